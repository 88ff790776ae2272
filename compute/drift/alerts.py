"""The effect of open drift alerts on each window: which sensors are left out, and whether the profile is suspect."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from mastwatch.compute.arrays import BoolArray, IntArray
from mastwatch.compute.drift.attribution import SITE
from mastwatch.compute.drift.comparisons import comparisons
from mastwatch.compute.drift.series import ALERT_EXPIRY_DAYS, Drift, DriftSeries
from mastwatch.compute.model.flags import Fault
from mastwatch.compute.model.groups import Groups
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.observed.sky import sun_position

_DAYS_TO_ACT = 7


@dataclass(frozen=True)
class OpenAlerts:
    """The alerts that were open when each window's day began."""

    names: pl.Series
    """The comparisons that were in alert."""
    suspect: BoolArray
    """True where the profile has a faulty sensor that could not be identified."""
    newly_suspect: BoolArray
    """The same mask, limited to the days that are allowed for repairing the sensor or amending its record."""
    valid: WindowBatch
    """The batch without the sensors that were identified as faulty."""

    def part(self, kept: BoolArray) -> "OpenAlerts":
        if kept.all():
            return self
        return OpenAlerts(self.names.filter(kept), self.suspect[kept], self.newly_suspect[kept], self.valid.part(kept))


def open_alerts(batch: WindowBatch, drift: Sequence[Drift]) -> OpenAlerts:
    whole = batch.with_lead_in
    names: list[list[str]] = [[] for _ in whole.days]
    suspect, newly_suspect = np.zeros((2, len(whole.days)), dtype=bool)
    left_out = np.zeros((len(batch.layout.sensors), len(whole.days)), dtype=bool)
    for member, (station, layout) in enumerate(batch.members):
        for name in sorted(name for name, series in drift[member].items() if series.alert.any()):
            if not (comparison := comparisons(layout).get(name)):
                continue
            series, own = drift[member][name], whole.days_of_member(member)
            changes = station.days_of(layout.change_times(*comparison.sensors))
            for day, (last, age) in enumerate(
                zip(*_alert_ages(whole.days[own], series, changes), strict=True), own.start
            ):
                blamed = series.blamed[last] or comparison.ids
                if not age or SITE in blamed:
                    continue
                names[day].append(name)
                in_profile = any(sensor.role == "profile" for sensor in comparison.sensors if sensor.id in blamed)
                is_sure = len(blamed) == 1 and not comparison.may_be_the_ground(blamed[0], layout)
                if is_sure and comparison.check.disqualifies and blamed[0] in layout.slots:
                    left_out[layout.slots[blamed[0]], day] = True
                elif comparison.check.affects_profile and in_profile:
                    suspect[day], newly_suspect[day] = True, newly_suspect[day] or age <= _DAYS_TO_ACT
    day_of_window = batch.own(whole.day_index)
    words = pl.Series([" ".join(own) or None for own in names], dtype=pl.String).gather(day_of_window)
    return OpenAlerts(words, suspect[day_of_window], newly_suspect[day_of_window], _leave_out(batch, left_out))


def _alert_ages(days: IntArray, series: DriftSeries, changes: list[int]) -> tuple[IntArray, IntArray]:
    """Return each day's last earlier row, and the age of its alert: 0 if none, or if a sensor has changed since."""
    last, runs = np.searchsorted(series.days, days) - 1, Groups.of(series.alert.astype(np.int64))
    unchanged = np.searchsorted(changes, days) == np.searchsorted(changes, series.days[last], side="right")
    is_open = (last >= 0) & series.alert[last] & unchanged & (days - series.days[last] <= ALERT_EXPIRY_DAYS)
    return last, np.where(is_open, days - runs.spread(runs.first(series.days))[last], 0)


def _leave_out(batch: WindowBatch, left_out: BoolArray) -> WindowBatch:
    if not left_out.any():
        return batch
    whole = batch.with_lead_in
    faults = whole.windows.fields["fault"].copy()
    for slot, sensor in enumerate(batch.layout.sensors):
        wrong = whole.by_day.spread(left_out[slot]) & ~np.isnan(whole.read(sensor))
        if sensor.quantity is Quantity.SOLAR_RADIATION:
            wrong &= sun_position(whole)[1] > 0  # Even a covered pyranometer is right at night.
        faults[slot, wrong] = Fault.DRIFT
    return batch.with_faults(faults)
