"""The service's work for many stations at once: few queries and one commit, with each station's failure its own."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from itertools import chain

from mastwatch.compute.drift.baseline import HISTORY_DAYS
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.timeline import ALWAYS, DAY, HOUR, MINUTE, Period
from mastwatch.engine.rebuild import Deriver, Rebuild, derive_here
from mastwatch.engine.station import StationMonitor
from mastwatch.engine.workers import COUNT, Workers
from mastwatch.storage.archive import Piece
from mastwatch.storage.changes import MEMORY, Change, apply
from mastwatch.storage.database import Database
from mastwatch.storage.pending import drop_marks, mark, read_marks
from mastwatch.storage.recent import read_recent, recent_spans
from mastwatch.storage.results import ResultStore

Isolated = Callable[[StationMonitor], AbstractContextManager[None]]

_SAMPLES_BACK = 80 * MINUTE
"""As long as samples stay out of the archive."""


@contextmanager
def _turns(stations: Sequence[StationMonitor]) -> Iterator[list[StationMonitor]]:
    """Those that are busy wait for another round."""
    with ExitStack() as turns:
        yield [station for station in stations if turns.enter_context(station.turn_if_free())]


def derive_together(
    database: Database, stations: Sequence[StationMonitor], now: int, isolated: Isolated, workers: Workers | None = None
) -> None:
    """Derive what is due. If this raises, nothing was lost, and all of it is still due."""
    with _turns(stations) as free:
        if not free:
            return
        work: dict[StationMonitor, list[Period]] = {}
        written: list[StationMonitor] = []
        try:
            ResultStore.hold([one.results for one in free], _needed_since(free, now))
            _load(database, [one for one in free if not one.loaded], now, isolated)
            marks = read_marks(database, [one.station.id for one in free])
            for one in (one for one in free if one.loaded):
                with isolated(one):
                    work[one] = one.take_work(now, marks[one.station.id])
            # What would hold up the others is given back, and comes again in a round of its own.
            quick = {one: own for one, own in work.items() if not any(map(one.arrivals.is_far_back, own))}
            derived = _derive(database, quick if len(stations) > 1 else work, now, isolated, workers)
            with database.transaction() as transaction:
                apply(transaction, chain.from_iterable(derived.values()))
                drop_marks(transaction, (name for one in derived for name in marks[one.station.id]))
            written = list(derived)
        finally:
            for one in free:
                one.results.let_go(written=one in written)
                if one in written:
                    one.marked, one.failure = False, None
                else:
                    one.arrivals.give_back(work.get(one, []))


def _needed_since(stations: Sequence[StationMonitor], now: int) -> dict[str, int]:
    """How far back each table is read for a timely window. What needs more gets it by a query of its own."""
    today = min(one.station.timeline.whole_days(Period(now - HOUR, now)).start for one in stations)
    return {
        Table.WINDOWS: today - 2 * DAY - HOUR,
        Table.DAYS: today - DAY,
        MEMORY: today - DAY,
        Table.DRIFT: today - (HISTORY_DAYS + 2) * DAY,
        Table.EVENTS: ALWAYS.start,
    }


def _load(database: Database, stations: Sequence[StationMonitor], now: int, isolated: Isolated) -> None:
    spans = recent_spans(database, [one.station.id for one in stations], ALWAYS) if stations else {}
    for one in stations:
        with isolated(one):
            one.load(now, spans[one.station.id])


def _derive(
    database: Database,
    work: Mapping[StationMonitor, list[Period]],
    now: int,
    isolated: Isolated,
    workers: Workers | None,
) -> dict[StationMonitor, list[Change]]:
    """The changes of those that did not fail."""
    lately = Period(now - _SAMPLES_BACK, now + HOUR)
    needed = lately.clip(one.station.timeline.whole_windows(part) for one, own in work.items() for part in own)
    recent, derived = {}, {}
    if needed:
        period = Period(min(part.start for part in needed), max(part.end for part in needed))
        with database.transaction() as transaction:
            recent = read_recent(transaction, [one.station.id for one, own in work.items() if own], period)

    def derive(one: StationMonitor, deriver: Deriver = derive_here) -> None:
        with isolated(one):
            available = recent.pop(one.station.id, None)
            samples = one.samples.having(available) if available else one.samples
            one.derive(work[one], Rebuild(samples, one.results, deriver=deriver))
            derived[one] = one.results.rows.changes()

    if workers:
        # Enough threads that the next stations are ready whenever a worker is.
        with workers.turn, ThreadPoolExecutor(COUNT + 2) as threads:
            list(threads.map(partial(derive, deriver=workers.derive), work))
    else:
        for one in work:
            derive(one)
    return derived


def archive_together(
    database: Database, stations: Sequence[StationMonitor], until: int, isolated: Isolated, settle: Callable[[], None]
) -> list[tuple[str, Piece]]:
    """Copy the recent samples up to `until` to the archive, and give what was copied.

    `settle` waits until all stored ones have been noted.
    """
    with _turns(stations) as free:
        if not (by_id := {one.station.id: one for one in free if one.loaded}):
            return []
        with database.transaction() as transaction:
            recent = read_recent(transaction, by_id, Period(end=until))
        settle()
        # After a crash, only recent samples are derived unasked.
        underived = {name: Period(end=until).clip(one.arrivals.waiting) for name, one in by_id.items()}
        mark(database, underived)
        copied = []
        for name, one in by_id.items():
            with isolated(one):
                copied += [(name, piece) for piece in one.samples.absorb(recent.pop(name))]
        return copied
