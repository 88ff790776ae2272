"""The Prometheus metrics. Every label takes its values from the configuration or from a fixed list."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from prometheus_client import ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, Metric
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from mastwatch import __version__
from mastwatch.answers.rows import Row, WindowRow
from mastwatch.compute.estimates.quality import Quality
from mastwatch.compute.events.event import KINDS
from mastwatch.compute.model.columns import wind_column
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import SECOND
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.surface.stability import Stability
from mastwatch.engine.latest import Latest
from mastwatch.engine.monitor import Monitor, now
from mastwatch.engine.station import StationMonitor
from mastwatch.ingest.mqtt.subscriber import Subscriber
from mastwatch.service.intake import Intake
from mastwatch.service.notify import Channel
from mastwatch.service.rolling import RollingWindows

_OF_WINDOW = {
    "obukhov_length": ("obukhov_length_meters", "Obukhov length"),
    "zeta": ("stability_parameter", "z/L at the upper anemometer"),
    "richardson": ("richardson_number", "Gradient Richardson number"),
    "friction_velocity": ("friction_velocity_meters_per_second", "Friction velocity"),
    "sensible_heat_flux": ("sensible_heat_flux_watts_per_square_meter", "Sensible heat flux"),
    "latent_heat_flux": ("latent_heat_flux_watts_per_square_meter", "Latent heat flux"),
    "roughness_length": ("roughness_length_meters", "Roughness length for the wind's direction"),
}
_OF_SENSOR = (
    (Quantity.WIND_SPEED, "mean", "wind_speed_meters_per_second", "Mean wind speed"),
    (Quantity.WIND_SPEED, "gust", "wind_gust_meters_per_second", "3 s gust"),
    (Quantity.WIND_DIRECTION, "mean", "wind_direction_degrees", "Mean wind direction"),
    (Quantity.AIR_TEMPERATURE, "mean", "air_temperature_celsius", "Mean air temperature"),
    (None, "flag", "sensor_flag", "QARTOD flag"),
)

Reading = tuple[str, str, dict[str, str], float | None]
"""A gauge's name, help, labels and value. With no value, the series is left out."""
Lines = dict[tuple[str, str], str]
"""The series in Prometheus's text format, by each gauge's name and help."""


def _window_readings(station: Station, window: Row) -> Iterator[Reading]:
    for column, (name, what) in _OF_WINDOW.items():
        yield name, f"{what} in the latest window.", {}, window.number(column)
    for quantity, statistic, name, what in _OF_SENSOR:
        for sensor in station.sensors.values():
            if quantity in (None, sensor.quantity):
                value = window.number(f"{sensor.id}_{statistic}")
                yield name, f"{what} in the latest window.", {"sensor": sensor.id}, value
    for height in station.estimate_heights:
        labels, value = {"height": f"{height:g}"}, window.number(wind_column(height))
        yield "estimated_wind_speed_meters_per_second", "Estimated wind in the latest window.", labels, value
    for column, states in (("stability", Stability), ("quality", Quality)):
        for state in states:
            value = float(window.text(column) == state) if window.text(column) else None
            yield column, f"1 for the latest window's {column}.", {column: state}, value


class _State(NamedTuple):
    """Everything that a station's gauges depend on, except the clock."""

    latest: Latest
    rolling: WindowRow | None
    is_failing: bool
    damaged_files: int
    needs_reprocess: bool


def _station_readings(station: Station, state: _State) -> Iterator[Reading]:
    latest = state.latest
    window = state.rolling or latest.window
    yield "sample_interval_seconds", "Configured time between records.", {}, station.interval / SECOND
    end = datetime.fromisoformat(window.time).timestamp() if window else None
    yield "window_end_timestamp_seconds", "End of the latest window.", {}, end
    yield from _window_readings(station, window or Row())
    millimetres = latest.day.number("et0_running") if latest.day else None
    metres = None if millimetres is None else millimetres / 1000
    yield "et0_today_meters", "Reference evapotranspiration so far in the latest day.", {}, metres
    waiting = Counter(event.kind for event in latest.open_events if not event.acknowledged)
    for kind in KINDS:
        yield "open_events", "Events that are neither cleared nor acknowledged.", {"kind": kind}, waiting[kind]
    visits = Counter(event.kind for event in latest.open_events if event.needs_visit and not event.acknowledged)
    for kind in visits or KINDS[:1]:
        yield "open_visits", "Open events that need a visit. Most zeros are left out.", {"kind": kind}, visits[kind]
    yield "station_failing", "1 while the station's results cannot be updated.", {}, state.is_failing
    yield "damaged_files", "Files of the archive that have failed when they were read.", {}, state.damaged_files
    yield "reprocess_needed", "1 if the settings have changed since the history was derived.", {}, state.needs_reprocess


