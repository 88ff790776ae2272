"""A persistent session in which a message is acknowledged only when its receiver says so.

aiomqtt 2 acknowledges on receipt, so that a crash would lose what is in memory. The paho client
inside it can wait, and this module is the one place that reaches in to ask it.
"""

import asyncio
import time
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from mastwatch.ingest.mqtt.broker import Broker
from mastwatch.ingest.mqtt.decoder import Message

IN_FLIGHT = 4000
"""Unacknowledged messages that an MQTT 5 broker may send. The rest wait there, which is the back-pressure."""
_BYTES_AT_ONCE = 4 * 1024 * 1024
_NEVER_EXPIRES = 0xFFFFFFFF


class _Inbox(asyncio.Queue[aiomqtt.Message]):
    """Notes when each message came, since it may then wait for a commit."""

    def __init__(self) -> None:
        super().__init__()
        self.arrivals: deque[int] = deque()

    def put_nowait(self, item: aiomqtt.Message) -> None:
        self.arrivals.append(time.time_ns() // 1000)
        super().put_nowait(item)


@dataclass(frozen=True)
class Session:
    client: aiomqtt.Client
    _inbox: _Inbox

    @asynccontextmanager
    async def next_batch(self) -> AsyncIterator[list[Message]]:
        """All the messages that are waiting, at least one. They are acknowledged if the block succeeds."""
        taken = [await anext(self.client.messages)]
        size = len(taken[0].payload)
        while not self._inbox.empty() and len(taken) < IN_FLIGHT and size < _BYTES_AT_ONCE:
            taken.append(self._inbox.get_nowait())
            size += len(taken[-1].payload)
        yield [Message(one.topic.value, one.payload, self._inbox.arrivals.popleft(), one.retain) for one in taken]
        for one in taken:
            self.client._client.ack(one.mid, one.qos)


@asynccontextmanager
async def open_session(broker: Broker, client_id: str, *, version_5: bool, keepalive: int) -> AsyncIterator[Session]:
    inbox = _Inbox()
    options: dict[str, object] = {"clean_session": False}
    if version_5:
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.SessionExpiryInterval, properties.ReceiveMaximum = _NEVER_EXPIRES, IN_FLIGHT
        options = {"protocol": aiomqtt.ProtocolVersion.V5, "clean_start": False, "properties": properties}
    client = broker.client(identifier=client_id, keepalive=keepalive, queue_type=lambda maxsize: inbox, **options)
    client._client.manual_ack_set(True)
    try:
        async with client:
            yield Session(client, inbox)
    finally:
        # After a refusal or a time-out aiomqtt leaves the socket open.
        client._client._sock_close()
