"""Parse the periods that users write."""

from datetime import date

from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.settings import format_duration, parse_duration
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import ALWAYS, Period, to_day
from mastwatch.ingest.timestamps import parse_stamp


def parse_moment(station: Station, text: str, *, ends: bool = False) -> int:
    """Return a time, in UTC unless it has an offset; or the start or end of a year, month or day of the station's."""
    parts = text.strip().split("-")
    try:
        if not (len(parts) <= 3 and len(parts[0]) == 4 and all(part.isdigit() for part in parts)):
            return parse_stamp(text).instant
        year, month, day = (*map(int, parts), 1, 1)[:3]
        first = date(year, month, day)
        following = {1: date(year + 1, 1, 1), 2: date(year + month // 12, month % 12 + 1, 1)}.get(len(parts))
        number = to_day(first) if not ends else to_day(following) if following else to_day(first) + 1
        return min(max(station.timeline.day_start(number), ALWAYS.start), ALWAYS.end)
    except (ValueError, OverflowError):
        raise MastwatchError(
            f"{text[:40]!r} is not a date or time. Write it like 2026, 2026-05, 2026-05-04 or 2026-05-04T10:00:00Z."
        ) from None


def parse_period(station: Station, start: str | None, end: str | None) -> Period:
    period = Period(
        parse_moment(station, start) if start else ALWAYS.start,
        parse_moment(station, end, ends=True) if end else ALWAYS.end,
    )
    if period.end < period.start or (not period and start != end):
        raise MastwatchError(f"The period from {start} to {end} is empty. Its start must come before its end.")
    return period


def parse_interval(station: Station, text: str) -> int:
    """Return the interval of records that are to join the station's."""
    try:
        interval = parse_duration(text[:40])
    except ValueError as error:
        raise MastwatchError(str(error)) from None
    if station.window % interval:
        window = format_duration(station.window)
        raise MastwatchError(
            f"Records {text} apart do not fill {station.id}'s windows of {window}. "
            "Give them a station of their own, with a longer window."
        )
    return interval
