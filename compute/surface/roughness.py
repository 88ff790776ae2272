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
"""No z0 [m] is below that of a polished wall, 0.11 ν/u*, which comes down to this only in a hurricane."""


@quiet
def roughness_from_intensity(intensity: ArrayLike, *, height: ArrayLike) -> FloatArray:
    """Roughness length [m] from turbulence intensity (σu / u) at `height`.

    Holds in neutral air, where σu = 2.5 u*. NaN where the intensity is not positive.
    """
    return finite(positive(height) * np.exp(-1 / positive(intensity)))


@quiet
def roughness_from_gust_factor(
    gust_factor: ArrayLike, *, wind: ArrayLike, height: ArrayLike, duration: float = 3.0
) -> FloatArray:
    """Roughness length [m] from the median gust factor of 10-minute windows with this mean `wind` [m/s].

    Gusts last `duration` seconds. Holds in neutral air (Wieringa 1973).
    """
    intensity = (as_float_array(gust_factor) - 1) / gust_excess(wind, duration=duration)
    return roughness_from_intensity(intensity, height=height)


@quiet
def roughness_from_profile(
    wind: Pair, *, heights: Pair, inverse_length: ArrayLike = 0.0, similarity: Similarity = DEFAULT
) -> FloatArray:
    """Roughness length [m] at which the profile through two winds [m/s], (lower, upper), reaches zero.

    Meant for air near neutral, where z0 is far below L. NaN where the wind does not rise with height.
    """
    momentum = Similarity(similarity).momentum
    low, high = positive(wind[0]), as_float_array(wind[1])
    whole = high / positive(high - low) * positive(momentum.profile(*heights, inverse_length))
    psi = momentum.psi(as_float_array(heights[1]) * as_float_array(inverse_length))
    return finite(as_float_array(heights[1]) * np.exp(-whole - psi))


@quiet
def terrain_class(roughness: ArrayLike) -> TextArray:
    """Return the name of the terrain class whose z0 is nearest to `roughness` [m] in ratio; empty for NaN."""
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
    """Such as `45-90°`; or `all`, for no centre."""
    if centre is None or np.isnan(centre):
        return "all"
    return f"{round(centre - 180 / sectors, 6) % 360:.4g}-{centre + 180 / sectors:.4g}°"
