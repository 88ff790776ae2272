"""Weighted quantiles, which pool values of unequal weight and are robust to outliers."""

from itertools import pairwise

import numpy as np

from mastwatch.compute.arrays import FloatArray, first_known, where_known
from mastwatch.compute.observed.batch import WindowBatch

Daily = tuple[FloatArray, FloatArray]
"""Each day's value and weight."""


def weighted_quantile(values: FloatArray, weights: FloatArray, quantile: float) -> float:
    """Return the weighted quantile, or NaN if no value has any weight."""
    counted = (weights > 0) & ~np.isnan(values)
    if not counted.all():
        values, weights = values[counted], weights[counted]
    if not len(values):
        return np.nan
    order = values.argsort(kind="stable")
    weights = weights[order]
    cumulative = weights.cumsum()
    return float(np.interp(quantile * cumulative[-1], cumulative - weights / 2, values[order]))


def daily_quantile(batch: WindowBatch, values: FloatArray, weights: FloatArray, quantile: float) -> Daily:
    weights = first_known(where_known(values, weights), 0)
    pooled = [weighted_quantile(values[a:b], weights[a:b], quantile) for a, b in pairwise(batch.by_day.edges)]
    return np.array(pooled), batch.by_day.sum(weights) * batch.hours


def daily_mean(batch: WindowBatch, values: FloatArray, weights: FloatArray) -> Daily:
    total = batch.by_day.sum(where_known(values, weights))
    return batch.by_day.sum(weights * values) / total, total * batch.hours
