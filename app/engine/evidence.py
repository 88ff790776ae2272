"""Gather the evidence for an event: its sensors and those compared with them, its period and its comparisons."""

from mastwatch.answers.rows import EventRow
from mastwatch.answers.series import EventEvidence, Relation
from mastwatch.compute.drift.comparisons import Comparison
from mastwatch.compute.events.event import ROUGHNESS_KINDS, Event, event_table
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import DAY, Period, to_text
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.neighbours.checks import all_comparisons
from mastwatch.engine.reports import drift_series
from mastwatch.engine.station import StationMonitor

_LEAD = 5
"""The time that is shown before an event, as a multiple of the time that it took to be raised."""
_MOST_SENSORS = 4
_OF_GAIN = (Quantity.WIND_SPEED, Quantity.SOLAR_RADIATION)
"""The quantities whose errors are a factor rather than an offset."""


def evidence(monitor: StationMonitor, identifier: str) -> EventEvidence | None:
    if not (event := next((event for event in monitor.results.events() if event.id == identifier), None)):
        return None
    started, raised, cleared = event.started, event.raised, event.cleared
    station, extent = monitor.station, monitor.extent.period
    lead = max(_LEAD * (raised - started), DAY, 10 * station.window)
    period = Period(started - lead, max(extent.end, raised) if cleared is None else cleared + lead)

    table = all_comparisons(station.layout_at(raised))
    failed = [table[name] for name in event.evidence if name in table]
    sensors = _sensors(monitor.station, event, failed)
    results = ["roughness_length"] if event.kind in ROUGHNESS_KINDS else ["friction_velocity", "sensible_heat_flux"]
    others = [name for name in monitor.metadata.compared_with if name != station.id]
    drift = monitor.results.read(Table.DRIFT, period)
    return EventEvidence(
        event=EventRow.rows(event_table(station.id, [event]))[0],
        sensors=list(event.sensors),
        start=to_text(period.start),
        end=to_text(period.end),
        names=[*(sensor.id for sensor in sensors), *results],
        relation=_relation(sensors),
        statistics=[drift_series(comparison, drift) for comparison in failed],
        neighbours=others if any(comparison.check.against_neighbours for comparison in failed) else [],
        proposal=event.proposal,
    )


def _sensors(station: Station, event: Event, failed: list[Comparison]) -> list[Sensor]:
    """Return the blamed sensors, and then those that they were compared with, the nearest first."""
    blamed = [sensor for name in event.sensors if (sensor := station.sensor(name))]
    if not blamed:
        return station.layout.find(Quantity.WIND_SPEED)[-1:]
    first = blamed[0]
    alike = sorted(station.layout.all_of(first.quantity), key=lambda sensor: abs(sensor.position - first.position))
    nearest = [sensor for sensor in alike if sensor.id != first.id][:1]
    compared = [station.sensors[name] for comparison in failed for name in comparison.ids]
    return list({sensor.id: sensor for sensor in (*blamed, *nearest, *compared)}.values())[:_MOST_SENSORS]


def _relation(sensors: list[Sensor]) -> Relation | None:
    if len(sensors) < 2 or sensors[0].quantity is not sensors[1].quantity:
        return None
    return "ratio" if sensors[0].quantity in _OF_GAIN else "difference"
