"""Publishes for thousands of loggers. paho would take half a core for it, from the service that is being measured."""

import socket
import struct
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

_CONNECT = b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00"
"""MQTT 3.1.1, a clean session, no keep-alive and no client id."""
_PUBLISH_AT_QOS_1 = b"\x32"


def _length(number: int) -> bytes:
    """Seven bits a byte, the lowest first."""
    rest, low = divmod(number, 128)
    return bytes([low | 128]) + _length(rest) if rest else bytes([low])


@dataclass
class Loggers:
    connection: socket.socket
    published: int = 0
    _answered: int = 0
    """In bytes. Each answer has four, and the first is to the connection."""

    @property
    def acknowledged(self) -> int:
        return self._answered // 4 - 1

    def read_answers(self) -> None:
        with suppress(OSError):
            while answers := self.connection.recv(65536):
                self._answered += len(answers)

    def publish(self, messages: Iterable[tuple[str, str]]) -> None:
        packets = []
        for topic, payload in messages:
            number = self.published % 0xFFFF + 1
            body = struct.pack(f"!H{len(topic)}sH", len(topic), topic.encode(), number) + payload.encode()
            packets.append(_PUBLISH_AT_QOS_1 + _length(len(body)) + body)
            self.published += 1
        self.connection.sendall(b"".join(packets))


@contextmanager
def loggers(port: int) -> Iterator[Loggers]:
    with socket.create_connection(("127.0.0.1", port)) as connection:
        connection.sendall(_CONNECT)
        senders = Loggers(connection)
        threading.Thread(target=senders.read_answers, daemon=True).start()
        yield senders
