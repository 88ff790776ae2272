"""The subscriber against real brokers, where they differ from each other or from what one would assume."""

import asyncio
import logging
from contextlib import asynccontextmanager

import aiomqtt
import pytest

from mastwatch.ingest.mqtt.broker import Broker
from mastwatch.ingest.mqtt.connection import IN_FLIGHT, Connection
from mastwatch.ingest.mqtt.embedded import embedded_broker
from mastwatch.ingest.mqtt.subscriber import Subscriber
from tests.support.rig import Mosquitto, free_port, publish


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.02)


@asynccontextmanager
async def subscribed(port, filters=("a/#",), gate=None, **options):
    """Gives the batches of topics that are heard."""
    batches = []

    async def receive(messages):
        batches.append([message.topic for message in messages])
        await (gate.wait() if gate else asyncio.sleep(0))

    subscriber = Subscriber(Broker("127.0.0.1", port), "test", list(filters), receive, **options)
    running = asyncio.create_task(subscriber.run())
    try:
        await until(lambda: subscriber.problem is None)
        yield subscriber, batches
    finally:
        while not running.done():
            running.cancel()
            await asyncio.wait([running], timeout=1)


def heard(batches):
    return [topic for batch in batches for topic in batch]


def test_a_broker_without_mqtt_5_is_spoken_to_in_3_1_1_at_any_qos():
    async def run():
        async with embedded_broker(port := free_port()) as broker, subscribed(port) as (subscriber, batches):
            async with aiomqtt.Client(broker.host, broker.port) as client:
                for qos in (0, 1, 2):
                    await client.publish(f"a/{qos}", "1", qos)
            await until(lambda: len(heard(batches)) == 3)
            return subscriber.version_5, subscriber.connections, heard(batches)

    assert asyncio.run(run()) == (False, 1, ["a/0", "a/1", "a/2"])


def test_filters_of_an_earlier_configuration_are_given_up(broker):
    async def run():
        async with subscribed(broker.port, ["old/#"]):
            pass
        async with subscribed(broker.port, ["new/#"], outdated=["old/#"]) as (_, batches):
            await asyncio.to_thread(publish, broker.port, [("old/1", "1"), ("new/1", "1")])
            await until(lambda: batches)
        return heard(batches)

    assert asyncio.run(run()) == ["new/1"]


def test_a_broker_that_grants_only_qos_0_is_pointed_out(needs, tmp_path, caplog):
    async def run():
        async with subscribed(broker.port):
            pass

    needs("mosquitto")
    with Mosquitto(tmp_path, "allow_anonymous true\nmax_qos 0") as broker, caplog.at_level(logging.WARNING):
        asyncio.run(run())
    assert "grants only QoS 0" in caplog.text


@pytest.mark.parametrize("waiting", [True, False])
def test_a_broker_with_no_limit_in_flight_is_neither_read_without_bound_nor_left_unsubscribed(needs, tmp_path, waiting):
    count = 4 * IN_FLIGHT
    messages = [(f"a/{number}", "1" * 100) for number in range(count)]

    async def run():
        gate = asyncio.Event()
        async with subscribed(broker.port, version_5=False):
            pass
        await asyncio.to_thread(publish, broker.port, messages if waiting else [])
        async with subscribed(broker.port, gate=gate, version_5=False) as (subscriber, batches):
            if not waiting:
                await asyncio.to_thread(publish, broker.port, messages)
                await asyncio.sleep(1)
                assert len(subscriber._connection._inbox) < 2.5 * IN_FLIGHT
            gate.set()
            await until(lambda: len(heard(batches)) >= count)
            return subscriber.connections, heard(batches)

    needs("mosquitto")
    with Mosquitto(tmp_path, "allow_anonymous true\nmax_inflight_messages 0") as broker:
        assert asyncio.run(run()) == (1, [topic for topic, _ in messages])


def test_no_packet_has_more_than_eight_filters(broker, monkeypatch):
    sizes, subscribe = [], Connection.subscribe
    monkeypatch.setattr(Connection, "subscribe", lambda own, part: sizes.append(len(part)) or subscribe(own, part))

    async def run():
        async with subscribed(broker.port, [f"a/{number}" for number in range(20)]):
            pass

    asyncio.run(run())
    assert sizes == [8, 8, 4]
