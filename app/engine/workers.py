"""Processes that take a share of large work, since threads would take turns with each other and with the stream."""

import logging
import multiprocessing
import operator
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from typing import TypeVar

import polars as pl

from mastwatch.compute.model.station import Station
from mastwatch.compute.pipeline import Past
from mastwatch.engine.mapping import Summarised, Summariser, map_in_turn, map_locally
from mastwatch.engine.rebuild import Tables, derive_here
from mastwatch.storage.archive import Piece
from mastwatch.tuning import start_worker

log = logging.getLogger(__name__)

COUNT = min(max((os.cpu_count() or 1) - 1, 1), 3)
"""One core is left to the service, which can keep about three of them busy."""


_SAMPLES_WORTH_A_WORKER = 4_000_000
"""Fewer are summarised before another process has started."""
_PIECES_AT_ONCE = 5

_T = TypeVar("_T")


class Workers:
    """They start when they are first needed."""

    def __init__(self) -> None:
        self.turn = threading.Lock()
        """For one round at a time."""
        self._lock = threading.Lock()
        self._pool: ProcessPoolExecutor | None = None
        self._failure: str | None = None

    def _run(self, work: Callable[[], _T]) -> _T:
        """Here, if the worker ends meanwhile, or the system allows none."""
        pool = None
        try:
            with self._lock:
                spawning = multiprocessing.get_context("spawn")
                pool = self._pool = self._pool or ProcessPoolExecutor(COUNT, spawning, start_worker)
            return pool.submit(work).result()
        except (BrokenExecutor, OSError) as error:
            with self._lock:
                self._pool = None if self._pool is pool else self._pool
                if str(error) != self._failure:
                    log.warning("Work is being done without a worker process: %s", error)
                self._failure = str(error)
            return work()

    def derive(self, station: Station, statistics: pl.DataFrame, past: Past, known_until: int) -> Tables:
        return self._run(partial(derive_here, station, statistics, past, known_until))

    def map(self, function: Summariser, pieces: Sequence[Piece]) -> list[Summarised]:
        """This process and each worker take the next few pieces whenever they are free."""
        samples = sum((span.end - span.start) // interval for interval, span in pieces)
        if samples < _SAMPLES_WORTH_A_WORKER:
            return map_locally(function, pieces)
        firsts = range(0, len(pieces), _PIECES_AT_ONCE)
        waiting, done = iter(firsts), dict[int, list[Summarised]]()

        def take(run: Callable[[Callable[[], list[Summarised]]], list[Summarised]]) -> None:
            for first in waiting:
                done[first] = run(partial(map_in_turn, function, pieces[first : first + _PIECES_AT_ONCE]))

        with ThreadPoolExecutor(COUNT + 1) as threads:
            list(threads.map(take, [*[self._run] * COUNT, operator.call]))
        return [one for first in firsts for one in done[first]]

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown()
