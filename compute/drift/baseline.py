"""Follow each drift statistic from day to day: learn its baseline and scatter, and detect departures from them."""

from collections.abc import Sequence

import numpy as np

from mastwatch.compute.arrays import BoolArray, FloatArray, IntArray, as_float_array, first_known
from mastwatch.compute.drift.attribution import attribute
from mastwatch.compute.drift.checks import THERMOMETER_OFFSET
from mastwatch.compute.drift.comparisons import comparisons
from mastwatch.compute.drift.pooling import weighted_quantile
from mastwatch.compute.drift.series import NO_DAYS, Drift, DriftSeries
from mastwatch.compute.model.variables import DriftCheck
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.scores import MEDIAN_DEVIATION

HISTORY_DAYS = 2 * 365
"""The number of earlier days that a baseline is learned from."""
ADOPT_AFTER_DAYS = 365
"""A departure that has lasted through every season becomes the new baseline."""
LEARNING_DAYS = 24
_LEARNING_DAYS_FOR_JUMP = 8
_RECENT_DAYS = 30
"""The latest days are left out of the baseline if enough others remain, so that a slow drift does not enter it."""
_SCATTERS = 3.3
"""The threshold of a departure, as a multiple of the level's natural scatter."""
_LOW_DAYS, _BEYOND_LOW_DAYS = 0.1, 1.5
"""A statistic that weather can only lower, such as sunlight, must fall 1.5 times as far as on one day in ten."""
_ENOUGH_WEIGHT = 0.5
"""The share of the usual weight that the evidence must have for a verdict."""


def follow_drift(
    batch: WindowBatch, member: int, daily: list[DriftSeries], finished: BoolArray, earlier: Drift
) -> Drift:
    """Judge one station's finished days, and return its `earlier` series with those days added."""
    (station, layout), days, drift = batch.members[member], batch.days_of_member(member), dict(earlier)
    table = list(comparisons(layout).values())
    for comparison, values in zip(table, daily, strict=False):
        new = np.flatnonzero((values.weight[days] > 0) & np.isfinite(values.value[days]) & finished[days]) + days.start
        if not len(new):
            continue
        check, old = comparison.check, earlier.get(comparison.name, NO_DAYS)
        series = DriftSeries.concat([old, values[new]])
        cross_effects = None
        if check.per_kelvin:
            thermometers = drift.get(THERMOMETER_OFFSET.name, NO_DAYS)
            cross_effects = check.per_kelvin * _thermometer_departures(
                thermometers, series.days[len(old) :], check.days
            )
        changes = station.days_of(layout.change_times(*comparison.sensors))
        judge_days(check, series, len(old), changes, station.alerts.sensitivity, cross_effects)
        drift[comparison.name] = series
    attribute(table, drift, first_day=int(batch.days[days.start]))
    return drift


def judge_days(
    check: DriftCheck,
    series: DriftSeries,
    first_new: int,
    changes: Sequence[int],
    sensitivity: float,
    cross_effects: FloatArray | None = None,
) -> None:
    """Fill in the rows of a series from `first_new` on. `changes` are the days on which its sensors were changed."""
    for today in range(first_new, len(series)):
        day = series.days[today]
        since = max([day - HISTORY_DAYS, *(change for change in changes if change <= day)])
        first = min(int(np.searchsorted(series.days, since, side="right")), today)
        cross_effect = np.zeros(2) if cross_effects is None else cross_effects[today - first_new]
        _judge(check, series[first : today + 1], sensitivity, cross_effect)
        series.alert[today] &= not check.only_attributes


def _thermometer_departures(series: DriftSeries, days: IntArray, pooled_days: int) -> FloatArray:
    """Return how far the thermometers have strayed [K] beyond the weather's share: lately, and on each very day."""
    level, value = (first_known(np.abs(values - series.baseline), 0) for values in (series.level, series.value))
    # A large offset puts the weather outside what the regression has seen, and does more than its share.
    level = level * np.where(series.alert, 3, 1)
    departures = []
    for day in days:
        first, today, stop = np.searchsorted(series.days, (day + 1 - pooled_days, day, day + 1))
        departures.append((level[first:stop].max(initial=0), value[today:stop].max(initial=0)))
    return as_float_array(np.maximum(np.array(departures) - THERMOMETER_OFFSET.least / 2, 0))


def _judge(check: DriftCheck, past: DriftSeries, sensitivity: float, cross_effect: FloatArray) -> None:
    """Fill in the last day of `past`, which is the days since the sensors were last changed.

    `cross_effect` is how far another sensor's drift may have moved the level, and the day's own value.
    """
    if len(past.days) > 1 and past.alert[-2]:
        _judge_alert(check, past)
        return
    past, pooled = _since_adoption(past), slice(-check.days, None)
    past.level[-1] = weighted_quantile(past.value[pooled], past.weight[pooled], check.quantile)
    if check.learns:
        _judge_by_baseline(check, past, sensitivity, cross_effect)
    if check.tolerance and not past.alert[-1]:
        values = past.value[pooled] * np.sign(past.level[-1])
        past.alert[-1] = len(values) == check.days and values.min() > check.tolerance
        if past.alert[-1] or not check.learns:
            past.baseline[-1], past.threshold[-1] = 0, check.tolerance


