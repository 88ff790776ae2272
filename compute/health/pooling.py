"""Weighted quantiles, which pool evidence of unequal worth without letting a wild value count."""

import numpy as np

from mastwatch.compute.arrays import FloatArray


def weighted_quantile(values: FloatArray, weights: FloatArray, quantile: float) -> float:
    """NaN if no value has any weight."""
    counted = (weights > 0) & ~np.isnan(values)
    if not counted.all():
        values, weights = values[counted], weights[counted]
    if not len(values):
        return np.nan
    order = values.argsort(kind="stable")
    weights = weights[order]
    cumulative = weights.cumsum()
    return float(np.interp(quantile * cumulative[-1], cumulative - weights / 2, values[order]))
