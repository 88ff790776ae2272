"""A persistent session in which a message is acknowledged only when its receiver says so.

aiomqtt 2 acknowledges on receipt, so that a crash would lose what is in memory. This module is the one place that
reaches into the paho client inside it. Publications are taken out of the stream before paho reads it, which is also
quicker, and their acknowledgements are sent from here.
"""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import Any, cast

import aiomqtt
from paho.mqtt.client import PUBACK
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from mastwatch.ingest.mqtt.batch import Message
from mastwatch.ingest.mqtt.broker import Broker
from mastwatch.ingest.mqtt.connection import client_of
from mastwatch.ingest.mqtt.wire import Inbox, Publication, Sieve

IN_FLIGHT = 4000
"""Unacknowledged messages that an MQTT 5 broker may send. The rest wait there, which is the back-pressure."""
_BYTES_AT_ONCE = 1024 * 1024
_LINGER_SECONDS = 0.25
_NEVER_EXPIRES = 0xFFFFFFFF


@dataclass
class Session:
    client: aiomqtt.Client
    _inbox: Inbox
    was_kept: bool
    """Whether the broker still had the session, and so its queue."""
    refusals: list[str] = field(default_factory=list)

    @asynccontextmanager
    async def next_batch(self) -> AsyncIterator[list[Message]]:
        """All the messages that are waiting, at least one. They are acknowledged if the block succeeds."""
        self._inbox.limit = 2 * IN_FLIGHT
        taken = [cast(Publication, await anext(self.client.messages))]  # This way raises when the connection ends.
        await self._linger()
        size = len(taken[0].message.payload)
        while not self._inbox.empty() and len(taken) < IN_FLIGHT and size < _BYTES_AT_ONCE:
            taken.append(self._inbox.get_nowait())
            size += len(taken[-1].message.payload)
        self._inbox.largest_batch = max(self._inbox.largest_batch, len(taken))
        yield [one.message for one in taken]
        if receipts := b"".join(one.receipt for one in taken):
            self.client._client._packet_queue(PUBACK, receipts, 0, 1)

    async def _linger(self) -> None:
        """A commit costs as much as a hundred messages, so more are let gather: but only half as many as this
        broker has been seen to send unacknowledged, or the wait would throttle it.
        """
        deadline = time.monotonic() + _LINGER_SECONDS
        while self._inbox.qsize() + 1 < self._inbox.largest_batch // 2 and time.monotonic() < deadline:  # noqa: ASYNC110
            await asyncio.sleep(0.02)


def note_refusals(client: aiomqtt.Client, refusals: list[str]) -> None:
    """Under MQTT 5 the broker says why it refuses a message, and aiomqtt takes that for an acknowledgement."""
    aiomqtt_s_own = client._client.on_publish

    def on_publish(paho: Any, user_data: Any, number: int, reason: Any, properties: Any) -> None:
        if reason.is_failure:
            refusals.append(str(reason))
        aiomqtt_s_own(paho, user_data, number, reason, properties)  # type: ignore[misc, call-arg]

    client._client.on_publish = on_publish


@asynccontextmanager
async def open_session(broker: Broker, client_id: str, *, version_5: bool, keepalive: int) -> AsyncIterator[Session]:
    inbox = Inbox()
    options: dict[str, object] = {"clean_session": False}
    if version_5:
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.SessionExpiryInterval, properties.ReceiveMaximum = _NEVER_EXPIRES, IN_FLIGHT
        options = {"protocol": aiomqtt.ProtocolVersion.V5, "clean_start": False, "properties": properties}
    client = client_of(broker, identifier=client_id, keepalive=keepalive, queue_type=lambda maxsize: inbox, **options)
    aiomqtt_s_own, present = client._client.on_connect, []

    def note_life() -> None:
        """Or paho would give up a connection on which the answer to its ping waits behind a backlog."""
        client._client._last_bytes_received = time.monotonic()

    def on_connect(paho: Any, user_data: Any, flags: Any, *others: Any) -> None:
        present.append(flags.session_present)
        # The queue follows at once, and paho has read no further than this answer.
        paho._sock = Sieve(paho._sock, inbox, note_life, version_5=version_5)
        aiomqtt_s_own(paho, user_data, flags, *others)  # type: ignore[misc]

    client._client.on_connect = on_connect
    try:
        async with client:
            session = Session(client, inbox, was_kept=any(present))
            note_refusals(client, session.refusals)
            yield session
    finally:
        # After a refusal or a time-out aiomqtt leaves the socket open.
        client._client._sock_close()
