"""All the stations of one data folder."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Self, cast

import polars as pl

from mastwatch import __version__
from mastwatch.answers.reports import R
from mastwatch.answers.state import Finding, Live, Rejected, StationState, Status
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.amendment import Amendment, Proposal
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.groups import in_batches
from mastwatch.compute.model.settings import suggestion
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import HOUR, MINUTE, Period
from mastwatch.engine import amending
from mastwatch.engine.aggregation import reading_ahead
from mastwatch.engine.break_search import revise_breaks
from mastwatch.engine.check import check, check_files
from mastwatch.engine.cluster import on_cluster
from mastwatch.engine.commands import Commands, local_user
from mastwatch.engine.describe import describe
from mastwatch.engine.examination import examine
from mastwatch.engine.live import LiveView
from mastwatch.engine.merge import merge
from mastwatch.engine.network import Network
from mastwatch.engine.registry import StationRegistry
from mastwatch.engine.reports import REPORTS
from mastwatch.engine.reprocess import reprocess
from mastwatch.engine.scheduler import Progress, Queue, Scheduler, free_stations, isolated
from mastwatch.engine.station import StationMonitor
from mastwatch.engine.stream import Stream
from mastwatch.engine.tables import read_table
from mastwatch.ingest.mqtt.batch import Batch
from mastwatch.storage.checksum import DamagedError
from mastwatch.storage.combining import Added, Incoming
from mastwatch.storage.database import Database
from mastwatch.storage.dirty import DirtyPeriods
from mastwatch.storage.folder import DataFolder, StorageError
from mastwatch.storage.journal import Entry, JournalRow, latest_rejections
from mastwatch.storage.recent import RecentCounts, read_recent
from mastwatch.storage.results import add_columns
from mastwatch.storage.samples import SampleStore, stations_with_files

_ARCHIVE_AFTER = 5 * MINUTE
"""The delay of archiving after an hour's end. By then late samples have arrived and the windows are derived."""
_READINGS_TO_ARCHIVE_AT_ONCE = 1_500_000
"""Copying this many readings takes about 150 MiB."""


def now() -> int:
    return time.time_ns() // 1000


class UnknownError(MastwatchError):
    """No station, table or report has that name."""


