"""A copy of a data folder, taken while it is in use, that is a data folder itself."""

import shutil
from contextlib import suppress
from pathlib import Path

import duckdb

from mastwatch.compute.errors import MastwatchError
from mastwatch.storage.database import Database
from mastwatch.storage.folder import DataFolder
from mastwatch.storage.samples import SampleStore


def back_up(database: Database, target: Path) -> None:
    """The database is copied first. Samples only ever move from it to the archive, so none can be missed.

    Files written since then are marked as pending in the copy, which derives them when it is first opened.
    """
    source, copy = database.folder, DataFolder(target.with_name(f"{target.name}.part"))
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise MastwatchError(f"{target} is not empty. Name a new folder for the backup.")
    if target.is_relative_to(source.root):
        raise MastwatchError(
            f"{target} is inside the data folder. Name a place outside it, on another disk if you can."
        )
    try:
        copy.root.mkdir(parents=True)
    except OSError as error:
        raise MastwatchError(f"Cannot make {copy.root}: {error.strerror}. Remove it, or name another place.") from None
    try:
        known = {file: _version(file) for file in source.archive.glob("*/*/[0-9]*.parquet")}
        database.copy_to(copy.database)
        newer = set()
        for file in source.archive.glob("*/*/[0-9]*.parquet"):
            (path := copy.root / file.relative_to(source.root)).parent.mkdir(parents=True, exist_ok=True)
            with suppress(FileNotFoundError):  # Retention has just removed it.
                shutil.copyfile(file, path)
            if _version(file) != known.get(file):
                newer.add(path)
        for file in (source.format, source.stations):
            shutil.copyfile(file, copy.root / file.name)
        _mark_pending(copy, newer)
        if target.exists():
            target.rmdir()
        copy.root.rename(target)
    except (OSError, duckdb.Error) as error:
        raise MastwatchError(f"Cannot write the backup {target}: {error}") from None
    finally:
        shutil.rmtree(copy.root, ignore_errors=True)


def _version(file: Path) -> tuple[int, int] | None:
    with suppress(FileNotFoundError):
        return file.stat().st_ino, file.stat().st_mtime_ns
    return None


def _mark_pending(folder: DataFolder, files: set[Path]) -> None:
    database = Database(folder)
    try:
        for station in {file.parent.parent.name for file in files}:
            samples = SampleStore(database, station)
            samples.mark_pending(
                *(span for interval, span in samples.archive.spans() if samples.archive.path(interval, span) in files)
            )
    finally:
        database.close()