def _judge_by_baseline(check: DriftCheck, past: DriftSeries, sensitivity: float, cross_effect: FloatArray) -> None:
    """Test against the earlier normal days: the pooled level once enough are known, and a single day's jump sooner."""
    size, valid = check.days, np.flatnonzero(~past.alert[:-1])
    if len(valid) < _LEARNING_DAYS_FOR_JUMP:
        return
    day_has_weight = past.weight[-1] >= _ENOUGH_WEIGHT * past.weight[valid].mean()
    learned = len(valid) >= LEARNING_DAYS + size
    if learned:
        fewest_kept = min(len(valid) - size, 2 * LEARNING_DAYS)
        valid = valid[: max(len(valid) - _RECENT_DAYS, fewest_kept)]
    values, weights = past.value[valid], past.weight[valid]
    baseline = past.baseline[-1] = weighted_quantile(values, weights, check.quantile)
    daily_scatter = weighted_quantile(np.abs(values - baseline), weights, 0.5) / MEDIAN_DEVIATION
    level_effect, day_effect = cross_effect

    if learned:
        # Weather persists, so the level wanders further than independent days would let it.
        wander = np.median(np.abs(past.level[valid[size // 2 :]] - baseline)) / MEDIAN_DEVIATION
        scatter = np.hypot(wander, daily_scatter / np.sqrt(size / 2))
        # Days of light wind tell less, and have to show more.
        usual_weight = np.median(past.weight)
        worth = min(past.weight[-size:].mean() / usual_weight, 1)
        smallest = check.least * np.sqrt(max(check.windy_weight / usual_weight, 1))
        if check.only_falls:
            smallest = max(smallest, _BEYOND_LOW_DAYS * (baseline - weighted_quantile(values, weights, _LOW_DAYS)))
        threshold = max(smallest, _SCATTERS * scatter) / np.sqrt(worth) / sensitivity
        threshold = past.threshold[-1] = np.hypot(threshold, level_effect)
        departures = past.level[-2:] - baseline
        departed = ((-departures if check.only_falls else np.abs(departures)) > threshold).all()
        # Where zero means that the sensors agree, a move towards it shows that the baseline was off, and is no drift.
        has_come_to_agree = bool(check.tolerance) and abs(past.level[-1]) < abs(baseline) / 2
        is_explained = has_come_to_agree or _as_last_year(check, past)
        past.alert[-1] = worth >= _ENOUGH_WEIGHT and departed and not is_explained

    if check.jump and day_has_weight and not past.alert[-1]:
        threshold = max(check.jump, 2.5 * daily_scatter) / sensitivity + 2 * day_effect
        if abs(past.value[-1] - baseline) > threshold:
            past.alert[-1] = True
            past.level[-1] = past.value[-1]
            past.threshold[-1] = np.fmin(past.threshold[-1], threshold)


def _judge_alert(check: DriftCheck, past: DriftSeries) -> None:
    """Continue or end an alert. The baseline is frozen until the level is back within half the threshold."""
    raised = np.flatnonzero(np.concatenate(([True], ~past.alert[:-1])))[-1]
    jumped = past.level[raised] == past.value[raised]
    pooled = slice(max(len(past.days) - check.days, raised if jumped else 0), None)
    level = past.level[-1] = weighted_quantile(past.value[pooled], past.weight[pooled], check.quantile)
    baseline, threshold = past.baseline[-1], past.threshold[-1] = past.baseline[-2], past.threshold[-2]
    # A few light days do not outweigh what raised it.
    settled = len(past.days) - raised > min(check.days, 3)
    back = settled and (level - baseline) * np.sign(past.level[raised] - baseline) < threshold / 2
    outlasted = baseline != 0 and past.days[-1] - past.days[raised] >= ADOPT_AFTER_DAYS
    past.alert[-1] = not (back or outlasted)
    if outlasted:
        past.threshold[-1] = np.nan


def _since_adoption(past: DriftSeries) -> DriftSeries:
    adopted = np.flatnonzero(past.alert[:-2] & np.isnan(past.threshold[1:-1]))
    return past[adopted[-1] + 1 :] if len(adopted) else past


def _as_last_year(check: DriftCheck, past: DriftSeries) -> bool:
    """Return whether the level was much the same a year ago, in which case the departure is seasonal."""
    then = np.abs(past.days[-1] - 365 - past.days) <= 20
    return bool((np.abs(past.level[then] - past.level[-1]) < past.threshold[-1] / 4).any())
