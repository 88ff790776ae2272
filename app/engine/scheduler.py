"""The scheduler, which works off the dirty periods. Stream, import, amendments and reprocess all come here.

Each step takes many stations, derives up to a few months of each, and stores with the results what is left to do.
"""

import logging
import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum, auto

from mastwatch.compute.model.groups import in_batches
from mastwatch.compute.model.timeline import ALWAYS, DAY, NEVER, Period, merge_periods, month_start
from mastwatch.engine.aggregation import Mapper, map_locally, summary_pieces
from mastwatch.engine.events import is_quiet, revise_events
from mastwatch.engine.registry import update_latest
from mastwatch.engine.station import StationMonitor
from mastwatch.engine.step import Step
from mastwatch.storage.database import Database
from mastwatch.storage.dirty import DirtyPeriods, Mark, Stage
from mastwatch.storage.folder import StorageError
from mastwatch.storage.results import write_events
from mastwatch.storage.station_metadata import StationMetadata

log = logging.getLogger(__name__)

Progress = Callable[[float], None]

WINDOWS_PER_STATION = 13_000
"""The most windows that one step derives for a station, which is 90 days of 10-minute windows."""
_WINDOWS_PER_STEP, _READINGS_PER_STEP = 75_000, 1_500_000
"""Either amount takes about 150 MiB in a step."""
_FAR_BACK = 7 * DAY
_RETRY_SECONDS = 5
_STILL_ARRIVING_SECONDS, _CATCHING_UP_SECONDS = 1.2, 10
"""A station that had a sample within the first interval is derived at most once within the second."""


class Queue(Enum):
    LIVE = auto()
    """The queue for new windows, and for samples that are less than a week late."""
    BACKFILL = auto()
    """The queue for all other work, which may take minutes and must not delay the new windows."""


@dataclass(frozen=True)
class _Job:
    """One station's share of a step."""

    marks: Sequence[Mark]
    dirty: Sequence[Period]
    """The whole windows that are over and are to be aggregated again."""
    period: Period
    """The period that this step derives. It is empty if only the events are left to revise."""
    is_last: bool
    closed: int
    """The end of the last window that was over when the marks were claimed."""


