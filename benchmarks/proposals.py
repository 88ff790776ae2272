"""Accept every proposal on the real records, and print what that does to each sensor's agreement with its references.

The disagreement in one comparison is the mean distance of its daily values from agreement. That is zero where physics
says so, and otherwise the baseline that had been learned before the amendments. Against the neighbours it is the
baseline of each run, because their amendments change what is learned.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl

from benchmarks.markdown import print_table
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.timeline import ALWAYS
from mastwatch.compute.neighbours.checks import all_comparisons
from mastwatch.engine.monitor import Monitor
from mastwatch.storage.combining import Incoming
from mastwatch.storage.folder import DataFolder
from tests.support import networks
from tests.support.records import ALL_RECORDS, record

_NETWORKS = ("brasilia", "rio", "samoa")
_NOISE = 0.02
"""A change below this share of a check's least threshold counts as none."""


def _drift(monitor: Monitor, name: str) -> pl.DataFrame:
    return pl.concat(monitor.table(name, Table.DRIFT, ALWAYS))


def _changes(monitor: Monitor, name: str, before: pl.DataFrame, amended: set[str]) -> Iterator[tuple[str, float]]:
    """Yield the change of disagreement in each comparison of an amended sensor, in units of its least threshold."""
    days = before.join(_drift(monitor, name), on=("date", "statistic"), suffix="_after")
    comparisons = {key: own for layout in monitor[name].station.layouts for key, own in all_comparisons(layout).items()}
    for (key,), rows in days.group_by("statistic", maintain_order=True):
        check = comparisons[key].check
        if amended & set(comparisons[key].ids) and check.correctable and not check.only_attributes:
            first = 0 if check.tolerance else rows["baseline"]
            second = rows["baseline_after"] if check.against_neighbours else first
            distances = rows["value"] - first, rows["value_after"] - second
            was, now = ((distance.abs() * rows["weight"]).sum() for distance in distances)
            yield key, (now - was) / rows["weight"].sum() / check.least


def _accept_all(name: str) -> dict[str, Any]:
    records = list(networks.samples(name).values()) if name in _NETWORKS else [record(name)]
    with (
        tempfile.TemporaryDirectory() as scratch,
        Monitor(DataFolder(Path(scratch)), [own for own, _ in records]) as monitor,
    ):
        for station, samples in records:
            monitor.add_samples(station.id, Incoming(samples, station.interval))
        monitor.refresh_all()
        before = {key: _drift(monitor, key) for key in monitor.stations}
        proposals = {
            key: [event.proposal for event in own.results.events() if event.proposal]
            for key, own in monitor.stations.items()
        }
        proposals = {key: own for key, own in proposals.items() if own}
        for key, own in proposals.items():
            monitor.amend(key, own)
        monitor.refresh_all()
        changes = {
            f"{key} {statistic}": change
            for key, own in proposals.items()
            for statistic, change in _changes(
                monitor, key, before[key], {sensor for proposal in own for sensor in proposal.sensors}
            )
        }
    kinds = [proposal.kind for own in proposals.values() for proposal in own]
    return {
        "record": name,
        "exclusions": kinds.count("exclude"),
        "corrections": kinds.count("correct"),
        "better": sum(change < -_NOISE for change in changes.values()),
        "worse": ", ".join(f"{key} ({change:+.2f})" for key, change in changes.items() if change > _NOISE),
    }


def main() -> None:
    rows = (_accept_all(name) for name in sys.argv[1:] or (*ALL_RECORDS, *_NETWORKS))
    columns = {"record": "Record", "exclusions": "Exclusions|d", "corrections": "Corrections|d"}
    print_table("Accepted proposals", rows, columns | {"better": "Comparisons improved|d", "worse": "Made worse"})


if __name__ == "__main__":
    main()
