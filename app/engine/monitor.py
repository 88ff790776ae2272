"""All the stations of one data folder."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Self, cast

import polars as pl

from mastwatch import __version__
from mastwatch.answers.reports import R
from mastwatch.answers.state import Finding, Live, Rejected, StationState, Status
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.amendment import Amendment, Proposal
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.settings import suggestion
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import HOUR, MINUTE, Period
from mastwatch.engine import amending
from mastwatch.engine.check import check, check_files
from mastwatch.engine.cluster import shared_out
from mastwatch.engine.commands import Commands
from mastwatch.engine.describe import describe
from mastwatch.engine.live import LiveView
from mastwatch.engine.merge import merge
from mastwatch.engine.rebuild import Progress
from mastwatch.engine.reports import REPORTS
from mastwatch.engine.reprocess import reprocess
from mastwatch.engine.rounds import archive_together, derive_together
from mastwatch.engine.station import StationMonitor
from mastwatch.engine.stream import Stream
from mastwatch.engine.tables import read_table
from mastwatch.engine.workers import Workers
from mastwatch.ingest.mqtt.batch import Batch
from mastwatch.storage.checksum import DamagedError
from mastwatch.storage.combining import Added, Incoming
from mastwatch.storage.database import Database
from mastwatch.storage.folder import DataFolder, StorageError
from mastwatch.storage.journal import Entry, latest_rejections
from mastwatch.storage.results import add_columns
from mastwatch.storage.samples import SampleStore, stations_with_files
from mastwatch.storage.sweeping import Tally

log = logging.getLogger(__name__)

_ARCHIVE_AFTER = 5 * MINUTE
"""After an hour's end, by which time its stragglers have come and a large network's windows are derived."""
_RETRY_SECONDS = 5
_FEWEST_FOR_WORKERS = 20
"""Fewer stations are done in a second, which is not worth another process's memory."""
_SENSORS_IN_A_ROUND, _READINGS_IN_A_ROUND = 250, 500_000
"""Either is under 100 MiB while it is worked on."""


def now() -> int:
    return time.time_ns() // 1000


def _size(monitor: StationMonitor) -> int:
    """In sensors. After a start, each may have an hour of samples to derive, and counts for more."""
    return len(monitor.station.sensors) * (1 if monitor.loaded else 2)


def _in_rounds(sizes: Mapping[StationMonitor, int], most: int) -> Iterator[list[StationMonitor]]:
    some, total = list[StationMonitor](), 0
    for station, size in sizes.items():
        if some and total + size > most:
            yield some
            some, total = [], 0
        some.append(station)
        total += size
    if some:
        yield some


class UnknownError(MastwatchError):
    """No station, table or report has that name."""


