"""Route each topic to its stations and sensors."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.settings import suggestion
from mastwatch.compute.model.station import Station
from mastwatch.ingest.mqtt.record import PayloadError

ROOT = "mastwatch"
_LONGEST_TOPIC = 1024
_SHARED = re.compile(r"^\$(share/[^/]+|queue)/")
"""The prefix of a shared subscription, which is not a part of the topics."""


@dataclass(frozen=True, eq=False)
class Route:
    station: Station
    sensors: frozenset[str] | None = None
    """The sensors that the topic carries, if it is not the whole station's."""

    @property
    def sole_sensor(self) -> str | None:
        return min(self.sensors) if self.sensors and len(self.sensors) == 1 else None

    def fields(self, channels: Mapping[str, str]) -> Mapping[str, str]:
        """Return those of the station's `channels` that arrive by this route."""
        if self.sensors is None:
            return channels
        return {channel: name for channel, name in channels.items() if channel.partition(".")[0] in self.sensors}


class _Claim(NamedTuple):
    """A filter that a station or one of its sensors names."""

    subscription: str
    station: Station
    sensor: str | None = None

    @property
    def pattern(self) -> str:
        return _SHARED.sub("", self.subscription)


def covers(wide: str, narrow: str) -> bool:
    """Return whether the filter `wide` matches every topic that the filter `narrow` does."""
    outer, inner = wide.split("/"), narrow.split("/")
    for position, level in enumerate(outer):
        if level == "#":
            return True
        if position >= len(inner) or inner[position] == "#" or level not in ("+", inner[position]):
            return False
    return len(outer) == len(inner)


def _matches(pattern: str, topic: str) -> bool:
    """Return whether a filter matches a topic. A wildcard at the start does not match the broker's own topics."""
    return covers(pattern, topic) and not (topic.startswith("$") and pattern.startswith(("+", "#")))


def _is_narrower(claim: _Claim, other: _Claim) -> bool:
    return claim.pattern != other.pattern and covers(other.pattern, claim.pattern)


class Router:
    def __init__(
        self, stations: Sequence[Station], *, own: Collection[str] | None = None, results: str | None = None
    ) -> None:
        """Listen only to the `own` ones of all the `stations`. Topics under `results` are never input."""
        self._stations = {station.id: station for station in stations}
        self._own = set(self._stations if own is None else own)
        self._claims = [
            _Claim(sensor.topic, station, sensor.id)
            for station in stations
            for sensor in station.sensors.values()
            if sensor.topic
        ]
        self._claims += [_Claim(topic, station) for station in stations for topic in station.topics]
        self._wild = [claim for claim in self._claims if "+" in claim.pattern or "#" in claim.pattern]
        self._exact = defaultdict[str, list[_Claim]](list)
        for claim in self._claims:
            if "+" not in claim.pattern and "#" not in claim.pattern:
                self._exact[claim.pattern].append(claim)
        self._outputs = re.compile(rf"{re.escape(results)}/[^/]+/(window|day|rolling|events)") if results else None
        inputs = [*(claim.pattern for claim in self._claims), *(f"{ROOT}/{name}/#" for name in self._stations)]
        for pattern in (pattern for pattern in inputs if results and pattern.startswith(f"{results}/")):
            raise MastwatchError(
                f'mqtt.results_topic = "{results}" covers {pattern}, where samples come in. '
                'Choose one that no logger publishes under, such as "mastwatch-results".'
            )
        self._listened_to = [_SHARED.sub("", subscription) for subscription in self.subscriptions()]
        self._known = lru_cache(maxsize=100_000)(self._find)

    def subscriptions(self) -> list[str]:
        """Return filters that do not contain one another, since a broker may deliver once for each that matches."""
        everything = len(self._own) == len(self._stations)
        wanted = {f"{ROOT}/#"} if everything else {f"{ROOT}/{station}/#" for station in self._own}
        wanted |= {claim.subscription for claim in self._claims if claim.station.id in self._own}
        wild = [topic for topic in wanted if "+" in topic or "#" in topic]
        return sorted(topic for topic in wanted if not any(other != topic and _matches(other, topic) for other in wild))

    def routes(self, topic: str) -> tuple[Route, ...]:
        """Return a route for each station of the topic, and none if another service has subscribed to it."""
        if len(topic) > _LONGEST_TOPIC:
            raise PayloadError("oversized", f"its topic is longer than the limit of {_LONGEST_TOPIC:,} characters")
        found = self._known(topic)
        if isinstance(found, PayloadError):
            raise PayloadError(found.reason, str(found))
        return found

    def _find(self, topic: str) -> tuple[Route, ...] | PayloadError:
        """Find a topic's routes.

        A sensor gets every topic that it names, and a station those that no narrower filter claims.
        """
        if self._outputs and self._outputs.fullmatch(topic):
            return ()
        claims = [*self._exact.get(topic, ()), *(claim for claim in self._wild if _matches(claim.pattern, topic))]
        if default := self._default(topic):
            claims.append(default)
        if not claims:
            return self._unknown(topic)
        claims = [claim for claim in claims if claim.sensor or not any(_is_narrower(other, claim) for other in claims)]
        # A message that no present filter asks for was queued under an earlier one, and perhaps for nobody else.
        if any(claim.station.id not in self._own for claim in claims) and self._is_listened_to(topic):
            claims = [claim for claim in claims if claim.station.id in self._own]
        routes = []
        for name in dict.fromkeys(claim.station.id for claim in claims):
            sensors = [claim.sensor for claim in claims if claim.station.id == name]
            routes.append(Route(self._stations[name], None if None in sensors else frozenset(filter(None, sensors))))
        return tuple(routes)

    def _is_listened_to(self, topic: str) -> bool:
        return any(_matches(pattern, topic) for pattern in self._listened_to)

    def _default(self, topic: str) -> _Claim | None:
        root, name, sensor_name = (*topic.split("/", 2), "", "")[:3]
        if root != ROOT or not (station := self._stations.get(name)):
            return None
        if not sensor_name:
            return _Claim(topic, station)
        by_field = {then.field: sensor for sensor in station.sensors.values() for _, then in sensor.stages}
        sensor = station.sensor(sensor_name) or by_field.get(sensor_name)
        return _Claim(topic, station, sensor.id) if sensor else None

    def _unknown(self, topic: str) -> PayloadError:
        root, name, sensor_name = (*topic.split("/", 2), "", "")[:3]
        if root == ROOT and name in self._stations:
            hint = suggestion(sensor_name[:64], self._stations[name].sensors)
            return PayloadError("unknown_sensor", f"{name} has no sensor {sensor_name[:64]!r}. {hint}")
        hint = suggestion(name[:64], list(self._stations)[:200])
        return PayloadError("unknown_station", f"no station {name[:64]!r} is configured. {hint}")
