"""Flat-line and saturation tests, with limits learned for each sensor."""

from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Self

import numpy as np

from mastwatch.compute.aggregate import checks
from mastwatch.compute.arrays import BoolArray, FloatArray, first_known, positive
from mastwatch.compute.model.flags import Fault
from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import DAY, HOUR, MINUTE
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.observed.model_state import ModelState

LONGEST_LOOK_BACK = 20 * HOUR
"""The longest look back. It is less than the shortest day, since a check is given only one earlier day."""
_FEWEST_EQUAL_RECORDS = 6
_USUAL_HOLDS = 20
"""A flat line must last this many times as long as the sensor usually holds a value."""
_HALF_LIFE = 30
_NEARLY_CONSTANT = 4
"""The range of a nearly constant sensor, in multiples of its accuracy."""
_TIME_TO_LEARN_RANGE = 30 * DAY
"""Before this time, a sensor's lowest and highest readings show only the weather and not its range."""


def flat_duration(station: Station, sensor: Sensor) -> int:
    return max(sensor.flat_limit or 2 * LONGEST_LOOK_BACK, _FEWEST_EQUAL_RECORDS * station.interval)


def fault_duration(station: Station, sensor: Sensor, fault: Fault) -> int:
    """Return how long a fault has lasted, at the least, when it is first flagged."""
    durations = {Fault.STALLED: 30 * MINUTE, Fault.ICED: 30 * MINUTE, Fault.SWAPPED: 3 * HOUR, Fault.COPIED: 12 * HOUR}
    return max(flat_duration(station, sensor) if fault is Fault.FLAT_LINE else durations.get(fault, 0), station.window)


@dataclass(frozen=True)
class Persistence:
    """The results of the flat-line and saturation tests in each window."""

    flat: BoolArray
    """True where the sensor has held one value for longer than is allowed."""
    nearly_constant: BoolArray
    """True where the sensor has hardly changed since the last window."""
    above_floor: FloatArray
    below_ceiling: FloatArray
    """The distances from the sensor's lowest and highest earlier readings. They are negative beyond those."""
    range_is_known: BoolArray

    @classmethod
    def stacked(cls, each: list[Self]) -> Self:
        """Stack the results of several sensors into arrays by sensor and window."""
        return cls(*(np.array([getattr(result, part.name) for result in each]) for part in fields(cls)))


def assess_persistence(batch: WindowBatch, sensor: Sensor, confirmed: BoolArray, state: ModelState) -> Persistence:
    """Run the tests. A reading extends the sensor's known range only if it is `confirmed` and was not a jump."""
    mean, times = batch.read(sensor), batch.times.astype(np.float64)
    unchanged, should_vary = batch.own(_unchanged(batch.with_lead_in, sensor)), _should_vary(batch, sensor)
    change = np.abs(mean - batch.before(sensor))
    gradual = change <= (sensor.spike_limit or np.inf)
    trusted = np.where(confirmed & gradual & ~unchanged, mean, np.nan)
    step = positive(np.abs(batch.read(sensor, _ends(sensor)[1]) - batch.before(sensor, statistic=_ends(sensor)[1])))
    # Each is a highest so far, so those that are a lowest are negative.
    records = np.column_stack([np.where(unchanged & should_vary, np.nan, times), trusted, -trusted, -times, -step])
    last_change, ceiling, *lowest = _highest_so_far(batch, sensor, records, state).T
    floor, first, resolution = np.negative(lowest)

    held = times - first_known(last_change, batch.by_member.spread(batch.by_member.first(times))) + batch.shared.window
    usual_hold = _usual_hold(batch, sensor, unchanged, should_vary, state)
    return Persistence(
        flat=held >= _allowed_hold(batch, sensor, resolution, usual_hold),
        nearly_constant=change <= _NEARLY_CONSTANT * sensor.uncertainty,
        above_floor=mean - floor,
        below_ceiling=ceiling - mean,
        range_is_known=times - first >= _TIME_TO_LEARN_RANGE,
    )


def _highest_so_far(batch: WindowBatch, sensor: Sensor, records: FloatArray, state: ModelState) -> FloatArray:
    """Return each column's running maximum since the sensor was last changed."""
    edges = batch.by_day.edges
    daily, blank = np.fmax.reduceat(records, edges[:-1]), np.full(records.shape[1], np.nan)
    earlier = state.carry("ends", blank, lambda day, most: np.fmax(most, daily[day]), batch.changed(sensor), [sensor])
    within_day = np.concatenate([np.fmax.accumulate(records[first:stop]) for first, stop in pairwise(edges)])
    return np.asarray(np.fmax(earlier[batch.day_index], within_day))


def _allowed_hold(batch: WindowBatch, sensor: Sensor, resolution: FloatArray, usual_hold: FloatArray) -> FloatArray:
    """The quantity's default is lengthened for a coarse sensor. A configured `flat_line` is taken as it is."""
    limit = flat_duration(batch.shared, sensor)
    allowed = np.full(len(batch), max(limit, 2 * batch.shared.window) if limit <= LONGEST_LOOK_BACK else np.inf)
    if sensor.flat_line:
        return allowed
    # Weather wanders like a random walk, so twice the step takes four times as long.
    coarseness = np.clip(first_known(resolution / sensor.uncertainty, 1), 1, 2) ** 2
    return np.asarray(np.maximum(allowed * coarseness, _USUAL_HOLDS * usual_hold))


def _usual_hold(
    batch: WindowBatch, sensor: Sensor, unchanged: BoolArray, should_vary: BoolArray, state: ModelState
) -> FloatArray:
    """Return the usual time between changes of value. A day without any change is not learned from."""
    repeats, changes = batch.by_day.count(should_vary & unchanged), batch.by_day.count(should_vary & ~unchanged)
    daily = np.column_stack([repeats * (changes > 1), changes * (changes > 1)]).astype(np.float64)
    sums = state.sums("holds", daily, half_life=_HALF_LIFE, restart=batch.changed(sensor), of=[sensor])
    return batch.by_day.spread(first_known(sums[:, 0] / sums[:, 1], 0) * batch.shared.window)


def _ends(sensor: Sensor) -> tuple[str, str]:
    """Return the statistics of the lowest and highest reading. A vane has none, so its mean is used."""
    return ("mean", "mean") if sensor.quantity is Quantity.WIND_DIRECTION else ("min", "max")


def _unchanged(batch: WindowBatch, sensor: Sensor) -> BoolArray:
    low, high = (batch.read(sensor, end) for end in _ends(sensor))
    return checks.unchanged(batch.clock, low, high, batch.shared.window)


def _should_vary(batch: WindowBatch, sensor: Sensor) -> BoolArray:
    """Return where a working sensor should vary: not in a calm, in fog, in deep frost or at night."""
    mean = batch.read(sensor)
    match sensor.quantity:
        case Quantity.WIND_SPEED:
            return mean >= 1
        case Quantity.WIND_DIRECTION:
            beside = batch.layout.nearest(sensor.height, Quantity.WIND_SPEED)
            return (batch.read(beside) > 3) & ~np.isnan(mean)
        case Quantity.RELATIVE_HUMIDITY:
            return mean < 95
        case Quantity.SPECIFIC_HUMIDITY:
            return mean >= 1
        case Quantity.SOLAR_RADIATION:
            return mean >= 20
        case Quantity.NET_RADIATION:
            return np.abs(mean) >= 5
        case _:
            return ~np.isnan(mean)
