"""Put a time together from its parts, which a file has in several columns and a message in several fields."""

import re
from collections.abc import Sequence

import numpy as np

from mastwatch.compute.arrays import FloatArray, quiet
from mastwatch.compute.model.clock import TimePart
from mastwatch.compute.model.timeline import DAY, HOUR, MINUTE, SECOND
from mastwatch.ingest.timestamps import Stamp, parse_stamp

WORDED = ("stamp", "date_hour", "year", "month", "day", "day_of_year", "time")
"""The parts that are joined as text. Each of the others is a number that adds to the time."""
_SIZES: dict[TimePart, int] = {"hour": HOUR, "minute": MINUTE, "second": SECOND, "day_fraction": DAY}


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


def parts_by_name(names: Sequence[str]) -> tuple[TimePart, ...]:
    """Return the parts that fields with these `names` hold, from the year down."""
    words = [name.casefold() for name in names]
    date: tuple[TimePart, ...] = ("stamp",)
    if len(words) > 1 and re.search("doy|julian|jday|of.?year", words[1]):
        date = ("year", "day_of_year")
    elif len(words) >= 3 and re.search("^(y|jahr)(?!.*(md|dd))", words[0]):
        date = ("year", "month", "day")
    if len(times := words[len(date) :]) == 1:
        return *date, "hhmm" if re.search("hhmm|h(ou)?r.?min", times[0]) else "time"
    of_day: tuple[TimePart, ...] = ("hour", "minute", "second")
    return *date, *of_day[: len(times)]


def stamp_of_parts(values: Sequence[object], parts: Sequence[TimePart], day_first: bool | None) -> Stamp:
    """Return one record's stamp. Raises `ValueError`, with the cause, if the values are no time."""
    given = {part: str(value).strip().removesuffix(".0") for part, value in zip(parts, values, strict=True)}
    if "year" in given:
        year = int(given["year"])
        year += 2000 if year < 69 else 1900 if year < 100 else 0
        day, _, fraction = given.get("day_of_year", "").partition(".")
        text = f"{year}-{day:0>3}" if day else f"{year}-{given.get('month')}-{given.get('day')}"
        given |= {"day_fraction": f"0.{fraction}"} if fraction and len(parts) == 2 else {}
    else:
        text = given["stamp"] if "stamp" in given else given["date_hour"] + "00"
    if "time" in given and ":" not in given["time"] and len(given["time"]) > 2:
        given["hhmm" if len(given["time"]) <= 4 else "hhmmss"] = given.pop("time")
    instant, has_offset = parse_stamp(f"{text} {given.get('time', '')}", day_first=day_first)
    for part in (part for part in given if part not in WORDED):
        if np.isnan(added := since_midnight(np.array(float(given[part])), part)):
            raise ValueError(f"{given[part][:40]!r} is no time of day as {part}. See clock.parts")
        instant += round(float(added))
    return Stamp(instant, has_offset)
