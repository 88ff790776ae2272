"""Which sensor the failing comparisons point at.

Each sensor is tried as the one that is wrong. The blame goes to that whose error would best explain all the
departures, of the comparisons that hold as well as those that fail. Where several would do as well, all are named.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from mastwatch.compute.arrays import FloatArray, IntArray
from mastwatch.compute.drift.checks import State
from mastwatch.compute.drift.comparisons import Comparison
from mastwatch.compute.drift.pooling import weighted_quantile
from mastwatch.compute.model.timeline import instants
from mastwatch.compute.scores import MEDIAN_DEVIATION

SITE = "(site)"
"""In place of a sensor, where all the levels have moved together."""
_FRESH_DAYS = 10
"""A comparison that has been silent for longer has no say."""
_MOST_TELLING_DAYS = 15
"""Enough that a spell of calm days is outweighed."""
_SCATTER_DAYS, _THRESHOLD_OVER_WANDER = 40, 6
_AS_WELL, _AS_WELL_SHARE = 1.0, 0.01
"""By how much another suspect's fit may fall short, in squared errors and as a share, and it still be named."""


@dataclass(frozen=True, eq=False)
class _Rows:
    """One comparison's."""

    comparison: Comparison
    days: IntArray
    columns: dict[str, FloatArray]
    alert: list[bool]
    blamed: list[str | None]

    def latest(self, day: int) -> int:
        return int(np.searchsorted(self.days, day, side="right")) - 1

    def departure(self, day: int, days: int) -> tuple[float, float]:
        """Over its last `days`, with the error of that. NaN if it has no say."""
        row, statistic = self.latest(day), self.comparison.statistic
        if row < 0 or day - self.days[row] > _FRESH_DAYS:
            return np.nan, np.nan
        value, weight, baseline = (self.columns[name] for name in ("value", "weight", "baseline"))
        recent = slice(max(row + 1 - days, 0), row + 1)
        level = weighted_quantile(value[recent], weight[recent], statistic.quantile)
        # Steps from day to day show its scatter, whatever its level has done.
        steps = np.abs(np.diff(value[max(row - _SCATTER_DAYS, 0) : row + 1]))
        scatter = np.median(steps) / MEDIAN_DEVIATION / np.sqrt(2) if len(steps) else np.nan
        wander = np.fmax(self.columns["threshold"][row], statistic.least) / _THRESHOLD_OVER_WANDER
        return level - baseline[row], np.hypot(scatter / np.sqrt(days), wander)

    def established(self, day: int) -> str | None:
        """The one that it has blamed for as many days as it pools. A second fault is looked for beside that."""
        row, days = self.latest(day), self.comparison.statistic.days
        lately = set(self.blamed[max(row - days, 0) : row])
        return lately.pop() if len(lately) == 1 else None

    def blame(self, day: int, names: list[str]) -> None:
        """Whoever was cleared the day before stays so, unless that leaves no one."""
        row = self.latest(day)
        before = (self.blamed[row - 1] or "").split() if row else []
        self.blamed[row] = " ".join([name for name in names if name in before] or names)

    def telling_days(self, day: int) -> int:
        """The days of its alert, and before them the later half of those that it pools, unless it began in a jump."""
        row = first = self.latest(day)
        while first and self.alert[first - 1] and row - first < _MOST_TELLING_DAYS:
            first -= 1
        jumped = self.columns["level"][first] == self.columns["value"][first]
        return row - first + (1 if jumped else (self.comparison.statistic.days + 1) // 2)


def with_blame(table: list[Comparison], earlier: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    """The `new` rows of `drift`, with `blamed` filled in for those in alert."""
    alerts = new.filter(state=State.ALERT)
    if not alerts.height:
        return new
    by_name = pl.concat([earlier, new]).partition_by("statistic", as_dict=True)
    series = [_rows(one, by_name[one.name,]) for one in table if (one.name,) in by_name]
    for day in np.unique(instants(alerts, "date")).tolist():
        failing = [one for one in series if (row := one.latest(day)) >= 0 and one.days[row] == day and one.alert[row]]
        for family in dict.fromkeys(map(_family, failing)):
            _assign(day, *([one for one in some if _family(one) == family] for some in (failing, series)))
    by_name_of = {one.comparison.name: one for one in series}
    blamed = [
        (one := by_name_of[name]).blamed[one.latest(day)]
        for name, day in zip(new["statistic"], instants(new, "date").tolist(), strict=True)
    ]
    return new.with_columns(blamed=pl.Series(blamed, dtype=pl.String))


def _rows(comparison: Comparison, rows: pl.DataFrame) -> _Rows:
    columns = {name: rows[name].to_numpy() for name in ("value", "weight", "level", "baseline", "threshold")}
    alert = (rows["state"] == State.ALERT).to_list()
    return _Rows(comparison, instants(rows, "date"), columns, alert, rows["blamed"].to_list())


def _family(rows: _Rows) -> tuple[str, str]:
    """Comparisons that one fault would move together."""
    return rows.comparison.statistic.kind, rows.comparison.statistic.unit


def _assign(day: int, failing: list[_Rows], witnesses: list[_Rows]) -> None:
    """The clearest culprit takes every failing comparison that it is part of. If others are left, there is another."""
    days = min(one.telling_days(day) for one in failing)
    departures, errors = np.array([one.departure(day, days) for one in witnesses]).T
    heard = ~np.isnan(departures + errors)
    names = list(dict.fromkeys(name for one in failing for name in one.comparison.ids))
    # One pair of levels cannot tell the site from an instrument.
    if sum(bool(one.comparison.shear) for one in witnesses) > 1:
        names.append(SITE)
    # In units of each comparison's error: what is seen, and what an error in each suspect would show.
    seen = (departures / errors)[heard]
    signs = {name: (np.array([_share(one.comparison, name) for one in witnesses]) / errors)[heard] for name in names}
    while failing:
        in_question = {
            name: sign for name, sign in signs.items() if any(_share(one.comparison, name) for one in failing)
        }
        known = [name for one in failing if (name := one.established(day)) in in_question]
        suspects = known[:1] or _likeliest(seen, in_question)
        for one in (one for one in failing if _share(one.comparison, suspects[0])):
            one.blame(day, [name for name in (*one.comparison.ids, SITE) if name in suspects])
        failing = [one for one in failing if not _share(one.comparison, suspects[0])]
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
