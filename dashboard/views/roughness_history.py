"""The part of the Roughness page that shows the past: z0 through time, its breaks and trends, and the wind."""

import math

from mastwatch.answers.reports import ChangesReport, YearlyWind, break_rows, with_sector_names
from mastwatch.answers.sector_panels import SectorPanel, sector_panels
from mastwatch.dashboard import figures, palette
from mastwatch.dashboard.parts import Chart, Grid, Options, Part, lacking

_PANELS_ACROSS, _PANEL_HEIGHT = 3, 170
_BREAKS = {
    "date": "Date",
    "earliest": "Earliest",
    "latest": "Latest",
    "sector": "Sector",
    "before": "z0 before [m]|.2g",
    "after": "z0 after [m]|.2g",
    "ratio": "Ratio|.2g",
    "low": "Low|.2g",
    "high": "High|.2g",
    "wind_ratio": "Wind ratio|.2f",
    "sector_wind_factor": "Wind factor of the sector|.2f",
    "cause": "Likely cause",
    "ended": "Back by",
    "snht_p": "SNHT p|.0e",
}
_TRENDS = {
    "sector": "Sector",
    "factor_per_decade": "Factor per decade|.2f",
    "factor_low": "Low|.2f",
    "factor_high": "High|.2f",
}


def breaks_table(report: ChangesReport, sectors: int) -> Part:
    if not report.breaks:
        return lacking("Breaks", "No break begins in this period. A change has to last five months.")
    explanation = (
        "Steps in z0 or in the mean wind, with the 90 % intervals of their dates and sizes. "
        "The wind factor adjusts the wind before the break to the latest period."
    )
    return Grid("Breaks", explanation, break_rows(report.breaks, sectors), _BREAKS)


def trends_table(report: ChangesReport, sectors: int) -> Part:
    if not (rows := [row for row in report.trends if row.method == report.method and row.low is not None]):
        return lacking("Trend", "A trend needs five years of data that do not scatter too widely.")
    explanation = "The change of z0 with the seasons and the breaks taken out, and its 90 % interval."
    return Grid("Trend", explanation, with_sector_names(rows, sectors), _TRENDS)


def homogenised_wind(rows: list[YearlyWind]) -> Part:
    years, adjusted = [row.start for row in rows], [row.wind_homogenised for row in rows]
    low, high = ([row.wind_homogenised + side * row.wind_homogenised_uncertainty for row in rows] for side in (-1, 1))
    traces = [
        figures.band(years, low, high, "", palette.BLUE),
        figures.line(years, [row.wind_measured for row in rows], "measured", palette.GREY, mode="lines+markers"),
        figures.line(years, adjusted, "homogenised", palette.BLUE, mode="lines+markers"),
    ]
    return Chart(
        "Measured and homogenised wind",
        "Yearly means, adjusted to the latest period with a 90 % interval. Later data can change the adjustment.",
        figures.plot(traces, "Year", figures.axis("Wind [m/s]")),
        rows,
    )


def roughness_through_time(report: ChangesReport, sectors: int) -> Part:
    title = "z0 through time"
    if not (panels := list(sector_panels(report, sectors))):
        return lacking(title, "No month has enough windy, near-neutral air to give a roughness length.")
    across = min(len(panels), _PANELS_ACROSS)
    down = math.ceil(len(panels) / across)
    lengths = [length for panel in panels for length in panel.lengths]
    span = [math.log10(min(lengths)) - 0.3, math.log10(max(lengths)) + 0.3]
    traces: list[Options] = []
    layout: Options = {"shapes": [], "annotations": []}
    for number, panel in enumerate(panels):
        row, column = divmod(number, across)
        x, y = f"x{column + 1}" if column else "x", f"y{row + 1}" if row else "y"
        traces += [trace | {"xaxis": x, "yaxis": y} for trace in _traces(panel)]
        layout["shapes"] += [shape | {"xref": x, "yref": f"{y} domain"} for shape in _dates(panel, report.known_dates)]
        place = {"xref": f"{x} domain", "yref": f"{y} domain", "x": 0, "y": 1, "yanchor": "bottom"}
        layout["annotations"].append({"text": panel.title, "showarrow": False, **place})
        layout[f"xaxis{x[1:]}"] = figures.axis("", type="date", matches="x" if column else None)
        layout[f"yaxis{y[1:]}"] = figures.axis("z0 [m]", log=True, range=span)
    grid = {"rows": down, "columns": across, "pattern": "coupled", "xgap": 0.06, "ygap": 0.2}
    rows = [row for row in report.series if row.method == report.method and row.roughness_length]
    explanation = (
        f"By {rows[0].period} and by the {report.method} method. Bars and bands are 90 % intervals. "
        "Red lines are breaks and fitted steps, and dotted lines are known dates."
    )
    figure = figures.plot(traces, "", "", grid=grid, height=max(down * _PANEL_HEIGHT + 80, figures.HEIGHT), **layout)
    return Chart(title, explanation, figure, rows)


def _traces(panel: SectorPanel) -> list[Options]:
    days = list(map(str, panel.days))
    ends = [end for low, high in zip(panel.low, panel.high, strict=True) for end in (low, high, None)]
    return [
        figures.line([day for day in days for _ in range(3)], ends, "", palette.BLUE, width=1, hoverinfo="skip"),
        figures.dots(days, panel.lengths, "", palette.BLUE, size=5, hoverinfo="x+y"),
        *(figures.line(list(map(str, step.days)), step.lengths, "", palette.VERMILION) for step in panel.steps),
    ]


def _dates(panel: SectorPanel, known: list[str]) -> list[Options]:
    def upright(kind: str, first: object, last: object, **style: object) -> Options:
        return {"type": kind, "x0": str(first), "x1": str(last), "y0": 0, "y1": 1, **style}

    shapes = [upright("line", day, day, line={"color": palette.GREY, "width": 1, "dash": "dot"}) for day in known]
    for day, earliest, latest in panel.breaks:
        shapes.append(upright("rect", earliest, latest, line={"width": 0}, fillcolor=palette.faint(palette.VERMILION)))
        shapes.append(upright("line", day, day, line={"color": palette.VERMILION, "width": 1}))
    return shapes
