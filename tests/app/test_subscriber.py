"""The subscriber against real brokers, where they differ from each other or from what one would assume."""

import asyncio
import logging
from contextlib import asynccontextmanager

import aiomqtt
import pytest

from mastwatch import MastwatchError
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
async def subscribed(port, filters=("a/#",), gate=None, later=None, messages=None, **options):
    """Gives the batches of topics that are heard."""
    batches = []

    async def receive(batch):
        batches.append([message.topic for message in batch])
        if messages is not None:
            messages.extend(batch)
        await (gate.wait() if gate else asyncio.sleep(0))

    subscriber = Subscriber(Broker("127.0.0.1", port), "test", list(filters), receive, **options)
    running = asyncio.create_task(subscriber.run())
    if later:
        asyncio.get_running_loop().call_later(1.5, later, subscriber)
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


@pytest.mark.parametrize(("count", "size"), [(4 * IN_FLIGHT, 100), (80, 1_500_000)])
def test_a_backlog_is_neither_read_without_bound_nor_keeps_it_from_subscribing(needs, tmp_path, count, size):
    async def run():
        gate, held = asyncio.Event(), []
        async with subscribed(broker.port, version_5=False):
            pass
        await asyncio.to_thread(publish, broker.port, [(f"a/{number}", "1" * size) for number in range(count)])

        def look_and_open(subscriber):
            held.extend(len(message.payload) for message, *_ in subscriber._connection._inbox)
            gate.set()

        async with subscribed(broker.port, gate=gate, later=look_and_open, version_5=False) as (subscriber, batches):
            await until(lambda: len(heard(batches)) >= count and held)
            assert (len(held) < 2.5 * IN_FLIGHT, sum(held) < 40e6) == (True, True)
            return subscriber.connections, heard(batches)

    needs("mosquitto")
    with Mosquitto(tmp_path, "allow_anonymous true\nmax_inflight_messages 0") as broker:
        assert asyncio.run(run()) == (1, [f"a/{number}" for number in range(count)])


@pytest.mark.parametrize(
    ("limit", "is_taken"), [("retain_available false", True), ("max_qos 0", True), ("max_packet_size 500", False)]
)
def test_results_are_published_within_the_broker_s_limits(needs, tmp_path, caplog, limit, is_taken):
    async def run():
        async with subscribed(broker.port) as (subscriber, batches):
            taken = await subscriber.publish("a/large", "1" * 600, retain=True)
            await subscriber.publish("a/small", "1", retain=True)
            await until(lambda: "a/small" in heard(batches))
            return taken, subscriber.connections

    needs("mosquitto")
    with Mosquitto(tmp_path, f"allow_anonymous true\n{limit}") as broker, caplog.at_level(logging.WARNING):
        assert asyncio.run(run()) == (is_taken, 1)
    assert ("packets of up to 500 bytes" in caplog.text) != is_taken


def test_a_session_that_was_subscribed_at_qos_2_is_drained(broker):
    async def run():
        async with aiomqtt.Client("127.0.0.1", broker.port, identifier="test", clean_session=False) as earlier:
            await earlier.subscribe("a/#", 2)
        async with aiomqtt.Client("127.0.0.1", broker.port) as client:
            for number in range(30):
                await client.publish(f"a/{number}", "1", 2)
        async with subscribed(broker.port, version_5=False) as (subscriber, batches):
            await until(lambda: len(heard(batches)) == 30)
            return subscriber.connections

    assert asyncio.run(run()) == 1


@pytest.mark.parametrize("version_5", [True, False])
def test_messages_from_the_broker_s_queue_are_told_from_new_ones(broker, version_5):
    async def run():
        messages = []
        async with subscribed(broker.port, version_5=version_5):
            pass
        await asyncio.to_thread(publish, broker.port, [("a/old", "1")] * 65)
        async with subscribed(broker.port, messages=messages, version_5=version_5):
            await until(lambda: len(messages) == 65)
            await asyncio.sleep(1.2)
            await asyncio.to_thread(publish, broker.port, [("a/new", "1")] * 30)
            await until(lambda: len(messages) == 95)
        return {(message.topic, message.has_waited) for message in messages}

    assert asyncio.run(run()) == {("a/old", True), ("a/new", False)}


def test_websockets_are_said_to_be_unsupported():
    with pytest.raises(MastwatchError, match="WebSockets is not supported"):
        Broker.from_url("wss://127.0.0.1/mqtt")


def test_no_packet_has_more_than_eight_filters(broker, monkeypatch):
    sizes, subscribe = [], Connection.subscribe
    monkeypatch.setattr(Connection, "subscribe", lambda own, part: sizes.append(len(part)) or subscribe(own, part))

    async def run():
        async with subscribed(broker.port, [f"a/{number}" for number in range(20)]):
            pass

    asyncio.run(run())
    assert sizes == [8, 8, 4]
