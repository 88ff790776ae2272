"""Inverse-variance weighting of the measurement levels."""

from dataclasses import dataclass, replace

import numpy as np

from mastwatch.compute import air
from mastwatch.compute.arrays import FloatArray, IntArray, first_known, quiet
from mastwatch.compute.estimates.solver import ProfileInputs, Solver
from mastwatch.compute.observed.levels import Profile, pick

# These give relative errors, and were chosen with the masts of docs/validation.md in view.
_SUBLAYER = 10
"""Within about this many roughness lengths of the ground a sensor feels single plants, and its error reaches 1."""
_CONSTANT_FLUX_DEPTH = 100
"""The height [m] at which the error of taking the flux there for the ground's reaches 1."""
_ROUGHNESS_ERROR = 0.5
"""The standard error of ln z0."""
_DIFFERENCE_ERROR = 0.14
"""The error of a typical difference of temperature or humidity between two sensors, one unit of ln z apart."""


@dataclass(frozen=True)
class LevelPair:
    """The best pair of a profile's levels, and a weight for each other level that could be the upper one."""

    lower: IntArray
    upper: IntArray
    """The only level, where there is no pair."""
    weights: FloatArray
    siting_error: FloatArray
    """The relative error that comes of the lower level being among the plants."""
    height_error: FloatArray


@quiet
def choose_level_pair(profile: Profile, roughness: FloatArray) -> LevelPair:
    """Choose two levels. The lower is as low as possible, where the gradient is strongest, but above the plants."""
    heights = profile.heights
    has_higher = heights < profile.height(profile.top)
    clear = profile.least(heights, has_higher & (heights > _SUBLAYER * roughness))
    lower = np.where(clear < 0, profile.least(-heights, has_higher), clear)
    log_ratio = np.log(heights / profile.height(lower))
    variance = (heights / _CONSTANT_FLUX_DEPTH) ** 2 + (_DIFFERENCE_ERROR / log_ratio) ** 2
    upper = np.where(lower < 0, profile.top, profile.least(variance, log_ratio > 0))
    weights = np.where(profile.available & (log_ratio > 0), 1 / variance, 0)
    siting_error = _SUBLAYER * roughness / profile.height(lower)
    return LevelPair(lower, upper, weights, siting_error, profile.height(upper) / _CONSTANT_FLUX_DEPTH)


def weighted_mean(by_level: FloatArray, weights: FloatArray) -> FloatArray:
    weights = np.where(np.isnan(by_level + weights), 0, weights)
    return np.asarray((weights * first_known(by_level, 0)).sum(axis=0) / weights.sum(axis=0))


@quiet
def pooled_readings(solver: Solver, pair: LevelPair, roughness: FloatArray) -> ProfileInputs:
    """Return the best levels' readings, adjusted to the weighted mean of all levels along the profile."""
    mast, similarity = solver.mast, solver.batch.shared.similarity
    wind, temperature = mast.wind, mast.temperature
    variance = (
        (_ROUGHNESS_ERROR / np.log(wind.heights / roughness)) ** 2
        + (_SUBLAYER * roughness / wind.heights) ** 2
        + (wind.heights / _CONSTANT_FLUX_DEPTH) ** 2
        + (wind.accuracy[:, None] / np.maximum(wind.values, wind.accuracy[:, None])) ** 2
        + mast.shadowed
    )
    variance = np.where(wind.heights > roughness, variance, np.nan)
    best = solver.readings(wind.least(variance), (pair.lower, pair.upper))
    if len(wind) < 2 and len(temperature) < 3:
        return best
    inverse_length = first_known(solver.anchored(best, roughness).inverse_obukhov_length, 0)

    shapes = similarity.momentum.profile(roughness, wind.heights, inverse_length)
    speed = weighted_mean(wind.values / shapes, 1 / variance) * pick(shapes, wind.least(variance))
    best = replace(best, wind=first_known(speed, best.wind))
    if len(temperature) < 3:
        return best
    low, foot = best.temperatures[0], best.temperature_heights[0]
    delta_thetas = air.potential_temperature_difference(low, temperature.values, heights=(foot, temperature.heights))
    shapes = similarity.heat.profile(foot, temperature.heights, inverse_length)
    delta_theta = weighted_mean(delta_thetas / shapes, pair.weights) * pick(shapes, pair.upper)
    return best.warmer(first_known(delta_theta - pick(delta_thetas, pair.upper), 0))
