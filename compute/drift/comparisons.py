"""The table of comparisons: for each sensor, all those that it can be checked against."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

from mastwatch.compute.drift import checks
from mastwatch.compute.model.layout import Layout
from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.variables import HUMIDITIES, VARIABLES, DriftCheck, Quantity

_RADIATION_PARTS = {
    Quantity.NET_RADIATION: 1,
    Quantity.SOLAR_RADIATION: -1,
    Quantity.REFLECTED_RADIATION: 1,
    Quantity.LONGWAVE_DOWN: -1,
    Quantity.LONGWAVE_UP: 1,
}


@dataclass(frozen=True)
class Comparison:
    check: DriftCheck
    sensors: tuple[Sensor, ...]
    """The sensors, from the lowest up."""
    shares: tuple[float, ...]
    """The change of the value that an error of 1 in each sensor causes."""
    is_main: bool = False
    """True for the comparison of the sensors that matter most to the estimates. It has its statistic's plain name."""
    shear: float = 0.0
    """The change of the value when the site or the weather steepens the whole profile."""

    @property
    def ids(self) -> tuple[str, ...]:
        return tuple(sensor.id for sensor in self.sensors)

    @property
    def named_after(self) -> tuple[Sensor, ...]:
        return () if self.is_main else self.sensors

    @property
    def name(self) -> str:
        return self.check.name if self.is_main else f"{self.check.name}:{'/'.join(self.ids)}"

    @property
    def title(self) -> str:
        return self.check.title if self.is_main else f"{self.check.title}: {', '.join(self.ids)}"

    def may_be_the_ground(self, sensor: str, layout: Layout) -> bool:
        """Return whether a crop or a snowdrift could explain a change of the lowest anemometer against those above."""
        if self.check is not checks.ANEMOMETER_BETWEEN:
            return False
        return [level.id for level in layout.levels(Quantity.WIND_SPEED, with_checks=True)[0]] == [sensor]

    def share(self, sensor: str) -> float:
        return dict(zip(self.ids, self.shares, strict=True)).get(sensor, 0.0)


@lru_cache(maxsize=20_000)
def comparisons(layout: Layout) -> dict[str, Comparison]:
    """Return the comparisons by name. The thermometers' come first, since the anemometers' depend on their result."""
    found = [
        *_of_quantity(layout, checks.REDUNDANT_THERMOMETERS, checks.THERMOMETER_OFFSET, Quantity.AIR_TEMPERATURE),
        *_of_quantity(layout, checks.REDUNDANT_HYGROMETERS, checks.HUMIDITY_OFFSET, *HUMIDITIES),
        *_of_quantity(layout, checks.REDUNDANT_VANES, checks.VANE_OFFSET, Quantity.WIND_DIRECTION),
        *_of_quantity(layout, checks.BAROMETER_OFFSET, checks.BAROMETER_OFFSET, Quantity.AIR_PRESSURE),
        *_of_anemometers(layout),
        *_of_radiometers(layout),
        *_of_sonic(layout),
        *_against_physics(layout),
    ]
    main_thermometers = (pair for pair in found if pair.is_main and pair.check is checks.THERMOMETER_OFFSET)
    found += [replace(pair, check=checks.THERMOMETER_ORDER) for pair in main_thermometers]
    for quantity, variable in VARIABLES.items():
        if check := variable.drift:  # Sensors with no stated height or depth may be anywhere.
            found += [Comparison(check, pair, (-1, 1)) for pair in layout.redundant_pairs(quantity) if pair[0].position]
    return {comparison.name: comparison for comparison in found}


def _columns(levels: list[list[Sensor]]) -> list[list[Sensor]]:
    """Return the first booms of all levels, and the second ones where a redundant pair cannot show which is wrong."""
    columns = [[level[0] for level in levels]]
    if len(levels) > 1 and any(len(level) == 2 for level in levels):
        columns.append([level[min(1, len(level) - 1)] for level in levels])
    return columns


