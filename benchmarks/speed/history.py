"""Import, reprocess, disk and restart, as whole commands on simulated archives."""

import shutil
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.speed import masts
from benchmarks.speed.figure import Cost, Figure, cost, seconds
from mastwatch.compute.model.timeline import DAY, SECOND, Period
from mastwatch.storage.archive import Archive, Piece
from mastwatch.storage.folder import DataFolder
from tests.support.release import install_release
from tests.support.rig import MASTWATCH, Mosquitto, Service, mastwatch, write_config

_SCALARS, _SPEEDS = ["u2", "u10", "t2", "t10"], ["u2", "u10"]


def _command(folder: Path, *arguments: object, python: Path | str = sys.executable) -> Cost:
    config = write_config(folder / "mastwatch.toml", [masts.mast()])
    return cost([python, "-P", "-m", "mastwatch", *arguments, "-c", config, "--data-dir", folder / "data"])


def _archive(folder: Path) -> Archive:
    return Archive(DataFolder(folder / "data").archive / "mast")


def _fill(folder: Path, days: range) -> None:
    archive = _archive(folder)

    def write(number: int) -> None:
        start = masts.START + number * DAY
        archive.write(Piece(SECOND, Period(start, start + DAY)), masts.day(number))

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(write, days))


def _reprocess(folder: Path, days: int) -> Cost:
    """With nothing derived beforehand, so that every row has to be written."""
    DataFolder(folder / "data").database.unlink(missing_ok=True)
    found = _command(folder, "reprocess")
    mastwatch("export", "windows", "--data-dir", folder / "data", "-o", folder / "windows.parquet")
    windows = pl.read_parquet(folder / "windows.parquet", columns=["friction_velocity"])
    if windows.height != 144 * days or windows["friction_velocity"].count() < 0.9 * windows.height:
        raise RuntimeError(f"{days} days gave {windows.height} windows, or too few with fluxes")
    return found


def _by_polars(files: Path) -> pl.DataFrame:
    angle = pl.col("dir10").radians()
    return (
        pl.scan_parquet(files)
        .with_columns(pl.col(_SPEEDS).rolling_mean(3).name.suffix("_gust"), east=angle.sin(), north=angle.cos())
        .set_sorted("time")
        .group_by_dynamic("time", every="10m", closed="right", label="right")
        .agg(
            pl.col(*_SCALARS, "east", "north").mean().name.suffix("_mean"),
            pl.col(_SCALARS).std(ddof=0).name.suffix("_std"),
            pl.col(*_SCALARS, "^.*_gust$").max().name.suffix("_max"),
        )
        .collect()
    )


def _in_turns(own: Callable[[], Cost], peer: Callable[[], object]) -> tuple[Cost, float]:
    """The best of each. They alternate, so that a slow minute of the machine's falls on both."""
    runs = [(own(), seconds(peer, 1)) for _ in range(5)]
    return min(found for found, _ in runs), min(took for _, took in runs)


def _by_pandas(files: Path) -> Callable[[], None]:
    """The files are read beforehand."""
    frame = pl.read_parquet(files).to_pandas().set_index("time")

    def statistics() -> None:
        angle, every = np.radians(frame["dir10"]), {"rule": "10min", "closed": "right", "label": "right"}
        frame[_SCALARS].resample(**every).agg(["mean", "std", "max"])
        frame[_SPEEDS].rolling(3).mean().resample(**every).max()
        np.arctan2(np.sin(angle).resample(**every).mean(), np.cos(angle).resample(**every).mean())

    return statistics


def _one_year(folder: Path) -> tuple[Cost, list[Figure]]:
    _fill(folder, range(365))
    files = folder / "data" / "samples" / "mast" / "1s"
    own, pandas = _in_turns(lambda: _reprocess(folder, 365), _by_pandas(files))
    polars = seconds(lambda: _by_polars(files))
    size = sum(file.stat().st_size for file in files.iterdir())
    differing = sum(not pl.read_parquet(file).equals(masts.day(n)) for n, file in enumerate(sorted(files.iterdir())))
    took = f"{own.seconds:.1f} against"
    return own, [
        Figure("`reprocess` of a year, over pandas' time", own.seconds / pandas, "<", 1, f"{took} {pandas:.1f} s"),
        Figure("The same, over polars' time", own.seconds / polars, "≤", 3, f"{took} {polars:.1f} s"),
        Figure("Its memory [MiB]", own.memory, "<", 1536),
        Figure("Archive [bytes a second]", size / (365 * DAY / SECOND), "≤", 10, f"{size / 1e6:.0f} MB a year"),
        Figure("Days that do not come back exactly", differing, "≤", 0),
    ]


