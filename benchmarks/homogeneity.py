"""Print the tables of docs/validation.md on breaks and on the homogenised wind."""

import numpy as np

from benchmarks.markdown import print_table
from tests.support import long_records
from tests.support.long_records import DUTCH, HALF_A_YEAR, history, homogeneous, wind_trend


def _print_splices() -> None:
    scores = list(long_records.splices())
    row = {
        "count": len(scores),
        "dated": np.mean([score["dated"] for score in scores]),
        "removed": np.mean([score["left"] <= 0.2 for score in scores]),
        "left": np.median([score["left"] for score in scores]),
        "trend": np.median([score["trend"] for score in scores]),
    }
    columns = {"count": "Splices|d", "dated": "Dated within six months|.0%", "removed": "Four fifths removed|.0%"}
    columns |= {"left": "Median share left|.0%", "trend": "Median trend of z0, as a factor per decade|.2f"}
    print_table("Splices of two stations", [row], columns)


def _print_false_alarms() -> None:
    rows = (
        {"record": name, "share": np.mean([bool(history(homogeneous(name, seed)).breaks) for seed in range(50)])}
        for name in DUTCH
    )
    print_table("Simulated homogeneous records", rows, {"record": "Years drawn from", "share": "With a break|.0%"})


def _print_network() -> None:
    histories, changes = long_records.german_histories(), long_records.large_german_changes()
    row = {
        "changes": len(changes),
        "dated": sum(any(abs(edge - day) <= HALF_A_YEAR for edge in histories[name].edges) for name, day in changes),
        "breaks": sum(len(own.edges) for own in histories.values()),
    }
    for column in ("wind_measured", "wind_homogenised"):
        row[column] = np.std([wind_trend(own, column) for own in histories.values()])
    columns = {"changes": "Large documented changes|d", "dated": "Dated within six months|d", "breaks": "Break dates|d"}
    columns |= {"wind_measured": "Scatter of trends [%/decade]|.1f", "wind_homogenised": "Homogenised|.1f"}
    print_table("Breaks in a network", [row], columns)


if __name__ == "__main__":
    _print_splices()
    _print_false_alarms()
    _print_network()
