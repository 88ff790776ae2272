"""A data frame in memory, read as a logger's file would be."""

from typing import Any, Protocol

import polars as pl
import pyarrow as arrow

from mastwatch.compute.errors import MastwatchError
from mastwatch.ingest.files.sheet import Block, Header, Sheet


class ArrowStream(Protocol):
    """The Arrow stream interface, which frames of polars, pandas and Arrow all have."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


class Dataset(Protocol):
    """An xarray Dataset."""

    def to_dataframe(self) -> object: ...


Frame = ArrowStream | Dataset | pl.LazyFrame


def open_frame(frame: object, *, is_daily: bool = False) -> Sheet:
    """Open a data frame as a table. Its lines count from 0, as its rows do."""
    table = to_polars(frame)
    if is_daily:
        table = table.with_columns(_as_dates(column) for column in table.select(pl.selectors.datetime(time_zone=None)))
    cells = table.rename({name: str(position) for position, name in enumerate(table.columns)}).with_row_index("line")
    return Sheet(Header(table.columns, [""] * table.width, [], 0), lambda times, numbers: iter([Block(cells, 1)]))


def to_polars(frame: Any) -> pl.DataFrame:
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        return frame.lazy().collect()
    try:
        if hasattr(frame, "data_vars"):
            return _from_xarray(frame)
        if hasattr(frame, "reset_index") and hasattr(frame, "columns"):
            return _from_pandas(frame)
        if hasattr(frame, "__arrow_c_stream__"):
            return pl.DataFrame(arrow.table(frame))
    except (arrow.ArrowException, pl.exceptions.PolarsError, TypeError, ValueError) as error:
        raise MastwatchError(f"The frame cannot be read as a table: {error}") from None
    raise MastwatchError(
        f"A {type(frame).__name__} is not a record. "
        "Give a file's path, a polars, pandas or Arrow frame, or an xarray Dataset."
    )


def _from_xarray(dataset: Any) -> pl.DataFrame:
    """Take the variables that run along the time coordinate alone."""
    if not (times := [name for name in dataset.dims if name in dataset.coords and dataset[name].dtype.kind == "M"]):
        raise MastwatchError("The Dataset has no coordinate of times. Give it one, as with set_coords or swap_dims.")
    dataset = dataset.squeeze([name for name, size in dataset.sizes.items() if size == 1 and name != times[0]])
    names = [name for name, variable in dataset.data_vars.items() if variable.dims == (times[0],)]
    return _from_pandas(dataset[names].reset_coords(drop=True).to_dataframe())


def _from_pandas(frame: Any) -> pl.DataFrame:
    """Convert a pandas frame, whose times are often its index.

    A column with numbers and words, such as "NAN", becomes text.
    """
    index = frame.index
    if (index.name is not None or index.dtype.kind == "M" or index.nlevels > 1) and index.name not in frame.columns:
        unnamed = index.name is None and index.nlevels == 1
        frame = (frame.rename_axis("timestamp") if unnamed else frame).reset_index()
    columns = []
    for name, column in frame.items():
        try:
            values = arrow.array(column, from_pandas=True)
        except (arrow.ArrowInvalid, arrow.ArrowTypeError):
            values = arrow.array(column.map(str, na_action="ignore"), from_pandas=True)
        columns.append(pl.Series(str(name), values))
    return pl.DataFrame(columns)


def _as_dates(times: pl.Series) -> pl.Series:
    """Convert a column of midnights to dates. pandas has no dates, and a midnight would end the day before."""
    return times.dt.date() if (times == times.dt.truncate("1d")).all() else times
