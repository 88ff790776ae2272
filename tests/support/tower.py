"""A simulated tower: the simulator's mast with a middle level, and twins of its sensors."""

from functools import cache

import numpy as np
import polars as pl

from mastwatch.compute.model.timeline import MINUTE
from mastwatch.ingest.simulator import Simulator
from tests.support import days
from tests.support.records import altered

_PLAIN = Simulator(seed=4)
_COPIES = {"u10b": "u10", "u10c": "u10", "dir10b": "dir10", "dir10c": "dir10", "t2b": "t2", "t10b": "t10", "pb": "p"}
_SENSORS = _PLAIN.station.settings["sensors"]
TOWER = altered(
    _PLAIN.station,
    interval="10min",
    sensors={
        **{name: _SENSORS[name] for name in ("u2", "u10", "dir10", "t2", "t10", "rh2", "rh10", "p", "solar")},
        **{name: _SENSORS[model] | {"id": name, "field": name} for name, model in _COPIES.items()},
        "u5": {"quantity": "wind_speed", "height": 20**0.5},
    },
)
INTERVAL = 10 * MINUTE


@cache
def sound_samples():
    """90 days. Each twin of u10 is in the mast's shadow from one side."""
    samples, chance = _PLAIN.logged(days(0, 90)), np.random.default_rng(1)

    def noise(size):
        return pl.Series(chance.normal(0, size, samples.height))

    def shadow(bearing):
        return pl.when(((pl.col("dir10") - bearing + 180) % 360 - 180).abs() < 20).then(0.65).otherwise(1)

    samples = samples.with_columns(
        u10b=pl.col("u10") * shadow(90) * (1 + noise(0.005)),
        u10c=pl.col("u10") * shadow(240) * (1 + noise(0.005)),
        u5=(pl.col("u2") * pl.col("u10")).sqrt() * (1 + noise(0.01)),
        dir10b=(pl.col("dir10") + 2 + noise(1)) % 360,
        dir10c=(pl.col("dir10") - 3 + noise(1)) % 360,
        t2b=pl.col("t2") + noise(0.03),
        t10b=pl.col("t10") + noise(0.03),
        pb=pl.col("p") + 0.2 + noise(0.03),
    )
    return samples.select("time", *(name for name in TOWER.channels if name in samples))


def with_faults(*faults, until=90):
    samples = days(0, until).select(sound_samples())
    for fault in faults:
        samples = fault.apply(samples)
    return samples.with_columns(pl.col("^dir.*$") % 360)
