"""Find the steps that several series on one calendar share, and tell them from a trend and from the seasons.

The search is a binary segmentation with moving windows. The series' squared t statistics are added, each less an
allowance for chance, so that a step in a single series is found too (Cho and Fryzlewicz, 2015).
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from mastwatch.compute.arrays import FloatArray, IntArray, first_known, median_of_known, quiet
from mastwatch.compute.scores import MEDIAN_DEVIATION

DEKADS_A_YEAR = 36
THRESHOLD = 28.0
"""The score from which a step at an unknown date is a break. `benchmarks.homogeneity` measures its false alarms."""
KNOWN_DATE_THRESHOLD = 8.0
"""A known date is a single test, and so needs less. It rises with the number of known dates."""
REACH = 5 * DEKADS_A_YEAR
"""A step is judged on at most this many dekads on each side."""
_REACHES = (DEKADS_A_YEAR // 4, DEKADS_A_YEAR, REACH)
_CHANCE = 3.0
"""This much of each series' squared t statistic is put down to chance."""
_FEWEST_DEKADS = 4
"""Each side of a step needs this many with data."""
_LINE_SHARE = 0.75
"""A straight line explains at most this share of what a clean step explains."""
_DATE_90 = 5.94
"""The fall of twice the log likelihood that bounds a 90 % interval of a break's date (Siegmund, 1988)."""


class Steps(NamedTuple):
    """The fitted steps. Each array has a row for each series and a column for each tested date."""

    before: FloatArray
    size: FloatArray
    variance: FloatArray
    """The variance of `size` from the noise alone."""
    line_share: FloatArray
    """The variance that a straight line explains, as a share of that which the step explains."""


