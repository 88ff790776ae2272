"""The description of one column of a table."""

from dataclasses import dataclass

import polars as pl

from mastwatch.compute.model.timeline import TIME


@dataclass(frozen=True)
class Column:
    name: str
    unit: str
    description: str
    dtype: pl.DataType | type[pl.DataType] = pl.Float64
    standard_name: str | None = None
    """The standard name in the CF conventions."""
    is_stored: bool = True
    """False for a column that is computed whenever its table is read."""


def text_column(name: str, description: str) -> Column:
    return Column(name, "", description, pl.String)


def count_column(name: str, description: str) -> Column:
    return Column(name, "", description, pl.Int64)


def time_column(name: str, description: str) -> Column:
    return Column(name, "", description, TIME)


def with_uncertainty(column: Column) -> tuple[Column, Column]:
    description = f"Half-width of the 90 % interval of {column.name}"
    return column, Column(f"{column.name}_uncertainty", column.unit, description, is_stored=column.is_stored)
