"""Detect changes in the resolution of a wind record, as from knots to whole m/s."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mastwatch.compute.arrays import FloatArray
from mastwatch.compute.model.groups import Groups
from mastwatch.compute.model.timeline import bounds
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.observed.batch import WindowBatch

_FINE = 0.15
"""Steps [m/s] up to this size count as equal, since they do not change a gust factor."""
_FEWEST_VALUES, _FEWEST_MONTHS = 6, 4
_OTHER_STEP = 1.4
"""The ratio from which two steps differ. Whole knots, written in tenths of m/s, go by 0.5 and 0.6."""


@dataclass(frozen=True)
class ResolutionChange:
    day: int
    found: int
    before: float
    after: float


def resolution_changes(batch: WindowBatch) -> list[ResolutionChange]:
    """Find the changes in the highest anemometer's means and gusts. A new resolution has to last some months."""
    firsts, stops = bounds(batch.day_of_window, "month")
    columns = [
        batch.read(sensor, part) for sensor in batch.layout.find(Quantity.WIND_SPEED)[-1:] for part in ("mean", "gust")
    ]
    months = [
        (int(firsts[a]), int(stops[a]), step)
        for a, b in pairwise(Groups.of(firsts).edges)
        if (step := max((_step(column[a:b]) for column in columns), default=0))
    ]
    found, present = list[ResolutionChange](), 0.0
    for run in zip(*(months[lag:] for lag in range(_FEWEST_MONTHS)), strict=False):
        steps = [step for _, _, step in run]
        if max(steps) < _OTHER_STEP * min(steps) and not (
            present and 1 / _OTHER_STEP < steps[0] / present < _OTHER_STEP
        ):
            found += [ResolutionChange(run[0][0], run[-1][1], present, steps[0])] if present else []
            present = steps[0]
    return found


def _step(values: FloatArray) -> float:
    """Return the resolution of the values, or 0 if there are too few."""
    distinct = np.unique(values[~np.isnan(values)].round(3))
    return max(float(np.diff(distinct).min()), _FINE) if len(distinct) >= _FEWEST_VALUES else 0
