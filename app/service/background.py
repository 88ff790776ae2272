"""The service's recurring work. Each kind has its own loop and thread, so none holds up another, or the stream."""

import asyncio
import json
import logging
import threading
import time
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from mastwatch.answers.rows import Row
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import DAY
from mastwatch.config.model import Config
from mastwatch.engine.break_search import revise_breaks
from mastwatch.engine.examination import examine
from mastwatch.engine.monitor import Monitor, now
from mastwatch.engine.scheduler import Queue, isolated
from mastwatch.engine.station import StationMonitor
from mastwatch.ingest.mqtt.subscriber import Subscriber
from mastwatch.service.intake import Intake
from mastwatch.service.live_alerts import LiveAlerts
from mastwatch.service.notify import Channel
from mastwatch.service.other_shards import OtherShards
from mastwatch.service.rolling import RollingWindows
from mastwatch.service.watched_files import WatchedFiles
from mastwatch.storage.folder import StorageError
from mastwatch.storage.station_metadata import STREAMS, StationMetadata

log = logging.getLogger(__name__)

_CURRENT = 2 * DAY
"""A station whose samples are older than this, and that is not streaming, is an archive and sends no notifications."""
_COMPARING_SECONDS, _SETTLING_SECONDS, _LONGEST_WAIT_SECONDS = 1, 3, 300
"""Stations are compared once no day has changed for a few seconds, and at the latest after five minutes."""
_FETCHING_SECONDS, _EXAMINING_SECONDS = 30, 1
_STATIONS_POLLED_A_SECOND = 4000
"""Polling this many stations for work takes about a hundredth of a core."""


async def _every(seconds: float, work: Callable[[], Awaitable[None]]) -> None:
    while True:
        try:
            await work()
        except StorageError as error:
            log.debug("Put off: %s", error)  # /healthz and the stream's own log line say so.
        await asyncio.sleep(seconds)


