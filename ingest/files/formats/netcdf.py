"""A CF time series in NetCDF. A variable of several heights is a column `name@height` for each."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from mastwatch.compute.arrays import FloatArray, as_float_array
from mastwatch.compute.errors import MastwatchError, needs_extra
from mastwatch.compute.model.timeline import SECOND, TIME, to_instant
from mastwatch.compute.model.variables import VARIABLES, Quantity, find_unit
from mastwatch.ingest.files.format import FileFormat, FileProbe
from mastwatch.ingest.files.header_metadata import ColumnMetadata, HeaderMetadata, header_number
from mastwatch.ingest.files.sheet import Block, Header, Sheet

_STANDARD_NAMES = {
    variable.standard_name: quantity for quantity, variable in VARIABLES.items() if variable.standard_name
} | {
    "surface_air_pressure": Quantity.AIR_PRESSURE,
    "air_pressure_at_sea_level": Quantity.SEA_LEVEL_PRESSURE,
    "precipitation_amount": Quantity.PRECIPITATION,
}
_LARGEST, _MOST_COLUMNS, _MOST_ROWS, _ROWS_AT_ONCE = 1024**3, 2000, 10**9, 500_000
_MAGIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")

Dataset: TypeAlias = Any
Variable: TypeAlias = Any
"""A variable of netCDF4, which is an optional package."""


@contextmanager
def _dataset(file: FileProbe) -> Iterator[Dataset]:
    with needs_extra("netcdf", "Reading NetCDF"):
        import netCDF4
    with file.source.open() as opened:
        if len(content := opened.stream.read(_LARGEST + 1)) > _LARGEST:
            raise MastwatchError(f"{file.source} is larger than the limit of {_LARGEST:,} bytes for NetCDF. Split it.")
    try:
        with netCDF4.Dataset("file", memory=content) as dataset:
            yield dataset
    except (OSError, RuntimeError, ValueError, TypeError, IndexError, KeyError, OverflowError) as error:
        raise MastwatchError(f"{file.source} is not a whole NetCDF time series: {error}") from None


def _attribute(variable: Variable, name: str) -> str:
    return str(getattr(variable, name, ""))


def _numbers(values: Any) -> FloatArray:
    """Read a variable's numbers. Packed values are unpacked, fill values become NaN, and a 32-bit 5.3 stays 5.3."""
    values = np.ma.asarray(values)
    return as_float_array(
        np.where(
            np.ma.getmaskarray(values),
            np.nan,
            values.data.astype(str if values.dtype == np.float32 else float).astype(float),
        )
    )


def _time_variable(dataset: Dataset) -> Variable:
    times = [
        variable
        for variable in dataset.variables.values()
        if variable.ndim == 1 and " since " in _attribute(variable, "units")
    ]
    if not times:
        raise ValueError('no variable has a unit such as "seconds since 2026-01-01"')
    return min(times, key=lambda variable: (_attribute(variable, "standard_name") != "time", variable.name != "time"))


def _instants(dataset: Dataset, time: Variable, rows: slice) -> pl.Series:
    """Return the end of each interval, where the file has bounds."""
    import netCDF4

    calendar: Any = _attribute(time, "calendar") or "standard"
    first_two: Any = netCDF4.num2date(
        [0, 1], time.units, calendar, only_use_cftime_datetimes=False, only_use_python_datetimes=True
    )
    origin, later = first_two
    bounds = dataset.variables.get(_attribute(time, "bounds"))
    counts = _numbers(time[rows] if bounds is None else bounds[rows, 1])
    microseconds = (
        to_instant(origin.replace(tzinfo=UTC)) + np.round(counts * (later - origin).total_seconds(), 3) * SECOND
    )
    return pl.Series(microseconds, nan_to_null=True).round().cast(pl.Int64, strict=False).cast(TIME)


