"""Follows a station's `watch` files, and stores what is new in them as if it had come by MQTT."""

import glob
import hashlib
import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path

import polars as pl
from pydantic import TypeAdapter

from mastwatch.compute.aggregate.samples import count_readings
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.timeline import SECOND, instants
from mastwatch.engine.monitor import Monitor, now
from mastwatch.engine.station import StationMonitor
from mastwatch.ingest.files.following import Bookmark, Follower
from mastwatch.ingest.mqtt.batch import Batch, Message, Reception
from mastwatch.service.intake import Intake
from mastwatch.storage.combining import Incoming
from mastwatch.storage.folder import StorageError

log = logging.getLogger(__name__)

_MOST_AS_A_MESSAGE = 20_000
"""More readings than this are history, and go straight to the archive."""
_SETTLED = 30 * SECOND
"""Until a file has been left alone for so long, what is wrong with it may only be unfinished."""
_ROTATED = (".[0-9]*", ".backup", ".bak", ".old")
"""What loggers' programs add to the name of a file that they move aside."""
_MOST_NEIGHBOURS = 50


@dataclass(frozen=True)
class _Known:
    bookmark: Bookmark
    size: int
    modified: int
    settings: str
    """With other settings, other columns and rows may count, so it is read again."""


_STORED = TypeAdapter(dict[str, _Known])


@dataclass
class WatchedFiles:
    monitor: Monitor
    station: StationMonitor
    intake: Intake
    stopping: Callable[[], bool]
    _known: dict[str, _Known] | None = None

    def poll(self) -> None:
        if self._known is None:
            self._known = _STORED.validate_json(self.station.metadata.bookmarks)
        earlier, paths = self._known, self._paths()
        patterns = ", ".join(self.station.station.watch)
        self.station.set_warning("watch", None if paths else f"No file matches its watch: {patterns}.")
        changed = [path for path in paths if self._has_changed(path)]
        lost = {
            name: bookmark for name, bookmark in earlier.items() if Path(name) not in paths or Path(name) in changed
        }
        self._known = {name: bookmark for name, bookmark in earlier.items() if name not in lost}
        try:
            bookmarks = self._find_again(lost, changed)
            for path in sorted(bookmarks.keys() | set(changed), key=_modified):
                if not self.stopping():
                    self._follow(path, bookmarks.get(path, Bookmark()), is_final=path not in paths)
            if self.stopping():
                self._known = {**lost, **self._known}
            self.station.metadata.note_bookmarks(_STORED.dump_json(self._known).decode())
        except BaseException:
            self._known = earlier
            raise

    def _paths(self) -> set[Path]:
        patterns = [pattern + ending for pattern in self.station.station.watch for ending in ("", *_ROTATED)]
        names = {name for pattern in patterns for name in glob.glob(pattern, recursive=True)}  # noqa: PTH207
        return {path for path in map(Path, names) if path.is_file()}

    @cached_property
    def _settings(self) -> str:
        station = self.station.configured
        settings = f"{sorted(station.all_fields)} {station.select} {station.clock.model_dump_json()}"
        return hashlib.sha256(settings.encode()).hexdigest()[:8]

    def _has_changed(self, path: Path) -> bool:
        known, state = (self._known or {}).get(str(path)), _state(path)
        return not known or (known.size, known.modified, known.settings) != (*state, self._settings)

    def _find_again(self, lost: dict[str, _Known], changed: list[Path]) -> dict[Path, Bookmark]:
        """Find each bookmark's file: under its old name, among the new files, or renamed within its folder."""
        found: dict[Path, Bookmark] = {}
        for name, known in lost.items():
            if known.bookmark.offset and known.settings == self._settings:
                candidates = chain([Path(name)], changed, _neighbours(Path(name)))
                if path := next(
                    (path for path in candidates if path not in found and _fits(known.bookmark, path)), None
                ):
                    found[path] = known.bookmark
        return found

    def _follow(self, path: Path, bookmark: Bookmark, *, is_final: bool) -> None:
        state, follower = _state(path), Follower(path, self.station.station, bookmark)
        problem = None
        try:
            for samples in follower.read(now(), is_final=is_final):
                self._store(path, samples)
                if self.stopping():
                    return
        except StorageError:
            raise
        except (MastwatchError, OSError) as error:
            problem = str(error)
        for remark in (remark for report in follower.reports for remark in report.problem_lines()):
            log.warning("%s (lines count from the last that was read before)", remark)
        for warning in (warning for report in follower.reports for warning in report.warnings):
            self.station.set_warning(warning[:40], f"{path}: {warning}")
        is_settled = now() - state[1] // 1000 > _SETTLED
        self.station.set_warning(str(path), problem if is_settled or follower.bookmark.offset else None)
        if not is_final and self._known is not None:
            size = state[0] if is_settled or not problem else -1  # So it is looked at again.
            self._known[str(path)] = _Known(follower.bookmark, size, state[1], self._settings)

    def _store(self, path: Path, samples: pl.DataFrame) -> None:
        station, received, times = self.station.station, now(), instants(samples)
        # A file is written some time after its last record, so only stamps that are ahead show a wrong clock.
        reception = Reception(messages=1, received=received, ahead=max(int(times[-1]) - received, 0))
        batch = Batch([Message(str(path), b"", received)], [0], reception={station.id: reception})
        if count_readings(samples) > _MOST_AS_A_MESSAGE:
            self.monitor.add_samples(station.id, Incoming(samples, station.interval))
        else:
            readings = samples.with_columns(time=times).unpivot(index="time").drop_nulls().sort("time")
            batch.rows = [
                (station.id, station.interval, time, channel, value) for time, channel, value in readings.iter_rows()
            ]
            reception.only(times.tolist())
            self.monitor.accept(batch)
        self.intake.count(batch)


def _state(path: Path) -> tuple[int, int]:
    """Return a file's size, and its time of modification [ns]."""
    try:
        status = path.stat()
    except OSError:
        return 0, 0
    return status.st_size, status.st_mtime_ns


def _modified(path: Path) -> int:
    return _state(path)[1]


def _fits(bookmark: Bookmark, path: Path) -> bool:
    try:
        return path.is_file() and bookmark.fits(path)
    except OSError:
        return False


def _neighbours(path: Path) -> Iterator[Path]:
    """Yield the latest files beside it."""
    with suppress(OSError):
        yield from sorted(path.parent.iterdir(), key=_modified, reverse=True)[:_MOST_NEIGHBOURS]
