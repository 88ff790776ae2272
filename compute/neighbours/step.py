"""The network step: compare one station's finished days with its neighbours'."""

from collections.abc import Sequence

import numpy as np

from mastwatch.compute.arrays import FloatArray, quiet
from mastwatch.compute.drift.baseline import HISTORY_DAYS, judge_days
from mastwatch.compute.drift.series import NO_DAYS, Drift, DriftSeries
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.neighbours.checks import LEVELS, REGRESSIONS, compared_sensor
from mastwatch.compute.neighbours.choice import FEWEST_NEIGHBOURS
from mastwatch.compute.neighbours.daily_values import DailyValues
from mastwatch.compute.neighbours.levels import level_difference
from mastwatch.compute.neighbours.regression import predictors
from mastwatch.compute.neighbours.voting import WEEK, Evidence, follow


def days_needed(first_changed: int) -> tuple[int, int]:
    """Return the first day whose values are needed to revise from a changed day on, and the first day to revise."""
    start = first_changed // WEEK * WEEK
    return start - HISTORY_DAYS, start


@quiet
def compare_with_neighbours(
    station: Station, own: DailyValues, neighbours: Sequence[DailyValues], earlier: Drift, start: int
) -> Drift:
    """Return each comparison's days from `start` on. The neighbours are in order of distance, on the same days."""
    if len(neighbours) < FEWEST_NEIGHBOURS:
        return {}
    found, grossly_wrong = {}, {}
    for quantity, check in LEVELS.items():
        if compared_sensor(station.layout, quantity):
            values = level_difference(quantity, own, neighbours)
            grossly_wrong[quantity] = np.abs(values) > check.least
            before = earlier.get(check.name, NO_DAYS)
            series = DriftSeries.concat([before, _unjudged(own.first_day, values, start)])
            judge_days(check, series, len(before), _changes(station, quantity), station.alerts.sensitivity)
            found[check.name] = series[len(before) :]
    for quantity, check in REGRESSIONS.items():
        if compared_sensor(station.layout, quantity):
            # A barometer's gross error is no baseline, or its repair would look like drift.
            is_left_out = quantity is Quantity.AIR_PRESSURE and grossly_wrong[quantity]
            values = np.where(is_left_out, np.nan, own.values[quantity])
            evidence = Evidence(
                own.first_day,
                np.array([values - other.values[quantity] for other in neighbours]),
                np.array([predictors(other, quantity) for other in neighbours]),
                _changes(station, quantity),
            )
            found[check.name] = follow(
                check, evidence, earlier.get(check.name, NO_DAYS), start, station.alerts.sensitivity
            )
    return found


def _unjudged(first_day: int, values: FloatArray, start: int) -> DriftSeries:
    rows = np.flatnonzero(~np.isnan(values))
    rows = rows[rows >= start - first_day]
    return DriftSeries.unjudged(rows + first_day, values[rows], np.ones(len(rows)), np.full(len(rows), np.nan))


def _changes(station: Station, quantity: Quantity) -> list[int]:
    """Return the days on which the compared sensor was moved or replaced, or another became the compared one."""
    times, last = [], None
    for layout in station.layouts:
        if sensor := compared_sensor(layout, quantity):
            changes = (change.instant for change in sensor.changes if change.touches_instrument)
            times += [time for time in changes if layout.period.start <= time < layout.period.end]
            times += [layout.period.start] if last not in (None, sensor.id) else []
            last = sensor.id
    return sorted(station.days_of(times))
