"""The corrections and quality tests that turn eddy covariances into fluxes."""

import numpy as np

from mastwatch.compute.arrays import FloatArray, where_known

SONIC_HUMIDITY = 0.51
"""The sonic temperature is T (1 + 0.51 q), with q the specific humidity."""
DRY_TO_VAPOUR_MASS = 1.6077
"""The molar mass of dry air over that of water."""
REJECTED = 2
"""The quality flag of a flux that should not be used."""
_FLAG_LIMITS = (0.3, 1.0)
"""The largest relative deviations in the two tests that give the flags 0 and 1."""


def spectral_factor(
    *, time_constant: FloatArray, seconds: float, wind: FloatArray, height: FloatArray, zeta: FloatArray
) -> FloatArray:
    """Return the true flux over the measured one, by the analytical method of Massman (2000, 2001).

    Small eddies are lost through the instruments' `time_constant` [s], and large ones through a block average over so
    many `seconds`.
    """
    is_stable = zeta > 0
    peak = np.where(is_stable, 0.079 * (1 + 7.9 * np.maximum(zeta, 0)) ** 0.75, 0.085)
    angular_frequency, broadness = 2 * np.pi * peak * wind / height, np.where(is_stable, 1, 0.925)
    of_small_eddies = 1 + (angular_frequency * time_constant) ** broadness
    of_large_eddies = 1 + (angular_frequency * seconds / 2.8) ** -broadness
    return np.asarray(of_small_eddies * of_large_eddies)


def density_corrected(
    covariance: FloatArray, *, buoyancy: FloatArray, vapour_density: FloatArray, density: FloatArray, kelvin: FloatArray
) -> FloatArray:
    """Return the evaporation [kg/(m² s)] from the `covariance` of w and the vapour density (Webb and others, 1980).

    The correction needs the heat flux, whose own humidity correction needs the evaporation. Both are solved at once.
    """
    dilution = 1 + DRY_TO_VAPOUR_MASS * vapour_density / (density - vapour_density)
    with_buoyancy = dilution * (covariance + vapour_density * buoyancy / kelvin)
    return np.asarray(with_buoyancy / (1 + dilution * SONIC_HUMIDITY * vapour_density / density))


def turbulence_deviation(sigma_w: FloatArray, friction_velocity: FloatArray, zeta: FloatArray) -> FloatArray:
    """Return how far σw/u* is from that of well developed turbulence (Kaimal and Finnigan, 1994), as a share."""
    expected = 1.25 * np.where(zeta < 0, np.cbrt(1 - 3 * zeta), 1 + 0.2 * np.minimum(zeta, 1))
    return np.asarray(np.abs(sigma_w / friction_velocity / expected - 1))


def quality_flag(nonstationarity: FloatArray, deviation: FloatArray) -> FloatArray:
    """Return the 0-1-2 flag of Mauder and Foken (2004), or NaN where there is no flux."""
    return where_known(nonstationarity, np.searchsorted(_FLAG_LIMITS, np.maximum(nonstationarity, deviation)))
