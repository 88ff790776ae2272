"""The panels of the figure of z0 through time. The command's figure, the dashboard and the report all draw these."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mastwatch.answers.reports import Break, ChangesReport
from mastwatch.answers.rows import RoughnessPoint
from mastwatch.compute.homogeneity.segmentation import DEKADS_A_YEAR, REACH
from mastwatch.compute.surface.roughness import sector_name

_REACH = np.timedelta64(round(REACH / DEKADS_A_YEAR * 365.25), "D")
_LONGEST_BAR = 10
"""An interval is drawn out to this factor of its z0, so that one which reaches zero fits on a logarithmic axis."""


class BreakDate(NamedTuple):
    day: np.datetime64
    earliest: np.datetime64
    latest: np.datetime64


class FittedStep(NamedTuple):
    """The four corners of a step, over the years that it was fitted on."""

    days: list[np.datetime64]
    lengths: list[float]


@dataclass(frozen=True)
class SectorPanel:
    title: str
    days: list[np.datetime64]
    """The middle of each period that has a z0."""
    lengths: list[float]
    low: list[float]
    high: list[float]
    steps: list[FittedStep]
    breaks: list[BreakDate]


def day_of(time: str) -> np.datetime64:
    return np.datetime64(time[:10], "D")


def break_dates(breaks: Sequence[Break]) -> list[BreakDate]:
    dates = {(row.date, row.earliest or row.date, row.latest or row.date) for row in breaks}
    return [BreakDate(*map(day_of, three)) for three in sorted(dates)]


def sector_panels(report: ChangesReport, sectors: int) -> Iterator[SectorPanel]:
    """Yield a panel for each sector that has a z0, and then one for all directions."""
    points = [row for row in report.series if row.method == report.method and row.roughness_length]
    edges = [day_of(time) for row in report.breaks for time in (row.date, row.ended) if time]
    edges += [day_of(points[0].start), day_of(points[-1].end)] if points else []
    for sector in sorted({row.sector for row in points}, key=lambda centre: math.inf if centre is None else centre):
        own = [row for row in points if row.sector == sector]
        breaks = [row for row in report.breaks if row.sector == sector]
        lengths = [row.roughness_length or 0 for row in own]
        yield SectorPanel(
            title="All directions" if sector is None else sector_name(sector, sectors),
            days=list(map(_middle, own)),
            lengths=lengths,
            low=[max(row.low or 0, length / _LONGEST_BAR) for row, length in zip(own, lengths, strict=True)],
            high=[min(row.high or math.inf, length * _LONGEST_BAR) for row, length in zip(own, lengths, strict=True)],
            steps=[_step(day_of(row.date), row.before, row.after, edges) for row in breaks if row.before and row.after],
            breaks=break_dates(report.breaks if sector is None else breaks),
        )


def _middle(point: RoughnessPoint) -> np.datetime64:
    return day_of(point.start) + (day_of(point.end) - day_of(point.start)) // 2


def _step(day: np.datetime64, before: float, after: float, edges: Sequence[np.datetime64]) -> FittedStep:
    first = max([day - _REACH, *(edge for edge in edges if edge < day)])
    last = min([day + _REACH, *(edge for edge in edges if edge > day)])
    return FittedStep([first, day, day, last], [before, before, after, after])
