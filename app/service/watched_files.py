"""Find the files of a station's `watch` that have changed, also under new names, and have them read."""

import glob
import hashlib
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from pydantic import TypeAdapter

from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.timeline import HOUR, NEVER, SECOND, Period
from mastwatch.engine.monitor import Monitor, now
from mastwatch.engine.station import StationMonitor
from mastwatch.ingest.files.following import Bookmark, Follower
from mastwatch.ingest.files.reader import Growth
from mastwatch.service.file_intake import FileIntake
from mastwatch.service.intake import Intake

_PAUSE = 15 * SECOND
"""Until a file has been unchanged for this long, an error in it may only be an unfinished write."""
_ROTATED = (".[0-9]*", ".backup", ".bak", ".old")
"""The suffixes that logger software adds to the name of a rotated file."""
_MOST_NEIGHBOURS = 50
_HEAD_BYTES = 4096
_NEVER_BY_AGE = 2**62


class _Status(NamedTuple):
    size: int
    modified: int
    """The time of the last modification, in nanoseconds."""
    inode: int


@dataclass(frozen=True)
class _Known:
    """The stored state of one followed file."""

    size: int
    modified: int
    inode: int = 0
    head: int = 0
    """The CRC-32 of its first bytes, by which it is known under another name."""
    bookmark: Bookmark = field(default_factory=Bookmark)
    period: Period = NEVER
    """The period of the samples that the file has given."""
    columns: str = ""
    """A hash of the columns and rows that were wanted. If others are wanted, the file is read again."""
    look_again_at: int | None = None
    """The age at which the file is read further, even if it has not changed."""

    def has_head(self, head: bytes) -> bool:
        return self.size > 0 and zlib.crc32(head[: self.size]) == self.head


_STORED = TypeAdapter(_Known)


@dataclass
class WatchedFiles:
    monitor: Monitor
    station: StationMonitor
    intake: Intake
    stopping: Callable[[], bool]
    _failed: set[Path] = field(default_factory=set)
    """The files that could not be read with these settings."""
    _problems: dict[Path, set[str]] = field(default_factory=dict)
    """The problems of each file's last reading, which are not reported again."""

    @cached_property
    def _known(self) -> dict[Path, _Known]:
        return {Path(name): _STORED.validate_json(text) for name, text in self.station.metadata.bookmarks.items()}

    @cached_property
    def _columns(self) -> str:
        station = self.station.configured
        return hashlib.sha256(f"{sorted(station.all_fields)} {station.select}".encode()).hexdigest()[:8]

    def poll(self, keep_samples: int | None = None) -> None:
        matching, patterns = self._matching(), ", ".join(self.station.station.watch)
        self.station.set_warning("watch", None if matching else f"No file matches its watch: {patterns}.")
        statuses = {path: status for path in {*matching, *self._known} if (status := _status(path))}
        due = {path for path, status in statuses.items() if self._is_due(path, status, is_matching=path in matching)}
        lost = {path: known for path, known in self._known.items() if path in due or path not in statuses}
        found = _find_again(lost, due & matching, taken=statuses.keys() - due)
        # A file that was rewritten keeps the period that it has given, and nothing else.
        rewritten = {path: _Known(0, 0, period=lost.get(path, _Known(0, 0)).period) for path in due & matching}
        changes: dict[Path, _Known | None] = dict.fromkeys(lost) | found
        for path, known in sorted((rewritten | found).items(), key=lambda item: _modified(item[0])):
            if not self.stopping():
                changes[path] = self._follow(path, known, keep_samples, is_matching=path in matching)
        self._remember(changes)

    def _remember(self, changes: dict[Path, _Known | None]) -> None:
        texts = {
            str(path): None if known is None else _STORED.dump_json(known).decode() for path, known in changes.items()
        }
        if texts:
            with self.intake.committing():
                self.station.metadata.note_bookmarks(texts)
        for path, known in changes.items():
            if known:
                self._known[path] = known
            else:
                self._known.pop(path, None)
                self._problems.pop(path, None)
                self.station.set_warning(str(path), None)

    def _matching(self) -> set[Path]:
        patterns = [pattern + ending for pattern in self.station.station.watch for ending in ("", *_ROTATED)]
        names = {name for pattern in patterns for name in glob.glob(pattern, recursive=True)}  # noqa: PTH207
        return {path for path in map(Path, names) if path.is_file()}

    def _is_due(self, path: Path, status: _Status, *, is_matching: bool) -> bool:
        if (known := self._known.get(path)) is None:
            return is_matching
        if (known.size, known.modified) != status[:2] or known.inode not in (0, status.inode):
            return True
        # After a restart or a reload, a file that could not be read is tried again, since the settings may be new.
        is_untried = known.look_again_at == _NEVER_BY_AGE and path not in self._failed
        is_old_enough = known.look_again_at is not None and _age(status) >= known.look_again_at
        return is_untried or is_old_enough or known.columns not in ("", self._columns)

    def _follow(self, path: Path, known: _Known, keep_samples: int | None, *, is_matching: bool) -> _Known | None:
        """Read and store what is new. Return what is then known, or None if the file is no longer followed."""
        if (status := _status(path)) is None:
            return None
        station, head = self.station.station, _head(path)[: status.size]
        end_age = max(HOUR, 3 * station.interval)
        growth = Growth(has_paused=_age(status) >= _PAUSE, has_ended=_age(status) >= end_age)
        bookmark = known.bookmark if known.columns == self._columns else known.bookmark.rewound()
        follower, problem = Follower(path, station, bookmark, growth, now()), None
        storing = FileIntake(self.monitor, self.station, self.intake, path, known.period, keep_samples)
        try:
            for portion in follower.read(has_grown=status.inode == known.inode and status.size > known.size):
                storing.store(portion)
                if self.stopping():
                    return replace(known, modified=0)
        except (MastwatchError, OSError) as error:
            problem = str(error)
        self._report(path, follower, storing)
        self.station.set_warning(str(path), problem if growth.has_paused or follower.bookmark.offset else None)
        if growth.has_ended and not is_matching:
            return None
        look_again_at = None
        if not growth.has_ended and (problem or follower.is_waiting or not is_matching):
            look_again_at = end_age if growth.has_paused else _PAUSE
        if problem and growth.has_paused:
            look_again_at = _NEVER_BY_AGE
            self._failed.add(path)
        return _Known(*status, zlib.crc32(head), follower.bookmark, storing.period, self._columns, look_again_at)

    def _report(self, path: Path, follower: Follower, storing: FileIntake) -> None:
        problems = [problem for report in follower.reports for problem in report.problems]
        storing.set_aside([problem for problem in problems if problem not in self._problems.get(path, ())])
        self._problems[path] = set(problems)
        for warning in (warning for report in follower.reports for warning in report.warnings):
            self.station.set_warning(warning[:40], f"{path}: {warning}")