class Scheduler:
    def __init__(self, database: Database, dirty: DirtyPeriods, clock: Callable[[], int]) -> None:
        self._database, self._dirty, self._clock = database, dirty, clock
        self.after_day_step: Callable[[], None] = lambda: None
        """It is called when days have been finished or revised, after which stations can be compared again."""
        self.give_way: Callable[[], None] = lambda: None
        """It is called between the parts of a step, and may block so that the stream can catch up."""
        self._stepped_at: dict[str, float] = {}

    def run(
        self,
        monitors: Iterable[StationMonitor],
        queue: Queue,
        *,
        patiently: bool = True,
        stopping: Callable[[], bool] = bool,
    ) -> bool:
        """Take one step for each station in the queue, and return whether there was any.

        With `patiently`, wait for a backlog of samples to finish arriving.
        """
        now, took_any = self._clock(), False
        waiting = [
            monitor
            for monitor in monitors
            if _queue_of(monitor, now) is queue and not self._is_waiting(monitor, patiently)
        ]
        waiting.sort(key=lambda monitor: monitor.station.layout.structure)  # Each structure in a step has a fixed cost.
        for batch in in_batches(waiting, lambda monitor: _share_of_a_step(monitor, now), 1):
            with free_stations([] if stopping() else batch) as free:
                if free:
                    self._step_in_isolation(free)
                    took_any = True
        return took_any

    def finish(self, monitor: StationMonitor, progress: Progress | None = None, mapper: Mapper = map_locally) -> None:
        """Take steps in this thread until all that is due of a station now has been derived."""
        with monitor.lock:
            while monitor.due_marks(self._clock()) and not self._step([monitor], mapper):
                if progress and (done := monitor.progress(self._clock())) is not None:
                    progress(done)

    def _is_waiting(self, monitor: StationMonitor, patiently: bool) -> bool:
        """Return whether a station must wait, which it does after a failure and while a backlog of samples arrives."""
        moment = time.monotonic()
        since_step = moment - self._stepped_at.get(monitor.id, -math.inf)
        is_still_arriving = patiently and moment - monitor.arrivals.arrived_at < _STILL_ARRIVING_SECONDS
        is_resuming = any(mark.stage is Stage.LATER_DAYS for mark in self._dirty.of(monitor.id))
        return since_step < (
            _RETRY_SECONDS if monitor.failure else _CATCHING_UP_SECONDS * (is_still_arriving and not is_resuming)
        )

    def _step_in_isolation(self, monitors: Sequence[StationMonitor]) -> None:
        """If a step fails, each half of its stations is tried by itself, until the failure is one station's."""
        try:
            self._step(monitors, map_locally)
        except Exception as error:
            if len(monitors) == 1 or isinstance(error, StorageError):
                _note_failure(monitors, error)
            else:
                self._step_in_isolation(monitors[: len(monitors) // 2])
                self._step_in_isolation(monitors[len(monitors) // 2 :])

    def _step(self, monitors: Sequence[StationMonitor], mapper: Mapper) -> bool:
        """Return whether every station has reached the end of its record."""
        now = self._clock()
        self._stepped_at |= dict.fromkeys((monitor.id for monitor in monitors), time.monotonic())
        with self._claimed(monitors, now) as jobs:
            periods = {monitor: job.period for monitor, job in jobs.items() if job.period}
            dirty = {monitor: job.dirty for monitor, job in jobs.items()}
            step = Step.take(self._database, periods, dirty, mapper, self.give_way)
            left = {monitor: _left_to_do(monitor, job, step) for monitor, job in jobs.items()}
            done = [mark for job in jobs.values() for mark in job.marks]
            StationMetadata.save(
                self._database,
                {monitor.metadata: monitor.metadata.settings_values(monitor.configured) for monitor in periods},
            )
            with self._dirty.changing([mark for own in left.values() for mark in own], done) as transaction:
                step.write(transaction)
        step.update_stations()
        self.give_way()
        if step.has_finished_days:
            self.after_day_step()
        complete = {monitor: left[monitor][0].period.start for monitor, job in jobs.items() if job.is_last}
        asked = {monitor for monitor, job in jobs.items() if any(mark.stage is Stage.LATER_DAYS for mark in job.marks)}
        self._finish_events(complete, asked, step)
        if complete:
            update_latest(self._database, list(complete), now)
        for monitor in jobs:
            monitor.failure = None
        return len(complete) == len(jobs)

    @contextmanager
    def _claimed(self, monitors: Sequence[StationMonitor], now: int) -> Iterator[dict[StationMonitor, _Job]]:
        with self._dirty.lock:
            due = {
                monitor: (marks, monitor.last_closed_window(now), monitor.arrivals.reached)
                for monitor in monitors
                if (marks := monitor.due_marks(now))
            }
            self._dirty.claim(claimed := [mark for marks, _, _ in due.values() for mark in marks])
        try:
            jobs = {monitor: _plan(monitor, marks, closed) for monitor, (marks, closed, _) in due.items()}
            yield jobs
            with self._dirty.lock:
                for monitor, (_, _, reached) in due.items():
                    if jobs[monitor].is_last and monitor.arrivals.reached == reached:
                        monitor.arrivals.reached = ALWAYS.start
        finally:
            self._dirty.release(claimed)

    def _finish_events(self, origins: dict[StationMonitor, int], asked: set[StationMonitor], step: Step) -> None:
        """Revise the events that may have changed, and those that were `asked` for by a mark of their own."""
        marks, active = [], {}
        for monitor, origin in origins.items():
            own = [mark for mark in self._dirty.of(monitor.id) if mark.stage is Stage.LATER_DAYS]
            marks += own
            if len(own) > 1 or monitor in asked or not is_quiet(monitor, origin, step):
                active[monitor] = origin
        if marks:
            searches = [monitor.breaks_mark for monitor, origin in origins.items() if _crosses_a_month(monitor, origin)]
            with self._dirty.changing(searches, marks) as transaction:
                write_events(transaction, revise_events(transaction, active))


@contextmanager
def free_stations(monitors: Sequence[StationMonitor]) -> Iterator[list[StationMonitor]]:
    """Lock those stations that are not busy. The others wait for a later turn."""
    free = [monitor for monitor in monitors if monitor.lock.acquire(blocking=False)]
    try:
        yield free
    finally:
        for monitor in free:
            monitor.lock.release()


@contextmanager
def isolated(monitor: StationMonitor) -> Iterator[None]:
    """Catch a failure in the block, so that it affects only this station."""
    try:
        yield
    except Exception as error:
        _note_failure([monitor], error)


def _note_failure(monitors: Sequence[StationMonitor], error: Exception) -> None:
    failure = f"{type(error).__name__}: {error}"
    if new := [monitor.id for monitor in monitors if monitor.failure != failure]:
        names = ", ".join(new if len(new) <= 3 else [*new[:3], "…"])
        log.error(
            "Cannot update %s; the samples are kept. %s", names, failure, exc_info=not isinstance(error, StorageError)
        )
    for monitor in monitors:
        monitor.failure = failure


def _crosses_a_month(monitor: StationMonitor, origin: int) -> bool:
    """Return whether a month has ended since `origin`. Only whole months are searched for breaks."""
    first, last = monitor.station.days_of((origin, monitor.extent.period.end))
    return first != last and month_start(first) != month_start(last)


def _queue_of(monitor: StationMonitor, now: int) -> Queue | None:
    if not (marks := monitor.due_marks(now)):
        return None
    far_back = (monitor.arrivals.newest or now) - _FAR_BACK
    is_live = (
        any(mark.stage is Stage.SAMPLES for mark in marks) and min(mark.period.start for mark in marks) >= far_back
    )
    return Queue.LIVE if is_live else Queue.BACKFILL


def _share_of_a_step(monitor: StationMonitor, now: int) -> float:
    station, marks, closed = monitor.station, monitor.due_marks(now), monitor.last_closed_window(now)
    dirty = Period(end=closed).clip(mark.period for mark in marks if mark.stage is Stage.SAMPLES)
    readings = sum(period.end - period.start for period in dirty) / station.interval * len(station.channels)
    newest = max(monitor.extent.period.end, monitor.arrivals.furthest)
    windows = (newest - min((mark.period.start for mark in marks), default=newest) + DAY) / station.window
    return max(readings / _READINGS_PER_STEP, windows / _WINDOWS_PER_STEP)


def _plan(monitor: StationMonitor, marks: Sequence[Mark], closed: int) -> _Job:
    """Plan a job. Later days learn from earlier ones, so everything from the first dirty window on is derived again."""
    station, stored = monitor.station, monitor.extent.period
    whole = station.timeline.whole_windows
    dirty = Period(end=closed).clip(merge_periods(whole(mark.period) for mark in marks if mark.stage is Stage.SAMPLES))
    resumed = [Period(start=mark.period.end) for mark in marks if mark.stage is Stage.LATER_DAYS]
    touched = stored.clip([*dirty, *resumed])
    for period in dirty:
        if period.end - period.start <= DAY:
            touched.append(period)
        else:  # A long period may be mostly empty.
            touched += [whole(span) for _, span in (*monitor.samples.spans(period), *summary_pieces(monitor, [period]))]
    if not touched:
        return _Job(marks, dirty, NEVER, True, closed)
    start, end = min(part.start for part in touched), max(part.end for part in (*touched, stored) if part)
    most = station.timeline.whole_days(Period(start, start + WINDOWS_PER_STATION * station.window)).end
    return _Job(marks, dirty, Period(start, min(end, most)), end <= most, closed)


def _left_to_do(monitor: StationMonitor, job: _Job, step: Step) -> list[Mark]:
    """Return the marks that replace a job's: first that for later days and events, then the windows still dirty."""
    starts = [mark.period.start for mark in job.marks if mark.stage is Stage.LATER_DAYS]
    days = step.stored[monitor].days if job.period else Period(monitor.extent.period.end, monitor.extent.period.end)
    progress = Mark(monitor.id, Period(min([days.start, *starts]), days.end), Stage.LATER_DAYS)
    furthest = monitor.arrivals.furthest
    still_open = Period(job.closed, monitor.station.timeline.whole_windows(Period(furthest - 1, furthest)).end)
    dirty = still_open.clip(mark.period for mark in job.marks if mark.stage is Stage.SAMPLES)
    dirty += [] if job.is_last else Period(start=days.end).clip(job.dirty)
    return [progress, *(Mark(monitor.id, period) for period in merge_periods(dirty))]
