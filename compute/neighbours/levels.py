"""Daily differences from the neighbours that can be judged without any history of the two stations."""

from collections.abc import Sequence

import numpy as np

from mastwatch.compute import air
from mastwatch.compute.arrays import FloatArray, first_known, median_of_known
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.neighbours.choice import FEWEST_NEIGHBOURS
from mastwatch.compute.neighbours.daily_values import DailyValues

_NEAREST = 5
_SEA_LEVEL_TEMPERATURE, _LAPSE_RATE = 15, 0.0065
"""The values of the standard atmosphere, in °C and K/m."""
_SATURATED = 93
"""The mean relative humidity [%] of a night with dew or fog."""
_WET_DAY = 3
"""The rain [mm] that no working gauge misses."""


def level_difference(quantity: Quantity, own: DailyValues, neighbours: Sequence[DailyValues]) -> FloatArray:
    """Return each day's difference, or NaN on a day that shows nothing."""
    nearest = neighbours[:_NEAREST]
    if len(nearest) < FEWEST_NEIGHBOURS:
        return np.full(own.values[quantity].shape[1], np.nan)
    if quantity is Quantity.AIR_PRESSURE:
        return _agreed(np.array([_pressure_difference(own, other) for other in nearest]))
    mine, theirs = own.values[quantity][-1], np.array([other.values[quantity][-1] for other in nearest])
    if quantity is Quantity.RELATIVE_HUMIDITY:
        return np.where(_agreed(theirs) >= _SATURATED, mine - median_of_known(theirs), np.nan)
    # A gauge that tips on any day has not stopped, whatever the neighbours had.
    return np.where(mine > 0, 0, np.where((_agreed(theirs) >= _WET_DAY) & (mine == 0), -100, np.nan))


def _agreed(values: FloatArray) -> FloatArray:
    """Return each day's value that nearly all neighbours reach. Of four or more neighbours, one may be faulty."""
    count, sign = (~np.isnan(values)).sum(axis=0), np.sign(median_of_known(values))
    reached = np.sort(values * sign, axis=0)[(count > 3).astype(int), np.arange(values.shape[1])]
    return np.where(count >= FEWEST_NEIGHBOURS, sign * np.maximum(reached, 0), np.nan)


def _pressure_difference(own: DailyValues, other: DailyValues) -> FloatArray:
    """Compare pressures that were reduced by the standard atmosphere, allowing for the real air's temperature."""
    by_day, by_night = own.values[Quantity.AIR_PRESSURE] / other.values[Quantity.AIR_PRESSURE]
    ratio = first_known(by_night, by_day)
    standard = _SEA_LEVEL_TEMPERATURE - _LAPSE_RATE * other.elevation
    warmest, coldest = other.values[Quantity.AIR_TEMPERATURE]
    measured = first_known((warmest + coldest) / 2, warmest, standard)
    per_metre = air.GRAVITY / air.GAS_CONSTANT * (1 / air.kelvin(standard) - 1 / air.kelvin(measured))
    return np.asarray(air.standard_pressure(0) * (np.log(ratio) - per_metre * (own.elevation - other.elevation)))
