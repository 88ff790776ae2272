"""Roughness length from single windows of near-neutral air. Heights are in m above the displacement height."""

import numpy as np
from numpy.typing import ArrayLike

from mastwatch.compute.arrays import FloatArray, IntArray, TextArray, as_float_array, finite, positive, quiet
from mastwatch.compute.surface.fluxes import Pair
from mastwatch.compute.surface.similarity import DEFAULT, Similarity
from mastwatch.compute.surface.wind import gust_excess

TERRAIN = {
    "sea": 0.0002,
    "smooth": 0.005,
    "open": 0.03,
    "roughly open": 0.10,
    "rough": 0.25,
    "very rough": 0.5,
    "closed": 1.0,
    "city centre": 2.0,
}
"""Davenport's classes as revised by Wieringa, each with its z0 [m]."""
SMOOTHEST = 1e-6
"""The least possible z0 [m]. That of a smooth wall, 0.11 ν/u*, falls to this only in a hurricane."""


@quiet
def roughness_from_intensity(intensity: ArrayLike, *, height: ArrayLike) -> FloatArray:
    """Estimate the roughness length from the turbulence intensity in neutral air.

    Parameters
    ----------
    intensity : array_like
        Standard deviation of the wind speed divided by its mean.
    height : array_like
        Height of the anemometer above the displacement height, in m.

    Returns
    -------
    numpy.ndarray
        Roughness length in m. NaN where the intensity is not positive.

    References
    ----------
    Lumley and Panofsky (1964), for σu = 2.5 u*.
    """
    return finite(positive(height) * np.exp(-1 / positive(intensity)))


@quiet
def roughness_from_gust_factor(
    gust_factor: ArrayLike, *, wind: ArrayLike, height: ArrayLike, duration: float = 3.0
) -> FloatArray:
    """Estimate the roughness length from the gust factor in neutral air.

    Parameters
    ----------
    gust_factor : array_like
        The median ratio of the strongest gust to the mean wind, in periods of ten minutes.
    wind : array_like
        Mean wind speed in m/s.
    height : array_like
        Height of the anemometer above the displacement height, in m.
    duration : array_like
        Averaging time of the gust in s.

    Returns
    -------
    numpy.ndarray
        Roughness length in m.

    References
    ----------
    Wieringa (1973).
    """
    intensity = (as_float_array(gust_factor) - 1) / gust_excess(wind, duration=duration)
    return roughness_from_intensity(intensity, height=height)


@quiet
def roughness_from_profile(
    wind: Pair, *, heights: Pair, inverse_length: ArrayLike = 0.0, similarity: Similarity = DEFAULT
) -> FloatArray:
    """Estimate the roughness length as the height at which the profile through two winds reaches zero.

    The method is meant for near-neutral air, in which z0 is far below |L|.

    Parameters
    ----------
    wind : pair of array_like
        Mean wind speeds in m/s, as (lower, upper).
    heights : pair of array_like
        Heights of the anemometers above the displacement height in m, as (lower, upper).
    inverse_length : array_like
        Inverse Obukhov length 1/L in 1/m. It is 0 in neutral air.
    similarity : Similarity
        The set of similarity functions.

    Returns
    -------
    numpy.ndarray
        Roughness length in m. NaN where the wind does not rise with height.

    References
    ----------
    Likso (2012).
    """
    momentum = Similarity(similarity).momentum
    low, high = positive(wind[0]), as_float_array(wind[1])
    whole = high / positive(high - low) * positive(momentum.profile(*heights, inverse_length))
    psi = momentum.psi(as_float_array(heights[1]) * as_float_array(inverse_length))
    return finite(as_float_array(heights[1]) * np.exp(-whole - psi))


@quiet
def terrain_class(roughness: ArrayLike) -> TextArray:
    """Name the terrain class whose roughness length is nearest in ratio.

    Parameters
    ----------
    roughness : array_like
        Roughness length in m.

    Returns
    -------
    numpy.ndarray
        The name of the class, such as "open". It is empty for NaN.

    References
    ----------
    Davenport's classes, as revised by Wieringa (1992).
    """
    roughness, typical = positive(roughness), np.array(list(TERRAIN.values()))
    index = np.searchsorted(np.sqrt(typical[1:] * typical[:-1]), roughness)
    return np.where(np.isnan(roughness), "", np.array(list(TERRAIN))[index])


def sector_index(direction: FloatArray, sectors: int) -> IntArray:
    """Return each direction's sector. The first begins at north, and an unknown direction gets `sectors`."""
    known = ~np.isnan(direction)
    return np.where(known, (np.where(known, direction, 0) % 360 * sectors // 360) % sectors, sectors).astype(np.int64)


def sector_centres(sectors: int, *, centred_on_north: bool) -> FloatArray:
    return (np.arange(sectors) + (0 if centred_on_north else 0.5)) * 360 / sectors


def sector_name(centre: float | None, sectors: int) -> str:
    """Return a name such as `45-90°`, or `all` if there is no centre."""
    if centre is None or np.isnan(centre):
        return "all"
    return f"{round(centre - 180 / sectors, 6) % 360:.4g}-{centre + 180 / sectors:.4g}°"
