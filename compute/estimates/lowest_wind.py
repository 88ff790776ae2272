"""Estimate the wind at the lowest anemometer from the levels above it, by theory and a learned correction."""

from dataclasses import dataclass

import numpy as np

from mastwatch.compute.arrays import BoolArray, FloatArray, first_known, quiet
from mastwatch.compute.estimates import fitted
from mastwatch.compute.estimates.learned_roughness import Roughness
from mastwatch.compute.estimates.learning import Learner
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.observed.levels import MastProfiles
from mastwatch.compute.surface.wind import wind_by_fao56, wind_by_log_law, wind_by_monin_obukhov

_USUAL_ERROR, _ERROR_GROWS_FROM = 0.2, 5
"""The prior error in calm air, and the wind from which the error grows in proportion, both in m/s."""
_FAR_OFF = 3
"""Two levels' estimates disagree if they differ by more than this many standard uncertainties."""
_FORGETTING_PENALTY = 0.003
"""The ridge penalty of the feature that absorbs the errors of the first days. It is small, so that it absorbs all."""


@dataclass(frozen=True)
class SimilarityProfile:
    """The Monin-Obukhov profile of each window."""

    mast: MastProfiles
    roughness: FloatArray
    inverse_length: FloatArray
    """The inverse of the Obukhov length. Where it is NaN, the air is taken as neutral."""

    def along(self, wind: FloatArray, measured_at: FloatArray, height: FloatArray) -> FloatArray:
        speed = wind_by_monin_obukhov(
            wind,
            measured_at=measured_at,
            height=height,
            roughness=self.roughness,
            inverse_length=first_known(self.inverse_length, 0),
            similarity=self.mast.batch.shared.similarity,
        )
        return np.where((wind == 0) & (height > self.roughness), 0, speed)


@dataclass(frozen=True)
class LowestWind:
    speed: FloatArray
    error: FloatArray
    """The standard uncertainty of the wind. A mast with one level has the default one."""


def usual_error(wind: FloatArray) -> FloatArray:
    return _USUAL_ERROR * np.hypot(1, wind / _ERROR_GROWS_FROM)


@quiet
def estimate_lowest_wind(theory: SimilarityProfile, roughness: Roughness, learner: Learner) -> LowestWind:
    """Estimate the lowest wind. Each level has a regression with those above it; the lowest available one is used."""
    mast, wind, batch = theory.mast, theory.mast.wind, theory.mast.batch
    recent, by_level = mast.recent(wind, without_lowest=True), []
    for level in reversed(range(1, len(wind))):
        name = "wind" if level == len(wind) - 1 else f"wind_from_{wind.sensors[level][0].height:g}m"
        by_theory = theory.along(wind.values[level], wind.heights[level], wind.heights[0])
        general = [*_own_features(mast, level, roughness, by_theory, recent[level]), *_other_features(theory, level)]
        by_direction = _direction_features(wind.values[level], batch.direction)
        # Errors from the days before z0 was measured say nothing of the days after.
        before_measured = wind.values[level] * ~roughness.profile_measured
        features = first_known(np.column_stack((*general, *by_direction, before_measured)), 0)
        penalties = np.repeat(
            [fitted.CORRECTION_PENALTY, fitted.DIRECTION_PENALTY, _FORGETTING_PENALTY],
            [len(general), len(by_direction), 1],
        )
        miss = batch.read(wind.sensors[0][0]) - by_theory
        correction = learner.regress(f"{name}_regression", features, penalties, miss)
        # The correction counts as far as it has proved right on days that it had not seen.
        trusted = learner.regress(f"{name}_trust", correction[:, None], np.array([fitted.TRUST_PENALTY]), miss)
        trust = np.clip(first_known(trusted / correction, 0), 0, 1)
        estimate = np.maximum(by_theory + correction * trust, 0)
        its_error = learner.error(f"{name}_error", by_theory + miss - estimate, usual_error(wind.values[level]))
        by_level.append(LowestWind(estimate, its_error))
    speed, error = batch.unknown, usual_error(mast.top_wind)
    for candidate in by_level:
        is_used = ~np.isnan(candidate.speed) & ~_is_outvoted(candidate, by_level)
        speed, error = np.where(is_used, candidate.speed, speed), np.where(is_used, candidate.error, error)
    return LowestWind(speed, error)


def _is_outvoted(candidate: LowestWind, by_level: list[LowestWind]) -> BoolArray:
    """Return where at least two other levels, and most of them, lie far off on one side, as when a cup has stalled."""
    gaps = np.array([(other.speed - candidate.speed) / np.hypot(other.error, candidate.error) for other in by_level])
    against = np.maximum((gaps > _FAR_OFF).sum(axis=0), (gaps < -_FAR_OFF).sum(axis=0))
    return np.asarray(2 * against > (~np.isnan(gaps)).sum(axis=0))


def _own_features(
    mast: MastProfiles, level: int, roughness: Roughness, by_theory: FloatArray, recent: FloatArray
) -> list[FloatArray]:
    """Return a level's features. The first few can reproduce the log law and FAO-56's rule, where those do better."""
    batch, wind, shift = mast.batch, mast.wind.values[level], mast.displacement
    low, high = mast.wind.heights[0], mast.wind.heights[level]
    delta_theta = mast.near_surface.delta_theta
    neutral = wind_by_log_law(wind, measured_at=high, height=low, roughness=roughness.of_profile)
    return [
        np.minimum(by_theory - neutral, 0),
        np.maximum(by_theory - neutral, 0),
        neutral - wind_by_fao56(wind, measured_at=high + shift, height=low + shift),
        wind,
        # Starting speeds, and the drainage and convection that move the air when the wind does not.
        np.ones(len(batch)),
        np.sqrt(wind),
        np.sqrt(np.maximum(delta_theta, 0)),
        np.sqrt(np.maximum(-delta_theta, 0)),
        np.sqrt(np.maximum(batch.mean_of(Quantity.SOLAR_RADIATION), 0) / 1000),
        # A lull or surge that the lowest level has not shared.
        recent - wind,
    ]


def _direction_features(wind: FloatArray, direction: FloatArray) -> list[FloatArray]:
    """Return four harmonics of the direction, which describe shelter."""
    return [wind * wave(order * np.radians(direction)) for order in (1, 2, 3, 4) for wave in (np.sin, np.cos)]


def _other_features(theory: SimilarityProfile, level: int) -> list[FloatArray]:
    """Return the higher levels' departures from the profile, and the first boom, which shares the lowest's shadow."""
    batch, wind, features = theory.mast.batch, theory.mast.wind, []
    speed, height = wind.values[level], wind.heights[level]
    for higher in range(level + 1, len(wind)):
        plain = wind_by_log_law(speed, measured_at=height, height=wind.heights[higher], roughness=theory.roughness)
        features.append(wind.values[higher] - plain)
    if len(wind.sensors[level]) > 1:
        features += [batch.read(sensor) - speed for sensor in wind.sensors[level]]
    return features
