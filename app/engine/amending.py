"""Make and undo amendments, and revise the results that depend on them."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import polars as pl

from mastwatch.answers.rows import EventRow
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.events.event import event_table
from mastwatch.compute.model.amendment import Amendment, Proposal
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.settings import suggestion
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import ALWAYS, Period, merge_periods, to_datetime, to_instant
from mastwatch.engine.station import StationMonitor
from mastwatch.engine.tables import read_table
from mastwatch.storage.journal import Entry, JournalRow


@contextmanager
def amending(monitor: StationMonitor, periods: Iterable[Period]) -> Iterator[None]:
    """Revise these `periods` after a block that changes their amendments in the journal."""
    periods = merge_periods(periods)
    # What is left of a damaged file is its stored statistics, and those have the present amendments in them.
    for archive in (monitor.samples.archive, monitor.samples.summaries):
        for file in sorted({file for period in periods for file in archive.spans(period)}):
            archive.read_file(file)
    monitor.revise(periods)
    yield
    monitor.apply_history()


def _with_present_ids(station: Station, proposal: Proposal) -> Proposal:
    ids = []
    for name in proposal.sensors:
        if not (sensor := station.sensor(name)):
            raise MastwatchError(f"{station.id} has no sensor {name[:64]!r}. {suggestion(name[:64], station.sensors)}")
        ids.append(sensor.id)
    return proposal.model_copy(update={"sensors": tuple(dict.fromkeys(ids))})


def amend(monitor: StationMonitor, proposals: Sequence[Proposal], now: int, author: str) -> list[Amendment]:
    """Make the amendments and return them. One that is in force already is skipped, so that none is applied twice."""
    with monitor.lock:
        station, made = monitor.station, dict[object, Amendment]()
        in_force = {
            _with_present_ids(station, amendment).effect
            for amendment in station.history.amendments
            if all(map(station.sensor, amendment.sensors))
        }
        # Corrections are applied in the order in which they were made, even if the clock has been set back.
        moment = to_datetime(
            max([now, *(to_instant(amendment.made) + 1 for amendment in monitor.journal.amendments())])
        )
        for proposal in [_with_present_ids(station, proposal) for proposal in proposals]:
            if proposal.effect not in in_force:
                made.setdefault(proposal.effect, proposal.made_at(moment))
        with amending(monitor, (amendment.period for amendment in made.values())):
            monitor.journal.add(*_events_touched(monitor, list(made.values()), now))
            monitor.journal.add_amendments(made.values(), author)
        return list(made.values())


def _events_touched(monitor: StationMonitor, made: Sequence[Amendment], now: int) -> list[JournalRow]:
    """Return a row for each event that these amendments may remove, so that the history keeps it."""
    touched = [
        event
        for event in (monitor.results.events() if made else ())
        if any(
            set(event.sensors) & set(new.sensors) and new.period & Period(event.started, event.cleared or ALWAYS.end)
            for new in made
        )
    ]
    rows = EventRow.rows(event_table(monitor.id, touched))
    return [JournalRow(now, Entry.EVENT_AMENDED, row.id, row.model_dump_json()) for row in rows]


def count_readings(monitor: StationMonitor, proposal: Proposal) -> int:
    """Return the number of valid readings that an amendment would reach."""
    station, period = monitor.station, proposal.period
    sensors = [station.sensors[name] for name in _with_present_ids(station, proposal).sensors]
    # Whole windows have their counts stored. The samples are read only at the two ends.
    inner = (
        Period(station.timeline.last_window_end(period.start - 1) + station.window, period.end) & monitor.extent.period
    )
    inner = Period(inner.start, station.timeline.last_window_end(inner.end))
    counts = (
        monitor.results.read(Table.WINDOWS, inner, [f"{sensor.id}_count" for sensor in sensors])
        if inner
        else pl.DataFrame()
    )
    edges = (Period(period.start, inner.start), Period(inner.end, period.end)) if inner else (period,)
    names = [sensor.id for sensor in sensors]
    samples = (frame for edge in edges if edge for frame in read_table(monitor, Table.SAMPLES, edge, names))
    return int(sum(column.sum() for column in counts) + sum(column.count() for frame in samples for column in frame))


def undo(monitor: StationMonitor, identifier: str, now: int, author: str) -> Amendment:
    with monitor.lock:
        if not (
            amendment := next(
                (amendment for amendment in monitor.journal.amendments() if amendment.id == identifier), None
            )
        ):
            raise MastwatchError(
                f"{monitor.station.id} has no amendment {identifier[:64]!r}. `mastwatch amendments` lists them."
            )
        if amendment.undone:
            raise MastwatchError(f"The amendment {identifier} has been undone already.")
        with amending(monitor, [amendment.period]):
            monitor.journal.add(JournalRow(now, Entry.UNDONE, identifier), author=author)
        return amendment.model_copy(update={"undone": to_datetime(now)})
