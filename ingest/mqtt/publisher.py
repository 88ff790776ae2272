"""Publishes samples as a station's logger would, for `replay` and the demo."""

import asyncio
import json
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import asynccontextmanager

import aiomqtt
import polars as pl

from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.mast.station import Station
from mastwatch.compute.mast.timeline import SECOND, instants, to_text
from mastwatch.ingest.mqtt.broker import Broker
from mastwatch.ingest.mqtt.topics import ROOT

_RECORDS_AT_ONCE = 200
"""At full speed records share a message, or a broker's usual queue of 1,000 messages would overflow."""


@asynccontextmanager
async def publishing(broker: Broker) -> AsyncIterator[aiomqtt.Client]:
    try:
        async with broker.client() as client:
            yield client
    except aiomqtt.MqttError as error:
        raise MastwatchError(
            f"Cannot publish to the broker at {broker}: {error}. "
            "Start it, or `mastwatch run`, or name another with --mqtt."
        ) from None


def records(station: Station, samples: pl.DataFrame) -> Iterator[dict[str, object]]:
    key = station.clock.field if isinstance(station.clock.field, str) else "time"
    stamps = instants(samples) - (station.interval if station.clock.stamp == "start" else 0)
    for stamp, row in zip(stamps.tolist(), samples.drop("time").iter_rows(named=True), strict=True):
        yield {
            key: to_text(stamp),
            **{station.channels[name]: value for name, value in row.items() if value is not None},
        }


async def publish(client: aiomqtt.Client, station: Station, samples: pl.DataFrame) -> None:
    """One message: an object for one sample, and a list for more."""
    rows = list(records(station, samples))
    await client.publish(f"{ROOT}/{station.id}", json.dumps(rows[0] if len(rows) == 1 else rows), qos=1)


async def replay(broker: Broker, station: Station, frames: Iterable[pl.DataFrame], speed: float) -> None:
    """Publish at `speed` times the record's own pace, without its gaps; at 0, as fast as the broker takes it."""
    pause = station.interval / SECOND / speed if speed else 0
    size = min(max(round(0.02 / pause), 1), _RECORDS_AT_ONCE) if pause else _RECORDS_AT_ONCE
    async with publishing(broker) as client:
        clock = asyncio.get_running_loop().time
        due = clock()
        for frame in frames:
            for samples in frame.iter_slices(size):
                await asyncio.sleep(due - clock())
                await publish(client, station, samples)
                due += pause * samples.height
