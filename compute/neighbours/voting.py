"""Follow one sensor against its neighbours' predictions, and raise an alert when nearly all of them agree on a shift.

A day's verdict rests only on the days before it and on its own. The regressions are fitted again once a week.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mastwatch.compute.arrays import BoolArray, FloatArray, IntArray, median_of_known, signed_angle
from mastwatch.compute.drift.baseline import ADOPT_AFTER_DAYS, HISTORY_DAYS
from mastwatch.compute.drift.series import ALERT_EXPIRY_DAYS, DriftSeries
from mastwatch.compute.model.groups import Groups
from mastwatch.compute.model.variables import DriftCheck
from mastwatch.compute.neighbours.checks import POOLED_DAYS
from mastwatch.compute.neighbours.choice import FEWEST_NEIGHBOURS
from mastwatch.compute.neighbours.regression import residuals
from mastwatch.compute.scores import MEDIAN_DEVIATION

WEEK = 7
_GAP_DAYS = POOLED_DAYS + WEEK
"""The last days are kept out of the training, so that it does not learn the fault that is being tested for."""
_FEWEST_TRAINING_DAYS, _MOST_TRAINING_DAYS = 28, 365
LEARNING_DAYS = _FEWEST_TRAINING_DAYS + _GAP_DAYS
_VOTERS = 5
"""Of the candidates, this many with the smallest scatter have a vote."""
SCATTERS = 3.0
"""The threshold, as a multiple of the level's natural scatter. `benchmarks.neighbours` chooses it."""
_CERTAIN = 2
"""An alert whose level has reached this multiple of its threshold is not a seasonal effect."""
_TRIMMED = 0.2
"""The share of the pooled days that is left out at each end."""
_PRIOR_SHARE, _PRIOR_DAYS = 0.4, 60
"""Until it is known, the level's scatter is taken as this share of a day's, with the weight of this many days."""


@dataclass(frozen=True)
class Evidence:
    """One quantity on consecutive days from `first_day` on."""

    first_day: int
    differences: FloatArray
    """The station's values less each neighbour's, by neighbour, column and day."""
    weather: FloatArray
    """Each neighbour's `predictors`."""
    changes: Sequence[int]
    """The days on which the sensor was moved or replaced."""


@dataclass(frozen=True)
class _Verdicts:
    """The columns of `drift` on the days of the evidence. `value` and `level` are departures from the baseline."""

    value: FloatArray
    level: FloatArray
    baseline: FloatArray
    threshold: FloatArray
    alert: BoolArray

    @property
    def judged(self) -> BoolArray:
        return ~np.isnan(self.level)


def follow(check: DriftCheck, evidence: Evidence, earlier: DriftSeries, start: int, sensitivity: float) -> DriftSeries:
    """Return the days from `start` on, which is the first of a week. `earlier` has the days before it."""
    first_day, length = evidence.first_day, evidence.differences.shape[-1]
    value, level, baseline, threshold = np.full((4, length), np.nan)
    verdicts, rows = (
        _Verdicts(value, level, baseline, threshold, np.zeros(length, dtype=bool)),
        earlier.days - first_day,
    )
    level[rows], baseline[rows] = earlier.level - earlier.baseline, earlier.baseline
    threshold[rows], verdicts.alert[rows] = earlier.threshold, earlier.alert

    has_evidence = (~np.isnan(evidence.differences)).any(axis=1).sum(axis=0) >= FEWEST_NEIGHBOURS
    changes = np.array([-HISTORY_DAYS, *(day - first_day for day in evidence.changes)])
    for week in range(start - first_day, length, WEEK):
        days = np.flatnonzero(has_evidence[week : week + WEEK]) + week
        if not len(days):
            continue
        # A change within the week ends the old sensor's days. The new one's are learned from the next week on.
        since = _learning_since(verdicts, week, int(changes[changes <= days[-1]].max()))
        training = _training_days(verdicts, has_evidence, since, week)
        if len(training) < _FEWEST_TRAINING_DAYS:
            value[days] = level[days] = 0
            difference = median_of_known(evidence.differences[..., days].reshape(-1, len(days)))
            baseline[days] = signed_angle(difference) if check.unit == "deg" else difference
        else:
            _judge_week(check, evidence, verdicts, training, days, sensitivity)

    days = np.flatnonzero(verdicts.judged & (np.arange(length) >= start - first_day))
    unknown, blamed = np.full(len(days), np.nan), np.full(len(days), None)
    value, level = value[days] + baseline[days], level[days] + baseline[days]
    return DriftSeries(
        days + first_day,
        value,
        np.ones(len(days)),
        unknown,
        level,
        baseline[days],
        threshold[days],
        verdicts.alert[days],
        blamed,
    )


def _learning_since(verdicts: _Verdicts, week: int, last_change: int) -> int:
    """Return the day after which the sensor is learned: that of a change, or of the end of a year-long alert."""
    judged = np.flatnonzero(verdicts.judged[:week])
    adopted = judged[1:][verdicts.alert[judged[:-1]] & np.isnan(verdicts.threshold[judged[1:]])]
    return max(last_change, int(adopted.max(initial=-1)), week - HISTORY_DAYS)


