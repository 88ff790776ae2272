"""Instants, periods, the grid of windows and days, and the calendar's dekads, months, seasons and years."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from typing import Literal, Self
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from mastwatch.compute.arrays import BoolArray, IntArray

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
TIME = pl.Datetime("us", "UTC")

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
CalendarUnit = Literal["dekad", "month", "season", "year"]


def to_instant(moment: datetime) -> int:
    return (moment - _EPOCH) // _MICROSECOND


def to_datetime(instant: int) -> datetime:
    return _EPOCH + timedelta(microseconds=int(instant))


def to_text(instant: int) -> str:
    """Format an instant as ISO 8601 in UTC, with `Z`."""
    return to_datetime(instant).isoformat().replace("+00:00", "Z")


def to_date(day: int) -> date:
    return _EPOCH.date() + timedelta(days=int(day))


def to_day(calendar_date: date) -> int:
    return (calendar_date - _EPOCH.date()).days


def instants(frame: pl.DataFrame, column: str = "time") -> IntArray:
    """Return a column of times as instants, or one of dates as days."""
    return frame[column].to_numpy().astype(np.int64, copy=False)


def time_series(values: IntArray, name: str = "time") -> pl.Series:
    return pl.Series(name, values, dtype=pl.Int64).cast(TIME)


def day_of_year(days: IntArray) -> IntArray:
    dates = days.astype("datetime64[D]")
    return np.asarray((dates - dates.astype("datetime64[Y]")).astype(np.int64) + 1)


@dataclass(frozen=True, order=True)
class Period:
    """The instants after `start`, up to and including `end`."""

    start: int = to_instant(datetime(1700, 1, 1, tzinfo=UTC))
    end: int = to_instant(datetime(2200, 1, 1, tzinfo=UTC))

    def __bool__(self) -> bool:
        return self.end > self.start

    def __and__(self, other: "Period") -> "Period":
        return Period(max(self.start, other.start), min(self.end, other.end))

    def __contains__(self, instant: int) -> bool:
        return self.start < instant <= self.end

    @classmethod
    def around(cls, times: IntArray) -> Self:
        """Return the shortest period that holds all of `times`."""
        return cls(int(times.min()) - 1, int(times.max()))

    def holds(self, times: IntArray) -> BoolArray:
        return (times > self.start) & (times <= self.end)

    def widened(self, before: int = 0, after: int = 0) -> "Period":
        return Period(self.start - before, self.end + after)

    def clip(self, periods: Iterable["Period"]) -> list["Period"]:
        """Return the parts of `periods` that lie in this one."""
        return [part for period in periods if (part := period & self)]

    def select(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Return the rows of `frame`, which is sorted by time, that lie in this period."""
        return frame[self.rows(instants(frame))]

    def rows(self, times: IntArray) -> slice:
        """Return the positions of those of these sorted `times` that lie in this period."""
        return slice(*times.searchsorted((self.start, self.end), side="right").tolist())


ALWAYS, NEVER = Period(), Period(0, 0)


def in_any(periods: Iterable[Period], times: IntArray) -> BoolArray:
    found = np.zeros(len(times), dtype=bool)
    for period in periods:
        found |= period.holds(times)
    return found


def merge_periods(periods: Iterable[Period], gap: int = 0) -> list[Period]:
    """Sort `periods`, and join those that are no more than `gap` apart."""
    merged: list[Period] = []
    for period in sorted(periods):
        if merged and period.start - merged[-1].end <= gap:
            merged[-1] = Period(merged[-1].start, max(merged[-1].end, period.end))
        else:
            merged.append(period)
    return merged


@lru_cache(maxsize=65536)
def midnight(day: int, zone: str) -> int:
    """Return the instant at which `day` begins in `zone`."""
    return to_instant(datetime.combine(to_date(day), time(), ZoneInfo(zone)))


@dataclass(frozen=True)
class Timeline:
    """A station's windows and days. Each includes its end, and not its start."""

    window: int
    zone: str
    phase: int = 0
    """The offset of the windows' ends from the epoch, which is less than one window."""

    def day_start(self, day: int) -> int:
        """Return local midnight, or the nearest window's end where the two differ."""
        start = midnight(int(day), self.zone)
        if self.window == DAY:
            return start
        return (start - self.phase + self.window // 2) // self.window * self.window + self.phase

    def day_starts(self, days: IntArray) -> IntArray:
        distinct, index = np.unique(days, return_inverse=True)
        return np.array([self.day_start(day) for day in distinct.tolist()], dtype=np.int64)[index]

    def days(self, times: IntArray) -> IntArray:
        """Return the day of each instant. Midnight belongs to the day that it ends."""
        if not len(times):
            return times
        candidates = np.arange(times.min() // DAY - 2, times.max() // DAY + 3)
        return candidates[np.searchsorted(self.day_starts(candidates), times) - 1]

    def day(self, instant: int) -> int:
        day = int(instant) // DAY + 1
        while self.day_start(day) >= instant:
            day -= 1
        return day

    def period_of_day(self, day: int) -> Period:
        return Period(self.day_start(day), self.day_start(day + 1))

    def days_in(self, period: Period) -> Period:
        """Return the days that a period touches, as a period of day numbers."""
        return Period(self.day(period.start + 1) - 1, self.day(period.end))

    def whole_days(self, period: Period) -> Period:
        return Period(self.day_start(self.day(period.start + 1)), self.day_start(self.day(period.end) + 1))

    def chunks(self, period: Period, windows: int) -> Iterator[Period]:
        """Split a period into runs of whole days, each with about this many `windows`."""
        start = period.start
        while start < period.end:
            yield (chunk := self.whole_days(Period(start, start + windows * self.window) & period))
            start = chunk.end

    def window_ends(self, times: IntArray) -> IntArray:
        if self.window == DAY:
            return self.day_starts(self.days(times) + 1)
        return (times - self.phase + self.window - 1) // self.window * self.window + self.phase

    def window_starts(self, ends: IntArray) -> IntArray:
        return self.day_starts(self.days(ends)) if self.window == DAY else ends - self.window

    def whole_windows(self, period: Period) -> Period:
        if self.window == DAY:
            return self.whole_days(period)
        return Period(self.last_window_end(period.start), self.last_window_end(period.end - 1) + self.window)

    def last_window_end(self, instant: int) -> int:
        """Return the end of the latest window that is over at `instant`."""
        if self.window == DAY:
            return self.day_start(self.day(instant + 1))
        return instant - (instant - self.phase) % self.window


def month_start(day: int) -> int:
    return int(bounds(np.array([day]), "month")[0][0])


def bounds(days: IntArray, span: CalendarUnit) -> tuple[IntArray, IntArray]:
    """Return the first day of each day's span, and the first day of the next.

    Dekads begin on the 1st, 11th and 21st. Seasons begin in December, March, June and September.
    """
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    length = {"season": 3, "year": 12}.get(span, 1)
    begins_early = 1 if span == "season" else 0
    first_month = months - (months + begins_early) % length
    first, following = (
        month.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
        for month in (first_month, first_month + length)
    )
    if span != "dekad":
        return first, following
    dekad = np.minimum((days - first) // 10, 2)
    return first + 10 * dekad, np.where(dekad == 2, following, first + 10 * dekad + 10)
