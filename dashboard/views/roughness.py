"""The page on the roughness length around the mast, and on its changes."""

import math
from collections.abc import Iterable

from mastwatch.answers.reports import (
    Break,
    ChangesReport,
    CurvePoint,
    RoughnessReport,
    YearlyWind,
    break_rows,
    with_sector_names,
)
from mastwatch.answers.rows import RoughnessPoint, RoughnessRow
from mastwatch.compute.surface.roughness import SMOOTHEST, TERRAIN, sector_name
from mastwatch.dashboard import figures, palette
from mastwatch.dashboard.parts import (
    Chart,
    Grid,
    Options,
    Page,
    Part,
    View,
    lacking,
    local_times,
    time_title,
)
from mastwatch.dashboard.views.plan import plan_view

_WHAT = "z0 is the height at which the wind's profile reaches zero: 0.03 m over open grass, 0.5 m among trees."
_CROWDED_POWERS, _LONG_LABELS = 3, -4
"""The powers of ten across an axis that leave no room for every label; and the one below which labels are long."""
_METHODS = {
    "profile": "From the wind at two heights. It sees the nearest ground.",
    "sigma": "From the wind's scatter. It sees further, and may differ twofold.",
    "gust": "From the gusts. It sees as far as the sigma method.",
}


def _log_range(values: Iterable[float | None]) -> list[float]:
    known = [value for value in values if value is not None]
    return [math.log10(max(min(known), SMOOTHEST)) - 0.35, math.log10(max(known)) + 0.1]


def _crowded_axis(title: str, powers: list[float]) -> Options:
    """Return a logarithmic one whose labels stand side by side."""
    every = 1 if powers[1] - powers[0] < _CROWDED_POWERS else 2 if powers[0] > _LONG_LABELS else 4
    ticks: Options = {"tickvals": figures.LOG_TICKS[::every], "ticktext": figures.LOG_LABELS[::every]}
    return figures.axis(title, log=True, range=powers, **ticks)


def roughness_rose(
    rows: list[RoughnessRow], explanation: str, direction: float | None = None, height: int = 460
) -> Part:
    title, by_sector = "Roughness length z0 [m]", [row for row in rows if row.sector is not None]
    if not (known := [row for row in by_sector if row.roughness_length is not None]):
        details = (
            f"By the {row.method} method: {row.note or f'{row.roughness_length:.2g} m for all directions'}."
            for row in rows
            if row.sector is None
        )
        return lacking(title, " ".join(("No sector has a roughness length yet.", *details)))
    span = _log_range(value for row in known for value in (row.roughness_length, row.high))
    traces: list[Options] = []
    for offset, (method, colour) in enumerate(palette.METHODS.items(), -1):
        if own := [row for row in known if row.method == method]:
            ring = [row for row in by_sector if row.method == method]
            ring.append(ring[0])
            polar = {"type": "scatterpolar", "line": {"color": colour, "width": 2}, "legendgroup": method}
            angles = [(row.sector or 0) + 3 * offset for row in ring]
            traces.append(
                {
                    **polar,
                    "mode": "lines+markers",
                    "name": method,
                    "theta": angles,
                    "r": [row.roughness_length for row in ring],
                    "text": [row.terrain for row in ring],
                }
            )
            radii = [radius for row in own for radius in (max(row.low or 0, 10 ** span[0]), row.high, None)]
            spokes = {
                "theta": [(row.sector or 0) + 3 * offset for row in own for _ in range(3)],
                "r": radii,
                "line": {"color": palette.faint(colour, 0.45), "width": 7},
            }
            traces.append({**polar, **spokes, "mode": "lines", "showlegend": False, "hoverinfo": "skip"})
    if direction is not None:
        arrow = {
            "theta": [direction] * 2,
            "r": [10**edge for edge in span],
            "line": {"color": palette.VERMILION, "dash": "dot"},
        }
        traces.append({"type": "scatterpolar", "mode": "lines", "name": "wind now", **arrow})
    figure = figures.rose(traces, _crowded_axis("", span), height=height)
    return Chart(title, explanation, figure, rows if direction is None else ())


def roughness_page(view: View) -> Page:
    report, sectors = view.report(RoughnessReport), view.station.sectors
    since = f" Only the days since the break on {report.since} count." if report.since else ""
    rose = roughness_rose(report.sectors, f"{_WHAT} Bars are 90 % intervals.{since}")
    if all(row.method in report.lacking for row in report.sectors):
        yield [rose]  # It says what the mast lacks.
        return
    yield [rose, _curve(report.curve, sectors)]
    yield [_by_sector(method, report, sectors) for method in _METHODS]
    changes = view.report(ChangesReport)
    yield [plan_view(report.sectors, changes, sectors), _history(view, changes.method, changes.series, changes.breaks)]

    columns = {
        "date": "Date",
        "sector": "Sector",
        "before": "Before [m]|.2g",
        "after": "After [m]|.2g",
        "wind_ratio": "Wind ratio|.2f",
        "cause": "Likely cause",
        "ended": "Back by",
        "snht_p": "SNHT p|.0e",
    }
    breaks = Grid(
        "Breaks",
        "Steps in z0 or in the mean wind. The p-values allow for persistence and for the number of sectors.",
        break_rows(changes.breaks, sectors),
        columns,
    )
    columns = {
        "sector": "Sector",
        "factor_per_decade": "Factor per decade|.2f",
        "factor_low": "Low|.2f",
        "factor_high": "High|.2f",
    }
    trends = Grid(
        "Trend",
        "The change of z0 with the seasons and the breaks taken out, and its 90 % interval.",
        with_sector_names(
            (row for row in changes.trends if row.method == changes.method and row.low is not None), sectors
        ),
        columns,
    )
    yield [
        breaks if breaks.rows else lacking("Breaks", "None found. A change has to last five months."),
        trends if trends.rows else lacking("Trend", "A trend needs five years of data that do not scatter too widely."),
    ]
    if len(changes.wind) > 1:
        yield [_homogenised(changes.wind)]


