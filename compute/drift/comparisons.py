"""The table of comparisons: for each sensor, all that can speak for it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

from mastwatch.compute.drift import checks
from mastwatch.compute.drift.checks import DriftCheck
from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.observed.batch import HUMIDITIES

_RADIATION_PARTS = {
    Quantity.NET_RADIATION: 1,
    Quantity.SOLAR_RADIATION: -1,
    Quantity.REFLECTED_RADIATION: 1,
    Quantity.LONGWAVE_DOWN: -1,
    Quantity.LONGWAVE_UP: 1,
}


@dataclass(frozen=True)
class Comparison:
    statistic: DriftCheck
    sensors: tuple[Sensor, ...]
    """From the lowest up."""
    shares: tuple[float, ...]
    """How far an error of 1 in each sensor moves the value."""
    is_main: bool = False
    """It is of the sensors that the estimates rest on most, and goes by its statistic's plain name."""
    shear: float = 0.0
    """How far a change of the site or the air, which steepens the whole profile, moves the value."""

    @property
    def ids(self) -> tuple[str, ...]:
        return tuple(sensor.id for sensor in self.sensors)

    def entry(self, name: str) -> str:
        """A `name` made its own."""
        return name if self.is_main else f"{name}:{'/'.join(self.ids)}"

    @property
    def name(self) -> str:
        return self.entry(self.statistic.name)

    @property
    def title(self) -> str:
        return self.statistic.title if self.is_main else f"{self.statistic.title}: {', '.join(self.ids)}"

    def may_be_the_ground(self, sensor: str, station: Station) -> bool:
        """A crop or a snowdrift moves the lowest cup against those above, just as a fault of its own would."""
        if self.statistic is not checks.ANEMOMETER_BETWEEN:
            return False
        return [one.id for one in _levels(station, Quantity.WIND_SPEED)[0]] == [sensor]

    def share(self, sensor: str) -> float:
        return dict(zip(self.ids, self.shares, strict=True)).get(sensor, 0.0)


def comparisons(station: Station) -> dict[str, Comparison]:
    """By name. The thermometers' come first, since the anemometers are judged in the light of them."""
    if not station.has_steady_windows:
        return {}
    found = [
        *_of_quantity(station, checks.THERMOMETER_TWINS, checks.THERMOMETER_OFFSET, Quantity.AIR_TEMPERATURE),
        *_of_quantity(station, checks.HUMIDITY_TWINS, checks.HUMIDITY_OFFSET, *HUMIDITIES),
        *_of_quantity(station, checks.VANE_TWINS, checks.VANE_OFFSET, Quantity.WIND_DIRECTION),
        *_of_quantity(station, checks.BAROMETER_OFFSET, checks.BAROMETER_OFFSET, Quantity.AIR_PRESSURE),
        *_of_anemometers(station),
        *_of_radiometers(station),
    ]
    main_thermometers = (one for one in found if one.is_main and one.statistic is checks.THERMOMETER_OFFSET)
    found += [replace(one, statistic=checks.THERMOMETER_ORDER) for one in main_thermometers]
    return {one.name: one for one in found}


def _levels(station: Station, *quantities: Quantity) -> list[list[Sensor]]:
    return [list(level) for _, level in groupby(station.all_of(*quantities), lambda sensor: sensor.height)]


def _columns(levels: list[list[Sensor]]) -> list[list[Sensor]]:
    """The first booms of all levels; and the second, where a twin alone could not show which of two is wrong."""
    columns = [[level[0] for level in levels]]
    if len(levels) > 1 and any(len(level) == 2 for level in levels):
        columns.append([level[min(1, len(level) - 1)] for level in levels])
    return columns


def _of_quantity(
    station: Station, twins: DriftCheck, heights: DriftCheck, *quantities: Quantity
) -> Iterator[Comparison]:
    levels = _levels(station, *quantities)
    for level in levels:
        ring = [*level, level[0]] if len(level) > 2 else level
        yield from (Comparison(twins, pair, (-1, 1)) for pair in pairwise(ring))
    lowest, highest = station.levels(*quantities)
    pairs = [(lowest, highest)] if lowest and highest else []
    for column in _columns(levels):
        pairs += [pair for pair in pairwise(column) if pair not in pairs]
    for lower, upper in pairs:
        rise = math.log(upper.height / lower.height) if lower.height and upper.height else 0
        yield Comparison(heights, (lower, upper), (-1, 1), (lower, upper) == (lowest, highest), rise)


def _of_anemometers(station: Station) -> Iterator[Comparison]:
    """Twins and the middle ones of three can be judged closely. A bare pair of levels has to allow for the weather."""
    levels = _levels(station, Quantity.WIND_SPEED)
    has_better = len(levels) > 2 or all(len(level) > 1 for level in levels)
    is_bare_pair = len(station.find(Quantity.WIND_SPEED)) == 2
    for one in _of_quantity(station, checks.ANEMOMETER_TWINS, checks.ANEMOMETER_LEVELS, Quantity.WIND_SPEED):
        if one.shear and (not has_better or (one.is_main and is_bare_pair)):
            lower_against_upper = replace(one, shares=(1, -1), shear=-one.shear)
            yield replace(lower_against_upper, statistic=checks.ANEMOMETER_GAIN)
            yield replace(lower_against_upper, statistic=checks.ANEMOMETER_THRESHOLD)
        else:
            yield replace(one, is_main=False)
    for column in _columns(levels):
        for three in zip(column, column[1:], column[2:], strict=False):
            low, middle, high = (math.log(sensor.height or 1) for sensor in three)
            upwards = (middle - low) / (high - low)
            yield Comparison(checks.ANEMOMETER_BETWEEN, three, (upwards - 1, 1, -upwards))


def _of_radiometers(station: Station) -> Iterator[Comparison]:
    for number, pyranometer in enumerate(station.all_of(Quantity.SOLAR_RADIATION)):
        for statistic in (checks.PYRANOMETER_GAIN, checks.PYRANOMETER_LIGHT):
            yield Comparison(statistic, (pyranometer,), (1,), is_main=not number)
        if not number:
            yield Comparison(checks.SOLAR_NOON, (pyranometer,), (1,), is_main=True)
    parts = [station.all_of(quantity) for quantity in _RADIATION_PARTS]
    if all(parts):
        firsts = tuple(sensors[0] for sensors in parts)
        yield Comparison(checks.RADIATION_SUM, firsts, tuple(_RADIATION_PARTS.values()), is_main=True)
