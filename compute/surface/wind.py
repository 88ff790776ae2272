"""Wind at other heights, gusts and exposure. Speeds are in m/s, and heights in m above the displacement height."""

import numpy as np
from numpy.typing import ArrayLike

from mastwatch.compute.arrays import FloatArray, as_float_array, as_float_arrays, finite, positive, quiet
from mastwatch.compute.surface.similarity import DEFAULT, Similarity

_BLENDING_HEIGHT = 60.0
_OPEN_GRASS = 0.03


@quiet
def wind_by_monin_obukhov(
    wind: ArrayLike,
    *,
    measured_at: ArrayLike,
    height: ArrayLike,
    roughness: ArrayLike,
    inverse_length: ArrayLike,
    similarity: Similarity = DEFAULT,
) -> FloatArray:
    """Return the wind at `height`, along the profile of a surface layer with this z0 [m] and 1/L [1/m].

    To estimate a wind that is also measured, take 1/L from `solve_anchored`: the two-level solution
    already contains the answer. NaN at and below the roughness length.
    """
    *heights, roughness, inverse_length = as_float_arrays(height, measured_at, roughness, inverse_length)
    there, here = positive(Similarity(similarity).momentum.profile(roughness, heights, inverse_length))
    return finite(as_float_array(wind) * there / here)


def wind_by_log_law(wind: ArrayLike, *, measured_at: ArrayLike, height: ArrayLike, roughness: ArrayLike) -> FloatArray:
    """Return the wind at `height` in neutral air over a surface with this `roughness` length [m]."""
    return wind_by_monin_obukhov(wind, measured_at=measured_at, height=height, roughness=roughness, inverse_length=0)


@quiet
def wind_by_power_law(
    wind: ArrayLike, *, measured_at: ArrayLike, height: ArrayLike, exponent: ArrayLike = 1 / 7
) -> FloatArray:
    """Return the wind at `height` by a power law. `power_law_exponent` gives one that follows the stability."""
    return finite(as_float_array(wind) * (positive(height) / positive(measured_at)) ** as_float_array(exponent))


@quiet
def power_law_exponent(
    *, measured_at: ArrayLike, roughness: ArrayLike, inverse_length: ArrayLike, similarity: Similarity = DEFAULT
) -> FloatArray:
    """Return the exponent u* φm / (k u), whose power law touches the Monin-Obukhov profile at `measured_at`."""
    momentum = Similarity(similarity).momentum
    gradient = momentum.phi(as_float_array(measured_at) * as_float_array(inverse_length))
    return finite(gradient / positive(momentum.profile(roughness, measured_at, inverse_length)))


@quiet
def wind_by_fao56(wind: ArrayLike, *, measured_at: ArrayLike, height: ArrayLike = 2.0) -> FloatArray:
    """Return the wind at `height` along FAO-56's neutral profile over grass (equation 47).

    Both heights are above the ground here. At 2 m this is the published formula.
    """
    height = as_float_array(height)
    there = np.where(height == 2, 4.87, positive(np.log(67.8 * height - 5.42)))
    return finite(as_float_array(wind) * there / positive(np.log(67.8 * as_float_array(measured_at) - 5.42)))


@quiet
def gust_excess(wind: ArrayLike, *, duration: float = 3.0) -> FloatArray:
    """How many standard deviations the median gust of `duration` seconds in 10 minutes lies above the mean.

    After Wieringa (1973). NaN where the gust is too long for it: beyond 141 m of wind run.
    """
    gusts_per_run = 990 / (positive(wind) * duration)
    return finite(1.42 + 0.3013 * np.log(np.where(gusts_per_run >= 7, gusts_per_run, np.nan) - 4))


@quiet
def expected_gust(wind: ArrayLike, *, height: ArrayLike, roughness: ArrayLike, duration: float = 3.0) -> FloatArray:
    """Return the median of the strongest gust of `duration` seconds in 10 minutes of neutral air."""
    logarithm = positive(np.log(as_float_array(height) / positive(roughness)))
    return finite(as_float_array(wind) * (1 + gust_excess(wind, duration=duration) / logarithm))


@quiet
def exposure_correction(*, height: ArrayLike, roughness: ArrayLike) -> FloatArray:
    """Return the factor from the wind at `height` to the potential wind: that at 10 m over open grass."""
    up = wind_by_log_law(1, measured_at=height, height=_BLENDING_HEIGHT, roughness=roughness)
    return wind_by_log_law(up, measured_at=_BLENDING_HEIGHT, height=10, roughness=_OPEN_GRASS)


@quiet
def surface_layer_depth(friction_velocity: ArrayLike, *, inverse_length: ArrayLike, latitude: ArrayLike) -> FloatArray:
    """Return the height [m] to which similarity holds, roughly: a tenth of the boundary layer's.

    That is 0.3 u*/f in neutral air, at most 0.4 √(u* L/f) in stable air (Zilitinkevich), and taken as
    at least 1 km in unstable air. Nearer the equator than 20°, f keeps its value there.
    """
    coriolis = 2 * 7.292e-5 * np.sin(np.radians(np.maximum(np.abs(as_float_array(latitude)), 20)))
    scale, inverse_length = as_float_array(friction_velocity) / coriolis, as_float_array(inverse_length)
    stable = np.minimum(0.3 * scale, 0.4 * np.sqrt(scale / np.abs(inverse_length)))
    return finite(0.1 * np.where(inverse_length < 0, np.maximum(0.3 * scale, 1000), stable))
