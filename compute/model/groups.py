"""Reductions over runs of rows that share a label, such as the samples of each window."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mastwatch.compute.arrays import BoolArray, FloatArray, IntArray, quiet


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
        """One group for each run of equal `labels`."""
        starts = np.flatnonzero(labels[1:] != labels[:-1]) + 1
        return cls(np.concatenate(([0], starts, [len(labels)])) if len(labels) else np.zeros(1, np.int64))

    @cached_property
    def sizes(self) -> IntArray:
        return self.edges[1:] - self.edges[:-1]

    def keeping(self, kept: BoolArray) -> "Groups":
        """The same groups, for arrays from which only the `kept` rows remain."""
        return self if kept.all() else Groups(np.concatenate(([0], np.cumsum(kept)))[self.edges])

    def first(self, values: NDArray[Any]) -> NDArray[Any]:
        """Each group's first value. No group may be empty."""
        return values[self.edges[:-1]]

    def spread(self, per_group: NDArray[Any]) -> NDArray[Any]:
        """Each group's value, on each of its rows."""
        return np.repeat(per_group, self.sizes)

    def reduce(self, operation: np.ufunc, values: NDArray[Any]) -> FloatArray:
        """NaN for an empty group."""
        filled = self.sizes > 0
        result = np.full(len(filled), np.nan)
        result[filled] = operation.reduceat(values, self.edges[:-1][filled])
        return result

    def count(self, chosen: BoolArray) -> IntArray:
        return self.keeping(chosen).sizes

    def sum(self, values: FloatArray) -> FloatArray:
        """The sum of the values that are not NaN; NaN if there are none."""
        known = ~np.isnan(values)
        return self.keeping(known).reduce(np.add, values if known.all() else values[known])

    @quiet
    def mean(self, values: FloatArray) -> FloatArray:
        """The mean of the values that are not NaN."""
        return self.sum(values) / self.count(~np.isnan(values))

    def min(self, values: FloatArray) -> FloatArray:
        return self.reduce(np.fmin, values)

    def max(self, values: FloatArray) -> FloatArray:
        return self.reduce(np.fmax, values)
