"""Array types, and the convention that a number that cannot be computed is NaN."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
TextArray = NDArray[np.str_]

_P = ParamSpec("_P")
_R = TypeVar("_R")


def as_float_array(values: ArrayLike) -> FloatArray:
    """Convert `values` to an array of float64."""
    return np.asarray(values, dtype=np.float64)


def as_float_arrays(*values: ArrayLike) -> tuple[FloatArray, ...]:
    """Return each of `values` in float64, broadcast to one shape."""
    arrays = tuple(map(as_float_array, values))
    return arrays if len({array.shape for array in arrays}) == 1 else tuple(np.broadcast_arrays(*arrays))


def finite(values: ArrayLike) -> FloatArray:
    """Return `values` with NaN in place of infinity."""
    values = as_float_array(values)
    return np.where(np.isfinite(values), values, np.nan)


def positive(values: ArrayLike) -> FloatArray:
    """Return `values` with NaN in place of all that are not above zero."""
    values = as_float_array(values)
    return np.where(values > 0, values, np.nan)


def first_known(*candidates: ArrayLike) -> FloatArray:
    """Return, for each element, the first of the `candidates` that is not NaN."""
    result = as_float_array(candidates[0])
    for candidate in candidates[1:]:
        result = np.where(np.isnan(result), candidate, result)
    return result


def where_known(other: ArrayLike, values: ArrayLike) -> FloatArray:
    """Return `values` where `other` is a number, and NaN elsewhere."""
    return np.where(np.isfinite(other), as_float_array(values), np.nan)


def union(*ordered: IntArray) -> IntArray:
    """Return the distinct numbers of these arrays in order. For sorted arrays it is far quicker than numpy's."""
    every = np.sort(np.concatenate(ordered), kind="stable")
    return np.concatenate((every[:1], every[1:][every[1:] != every[:-1]]))


def quiet(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Decorate a function so that invalid inputs give NaN without a warning."""
    return np.errstate(all="ignore")(function)


def signed_angle(degrees: FloatArray) -> FloatArray:
    """Return the same turn, between −180° and 180°."""
    return (degrees + 180) % 360 - 180


def median_of_known(values: FloatArray) -> FloatArray:
    """Return the median of each column's known values, as `np.nanmedian` does more slowly and with warnings."""
    ordered, count, columns = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0), np.arange(values.shape[1])
    return np.asarray((ordered[(count - 1) // 2, columns] + ordered[count // 2, columns]) / 2)