def _heights(dataset: Dataset, variable: Variable, count: int) -> list[float | None]:
    """Return the heights from the coordinate that is declared as a height above the ground."""
    for name in (*_attribute(variable, "coordinates").split(), *variable.dimensions):
        axis = dataset.variables.get(name)
        is_height = axis is not None and (_attribute(axis, "standard_name") or name) == "height"
        if (
            is_height
            and axis.size == count
            and (unit := find_unit(Quantity.SNOW_DEPTH, _attribute(axis, "units") or "m"))
        ):
            metres = _numbers(axis[...]).ravel() * VARIABLES[Quantity.SNOW_DEPTH].units[unit].factor
            return [header_number(f"{height:g}", 0.001, 1000) for height in metres]
    return [None] * count


def _place(dataset: Dataset, names: tuple[str, ...], most: float) -> float | None:
    found = (
        variable
        for variable in dataset.variables.values()
        if variable.size == 1 and _attribute(variable, "standard_name") in names
    )
    value = next((_numbers(variable[...]).item() for variable in found), np.nan)
    return header_number(str(value - 360 * (value > 180 and "longitude" in names)), -most, most)


def _open(file: FileProbe) -> Sheet:
    with _dataset(file) as dataset:
        time = _time_variable(dataset)
        axis, length, time_name = time.dimensions[0], len(time), time.name
        if length > _MOST_ROWS:
            raise ValueError(f"it has more than the limit of {_MOST_ROWS:,} times")
        columns, units, sensors = dict[str, tuple[str, int]](), [""], list[ColumnMetadata]()
        for variable in dataset.variables.values():
            count = variable.size // max(length, 1)
            is_series = axis in variable.dimensions and variable.name not in (time_name, _attribute(time, "bounds"))
            if not is_series or np.dtype(variable.dtype).kind not in "fiu" or len(columns) + count > _MOST_COLUMNS:
                continue
            quantity, unit = _STANDARD_NAMES.get(_attribute(variable, "standard_name")), _attribute(variable, "units")
            is_mean = not re.search("maximum|minimum|deviation", _attribute(variable, "cell_methods"))
            for index, height in enumerate(_heights(dataset, variable, count)):
                name = variable.name if count == 1 else f"{variable.name}@{height or index + 1:g}"
                columns[name], units = (variable.name, index), [*units, unit]
                if quantity and is_mean:
                    sensors.append(ColumnMetadata(quantity, name, find_unit(quantity, unit), height))
        metadata = HeaderMetadata(
            "CF NetCDF",
            sensors or None,
            {time_name: "stamp"},
            stamps_start=False if _attribute(time, "bounds") else None,
            latitude=_place(dataset, ("latitude",), 90),
            longitude=_place(dataset, ("longitude",), 180),
            elevation=_place(dataset, ("surface_altitude", "altitude"), 9000),
        )
    names = [time_name, *columns]

    def blocks(times: Sequence[int], numbers: Sequence[int]) -> Iterator[Block]:
        with _dataset(file) as dataset:
            for first in range(0, length, _ROWS_AT_ONCE):
                rows = slice(first, first + _ROWS_AT_ONCE)
                cells = {"0": _instants(dataset, dataset[time_name], rows)}
                for position in {*times, *numbers} - {0}:
                    name, index = columns[names[position]]
                    variable = dataset[name]
                    values = _numbers(
                        variable[tuple(rows if dimension == axis else slice(None) for dimension in variable.dimensions)]
                    )
                    by_time = np.moveaxis(values, variable.dimensions.index(axis), 0).reshape(len(cells["0"]), -1)
                    cells[str(position)] = pl.Series(by_time[:, index], nan_to_null=True)
                yield Block(pl.DataFrame(cells).with_row_index("line", first + 1), min(rows.stop / length, 1))

    return Sheet(Header(names, units[: len(names)], [], 0), blocks, metadata=metadata)


FORMAT = FileFormat(open=_open, magic=_MAGIC)
