"""One station in a data folder: its stores, and the state that is kept in memory for it."""

import logging
import math
import threading
import time
from collections.abc import Iterable
from contextlib import suppress

from mastwatch.compute.aggregate.samples import without_blanks
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.config_changes import following_renames
from mastwatch.compute.model.settings import suggestion
from mastwatch.compute.model.station import History, Station
from mastwatch.compute.model.timeline import ALWAYS, SECOND, Period, instants, to_datetime, to_text
from mastwatch.compute.model.variables import Quantity
from mastwatch.engine.latest import Latest
from mastwatch.engine.retention import expire
from mastwatch.ingest.timestamps import CLOCK_SLACK
from mastwatch.storage.archive import Piece
from mastwatch.storage.checksum import DamagedError
from mastwatch.storage.combining import Added, Incoming
from mastwatch.storage.database import Database
from mastwatch.storage.dirty import DirtyPeriods, Mark, Stage
from mastwatch.storage.journal import Entry, Journal, JournalRow, decided_day
from mastwatch.storage.results import Extent, ResultReader
from mastwatch.storage.samples import SampleStore
from mastwatch.storage.station_metadata import StationMetadata

log = logging.getLogger(__name__)

_DECISIONS = (Entry.BREAK_CONFIRMED, Entry.BREAK_REJECTED)
_REPEATED = 60 * SECOND
"""The same entry within this time is a repeated click or command."""
_GRACE = 2 * SECOND
"""The time after its end for which a window waits for its last sample."""


class Arrivals:
    """The times of a station's latest samples. They are changed under the lock of the dirty periods."""

    def __init__(self) -> None:
        self.newest: int | None = None
        """The newest sample's time. A stamp from the future counts only until a timely one follows it."""
        self.furthest = self._newest_timely = ALWAYS.start
        """The latest time of any sample."""
        self.reached = ALWAYS.start
        """The latest time of the samples that wait to be derived. A window that it has passed is over."""
        self.count = 0
        self.arrived_at = -math.inf
        """The time of the last arrival, by the monotonic clock."""

    def note(self, stamp: int, now: int) -> None:
        if self._newest_timely < stamp <= now + CLOCK_SLACK:
            self.newest = self._newest_timely = stamp
        elif self.newest is None or stamp > self.newest:
            self.newest = stamp
        self.furthest, self.reached = max(self.furthest, stamp), max(self.reached, stamp)
        self.count, self.arrived_at = self.count + 1, time.monotonic()


