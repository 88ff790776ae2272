"""Gap filling by marginal distribution sampling (Reichstein and others, 2005).

A missing flux is the mean of those that were known in similar weather on the days around it. Where the weather is not
known either, it is the mean of those at the same time of day.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mastwatch.compute.arrays import BoolArray, FloatArray, IntArray, quiet
from mastwatch.compute.model.groups import Groups
from mastwatch.compute.model.timeline import DAY, HOUR

REACH = 14 * DAY
"""No value further than this from a gap's UTC day helps to fill it."""
_RADIATION_TOLERANCE = (20, 50)
"""Radiation is similar within its own value, but at least the first and at most the second of these [W/m²]."""
_TEMPERATURE_TOLERANCE, _DEFICIT_TOLERANCE = 2.5, 5  # K and hPa
_FEWEST_SIMILAR = 2


class Drivers(NamedTuple):
    radiation: FloatArray
    temperature: FloatArray
    vapour_pressure_deficit: FloatArray


def _similar_radiation(drivers: Drivers, _: IntArray, gaps: IntArray, known: IntArray) -> BoolArray:
    own = drivers.radiation[gaps, None]
    return np.asarray(np.abs(drivers.radiation[known] - own) < np.clip(own, *_RADIATION_TOLERANCE))


def _similar_weather(drivers: Drivers, times: IntArray, gaps: IntArray, known: IntArray) -> BoolArray:
    temperature, deficit = (np.abs(values[known] - values[gaps, None]) for values in drivers[1:])
    is_like = (temperature < _TEMPERATURE_TOLERANCE) & (deficit < _DEFICIT_TOLERANCE)
    return np.asarray(is_like & _similar_radiation(drivers, times, gaps, known))


def _same_time_of_day(_: Drivers, times: IntArray, gaps: IntArray, known: IntArray) -> BoolArray:
    return np.asarray((times[known] - times[gaps, None] + HOUR) % DAY <= 2 * HOUR)


_STEPS = (
    (_similar_weather, 7 * DAY),
    (_similar_weather, REACH),
    (_similar_radiation, 7 * DAY),
    (_same_time_of_day, 0),
    (_same_time_of_day, 2 * DAY),
    (_same_time_of_day, 7 * DAY),
    (_same_time_of_day, REACH),
)
"""Each is a test of similarity and a reach on both sides of the gap's day. The first to find enough values counts."""


@quiet
def fill_gaps(times: IntArray, series: Sequence[FloatArray], drivers: Drivers) -> tuple[FloatArray, FloatArray]:
    """Fill all the `series` where the first is NaN. Return them, and the scatter behind each filled value."""
    given = np.array([*series, series[0] ** 2])
    filled, known, gaps = given.copy(), np.flatnonzero(~np.isnan(given[0])), np.flatnonzero(np.isnan(given[0]))
    filled[:, gaps], known_times, by_day = np.nan, times[known], Groups.of((times[gaps] - 1) // DAY)
    for number in range(len(by_day.sizes) if len(known) else 0):
        waiting = gaps[by_day.rows(number)]
        midnight = (times[waiting[0]] - 1) // DAY * DAY
        for is_similar, reach in _STEPS:
            near = known[slice(*known_times.searchsorted((midnight - reach, midnight + DAY + reach), side="right"))]
            similar = is_similar(drivers, times, waiting, near)
            is_found = (count := similar.sum(axis=1)) >= _FEWEST_SIMILAR
            filled[:, waiting[is_found]] = given[:, near] @ similar[is_found].T / count[is_found]
            if not len(waiting := waiting[~is_found]):
                break
    return filled[:-1], np.sqrt(np.maximum(filled[-1] - filled[0] ** 2, 0))
