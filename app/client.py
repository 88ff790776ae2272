"""Connect to a data folder, through the service that has it open or else by opening it."""

import logging
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from mastwatch.answers.state import Finding
from mastwatch.compute.model.station import Station
from mastwatch.engine.commands import Commands
from mastwatch.engine.monitor import Monitor
from mastwatch.storage.checksum import DamagedError
from mastwatch.storage.database import FolderInUseError, UnwritableError
from mastwatch.storage.folder import DataFolder, StorageError
from mastwatch.storage.salvage import replace_database

if TYPE_CHECKING:
    from mastwatch.remote import Remote

log = logging.getLogger(__name__)

_PATIENCE_SECONDS = 60


def running_service(folder: DataFolder) -> "Remote | None":
    if not (url := folder.read(folder.service)):
        return None
    from mastwatch.remote import Remote  # httpx takes time to import.

    return Remote.at(url, folder)


def _reach(folder: DataFolder, stations: Sequence[Station]) -> "Monitor | Remote":
    """Connect, with retries. Another command may have the folder for a moment, or a service may be starting."""
    started, has_logged = time.monotonic(), False
    while True:
        try:
            return running_service(folder) or Monitor(folder, stations)
        except FolderInUseError:
            if (waited := time.monotonic() - started) > _PATIENCE_SECONDS:
                raise
            if waited > 2 and not has_logged:
                log.info("Waiting for another command to finish with %s", folder.root)
                has_logged = True
            time.sleep(0.1)


@contextmanager
def connect(folder: DataFolder, stations: Sequence[Station], *, catch_up: bool = True) -> Iterator[Commands]:
    """Open a data folder or its service. With `catch_up` and no service, first derive all that is due."""
    with closing(_reach(folder, stations)) as reached:
        if catch_up and isinstance(reached, Monitor):
            reached.refresh_all()
        yield reached


@contextmanager
def connect_to_read(folder: DataFolder, stations: Sequence[Station], scratch: Path | None = None) -> Iterator[Commands]:
    """Do as `connect` does. If the folder cannot be written, work on a copy of its database, made under `scratch`."""
    with ExitStack() as stack:
        try:
            data = stack.enter_context(connect(folder, stations))
        except (UnwritableError, StorageError, OSError) as error:
            log.info("%s cannot be written, so a temporary copy of its database is read.", folder.root)
            try:
                copy = _stand_in(folder, Path(stack.enter_context(TemporaryDirectory(dir=scratch))))
            except OSError:
                raise error from None
            data = stack.enter_context(connect(copy, stations))
        yield data


def _stand_in(folder: DataFolder, place: Path) -> DataFolder:
    """Make a data folder with copies of the database and the small files, and with links to the archive."""
    for path in folder.root.iterdir():
        if path.is_dir():
            (place / path.name).symlink_to(path.resolve())
        elif path == folder.database or path.suffix == ".wal" or path in (folder.format, folder.stations):
            shutil.copyfile(path, place / path.name)
    return DataFolder(place)


def own(folder: DataFolder, stations: Sequence[Station]) -> Monitor:
    """Return the folder, for a service that is to be its owner."""
    reached = _reach(folder, stations)
    if not isinstance(reached, Monitor):
        reached.close()
        raise FolderInUseError(
            f"A service at {reached.url} is already using {folder.root}. "
            "Stop it, or choose another folder with --data-dir."
        )
    return reached


def check_folder(folder: DataFolder, stations: Sequence[Station], *, repair: bool) -> list[Finding]:
    """Run `Commands.check`, even if the database is too damaged to be opened."""

    def check() -> list[Finding]:
        try:
            with closing(_reach(folder, stations)) as reached:
                return reached.check(repair=repair)
        except DamagedError as error:
            return [Finding(station=None, subject=str(error.path), problem=error.problem)]

    missing = Finding(station=None, subject=str(folder.database), problem="is missing")
    findings = check() if folder.database.exists() else [missing]
    of_database = [finding for finding in findings if finding.station is None]
    if not (repair and of_database):
        return findings
    if service := running_service(folder):
        service.close()
        return findings
    remedy = replace_database(folder)
    return [of_database[0].model_copy(update={"remedy": remedy}), *check()]


def looked_after(data: Commands, stations: Sequence[Station]) -> Sequence[Station]:
    """Return those of several `stations` that the folder's service has. A shard has only some."""
    if len(stations) == 1:
        return stations
    present = set(data.station_ids())
    return [station for station in stations if station.id in present]
