"""Readings whose stamps were far ahead of the host's clock. They wait here, in case that clock was the wrong one."""

import polars as pl

from mastwatch.compute.model.timeline import HOUR, to_datetime
from mastwatch.storage.transaction import Transaction

CREATE_HELD = """CREATE TABLE IF NOT EXISTS held (
    station VARCHAR, "interval" BIGINT, time TIMESTAMPTZ, channel VARCHAR, value DOUBLE
)"""
_MOST_READINGS = 5_000_000
"""Without this limit, a logger whose own clock is years ahead would fill the disk."""
_LARGEST_ZONE_ERROR, _WAITING = 15 * HOUR, 23 * HOUR
_READINGS_AT_ONCE = 100_000


def hold(transaction: Transaction, readings: pl.DataFrame) -> None:
    room = _MOST_READINGS - transaction.query("SELECT count(*) FROM held").item()
    transaction.insert("held", readings.head(max(room, 0)))


def holds_any(transaction: Transaction) -> bool:
    return transaction.query("SELECT 1 FROM held LIMIT 1").height > 0


def due_readings(transaction: Transaction, now: int) -> pl.DataFrame:
    """Return the earliest readings that a jump of the host's clock has made timely."""
    return transaction.query(
        f"SELECT * FROM held WHERE time <= ? ORDER BY time LIMIT {_READINGS_AT_ONCE}",
        to_datetime(now + _LARGEST_ZONE_ERROR),
    )


def forget(transaction: Transaction, readings: pl.DataFrame) -> None:
    transaction.cursor.register("released", readings.to_arrow())
    transaction.execute(
        "DELETE FROM held WHERE (station, time, channel) IN (SELECT station, time, channel FROM released)"
    )


def discard_approaching(transaction: Transaction, now: int) -> None:
    """Remove the readings that the host's clock approaches at its normal pace. Their logger's clock was wrong."""
    bounds = to_datetime(now + _LARGEST_ZONE_ERROR), to_datetime(now + _WAITING)
    transaction.execute("DELETE FROM held WHERE time > ? AND time <= ?", *bounds)
