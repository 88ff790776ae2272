"""Read a file from its bookmark on, while its logger appends to it or rewrites it.

Reading a row twice does no harm, since a reading is stored once. A bookmark is therefore moved only after its rows are
stored, and any uncertain part is read again.
"""

import zlib
from collections.abc import Generator, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import BinaryIO, NamedTuple

import polars as pl

from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.clock import Clock
from mastwatch.compute.model.station import Station
from mastwatch.ingest.files.delimited import LONGEST_LINE
from mastwatch.ingest.files.import_report import ImportReport
from mastwatch.ingest.files.reader import FileReader, Growth, LastRow, ReadingState, open_for
from mastwatch.ingest.files.sources import FileSource, find_sources
from mastwatch.ingest.record_times import UndecidedError

_PIECE_BYTES = 4 * 1024 * 1024
_PACKED = (b"\x1f\x8b", b"PK\x03\x04")
_ALWAYS_VERIFIED_BYTES, _END_BYTES = 2 * _PIECE_BYTES, 4096
"""While a larger file grows, only the last bytes before its bookmark are compared."""


@dataclass(frozen=True)
class Bookmark:
    """The position up to which a file has been read, and all that is needed to go on from there."""

    offset: int = 0
    lines: int = 0
    checksum: int = 0
    """The CRC-32 of all bytes before the offset."""
    end_checksum: int = 0
    """The CRC-32 of the last few of those bytes."""
    context: str = ""
    """The header and the first row below it, byte for byte in Latin-1. They are put before each later piece."""
    state: ReadingState = field(default_factory=ReadingState)
    clocks: tuple[tuple[int, Clock], ...] = ()
    """Each clock setting that was in force, with the offset at which it ended, so that a row's time never changes."""

    def rewound(self) -> "Bookmark":
        return Bookmark(clocks=self.clocks)

    def fits(self, file: BinaryIO, *, thoroughly: bool) -> bool:
        """Return whether the file still has what was read."""
        if _end_checksum(file, self.offset) != self.end_checksum:
            return False
        if not thoroughly:
            return True
        file.seek(checksum := 0)
        for start in range(0, self.offset, _PIECE_BYTES):
            checksum = zlib.crc32(file.read(min(_PIECE_BYTES, self.offset - start)), checksum)
        return checksum == self.checksum

    def noting_clock(self, clock: Clock, offset: int) -> "Bookmark":
        if self.clocks and offset <= self.clocks[-1][0]:
            return self
        earlier = self.clocks[:-1] if self.clocks and self.clocks[-1][1] == clock else self.clocks
        return replace(self, clocks=(*earlier, (offset, clock)))


def _end_checksum(file: BinaryIO, offset: int) -> int:
    file.seek(max(offset - _END_BYTES, 0))
    return zlib.crc32(file.read(min(offset, _END_BYTES)))


class Portion(NamedTuple):
    samples: pl.DataFrame
    unfinished: Sequence[str]
    """The channels whose value in the last row may have been cut off."""


