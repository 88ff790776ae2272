"""Keep a subscription alive, hand on each batch of messages, and acknowledge it once it is stored."""

import asyncio
import logging
import math
import time
from collections.abc import Awaitable, Callable, Iterator, Sequence
from dataclasses import dataclass, field

from mastwatch.ingest.mqtt.batch import Message
from mastwatch.ingest.mqtt.broker import Broker
from mastwatch.ingest.mqtt.connection import (
    BrokerError,
    Connection,
    LoginRefusedError,
    UnansweredError,
    VersionRefusedError,
    connect,
)

log = logging.getLogger(__name__)

_FIRST_DELAY, _LONGEST_DELAY = 0.25, 10.0
_STEADY_SECONDS = 30
_GIVE_WAY_SECONDS = 3
_DROPS_FOR_CLASH = 3
_FILTERS_AT_ONCE = 8
"""The most that AWS IoT Core takes in one packet."""


class NotStoredError(Exception):
    """Raised by a receiver that could not store its batch, which it is then given again."""


def _in_packets(filters: Sequence[str]) -> Iterator[list[str]]:
    return (list(filters[first : first + _FILTERS_AT_ONCE]) for first in range(0, len(filters), _FILTERS_AT_ONCE))


@dataclass
class Subscriber:
    broker: Broker
    client_id: str
    filters: list[str]
    receive: Callable[[list[Message]], Awaitable[None]]
    keepalive: int = 30
    version_5: bool = True
    outdated: Sequence[str] = ()
    """Filters of an earlier configuration, which the broker's session would otherwise keep for ever."""
    expects_session: bool | None = None
    """True if the broker should know the session, and None for a broker that never keeps one."""
    on_subscribed: Callable[[], None] = lambda: None
    sessions_lost: list[int] = field(default_factory=list)
    """The times at which the broker had lost the session."""
    problem: str | None = "Not connected yet"
    """The reason why no messages are arriving, or None while subscribed."""
    connections: int = 0
    between_batches: asyncio.Lock = field(default_factory=asyncio.Lock)
    """A lock that stops the subscriber between batches, so that every stored message is also acknowledged."""
    _connection: Connection | None = None
    _is_subscribed: bool = False
    _complained_at: float = -math.inf

    async def run(self) -> None:
        delay, quick_drops = _FIRST_DELAY, 0
        while True:
            started, connections = time.monotonic(), self.connections
            try:
                await self._listen()
            except BrokerError as error:
                self._connection = None
                if self.version_5 and isinstance(error, VersionRefusedError):
                    self.version_5 = False
                    continue
                if not self.connections and isinstance(error, UnansweredError):
                    self.version_5 = not self.version_5
                dropped = self.connections > connections
                quick_drops = quick_drops + 1 if dropped and time.monotonic() - started < _STEADY_SECONDS else 0
                self._report(self._explain(error, dropped, quick_drops))
            if time.monotonic() - started > _STEADY_SECONDS:
                delay = _FIRST_DELAY
            await asyncio.sleep(delay)
            delay = min(2 * delay, _LONGEST_DELAY)

    def give_way(self) -> None:
        """Block the calling thread for a while if messages are piling up.

        paho makes several system calls for each message. While another thread computes, each of them waits for the GIL.
        """
        deadline = time.monotonic() + _GIVE_WAY_SECONDS
        while (connection := self._connection) and connection.is_behind and time.monotonic() < deadline:
            time.sleep(0.02)

    async def _listen(self) -> None:
        async with connect(self.broker, self.client_id, version_5=self.version_5, keepalive=self.keepalive) as link:
            if 0 < (keepalive := link.limit("ServerKeepAlive", self.keepalive)) < self.keepalive:
                self.keepalive = keepalive  # paho cannot change it on an open connection.
                return
            if self.expects_session and not link.session_was_kept:
                self.sessions_lost.append(time.time_ns() // 1000)
                log.warning(
                    "The broker at %s has lost the session %r, so messages may have been lost. Check that it keeps "
                    "its queue over a restart, and import the logger's files for the gap.",
                    self.broker,
                    self.client_id,
                )
            self._connection, self._is_subscribed = link, False
            # The answer to a subscription can come behind a backlog, so that is taken meanwhile.
            tasks = asyncio.create_task(self._take_messages(link)), asyncio.create_task(self._subscribe_at_start(link))
            try:
                await asyncio.gather(*tasks)
            except BrokerError:
                async with self.between_batches:  # What is being stored is also acknowledged.
                    raise
            finally:
                for task in tasks:
                    task.cancel()

    async def _subscribe_at_start(self, link: Connection) -> None:
        await self._subscribe(link, self.filters, self.outdated)
        if self.expects_session is not None:
            self.expects_session = True
            self.on_subscribed()
        listed = self.filters if len(self.filters) <= 3 else [*self.filters[:3], "…"]
        log.info("Subscribed at %s to %s", self.broker, ", ".join(listed))
        self.problem, self._is_subscribed = None, True
        self.connections += 1

    async def _take_messages(self, link: Connection) -> None:
        while True:
            async with link.next_batch() as messages:
                await self._store(messages)

    async def _store(self, messages: list[Message]) -> None:
        """Retry until the messages are stored.

        The connection stays open meanwhile, since amqtt would not send them again.
        """
        delay = _FIRST_DELAY
        while True:
            try:
                async with self.between_batches:
                    await self.receive(messages)
                self.problem = None if self._is_subscribed else self.problem
                return
            except NotStoredError as error:
                self._report(f"Not taking messages, which wait unacknowledged. {error}")
            await asyncio.sleep(delay)
            delay = min(2 * delay, _LONGEST_DELAY)

    async def _subscribe(self, connection: Connection, added: Sequence[str], removed: Sequence[str]) -> None:
        """Add filters before removing any, so that a topic which both cover loses no message."""
        for filters in _in_packets(added):
            codes = await connection.subscribe(filters)
            if refused := [topic for topic, code in zip(filters, codes, strict=True) if code.is_failure]:
                raise BrokerError(f"it refused the subscription to {refused[0]}; check its access list")
            if any(code.value == 0 for code in codes):
                log.warning("The broker at %s grants only QoS 0, so messages can be lost. Allow QoS 1.", self.broker)
        for filters in _in_packets(removed):
            await connection.unsubscribe(filters)

    async def change_filters(self, filters: list[str], outdated: Sequence[str]) -> None:
        """Subscribe to other filters. If that fails, connect again, which subscribes and reports any refusal."""
        added = [topic for topic in filters if topic not in self.filters]
        self.filters, self.outdated = filters, outdated
        if connection := self._connection:
            try:
                await self._subscribe(connection, added, outdated)
            except BrokerError:
                connection.close()

    async def publish(self, topic: str, payload: str, *, retain: bool) -> bool:
        """Return whether the broker accepted the message."""
        try:
            if self._connection:
                await self._connection.publish(topic, payload, retain=retain)
                return True
        except BrokerError as error:
            if time.monotonic() - self._complained_at > _STEADY_SECONDS:
                log.warning("Cannot publish on %s: %s", topic, error)
                self._complained_at = time.monotonic()
        return False

    def _explain(self, error: Exception, dropped: bool, quick_drops: int) -> str:
        if quick_drops >= _DROPS_FOR_CLASH:
            return (
                f"The broker at {self.broker} keeps closing the connection. Another client is probably using the "
                f"client id {self.client_id!r}: give each service its own mqtt.client_id."
            )
        if dropped:
            return f"Lost the connection to the broker at {self.broker}. Reconnecting."
        hint = " Check mqtt.username and the password." if isinstance(error, LoginRefusedError) else ""
        return f"Cannot connect to the broker at {self.broker}: {error}.{hint} Trying again."

    def _report(self, problem: str) -> None:
        if problem != self.problem:
            log.warning("%s", problem)
        self.problem = problem
