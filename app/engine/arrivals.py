"""Which of a station's samples have been stored and not yet derived, and when their turn comes."""

import math
import threading
import time
from collections.abc import Iterable

from mastwatch.compute.model.timeline import ALWAYS, DAY, SECOND, Period, Timeline, merge_periods
from mastwatch.ingest.timestamps import CLOCK_SLACK

_GRACE = 2 * SECOND
"""How long after its end a window waits for its last sample."""
_FAR_BACK = 7 * DAY
_POURING_SECONDS, _CATCHING_UP_SECONDS = 1.2, 10


class Arrivals:
    """Any thread may use it."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline, self._lock = timeline, threading.Lock()
        self.newest: int | None = None
        """The time of the newest sample."""
        self.count = 0
        self._waiting: list[Period] = []
        self._reached = self._newest_timely = ALWAYS.start
        self._noted_at = self._taken_at = -math.inf

    def note(self, periods: Iterable[Period], now: int) -> None:
        """Samples in these periods have been committed."""
        with self._lock:
            periods = list(periods)
            self._waiting = merge_periods([*self._waiting, *periods], gap=self._timeline.window)
            for period in periods:
                self._reached = max(self._reached, period.end)
                self.note_stamp(period.end, now)
            self._noted_at = time.monotonic()

    def note_stamp(self, stamp: int, now: int) -> None:
        # One stamp from the future must not hold the live view there while timely ones go on coming.
        if self._newest_timely < stamp <= now + CLOCK_SLACK:
            self.newest = self._newest_timely = stamp
        elif self.newest is None or stamp > self.newest:
            self.newest = stamp
        self.count += 1

    @property
    def waiting(self) -> list[Period]:
        return self._waiting

    @property
    def reaches_far_back(self) -> bool:
        """Whether deriving what waits would revise many days, and so take long."""
        return any(map(self.is_far_back, self._waiting[:1]))

    def is_far_back(self, period: Period) -> bool:
        return self.newest is not None and period.start < self.newest - _FAR_BACK

    def unfinished_window(self, now: int) -> Period | None:
        """The samples so far of the present window, if they end within it."""
        present = self._timeline.whole_windows(Period(now - 1, now))
        return Period(present.start, self.newest) if self.newest and present.start < self.newest < present.end else None

    def _over(self, now: int) -> int:
        """The end of the last window that is over, by the clock or by the samples' own time."""
        return self._timeline.last_window_end(max(now - _GRACE, self._reached))

    def is_due(self, now: int) -> bool:
        waiting = self._waiting
        return bool(waiting) and waiting[0].start < self._over(now)

    def give_back(self, periods: Iterable[Period]) -> None:
        with self._lock:
            self._waiting = merge_periods([*self._waiting, *periods], gap=self._timeline.window)

    def take_due(self, now: int) -> list[Period]:
        """The changes in windows that are over."""
        with self._lock:
            is_due, over = self.is_due(now), self._over(now)
            self._reached = ALWAYS.start
            if not is_due:
                return []
            due, self._waiting = Period(end=over).clip(self._waiting), Period(start=over).clip(self._waiting)
            self._taken_at = time.monotonic()
            return due

    @property
    def catching_up(self) -> bool:
        """Whether some were just taken, and a backlog still pours in that would have them derived again."""
        moment = time.monotonic()
        return moment - self._noted_at < _POURING_SECONDS and moment - self._taken_at < _CATCHING_UP_SECONDS
