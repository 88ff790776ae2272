"""The geometry of a mast in one period: its sensors, their true heights, its levels and its redundant pairs.

Nothing else defines a level. A new period begins when a sensor is moved, or goes into or out of service.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.timeline import ALWAYS, Period
from mastwatch.compute.model.variables import VAPOUR_DENSITY, Quantity

Level = list[Sensor]
"""The sensors of one kind at one height or depth."""

SURFACE_LAYER_DEPTH = 50.0
"""The most height [m] above the displacement height at which a level describes the surface. It is a tenth of a boundary
layer of 500 m, which is usual in the neutral air of a moderate wind."""

_OWN_TO_A_STATION = {
    *("id", "formerly", "topic", "field", "std_field", "min_field", "max_field", "components", "missing"),
    *("unit", "scale", "offset", "changes", "since", "until", "boom", "diagnostic_field"),
}
"""The settings of a sensor that may differ between the stations of one batch."""


class Sonic(NamedTuple):
    """A three-axis anemometer, with the fast sensors that are nearer to it than to any other."""

    anemometer: Sensor
    thermometer: Sensor | None
    analyser: Sensor | None


@dataclass(frozen=True, eq=False)
class Layout:
    period: Period
    sensors: tuple[Sensor, ...]
    """All the station's sensors in the configured order, each with its height in this period."""
    idle: frozenset[str] = frozenset()
    """The ids of the profile's sensors that are not in service."""
    takeovers: Mapping[Quantity, tuple[int, ...]] = field(default_factory=dict)
    """The instants at which another sensor became one of a quantity's `outer_pair`."""
    reference_height: float | None = None
    """The upper anemometer's height when it became the upper one. Learned drag coefficients refer to it."""
    surface_layer_top: float = SURFACE_LAYER_DEPTH
    """The height [m] above the ground from which levels serve only the wind aloft."""

    @cached_property
    def slots(self) -> dict[str, int]:
        """Each sensor's position in `sensors`, by its id."""
        return {sensor.id: slot for slot, sensor in enumerate(self.sensors)}

    @cached_property
    def structure(self) -> str:
        """A text that is equal for layouts which differ only in names, calibrations and boom bearings."""
        fields = [sensor.fields for sensor in self.sensors]
        return repr(
            [
                (
                    sensor.model_dump_json(exclude=_OWN_TO_A_STATION),
                    sensor.id in self.idle,
                    sensor.boom is None,
                    sensor.variable is VAPOUR_DENSITY,
                    sensor.position > self.surface_layer_top,
                    list(own),
                    fields.index(own),
                )
                for sensor, own in zip(self.sensors, fields, strict=True)
            ]
        )

    def find(self, *quantities: Quantity, role: str = "profile") -> list[Sensor]:
        """Return the sensors in service of these quantities, from the lowest up."""
        found = (sensor for sensor in self.sensors if sensor.quantity in quantities and sensor.role == role)
        return sorted((sensor for sensor in found if sensor.id not in self.idle), key=lambda sensor: sensor.position)

    def all_of(self, *quantities: Quantity) -> list[Sensor]:
        """Do as `find`, and include the sensors that only verify."""
        both = (*self.find(*quantities), *self.find(*quantities, role="check"))
        return sorted(both, key=lambda sensor: sensor.position)

    def sonics_beside(self, sensor: Sensor) -> list[Sensor]:
        """Return the three-axis anemometers that can give a sensor's covariance its vertical wind: the nearest ones."""
        if sensor.is_sonic or not sensor.has_covariance:
            return [sensor] if sensor.is_sonic else []
        sonics = [other for other in self.sensors if other.is_sonic]
        distances = [abs(sonic.position - (sensor.height or sonic.position)) for sonic in sonics]
        return [sonic for sonic, distance in zip(sonics, distances, strict=True) if distance == min(distances)]

    @cached_property
    def sonic(self) -> Sonic | None:
        """The sonic that gives the eddy-covariance fluxes: the first in service, unless it only verifies."""
        in_service = [sensor for sensor in self.sensors if sensor.has_covariance and sensor.id not in self.idle]
        in_service.sort(key=lambda sensor: sensor.role == "check")
        if not (anemometer := next((sensor for sensor in in_service if sensor.is_sonic), None)):
            return None
        beside = {
            sensor.quantity: sensor for sensor in reversed(in_service) if anemometer in self.sonics_beside(sensor)
        }
        return Sonic(anemometer, beside.get(Quantity.SONIC_TEMPERATURE), beside.get(Quantity.WATER_VAPOUR))

    def levels(self, *quantities: Quantity, with_checks: bool = False) -> list[Level]:
        """Return the levels from the lowest up."""
        levels: dict[float, Level] = {}
        for sensor in self.all_of(*quantities) if with_checks else self.find(*quantities):
            levels.setdefault(sensor.position, []).append(sensor)
        return list(levels.values())

    def redundant_pairs(self, *quantities: Quantity) -> list[tuple[Sensor, Sensor]]:
        """Return pairs of sensors that share a level. Three or more are paired in a ring."""
        levels = self.levels(*quantities, with_checks=True)
        return [pair for level in levels for pair in pairwise([*level, level[0]] if len(level) > 2 else level)]

    def surface_levels(self, *quantities: Quantity) -> list[Level]:
        """Return the levels up to `surface_layer_top`. A gradient needs two, so the lowest two always count."""
        levels = self.levels(*quantities)
        return [*levels[:2], *(level for level in levels[2:] if level[0].position <= self.surface_layer_top)]

    def outer_pair(self, *quantities: Quantity) -> tuple[Sensor | None, Sensor | None]:
        """Return the lower and the upper sensor: the first of the lowest and of the highest of the `surface_levels`.

        With one level there is only an upper one.
        """
        firsts = [level[0] for level in self.surface_levels(*quantities)]
        return (firsts[0] if len(firsts) > 1 and firsts[0].height else None), (firsts[-1] if firsts else None)

    def by_distance(self, height: float | None, *quantities: Quantity) -> list[Sensor]:
        """Return the sensors of these quantities, the closest to `height` first."""
        return sorted(self.find(*quantities), key=lambda sensor: abs(sensor.position - (height or 0)))

    def nearest(self, height: float | None, *quantities: Quantity) -> Sensor | None:
        return next(iter(self.by_distance(height, *quantities)), None)

    def nearest_level(self, height: float, *quantities: Quantity, with_checks: bool = False) -> Level:
        levels = self.levels(*quantities, with_checks=with_checks)
        return min(levels, key=lambda level: abs(level[0].position - height), default=[])

    def change_times(self, *sensors: Sensor | None) -> list[int]:
        """Return when any of these sensors was moved, recalibrated or replaced, or another took its place."""
        known = [sensor for sensor in sensors if sensor]
        changes = [change.instant for sensor in known for change in sensor.changes if change.touches_instrument]
        takeovers = [
            time for quantity in {sensor.quantity for sensor in known} for time in self.takeovers.get(quantity, ())
        ]
        return sorted([*changes, *takeovers])


