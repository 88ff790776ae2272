"""Takes a broker's publications straight from the socket, many at a time, and leaves its other packets to paho.

The layout of the packets is that of MQTT 3.1.1 and 5.0, sections 2 and 3.3.
"""

import asyncio
import math
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from paho.mqtt.client import PUBACK, PUBLISH

from mastwatch.ingest.mqtt.batch import Message

_READ_AT_ONCE = 64 * 1024
"""More than a TLS record, so that none is left half read where the event loop cannot see it."""
_REST_SECONDS, _FEWEST_TO_REST = 0.025, 500
"""A broker that sends so many unacknowledged could still send 20,000 a second."""
_KIND, _QOS, _RETAIN = 0xF0, 0x06, 0x01
"""Masks for a packet's first byte."""
_RECEIPT = bytes((PUBACK, 2))


class Publication(NamedTuple):
    message: Message
    receipt: bytes
    """The packet that acknowledges it. The subscriptions are at QoS 1, so nothing comes at QoS 2."""


class Inbox(asyncio.Queue[Publication]):
    limit = math.inf
    """None at first, since the answer to a subscription may come behind a whole backlog."""
    largest_batch = 0
    """The broker has been seen to send this many without waiting for an acknowledgement."""


def _sized(data: bytearray, place: int) -> tuple[int, int] | None:
    """The start and end of what follows the length at `place`, which has seven bits a byte. None if that is cut."""
    length = 0
    for number, byte in enumerate(data[place : place + 4]):
        length |= (byte & 0x7F) << 7 * number
        if byte < 0x80:
            start = place + number + 1
            return start, start + length
    if len(data) >= place + 4:
        raise ConnectionError("the broker sent a length that MQTT does not allow")
    return None


class Sieve:
    """Stands in for paho's socket. aiomqtt has paho read on while anything is `pending`, as with TLS."""

    def __init__(
        self, connection: socket.socket, inbox: Inbox, on_read: Callable[[], None], *, version_5: bool
    ) -> None:
        self._connection, self._inbox, self._on_read = connection, inbox, on_read
        self._has_properties = version_5
        self._unsorted, self._for_paho = bytearray(), bytearray()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._connection, name)

    def pending(self) -> int:
        return len(self._for_paho)

    def recv(self, size: int) -> bytes:
        if not self._for_paho:
            if self._inbox.qsize() > self._inbox.limit:  # QoS 0, which has no limit, outruns the disk.
                time.sleep(0.001)  # The socket stays readable, so the loop would spin.
                raise BlockingIOError
            if not (piece := self._connection.recv(_READ_AT_ONCE)):
                return b""
            self._on_read()
            self._sort(piece)
            if self._inbox.largest_batch >= _FEWEST_TO_REST:
                self._rest()
        if not (data := bytes(self._for_paho[:size])):
            raise BlockingIOError
        del self._for_paho[:size]
        return data

    def _rest(self) -> None:
        """Let the next messages gather in the socket. To wake for each of thousands would starve the other threads."""

        def wake_at(size: int) -> None:
            with suppress(OSError):  # It has been closed, or the system lacks the option.
                self._connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVLOWAT, size)

        wake_at(_READ_AT_ONCE)
        asyncio.get_running_loop().call_later(_REST_SECONDS, wake_at, 1)

    def _sort(self, piece: bytes) -> None:
        """A packet that is not whole yet waits for the next piece."""
        data, place, received = self._unsorted, 0, time.time_ns() // 1000
        data += piece
        while (body := _sized(data, place + 1)) and body[1] <= len(data):
            start, end = body
            if data[place] & _KIND == PUBLISH:
                self._inbox.put_nowait(self._publication(data[place], data[start:end], received))
            else:
                self._for_paho += data[place:end]
            place = end
        del data[:place]

    def _publication(self, flags: int, body: bytearray, received: int) -> Publication:
        topic_end = 2 + int.from_bytes(body[:2])
        number_end = topic_end + 2 if flags & _QOS else topic_end
        properties = _sized(body, number_end) if self._has_properties else (number_end, number_end)
        if not properties or properties[1] > len(body):
            raise ConnectionError("the broker sent a message that is cut short")
        topic, payload = body[2:topic_end].decode(errors="replace"), bytes(body[properties[1] :])
        receipt = _RECEIPT + body[topic_end:number_end] if flags & _QOS else b""
        return Publication(Message(topic, payload, received, bool(flags & _RETAIN)), receipt)