def _of_quantity(
    layout: Layout, redundant: DriftCheck, heights: DriftCheck, *quantities: Quantity
) -> Iterator[Comparison]:
    levels = layout.levels(*quantities, with_checks=True)
    yield from (Comparison(redundant, pair, (-1, 1)) for pair in layout.redundant_pairs(*quantities))
    lowest, highest = layout.outer_pair(*quantities)
    pairs = [(lowest, highest)] if lowest and highest else []
    for column in _columns(levels):
        pairs += [pair for pair in pairwise(column) if pair not in pairs]
    for lower, upper in pairs:
        rise = math.log(upper.height / lower.height) if lower.height and upper.height else 0
        yield Comparison(heights, (lower, upper), (-1, 1), (lower, upper) == (lowest, highest), rise)


def _of_anemometers(layout: Layout) -> Iterator[Comparison]:
    """Compare redundant anemometers and middle levels closely. A mere pair of levels has to allow for the weather."""
    levels = layout.levels(Quantity.WIND_SPEED, with_checks=True)
    has_better = len(levels) > 2 or all(len(level) > 1 for level in levels)
    is_bare_pair = len(layout.find(Quantity.WIND_SPEED)) == 2
    for comparison in _of_quantity(layout, checks.REDUNDANT_ANEMOMETERS, checks.ANEMOMETER_LEVELS, Quantity.WIND_SPEED):
        if comparison.shear and (not has_better or (comparison.is_main and is_bare_pair)):
            lower_against_upper = replace(comparison, shares=(1, -1), shear=-comparison.shear)
            yield replace(lower_against_upper, check=checks.ANEMOMETER_GAIN)
            yield replace(lower_against_upper, check=checks.ANEMOMETER_THRESHOLD)
        else:
            yield replace(comparison, is_main=False)
    for column in _columns(levels):
        for three in zip(column, column[1:], column[2:], strict=False):
            low, middle, high = (math.log(sensor.height or 1) for sensor in three)
            upwards = (middle - low) / (high - low)
            yield Comparison(checks.ANEMOMETER_BETWEEN, three, (upwards - 1, 1, -upwards))


def _of_sonic(layout: Layout) -> Iterator[Comparison]:
    """Compare the sonic's fluxes with the gradients that they should cause. A fault of either side moves them."""
    if not (sonic := layout.sonic):
        return
    profiles = {checks.SONIC_MOMENTUM: Quantity.WIND_SPEED}
    profiles |= {checks.SONIC_HEAT: Quantity.AIR_TEMPERATURE} if sonic.thermometer else {}
    for check, quantity in profiles.items():
        lower, upper = layout.outer_pair(quantity)
        if lower and upper:
            sensors = tuple({sensor.id: sensor for sensor in (sonic.anemometer, lower, upper)}.values())
            yield Comparison(check, sensors, (1,) * len(sensors), is_main=True)


def _against_physics(layout: Layout) -> Iterator[Comparison]:
    """Yield the checks of the first hygrometer and barometer that need no second sensor and no history."""
    needs = {
        checks.HUMIDITY_IN_RAIN: (Quantity.RELATIVE_HUMIDITY, Quantity.PRECIPITATION),
        checks.HUMIDITY_SATURATED: (Quantity.RELATIVE_HUMIDITY, Quantity.AIR_TEMPERATURE),
        checks.BAROMETER_ELEVATION: (Quantity.AIR_PRESSURE,),
    }
    for check, quantities in needs.items():
        if all(map(layout.find, quantities)):
            yield Comparison(check, (layout.find(quantities[0])[0],), (1,), is_main=True)


def _of_radiometers(layout: Layout) -> Iterator[Comparison]:
    for number, pyranometer in enumerate(layout.all_of(Quantity.SOLAR_RADIATION)):
        for check in (checks.PYRANOMETER_GAIN, checks.PYRANOMETER_LIGHT, checks.PYRANOMETER_PEAK):
            yield Comparison(check, (pyranometer,), (1,), is_main=not number)
        if not number:
            yield Comparison(checks.SOLAR_NOON, (pyranometer,), (1,), is_main=True)
    parts = [layout.all_of(quantity) for quantity in _RADIATION_PARTS]
    if all(parts):
        firsts = tuple(sensors[0] for sensors in parts)
        yield Comparison(checks.RADIATION_SUM, firsts, tuple(_RADIATION_PARTS.values()), is_main=True)
