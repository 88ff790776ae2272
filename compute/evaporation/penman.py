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
    """Return a day's vapour pressure [kPa] from its extremes of relative humidity [%] (FAO-56 equation 17)."""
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
    """Evapotranspiration of any surface, given its resistances [s/m] and Rn − G (FAO-56 equation 3).

    Reference grass has a surface resistance of 70 s/m and an aerodynamic one of 208 / u.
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
    """Return ET0 [mm/day] for a day whose net radiation is known (FAO-56 equation 6).

    Radiation and the soil heat flux are in MJ/m² per day, temperatures in °C, and the wind in m/s at 2 m.
    With the `tall` reference the result is ASCE's ETr.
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
    """Return a day's Rnl, with cloud judged by how far `solar` falls short of a clear sky."""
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
    Allen, Pereira, Raes and Smith (1998), FAO-56, equation 6. ASCE's standard agrees at this step.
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
    """G [MJ/m² per day] from the mean temperatures of a month and the one before (FAO-56 equation 44)."""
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
    """Reference evapotranspiration for a period of about an hour or less (FAO-56 equation 53).

    The result is in mm for the period. `solar` is in MJ/m², `temperature` in °C and `wind` in m/s at 2 m.
    `clearness` is Rs/Rso, which at night is taken from before sunset. It counts as day while the net
    radiation is positive. ASCE's form has a lower surface resistance by day and a higher one by night.
    A `net_longwave` loss and a `soil_heat_flux` [MJ/m² in the period] take the place of the standard's estimates.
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
