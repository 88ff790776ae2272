"""What the checks on whole windows can find, and how long each takes to show."""

from enum import StrEnum

from mastwatch.compute.aggregate.checks import EXCLUDED
from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import HOUR, MINUTE

LONGEST_LOOK_BACK = 20 * HOUR
"""Less than the shortest day, which is all the past that a check is shown."""
_FEWEST_EQUAL_RECORDS = 6


class Fault(StrEnum):
    """Where several hold, the first names the window."""

    EXCLUDED = EXCLUDED
    RANGE_END = "range end"
    ICED = "iced"
    STALLED = "stalled"
    FLAT_LINE = "flat line"
    SWAPPED = "swapped"
    COPIED = "copied"
    STEP = "step"
    ERRATIC = "erratic"
    IMPOSSIBLE = "impossible"
    INCONSISTENT = "consistency"
    DRIFT = "drift"


def flat_duration(station: Station, sensor: Sensor) -> int:
    return max(sensor.flat_limit or 2 * LONGEST_LOOK_BACK, _FEWEST_EQUAL_RECORDS * station.interval)


def fault_duration(station: Station, sensor: Sensor, fault: str | None) -> int:
    """How long a fault has lasted, at the least, when it is first flagged."""
    durations: dict[str | None, int] = {
        Fault.FLAT_LINE: flat_duration(station, sensor),
        Fault.STALLED: 30 * MINUTE,
        Fault.ICED: 30 * MINUTE,
        Fault.SWAPPED: 3 * HOUR,
        Fault.COPIED: 12 * HOUR,
    }
    return max(durations.get(fault, 0), station.window)
