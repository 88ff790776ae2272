"""Parse time stamps as loggers and people write them, and say which are plausible."""

import calendar
import re
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from mastwatch.compute.model.clock import Clock
from mastwatch.compute.model.timeline import ALWAYS, DAY, HOUR, MINUTE, SECOND, Period, to_instant, to_text

FURTHEST_AHEAD = DAY
"""The furthest that a stamp may be ahead. It exceeds any error of time zone, which is stored and raises an alert."""
CLOCK_SLACK = MINUTE
"""A stamp that is further ahead is in the future."""
AFTER_RESET = Period(-DAY, 365 * DAY)
"""The time at which a logger's clock begins after a reset."""
OTHER_RESETS = tuple(
    Period(start - DAY, start + 60 * DAY)
    for start in (to_instant(datetime(year, 1, 1, tzinfo=UTC)) for year in (1980, 1990, 2000))
)
"""The reset times of GPS receivers, Campbell's loggers and most boards. Real records include these times too."""

_MONTHS = {
    name: number
    for number, name in enumerate(
        ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"), 1
    )
}
_DATES = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    r"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)[-/.] ?(?P<year>\d{4}|\d\d)(?!\d)\.?",
    r"(?P<day>\d\d?)\.?[- /]?(?P<name>[a-z]{3})[a-z]*\.?[- /,]*(?P<year>\d{4}|\d\d)\b",
    r"(?P<name>[a-z]{3})[a-z]*\.? (?P<day>\d\d?),? (?P<year>\d{4})",
    r"(?P<year>\d{4})-(?P<ordinal>\d{3})\b",
)
_TIME = (
    r"(?:[t_, ]*(?P<hour>\d\d?)(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<seconds>\d\d)(?:[.,](?P<fraction>\d+))?)?)?"
    r" ?(?P<half>[ap])?(?(half)\.?(?:m\.?)?))?"
    r" ?(?P<zone>z|utc|gmt)? ?(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
)
_PATTERNS = [re.compile(rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{date}{_TIME}", re.ASCII) for date in _DATES]
_COMPACT = re.compile(r"(1[89]|20)\d\d[01]\d[0-3]\d(\d{4}|\d{6})?")
_NUMBER = re.compile(r"-?\d+(\.\d*)?(e\+?\d\d?)?", re.ASCII)
_SPREADSHEET_DAYS = (10_000, 100_000)
"""The spreadsheet day numbers of 1927 to 2173. As Unix time they would be the first two days of 1970."""


class Stamp(NamedTuple):
    instant: int
    """The instant, taken as UTC if the stamp had no offset."""
    has_offset: bool


def parse_stamp(value: object, *, day_first: bool | None = None, spreadsheet: bool = False) -> Stamp:
    """Parse a stamp. A value that is not a time raises `ValueError`, with the cause."""
    try:
        stamp = _parse(value, day_first, spreadsheet)
    except OverflowError:
        stamp = None
    if stamp is None or stamp.instant not in ALWAYS:
        raise ValueError(f"{str(value)[:40]!r} is not a time. Write it as in ISO 8601, such as 2026-05-04T10:00:00Z")
    return stamp


def _parse(value: object, day_first: bool | None, spreadsheet: bool) -> Stamp | None:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return None
    text = " ".join(str(value).lower().split()).strip("\"'")
    if is_time_count(text):
        number = int(text) if text.isdigit() else float(text)
        if spreadsheet and _SPREADSHEET_DAYS[0] < number < _SPREADSHEET_DAYS[1]:
            return Stamp(round((number - 25_569) * 86_400) * SECOND, has_offset=False)
        return Stamp(from_unix(number), has_offset=True)
    match = next(filter(None, (pattern.fullmatch(text) for pattern in _PATTERNS)), None)
    return _assemble(match.groupdict(), day_first) if match else None


def is_compact_date(text: str) -> bool:
    """Return whether a stamp is a calendar date in digits alone, such as 20260504."""
    return _COMPACT.fullmatch(text) is not None


def is_time_count(text: str) -> bool:
    """Return whether a stamp is a number that counts from an epoch, as Unix time does."""
    return _NUMBER.fullmatch(text) is not None and not is_compact_date(text)


def from_unix(number: float) -> int:
    """Convert Unix time in seconds, milliseconds, microseconds or nanoseconds, which are told apart by size."""
    if abs(number) >= 1e17:
        return int(number) // 1000
    return round(number * (SECOND if abs(number) < 1e11 else 1000 if abs(number) < 1e14 else 1))


def _assemble(parts: dict[str, str], day_first: bool | None) -> Stamp | None:
    number = {name: int(text) for name, text in parts.items() if text and text.isdigit()}
    year = number["year"] + (0 if len(parts["year"]) == 4 else 2000 if number["year"] < 69 else 1900)
    month, day = number.get("month", _MONTHS.get(parts.get("name", "jan"), 0)), number.get("day", 1)
    if "first" in number:
        first, second = number["first"], number["second"]
        if day_first is None and parts["mark"] != "." and first != second and max(first, second) <= 12:
            raise ValueError(f"{first}/{second} may be day first or month first. Set clock.day_first to true or false")
        day, month = (first, second) if (second <= 12 if day_first is None else day_first) else (second, first)
    hour, minute, seconds, ordinal = (number.get(name, 0) for name in ("hour", "minute", "seconds", "ordinal"))
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"] == "p")
    if (
        hour * 3600 + minute * 60 + seconds > 86_400
        or minute > 59
        or seconds > 60
        or ordinal > 365 + calendar.isleap(year)
    ):
        return None
    try:
        midnight = datetime(year, month, day, tzinfo=UTC) + timedelta(days=max(ordinal - 1, 0))
    except ValueError:
        return None
    offset = (number.get("hours", 0) * HOUR + number.get("minutes", 0) * MINUTE) * (-1 if parts["sign"] == "-" else 1)
    fraction = int((parts["fraction"] or "").ljust(6, "0")[:6])
    instant = to_instant(midnight) + hour * HOUR + minute * MINUTE + seconds * SECOND + fraction - offset
    return Stamp(instant, has_offset=bool(parts["zone"] or parts["sign"])) if abs(offset) <= 15 * HOUR else None


def plausible_period(clock: Clock, now: int) -> Period:
    """Return the stamps that are neither far in the future nor before the station's `earliest`."""
    return Period(to_instant(clock.earliest) - 1 if clock.earliest else ALWAYS.start, now + FURTHEST_AHEAD)


def explain_implausible(instant: int, now: int) -> str:
    if instant > now:
        return f"the stamp {to_text(instant)} is far in the future. Check the logger's clock, and this machine's"
    return f"the stamp {to_text(instant)} is too early. The logger's clock was probably reset"
