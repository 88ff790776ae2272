"""Publish samples as a station's logger would, for `replay` and the demo."""

import asyncio
import json
from collections.abc import Iterable, Iterator
from contextlib import AsyncExitStack

import polars as pl

from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import SECOND, instants, to_text
from mastwatch.ingest.mqtt.broker import Broker
from mastwatch.ingest.mqtt.connection import BrokerError, Connection, UnansweredError, VersionRefusedError, connect
from mastwatch.ingest.mqtt.topics import ROOT

_RECORDS_AT_ONCE = 200
"""At full speed records share a message, or a broker's usual queue of 1,000 messages would overflow."""


def to_message(station: Station, samples: pl.DataFrame) -> tuple[str, str]:
    """Return a topic and a payload: a JSON object for one sample, and a list for more."""
    rows = list(records(station, samples))
    return f"{ROOT}/{station.id}", json.dumps(rows[0] if len(rows) == 1 else rows)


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
    clock = asyncio.get_running_loop().time
    try:
        async with AsyncExitStack() as stack:
            connection, due = await _connect_in_any_version(stack, broker), clock()
            for samples in (samples for frame in frames for samples in frame.iter_slices(size)):
                await asyncio.sleep(due - clock())
                await connection.publish(*to_message(station, samples))
                due += pause * samples.height
    except BrokerError as error:
        raise MastwatchError(
            f"Cannot publish to the broker at {broker}: {error}. "
            "Start it, or `mastwatch run`, or name another with --mqtt."
        ) from None


async def _connect_in_any_version(stack: AsyncExitStack, broker: Broker) -> Connection:
    try:
        return await stack.enter_async_context(connect(broker, version_5=True))
    except (VersionRefusedError, UnansweredError):
        return await stack.enter_async_context(connect(broker, version_5=False))
