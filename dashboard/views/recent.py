"""The live page's last 24 hours."""

from datetime import datetime, timedelta

from mastwatch.answers.rows import WindowRow
from mastwatch.answers.series import Series, SeriesSet
from mastwatch.answers.state import Live, SensorState, StationState
from mastwatch.compute.model.variables import Quantity
from mastwatch.dashboard import figures, palette
from mastwatch.dashboard.local_time import local_times, record_times
from mastwatch.dashboard.parts import Chart, Options, Part, lacking
from mastwatch.dashboard.views.readings import Readings

_FEWEST_WINDOWS = 24
"""A station with windows of more than an hour is shown further back."""
_ZETA_SHOWN = 2
_HEIGHT = 210


def _span(station: StationState) -> timedelta:
    return max(timedelta(days=1), _FEWEST_WINDOWS * timedelta(seconds=station.window_seconds))


def period_before(station: StationState, window: WindowRow) -> tuple[str, str]:
    end = datetime.fromisoformat(window.time)
    return (end - _span(station)).isoformat(), end.isoformat()


def _levels(live: Live, quantity: Quantity) -> list[SensorState]:
    """Return the lowest and the highest sensor, even if they have just failed, since their past is then of interest."""
    valid = Readings(live, live.latest_window).levels(quantity) if live.latest_window else []
    levels = valid or live.sensors_of(quantity)
    return [levels[0], levels[-1]] if len(levels) > 1 else levels


def series_names(live: Live) -> list[str]:
    winds = [f"{top.id}_{part}" for top in _levels(live, Quantity.WIND_SPEED)[-1:] for part in ("mean", "gust")]
    return ["zeta", *winds, *(f"{sensor.id}_mean" for sensor in _levels(live, Quantity.AIR_TEMPERATURE))]


def recent_charts(live: Live, found: SeriesSet) -> list[Part]:
    series, span = {curve.name: curve for curve in found.series}, _span(live)
    when = "last 24 hours" if span.days == 1 else f"last {span.days} days"

    def line(name: str, label: str, colour: str, width: float = 2) -> Options:
        return figures.line(record_times(live, series[name].times), series[name].values, label, colour, width=width)

    def chart(subject: str, traces: list[Options], y: Options, needs: str) -> Part:
        title = f"{subject}, {when}"
        if not (traces := [trace for trace in traces if any(value is not None for value in trace["y"])]):
            return lacking(title, f"No window of that time had {needs}.")
        x = figures.axis("", type="date", range=local_times(live, [found.start, found.end]))
        return Chart(title, "", figures.plot(traces, x, y, height=_HEIGHT, barmode="overlay", showlegend=True))

    winds = []
    for top in _levels(live, Quantity.WIND_SPEED)[-1:]:
        winds.append(line(f"{top.id}_gust", "gust", palette.VERMILION, 1))
        winds.append(line(f"{top.id}_mean", f"mean at {top.height:g} m", palette.BLUE))
    temperatures = [
        line(f"{sensor.id}_mean", f"{sensor.height:g} m", colour)
        for sensor, colour in zip(_levels(live, Quantity.AIR_TEMPERATURE), (palette.ORANGE, palette.BLUE), strict=False)
    ]
    stability = _stability(live, series["zeta"]) if live.gives_fluxes else []
    charts = (
        ("Stability", stability, figures.axis("z/L"), "a valid wind and temperature"),
        ("Wind", winds, figures.axis("[m/s]", rangemode="tozero"), "a valid wind"),
        ("Temperature", temperatures, figures.axis("[°C]"), "a valid temperature"),
    )
    return [chart(subject, traces, y, needs) for subject, traces, y, needs in charts if traces]


def _stability(live: Live, zeta: Series) -> list[Options]:
    """Chart z/L. A calm window's bar is clipped, since it would set the scale."""
    known = [(time, value) for time, value in zip(zeta.times, zeta.values, strict=True) if value is not None]
    traces = []
    for name, colour, is_stable in (("stable", palette.BLUE, True), ("unstable", palette.VERMILION, False)):
        own = {time: value for time, value in known if (value >= 0) == is_stable}
        lengths = [max(-_ZETA_SHOWN, min(value, _ZETA_SHOWN)) for value in own.values()]
        hints = {"hovertext": [f"{value:.3f}" for value in own.values()], "hoverinfo": "x+text"}
        width = 1000 * live.window_seconds
        traces.append(figures.bars(local_times(live, own), lengths, name, colour, width=width, offset=-width, **hints))
    return traces