def half_year(folder: Path) -> Iterator[Figure]:
    _fill(folder, range(182))
    own, pandas = _in_turns(lambda: _reprocess(folder, 182), _by_pandas(folder / "data" / "samples" / "mast" / "1s"))
    basis = f"{own.seconds:.1f} against {pandas:.1f} s"
    yield Figure("`reprocess` of half a year, over pandas' time", own.seconds / pandas, "<", 1, basis)


def many_sensors(folder: Path) -> Iterator[Figure]:
    """Sixty days, of the standard mast and of a tower with six such sets of sensors."""
    costs = []
    for sets in (1, 6):
        station, archive = masts.tower(sets), _archive(folder / str(sets))
        for number in range(60):
            start = masts.START + number * DAY
            archive.write(Piece(SECOND, Period(start, start + DAY)), masts.tower_day(number, sets))
        data = DataFolder(folder / str(sets) / "data")
        command = [*MASTWATCH, "reprocess", "-c", write_config(folder / "a.toml", [station]), "--data-dir", data.root]
        runs = []
        for _ in range(3):
            data.database.unlink(missing_ok=True)
            runs.append(cost(command))
        costs.append(min(runs))
    few, many = costs
    basis = f"{many.seconds:.1f} against {few.seconds:.1f} s"
    yield Figure("`reprocess` with 30 sensors, over the time with 5", many.seconds / few.seconds, "≤", 6, basis)
    basis = f"{many.memory:.0f} against {few.memory:.0f} MiB"
    yield Figure("The same, in memory", many.memory / few.memory, "≤", 6, basis)


def against_release(folder: Path) -> Iterator[Figure]:
    """Both versions reprocess the same year into an empty database, in turns."""
    _fill(folder, range(365))
    data, costs = DataFolder(folder / "data"), {install_release("0.2.0", folder): [], sys.executable: []}
    for _ in range(4):
        for python, runs in costs.items():
            data.database.unlink(missing_ok=True)
            data.format.unlink(missing_ok=True)
            runs.append(_command(folder, "reprocess", python=python))
    before, own = map(min, costs.values())
    basis = f"{own.seconds:.1f} against {before.seconds:.1f} s, in {own.memory:.0f} against {before.memory:.0f} MiB"
    yield Figure("`reprocess` of a year, over 0.2.0's time", own.seconds / before.seconds, "≤", 1, basis)


def year(folder: Path) -> Iterator[Figure]:
    yield from _one_year(folder)[1]


def history(folder: Path) -> Iterator[Figure]:
    one, figures = _one_year(folder)
    yield from figures
    _fill(folder, range(365, 3650))
    ten = _reprocess(folder, 3650)
    yield Figure("Ten years, over one year's time", ten.seconds / one.seconds, "≤", 11, f"{ten.seconds:.0f} s")
    yield Figure("Their memory [MiB]", ten.memory, "<", 1536)
    derived = DataFolder(folder / "data").database.stat().st_size
    yield Figure("All that is derived [MB a year]", derived / 1e7)
    with Mosquitto(folder) as broker:
        started = time.perf_counter()
        with Service(folder / "mastwatch.toml", folder / "data", broker.url) as service:
            if not service.get("stations/mast/live")["window"]:
                raise RuntimeError("The service came up with no live window")
            yield Figure("Restart on ten years, until the live view answers [s]", time.perf_counter() - started, "<", 5)


def importing(folder: Path) -> Iterator[Figure]:
    month, file = pl.concat(map(masts.day, range(30))), folder / "month.csv"
    month.write_csv(file, datetime_format="%Y-%m-%d %H:%M:%S")

    def fresh() -> Cost:
        shutil.rmtree(folder / "data", ignore_errors=True)
        return _command(folder, "import", file)

    own, peer = _in_turns(fresh, lambda: pl.read_csv(file, try_parse_dates=True))
    if not _archive(folder).read(Period(), SECOND).equals(month):
        raise RuntimeError("The import changed the samples")
    basis = f"{own.seconds:.2f} against {peer:.2f} s, in {own.memory:.0f} MiB"
    yield Figure("`import` of a month of CSV, over polars' time to read it", own.seconds / peer, "≤", 3, basis)


def start(_: Path) -> Iterator[Figure]:
    yield Figure("`mastwatch --help` [s]", seconds(lambda: mastwatch("--help"), 5), "<", 0.3)
