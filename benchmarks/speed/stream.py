"""How fast the service takes a backlog from Mosquitto, with everything stored and derived."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.speed import masts
from benchmarks.speed.figure import Figure
from mastwatch.compute.model.timeline import HOUR, SECOND, Period
from mastwatch.engine.monitor import now
from mastwatch.ingest.mqtt.publisher import records
from tests.support.rig import Mosquitto, Service, publish, wait_for, write_config

_STATIONS, _HOURS = 10, 8


def _bare(port: int, count: int) -> str:
    command = [sys.executable, "-m", "benchmarks.speed.bare", str(port), str(count)]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=900).stdout


def stream(folder: Path) -> Iterator[Figure]:
    """Both subscribers find the same messages waiting, so that no publisher competes with them for a core."""
    stations, end = [masts.mast(f"mast{number}") for number in range(_STATIONS)], now() // HOUR * HOUR
    streams = [
        [
            (f"mastwatch/{station.id}", json.dumps(row))
            for row in records(station, masts.samples(Period(end - _HOURS * HOUR, end), seed))
        ]
        for seed, station in enumerate(stations)
    ]
    messages = [message for second in zip(*streams, strict=True) for message in second]
    # Mosquitto would otherwise hold the bare subscriber to 20 messages in flight.
    with Mosquitto(folder, "allow_anonymous true\nmax_inflight_messages 4000") as broker:
        _bare(broker.port, 0)
        with Service(write_config(folder / "mastwatch.toml", stations), folder / "data", broker.url) as service:
            pass
        publish(broker.port, messages)
        bare = float(_bare(broker.port, len(messages)))

        def derived() -> bool:
            time.sleep(0.2)
            windows = (station["latest_window"] or {} for station in service.get("stations"))
            return all(
                window.get("u10_count") == 600 and window["time"] == json.loads(messages[-1][1])["time"]
                for window in windows
            )

        with service:
            started, before = time.perf_counter(), service.metric("messages_accepted_total")
            wait_for(derived, 900)
            own = (len(messages) - before) / (time.perf_counter() - started)
            stored = sum(service.table(station.id, "windows")["u10_count"].sum() for station in stations)
    if stored != _STATIONS * _HOURS * HOUR // SECOND:
        raise RuntimeError(f"The windows hold {stored} samples of {len(messages)}")
    basis = f"{own:,.0f} against {bare:,.0f} messages a second"
    yield Figure("Messages stored and derived, over a bare subscriber's rate", own / bare, "≥", 1, basis)
