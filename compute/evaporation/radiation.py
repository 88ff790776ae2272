"""Global, clear-sky and net radiation, in MJ/m² per period, as in FAO-56 and ASCE-EWRI (2005)."""

import numpy as np
from numpy.typing import ArrayLike

from mastwatch.compute.arrays import FloatArray, as_float_array, finite, quiet
from mastwatch.compute.evaporation import sun

GRASS_ALBEDO = 0.23
FAO_COEFFICIENTS = (0.25, 0.50)
SUNLESS_CLEARNESS = 0.6
"""The Rs/Rso that is assumed without sunshine, as in polar night. It is between FAO-56's humid and arid values."""


def solar_from_sunshine(
    relative_sunshine: ArrayLike, *, extraterrestrial: ArrayLike, coefficients: tuple[float, float] = FAO_COEFFICIENTS
) -> FloatArray:
    """Estimate a day's global radiation by the Ångström-Prescott formula, Rs = Ra (a + b n/N).

    Parameters
    ----------
    relative_sunshine : array_like
        The share of possible sunshine n/N, from 0 to 1.
    extraterrestrial : array_like
        Extraterrestrial radiation Ra in MJ/m² per day.
    coefficients : pair of array_like
        The coefficients a and b. By default they are FAO's 0.25 and 0.50.

    Returns
    -------
    numpy.ndarray
        Rs in MJ/m² per day.

    References
    ----------
    Allen and others (1998), equation 35.
    """
    share = np.clip(as_float_array(relative_sunshine), 0, 1)
    return as_float_array(extraterrestrial) * (coefficients[0] + coefficients[1] * share)


def solar_from_cloud(
    cloud: ArrayLike, *, extraterrestrial: ArrayLike, coefficients: tuple[float, float] = FAO_COEFFICIENTS
) -> FloatArray:
    """Estimate a day's global radiation from the cloud cover C, as Rs = Ra (a + b (1 − C)).

    Parameters
    ----------
    cloud : array_like
        Cloud cover as a fraction from 0 to 1.
    extraterrestrial : array_like
        Extraterrestrial radiation Ra in MJ/m² per day.
    coefficients : pair of array_like
        The coefficients a and b. By default they are FAO's 0.25 and 0.50.

    Returns
    -------
    numpy.ndarray
        Rs in MJ/m² per day.

    References
    ----------
    Nikolić and Nikolić (2012).
    """
    return solar_from_sunshine(1 - as_float_array(cloud), extraterrestrial=extraterrestrial, coefficients=coefficients)


@quiet
def solar_from_temperature(
    temperature_range: ArrayLike, *, extraterrestrial: ArrayLike, coefficient: float | FloatArray = 0.16
) -> FloatArray:
    """Estimate a day's global radiation by Hargreaves' formula, Rs = k √(Tmax − Tmin) Ra.

    Parameters
    ----------
    temperature_range : array_like
        The day's highest minus its lowest temperature, in K.
    extraterrestrial : array_like
        Extraterrestrial radiation Ra in MJ/m² per day.
    coefficient : array_like
        The coefficient k. It is about 0.16 inland and 0.19 on a coast.

    Returns
    -------
    numpy.ndarray
        Rs in MJ/m² per day.

    References
    ----------
    Allen and others (1998), equation 50.
    """
    return finite(coefficient * np.sqrt(as_float_array(temperature_range)) * as_float_array(extraterrestrial))


def clear_sky_share(elevation: ArrayLike) -> FloatArray:
    """Return Rso/Ra at `elevation` [m] (FAO-56 equation 37)."""
    return 0.75 + 2e-5 * as_float_array(elevation)


@quiet
def full_clear_sky_share(
    sine_of_elevation: ArrayLike, *, pressure_kpa: ArrayLike, vapour_pressure_kpa: ArrayLike
) -> FloatArray:
    """Return Rso/Ra from the sun's elevation, the air mass and the precipitable water (ASCE-EWRI 2005, appendix D)."""
    sine, pressure = np.maximum(as_float_array(sine_of_elevation), 0.01), as_float_array(pressure_kpa)
    water = 0.14 * as_float_array(vapour_pressure_kpa) * pressure + 2.1
    beam = 0.98 * np.exp(-0.00146 * pressure / sine - 0.075 * (water / sine) ** 0.4)
    return finite(beam + np.minimum(0.35 - 0.36 * beam, 0.18 + 0.82 * beam))


def daily_sine_of_elevation(latitude: ArrayLike, day_of_year: ArrayLike) -> FloatArray:
    """Return sin β for a whole day, weighted by Ra (ASCE-EWRI 2005, appendix D)."""
    phi = np.radians(as_float_array(latitude))
    elevation = 0.85 + 0.3 * phi * sun.declination(day_of_year) / 0.409 - 0.42 * phi**2
    return as_float_array(np.maximum(np.sin(elevation), 0.1))


@quiet
def clearness(solar: ArrayLike, clear_sky: ArrayLike) -> FloatArray:
    """Return Rs/Rso, limited to the range from 0.3 to 1 in which the long-wave formula holds."""
    solar, clear_sky = as_float_array(solar), as_float_array(clear_sky)
    return np.where(clear_sky <= 0, SUNLESS_CLEARNESS, np.clip(solar / clear_sky, 0.3, 1))


@quiet
def net_longwave_radiation(
    temperatures: tuple[ArrayLike, ArrayLike],
    *,
    vapour_pressure_kpa: ArrayLike,
    clearness: ArrayLike,
    hours: ArrayLike = 24,
) -> FloatArray:
    """Return the outgoing Rnl, from the lowest and highest temperature [°C] and Rs/Rso (FAO-56 equation 39)."""
    low, high = ((as_float_array(temperature) + 273.16) ** 2 for temperature in temperatures)
    emission = 4.903e-9 * as_float_array(hours) / 24 * (low * low + high * high) / 2
    emissivity = 0.34 - 0.14 * np.sqrt(as_float_array(vapour_pressure_kpa))
    return finite(emission * emissivity * (1.35 * as_float_array(clearness) - 0.35))


def net_radiation(solar: ArrayLike, longwave: ArrayLike) -> FloatArray:
    """Return the net radiation Rn of reference grass."""
    return (1 - GRASS_ALBEDO) * as_float_array(solar) - as_float_array(longwave)
