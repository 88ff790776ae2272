"""The table `recent`, which holds the samples that are not yet in the archive.

Every query scans the samples of all stations, so it is best made for many stations at once.
"""

from collections.abc import Mapping

import numpy as np

from mastwatch.compute.aggregate.samples import Samples
from mastwatch.compute.arrays import FloatArray, IntArray, union
from mastwatch.compute.model.timeline import DAY, Period, to_datetime
from mastwatch.storage.archive import Piece
from mastwatch.storage.database import Database
from mastwatch.storage.transaction import Transaction

Recent = dict[int, Samples]
"""One station's samples, by their interval."""
_WITHIN = "station = ? AND time > ? AND time <= ?"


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
