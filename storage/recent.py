"""The table `recent`, whose every query scans the samples of all stations, and so is best made for many at once."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import polars as pl

from mastwatch.compute.aggregate.samples import NO_SAMPLES
from mastwatch.compute.arrays import union
from mastwatch.compute.frames import to_frame
from mastwatch.compute.model.groups import Groups
from mastwatch.compute.model.timeline import DAY, Period, instants, time_series, to_datetime
from mastwatch.storage.archive import Piece
from mastwatch.storage.database import Database, Transaction, among

_WITHIN = "time > ? AND time <= ?"


@dataclass(frozen=True)
class Recent:
    """All of one station's recent samples within a `period`."""

    period: Period
    by_interval: dict[int, pl.DataFrame]

    def has(self, period: Period) -> bool:
        return period & self.period == period

    def samples(self, period: Period, interval: int) -> pl.DataFrame:
        return period.select(self.by_interval.get(interval, NO_SAMPLES))

    def spans(self, period: Period) -> list[Piece]:
        """The interval and extent of each UTC day's samples."""
        found = []
        for interval in self.by_interval:
            times = instants(self.samples(period, interval))
            days = np.split(times, Groups.of((times - 1) // DAY).edges[1:-1])
            found += [Piece(interval, Period.around(day)) for day in days if len(day)]
        return sorted(found)


def read_recent(transaction: Transaction, stations: Collection[str], period: Period) -> dict[str, Recent]:
    sql = f"SELECT * FROM recent WHERE {among(len(stations))} AND {_WITHIN}"
    rows = transaction.query(sql, *stations, to_datetime(period.start), to_datetime(period.end))
    by_channel = rows.group_by("station", "interval", "channel", maintain_order=True)
    readings = by_channel.agg(pl.col("time").to_physical(), "value")
    channels: dict[tuple[str, int], dict[str, tuple[pl.Series, pl.Series]]] = {}
    for station, interval, channel, times, values in zip(*readings.get_columns(), strict=True):
        channels.setdefault((station, interval), {})[channel] = times, values
    found = {station: Recent(period, {}) for station in stations}
    for (station, interval), own in channels.items():
        found[station].by_interval[interval] = _side_by_side(own)
    return found


def _side_by_side(channels: dict[str, tuple[pl.Series, pl.Series]]) -> pl.DataFrame:
    """A row for each time. Of a repeated reading, the first counts."""
    every = union(*(times.to_numpy() for times, _ in channels.values()))
    columns = {}
    for channel, (times, values) in channels.items():
        distinct, first = np.unique(times.to_numpy(), return_index=True)
        column = np.full(len(every), np.nan)
        column[np.searchsorted(every, distinct)] = values.to_numpy()[first]
        columns[channel] = pl.Series(column, nan_to_null=True)
    return to_frame({"time": time_series(every), **columns})


def recent_spans(database: Database, stations: Collection[str], period: Period) -> dict[str, list[Piece]]:
    """As `Recent.spans`, without reading the samples."""
    rows = database.query(
        f"""SELECT station, "interval", epoch_us(min(time)) - 1, epoch_us(max(time)) FROM recent
        WHERE {among(len(stations))} AND {_WITHIN} GROUP BY station, "interval", (epoch_us(time) - 1) // {DAY}""",
        *stations,
        to_datetime(period.start),
        to_datetime(period.end),
    )
    found: dict[str, list[Piece]] = {station: [] for station in stations}
    for station, interval, start, end in sorted(rows.rows()):
        found[station].append(Piece(interval, Period(start, end)))
    return found


def delete_recent(transaction: Transaction, station: str, piece: Piece) -> None:
    """Those of its rows that the transaction sees."""
    sql = f'DELETE FROM recent WHERE station = ? AND "interval" = ? AND {_WITHIN}'
    transaction.execute(sql, station, piece.interval, to_datetime(piece.span.start), to_datetime(piece.span.end))
