"""Networks at 1 Hz with 60 days of results behind them, while a reader asks for samples and Prometheus scrapes.

The service's clock is put forward through the quiet middle of each window, whose samples are then sent in bulk.
"""

import json
import random
import sys
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import duckdb
import httpx
import numpy as np
import psutil

from benchmarks.speed import masts, seasoned, shifted
from benchmarks.speed.figure import Figure
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import DAY, HOUR, SECOND, Period, to_text
from mastwatch.storage.folder import DataFolder
from tests.support.loggers import Loggers, loggers
from tests.support.release import install_release
from tests.support.rig import Mosquitto, Service, peak_memory, write_config

_WINDOW, _SCRAPE_EVERY, _PROBES_A_SECOND = 600, 15, 4
_ASKED_AFTER = (0.6, 1.5, 4, 10, 25, 60)
"""Seconds after a sample's publication. A reader that asked on and on would turn a moment's lag into a flood."""
_DAYS_OF_WINDOWS, _FEWER_DAYS = 60, 5
"""The mixed and the larger networks get the fewer days of windows, because copying them takes many minutes."""
_READABLE_WITHIN, _SENT_TOGETHER = 2, 20
_LEAD, _LONGEST_LEAP = 20, 200
"""Seconds of real time before a window's end; and of a leap of the clock, which must not look like silence."""


@dataclass
class _Load:
    service: Service
    loggers: Loggers
    stations: list[Station]
    shift: Path
    second: int
    """By the service's clock, the last that has been published."""
    delays: list[Future[float]] = field(default_factory=list)
    failures: list[httpx.HTTPError] = field(default_factory=list)
    """Of the reader's requests."""
    backlogs: list[float] = field(default_factory=list)
    """Messages that were published before a scrape began, and not stored by its end."""
    busy: list[float] = field(default_factory=list)
    """The service's share of a core in per cent, in the real time before each window's end."""
    start_seconds: float = 0
    """From the start of the process until every station has its latest window."""
    _rows: list[list[str]] = field(default_factory=list)
    """For each station, the last two hours of its history as JSON objects without their opening brace."""

    @cached_property
    def names(self) -> list[str]:
        return [station.id for station in self.stations]

    def _now(self) -> float:
        return time.time() + int(self.shift.read_text())

    def _message(self, number: int, seconds: range) -> tuple[str, str]:
        own = self._rows[number]
        rows = (f'{{"time":{second},{own[(second + 7 * number) % len(own)]}' for second in seconds)
        payload = next(rows) if len(seconds) == 1 else f"[{','.join(rows)}]"
        return f"mastwatch/{self.names[number]}", payload

    def _scrape(self, end: int) -> tuple[float, int]:
        """The backlog, and how many stations have the window that ends then."""
        published, stored, derived = self.loggers.published, 0.0, 0
        for line in self.service.http.get("/metrics").text.splitlines():
            if line.startswith("mastwatch_messages_accepted_total"):
                stored += float(line.rpartition(" ")[2])
            elif line.startswith("mastwatch_window_end"):
                derived += float(line.rpartition(" ")[2]) >= end
        return max(published - stored, 0), derived

    def start(self) -> None:
        """Returns when the service has taken up all its stations."""
        samples = masts.all_channels(Period(self.second * SECOND - 2 * HOUR, self.second * SECOND))
        texts = {
            names: [json.dumps(row)[1:] for row in samples.select(names).to_dicts()]
            for names in {tuple(station.sensors) for station in self.stations}
        }
        self._rows = [texts[tuple(station.sensors)] for station in self.stations]
        while self._scrape(self.second)[1] < len(self.names):
            shifted.set_clock(self.shift, self.second)
            time.sleep(2)

    def window(self, end: int) -> float:
        """Seconds from its `end` until the last station has it."""
        while (until := min(self.second + _LONGEST_LEAP, end - _LEAD)) > self.second:
            shifted.set_clock(self.shift, until)
            seconds = range(self.second + 1, until + 1)
            self.loggers.publish(self._message(number, seconds) for number in range(len(self.names)))
            self.second = until
            while self._scrape(end)[0]:
                shifted.set_clock(self.shift, until)
                time.sleep(2)
        shifted.set_clock(self.shift, self.second)
        with ThreadPoolExecutor(64) as pool:
            scraping, last, chance = pool.submit(self._watch), pool.submit(self._last, end), random.Random(0)
            process = psutil.Process(self.service.pid)
            process.cpu_percent()
            while not last.done():
                self.second += 1
                self._publish_second(pool, chance.sample(range(len(self.names)), _PROBES_A_SECOND))
                if self.second == end:
                    self.busy.append(process.cpu_percent())
                if scraping.done():
                    scraping.result()
                    scraping = pool.submit(self._watch)
            return last.result()

    def _publish_second(self, pool: ThreadPoolExecutor, probed: list[int]) -> None:
        count, seconds = len(self.names), range(self.second, self.second + 1)
        for first in range(0, count, _SENT_TOGETHER):
            numbers = range(first, min(first + _SENT_TOGETHER, count))
            time.sleep(max(self.second + first / count - self._now(), 0))
            self.loggers.publish(self._message(number, seconds) for number in numbers)
            for name in (self.names[number] for number in probed if number in numbers):
                self.delays.append(pool.submit(self._delay, name, self.second, time.time()))

    def _delay(self, name: str, second: int, published: float) -> float:
        period = {"from": to_text((second - 1) * SECOND), "to": to_text(second * SECOND)}
        for after in _ASKED_AFTER:
            time.sleep(max(published + after - time.time(), 0))
            try:
                if self.service.get(f"stations/{name}/samples", **period):
                    break
            except httpx.HTTPError as error:
                self.failures.append(error)
        return time.time() - published

    def _watch(self) -> None:
        time.sleep(_SCRAPE_EVERY - time.time() % _SCRAPE_EVERY)
        self.backlogs.append(self._scrape(0)[0])

    def _last(self, end: int) -> float:
        """Ask one station that is still waiting, and only then all of them, which takes longer."""

        def has_it(station: dict[str, dict[str, str]]) -> bool:
            return station["latest_window"]["time"] >= to_text(end * SECOND)

        waiting = self.names[-1:]
        while True:
            while not has_it(self.service.get(f"stations/{waiting[-1]}")):
                time.sleep(0.25)
            seconds = self._now() - end
            if not (waiting := [station["id"] for station in self.service.get("stations") if not has_it(station)]):
                return seconds


