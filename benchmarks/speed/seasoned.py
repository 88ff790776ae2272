"""A data folder in which many simulated stations have 60 days of results, and the samples of the present hour."""

import subprocess
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import duckdb

from benchmarks.speed import masts
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import DAY, HOUR, SECOND, Period, to_datetime
from mastwatch.storage.folder import DataFolder
from tests.support.records import altered
from tests.support.rig import write_config

_DAYS = 60


def _copied(until: int) -> dict[str, list[str]]:
    """For each table, the rows in the order in which they are copied: as a service writes them, lately by window."""
    edges = [*range(until - _DAYS * DAY, until - 3 * DAY, DAY), *range(until - 3 * DAY, until + 1, HOUR)]
    return {
        "windows": [f"epoch_us(time) > {start} AND epoch_us(time) <= {end}" for start, end in pairwise(edges)],
        "memory": [f"date > '{to_datetime(until - 5 * DAY):%F}'"],
        **{table: ["true"] for table in ("days", "drift", "events")},
    }


def stations(count: int) -> list[Station]:
    mast = altered(masts.mast(), timezone="UTC")
    return [mast.model_copy(update={"id": f"mast{number}"}) for number in range(count)]


def seasoned(folder: Path, network: Sequence[Station], until: int, launcher: Sequence[object]) -> Path:
    """One station's history is imported by the `launcher`, and the others get copies of its rows."""
    history, data = folder / "history.parquet", DataFolder(folder / "data")
    samples = masts.samples(Period(until - _DAYS * DAY, until))
    samples.write_parquet(history)
    where = ["-c", write_config(folder / "one.toml", network[:1]), "--data-dir", data.root]
    subprocess.run([*map(str, (*launcher, "import", history, *where))], check=True, capture_output=True)
    with duckdb.connect(data.database) as database:
        database.execute("CREATE TEMP TABLE others AS SELECT unnest(?) AS other", [[one.id for one in network[1:]]])
        for table, rows in _copied(until).items():
            copies = f"SELECT * EXCLUDE (other) REPLACE (other AS station) FROM {table}, others WHERE station = 'mast0'"
            for condition in rows:
                database.execute(f"INSERT INTO {table} {copies} AND {condition}")
        # Equal rows would be packed to nothing, and be too quick to read.
        numbers = [name for name, kind, *_ in database.sql("DESCRIBE windows").fetchall() if kind == "DOUBLE"]
        noise = ", ".join(f'"{name}" = "{name}" * (1 + 1e-9 * random())' for name in numbers)
        database.execute(f"UPDATE windows SET {noise} WHERE time > ?", [to_datetime(until - 3 * DAY)])
        hour = Period((until - 1) // HOUR * HOUR, until).select(samples).unpivot(index="time", variable_name="channel")
        database.register("hour", hour.to_arrow())
        database.execute(
            f"INSERT INTO recent SELECT other, {SECOND}, time, channel, value FROM hour, others ORDER BY time"
        )
    return data.root
