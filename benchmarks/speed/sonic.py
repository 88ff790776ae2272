"""A sonic and a gas analyser at 20 Hz: the service's share of a core, and a day's reprocessing."""

import time
from collections.abc import Iterator
from pathlib import Path

import polars as pl
import psutil

from benchmarks.speed.figure import Figure, cost, seconds
from mastwatch.compute.model.timeline import MINUTE, SECOND, Period
from mastwatch.engine.monitor import now
from mastwatch.ingest.mqtt.publisher import to_message
from tests.support.loggers import loggers
from tests.support.rig import MASTWATCH, Mosquitto, Service, mastwatch, write_config
from tests.support.sonics import RATE, as_samples, sonic_rows, sonic_station

_LIVE_SECONDS = 60


def _share_of_a_core(folder: Path) -> float:
    """Each second's samples are one message. A window of one minute makes sure that one is derived meanwhile."""
    station, start = sonic_station(window="1min"), now() // SECOND * SECOND
    samples = as_samples(station, sonic_rows(2 * _LIVE_SECONDS, start=start))
    config = write_config(folder / "live.toml", [station])
    with (
        Mosquitto(folder) as broker,
        loggers(broker.port) as senders,
        Service(config, folder / "live", broker.url) as service,
    ):
        process, first = psutil.Process(service.pid), now() // SECOND * SECOND
        process.cpu_percent()
        for end in range(first + SECOND, first + MINUTE + SECOND, SECOND):
            time.sleep(max(end - now(), 0) / SECOND)
            senders.publish([to_message(station, Period(end - SECOND, end).select(samples))])
        share: float = process.cpu_percent()
        assert service.get(f"stations/{station.id}")["latest_window"]["wind_count"] > 0
    return share


def sonic(folder: Path) -> Iterator[Figure]:
    yield Figure(f"A sonic at {RATE} Hz: share of a core [%]", _share_of_a_core(folder), "<", 5)
    sonic_rows(86_400).write_parquet(file := folder / "day.parquet")
    where = ("-c", write_config(folder / "day.toml", [sonic_station(window="30min")]), "--data-dir", folder / "day")
    mastwatch("import", file, *where)
    least = min(cost([*MASTWATCH, "reprocess", *where]) for _ in range(3))
    bare = seconds(lambda: pl.read_parquet(file).group_by_dynamic("time", every="30m").agg(pl.cov("w", "Ts")))
    basis = f"{least.seconds / bare:.0f} times polars' {bare:.2f} s for one plain covariance"
    yield Figure("`reprocess` of its day [s]", least.seconds, "<", 3, basis)
    yield Figure("Its memory [MiB]", least.memory, "<", 500)
