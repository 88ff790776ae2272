"""One list of the visits that a network needs, ranked by the harm to the results and by age."""

import math
from collections.abc import Iterable
from datetime import datetime

from mastwatch.answers.rows import EventRow
from mastwatch.answers.state import StationState
from mastwatch.compute.model.variables import HUMIDITIES, Quantity

_IMPORTANCE = {
    Quantity.WIND_SPEED: 0.8,
    Quantity.AIR_TEMPERATURE: 0.8,
    Quantity.BATTERY_VOLTAGE: 0.8,
    Quantity.SOLAR_RADIATION: 0.6,
    Quantity.NET_RADIATION: 0.5,
    Quantity.PRECIPITATION: 0.5,
    Quantity.WIND_DIRECTION: 0.4,
    **dict.fromkeys(HUMIDITIES, 0.4),
}
"""The harm of losing a station's only sensor of a kind, where losing the whole station is 1. These are judgement."""
_OTHER_IMPORTANCE, _OF_LIMITS = 0.2, 0.5
_AS_BAD_AS_NONE = {"K": 2, "%": 30, "deg": 45, "hPa": 20, "m/s": 1, "W/m2": 100, "min": 120}
"""The size of a drift that makes a sensor useless, by its unit."""
_WITH_A_SUBSTITUTE = 0.5
_DAYS_TO_DOUBLE = 90
"""A fault that has been open this long ranks as one of twice the harm."""


class Visit(EventRow):
    """An open event that needs a visit."""

    station: str
    station_name: str
    harm: float
    """From 0 to 1, where 1 is the loss of the whole station."""
    age_days: float

    @property
    def urgency(self) -> float:
        return self.harm * (1 + min(self.age_days / _DAYS_TO_DOUBLE, 1))


def _harm(station: StationState, event: EventRow) -> float:
    blamed = [sensor for sensor in station.sensors if sensor.id in event.sensors.split()]
    if event.kind == "limit":
        return _OF_LIMITS
    if not blamed:
        return 1 if event.kind == "silent" else _OTHER_IMPORTANCE
    others = {
        (sensor.quantity, sensor.height) for sensor in station.sensors if sensor not in blamed and sensor.in_service
    }
    losses = [
        _IMPORTANCE.get(sensor.quantity, _OTHER_IMPORTANCE)
        * (_WITH_A_SUBSTITUTE if sensor.role == "check" or (sensor.quantity, sensor.height) in others else 1)
        for sensor in blamed
    ]
    if event.cause == "site" or event.kind.startswith("roughness"):
        return _OTHER_IMPORTANCE * max(losses)
    if event.magnitude is not None and event.unit in _AS_BAD_AS_NONE:
        # A drift that names several sensors is that of one of them.
        return max(losses) * min(abs(event.magnitude) / _AS_BAD_AS_NONE[event.unit], 1)
    return 1 - math.prod(1 - loss for loss in losses)


def visits(stations: Iterable[StationState], now: datetime) -> list[Visit]:
    """Return the visits, the most urgent first. Acknowledged events come last."""
    found = [
        Visit(
            **dict(event),
            station=station.id,
            station_name=station.name,
            harm=round(_harm(station, event), 2),
            age_days=round(max((now - datetime.fromisoformat(event.started)).total_seconds(), 0) / 86_400, 1),
        )
        for station in stations
        for event in station.open_events
        if event.needs_visit
    ]
    return sorted(found, key=lambda visit: (bool(visit.acknowledged), -visit.urgency, visit.started, visit.station))
