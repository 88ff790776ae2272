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


def network(count: int, layouts: int) -> list[Station]:
    """Return stations that take up to twelve layouts in turn: four sets of sensors, each at three pairs of heights."""
    whole, kinds = simulated_station("mast", simulated=True), []
    for names in (CHANNELS, (*CHANNELS, "rh2", "p", "solar"), ("u10", "dir10", "t2", "rh2"), ("u2", "u10", "t2")):
        for heights in ({2: 2, 10: 10}, {2: 2.1, 10: 9.5}, {2: 1.9, 10: 10.5}):
            sensors = {name: {"quantity": whole.sensors[name].quantity} for name in names}
            for name in (name for name in names if whole.sensors[name].height in heights):
                sensors[name]["height"] = heights[whole.sensors[name].height]
            kinds.append(altered(whole, sensors=sensors, timezone="UTC"))
    return [kinds[number % layouts].model_copy(update={"id": f"mast{number}"}) for number in range(count)]


def all_channels(period: Period) -> pl.DataFrame:
    return Simulator().samples(period)


def logged(period: Period) -> pl.DataFrame:
    return Simulator().logged(period)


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
        "time",
        *(pl.col(CHANNELS).shift(3 * number).backward_fill().name.suffix(f"_{number}") for number in range(sets)),
    )
