"""A copy of a data folder, taken while it is in use, that is a data folder itself."""

import filecmp
import shutil
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from mastwatch.compute.errors import MastwatchError
from mastwatch.storage.database import Database
from mastwatch.storage.dirty import DirtyPeriods
from mastwatch.storage.folder import DataFolder, StorageError, make_folder, sync
from mastwatch.storage.samples import SampleStore, stations_with_files

_Versions = dict[Path, tuple[int, int]]
"""For each file, by its path within the folder, numbers that change when it is written again."""


def back_up(source: DataFolder, target: Path, copy_database: Callable[[Path], None]) -> list[str]:
    """Make the backup. Return a sentence for each file that was damaged already, and so is damaged in the copy too."""
    copy = DataFolder(target.with_name(f"{target.name}.part"))
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise MastwatchError(f"{target} is not empty. Name a new folder for the backup.")
    if target.is_relative_to(source.root):
        raise MastwatchError(
            f"{target} is inside the data folder. Name a place outside it, on another disk if you can."
        )
    try:
        make_folder(copy.root.parent)
        copy.root.mkdir()
    except OSError as error:
        raise MastwatchError(f"Cannot make {copy.root}: {error.strerror}. Remove it, or name another place.") from None
    try:
        damage = _fill(copy, source, copy_database)
        for path in (*copy.root.rglob("*"), copy.root):
            sync(path)
        if target.exists():
            target.rmdir()
        copy.root.rename(target)
        sync(target.parent)
        return damage
    except (OSError, StorageError) as error:
        raise MastwatchError(f"Cannot write the backup {target}: {error}") from None
    finally:
        shutil.rmtree(copy.root, ignore_errors=True)


def _fill(copy: DataFolder, source: DataFolder, copy_database: Callable[[Path], None]) -> list[str]:
    """Copy the database, the archive, the summaries and `set-aside`.

    Samples only move in that order, so none is missed.
    """
    before = _versions(source)
    copy_database(copy.database)
    for folder in (source.archive, source.summaries, source.set_aside):
        for path in _files(folder):
            _copy_file(path, copy.root / path.relative_to(source.root))
    for path in (source.format, source.stations, source.sessions, source.subscriptions):
        _copy_file(path, copy.root / path.name)
    changed = {path for path, _ in before.items() ^ _versions(source).items()}
    return _settle(copy, source, changed)


def _files(folder: Path) -> list[Path]:
    return [path for path in folder.rglob("[!.]*") if path.is_file()]


def _versions(folder: DataFolder) -> _Versions:
    versions = {}
    for path in (*_files(folder.archive), *_files(folder.summaries)):
        with suppress(FileNotFoundError):
            versions[path.relative_to(folder.root)] = path.stat().st_ino, path.stat().st_mtime_ns
    return versions


def _copy_file(path: Path, copy: Path) -> None:
    copy.parent.mkdir(parents=True, exist_ok=True)
    with suppress(FileNotFoundError):  # Retention has just removed it.
        shutil.copyfile(path, copy)


def _settle(copy: DataFolder, source: DataFolder, changed: set[Path]) -> list[str]:
    """Verify the copy. The periods of files that `changed` meanwhile are derived again when it is first opened."""
    damage = []
    with closing(Database(copy)) as database:
        database.verify()
        dirty = DirtyPeriods(database)
        stores = [SampleStore(database, dirty, station) for station in sorted(stations_with_files(database))]
        SampleStore.load(database, stores)
        for samples in stores:
            for archive in (samples.archive, samples.summaries):
                archive.verify()
                for file in archive.spans():
                    name = archive.path(file).relative_to(copy.root)
                    if name in changed:
                        samples.mark_dirty(file.span)
                    if name in changed and not archive.path(file).exists():
                        samples.inventory.drop(archive, file)
                    elif problem := archive.damage.get(file):
                        _require_same(source.root / name, archive.path(file))
                        damage.append(f"{source.root / name} {problem}.")
    return damage


def _require_same(original: Path, copy: Path) -> None:
    if original.exists() and not (copy.exists() and filecmp.cmp(original, copy, shallow=False)):
        raise StorageError(f"{copy} does not read back as it was written. Check that disk.")
