"""Extrapolate the wind above the mast.

The theoretical and the measured shear are weighted by their skill at the top level.
"""

from dataclasses import dataclass

import numpy as np

from mastwatch.compute.arrays import FloatArray, IntArray, first_known, quiet, where_known
from mastwatch.compute.estimates import fitted
from mastwatch.compute.estimates.learning import Learner
from mastwatch.compute.estimates.lowest_wind import SimilarityProfile, usual_error
from mastwatch.compute.model.timeline import HOUR
from mastwatch.compute.observed.levels import MastProfiles, pick

_LAYER = 1.9
"""A shear is taken over about a doubling of height or more, or the anemometers' errors would swamp it."""


@dataclass(frozen=True)
class _Shear:
    """The shear above one level. That layer takes longer than a window to adjust, so longer means are used."""

    theory: SimilarityProfile
    wind: FloatArray
    """The mean wind of the last half hour."""
    height: FloatArray
    slope: FloatArray
    """The slope of the window's wind against ln z, over the layer below."""
    hourly_slope: FloatArray
    """The same slope for the last hour's mean wind."""

    def by_theory(self, height: FloatArray) -> FloatArray:
        return self.theory.along(self.wind, self.height, height) - self.wind

    def by_slope(self, height: FloatArray) -> FloatArray:
        """Extrapolate with the window's own shear just above the mast, and with the last hour's higher up."""
        distance = np.log(height / self.height)
        own_share = np.exp(-distance / fitted.SHEAR_REACH)
        return np.asarray((own_share * self.slope + (1 - own_share) * self.hourly_slope) * distance)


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

    def slope_at_top(speeds: FloatArray) -> FloatArray:
        """Return the slope at the layer's top. A power law's slope against ln z grows in proportion to the wind."""
        in_layer = np.where(within, speeds, 0)
        mean_slope = (centred * in_layer).sum(axis=0) / (centred**2).sum(axis=0)
        steepening = first_known(pick(speeds, level) * within.sum(axis=0) / in_layer.sum(axis=0), 1)
        return np.asarray(mean_slope * np.minimum(steepening, fitted.MOST_STEEPENING))

    return _Shear(theory, pick(half_hour, level), height, slope_at_top(wind.values), slope_at_top(hour))


@dataclass(frozen=True)
class Aloft:
    shear: _Shear
    trust: FloatArray
    """The weight of the theoretical shear."""
    error: FloatArray
    """The error of such a prediction, per unit of ln z."""

    @quiet
    def rise(self, height: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return how much stronger the wind is at `height` than at the top, and the standard uncertainty of that."""
        by_theory = self.shear.by_theory(height)
        by_slope = first_known(self.shear.by_slope(height), by_theory)
        rise = by_slope + self.trust * (by_theory - by_slope)
        from_site = self.error * np.abs(np.log(height / self.shear.height))
        return rise, np.hypot(from_site, fitted.RISE_ERROR * rise)


@quiet
def learn_aloft(theory: SimilarityProfile, half_hour: FloatArray, learner: Learner) -> Aloft:
    """Learn the weights for the wind aloft. `half_hour` has each level's recent mean wind."""
    mast, top = theory.mast, theory.mast.wind.top
    hour, start = mast.recent(mast.wind, HOUR), _below(mast, top)
    trial = _shear_from(theory, start, half_hour, hour)
    measured = mast.top_wind - mast.wind.value(start)
    by_theory, by_slope = trial.by_theory(mast.top_height), trial.by_slope(mast.top_height)

    # The theory's weight is the one that would have predicted the top best on earlier days, by least squares.
    difference = first_known(by_theory - by_slope, 0)[:, None]
    target = where_known(by_theory, measured - by_slope)
    learned = learner.coefficients("aloft_weight", difference, np.array([fitted.WEIGHT_PENALTY]), target)[:, 0]
    # With two levels the mast's own shear cannot be tried. The nearer it is to the ground, the less it says.
    assumed = 1 / (1 + (mast.top_height / fitted.OWN_SHEAR_HEIGHT) ** 4)
    trust = np.where(np.isnan(by_slope), assumed, np.clip(learned, 0, 1))

    miss = first_known(by_slope + trust * (by_theory - by_slope), by_theory) - measured
    error = learner.error("aloft_error", miss / np.log(mast.top_height / trial.height), usual_error(mast.top_wind))
    return Aloft(_shear_from(theory, top, half_hour, hour), trust, error)
