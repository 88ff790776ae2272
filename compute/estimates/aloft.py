"""The wind above the mast: the theory's shear and the mast's own, weighed by how each has predicted its top."""

from dataclasses import dataclass

import numpy as np

from mastwatch.compute.arrays import FloatArray, IntArray, first_known, quiet, where_known
from mastwatch.compute.estimates.learning import Learner
from mastwatch.compute.estimates.lowest_wind import SimilarityProfile, usual_error
from mastwatch.compute.model.timeline import HOUR
from mastwatch.compute.observed.levels import MastProfiles, pick

# These were chosen with the masts of docs/validation.md in view.
_LAYER = 1.9
"""A shear is taken over at least this ratio of heights, or the anemometers' errors would swamp it."""
_OWN_SHEAR_HEIGHT = 35
"""A mast with too few levels to try its own shear takes that to be 100 % off at this height [m]. Higher up it is less,
since the ground shapes it less."""
_WEAKENING = 0.9
"""Shear that the theory does not explain is partly the ground's, and weakens with height."""
_MOST_CURVATURE = 1.3
"""The theory steepens a stable profile without end, where the air does not."""
_SHARPNESS = 3
"""A method's weight falls with this power of its error."""
_SHEAR_ERROR, _DISAGREEMENT_ERROR = 0.3, 0.2
"""Shares of the rise, and of the difference between the two methods, that add to its error."""
_ERROR_GROWTH = 0.9
"""The site's own error grows with this power of the distance in ln z."""


@dataclass(frozen=True)
class _Shear:
    """Carries the wind up from one level. That layer takes longer than a window to adjust, so means are used."""

    theory: SimilarityProfile
    wind: FloatArray
    """The mean wind of the last half hour."""
    height: FloatArray
    slope: FloatArray
    """The slope of the last hour's wind against ln z, over the layer below."""
    foot: FloatArray
    """The height at which that layer begins."""

    def by_theory(self, height: FloatArray) -> FloatArray:
        return self.theory.along(self.wind, self.height, height) - self.wind

    def by_slope(self, height: FloatArray) -> FloatArray:
        return np.asarray(_WEAKENING * self.slope * np.log(height / self.height))

    def curvature(self, height: FloatArray) -> FloatArray:
        """Return how much steeper the theoretical profile is up to `height` than in the layer below."""
        below = -self.by_theory(self.foot) / np.log(self.height / self.foot)
        return np.minimum(
            first_known(self.by_theory(height) / np.log(height / self.height) / below, 1), _MOST_CURVATURE
        )


def _below(mast: MastProfiles, level: IntArray) -> IntArray:
    """Return the highest available level that is well below this one, or else the lowest."""
    wind, height = mast.wind, mast.wind.height(level)
    well_below = wind.least(-wind.heights, wind.heights <= height / _LAYER)
    return np.where(well_below < 0, wind.least(wind.heights, wind.heights < height), well_below)


def _shear_from(theory: SimilarityProfile, level: IntArray, half_hour: FloatArray, hour: FloatArray) -> _Shear:
    wind = theory.mast.wind
    height, foot = wind.height(level), wind.height(_below(theory.mast, level))
    within = wind.available & (wind.heights >= foot) & (wind.heights <= height)
    logs = np.where(within, np.log(wind.heights), 0)
    centred = np.where(within, logs - logs.sum(axis=0) / within.sum(axis=0), 0)
    slope = (centred * np.where(within, hour, 0)).sum(axis=0) / (centred**2).sum(axis=0)
    return _Shear(theory, pick(half_hour, level), height, slope, foot)


@dataclass(frozen=True)
class Aloft:
    shear: _Shear
    trust: FloatArray
    """The theory's weight."""
    error: FloatArray
    """The error of such a prediction, per unit of ln z."""
    theory_error: FloatArray
    """How far the theory has missed the top from below [m/s], which shows how well it suits the site."""

    @quiet
    def rise(self, height: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return how much stronger the wind is at `height` than at the top, and the standard uncertainty of that."""
        by_theory = self.shear.by_theory(height)
        bend = 1 + self.trust * (self.shear.curvature(height) - 1)
        by_slope = first_known(self.shear.by_slope(height) * bend, by_theory)
        rise = by_slope + self.trust * (by_theory - by_slope)
        from_site = self.error * np.abs(np.log(height / self.shear.height)) ** _ERROR_GROWTH
        from_methods = np.hypot(_SHEAR_ERROR * rise, _DISAGREEMENT_ERROR * (by_theory - by_slope))
        return rise, np.hypot(from_site, from_methods)


@quiet
def learn_aloft(theory: SimilarityProfile, half_hour: FloatArray, learner: Learner) -> Aloft:
    """`half_hour` has each level's recent wind."""
    mast, top = theory.mast, theory.mast.wind.top
    hour, start = mast.recent(mast.wind, HOUR), _below(mast, top)
    trial = _shear_from(theory, start, half_hour, hour)
    usual, measured = usual_error(mast.top_wind), mast.top_wind - mast.wind.value(start)
    by_theory, by_slope = trial.by_theory(mast.top_height), trial.by_slope(mast.top_height)

    theory_miss = by_theory - measured
    assumed_miss = measured * np.sqrt(_OWN_SHEAR_HEIGHT / mast.top_height)
    slope_miss = where_known(theory_miss, first_known(by_slope - measured, assumed_miss))
    theory_error = learner.error("aloft_theory", theory_miss, usual)
    ratio = theory_error / learner.error("aloft_slope", slope_miss, usual)
    trust = 1 / (1 + ratio**_SHARPNESS)

    miss = np.where(
        np.isnan(by_slope),
        np.hypot(trust * theory_miss, (1 - trust) * assumed_miss),
        slope_miss + trust * (theory_miss - slope_miss),
    )
    span = np.log(mast.top_height / trial.height) ** _ERROR_GROWTH
    error = learner.error("aloft_error", miss / span, usual)
    return Aloft(_shear_from(theory, top, half_hour, hour), trust, error, theory_error)
