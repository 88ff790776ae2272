"""Choose the sensors that the live page shows, and explain why a value is missing."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from mastwatch.answers.rows import WindowRow
from mastwatch.answers.state import SensorState, StationState
from mastwatch.compute.model.flags import Flag
from mastwatch.compute.model.variables import Quantity

_REASONS = {
    "completeness": "has too few samples in this window",
    "range": "is out of range",
    "excluded": "is excluded by an amendment",
    "diagnostic": "reports a fault itself",
}


@dataclass(frozen=True)
class Readings:
    station: StationState
    window: WindowRow
    latest: Mapping[str, float] = field(default_factory=dict)
    """Single readings, which stand in for the means while a window has too few samples."""
    complete_in_seconds: float | None = None

    def mean(self, sensor: SensorState) -> float | None:
        return self.latest[sensor.id] if self.is_single(sensor) else self.window.number(f"{sensor.id}_mean")

    def is_single(self, sensor: SensorState) -> bool:
        return sensor.id in self.latest

    def heights(self, quantity: Quantity) -> int:
        return len({sensor.height for sensor in self.station.sensors_of(quantity)})

    @property
    def temperature(self) -> Quantity:
        """The quantity that is shown as the temperature."""
        has_thermometer = self.station.sensors_of(Quantity.AIR_TEMPERATURE)
        return Quantity.AIR_TEMPERATURE if has_thermometer else Quantity.SONIC_TEMPERATURE

    @property
    def return_time(self) -> str | None:
        return f"returns in {math.ceil(self.complete_in_seconds / 60)} min" if self.complete_in_seconds else None

    @property
    def why_unsolved(self) -> str:
        return self.return_time or self.window.text("quality_reason") or "needs a valid wind and temperature"

    def is_valid(self, sensor: SensorState) -> bool:
        has_mean = self.mean(sensor) is not None and self.window.number(f"{sensor.id}_flag") != Flag.BAD
        return has_mean or self.is_single(sensor)

    def is_blamed(self, sensor: SensorState) -> bool:
        return any(event.sensors == sensor.id and event.needs_visit for event in self.station.open_events)

    def levels(self, quantity: Quantity) -> list[SensorState]:
        """Return the best valid sensor at each height, from the lowest up. A check sensor is the last resort."""
        valid = list(filter(self.is_valid, self.station.sensors_of(quantity)))
        valid = [sensor for sensor in valid if sensor.role != "check"] or valid

        def merit(sensor: SensorState) -> tuple[bool, float]:
            # Of two cups on one level, the slower is nearer to the mast's shadow.
            return not self.is_blamed(sensor), (self.mean(sensor) or 0) if quantity is Quantity.WIND_SPEED else 0

        heights = dict.fromkeys(sensor.height for sensor in valid)
        return [max((sensor for sensor in valid if sensor.height == height), key=merit) for height in heights]

    @property
    def direction(self) -> float | None:
        vanes = self.levels(Quantity.WIND_DIRECTION)
        return self.mean(vanes[-1]) if vanes else None

    def why_none(self, quantity: Quantity) -> str:
        sensors = self.station.sensors_of(quantity)
        for sensor in sensors:
            failed = self.window.text(f"{sensor.id}_fault") or self.window.text(f"{sensor.id}_check")
            if checks := re.findall(r"\w[\w ]*", failed):
                reason = next((_REASONS[check] for check in reversed(_REASONS) if check in checks), None)
                return f"{sensor.id} {reason or f'fails the check “{checks[0]}”'.replace('_', ' ')}"
        return f"no samples from {sensors[-1].id} in this window" if sensors else "this mast has no such sensor"