def resolve_layouts(sensors: Sequence[Sensor], began: Mapping[str, int] | None, displacement: float) -> list[Layout]:
    """Return a mast's layouts in order. `began` has each sensor's first reading, if the record has been consulted."""
    service = {
        sensor.id: sensor.dates & Period(start=ALWAYS.start if began is None else began.get(sensor.id, ALWAYS.end))
        for sensor in sensors
        if sensor.role == "profile"
    }
    edges = {edge for period in service.values() if period for edge in (period.start, period.end)}
    edges |= {change.instant for sensor in sensors for change in sensor.changes if change.height or change.depth}
    layouts: list[Layout] = []
    holders: dict[tuple[Quantity, int], str] = {}
    """The sensor that was last the lower (0) or upper (1) one of each quantity."""
    takeovers: dict[Quantity, tuple[int, ...]] = {}
    reference_height = None
    for start, end in pairwise(sorted({ALWAYS.start, *edges, ALWAYS.end})):
        idle = frozenset(name for name, period in service.items() if end not in period)
        placed = tuple(sensor.placed_at(end) for sensor in sensors)
        layout = Layout(Period(start, end), placed, idle, surface_layer_top=displacement + SURFACE_LAYER_DEPTH)
        for quantity in {sensor.quantity for sensor in sensors}:
            for role, sensor in enumerate(layout.outer_pair(quantity)):
                if sensor is None or holders.get((quantity, role)) == sensor.id:
                    continue
                if (quantity, role) in holders:
                    takeovers = {**takeovers, quantity: (*takeovers.get(quantity, ()), start)}
                if (quantity, role) == (Quantity.WIND_SPEED, 1):
                    reference_height = sensor.height
                holders[quantity, role] = sensor.id
        layouts.append(replace(layout, takeovers=takeovers, reference_height=reference_height))
    return layouts
