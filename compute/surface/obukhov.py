"""Solve 1/L = bulk Fm² / Fh, the equation that ties the Obukhov length to a wind and a temperature profile."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mastwatch.compute.arrays import FloatArray, as_float_array, as_float_arrays, quiet
from mastwatch.compute.surface.roots import BLOCK, first_root
from mastwatch.compute.surface.similarity import Form, Similarity

LARGEST_ZETA = 1e7
"""Beyond this |z/L| turbulence is negligible, and rounding errors dominate the profile functions."""

_TABLE_STEP = 1 / 512
_TABLE = np.arange(-16, 2, _TABLE_STEP)
"""Values of ln |bulk| at which a long record's equation is solved beforehand."""
_CLOSE_ENOUGH = 1e-6
"""One Newton step from within this distance leaves an error of about its square."""


@quiet
def solve_profiles(bulk: ArrayLike, heights: tuple[ArrayLike, ...], similarity: Similarity) -> FloatArray:
    """Return 1/L, Fm and Fh along the first axis, from `bulk` [1/m], which is g Δθ / (T Δu²).

    The `heights` are the two anemometers' and then the two thermometers'.
    """
    levels = [as_float_array(height) for height in heights]
    ordered = (levels[0] > 0) & (levels[1] > levels[0]) & (levels[2] > 0) & (levels[3] > levels[2])
    bulk, *each = as_float_arrays(np.where(ordered, bulk, np.nan), *levels)
    tabulated = ordered.ndim == 0 and bulk.size > 5 * len(_TABLE)
    result = np.full((3, bulk.size), np.nan)
    for side in (
        _Side(-1, similarity.momentum.unstable, similarity.heat.unstable),
        _Side(1, similarity.momentum.stable, similarity.heat.stable),
    ):
        rows = np.flatnonzero(side.sign * bulk > 0)
        if not len(rows):
            continue
        target = np.log(side.sign * bulk.ravel()[rows])
        found = side.from_table(target, *levels) if tabulated else side.iterated(target, *(z.flat[rows] for z in each))
        for column, values in zip(result, found, strict=True):
            column[rows] = values
    neutral = np.flatnonzero(bulk == 0)
    a, b, c, d = (height.flat[neutral] for height in each)
    result[:, neutral] = np.zeros(len(neutral)), np.log(b / a), similarity.heat.stable.neutral * np.log(d / c)
    return result.reshape(3, *bulk.shape)


@dataclass(frozen=True)
class _Side:
    """The stable or the unstable branch. In x = ln |1/L| against target = ln |bulk|, it is nearly a straight line."""

    sign: int
    momentum: Form
    heat: Form

    def _evaluate(self, x: FloatArray, target: FloatArray, *heights: FloatArray) -> tuple[FloatArray, ...]:
        """Return the residual, Fm and Fh, each followed by its slope."""
        inverse_length = self.sign * np.exp(x)
        fm, fm_slope = self.momentum.between(heights[0], heights[1], inverse_length)
        fh, fh_slope = self.heat.between(heights[2], heights[3], inverse_length)
        return x - target + np.log(fh / (fm * fm)), 1 - 2 * fm_slope / fm + fh_slope / fh, fm, fm_slope, fh, fh_slope

    def _residual(self, x: FloatArray, target: FloatArray, *heights: FloatArray) -> tuple[FloatArray, FloatArray]:
        residual, slope, *_ = self._evaluate(x, target, *heights)
        return residual, slope

    def _root(self, target: FloatArray, *heights: FloatArray) -> FloatArray:
        target, a, b, c, d = as_float_arrays(target, *heights)
        neutral = target + np.log(np.log(b / a) ** 2 / (self.heat.neutral * np.log(d / c)))
        return first_root(self._residual, neutral, np.log(LARGEST_ZETA / b), target, a, b, c, d)

    def iterated(self, target: FloatArray, *heights: FloatArray) -> FloatArray:
        x = self._root(target, *heights)
        _, _, fm, _, fh, _ = self._evaluate(x, target, *heights)
        return np.array([self.sign * np.exp(x), fm, fh])

    def from_table(self, target: FloatArray, *heights: FloatArray) -> FloatArray:
        """Solve rows that share their heights. Each starts from a table, and is iterated if that was not close."""
        roots, result = self._root(_TABLE, *heights), np.empty((3, len(target)))
        rises, doubtful = np.diff(roots), np.empty(len(target), dtype=bool)
        for start in range(0, len(target), BLOCK):
            rows = slice(start, start + BLOCK)
            place = (target[rows] - _TABLE[0]) / _TABLE_STEP
            cell = place.clip(0, len(rises) - 1).astype(np.intp)
            x = roots[cell] + (place - cell) * rises[cell]
            residual, slope, fm, fm_slope, fh, fh_slope = self._evaluate(x, target[rows], *heights)
            step = residual / slope
            result[:, rows] = self.sign * np.exp(x - step), fm - step * fm_slope, fh - step * fh_slope
            doubtful[rows] = ~(np.abs(step) < _CLOSE_ENOUGH)
        result[:, doubtful] = self.iterated(target[doubtful], *heights)
        return result
