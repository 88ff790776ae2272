"""Inverse-variance weighting of the measurement levels."""

from dataclasses import dataclass, replace

import numpy as np

from mastwatch.compute import air
from mastwatch.compute.arrays import FloatArray, IntArray, first_known, quiet
from mastwatch.compute.estimates.solver import ProfileInputs, Solver
from mastwatch.compute.observed.levels import Profile, pick
from mastwatch.compute.surface.wind import surface_layer_depth

_SUBLAYER = 10
"""The depth of the roughness sublayer in roughness lengths. Within it, single plants affect a sensor."""


@dataclass(frozen=True)
class LevelPair:
    """The best pair of a profile's levels, and a weight for each other level that could be the upper one."""

    lower: IntArray
    upper: IntArray
    """The upper level, or the only one where there is no pair."""
    weights: FloatArray
    siting_error: FloatArray
    """The relative error that results when the lower level is within the roughness sublayer."""


@quiet
def choose_level_pair(profile: Profile, roughness: FloatArray) -> LevelPair:
    """Choose two levels. The lower is as low as possible, where the gradient is strongest, but above the plants."""
    heights = profile.heights
    has_higher = heights < profile.height(profile.top)
    clear = profile.least(heights, has_higher & (heights > _SUBLAYER * roughness))
    lower = np.where(clear < 0, profile.least(-heights, has_higher), clear)
    log_ratio = np.log(heights / profile.height(lower))
    # The further apart two sensors are, the less their mismatch matters.
    weights = np.where(profile.available & (log_ratio > 0), log_ratio**2, 0)
    return LevelPair(lower, profile.top, weights, _SUBLAYER * roughness / profile.height(lower))


def weighted_mean(by_level: FloatArray, weights: FloatArray) -> FloatArray:
    weights = np.where(np.isnan(by_level + weights), 0, weights)
    return np.asarray((weights * first_known(by_level, 0)).sum(axis=0) / weights.sum(axis=0))


@quiet
def in_surface_layer(solver: Solver, roughness: FloatArray) -> Solver:
    """Return a solver with only the levels that are within each window's surface layer.

    The depth of that layer comes from a first solution with the lowest levels that are clear of the canopy.
    """
    mast, sublayer = solver.mast, _SUBLAYER * roughness
    if max(len(mast.wind), len(mast.temperature), len(mast.humidity)) <= 2:
        return solver
    lowest = replace(solver, mast=mast.within(np.zeros(len(roughness)), sublayer))
    layer = lowest.anchored(lowest.outermost(), roughness)
    depth = surface_layer_depth(
        layer.friction_velocity, inverse_length=layer.inverse_obukhov_length, latitude=mast.batch.setting("latitude")
    )
    return replace(solver, mast=mast.within(depth, sublayer))


@quiet
def pooled_readings(solver: Solver, pair: LevelPair, roughness: FloatArray) -> ProfileInputs:
    """Return the best levels' readings, adjusted to the weighted mean of all levels along the profile."""
    mast, similarity = solver.mast, solver.batch.shared.similarity
    wind, temperature = mast.wind, mast.temperature
    variance = (
        (_SUBLAYER * roughness / wind.heights) ** 2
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
