"""Publishes samples as a station's logger would, for `replay` and the demo."""

import asyncio
import json
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Iterator
from contextlib import AsyncExitStack, asynccontextmanager

import aiomqtt
import polars as pl

from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import SECOND, instants, to_text
from mastwatch.ingest.mqtt.broker import Broker
from mastwatch.ingest.mqtt.connection import client_of, is_unanswered, refuses_version
from mastwatch.ingest.mqtt.session import note_refusals
from mastwatch.ingest.mqtt.topics import ROOT

_RECORDS_AT_ONCE = 200
"""At full speed records share a message, or a broker's usual queue of 1,000 messages would overflow."""

Publish = Callable[[Station, pl.DataFrame], Awaitable[None]]
"""Sends one message: an object for one sample, and a list for more."""


async def _connect(stack: AsyncExitStack, broker: Broker, *, version_5: bool) -> aiomqtt.Client:
    if version_5:
        try:
            return await stack.enter_async_context(client_of(broker, protocol=aiomqtt.ProtocolVersion.V5))
        except aiomqtt.MqttError as error:
            if not (refuses_version(error) or is_unanswered(error)):
                raise
    return await stack.enter_async_context(client_of(broker))


@asynccontextmanager
async def publishing(broker: Broker, *, version_5: bool = True) -> AsyncIterator[Publish]:
    """Only under MQTT 5 does a broker say that it has refused a message."""
    refusals: list[str] = []

    async def publish(station: Station, samples: pl.DataFrame) -> None:
        rows, topic = list(records(station, samples)), f"{ROOT}/{station.id}"
        await client.publish(topic, json.dumps(rows[0] if len(rows) == 1 else rows), qos=1)
        for reason in refusals:
            raise MastwatchError(
                f"The broker at {broker} refused a message on {topic}: {reason}. "
                "Give mqtt.username the right to write there in its access list."
            )

    try:
        async with AsyncExitStack() as stack:
            note_refusals(client := await _connect(stack, broker, version_5=version_5), refusals)
            yield publish
    except aiomqtt.MqttError as error:
        raise MastwatchError(
            f"Cannot publish to the broker at {broker}: {error}. "
            "Start it, or `mastwatch run`, or name another with --mqtt."
        ) from None


def records(station: Station, samples: pl.DataFrame) -> Iterator[dict[str, object]]:
    key = station.clock.field if isinstance(station.clock.field, str) else "time"
    shift = station.interval if station.clock.stamp == "start" else 0
    for end, row in zip(instants(samples).tolist(), samples.drop("time").iter_rows(named=True), strict=True):
        fields = station.channels_at(end)
        yield {key: to_text(end - shift), **{fields[name]: value for name, value in row.items() if value is not None}}


async def replay(broker: Broker, station: Station, frames: Iterable[pl.DataFrame], speed: float) -> None:
    """Publish at `speed` times the record's own pace, without its gaps; at 0, as fast as the broker takes it."""
    pause = station.interval / SECOND / speed if speed else 0
    size = min(max(round(0.02 / pause), 1), _RECORDS_AT_ONCE) if pause else _RECORDS_AT_ONCE
    async with publishing(broker) as publish:
        clock = asyncio.get_running_loop().time
        due = clock()
        for frame in frames:
            for samples in frame.iter_slices(size):
                await asyncio.sleep(due - clock())
                await publish(station, samples)
                due += pause * samples.height