def _lines(readings: Iterable[Reading], **shared: str) -> Lines:
    """Format a station's gauges. The labels are ids, numbers and fixed words, so they need no escaping."""
    lines = Lines()
    for name, description, labels, value in readings:
        pairs = ",".join(f'{label}="{text}"' for label, text in sorted((labels | shared).items()))
        series = f"mastwatch_{name}{{{pairs}}}" if pairs else f"mastwatch_{name}"
        line = "" if value is None else f"{series} {floatToGoString(value)}\n"  # type: ignore[no-untyped-call]
        lines[name, description] = lines.get((name, description), "") + line
    return lines


@dataclass(frozen=True, eq=False)
class Metrics(Collector):
    """The metrics.

    The gauges are formatted here and cached, since the library takes over a second for 1,000 stations.
    """

    monitor: Monitor
    intake: Intake
    subscriber: Subscriber
    channels: Sequence[Channel]
    rolling: RollingWindows
    _process: ProcessCollector = field(default_factory=lambda: ProcessCollector(registry=None))
    _written: dict[str, tuple[_State, Lines]] = field(default_factory=dict)

    def text(self) -> bytes:
        self.rolling.note_scrape()
        parts = [_lines(self._service_readings()), *map(self._station_lines, self.monitor.stations.values())]
        gauges: dict[tuple[str, str], list[str]] = {}
        for part in parts:
            for gauge, lines in part.items():
                gauges.setdefault(gauge, []).append(lines)
        families = (
            f"# HELP mastwatch_{name} {description}\n# TYPE mastwatch_{name} gauge\n{''.join(lines)}".encode()
            for (name, description), lines in gauges.items()
        )
        return b"".join((*families, generate_latest(self)))

    def _service_readings(self) -> Iterator[Reading]:
        yield "build_info", "The version of Mastwatch.", {"version": __version__}, 1
        yield "broker_connected", "1 while subscribed at the broker.", {}, self.subscriber.problem is None
        yield "storage_writable", "0 while commits fail and nothing is acknowledged.", {}, self.intake.problem is None

    def _station_lines(self, monitor: StationMonitor) -> Lines:
        station, samples, newest = monitor.station, monitor.samples, monitor.arrivals.newest
        damaged = len(samples.archive.damage) + len(samples.summaries.damage)
        rolling = self.rolling.windows.get(station.id)
        state = _State(monitor.latest, rolling, bool(monitor.failure), damaged, monitor.needs_reprocess)
        if not (written := self._written.get(station.id)) or written[0] != state:
            written = self._written[station.id] = state, _lines(_station_readings(station, state), station=station.id)
        age = None if newest is None else (now() - newest) / SECOND
        reading: Reading = "sample_age_seconds", "Time since the newest sample's stamp.", {}, age
        return _lines([reading], station=station.id) | written[1]

    def collect(self) -> Iterator[Metric]:
        """Yield all metrics except the gauges."""
        yield from self._process.collect()
        failures = {channel.label: channel.failures for channel in self.channels}
        for name, description, label, counts in (
            (
                "messages_accepted",
                "Messages whose samples were committed.",
                "station",
                dict.fromkeys(self.monitor.stations, 0) | dict(self.intake.accepted),
            ),
            ("messages_rejected", "Messages set aside, whole or in part.", "reason", dict(self.intake.rejected)),
            ("records_passed_over", "Records that were another device's.", "by", {"select": self.intake.unselected}),
            ("notification_failures", "Attempts to notify that failed.", "channel", failures),
        ):
            family = CounterMetricFamily(f"mastwatch_{name}", description, labels=[label])
            for key, count in counts.items():
                family.add_metric([key], count)
            yield family
        yield CounterMetricFamily(
            "mastwatch_broker_connections", "Times that the subscription was made.", self.subscriber.connections
        )
        yield CounterMetricFamily(
            "mastwatch_broker_sessions_lost",
            "Times that the broker had lost the session, so that messages may have been lost.",
            len(self.subscriber.sessions_lost),
        )
        yield from self.intake.commit_seconds.collect()
