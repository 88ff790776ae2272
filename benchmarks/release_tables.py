"""Compare the exported tables of every real record with those of release 0.2.0.

Each record is imported by both versions. The older version's data folder is also opened by this one, which migrates it.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.markdown import print_table
from tests.support.records import ALL_RECORDS, DATA, NETWORKS
from tests.support.release import install_release

_TABLES = ("windows", "hours", "days", "dekads", "months", "roughness", "drift", "events")
_RELATIVE, _ABSOLUTE = 1e-9, 1e-12
_EXPORT = """
import sys, mastwatch
config, data, tables, record, *names = sys.argv[1:]
from mastwatch.config.file import load
from mastwatch.cli import main
from pathlib import Path
for station in load(Path(config), None)[0].station if record else ():
    sys.argv = ["mastwatch", "import", record, "-c", config, "--data-dir", data, "--station", station.id]
    try:
        main()
    except SystemExit as ended:
        assert not ended.code
site = mastwatch.connect(config, data)
Path(tables).mkdir()
for name in names:
    site.table(name).write_parquet(Path(tables, name))
"""


def _export(python: Path | str, config: Path, data: Path, tables: Path, record: Path | str = "") -> Path:
    """Import the record, if one is given, and write each table into the folder `tables`."""
    command = [python, "-P", "-c", _EXPORT, config, data, tables, record, *_TABLES]
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(done.stderr[-3000:])
    return tables


def _differences(old: Path, new: Path) -> Iterator[str]:
    for table in _TABLES:
        before, after = pl.read_parquet(old / table), pl.read_parquet(new / table)
        if before.schema != after.schema or before.height != after.height:
            yield f"{table}: {after.shape} in place of {before.shape}"
            continue
        counts = {}
        for name, dtype in before.schema.items():
            if dtype == pl.Float64:
                same = np.isclose(before[name], after[name], rtol=_RELATIVE, atol=_ABSOLUTE, equal_nan=True)
            else:
                same = before[name].eq_missing(after[name]).to_numpy()
            if not same.all():
                counts[name] = int((~same).sum())
        if counts:
            columns = ", ".join(f"{name} ({count:,})" for name, count in counts.items())
            yield f"{table}, of {before.height:,} rows: {columns}"


def _compare(name: str, config: Path, record: Path, kept: Path, python: Path) -> dict[str, object]:
    old_data, old = kept / f"{name}-data", kept / f"{name}-tables"
    if not old.exists():
        _export(python, config, old_data, old, record)
    with tempfile.TemporaryDirectory() as scratch:
        imported = _export(sys.executable, config, Path(scratch, "new"), Path(scratch, "imported"), record)
        copy = shutil.copytree(old_data, Path(scratch, "old"))
        migrated = _export(sys.executable, config, copy, Path(scratch, "migrated"))
        found = {tables.name: "; ".join(_differences(old, tables)) or "none" for tables in (imported, migrated)}
    return {"record": name, **found}


def main() -> None:
    records = ALL_RECORDS | {name: (f"{name}/network.toml", f"{name}/network.csv.gz") for name in NETWORKS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("records", nargs="*", default=list(records), help="By default all.")
    parser.add_argument("--keep", type=Path, help="A folder that keeps the release's results for the next run.")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        python, kept = install_release("0.2.0", Path(scratch)), arguments.keep or Path(scratch)
        kept.mkdir(exist_ok=True)
        rows = (
            _compare(name, DATA / records[name][0], DATA / records[name][1], kept, python) for name in arguments.records
        )
        print_table(
            "Differences from 0.2.0", rows, {"record": "Record", "imported": "Imported", "migrated": "Migrated"}
        )


if __name__ == "__main__":
    main()
