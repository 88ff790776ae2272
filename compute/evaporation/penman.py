"""Penman-Monteith evapotranspiration. Results are depths [mm] for the period, and negative for dew.

Temperatures are in °C, wind in m/s at 2 m, radiation in MJ/m² per period.
"""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from mastwatch.compute import air, units
from mastwatch.compute.arrays import FloatArray, as_float_array, finite, first_known, positive, quiet
from mastwatch.compute.evaporation import radiation, sun

_AIR = {
    **dict.fromkeys(("temperature", "temperature_min", "temperature_max"), units.CELSIUS),
    "vapour_pressure_kpa": units.VAPOUR_KILOPASCALS,
    "pressure_kpa": units.KILOPASCALS,
}
"""The units of the arguments that describe the air."""
_DAILY_CONSTANTS = {"short": (900, 0.34), "tall": (1600, 0.38)}
"""Cn and Cd of grass and of alfalfa, from table 1 of ASCE-EWRI (2005)."""


def saturation_kpa(temperature: ArrayLike) -> FloatArray:
    return air.saturation_vapour_pressure(temperature) / 10


def vapour_pressure_from_humidity(
    *, temperature_min: ArrayLike, temperature_max: ArrayLike, humidity_min: ArrayLike, humidity_max: ArrayLike
) -> FloatArray:
    """Compute a day's vapour pressure from its extremes of relative humidity.

    Parameters
    ----------
    temperature_min : array_like
        The day's lowest air temperature in °C.
    temperature_max : array_like
        The day's highest air temperature in °C.
    humidity_min : array_like
        The day's lowest relative humidity in %.
    humidity_max : array_like
        The day's highest relative humidity in %.

    Returns
    -------
    numpy.ndarray
        Actual vapour pressure in kPa.

    References
    ----------
    Allen and others (1998), equation 17.
    """
    low, high = (np.minimum(as_float_array(humidity), 100) for humidity in (humidity_min, humidity_max))
    return (saturation_kpa(temperature_min) * high + saturation_kpa(temperature_max) * low) / 200


@units.checks_units(**_AIR)
@quiet
def penman_monteith(
    *,
    available_energy: ArrayLike,
    temperature: ArrayLike,
    vapour_pressure_deficit_kpa: ArrayLike,
    pressure_kpa: ArrayLike,
    aerodynamic_resistance: ArrayLike,
    surface_resistance: ArrayLike,
    hours: ArrayLike = 24,
) -> FloatArray:
    """Compute the evapotranspiration of any surface from its resistances.

    Parameters
    ----------
    available_energy : array_like
        Net radiation minus soil heat flux, in MJ/m² for the period.
    temperature : array_like
        Air temperature in °C.
    vapour_pressure_deficit_kpa : array_like
        Vapour pressure deficit in kPa.
    pressure_kpa : array_like
        Air pressure in kPa.
    aerodynamic_resistance : array_like
        In s/m. For reference grass it is 208 divided by the wind at 2 m.
    surface_resistance : array_like
        In s/m. For reference grass it is 70.
    hours : array_like
        Length of the period in hours.

    Returns
    -------
    numpy.ndarray
        Evapotranspiration in mm for the period.

    References
    ----------
    Allen and others (1998), equation 3.
    """
    slope, gamma = air.saturation_slope(temperature) / 10, air.psychrometric_constant(pressure_kpa)
    aerodynamic = positive(aerodynamic_resistance)
    moist_density = air.air_density(temperature, 10 * as_float_array(pressure_kpa)) / 1.01
    drying = moist_density * 1.013e-3 * as_float_array(vapour_pressure_deficit_kpa) / aerodynamic
    energy = (slope * as_float_array(available_energy) + drying * 3600 * as_float_array(hours)) / (
        slope + gamma * (1 + as_float_array(surface_resistance) / aerodynamic)
    )
    return finite(energy / (air.latent_heat(temperature) / 1e6))


def _reference(
    energy: FloatArray,
    temperature: FloatArray,
    deficit: FloatArray,
    wind: ArrayLike,
    pressure_kpa: ArrayLike,
    cn: ArrayLike,
    cd: ArrayLike,
) -> FloatArray:
    slope, gamma = air.saturation_slope(temperature) / 10, air.psychrometric_constant(pressure_kpa)
    wind = as_float_array(wind)
    drying = gamma * as_float_array(cn) * wind * np.maximum(deficit, 0) / (temperature + 273)
    return finite((0.408 * slope * energy + drying) / (slope + gamma * (1 + as_float_array(cd) * wind)))


