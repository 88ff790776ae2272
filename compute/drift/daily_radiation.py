"""What each day says about the radiometers, and through them about the clock."""

import numpy as np

from mastwatch.compute.arrays import FloatArray, first_known, positive, where_known
from mastwatch.compute.drift.comparisons import Comparison
from mastwatch.compute.drift.pooling import Daily, daily_mean
from mastwatch.compute.evaporation.radiation import full_clear_sky_share
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.observed.sky import Sky

_TELLING_SUN = 0.1
"""The sine of the elevation from which sunlight is more than the horizon and the sensor's own errors."""


def clear_sky_index(batch: WindowBatch, sky: Sky, solar: FloatArray) -> Daily:
    """100 ln(Rs/Rso) under a high sun, on days whose smooth course shows them to be clear."""
    share = full_clear_sky_share(
        sky.sine_of_elevation,
        pressure_kpa=batch.pressure / 10,
        vapour_pressure_kpa=first_known(sky.vapour_pressure / 10, 1),
    )
    index = np.where(sky.sine_of_elevation > 0.35, np.log(positive(solar) / (share * sky.extraterrestrial)), np.nan)
    mean = batch.by_day.mean(index)
    scatter = np.sqrt(batch.by_day.mean((index - batch.by_day.spread(mean)) ** 2))
    clear = (scatter < 0.07) & (mean > np.log(0.55)) & (batch.by_day.count(~np.isnan(index)) * batch.hours >= 3)
    return 100 * mean, clear.astype(np.float64)


def light(batch: WindowBatch, sky: Sky, solar: FloatArray) -> Daily:
    """100 ln(Rs/Rso) of the whole day, whatever its cloud."""
    clear_sky = where_known(solar, np.where(sky.sine_of_elevation > _TELLING_SUN, sky.clear_sky, np.nan))
    share = batch.by_day.sum(where_known(clear_sky, solar)) / batch.by_day.sum(clear_sky)
    hours = batch.by_day.count(~np.isnan(clear_sky)) * batch.hours
    return 100 * np.log(np.maximum(share, 0.01)), (hours >= 3).astype(np.float64)


def solar_noon(batch: WindowBatch, sky: Sky, solar: FloatArray) -> Daily:
    """Minutes by which the middle of the light follows solar noon. Cloud hardly moves dawn and dusk."""
    lit = np.clip(solar / 20, 0, 1)
    east, north = (batch.by_day.sum(lit * wave(sky.hour_angle)) for wave in (np.sin, np.cos))
    hours = batch.by_day.sum(lit) * batch.hours
    whole = (batch.coverage(solar) > 0.95) & (hours > 4) & (hours < 20)
    return np.arctan2(east, north) * 720 / np.pi, whole.astype(np.float64)


def radiation_sum(batch: WindowBatch, comparison: Comparison) -> Daily:
    parts = (share * batch.read(sensor) for sensor, share in zip(comparison.sensors, comparison.shares, strict=True))
    return daily_mean(batch, np.sum(list(parts), axis=0), np.ones(len(batch)))
