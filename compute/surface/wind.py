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
    """Estimate the wind at another height by the Monin-Obukhov profile.

    To estimate a wind that is also measured, take 1/L from `solve_anchored`, because the two-level solution already
    contains that wind.

    Parameters
    ----------
    wind : array_like
        Mean wind speed in m/s.
    measured_at : array_like
        Height of the anemometer above the displacement height, in m.
    height : array_like
        Height to estimate the wind for, above the displacement height, in m.
    roughness : array_like
        Roughness length in m.
    inverse_length : array_like
        Inverse Obukhov length 1/L in 1/m. It is 0 in neutral air.
    similarity : Similarity
        The set of similarity functions.

    Returns
    -------
    numpy.ndarray
        Wind speed in m/s. NaN at and below the roughness length.

    References
    ----------
    Likso (2012).
    """
    *heights, roughness, inverse_length = as_float_arrays(height, measured_at, roughness, inverse_length)
    there, here = positive(Similarity(similarity).momentum.profile(roughness, heights, inverse_length))
    return finite(as_float_array(wind) * there / here)


def wind_by_log_law(wind: ArrayLike, *, measured_at: ArrayLike, height: ArrayLike, roughness: ArrayLike) -> FloatArray:
    """Estimate the wind at another height by the logarithmic profile of neutral air.

    Parameters
    ----------
    wind : array_like
        Mean wind speed in m/s.
    measured_at : array_like
        Height of the anemometer above the displacement height, in m.
    height : array_like
        Height to estimate the wind for, above the displacement height, in m.
    roughness : array_like
        Roughness length in m.

    Returns
    -------
    numpy.ndarray
        Wind speed in m/s.
    """
    return wind_by_monin_obukhov(wind, measured_at=measured_at, height=height, roughness=roughness, inverse_length=0)


@quiet
def wind_by_power_law(
    wind: ArrayLike, *, measured_at: ArrayLike, height: ArrayLike, exponent: ArrayLike = 1 / 7
) -> FloatArray:
    """Estimate the wind at another height by a power law.

    Parameters
    ----------
    wind : array_like
        Mean wind speed in m/s.
    measured_at : array_like
        Height of the anemometer above the displacement height, in m.
    height : array_like
        Height to estimate the wind for, above the displacement height, in m.
    exponent : array_like
        The exponent. `power_law_exponent` gives one that follows the stability.

    Returns
    -------
    numpy.ndarray
        Wind speed in m/s.
    """
    return finite(as_float_array(wind) * (positive(height) / positive(measured_at)) ** as_float_array(exponent))


@quiet
def power_law_exponent(
    *, measured_at: ArrayLike, roughness: ArrayLike, inverse_length: ArrayLike, similarity: Similarity = DEFAULT
) -> FloatArray:
    """Compute the exponent u* φm / (k u), whose power law is tangent to the Monin-Obukhov profile at the anemometer.

    Parameters
    ----------
    measured_at : array_like
        Height of the anemometer above the displacement height, in m.
    roughness : array_like
        Roughness length in m.
    inverse_length : array_like
        Inverse Obukhov length 1/L in 1/m. It is 0 in neutral air.
    similarity : Similarity
        The set of similarity functions.

    Returns
    -------
    numpy.ndarray
        The exponent, for `wind_by_power_law`.
    """
    momentum = Similarity(similarity).momentum
    gradient = momentum.phi(as_float_array(measured_at) * as_float_array(inverse_length))
    return finite(gradient / positive(momentum.profile(roughness, measured_at, inverse_length)))


@quiet
def wind_by_fao56(wind: ArrayLike, *, measured_at: ArrayLike, height: ArrayLike = 2.0) -> FloatArray:
    """Estimate the wind at another height by FAO-56's neutral profile over grass.

    Parameters
    ----------
    wind : array_like
        Mean wind speed in m/s.
    measured_at : array_like
        Height of the anemometer above the ground, in m.
    height : array_like
        Height above the ground to estimate the wind for, in m. At 2 m this is the published formula.

    Returns
    -------
    numpy.ndarray
        Wind speed in m/s.

    References
    ----------
    Allen and others (1998), equation 47.
    """
    height = as_float_array(height)
    there = np.where(height == 2, 4.87, positive(np.log(67.8 * height - 5.42)))
    return finite(as_float_array(wind) * there / positive(np.log(67.8 * as_float_array(measured_at) - 5.42)))


@quiet
def gust_excess(wind: ArrayLike, *, duration: float = 3.0) -> FloatArray:
    """Return the peak factor: the excess of ten minutes' median gust over the mean, in standard deviations.

    After Wieringa (1973). NaN where the gust is too long for it: beyond 141 m of wind run.
    """
    gusts_per_run = 990 / (positive(wind) * duration)
    return finite(1.42 + 0.3013 * np.log(np.where(gusts_per_run >= 7, gusts_per_run, np.nan) - 4))


@quiet
def expected_gust(wind: ArrayLike, *, height: ArrayLike, roughness: ArrayLike, duration: float = 3.0) -> FloatArray:
    """Estimate the strongest gust of ten minutes in neutral air.

    Parameters
    ----------
    wind : array_like
        Mean wind speed in m/s.
    height : array_like
        Height of the anemometer above the displacement height, in m.
    roughness : array_like
        Roughness length in m.
    duration : array_like
        Averaging time of the gust in s.

    Returns
    -------
    numpy.ndarray
        The median of that gust in m/s.

    References
    ----------
    Wieringa (1973).
    """
    logarithm = positive(np.log(as_float_array(height) / positive(roughness)))
    return finite(as_float_array(wind) * (1 + gust_excess(wind, duration=duration) / logarithm))


@quiet
def exposure_correction(*, height: ArrayLike, roughness: ArrayLike) -> FloatArray:
    """Compute the factor from a measured wind to the potential wind, which is that at 10 m over open grass.

    Parameters
    ----------
    height : array_like
        Height of the anemometer above the displacement height, in m.
    roughness : array_like
        Roughness length in m.

    Returns
    -------
    numpy.ndarray
        The factor, for neutral air and a blending height of 60 m.

    References
    ----------
    Wieringa (1976).
    """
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
