"""The names and attributes that the CF conventions ask for."""

import re
from collections.abc import Collection

import numpy as np
import polars as pl

from mastwatch.answers.provenance import Provenance
from mastwatch.compute.model.column import Column
from mastwatch.compute.model.columns import Table, wind_column
from mastwatch.compute.model.flags import Flag
from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.variables import Quantity

Attributes = dict[str, object]
_UNITS = {"": "1", "fraction": "1", "deg": "degree"}
"""The units that need another spelling. UDUNITS reads the project's other units as they are."""
_CELL_METHODS = {
    "mean": "mean",
    "std": "standard_deviation",
    "min": "minimum",
    "max": "maximum",
    "gust": "maximum",
    "sum": "sum",
}
_COORDINATES = re.compile(r"latitude|longitude|surface_altitude|bounds|time_bounds|(height|depth)_[\d_]+m")
_EDDY_FLAGS = {"flag_values": np.array([0, 1, 2], "i4"), "flag_meanings": "best usable rejected"}
_QARTOD_FLAGS = {
    "flag_values": np.array(list(Flag), "i4"),
    "flag_meanings": " ".join(flag.name.lower() for flag in Flag),
}


def variable_name(column: str) -> str:
    """Return a column's name in the letters that CF allows, and unlike that of any coordinate."""
    name = re.sub(r"[^A-Za-z0-9_]", lambda match: "_" if match[0] in ".-" else f"u{ord(match[0]):x}", column)
    return f"v{name}" if not name[0].isalpha() else f"{name}_measured" if _COORDINATES.fullmatch(name) else name


def of_file(station: Station, table: Table, provenance: Provenance) -> Attributes:
    publication = station.publication
    credit = {
        **dict.fromkeys(("author", "creator_name"), publication.author),
        "institution": publication.institution,
        "license": publication.licence,
    }
    return {
        "Conventions": "CF-1.8",
        "featureType": "timeSeries",
        "title": f"{station.title}: {table}",
        **{name: text for name, text in credit.items() if text},
        "source": "simulated data" if station.simulated else "surface observation",
        "history": f"Exported by Mastwatch {provenance.version}",
        "mastwatch": provenance.model_dump_json(),
    }


def _level_name(position: float) -> str:
    return f"{'height' if position > 0 else 'depth'}_{abs(position):f}".rstrip("0").rstrip(".").replace(".", "_") + "m"


def _fixed_position(sensor: Sensor) -> float:
    """Return 0 for a sensor that has no height or depth, or that was moved."""
    return sensor.position if len({then.position for _, then in sensor.stages}) == 1 else 0


def scalar_coordinates(station: Station) -> dict[str, tuple[float | str, Attributes]]:
    found: dict[str, tuple[float | str, Attributes]] = {
        "latitude": (station.latitude, {"standard_name": "latitude", "units": "degrees_north"}),
        "longitude": (station.longitude, {"standard_name": "longitude", "units": "degrees_east"}),
        "surface_altitude": (station.elevation, {"standard_name": "surface_altitude", "units": "m"}),
        "station": (station.id, {"cf_role": "timeseries_id", "long_name": "Station"}),
    }
    for position in sorted({*map(_fixed_position, station.sensors.values()), *station.estimate_heights} - {0}):
        name, way = ("height", "up") if position > 0 else ("depth", "down")
        found[_level_name(position)] = abs(position), {"standard_name": name, "units": "m", "positive": way}
    return found


def of_column(station: Station, table: Table, column: Column, present: Collection[str]) -> Attributes:
    """Return a column's attributes. `present` has the names of the file's columns."""
    name = column.name
    owner, _, statistic = name.rpartition("_")
    sensor = station.sensors.get(name) if table is Table.SAMPLES else None
    sensor = sensor or (station.sensors.get(owner) if table in (Table.SAMPLES, Table.WINDOWS) else None)
    heights = {wind_column(height): height for height in station.estimate_heights}
    position = _fixed_position(sensor) if sensor else heights.get(name, 0)
    coordinates = "latitude longitude station" + (f" {_level_name(position)}" if position else "")
    attributes: Attributes = {"long_name": column.description, "coordinates": coordinates}
    if column.standard_name:
        attributes["standard_name"] = column.standard_name
    if column.dtype == pl.Int64 and statistic in ("flag", "quality"):
        return attributes | {"standard_name": "quality_flag"} | (_QARTOD_FLAGS if sensor else _EDDY_FLAGS)
    if sensor and sensor.quantity is Quantity.OTHER and column.dtype == pl.Float64:
        attributes["comment"] = f"The configuration gives its unit as: {column.unit or 'none'}"
    elif column.dtype != pl.String:
        attributes["units"] = _UNITS.get(column.unit, column.unit)

    related = [f"{name}_{suffix}" for suffix in ("uncertainty", "quality", "source", "filled")]
    if sensor and table is Table.WINDOWS and statistic in _CELL_METHODS:
        attributes["cell_methods"], related = f"time: {_CELL_METHODS[statistic]}", [f"{sensor.id}_flag"]
    elif table is Table.WINDOWS and f"{name}_uncertainty" in present and not name.startswith("eddy_"):
        related.append("quality")
    if ancillary := [variable_name(other) for other in related if other in present]:
        attributes["ancillary_variables"] = " ".join(ancillary)
    return attributes
