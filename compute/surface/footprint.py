"""The flux footprint of a sensor, after Kljun, Calanca, Rotach and Schmid (2015)."""

import numpy as np
from numpy.typing import ArrayLike

from mastwatch.compute.air import VON_KARMAN
from mastwatch.compute.arrays import FloatArray, as_float_array, finite, positive, quiet

LEAST_FRICTION_VELOCITY, MOST_UNSTABLE_ZETA, ROUGHNESS_SUBLAYER = 0.1, -15.5, 12.5
"""The limits of the parameterisation: in m/s, in z/L, and in roughness lengths."""
ENTRAINMENT_SHARE = 0.8
"""It also ends at the entrainment layer, which begins at this share of the boundary layer's depth."""
_PEAK = 0.87


@quiet
def footprint_distance(
    *,
    height: ArrayLike,
    wind: ArrayLike,
    friction_velocity: ArrayLike,
    boundary_layer_depth: ArrayLike,
    share: float | None = None,
) -> FloatArray:
    """Return the distance [m] upwind to the peak of a flux's footprint, or within which a `share` of it lies.

    `height` [m] is above the displacement height, and `share` from 0.1 to 0.9. Holds for u* above 0.1 m/s and z/L
    above −15.5, and above the roughness sublayer. NaN from the `boundary_layer_depth` [m] up.
    """
    height = positive(height)
    within_layer = positive(1 - height / as_float_array(boundary_layer_depth))
    scale = height * VON_KARMAN * as_float_array(wind) / positive(friction_velocity) / within_layer
    return finite(scale * (_PEAK if share is None else 0.136 - 1.462 / np.log(share)))
