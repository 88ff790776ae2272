"""Stability and fluxes from mean profiles, by Monin-Obukhov similarity."""

from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from mastwatch.compute import air, units
from mastwatch.compute.arrays import FloatArray, as_float_array, finite, positive, quiet
from mastwatch.compute.labels import labelled_like
from mastwatch.compute.surface.obukhov import solve_profiles
from mastwatch.compute.surface.similarity import DEFAULT, Similarity

Pair = tuple[ArrayLike, ArrayLike]
"""A lower and an upper level."""


@dataclass(frozen=True)
class SurfaceLayer:
    """The scales and fluxes of a surface layer. NaN where there is no solution."""

    inverse_obukhov_length: FloatArray
    """1/L [1/m]: 0 when neutral, positive when stable."""
    friction_velocity: FloatArray
    """u* [m/s]."""
    temperature_scale: FloatArray
    """θ* [K]."""
    sensible_heat_flux: FloatArray
    """H [W/m²], positive upwards."""

    @property
    @quiet
    def obukhov_length(self) -> FloatArray:
        """The Obukhov length L [m]. It is NaN in exactly neutral air, where it would be infinite."""
        return cast(FloatArray, labelled_like(self.inverse_obukhov_length, finite(1 / self.inverse_obukhov_length)))

    def where(self, condition: ArrayLike, other: "SurfaceLayer") -> "SurfaceLayer":
        """Return this solution where `condition` holds, and the `other` elsewhere."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return SurfaceLayer(*(np.where(condition, own, others) for own, others in pairs))


@units.checks_units(temperature=units.CELSIUS, pressure=units.HECTOPASCALS)
@quiet
def solve_two_level(
    *,
    wind: Pair,
    wind_heights: Pair,
    temperature: Pair,
    temperature_heights: Pair,
    pressure: ArrayLike = 1013.25,
    humidity_difference: ArrayLike = 0.0,
    similarity: Similarity = DEFAULT,
) -> SurfaceLayer:
    """Solve the flux-profile relations for the surface layer between two levels.

    Parameters
    ----------
    wind : pair of array_like
        Mean wind speeds in m/s, as (lower, upper).
    wind_heights, temperature_heights : pair of array_like
        Heights above the displacement height in m.
    temperature : pair of array_like
        Mean air temperatures in °C, as (lower, upper).
    pressure : array_like
        Air pressure in hPa.
    humidity_difference : array_like
        Specific humidity in kg/kg at the upper thermometer minus that at the lower, if its buoyancy is to count.
    similarity : Similarity
        The set of similarity functions.

    Returns
    -------
    SurfaceLayer
        NaN where the wind does not rise with height, and past the critical Richardson number of a linear stable form.

    Warns
    -----
    UserWarning
        If the temperatures or the pressure can only be in another unit.

    References
    ----------
    Likso (2012).
    """
    similarity = Similarity(similarity)
    shear = positive(as_float_array(wind[1]) - as_float_array(wind[0]))
    mean = (as_float_array(temperature[0]) + as_float_array(temperature[1])) / 2
    difference = air.potential_temperature_difference(*temperature, heights=temperature_heights)
    buoyancy = difference / air.kelvin(mean) + 0.61 * as_float_array(humidity_difference)
    heights = (*wind_heights, *temperature_heights)
    inverse_length, fm, fh = solve_profiles(air.GRAVITY * buoyancy / shear**2, heights, similarity)
    friction, scale = finite(similarity.von_karman * shear / fm), finite(similarity.von_karman * difference / fh)
    return SurfaceLayer(inverse_length, friction, scale, sensible_heat_flux(friction, scale, mean, pressure))


def solve_anchored(
    *,
    wind: ArrayLike,
    wind_height: ArrayLike,
    roughness: ArrayLike,
    temperature: Pair,
    temperature_heights: Pair,
    pressure: ArrayLike = 1013.25,
    humidity_difference: ArrayLike = 0.0,
    similarity: Similarity = DEFAULT,
) -> SurfaceLayer:
    """Solve the flux-profile relations by the bulk method with a known roughness length.

    This is `solve_two_level` with one anemometer, and with a wind of zero at the roughness length.

    Parameters
    ----------
    wind : array_like
        Mean wind speed in m/s.
    wind_height : array_like
        Height of the anemometer above the displacement height, in m.
    roughness : array_like
        Roughness length in m.
    temperature : pair of array_like
        Mean air temperatures in °C, as (lower, upper).
    temperature_heights : pair of array_like
        Heights of the thermometers above the displacement height in m, as (lower, upper).
    pressure : array_like
        Air pressure in hPa.
    humidity_difference : array_like
        Specific humidity in kg/kg at the upper thermometer minus that at the lower, if its buoyancy is to count.
    similarity : Similarity
        The set of similarity functions.

    Returns
    -------
    SurfaceLayer
        u*, θ*, L and H. They are NaN where there is no solution.

    References
    ----------
    Likso (2012).
    """
    return solve_two_level(
        wind=(0.0, wind),
        wind_heights=(roughness, wind_height),
        temperature=temperature,
        temperature_heights=temperature_heights,
        pressure=pressure,
        humidity_difference=humidity_difference,
        similarity=similarity,
    )


@quiet
def sensible_heat_flux(
    friction_velocity: ArrayLike, temperature_scale: ArrayLike, temperature: ArrayLike, pressure: ArrayLike
) -> FloatArray:
    """Return H [W/m²] from u* [m/s] and θ* [K], in air at `temperature` [°C] and `pressure` [hPa]."""
    heat = air.air_density(temperature, pressure) * air.HEAT_CAPACITY
    return finite(0.0 - heat * as_float_array(friction_velocity) * as_float_array(temperature_scale))


@units.checks_units(humidity=units.KILOGRAMS_PER_KILOGRAM, temperature=units.CELSIUS, pressure=units.HECTOPASCALS)
@quiet
def latent_heat_flux(
    layer: SurfaceLayer,
    *,
    humidity: Pair,
    heights: Pair,
    temperature: ArrayLike,
    pressure: ArrayLike = 1013.25,
    similarity: Similarity = DEFAULT,
) -> FloatArray:
    """Compute the latent heat flux from the humidity at two heights. Vapour is taken to mix as heat does.

    Parameters
    ----------
    layer : SurfaceLayer
        The solution for the same period.
    humidity : pair of array_like
        Specific humidity in kg/kg, as (lower, upper).
    heights : pair of array_like
        Heights of the hygrometers above the displacement height in m, as (lower, upper).
    temperature : array_like
        Air temperature in °C.
    pressure : array_like
        Air pressure in hPa.
    similarity : Similarity
        The set of similarity functions.

    Returns
    -------
    numpy.ndarray
        LE in W/m², positive upwards.

    References
    ----------
    Likso (2012).
    """
    similarity = Similarity(similarity)
    difference = as_float_array(humidity[1]) - as_float_array(humidity[0])
    profile = similarity.heat.profile(*heights, layer.inverse_obukhov_length)
    scale = similarity.von_karman * difference / positive(profile)
    heat = air.air_density(temperature, pressure) * air.latent_heat(temperature)
    return finite(0.0 - heat * layer.friction_velocity * scale)
