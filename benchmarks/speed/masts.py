"""The simulated load: the standard mast, with five channels at 1 Hz and a resolution of 0.01."""

from datetime import UTC, datetime

import polars as pl

from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import DAY, Period, to_instant
from mastwatch.ingest.simulator import Simulator, simulated_station
from tests.support.records import altered

CHANNELS = ("u2", "u10", "dir10", "t2", "t10")
START = to_instant(datetime(2015, 1, 1, tzinfo=UTC))


def mast(identifier: str = "mast") -> Station:
    whole = simulated_station(identifier, simulated=True)
    sensors = {
        name: {"quantity": whole.sensors[name].quantity, "height": whole.sensors[name].height} for name in CHANNELS
    }
    return altered(whole, sensors=sensors)


def samples(period: Period, seed: int = 0) -> pl.DataFrame:
    return Simulator(seed=seed).samples(period).select("time", *CHANNELS)


def day(number: int) -> pl.DataFrame:
    return samples(Period(START + number * DAY, START + (number + 1) * DAY))


def tower(sets: int) -> Station:
    """With twin booms, and each pair of sets a tenth higher than the last."""
    standard = mast().settings["sensors"]
    sensors = {
        f"{name}_{number}": {**sensor, "height": sensor["height"] * (1 + number // 2 / 10)}
        for name, sensor in standard.items()
        for number in range(sets)
    }
    return altered(mast(), sensors=sensors)


def tower_day(number: int, sets: int) -> pl.DataFrame:
    """Each set reads a few seconds after the last, so that none is a copy."""
    rows = day(number)
    return rows.select(
        "time", *(pl.col(CHANNELS).shift(3 * one).backward_fill().name.suffix(f"_{one}") for one in range(sets))
    )
