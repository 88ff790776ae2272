"""The height of the canopy through time, and the roughness length and displacement height that follow from it."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Discriminator, Field, Tag

from mastwatch.compute.arrays import FloatArray, IntArray
from mastwatch.compute.model.settings import Moment, Settings
from mastwatch.compute.model.timeline import to_instant

SurfaceSetting = Literal["roughness", "displacement"]
CANOPY_SHARES: dict[SurfaceSetting, float] = {"roughness": 0.1, "displacement": 0.7}
"""The usual rules of thumb for a closed canopy, as shares of its height (Brutsaert 1982)."""
_CLODS = 0.03
"""The height [m] of the clods of a bare field, which gives it the usual z0 of 0.003 m."""


class DatedHeight(Settings):
    at: Moment
    """The time at which the canopy had this height. It is in UTC unless it has an offset."""
    height: float = Field(ge=0, le=100)
    """The height [m], or 0 for bare soil. It changes linearly from one date to the next."""


CanopyHeight = Annotated[
    Annotated[float, Field(gt=0, le=100), Tag("number")]
    | Annotated[tuple[DatedHeight, ...], Field(min_length=1), Tag("list")],
    Discriminator(lambda value: "list" if isinstance(value, list | tuple) else "number"),
]


def canopy_heights(canopy: CanopyHeight) -> list[float]:
    """Return every height [m] that is configured."""
    return [max(entry.height, _CLODS) for entry in canopy] if isinstance(canopy, tuple) else [canopy]


def canopy_height_at(canopy: tuple[DatedHeight, ...], times: IntArray) -> FloatArray:
    """Interpolate the height [m] between the dates. Before the first date and after the last it is constant."""
    in_order = tuple(sorted(canopy, key=lambda entry: to_instant(entry.at)))
    return np.asarray(np.interp(times, [to_instant(entry.at) for entry in in_order], canopy_heights(in_order)))
