"""Error statistics of estimates against measurements."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mastwatch.compute.arrays import FloatArray, as_float_array, as_float_arrays, quiet

NORMAL_90 = 1.6449
"""The half-width of a 90 % interval, in standard deviations."""
MEDIAN_DEVIATION = 0.6745
"""The median distance of normal values from their mean, in standard deviations."""


@dataclass(frozen=True)
class Score:
    count: int
    bias: float
    """The mean of estimate minus measurement."""
    mae: float
    rmse: float
    r2: float
    """The share of the measurements' variance that is explained. Bias counts against it."""


@quiet
def score(estimated: ArrayLike, measured: ArrayLike) -> Score:
    """Return the errors of `estimated`, over the pairs in which both are known."""
    estimated, measured = as_float_arrays(estimated, measured)
    known = np.isfinite(estimated) & np.isfinite(measured)
    if not known.any():
        return Score(0, np.nan, np.nan, np.nan, np.nan)
    error, variance = estimated[known] - measured[known], measured[known].var()
    square = np.mean(error**2)
    explained = float(1 - square / variance) if variance > 0 else np.nan
    return Score(len(error), float(error.mean()), float(np.abs(error).mean()), float(np.sqrt(square)), explained)


@quiet
def student_90(degrees_of_freedom: ArrayLike) -> FloatArray:
    """Return the half-width of a 90 % interval in standard errors: within 1.3 % from two degrees of freedom up."""
    n, z = as_float_array(degrees_of_freedom), NORMAL_90
    terms = ((z**3 + z) / 4, (5 * z**5 + 16 * z**3 + 3 * z) / 96, (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384)
    return z + terms[0] / n + terms[1] / n**2 + terms[2] / n**3
