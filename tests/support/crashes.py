"""Kills the service and restarts its broker under load, and compares what is stored with an undisturbed run."""

import json
import random
import signal
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import polars as pl

from mastwatch.compute.model.timeline import DAY, HOUR, MINUTE, Period, to_instant
from mastwatch.ingest.faults import SimulatedFault
from mastwatch.ingest.mqtt.publisher import records
from mastwatch.ingest.simulator import Simulator, simulated_station
from tests.support.rig import Mosquitto, Service, publish, publisher, wait_for, write_config

TABLES = ("samples", "windows", "days", "drift", "events")
_START = to_instant(datetime(2024, 3, 25, tzinfo=UTC))
_RATE = 400  # messages a second
_MESSAGES_PER_KILL = 1400


@dataclass(frozen=True)
class Outcome:
    accepted: int
    stored: int
    events: int
    differing: list[str]
    """The tables that are not those of the undisturbed run."""


def _load(count: int) -> tuple[list[Simulator], list[tuple[str, str]], dict[str, pl.DataFrame]]:
    """Two masts with a record a minute, so that days end and move to Parquet while the service is being killed."""
    faults = (
        SimulatedFault("stuck", "u2", _START + 9 * HOUR, end=_START + 15 * HOUR),
        SimulatedFault("silent", "rh2", _START + 20 * HOUR, end=_START + 27 * HOUR),
    )
    masts = [
        Simulator(simulated_station(name, interval="1min"), seed, faults=faults) for seed, name in enumerate(("a", "b"))
    ]
    end = _START + count // 2 * MINUTE
    days = [Period(start, min(start + DAY, end)) for start in range(_START, end, DAY)]
    samples = {mast.station.id: pl.concat(mast.samples(day)[59::60] for day in days) for mast in masts}
    streams = [
        [(f"mastwatch/{mast.station.id}", json.dumps(row)) for row in records(mast.station, samples[mast.station.id])]
        for mast in masts
    ]
    return masts, [message for pair in zip(*streams, strict=True) for message in pair], samples


def _settled(service: Service, samples: dict[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
    with suppress(TimeoutError):
        wait_for(
            lambda: all(service.table(name, "samples").height >= sent.height for name, sent in samples.items()), 120
        )
    token = {"Authorization": f"Bearer {(service.data / 'token').read_text().strip()}"}
    for name in samples:
        service.http.post(f"/api/v1/stations/{name}/refresh", headers=token).raise_for_status()
    return {table: pl.concat(service.table(name, table) for name in samples) for table in TABLES}


def run(folder: Path, kills: int, restarts: int, seed: int) -> Outcome:
    chance = random.Random(seed)
    masts, messages, samples = _load(_MESSAGES_PER_KILL * kills)
    config = write_config(folder / "mastwatch.toml", [mast.station for mast in masts])
    with Mosquitto(folder) as broker:
        with Service(config, folder / "calm", broker.url) as service:
            publish(broker.port, messages)
            calm = _settled(service, samples)

        with Service(config, folder / "rough", broker.url) as service, publisher(broker.port) as client:
            accepted: list[int] = []
            client.on_publish = lambda _client, _data, number, *_: accepted.append(number)

            rounds = threading.Semaphore(0)

            def load() -> None:
                for number, message in enumerate(messages):
                    if number % _MESSAGES_PER_KILL == 0:  # However slow the machine, each kill meets its share.
                        rounds.acquire()
                    client.publish(*message, qos=1)
                    time.sleep(1 / _RATE)

            (loader := threading.Thread(target=load, daemon=True)).start()
            restarting = chance.sample(range(kills), restarts)
            for number in range(kills):
                if chance.random() < 0.8:  # The others strike while it starts.
                    service.ready()
                rounds.release()
                time.sleep(chance.uniform(0, 1.5))
                if number in restarting:
                    broker.stop()
                    broker.start()
                    time.sleep(chance.uniform(0, 1))
                service.stop(signal.SIGKILL)
                service.start()
            loader.join()
            wait_for(lambda: len(accepted) == len(messages))
            rough = _settled(service.ready(), samples)
    differing = [table for table in TABLES if not rough[table].equals(calm[table])]
    return Outcome(len(accepted), rough["samples"].height, rough["events"].height, differing)