@dataclass
class BackgroundWork:
    monitor: Monitor
    intake: Intake
    subscriber: Subscriber
    channels: Sequence[Channel]
    rolling: RollingWindows
    config: Config
    results_topic: str | None
    stopping: asyncio.Event
    _alerts: dict[str, LiveAlerts] = field(default_factory=dict)
    _followed: dict[str, tuple[Station, WatchedFiles]] = field(default_factory=dict)
    """The followers of files by station id, each with the settings that it was made for."""
    _rolling: list[StationMonitor] = field(default_factory=list)
    _to_examine: list[StationMonitor] = field(default_factory=list)
    _notifying: dict[str, asyncio.Task[None]] = field(default_factory=dict)
    _started: int = field(default_factory=now)
    _listening_since: int = field(default_factory=now)
    _published: dict[str, Row] = field(default_factory=dict)
    """The last published value on each topic."""
    _compared: float = field(default_factory=time.monotonic)
    _next_fetch: float = 0
    _live_turn: threading.Lock = field(default_factory=threading.Lock)
    """The lock that is held while new windows are derived."""

    def __post_init__(self) -> None:
        self._other_shards = OtherShards(self.monitor)

    def adopt(self, config: Config) -> None:
        """Continue with this configuration, and with the monitor's present stations."""
        self.config, stations, followed = config, self.monitor.stations.values(), {}
        self._rolling = [station for station in stations if station.configured.rolling_every]
        for station in (station for station in stations if station.configured.watch):
            known = self._followed.get(station.id)
            is_current = known and known[0] is station.configured
            followed[station.id] = (
                known
                if known and is_current
                else (station.configured, WatchedFiles(self.monitor, station, self.intake, self.stopping.is_set))
            )
        self._followed = followed
        if outdated := [station.id for station in stations if station.needs_reprocess]:
            log.warning(
                "The settings of %s have changed since its history was derived. Run `mastwatch reprocess`.",
                ", ".join(outdated),
            )

    def loops(self) -> list[Coroutine[Any, Any, None]]:
        pause = max(0.25, len(self.monitor.stations) / _STATIONS_POLLED_A_SECOND)
        return [
            _every(pause, partial(asyncio.to_thread, self._derive_new_windows)),
            _every(2 * pause, partial(asyncio.to_thread, self._derive, Queue.BACKFILL)),
            _every(4 * pause, partial(asyncio.to_thread, self._check_arrivals)),
            _every(_COMPARING_SECONDS, partial(asyncio.to_thread, self._compare_stations)),
            _every(8 * pause, partial(asyncio.to_thread, self._search_for_breaks)),
            _every(_EXAMINING_SECONDS, partial(asyncio.to_thread, self._examine_next)),
            _every(1, partial(asyncio.to_thread, lambda: self.monitor.stream.release_held(now()))),
            _every(10, partial(asyncio.to_thread, self._tidy)),
            _every(1, self._follow),
            _every(0.2, self._roll),
            _every(1, self._notify),
            *([_every(0.5, self._publish)] if self.results_topic else []),
        ]

    def _derive(self, queue: Queue) -> None:
        while self.monitor.scheduler.run(self.monitor.stations.values(), queue, stopping=self.stopping.is_set):
            pass

    def _derive_new_windows(self) -> None:
        with self._live_turn:
            self._derive(Queue.LIVE)

    def _search_for_breaks(self) -> None:
        """Search for breaks, which every station needs at a month's end.

        Each search waits while new windows are derived.
        """
        for station in self.monitor.stations.values():
            with self._live_turn:
                if self.stopping.is_set():
                    return
            self.monitor.scheduler.give_way()
            with isolated(station):
                revise_breaks(station, now())

    def _examine_next(self) -> None:
        """Examine one station's samples, so that a large network's turns are spread over time."""
        self._to_examine = self._to_examine or list(self.monitor.stations.values())
        while self._to_examine and not self._live_turn.locked():
            with isolated(station := self._to_examine.pop()):
                if examine(station):
                    return

    def _compare_stations(self) -> None:
        """Compare the stations. Around midnight, wait for their day steps, so that each is compared only once."""
        if time.monotonic() >= self._next_fetch:
            self._next_fetch = time.monotonic() + _FETCHING_SECONDS
            self._other_shards.fetch(self.config)
        # One step can take longer than the settling time, so the lack of news does not prove that all are done.
        is_settled = self.monitor.network.seconds_since_news() > _SETTLING_SECONDS and not self._live_turn.locked()
        if is_settled or time.monotonic() - self._compared > _LONGEST_WAIT_SECONDS:
            self._compared = time.monotonic()
            self.monitor.compare_stations()

    def _check_arrivals(self) -> None:
        if self.subscriber.problem:  # Then the silence is the broker's.
            self._listening_since = now()
        stations, received = self.monitor.stations, self.intake.reception
        newly_streaming = (
            station for name, station in stations.items() if name in received and not station.metadata.streams
        )
        StationMetadata.save(self.monitor.database, {station.metadata: STREAMS for station in newly_streaming})
        for name, station in stations.items():
            if station.station.watch or not self.subscriber.problem:
                with isolated(station):
                    alerts = self._alerts.get(name) or self._alerts.setdefault(name, LiveAlerts(station))
                    since = self._started if station.station.watch else self._listening_since
                    alerts.check(received.get(name), now(), listening_since=since)

    async def _follow(self) -> None:
        for _, files in self._followed.values():
            with isolated(files.station):
                await asyncio.to_thread(files.poll, self.config.keep_samples)

    async def _roll(self) -> None:
        if self._rolling or self.rolling.windows:
            await asyncio.to_thread(self.rolling.update, self._rolling)

    def _tidy(self) -> None:
        self.monitor.tidy(self.config.keep_samples, stopping=self.stopping.is_set)

    async def _notify(self) -> None:
        """Send notifications. Each channel has a task of its own, so that a slow one delays no other."""
        for key in [key for key, task in self._notifying.items() if task.done()]:
            self._notifying.pop(key).result()
        for channel in (channel for channel in self.channels if channel.key not in self._notifying):
            self._notifying[channel.key] = asyncio.create_task(self._catch_up(channel))

    async def _catch_up(self, channel: Channel) -> None:
        current = (
            station
            for station in self.monitor.stations.values()
            if station.metadata.streams or now() - (station.arrivals.newest or now()) < _CURRENT
        )
        await channel.send_due(current, self.config.dashboard.address)

    async def _publish(self) -> None:
        for identifier, station in self.monitor.stations.items():
            latest, rolling = station.latest, self.rolling.windows.get(identifier)
            for name, row in (("window", latest.window), ("day", latest.day), ("rolling", rolling)):
                topic = f"{self.results_topic}/{identifier}/{name}"
                if row and self._published.get(topic) is not row:
                    payload = json.dumps({"station": identifier, **dict(row)})
                    if await self.subscriber.publish(topic, payload, retain=True):
                        self._published[topic] = row
