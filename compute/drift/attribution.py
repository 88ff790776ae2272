"""Attribute failing comparisons to the sensor that explains them best.

Each sensor is tried as the one that is wrong. The blame goes to that whose error would best explain all the
departures, of the comparisons that hold as well as those that fail. Where several would do as well, all are named.
"""

from dataclasses import dataclass

import numpy as np

from mastwatch.compute.arrays import FloatArray
from mastwatch.compute.drift.comparisons import Comparison
from mastwatch.compute.drift.pooling import weighted_quantile
from mastwatch.compute.drift.series import Drift, DriftSeries
from mastwatch.compute.scores import MEDIAN_DEVIATION

SITE = "(site)"
"""The name that stands in place of a sensor when all the levels have changed together."""
_FRESH_DAYS = 10
"""A comparison that has had no data for longer than this is ignored."""
_MOST_INFORMATIVE_DAYS = 15
"""This many days are enough to outweigh a calm period."""
_SCATTER_DAYS, _THRESHOLD_OVER_WANDER = 40, 6
_AS_WELL, _AS_WELL_SHARE = 1.0, 0.01
"""Another sensor is named too if its fit is worse by less than these margins, in squared errors and as a share."""


@dataclass(frozen=True, eq=False)
class _ComparisonDays:
    """One comparison with its daily values."""

    comparison: Comparison
    series: DriftSeries

    def latest(self, day: int) -> int:
        return int(np.searchsorted(self.series.days, day, side="right")) - 1

    def fails_on(self, day: int) -> bool:
        return bool(self.series.days[row := self.latest(day)] == day and self.series.alert[row])

    def departure(self, day: int, days: int) -> tuple[float, float]:
        """Return its departure over its last `days`, and the error of that. Both are NaN if it is out of date."""
        row, check, series = self.latest(day), self.comparison.check, self.series
        if row < 0 or day - series.days[row] > _FRESH_DAYS:
            return np.nan, np.nan
        recent = slice(max(row + 1 - days, 0), row + 1)
        level = weighted_quantile(series.value[recent], series.weight[recent], check.quantile)
        # Steps from day to day show its scatter, whatever its level has done.
        steps = np.abs(np.diff(series.value[max(row - _SCATTER_DAYS, 0) : row + 1]))
        scatter = np.median(steps) / MEDIAN_DEVIATION / np.sqrt(2) if len(steps) else np.nan
        wander = np.fmax(series.threshold[row], check.least) / _THRESHOLD_OVER_WANDER
        return level - series.baseline[row], np.hypot(scatter / np.sqrt(days), wander)

    def established(self, day: int) -> str | None:
        """Return the sensor that has been named alone for a whole pooling period.

        A second fault is sought beside it.
        """
        row = self.latest(day)
        lately = {tuple(names or ()) for names in self.series.blamed[max(row - self.comparison.check.days, 0) : row]}
        return str(names[0]) if len(lately) == 1 and len(names := lately.pop()) == 1 else None

    def blame(self, day: int, names: list[str]) -> None:
        """Name the faulty sensors. A sensor that was cleared the day before stays cleared, unless that leaves none."""
        row = self.latest(day)
        before = (self.series.blamed[row - 1] or ()) if row else ()
        self.series.blamed[row] = [name for name in names if name in before] or names

    def informative_days(self, day: int) -> int:
        """Count the days of its alert, and the later half of those that it pools, unless it began with a jump."""
        row = first = self.latest(day)
        while first and self.series.alert[first - 1] and row - first < _MOST_INFORMATIVE_DAYS:
            first -= 1
        jumped = self.series.level[first] == self.series.value[first]
        return row - first + (1 if jumped else (self.comparison.check.days + 1) // 2)


def attribute(table: list[Comparison], drift: Drift, *, first_day: int) -> None:
    """Fill in `blamed` for each day in alert from `first_day` on."""
    all_days = [_ComparisonDays(comparison, drift[comparison.name]) for comparison in table if comparison.name in drift]
    alert_days = {
        day
        for comparison_days in all_days
        for day in comparison_days.series.days[comparison_days.series.alert].tolist()
    }
    for day in sorted(day for day in alert_days if day >= first_day):
        failing = [comparison_days for comparison_days in all_days if comparison_days.fails_on(day)]
        for family in dict.fromkeys(map(_family, failing)):
            _assign(
                day,
                *(
                    [comparison_days for comparison_days in some if _family(comparison_days) == family]
                    for some in (failing, all_days)
                ),
            )


def _family(comparison_days: _ComparisonDays) -> tuple[str, str]:
    """Return the group of comparisons that one fault would move together."""
    return comparison_days.comparison.check.kind, comparison_days.comparison.check.unit


def _assign(day: int, failing: list[_ComparisonDays], all_days: list[_ComparisonDays]) -> None:
    """Assign to the most likely faulty sensor every failing comparison that it is part of. Repeat for the rest."""
    days = min(comparison_days.informative_days(day) for comparison_days in failing)
    departures, errors = np.array([comparison_days.departure(day, days) for comparison_days in all_days]).T
    is_known = ~np.isnan(departures + errors)
    names = list(dict.fromkeys(name for comparison_days in failing for name in comparison_days.comparison.ids))
    # One pair of levels cannot tell the site from an instrument.
    if sum(bool(comparison_days.comparison.shear) for comparison_days in all_days) > 1:
        names.append(SITE)
    # In units of each comparison's error: what is seen, and what an error in each suspect would show.
    observed = (departures / errors)[is_known]
    signs = {
        name: (np.array([_share(comparison_days.comparison, name) for comparison_days in all_days]) / errors)[is_known]
        for name in names
    }
    while failing:
        in_question = {
            name: sign
            for name, sign in signs.items()
            if any(_share(comparison_days.comparison, name) for comparison_days in failing)
        }
        known = [name for comparison_days in failing if (name := comparison_days.established(day)) in in_question]
        suspects = known[:1] or _likeliest(observed, in_question)
        for comparison_days in (
            comparison_days for comparison_days in failing if _share(comparison_days.comparison, suspects[0])
        ):
            comparison_days.blame(day, [name for name in (*comparison_days.comparison.ids, SITE) if name in suspects])
        failing = [
            comparison_days for comparison_days in failing if not _share(comparison_days.comparison, suspects[0])
        ]
        faulty = signs.pop(suspects[0])
        observed, signs = _residual(observed, faulty), {name: _residual(sign, faulty) for name, sign in signs.items()}


def _share(comparison: Comparison, suspect: str) -> float:
    return comparison.shear if suspect == SITE else comparison.share(suspect)


def _residual(pattern: FloatArray, faulty: FloatArray) -> FloatArray:
    """Return the residual of a `pattern` after removing all that the `faulty` can explain."""
    return np.asarray(pattern - faulty * np.nan_to_num(pattern @ faulty / (faulty @ faulty)))


def _likeliest(observed: FloatArray, signs: dict[str, FloatArray]) -> list[str]:
    """Return the suspect that explains most, and then those that do as well."""
    explained = {name: float(np.nan_to_num((sign @ observed) ** 2 / (sign @ sign))) for name, sign in signs.items()}
    good_enough = (1 - _AS_WELL_SHARE) * max(explained.values()) - _AS_WELL
    return sorted((name for name in signs if explained[name] >= good_enough), key=lambda name: -explained[name])
