"""One station at work: what it has stored, and what is still to be derived."""

import logging
import math
import threading
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import polars as pl

from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.mast.checks import Flag
from mastwatch.compute.mast.columns import Table
from mastwatch.compute.mast.quantities import Quantity
from mastwatch.compute.mast.samples import unit_advice
from mastwatch.compute.mast.sensor import Sensor
from mastwatch.compute.mast.settings import suggestion
from mastwatch.compute.mast.station import Station
from mastwatch.compute.mast.timeline import ALWAYS, DAY, MINUTE, SECOND, Period, instants, merge_periods, to_datetime
from mastwatch.monitor.events import update_events
from mastwatch.monitor.rebuild import Mapper, Progress, Rebuild, map_locally, recall
from mastwatch.storage.database import Database
from mastwatch.storage.journal import Entry, Journal
from mastwatch.storage.results import ResultStore
from mastwatch.storage.samples import Added, SampleStore

log = logging.getLogger(__name__)

_GRACE = 2 * SECOND
"""How long after its end a window waits for its last sample."""
_CLOCK_SLACK = MINUTE
_POURING_SECONDS, _CATCHING_UP_SECONDS = 1.2, 10


@dataclass(frozen=True)
class Latest:
    """The newest results, kept at hand for the metrics and the list of stations."""

    window: dict[str, Any] = field(default_factory=dict)
    day: dict[str, Any] = field(default_factory=dict)
    open_events: list[dict[str, Any]] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)
    first_window: datetime | None = None
    made: datetime = field(default_factory=lambda: datetime.now(UTC))


def _looks_miscalibrated(sensor: Sensor, window: dict[str, Any]) -> bool:
    dry = sensor.quantity is Quantity.RELATIVE_HUMIDITY and (window[f"{sensor.id}_mean"] or 100) < 2
    return dry or window[f"{sensor.id}_flag"] == Flag.BAD


