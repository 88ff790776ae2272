"""Corrections and error scales that are learned from earlier days' estimates and measurements."""

from dataclasses import dataclass

import numpy as np

from mastwatch.compute.arrays import BoolArray, FloatArray, first_known
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.observed.model_state import ModelState

_HALF_LIFE = 30  # days
_SPREAD_PER_SIZE = 1.3
"""The standard deviation of errors over their mean size: 1.25 if they are normal, and these have longer tails."""
_PRIOR_HOURS = 6
"""The hours of the site's own data that have as much weight as the prior."""


@dataclass(frozen=True)
class Learner:
    batch: WindowBatch
    state: ModelState
    training_mask: BoolArray
    """The windows that are used for learning."""
    restart: BoolArray
    """The days on which the learned state is reset."""

    def _earlier_sums(self, name: str, daily: FloatArray) -> FloatArray:
        return self.state.sums(name, daily * self.batch.hours, half_life=_HALF_LIFE, restart=self.restart)

    def regress(self, name: str, features: FloatArray, penalties: FloatArray, target: FloatArray) -> FloatArray:
        """Return the `target` as ridge regression on the `features` predicts it."""
        return np.asarray((features * self.coefficients(name, features, penalties, target)).sum(axis=1))

    def coefficients(self, name: str, features: FloatArray, penalties: FloatArray, target: FloatArray) -> FloatArray:
        """Return, by window and feature, the coefficients of the ridge regression over earlier days."""
        size = len(penalties)
        rows = np.where((np.isnan(target) | ~self.training_mask)[:, None], 0, np.column_stack((features, target)))
        daily = np.zeros((len(self.batch.days), size * (size + 1)))
        for day in np.flatnonzero(self.state.finished).tolist():
            own = rows[self.batch.by_day.rows(day)]
            daily[day] = np.einsum("ni,nj->ij", own[:, :size], own).ravel()
        sums = self._earlier_sums(name, daily).reshape(-1, size, size + 1)
        weights = np.linalg.solve(sums[..., :size] + np.diag(penalties), sums[..., size:])[..., 0]
        return np.asarray(weights[self.batch.day_index])

    def mean(self, name: str, values: FloatArray, *, prior: float) -> FloatArray:
        """Return the mean of the earlier days' `values`, which begins as the `prior`."""
        values, by_day = np.where(self.training_mask, values, np.nan), self.batch.by_day
        daily = np.column_stack((by_day.count(~np.isnan(values)), first_known(by_day.sum(values), 0)))
        hours, total = self._earlier_sums(name, daily.astype(np.float64)).T
        return by_day.spread((total + prior * _PRIOR_HOURS) / (hours + _PRIOR_HOURS))

    def error(self, name: str, misses: FloatArray, usual: FloatArray) -> FloatArray:
        """Return the `usual` error, scaled by the ratio of the earlier `misses` to their errors.

        The mean absolute value is used, since a few outliers would dominate the squares.
        """
        return np.asarray(usual * self.mean(name, _SPREAD_PER_SIZE * np.abs(misses / usual), prior=1))
