"""The page on atmospheric stability, by hour and by day."""

import math
from datetime import date, timedelta
from itertools import pairwise

from mastwatch.answers.reports import ClassShare, CycleHour, LeePair, StabilityCell, StabilityReport
from mastwatch.compute.surface.stability import NEUTRAL_ZETA
from mastwatch.dashboard import figures, palette
from mastwatch.dashboard.local_time import local_times
from mastwatch.dashboard.parts import Chart, Page, Part, View, lacking, note, time_title

_CYCLES = {
    "potential_temperature_difference": (
        "Δθ",
        "K",
        "Upper minus lower potential temperature: negative where the ground heats the air.",
    ),
    "richardson": ("Ri", "no unit", "Richardson number: buoyancy against shear. Above 0.25, mixing dies down."),
    "sensible_heat_flux": ("H", "W/m²", "Sensible heat flux: the heat that the air carries up from the ground."),
}
_ORDER = (
    "unstable",
    "neutral",
    "stable",
    "free convection",
    "strong",
    "transitional",
    "weak",
    *"ABCDEF",
    "good",
    "doubtful",
    "unusable",
)
_ZETA_TICKS = (-2, -0.3, 0, 0.3, 2)
_NEEDS = "This needs wind, and temperature at two heights."


def _compressed(zeta: float) -> float:
    """Scale z/L linearly near neutral, and logarithmically beyond."""
    return math.asinh(zeta / 0.05)


def stability_page(view: View) -> Page:
    report = view.report(StabilityReport)
    if not report.map:
        yield [
            note(
                "No window in this period has a stability. "
                "That needs an anemometer, a thermometer or two, and windows of an hour or less."
            )
        ]
        return
    yield [_map(view, report.map)]
    yield [_cycle(view, report.cycle, name) for name in _CYCLES]
    yield [_by_day_and_night(report.classes), _classes(report.classes), _against_lee(report.lee)]
    rows = report.heat_flux
    times, flux = (
        local_times(view.station, (row.time for row in rows)),
        [row.number("sensible_heat_flux") for row in rows],
    )
    figure = figures.plot([figures.line(times, flux, "", palette.BLUE, width=1)], time_title(view.station), "H [W/m²]")
    explanation = "Long periods are thinned, keeping the extremes. More heat than the radiation supplies is left out."
    yield [Chart("Sensible heat flux", explanation, figure, rows)]


def _map(view: View, rows: list[StabilityCell]) -> Chart:
    values = {(row.date, row.hour): row.zeta for row in rows}
    dates = sorted({date.fromisoformat(day) for day, _ in values})
    step = min(((later - earlier).days for earlier, later in pairwise(dates)), default=1)
    days = [str(dates[0] + timedelta(offset)) for offset in range(0, (dates[-1] - dates[0]).days + 1, step)]
    zeta = [[values.get((day, hour)) for day in days] for hour in range(24)]
    limit = _compressed(_ZETA_TICKS[-1])
    trace = {
        "type": "heatmap",
        "x": days,
        "y": [hour + 0.5 for hour in range(24)],
        "z": [[None if value is None else round(_compressed(value), 2) for value in row] for row in zeta],
        "zmin": -limit,
        "zmax": limit,
        "colorscale": palette.DIVERGING,
        "hoverinfo": "x+y",
        "colorbar": {
            "title": {"text": "z/L"},
            "tickvals": [_compressed(tick) for tick in _ZETA_TICKS],
            "ticktext": _ZETA_TICKS,
            "thickness": 12,
        },
    }
    figure = figures.plot(
        [trace],
        figures.date_axis(days),
        figures.axis(f"Hour [{view.station.timezone}]", dtick=6, range=[0, 24], showgrid=False),
    )
    return Chart(
        "Stability by day and hour",
        "z/L is negative (orange) in unstable air and positive (blue) in stable air. Gaps are blank.",
        figure,
        rows,
    )


def _cycle(view: View, rows: list[CycleHour], name: str) -> Part:
    symbol, unit, explanation = _CYCLES[name]
    title, by_hour = (
        f"Daily cycle of {symbol}",
        {row.hour: row for row in rows if row.number(f"{name}_median") is not None},
    )
    if not by_hour:
        return lacking(title, _NEEDS)
    hours = [hour + 0.5 for hour in range(24)]
    low, median, high = (
        [by_hour[hour].number(f"{name}_{part}") if hour in by_hour else None for hour in range(24)]
        for part in ("low", "median", "high")
    )
    traces = [
        figures.band(hours, low, high, "middle half", palette.BLUE),
        figures.line(hours, median, "median", palette.BLUE, mode="lines+markers"),
    ]
    x = figures.axis(f"Hour [{view.station.timezone}]", dtick=6, range=[0, 24])
    return Chart(title, explanation, figures.plot(traces, x, f"{symbol} [{unit}]"), rows)


def _by_day_and_night(rows: list[ClassShare]) -> Chart:
    rows, traces = [row for row in rows if row.scheme in ("day", "night")], []
    for name, colour in (("unstable", palette.VERMILION), ("neutral", palette.GREY), ("stable", palette.BLUE)):
        own = [row for row in rows if row.name == name]
        shares = [100 * row.share for row in own]
        traces.append(figures.bars([row.scheme for row in own], shares, name, colour, texttemplate="%{y:.0f} %"))
    explanation = (
        f"Neutral is z/L from −{NEUTRAL_ZETA} to {NEUTRAL_ZETA} at the upper anemometer. Day is while the sun is up."
    )
    x = figures.axis("", type="category", categoryarray=["day", "night"])
    figure = figures.plot(traces, x, "Share of windows [%]", barmode="stack")
    return Chart("Stability by day and by night", explanation, figure, rows)


def _classes(rows: list[ClassShare]) -> Chart:
    schemes = {"stability": "By z/L", "mixing": "Mixing", "pasquill": "Pasquill", "quality": "Quality"}
    rows = sorted((row for row in rows if row.scheme in schemes), key=lambda row: _ORDER.index(row.name))
    traces = [
        figures.bars([row.name for row in own], [100 * row.share for row in own], title, colour)
        for (scheme, title), colour in zip(schemes.items(), palette.SERIES, strict=False)
        if (own := [row for row in rows if row.scheme == scheme])
    ]
    explanation = (
        "The limits of the mixing classes are Ri = −1, 0.25 and 1. Pasquill's run from A, very unstable, to F, stable."
    )
    return Chart(
        "How often each class occurs",
        explanation,
        figures.plot(traces, figures.axis("Class", type="category"), "Share of windows [%]", barmode="overlay"),
        rows,
    )


def _against_lee(rows: list[LeePair]) -> Part:
    title = "Iterative against Lee"
    if not rows:
        return lacking(title, "This needs wind and temperature at two heights.")
    ticks = (-10, -1, -0.1, 0, 0.1, 1, 10)
    scale = {
        "tickvals": [_compressed(tick) for tick in ticks],
        "ticktext": ticks,
        "range": [_compressed(-20), _compressed(20)],
    }
    iterative = [row.iterative and _compressed(row.iterative) for row in rows]
    lee = [row.lee and _compressed(row.lee) for row in rows]
    traces = [
        figures.diagonal(-7, 7),
        figures.dots(iterative, lee, "", palette.faint(palette.BLUE, 0.4), hoverinfo="skip"),
    ]
    figure = figures.plot(
        traces, figures.axis("z/L, iterative [no unit]") | scale, figures.axis("z/L by Lee [no unit]") | scale
    )
    return Chart(
        title, "Lee's closed form beside the full two-level solution, for a sample of the windows.", figure, rows
    )
