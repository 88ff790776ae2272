"""Clears the table `recent` of samples that have been copied to the archive.

They are copied station by station, but deleted in order of time, as they are stored. DuckDB holds eight bytes for every
row that lies near a deleted one, so a few stations' rows would cost as much memory as the whole hour's.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import polars as pl

from mastwatch.compute.model.timeline import ALWAYS, DAY, MINUTE, Period, to_datetime
from mastwatch.storage.archive import Piece
from mastwatch.storage.database import Database
from mastwatch.storage.transaction import Transaction

_SLOT = 5 * MINUTE
_READINGS_AT_ONCE = 4_000_000
"""32 MiB of DuckDB's memory."""

_SLOT_OF_ROW = f"(epoch_us(time) - 1) // {_SLOT}"
_KEY = ["station", "interval", "slot"]


def _count(transaction: Transaction, period: Period) -> pl.DataFrame:
    sql = f"""SELECT station, "interval", {_SLOT_OF_ROW} AS slot, count(*) AS readings,
        bit_xor(hash(time, channel, value)) AS digest FROM recent WHERE time > ? AND time <= ? GROUP BY ALL"""
    return transaction.query(sql, to_datetime(period.start), to_datetime(period.end))


@dataclass(frozen=True)
class Tally:
    """What each station has in each few minutes. Taken before the copying, it shows where more has come since."""

    database: Database
    slots: pl.DataFrame

    @classmethod
    def take(cls, database: Database, until: int) -> Self:
        with database.transaction() as transaction:
            return cls(database, _count(transaction, Period(ALWAYS.start, until)))

    def by_station(self) -> dict[str, int]:
        """The number of readings, for each that has any."""
        return dict(self.slots.group_by("station").agg(pl.sum("readings")).sort("station").iter_rows())

    def sweep(self, copied: Iterable[tuple[str, Piece]]) -> None:
        """Delete what was counted in each `copied` file. A slot that has changed since stays whole."""
        days = pl.DataFrame(
            [
                (station, interval, day)
                for station, (interval, span) in copied
                for day in range(span.start // DAY, (span.end - 1) // DAY + 1)
            ],
            {"station": pl.String, "interval": pl.Int64, "day": pl.Int64},
            orient="row",
        )
        slots = self.slots.with_columns(day=pl.col("slot") * _SLOT // DAY).join(days, on=days.columns, how="semi")
        for period in self._in_parts() if slots.height else ():
            self._delete_unchanged(slots, period)
            self.database.compact()

    def _in_parts(self) -> list[Period]:
        sizes = self.slots.group_by("slot").agg(pl.sum("readings")).sort("slot")
        part = pl.col("readings").cum_sum() // _READINGS_AT_ONCE
        edges = sizes.group_by(part, maintain_order=True).agg(first=pl.min("slot"), last=pl.max("slot"))
        return [Period(first * _SLOT, (last + 1) * _SLOT) for _, first, last in edges.iter_rows()]

    def _delete_unchanged(self, slots: pl.DataFrame, period: Period) -> None:
        sql = f"""DELETE FROM recent WHERE time > ? AND time <= ?
            AND (station, "interval", {_SLOT_OF_ROW}) IN (SELECT station, "interval", slot FROM unchanged)"""
        with self.database.deleting_samples, self.database.transaction() as transaction:
            unchanged = _count(transaction, period).join(slots, on=[*_KEY, "readings", "digest"], how="semi")
            transaction.cursor.register("unchanged", unchanged.to_arrow())
            transaction.execute(sql, to_datetime(period.start), to_datetime(period.end))
