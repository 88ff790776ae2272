"""Estimate the wind at the lowest anemometer from the levels above it, by theory and a learned correction."""

from dataclasses import dataclass

import numpy as np

from mastwatch.compute.arrays import FloatArray, first_known, quiet
from mastwatch.compute.estimates.learning import Learner
from mastwatch.compute.estimates.roughness import Roughness
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.observed.levels import MastProfiles
from mastwatch.compute.surface.wind import wind_by_fao56, wind_by_log_law, wind_by_monin_obukhov

_USUAL_ERROR, _ERROR_GROWS_FROM = 0.2, 5
"""m/s: the error assumed beforehand in a calm, and the wind from which it grows in proportion."""
_TRUST_PENALTY = 0.05
"""The ridge penalty on the share of the correction that is believed."""

Features = list[tuple[FloatArray, float]]
"""What the theory's error may depend on, and for each the hours of data that it takes to be half believed."""


@dataclass(frozen=True)
class SimilarityProfile:
    """The Monin-Obukhov profile of each window."""

    mast: MastProfiles
    roughness: FloatArray
    inverse_length: FloatArray
    """Where it is NaN, the air is taken as neutral."""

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
    """Its standard uncertainty. A mast with one level has the usual one."""


def usual_error(wind: FloatArray) -> FloatArray:
    return _USUAL_ERROR * np.hypot(1, wind / _ERROR_GROWS_FROM)


@quiet
def estimate_lowest_wind(theory: SimilarityProfile, roughness: Roughness, learner: Learner) -> LowestWind:
    """Estimate the lowest wind. Each level has a regression with those above it; the lowest available one is used."""
    mast, wind, batch = theory.mast, theory.mast.wind, theory.mast.batch
    speed, error, recent = batch.unknown, usual_error(mast.top_wind), mast.recent(wind, without_lowest=True)
    for level in reversed(range(1, len(wind))):
        name = "wind" if level == len(wind) - 1 else f"wind_from_{wind.sensors[level][0].height:g}m"
        by_theory = theory.along(wind.values[level], wind.heights[level], wind.heights[0])
        own = _own_features(mast, level, roughness, by_theory, recent[level])
        values, penalties = zip(*own, *_other_features(theory, level), strict=True)
        features, miss = first_known(np.column_stack(values), 0), batch.read(wind.sensors[0][0]) - by_theory
        correction = learner.regress(f"{name}_correction", features, np.array(penalties), miss)
        # The correction counts as far as it has proved right on days that it had not seen.
        trusted = learner.regress(f"{name}_trust", correction[:, None], np.array([_TRUST_PENALTY]), miss)
        trust = np.clip(first_known(trusted / correction, 0), 0, 1)
        estimate = np.maximum(by_theory + correction * trust, 0)
        its_error = learner.error(f"{name}_error", by_theory + miss - estimate, usual_error(wind.values[level]))
        speed, error = first_known(estimate, speed), np.where(np.isnan(estimate), error, its_error)
    return LowestWind(speed, error)


def _own_features(
    mast: MastProfiles, level: int, roughness: Roughness, by_theory: FloatArray, recent: FloatArray
) -> Features:
    """The first few span the other methods, so a site at which the log law or FAO-56's rule does better uses those."""
    batch, wind, shift = mast.batch, mast.wind.values[level], mast.displacement
    low, high = mast.wind.heights[0], mast.wind.heights[level]
    neutral = wind_by_log_law(wind, measured_at=high, height=low, roughness=roughness.of_profile)
    angle = np.radians(batch.direction)
    return [
        (np.minimum(by_theory - neutral, 0), 0.1),
        (np.maximum(by_theory - neutral, 0), 0.1),
        (neutral - wind_by_fao56(wind, measured_at=high + shift, height=low + shift), 0.1),
        (wind, 1),
        # Errors from the days before z0 was measured say nothing of the days after.
        (wind * ~roughness.profile_measured, 0.003),
        # Starting speeds, and the drainage and convection that move the air when the wind does not.
        (np.ones(len(batch)), 0.3),
        (np.sqrt(wind), 3),
        (np.sqrt(np.maximum(mast.delta_theta, 0)), 3),
        (np.sqrt(np.maximum(-mast.delta_theta, 0)), 3),
        (np.sqrt(np.maximum(batch.mean_of(Quantity.SOLAR_RADIATION), 0) / 1000), 3),
        # A lull or surge that the lowest level has not shared.
        (recent - wind, 0.3),
        # Shelter by direction.
        *((wind * wave(order * angle), 30 if order < 3 else 90) for order in (1, 2, 3, 4) for wave in (np.sin, np.cos)),
    ]


def _other_features(theory: SimilarityProfile, level: int) -> Features:
    """Return the higher levels' departures from the profile, and the first boom, which shares the lowest's shadow."""
    batch, wind, features = theory.mast.batch, theory.mast.wind, []
    speed, height = wind.values[level], wind.heights[level]
    for higher in range(level + 1, len(wind)):
        plain = wind_by_log_law(speed, measured_at=height, height=wind.heights[higher], roughness=theory.roughness)
        features.append((wind.values[higher] - plain, 0.1))
    if len(wind.sensors[level]) > 1:
        features += [(batch.read(sensor) - speed, 0.3) for sensor in wind.sensors[level]]
    return features
