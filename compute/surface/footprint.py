"""The flux footprint of a sensor, after Kljun, Calanca, Rotach and Schmid (2015)."""

import numpy as np
from numpy.typing import ArrayLike

from mastwatch.compute.air import VON_KARMAN
from mastwatch.compute.arrays import FloatArray, as_float_array, finite, positive, quiet

LEAST_FRICTION_VELOCITY, MOST_UNSTABLE_ZETA, ROUGHNESS_SUBLAYER = 0.1, -15.5, 12.5
"""The limits of the parameterisation: in m/s, in z/L, and in roughness lengths."""
ENTRAINMENT_SHARE = 0.8
"""The parameterisation also ends at the entrainment layer, which begins at this share of the boundary layer's depth."""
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
    """Estimate the upwind distance of a flux's footprint.

    The method holds above the roughness sublayer, for u* above 0.1 m/s and z/L above −15.5.

    Parameters
    ----------
    height : array_like
        Height of the anemometer above the displacement height, in m.
    wind : array_like
        Mean wind speed in m/s.
    friction_velocity : array_like
        Friction velocity in m/s.
    boundary_layer_depth : array_like
        Depth of the boundary layer in m.
    share : float, optional
        The share of the footprint, from 0.1 to 0.9, that lies within the distance. By default the distance is that of
        its peak.

    Returns
    -------
    numpy.ndarray
        Distance in m. NaN at and above the top of the boundary layer.

    References
    ----------
    Kljun and others (2015).
    """
    height = positive(height)
    within_layer = positive(1 - height / as_float_array(boundary_layer_depth))
    scale = height * VON_KARMAN * as_float_array(wind) / positive(friction_velocity) / within_layer
    return finite(scale * (_PEAK if share is None else 0.136 - 1.462 / np.log(share)))
