"""Constants and properties of moist air. Temperatures are in °C and pressures in hPa."""

import numpy as np
from numpy.typing import ArrayLike

from mastwatch.compute.arrays import FloatArray, as_float_array, finite, positive, quiet

VON_KARMAN = 0.40
GRAVITY = 9.81  # m/s²
HEAT_CAPACITY = 1005.0  # J/(kg K)
GAS_CONSTANT = 287.05  # J/(kg K)
ZERO_CELSIUS = 273.15  # K
DRY_LAPSE_RATE = GRAVITY / HEAT_CAPACITY  # K/m
STEFAN_BOLTZMANN = 5.67e-8  # W/(m² K⁴)
_MOLAR_MASS_RATIO = 0.622  # water to dry air


def kelvin(temperature: ArrayLike) -> FloatArray:
    """Return the absolute temperature [K], or NaN at and below absolute zero."""
    return positive(as_float_array(temperature) + ZERO_CELSIUS)


@quiet
def air_density(temperature: ArrayLike, pressure: ArrayLike) -> FloatArray:
    """Compute the density of dry air by the ideal gas law.

    Parameters
    ----------
    temperature : array_like
        Air temperature in °C.
    pressure : array_like
        Air pressure in hPa.

    Returns
    -------
    numpy.ndarray
        Density in kg/m³.
    """
    return finite(100 * positive(pressure) / (GAS_CONSTANT * kelvin(temperature)))


@quiet
def potential_temperature(temperature: ArrayLike, pressure: ArrayLike) -> FloatArray:
    """Compute the potential temperature, referred to 1000 hPa.

    Parameters
    ----------
    temperature : array_like
        Air temperature in °C.
    pressure : array_like
        Air pressure in hPa.

    Returns
    -------
    numpy.ndarray
        Potential temperature in K.
    """
    return finite(kelvin(temperature) * (1000 / positive(pressure)) ** 0.28571)


@quiet
def potential_temperature_difference(
    low: ArrayLike, high: ArrayLike, *, heights: tuple[ArrayLike, ArrayLike]
) -> FloatArray:
    """Return Δθ [K], upper minus lower, from two temperatures [°C] at `heights` [m]."""
    rise = as_float_array(heights[1]) - as_float_array(heights[0])
    return finite(as_float_array(high) - as_float_array(low) + DRY_LAPSE_RATE * rise)


@quiet
def standard_pressure(elevation: ArrayLike) -> FloatArray:
    """Compute the pressure of the standard atmosphere.

    Parameters
    ----------
    elevation : array_like
        Height above sea level in m.

    Returns
    -------
    numpy.ndarray
        Pressure in hPa.

    References
    ----------
    Allen and others (1998), equation 7.
    """
    return finite(1013 * ((293 - 0.0065 * as_float_array(elevation)) / 293) ** 5.26)


@quiet
def saturation_vapour_pressure(temperature: ArrayLike) -> FloatArray:
    """Compute the saturation vapour pressure over water.

    Parameters
    ----------
    temperature : array_like
        Air temperature in °C.

    Returns
    -------
    numpy.ndarray
        Saturation vapour pressure in hPa.

    References
    ----------
    Allen and others (1998), equation 11.
    """
    temperature = as_float_array(temperature)
    return finite(6.108 * np.exp(17.27 * temperature / (temperature + 237.3)))


@quiet
def saturation_slope(temperature: ArrayLike) -> FloatArray:
    """Return Δ [hPa/K], the slope of the saturation vapour pressure curve (FAO-56 equation 13)."""
    return finite(4098 * saturation_vapour_pressure(temperature) / (as_float_array(temperature) + 237.3) ** 2)


def psychrometric_constant(pressure: ArrayLike) -> FloatArray:
    """Return the psychrometric constant γ [hPa/K] (FAO-56 equation 8)."""
    return 0.000665 * as_float_array(pressure)


def emission(temperature: ArrayLike) -> FloatArray:
    """Return the radiation [W/m²] of a black body at `temperature` [°C]."""
    return STEFAN_BOLTZMANN * kelvin(temperature) ** 4


@quiet
def pressure_from_sea_level(pressure: ArrayLike, *, elevation: float | FloatArray) -> FloatArray:
    """Convert a sea-level pressure [hPa] to that at `elevation` [m], with the standard atmosphere."""
    return finite(as_float_array(pressure) * standard_pressure(elevation) / standard_pressure(0))


def latent_heat(temperature: ArrayLike) -> FloatArray:
    """Return the latent heat of vaporisation [J/kg]."""
    return 2.501e6 - 2361 * as_float_array(temperature)


@quiet
def specific_humidity(vapour_pressure: ArrayLike, pressure: ArrayLike) -> FloatArray:
    """Compute the specific humidity.

    Parameters
    ----------
    vapour_pressure : array_like
        Vapour pressure in hPa.
    pressure : array_like
        Air pressure in hPa.

    Returns
    -------
    numpy.ndarray
        Specific humidity in kg/kg.
    """
    e = as_float_array(vapour_pressure)
    return finite(_MOLAR_MASS_RATIO * e / (as_float_array(pressure) - (1 - _MOLAR_MASS_RATIO) * e))


def vapour_pressure_from_specific_humidity(humidity: ArrayLike, pressure: ArrayLike) -> FloatArray:
    """Return the vapour pressure [hPa] from the specific `humidity` [kg/kg] and the air `pressure` [hPa]."""
    q = as_float_array(humidity)
    return q * as_float_array(pressure) / (_MOLAR_MASS_RATIO + (1 - _MOLAR_MASS_RATIO) * q)
