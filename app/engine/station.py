"""One station at work: every change to its archive, its results and its journal."""

import logging
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress

import polars as pl

from mastwatch.compute.aggregate.samples import without_blanks
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.amendment import Amendment
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.config_changes import following_renames
from mastwatch.compute.model.settings import suggestion
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import ALWAYS, DAY, Period, instants
from mastwatch.engine.arrivals import Arrivals
from mastwatch.engine.events import update_events
from mastwatch.engine.latest import Latest
from mastwatch.engine.mapping import Mapper, map_locally
from mastwatch.engine.rebuild import Progress, Rebuild, recall
from mastwatch.engine.retention import expire
from mastwatch.storage.archive import Piece
from mastwatch.storage.checksum import DamagedError
from mastwatch.storage.combining import Added, Incoming
from mastwatch.storage.database import Database
from mastwatch.storage.journal import Entry, Journal, amendments_in
from mastwatch.storage.pending import Marks, drop_marks, read_marks
from mastwatch.storage.results import ResultStore
from mastwatch.storage.samples import SampleStore
from mastwatch.storage.station_metadata import StationMetadata

log = logging.getLogger(__name__)


class StationMonitor:
    """Reading is free to any thread. Whatever changes the archive or the results takes turns under `_working`."""

    def __init__(self, database: Database, station: Station, clock: Callable[[], int]) -> None:
        self.configured, self._database, self._working = station, database, threading.RLock()
        self.samples, self.journal = SampleStore(database, station.id), Journal(database, station.id)
        self.results = ResultStore(database, station)
        self.fingerprint = station.fingerprint
        self.metadata = StationMetadata(database, station.id)
        self.latest, self.arrivals = Latest(), Arrivals(station.timeline)
        self.failure: str | None = None
        self.warnings: dict[str, str] = {}
        """By subject, what is doubtful about the way that its readings arrive."""
        self.loaded = False
        self._clock = clock
        self.marked = True
        """Whether the table `pending` may hold work for it."""
        self.amendments: list[Amendment] = []
        """Also those that were undone."""
        self._expired = set[Piece]()
        """Old files that retention has seen to, and has left something in."""

    @property
    def station(self) -> Station:
        return self.results.station

    @property
    def needs_reprocess(self) -> bool:
        return self.metadata.derived_with not in (None, self.fingerprint)

    def set_warning(self, subject: str, words: str | None) -> None:
        """Keep a doubt for `status`, and log it when it is new. With no `words`, it is over."""
        others = {other: said for other, said in self.warnings.items() if other != subject}
        if words and subject not in self.warnings:
            log.warning("%s: %s", self.station.id, "".join(one if one.isprintable() else " " for one in words))
        self.warnings = {**others, subject: words} if words else others

    def load(self, now: int, recent: list[Piece] | None = None) -> None:
        """Pick up from the last run. Its `recent` samples may not have been derived before it ended."""
        if self.loaded:
            return
        with self._working:
            if self.loaded:
                return
            self.metadata.load()
            self.samples.load()
            self.read_journal()
            self._note_latest(self.results.read(Table.EVENTS))
            if (archived := self.samples.newest_archived()) in ALWAYS:
                self.arrivals.note_stamp(archived, now)
            recent = self.samples.recent_spans() if recent is None else recent
            self.arrivals.note((period for _, period in recent), now)
            self.loaded = True

    @contextmanager
    def turn_if_free(self) -> Iterator[bool]:
        is_free = self._working.acquire(blocking=False)
        try:
            yield is_free
        finally:
            if is_free:
                self._working.release()

    def has_work(self, now: int) -> bool:
        return self.marked or bool(self.failure) or self.arrivals.is_due(now)

    def take_work(self, now: int, marks: Marks) -> list[Period]:
        """The periods to derive. Whoever fails to derive them gives them back to `arrivals`."""
        pending = self._without_open_window(list(marks.values()), now)
        return [*self.arrivals.take_due(now), *pending]

    def refresh(self, now: int, *, mapper: Mapper = map_locally, progress: Progress | None = None) -> None:
        """Derive what is due."""
        with self._working:
            self.load(now)
            if not self.has_work(now):
                return
            (marks,) = read_marks(self._database, [self.station.id]).values()
            work = self.take_work(now, marks)
            try:
                self.derive(work, Rebuild(self.samples, self.results, mapper), progress)
                with self._database.transaction() as transaction:
                    drop_marks(transaction, marks)
            except BaseException:
                self.arrivals.give_back(work)
                raise
            self.marked = False

    def _without_open_window(self, pending: list[Period], now: int) -> list[Period]:
        """A file may end within the present window, which has to wait for its end as the stream's does."""
        if not (unfinished := self.arrivals.unfinished_window(now)) or not unfinished.clip(pending):
            return pending
        self.samples.mark_pending(unfinished)
        self.arrivals.note([unfinished], now)
        window = self.station.timeline.whole_windows(unfinished)
        return Period(end=window.start).clip(pending) + Period(start=window.end).clip(pending)

    def derive(self, changed: list[Period], rebuild: Rebuild, progress: Progress | None = None) -> None:
        if not changed:
            return
        if self.metadata.derived_with is None:
            self.metadata.note_derived_with(self.configured)
        self.metadata.note_sensors(self.configured.sensors)
        past = rebuild.run(changed, progress)
        self._note_latest(update_events(self.results, self.journal, past))

    def _note_latest(self, events: pl.DataFrame) -> None:
        before, self.latest = self.latest, Latest.read(self.results, self.samples, events, self._clock())
        for sentence in set(self.latest.advice) - set(before.advice):
            log.warning("%s: %s", self.station.id, sentence)

    @contextmanager
    def changing(self, now: int) -> Iterator[None]:
        """Take a turn at work that may leave some pending. Nothing else is derived until the block ends."""
        with self._working:
            self.load(now)
            try:
                yield
            finally:
                self.marked = True

    def revise(self, periods: Iterable[Period], now: int) -> None:
        """Have these periods derived again at the next `refresh`, also if a crash comes first."""
        self.marked = True
        self.samples.mark_pending(*Period(end=now + 2 * DAY).clip(periods))

    def add_samples(self, incoming: Incoming, now: int, *, dry_run: bool = False) -> Added:
        """Store samples from a file. They are derived at the next `refresh`."""
        with self.changing(now):
            names = {name: names for names in self.station.stored_channels.values() for name in names}
            added = self.samples.add(incoming, names, dry_run=dry_run)
            if not dry_run and added.new:
                self._expired.clear()
                self.arrivals.note_stamp(int(instants(without_blanks(incoming.samples))[-1]), now)
            return added

    def expired(self, instant: int) -> list[Piece]:
        """The files that retention has yet to see to. It waits while the settings are not those of the results."""
        files = [] if self.needs_reprocess else self.samples.expired(instant)
        return [file for file in files if file not in self._expired]

    def remove_expired(self, now: int, keep: int) -> None:
        """Remove the samples that are older than we `keep`."""
        with self.changing(now):
            self.marked = True
            self.refresh(now)
            for file in self.expired(now - keep):
                with suppress(DamagedError):  # It stays for its repair.
                    expire(self.station, self.samples, file)
                if file in self.samples.archive.files:
                    self._expired.add(file)

    def write_journal(self, now: int, entry: Entry, subject: str, note: str = "", at: int | None = None) -> None:
        """Acknowledge the event, or log work on the sensor, that `subject` names."""
        with self.changing(now):
            known = (
                self.results.read(Table.EVENTS)["id"].to_list()
                if entry is Entry.ACKNOWLEDGED
                else list(self.station.sensors)
            )
            if subject not in known and (subject or entry is not Entry.MAINTENANCE):
                what = "event" if entry is Entry.ACKNOWLEDGED else "sensor"
                raise MastwatchError(
                    f"{self.station.id} has no {what} {subject!r}. {suggestion(subject, known) if known else ''}"
                )
            if entry is Entry.SWAP:
                # What was learned from then on is learned again, starting at the first window after it.
                later = self.results.read(Table.WINDOWS, Period(start=at or now), ["time"])
                self.revise((Period(end - 1, end) for end in instants(later)[:1].tolist()), now)
            self.journal.add(at or now, entry, subject, note)
            self.read_journal()
            self.refresh(now)
            self.update_events(revise=entry is Entry.SWAP)

    def update_events(self, *, revise: bool = False) -> None:
        with self._working:
            extent = self.results.extent()
            past = recall(self.results, self.station.timeline.day(extent.end)) if revise and extent else None
            self._note_latest(update_events(self.results, self.journal, past))

    def read_journal(self) -> None:
        """Make `station` the configured one with all that has happened to it: renames, swaps and amendments."""
        entries = self.journal.read(Entry.SWAP, Entry.AMENDED, Entry.UNDONE)
        swaps = entries.filter(kind=Entry.SWAP).select("subject", "time").iter_rows()
        self.amendments = amendments_in(entries)
        station = following_renames(self.configured, self.metadata.sensors).with_swaps(swaps)
        self.results.adopt(station, (one for one in self.amendments if not one.undone))
