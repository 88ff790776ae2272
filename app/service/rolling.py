"""Update the rolling windows of the stations that ask for it, while some program reads them."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from mastwatch.answers.rows import WindowRow
from mastwatch.compute.model.timeline import SECOND
from mastwatch.engine.monitor import Monitor
from mastwatch.engine.scheduler import isolated
from mastwatch.engine.station import StationMonitor

_SCRAPES_WITHIN = 600
"""A time in seconds. Prometheus treats a series as stale after half of it."""


@dataclass
class RollingWindows:
    monitor: Monitor
    is_published: bool
    windows: dict[str, WindowRow] = field(default_factory=dict)
    """The rolling windows by station."""
    _due: dict[str, float] = field(default_factory=dict)
    _scraped: float = -math.inf

    def note_scrape(self) -> None:
        self._scraped = time.monotonic()

    def update(self, stations: Sequence[StationMonitor]) -> None:
        if not (self.is_published or time.monotonic() - self._scraped < _SCRAPES_WITHIN):
            self.windows = {}
            return
        self.windows = {station.id: self.windows[station.id] for station in stations if station.id in self.windows}
        for station in stations:
            identifier, every = station.id, station.station.rolling_every
            if every and time.monotonic() >= self._due.get(identifier, -math.inf):
                self._due[identifier] = time.monotonic() + every / SECOND
                with isolated(station):
                    if window := self.monitor.live(identifier).window:
                        self.windows[identifier] = window
