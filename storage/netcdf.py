"""A station's table as a time series in NetCDF or xarray, by the CF conventions."""

from collections.abc import Collection, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from mastwatch.answers.provenance import Provenance
from mastwatch.compute.arrays import IntArray
from mastwatch.compute.errors import MastwatchError, needs_extra
from mastwatch.compute.model.columns import Table, columns
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import HOUR, SECOND, instants
from mastwatch.storage import cf_attributes

if TYPE_CHECKING:
    import xarray

_TABLES = (Table.SAMPLES, Table.WINDOWS, Table.HOURS, Table.DAYS, Table.DEKADS, Table.MONTHS, Table.YEARS)
_NO_INTEGER = -1


def write_netcdf(
    path: Path,
    station: Station,
    table: Table,
    frames: Iterable[pl.DataFrame],
    names: Collection[str],
    provenance: Provenance,
) -> None:
    """Write the columns that have these `names`."""
    with _new_dataset(path, table) as file:
        _fill(file, station, table, frames, names, provenance)


def to_xarray(station: Station, table: Table, rows: pl.DataFrame, provenance: Provenance) -> "xarray.Dataset":
    """Return what xarray would read from the NetCDF file of these rows."""
    with needs_extra("xarray", "xarray"):
        import xarray
    with _new_dataset(Path(f"{id(rows)}.nc"), table, diskless=True) as file:
        _fill(file, station, table, [rows], rows.columns, provenance)
        store = xarray.backends.NetCDF4DataStore(file)  # type: ignore[no-untyped-call]
        dataset = xarray.open_dataset(store).load()
    dataset.set_close(None)
    return dataset


def _new_dataset(path: Path, table: Table, *, diskless: bool = False) -> Any:
    if table not in _TABLES:
        raise MastwatchError(
            f"The {table} table is not a time series, so it has no form in NetCDF or xarray. "
            "Use --format csv, or in Python the table itself."
        )
    with needs_extra("netcdf", "NetCDF"):
        import netCDF4
    return netCDF4.Dataset(path, "w", diskless=diskless)


def _fill(
    file: Any,
    station: Station,
    table: Table,
    frames: Iterable[pl.DataFrame],
    names: Collection[str],
    provenance: Provenance,
) -> None:
    file.setncatts(cf_attributes.of_file(station, table, provenance))
    _add_coordinates(file, station)
    variables = {}
    for column in columns(station, table):
        if column.name in names and column.name not in ("time", "date", "start", "end"):
            name = cf_attributes.variable_name(column.name)
            if column.dtype == pl.String:
                variable = file.createVariable(name, str, ("time",), chunksizes=(4096,))
            else:
                kind, fill = ("f8", np.nan) if column.dtype == pl.Float64 else ("i4", _NO_INTEGER)
                variable = file.createVariable(name, kind, ("time",), fill_value=fill, chunksizes=(4096,), zlib=True)
            variable.setncatts(cf_attributes.of_column(station, table, column, names))
            variables[column] = variable
    for frame in (frame for frame in frames if frame.height):
        rows = slice(len(file["time"]), len(file["time"]) + frame.height)
        start, end = _bounds(station, table, frame)
        file["time"][rows], file["time_bounds"][rows] = end / SECOND, np.column_stack((start, end)) / SECOND
        for column, variable in variables.items():
            empty = pl.repeat(None, frame.height, dtype=column.dtype, eager=True)
            variable[rows] = _values(frame.get_column(column.name, default=empty))


def _add_coordinates(file: Any, station: Station) -> None:
    file.createDimension("time", None)
    file.createDimension("bounds", 2)
    time = file.createVariable("time", "f8", ("time",), chunksizes=(4096,), zlib=True)
    time.setncatts({"standard_name": "time", "long_name": "End of the period", "axis": "T", "bounds": "time_bounds"})
    time.setncatts({"units": "seconds since 1970-01-01 00:00:00", "calendar": "standard"})
    file.createVariable("time_bounds", "f8", ("time", "bounds"), chunksizes=(4096, 2), zlib=True)
    for name, (value, attributes) in cf_attributes.scalar_coordinates(station).items():
        variable = file.createVariable(name, str if isinstance(value, str) else "f8")
        variable.setncatts(attributes)
        variable[...] = value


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
