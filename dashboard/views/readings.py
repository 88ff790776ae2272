"""Choose the sensors that the live page shows, and explain why a value is missing."""

from dataclasses import dataclass

from mastwatch.answers.rows import WindowRow
from mastwatch.answers.state import SensorState, StationState
from mastwatch.compute.model.flags import Flag
from mastwatch.compute.model.variables import Quantity

_INSTRUMENTS = {
    Quantity.WIND_SPEED: "anemometer",
    Quantity.AIR_TEMPERATURE: "thermometer",
    Quantity.RELATIVE_HUMIDITY: "hygrometer",
    Quantity.AIR_PRESSURE: "barometer",
}


@dataclass(frozen=True)
class Readings:
    station: StationState
    window: WindowRow

    def mean(self, sensor: SensorState) -> float | None:
        return self.window.number(f"{sensor.id}_mean")

    def is_valid(self, sensor: SensorState) -> bool:
        return self.mean(sensor) is not None and self.window.number(f"{sensor.id}_flag") != Flag.BAD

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
        if not sensors:
            return f"this mast has no {_INSTRUMENTS[quantity]}"
        for sensor in sensors:
            if failed := self.window.text(f"{sensor.id}_fault") or self.window.text(f"{sensor.id}_check"):
                return f"{sensor.id}: {failed.replace('_', ' ')}"
        return f"too few samples from {sensors[-1].id} in this window"
