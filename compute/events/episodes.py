"""Episodes: the unbroken stretches in which a sensor's windows were flagged, or it or its logger was silent."""

from collections.abc import Iterator

import numpy as np

from mastwatch.compute.aggregate.sensor_windows import SensorWindows
from mastwatch.compute.arrays import BoolArray, IntArray
from mastwatch.compute.evaporation import sun
from mastwatch.compute.events.event import Event
from mastwatch.compute.model.flags import Fault, Flag, SampleCheck, label
from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.settings import format_duration
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import DAY, HOUR, MINUTE, day_of_year
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.qc.persistence import fault_duration

_OF_SUNLIGHT = (Quantity.SOLAR_RADIATION, Quantity.REFLECTED_RADIATION, Quantity.SUNSHINE_DURATION)
_SUN_IS_UP = 0.25
"""The sine of an elevation that the sun has an hour or more after it rises, which allows for a clock that is off."""
_VALID_FOR = 2 * HOUR
"""The time for which a sensor must pass its checks before an episode is over."""
_SHORTEST_DROPOUT = 2 * HOUR
_LONGEST_AT_RANGE_END = 10 * DAY
"""Weather beyond a sensor's range is no fault of the sensor, but it does not last longer than this."""
_FAILING = ("implausible", "values that fail their checks. Check the sensor, its cable, and its unit and scale.")
_FAULTS: dict[Fault, tuple[str, str]] = {
    Fault.RANGE_END: ("stuck", "resting at the end of its range. Check its cable, and that it suits the climate."),
    Fault.ICED: (
        "icing",
        "iced or stalled while the wind blows, near or below freezing. Check for ice, and the heaters.",
    ),
    Fault.STALLED: ("stuck", "nearly still while the wind blows. Check the cups and bearings."),
    Fault.FLAT_LINE: ("stuck", "one unchanging value. Check the sensor, its cable and its logger channel."),
    Fault.SWAPPED: ("swapped", "more wind below than above, in strong wind. Check the wiring and configured heights."),
    Fault.COPIED: ("copied", "identical values, so one is a copy. Check the wiring and the logger's program."),
    Fault.ERRATIC: (
        "implausible",
        "noisy, with repeated jumps that are too large for weather. Check its power, cable and vent.",
    ),
    Fault.IMPOSSIBLE: ("implausible", "values that are impossible here. Check the sensor, and its unit and scale."),
    Fault.CONSISTENCY: ("implausible", "too far from the other sensors of that quantity. Compare them."),
    Fault.STEP: _FAILING,
    Fault.NONE: _FAILING,
}
"""The kind of event and its message, by fault. The fault is None where too few samples passed their checks."""
_OF_ONE_WINDOW = (Fault.STEP, Fault.IMPOSSIBLE, Fault.CONSISTENCY, Fault.NONE)
"""The faults that a single window can show. They become events only if they last."""


def silence_limit(station: Station) -> int:
    """Return the gap in the record from which it is an event."""
    return max(30 * MINUTE, 2 * station.window)


def _stretches(times: IntArray, gap: int) -> Iterator[tuple[int, int]]:
    """Yield the first and last of each run of `times` that are no more than `gap` apart."""
    breaks = np.flatnonzero(np.diff(times) > gap)
    if len(times):
        yield from zip(times[np.append(0, breaks + 1)].tolist(), times[np.append(breaks, -1)].tolist(), strict=True)


def may_hold_episodes(station: Station, windows: SensorWindows) -> bool:
    """Return False quickly if no window is missing, faulty or incomplete."""
    has_gaps = len(windows) > 1 and np.diff(windows.times).max() > silence_limit(station)
    is_incomplete = (windows.fields["check"] & SampleCheck.COMPLETENESS.value).any()
    return bool(has_gaps or is_incomplete or windows.fields["fault"].any())


