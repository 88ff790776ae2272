"""The table `recent`, which holds the samples that are not yet in the archive.

Every query scans the samples of all stations, so it is best made for many stations at once.

Samples are copied to the archive station by station, but deleted in order of time, as they are stored. DuckDB holds
eight bytes for every row near a deleted one, so a few stations' rows would cost as much memory as the whole hour's.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from mastwatch.compute.aggregate.samples import Samples
from mastwatch.compute.arrays import FloatArray, IntArray, union
from mastwatch.compute.model.timeline import ALWAYS, DAY, MINUTE, Period, to_datetime
from mastwatch.storage.archive import Piece
from mastwatch.storage.database import Database
from mastwatch.storage.transaction import Transaction

Recent = dict[int, Samples]
"""One station's samples, by their interval."""
_WITHIN = "station = ? AND time > ? AND time <= ?"
_SLOT = 5 * MINUTE
_READINGS_AT_ONCE = 4_000_000
"""This many readings take 32 MiB of DuckDB's memory."""

_SLOT_OF_ROW = f"(epoch_us(time) - 1) // {_SLOT}"
_KEY = ["station", "interval", "slot"]


def read_recent(transaction: Transaction, periods: Mapping[str, Period]) -> dict[str, Recent]:
    """Return each station's samples within its period."""
    rows = transaction.select("recent", '"interval", channel, epoch_us(time) AS time, value', periods)
    groups = rows.group_by("member", "interval", "channel").agg("time", "value").sort("member", "interval", "channel")
    times, values = (groups[name].explode().to_numpy() for name in ("time", "value"))
    stops = groups["time"].list.len().cum_sum().to_list()
    channels: dict[tuple[int, int], dict[str, tuple[IntArray, FloatArray]]] = {}
    for (member, interval, channel), first, stop in zip(groups[:, :3].iter_rows(), [0, *stops], stops, strict=False):
        channels.setdefault((member, interval), {})[channel] = times[first:stop], values[first:stop]
    found: list[Recent] = [{} for _ in periods]
    for (member, interval), own in channels.items():
        found[member][interval] = _side_by_side(own)
    return dict(zip(periods, found, strict=True))


def _side_by_side(channels: dict[str, tuple[IntArray, FloatArray]]) -> Samples:
    """Give the channels one axis of times. Of a repeated reading, the first counts."""
    (shared, _), *others = channels.values()
    if (shared[1:] > shared[:-1]).all() and all(np.array_equal(times, shared) for times, _ in others):
        return Samples(shared, {channel: values for channel, (_, values) in channels.items()})
    shared = union(*(times for times, _ in channels.values()))
    columns = {channel: np.full(len(shared), np.nan) for channel in channels}
    for channel, (times, values) in channels.items():
        distinct, first = np.unique(times, return_index=True)
        columns[channel][np.searchsorted(shared, distinct)] = values[first]
    return Samples(shared, columns)


def recent_spans(database: Database, station: str, period: Period) -> list[Piece]:
    """Return the interval and extent of each UTC day's samples, without reading them."""
    rows = database.query(
        f"""SELECT "interval", epoch_us(min(time)) - 1, epoch_us(max(time)) FROM recent
        WHERE {_WITHIN} GROUP BY "interval", (epoch_us(time) - 1) // {DAY}""",
        *(station, to_datetime(period.start), to_datetime(period.end)),
    )
    return [Piece(interval, Period(start, end)) for interval, start, end in sorted(rows.rows())]


def delete_recent(transaction: Transaction, station: str, piece: Piece) -> None:
    """Delete those of a piece's rows that the transaction sees."""
    sql = f'DELETE FROM recent WHERE {_WITHIN} AND "interval" = ?'
    transaction.execute(sql, station, to_datetime(piece.span.start), to_datetime(piece.span.end), piece.interval)


def _count(transaction: Transaction, period: Period) -> pl.DataFrame:
    sql = f"""SELECT station, "interval", {_SLOT_OF_ROW} AS slot, count(*) AS readings,
        bit_xor(hash(time, channel, value)) AS digest FROM recent WHERE time > ? AND time <= ? GROUP BY ALL"""
    return transaction.query(sql, to_datetime(period.start), to_datetime(period.end))


@dataclass(frozen=True)
class RecentCounts:
    """Counts and hashes of each station's readings by time slot. They reveal readings that arrive during a copy."""

    database: Database
    slots: pl.DataFrame

    @classmethod
    def take(cls, database: Database, until: int) -> Self:
        with database.transaction() as transaction:
            return cls(database, _count(transaction, Period(ALWAYS.start, until)))

    def by_station(self) -> dict[str, int]:
        """Return the number of readings, for each that has any."""
        return dict(self.slots.group_by("station").agg(pl.sum("readings")).sort("station").iter_rows())

    def sweep(self, copied: Iterable[tuple[str, Piece]]) -> None:
        """Delete the readings that were counted in each `copied` file.

        A slot that has changed since then is kept whole.
        """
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
