"""Episodes: the unbroken stretches in which a sensor's windows were flagged, or it or its logger was silent."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from mastwatch.compute.aggregate.checks import Flag
from mastwatch.compute.arrays import IntArray
from mastwatch.compute.events.event import Event
from mastwatch.compute.frames import texts_where
from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.settings import format_duration
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import DAY, HOUR, MINUTE, instants
from mastwatch.compute.qc.fault import Fault, fault_duration

_SOUND_FOR = 2 * HOUR
"""How long a sensor must behave before an episode is over."""
_SHORTEST_DROPOUT = 2 * HOUR
_LONGEST_AT_RANGE_END = 10 * DAY
"""Weather beyond a sensor's range is no fault of the sensor, but it does not last longer than this."""
_FAILING = ("implausible", "values that fail their checks. Check the sensor, its cable, and its unit and scale.")
_FAULTS: dict[str | None, tuple[str, str]] = {
    Fault.RANGE_END: ("stuck", "resting at the end of its range. Check its cable, and that it suits the climate."),
    Fault.ICED: ("icing", "hindered while the wind blows, near or below freezing. Check for ice, and the heaters."),
    Fault.STALLED: ("stuck", "nearly still while the wind blows. Check the cups and bearings."),
    Fault.FLAT_LINE: ("stuck", "one unchanging value. Check the sensor, its cable and its logger channel."),
    Fault.SWAPPED: ("swapped", "more wind below than above, in strong wind. Check the wiring and configured heights."),
    Fault.COPIED: ("copied", "the very same values, so one is a copy. Check the wiring and the logger's program."),
    Fault.ERRATIC: ("implausible", "jumping to and fro as the air does not. Check its power, cable and vent."),
    Fault.IMPOSSIBLE: ("implausible", "values that are impossible here. Check the sensor, and its unit and scale."),
    Fault.INCONSISTENT: ("implausible", "further from the other sensors than the air allows. Compare them."),
    Fault.STEP: _FAILING,
    None: _FAILING,
}
"""The kind of event, and its words. No fault is named where the checks on samples have left too few."""
_OF_ONE_WINDOW = (Fault.STEP, Fault.IMPOSSIBLE, Fault.INCONSISTENT, None)
"""These are flagged at once, and have yet to show that they last."""


def silence_limit(station: Station) -> int:
    """The gap in the record from which it is an event."""
    return max(30 * MINUTE, 2 * station.window)


def fault_inputs(station: Station) -> list[str]:
    """The columns of `windows` that episodes are found in."""
    return ["time", *(f"{sensor}_{part}" for sensor in station.sensors for part in ("count", "fault", "flag"))]


def _stretches(times: IntArray, gap: int) -> Iterator[tuple[int, int]]:
    """The first and last of each run of `times` that are no more than `gap` apart."""
    breaks = np.flatnonzero(np.diff(times) > gap)
    if len(times):
        yield from zip(times[np.append(0, breaks + 1)].tolist(), times[np.append(breaks, -1)].tolist(), strict=True)


def silences(station: Station, windows: pl.DataFrame) -> Iterator[Event]:
    """The logger's; and each sensor's, counted only in the windows in which the others were heard."""
    times, limit = instants(windows), silence_limit(station)
    reports = {
        name: (windows[f"{name}_count"].to_numpy() > 0) | (windows[f"{name}_flag"].to_numpy() == Flag.BAD)
        for name in station.sensors
    }
    heard = times[np.logical_or.reduce(list(reports.values()))]
    message = f"No samples for {format_duration(limit)} or more. Check the logger, its power and its link."
    for gap in np.flatnonzero(np.diff(heard) > limit).tolist():
        last, resumed = heard[gap : gap + 2].tolist()
        yield Event("silent", "", last, last + limit, resumed, message, total=(resumed - last - station.window) / HOUR)

    message = "nothing, while the other sensors report. Check the cable and field name."
    fewest = max(limit, _SHORTEST_DROPOUT) // station.window
    for sensor in station.sensors.values():
        expected = heard[heard <= sensor.dates.end]
        places = np.searchsorted(expected, times[reports[sensor.id]])
        missed = np.diff(places, append=len(expected)) - 1
        for place, count in zip(places[missed >= fewest].tolist(), missed[missed >= fewest].tolist(), strict=True):
            back = int(expected[place + count + 1]) if place + count + 1 < len(expected) else None
            last, raised = int(expected[place]), int(expected[place + fewest])
            yield Event("silent", sensor.id, last, raised, back, message, total=count * station.window / HOUR)


def flagged(station: Station, sensor: Sensor, windows: pl.DataFrame) -> Iterator[Event]:
    times, faults, flags = instants(windows), windows[f"{sensor.id}_fault"], windows[f"{sensor.id}_flag"].to_numpy()
    excluded = texts_where(faults, lambda fault: fault == Fault.EXCLUDED)
    # Sound windows or an exclusion, not the mere passing of time, end an episode.
    sound = times[(flags <= Flag.SUSPECT) | excluded]
    needed = max(_SOUND_FOR // station.window, 1)
    if not len(faulty := np.flatnonzero((flags == Flag.BAD) & ~excluded)):
        return
    sound_before, names = np.searchsorted(sound, times[faulty]), faults.gather(faulty).to_list()
    for low, high in _stretches(sound_before, needed - 1):
        first, stop = np.searchsorted(sound_before, (low, high + 1)).tolist()
        own, found = times[faulty[first:stop]], names[first:stop]
        if (shown := _first_telling(station, found)) is None:
            continue
        kind, words = _FAULTS[found[shown]]
        started = int(own[0]) - fault_duration(station, sensor, found[0])
        yield Event(
            kind,
            sensor.id,
            started,
            raised=int(own[shown]),
            cleared=int(sound[high + needed - 1]) if high + needed <= len(sound) else None,
            message=words,
            total=(int(own[0]) - started + (len(own) - 1) * station.window) / HOUR,
            evidence="; ".join(dict.fromkeys(fault or "samples" for fault in found)),
        )


def _first_telling(station: Station, faults: list[str | None]) -> int | None:
    """The window with which an episode is worth telling of, if any."""
    counted = 0
    for number, fault in enumerate(faults):
        counted += fault in _OF_ONE_WINDOW
        if fault == Fault.RANGE_END:
            telling = number * station.window >= _LONGEST_AT_RANGE_END
        else:
            telling = fault not in _OF_ONE_WINDOW or counted * station.window >= max(
                silence_limit(station), 3 * station.window
            )
        if telling:
            return number
    return None