def _training_days(verdicts: _Verdicts, has_evidence: BoolArray, since: int, week: int) -> IntArray:
    """Return the latest days that were neither in an alert nor among the days that raised one.

    An alert that stayed small and then cleared was most likely the season, which has to be learned.
    """
    judged = np.flatnonzero(verdicts.judged[:week])
    runs = Groups.of(verdicts.alert[judged].astype(np.int64))
    is_fault = runs.max(np.abs(verdicts.level / verdicts.threshold)[judged]) > _CERTAIN
    is_fault[-1:] = True
    alerts = judged[verdicts.alert[judged] & runs.spread(is_fault)]
    days = np.flatnonzero(has_evidence[: max(week - _GAP_DAYS, 0)])
    days = days[days > since]
    next_alert = np.append(alerts, week + POOLED_DAYS)[np.searchsorted(alerts, days)]
    return np.asarray(days[next_alert - days > POOLED_DAYS][-_MOST_TRAINING_DAYS:])


def _judge_week(
    check: DriftCheck, evidence: Evidence, verdicts: _Verdicts, training: IntArray, days: IntArray, sensitivity: float
) -> None:
    week = days[0] - (days[0] + evidence.first_day) % WEEK
    tested = slice(week - POOLED_DAYS + 1, days[-1] + 1)
    found = residuals(evidence.differences, evidence.weather, training, tested, are_angles=check.unit == "deg")
    is_reporting = (~np.isnan(found.values[:, : POOLED_DAYS - 1])).any(axis=1) & np.isfinite(found.scatter)
    voters = np.flatnonzero(is_reporting)[found.scatter[is_reporting].argsort(kind="stable")[:_VOTERS]]
    if len(voters) < FEWEST_NEIGHBOURS:
        return
    votes = _trimmed_mean(sliding_window_view(found.values[voters], POOLED_DAYS, axis=1)[:, days - week])
    levels, counts = median_of_known(votes), (~np.isnan(votes)).sum(axis=0)
    values = median_of_known(found.values[voters][:, days - tested.start])

    past = np.abs(verdicts.level[training][~np.isnan(verdicts.threshold[training])])
    own, prior = np.median(past) / MEDIAN_DEVIATION if len(past) else 0, _PRIOR_SHARE * np.median(found.scatter[voters])
    scatter = (len(past) * own + _PRIOR_DAYS * prior) / (len(past) + _PRIOR_DAYS)
    threshold = max(check.least, SCATTERS * scatter) / sensitivity
    # Of four or more neighbours, one may be faulty itself.
    agree = (votes * np.sign(levels) > threshold / 2).sum(axis=0) >= counts - (counts > 3)
    # One faulty neighbour can move the median of only two votes, so there the one nearer to zero decides.
    deciding = np.where(counts == 2, np.clip(0, np.fmin.reduce(votes), np.fmax.reduce(votes)), levels)
    departed = agree & (np.abs(deciding) > threshold)

    usual = np.median(found.usual[voters])
    for number in np.flatnonzero((counts >= FEWEST_NEIGHBOURS) & ~np.isnan(values)).tolist():
        day = days[number]
        raised = _raised_on(verdicts, day)
        verdicts.value[day], verdicts.level[day] = values[number], levels[number]
        if raised is None:
            verdicts.baseline[day], verdicts.threshold[day] = usual, threshold
            verdicts.alert[day] = departed[number]
        elif day - raised >= ADOPT_AFTER_DAYS:
            verdicts.baseline[day] = verdicts.baseline[raised]
            return
        else:
            verdicts.baseline[day], verdicts.threshold[day] = verdicts.baseline[raised], verdicts.threshold[raised]
            verdicts.alert[day] = deciding[number] * np.sign(verdicts.level[raised]) > verdicts.threshold[raised] / 2


def _raised_on(verdicts: _Verdicts, day: int) -> int | None:
    """Return the day on which the alert was raised that is open before this day, if one is."""
    if not verdicts.alert[max(day - ALERT_EXPIRY_DAYS, 0) : day].any():
        return None
    judged = np.flatnonzero(verdicts.judged[:day])
    goes_on = verdicts.alert[judged] & (np.diff(judged, append=day) <= ALERT_EXPIRY_DAYS)
    first = np.flatnonzero(np.append(True, ~goes_on))[-1]
    return int(judged[first]) if first < len(judged) else None


def _trimmed_mean(values: FloatArray) -> FloatArray:
    """Pool the last axis. NaN where fewer than half of its values are known."""
    ordered, rank = np.sort(values, axis=-1), np.arange(values.shape[-1])
    count = (~np.isnan(ordered)).sum(axis=-1, keepdims=True)
    kept = (rank >= np.floor(_TRIMMED * count)) & (rank < count - np.floor(_TRIMMED * count))
    return np.where(2 * count[..., 0] >= len(rank), np.where(kept, ordered, 0).sum(axis=-1) / kept.sum(axis=-1), np.nan)
