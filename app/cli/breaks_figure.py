"""A figure for a paper: z0 through time in each sector, with the fitted steps, and the homogenised wind."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mastwatch.answers.reports import ChangesReport
from mastwatch.answers.sector_panels import BreakDate, SectorPanel, break_dates, day_of, sector_panels
from mastwatch.compute.errors import MastwatchError, needs_extra
from mastwatch.compute.model.station import Station

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FORMATS = (".svg", ".pdf", ".png")
_WIDTH, _ROW_HEIGHT = 7.2, 1.5
"""In inches. The width is that of a journal's two columns."""
_BLUE, _VERMILION, _GREY = "#0072b2", "#d55e00", "#666666"


def _mark_dates(axes: "Axes", breaks: Sequence[BreakDate], known: Sequence[str]) -> None:
    for day, earliest, latest in breaks:
        axes.axvspan(*_years([earliest, latest]), color=_VERMILION, alpha=0.2, linewidth=0)
        axes.axvline(_years([day])[0], color=_VERMILION, linewidth=0.6)
    for year in _years(list(map(day_of, known))):
        axes.axvline(year, color="black", linewidth=0.8, linestyle=":")


def _years(days: Sequence[np.datetime64]) -> Any:
    return 1970 + np.array(days, dtype="datetime64[D]").astype(float) / 365.25


def _draw_sector(axes: "Axes", panel: SectorPanel) -> None:
    axes.plot(_years(panel.days), panel.lengths, "o", color=_BLUE, markersize=2)
    axes.vlines(_years(panel.days), panel.low, panel.high, color=_BLUE, linewidth=0.5)
    for step in panel.steps:
        axes.plot(_years(step.days), step.lengths, color=_VERMILION, linewidth=1.2)
    axes.set_yscale("log")
    axes.tick_params(which="minor", labelleft=False)
    axes.set_ylabel("z0 [m]")
    axes.set_title(panel.title, loc="left")


def _draw_wind(axes: "Axes", report: ChangesReport) -> None:
    years = _years([day_of(row.start) for row in report.wind]) + 0.5
    rows = [(row.wind_measured, row.wind_homogenised, row.wind_homogenised_uncertainty) for row in report.wind]
    measured, homogenised, margin = np.array(rows).T
    axes.fill_between(years, homogenised - margin, homogenised + margin, color=_BLUE, alpha=0.2, linewidth=0)
    axes.plot(years, measured, color=_GREY, linewidth=1, label="Measured")
    axes.plot(years, homogenised, color=_BLUE, linewidth=1, label="Homogenised")
    axes.set_title("Yearly mean wind", loc="left")
    axes.set_ylabel("Wind [m/s]")
    axes.legend(frameon=False, fontsize=7, ncols=2, loc="lower right", bbox_to_anchor=(1, 0.96))


def write_figure(path: Path, station: Station, report: ChangesReport) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise MastwatchError(f"The figure's name must end in one of {', '.join(_FORMATS)}.")
    with needs_extra("figures", "Drawing a figure"):
        import matplotlib as mpl
        from matplotlib.figure import Figure
    sectors = list(sector_panels(report, station.sectors))
    if not (count := len(sectors) + bool(report.wind)):
        raise MastwatchError("This period has neither a roughness length nor a whole year of wind to draw.")
    with mpl.rc_context({"font.size": 8, "axes.titlesize": 8, "pdf.fonttype": 42}):
        rows = math.ceil(count / 2)
        figure = Figure((_WIDTH, _ROW_HEIGHT * rows + 0.7), dpi=200, layout="constrained")
        panels: list[Axes] = []
        for number in range(count):
            like_first = panels[0] if panels else None
            sharey = like_first if number < len(sectors) else None
            panels.append(figure.add_subplot(rows, min(count, 2), number + 1, sharex=like_first, sharey=sharey))
        for axes, sector in zip(panels, sectors, strict=False):
            _draw_sector(axes, sector)
            _mark_dates(axes, sector.breaks, report.known_dates)
        if report.wind:
            _draw_wind(panels[-1], report)
            _mark_dates(panels[-1], break_dates(report.breaks), report.known_dates)
        method = f": z0 by the {report.method} method" if sectors else ""
        figure.suptitle(f"{station.name or station.id}{method}", parse_math=False)
        caption = (
            "Bars and bands are 90 % intervals. Red lines are breaks and fitted steps. Dotted lines are known dates."
        )
        figure.supxlabel(caption, fontsize=7)
        figure.savefig(path)
