"""Finished rows as Parquet files: `<kind>/<station>/<interval>/<first date>.parquet`.

A file holds a UTC day of fast samples, or a month or year of slower records, from just after the
midnight that begins it to the one that ends it.
"""

import os
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from functools import lru_cache
from itertools import starmap
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from mastwatch.compute.aggregate.samples import NO_SAMPLES, merge_samples
from mastwatch.compute.arrays import IntArray
from mastwatch.compute.model.flags import flags_as_text, flags_from_text
from mastwatch.compute.model.groups import Groups
from mastwatch.compute.model.settings import format_duration, parse_duration
from mastwatch.compute.model.timeline import ALWAYS, HOUR, MINUTE, TIME, Period, instants, to_date, to_day
from mastwatch.compute.model.timeline import DAY as ONE_DAY
from mastwatch.storage.checksum import DamagedError, read_verified, write_with_checksum


class Piece(NamedTuple):
    """The rows of one interval within a period, such as those of one file."""

    interval: int
    span: Period


def _span_unit(interval: int) -> str:
    return "datetime64[D]" if interval < MINUTE else "datetime64[M]" if interval < HOUR else "datetime64[Y]"


def _span_starts(times: IntArray, interval: int, later: int = 0) -> IntArray:
    days = ((times - 1) // ONE_DAY).astype("datetime64[D]")
    return np.asarray((days.astype(_span_unit(interval)) + later).astype("datetime64[us]").astype(np.int64))


@lru_cache(maxsize=20_000)
def span_of(instant: int, interval: int) -> Period:
    """Return the period of the file that holds `instant`."""
    return Period(*(int(_span_starts(np.array([instant]), interval, later)[0]) for later in (0, 1)))


def split_by_span(samples: pl.DataFrame, interval: int) -> Iterator[tuple[Period, pl.DataFrame]]:
    starts = _span_starts(instants(samples), interval)
    for start in Groups.of(starts).first(starts):
        span = span_of(start + 1, interval)
        yield span, span.select(samples)


def _name(file: Piece) -> Path:
    return Path(format_duration(file.interval), f"{to_date(file.span.start // ONE_DAY)}.parquet")


@lru_cache(maxsize=20_000)
def _named(folder: str, name: str) -> Piece | None:
    """Return None for a stray file, such as a copy that someone has left there."""
    with suppress(ValueError):
        interval, start = parse_duration(folder), to_day(date.fromisoformat(name.removesuffix(".parquet"))) * ONE_DAY
        file = Piece(interval, span_of(start + 1, interval))
        if _name(file).parts == (folder, name):
            return file
    return None


class Archive:
    """One station's files of one kind. It holds only a path and names, so it can be sent to another process."""

    def __init__(self, folder: Path, *, needs_checksum: bool = True) -> None:
        self.folder, self._needs_checksum = folder, needs_checksum
        names = ((part.name, name) for part in folder.glob("*/") for name in os.listdir(part))  # noqa: PTH208
        self.files = frozenset(filter(None, starmap(_named, names)))
        self.damage: dict[Piece, str] = {}
        """The damage of each file that failed when it was last read."""

    def spans(self, period: Period = ALWAYS) -> list[Piece]:
        """Return each file that overlaps `period`."""
        return sorted(file for file in self.files if file.span.start < period.end and period.start < file.span.end)

    def path(self, file: Piece) -> Path:
        return self.folder / _name(file)

    def read_file(self, file: Piece, columns: list[str] | None = None) -> pl.DataFrame:
        """Return all its rows, or raise a `DamagedError`."""
        if file not in self.files:
            return NO_SAMPLES
        try:
            rows = read_verified(self.path(file), columns, needs_checksum=self._needs_checksum)
            if rows.schema.get("time") != TIME or file.span.select(rows).height != rows.height:
                raise DamagedError(self.path(file), "is damaged: it holds another period than its name says")
        except DamagedError as error:
            if file not in self.files:  # Retention has just removed it.
                return NO_SAMPLES
            self.damage[file] = error.problem
            raise
        self.damage.pop(file, None)
        return rows

    def read(self, period: Period, interval: int) -> pl.DataFrame:
        """Read a piece. A damaged file is skipped, and noted in `damage`."""
        frames = []
        for file in self.spans(period):
            if file.interval == interval:
                with suppress(DamagedError):
                    frames.append(period.select(self.read_file(file)))
        return merge_samples(*frames)

    def verify(self, period: Period = ALWAYS) -> list[Piece]:
        """Read each file that overlaps `period`, and return those that are damaged."""
        files = self.spans(period)
        for file in files:
            with suppress(DamagedError):
                self.read_file(file)
        return [file for file in files if file in self.damage]

    def column_names(self) -> set[str]:
        """Return the columns of all the files, besides `time`."""
        names = set[str]()
        for file in self.files.difference(self.damage):
            with suppress(OSError, pl.exceptions.PolarsError), self.path(file).open("rb") as content:
                names.update(pl.read_parquet_schema(content))
        return names - {"time"}

    def write(self, file: Piece, rows: pl.DataFrame) -> None:
        write_with_checksum(self.path(file), rows)
        self.files |= {file}
        self.damage.pop(file, None)

    def forget(self, file: Piece) -> None:
        self.files -= {file}
        self.damage.pop(file, None)


class Summaries(Archive):
    """The files of window statistics. They spell their flags out, so that any program can read them."""

    def read_file(self, file: Piece, columns: list[str] | None = None) -> pl.DataFrame:
        return flags_from_text(super().read_file(file, columns))

    def write(self, file: Piece, rows: pl.DataFrame) -> None:
        super().write(file, flags_as_text(rows))