@dataclass(frozen=True)
class Panel:
    """Series of dekads. `values` and `weights` are by series and dekad, and both are zero where there is no data."""

    days: IntArray
    values: FloatArray
    weights: FloatArray
    wander: FloatArray
    """By series, the standard deviation of the difference between two long periods that no break separates."""

    def without_seasons(self, breaks: Sequence[int]) -> Self:
        """From two years on, remove two harmonics. They are fitted together with a trend and these breaks."""
        if len(self.days) < 2 * DEKADS_A_YEAR - 3:
            return self
        angle, position = 2 * np.pi * self.days / 365.25, np.arange(len(self.days))
        waves = np.column_stack([wave(order * angle) for order in (1, 2) for wave in (np.sin, np.cos)])
        design = np.column_stack([waves, position / len(position), *(position >= index for index in (0, *breaks))])
        weighted = design.T * self.weights[:, None]
        normal = weighted @ design + 1e-6 * np.eye(design.shape[1])
        seasons = np.linalg.solve(normal, weighted @ self.values[..., None])[:, :4, 0] @ waves.T
        return replace(self, values=np.where(self.weights > 0, self.values - seasons, 0))

    @cached_property
    def _sums(self) -> FloatArray:
        position, weights = np.arange(len(self.days)), self.weights
        terms = (weights > 0, weights, weights * self.values)
        of_line = (weights * position, weights * position**2, weights * position * self.values)
        return np.pad(np.array((*terms, *of_line)).cumsum(axis=-1), ((0, 0), (0, 0), (1, 0)))

    @cached_property
    @quiet
    def noise(self) -> FloatArray:
        """Return each series' long-run variance for a unit of weight, which includes the autocorrelation.

        It comes from the median difference between adjacent blocks, which a few breaks hardly move.
        """
        count, variances = len(self.days), []
        for length in (1, int(np.clip(count // 12, 2, DEKADS_A_YEAR // 2))):
            middle = np.arange(length, count - length + 1)
            _, weight, total = self._sums[:3]
            left, right = weight[:, middle] - weight[:, middle - length], weight[:, middle + length] - weight[:, middle]
            size = (total[:, middle + length] - total[:, middle]) / right
            size -= (total[:, middle] - total[:, middle - length]) / left
            scaled = np.where((left > 1e-9) & (right > 1e-9), np.abs(size) / np.sqrt(1 / left + 1 / right), np.nan)
            variances.append((median_of_known(scaled.T) / MEDIAN_DEVIATION) ** 2)
        return np.maximum(first_known(np.fmax(*variances), np.inf), 1e-12)

    @quiet
    def steps(self, first: IntArray, index: IntArray, stop: IntArray) -> Steps:
        """Compare the dekads from `first` up to `index` with those from there up to `stop`."""
        left, right = self._sums[..., index] - self._sums[..., first], self._sums[..., stop] - self._sums[..., index]
        before, spread = left[2] / left[1], 1 / left[1] + 1 / right[1]
        size = np.where(np.minimum(left[0], right[0]) >= _FEWEST_DEKADS, right[2] / right[1] - before, np.nan)
        _, weight, total, time, square, product = left + right
        by_line = (product - time * total / weight) ** 2 / (square - time**2 / weight)
        return Steps(before, size, self.noise[:, None] * spread, by_line / (size**2 / spread))

    def steps_within(self, index: IntArray, barriers: Iterable[int], reach: int = REACH) -> Steps:
        """Fit steps. No comparison reaches across one of the `barriers`, other than the tested date itself."""
        edges = np.array(sorted({0, *barriers, len(self.days)}))
        first = edges[np.maximum(edges.searchsorted(index) - 1, 0)]
        stop = edges[np.minimum(edges.searchsorted(index, side="right"), len(edges) - 1)]
        return self.steps(np.maximum(first, index - reach), index, np.minimum(stop, index + reach))

    @quiet
    def squares(self, steps: Steps) -> FloatArray:
        """Return each step's squared t statistic, or 0 if it has too little data."""
        return first_known(steps.size**2 / (steps.variance + self.wander[:, None] ** 2), 0)

    def score(self, steps: Steps) -> FloatArray:
        is_no_line = np.clip(first_known((1 - steps.line_share) / (1 - _LINE_SHARE), 0), 0, 1)
        return np.asarray(np.maximum(self.squares(steps) * np.sqrt(is_no_line) - _CHANCE, 0).sum(axis=0))

    def best_score(self, index: IntArray, barriers: Sequence[int]) -> FloatArray:
        scores = [self.score(self.steps_within(index, barriers, reach)) for reach in _REACHES]
        return np.asarray(np.max(scores, axis=0))

    def span(self, index: int, barriers: Iterable[int]) -> tuple[int, int]:
        """Return the first dekad on which a step at `index` is judged, and the dekad after the last."""
        edges = [0, *barriers, len(self.days)]
        first = max(index - REACH, *(edge for edge in edges if edge < index))
        return first, min(index + REACH, *(edge for edge in edges if edge > index))

    def date(self, index: int, barriers: Iterable[int]) -> tuple[int, int, int]:
        """Return the likeliest dekad of the break near `index`, and the first and last of its 90 % interval."""
        first, stop = self.span(index, barriers)
        tested = np.arange(max(first + 1, index - DEKADS_A_YEAR), min(stop, index + DEKADS_A_YEAR + 1))
        steps = self.steps(np.full_like(tested, first), tested, np.full_like(tested, stop))
        fit = first_known(steps.size**2 / steps.variance, 0).sum(axis=0)
        likely = tested[fit >= fit.max() - _DATE_90]
        return int(tested[fit.argmax()]), int(likely[0]), int(likely[-1])


def find_steps(
    panel: Panel, known: Sequence[int] = (), fixed: Sequence[int] = (), barred: Sequence[int] = ()
) -> list[int]:
    """Return the first dekad after each break, in order.

    The `known` dekads are tested first. The `fixed` ones are breaks, and the `barred` ones none, whatever the data say.
    """
    everywhere = np.arange(len(panel.days))
    at_known_date = KNOWN_DATE_THRESHOLD + 2 * np.log(max(len(known), 1))
    needed = np.where(np.isin(everywhere, known), at_known_date, THRESHOLD)
    # The seasons are fitted beside the likeliest step, and again once the breaks are known. Fitted alone on few
    # years, they would take up so much of a step that the rest looks like a trend.
    found = [int(panel.best_score(everywhere, fixed).argmax())]
    for _ in range(2):
        found = _search(panel.without_seasons([*fixed, *found]), needed, known, fixed)
    return sorted([*fixed, *(index for index in found if index not in barred)])


def _search(panel: Panel, needed: FloatArray, known: Sequence[int], fixed: Sequence[int]) -> list[int]:
    """Add the clearest step until none is left. Then date each again, and drop those that the others explain."""
    everywhere, found = np.arange(len(panel.days)), list[int]()
    while True:
        taken = [*fixed, *found]
        excess = np.where(np.isin(everywhere, taken), 0, panel.best_score(everywhere, taken) - needed)
        if excess.max(initial=0) <= 0:
            break
        found.append(_dated(panel, int(excess.argmax()), taken, known))
    while found:
        for place, index in enumerate(found):
            found[place] = _dated(panel, index, [*fixed, *found[:place], *found[place + 1 :]], known)
        excess = panel.best_score(np.array(found), [*fixed, *found]) - needed[found]
        if excess.min() > 0:
            break
        found.pop(int(excess.argmin()))
    return found


def _dated(panel: Panel, index: int, others: Sequence[int], known: Sequence[int]) -> int:
    """Date a step. A known date is taken if it is within or next to the interval of the likeliest date."""
    best, earliest, latest = panel.date(index, others)
    fitting = [date for date in known if earliest - 1 <= date <= latest + 1 and date not in others]
    return min(fitting, key=lambda date: abs(date - best), default=best)
