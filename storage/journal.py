"""The journal, which cannot be derived from the samples: notes, amendments and live events. Also refused messages."""

import hashlib
import threading
from collections.abc import Iterable, Sequence
from datetime import date
from enum import StrEnum
from typing import NamedTuple

import polars as pl

from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.amendment import Amendment
from mastwatch.compute.model.timeline import TIME, to_datetime, to_instant
from mastwatch.storage.database import Database
from mastwatch.storage.transaction import Transaction

REJECTIONS_KEPT = 1000


class Entry(StrEnum):
    MAINTENANCE = "maintenance"
    SWAP = "swap"
    ACKNOWLEDGED = "acknowledged"
    RAISED = "raised"
    """An event that only the running service can see, such as silence."""
    CLEARED = "cleared"
    AMENDED = "amended"
    UNDONE = "undone"
    """Its subject is the id of an amendment or of a swap."""
    EVENT_AMENDED = "event_amended"
    """An event as it stood when an amendment was made that may remove it."""
    AUTHOR = "author"
    """Its subject is the id of another row, and its note says who wrote that."""
    BREAK_CONFIRMED = "break_confirmed"
    BREAK_REJECTED = "break_rejected"
    """The subject of these two is the break's date."""


def decided_day(subject: str) -> int:
    """Return the day from 1970 that a decision on a break is about."""
    try:
        return (date.fromisoformat(subject) - date(1970, 1, 1)).days
    except ValueError:
        raise MastwatchError(f"{subject[:64]!r} is not a date. Write a break's date like 2006-04-01.") from None


class JournalRow(NamedTuple):
    time: int
    kind: str
    subject: str = ""
    note: str = ""

    @property
    def id(self) -> str:
        return hashlib.sha256(repr(tuple(self)).encode()).hexdigest()[:8]


class Journal:
    """One station's entries, kept in memory and written through."""

    def __init__(self, database: Database, station: str) -> None:
        self._database, self._station, self._lock = database, station, threading.Lock()
        self._rows: list[JournalRow] = []

    @staticmethod
    def load(database: Database, journals: Sequence["Journal"]) -> None:
        sql = "SELECT station, epoch_us(time), kind, subject, note FROM journal ORDER BY time, rowid"
        rows = database.rows_by_station(sql)
        for journal in journals:
            journal._rows = [JournalRow(*row) for row in rows.get(journal._station, ())]

    def add(self, *rows: JournalRow, author: str = "") -> None:
        """Add all of them or none."""
        rows += tuple(JournalRow(row.time, Entry.AUTHOR, row.id, author) for row in rows if author)
        table = pl.DataFrame(rows, {"time": pl.Int64, **dict.fromkeys(JournalRow._fields[1:], pl.String)}, orient="row")
        with self._lock:
            with self._database.transaction() as transaction:
                transaction.insert("journal", table.cast({"time": TIME}).with_columns(station=pl.lit(self._station)))
            self._rows = sorted([*self._rows, *rows], key=lambda row: row.time)

    def read(self, *kinds: Entry, with_withdrawn: bool = False) -> list[JournalRow]:
        """Return the rows of these kinds, by default without the swaps that were undone."""
        rows = [row for row in self._rows if row.kind in kinds]
        if with_withdrawn or Entry.SWAP not in kinds:
            return rows
        undone = {row.subject for row in self._rows if row.kind == Entry.UNDONE}
        return [row for row in rows if row.kind != Entry.SWAP or row.id not in undone]

    def authors(self) -> dict[str, str]:
        """Return who wrote each row, by its id."""
        return {row.subject: row.note for row in self.read(Entry.AUTHOR)}

    def amendments(self) -> list[Amendment]:
        """Return them in the order in which they were made, also those that were undone."""
        undone = {row.subject: to_datetime(row.time) for row in reversed(self.read(Entry.UNDONE))}
        made = (Amendment.model_validate_json(row.note) for row in self.read(Entry.AMENDED))
        return [amendment.model_copy(update={"undone": undone.get(amendment.id)}) for amendment in made]

    def add_amendments(self, amendments: Iterable[Amendment], author: str = "") -> None:
        rows = (JournalRow(to_instant(new.made), Entry.AMENDED, new.id, new.model_dump_json()) for new in amendments)
        self.add(*rows, author=author)

    def merge(self, other: "Journal") -> None:
        """Add the `other` journal's entries that this one lacks."""
        # A correction that was made in both folders counts once.
        effects = {amendment.effect for amendment in self.amendments() if not amendment.undone}
        doubles = {theirs.id for theirs in other.amendments() if not theirs.undone and theirs.effect in effects}
        # An event that was open there is the other service's to clear, and that one has stopped watching.
        cleared, own = {row.subject: row.time for row in other.read(Entry.CLEARED)}, set(self._rows)
        self.add(
            *(
                row
                for row in other._rows
                if row not in own
                and not (row.kind == Entry.AMENDED and row.subject in doubles)
                and not (row.kind == Entry.RAISED and row.time > cleared.get(row.subject, row.time - 1))
            )
        )


def keep_rejections(transaction: Transaction, rows: Sequence[tuple[object, ...]]) -> None:
    """Add to the refused messages, of which only the latest are kept."""
    names = ["received", "station", "topic", "reason", "detail", "payload"]
    transaction.insert(
        "rejected", pl.DataFrame(rows[-REJECTIONS_KEPT:], schema=names, orient="row", infer_schema_length=None)
    )
    transaction.execute(
        f"DELETE FROM rejected WHERE rowid IN (SELECT rowid FROM rejected ORDER BY rowid DESC OFFSET {REJECTIONS_KEPT})"
    )


def latest_rejections(database: Database, limit: int) -> pl.DataFrame:
    rows = database.query("SELECT * FROM rejected ORDER BY rowid DESC LIMIT ?", limit)
    return rows.with_columns(
        pl.Series("payload", [payload.decode(errors="backslashreplace") for payload in rows["payload"]], pl.String)
    )
