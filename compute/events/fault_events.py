"""Join episodes into events, so that one cause gives one event."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import reduce
from itertools import compress, pairwise

import numpy as np

from mastwatch.compute.aggregate.sensor_windows import SensorWindows
from mastwatch.compute.events.episodes import flagged, silences
from mastwatch.compute.events.event import Event, Severity, runs
from mastwatch.compute.events.proposals import propose_exclusion
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import ALWAYS, HOUR

Spell = list[Event]
"""One sensor's episodes that follow each other within days."""

_TOGETHER = HOUR
"""Sensors that fail within this time of each other have one cause, such as a multiplexer or a fuse."""
_OUTAGE_HOURS = 24
"""An episode of this length is an outage, and is not lost among the others' short dropouts."""
_HOURS_FOR_A_VISIT = {"silent": 6, "icing": 72}
"""The hours after which a fault needs a visit.

Dropouts and ice mostly end by themselves, so wrong values come sooner.
"""
_HOURS_OF_WRONG_VALUES = 2


def fault_events(station: Station, windows: SensorWindows) -> Iterator[Event]:
    if not len(windows):
        return
    now, silent = int(windows.times[-1]), list(silences(station, windows))
    logger, dropouts, ice = [episode for episode in silent if not episode.sensors], list[Event](), list[Event]()
    spells: list[Spell] = []
    for sensor in station.sensors.values():
        gaps, faults = (
            [episode for episode in silent if sensor.id in episode.sensors],
            list(flagged(station, sensor, windows)),
        )
        outages = _outages(gaps)
        near_an_outage = [any(map(gap.is_near, outages)) for gap in gaps]
        dropouts += compress(gaps, np.logical_not(near_an_outage))
        ice += [fault for fault in faults if fault.kind == "icing"]
        spells += [*runs(compress(gaps, near_an_outage)), *runs(fault for fault in faults if fault.kind != "icing")]
    # Ice is the weather's doing, and short dropouts are the logger's or its cables', whichever sensors they hit.
    for episodes in (*runs(logger), *runs(dropouts), *runs(ice), *_of_one_cause(station, spells)):
        ended = [_ended_by_retirement(station, episode, now) for episode in episodes]
        event = _event(station, ended, now)
        yield (
            event
            if event.kind == "silent"
            else replace(event, proposal=propose_exclusion(station, windows, event, ended))
        )


def _outages(episodes: list[Event]) -> list[Event]:
    return [episode for episode in episodes if (episode.total or 0) >= _OUTAGE_HOURS]


def _of_one_cause(station: Station, spells: list[Spell]) -> Iterable[list[Event]]:
    """Return the episodes of each group of spells that are linked by failing together."""
    alike: dict[object, list[tuple[int, int, int]]] = {}
    for number, spell in enumerate(spells):
        outages, quantity = _outages(spell), station.sensors[spell[0].sensors[0]].quantity
        for episode in outages or spell:
            alike.setdefault((episode.kind == "silent", bool(outages)), []).append(
                (episode.raised, episode.raised, number)
            )
            if not outages:  # Short troubles of like sensors need only overlap.
                alike.setdefault(quantity, []).append((episode.raised, episode.cleared or ALWAYS.end, number))
    group = np.arange(len(spells))
    for spans in alike.values():
        for (_, end, earlier), (start, _, later) in pairwise(sorted(spans)):
            if start - end <= _TOGETHER:
                group[group == group[later]] = group[earlier]
    joined: dict[int, list[Event]] = {}
    for number, spell in zip(group.tolist(), spells, strict=True):
        joined.setdefault(number, []).extend(spell)
    return joined.values()


def _ended_by_retirement(station: Station, episode: Event, now: int) -> Event:
    sensor = station.sensors[episode.sensors[0]] if episode.sensors else None
    retired = sensor and episode.cleared is None and now > sensor.dates.end
    return replace(episode, cleared=sensor.dates.end) if sensor and retired else episode


def _event(station: Station, episodes: list[Event], now: int) -> Event:
    episodes = sorted(episodes, key=lambda episode: (episode.raised, episode.sensors))
    first, by_sensor = episodes[0], dict[tuple[str, ...], Event]()
    for episode in episodes:
        earlier = by_sensor.get(episode.sensors)
        by_sensor[episode.sensors] = earlier.joined(episode) if earlier else episode
    # The count and the total are those of the sensor that is worst off.
    event = reduce(lambda event, other: event.joined(other, max), by_sensor.values()).debounce(now)
    names = [name for name in station.sensors if (name,) in by_sensor]
    hours = max(episode.total or 0 for episode in episodes) if first.kind == "icing" else event.total or 0
    needs_visit = hours >= _HOURS_FOR_A_VISIT.get(first.kind, _HOURS_OF_WRONG_VALUES)
    message = f"{', '.join(names)}: {first.message}" if names else first.message
    if event.count != 1:
        message += f" It is intermittent: {event.count} times, {event.total:.0f} h in all."
    return replace(
        event,
        sensors=tuple(names),
        message=message,
        magnitude=event.total,
        unit="h",
        severity=Severity.VISIT if needs_visit else Severity.NOTE,
    )
