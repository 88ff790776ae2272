"""Which station and sensor a topic belongs to."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache

from paho.mqtt.client import topic_matches_sub

from mastwatch.compute.mast.sensor import Sensor
from mastwatch.compute.mast.settings import suggestion
from mastwatch.compute.mast.station import Station
from mastwatch.ingest.mqtt.payloads import PayloadError

ROOT = "mastwatch"


@dataclass(frozen=True, eq=False)
class Route:
    station: Station
    sensor: Sensor | None = None
    """The one sensor that the topic carries, if it is not the whole station's."""


def covers(wide: str, narrow: str) -> bool:
    """Whether the filter `wide` matches every topic that the filter `narrow` does."""
    outer, inner = wide.split("/"), narrow.split("/")
    for position, level in enumerate(outer):
        if level == "#":
            return True
        if position >= len(inner) or inner[position] == "#" or level not in ("+", inner[position]):
            return False
    return len(outer) == len(inner)


class Router:
    def __init__(
        self, stations: Sequence[Station], *, own: Collection[str] | None = None, results: str | None = None
    ) -> None:
        """Of all the `stations`, only the `own` are listened to. Topics under `results` are never input."""
        self._stations = {station.id: station for station in stations}
        self._own, self._results = set(self._stations if own is None else own), results
        self._custom = [
            (one.topic, Route(station, one)) for station in stations for one in station.sensors.values() if one.topic
        ]
        self._custom += [(topic, Route(station)) for station in stations for topic in station.topics]
        self.route = lru_cache(maxsize=100_000)(self._route)

    def subscriptions(self) -> list[str]:
        """Filters of which none lies within another, since a broker may deliver once for each that matches."""
        everything = len(self._own) == len(self._stations)
        wanted = {f"{ROOT}/#"} if everything else {f"{ROOT}/{station}/#" for station in self._own}
        wanted |= {topic for topic, route in self._custom if route.station.id in self._own}
        wild = [topic for topic in wanted if "+" in topic or "#" in topic]
        return sorted(topic for topic in wanted if not any(other != topic and covers(other, topic) for other in wild))

    def _route(self, topic: str) -> Route | None:
        """None for a topic that is someone else's business."""
        if self._results and topic.startswith(f"{self._results}/"):
            return None
        route = next((route for pattern, route in self._custom if topic_matches_sub(pattern, topic)), None)
        route = route or self._default(topic)
        return route if route.station.id in self._own else None

    def _default(self, topic: str) -> Route:
        root, name, sensor_name = (*topic.split("/", 2), "", "")[:3]
        if root != ROOT or name not in self._stations:
            hint = suggestion(name[:64], list(self._stations)[:200])
            raise PayloadError("unknown_station", f"no station {name[:64]!r} is configured. {hint}")
        station = self._stations[name]
        if not sensor_name:
            return Route(station)
        by_field = {sensor.field: sensor for sensor in station.sensors.values()}
        if not (sensor := station.sensors.get(sensor_name) or by_field.get(sensor_name)):
            hint = suggestion(sensor_name[:64], station.sensors)
            raise PayloadError("unknown_sensor", f"{name} has no sensor {sensor_name[:64]!r}. {hint}")
        return Route(station, sensor)
