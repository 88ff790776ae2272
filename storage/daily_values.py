"""The table `daily_values`, by which stations are compared. It also holds the neighbours that other shards look after.

Each write gives its rows a higher `revision`. A station that remembers the revisions it has seen can thus tell from
which day on it must be compared again, whatever the order in which the stations' data came.
"""

from collections.abc import Mapping

import polars as pl

from mastwatch.compute.model.groups import Groups
from mastwatch.compute.model.timeline import Period
from mastwatch.compute.neighbours.daily_values import NAMES, PLACE
from mastwatch.storage.schema import DAILY_VALUES
from mastwatch.storage.transaction import Transaction


def write_daily_values(transaction: Transaction, days: Mapping[str, Period], rows: pl.DataFrame) -> None:
    """Replace these stations' days."""
    revision = transaction.query(f"SELECT coalesce(max(revision), 0) + 1 FROM {DAILY_VALUES}").item()
    transaction.delete(DAILY_VALUES, days)
    transaction.insert(DAILY_VALUES, rows.with_columns(revision=pl.lit(revision, pl.Int64)))


def read_daily_values(transaction: Transaction, days: Mapping[str, Period]) -> dict[str, pl.DataFrame]:
    rows = transaction.select(DAILY_VALUES, ", ".join(("date", *PLACE, *NAMES)), days).sort("member", "date")
    edges = rows["member"].to_numpy().searchsorted(range(len(days) + 1))
    return {name: rows[Groups(edges).rows(member)].drop("member") for member, name in enumerate(days)}


def read_stations(transaction: Transaction) -> pl.DataFrame:
    """Return each station's latest position and `revision`, and its `first` and `last` day."""
    place = ", ".join(f"arg_max_null({name}, date) AS {name}" for name in PLACE)
    days = "min(date) - DATE '1970-01-01' AS first, max(date) - DATE '1970-01-01' AS last"
    return transaction.query(
        f"SELECT station, max(revision) AS revision, {place}, {days} FROM {DAILY_VALUES} GROUP BY ALL"
    )


def first_changed_days(transaction: Transaction, seen: set[tuple[str, int]]) -> dict[tuple[str, int], int]:
    """Return, for each station and revision, the first day that has been written since."""
    asked = pl.DataFrame(list(seen), {"asked": pl.String, "seen": pl.Int64}, orient="row")
    transaction.cursor.register("asked", asked.to_arrow())
    rows = transaction.query(
        f"SELECT station, seen, min(date) - DATE '1970-01-01' FROM {DAILY_VALUES}, asked "
        "WHERE station = asked.asked AND revision > seen GROUP BY ALL"
    )
    return {(station, revision): day for station, revision, day in rows.iter_rows()}
