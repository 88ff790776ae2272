"""Fluxes from one anemometer and one thermometer, after Holtslag and van Ulden (1983)."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from mastwatch.compute import air, units
from mastwatch.compute.arrays import FloatArray, as_float_array, as_float_arrays, finite, positive, quiet
from mastwatch.compute.surface.fluxes import SurfaceLayer, sensible_heat_flux
from mastwatch.compute.surface.obukhov import LARGEST_ZETA
from mastwatch.compute.surface.roots import first_root
from mastwatch.compute.surface.similarity import DEFAULT, Form, Similarity

LONGWAVE_OF_CLOUD = 60.0  # W/m²
SURFACE_HEATING = 1.12
"""The divisor of the net radiation, since heated ground emits more than it would at the air's temperature."""


@quiet
def net_radiation_from_solar(
    solar: ArrayLike, *, temperature: ArrayLike, cloud: ArrayLike, albedo: ArrayLike = 0.23
) -> FloatArray:
    """Estimate the net radiation over grass from the global radiation, the temperature and the cloud.

    Parameters
    ----------
    solar : array_like
        Global radiation in W/m².
    temperature : array_like
        Air temperature in °C.
    cloud : array_like
        Cloud cover as a fraction from 0 to 1.
    albedo : array_like
        Albedo of the ground, from 0 to 1.

    Returns
    -------
    numpy.ndarray
        Net radiation in W/m², positive downwards.

    References
    ----------
    Holtslag and van Ulden (1983).
    """
    longwave = longwave_from_cloud(cloud, temperature=temperature) - air.emission(temperature)
    return finite(((1 - as_float_array(albedo)) * as_float_array(solar) + longwave) / SURFACE_HEATING)


def longwave_from_cloud(cloud: ArrayLike, *, temperature: ArrayLike) -> FloatArray:
    """Return the sky's radiation [W/m²]: Swinbank's for a clear one, and more with the `cloud` fraction."""
    return 5.31e-13 * air.kelvin(temperature) ** 6 + LONGWAVE_OF_CLOUD * as_float_array(cloud)


@quiet
def daytime_heat_flux(
    net_radiation: ArrayLike, *, temperature: ArrayLike, pressure: ArrayLike, moisture: ArrayLike = 1.0
) -> FloatArray:
    """Return H [W/m²] as a share of `net_radiation` [W/m²]. The formula holds where the result is positive."""
    ratio = air.psychrometric_constant(pressure) / air.saturation_slope(temperature)
    alpha = as_float_array(moisture)
    return finite((1 - alpha + ratio) / (1 + ratio) * 0.9 * as_float_array(net_radiation) - 20 * alpha)


@quiet
def solve_heated(
    *,
    heat_flux: ArrayLike,
    wind: ArrayLike,
    wind_height: ArrayLike,
    roughness: ArrayLike,
    temperature: ArrayLike,
    pressure: ArrayLike = 1013.25,
    similarity: Similarity = DEFAULT,
) -> SurfaceLayer:
    """Return the surface layer with this upward `heat_flux` [W/m²] and this `wind` [m/s]."""
    k, wind = similarity.von_karman, positive(wind)
    kinematic = positive(heat_flux) / (air.air_density(temperature, pressure) * air.HEAT_CAPACITY)
    factor = air.GRAVITY * kinematic / (air.kelvin(temperature) * k**2 * wind**3)
    inverse_length = _solve(-1, 3, similarity.momentum.unstable, factor, roughness, wind_height)
    friction = finite(k * wind / similarity.momentum.profile(roughness, wind_height, inverse_length))
    scale = finite(-kinematic / friction)
    return SurfaceLayer(inverse_length, friction, scale, sensible_heat_flux(friction, scale, temperature, pressure))


