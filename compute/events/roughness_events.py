"""Events from the breaks in roughness, each with its size and likely cause."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mastwatch.compute.estimates.roughness_record import RoughnessRecord
from mastwatch.compute.events.event import Event, Severity
from mastwatch.compute.homogeneity.breaks import Break, SectorStep
from mastwatch.compute.homogeneity.evidence import Cause, change_method
from mastwatch.compute.homogeneity.tables import BreakHistory
from mastwatch.compute.model.timeline import to_date
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.surface.roughness import sector_name

_OPEN_DAYS = 90
"""A change of roughness is permanent, so its event closes after this many days."""
_RECENT_DAYS = 2 * 365
"""A change that is older than this needs no visit."""
_EVENT_CAUSES = {Cause.SURROUNDINGS: "site", Cause.MOVE: "site", Cause.INSTRUMENT: "instrument"}


def roughness_events(history: BreakHistory) -> Iterator[Event]:
    """Yield the events of the breaks. Breaks on known dates, and breaks in the mean wind alone, give none."""
    record = history.record
    for change in history.breaks:
        if change.sectors and not change.is_known:
            yield _change(history, change) if change.ended is None else _excursion(record, change, change.ended)
    for step in record.resolution_changes:
        way, size = ("coarser", step.after) if step.after > step.before else ("finer", step.before)
        message = (
            f"The wind is now given in {way} steps; the coarse ones are of {size:.2g} m/s. "
            "That can move z0 by itself, so a break on this date is attributed to the instrument."
        )
        if step.found <= history.before_day:
            event = _event(record, "resolution_change", step.day, step.found, step.found, message)
            yield replace(event, magnitude=step.after, unit="m/s")


def _event(record: RoughnessRecord, kind: str, day: int, found: int, over: int | None, message: str) -> Event:
    start, sensor = record.station.timeline.day_start, record.layout.find(Quantity.WIND_SPEED)[-1].id
    cleared = None if over is None else start(over)
    return Event(kind, (sensor,), start(min(day, found)), start(found), cleared, message, severity=Severity.NOTE)


def _sized(event: Event, record: RoughnessRecord, change: Break) -> Event:
    clearest, cause = change.sectors[0], _EVENT_CAUSES.get(change.cause, "unknown")
    ratio, low, high = clearest.ratio
    evidence = f"{change_method(record)} method: SNHT p {clearest.snht:.1g}, Pettitt p {clearest.pettitt:.1g}"
    return replace(event, magnitude=ratio, low=low, high=high, unit="ratio", evidence=(evidence,), cause=cause)


def _where(record: RoughnessRecord, steps: Sequence[SectorStep]) -> str:
    if np.isnan(steps[0].sector) or len(steps) == record.station.sectors:
        return "all directions"
    return ", ".join(sector_name(centre, record.station.sectors) for centre in sorted(step.sector for step in steps))


def _excursion(record: RoughnessRecord, change: Break, ended: int) -> Event:
    clearest = change.sectors[0]
    message = (
        f"In wind from {_where(record, change.sectors)}, z0 went from {clearest.before:.2g} to {clearest.after:.2g} m "
        f"around {to_date(change.day)}, and was back by {to_date(ended)}. Apart from a crop, the surroundings "
        "seldom do that, so check the anemometer and its logger in those months."
    )
    return _sized(
        _event(record, "roughness_excursion", change.day, change.found, change.found, message), record, change
    )


def _change(history: BreakHistory, change: Break) -> Event:
    record, clearest = history.record, change.sectors[0]
    message = (
        f"Around {to_date(change.day)} the roughness changed in wind from {_where(record, change.sectors)}; "
        f"where it is clearest, from {clearest.before:.2g} to {clearest.after:.2g} m. {change.evidence}"
    )
    nearest, furthest = (float(record.footprint(np.array(clearest.after), share)) for share in (None, 0.8))
    if change.cause is not Cause.INSTRUMENT:
        reach = (
            "" if np.isnan(nearest) else f": first about {nearest:.0f} m away, and out to {round(furthest, -1):.0f} m"
        )
        message += f" Look upwind for building, felling or growth{reach}."
    over = change.found + _OPEN_DAYS
    event = _event(
        record, "roughness_change", change.day, change.found, over if over <= history.before_day else None, message
    )
    severity = Severity.VISIT if history.before_day - change.day <= _RECENT_DAYS else Severity.NOTE
    return _sized(replace(event, severity=severity), record, change)
