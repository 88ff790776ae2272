"""Reductions over runs of rows that share a label, such as the samples of each window."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from mastwatch.compute.arrays import BoolArray, FloatArray, IntArray, quiet
from mastwatch.compute.model.timeline import DAY

_DAYS_BETWEEN_GROUPS = 10
"""More than any check or estimate looks back."""
_T = TypeVar("_T")


@dataclass(frozen=True)
class Groups:
    """Consecutive groups of rows, of which some may be empty.

    A group's result depends on its own rows alone, to the last bit, so it does not matter how a
    record was cut into batches.
    """

    edges: IntArray
    """The first row of each group, and then the number of rows."""

    @classmethod
    def of(cls, labels: IntArray) -> Self:
        """Return one group for each run of equal `labels`."""
        starts = np.flatnonzero(labels[1:] != labels[:-1]) + 1
        return cls(np.concatenate(([0], starts, [len(labels)])) if len(labels) else np.zeros(1, np.int64))

    @classmethod
    def of_sizes(cls, sizes: Sequence[int] | IntArray) -> Self:
        return cls(np.concatenate(([0], np.cumsum(sizes, dtype=np.int64))))

    def rows(self, group: int) -> slice:
        return slice(self.edges[group], self.edges[group + 1])

    def in_sequence(self, values: IntArray) -> IntArray:
        """Shift each group's rising values by whole days, so that all rise, with wide gaps between the groups."""
        if len(self.sizes) == 1:
            return values
        whole_days = (self.first(values) // DAY) * DAY
        stride = (int((values[self.edges[1:] - 1] - whole_days).max()) // DAY + _DAYS_BETWEEN_GROUPS) * DAY
        return np.asarray(values + self.spread(np.arange(len(self.sizes)) * stride - whole_days))

    @cached_property
    def sizes(self) -> IntArray:
        return self.edges[1:] - self.edges[:-1]

    def keeping(self, kept: BoolArray) -> "Groups":
        """Return the same groups, for arrays from which only the `kept` rows remain."""
        return self if kept.all() else Groups(np.concatenate(([0], np.cumsum(kept)))[self.edges])

    def first(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return each group's first value. No group may be empty."""
        return values[self.edges[:-1]]

    def spread(self, per_group: NDArray[Any]) -> NDArray[Any]:
        """Repeat each group's value on each of its rows."""
        return np.repeat(per_group, self.sizes, axis=0)

    def reduce(self, operation: np.ufunc, values: NDArray[Any]) -> FloatArray:
        """Reduce each group. The result of an empty group is NaN."""
        filled = self.sizes > 0
        result = np.full(len(filled), np.nan)
        result[filled] = operation.reduceat(values, self.edges[:-1][filled])
        return result

    def count(self, chosen: BoolArray) -> IntArray:
        return self.keeping(chosen).sizes

    def sum(self, values: FloatArray) -> FloatArray:
        """Return the sum of the values that are not NaN; NaN if there are none."""
        known = ~np.isnan(values)
        return self.keeping(known).reduce(np.add, values if known.all() else values[known])

    @quiet
    def mean(self, values: FloatArray) -> FloatArray:
        """Return the mean of the values that are not NaN."""
        return self.sum(values) / self.count(~np.isnan(values))

    def min(self, values: FloatArray) -> FloatArray:
        return self.reduce(np.fmin, values)

    def max(self, values: FloatArray) -> FloatArray:
        return self.reduce(np.fmax, values)


def in_batches(items: Iterable[_T], size: Callable[[_T], float], limit: float) -> Iterator[list[_T]]:
    """Split the items into lists whose sizes add up to at most `limit`. A larger item is alone in its list."""
    batch, total = list[_T](), 0.0
    for item in items:
        if batch and total + size(item) > limit:
            yield batch
            batch, total = [], 0
        batch.append(item)
        total += size(item)
    if batch:
        yield batch
