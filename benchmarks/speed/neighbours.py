"""One day's comparison with the neighbours, in networks of two sizes with two years of history."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.speed.figure import Figure
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.timeline import Period
from mastwatch.compute.neighbours.choice import Places
from mastwatch.compute.neighbours.daily_values import NAMES
from mastwatch.engine.monitor import Monitor
from mastwatch.ingest.simulator import one_level_station
from mastwatch.storage.daily_values import write_daily_values
from mastwatch.storage.folder import DataFolder
from mastwatch.storage.station_metadata import StationMetadata

_HISTORY = np.arange(19_000, 19_732)
"""In days from 1970. The next day is the last of a week, which is the most work."""
_USUAL = dict.fromkeys(NAMES, 10.0) | {name: 1013.0 for name in NAMES if "pressure" in name}


def _store_values(monitor: Monitor, days: np.ndarray) -> None:
    """The stations share their weather, and each has its own noise."""
    chance, stations = np.random.default_rng(len(days)), [own.station for own in monitor.stations.values()]
    weather = {name: chance.normal(usual, 2, len(days)) for name, usual in _USUAL.items()}
    rows = pl.concat(
        pl.DataFrame(
            {name: values + chance.normal(0, 0.3, len(days)) for name, values in weather.items()}
        ).with_columns(
            station=pl.lit(station.id),
            date=pl.Series(days).cast(pl.Date),
            **{name: float(getattr(station, name)) for name in ("latitude", "longitude", "elevation")},
        )
        for station in stations
    )
    with monitor.database.transaction() as transaction:
        write_daily_values(transaction, dict.fromkeys(monitor.stations, Period(int(days[0]) - 1, int(days[-1]))), rows)


def _copy_first_history(monitor: Monitor) -> None:
    """Compare the first station's two years, and give its verdicts to all the others."""
    first, *others = monitor.stations.values()
    monitor.network.compare([first])
    with monitor.database.transaction() as transaction:
        rows = transaction.query(f"SELECT * FROM {Table.DRIFT}").drop("station")
        transaction.insert(Table.DRIFT, pl.DataFrame({"station": [own.id for own in others]}).join(rows, how="cross"))
    places, revisions = Places.of_stations([own.station for own in (first, *others)]), monitor.network.revisions()
    seen = {own: {name: revisions[name] for name in (own.id, *places.candidates(own.station))} for own in others}
    StationMetadata.save(monitor.database, {own.metadata: StationMetadata.compared_values(seen[own]) for own in others})


def _one_day(folder: Path, count: int) -> float:
    stations = [
        one_level_station(f"farm{number}", latitude=40 + 0.2 * (number // 25), longitude=10 + 0.3 * (number % 25))
        for number in range(count)
    ]
    with Monitor(DataFolder(folder), stations) as monitor:
        _store_values(monitor, _HISTORY)
        _copy_first_history(monitor)
        _store_values(monitor, _HISTORY[-1:] + 1)
        started = time.perf_counter()
        monitor.network.compare(monitor.stations.values())
        taken = time.perf_counter() - started
        with monitor.database.transaction() as transaction:
            latest = (
                f"SELECT count(DISTINCT station) FROM {Table.DRIFT} WHERE date = (SELECT max(date) FROM daily_values)"
            )
            assert transaction.query(latest).item() == count
    return taken


def neighbours(folder: Path) -> Iterator[Figure]:
    few, many = _one_day(folder / "few", 250), _one_day(folder / "many", 1000)
    yield Figure("A day's comparison of 1,000 stations with their neighbours [s]", many, "<", 30)
    basis = f"{many:.3g} against {few:.3g} s"
    yield Figure("Its time for each station, over that with 250 stations", many / few / 4, "≤", 1.2, basis)
