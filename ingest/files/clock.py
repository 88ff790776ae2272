"""The time of each row of a file: which columns hold it, how they are written, and in which zone."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import product

import numpy as np
import polars as pl

from mastwatch.compute.arrays import BoolArray, IntArray
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.mast.station import Station
from mastwatch.compute.mast.timeline import ALWAYS, DAY, HOUR, TIME, to_datetime
from mastwatch.ingest.files.sheet import Block, Header, Sheet, loose
from mastwatch.ingest.stamps import Stamp, parse_stamp, time_pattern

_NAMES = {
    "whole": r"timestamp|datetime|dateandtime|tmstamp|zeitstempel|validtime|valid|unixtime|epoch"
    r"|yyyymmddhh\w+|(time|timestamp|datetime)(utc|gmt|local)",
    "date": r"date|datum|yyyymmdd|dateutc",
    "time": r"time|zeit|uhrzeit|hhmm|hhmmss|hourminute|timeofday",
    "year": r"year|yr|yyyy|jahr",
    "month": r"month|mo|mon",
    "day": r"day|dy|dd",
    "ordinal": r"doy|dayofyear|julianday|jday",
    "hour": r"hour|hr|hh",
    "minute": r"minute|min",
    "second": r"second|sec|ss",
}
_TWO_NUMBERS = r"^\D*(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d{4}|\d\d)(?:\D|$)"
_TIME_FORMATS = (" %H:%M:%S", "T%H:%M:%SZ", "T%H:%M:%S", " %H:%M:%S%.f", "T%H:%M:%S%.fZ", "T%H:%M:%S%.f", " %H:%M", "")


def guess_time_columns(header: Header) -> list[int]:
    """By their names; empty if those do not tell."""
    found = {
        part: positions[0]
        for part, pattern in _NAMES.items()
        if (positions := [index for index, name in enumerate(header.names) if re.fullmatch(pattern, loose(name))])
    }
    dates = (("whole",), ("date",), ("year", "month", "day"), ("year", "ordinal"), ("time",))
    parts = list(next((date for date in dates if set(date) <= found.keys()), ()))
    if parts and parts[0] in ("date", "year"):
        for part in ("hour", "minute", "second") if "hour" in found else ("time",):
            if part not in found:
                break
            parts.append(part)
    return [found[part] for part in parts]


def stamp_text(cells: pl.DataFrame, positions: Sequence[int], names: Sequence[str]) -> pl.Series:
    """Each row's stamp as one text; or as a time, where the file has a type for that."""
    parts = [cells[str(position)] for position in positions]
    if len(parts) == 1 and isinstance(parts[0].dtype, pl.Datetime):
        return parts[0]
    try:
        texts = [part.cast(pl.String).str.strip_chars() for part in parts]
    except pl.exceptions.PolarsError:
        raise MastwatchError(f"the column {names[0]!r} does not hold times. Set clock.field.") from None
    if len(texts) == 1:
        return texts[0]
    # A spreadsheet gives a date a midnight, a time of day a day of 1899, and a whole number a decimal.
    texts = [text.str.replace(r"^1899-12-3\d | 00:00:00$|\.0$", "") for text in texts]
    pattern = time_pattern(names)
    widths = [int(width or 0) for width in re.findall(r"\{(?::0>(\d))?\}", pattern)]
    padded = [pl.lit(text.str.zfill(width)) for text, width in zip(texts, widths, strict=True)]
    return pl.select(pl.format(re.sub(r"\{.*?\}", "{}", pattern), *padded)).to_series()


def decide_day_first(stamps: Iterable[pl.Series]) -> bool | None:
    """Whether dates like 01/02/2026 have the day first, from all of a file's. None if it has no such dates.

    A number above 12 settles it. So do dots, which only day-first countries use; and failing those,
    the reading under which the dates follow one another day by day.
    """
    dates: list[tuple[int, int, int]] = []
    dotted = False
    for texts in stamps:
        if texts.dtype != pl.String or (not dates and not texts.head(50).str.contains(_TWO_NUMBERS).any()):
            return None
        found = texts.str.extract_groups(_TWO_NUMBERS).struct.unnest().drop_nulls().unique(maintain_order=True)
        dates += [(int(first), int(second), int(year)) for first, _, second, year in found.iter_rows()]
        dotted |= (found[:, 1] == ".").all()
        days, months = (sum(date[place] > 12 for date in dates) for place in (0, 1))
        if days != months:
            return days > months
    if not dates or dotted or all(first == second for first, second, _ in dates):
        return True if dates else None
    ordered = list(dict.fromkeys(dates))
    steps = np.abs(np.diff(np.array(ordered), axis=0))
    days, months = (int((steps == step).all(axis=1).sum()) for step in ((1, 0, 0), (0, 1, 0)))
    if max(days, months) > len(steps) / 2:
        return days > months
    first, second, year = next(date for date in dates if date[0] != date[1])
    raise MastwatchError(
        f"its dates, such as {first:02}/{second:02}/{year}, may be day first or month first. "
        "Set day_first = true or false in the station's clock."
    )


