"""Checks of each sensor's windows against physical limits."""

import numpy as np

from mastwatch.compute import air
from mastwatch.compute.aggregate import checks
from mastwatch.compute.arrays import BoolArray, FloatArray, first_known
from mastwatch.compute.evaporation import sun
from mastwatch.compute.model.flags import Fault
from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.timeline import HOUR, day_of_year
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.observed.sky import sun_position
from mastwatch.compute.qc.persistence import LONGEST_LOOK_BACK, fault_duration

Faults = dict[Fault, BoolArray]

_ICING_BELOW = 2.0  # °C
_STARTS_ANY_CUP, _STARTS_CUP_AT_SAME_LEVEL, _STILL = 2.0, 1.2, 0.3  # m/s
_STEEPEST_SHEAR = 0.3
"""The power-law exponent that gives the least wind a cup should have, from the wind above it."""
_DRIEST_AIR = 1.0  # %
_WEATHER_IN_PRESSURE = 0.14
"""The share by which the deepest lows leave the standard atmosphere: 870 hPa in a typhoon."""
_ZIGZAGS, _ZIGZAG_SPAN = 4, 12 * HOUR
_RADIATION_SLACK = 60
"""The most [W/m²] that a warm cloud over snow adds to the net radiation, with the radiometers' own errors."""


def is_cold(batch: WindowBatch) -> BoolArray:
    """Return where any thermometer shows that ice can form or last."""
    temperatures = map(batch.read, batch.layout.all_of(Quantity.AIR_TEMPERATURE))
    return np.asarray(np.fmin.reduce([batch.unknown, *temperatures]) < _ICING_BELOW)


def physical_faults(batch: WindowBatch, sensor: Sensor) -> Faults:
    mean, faults = batch.read(sensor), Faults()
    match sensor.quantity:
        case Quantity.WIND_SPEED:
            faults = {Fault.STALLED: _stalled(batch, sensor), Fault.SWAPPED: _swapped(batch, sensor)}
        case Quantity.DEW_POINT:
            temperature = batch.read(batch.layout.nearest(sensor.height, Quantity.AIR_TEMPERATURE))
            faults = {Fault.CONSISTENCY: mean > temperature + 2}
        case Quantity.RELATIVE_HUMIDITY:
            faults = {Fault.IMPOSSIBLE: mean < _DRIEST_AIR}
        case Quantity.AIR_PRESSURE:
            faults = {Fault.IMPOSSIBLE: _unlike_the_elevation(batch, mean), Fault.ERRATIC: _zigzags(batch, sensor)}
        case Quantity.SOLAR_RADIATION | Quantity.NET_RADIATION | Quantity.REFLECTED_RADIATION:
            faults = {Fault.IMPOSSIBLE: mean > _brightest(batch), Fault.CONSISTENCY: _outshone(batch, sensor)}
    if sensor.spike_limit:
        # Departing from both of the last two windows lets the return from a bad one pass.
        allowed = checks.allowed_change(sensor.spike_limit, batch.shared.window)
        last, earlier = (np.abs(mean - batch.before(sensor, lag)) for lag in (1, 2))
        faults[Fault.STEP] = (last > allowed) & (earlier > allowed)
    return faults


def _lasts(batch: WindowBatch, sensor: Sensor, holds: BoolArray, fault: Fault) -> BoolArray:
    return checks.lasting(batch.clock, holds, fault_duration(batch.shared, sensor, fault), batch.shared.window)


def _stalled(batch: WindowBatch, cup: Sensor) -> BoolArray:
    """Test a cup against those below and beside it, and the next above that turns.

    Higher up there can be wind over a calm.
    """
    to_spare, above = [batch.unknown], batch.unknown
    for other in batch.layout.all_of(Quantity.WIND_SPEED):
        speed, rise = batch.read(other), (other.height or 1) / (cup.height or 1)
        if rise > 1:
            above = first_known(above, np.where(speed > _STILL, speed / rise**_STEEPEST_SHEAR, np.nan))
        elif other is not cup:
            to_spare.append(speed - (_STARTS_CUP_AT_SAME_LEVEL if rise == 1 else _STARTS_ANY_CUP))
    most_to_spare = np.fmax.reduce([*to_spare, above - _STARTS_ANY_CUP])
    stalled = _lasts(batch, cup, batch.read(cup) < most_to_spare / 4, Fault.STALLED)
    # With no other cup turning, only its length tells a stall from a calm.
    return stalled | checks.lasting(batch.clock, batch.read(cup, "max") == 0, LONGEST_LOOK_BACK, batch.shared.window)


