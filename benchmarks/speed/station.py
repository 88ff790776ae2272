"""What one station costs."""

import json
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

from benchmarks.speed import masts
from benchmarks.speed.figure import Figure
from mastwatch.compute.model.timeline import DAY, MINUTE, SECOND, Period
from mastwatch.ingest.mqtt.publisher import records
from tests.support.rig import Mosquitto, Service, peak_memory, publisher, wait_for, write_config

_SCRAPE_EVERY = 15


def station(folder: Path) -> Iterator[Figure]:
    mast, config = masts.mast(), write_config(folder / "mastwatch.toml", [masts.mast()])
    with Mosquitto(folder) as broker, publisher(broker.port) as client:
        with Service(config, folder / "live", broker.url) as service:
            process, first = psutil.Process(service.pid), int(time.time())
            rows = list(records(mast, masts.samples(Period(first * SECOND, first * SECOND + 10 * MINUTE))))
            process.cpu_percent()
            for second, row in enumerate(rows, first + 1):
                time.sleep(max(second - time.time(), 0))
                client.publish("mastwatch/mast", json.dumps(row), qos=1)
                if second % _SCRAPE_EVERY == 0:
                    service.http.get("/metrics")
            yield Figure("One station: share of a core [%]", process.cpu_percent(), "<", 3)
            yield Figure("Its memory [MiB]", peak_memory(service.pid), "<", 250)

        # Yesterday's samples, an hour of them to each round of archiving.
        with Service(config, folder / "day", broker.url) as service:
            end = int(time.time()) * SECOND // DAY * DAY
            for minute in masts.samples(Period(end - DAY, end)).iter_slices(60):
                client.publish("mastwatch/mast", json.dumps(list(records(mast, minute))), qos=1)
                time.sleep(10 / 60)
            wait_for(lambda: service.table("mast", "windows").height == 144)
            what = "The same through a whole day, sent in four minutes [MiB]"
            yield Figure(what, peak_memory(service.pid), "<", 250)
