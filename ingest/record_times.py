"""The rules that turn a record's stamp into the UTC end of its interval, for files and for MQTT alike."""

from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

import numpy as np

from mastwatch.compute.arrays import BoolArray, IntArray
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import DAY, HOUR, MINUTE, SECOND, to_datetime, to_instant
from mastwatch.ingest.timestamps import CLOCK_SLACK

NO_TIME = np.iinfo(np.int64).min
"""The marker of a local time that the zone's clocks skipped."""
_SLOW = 30 * SECOND
"""From this interval on, a record is a logger's mean, and its stamp may be a moment late."""
_HALF_DAY = DAY // 2


class UndecidedError(MastwatchError):
    """The times of a growing file's rows depend on rows that have yet to be written."""


@dataclass
class ClockState:
    """The state from earlier stamps. It is stored with the bookmark of a followed file."""

    previous: int | None = None
    """The last stamp, as it was written."""
    previous_utc: int | None = None
    previous_was_repaired: bool = False
    dates_midnight_right: bool = False
    """True once a midnight has followed the evening before it.

    A return to 00:00 then means that a day was sent again.
    """


@dataclass
class TimeRules:
    """Places one station's records in time, in the order in which they come."""

    station: Station
    state: ClockState = field(default_factory=ClockState)
    utc_offset: int | None = None
    stamps_start: bool | None = None
    """These two are given where a file's header states them."""
    may_grow: bool = False
    newest_first: bool = False
    repaired_midnights: int = 0
    _repeated_hours: dict[int, tuple[int, set[int]]] = field(default_factory=dict)
    """By day, the first stamp in an hour that daylight saving repeats, and which of its two passes were seen."""

    def end(self, stamp: int, *, has_offset: bool, date_only: bool, now: int) -> int:
        """Return the end of one record's interval, or `NO_TIME`."""
        calendar_shift, shift = self._shifts(date_only=date_only)
        if self.station.clock.twelve_hour:
            arrives_after_noon = (now + self._offset(stamp) - stamp % _HALF_DAY + 6 * HOUR) % DAY >= _HALF_DAY
            stamp = self._with_half_of_day(stamp, self.state.previous, or_afternoon=arrives_after_noon)
        local = self._repair_midnight(stamp, now) + calendar_shift
        time = local if has_offset else self._to_utc(local, now)
        if time == NO_TIME:
            return time
        previous, self.state.previous_utc = self.state.previous_utc, time
        # Records that are much closer than the interval says would all fall on one time.
        if self.station.interval < _SLOW or (previous and 0 < abs(time - previous) < self.station.interval / 2):
            return time + shift
        return int(self._remove_jitter(np.array([time + shift]))[0])

    def ends(self, stamps: IntArray, *, has_offset: BoolArray, date_only: bool, now: int) -> IntArray:
        """Do as `end` does for many records.

        Only those at midnight or on a day with a clock change are handled one by one.
        """
        calendar_shift, shift = self._shifts(date_only=date_only)
        self.newest_first = bool((np.diff(stamps) < 0).sum() > len(stamps) // 2)
        stamps = self._on_24_hour_clock(stamps)
        offsets, is_special = self._daily_offsets(stamps + calendar_shift)
        times = stamps + calendar_shift - np.where(has_offset, 0, offsets)
        is_special = (is_special & ~has_offset) | ((stamps % DAY == 0) & (self.station.interval < DAY))
        # Each special record needs its predecessor's state, and the last record's is kept for the next block.
        rows = np.flatnonzero(is_special | np.append(is_special[1:], True)).tolist()
        for row in rows:
            if is_special[row]:
                local = self._repair_midnight(int(stamps[row]), now) + calendar_shift
                times[row] = local if has_offset[row] else self._to_utc(local, now)
            else:
                self.state.previous, self.state.previous_was_repaired = int(stamps[row]), False
            if times[row] != NO_TIME:
                self.state.previous_utc = int(times[row])
        exists, interval = times != NO_TIME, self.station.interval
        ends = times[exists] + shift
        if interval >= _SLOW and (len(ends) < 3 or np.median(np.abs(np.diff(ends))) >= interval / 2):
            ends = self._remove_jitter(ends)
        times[exists] = ends
        return times

    def continue_after(self, end: int) -> None:
        """Go on from a stored record, which shows in which pass of a repeated hour the next one lies."""
        self.state.previous_utc = end - sum(self._shifts(date_only=False))

    def _on_24_hour_clock(self, stamps: IntArray) -> IntArray:
        """Resolve the stamps of a 12-hour clock. If that is not configured, refuse stamps that look like one's."""
        twelve_hour, previous = self.station.clock.twelve_hour, self.state.previous
        if twelve_hour is None and not self.newest_first:
            _refuse_twelve_hours(stamps if previous is None else np.append(previous, stamps))
        if not twelve_hour:
            return stamps
        # The first day began in the afternoon if it ends without its clock passing noon.
        first_day = stamps[stamps // DAY == stamps[0] // DAY] % _HALF_DAY
        passes_noon, has_next_day = bool((np.diff(first_day) < 0).any()), len(first_day) < len(stamps)
        if previous is None and self.may_grow and not (passes_noon or has_next_day):
            raise UndecidedError
        resolved = []
        for stamp in stamps.tolist():
            is_afternoon = previous is None and has_next_day and not passes_noon
            resolved.append(previous := self._with_half_of_day(stamp, previous, or_afternoon=is_afternoon))
        return np.array(resolved)

    @staticmethod
    def _with_half_of_day(stamp: int, previous: int | None, *, or_afternoon: bool) -> int:
        """Add the half of the day.

        A stamp is in the afternoon if the same morning hour has passed, as a record of its day must show.
        """
        morning = stamp // DAY * DAY + stamp % _HALF_DAY
        is_afternoon = morning < previous if previous is not None and previous // DAY == stamp // DAY else or_afternoon
        return morning + _HALF_DAY * is_afternoon

    def _shifts(self, *, date_only: bool) -> tuple[int, int]:
        """Return the shift from a stamp to its interval's end: in local time for days, and else in UTC."""
        stated = None if "stamp" in self.station.clock.model_fields_set else self.stamps_start
        starts = self.station.stamps_start(date_only=date_only) if stated is None else stated
        shift = self.station.interval if starts else 0
        return (shift, 0) if self.station.interval == DAY else (0, shift)

    def _repair_midnight(self, stamp: int, now: int) -> int:
        """Some loggers write 00:00 with the date of the day that ends. It then follows that day's evening."""
        state, is_wrong = self.state, False
        if stamp % DAY == 0 and self.station.interval < DAY and not self.newest_first:
            step_back = -DAY if state.previous is None else state.previous - stamp
            state.dates_midnight_right |= -self.station.interval <= step_back < 0
            is_past = stamp + DAY - self._offset(stamp + DAY) <= now + CLOCK_SLACK
            follows_evening = DAY // 2 < step_back < DAY and not state.dates_midnight_right
            is_wrong = is_past and (follows_evening or (step_back == 0 and state.previous_was_repaired))
        state.previous, state.previous_was_repaired = stamp, is_wrong
        self.repaired_midnights += is_wrong
        return stamp + DAY if is_wrong else stamp

    def _offset(self, local: int, fold: int = 0) -> int:
        if self.utc_offset is not None or self.station.clock.timezone == "UTC":
            return self.utc_offset or 0
        return local - to_instant(to_datetime(local).replace(tzinfo=ZoneInfo(self.station.clock.timezone), fold=fold))

    def _daily_offsets(self, local: IntArray) -> tuple[IntArray | int, BoolArray]:
        """Return each stamp's UTC offset, and whether the clocks change on its day."""
        if self.utc_offset is not None or self.station.clock.timezone == "UTC":
            return self._offset(0), np.zeros(len(local), dtype=bool)
        days, day_of_stamp = np.unique(local // DAY, return_inverse=True)
        early = np.array([self._offset(day * DAY - HOUR) for day in days.tolist()])
        late = np.array([self._offset((day + 1) * DAY + HOUR, fold=1) for day in days.tolist()])
        return early[day_of_stamp], (early != late)[day_of_stamp]

    def _to_utc(self, local: int, now: int) -> int:
        """In the hour that daylight saving repeats, take the pass that is nearer to the record which is due."""
        passes = [local - self._offset(local, fold) for fold in (0, 1)]
        if passes[0] >= passes[1]:
            return passes[0] if passes[0] == passes[1] else NO_TIME
        previous, step = self.state.previous_utc, -self.station.interval if self.newest_first else self.station.interval
        if previous is not None and abs(previous - passes[0]) < 3 * HOUR:
            due = previous + step
        else:  # A timely record is placed by its arrival. Any other is taken as the first to come.
            due = now if now < passes[1] + HOUR else passes[self.newest_first]
        chosen = int(abs(passes[1] - due) < abs(passes[0] - due))
        self._repeated_hours.setdefault(passes[0] // DAY, (local, set()))[1].add(chosen)
        return passes[chosen]

    def _remove_jitter(self, ends: IntArray) -> IntArray:
        """Move a slow logger's stamp that is a moment past the end of a window into that window."""
        slack = min(self.station.interval // 10, MINUTE)
        return np.minimum(self.station.timeline.window_ends(ends - slack), ends)

    def warnings(self) -> list[str]:
        """Return a sentence for each repair, and for each repeated hour of which only the first pass was seen."""
        warnings = ["Midnight has the date of the day that it ends, and was taken as 24:00."]
        return warnings[: self.repaired_midnights] + [
            f"{to_datetime(local):%Y-%m-%d %H:%M} is ambiguous: clocks in {self.station.clock.timezone} showed it "
            "twice, and the file has it once. It was taken as the first."
            for local, passes in self._repeated_hours.values()
            if passes == {0}
        ]


def _refuse_twelve_hours(stamps: IntArray) -> None:
    """Raise an error if all hours are from 1 to 12, and the time goes back from 12 to 1 within a date."""
    if not len(back := np.flatnonzero(np.diff(stamps) <= -8 * HOUR)):
        return
    hours, days = stamps % DAY // HOUR, stamps // DAY
    back = back[(days[back] == days[back + 1]) & (hours[back] >= 10) & (hours[back + 1] <= 3)]
    if len(back) and hours.min() >= 1 and hours.max() <= 12:
        first, second = (f"{to_datetime(int(stamp)):%Y-%m-%d %H:%M}" for stamp in stamps[back[0] : back[0] + 2])
        raise MastwatchError(
            f"its time goes back from {first} to {second}, and no hour is above 12. That looks like a 12-hour clock "
            "with no AM or PM. Set twelve_hour = true or false in the station's clock."
        )