def _homogenised(rows: list[YearlyWind]) -> Part:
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


def _by_sector(method: str, report: RoughnessReport, sectors: int) -> Part:
    title, own = f"The {method} method", [row for row in report.sectors if row.method == method]
    remark = own[-1].note or ""
    if method in report.lacking:
        return lacking(title, f"It {remark}.".capitalize())
    if not any(row.roughness_length for row in own):
        return lacking(title, f"{remark}.".capitalize())
    columns = {
        "sector": "Sector",
        "roughness_length": "z0 [m]|.3g",
        "low": "Low|.3g",
        "high": "High|.3g",
        "count": "Windows|,d",
        "terrain": "Terrain",
    }
    columns |= {"rmse": "RMSE [m/s]|.2f"} if method == "profile" else {}
    own = [row.model_copy(update={"terrain": row.terrain or (row.note or "").partition(":")[0]}) for row in own]
    explanation = f"{_METHODS[method]} {remark.capitalize()}." if remark else _METHODS[method]
    return Grid(title, explanation, with_sector_names(own, sectors), columns)


def _curve(rows: list[CurvePoint], sectors: int) -> Part:
    title = "Error against z0"
    if not rows:
        return lacking(title, "This needs anemometers at two heights, and some hours of windy, near-neutral air.")
    curves = {
        sector: [row for row in rows if row.sector == sector] for sector in dict.fromkeys(row.sector for row in rows)
    }
    best = [min(own, key=lambda row: row.rmse) for own in curves.values()]
    traces = []
    for number, (sector, own) in enumerate(curves.items()):
        style = (palette.GREY, 4) if sector is None else (palette.SERIES[number % 8], 1.5)
        traces.append(
            figures.line(
                [row.roughness_length for row in own],
                [row.rmse for row in own],
                sector_name(sector, sectors),
                style[0],
                width=style[1],
            )
        )
    low, high = _log_range([row.roughness_length for row in best])
    x, y = (
        _crowded_axis("z0 [m]", [max(low - 0.6, math.log10(SMOOTHEST)), high + 0.7]),
        figures.axis("RMSE of the lower wind [m/s]", range=[0, 4 * max(row.rmse for row in best)]),
    )
    return Chart(
        title,
        "The profile method's z0 lies at each curve's lowest point. A flat bottom means that it is ill defined.",
        figures.plot(traces, x, y, height=460),
        rows,
    )


def _history(view: View, method: str | None, series: list[RoughnessPoint], breaks: list[Break]) -> Part:
    title, rows = "z0 through time", [row for row in series if row.method == method]
    if not (known := [row for row in rows if row.roughness_length is not None]):
        return lacking(title, "No month has enough windy, near-neutral air to tell the roughness.")
    traces, longest = [], {"month": 45, "season": 135, "year": 540}[rows[0].period] * 86_400
    has_sectors = any(row.sector is not None for row in known)
    for number, sector in enumerate(dict.fromkeys(row.sector for row in rows)):
        starts, own = figures.with_gaps((row for row in known if row.sector == sector), lambda row: row.start, longest)
        if not own or (sector is None and has_sectors):
            continue
        name, colour = sector_name(sector, view.station.sectors), palette.SERIES[number % 8]
        times = local_times(view.station, starts)
        low, high = [row.low if row else None for row in own], [row.high if row else None for row in own]
        lengths = [row and row.roughness_length for row in own]
        traces.append(figures.band(times, low, high, "", colour) | {"legendgroup": name})
        traces.append(figures.line(times, lengths, name, colour, mode="lines+markers", legendgroup=name))
    if breaks:
        middles = [row.before and row.after and math.sqrt(row.before * row.after) for row in breaks]
        traces.append(
            figures.dots([row.date for row in breaks], middles, "break", palette.VERMILION, size=14, symbol="x")
        )
    span = _log_range([row.roughness_length for row in known])
    classes = {
        "overlaying": "y",
        "side": "right",
        "range": span,
        "showgrid": False,
        "tickvals": list(TERRAIN.values()),
        "ticktext": list(TERRAIN),
    }
    traces.append(figures.dots([], [], "", palette.GREY, yaxis="y2"))
    figure = figures.plot(
        traces,
        time_title(view.station),
        figures.axis("z0 [m]", log=True, range=span),
        yaxis2=figures.axis("", log=True) | classes,
        height=460,
    )
    return Chart(
        title,
        f"By {rows[0].period} and by the {method} method, with 90 % intervals and terrain classes.",
        figure,
        known,
    )
