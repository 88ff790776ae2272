"""Fit the displacement height to three levels of wind, where none is configured."""

import numpy as np

from mastwatch.compute.arrays import BoolArray, FloatArray, first_known, quiet
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.observed.levels import MastProfiles
from mastwatch.compute.observed.model_state import ModelState

_TRIALS = np.linspace(0, 0.9, 91)
"""The heights that are tried, as shares of the lowest anemometer's height."""
_GAIN_ERROR = 0.004
"""The gain error between calibrated anemometers. A fit must beat no displacement by three times its effect."""
_MOST_ROUGHNESS_LENGTHS = 20
"""A canopy's displacement height is about seven times its z0. A much larger fit comes from a jet or a hill."""
_FEWEST_HOURS, _HALF_LIFE = 6, 15


def fits_displacement(batch: WindowBatch) -> bool:
    return len(batch.layout.surface_levels(Quantity.WIND_SPEED)) >= 3 and not batch.shared.states("displacement")


@quiet
def fit_displacement(mast: MastProfiles, neutral: BoolArray, state: ModelState) -> tuple[MastProfiles, MastProfiles]:
    """Fit the displacement to earlier days' `neutral` winds. The second result also uses the day's own."""
    batch, wind = mast.batch, mast.near_surface.wind
    if not fits_displacement(batch):
        return mast, mast
    informative = neutral & wind.available[:-1].all(axis=0) & ~mast.near_surface.shadowed.any(axis=0)
    terms = np.where(informative, [np.ones(len(batch)), *wind.values[:-1]], 0)
    daily = np.add.reduceat(terms.T, batch.by_day.edges[:-1]) * batch.hours
    restart = batch.changed(*batch.layout.find(Quantity.WIND_SPEED))
    sums = state.sums("neutral_profile", daily, half_life=_HALF_LIFE, restart=restart)
    heights = batch.by_day.first(wind.above_ground[:-1].T)
    earlier, so_far = (mast.displaced(batch.by_day.spread(_fitted(totals, heights))) for totals in (sums, sums + daily))
    return earlier, so_far


def _fitted(sums: FloatArray, heights: FloatArray) -> FloatArray:
    """Return, by day, the height that makes the mean profile most nearly linear in ln z, or 0 if that is unclear."""
    speeds = sums[:, None, 1:] / sums[:, None, -1:]
    trials = _TRIALS * heights.min(axis=1, keepdims=True)
    logs = np.log(heights[:, None, :] - trials[..., None])
    centred = logs - logs.mean(axis=-1, keepdims=True)
    slope = (centred * speeds).sum(axis=-1) / (centred**2).sum(axis=-1)
    misfit = ((speeds - speeds.mean(axis=-1, keepdims=True) - slope[..., None] * centred) ** 2).sum(axis=-1)
    roughness = np.exp(logs.mean(axis=-1) - speeds.mean(axis=-1) / slope)

    best = np.arange(len(sums)), first_known(misfit, np.inf).argmin(axis=1)
    is_clear = misfit[:, 0] - misfit[best] > (3 * _GAIN_ERROR) ** 2
    is_canopy = (slope[best] > 0) & (trials[best] < _MOST_ROUGHNESS_LENGTHS * roughness[best])
    return np.where((sums[:, 0] >= _FEWEST_HOURS) & is_clear & is_canopy, trials[best], 0)
