"""What the open drift alerts mean for each window: who is left out, and whether the profile is in doubt."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from mastwatch.compute.aggregate.checks import Flag
from mastwatch.compute.arrays import BoolArray, IntArray
from mastwatch.compute.drift.attribution import SITE
from mastwatch.compute.drift.baseline import ever_in_alert
from mastwatch.compute.drift.checks import LAPSE_DAYS, State
from mastwatch.compute.drift.comparisons import Comparison
from mastwatch.compute.model.groups import Groups
from mastwatch.compute.model.timeline import instants
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.observed.sky import sun_position
from mastwatch.compute.qc.fault import Fault

_DAYS_TO_ACT = 7


@dataclass(frozen=True)
class OpenAlerts:
    """By window, as its day began."""

    names: pl.Series
    """The comparisons that were in alert."""
    suspect: BoolArray
    """Whether the profile has a faulty sensor that could not be singled out."""
    newly_suspect: BoolArray
    """The same, within the days that someone has to put it right or amend it."""
    valid: WindowBatch
    """Without the sensors that were singled out."""


def open_alerts(batch: WindowBatch, table: dict[str, Comparison], drift: pl.DataFrame) -> OpenAlerts:
    whole = batch.with_lead_in
    names: list[list[str]] = [[] for _ in whole.days]
    suspect, newly_suspect = np.zeros((2, len(whole.days)), dtype=bool)
    left_out: dict[str, BoolArray] = {}
    for name in sorted(table.keys() & ever_in_alert(drift)):
        comparison, rows = table[name], drift.filter(statistic=name)
        last, age = _days_in_alert(whole, comparison, rows)
        for day in np.flatnonzero(age).tolist():
            blamed = (rows["blamed"][int(last[day])] or " ".join(comparison.ids)).split()
            if SITE in blamed:
                continue
            names[day].append(name)
            in_profile = [sensor.role == "profile" for sensor in comparison.sensors if sensor.id in blamed]
            is_sure = len(blamed) == 1 and not comparison.may_be_the_ground(blamed[0], batch.station)
            if is_sure and comparison.statistic.disqualifies:
                left_out.setdefault(blamed[0], np.zeros(len(whole.days), dtype=bool))[day] = True
            elif comparison.statistic.affects_profile and any(in_profile):
                suspect[day], newly_suspect[day] = True, newly_suspect[day] or age[day] <= _DAYS_TO_ACT
    day_of_window = batch.own(whole.day_index)
    words = pl.Series([" ".join(one) or None for one in names], dtype=pl.String).gather(day_of_window)
    return OpenAlerts(words, suspect[day_of_window], newly_suspect[day_of_window], _without(batch, left_out))


def _days_in_alert(batch: WindowBatch, comparison: Comparison, rows: pl.DataFrame) -> tuple[IntArray, IntArray]:
    """For each day, the last row before it, and the age of its alert: 0 if none, or if a sensor has changed since."""
    days, alert = instants(rows, "date"), (rows["state"] == State.ALERT).to_numpy()
    last, runs = np.searchsorted(days, batch.days) - 1, Groups.of(alert.astype(np.int64))
    changes = batch.station.change_days(*comparison.sensors)
    unchanged = np.searchsorted(changes, batch.days) == np.searchsorted(changes, days[last], side="right")
    age = batch.days - runs.spread(runs.first(days))[last]
    return last, np.where((last >= 0) & alert[last] & unchanged & (batch.days - days[last] <= LAPSE_DAYS), age, 0)


def _without(batch: WindowBatch, left_out: dict[str, BoolArray]) -> WindowBatch:
    whole, marks = batch.with_lead_in, []
    for sensor, days in left_out.items():
        wrong = whole.by_day.spread(days) & ~np.isnan(whole.read(batch.station.sensors[sensor]))
        if batch.station.sensors[sensor].quantity is Quantity.SOLAR_RADIATION:
            wrong &= sun_position(whole)[1] > 0  # Even a covered one is right at night.
        marked = pl.Series(wrong)
        marks += [
            pl.when(marked).then(pl.lit(mark)).otherwise(name).alias(name)
            for name, mark in ((f"{sensor}_fault", str(Fault.DRIFT)), (f"{sensor}_flag", int(Flag.SUSPECT)))
        ]
    if not marks:
        return batch
    return WindowBatch.since(batch.station, whole.statistics.with_columns(marks), int(batch.times[0]) - 1)
