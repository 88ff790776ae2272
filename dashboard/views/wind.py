"""The page on the wind's climate and the errors of its estimates."""

from collections.abc import Sequence
from itertools import pairwise

from mastwatch.answers.reports import Petal, SectorWind, ValuePair, VerifyReport, WindReport, WindScore
from mastwatch.compute.display_units import UnitSystem
from mastwatch.compute.surface.roughness import sector_name
from mastwatch.dashboard import figures, palette
from mastwatch.dashboard.local_time import day_of, is_daily, record_times
from mastwatch.dashboard.parts import Chart, Grid, Page, Part, Tone, View, lacking, note, time_title

_METHODS = {
    "best": "Best estimate",
    "monin_obukhov": "Monin-Obukhov",
    "log_law": "Log law",
    "power_law": "Power law, 1/7",
    "stability_power_law": "Power law, by stability",
    "fao56": "FAO-56",
}
_TONES: dict[str, Tone] = {"well": "good", "fairly": "plain", "poorly": "warn", "unknown": "plain"}


def wind_page(view: View) -> Page:
    report = view.report(WindReport)
    if not report.speed:
        yield [note("There is no wind in this period. It needs an anemometer.")]
        return
    yield [_rose(report.rose, report.speed_classes, view.station.units), _gust_factors(view, report.by_sector)]
    yield [_potential_wind(view, report)]
    verification = view.report(VerifyReport)
    yield [note(verification.verdict.text, _TONES[verification.verdict.fit])]
    if scores := verification.scores:
        yield [_against_measured(verification.pairs), *(_errors(view, scores, by) for by in ("sector", "stability"))]
        yield [_by_method(scores)]


def _by_method(scores: list[WindScore]) -> Grid:
    overall = [{**dict(row), "method": _METHODS[row.method]} for row in _scored(scores, "all")]
    columns = {
        "sensor": "Anemometer",
        "method": "Method",
        "count": "Windows|,d",
        "bias": "Bias [m/s]|+.2f",
        "mae": "MAE [m/s]|.2f",
        "rmse": "RMSE [m/s]|.3f",
        "r2": "R²|.3f",
        "within_interval": "Within the 90 % interval|.0%",
    }
    explanation = "Each estimate was made from other heights and earlier days only."
    return Grid("Error by method", explanation, overall, columns)


def _potential_wind(view: View, report: WindReport) -> Chart:
    traces, rows = [], list[dict[str, object]]()
    for name, points, label, colour in (
        ("potential_wind", report.potential_wind, "potential", palette.ORANGE),
        ("speed", report.speed, "measured", palette.BLUE),
    ):
        times = record_times(view.station, (point.time for point in points))
        traces.append(figures.line(times, [point.number(name) for point in points], label, colour, width=1))
        for point in (point for point in points if point.number(name) is not None):
            when = {"date": str(day_of(view.station, point.time))} if is_daily(view.station) else {"time": point.time}
            rows.append({"series": label, **when, "value": point.number(name)})
    explanation = (
        "Potential wind is what the mast would read at 10 m over open grass. "
        "Long periods are thinned, keeping the extremes."
    )
    figure = figures.plot(traces, time_title(view.station), "Wind speed [m/s]")
    return Chart("Measured and potential wind", explanation, figure, rows)


def _rose(rows: list[Petal], classes: Sequence[float], units: UnitSystem) -> Part:
    if not rows:
        return lacking("Wind rose", "This needs a wind vane.")
    speed = units.of("m/s")
    limits = [round(limit * speed.factor) for limit in classes]
    names = [f"< {limits[0]}", *(f"{low}–{high}" for low, high in pairwise(limits)), f"≥ {limits[-1]} {speed.unit}"]
    traces = [
        {
            "type": "barpolar",
            "theta": [row.direction for row in own],
            "r": [row.share for row in own],
            "width": 20,
            "name": name,
            "marker": {"color": colour, "line": {"width": 0}},
        }
        for band, (name, colour) in enumerate(zip(names, palette.SEQUENTIAL, strict=True))
        if (own := [row for row in rows if row.band == band])
    ]
    return Chart(
        "Wind rose",
        "The share of time with wind from each side.",
        figures.rose(traces, figures.axis("", ticksuffix=" %", nticks=4), height=400),
        rows,
    )


def _against_measured(pairs: dict[str, list[ValuePair]]) -> Chart:
    rows = [{"sensor": sensor, **dict(row)} for sensor, own in pairs.items() for row in own]
    traces = [
        figures.dots(
            [row.measured for row in own],
            [row.estimated for row in own],
            sensor,
            palette.faint(palette.SERIES[number % 8], 0.45),
        )
        for number, (sensor, own) in enumerate(pairs.items())
    ]
    fastest = max(row.measured for own in pairs.values() for row in own)
    figure = figures.plot([*traces, figures.diagonal(0, fastest)], "Measured [m/s]", "Estimated [m/s]", height=400)
    return Chart("Estimated against measured", "The best estimate, for a sample of the windows.", figure, rows)


def _gust_factors(view: View, rows: list[SectorWind]) -> Part:
    if not (known := [row for row in rows if row.gust_factor is not None]):
        return lacking("Gust factors", "This needs a vane, and fast samples or a logger's gusts.")
    names = [sector_name(row.sector, view.station.sectors) for row in known]
    traces = [
        figures.dots(names, [row.gust_factor for row in known], "measured", palette.BLUE, size=11),
        figures.dots(
            names, [row.expected for row in known], "expected from z0", palette.ORANGE, size=11, symbol="diamond-open"
        ),
    ]
    figure = figures.plot(traces, "Sector", "Gust over mean [no unit]", height=400)
    return Chart("Gust factors", "Medians in wind above 2 m/s. Rough land makes gusty wind.", figure, rows)


def _scored(scores: list[WindScore], by: str) -> list[WindScore]:
    return [row for row in scores if row.by == by and row.rmse is not None]


def _errors(view: View, scores: list[WindScore], by: str) -> Part:
    title, sensor = f"Error by {by}", scores[0].sensor
    if not (rows := [row for row in _scored(scores, by) if row.sensor == sensor]):
        return lacking(title, f"No window has a known {by}.")
    traces = []
    for (method, name), colour in zip(_METHODS.items(), palette.SERIES, strict=False):
        own = [row for row in rows if row.method == method]
        groups = [sector_name(float(row.group), view.station.sectors) if by == "sector" else row.group for row in own]
        traces.append(figures.bars(groups, [row.rmse for row in own], name, colour))
    return Chart(
        title, f"At {sensor}. Lower is better.", figures.plot(traces, by.title(), "RMSE [m/s]", height=400), rows
    )