@dataclass
class StampReader:
    """Reads the stamps of one file's blocks, in order."""

    positions: Sequence[int]
    names: Sequence[str]
    day_first: bool | None

    @classmethod
    def of(cls, sheet: Sheet, positions: Sequence[int], day_first: bool | None) -> "StampReader":
        names = [sheet.header.names[position] for position in positions]
        if day_first is None:
            day_first = decide_day_first(
                stamp_text(block.cells, positions, names) for block in sheet.blocks(positions, [])
            )
        return cls(positions, names, day_first)

    def read(self, block: Block) -> tuple[pl.DataFrame, list[tuple[int, str]]]:
        """Each row's `instant` and whether it `has_offset`, null where unreadable; and why, by line."""
        texts = stamp_text(block.cells, self.positions, self.names)
        if isinstance(texts.dtype, pl.Datetime):
            instants = texts.dt.cast_time_unit("us").to_physical()
            return pl.DataFrame({"instant": instants}).with_columns(has_offset=texts.dtype.time_zone is not None), []
        instants, has_offset = self._read_usual(texts)
        others = (instants.is_null() | ~instants.is_between(ALWAYS.start, ALWAYS.end)).arg_true()
        stamps, problems = list[Stamp | None](), []
        for line, text in zip(block.cells["line"].gather(others), texts.gather(others), strict=True):
            try:
                stamps.append(self._parse(text or ""))
            except ValueError as error:
                stamps.append(None)
                problems.append((line, str(error)))
        offsets = pl.repeat(has_offset, len(texts), eager=True)
        if stamps:
            instants = instants.scatter(
                others, pl.Series([stamp and stamp.instant for stamp in stamps], dtype=pl.Int64)
            )
            offsets = offsets.scatter(others, [bool(stamp and stamp.has_offset) for stamp in stamps])
        return pl.DataFrame({"instant": instants, "has_offset": offsets}), problems

    def _parse(self, text: str) -> Stamp:
        return parse_stamp(text, day_first=self.day_first, spreadsheet=True)

    def _read_usual(self, texts: pl.Series) -> tuple[pl.Series, bool]:
        """All at once, the stamps in whichever common format gives what `parse_stamp` gives for one of them."""
        sample = texts.slice(len(texts) // 2, 1)
        dates = ("%Y-%m-%d", "%Y/%m/%d", *(("%d/%m/%Y", "%d.%m.%Y") if self.day_first else ("%m/%d/%Y",)))
        with suppress(ValueError, IndexError):
            expected = self._parse(sample[0])
            for date, time in product(dates, _TIME_FORMATS):
                if (
                    sample.str.to_datetime(date + time, time_unit="us", strict=False).to_physical()[0]
                    == expected.instant
                ):
                    times = texts.str.to_datetime(date + time, time_unit="us", strict=False, cache=False)
                    return times.to_physical(), expected.has_offset
        return pl.repeat(None, len(texts), dtype=pl.Int64, eager=True), False


@dataclass
class Localiser:
    """Turns one file's stamps, block by block, into the UTC ends of their intervals."""

    station: Station
    interval: int
    unsure: list[int] = field(default_factory=list)
    """The first stamp of each hour that daylight saving repeats and the file has only once."""
    _last: int | None = None
    _folded: bool = False

    def ends(self, stamps: pl.DataFrame, *, date_only: bool) -> pl.Series:
        """Null where the stamp is, and for a time that the zone's clocks skipped."""
        shift = self.interval if self.station.stamps_start(date_only=date_only) else 0
        # A day is as long as the calendar makes it.
        wall, shift = (stamps["instant"] + shift, 0) if self.interval == DAY else (stamps["instant"], shift)
        zone = self.station.clock.timezone
        if zone != "UTC" and not stamps["has_offset"].all():
            naive = wall.cast(pl.Datetime("us"))
            early, late = (
                naive.dt.replace_time_zone(zone, ambiguous=which, non_existent="null").to_physical()
                for which in ("earliest", "latest")
            )
            repeated = ((early != late) & ~stamps["has_offset"]).fill_null(False).to_numpy()
            second = self._second_time(wall.fill_null(strategy="forward").fill_null(0).to_numpy(), repeated)
            wall = wall.zip_with(stamps["has_offset"], late.zip_with(pl.Series(second), early))
        return (wall + shift).cast(TIME).alias("time")

    def _second_time(self, wall: IntArray, repeated: BoolArray) -> BoolArray:
        """The rows of a repeated hour that come after the clock was seen to go back."""
        second, backwards = np.zeros(len(wall), dtype=bool), wall[0] - wall[-1] > HOUR
        for row in np.flatnonzero(repeated).tolist():
            time = int(wall[row])
            if self._last is None or abs(time - self._last) > 2 * HOUR:
                self._folded = False
                self.unsure.append(time)
            elif (
                not self._folded
                and (time - self._last) * (-1 if backwards else 1) <= self.interval - HOUR // 2
                and (time != self._last or self.interval >= HOUR)
            ):
                self._folded = True
                self.unsure.pop()
            second[row], self._last = self._folded != backwards, time
        return second

    def warnings(self) -> list[str]:
        return [
            f"{to_datetime(time):%Y-%m-%d %H:%M} is ambiguous: "
            f"clocks in {self.station.clock.timezone} showed it twice, "
            "and the file has it once. It was taken as the first."
            for time in self.unsure
        ]
