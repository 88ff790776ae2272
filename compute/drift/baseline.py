"""Follows each drift statistic from day to day: learns its baseline and scatter, and says when it has left them."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from mastwatch.compute.arrays import BoolArray, FloatArray, IntArray, as_float_array, first_known, quiet
from mastwatch.compute.drift.attribution import with_blame
from mastwatch.compute.drift.checks import THERMOMETER_OFFSET, DriftCheck, State
from mastwatch.compute.drift.daily import DailyComparison
from mastwatch.compute.drift.pooling import weighted_quantile
from mastwatch.compute.frames import to_frame
from mastwatch.compute.model.columns import Table, no_rows
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import instants
from mastwatch.compute.scores import MEDIAN_DEVIATION

HISTORY_DAYS = 2 * 365
"""How far back a baseline reaches."""
ADOPT_AFTER_DAYS = 365
"""A departure that has outlasted every season becomes the new baseline."""
_LEARNING_DAYS = 24
_LEARNING_DAYS_FOR_JUMP = 8
_RECENT_DAYS = 30
"""Kept out of the baseline where there are enough before them, so that a creeping fault does not join it."""
_SCATTERS = 3.3
"""How many times its natural scatter a level must depart by."""
_LOW_DAYS, _BEYOND_LOW_DAYS = 0.1, 1.5
"""What only falls, as sunlight does under cloud, must fall half as far again as on one day in ten."""
_TELLING = 0.5
"""The share of the usual weight that the evidence must have for a verdict."""


@dataclass(frozen=True)
class _Series:
    """One statistic's days with evidence. The last four arrays are filled in as the days are judged."""

    days: IntArray
    value: FloatArray
    weight: FloatArray
    level: FloatArray
    baseline: FloatArray
    threshold: FloatArray
    alert: BoolArray

    def __getitem__(self, days: slice) -> "_Series":
        """A view, through which the days can be filled in."""
        return _Series(*(array[days] for array in vars(self).values()))

    @classmethod
    def continuing(cls, old: pl.DataFrame, daily: DailyComparison, new: BoolArray) -> "_Series":
        """The `old` rows, and then the `new` days, which are yet to be judged."""
        blank = np.full(new.sum(), np.nan)
        return cls(
            np.append(instants(old, "date"), daily.days[new]),
            np.append(old["value"].to_numpy(), daily.value[new]),
            np.append(old["weight"].to_numpy(), daily.weight[new]),
            np.append(old["level"].to_numpy(), blank),
            np.append(old["baseline"].to_numpy(), blank),
            np.append(old["threshold"].to_numpy(), blank),
            np.append((old["state"] == State.ALERT).to_numpy(), np.zeros(new.sum(), dtype=bool)),
        )


@quiet
def follow_drift(
    station: Station, evidence: list[DailyComparison], earlier: pl.DataFrame | None, *, before_day: int
) -> pl.DataFrame:
    """The rows of `drift` for the days of `evidence` before `before_day`, given the `earlier` rows."""
    empty = no_rows(station, Table.DRIFT)
    earlier, frames = empty if earlier is None else earlier, [empty]
    thermometers = earlier.filter(statistic=THERMOMETER_OFFSET.name)
    for daily in evidence:
        new = (daily.weight > 0) & np.isfinite(daily.value) & (daily.days < before_day)
        if new.any():
            old = earlier.filter(statistic=daily.comparison.name)
            frames.append(_follow(station, old, daily, new, thermometers).select(empty.columns))
            if daily.comparison.name == THERMOMETER_OFFSET.name:
                thermometers = pl.concat([thermometers, frames[-1]])
    return with_blame([daily.comparison for daily in evidence], earlier, pl.concat(frames).sort("date", "statistic"))


def _follow(
    station: Station, old: pl.DataFrame, daily: DailyComparison, new: BoolArray, thermometers: pl.DataFrame
) -> pl.DataFrame:
    comparison, statistic = daily.comparison, daily.comparison.statistic
    series = _Series.continuing(old, daily, new)
    changes = np.array([np.iinfo(np.int32).min, *station.change_days(*comparison.sensors)])
    doubts = statistic.per_kelvin * _thermometer_departures(thermometers, series.days[old.height :], statistic.days)
    for today, doubt in enumerate(doubts, old.height):
        day = series.days[today]
        since = max(changes[changes <= day][-1], day - HISTORY_DAYS)
        first = min(int(np.searchsorted(series.days, since, side="right")), today)
        _judge(statistic, series[first : today + 1], station.alerts.sensitivity, doubt)
        series.alert[today] &= not statistic.only_witnesses
    judged = vars(series[old.height :])
    state = np.select([judged["alert"], np.isnan(judged["threshold"])], [State.ALERT, State.LEARNING], State.NORMAL)
    rows = to_frame({**judged, "direction": daily.direction[new], "state": state})
    return rows.with_columns(
        date=pl.col("days").cast(pl.Date),
        statistic=pl.lit(comparison.name),
        unit=pl.lit(statistic.unit),
        blamed=pl.lit(None, pl.String),
    )


def _thermometer_departures(rows: pl.DataFrame, days: IntArray, pooled_days: int) -> FloatArray:
    """For each day, how far the thermometers have strayed [K] beyond the weather's share: lately, and that very day."""
    own_days, baseline = instants(rows, "date"), rows["baseline"].to_numpy()
    level, value = (first_known(np.abs(rows[name].to_numpy() - baseline), 0) for name in ("level", "value"))
    # A large offset puts the weather outside what the regression has seen, and does more than its share.
    level = level * np.where((rows["state"] == State.ALERT).to_numpy(), 3, 1)
    departures = []
    for day in days:
        first, today, stop = np.searchsorted(own_days, (day + 1 - pooled_days, day, day + 1))
        departures.append((level[first:stop].max(initial=0), value[today:stop].max(initial=0)))
    return as_float_array(np.maximum(np.array(departures) - THERMOMETER_OFFSET.least / 2, 0))


