"""Each window's covariances of a sonic's vertical wind with its horizontal wind, its temperature and water vapour.

They are stored uncorrected. The corrections need the pressure and the humidity, which may come at another interval.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from mastwatch.compute.aggregate import checks
from mastwatch.compute.aggregate.sensor_windows import EDDY_FIELDS
from mastwatch.compute.aggregate.valid_samples import ValidSamples
from mastwatch.compute.arrays import FloatArray, IntArray
from mastwatch.compute.model.groups import Groups
from mastwatch.compute.model.layout import Layout
from mastwatch.compute.model.sensor import COMPONENTS, Part, Sensor
from mastwatch.compute.model.timeline import SECOND
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.scores import NORMAL_90
from mastwatch.compute.surface.covariances import NO_LAG, Fluctuations, Lags, double_rotation, scalar_flux, stress

SLOWEST_INTERVAL = SECOND // 4
"""Slower samples are usually means, which have lost the eddies that carry much of the flux."""
_ENOUGH = 0.9
"""The share of a window's samples that a covariance needs. It is EddyPro's default."""
_SPIKE_DEVIATIONS = 7
"""A spike is this many standard deviations from the samples around it, as in Mauder and others (2013)."""
_SPREAD_STRIDE = 7
"""Every seventh sample is enough to measure the standard deviation, and much quicker."""
_UNKNOWN_LAGS = Lags(-2, 10)
"""The range of lags that is searched by default. It covers open paths and the tubes of most closed paths."""


def window_covariances(
    layout: Layout, sonic: Sensor, passed: Mapping[str, ValidSamples], paces: FloatArray, window: int
) -> Iterator[tuple[str, str, FloatArray]]:
    """Yield a field's name, a sensor's id and the values. `paces` has the sonic's step in each window."""
    sensors = [sensor for sensor in layout.sensors if sonic in layout.sonics_beside(sensor)]
    found = {(name, sensor.id): np.full(len(paces), np.nan) for name in EDDY_FIELDS for sensor in sensors}
    is_complete = passed[sonic.id].windows.sizes * paces >= _ENOUGH * window
    for number in np.flatnonzero(is_complete & (paces <= SLOWEST_INTERVAL)).tolist():
        for key, value in _of_window(sonic, sensors, passed, number, paces[number], window):
            found[key][number] = value
    return ((name, sensor, values) for (name, sensor), values in found.items())


def _of_window(
    sonic: Sensor, sensors: list[Sensor], passed: Mapping[str, ValidSamples], number: int, pace: float, window: int
) -> Iterator[tuple[tuple[str, str], float]]:
    start, length = passed[sonic.id].times[passed[sonic.id].windows.edges[number]], round(window / pace)

    def evenly_spaced(sensor: Sensor, part: Part) -> FloatArray:
        own = passed[sensor.id]
        rows = own.windows.rows(number)
        times, values = own.times[rows], own.parts[part][rows]
        places, series = np.rint((times - start) / pace).astype(np.int64), np.full(length, np.nan)
        is_inside = (places >= 0) & (places < length)
        series[places[is_inside]] = _despiked(times, values, sensor.uncertainty)[is_inside]
        return series

    def has_enough(series: FloatArray) -> bool:
        return bool(np.count_nonzero(~np.isnan(series)) >= _ENOUGH * length)

    u, v, w = (evenly_spaced(sonic, part) for part in COMPONENTS)
    if not has_enough(u + v + w) or not np.nanmax(w) > np.nanmin(w):
        return
    u, v, w = double_rotation(u, v, w)
    vertical = Fluctuations.of(w, SECOND / pace)
    yield ("sigmaw", sonic.id), vertical.deviation
    for sensor in sensors:
        if sensor is sonic:
            fields = stress(u, v, vertical)._asdict()
        elif Part.VALUE in passed[sensor.id].parts and has_enough((series := evenly_spaced(sensor, Part.VALUE)) + w):
            fields = scalar_flux(series, vertical, _lags(sensor))._asdict()
        else:
            continue
        if sensor.quantity is not Quantity.WATER_VAPOUR:
            del fields["lag"]
        yield from (((name, sensor.id), value) for name, value in fields.items())


def _lags(sensor: Sensor) -> Lags:
    if sensor.quantity is not Quantity.WATER_VAPOUR:
        return NO_LAG
    if sensor.lag is None:
        return _UNKNOWN_LAGS
    # Water sticks to a tube's wall, so in moist air its lag can double.
    return Lags(sensor.lag - max(abs(sensor.lag) / 2, 1), sensor.lag + max(abs(sensor.lag), 1), sensor.lag)


def _despiked(times: IntArray, values: FloatArray, least_deviation: float) -> FloatArray:
    """Return NaN for the spikes. The standard deviation comes from percentiles, which spikes do not move."""
    some = values[::_SPREAD_STRIDE]
    if not len(some := some[~np.isnan(some)]):
        return values
    low, high = np.percentile(some, (5, 95))
    deviation = max(float(high - low) / (2 * NORMAL_90), least_deviation)
    is_spike = checks.spikes(times, values, _SPIKE_DEVIATIONS * deviation, Groups.of_sizes([len(values)]))
    return np.where(is_spike, np.nan, values)