@contextmanager
def _network(
    folder: Path, count: int, layouts: int, since: int, python: Path | str = sys.executable
) -> Iterator[_Load]:
    folder.mkdir()
    shift, stations = folder / "shift", masts.network(count, layouts)
    shifted.set_clock(shift, since)
    launcher, config = shifted.launcher(shift, python), write_config(folder / "all.toml", stations)
    days = _DAYS_OF_WINDOWS if (count, layouts) == (1000, 1) else _FEWER_DAYS
    data = seasoned.seasoned(folder, stations, layouts, since * SECOND, days, launcher)
    shifted.set_clock(shift, since)
    with Mosquitto(folder) as broker, loggers(broker.port) as senders:
        started = time.monotonic()
        with Service(config, data, broker.url, launcher=launcher) as service:
            load = _Load(service, senders, stations, shift, since)
            load.start()
            load.start_seconds = time.monotonic() - started
            yield load


def _midnight() -> int:
    return int(time.time()) * SECOND // DAY * DAY // SECOND


def _memory(load: _Load) -> float:
    service = psutil.Process(load.service.pid)
    return sum(peak_memory(process.pid) for process in (service, *service.children()))


def _upkeep(load: _Load, label: str, memory: int) -> Iterator[Figure]:
    delays = np.array([delay.result() for delay in load.delays])
    basis = f"median {np.median(delays):.2f} s, longest {delays.max():.2f} s, of {len(delays):,} samples"
    yield Figure(f"{label}: samples readable within 2 s [%]", 100 * np.mean(delays <= _READABLE_WITHIN), "≥", 99, basis)
    yield Figure("Their failed requests", len(load.failures), "≤", 0, "; ".join({*map(repr, load.failures)}))
    basis = f"at most {max(load.backlogs):,.0f} at any scrape; {load.loggers.published:,} published"
    yield Figure("Their backlog at the last scrape [messages]", load.backlogs[-1], "≤", len(load.names), basis)
    yield Figure("Their memory [MiB]", _memory(load), "<", memory)
    yield Figure("Their share of a core between windows [%]", min(load.busy))


def _unarchived(folder: Path, midnight: int) -> Figure:
    """With none left, the memory is that of the whole hour's work. The service must have stopped."""
    with duckdb.connect(DataFolder(folder / "data").database, read_only=True) as database:
        ((left,),) = database.execute("SELECT count(*) FROM recent WHERE epoch(time) <= ?", [midnight]).fetchall()
    return Figure("Their readings of the finished hour that were left to archive", left, "≤", 0)


def network(folder: Path, layouts: int = 1) -> Iterator[Figure]:
    midnight, label = _midnight(), "1,000 stations" + (f" of {layouts} layouts" if layouts > 1 else "")
    with _network(folder / "old", 1000, layouts, midnight - 2 * _WINDOW, install_release("0.2.0", folder)) as load:
        ordinary, closing = load.window(midnight - _WINDOW), load.window(midnight)
        yield Figure(f"{label}: memory of 0.2.0 [MiB]", _memory(load))
    with _network(folder / "own", 1000, layouts, midnight - 2 * _WINDOW) as load:
        cases = (("", -_WINDOW, ordinary, 1 / 8), (" at midnight", 0, closing, 1 / 5))
        for when, end, before, target in (*cases, (" while archiving", _WINDOW, ordinary, 1 / 5)):
            took = load.window(midnight + end)
            what = f"From a window's end{when} until {label} have it, over 0.2.0's time"
            yield Figure(what, took / before, "≤", target, f"{took:.1f} against {before:.0f} s")
        yield from _upkeep(load, label, 1024)
    yield _unarchived(folder / "own", midnight)


def mixed_network(folder: Path) -> Iterator[Figure]:
    return network(folder, layouts=12)


def large_network(folder: Path, count: int = 5000) -> Iterator[Figure]:
    midnight = _midnight()
    with _network(folder / "own", count, 1, midnight - _WINDOW) as load:
        yield Figure(f"Start with {count:,} stations [s]", load.start_seconds, "<", 60)
        for when, end in ((" at midnight", 0), (" while archiving", _WINDOW)):
            what = f"From a window's end{when} until {count:,} stations have it [s]"
            yield Figure(what, load.window(midnight + end), "≤", 60)
        yield from _upkeep(load, f"{count:,} stations", 2048)
    yield _unarchived(folder / "own", midnight)
