"""Makes and undoes amendments, and revises all that follows from them."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.amendment import Amendment, Proposal
from mastwatch.compute.model.settings import suggestion
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import Period, merge_periods, to_datetime, to_instant
from mastwatch.engine.station import StationMonitor
from mastwatch.storage.journal import Entry, JournalRow


@contextmanager
def amending(monitor: StationMonitor, periods: Iterable[Period]) -> Iterator[None]:
    """The block changes the journal's amendments of these `periods`."""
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


def amend(monitor: StationMonitor, proposals: Sequence[Proposal], now: int) -> list[Amendment]:
    """Returns those that were made. One that is in force already is not, so a correction is never applied twice."""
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
            monitor.journal.add_amendments(made.values())
        return list(made.values())


def undo(monitor: StationMonitor, identifier: str, now: int) -> Amendment:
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
            monitor.journal.add(JournalRow(now, Entry.UNDONE, identifier))
        return amendment.model_copy(update={"undone": to_datetime(now)})