@units.checks_units(**_AIR)
@quiet
def et0_from_net_radiation(
    net_radiation: ArrayLike,
    *,
    temperature_min: ArrayLike,
    temperature_max: ArrayLike,
    vapour_pressure_kpa: ArrayLike,
    wind: ArrayLike,
    pressure_kpa: ArrayLike,
    soil_heat_flux: ArrayLike = 0.0,
    reference: Literal["short", "tall"] = "short",
) -> FloatArray:
    """Compute the reference evapotranspiration of a day whose net radiation is known.

    Parameters
    ----------
    net_radiation : array_like
        Net radiation in MJ/m² per day.
    temperature_min : array_like
        The day's lowest air temperature in °C.
    temperature_max : array_like
        The day's highest air temperature in °C.
    vapour_pressure_kpa : array_like
        Actual vapour pressure in kPa.
    wind : array_like
        Mean wind speed at 2 m in m/s.
    pressure_kpa : array_like
        Air pressure in kPa.
    soil_heat_flux : array_like
        Soil heat flux in MJ/m² per day.
    reference : {"short", "tall"}
        Grass for ET0, or alfalfa for ASCE's ETr.

    Returns
    -------
    numpy.ndarray
        ET0, or ETr for the tall reference, in mm per day.

    References
    ----------
    Allen and others (1998), equation 6. ASCE-EWRI (2005) for the tall reference.
    """
    low, high = as_float_array(temperature_min), as_float_array(temperature_max)
    deficit = (saturation_kpa(low) + saturation_kpa(high)) / 2 - as_float_array(vapour_pressure_kpa)
    energy = as_float_array(net_radiation) - as_float_array(soil_heat_flux)
    return _reference(energy, (low + high) / 2, deficit, wind, pressure_kpa, *_DAILY_CONSTANTS[reference])


def daily_net_longwave(
    *,
    temperature_min: ArrayLike,
    temperature_max: ArrayLike,
    vapour_pressure_kpa: ArrayLike,
    solar: ArrayLike,
    latitude: ArrayLike,
    day_of_year: ArrayLike,
    elevation: ArrayLike,
    pressure_kpa: ArrayLike,
    clear_sky: Literal["simple", "full"],
) -> FloatArray:
    """Compute a day's net long-wave loss. The cloud follows from how far the radiation falls short of a clear sky's.

    Parameters
    ----------
    temperature_min : array_like
        The day's lowest air temperature in °C.
    temperature_max : array_like
        The day's highest air temperature in °C.
    vapour_pressure_kpa : array_like
        Actual vapour pressure in kPa.
    solar : array_like
        Global radiation on level ground in MJ/m² per day.
    latitude : array_like
        Degrees north.
    day_of_year : array_like
        From 1 to 366.
    elevation : array_like
        Height above sea level in m.
    pressure_kpa : array_like
        Air pressure in kPa.
    clear_sky : {"simple", "full"}
        FAO-56's clear-sky radiation, or ASCE's fuller model.

    Returns
    -------
    numpy.ndarray
        Net outgoing long-wave radiation Rnl in MJ/m² per day.

    References
    ----------
    Allen and others (1998), equation 39.
    """
    share = radiation.clear_sky_share(elevation)
    if clear_sky == "full":
        sine = radiation.daily_sine_of_elevation(latitude, day_of_year)
        share = radiation.full_clear_sky_share(sine, pressure_kpa=pressure_kpa, vapour_pressure_kpa=vapour_pressure_kpa)
    return radiation.net_longwave_radiation(
        (temperature_min, temperature_max),
        vapour_pressure_kpa=vapour_pressure_kpa,
        clearness=radiation.clearness(solar, share * sun.extraterrestrial_radiation(latitude, day_of_year)),
    )