@dataclass
class Follower:
    """Reads one file. Its `bookmark` advances when everything before it has been taken from `read`."""

    path: Path
    station: Station
    bookmark: Bookmark
    growth: Growth
    now: int
    reports: list[ImportReport] = field(default_factory=list)
    is_waiting: bool = False
    """True if there is more to read once the file has stopped growing."""

    def read(self, *, has_grown: bool) -> Iterator[Portion]:
        """Read what is new. If the file has changed and has not just grown, all of it is compared with the bookmark."""
        thoroughly = not has_grown or self.bookmark.offset <= _ALWAYS_VERIFIED_BYTES
        self.is_waiting = not thoroughly
        try:
            # An open file stays the same one, even if it is moved aside or replaced meanwhile.
            with self.path.open("rb") as file:
                if not self.bookmark.fits(file, thoroughly=thoroughly):
                    self.bookmark = Bookmark()
                if self.bookmark.offset or self._grows_by_lines(file):
                    while (yield from self._next_piece(file)):
                        pass
                else:
                    yield from self._whole()
        except UndecidedError:
            self.is_waiting = True
        finally:
            if not self.bookmark.state.is_settled:
                self.bookmark = self.bookmark.rewound()

    def _station_at(self, offset: int) -> tuple[Station, int | None]:
        """Return the station with the clock that holds from `offset` on, and the offset at which that clock ends."""
        for end, clock in self.bookmark.clocks:
            if offset < end and clock != self.station.clock:
                return self.station.model_copy(update={"clock": clock}), end
            if offset < end:
                break
        return self.station, None

    def _next_piece(self, file: BinaryIO) -> Generator[Portion, None, bool]:
        """Read up to one piece, and return whether another may follow."""
        bookmark, context = self.bookmark, self.bookmark.context.encode("latin-1")
        station, end = self._station_at(bookmark.offset)
        size = _PIECE_BYTES if end is None else min(_PIECE_BYTES, end - bookmark.offset)
        file.seek(bookmark.offset)
        content = file.read(size)
        has_more = len(content) == size
        whole = content[: max(content.rfind(b"\n"), content.rfind(b"\r", 0, None if end else -1)) + 1]
        if not whole and len(content) > LONGEST_LINE:
            raise MastwatchError(f"{self.path} has a line longer than the limit of {LONGEST_LINE:,} bytes.")
        self.is_waiting |= len(whole) < len(content) and not has_more
        if not (content := whole if has_more or not self.growth.has_paused else content):
            return False

        lines, known = (context + whole).splitlines(keepends=True), len(context.splitlines())
        source = FileSource(self.path, len(context + content), None, context + content, bookmark.state.decimal)
        growth = replace(self.growth, known_lines=known, line_offset=bookmark.lines - known)
        reader = self._reader(source, station, replace(growth, has_ended=growth.has_ended or has_more), bookmark.state)
        yield from self._portions(reader)

        # The lines after the last row may be the start of a new header, so they are read again with what follows.
        last = next((row for row in reversed(reader.last_rows) if known < row.line <= len(lines)), None)
        if last is None and (not has_more or not known):
            return False
        self._advance(file, lines[known : last.line if last else None], last, lines)
        self.bookmark = self.bookmark.noting_clock(station.clock, self.bookmark.offset)
        return has_more

    def _advance(self, file: BinaryIO, done: list[bytes], last: LastRow | None, lines: list[bytes]) -> None:
        content, bookmark = b"".join(done), self.bookmark
        if last:
            context = b"".join(lines[last.header.names_row or 0 : last.first_line]).decode("latin-1")
            bookmark = replace(bookmark, context=context, state=last.state)
        self.bookmark = replace(
            bookmark,
            offset=bookmark.offset + len(content),
            lines=bookmark.lines + len(done),
            checksum=zlib.crc32(content, bookmark.checksum),
            end_checksum=_end_checksum(file, bookmark.offset + len(content)),
        )

    def _grows_by_lines(self, file: BinaryIO) -> bool:
        file.seek(0)
        if not (start := file.read(4)):
            return True
        return not start.startswith(_PACKED) and open_for(find_sources([self.path])[0], self.station).is_lines

    def _whole(self) -> Iterator[Portion]:
        """Read the whole file, as is needed at each change of a workbook, a database, a compressed file or UTF-16."""
        size = self.path.stat().st_size
        is_unchanged = bool(self.bookmark.clocks) and self.bookmark.clocks[-1][0] == size
        station = self._station_at(size - 1)[0] if is_unchanged else self.station
        for source in find_sources([self.path]):
            yield from self._portions(self._reader(source, station, self.growth, ReadingState()))
        self.bookmark = Bookmark(clocks=((size, station.clock),))

    def _reader(self, source: FileSource, station: Station, growth: Growth, state: ReadingState) -> FileReader:
        self.reports.append(report := ImportReport(str(source)))
        return FileReader(open_for(source, station), station, report, self.now, deepcopy(state), growth)

    def _portions(self, reader: FileReader) -> Iterator[Portion]:
        for samples, _ in reader.samples():
            yield Portion(samples, reader.report.unfinished)
        self.is_waiting |= reader.has_left_a_line
