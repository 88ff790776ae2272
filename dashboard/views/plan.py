"""The land around the mast from above: each sector out to its footprint, coloured by its roughness."""

import math

from mastwatch.answers.reports import ChangesReport
from mastwatch.answers.rows import RoughnessRow
from mastwatch.compute.surface.roughness import sector_name
from mastwatch.compute.text import format_value
from mastwatch.dashboard import figures, palette
from mastwatch.dashboard.parts import Chart, Options, Part, lacking

_SHADES = [[0, "#F6EFC8"], [0.5, "#7DC4A5"], [1, "#00553E"]]
_LEAST_SPAN = 1.0
"""The least range of the colours in powers of ten, so that similar sectors get similar colours."""


def plan_view(sectors: list[RoughnessRow], changes: ChangesReport, count: int) -> Part:
    title, known = (
        "Roughness and footprint by sector",
        [row for row in sectors if row.sector is not None and row.footprint_80],
    )
    if not known:
        return lacking(title, "This needs a vane, and a roughness length for at least one sector.")
    method = changes.method if any(row.method == changes.method for row in known) else known[0].method
    rows = [row for row in known if row.method == method]
    angles = [row.sector for row in rows]
    peaks = {"type": "scatterpolar", "mode": "markers", "theta": angles, "r": [row.footprint_peak for row in rows]}
    traces = [_wedges(rows, count), peaks | {"name": "footprint's peak", "marker": {"color": palette.BLUE, "size": 5}}]

    reach = {row.sector: row.footprint_80 or 0 for row in rows}
    if breaks := [change for change in changes.breaks if change.sector in reach and not change.ended]:
        newest = {change.sector: change for change in sorted(breaks, key=lambda change: change.date)}
        steps = [
            f"{format_value(change.before, '.2g')} to {format_value(change.after, '.2g')} m"
            for change in newest.values()
        ]
        marks = {
            "type": "scatterpolar",
            "mode": "markers+text",
            "name": "changed",
            "theta": list(newest),
            "r": [0.7 * reach[sector] for sector in newest],
            "text": [change.date[:7] for change in newest.values()],
            "textposition": "bottom center",
            "textfont": {"color": palette.VERMILION, "weight": "bold", "shadow": "0 0 3px white"},
            "hovertext": steps,
            "hoverinfo": "text",
            "marker": {"color": palette.VERMILION, "size": 14, "symbol": "x", "line": {"color": "white", "width": 1}},
        }
        traces.append(marks)
    explanation = f"To scale. Each sector reaches to 80 % of its footprint in neutral air, by the {method} method."
    return Chart(
        title, explanation, figures.rose(traces, figures.axis("", ticksuffix=" m", nticks=5), height=460), rows
    )


def _hint(row: RoughnessRow, count: int) -> str:
    length = f"z0 {row.roughness_length:.2g} m ({row.terrain})"
    return f"{sector_name(row.sector, count)}: {length}, to {row.footprint_80:,.0f} m"


def _wedges(rows: list[RoughnessRow], count: int) -> Options:
    powers = [math.log10(row.roughness_length or math.nan) for row in rows]
    spare = max(_LEAST_SPAN - (max(powers) - min(powers)), 0) / 2
    ticks = {"tickvals": [math.log10(tick) for tick in figures.LOG_TICKS], "ticktext": figures.LOG_LABELS}
    return {
        "type": "barpolar",
        "showlegend": False,
        "theta": [row.sector for row in rows],
        "r": [row.footprint_80 for row in rows],
        "width": 360 / count,
        "opacity": 0.85,
        "hoverinfo": "text",
        "hovertext": [_hint(row, count) for row in rows],
        "marker": {
            "color": powers,
            "cmin": min(powers) - spare,
            "cmax": max(powers) + spare,
            "colorscale": _SHADES,
            "line": {"color": palette.GREY, "width": 1},
            "colorbar": {"title": {"text": "z0 [m]"}, "thickness": 12, "len": 0.8, **ticks},
        },
    }