@units.checks_units(solar=units.MEGAJOULES)
@quiet
def daily_et0(
    *,
    temperature_min: ArrayLike,
    temperature_max: ArrayLike,
    vapour_pressure_kpa: ArrayLike,
    wind: ArrayLike,
    solar: ArrayLike,
    latitude: ArrayLike,
    day_of_year: ArrayLike,
    elevation: ArrayLike = 0.0,
    pressure_kpa: ArrayLike | None = None,
    soil_heat_flux: ArrayLike = 0.0,
    clear_sky: Literal["simple", "full"] = "simple",
    reference: Literal["short", "tall"] = "short",
) -> FloatArray:
    """Compute the reference evapotranspiration of a day, or of the mean day of a dekad or month.

    Parameters
    ----------
    temperature_min, temperature_max : array_like
        The day's extremes of air temperature in °C.
    vapour_pressure_kpa : array_like
        Actual vapour pressure in kPa.
    wind : array_like
        Mean wind speed at 2 m in m/s.
    solar : array_like
        Global radiation in MJ/m² per day. Multiply a daily mean in W/m² by 0.0864.
    latitude : array_like
        Degrees north.
    day_of_year : array_like
        From 1 to 366.
    elevation : array_like
        Height above sea level in m.
    pressure_kpa : array_like, optional
        Air pressure in kPa. By default it follows from the elevation.
    soil_heat_flux : array_like
        In MJ/m² per day. For a month, take it from `monthly_soil_heat_flux`.
    clear_sky : {"simple", "full"}
        FAO-56's clear-sky radiation, or ASCE's fuller model.
    reference : {"short", "tall"}
        Grass for ET0, or alfalfa for ASCE's ETr.

    Returns
    -------
    numpy.ndarray
        ET0 in mm per day. It is negative where dew outweighs evaporation.

    Warns
    -----
    UserWarning
        If the radiation, a temperature or a pressure can only be in another unit.

    References
    ----------
    Allen and others (1998), equation 6. ASCE-EWRI (2005) agrees at this step.
    """
    pressure = air.standard_pressure(elevation) / 10 if pressure_kpa is None else pressure_kpa
    longwave = daily_net_longwave(
        temperature_min=temperature_min,
        temperature_max=temperature_max,
        vapour_pressure_kpa=vapour_pressure_kpa,
        solar=solar,
        latitude=latitude,
        day_of_year=day_of_year,
        elevation=elevation,
        pressure_kpa=pressure,
        clear_sky=clear_sky,
    )
    return et0_from_net_radiation(
        radiation.net_radiation(solar, longwave),
        temperature_min=temperature_min,
        temperature_max=temperature_max,
        vapour_pressure_kpa=vapour_pressure_kpa,
        wind=wind,
        pressure_kpa=pressure,
        soil_heat_flux=soil_heat_flux,
        reference=reference,
    )


def monthly_soil_heat_flux(temperature: ArrayLike, previous_temperature: ArrayLike) -> FloatArray:
    """Estimate a month's soil heat flux from the change of the air temperature.

    Parameters
    ----------
    temperature : array_like
        The month's mean air temperature in °C.
    previous_temperature : array_like
        That of the month before in °C.

    Returns
    -------
    numpy.ndarray
        G in MJ/m² per day.

    References
    ----------
    Allen and others (1998), equation 44.
    """
    return 0.14 * (as_float_array(temperature) - as_float_array(previous_temperature))


@units.checks_units(**_AIR, solar=units.MEGAJOULES)
@quiet
def period_et0(
    *,
    temperature: ArrayLike,
    vapour_pressure_kpa: ArrayLike,
    wind: ArrayLike,
    solar: ArrayLike,
    clearness: ArrayLike,
    pressure_kpa: ArrayLike,
    hours: ArrayLike = 1.0,
    form: Literal["fao56", "asce"] = "fao56",
    net_longwave: ArrayLike = np.nan,
    soil_heat_flux: ArrayLike = np.nan,
) -> FloatArray:
    """Compute the reference evapotranspiration of a period of about an hour or less.

    The period counts as day while the net radiation is positive.

    Parameters
    ----------
    temperature : array_like
        Air temperature in °C.
    vapour_pressure_kpa : array_like
        Actual vapour pressure in kPa.
    wind : array_like
        Mean wind speed at 2 m in m/s.
    solar : array_like
        Global radiation in MJ/m² for the period.
    clearness : array_like
        Rs/Rso. At night, take it from before sunset.
    pressure_kpa : array_like
        Air pressure in kPa.
    hours : array_like
        Length of the period in hours.
    form : {"fao56", "asce"}
        ASCE's form has a lower surface resistance by day and a higher one by night.
    net_longwave : array_like
        The net long-wave loss in MJ/m² for the period. Where it is NaN, the standard's estimate is used.
    soil_heat_flux : array_like
        In MJ/m² for the period. Where it is NaN, the standard's estimate is used.

    Returns
    -------
    numpy.ndarray
        ET0 in mm for the period.

    References
    ----------
    Allen and others (1998), equation 53. ASCE-EWRI (2005).
    """
    temperature = as_float_array(temperature)
    longwave = radiation.net_longwave_radiation(
        (temperature, temperature), vapour_pressure_kpa=vapour_pressure_kpa, clearness=clearness, hours=hours
    )
    net = radiation.net_radiation(solar, first_known(net_longwave, longwave))
    cd = np.where(net > 0, 0.24, 0.96) if form == "asce" else 0.34
    deficit = saturation_kpa(temperature) - as_float_array(vapour_pressure_kpa)
    energy = first_known(net - as_float_array(soil_heat_flux), net * np.where(net > 0, 0.9, 0.5))
    return _reference(energy, temperature, deficit, wind, pressure_kpa, 37 * as_float_array(hours), cd)
