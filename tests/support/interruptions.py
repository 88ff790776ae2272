"""Kills a process in the midst of work on a data folder's files, and compares the folder with an undisturbed one.

Run as a module, this is that process: it does the work, and has itself killed a given time after the work begins.
"""

import os
import random
import shutil
import signal
import subprocess
import sys
import tarfile
import threading
import time
from pathlib import Path

import polars as pl

from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.timeline import ALWAYS, DAY, HOUR, SECOND, Period, instants
from mastwatch.config.file import load
from mastwatch.engine.monitor import Monitor
from mastwatch.storage.combining import Incoming
from mastwatch.storage.database import Database
from mastwatch.storage.dirty import Mark
from mastwatch.storage.folder import DataFolder
from tests.support import START
from tests.support.records import remove_samples, table
from tests.support.site import mast, weather

_MIGRATED = {"migration from 1": "format-1-retention.tar.xz", "migration from 2": "format-2.tar.xz"}
WORK = ("archiving", "replace", *_MIGRATED)
_ROOT = Path(__file__).parents[2]
_RECORD = pl.concat(weather(1800, SECOND, START + day * DAY + HOUR) for day in range(4))
_CORRECTED = _RECORD.gather_every(2).with_columns(pl.col("t2") + 1, u2=pl.lit(None, pl.Float64))


def _open(folder: Path) -> Monitor:
    config, data = load(None, folder)
    return Monitor(data, config.station)


def _prepare(folder: Path, work: str) -> None:
    if work in _MIGRATED:
        with tarfile.open(_ROOT / "tests/storage" / _MIGRATED[work]) as archive:
            archive.extractall(folder.parent, filter="data")
        return
    with Monitor(DataFolder(folder), [mast(interval="1s")]) as monitor:
        monitor.add_samples("m", Incoming(_RECORD.gather_every(3), SECOND))
        monitor.refresh("m")
        readings = _RECORD.unpivot(index="time", variable_name="channel")
        with monitor.dirty.changing([Mark("m", Period.around(instants(_RECORD)))]) as transaction:
            transaction.insert("recent", readings.with_columns(station=pl.lit("m"), interval=SECOND))


def _do(folder: Path, work: str, begin=lambda: None) -> None:
    if work in _MIGRATED:
        begin()
        Database(DataFolder(folder)).close()
        return
    with _open(folder) as monitor:
        monitor["m"]
        begin()
        if work == "replace":
            monitor.add_samples("m", Incoming(_CORRECTED, SECOND, replace=True))
        else:  # The last two days keep their samples.
            remove_samples(monitor, START + 2 * DAY)


def _tables(monitor: Monitor) -> dict[Table, pl.DataFrame]:
    return {name: table(monitor, name) for name in (Table.SAMPLES, Table.WINDOWS, Table.DAYS, Table.EVENTS)}


def _outcome(folder: Path, work: str) -> tuple[dict[Table, pl.DataFrame], list[str]]:
    """The tables once the work has been done again, and what was wrong before that."""
    with _open(folder) as monitor:
        faults = [f"{finding.subject} {finding.problem}" for finding in monitor.check()]
        if work == "replace":
            kept = [table(monitor, Table.SAMPLES), *map(pl.read_parquet, folder.glob("set-aside/**/[0-9]*.parquet"))]
            readings = pl.concat(frame.drop("station", strict=False).unpivot(index="time") for frame in kept)
            if _RECORD.unpivot(index="time").join(readings, on=readings.columns, how="anti").height:
                faults.append("replaced values are nowhere")
    _do(folder, work)
    with _open(folder) as monitor:
        monitor.reprocess(next(iter(monitor.stations)), ALWAYS)
        return _tables(monitor), faults


def _child(folder: Path, work: str, seconds: float) -> subprocess.CompletedProcess[str]:
    command = [sys.executable, "-m", __name__, str(folder), work, str(seconds)]
    return subprocess.run(command, cwd=_ROOT, capture_output=True, text=True, check=False)


def run(scratch: Path, work: str, kills: int, seed: int) -> list[str]:
    """What went wrong. Only the kills that came before the work was done count."""
    chance, original, trial, faults = random.Random(seed), scratch / "data", scratch / "trial", []
    _prepare(original, work)
    duration = float(_child(shutil.copytree(original, trial), work, 600).stdout)
    expected, _ = _outcome(trial, work)
    while kills:
        shutil.rmtree(trial)
        child = _child(shutil.copytree(original, trial), work, seconds := chance.uniform(0, duration))
        if child.stdout:
            duration = float(child.stdout)
            continue
        assert child.returncode == -signal.SIGKILL, child.stderr
        found, wrong = _outcome(trial, work)
        wrong += [f"{name} differ" for name in expected if not found[name].equals(expected[name])]
        faults += [f"{work}, killed after {seconds:.3f} s: {fault}" for fault in wrong]
        kills -= 1
    return faults


if __name__ == "__main__":
    killer, began = threading.Timer(float(sys.argv[3]), os.kill, (os.getpid(), signal.SIGKILL)), []
    _do(Path(sys.argv[1]), sys.argv[2], lambda: (began.append(time.monotonic()), killer.start()))
    killer.cancel()
    print(time.monotonic() - began[0], flush=True)
