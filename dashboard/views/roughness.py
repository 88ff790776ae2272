"""The page on the roughness length around the mast, and on its changes."""

import math
from collections.abc import Iterable

from mastwatch.answers.reports import ChangesReport, CurvePoint, RoughnessReport, with_sector_names
from mastwatch.answers.rows import RoughnessRow
from mastwatch.compute.surface.roughness import SMOOTHEST, sector_name
from mastwatch.dashboard import figures, palette
from mastwatch.dashboard.parts import Chart, Grid, Options, Page, Part, View, lacking
from mastwatch.dashboard.views.plan import plan_view
from mastwatch.dashboard.views.roughness_history import (
    breaks_table,
    homogenised_wind,
    roughness_through_time,
    trends_table,
)

_WHAT = "z0 is the height at which the wind's profile reaches zero: 0.03 m over open grass, 0.5 m among trees."
_CROWDED_POWERS, _LONG_LABELS = 3, -4
"""The powers of ten across an axis that leave no room for every label; and the one below which labels are long."""
_METHODS = {
    "profile": "From the wind at two heights. Its footprint is the nearest ground.",
    "sigma": "From the turbulence intensity. Its footprint is longer, so z0 may differ twofold.",
    "gust": "From the gust factor. Its footprint is that of the sigma method.",
    "eddy": "From the measured u*, which is the definition of z0.",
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
        if len((changes := view.report(ChangesReport)).wind) > 1:
            yield [breaks_table(changes, sectors)]
            yield [homogenised_wind(changes.wind)]
        return
    yield [rose, _curve(report.curve, sectors)]
    yield [_by_sector(method, report, sectors) for method in dict.fromkeys(row.method for row in report.sectors)]
    changes = view.report(ChangesReport)
    yield [plan_view(report.sectors, changes, sectors), trends_table(changes, sectors)]
    yield [roughness_through_time(changes, sectors)]
    yield [breaks_table(changes, sectors)]
    if len(changes.wind) > 1:
        yield [homogenised_wind(changes.wind)]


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
