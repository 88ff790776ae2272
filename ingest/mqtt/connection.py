"""One MQTT connection on asyncio, in which a message is acknowledged only after it has been stored.

aiomqtt acknowledges a message on receipt and hides a broker's refusal of a published one. This module therefore drives
paho, the client underneath aiomqtt, through its public interface for external event loops.
"""

import asyncio
import math
import socket
import ssl
import time
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from mastwatch.ingest.mqtt.batch import Message
from mastwatch.ingest.mqtt.broker import Broker

IN_FLIGHT = 4000
"""The unacknowledged messages that an MQTT 5 broker may send. The rest wait there, which is the back-pressure."""
_BYTES_PER_BATCH, _INBOX_BYTES = 1024 * 1024, 32 * 1024 * 1024
_SMALLEST_WINDOW, _BACKLOG_SECONDS = 10, 1
"""A broker with a backlog sends at least this many messages at once, and the next ones within this time."""
_PUBLISH_OVERHEAD = 10
"""The most bytes of a PUBLISH packet besides its topic and payload."""
_ANSWER_SECONDS, _LINGER_SECONDS = 10, 0.25
_READ_SECONDS, _PAUSE_SECONDS = 0.02, 0.025
"""The longest unbroken read of the socket, and the pause in which messages then gather if the broker is busy."""
_BUSY_BATCH = 200
"""A broker that sends this many unacknowledged messages can still send 8,000 a second with those pauses."""
_NEVER_EXPIRES, _UNSUPPORTED_PROTOCOL = 0xFFFFFFFF, 0x84
"""From the MQTT 5.0 standard, sections 3.1.2.11.2 and 3.2.2.2."""
_CONNECT = 0
"""The stand-in for the packet id of CONNECT, which has none."""


class BrokerError(Exception):
    """The connection failed, or the broker refused a request."""


class LoginRefusedError(BrokerError):
    """The broker refused the connection."""


class VersionRefusedError(BrokerError):
    """The broker does not speak this version of MQTT."""


class UnansweredError(BrokerError):
    """The broker closed the connection or did not answer, as some do for a version of MQTT that they lack."""


