"""Which sensor the failing comparisons point at.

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
"""In place of a sensor, where all the levels have moved together."""
_FRESH_DAYS = 10
"""A comparison that has been silent for longer has no say."""
_MOST_INFORMATIVE_DAYS = 15
"""Enough that a spell of calm days is outweighed."""
_SCATTER_DAYS, _THRESHOLD_OVER_WANDER = 40, 6
_AS_WELL, _AS_WELL_SHARE = 1.0, 0.01
"""By how much another suspect's fit may fall short, in squared errors and as a share, and it still be named."""


@dataclass(frozen=True, eq=False)
class _Witness:
    """One comparison with its days."""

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
        """Return the one sensor that it has blamed for as many days as it pools. A second fault is sought beside it."""
        row = self.latest(day)
        lately = {tuple(names or ()) for names in self.series.blamed[max(row - self.comparison.check.days, 0) : row]}
        return str(names[0]) if len(lately) == 1 and len(names := lately.pop()) == 1 else None

    def blame(self, day: int, names: list[str]) -> None:
        """A sensor that was cleared the day before stays cleared, unless that leaves none."""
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
    witnesses = [_Witness(comparison, drift[comparison.name]) for comparison in table if comparison.name in drift]
    alert_days = {day for witness in witnesses for day in witness.series.days[witness.series.alert].tolist()}
    for day in sorted(day for day in alert_days if day >= first_day):
        failing = [witness for witness in witnesses if witness.fails_on(day)]
        for family in dict.fromkeys(map(_family, failing)):
            _assign(
                day, *([witness for witness in some if _family(witness) == family] for some in (failing, witnesses))
            )


def _family(witness: _Witness) -> tuple[str, str]:
    """Comparisons that one fault would move together."""
    return witness.comparison.check.kind, witness.comparison.check.unit


def _assign(day: int, failing: list[_Witness], witnesses: list[_Witness]) -> None:
    """The clearest culprit takes every failing comparison that it is part of. If others are left, there is another."""
    days = min(witness.informative_days(day) for witness in failing)
    departures, errors = np.array([witness.departure(day, days) for witness in witnesses]).T
    is_known = ~np.isnan(departures + errors)
    names = list(dict.fromkeys(name for witness in failing for name in witness.comparison.ids))
    # One pair of levels cannot tell the site from an instrument.
    if sum(bool(witness.comparison.shear) for witness in witnesses) > 1:
        names.append(SITE)
    # In units of each comparison's error: what is seen, and what an error in each suspect would show.
    seen = (departures / errors)[is_known]
    signs = {
        name: (np.array([_share(witness.comparison, name) for witness in witnesses]) / errors)[is_known]
        for name in names
    }
    while failing:
        in_question = {
            name: sign for name, sign in signs.items() if any(_share(witness.comparison, name) for witness in failing)
        }
        known = [name for witness in failing if (name := witness.established(day)) in in_question]
        suspects = known[:1] or _likeliest(seen, in_question)
        for witness in (witness for witness in failing if _share(witness.comparison, suspects[0])):
            witness.blame(day, [name for name in (*witness.comparison.ids, SITE) if name in suspects])
        failing = [witness for witness in failing if not _share(witness.comparison, suspects[0])]
        culprit = signs.pop(suspects[0])
        seen, signs = _less(seen, culprit), {name: _less(sign, culprit) for name, sign in signs.items()}


def _share(comparison: Comparison, suspect: str) -> float:
    return comparison.shear if suspect == SITE else comparison.share(suspect)


def _less(pattern: FloatArray, culprit: FloatArray) -> FloatArray:
    """What is left of a `pattern` once the `culprit` has explained all that it can."""
    return np.asarray(pattern - culprit * np.nan_to_num(pattern @ culprit / (culprit @ culprit)))


def _likeliest(seen: FloatArray, signs: dict[str, FloatArray]) -> list[str]:
    """The suspect that explains most, and then those that do as well."""
    explained = {name: float(np.nan_to_num((sign @ seen) ** 2 / (sign @ sign))) for name, sign in signs.items()}
    good_enough = (1 - _AS_WELL_SHARE) * max(explained.values()) - _AS_WELL
    return sorted((name for name in signs if explained[name] >= good_enough), key=lambda name: -explained[name])
