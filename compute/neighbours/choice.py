"""Choose the stations that may serve as a station's neighbours, by distance and elevation."""

from collections.abc import Sequence
from typing import Self

import numpy as np
import polars as pl

from mastwatch.compute.arrays import first_known
from mastwatch.compute.model.station import Station

FEWEST_NEIGHBOURS = 2
"""With only one neighbour, it cannot be decided which of the two stations is wrong."""
FARTHEST = 150
"""Stations further apart [km] seldom share a day's weather."""
_CANDIDATES = 8
_EARTH_RADIUS = 6371  # km
_KILOMETRES_PER_METRE_OF_ELEVATION = 0.1


class Places:
    """The stations that have daily values. `table` has their `station`, `latitude`, `longitude` and `elevation`."""

    def __init__(self, table: pl.DataFrame) -> None:
        table = table.sort("station")
        self.ids: list[str] = table["station"].to_list()
        self._latitude, self._longitude = (np.radians(table[name].to_numpy()) for name in ("latitude", "longitude"))
        self._elevation, self._known = table["elevation"].to_numpy(), set(self.ids)

    @classmethod
    def of_stations(cls, stations: Sequence[Station]) -> Self:
        rows = [
            (own.id, own.latitude, own.longitude, own.elevation if "elevation" in own.model_fields_set else np.nan)
            for own in stations
        ]
        return cls(pl.DataFrame(rows, ["station", "latitude", "longitude", "elevation"], orient="row"))

    def candidates(self, station: Station, count: int = _CANDIDATES, farthest: float = FARTHEST) -> Sequence[str]:
        """Return the configured neighbours, or else the nearest. A station at 0°, 0° has no position yet."""
        if station.neighbours is not None:
            return [name for name in station.neighbours if name in self._known]
        if station.latitude == station.longitude == 0:
            return []
        latitude, longitude = np.radians((station.latitude, station.longitude))
        cosine = np.sin(latitude) * np.sin(self._latitude)
        cosine += np.cos(latitude) * np.cos(self._latitude) * np.cos(longitude - self._longitude)
        distance = _EARTH_RADIUS * np.arccos(np.clip(cosine, -1, 1))
        rise = first_known(self._elevation - station.elevation, 0) * ("elevation" in station.model_fields_set)
        near = np.flatnonzero((distance <= farthest) & ((self._latitude != 0) | (self._longitude != 0)))
        order = np.hypot(distance, _KILOMETRES_PER_METRE_OF_ELEVATION * rise)[near].argsort(kind="stable")
        names = (self.ids[index] for index in near[order][: count + 1])
        return [name for name in names if name != station.id][:count]
