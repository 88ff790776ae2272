"""Decode and commit each batch of messages, and keep the counts that Prometheus shows."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from prometheus_client import Histogram

from mastwatch.engine.monitor import Monitor
from mastwatch.ingest.mqtt.batch import REASONS, Batch, Message, Reception
from mastwatch.ingest.mqtt.decoder import Decoder
from mastwatch.ingest.mqtt.subscriber import NotStoredError
from mastwatch.storage.folder import StorageError

log = logging.getLogger(__name__)

_NEW_STATIONS_LOGGED = 20
_QUIET_SECONDS = 60
"""The least time between log lines about the same kind of refusal."""


class Intake:
    def __init__(self, monitor: Monitor, decoder: Decoder) -> None:
        self._monitor, self.decoder = monitor, decoder
        self.accepted = Counter[str]()
        self.rejected = Counter(dict.fromkeys(REASONS, 0))
        self.unselected = 0
        self.reception: dict[str, Reception] = {}
        """The latest arrival from each station."""
        self.problem: str | None = None
        """The reason why the last commit failed, if it did."""
        self.commit_seconds = Histogram(
            "mastwatch_commit_duration_seconds",
            "Time to commit one batch of messages.",
            buckets=(0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10),
            registry=None,
        )
        self._logged: dict[str, float] = {}

    def _store(self, messages: list[Message]) -> Batch:
        batch = self.decoder.decode(messages)
        with self.commit_seconds.time():
            self._monitor.accept(batch)
        return batch

    async def receive(self, messages: list[Message]) -> None:
        try:
            with self.committing():
                batch = await asyncio.to_thread(self._store, messages)
        except StorageError as error:
            raise NotStoredError(error) from None
        self.count(batch)

    @contextmanager
    def committing(self) -> Iterator[None]:
        """Note for the health check whether the block could write to the data folder."""
        try:
            yield
        except StorageError as error:
            self.problem = str(error)
            raise
        self.problem = None

    def count(self, batch: Batch) -> None:
        """Count the messages of a batch that has been stored."""
        self.unselected += batch.unselected
        for identifier in (
            batch.reception.keys() - self.reception.keys() if len(self.reception) < _NEW_STATIONS_LOGGED else ()
        ):
            log.info("Storing samples of %s", identifier)
        self.reception |= batch.reception
        for identifier, reception in batch.reception.items():
            self.accepted[identifier] += reception.messages
        for rejection in batch.rejections:
            self.rejected[rejection.reason] += 1
            if time.monotonic() - self._logged.get(rejection.reason, -_QUIET_SECONDS) >= _QUIET_SECONDS:
                self._logged[rejection.reason] = time.monotonic()
                log.warning("Set aside a message on %r (%s): %r", rejection.topic, rejection.reason, rejection.detail)
