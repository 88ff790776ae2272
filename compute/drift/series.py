"""One comparison's daily values and verdicts as arrays, and as rows of the table `drift`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from mastwatch.compute.arrays import BoolArray, FloatArray, IntArray
from mastwatch.compute.drift.comparisons import comparisons
from mastwatch.compute.frames import Columns, to_frame
from mastwatch.compute.model.timeline import instants
from mastwatch.compute.observed.batch import WindowBatch

ALERT_EXPIRY_DAYS = 30
"""An alert ends when its comparison has had no data for this many days."""
_NUMBERS = ("value", "weight", "direction", "level", "baseline", "threshold")


class DriftState(StrEnum):
    LEARNING = "learning"
    NORMAL = "normal"
    ALERT = "alert"


@dataclass(frozen=True)
class DriftSeries:
    """The days on which a comparison had evidence. The fields are the columns of `drift`."""

    days: IntArray
    value: FloatArray
    weight: FloatArray
    direction: FloatArray
    level: FloatArray
    baseline: FloatArray
    threshold: FloatArray
    alert: BoolArray
    blamed: NDArray[Any]
    """A list of sensor ids on each day in alert, and None on the others."""

    @classmethod
    def unjudged(cls, days: IntArray, value: FloatArray, weight: FloatArray, direction: FloatArray) -> Self:
        level, baseline, threshold = np.full((3, len(days)), np.nan)
        alert, blamed = np.zeros(len(days), dtype=bool), np.full(len(days), None)
        return cls(days, value, weight, direction, level, baseline, threshold, alert, blamed)

    @classmethod
    def concat(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    @classmethod
    def from_table(cls, rows: pl.DataFrame) -> Self:
        alert, blamed = (rows["state"] == DriftState.ALERT.value).to_numpy(), np.full(rows.height, None)
        for row, sensors in zip(np.flatnonzero(alert), rows["blamed"].filter(alert).to_list(), strict=True):
            blamed[row] = sensors
        value, weight, direction, level, baseline, threshold = (rows[name].to_numpy() for name in _NUMBERS)
        return cls(instants(rows, "date"), value, weight, direction, level, baseline, threshold, alert, blamed)

    def __len__(self) -> int:
        return len(self.days)

    def __getitem__(self, days: slice | IntArray) -> "DriftSeries":
        """Return some days. A slice gives a view, through which the days can be filled in."""
        return DriftSeries(*(array[days] for array in vars(self).values()))


Drift = Mapping[str, DriftSeries]
"""One station's series, by the name of the comparison."""
NO_DAYS = DriftSeries.unjudged(np.empty(0, np.int64), *np.empty((3, 0)))


def drift_table(batch: WindowBatch, earlier: Sequence[Drift], drift: Sequence[Drift]) -> pl.DataFrame:
    """Return the rows that each station's `drift` has beyond the `earlier` ones."""
    return drift_rows(
        ((station.id, name, comparison.check.unit), after.get(name, NO_DAYS)[len(before.get(name, NO_DAYS)) :])
        for (station, layout), before, after in zip(batch.members, earlier, drift, strict=True)
        for name, comparison in comparisons(layout).items()
    )


def drift_rows(labelled: Iterable[tuple[tuple[str, str, str], DriftSeries]]) -> pl.DataFrame:
    """Return the rows of some series, each of which comes with its station, its name and its unit."""
    labels, parts = zip((("", "", ""), NO_DAYS), *labelled, strict=True)
    rows, part_of_row = DriftSeries.concat(parts), np.repeat(np.arange(len(parts)), list(map(len, parts)))
    states = np.select(
        [rows.alert, np.isnan(rows.threshold)], [DriftState.ALERT, DriftState.LEARNING], DriftState.NORMAL
    )
    columns: Columns = {
        **{name: getattr(rows, name) for name in _NUMBERS},
        "date": pl.Series(rows.days).cast(pl.Date),
        "state": states,
        "blamed": pl.Series(rows.blamed.tolist(), dtype=pl.List(pl.String)),
    }
    return pl.DataFrame(list(labels), ["station", "statistic", "unit"], orient="row")[part_of_row].hstack(
        to_frame(columns)
    )