def _find_again(lost: dict[Path, _Known], changed: set[Path], taken: set[Path]) -> dict[Path, _Known]:
    """Find each `lost` file: under its old name, among the `changed` ones, or renamed within its folder.

    A renamed file keeps its inode. A copy of it has the same first bytes, which show whose it is once they hold a row.
    """
    head, status, neighbours = cache(_head), cache(_status), cache(_neighbours)
    found: dict[Path, _Known] = {}

    def free(paths: Iterable[Path]) -> Iterator[Path]:
        return (path for path in paths if path not in found and path not in taken)

    by_inode = {own.inode: path for path in changed | lost.keys() if (own := status(path))}
    for name, known in list((lost := dict(lost)).items()):
        if known.inode not in by_inode:
            by_inode |= {own.inode: path for path in neighbours(name.parent) if (own := status(path))}
        same = [by_inode[known.inode]] if known.inode in by_inode else []
        if path := next((path for path in free(same) if known.has_head(head(path))), None):
            found[path] = lost.pop(name)
    for name, known in lost.items():
        candidates = chain([name], changed, neighbours(name.parent)) if known.period else [name]
        if path := next((path for path in free(candidates) if known.has_head(head(path))), None):
            found[path] = known
    return found


def _status(path: Path) -> _Status | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return _Status(status.st_size, status.st_mtime_ns, status.st_ino)


def _age(status: _Status) -> int:
    return now() - status.modified // 1000


def _modified(path: Path) -> int:
    return status.modified if (status := _status(path)) else 0


def _head(path: Path) -> bytes:
    with suppress(OSError), path.open("rb") as file:
        return file.read(_HEAD_BYTES)
    return b""


def _neighbours(folder: Path) -> list[Path]:
    """Return the latest files in a folder."""
    with suppress(OSError):
        return sorted(filter(Path.is_file, folder.iterdir()), key=_modified, reverse=True)[:_MOST_NEIGHBOURS]
    return []
