"""Find the columns of a file that hold the time, and the part of it that each holds."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import polars as pl

from mastwatch.compute.arrays import FloatArray, as_float_array, quiet
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.clock import TimePart
from mastwatch.compute.model.settings import suggestion
from mastwatch.compute.model.timeline import DAY, SECOND
from mastwatch.ingest.files.header_metadata import utc_offset
from mastwatch.ingest.files.sheet import Header, Sheet, is_value, loose, without_unit
from mastwatch.ingest.time_parts import since_midnight

_NAMES = {
    "whole": r"timestamp|datetime|dateandtime|tmstamp|zeitstempel|validtime|valid|unixtime|epoch|dateutc"
    r"|yyyymmddhh\w+|(time|timestamp|datetime)(utc|gmt|local)",
    "date": r"date|datum|yyyymmdd",
    "time": r"time|zeit|uhrzeit|hhmm|hhmmss|hourminute|timeofday|hrmin",
    "year": r"year|yr|yy|yyyy|jahr",
    "month": r"month|mo|mon|mth|mm",
    "day": r"day|dy|dd|da",
    "ordinal": r"doy|dayofyear|julianday|jday",
    "hour": r"hour|hr|hh|ho|decimalhour|dechour",
    "minute": r"minute|min|mi|mn|mm",
    "abbreviated": r"ts",
    "second": r"second|sec|ss|se",
}
_DATE, _TIME_OF_DAY = r"\W*\d+[-/.]\w+[-/.]\d", r"\W*\d\d?:\d\d(?!.*[-/.]\d+[-/.])"
_END = r"\b(end|ending|stop|to|until|bis)\b"
_DATE_HOUR = r"^(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d$"
Parts = tuple[TimePart, ...]
_READINGS: dict[int, list[Parts]] = {
    1: [("hour",), ("hhmm",), ("hhmmss",), ("hh.mm",), ("minute",), ("second",), ("day_fraction",)],
    2: [("hour", "minute"), ("hhmm", "second")],
}
"""The ways in which one number or two can be a time of day, the likeliest first."""
_NAMED = {"hhmm": "hhmm|h(ou)?rmin", "hhmmss": "hhmmss"}


def time_columns(sheet: Sheet, fields: Collection[str]) -> list[int]:
    """Return the columns with these names, or else those whose format, names or values show them to be times."""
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
    ends = [at for at in dates if ":" in cells[at] and re.search(_END, _spaced(header.names[at]))]
    found = _by_name(header) or ends[:1] or dates[:1]
    if len(found) == 1 and found[0] in hours:
        return [*dates[:1], *found]
    if len(found) == 1 and found[0] in dates and ":" not in cells[found[0]]:
        return [*found, *hours[:1]]
    return found


def _by_name(header: Header) -> list[int]:
    names, found = list(map(without_unit, header.names)), dict[str, int]()
    for part, pattern in _NAMES.items():
        positions = [at for at, name in enumerate(names) if re.fullmatch(pattern, name) and at not in found.values()]
        # MM is the month right after the year, and the minute right after the hour.
        before = found.get("year" if part == "month" else "hour", -2)
        positions = [at for at in positions if names[at] != "mm" or at == before + 1]
        found |= {part: positions[0]} if positions else {}
    dates = (("whole",), ("date",), ("year", "month", "day"), ("year", "ordinal"), ("time",), ("abbreviated",))
    parts = list(next((date for date in dates if set(date) <= found.keys()), ()))
    if parts and parts[0] in ("date", "year"):
        for part in ("hour", "minute", "second") if "hour" in found else ("time",):
            if part not in found:
                break
            parts.append(part)
    return [found[part] for part in parts]


def _spaced(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name).lower()


def names_a_start(name: str) -> bool:
    """Return whether a time column's name says that it holds the start of each interval."""
    return bool(re.search(r"\b(start|begin\w*|from)\b", _spaced(name)))


def stated_offset(sheet: Sheet, positions: Sequence[int]) -> int | None:
    """Return the UTC offset that the format states, or else a time column's name, as "Hour (UTC)" does."""
    zones = (re.search(r"[(\[]((?:UTC|GMT)[^)\]]*)", sheet.header.names[at].upper()) for at in positions)
    offsets = (sheet.metadata.utc_offset, *(utc_offset(zone[1]) for zone in zones if zone))
    return next((offset for offset in offsets if offset is not None), None)


def infer_parts(names: Sequence[str], columns: Sequence[pl.Series], interval: int | None) -> tuple[Parts, bool]:
    """Infer the parts from the names and first values of the time's `columns`, which run from the year down.

    Also return whether other parts fit as well, and give other times.
    """
    if len(columns) == 1:
        texts = columns[0].drop_nulls()
        is_date_hour = texts.dtype == pl.String and len(texts) and texts.str.contains(_DATE_HOUR).mean() > 0.9  # type: ignore[operator]
        return (("date_hour",) if is_date_hour else ("stamp",)), False
    values, words = [as_numbers(column) for column in columns], [loose(name) for name in names]
    most = [np.nanmax(np.append(value, 0)) for value in values]
    date: tuple[TimePart, ...] = ("stamp",)
    if re.search("^(y|jahr)(?!.*(md|dd))", words[0]) or 1800 < most[0] < 2200:
        by_name = re.search("doy|julian|jday|ofyear", words[1])
        lacks_time = len(columns) == 3 and (most[2] > 31 or (interval or DAY) < DAY) and not words[1].startswith("m")
        is_ordinal = by_name or len(columns) == 2 or most[1] > 12 or lacks_time
        date = ("year", "day_of_year") if is_ordinal else ("year", "month", "day")
    rest = len(columns) - len(date)
    if rest in _READINGS:
        of_day, is_ambiguous = _time_of_day(words[-rest], values[-rest:], _READINGS[rest], interval)
        return (*date, *of_day), is_ambiguous
    times: Parts = ("hour", "minute", "second")
    if rest > len(times):
        raise MastwatchError(
            f"a time cannot be made of the {len(columns)} columns {', '.join(names)}. Set clock.field."
        )
    return (*date, *times[:rest]), False


def as_numbers(texts: pl.Series) -> FloatArray:
    plain = texts.cast(pl.String).str.replace(",", ".", literal=True)
    return as_float_array(plain.cast(pl.Float64, strict=False).to_numpy())


@quiet
def _time_of_day(
    name: str, columns: Sequence[FloatArray], readings: Sequence[Parts], interval: int | None
) -> tuple[Parts, bool]:
    """Return the reading that makes the records follow each other most evenly, and whether it has a rival."""
    if 2 * np.isnan(columns[0]).sum() > len(columns[0]) and len(columns) == 1:
        return ("time",), False
    if named := [parts for parts in readings if re.search(_NAMED.get(parts[0], "$^"), name)]:
        return named[-1], False
    times = {parts: np.sum(list(map(since_midnight, columns, parts)), axis=0) for parts in readings}

    def merit(parts: Parts) -> tuple[float, float]:
        steps = np.round(np.abs(np.diff(times[parts])) / (interval / 10 if interval else SECOND))
        usual = 10 if interval else np.nanmedian(np.append(steps[steps > 0], np.nan)) if (steps > 0).any() else 1
        return float(np.mean(~np.isnan(times[parts]))), float(np.mean(np.append(steps == usual, True)))

    best = max(readings, key=lambda parts: tuple(np.round(merit(parts), 1)))
    rivals = (parts for parts in readings if merit(parts) >= merit(best))
    return best, any(not np.array_equal(times[parts], times[best], equal_nan=True) for parts in rivals)
