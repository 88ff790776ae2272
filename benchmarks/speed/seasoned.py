"""A data folder in which many simulated stations have a history, and the samples of the present hour."""

import subprocess
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import duckdb

from benchmarks.speed import masts
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import DAY, HOUR, SECOND, Period, to_datetime
from mastwatch.storage.folder import DataFolder
from tests.support.rig import write_config

_DAYS = 60
_COPIES = "SELECT * EXCLUDE (copy, original) REPLACE (copy AS station) FROM {} JOIN copies ON station = original"


def _rows_to_copy(until: int, days_of_windows: int) -> dict[str, list[str]]:
    """Return, for the tables of formats 2 and 3, conditions that give the rows in the order that a service writes."""
    edges = [*range(until - days_of_windows * DAY, until - 3 * DAY, DAY), *range(until - 3 * DAY, until + 1, HOUR)]
    by_time = [f"epoch_us(time) > {start} AND epoch_us(time) <= {end}" for start, end in pairwise(edges)]
    return {
        **dict.fromkeys(("windows", "sensor_windows"), by_time),
        **dict.fromkeys(("memory", "model_state"), (f"date > '{to_datetime(until - 5 * DAY):%F}'",)),
        **dict.fromkeys(("days", "drift", "events"), ("true",)),
    }


def seasoned(
    folder: Path, network: Sequence[Station], layouts: int, until: int, days_of_windows: int, launcher: Sequence[object]
) -> Path:
    """The `launcher` imports 60 days for one station of each layout. The others get copies of those rows."""
    data, originals = DataFolder(folder / "data"), network[:layouts]
    samples = masts.all_channels(Period(until - 2 * HOUR, until))
    masts.logged(Period(until - _DAYS * DAY, until - 2 * HOUR)).write_parquet(folder / "logged.parquet")
    samples.write_parquet(folder / "samples.parquet")
    where = ["-c", write_config(folder / "originals.toml", originals), "--data-dir", data.root]
    for station in originals:
        for record in ((folder / "logged.parquet", "--interval", "10min"), (folder / "samples.parquet",)):
            command = (*launcher, "import", *record, *where, "--station", station.id)
            subprocess.run(list(map(str, command)), check=True, capture_output=True)
    with duckdb.connect(data.database) as database:
        ids = [station.id for station in network[layouts:]]
        database.execute(
            "CREATE TEMP TABLE copies AS SELECT unnest(?) AS copy, unnest(?) AS original",
            [ids, [originals[number % layouts].id for number in range(len(ids))]],
        )
        tables = {name for (name,) in database.sql("SHOW TABLES").fetchall()}
        for table, conditions in _rows_to_copy(until, days_of_windows).items():
            if table in tables:
                _copy_rows(database, table, conditions)
        hour = Period((until - 1) // HOUR * HOUR, until).select(samples)
        for station in originals:
            readings = hour.select("time", *station.sensors).unpivot(index="time", variable_name="channel")
            database.register("hour", readings.to_arrow())
            database.execute(
                f"""INSERT INTO recent SELECT copy, {SECOND}, time, channel, value FROM hour, copies
                WHERE original = ? ORDER BY time""",
                [station.id],
            )
    return data.root


def _copy_rows(database: duckdb.DuckDBPyConnection, table: str, conditions: Sequence[str]) -> None:
    """The last three days get noise, because equal rows would be packed to nothing and be too quick to read."""
    database.execute(f"CREATE OR REPLACE TEMP TABLE originals AS FROM {table}")
    numbers = [name for name, kind, *_ in database.sql(f"DESCRIBE {table}").fetchall() if kind == "DOUBLE"]
    noise = ", ".join(f'"{name}" * (1 + 1e-9 * random()) AS "{name}"' for name in numbers)
    for remaining, condition in enumerate(conditions, -len(conditions)):
        columns = f"* REPLACE ({noise})" if len(conditions) > 1 and remaining >= -3 * 24 else "*"
        database.execute(f"INSERT INTO {table} SELECT {columns} FROM ({_COPIES.format('originals')} WHERE {condition})")
