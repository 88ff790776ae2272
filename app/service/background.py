"""The service's recurring work. Each kind has its own loop and thread, so none holds up another, or the stream."""

import asyncio
import json
import logging
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from mastwatch.answers.rows import Row
from mastwatch.compute.model.timeline import DAY
from mastwatch.config.model import Config
from mastwatch.engine.monitor import Monitor, now
from mastwatch.engine.workers import Workers
from mastwatch.ingest.mqtt.subscriber import Subscriber
from mastwatch.service.intake import Intake
from mastwatch.service.live_alerts import Watch
from mastwatch.service.notify import Channel
from mastwatch.service.rolling import RollingWindows
from mastwatch.service.watched_files import Files
from mastwatch.storage.folder import StorageError

log = logging.getLogger(__name__)

_CURRENT = 2 * DAY
"""A station whose samples are older, and that is not streaming, is an archive: its events are not news."""
_LOOKED_AT_A_SECOND = 1000
"""Stations. Asking so many whether they have work takes about a hundredth of a core."""


async def _every(seconds: float, work: Callable[[], Awaitable[None]]) -> None:
    while True:
        try:
            await work()
        except StorageError as error:
            log.debug("Put off: %s", error)  # /healthz and the stream's own log line say so.
        await asyncio.sleep(seconds)


@dataclass
class Upkeep:
    monitor: Monitor
    intake: Intake
    subscriber: Subscriber
    channels: Sequence[Channel]
    rolling: RollingWindows
    workers: Workers
    config: Config
    stopping: asyncio.Event
    _watches: dict[str, Watch] = field(default_factory=dict)
    _started: int = field(default_factory=now)
    _listening_since: int = field(default_factory=now)
    _published: dict[str, Row] = field(default_factory=dict)
    """By topic."""

    def loops(self) -> list[Coroutine[Any, Any, None]]:
        watching = (station for station in self.monitor.stations.values() if station.station.watch)
        followed = [Files(self.monitor, station, self.intake, self.stopping.is_set) for station in watching]
        rolls = any(station.station.rolling_every for station in self.monitor.stations.values())
        pause = max(0.5, len(self.monitor.stations) / _LOOKED_AT_A_SECOND)
        return [
            _every(pause, partial(asyncio.to_thread, self._derive, far_back=False)),
            _every(pause, partial(asyncio.to_thread, self._derive, far_back=True)),
            _every(2 * pause, partial(asyncio.to_thread, self._watch)),
            _every(10, partial(asyncio.to_thread, self._tidy)),
            *([_every(1, partial(asyncio.to_thread, self._follow, followed))] if followed else []),
            *([_every(0.2, partial(asyncio.to_thread, self.rolling.update))] if rolls else []),
            *(_every(1, partial(self._notify, channel)) for channel in self.channels),
            *([_every(0.5, self._publish)] if self.config.mqtt.results_topic else []),
        ]

    def _derive(self, *, far_back: bool) -> None:
        """Late samples can have years derived again, so their stations wait in a line of their own."""
        instant = now()
        due = (one for one in self.monitor.stations.values() if one.has_work(instant) and not one.arrivals.catching_up)
        line = [one for one in due if one.arrivals.reaches_far_back == far_back]
        for stations in ([one] for one in line) if far_back else [line]:
            self.monitor.refresh_due(stations, self.workers, stopping=self.stopping.is_set)

    def _watch(self) -> None:
        if self.subscriber.problem:  # Then the silence is the broker's.
            self._listening_since = now()
        for identifier, station in self.monitor.stations.items():
            if station.loaded and (station.station.watch or not self.subscriber.problem):
                if identifier not in self._watches and station.needs_reprocess:
                    log.warning(
                        "The settings of %s have changed since its history was derived. Run `mastwatch reprocess`.",
                        identifier,
                    )
                with self.monitor.isolated(station):
                    watch = self._watches.setdefault(identifier, Watch(station))
                    since = self._started if station.station.watch else self._listening_since
                    watch.check(self.intake.reception.get(identifier), now(), listening_since=since)

    def _follow(self, followed: list[Files]) -> None:
        for files in followed:
            with self.monitor.isolated(files.station):
                files.poll()

    def _tidy(self) -> None:
        if all(one.loaded or one.failure for one in self.monitor.stations.values()):
            self.monitor.tidy(self.config.keep_samples, stopping=self.stopping.is_set)

    async def _notify(self, channel: Channel) -> None:
        for station in self.monitor.stations.values():
            if station.loaded and (station.metadata.streams or now() - (station.arrivals.newest or 0) < _CURRENT):
                await channel.catch_up(station)

    async def _publish(self) -> None:
        for identifier, station in self.monitor.stations.items():
            latest, rolling = station.latest, self.rolling.windows.get(identifier)
            for name, row in (("window", latest.window), ("day", latest.day), ("rolling", rolling)):
                topic = f"{self.config.mqtt.results_topic}/{identifier}/{name}"
                if row and self._published.get(topic) is not row:
                    payload = json.dumps({"station": identifier, **dict(row)})
                    if await self.subscriber.publish(topic, payload, retain=True):
                        self._published[topic] = row
