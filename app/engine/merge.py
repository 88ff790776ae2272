"""Add a station's history from another data folder, as when it moves between shards. That folder is only read."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.timeline import Period
from mastwatch.engine.amending import amending
from mastwatch.engine.station import StationMonitor
from mastwatch.storage.archive import Archive
from mastwatch.storage.combining import Added, Incoming
from mastwatch.storage.database import Database, FolderInUseError
from mastwatch.storage.dirty import DirtyPeriods
from mastwatch.storage.folder import DataFolder
from mastwatch.storage.journal import Entry, Journal
from mastwatch.storage.migrations import STEPS
from mastwatch.storage.samples import SampleStore
from mastwatch.storage.station_metadata import StationMetadata


@contextmanager
def _in_present_format(source: DataFolder, scratch_in: Path) -> Iterator[Database]:
    """Give the folder's database; or, where that is missing or older, a migrated copy of all but its archive."""
    with ExitStack() as stack:
        database = stack.enter_context(closing(Database(source, read_only=True))) if source.database.exists() else None
        if database and source.stated_format == len(STEPS):
            yield database
            return
        copy = DataFolder(Path(stack.enter_context(TemporaryDirectory(prefix=".merge-", dir=scratch_in))))
        if database:
            # DuckDB cannot write a copy of what it has opened read-only. Its lock keeps the files still.
            for path in source.root.glob(f"{source.database.name}*"):
                if path.is_file():
                    shutil.copyfile(path, copy.root / path.name)
        if source.summaries.exists():
            shutil.copytree(source.summaries, copy.summaries, copy_function=shutil.copyfile)
        copy.remember_stations(source.remembered_stations())
        yield stack.enter_context(closing(Database(copy)))


def merge(path: Path, target: DataFolder, monitor: StationMonitor, now: int) -> Added:
    """Merge the history. Readings that both folders have count once, so an interrupted merge can be run again."""
    source, name = DataFolder(path.resolve()), monitor.station.id
    if source.root == target.root.resolve() or not source.has_data:
        raise MastwatchError(
            f"{path} is not another data folder. Name a backup, or a stopped service's folder. "
            "A service that is running here must be able to read it."
        )
    try:
        with _in_present_format(source, target.root) as database, monitor.lock:
            archive = Archive(source.archive / name, needs_checksum=source.stated_format >= 2)
            samples, metadata = (
                SampleStore(database, DirtyPeriods(database), name, archive),
                StationMetadata(database, name),
            )
            SampleStore.load(database, [samples], read_only=True)
            StationMetadata.load(database, [metadata])
            Journal.load(database, [journal := Journal(database, name)])
            monitor.metadata.merge_sensors(metadata)
            monitor.apply_history()
            added = _take_samples(samples, monitor, now)
            _take_journal(journal, monitor)
            monitor.metadata.merge_sent_notifications(metadata)
    except FolderInUseError:
        raise MastwatchError(f"{path} is in use. Copy it with `mastwatch backup`, and merge the copy.") from None
    if damage := [f"{file.path} {file.problem}." for file in samples.damage()]:
        raise MastwatchError("\n".join([*damage, f"The rest of {name} was merged: {added.in_words()}."]))
    return added


def _take_samples(samples: SampleStore, monitor: StationMonitor, now: int) -> Added:
    added = Added()
    for interval, span in samples.spans():
        if (frame := samples.read(span, interval)).height:
            added += monitor.add_samples(Incoming(frame, interval), now)
    for window, span in samples.summaries.spans():
        monitor.revise([span])
        monitor.samples.add_summary(samples.summaries.read(span, window), window, wins_ties=False)
    return added


def _take_journal(journal: Journal, monitor: StationMonitor) -> None:
    own = monitor.journal.amendments()
    with amending(monitor, (amendment.period for amendment in journal.amendments() if amendment not in own)):
        monitor.revise(Period(start=swap.time) for swap in journal.read(Entry.SWAP))
        monitor.revise_events()
        monitor.journal.merge(journal)