def _judge(statistic: DriftCheck, past: _Series, sensitivity: float, doubt: FloatArray) -> None:
    """Fill in the last day of `past`, which is the days since the sensors were last changed.

    `doubt` is how far another sensor's drift may have moved the level, and the day's own value.
    """
    if len(past.days) > 1 and past.alert[-2]:
        _judge_alert(statistic, past)
        return
    past, pooled = _since_adoption(past), slice(-statistic.days, None)
    past.level[-1] = weighted_quantile(past.value[pooled], past.weight[pooled], statistic.quantile)
    if statistic.learns:
        _judge_by_baseline(statistic, past, sensitivity, doubt)
    if statistic.tolerance and not past.alert[-1]:
        values = past.value[pooled] * np.sign(past.level[-1])
        past.alert[-1] = len(values) == statistic.days and values.min() > statistic.tolerance
        if past.alert[-1] or not statistic.learns:
            past.baseline[-1], past.threshold[-1] = 0, statistic.tolerance


def _judge_by_baseline(statistic: DriftCheck, past: _Series, sensitivity: float, doubt: FloatArray) -> None:
    """Against the earlier, sound days: the pooled level once enough are known, and a single day's jump sooner."""
    size, valid = statistic.days, np.flatnonzero(~past.alert[:-1])
    if len(valid) < _LEARNING_DAYS_FOR_JUMP:
        return
    day_is_telling = past.weight[-1] >= _TELLING * past.weight[valid].mean()
    learned = len(valid) >= _LEARNING_DAYS + size
    if learned:
        fewest_kept = min(len(valid) - size, 2 * _LEARNING_DAYS)
        valid = valid[: max(len(valid) - _RECENT_DAYS, fewest_kept)]
    values, weights = past.value[valid], past.weight[valid]
    baseline = past.baseline[-1] = weighted_quantile(values, weights, statistic.quantile)
    daily_scatter = weighted_quantile(np.abs(values - baseline), weights, 0.5) / MEDIAN_DEVIATION
    level_doubt, day_doubt = doubt

    if learned:
        # Weather persists, so the level wanders further than independent days would let it.
        wander = np.median(np.abs(past.level[valid[size // 2 :]] - baseline)) / MEDIAN_DEVIATION
        scatter = np.hypot(wander, daily_scatter / np.sqrt(size / 2))
        # Days of light wind tell less, and have to show more.
        usual_weight = np.median(past.weight)
        worth = min(past.weight[-size:].mean() / usual_weight, 1)
        least = statistic.least * np.sqrt(max(statistic.windy_weight / usual_weight, 1))
        if statistic.only_falls:
            least = max(least, _BEYOND_LOW_DAYS * (baseline - weighted_quantile(values, weights, _LOW_DAYS)))
        threshold = max(least, _SCATTERS * scatter) / np.sqrt(worth) / sensitivity
        threshold = past.threshold[-1] = np.hypot(threshold, level_doubt)
        departures = past.level[-2:] - baseline
        departed = ((-departures if statistic.only_falls else np.abs(departures)) > threshold).all()
        past.alert[-1] = worth >= _TELLING and departed and not _as_last_year(statistic, past)

    if statistic.jump and day_is_telling and not past.alert[-1]:
        threshold = max(statistic.jump, 2.5 * daily_scatter) / sensitivity + 2 * day_doubt
        if abs(past.value[-1] - baseline) > threshold:
            past.alert[-1] = True
            past.level[-1] = past.value[-1]
            past.threshold[-1] = np.fmin(past.threshold[-1], threshold)


def _judge_alert(statistic: DriftCheck, past: _Series) -> None:
    """The baseline stands still during an alert, which ends when the level is back within half the threshold."""
    raised = np.flatnonzero(np.concatenate(([True], ~past.alert[:-1])))[-1]
    jumped = past.level[raised] == past.value[raised]
    pooled = slice(max(len(past.days) - statistic.days, raised if jumped else 0), None)
    level = past.level[-1] = weighted_quantile(past.value[pooled], past.weight[pooled], statistic.quantile)
    baseline, threshold = past.baseline[-1], past.threshold[-1] = past.baseline[-2], past.threshold[-2]
    # A few light days do not outweigh what raised it.
    settled = len(past.days) - raised > min(statistic.days, 3)
    back = settled and (level - baseline) * np.sign(past.level[raised] - baseline) < threshold / 2
    outlasted = baseline != 0 and past.days[-1] - past.days[raised] >= ADOPT_AFTER_DAYS
    past.alert[-1] = not (back or outlasted)
    if outlasted:
        past.threshold[-1] = np.nan


def _since_adoption(past: _Series) -> _Series:
    adopted = np.flatnonzero(past.alert[:-2] & np.isnan(past.threshold[1:-1]))
    return past[adopted[-1] + 1 :] if len(adopted) else past


def _as_last_year(statistic: DriftCheck, past: _Series) -> bool:
    """Whether the level was much the same at this season a year ago, and so belongs to the season."""
    then = np.abs(past.days[-1] - 365 - past.days) <= 20
    return bool((np.abs(past.level[then] - past.level[-1]) < past.threshold[-1] / 4).any())


def ever_in_alert(drift: pl.DataFrame) -> set[str]:
    """The comparisons that are so in any of these rows."""
    return set(drift["statistic"].filter(drift["state"] == State.ALERT.value))
