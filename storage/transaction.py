"""Queries within one transaction, for one station or for many at once."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import duckdb
import polars as pl

from mastwatch.compute.model.timeline import NEVER, TIME, Period, to_date, to_datetime

_WANTED = pl.Schema({"id": pl.String, "member": pl.Int64, "after": pl.Int64, "until": pl.Int64})


def literal(text: str | Path) -> str:
    """Quote text for the places in SQL that take no parameter."""
    return "'" + str(text).replace("'", "''") + "'"


def quoted(identifier: str) -> str:
    return '"' + identifier.replace('"', '""') + '"'


@dataclass(frozen=True)
class Transaction:
    """A transaction. Values reach SQL only as parameters or through `literal`, and names only through `quoted`."""

    cursor: duckdb.DuckDBPyConnection

    def query(self, sql: str, *parameters: object) -> pl.DataFrame:
        rows: pl.DataFrame = self.cursor.sql(sql, params=parameters).pl()
        return rows

    def execute(self, sql: str, *parameters: object) -> None:
        self.cursor.execute(sql, parameters)

    def insert(self, table: str, rows: pl.DataFrame, columns: str = "*") -> None:
        if rows.height:
            self.cursor.register("incoming", rows.to_arrow())
            self.cursor.execute(f"INSERT INTO {quoted(table)} BY NAME SELECT {columns} FROM incoming")
            self.cursor.unregister("incoming")

    @staticmethod
    def key_of(table: str) -> str:
        """Return the column that a table's periods refer to. A period of dates is in days since 1970."""
        if table in ("days", "drift", "model_state", "daily_values"):
            return "date"
        return "raised" if table == "events" else "time"

    def _within(
        self, table: str, periods: Mapping[str, Period], slots: pl.DataFrame | None = None
    ) -> tuple[str, list[object]]:
        """Register the stations' periods as `wanted`, and return the condition that joins a table to them."""
        key = self.key_of(table)
        dtype, convert = (pl.Date, to_date) if key == "date" else (TIME, to_datetime)
        starts, ends = [period.start for period in periods.values()], [period.end for period in periods.values()]
        wanted = pl.DataFrame(
            {"id": list(periods), "member": range(len(starts)), "after": starts, "until": ends}, _WANTED
        )
        if slots is not None:
            wanted = wanted.join(slots.rename({"station": "id", "sensor": "sensor_id"}), on="id")
        self.cursor.register(
            "wanted", wanted.rename({"id": "station_id"}).cast({"after": dtype, "until": dtype}).to_arrow()
        )
        # The constant bounds let DuckDB skip whole blocks of rows.
        condition = f"station = station_id AND {key} > ? AND {key} <= ?" + " AND sensor = sensor_id" * (
            slots is not None
        )
        if len(set(periods.values())) > 1:
            condition += f" AND {key} > wanted.after AND {key} <= wanted.until"
        spans = [period for period in periods.values() if period] or [NEVER]
        return condition, [convert(min(span.start for span in spans)), convert(max(span.end for span in spans))]

    def select(
        self, table: str, columns: str, periods: Mapping[str, Period], rest: str = "", slots: pl.DataFrame | None = None
    ) -> pl.DataFrame:
        """Read each station's rows within its period. The first column, `member`, is its position in `periods`."""
        condition, bounds = self._within(table, periods, slots)
        return self.query(f"SELECT member, {columns} FROM {table}, wanted WHERE {condition} {rest}", *bounds)

    def delete(self, table: str, periods: Mapping[str, Period], where: str = "true") -> None:
        if periods:
            condition, bounds = self._within(table, periods)
            self.execute(f"DELETE FROM {table} USING wanted WHERE {condition} AND {where}", *bounds)
