"""What cannot be made again from the samples: notes, amendments, what was seen live, and refused messages."""

import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from enum import StrEnum

import numpy as np
import polars as pl

from mastwatch.compute.frames import texts_where
from mastwatch.compute.model.amendment import Amendment
from mastwatch.compute.model.timeline import to_datetime
from mastwatch.storage.database import Database, Transaction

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


class Journal:
    """One station's entries. Every window needs them, so they are read once."""

    def __init__(self, database: Database, station: str) -> None:
        self.database, self.station, self._lock = database, station, threading.Lock()
        self._entries: pl.DataFrame | None = None

    @contextmanager
    def _writing(self) -> Iterator[Transaction]:
        with self._lock, self.database.transaction() as transaction:
            self._entries = None
            yield transaction

    def add(self, instant: int, kind: Entry, subject: str = "", note: str = "") -> None:
        with self._writing() as transaction:
            transaction.execute(
                "INSERT INTO journal VALUES (?, ?, ?, ?, ?)",
                self.station,
                to_datetime(instant),
                str(kind),
                subject,
                note,
            )

    def read(self, *kinds: Entry) -> pl.DataFrame:
        with self._lock:
            if self._entries is None:
                sql = "SELECT time, kind, subject, note FROM journal WHERE station = ? ORDER BY time, rowid"
                self._entries = self.database.query(sql, self.station)
            entries = self._entries
        return entries[np.flatnonzero(texts_where(entries["kind"], kinds.__contains__))]

    def add_amendments(self, amendments: Iterable[Amendment]) -> None:
        """All of them or none."""
        rows = [(self.station, one.made, str(Entry.AMENDED), one.id, one.model_dump_json()) for one in amendments]
        with self._writing() as transaction:
            transaction.insert(
                "journal", pl.DataFrame(rows, ["station", "time", "kind", "subject", "note"], orient="row")
            )

    def take_entries(self, other: "Journal") -> None:
        """Add the `other` journal's entries that this one lacks."""
        theirs, own = other.read(*Entry), self.read(*Entry)
        # A correction that was made in both folders counts once.
        effects = {one.effect for one in amendments_in(own) if not one.undone}
        twins = [one.id for one in amendments_in(theirs) if not one.undone and one.effect in effects]
        theirs = theirs.filter((pl.col("kind") != Entry.AMENDED) | ~pl.col("subject").is_in(twins))
        # An event that was open there is the other service's to clear, and that one has stopped watching.
        open_there = (pl.col("kind") == Entry.RAISED) & ~(pl.col("kind") == Entry.CLEARED).cum_max(reverse=True)
        new = theirs.filter(~open_there.over("subject")).join(own, on=own.columns, how="anti", maintain_order="left")
        with self._writing() as transaction:
            transaction.insert("journal", new.with_columns(station=pl.lit(self.station)))


def amendments_in(entries: pl.DataFrame) -> list[Amendment]:
    """In the order in which they were made, also those that were undone."""
    undone = dict(entries.filter(kind=Entry.UNDONE).select("subject", "time").reverse().iter_rows())
    made = map(Amendment.model_validate_json, entries.filter(kind=Entry.AMENDED)["note"])
    return [one.model_copy(update={"undone": undone.get(one.id)}) for one in made]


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
