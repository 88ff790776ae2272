"""Marks for the periods whose results are out of date. One is left before the change, and goes after the results."""

import secrets
from collections.abc import Collection, Iterable, Mapping

import polars as pl

from mastwatch.compute.model.timeline import Period
from mastwatch.storage.database import Database, Transaction, among

Marks = dict[str, Period]


def mark(database: Database, periods: Mapping[str, Iterable[Period]]) -> None:
    """The `periods` are by station."""
    rows = [(name, secrets.token_hex(8), one.start, one.end) for name, own in periods.items() for one in own]
    if rows:
        with database.transaction() as transaction:
            transaction.insert("pending", pl.DataFrame(rows, ["station", "mark", "start", "end"], orient="row"))


def read_marks(database: Database, stations: Collection[str]) -> dict[str, Marks]:
    found: dict[str, Marks] = {station: {} for station in stations}
    sql = f'SELECT station, mark, "start", "end" FROM pending WHERE {among(len(stations))}'
    for station, name, start, end in database.query(sql, *stations).iter_rows():
        found[station][name] = Period(start, end)
    return found


def drop_marks(transaction: Transaction, marks: Iterable[str]) -> None:
    if names := list(marks):
        transaction.execute("DELETE FROM pending WHERE mark IN (SELECT unnest(?))", names)
