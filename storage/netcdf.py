"""A station's table as a time series in NetCDF, by the CF conventions."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from mastwatch.compute.arrays import IntArray
from mastwatch.compute.errors import MastwatchError, needs_extra
from mastwatch.compute.model.columns import Column, Table, columns
from mastwatch.compute.model.flags import Flag
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import HOUR, SECOND, instants

_TABLES = (Table.SAMPLES, Table.WINDOWS, Table.HOURS, Table.DAYS, Table.DEKADS, Table.MONTHS)
_UNITS = {
    "": "1",
    "fraction": "1",
    "deg": "degree",
    "m/s": "m s-1",
    "W/m2": "W m-2",
    "MJ/m2": "MJ m-2",
    "g/kg": "g kg-1",
}
_CELL_METHODS = {"mean": "mean", "std": "standard_deviation", "min": "minimum", "max": "maximum", "gust": "maximum"}
_NO_INTEGER = -1


def write_netcdf(
    path: Path, station: Station, table: Table, frames: Iterable[pl.DataFrame], attributes: Mapping[str, str]
) -> None:
    if table not in _TABLES:
        raise MastwatchError(
            f"The {table} table is not a time series, so NetCDF does not suit it. Use --format csv or parquet."
        )
    with needs_extra("netcdf", "NetCDF"):
        import netCDF4

    data = [column for column in columns(station, table) if column.name not in ("time", "date", "start", "end")]
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts(
            {"Conventions": "CF-1.8", "featureType": "timeSeries", "title": f"{station.title}: {table}", **attributes}
        )
        _coordinates(file, station)
        variables = {column.name: _variable(file, station, column, table) for column in data}
        for frame in frames:
            rows = slice(len(file["time"]), len(file["time"]) + frame.height)
            start, end = _bounds(station, table, frame)
            file["time"][rows], file["time_bounds"][rows] = end / SECOND, np.column_stack((start, end)) / SECOND
            for name, variable in variables.items():
                variable[rows] = _values(frame[name])


def _coordinates(file: Any, station: Station) -> None:
    file.createDimension("time", None)
    file.createDimension("bounds", 2)
    time = file.createVariable("time", "f8", ("time",), chunksizes=(4096,), zlib=True)
    time.setncatts({"standard_name": "time", "long_name": "End of the period", "axis": "T", "bounds": "time_bounds"})
    time.setncatts({"units": "seconds since 1970-01-01 00:00:00", "calendar": "standard"})
    file.createVariable("time_bounds", "f8", ("time", "bounds"), chunksizes=(4096, 2), zlib=True)
    for name, unit, value in (
        ("latitude", "degrees_north", station.latitude),
        ("longitude", "degrees_east", station.longitude),
        ("surface_altitude", "m", station.elevation),
    ):
        variable = file.createVariable(name, "f8")
        variable.setncatts({"standard_name": name, "units": unit})
        variable[...] = value
    variable = file.createVariable("station", str)
    variable.setncatts({"cf_role": "timeseries_id", "long_name": "Station"})
    variable[...] = station.id


def _legal(name: str) -> str:
    name = re.sub(r"[^A-Za-z0-9_]", lambda match: "_" if match[0] in ".-" else f"u{ord(match[0]):x}", name)
    return name if name[0].isalpha() else f"v{name}"


def _variable(file: Any, station: Station, column: Column, table: Table) -> Any:
    name, attributes = (
        _legal(column.name),
        dict[str, object](long_name=column.description, coordinates="latitude longitude station"),
    )
    if column.dtype == pl.String:
        variable = file.createVariable(name, str, ("time",), chunksizes=(4096,))
    else:
        kind, fill = ("f8", np.nan) if column.dtype == pl.Float64 else ("i4", _NO_INTEGER)
        variable = file.createVariable(name, kind, ("time",), fill_value=fill, chunksizes=(4096,), zlib=True)
        attributes["units"] = _UNITS.get(column.unit, column.unit)
    sensor, _, statistic = column.name.rpartition("_")
    if column.standard_name:
        attributes["standard_name"] = column.standard_name
    if table is Table.WINDOWS and sensor in station.sensors:
        if statistic in _CELL_METHODS:
            attributes |= {
                "cell_methods": f"time: {_CELL_METHODS[statistic]}",
                "ancillary_variables": _legal(f"{sensor}_flag"),
            }
        elif statistic == "flag":
            del attributes["units"]
            meanings = " ".join(flag.name.lower() for flag in Flag)
            attributes |= {
                "standard_name": "quality_flag",
                "flag_values": np.array(list(Flag), "i4"),
                "flag_meanings": meanings,
            }
    variable.setncatts(attributes)
    return variable


def _values(series: pl.Series) -> Any:
    if series.dtype == pl.String:
        return series.fill_null("").to_numpy()
    return series.to_numpy() if series.dtype == pl.Float64 else series.cast(pl.Int32).fill_null(_NO_INTEGER).to_numpy()


def _bounds(station: Station, table: Table, frame: pl.DataFrame) -> tuple[IntArray, IntArray]:
    timeline = station.timeline
    if "time" not in frame.columns:
        first, last = (instants(frame, "date" if table is Table.DAYS else name) for name in ("start", "end"))
        return timeline.day_starts(first), timeline.day_starts(last + 1)
    end = instants(frame)
    if table is Table.WINDOWS:
        return timeline.window_starts(end), end
    return end - (HOUR if table is Table.HOURS else station.interval), end
