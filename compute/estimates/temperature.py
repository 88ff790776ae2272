"""The temperature profile that a window's stability implies."""

import numpy as np

from mastwatch.compute import air
from mastwatch.compute.arrays import FloatArray, quiet
from mastwatch.compute.surface.similarity import Similarity


@quiet
def fitted_temperatures(
    heights: FloatArray,
    *,
    levels: FloatArray,
    readings: FloatArray,
    temperature_scale: float,
    inverse_length: float,
    similarity: Similarity,
) -> FloatArray:
    """Return the temperature [°C] at `heights`, on the profile that θ* [K] and 1/L [1/m] give.

    The profile is fitted to the `readings` at the `levels`. All heights are in m above the displacement height.
    """
    lowest = heights.min()

    def shape(z: FloatArray) -> FloatArray:
        mixing = similarity.heat.profile(lowest, z, inverse_length)
        return np.asarray(temperature_scale / similarity.von_karman * mixing - air.DRY_LAPSE_RATE * (z - lowest))

    return np.asarray(shape(heights) + np.mean(readings - shape(levels)))
