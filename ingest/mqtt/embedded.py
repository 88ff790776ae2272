"""The broker that runs inside the service when none is configured. It keeps nothing on disk."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from amqtt.broker import Broker as Server
from amqtt.errors import BrokerError

from mastwatch.compute.errors import MastwatchError
from mastwatch.ingest.mqtt.broker import Broker


@asynccontextmanager
async def embedded_broker(port: int) -> AsyncIterator[Broker]:
    # It logs every connection, and a traceback for each that ends abruptly.
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    server = Server(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    try:
        await server.start()
    except (BrokerError, OSError):
        raise MastwatchError(
            f"Cannot start the embedded broker: port {port} is taken. If a broker runs there, use it with "
            f"--mqtt mqtt://127.0.0.1:{port}. Otherwise choose another port with --mqtt-port."
        ) from None
    try:
        yield Broker("127.0.0.1", port)
    finally:
        await server.shutdown()
