"""The relation between two series, through time and by wind direction."""

import numpy as np
import polars as pl

from mastwatch.compute.arrays import FloatArray, IntArray, quiet, signed_angle
from mastwatch.compute.frames import to_frame
from mastwatch.compute.model.timeline import TIME

_SMALL_DIVISOR = 1 / 3
"""The smallest divisor, as a share of the median. A ratio to less is mostly noise, as of two cups in a calm."""
_DEGREES = 10
"""The width of a direction bin. A tower shadow is some tens of degrees wide."""


def difference(first: FloatArray, second: FloatArray, *, circular: bool) -> FloatArray:
    return signed_angle(first - second) if circular else first - second


@quiet
def ratio(first: FloatArray, second: FloatArray) -> FloatArray:
    sizes = np.abs(second[~np.isnan(second)])
    least = _SMALL_DIVISOR * np.median(sizes) if len(sizes) else 0
    return np.where(np.abs(second) > least, first / second, np.nan)


def through_time(times: IntArray, values: FloatArray, step: int) -> pl.DataFrame:
    """Return the quartiles in each `step` of time, under its end."""
    ends = -(-times // step) * step
    return _quartiles("time", ends, values).with_columns(pl.col("time").cast(TIME))


def by_direction(directions: FloatArray, values: FloatArray) -> pl.DataFrame:
    """Return the quartiles in each narrow sector, under its centre."""
    centres = directions % 360 // _DEGREES * _DEGREES + _DEGREES / 2
    return _quartiles("direction", centres, values)


def _quartiles(key: str, groups: FloatArray | IntArray, values: FloatArray) -> pl.DataFrame:
    rows, value = to_frame({key: groups, "value": values}).drop_nulls(), pl.col("value")
    quartiles = rows.group_by(key).agg(
        low=value.quantile(0.25, "linear"), median=value.median(), high=value.quantile(0.75, "linear"), count=pl.len()
    )
    return quartiles.sort(key)