def _swapped(batch: WindowBatch, cup: Sensor) -> BoolArray:
    """Test whether the lowest and highest anemometers are swapped, where neither shadow nor ice can slow the upper."""
    lower, upper = batch.wind.lower, batch.wind.upper
    if not lower or not upper or cup not in (lower, upper):
        return np.zeros(len(batch), dtype=bool)
    low, high = batch.wind.pair
    beside = (
        batch.read(sensor) for sensor in batch.layout.all_of(Quantity.WIND_SPEED) if sensor.height == upper.height
    )
    inverted = (low > 4) & (low > 1.1 * np.fmax.reduce(list(beside))) & (high > 0.4 * low)
    moving = (low != batch.before(lower)) & (high != batch.before(upper))  # or one is stuck
    recently_cold = checks.count_within(batch.clock, is_cold(batch), LONGEST_LOOK_BACK // 2) > 0
    return _lasts(batch, cup, inverted & moving & ~batch.in_shadow(upper) & ~recently_cold, Fault.SWAPPED)


def _unlike_the_elevation(batch: WindowBatch, pressure: FloatArray) -> BoolArray:
    departure = np.abs(pressure / air.standard_pressure(batch.setting("elevation")) - 1)
    return np.asarray((departure > _WEATHER_IN_PRESSURE) & ("elevation" in batch.shared.model_fields_set))


def _zigzags(batch: WindowBatch, barometer: Sensor) -> BoolArray:
    """Test the pressure for noise. A squall makes it jump and fall back once, but not repeatedly."""
    mean, last, earlier = (batch.before(barometer, lag) for lag in (0, 1, 2))
    large = np.minimum(np.abs(mean - last), np.abs(last - earlier)) > (barometer.spike_limit or np.inf)
    turns = large & ((mean - last) * (last - earlier) < 0)
    return checks.count_within(batch.clock, turns, _ZIGZAG_SPAN) >= _ZIGZAGS


def _brightest(batch: WindowBatch) -> FloatArray:
    """Return the limit of Long and Dutton (BSRN), at the day's noon, so that a wrong clock does not break it."""
    p, q, _ = sun.path(batch.setting("latitude"), day_of_year(batch.day_of_window))
    return np.asarray(1.5 * 1361 * np.maximum(p + q, 0) ** 1.2 + 100)


def _outshone(batch: WindowBatch, radiometer: Sensor) -> BoolArray:
    """Test the radiometers: the ground can neither absorb nor reflect more sunlight than falls on it.

    If it seems to reflect more, the pyranometer is covered. If it seems to absorb more, either sensor may be wrong,
    unless the pyranometer is dark under a high sun or the net radiation is high at night.
    """
    solar, (_, sine) = batch.mean_of(Quantity.SOLAR_RADIATION), sun_position(batch)
    most = 1.1 * np.maximum(solar, 0) + _RADIATION_SLACK
    kept, reflected = (
        checks.lasting(batch.clock, batch.mean_of(quantity) > most, 2 * HOUR, batch.shared.window)
        for quantity in (Quantity.NET_RADIATION, Quantity.REFLECTED_RADIATION)
    )
    covered = reflected | (kept & (sine > 0.1) & (solar < 10))
    blamed = {Quantity.SOLAR_RADIATION: covered | (kept & (sine > 0)), Quantity.NET_RADIATION: kept & ~covered}
    return blamed.get(radiometer.quantity, np.zeros(len(batch), dtype=bool))
