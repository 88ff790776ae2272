"""The windows after a month's end, while 1,000 stations with ten years of hourly records are searched for breaks."""

import json
import time
from collections.abc import Iterator
from pathlib import Path

import duckdb
import polars as pl

from benchmarks.speed.figure import Figure
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import DAY, HOUR, SECOND, Period, instants, to_datetime
from mastwatch.compute.neighbours.choice import Places
from mastwatch.engine.monitor import Monitor
from mastwatch.ingest.mqtt.publisher import records
from mastwatch.ingest.simulator import Simulator, one_level_station
from mastwatch.storage.combining import Incoming
from mastwatch.storage.dirty import Stage
from mastwatch.storage.folder import DataFolder
from mastwatch.storage.station_metadata import StationMetadata
from tests.support import at
from tests.support.loggers import Loggers, loggers
from tests.support.rig import Mosquitto, Service, write_config

_STATIONS, _MONTH_END = 1000, at("2026-01-01T00:00")
_HISTORY = Period(_MONTH_END - 3653 * DAY, _MONTH_END - DAY - 2 * HOUR)
_HOURS, _PAUSE = 4, 25
"""So many windows are timed from each midnight on, each some seconds after the one before is complete."""
_COPIED = {
    "windows": "time, roughness_sigma, roughness_gust",
    "sensor_windows": "* EXCLUDE (station, copy, copy_latitude, copy_longitude)",
    "daily_values": "* EXCLUDE (station, copy, copy_latitude, copy_longitude) "
    "REPLACE (copy_latitude AS latitude, copy_longitude AS longitude)",
    "model_state": "date, name, state",
}
"""The columns that the search and the next windows read."""


def _station(number: int) -> Station:
    place = {"latitude": 40 + 0.2 * (number // 25), "longitude": 10 + 0.3 * (number % 25)}
    sensors = {
        "u10": {"quantity": "wind_speed", "height": 10, "std_field": "u10_std", "max_field": "u10_max"},
        "dir10": {"quantity": "wind_direction", "height": 10},
    }
    settings = one_level_station(f"s{number}").settings | place | {"interval": "1h", "window": "1h", "timezone": "UTC"}
    return Station.model_validate(settings | {"sensors": sensors})


def _copy_history(folder: DataFolder, stations: list[Station]) -> None:
    """Give the other stations the first one's rows, a month at a time, so that they lie in order of time."""
    rows = [(station.id, station.latitude, station.longitude) for station in stations[1:]]
    copies = pl.DataFrame(rows, ["copy", "copy_latitude", "copy_longitude"], orient="row")
    with duckdb.connect(folder.database) as database:
        database.register("copies", copies.to_arrow())
        for table, columns in _COPIED.items():
            database.execute(f"CREATE OR REPLACE TEMP TABLE originals AS FROM {table}")
            key = "time" if table.endswith("windows") else "date"
            first = _HISTORY.end - 3 * DAY if table == "model_state" else _HISTORY.start - DAY
            for start in range(first, _HISTORY.end, 30 * DAY):
                database.execute(
                    f"INSERT INTO {table} BY NAME SELECT copy AS station, {columns} FROM originals, copies "
                    f"WHERE {key} > ? AND {key} <= ?",
                    [to_datetime(start), to_datetime(start + 30 * DAY)],
                )


def _prepare(folder: DataFolder, stations: list[Station], samples: pl.DataFrame) -> None:
    with Monitor(folder, stations[:1]) as monitor:
        monitor.add_samples(stations[0].id, Incoming(_HISTORY.select(samples), HOUR))
        monitor.refresh_all()
    _copy_history(folder, stations)
    with Monitor(folder, stations) as monitor:
        places, revisions = Places.of_stations(stations), monitor.network.revisions()
        seen = {
            own.metadata: {name: revisions[name] for name in (own.id, *places.candidates(own.station))}
            for own in monitor.stations.values()
        }
        StationMetadata.save(monitor.database, {own: StationMetadata.compared_values(seen[own]) for own in seen})


def _seconds_until_derived(service: Service, senders: Loggers, stations: list[Station], rows: pl.DataFrame) -> float:
    payload, end = json.dumps(list(records(stations[0], rows))), instants(rows)[-1] / SECOND
    started = time.monotonic()
    senders.publish((f"mastwatch/{station.id}", payload) for station in stations)
    while True:
        time.sleep(1)
        lines = service.http.get("/metrics").text.splitlines()
        ends = [float(line.rpartition(" ")[2]) for line in lines if line.startswith("mastwatch_window_end")]
        if len(ends) == len(stations) and min(ends) >= end:
            return time.monotonic() - started


def month_end(folder: Path) -> Iterator[Figure]:
    stations, data = [_station(number) for number in range(_STATIONS)], DataFolder(folder / "data")
    logged = Simulator().logged(Period(_HISTORY.start, _MONTH_END + DAY))
    samples = logged.filter(instants(logged) % HOUR == 0).select("time", *stations[0].channels)
    _prepare(data, stations, samples)
    taken, sent = [], _HISTORY.end
    config = write_config(folder / "all.toml", stations)
    with (
        Mosquitto(folder) as broker,
        loggers(broker.port) as senders,
        Service(config, data.root, broker.url) as service,
    ):
        for midnight in (_MONTH_END - DAY, _MONTH_END):
            started = time.monotonic()
            for end in range(midnight - HOUR, midnight + _HOURS * HOUR, HOUR):
                taken.append(_seconds_until_derived(service, senders, stations, Period(sent, end).select(samples)))
                sent = end
                time.sleep(_PAUSE)
        searching = time.monotonic() - started - taken[-_HOURS - 1] - _PAUSE
    with duckdb.connect(data.database, read_only=True) as database:
        query = f"SELECT count(DISTINCT station) FROM dirty WHERE stage = {Stage.BREAKS.value}"
        ((waiting,),) = database.execute(query).fetchall()
    ordinary, at_month_end = taken[1 : _HOURS + 1], taken[-_HOURS:]
    delay = max(late - usual for usual, late in zip(ordinary, at_month_end, strict=True))
    basis = " against ".join(", ".join(f"{seconds:.1f}" for seconds in own) + " s" for own in (at_month_end, ordinary))
    yield Figure("Longest delay of a window at a month's end, with 1,000 stations [s]", delay, "≤", 10, basis)
    searched = _STATIONS - waiting
    basis = f"{searched} stations were searched in {searching:.0f} s"
    yield Figure("Time to search them all, extrapolated [min]", searching / searched * _STATIONS / 60, basis=basis)
