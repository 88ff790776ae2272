"""Tests for a break in a series. Their significance allows for autocorrelation."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mastwatch.compute.arrays import FloatArray, as_float_array, quiet


@dataclass(frozen=True)
class BreakTest:
    index: int
    """The index of the first value after the break."""
    p_value: float
    """The probability of a break this clear anywhere in a homogeneous series."""
    before: float
    after: float
    error: float
    """The standard error of `after` less `before`."""


@quiet
def independence(residuals: FloatArray) -> float:
    """Return the share of a series' values that count as independent, from its lag-1 autocorrelation."""
    count = len(residuals)
    correlation = float(np.nan_to_num(residuals[1:] @ residuals[:-1] / (residuals @ residuals)))
    # A short series, with two means fitted, looks less persistent than it is.
    correlation = float(np.clip(correlation + (2 + 4 * correlation) / count, 0, 0.98))
    return (1 - correlation) / (1 + correlation)


@quiet
def _split(values: FloatArray, weights: FloatArray, index: int) -> tuple[float, float, float, float]:
    """Return the two means, the standard error of their difference, and the series' independence."""
    first, second = weights[:index].sum(), weights[index:].sum()
    before, after = values[:index] @ weights[:index] / first, values[index:] @ weights[index:] / second
    residuals = (values - np.where(np.arange(len(values)) < index, before, after)) * np.sqrt(weights)
    share = independence(residuals)
    variance = residuals @ residuals / (len(values) - 2) * (1 / first + 1 / second) / share
    return float(before), float(after), float(np.sqrt(variance)), share


@quiet
def snht(values: ArrayLike, weights: ArrayLike | None = None, *, margin: int = 3) -> BreakTest:
    """Apply Alexandersson's standard normal homogeneity test, for a break at least `margin` values from each end."""
    values = as_float_array(values)
    weights = np.ones(len(values)) if weights is None else as_float_array(weights)
    count, total = len(values), weights.sum()
    left = weights.cumsum()[margin - 1 : -margin]
    departure = (weights * (values - values @ weights / total)).cumsum()[margin - 1 : -margin]
    index = int(np.argmax(departure**2 / (left * (total - left)))) + margin
    before, after, error, share = _split(values, weights, index)

    # Student's t as a normal deviate, and then the chance of that maximum (Miller and Siegmund 1982).
    freedom = max(count * share - 2, 1)
    z = math.sqrt((freedom - 0.5) * math.log1p((after - before) ** 2 / max(error**2, 1e-300) / freedom))
    density = math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    chance = density * ((z - 1 / z) * 2 * math.log(count / margin - 1) + 4 / z) if z > 1 else 1
    return BreakTest(index, min(chance, 1), before, after, error)


def pettitt(values: ArrayLike) -> BreakTest:
    """Apply Pettitt's test, which uses ranks and so is robust to outliers."""
    values = as_float_array(values)
    count, ordered = len(values), np.sort(values)
    ranks = (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, side="right") + 1) / 2
    statistic = np.abs(2 * ranks.cumsum() - np.arange(1, count + 1) * (count + 1))[:-1]
    index = int(statistic.argmax()) + 1
    before, after, error, share = _split(values, np.ones(count), index)
    chance = 2 * math.exp(-6 * share * statistic.max() ** 2 / (count**3 + count**2))
    return BreakTest(index, min(chance, 1), before, after, error)
