"""How rough the land is around the mast, and how that has changed."""

import math

from mastwatch.compute.surface.roughness import TERRAIN, sector_name
from mastwatch.dashboard import figures, palette
from mastwatch.dashboard.parts import Chart, Grid, Page, Part, Rows, View, column, having, lacking

_WHAT = "z0 is the height at which the wind's profile reaches zero: 0.03 m over open grass, 0.5 m among trees."
_METHODS = {
    "profile": "From the wind at two heights. It sees the nearest ground.",
    "sigma": "From the wind's scatter. It sees further, and may differ twofold.",
    "gust": "From the gusts. It sees as far as the sigma method.",
}


def _log_range(values: list[float]) -> list[float]:
    return [math.log10(max(min(values), 1e-7)) - 0.35, math.log10(max(values)) + 0.1]


def roughness_rose(rows: Rows, explanation: str, direction: float | None = None, height: int = 460) -> Part:
    title, known = "Roughness length z0 [m]", having(having(rows, "sector"), "roughness_length")
    if not known:
        overall = [row for row in rows if row["sector"] is None]
        facts = (
            f"By the {row['method']} method: "
            f"{row['note'] or format(row['roughness_length'], '.2g') + ' m for all directions'}."
            for row in overall
        )
        return lacking(title, " ".join(("No sector has a roughness length yet.", *facts)))
    span = _log_range([*column(known, "roughness_length"), *(row["high"] for row in known)])
    traces: list[figures.Trace] = []
    for offset, (method, colour) in enumerate(palette.METHODS.items(), -1):
        if own := having(known, "sector", method=method):
            ring = [*having(rows, "sector", method=method), *having(rows, "sector", method=method)[:1]]
            polar = {"type": "scatterpolar", "line": {"color": colour, "width": 2}, "legendgroup": method}
            angles = [row["sector"] + 3 * offset for row in ring]
            traces.append(
                {
                    **polar,
                    "mode": "lines+markers",
                    "name": method,
                    "theta": angles,
                    "r": column(ring, "roughness_length"),
                    "text": column(ring, "terrain"),
                }
            )
            radii = [radius for row in own for radius in (max(row["low"], 10 ** span[0]), row["high"], None)]
            spokes = {
                "theta": [row["sector"] + 3 * offset for row in own for _ in range(3)],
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
    return Chart(
        title,
        explanation,
        figures.rose(traces, figures.axis("", log=True, range=span), height=height),
        rows if direction is None else (),
    )


def roughness_page(view: View) -> Page:
    report, changes, sectors = view.report("roughness"), view.report("changes"), view.station["sectors"]

    def named(rows: Rows) -> Rows:
        return [{**row, "sector": sector_name(row["sector"], sectors)} for row in rows]

    yield [roughness_rose(report["sectors"], f"{_WHAT} Bars are 90 % intervals."), _curve(report["curve"], sectors)]
    if tables := [_by_sector(method, named(report["sectors"])) for method in _METHODS if report["sectors"]]:
        yield tables
    yield [_history(view, changes["method"], changes["series"], changes["breaks"])]

    columns = {
        "date": "Date",
        "sector": "Sector",
        "before": "Before [m]|.2g",
        "after": "After [m]|.2g",
        "snht_p": "SNHT p|.4f",
        "pettitt_p": "Pettitt p|.4f",
    }
    breaks = Grid(
        "Breaks",
        "Lasting steps in z0. The p-values allow for persistence and for the number of sectors.",
        named(changes["breaks"]),
        columns,
    )
    columns = {
        "sector": "Sector",
        "percent_per_decade": "Per decade [%]|+.0f",
        "low": "Low [%]|+.0f",
        "high": "High [%]|+.0f",
    }
    trends = Grid(
        "Trend",
        "The change of z0 with the seasons taken out, and its 90 % interval.",
        named(having(changes["trends"], "low", method=changes["method"])),
        columns,
    )
    yield [
        breaks if breaks.rows else lacking("Breaks", "None found. A sector needs four months of data to be tested."),
        trends if trends.rows else lacking("Trend", "A trend needs two years of data."),
    ]


def _by_sector(method: str, rows: Rows) -> Part:
    title, own = f"The {method} method", having(rows, "count", method=method)
    if (remark := own[-1]["note"] or "").startswith("needs") or not any(column(own, "roughness_length")):
        return lacking(title, f"{'It ' * remark.startswith('needs')}{remark}.".capitalize())
    columns = {
        "sector": "Sector",
        "roughness_length": "z0 [m]|.3g",
        "low": "Low|.3g",
        "high": "High|.3g",
        "count": "Windows|,d",
        "terrain": "Terrain",
    }
    columns |= {"rmse": "RMSE [m/s]|.2f"} if method == "profile" else {}
    own = [{**row, "terrain": row["terrain"] or row["note"].partition(":")[0]} for row in own]
    return Grid(title, f"{_METHODS[method]} {f'{remark.capitalize()}.' * bool(remark)}", own, columns)


def _curve(rows: Rows, sectors: int) -> Part:
    title = "Error against z0"
    if not rows:
        return lacking(title, "This needs anemometers at two heights, and some hours of windy, near-neutral air.")
    best = [
        min(having(rows, "rmse", sector=sector), key=lambda row: row["rmse"])
        for sector in dict.fromkeys(column(rows, "sector"))
    ]
    traces = []
    for number, lowest in enumerate(best):
        own, overall = having(rows, "rmse", sector=lowest["sector"]), lowest["sector"] is None
        style = (palette.GREY, 4) if overall else (palette.SERIES[number % 8], 1.5)
        traces.append(
            figures.line(
                column(own, "roughness_length"),
                column(own, "rmse"),
                sector_name(lowest["sector"], sectors),
                style[0],
                width=style[1],
            )
        )
    low, high = _log_range(column(best, "roughness_length"))
    x, y = (
        figures.axis("z0 [m]", log=True, range=[low - 0.6, high + 0.7]),
        figures.axis("RMSE of the lower wind [m/s]", range=[0, 4 * max(column(best, "rmse"))]),
    )
    return Chart(
        title,
        "The profile method's z0 lies at each curve's lowest point. A flat bottom means that it is ill defined.",
        figures.plot(traces, x, y, height=460),
        rows,
    )


def _history(view: View, method: str | None, series: Rows, breaks: Rows) -> Part:
    title, rows = "z0 through time", [row for row in series if row["method"] == method]
    if not (known := having(rows, "roughness_length")):
        return lacking(title, "No month has enough windy, near-neutral air to tell the roughness.")
    traces, longest = [], {"month": 45, "season": 135, "year": 540}[rows[0]["period"]] * 86_400
    for number, sector in enumerate(dict.fromkeys(column(rows, "sector"))):
        own, colour = (
            figures.with_gaps(having(known, "start", sector=sector), longest, "start"),
            palette.SERIES[number % 8],
        )
        if own and (sector is not None or not having(known, "sector")):
            name = sector_name(sector, view.station["sectors"])
            traces.append(
                figures.band(view.times(own, "start"), column(own, "low"), column(own, "high"), "", colour)
                | {"legendgroup": name}
            )
            traces.append(
                figures.line(
                    view.times(own, "start"),
                    column(own, "roughness_length"),
                    name,
                    colour,
                    mode="lines+markers",
                    legendgroup=name,
                )
            )
    if breaks:
        middles = [math.sqrt(row["before"] * row["after"]) for row in breaks]
        traces.append(figures.dots(column(breaks, "date"), middles, "break", palette.VERMILION, size=14, symbol="x"))
    span = _log_range(column(known, "roughness_length"))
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
        view.time_title,
        figures.axis("z0 [m]", log=True, range=span),
        yaxis2=figures.axis("", log=True) | classes,
        height=420,
    )
    return Chart(
        title,
        f"By {rows[0]['period']} and by the {method} method, with 90 % intervals and terrain classes.",
        figure,
        known,
    )
