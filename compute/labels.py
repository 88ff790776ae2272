"""Let the public array functions keep the labels of pandas Series and xarray DataArrays.

Neither package is imported here. If an argument is one of theirs, the caller has imported it.
"""

import dataclasses
import functools
import inspect
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from mastwatch.compute.errors import MastwatchError


def _is(value: object, package: str, kind: str) -> bool:
    return package in sys.modules and isinstance(value, getattr(sys.modules[package], kind))


def labelled_like(template: Any, values: Any) -> Any:
    """Return the `values` with the labels of the `template`, if it has any and their shapes agree."""
    if dataclasses.is_dataclass(values) and not isinstance(values, type):
        return dataclasses.replace(values, **{name: labelled_like(template, own) for name, own in vars(values).items()})
    if isinstance(values, np.ndarray) and values.shape == np.shape(template):
        if _is(template, "pandas", "Series"):
            return type(template)(values, index=template.index)
        if _is(template, "xarray", "DataArray"):
            return type(template)(values, coords=template.coords, dims=template.dims)
    return values


def _as_pair(name: str, frame: Any) -> tuple[Any, Any]:
    if len(frame.columns) != 2:
        raise MastwatchError(
            f"{name} needs two columns, for the lower and the upper level. It has {len(frame.columns)}."
        )
    return frame[frame.columns[0]], frame[frame.columns[1]]


def keeping_labels(function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a function on arrays. A data frame with two columns can also stand for a pair of levels."""
    names = list(inspect.signature(function).parameters)
    pairs = {name for name, hint in function.__annotations__.items() if getattr(hint, "__origin__", None) is tuple}

    @functools.wraps(function)
    def labelled(*args: Any, **kwargs: Any) -> Any:
        given = [*zip([*names, *[""] * len(args)], args, strict=False), *kwargs.items()]
        values = [
            _as_pair(name, value) if name in pairs and hasattr(value, "columns") else value for name, value in given
        ]
        template, values = _aligned(values)
        result = function(*values[: len(args)], **dict(zip(kwargs, values[len(args) :], strict=True)))
        return result if template is None else labelled_like(template, result)

    return labelled


def _aligned(values: list[Any]) -> tuple[Any, list[Any]]:
    """Return an argument whose labels all the labelled ones share, or None. DataArrays broadcast by dimension."""
    members = [member for value in values for member in (value if isinstance(value, tuple) else (value,))]
    if arrays := [member for member in members if _is(member, "xarray", "DataArray")]:
        xarray = sys.modules["xarray"]
        try:
            broadcast = dict(zip(map(id, arrays), xarray.broadcast(*xarray.align(*arrays, join="exact")), strict=True))
        except ValueError:
            return None, values
        return broadcast[id(arrays[0])], [
            tuple(broadcast.get(id(member), member) for member in value)
            if isinstance(value, tuple)
            else broadcast.get(id(value), value)
            for value in values
        ]
    series = [member for member in members if _is(member, "pandas", "Series")]
    return series[0] if series and all(own.index.equals(series[0].index) for own in series) else None, values
