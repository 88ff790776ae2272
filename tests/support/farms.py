"""A simulated network of one-level stations that share their weather."""

import tempfile
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import polars as pl

from mastwatch.compute.model.timeline import ALWAYS, HOUR, MINUTE
from mastwatch.engine.monitor import Monitor
from mastwatch.ingest.simulator import Simulator, one_level_station
from mastwatch.storage.combining import Incoming
from mastwatch.storage.folder import DataFolder
from tests.support import days
from tests.support.records import altered

LENGTH = 130
"""In days."""


def farm(number, **settings):
    place = {"latitude": 46.3 + 0.05 * number, "longitude": 13.4 + 0.1 * (number % 2)}
    return one_level_station(f"farm{number}", name=f"Farm {number}", **place | settings)


FARMS = [altered(farm(number), interval="1h", window="1h") for number in range(1, 6)]


@cache
def _sound_samples(number):
    station = farm(number)
    logged = Simulator(station, seed=3, locality=number).logged(days(0, LENGTH))
    return logged.filter(pl.col("time").dt.epoch("us") % HOUR < MINUTE).select("time", *station.sensors)


def samples_of(station, *faults):
    samples = _sound_samples(int(station.id.removeprefix("farm")))
    for fault in faults:
        samples = fault.apply(samples)
    return samples


def add(monitor, station, samples):
    monitor.add_samples(station.id, Incoming(samples, HOUR))
    monitor.refresh_all()


@contextmanager
def network(stations=FARMS, period=ALWAYS, **faults):
    """A data folder into which the stations were imported one after another. `faults` are by station id."""
    with tempfile.TemporaryDirectory() as scratch, Monitor(DataFolder(Path(scratch)), stations) as monitor:
        for station in stations:
            add(monitor, station, period.select(samples_of(station, *faults.get(station.id, ()))))
        yield monitor


def rows(monitor, table):
    return pl.concat(part for name in sorted(monitor.stations) for part in monitor.table(name, table, ALWAYS))