@units.checks_units(temperature=units.CELSIUS, pressure=units.HECTOPASCALS)
@quiet
def solve_one_level(
    *,
    wind: ArrayLike,
    wind_height: ArrayLike,
    roughness: ArrayLike,
    temperature: ArrayLike,
    net_radiation: ArrayLike,
    cloud: ArrayLike,
    pressure: ArrayLike = 1013.25,
    moisture: ArrayLike = 1.0,
    similarity: Similarity = DEFAULT,
) -> SurfaceLayer:
    """Estimate the surface layer from one level of wind and temperature, and the net radiation.

    By day H is a share of the net radiation. By night θ* follows from the cloud cover, and falls off in light wind. The
    scheme is meant for level, vegetated land, and not for snow, water or towns.

    Parameters
    ----------
    wind : array_like
        Mean wind speed in m/s.
    wind_height : array_like
        Height of the anemometer above the displacement height, in m.
    roughness : array_like
        Roughness length in m.
    temperature : array_like
        Air temperature in °C.
    net_radiation : array_like
        Net radiation in W/m², positive downwards.
    cloud : array_like
        Cloud cover as a fraction from 0 to 1.
    pressure : array_like
        Air pressure in hPa.
    moisture : array_like
        The moisture parameter α. It is 1 for moist grass, and about 0.65 for dry prairie.
    similarity : Similarity
        The set of similarity functions.

    Returns
    -------
    SurfaceLayer
        u*, θ*, L and H.

    References
    ----------
    Holtslag and van Ulden (1983).
    """
    return solve_day_or_night(
        heat_flux=daytime_heat_flux(net_radiation, temperature=temperature, pressure=pressure, moisture=moisture),
        night_scale=0.09 * (1 - 0.5 * as_float_array(cloud) ** 2),
        wind=wind,
        wind_height=wind_height,
        roughness=roughness,
        temperature=temperature,
        pressure=pressure,
        similarity=Similarity(similarity),
    )


@quiet
def solve_day_or_night(
    *,
    heat_flux: FloatArray,
    night_scale: FloatArray,
    wind: ArrayLike,
    wind_height: ArrayLike,
    roughness: ArrayLike,
    temperature: ArrayLike,
    pressure: ArrayLike,
    similarity: Similarity,
) -> SurfaceLayer:
    """Solve for the `heat_flux` [W/m²] where it is upward, and elsewhere for θ* = `night_scale` [K]."""
    k, wind = similarity.von_karman, positive(wind)
    day = solve_heated(
        heat_flux=heat_flux,
        wind=wind,
        wind_height=wind_height,
        roughness=roughness,
        temperature=temperature,
        pressure=pressure,
        similarity=similarity,
    )
    per_scale = air.GRAVITY / (air.kelvin(temperature) * k * wind**2)
    # With ψ = −βζ the equation for L has a root only up to this θ*, where its two roots meet.
    zeta = np.geomspace(1e-3, 1, 4)
    beta = np.max(-similarity.momentum.psi(zeta) / zeta)
    height = as_float_array(wind_height)
    carried = 1 / (4 * beta * height * np.log(height / positive(roughness)) * per_scale)
    scale = np.minimum(night_scale, carried)
    inverse_length = _solve(1, 2, similarity.momentum.stable, per_scale * scale, roughness, wind_height)
    friction = finite(k * wind / similarity.momentum.profile(roughness, wind_height, inverse_length))
    scale = np.where(np.isnan(friction), np.nan, scale)
    night = SurfaceLayer(inverse_length, friction, scale, sensible_heat_flux(friction, scale, temperature, pressure))
    return day.where(~(heat_flux <= 0), night)


def _solve(sign: int, power: int, form: Form, factor: ArrayLike, low: ArrayLike, high: ArrayLike) -> FloatArray:
    """Return the 1/L of this `sign` that solves |1/L| = `factor` Fm(low, high) ^ `power`."""
    factor, low, high = as_float_arrays(factor, low, high)
    result = np.full(factor.shape, np.nan)
    valid = (factor > 0) & (low > 0) & (high > low)
    target, low, high = np.log(factor[valid]), low[valid], high[valid]
    neutral = target + power * np.log(np.log(high / low))
    residual = partial(_residual, sign, power, form)
    result[valid] = sign * np.exp(first_root(residual, neutral, np.log(LARGEST_ZETA / high), target, low, high))
    return result


def _residual(
    sign: int, power: int, form: Form, x: FloatArray, target: FloatArray, low: FloatArray, high: FloatArray
) -> tuple[FloatArray, FloatArray]:
    profile, slope = form.between(low, high, sign * np.exp(x))
    return x - target - power * np.log(profile), 1 - power * slope / profile
