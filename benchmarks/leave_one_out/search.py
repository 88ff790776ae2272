"""Coordinate search over a grid of constants, once with each site left out and once with all sites."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from statistics import mean
from unittest import mock

from mastwatch.compute.estimates import fitted

Constants = Mapping[str, float]
Grid = Mapping[str, Sequence[float]]
"""The values to try for each constant. The search starts from the first."""
Losses = Callable[[], dict[str, float]]
"""Gives each site's loss under the constants in force. A loss of 0.01 is worth 1 % of RMSE."""

_LEAST_GAIN = 0.001
"""A constant leaves its value only if that lowers the mean loss by this much."""


def loss(log_rmse: float, within_interval: float) -> float:
    """Add a penalty for the interval: 1 % of RMSE where it holds 85 or 95 % of the time, and 4 % at 80 or 100."""
    return log_rmse + 0.01 * ((within_interval - 0.9) / 0.05) ** 2


@contextmanager
def in_force(constants: Constants) -> Iterator[None]:
    with mock.patch.multiple(fitted, **constants):  # type: ignore[call-overload]
        yield


class Search:
    def __init__(self, grid: Grid, losses: Losses) -> None:
        self._grid, self._losses = grid, losses
        self._at = cache(self._evaluate)

    def _evaluate(self, values: tuple[float, ...]) -> dict[str, float]:
        with in_force(dict(zip(self._grid, values, strict=True))):
            return self._losses()

    def mean_loss(self, constants: Constants, left_out: str | None) -> float:
        losses = self._at(tuple(constants[name] for name in self._grid))
        return mean(value for site, value in losses.items() if site != left_out)

    def best(self, left_out: str | None) -> Constants:
        """Return the constants that suit the other sites best. The left-out site has no say in any step."""
        constants, changed = {name: values[0] for name, values in self._grid.items()}, True
        while changed:
            changed = False
            for name, values in self._grid.items():
                trials = [constants | {name: value} for value in values]
                better = min(trials, key=lambda trial: self.mean_loss(trial, left_out))
                if self.mean_loss(better, left_out) < self.mean_loss(constants, left_out) - _LEAST_GAIN:
                    constants, changed = better, True
        return constants