class StationMonitor:
    """Reading is free to any thread. Whatever changes the archive or the results takes turns under `_working`."""

    def __init__(self, database: Database, station: Station) -> None:
        self.configured, self._working, self._noting = station, threading.RLock(), threading.Lock()
        self.samples, self.journal = SampleStore(database, station.id), Journal(database, station.id)
        self.results = ResultStore(database, station)
        self.fingerprint = station.fingerprint
        self.facts: dict[str, str] = {}
        self.latest = Latest()
        self.newest: int | None = None
        """The time of the newest sample."""
        self.failure: str | None = None
        self.revision = 0
        """Rises whenever anything that the live view shows may have changed."""
        self._changed: list[Period] = []
        self._reached = ALWAYS.start
        self._noted_at = self._derived_at = -math.inf
        self.loaded, self._marked = False, True

    @property
    def station(self) -> Station:
        return self.results.station

    @property
    def needs_reprocess(self) -> bool:
        return self.facts.get("settings", self.fingerprint) != self.fingerprint

    def set_fact(self, name: str, value: str) -> None:
        if self.facts.get(name) != value:
            self.journal.set_fact(name, value)
            self.facts[name] = value

    def load(self, now: int) -> None:
        """Pick up from the last run. Recent samples may not have been derived before it ended."""
        if self.loaded:
            return
        with self._working:
            if self.loaded:
                return
            self.facts = self.journal.facts()
            self._take_swaps()
            self._note_latest(self.results.read(Table.EVENTS))
            if archived := self.samples.newest_archived():
                self._note_newest(archived, now)
            self.note_samples((period for _, period in self.samples.recent_spans()), now)
            self.loaded = True

    def note_samples(self, periods: Iterable[Period], now: int) -> None:
        """Samples in these periods have been committed."""
        with self._noting:
            for period in periods:
                self._changed = merge_periods([*self._changed, period], gap=self.station.window)
                self._reached = max(self._reached, period.end)
                self._note_newest(period.end, now)
            self.revision += 1
            self._noted_at = time.monotonic()

    @property
    def catching_up(self) -> bool:
        """Whether it has just been derived, and samples still pour in that would have it derived again."""
        moment = time.monotonic()
        return moment - self._noted_at < _POURING_SECONDS and moment - self._derived_at < _CATCHING_UP_SECONDS

    def _note_newest(self, stamp: int, now: int) -> None:
        # One stamp from the future must not hold the live view there while timely ones go on coming.
        if (
            self.newest is None
            or stamp > self.newest
            or (self.newest > now + _CLOCK_SLACK and abs(stamp - now) <= _CLOCK_SLACK)
        ):
            self.newest = stamp

    def _take_due(self, now: int) -> list[Period]:
        """The changes in windows that are over, by the clock or by the samples' own time."""
        with self._noting:
            over = self.station.timeline.last_window_end(max(now - _GRACE, self._reached))
            if not self._changed or self._changed[0].start >= over:
                self._reached = ALWAYS.start
                return []
            due, waiting = (
                [period & part for period in self._changed if period & part]
                for part in (Period(ALWAYS.start, over), Period(over, ALWAYS.end))
            )
            self._changed, self._reached = waiting, ALWAYS.start
            return due

    def refresh(
        self, now: int, *, wait: bool = True, mapper: Mapper = map_locally, progress: Progress | None = None
    ) -> bool:
        """Derive what is due, unless the station is busy and we are not to `wait`. Returns whether anything was."""
        if not self._working.acquire(blocking=wait):
            return False
        due: list[Period] = []
        try:
            self.load(now)
            if not ((due := self._take_due(now)) or self._marked):
                return False
            with self.samples.pending() as pending:
                self._rebuild([*due, *self._without_open_window(pending, now)], mapper, progress)
            self._marked, due = False, []
            return True
        finally:
            if due:
                self.note_samples(due, now)
            self._working.release()

    def _without_open_window(self, pending: list[Period], now: int) -> list[Period]:
        """A file may end within the present window, which has to wait for its end as the stream's does."""
        present = self.station.timeline.whole_windows(Period(now - 1, now))
        if not (present.start < (self.newest or 0) < present.end and any(period & present for period in pending)):
            return pending
        self.samples.mark_pending(present)
        with self._noting:
            self._changed = merge_periods([*self._changed, present])
        around = Period(ALWAYS.start, present.start), Period(present.end, ALWAYS.end)
        return [period & part for period in pending for part in around if period & part]

    def _rebuild(self, changed: list[Period], mapper: Mapper, progress: Progress | None) -> None:
        if not changed:
            return
        if "settings" not in self.facts:
            self.set_fact("settings", self.fingerprint)
        discarded = int(self.facts.get("discarded_until", ALWAYS.start))
        past = Rebuild(self.samples, self.results, discarded, mapper).run(changed, progress)
        self._note_latest(update_events(self.results, self.journal, past))
        self._derived_at = time.monotonic()

    def _note_latest(self, events: pl.DataFrame) -> None:
        window, day, advice, first = {}, {}, list[str](), None
        if extent := self.results.extent():
            first = to_datetime(extent.start + self.station.window)
            last = self.station.timeline.whole_windows(Period(extent.end - 1, extent.end))
            window, day = (
                next(self.results.read(table, last).iter_rows(named=True), {}) for table in (Table.WINDOWS, Table.DAYS)
            )
            if any(_looks_miscalibrated(sensor, window) for sensor in self.station.sensors.values()):
                advice = list(
                    unit_advice(
                        self.station, self.samples.read(last, self.station.interval), self.station.interval
                    ).values()
                )
        for sentence in set(advice) - set(self.latest.advice):
            log.warning("%s: %s", self.station.id, sentence)
        self.latest = Latest(window, day, events.filter(pl.col("cleared").is_null()).to_dicts(), advice, first)
        self.revision += 1

    def add_samples(
        self, samples: pl.DataFrame, interval: int, now: int, *, replace: Period | None = None, dry_run: bool = False
    ) -> Added:
        """Store samples from a file. They are derived at the next `refresh`."""
        with self._working:
            self.load(now)
            self._marked |= not dry_run
            added = self.samples.add(samples, interval, replace=replace, dry_run=dry_run)
            if not dry_run:
                self._note_newest(int(instants(samples)[-1]), now)
            return added

    def reprocess(
        self, period: Period, now: int, *, mapper: Mapper = map_locally, progress: Progress | None = None
    ) -> None:
        with self._working:
            self.load(now)
            self._marked = True
            self.samples.mark_pending(period & Period(ALWAYS.start, now + 2 * DAY))
            self.refresh(now, mapper=mapper, progress=progress)
            if period & (extent := self.results.extent()) == extent or not extent:
                self.set_fact("settings", self.fingerprint)

    def tidy(self, now: int, until: int, keep: int | None) -> None:
        """Archive the samples up to `until`, and remove the samples that are older than we `keep`."""
        with self._working:
            self.load(now)
            self._marked = True
            self.samples.archive_recent(until)
            self.refresh(now)
            if keep is not None and (old := [span.end for _, span in self.samples.expired(now - keep)]):
                # The window that straddles the cut keeps its statistics too.
                self._note_discarded(self.station.timeline.whole_windows(Period(max(old) - 1, max(old))).end)
                self.samples.drop_before(max(old))

    def _note_discarded(self, until: int) -> None:
        self.set_fact("discarded_until", str(max(until, int(self.facts.get("discarded_until", until)))))

    def take_over(self, journal: Journal, windows: pl.DataFrame, now: int) -> None:
        """Add another folder's `journal`, and those of its `windows` whose samples it no longer has."""
        with self._working:
            self.load(now)
            self._marked = True
            if windows.height:
                self._note_discarded(int(instants(windows)[-1]))
                self.samples.mark_pending(Period.around(instants(windows)))
                self.results.add_windows(windows)
            self.journal.take_entries(journal)
            for name, value in journal.facts().items():
                if name.startswith("told ") and name not in self.facts:  # So that no alert is sent again.
                    self.set_fact(name, value)
            self._take_swaps()
            self.refresh(now)
            self.update_events()

    def write_journal(self, now: int, entry: Entry, subject: str, note: str = "", at: int | None = None) -> None:
        """Acknowledge the event, or log work on the sensor, that `subject` names."""
        with self._working:
            self.load(now)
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
                self._marked, later = (True, self.results.read(Table.WINDOWS, Period(at or now, ALWAYS.end), ["time"]))
                self.samples.mark_pending(*(Period(end - 1, end) for end in instants(later)[:1].tolist()))
            self.journal.add(at or now, entry, subject, note)
            self._take_swaps()
            self.refresh(now)
            self.update_events(revise=entry is Entry.SWAP)

    def update_events(self, *, revise: bool = False) -> None:
        with self._working:
            extent = self.results.extent()
            past = recall(self.results, self.station.timeline.day(extent.end)) if revise and extent else None
            self._note_latest(update_events(self.results, self.journal, past))

    def _take_swaps(self) -> None:
        swaps = self.journal.read(Entry.SWAP).select("subject", "time").iter_rows()
        self.results.station = self.configured.with_swaps(swaps)
