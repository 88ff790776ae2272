"""Rows of a station's tables. `compute.model.columns` describes each column."""

import polars as pl
from pydantic import ConfigDict, JsonValue

from mastwatch.answers.base import Answer, Date, Time
from mastwatch.compute.events.event import Severity
from mastwatch.compute.model.column import Column
from mastwatch.compute.model.columns import Table, common_columns
from mastwatch.compute.model.timeline import TIME

_JSON_TYPES: dict[object, dict[str, JsonValue]] = {
    pl.Float64: {"type": ["number", "null"]},
    pl.Int64: {"type": ["integer", "null"]},
    pl.Boolean: {"type": ["boolean", "null"]},
    pl.String: {"type": ["string", "null"]},
    pl.Date: {"type": ["string", "null"], "format": "date"},
    TIME: {"type": ["string", "null"], "format": "date-time"},
}


def _column_schema(column: Column) -> dict[str, JsonValue]:
    description = f"{column.description} [{column.unit}]" if column.unit else column.description
    return {**_JSON_TYPES[column.dtype], "description": description}


def column_schemas(table: Table) -> dict[str, JsonValue]:
    """Return the JSON Schema of each column that the table has at every station."""
    return {column.name: _column_schema(column) for column in common_columns(table)}


def _of_table(table: Table) -> ConfigDict:
    stored = {column.name: _column_schema(column) for column in common_columns(table) if column.is_stored}
    return ConfigDict(json_schema_extra={"properties": dict[str, JsonValue](stored)})


class Row(Answer):
    """A row with further columns, which are named after the station's sensors, heights and slopes."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, str | bool | int | float | None]

    def number(self, column: str) -> float | None:
        """Return a column's value, or None if it is unknown or the station has no such column."""
        value = self.__pydantic_extra__.get(column)
        return None if isinstance(value, str) else value

    def text(self, column: str) -> str:
        """The number as text, which is empty if the number is unknown."""
        return str(self.__pydantic_extra__.get(column) or "")


class WindowRow(Row):
    """A row of `windows`. Each sensor and each wind height adds its columns."""

    model_config = _of_table(Table.WINDOWS)
    time: Time


class DayRow(Row):
    """A row of `days`. Each slope adds its columns."""

    model_config = _of_table(Table.DAYS)
    date: Date


class TotalRow(Row):
    """A row of `dekads` or `months`. Each slope adds its ET0."""

    model_config = _of_table(Table.DEKADS)
    start: Date
    end: Date
    et0: float | None
    et0_from_means: float | None
    et0_basis: str | None
    complete: bool


class RoughnessPoint(Answer):
    period: str
    start: Time
    end: Time
    sector: float | None
    method: str
    roughness_length: float | None
    low: float | None
    high: float | None
    count: int
    days: int


class RoughnessRow(RoughnessPoint):
    model_config = _of_table(Table.ROUGHNESS)
    terrain: str | None
    rmse: float | None
    note: str | None
    footprint_peak: float | None = None
    footprint_80: float | None = None


class EventRow(Answer):
    model_config = _of_table(Table.EVENTS)
    id: str
    kind: str
    sensors: str
    started: Time
    raised: Time
    cleared: Time | None = None
    magnitude: float | None = None
    low: float | None = None
    high: float | None = None
    unit: str | None = None
    cause: str
    message: str
    acknowledged: Time | None = None
    severity: str | None = None
    count: int | None = None
    total: float | None = None
    evidence: str | None = None
    command: str | None = None

    @property
    def needs_visit(self) -> bool:
        return self.severity != Severity.NOTE

    @property
    def title(self) -> str:
        return self.kind.replace("_", " ")
