"""Changes to the tables of results: what they are, and making those of many stations at once."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from mastwatch.compute.model.columns import Table
from mastwatch.storage.database import Transaction

MEMORY = "memory"
KEYS: dict[str, str] = {
    Table.WINDOWS: "time",
    Table.DAYS: "date",
    Table.DRIFT: "date",
    Table.EVENTS: "raised",
    MEMORY: "date",
}
"""For each table, the column that its rows are sorted and replaced by."""


@dataclass(frozen=True)
class Change:
    station: str
    table: str
    gone: pl.Series
    """The keys whose rows are deleted."""
    new: pl.DataFrame

    @classmethod
    def between(cls, station: str, table: str, old: pl.DataFrame, new: pl.DataFrame) -> Self:
        """Rows that stay the same are left alone, which keeps the file from churning."""
        key = KEYS[table]
        if not old.height or new.head(old.height).equals(old):
            return cls(station, table, old[key].clear(), new.slice(old.height))
        before, after = old.hash_rows().to_numpy(), new.hash_rows().to_numpy()
        gone = old[key].filter(~np.isin(before, after))
        is_new = ~np.isin(after, before) | np.isin(new[key].to_numpy(), gone.to_numpy())
        return cls(station, table, gone, new[np.flatnonzero(is_new)])


def apply(transaction: Transaction, changes: Iterable[Change]) -> None:
    """At most one change for each station's table."""
    changes = list(changes)
    for table, key in KEYS.items():
        own = [one for one in changes if one.table == table]
        if (gone := _stacked([(one.station, one.gone.to_frame()) for one in own])).height:
            matches = f"{table}.station = gone.station AND {table}.{key} = gone.{key}"
            transaction.cursor.register("gone", gone.to_arrow())
            transaction.execute(
                f"DELETE FROM {table} USING gone WHERE {table}.{key} >= ? AND {matches}", gone[key].min()
            )
        alike: dict[tuple[str, ...], list[tuple[str, pl.DataFrame]]] = {}
        for one in own:
            alike.setdefault(tuple(one.new.columns), []).append((one.station, one.new))
        for frames in alike.values():
            transaction.insert(table, _stacked(frames))


def _stacked(frames: list[tuple[str, pl.DataFrame]]) -> pl.DataFrame:
    """The rows of these stations, each with its `station`."""
    if not (frames := [(station, rows) for station, rows in frames if rows.height]):
        return pl.DataFrame()
    stations = pl.Series("station", [station for station, rows in frames for _ in range(rows.height)])
    return pl.concat([rows for _, rows in frames], rechunk=True).hstack([stations])
