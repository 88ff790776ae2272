"""Fetch the daily values of the neighbouring stations that other shards look after."""

import io
import logging
from collections.abc import Mapping, Sequence

import httpx
import polars as pl

from mastwatch.compute.model.station import Station
from mastwatch.compute.neighbours.choice import Places
from mastwatch.config.model import Config, reveal
from mastwatch.engine.monitor import Monitor

log = logging.getLogger(__name__)

_TIMEOUT_SECONDS = 30


def _wanted(configured: Sequence[Station], own: Mapping[str, object]) -> set[str]:
    """Return the other shards' stations that are among the neighbours of this shard's."""
    places = Places.of_stations(configured)
    return {name for station in configured if station.id in own for name in places.candidates(station)} - own.keys()


class OtherShards:
    """The services of `dashboard.services`. Each says which revision it has of each station."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._fetched: dict[tuple[str, str], int] = {}
        self._unreachable = set[str]()

    def fetch(self, config: Config) -> None:
        if not config.dashboard.services or not (wanted := _wanted(config.station, self._monitor.stations)):
            return
        headers = {"Authorization": f"Bearer {reveal(config.http.read_token)}"} if config.http.read_token else {}
        with httpx.Client(headers=headers, timeout=_TIMEOUT_SECONDS, trust_env=False) as http:
            for url in config.dashboard.services:
                try:
                    self._fetch_from(http, f"{url.rstrip('/')}/api/v1/daily-values", wanted)
                    self._unreachable.discard(url)
                except (httpx.HTTPError, httpx.InvalidURL, ValueError, pl.exceptions.PolarsError) as error:
                    if url not in self._unreachable:
                        problem = type(error).__name__
                        log.warning(
                            "The neighbours at %s cannot be fetched (%s). Trying again.",
                            url.rpartition("@")[2],
                            problem,
                        )
                    self._unreachable.add(url)

    def _fetch_from(self, http: httpx.Client, route: str, wanted: set[str]) -> None:
        for name, revision in dict(http.get(route).raise_for_status().json()).items():
            if name in wanted and self._fetched.get((route, name)) != revision:
                content = http.get(f"{route}/{name}").raise_for_status().content
                self._monitor.network.adopt(name, pl.read_ipc_stream(io.BytesIO(content)))
                self._fetched[route, name] = revision
