"""Reads a file on from where it was left, as its logger appends to it, rewrites it or moves it aside.

Reading a row twice does no harm, since a reading is stored once. So a bookmark is moved only after its rows are
stored, and whatever is in doubt is read again.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import BinaryIO

import polars as pl

from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.station import Station
from mastwatch.ingest.files.delimited import LONGEST_LINE
from mastwatch.ingest.files.import_report import ImportReport
from mastwatch.ingest.files.reader import FileReader, open_for
from mastwatch.ingest.files.sources import FileSource, find_sources
from mastwatch.ingest.record_times import ClockState

_PIECE_BYTES = 4 * 1024 * 1024
_COMPARED_BYTES = 4096
_PACKED = (b"\x1f\x8b", b"PK\x03\x04")


@dataclass(frozen=True)
class Bookmark:
    """The position up to which a file has been read."""

    offset: int = 0
    digest: str = ""
    """A hash of its first bytes and those before the offset, by which it is known under any name."""
    header: str = ""
    """The lines that name its columns, byte for byte in Latin-1."""
    clock: ClockState = field(default_factory=ClockState)

    def fits(self, path: Path) -> bool:
        with path.open("rb") as file:
            return _digest(file, self.offset) == self.digest


def _digest(file: BinaryIO, offset: int) -> str:
    file.seek(0)
    first = file.read(min(offset, _COMPARED_BYTES))
    file.seek(max(offset - _COMPARED_BYTES, 0))
    return hashlib.sha256(first + file.read(min(offset, _COMPARED_BYTES))).hexdigest()[:16]


@dataclass
class Follower:
    """Reads one growing file. Its `bookmark` advances when everything before it has been taken from `read`."""

    path: Path
    station: Station
    bookmark: Bookmark
    reports: list[ImportReport] = field(default_factory=list)

    def read(self, now: int, *, is_final: bool) -> Iterator[pl.DataFrame]:
        """A last line with no end waits for the rest of it, unless the file `is_final`."""
        while content := self._next_lines(is_final=is_final):
            header, clock = self.bookmark.header.encode("latin-1"), replace(self.bookmark.clock)
            source = FileSource(self.path, len(header + content), content=header + content)
            if not self.bookmark.offset and not self._grows_by_lines(source):
                yield from self._whole(now)
                return
            self.reports.append(report := ImportReport(str(self.path)))
            reading = FileReader(open_for(source, self.station), self.station, report, now, clock)
            if not self.bookmark.offset and not reading.sheet.header.example:
                return  # Its header may not be whole yet.
            yield from (samples for samples, _ in reading.samples())
            last = reading.sheet.header
            names = b"".join((header + content).splitlines(keepends=True)[last.names_row or 0 : last.first_row])
            offset = self.bookmark.offset + len(content)
            with self.path.open("rb") as file:
                file.seek(self.bookmark.offset)
                if file.read(len(content)) != content:  # It has been replaced meanwhile.
                    return
                self.bookmark = Bookmark(offset, _digest(file, offset), names.decode("latin-1"), clock)

    def _next_lines(self, *, is_final: bool) -> bytes:
        with self.path.open("rb") as file:
            if self.bookmark.offset and _digest(file, self.bookmark.offset) != self.bookmark.digest:
                return b""
            file.seek(self.bookmark.offset)
            content = file.read(_PIECE_BYTES)
        whole = content[: max(content.rfind(b"\n"), content.rfind(b"\r", 0, -1)) + 1]
        if not whole and len(content) > LONGEST_LINE and self.bookmark.offset:
            raise MastwatchError(f"{self.path} has a line longer than the limit of {LONGEST_LINE:,} bytes.")
        is_binary = not self.bookmark.offset and (content.startswith(_PACKED) or b"\0" in content[:_COMPARED_BYTES])
        return content if is_binary or (is_final and len(content) < _PIECE_BYTES) else whole

    def _grows_by_lines(self, start: FileSource) -> bool:
        if (start.content or b"").startswith(_PACKED):
            return False
        is_whole = len(start.content or b"") < _PIECE_BYTES // 2 and b"\0" not in (start.content or b"")
        return open_for(start if is_whole else find_sources([self.path])[0], self.station).is_lines

    def _whole(self, now: int) -> Iterator[pl.DataFrame]:
        """A workbook, a database or a packed file has no end to go on from."""
        for source in find_sources([self.path]):
            self.reports.append(report := ImportReport(str(source)))
            reading = FileReader(open_for(source, self.station), self.station, report, now, ClockState())
            yield from (samples for samples, _ in reading.samples())
