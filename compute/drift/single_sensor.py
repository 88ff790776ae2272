"""The daily values of the checks that compare one sensor with physics: the sun, saturation and the elevation."""

import numpy as np

from mastwatch.compute import air
from mastwatch.compute.arrays import FloatArray, first_known, positive, where_known
from mastwatch.compute.drift.pooling import Daily
from mastwatch.compute.evaporation.radiation import full_clear_sky_share
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.observed.sky import Sky

_INFORMATIVE_SUN = 0.1
"""The sine of the solar elevation above which the horizon and the sensor's cosine error no longer matter."""
_HIGH_SUN = 0.35
_LASTING_RAIN, _RAINY_HOURS = 5, 3
"""This much rain [mm], spread over this many hours of a day, brings the air near saturation."""
_WARMING = 8
"""With a diurnal range of this many K, even fog has lifted by the afternoon."""
_NEAR_SATURATION = 95
_DOUBT_PER_METRE = 0.01
"""A column that is 20 K colder than assumed changes the reduced pressure by this many hPa for each metre."""


def clear_sky_index(batch: WindowBatch, sky: Sky, solar: FloatArray) -> Daily:
    """Return 100 ln(Rs/Rso) under a high sun, on days whose smooth radiation shows that they are clear."""
    share = full_clear_sky_share(
        sky.sine_of_elevation,
        pressure_kpa=batch.pressure / 10,
        vapour_pressure_kpa=first_known(sky.vapour_pressure / 10, 1),
    )
    index = np.where(
        sky.sine_of_elevation > _HIGH_SUN, np.log(positive(solar) / (share * sky.extraterrestrial)), np.nan
    )
    mean = batch.by_day.mean(index)
    # A sensor that is tilted, or a clock that is off, makes a clear day's index slope from morning to evening.
    time = where_known(index, np.tan(sky.hour_angle / 2))
    time, index = time - batch.by_day.spread(batch.by_day.mean(time)), index - batch.by_day.spread(mean)
    slope = batch.by_day.sum(time * index) / batch.by_day.sum(time**2)
    scatter = np.sqrt(batch.by_day.mean((index - batch.by_day.spread(slope) * time) ** 2))
    clear = (scatter < 0.05) & (mean > np.log(0.55)) & (batch.by_day.count(~np.isnan(index)) * batch.hours >= 3)
    return 100 * mean, clear.astype(np.float64)


def light(batch: WindowBatch, sky: Sky, solar: FloatArray) -> Daily:
    """Return 100 ln(Rs/Rso) of the whole day, whatever its cloud."""
    clear_sky = where_known(solar, np.where(sky.sine_of_elevation > _INFORMATIVE_SUN, sky.clear_sky, np.nan))
    share = batch.by_day.sum(where_known(clear_sky, solar)) / batch.by_day.sum(clear_sky)
    hours = batch.by_day.count(~np.isnan(clear_sky)) * batch.hours
    return 100 * np.log(np.maximum(share, 0.01)), (hours >= 3).astype(np.float64)


def solar_noon(batch: WindowBatch, sky: Sky, solar: FloatArray) -> Daily:
    """Return the minutes by which the middle of the daylight follows solar noon. Cloud hardly moves dawn and dusk."""
    lit = np.clip(solar / 20, 0, 1)
    east, north = (batch.by_day.sum(lit * wave(sky.hour_angle)) for wave in (np.sin, np.cos))
    hours = batch.by_day.sum(lit) * batch.hours
    whole = (batch.coverage(solar) > 0.95) & (hours > 4) & (hours < 20)
    return np.arctan2(east, north) * 720 / np.pi, whole.astype(np.float64)


def peak_light(batch: WindowBatch, sky: Sky, solar: FloatArray) -> Daily:
    """Return 100 ln(Rs/Rso) of each day's brightest window under a high sun, if that is darker than the clear sky."""
    share = np.where(sky.sine_of_elevation > _HIGH_SUN, solar / sky.clear_sky, np.nan)
    hours = batch.by_day.count(~np.isnan(share)) * batch.hours
    return 100 * np.log(np.clip(batch.by_day.max(share), 0.01, 1)), (hours >= 3).astype(np.float64)


def humidity_in_rain(batch: WindowBatch, humidity: FloatArray) -> Daily:
    """Return how far the highest humidity falls short of saturation, on days of lasting rain."""
    rain = where_known(humidity, batch.field(batch.layout.find(Quantity.PRECIPITATION)[0], "sum"))
    is_wet = (batch.by_day.sum(rain) >= _LASTING_RAIN) & (batch.by_day.count(rain > 0) * batch.hours >= _RAINY_HOURS)
    return np.minimum(batch.by_day.max(humidity) - 100, 0), is_wet.astype(np.float64)


def humidity_when_warm(batch: WindowBatch, sky: Sky, humidity: FloatArray) -> Daily:
    """Return by how much a humidity that stays near saturation exceeds that of the night's saturated air, warmed."""
    temperature = where_known(humidity, sky.temperature)
    coldest, warmest = batch.by_day.min(temperature), batch.by_day.max(temperature)
    allowed = 100 * air.saturation_vapour_pressure(coldest) / air.saturation_vapour_pressure(warmest)
    driest = batch.by_day.min(humidity)
    # Over snow the air stays saturated however much it warms.
    is_informative = (warmest - coldest >= _WARMING) & (coldest > 0) & (batch.coverage(temperature) > 0.8)
    return np.where(driest >= _NEAR_SATURATION, driest - allowed, 0), is_informative.astype(np.float64)


def pressure_at_sea_level(batch: WindowBatch, sky: Sky, pressure: FloatArray) -> Daily:
    """Return the departure [hPa] from the standard atmosphere, reduced with the station's own temperature."""
    elevation = batch.setting("elevation")
    # The imaginary air below the station warms downwards by the standard 6.5 K/km.
    column = air.kelvin(first_known(sky.temperature, 15 - 0.0065 * elevation) + 0.0065 * elevation / 2)
    reduced = pressure * np.exp(air.GRAVITY * elevation / (air.GAS_CONSTANT * column))
    is_known = (batch.coverage(reduced) > 0.5) & ("elevation" in batch.shared.model_fields_set)
    # The higher the station is, the less that imaginary air says.
    doubt = _DOUBT_PER_METRE * batch.by_day.first(elevation)
    departure = batch.by_day.mean(reduced) - air.standard_pressure(0)
    return departure - np.clip(departure, -np.abs(doubt), np.abs(doubt)), is_known.astype(np.float64)
