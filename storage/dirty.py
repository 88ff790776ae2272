"""The table `dirty`: the periods whose results are out of date.

A mark is stored before or with the change that it announces, and is removed after the results. A crash at any point
therefore costs only some repeated work.
"""

import secrets
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from enum import IntEnum
from typing import NamedTuple

import polars as pl

from mastwatch.compute.model.timeline import Period
from mastwatch.storage.database import Database
from mastwatch.storage.transaction import Transaction


class Stage(IntEnum):
    """The work that a mark still asks for. The values are part of the storage format."""

    SAMPLES = 0
    """Aggregate the period's samples again, and derive everything from its start on."""
    LATER_DAYS = 1
    """The period's results are stored. Derive the days after it, and revise the events from its start on."""
    BREAKS = 2
    """Search the whole record for breaks, and revise their events."""


class Mark(NamedTuple):
    station: str
    period: Period
    stage: Stage = Stage.SAMPLES
    id: str = ""


class DirtyPeriods:
    """A copy of the table in memory, through which every change to it goes. Any thread may use it."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self.lock = threading.RLock()
        """The lock that is held while marks change.

        The stream holds it for a whole commit, so no claim falls within one.
        """
        self._marks: dict[str, tuple[Mark, ...]] = {}
        self._claimed = set[str]()
        rows = database.query('SELECT station, "start", "end", stage, mark FROM dirty').iter_rows()
        self._remember(
            [Mark(station, Period(start, end), Stage(stage), name) for station, start, end, stage, name in rows], ()
        )

    def of(self, station: str) -> tuple[Mark, ...]:
        return self._marks.get(station, ())

    def add(self, marks: Iterable[Mark]) -> None:
        with self.changing(marks):
            pass

    @contextmanager
    def changing(self, added: Iterable[Mark], removed: Sequence[Mark] = ()) -> Iterator[Transaction]:
        """Give a transaction that also stores these changes. A mark that an unclaimed one covers is not added."""
        with ExitStack() as stack:
            with self._database.transaction() as transaction:
                yield transaction
                stack.enter_context(self.lock)
                new = [mark._replace(id=secrets.token_hex(8)) for mark in added if not self._is_covered(mark)]
                rows = [(mark.station, mark.id, mark.period.start, mark.period.end, mark.stage.value) for mark in new]
                transaction.insert(
                    "dirty", pl.DataFrame(rows, ["station", "mark", "start", "end", "stage"], orient="row")
                )
                if removed:
                    transaction.cursor.register(
                        "done", pl.DataFrame({"mark": [mark.id for mark in removed]}).to_arrow()
                    )
                    transaction.execute("DELETE FROM dirty WHERE mark IN (FROM done)")
            self._remember(new, removed)

    def _is_covered(self, new: Mark) -> bool:
        for _, period, stage, name in self.of(new.station):
            holds = period.start <= new.period.start and new.period.end <= period.end
            if holds and stage is new.stage is Stage.SAMPLES and name not in self._claimed:
                return True
        return False

    def _remember(self, added: Iterable[Mark], removed: Iterable[Mark]) -> None:
        for mark in removed:
            self._marks[mark.station] = tuple(other for other in self.of(mark.station) if other.id != mark.id)
        for mark in added:
            self._marks[mark.station] = (*self.of(mark.station), mark)

    def claim(self, marks: Iterable[Mark]) -> None:
        """Claim the marks. From now on they cover no new change, since their samples may already have been read."""
        with self.lock:
            self._claimed.update(mark.id for mark in marks)

    def release(self, marks: Iterable[Mark]) -> None:
        with self.lock:
            self._claimed.difference_update(mark.id for mark in marks)
