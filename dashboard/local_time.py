"""Times as the reader sees and types them, in the station's zone."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

from mastwatch.answers.state import StationState

_DAY_SECONDS = 86_400
_TYPED = re.compile(
    r"(\d{4})-(\d\d?)-(\d\d?)(?:[ T]+(\d\d?)(?::(\d\d)(?::(\d\d(?:\.\d+)?))?)? ?(Z|UTC|[+-]\d\d:\d\d)?)?", re.ASCII
)
_YEARS = range(1800, 2200)


def local(station: StationState, time: str | None, form: str = "%Y-%m-%d %H:%M") -> str | None:
    return time and datetime.fromisoformat(time).astimezone(ZoneInfo(station.timezone)).strftime(form)


def local_times(station: StationState, times: Iterable[str]) -> list[str]:
    """Convert times to the station's zone for a chart's axis."""
    zone = ZoneInfo(station.timezone)
    return [str(datetime.fromisoformat(time).astimezone(zone).replace(tzinfo=None)) for time in times]


def is_daily(station: StationState) -> bool:
    return station.window_seconds >= _DAY_SECONDS


def day_of(station: StationState, end: str) -> date:
    """Return the day of the record that ends at this time. Midnight belongs to the day that it ends."""
    within = datetime.fromisoformat(end) - (timedelta(hours=12) if is_daily(station) else timedelta(microseconds=1))
    return within.astimezone(ZoneInfo(station.timezone)).date()


def record_times(station: StationState, ends: Iterable[str]) -> list[str]:
    """Return the places of records on a chart's axis. A daily record stands in the middle of its own day."""
    return [f"{day_of(station, end)} 12:00:00" for end in ends] if is_daily(station) else local_times(station, ends)


def from_local(station: StationState, text: str, *, ends: bool = False) -> datetime:
    """Read a typed time, or the start of a date or with `ends` its end. A `ValueError` has a sentence for the page."""
    zone, match = ZoneInfo(station.timezone), _TYPED.fullmatch(text.strip())
    problem = f"“{text[:40]}” is not a date or a time. Write it like 2026-05-04 or 2026-05-04 8:00."
    if not match or int(match[1]) not in _YEARS or int(match[4] or 0) > 24 or int(match[5] or 0) > 59:
        raise ValueError(problem)
    try:
        midnight = datetime(int(match[1]), int(match[2]), int(match[3]), tzinfo=zone)
        if match[7]:
            midnight = datetime.fromisoformat(f"{midnight:%F}T00:00{match[7].replace('UTC', 'Z')}")
    except ValueError:
        raise ValueError(problem) from None
    hours = int(match[4]) if match[4] else 24 * ends
    time = midnight + timedelta(hours=hours, minutes=int(match[5] or 0), seconds=float(match[6] or 0))
    return time.astimezone(UTC)
