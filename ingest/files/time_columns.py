"""Find the columns of a file that hold the time, and the part of it that each holds."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import polars as pl

from mastwatch.compute.arrays import FloatArray, as_float_array, quiet
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.clock import TimePart
from mastwatch.compute.model.settings import suggestion
from mastwatch.compute.model.timeline import DAY, HOUR, MINUTE, SECOND
from mastwatch.ingest.files.sheet import Header, Sheet, is_value, loose

_NAMES = {
    "whole": r"timestamp|datetime|dateandtime|tmstamp|zeitstempel|validtime|valid|unixtime|epoch|dateutc"
    r"|yyyymmddhh\w+|(time|timestamp|datetime)(utc|gmt|local)",
    "date": r"date|datum|yyyymmdd",
    "time": r"time|zeit|uhrzeit|hhmm|hhmmss|hourminute|timeofday|hrmin",
    "year": r"year|yr|yyyy|jahr",
    "month": r"month|mo|mon",
    "day": r"day|dy|dd",
    "ordinal": r"doy|dayofyear|julianday|jday",
    "hour": r"hour|hr|hh|decimalhour|dechour",
    "minute": r"minute|min",
    "abbreviated": r"ts",
    "second": r"second|sec|ss",
}
_DATE, _TIME_OF_DAY = r"\W*\d+[-/.]\w+[-/.]\d", r"\W*\d\d?:\d\d(?!.*[-/.]\d+[-/.])"
_DATE_HOUR = r"^(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d$"
_READINGS: tuple[TimePart, ...] = ("hour", "hhmm", "hhmmss", "hh.mm", "minute", "second", "day_fraction")
"""The ways in which one number can be a time of day, the likeliest first."""
_SIZES: dict[TimePart, int] = {"hour": HOUR, "minute": MINUTE, "second": SECOND, "day_fraction": DAY}


def time_columns(sheet: Sheet, fields: Collection[str]) -> list[int]:
    """The columns with these names, or else those that hold the time by the format, their names or their look."""
    header = sheet.header
    named, guessed = [header.position(name) for name in fields], guess_time_columns(sheet)
    found = [position for position in named if position is not None]
    if len(found) == len(named):
        # A date alone, or a time of day alone, is half a stamp.
        return guessed if set(found) < set(guessed) else found
    if not guessed:
        missing = list(fields)[named.index(None)]
        raise MastwatchError(
            f"there is no time column {missing!r}. {suggestion(missing, header.names)} Set clock.field."
        )
    return guessed


def guess_time_columns(sheet: Sheet) -> list[int]:
    """Return the columns that probably hold the time, or none."""
    header = sheet.header
    if sheet.metadata.time:
        return [header.names.index(name) for name in sheet.metadata.time]
    cells = dict(enumerate(map(str.strip, header.example[: len(header.names)])))
    dates = [at for at, cell in cells.items() if re.match(_DATE, cell) and is_value(cell)]
    hours = [at for at, cell in cells.items() if re.match(_TIME_OF_DAY, cell)]
    found = _by_name(header) or dates[:1]
    if len(found) == 1 and found[0] in hours:
        return [*dates[:1], *found]
    if len(found) == 1 and found[0] in dates and ":" not in cells[found[0]]:
        return [*found, *hours[:1]]
    return found


def _by_name(header: Header) -> list[int]:
    found = {
        part: positions[0]
        for part, pattern in _NAMES.items()
        if (positions := [index for index, name in enumerate(header.names) if re.fullmatch(pattern, loose(name))])
    }
    dates = (("whole",), ("date",), ("year", "month", "day"), ("year", "ordinal"), ("time",), ("abbreviated",))
    parts = list(next((date for date in dates if set(date) <= found.keys()), ()))
    if parts and parts[0] in ("date", "year"):
        for part in ("hour", "minute", "second") if "hour" in found else ("time",):
            if part not in found:
                break
            parts.append(part)
    return [found[part] for part in parts]


def infer_parts(names: Sequence[str], columns: Sequence[pl.Series], interval: int | None) -> tuple[TimePart, ...]:
    """Infer the parts from the names and first values of the time's `columns`, which run from the year down."""
    if len(columns) == 1:
        texts = columns[0].drop_nulls()
        is_date_hour = texts.dtype == pl.String and len(texts) and texts.str.contains(_DATE_HOUR).mean() > 0.9  # type: ignore[operator]
        return ("date_hour",) if is_date_hour else ("stamp",)
    values, words = [as_numbers(column) for column in columns], [loose(name) for name in names]
    most = [np.nanmax(np.append(value, 0)) for value in values]
    date: tuple[TimePart, ...] = ("stamp",)
    if re.search("^(y|jahr)(?!.*(md|dd))", words[0]) or 1800 < most[0] < 2200:
        by_name = re.search("doy|julian|jday|ofyear", words[1])
        lacks_time = len(columns) == 3 and (most[2] > 31 or (interval or DAY) < DAY) and not words[1].startswith("m")
        is_ordinal = by_name or len(columns) == 2 or most[1] > 12 or lacks_time
        date = ("year", "day_of_year") if is_ordinal else ("year", "month", "day")
    rest = len(columns) - len(date)
    if rest == 1:
        return *date, _time_of_day(words[-1], values[-1], interval)
    times: tuple[TimePart, ...] = ("hhmm", "second") if rest == 2 and most[-2] > 24 else ("hour", "minute", "second")
    if rest > len(times):
        raise MastwatchError(
            f"a time cannot be made of the {len(columns)} columns {', '.join(names)}. Set clock.field."
        )
    return *date, *times[:rest]


def as_numbers(texts: pl.Series) -> FloatArray:
    plain = texts.cast(pl.String).str.replace(",", ".", literal=True)
    return as_float_array(plain.cast(pl.Float64, strict=False).to_numpy())


@quiet
def _time_of_day(name: str, values: FloatArray, interval: int | None) -> TimePart:
    """A number is read in the way that makes the records follow each other most evenly."""
    if 2 * np.isnan(values).sum() > len(values):
        return "time"

    def merit(part: TimePart) -> tuple[float, float]:
        times = since_midnight(values, part)
        steps = np.round(np.abs(np.diff(times)) / (interval / 10 if interval else SECOND))
        usual = 10 if interval else np.nanmedian(np.append(steps[steps > 0], np.nan)) if (steps > 0).any() else 1
        return round(np.mean(~np.isnan(times)), 1), round(np.mean(np.append(steps == usual, True)), 1)

    by_name: tuple[TimePart, ...] = (
        ("hhmmss",) if "hhmmss" in name else ("hhmm",) if re.search("hhmm|h(ou)?rmin", name) else ()
    )
    return max(by_name or _READINGS, key=merit)


@quiet
def since_midnight(values: FloatArray, part: TimePart) -> FloatArray:
    """Return microseconds since midnight, rounded to a second unless the part is seconds. NaN if impossible."""
    if part in _SIZES:
        times = values * SECOND if part == "second" else np.round(values * _SIZES[part] / SECOND) * SECOND
    else:
        digits = np.round(values * {"hhmm": 100, "hhmmss": 1, "hh.mm": 10_000}[part], 3)
        hours, minutes, seconds = digits // 10_000, digits // 100 % 100, digits % 100
        is_whole = (minutes < 60) & (seconds < (60 if part == "hhmmss" else 1))
        times = np.where(is_whole, hours * HOUR + minutes * MINUTE + seconds * SECOND, np.nan)
    return np.where((times >= 0) & (times <= DAY), times, np.nan)
