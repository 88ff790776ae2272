"""Warnings for arguments of the public functions whose values can only be in another unit."""

import functools
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, ParamSpec, TypeVar

import numpy as np

from mastwatch.compute.arrays import as_float_array

_P = ParamSpec("_P")
_R = TypeVar("_R")


class Expected(NamedTuple):
    """An argument's unit, and for each unit that is mistaken for it, the values that can only be in that one."""

    unit: str
    mistaken: Mapping[str, tuple[float, float]]


CELSIUS = Expected("°C", {"°F": (65, 135), "K": (180, 340)})
HECTOPASCALS = Expected("hPa", {"kPa": (45, 110), "Pa": (45_000, 110_000)})
KILOPASCALS = Expected("kPa", {"hPa": (450, 1100), "Pa": (45_000, 110_000)})
VAPOUR_KILOPASCALS = Expected("kPa", {"hPa": (7, 60), "Pa": (60, 6000)})
KILOGRAMS_PER_KILOGRAM = Expected("kg/kg", {"g/kg or %": (0.1, 100)})
MEGAJOULES = Expected("MJ/m² in the period", {"W/m²": (50, 1500)})


def checks_units(**expected: Expected) -> Callable[[Callable[_P, _R]], Callable[_P, _R]]:
    """Make a function warn if most values of one of these keyword arguments are impossible in the expected unit."""

    def decorate(function: Callable[_P, _R]) -> Callable[_P, _R]:
        @functools.wraps(function)
        def checked(*args: _P.args, **kwargs: _P.kwargs) -> _R:
            for name in expected.keys() & kwargs.keys():
                if message := _mistake(name, kwargs[name], expected[name]):
                    warnings.warn(message, UserWarning, stacklevel=3)
            return function(*args, **kwargs)

        return checked

    return decorate


def _mistake(name: str, given: Any, expected: Expected) -> str | None:
    # The two levels of a pair need not have the same shape, so the upper one stands for both.
    values = as_float_array(given[-1] if isinstance(given, tuple) and given else given)
    known = np.count_nonzero(~np.isnan(values))
    for other, (lowest, highest) in expected.mistaken.items():
        suspect = values[(values > lowest) & (values <= highest)]
        if 2 * suspect.size > known:
            return f"{name} = {suspect[0]:g} is impossible in {expected.unit}. It seems to be in {other}."
    return None
