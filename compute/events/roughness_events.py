"""Events from breaks in roughness, each with its size and likely cause."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mastwatch.compute.estimates.roughness import Method
from mastwatch.compute.estimates.roughness_record import RoughnessRecord
from mastwatch.compute.events.event import Event, Severity
from mastwatch.compute.events.roughness_breaks import RoughnessBreak, change_method, find_breaks
from mastwatch.compute.events.trends import TWO_YEARS
from mastwatch.compute.model.timeline import to_date
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.surface.roughness import sector_name

_SAME_CHANGE_DAYS, _DATING_DAYS = 365, 90
_OPEN_DAYS = 90
"""A change of roughness does not go away, so its event closes when it is no longer news."""


def roughness_events(record: RoughnessRecord, *, before_day: int) -> Iterator[Event]:
    for group in _groups(find_breaks(record, before_day=before_day)):
        yield _excursion(record, group) if group[0].returned else _change(record, group, before_day)
    for change in record.resolution_changes:
        way, step = ("coarser", change.after) if change.after > change.before else ("finer", change.before)
        message = (
            f"The wind is now given in {way} steps; the coarse ones are of {step:.2g} m/s. "
            "That can move z0 by itself, so no change of roughness is looked for across this date."
        )
        if change.found <= before_day:
            event = _event(record, "resolution_change", change.day, change.found, change.found, message)
            yield replace(event, magnitude=change.after, unit="m/s")


def _groups(breaks: list[RoughnessBreak]) -> Iterator[list[RoughnessBreak]]:
    """Yield the clearest break, with those that are part of it; and so on."""
    breaks = sorted(breaks, key=lambda change: change.snht)
    while breaks:
        yield (group := [change for change in breaks if _is_part(change, breaks[0])])
        breaks = [change for change in breaks if change not in group]


def _is_part(change: RoughnessBreak, clearest: RoughnessBreak) -> bool:
    if clearest.returned:  # A sector with little wind may show only one end of it.
        return clearest.day - _DATING_DAYS <= change.day <= clearest.returned[0] + _DATING_DAYS
    if change.is_rise == clearest.is_rise:
        return abs(change.day - clearest.day) <= _SAME_CHANGE_DAYS
    # A mast that is moved, or a vane that is turned, makes some sectors rougher and others smoother.
    return not change.returned and abs(change.day - clearest.day) <= TWO_YEARS + 1


def _event(record: RoughnessRecord, kind: str, day: int, found: int, over: int | None, message: str) -> Event:
    start, sensor = record.station.timeline.day_start, record.layout.find(Quantity.WIND_SPEED)[-1].id
    cleared = None if over is None else start(over)
    return Event(kind, (sensor,), start(min(day, found)), start(found), cleared, message, severity=Severity.NOTE)


def _sized(event: Event, record: RoughnessRecord, clearest: RoughnessBreak) -> Event:
    low, high = clearest.ratio_interval
    evidence = f"{change_method(record)} method: SNHT p {clearest.snht:.1g}, Pettitt p {clearest.pettitt:.1g}"
    return replace(
        event, magnitude=clearest.after / clearest.before, low=low, high=high, unit="ratio", evidence=(evidence,)
    )


def _where(record: RoughnessRecord, breaks: list[RoughnessBreak]) -> str:
    if np.isnan(breaks[0].sector):
        return "all directions"
    return ", ".join(
        sector_name(centre, record.station.sectors) for centre in sorted({change.sector for change in breaks})
    )


def _excursion(record: RoughnessRecord, group: list[RoughnessBreak]) -> Event:
    clearest = group[0]
    back, known = clearest.returned or (clearest.found, clearest.found)
    message = (
        f"In wind from {_where(record, group)}, z0 went from {clearest.before:.2g} to {clearest.after:.2g} m "
        f"and was back by {to_date(back)}. Land seldom does that, unless a crop stood there, "
        "so look at the anemometer and its logger in those months."
    )
    return _sized(_event(record, "roughness_excursion", clearest.day, known, known, message), record, clearest)


def _change(record: RoughnessRecord, group: list[RoughnessBreak], before_day: int) -> Event:
    station, method, clearest = record.station, change_method(record), group[0]
    alike = [change for change in group if change.is_rise == clearest.is_rise]
    centres = sorted({change.sector for change in alike})
    if method is not Method.PROFILE:
        cause, evidence = (
            "site",
            f"The {method} method does not depend on the anemometer's gain, so this points to the site.",
        )
        if len(centres) > station.sectors / 2 or np.isnan(centres[0]):
            evidence += " Seen from most sides, it may also be a move of the mast or a new way of logging gusts."
    elif len(centres) <= station.sectors / 2 and not np.isnan(centres[0]):
        cause, evidence = "site", "It shows in some sectors only, which points to the site."
    else:
        cause, evidence = "unknown", "Without σu or gusts the sensors cannot tell this from an anemometer's drift."
    if opposite := [change for change in group if change not in alike]:
        evidence += (
            f" It went the other way from {_where(record, opposite)}, as if the mast was moved or the vane turned."
        )
    nearest, furthest = (float(record.footprint(np.array(clearest.after), share)) for share in (None, 0.8))
    reach = "" if np.isnan(nearest) else f": first about {nearest:.0f} m away, and out to {round(furthest, -1):.0f} m"
    message = (
        f"Roughness changed in wind from {_where(record, alike)}; "
        f"where it is clearest, from {clearest.before:.2g} to {clearest.after:.2g} m. "
        f"{evidence} Look upwind for building, felling or growth{reach}."
    )
    found = min(change.found for change in alike if change.found > clearest.day)
    over = found + _OPEN_DAYS if found + _OPEN_DAYS <= before_day else None
    event = _event(record, "roughness_change", clearest.day, found, over, message)
    return _sized(replace(event, cause=cause, severity=Severity.VISIT), record, clearest)