class StationMonitor:
    """Any thread may read. A thread that changes the archive, the journal or the results must hold `lock`."""

    def __init__(self, database: Database, dirty: DirtyPeriods, configured: Station) -> None:
        self.database, self.dirty, self.lock = database, dirty, threading.RLock()
        self.id, self.configured = configured.id, configured
        self.station = configured
        """The configured station with its history: renames, swaps, amendments and first readings."""
        self.samples = SampleStore(database, dirty, self.id)
        self.journal, self.metadata = Journal(database, self.id), StationMetadata(database, self.id)
        self.extent, self.latest, self.arrivals = Extent(), Latest(), Arrivals()
        self.failure: str | None = None
        """The reason why the station's results are not being updated."""
        self.warnings: dict[str, str] = {}
        """The warnings about the way that its readings arrive, by subject."""
        self._expired = set[Piece]()
        """The old files in which retention has had to leave some readings."""

    @property
    def results(self) -> ResultReader:
        return ResultReader(self.database, self.station)

    @property
    def needs_reprocess(self) -> bool:
        return self.metadata.derived_with not in (None, self.configured.fingerprint)

    def apply_history(self) -> None:
        """Make `station` anew from the configuration, the journal and the extent."""
        swaps = [(row.subject, to_datetime(row.time)) for row in self.journal.read(Entry.SWAP)]
        in_force = tuple(amendment for amendment in self.journal.amendments() if not amendment.undone)
        station = following_renames(self.configured, self.metadata.sensors).with_swaps(swaps)
        self.station = station.with_history(History(in_force, self.extent.began))

    def set_warning(self, subject: str, words: str | None) -> None:
        """Keep a warning for `status`, and log it when it is new. With no `words`, remove it."""
        others = {other: text for other, text in self.warnings.items() if other != subject}
        if words and subject not in self.warnings:
            log.warning("%s: %s", self.id, "".join(letter if letter.isprintable() else " " for letter in words))
        self.warnings = {**others, subject: words} if words else others

    def last_closed_window(self, now: int) -> int:
        """Return the end of the last window that is over, by the clock or by the samples' own time."""
        return self.station.timeline.last_window_end(max(now - _GRACE, self.arrivals.reached))

    def due_marks(self, now: int) -> list[Mark]:
        """Return the marks that the scheduler can work on now."""
        closed = self.last_closed_window(now)
        return [
            mark
            for mark in self.dirty.of(self.id)
            if mark.stage is Stage.LATER_DAYS or (mark.stage is Stage.SAMPLES and mark.period.start < closed)
        ]

    def progress(self, now: int) -> float | None:
        """Return the share done of a revision of its history, or None if no more than its latest windows are due."""
        marks, end = self.due_marks(now), max(self.extent.period.end, self.arrivals.newest or ALWAYS.start)
        origin = min((mark.period.start for mark in marks), default=end)
        if origin >= end - 2 * self.station.window:
            return None
        position = min(mark.period.end if mark.stage is Stage.LATER_DAYS else mark.period.start for mark in marks)
        return min((position - origin) / (end - origin), 1)

    def revise(self, periods: Iterable[Period]) -> None:
        """Have these periods aggregated and derived again, also if a crash comes first."""
        self.dirty.add([Mark(self.id, period) for period in ALWAYS.clip(periods)])

    def revise_events(self) -> None:
        end = self.extent.period.end
        self.dirty.add([Mark(self.id, Period(end, end), Stage.LATER_DAYS)])

    @property
    def breaks_mark(self) -> Mark:
        """The dirty mark that requests a new search for the station's breaks."""
        return Mark(self.id, ALWAYS, Stage.BREAKS)

    def affected_by(self, period: Period) -> Period:
        """Return the period whose windows new samples can change. A counter's next amounts depend on them too."""
        if not self.station.counters:
            return period
        reach = period.end + 2 * self.station.counter_gap(self.station.interval)
        return Period(period.start, max(period.end, min(reach, self.arrivals.furthest)))

    def add_samples(self, incoming: Incoming, now: int, *, dry_run: bool = False) -> Added:
        """Store samples from a file, and mark their period dirty."""
        with self.lock:
            names = {name: names for names in self.station.stored_channels.values() for name in names}
            if self.station.counters and not dry_run:
                self.revise([self.affected_by(Period.around(instants(incoming.samples)))])
            added = self.samples.add(incoming, names, dry_run=dry_run)
            if not dry_run and added.new:
                self._expired.clear()
                with self.dirty.lock:
                    self.arrivals.note(int(instants(without_blanks(incoming.samples))[-1]), now)
            return added

    def retention_horizon(self, keep: int, now: int) -> int:
        """Return the time up to which samples may be removed. A host's clock that runs ahead cannot move it."""
        return min(now, self.samples.newest_archived()) - keep

    def expired(self, instant: int) -> list[Piece]:
        """Return the files that are due for removal. There are none while the results come from other settings."""
        files = [] if self.needs_reprocess else self.samples.expired(instant)
        return [file for file in files if file not in self._expired]

    def remove_expired(self, instant: int) -> None:
        for file in self.expired(instant):
            with suppress(DamagedError):  # It stays for its repair.
                expire(self.station, self.samples, file)
            if file in self.samples.archive.files:
                self._expired.add(file)

    def write_journal(self, row: JournalRow, now: int, author: str) -> bool:
        """Acknowledge an event, log work or decide on a break. Return False if the journal has that already."""
        if row.kind in _DECISIONS:
            if self.station.timeline.day_start(decided_day(row.subject)) not in self.extent.period:
                raise MastwatchError(f"The record of {self.id} does not include {row.subject}.")
        else:
            self._check_subject(row)
            alike = (other for other in self.journal.read(Entry(row.kind)) if other[1:] == row[1:])
            if any(row.kind == Entry.ACKNOWLEDGED or abs(other.time - row.time) < _REPEATED for other in alike):
                return False
        if row.kind == Entry.SWAP and row.time > now + CLOCK_SLACK:
            raise MastwatchError(f"The swap is dated {to_text(row.time)}, in the future. Log it once it is done.")
        self._add_to_journal(row, row, author)
        return True

    def withdraw_swap(self, identifier: str, now: int, author: str) -> None:
        if not (swap := next((row for row in self.journal.read(Entry.SWAP) if row.id == identifier), None)):
            raise MastwatchError(f"{self.id} has no swap {identifier[:64]!r} in force. It may have been undone.")
        self._add_to_journal(JournalRow(now, Entry.UNDONE, identifier), swap, author)

    def _add_to_journal(self, row: JournalRow, about: JournalRow, author: str) -> None:
        """Add a row, and have all revised that depends on the row which it is `about`."""
        if about.kind == Entry.SWAP:  # What was learned from then on is learned again, from the start of its day.
            day = self.station.timeline.whole_days(Period(about.time - 1, about.time))
            later = self.results.read(Table.WINDOWS, Period(start=day.start), ["time"])
            self.revise(Period(end - 1, end) for end in instants(later)[:1].tolist())
        anemometers = [sensor.id for sensor in self.station.layout.all_of(Quantity.WIND_SPEED)]
        if about.kind in _DECISIONS or about.subject in anemometers:
            self.dirty.add([self.breaks_mark])
        self.revise_events()
        self.journal.add(row, author=author)
        self.apply_history()

    def _check_subject(self, row: JournalRow) -> None:
        is_event = row.kind == Entry.ACKNOWLEDGED
        known = [event.id for event in self.results.events()] if is_event else list(self.station.sensors)
        if row.subject not in known and (row.subject or row.kind != Entry.MAINTENANCE):
            hint = suggestion(row.subject, known) if known else ""
            raise MastwatchError(f"{self.id} has no {'event' if is_event else 'sensor'} {row.subject!r}. {hint}")
