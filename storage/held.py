"""A station's rows of results. In a round, the newest are held in memory until they are written with the others'."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime

import numpy as np
import polars as pl

from mastwatch.compute.model.columns import column_key
from mastwatch.compute.model.timeline import instants, to_date, to_datetime
from mastwatch.storage.changes import KEYS, Change, apply
from mastwatch.storage.database import Database, among, by_station, quoted

Bounds = tuple[int, int]
"""The keys that rows lie above, and up to: instants, or days."""


def _as_parameter(table: str, key: int) -> date | datetime:
    return to_date(key) if KEYS[table] == "date" else to_datetime(key)


def select(
    database: Database, table: str, bounds: Bounds, empty: Mapping[str, pl.DataFrame]
) -> dict[str, pl.DataFrame]:
    """By station, its rows in order. `empty` has each station's columns, in a frame without rows."""
    key = KEYS[table]
    wanted = {key}.union(*(frame.columns for frame in empty.values()))
    spellings = {column_key(name): name for name in wanted}
    present = {name: spellings[column_key(name)] for name in wanted}
    listed = "".join(f", {quoted(name)} AS {quoted(name)}" for name in spellings.values())
    low, high = (_as_parameter(table, bound) for bound in bounds)
    sql = f"SELECT station{listed} FROM {table} WHERE {among(len(empty))} AND {key} > ? AND {key} <= ?"
    rows = database.query(sql, *empty, low, high)
    if len(empty) > 1 or not rows[key].is_sorted():
        rows = rows.sort("station", key, maintain_order=True)
    found = dict(empty)
    for station, own in by_station(rows).items():
        names = empty[station].columns
        found[station] = own[[present[name] for name in names]]
        if found[station].columns != names:
            found[station].columns = names
    return found


def _within(table: str, rows: pl.DataFrame, bounds: Bounds) -> tuple[int, int]:
    """The first of the `rows` within the `bounds`, and the first beyond them."""
    first, stop = np.searchsorted(instants(rows, KEYS[table]), bounds, side="right").tolist()
    return first, stop


@dataclass
class Held:
    """One station's rows of one table: all that lie above the `floor`."""

    table: str
    floor: int
    stored: pl.DataFrame
    rows: pl.DataFrame = field(init=False)
    """With the changes that are yet to be written."""

    def __post_init__(self) -> None:
        self.rows = self.stored

    def select(self, bounds: Bounds, names: list[str]) -> pl.DataFrame:
        rows = self.rows
        first, stop = _within(self.table, rows, bounds)
        return (rows if names == rows.columns else rows[names]).slice(first, max(stop - first, 0))

    def replace(self, bounds: Bounds, new: pl.DataFrame) -> None:
        first, stop = _within(self.table, self.rows, bounds)
        if new.height or stop > first:
            rows = self.rows.slice(0, first).vstack(new)
            self.rows = rows.vstack(self.rows.slice(stop)) if stop < self.rows.height else rows


class Rows:
    """Reads and replaces one station's rows, wherever they are. Only one thread at a time may change them."""

    def __init__(self, database: Database, station: str) -> None:
        self._database, self._station = database, station
        self.held: dict[str, Held] = {}

    def select(self, table: str, bounds: Bounds, empty: pl.DataFrame) -> pl.DataFrame:
        """With the columns of `empty`."""
        (low, high), held = bounds, self.held.get(table)
        if held and low >= held.floor:
            return held.select(bounds, empty.columns)
        below = low, min(high, held.floor) if held else high
        (stored,) = select(self._database, table, below, {self._station: empty}).values()
        return pl.concat([stored, held.select(bounds, empty.columns)]) if held else stored

    def last_key(self, table: str, bounds: Bounds) -> int | None:
        key, held = KEYS[table], self.held.get(table)
        if held and (rows := held.select(bounds, [key])).height:
            return int(instants(rows, key)[-1])
        if held and held.floor <= bounds[0]:
            return None
        highest = min(bounds[1], held.floor) if held else bounds[1]
        sql = f"SELECT max({key}) AS {key} FROM {table} WHERE station = ? AND {key} <= ?"
        rows = self._database.query(sql, self._station, _as_parameter(table, highest))
        return int(instants(rows, key)[0]) if rows[key].count() else None

    def replace(self, new: Mapping[str, pl.DataFrame], bounds: Mapping[str, Bounds]) -> None:
        """In all these tables at once. A change that reaches below what is held ends the holding."""
        if self.held and all(bounds[table][0] >= self.held[table].floor for table in new):
            for table, rows in new.items():
                self.held[table].replace(bounds[table], rows)
            return
        self.write_held()
        old = {table: self.select(table, bounds[table], rows.clear()) for table, rows in new.items()}
        with self._database.transaction() as transaction:
            apply(transaction, (Change.between(self._station, table, old[table], new[table]) for table in new))

    def changes(self) -> list[Change]:
        """Those that are held."""
        changed = (one for one in self.held.values() if one.rows is not one.stored)
        return [Change.between(self._station, one.table, one.stored, one.rows) for one in changed]

    def write_held(self) -> None:
        if changes := self.changes():
            with self._database.transaction() as transaction:
                apply(transaction, changes)
        self.held = {}
