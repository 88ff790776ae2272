"""Breaks in a sector's roughness: steps that last, and excursions that return."""

from dataclasses import dataclass, replace

import numpy as np

from mastwatch.compute.arrays import as_float_array, quiet
from mastwatch.compute.estimates.roughness import Method, to_roughness
from mastwatch.compute.estimates.roughness_record import RoughnessRecord
from mastwatch.compute.events.homogeneity import pettitt, snht
from mastwatch.compute.events.trends import TWO_YEARS, DragSeries, sector_series
from mastwatch.compute.model.timeline import bounds
from mastwatch.compute.scores import NORMAL_90

SMALLEST_CHANGE = 1.4
"""The ratio of z0 from which a break counts as a change."""
SIGNIFICANCE = 0.002
"""Across all sectors. It is strict because the test is made again every month."""
_STILL_SIGNIFICANT = 0.05
"""For the one test that is made in hindsight."""
_MARGIN = 4
"""The dekads with data that each side of a break needs."""
_LASTING_DAYS = 150
_BACK = 1 / 3
"""A sector has returned when no more than this share of its step is left."""


@dataclass(frozen=True)
class RoughnessBreak:
    sector: float
    """Its centre; NaN for all directions."""
    day: int
    found: int
    """The day by which the record first showed it."""
    before: float
    after: float
    ratio_interval: tuple[float, float]
    snht: float
    """The p-value, times the number of sectors tested."""
    pettitt: float
    beats_trend: bool
    """A step fits better than a straight line."""
    returned: tuple[int, int] | None = None
    """For an excursion, the day on which it ended, and that by which the record showed it."""

    @property
    def is_rise(self) -> bool:
        return self.after > self.before

    @property
    def is_large(self) -> bool:
        return self.after >= SMALLEST_CHANGE * self.before or self.before >= SMALLEST_CHANGE * self.after


def change_method(record: RoughnessRecord) -> Method | None:
    """Return the method to look for changes with: by preference one that a sensor's gain cannot move."""
    order = (Method.SIGMA, Method.GUST, Method.PROFILE)
    return next((method for method in order if not record.lacking(method) and record.sums[method].any()), None)


@quiet
def find_breaks(record: RoughnessRecord, *, before_day: int) -> list[RoughnessBreak]:
    """Return the breaks that testing at each month's end up to `before_day` would have found, in order of finding."""
    if (method := change_method(record)) is None:
        return []
    station = record.station
    # The mix of directions varies, so all directions together are tested only where there is no vane.
    sectors = range(station.sectors) if record.has_vane else [station.sectors]
    month_ends = np.unique(bounds(record.days, "month")[1])
    moves = [*record.moves, *(change.day for change in record.resolution_changes)]
    searches = (
        _Search(
            record.height, sector_series(record, method, change), float(record.sectors[change]), len(sectors), moves
        )
        for change in sectors
    )
    found = [change for search in searches for change in search.breaks(month_ends[month_ends <= before_day].tolist())]
    return sorted(found, key=lambda change: (change.found, change.snht))


@dataclass(frozen=True)
class _Search:
    """A search for breaks in one sector. No test spans an earlier break, a sensor's move or a change of resolution."""

    height: float
    series: DragSeries
    sector: float
    sectors_tested: int
    moves: list[int]

    def breaks(self, month_ends: list[int]) -> list[RoughnessBreak]:
        search, steps, excursions = self, list[RoughnessBreak](), list[RoughnessBreak]()
        for end in month_ends:
            marks = [*(step.day for step in steps), *(move for move in self.moves if move < end)]
            if steps and (back := search._return(steps[-1], marks, end)) is not None:
                # The search goes on as if the excursion had not been.
                excursions.append(replace(steps.pop(), returned=(back, end)))
                search = replace(search, series=search.series.between(excursions[-1].day, back, inside=False))
                continue
            test = search._test(marks, max(marks, default=-np.inf), end, known_by=end, below=SIGNIFICANCE)
            if test and test.is_large and test.beats_trend:
                steps.append(test)
        marks = [*(step.day for step in steps), *self.moves]
        return [*excursions, *filter(None, (search._if_lasting(step, marks, month_ends) for step in steps))]

    def _return(self, step: RoughnessBreak, marks: list[int], end: int) -> int | None:
        """Return the day within two years of a `step` from which the sector has been as it was before."""
        if end - step.day > 1.5 * TWO_YEARS or max(marks) > step.day:
            return None
        series = self.series.between(-np.inf, end).without_seasons([mark for mark in marks if mark != step.day])
        since = max((mark for mark in marks if mark < step.day), default=-np.inf)
        before, after = series.between(since, step.day), series.between(step.day, end)
        if len(after.days) < 2 * _MARGIN:
            return None
        test = snht(after.drag, after.weight, margin=_MARGIN - 1)
        left = (test.after - before.mean) / (test.before - before.mean)
        back = int(after.days[test.index])
        has_stayed = abs(test.after - test.before) > 2 * test.error and end - back >= _LASTING_DAYS / 2
        is_clear = has_stayed or test.p_value < SIGNIFICANCE
        return back if left < _BACK and is_clear and back - step.day <= TWO_YEARS else None

    def _if_lasting(self, step: RoughnessBreak, marks: list[int], month_ends: list[int]) -> RoughnessBreak | None:
        """Dated and sized on the years either side of it, if those show the same step."""
        first = max([step.day - 2 * TWO_YEARS, *(mark for mark in marks if mark < step.day)])
        stop = min([month_ends[-1], step.found + TWO_YEARS, *(mark for mark in marks if mark > step.day)])
        later = self._test(marks, first, stop, known_by=stop) or step
        holds = later.is_large and later.beats_trend and later.snht < _STILL_SIGNIFICANT
        same = holds and later.day < step.found and later.is_rise == step.is_rise
        lasted = next((end for end in month_ends if end >= max(step.found, step.day + _LASTING_DAYS)), None)
        return replace(later, found=lasted, snht=min(later.snht, step.snht)) if same and lasted else None

    def _test(
        self, marks: list[int], first: float, stop: int, *, known_by: int, below: float = np.inf
    ) -> RoughnessBreak | None:
        """Return the likeliest break, if there are days enough and its p-value is `below` this."""
        if len(self.series.between(first, stop).days) < 3 * _MARGIN:
            return None
        stretch = self.series.between(-np.inf, known_by).without_seasons(marks).between(first, stop)
        test = snht(stretch.drag, stretch.weight, margin=_MARGIN)
        if not (by_snht := min(test.p_value * self.sectors_tested, 1)) < below:
            return None
        shifts = NORMAL_90 * test.error * np.array([0, -1, 1])
        before, after, low, high = to_roughness(np.append(test.before, test.after + shifts), self.height).tolist()
        by_pettitt = min(pettitt(stretch.drag).p_value * self.sectors_tested, 1)
        day = int(stretch.days[test.index])
        beats_trend = stretch.misfit(as_float_array(stretch.days >= day)) < stretch.misfit(as_float_array(stretch.days))
        interval = low / before, high / before
        return RoughnessBreak(self.sector, day, known_by, before, after, interval, by_snht, by_pettitt, beats_trend)
