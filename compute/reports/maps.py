"""The coefficients of global radiation on a grid around a table of stations."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.evaporation.coefficients import SERBIA, Formula, RadiationStation, interpolate_coefficients
from mastwatch.compute.frames import to_frame

_BORDER = 0.9  # degrees
_MOST_POINTS = 1_000_000


@dataclass(frozen=True)
class CoefficientGrid:
    formula: Formula
    points: pl.DataFrame
    """The points of the grid that are within the table's reach."""
    stations: list[RadiationStation]
    a_error: float
    b_error: float


def coefficient_grid(formula: Formula, table: Sequence[RadiationStation] = SERBIA, *, step: float) -> CoefficientGrid:
    """Return the radiation coefficients on a grid with points `step` degrees apart."""
    stations = [station for station in table if getattr(station, formula)]
    if not stations:
        raise MastwatchError(f"The table has no station with coefficients for {formula}. Choose the other formula.")
    places = np.array([(station.latitude, station.longitude) for station in stations])
    first, last = np.floor((places.min(axis=0) - _BORDER) / step), np.ceil((places.max(axis=0) + _BORDER) / step)
    if np.prod(last - first + 1) * len(stations) > 20 * _MOST_POINTS or np.prod(last - first + 1) > _MOST_POINTS:
        raise MastwatchError(f"A step of {step:g}° makes too large a grid. Choose a longer one.")
    axes = (np.round(np.arange(low, high + 1) * step, 6) for low, high in zip(first, last, strict=True))
    latitude, longitude = (axis.ravel() for axis in np.meshgrid(*axes, indexing="ij"))
    found = interpolate_coefficients(latitude, longitude, formula=formula, table=table)
    points = to_frame({"latitude": latitude, "longitude": longitude, "a": found.a.round(4), "b": found.b.round(4)})
    return CoefficientGrid(formula, points.filter(found.covered > 0), stations, found.a_error, found.b_error)