class Monitor(Commands):
    """The one owner of a data folder."""

    def __init__(self, folder: DataFolder, stations: Sequence[Station]) -> None:
        self.folder, self._database = folder, Database(folder)
        try:
            add_columns(self._database, stations)
            self._database.fit_memory()
            folder.remember_stations(station.settings for station in stations)
        except BaseException:
            self._database.close()
            raise
        self.stations = {station.id: StationMonitor(self._database, station, now) for station in stations}
        self._live = {name: LiveView(station) for name, station in self.stations.items()}
        self.stream = Stream(self._database, self.stations)
        self._failed_at: dict[str, float] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._database.close()

    def __getitem__(self, identifier: str) -> StationMonitor:
        if identifier not in self.stations:
            raise UnknownError(
                f"This service has no station {identifier[:64]!r}. {suggestion(identifier[:64], self.stations)}"
            )
        self.stations[identifier].load(now())
        return self.stations[identifier]

    # The stream

    def accept(self, batch: Batch) -> None:
        self.stream.accept(batch)

    @contextmanager
    def isolated(self, station: StationMonitor) -> Iterator[None]:
        """Work whose failure is that station's alone."""
        try:
            yield
        except Exception as error:
            failure = f"{type(error).__name__}: {error}"
            if failure != station.failure:
                log.error(
                    "Cannot update %s; its samples are kept. %s",
                    station.station.id,
                    failure,
                    exc_info=not isinstance(error, StorageError),
                )
            station.failure, self._failed_at[station.station.id] = failure, time.monotonic()

    def _after_the_stream(self, station: StationMonitor) -> AbstractContextManager[None]:
        """Threads share the interpreter evenly, so a round's would leave a large network's stream too little of it."""
        self.stream.settle()
        return self.isolated(station)

    def refresh_due(
        self, stations: Iterable[StationMonitor], workers: Workers | None = None, *, stopping: Callable[[], bool] = bool
    ) -> None:
        """Derive what is due, without waiting for other work on a station."""
        instant = now()
        due = [one for one in stations if one.has_work(instant) and not self._has_just_failed(one)]
        rounds = list(_in_rounds({one: _size(one) for one in due}, _SENSORS_IN_A_ROUND))
        workers = workers if len(due) >= _FEWEST_FOR_WORKERS else None

        def run(some: list[StationMonitor]) -> None:
            if not stopping():
                self._derive_round(some, workers)

        if workers and len(rounds) > 1:
            with ThreadPoolExecutor(2) as threads:  # One round is read or written while the workers have the other.
                list(threads.map(run, rounds))
        else:
            list(map(run, rounds))

    def _derive_round(self, stations: list[StationMonitor], workers: Workers | None) -> None:
        try:
            derive_together(self._database, stations, now(), self._after_the_stream, workers)
        except Exception:  # Whose fault it is shows when each is tried alone.
            for one in stations:
                with self.isolated(one):
                    derive_together(self._database, [one], now(), self.isolated)

    def refresh_all(self) -> None:
        """Also the stations whose work reaches so far back that a shared round leaves it."""
        self.refresh_due(self.stations.values())
        for station in self.stations.values():
            if station.marked or station.arrivals.reaches_far_back:
                self.refresh_due([station])

    def _has_just_failed(self, station: StationMonitor) -> bool:
        return bool(station.failure) and time.monotonic() - self._failed_at[station.station.id] < _RETRY_SECONDS

    def tidy(self, keep_samples: int | None = None, *, stopping: Callable[[], bool] = bool) -> None:
        """Move finished hours of samples to the archive, and remove those that are past keeping."""
        self._archive((now() - _ARCHIVE_AFTER) // HOUR * HOUR, stopping)
        for station in self.stations.values():
            if keep_samples and station.expired(now() - keep_samples) and not stopping():
                with self.isolated(station):
                    station.remove_expired(now(), keep_samples)

    def _archive(self, until: int, stopping: Callable[[], bool]) -> None:
        tally, copied = Tally.take(self._database, until), []
        counts = tally.by_station()
        own = {self.stations[name]: count for name, count in counts.items() if name in self.stations}
        self.refresh_due([one for one in own if not one.loaded], stopping=stopping)
        for some in _in_rounds(own, _READINGS_IN_A_ROUND):
            if stopping():
                return
            copied += archive_together(self._database, some, until, self._after_the_stream, self.stream.settle)
        # What the broker had queued for a station that is now another shard's is kept for a merge.
        for name in counts.keys() - self.stations.keys():
            copied += [(name, piece) for piece in self._others(name).archive_recent(until)]
        tally.sweep(copied)

    def _others(self, identifier: str) -> SampleStore:
        """The samples in this folder of a station that it does not look after."""
        samples = SampleStore(self._database, identifier)
        samples.load()
        return samples

    def live(self, identifier: str) -> Live:
        return Live(**dict(self.describe(identifier)), **dict(self._live[identifier].get()))

    def rejections(self, limit: int) -> list[Rejected]:
        return Rejected.rows(latest_rejections(self._database, limit))

    # The commands

    def station_ids(self) -> list[str]:
        return list(self.stations)

    def describe(self, identifier: str) -> StationState:
        return describe(self[identifier], now())

    def status(self) -> Status:
        return Status(
            version=__version__,
            data_dir=str(self.folder.root),
            service=None,
            stations=[self.describe(identifier) for identifier in self.stations],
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
        self[identifier].refresh(now(), progress=progress)

    def reprocess(
        self, identifier: str, period: Period, scheduler: str | None = None, progress: Progress | None = None
    ) -> list[str]:
        with shared_out(scheduler, self.folder.root) as mapper:
            return reprocess(self[identifier], period, now(), mapper, progress)

    def write_journal(self, identifier: str, entry: Entry, subject: str, note: str = "", at: int | None = None) -> None:
        self[identifier].write_journal(now(), entry, subject, note, at)

    def amendments(self, identifier: str) -> list[Amendment]:
        return self[identifier].amendments

    def amend(self, identifier: str, proposals: Sequence[Proposal]) -> list[Amendment]:
        return amending.amend(self[identifier], proposals, now())

    def undo(self, identifier: str, amendment: str) -> Amendment:
        return amending.undo(self[identifier], amendment, now())

    def merge(self, identifier: str, source: Path) -> Added:
        return merge(source, self.folder, self[identifier], now())

    def copy_database(self, path: Path) -> None:
        self._database.copy_to(path)

    def check(self, *, repair: bool = False) -> list[Finding]:
        try:
            self._database.verify()
        except DamagedError as error:
            return [Finding(station=None, subject=str(error.path), problem=error.problem)]
        findings = [one for name in self.stations for one in check(self[name], now(), repair=repair)]
        for name in sorted(stations_with_files(self._database) - self.stations.keys()):
            findings += check_files(name, self._others(name))
        return findings
