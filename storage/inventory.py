"""The database's list of a station's files, which reveals a file that has gone missing."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from mastwatch.storage.archive import Archive, Piece, span_of
from mastwatch.storage.database import Database
from mastwatch.storage.folder import StorageError, sync


def _kind(archive: Archive) -> str:
    return archive.folder.parent.name


@contextmanager
def writing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StorageError(f"Cannot write the archive: {error}") from error


@dataclass(frozen=True)
class Inventory:
    """The list of files.

    A file is listed after it is written and unlisted before it is removed, so a crash leaves none missing.
    """

    database: Database
    station: str

    def compare(self, rows: Sequence[tuple[str, int, int]], *archives: Archive) -> list[tuple[Archive, list[Piece]]]:
        """Note the missing files as damage in their archives, and return the files that exist but are not listed."""
        unlisted = []
        for archive in archives:
            own_kind = _kind(archive)
            listed = {Piece(step, span_of(start + 1, step)) for kind, step, start in rows if kind == own_kind}
            archive.damage |= dict.fromkeys(listed - archive.files, "is missing")
            if found := sorted(archive.files - listed):
                unlisted.append((archive, found))
            archive.files |= listed
        return unlisted

    def add(self, archive: Archive, files: list[Piece]) -> None:
        rows = [(self.station, _kind(archive), file.interval, file.span.start) for file in files]
        with self.database.transaction() as transaction:
            transaction.insert("files", pl.DataFrame(rows, ["station", "kind", "interval", "start"], orient="row"))

    def drop(self, archive: Archive, file: Piece) -> None:
        with self.database.transaction() as transaction:
            sql = 'DELETE FROM files WHERE station = ? AND kind = ? AND "interval" = ? AND "start" = ?'
            transaction.execute(sql, self.station, _kind(archive), file.interval, file.span.start)
        archive.forget(file)

    def write(self, archive: Archive, file: Piece, rows: pl.DataFrame) -> None:
        """Make `rows` the whole content of one file, or remove the file if there are none."""
        is_new = file not in archive.files
        with writing():
            if rows.height:
                archive.write(file, rows)
                if is_new:
                    self.add(archive, [file])
            elif not is_new:
                self.drop(archive, file)
                archive.path(file).unlink(missing_ok=True)
                sync(archive.path(file).parent)

    def copy_aside(self, archive: Archive, file: Piece) -> Path | None:
        """Copy a file to `set-aside`, and return the copy's path unless the file is missing."""
        if not (path := archive.path(file)).exists():
            return None
        with writing():
            place = self.database.folder.place_aside(path, "damaged")
            try:
                place.hardlink_to(path)  # This works even if the disk cannot read it.
            except OSError:
                shutil.copyfile(path, place)
                sync(place)
            sync(place.parent)
        return place
