"""The wind's climate, and how well it is estimated."""

from collections.abc import Sequence
from itertools import pairwise

from mastwatch.compute.surface.roughness import sector_name
from mastwatch.dashboard import figures, palette
from mastwatch.dashboard.parts import Chart, Grid, Page, Part, Rows, Tone, View, column, having, lacking, note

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
    report, verification = view.report("wind"), view.report("verify")
    if not report["speed"]:
        yield [note("There is no wind in this period. It needs an anemometer.")]
        return
    yield [note(verification["verdict"]["text"], _TONES[verification["verdict"]["fit"]])]
    scores = verification["scores"]
    yield [
        _rose(report["rose"], report["speed_classes"]),
        *([_against_measured(verification["pairs"])] if scores else []),
        _gust_factors(view, report["by_sector"]),
    ]
    if scores:
        overall = [{**row, "method": _METHODS[row["method"]]} for row in having(scores, "rmse", by="all")]
        columns = {
            "sensor": "Anemometer",
            "method": "Method",
            "count": "Windows|,d",
            "bias": "Bias [m/s]|+.2f",
            "mae": "MAE [m/s]|.2f",
            "rmse": "RMSE [m/s]|.3f",
        }
        explanation = "Each estimate was made from the upper anemometer and earlier days only."
        yield [
            Grid(
                "Error by method",
                explanation,
                overall,
                columns | {"r2": "R²|.3f", "within_interval": "Within the 90 % interval|.0%"},
            )
        ]
        yield [_errors(view, scores, by) for by in ("sector", "stability")]
    traces = [
        figures.line(view.times(report[name]), column(report[name], name), label, colour, width=1)
        for name, label, colour in (
            ("potential_wind", "potential", palette.ORANGE),
            ("speed", "measured", palette.BLUE),
        )
    ]
    explanation = (
        "Potential wind is what the mast would read at 10 m over open grass. "
        "Long periods are thinned, keeping the extremes."
    )
    yield [
        Chart(
            "Measured and potential wind",
            explanation,
            figures.plot(traces, view.time_title, "Wind speed [m/s]"),
            report["potential_wind"],
        )
    ]


def _rose(rows: Rows, limits: Sequence[float]) -> Part:
    if not rows:
        return lacking("Wind rose", "This needs a wind vane.")
    names = [f"< {limits[0]}", *(f"{low}–{high}" for low, high in pairwise(limits)), f"≥ {limits[-1]} m/s"]
    traces = [
        {
            "type": "barpolar",
            "theta": column(own, "direction"),
            "r": column(own, "share"),
            "width": 20,
            "name": name,
            "marker": {"color": colour, "line": {"width": 0}},
        }
        for band, (name, colour) in enumerate(zip(names, palette.SEQUENTIAL, strict=True))
        if (own := having(rows, "share", band=band))
    ]
    return Chart(
        "Wind rose",
        "The share of time with wind from each side.",
        figures.rose(traces, figures.axis("", ticksuffix=" %", nticks=4), height=400),
        rows,
    )


def _against_measured(pairs: dict[str, Rows]) -> Chart:
    rows = [{"sensor": sensor, **row} for sensor, own in pairs.items() for row in own]
    traces = [
        figures.dots(
            column(own, "measured"), column(own, "estimated"), sensor, palette.faint(palette.SERIES[number % 8], 0.45)
        )
        for number, (sensor, own) in enumerate(pairs.items())
    ]
    figure = figures.plot(
        [*traces, figures.diagonal(0, max(column(rows, "measured")))], "Measured [m/s]", "Estimated [m/s]", height=400
    )
    return Chart("Estimated against measured", "The best estimate, for a sample of the windows.", figure, rows)


def _gust_factors(view: View, rows: Rows) -> Part:
    if not (known := having(rows, "gust_factor")):
        return lacking("Gust factors", "This needs a vane, and fast samples or a logger's gusts.")
    names = [sector_name(row["sector"], view.station["sectors"]) for row in known]
    traces = [
        figures.dots(names, column(known, "gust_factor"), "measured", palette.BLUE, size=11),
        figures.dots(
            names, column(known, "expected"), "expected from z0", palette.ORANGE, size=11, symbol="diamond-open"
        ),
    ]
    figure = figures.plot(traces, "Sector", "Gust over mean [no unit]", height=400)
    return Chart("Gust factors", "Medians in wind above 2 m/s. Rough land makes gusty wind.", figure, rows)


def _errors(view: View, scores: Rows, by: str) -> Part:
    title, sensor = f"Error by {by}", scores[0]["sensor"]
    if not (rows := having(scores, "rmse", by=by, sensor=sensor)):
        return lacking(title, f"No window has a known {by}.")
    traces = []
    for (method, name), colour in zip(_METHODS.items(), palette.SERIES, strict=False):
        own = having(rows, "rmse", method=method)
        groups = [
            sector_name(float(group), view.station["sectors"]) if by == "sector" else group
            for group in column(own, "group")
        ]
        traces.append(figures.bars(groups, column(own, "rmse"), name, colour))
    return Chart(
        title, f"At {sensor}. Lower is better.", figures.plot(traces, by.title(), "RMSE [m/s]", height=380), rows
    )