class Connection:
    """A connection to a broker. Use it through `connect`, and only from the event loop's thread."""

    def __init__(self, client: paho.Client) -> None:
        self._client, self._loop = client, asyncio.get_running_loop()
        self._answers: dict[int, asyncio.Future[list[ReasonCode]]] = {}
        self._inbox: deque[tuple[Message, int, int]] = deque()
        """Each message with its packet id and its QoS."""
        self._inbox_bytes = 0
        self._backlog_until = -math.inf
        """Messages that come before this time of the monotonic clock have waited in the broker's queue."""
        self._limits: Properties | None = None
        """The limits that an MQTT 5 broker has stated in its CONNACK."""
        self._largest_batch = 0
        self._full_batch_at = -math.inf
        self._is_drained = True
        self._stalled_at = 0
        """The number of messages after which no more came. It may be the most that the broker sends unacknowledged."""
        self._changed = asyncio.Event()
        self.session_was_kept = False
        """True if the broker still had the session, and so its queue."""
        client.on_connect, client.on_message = self._on_connect, self._on_message
        client.on_subscribe = self._on_subscribe
        client.on_unsubscribe = lambda _, __, number, codes, ___: self._answer(number, codes)
        client.on_publish = lambda _, __, number, code, ___: self._answer(number, [code])
        client.on_socket_register_write = lambda _, __, link: self._loop.add_writer(link, client.loop_write)
        client.on_socket_unregister_write = self._stop_writing
        client.on_socket_close = self._on_close

    @property
    def is_behind(self) -> bool:
        """Return whether messages are piling up in the socket or at the broker. Any thread may call this."""
        return not self._is_drained or time.monotonic() - self._full_batch_at < 2 * _LINGER_SECONDS

    def _on_connect(
        self, _client: object, _data: object, flags: paho.ConnectFlags, code: ReasonCode, limits: Properties | None
    ) -> None:
        self.session_was_kept, self._limits = flags.session_present, limits
        self._backlog_until = math.inf if flags.session_present else -math.inf
        self._answer(_CONNECT, [code])

    def _on_message(self, _client: object, _data: object, packet: paho.MQTTMessage) -> None:
        try:
            topic = packet.topic
        except UnicodeDecodeError:  # It is then set aside as no station's, and acknowledged.
            topic = "\ufffd"
        has_waited = self._backlog_until > -math.inf and time.monotonic() < self._backlog_until
        message = Message(topic, bytes(packet.payload), time.time_ns() // 1000, packet.retain, has_waited)
        self._inbox.append((message, packet.mid, packet.qos))
        self._inbox_bytes += len(message.payload)

    def _on_subscribe(self, _client: object, _data: object, number: int, codes: list[ReasonCode], _: Any) -> None:
        """Handle the answer to a subscription. A broker sends the start of its queue before that."""
        if self._backlog_until == math.inf:
            self._backlog_until = -math.inf
        self._answer(number, codes)

    def limit(self, name: str, default: int) -> int:
        """Return a property of the broker's CONNACK, such as its MaximumQoS."""
        return int(getattr(self._limits, name, default))

    @property
    def _is_full(self) -> bool:
        return len(self._inbox) > 2 * IN_FLIGHT or self._inbox_bytes > _INBOX_BYTES

    def _stop_writing(self, _client: object, _data: object, link: Any) -> None:
        self._loop.remove_writer(link)

    def _on_close(self, _client: object, _data: object, link: Any) -> None:
        self._loop.remove_reader(link)
        self._changed.set()
        for number in list(self._answers):
            self._answer(number, [])

    def _answer(self, number: int, codes: list[ReasonCode]) -> None:
        if (waiting := self._answers.pop(number, None)) and not waiting.done():
            waiting.set_result(codes)

    async def _wait_for_answer(self, number: int | None) -> list[ReasonCode]:
        if number is not None and self._client.socket():
            self._answers[number] = self._loop.create_future()
            answer = self._answers[number]
            await asyncio.wait([answer], timeout=_ANSWER_SECONDS)
            while not answer.done() and self._inbox:  # It may be behind messages that have yet to be read.
                await asyncio.wait([answer], timeout=_ANSWER_SECONDS)
            if answer.done() and (answer.result() or self._client.socket()):
                return answer.result()
        raise UnansweredError("it did not answer")

    def _listen(self) -> None:
        if link := self._client.socket():
            self._loop.add_reader(link, self._read, link)
            if isinstance(link, ssl.SSLSocket) and link.pending():  # The event loop cannot see decrypted bytes.
                self._loop.call_soon(self._read, link)

    def _read(self, link: Any) -> None:
        """Read the waiting packets. Pause if the broker is busy, or if its messages outrun the disk, as QoS 0 can."""
        deadline, is_drained = time.monotonic() + _READ_SECONDS, False
        while not is_drained and not self._is_full and time.monotonic() < deadline:
            waiting = len(self._inbox)
            self._client.loop_read()
            is_drained = len(self._inbox) == waiting
        self._is_drained = is_drained
        self._changed.set()
        if not self._client.socket():
            return
        if self._is_full or (is_drained and self._largest_batch >= _BUSY_BATCH):
            self._loop.remove_reader(link)
            self._loop.call_later(_PAUSE_SECONDS, self._listen)
        elif isinstance(link, ssl.SSLSocket):
            self._listen()

    def _keep_alive(self) -> None:
        if self._client.loop_misc() == paho.MQTT_ERR_SUCCESS:
            self._loop.call_later(0.5, self._keep_alive)

    async def log_in(self) -> None:
        self._listen()
        self._keep_alive()
        (code,) = await self._wait_for_answer(_CONNECT)
        if code.is_failure:
            raise (VersionRefusedError if code.value == _UNSUPPORTED_PROTOCOL else LoginRefusedError)(str(code))

    async def subscribe(self, filters: list[str]) -> list[ReasonCode]:
        """Subscribe at QoS 1, and return the broker's answer for each filter."""
        return await self._wait_for_answer(self._client.subscribe([(topic, 1) for topic in filters])[1])

    async def unsubscribe(self, filters: list[str]) -> None:
        await self._wait_for_answer(self._client.unsubscribe(filters)[1])

    async def publish(self, topic: str, payload: str, *, retain: bool = False) -> None:
        """Publish at QoS 1, within the broker's limits. Only under MQTT 5 does a broker state those, or a refusal."""
        size = len(topic.encode()) + len(payload.encode()) + _PUBLISH_OVERHEAD
        if size > (largest := self.limit("MaximumPacketSize", size)):
            raise BrokerError(f"it takes packets of up to {largest:,} bytes, and this has {size:,}. Raise that limit")
        qos, retain = min(self.limit("MaximumQoS", 1), 1), retain and bool(self.limit("RetainAvailable", 1))
        (code,) = await self._wait_for_answer(self._client.publish(topic, payload, qos, retain).mid)
        if code.is_failure:
            raise BrokerError(
                f"it refused a message on {topic}: {code}. Let mqtt.username write there in its access list"
            )

    async def _let_messages_gather(self) -> None:
        """Wait a moment while messages keep coming, because a commit costs as much as a hundred messages."""
        started = grown = time.monotonic()
        while (waiting := len(self._inbox)) < IN_FLIGHT // 2 and waiting != self._stalled_at and not self._is_full:
            await asyncio.sleep(0.005)
            if len(self._inbox) > waiting:
                grown = time.monotonic()
            elif time.monotonic() - grown > 2 * _PAUSE_SECONDS:
                self._stalled_at = waiting
            if time.monotonic() - started > _LINGER_SECONDS:
                return

    @asynccontextmanager
    async def next_batch(self) -> AsyncIterator[list[Message]]:
        """Give all the waiting messages, at least one, and acknowledge them if the block succeeds."""
        while not self._inbox:
            if not self._client.socket():
                raise BrokerError("it closed the connection")
            self._changed.clear()
            await self._changed.wait()
        await self._let_messages_gather()
        taken, size = list[tuple[Message, int, int]](), 0
        while self._inbox and len(taken) < IN_FLIGHT and size < _BYTES_PER_BATCH:
            taken.append(self._inbox.popleft())
            size += len(taken[-1][0].payload)
        self._inbox_bytes -= size
        # If the broker has sent as many as it ever does, more of its queue follows the acknowledgements.
        has_backlog = taken[-1][0].has_waited and len(taken) + len(self._inbox) >= max(
            self._largest_batch, _SMALLEST_WINDOW
        )
        self._largest_batch = max(self._largest_batch, len(taken))
        if len(taken) >= IN_FLIGHT // 2:
            self._full_batch_at = time.monotonic()
        yield [message for message, _, _ in taken]
        if self._backlog_until < math.inf:
            self._backlog_until = time.monotonic() + _BACKLOG_SECONDS if has_backlog else -math.inf
        for _, number, qos in taken:
            self._client.ack(number, qos)

    def close(self) -> None:
        """Send the acknowledgements that are still queued, and disconnect."""
        self._client.disconnect()
        self._client.loop_write()
        if isinstance(
            link := self._client.socket(), socket.socket
        ):  # It is stalled. The next write makes paho close it.
            with suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)
            self._client.loop_write()


@asynccontextmanager
async def connect(
    broker: Broker, session: str = "", *, version_5: bool, keepalive: int = 60
) -> AsyncIterator[Connection]:
    """Connect to a broker. With a `session`, which is the client id, the broker keeps a queue between connections."""
    client = paho.Client(
        CallbackAPIVersion.VERSION2,
        session,
        clean_session=None if version_5 else not session,
        protocol=paho.MQTTv5 if version_5 else paho.MQTTv311,
        reconnect_on_failure=False,
        manual_ack=True,
    )
    if broker.username is not None:
        client.username_pw_set(broker.username, broker.password)
    if broker.tls:
        client.tls_set_context(broker.tls)
    options: dict[str, Any] = {}
    if version_5 and session:
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.SessionExpiryInterval, properties.ReceiveMaximum = _NEVER_EXPIRES, IN_FLIGHT
        options = {"clean_start": False, "properties": properties}
    try:
        await asyncio.to_thread(client.connect, broker.host, broker.port, keepalive, **options)
    except OSError as error:
        raise BrokerError(str(error)) from None
    connection = Connection(client)
    try:
        await connection.log_in()
        yield connection
    finally:
        connection.close()