class Monitor(Commands):
    """The one owner of a data folder."""

    def __init__(self, folder: DataFolder, stations: Sequence[Station]) -> None:
        self.folder, self.database = folder, Database(folder)
        try:
            add_columns(self.database)
            self.dirty = DirtyPeriods(self.database)
            self.registry = StationRegistry(self.database, self.dirty)
            self.network = Network(self.database, self.dirty)
            self.configure(stations)
        except BaseException as error:
            with closing(self.database):
                if isinstance(error, StorageError):
                    self.database.verify()  # It names the damage, if that is the cause.
            raise
        self.stream = Stream(self.database, self.dirty, self.registry)
        self.scheduler = Scheduler(self.database, self.dirty, lambda: now())
        self.scheduler.after_day_step = self.network.note_news
        self._live: dict[str, LiveView] = {}

    def configure(self, stations: Sequence[Station]) -> None:
        """Serve these stations from now on. The history of a station that is left out stays in the folder."""
        self.database.fit_memory(len(stations))
        self.registry.configure(stations, now())
        self.network.note_news()

    @property
    def stations(self) -> Mapping[str, StationMonitor]:
        return self.registry.stations

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.database.close()

    def __getitem__(self, identifier: str) -> StationMonitor:
        if identifier not in self.stations:
            raise UnknownError(
                f"This service has no station {identifier[:64]!r}. {suggestion(identifier[:64], self.stations)}"
            )
        return self.stations[identifier]

    def newest_sample(self, identifier: str) -> int | None:
        return self.stations[identifier].arrivals.newest if identifier in self.stations else None

    def accept(self, batch: Batch) -> None:
        self.stream.accept(batch)

    def refresh_all(self) -> None:
        """Derive all that is due. A station's failure is noted, and holds up no other."""
        monitors = self.stations.values()
        self.stream.release_held(now())
        while any([self.scheduler.run(monitors, queue, patiently=False) for queue in Queue]) or self.compare_stations():  # noqa: C419
            pass
        for station in monitors:
            with isolated(station):
                revise_breaks(station, now())
                examine(station)

    def compare_stations(self) -> bool:
        """Run the network step if any station's days have changed, and return whether it had any work."""
        return self.network.take_news() and self.network.compare(self.stations.values(), self.scheduler.give_way)

    def tidy(self, keep_samples: int | None = None, *, stopping: Callable[[], bool] = bool) -> None:
        """Move finished hours of samples to the archive, and remove samples that are past the retention period."""
        self._archive((now() - _ARCHIVE_AFTER) // HOUR * HOUR, stopping)
        for station in self.stations.values():
            horizon = station.retention_horizon(keep_samples, now()) if keep_samples else None
            if horizon is not None and station.expired(horizon) and not stopping():
                with isolated(station), station.lock:
                    self.scheduler.finish(station)
                    station.remove_expired(horizon)

    def _archive(self, until: int, stopping: Callable[[], bool]) -> None:
        counted, stations, copied = RecentCounts.take(self.database, until), self.stations, []
        counts = counted.by_station()
        for names in in_batches(counts, counts.__getitem__, _READINGS_TO_ARCHIVE_AT_ONCE):
            if stopping():
                return
            with free_stations([stations[name] for name in names if name in stations]) as free:
                # What the broker had queued for a station that is now another shard's is kept for a merge.
                others = self._other_stores(name for name in names if name not in stations)
                with self.database.transaction() as transaction:
                    recent = read_recent(
                        transaction, dict.fromkeys([*(station.id for station in free), *others], Period(end=until))
                    )
                copied += [(name, file) for name, store in others.items() for file in store.absorb(recent[name])]
                for station in free:
                    self.scheduler.give_way()
                    with isolated(station):
                        copied += [(station.id, file) for file in station.samples.absorb(recent[station.id])]
        counted.sweep(copied)

    def _other_stores(self, identifiers: Iterable[str]) -> dict[str, SampleStore]:
        """Open the samples in this folder of stations that it does not look after."""
        if stores := {name: SampleStore(self.database, self.dirty, name) for name in identifiers}:
            SampleStore.load(self.database, list(stores.values()))
        return stores

    def live(self, identifier: str) -> Live:
        view = self._live.get(identifier) or self._live.setdefault(identifier, LiveView(self[identifier]))
        return Live(**dict(self.describe(identifier)), **dict(view.get()))

    def rejections(self, limit: int) -> list[Rejected]:
        return Rejected.rows(latest_rejections(self.database, limit))

    # The commands

    def station_ids(self) -> list[str]:
        return list(self.stations)

    def describe(self, identifier: str) -> StationState:
        return describe(self[identifier], now())

    def describe_all(self) -> list[StationState]:
        return [describe(station, now()) for station in self.stations.values()]

    def status(self) -> Status:
        return Status(
            version=__version__,
            data_dir=str(self.folder.root),
            service=None,
            stations=self.describe_all(),
            rejected=self.rejections(5),
        )

    def table(
        self, identifier: str, table: Table, period: Period, names: Sequence[str] | None = None, *, raw: bool = False
    ) -> Iterator[pl.DataFrame]:
        return read_table(self[identifier], table, period, names, raw=raw)

    def report(self, identifier: str, kind: type[R], period: Period) -> R:
        return cast(R, REPORTS[kind.name](self[identifier], period))

    def add_samples(self, identifier: str, incoming: Incoming, *, dry_run: bool = False) -> Added:
        return self[identifier].add_samples(incoming, now(), dry_run=dry_run)

    def refresh(self, identifier: str, progress: Progress | None = None) -> None:
        with (station := self[identifier]).lock:
            self.scheduler.finish(station, progress)
            if self.network.compare([station]):
                self.scheduler.finish(station)
        revise_breaks(station, now())
        examine(station)

    def reprocess(
        self, identifier: str, period: Period, scheduler: str | None = None, progress: Progress | None = None
    ) -> list[str]:
        station = self[identifier]
        files = station.samples.archive.spans(period)
        with reading_ahead(files) if scheduler is None else on_cluster(scheduler, self.folder.root) as mapper:
            remarks = reprocess(station, period, partial(self.scheduler.finish, station, progress, mapper))
        self.refresh(identifier)
        return remarks

    def write_journal(
        self, identifier: str, entry: Entry, subject: str, note: str = "", at: int | None = None, author: str = ""
    ) -> bool:
        with self[identifier].lock:
            row = JournalRow(at or now(), entry, subject, note)
            return self[identifier].write_journal(row, now(), author or local_user())

    def withdraw_swap(self, identifier: str, swap: str, author: str) -> None:
        with self[identifier].lock:
            self[identifier].withdraw_swap(swap, now(), author)

    def amendments(self, identifier: str) -> list[Amendment]:
        return self[identifier].journal.amendments()

    def amend(self, identifier: str, proposals: Sequence[Proposal], author: str = "") -> list[Amendment]:
        return amending.amend(self[identifier], proposals, now(), author or local_user())

    def undo(self, identifier: str, amendment: str, author: str = "") -> Amendment:
        return amending.undo(self[identifier], amendment, now(), author or local_user())

    def merge(self, identifier: str, source: Path) -> Added:
        try:
            return merge(source, self.folder, self[identifier], now())
        finally:  # What could be merged of a damaged folder is derived too.
            self.refresh(identifier)

    def copy_database(self, path: Path) -> None:
        self.database.copy_to(path)

    def check(self, *, repair: bool = False) -> list[Finding]:
        try:
            self.database.verify()
        except DamagedError as error:
            return [Finding(station=None, subject=str(error.path), problem=error.problem)]
        findings = [
            found
            for station in self.stations.values()
            for found in check(station, self.scheduler, now(), repair=repair)
        ]
        for name, store in self._other_stores(
            sorted(stations_with_files(self.database) - self.stations.keys())
        ).items():
            findings += check_files(name, store)
        return findings