def _is_daylight(station: Station, ends: IntArray) -> BoolArray:
    middles = ends - station.window // 2
    day = day_of_year(middles // DAY)
    angle = sun.hour_angle(station.longitude, day, middles % DAY / HOUR)
    return np.asarray(sun.sine_of_elevation(station.latitude, day, angle) > _SUN_IS_UP)


def silences(station: Station, windows: SensorWindows) -> Iterator[Event]:
    """Yield the station's gaps, and each sensor's gaps in the windows in which the others reported."""
    times, limit = windows.times, silence_limit(station)
    reports = (windows.fields["count"] > 0) | (windows.statistic("flag") == Flag.BAD)
    received = times[reports.any(axis=0)]
    message = f"No samples for {format_duration(limit)} or more. Check the logger, its power and its link."
    for gap in np.flatnonzero(np.diff(received) > limit).tolist():
        last, resumed = received[gap : gap + 2].tolist()
        yield Event("silent", (), last, last + limit, resumed, message, total=(resumed - last - station.window) / HOUR)

    message = "nothing, while the other sensors report. Check the cable and field name."
    fewest = max(limit, _SHORTEST_DROPOUT) // station.window
    for slot, sensor in enumerate(station.sensors.values()):
        expected = received[received <= sensor.dates.end]
        if sensor.quantity in _OF_SUNLIGHT and station.has_steady_windows:
            # Many loggers leave these empty at night.
            expected = expected[np.isin(expected, times[reports[slot]]) | _is_daylight(station, expected)]
        places = np.searchsorted(expected, times[reports[slot]])
        missed = np.diff(places, append=len(expected)) - 1
        for place, count in zip(places[missed >= fewest].tolist(), missed[missed >= fewest].tolist(), strict=True):
            back = int(expected[place + count + 1]) if place + count + 1 < len(expected) else None
            last, raised = int(expected[place]), int(expected[place + fewest])
            yield Event("silent", (sensor.id,), last, raised, back, message, total=count * station.window / HOUR)


def flagged(station: Station, sensor: Sensor, windows: SensorWindows) -> Iterator[Event]:
    slot = station.layout.slots[sensor.id]
    times, faults, flags = windows.times, windows.statistic("fault", slot), windows.statistic("flag", slot)
    excluded = faults == Fault.EXCLUDED
    # Sound windows or an exclusion, not the mere passing of time, end an episode.
    valid = times[(flags <= Flag.SUSPECT) | excluded]
    needed = max(_VALID_FOR // station.window, 1)
    if not len(faulty := np.flatnonzero((flags == Flag.BAD) & ~excluded)):
        return
    valid_before, names = np.searchsorted(valid, times[faulty]), list(map(Fault, faults[faulty].tolist()))
    for low, high in _stretches(valid_before, needed - 1):
        first, stop = np.searchsorted(valid_before, (low, high + 1)).tolist()
        own, found = times[faulty[first:stop]], names[first:stop]
        if (shown := _first_reportable(station, found)) is None:
            continue
        kind, words = _FAULTS[found[shown]]
        started = int(own[0]) - fault_duration(station, sensor, found[0])
        yield Event(
            kind,
            (sensor.id,),
            started,
            raised=int(own[shown]),
            cleared=int(valid[high + needed - 1]) if high + needed <= len(valid) else None,
            message=words,
            total=(int(own[0]) - started + (len(own) - 1) * station.window) / HOUR,
            evidence=tuple(label(fault) if fault else "samples" for fault in dict.fromkeys(found)),
        )


def _first_reportable(station: Station, faults: list[Fault]) -> int | None:
    """Return the window from which an episode is long enough to report, if there is one."""
    counted = 0
    for number, fault in enumerate(faults):
        counted += fault in _OF_ONE_WINDOW
        if fault == Fault.RANGE_END:
            is_reportable = number * station.window >= _LONGEST_AT_RANGE_END
        else:
            is_reportable = fault not in _OF_ONE_WINDOW or counted * station.window >= max(
                silence_limit(station), 3 * station.window
            )
        if is_reportable:
            return number
    return None
