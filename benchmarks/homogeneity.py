"""Print the tables of docs/validation.md on breaks and on the homogenised wind."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np

from benchmarks.markdown import print_table
from mastwatch.compute.homogeneity import segmentation
from mastwatch.compute.homogeneity.breaks import find_breaks
from mastwatch.compute.homogeneity.tables import BreakHistory
from tests.support import long_records
from tests.support.long_records import DUTCH, HALF_A_YEAR, history, homogeneous, wind_trend

_TRENDS = {"wind_measured": "Scatter of trends [%/decade]|.1f", "wind_homogenised": "Homogenised|.1f"}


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


def _scores(histories: dict[str, BreakHistory]) -> dict[str, float]:
    changes = [(name, day) for name, day in long_records.large_german_changes() if name in histories]
    return {
        "changes": len(changes),
        "dated": sum(any(abs(own.day - day) <= HALF_A_YEAR for own in histories[name].breaks) for name, day in changes),
        "breaks": sum(len(own.breaks) for own in histories.values()),
        "excursions": sum(len(own.edges) - len(own.breaks) for own in histories.values()),
        **{column: np.std([wind_trend(own, column) for own in histories.values()]) for column in _TRENDS},
    }


def _with_threshold(histories: dict[str, BreakHistory], threshold: float) -> dict[str, BreakHistory]:
    with patch.object(segmentation, "THRESHOLD", threshold):
        return {
            name: replace(own, breaks=find_breaks(own.record, own.reference, own.decisions, before_day=own.before_day))
            for name, own in histories.items()
        }


def _print_network() -> None:
    """Each half of the stations is also scored with the lowest threshold that gives the other at most 30 breaks."""
    histories = long_records.german_histories()
    rows = [{"stations": "All", "threshold": segmentation.THRESHOLD, **_scores(histories)}]
    tried = {threshold: list(_with_threshold(histories, threshold).items()) for threshold in range(20, 41, 2)}
    for half, name in enumerate(("First half", "Second half")):
        chosen = min(key for key, found in tried.items() if _scores(dict(found[1 - half :: 2]))["breaks"] <= 30)
        rows.append({"stations": f"{name}, left out", "threshold": chosen, **_scores(dict(tried[chosen][half::2]))})
    columns = {"stations": "Stations", "threshold": "Threshold|.0f", "changes": "Large documented changes|d"}
    columns |= {"dated": "Dated within six months|d", "breaks": "Breaks|d", "excursions": "Of them excursions|d"}
    print_table("Breaks in a network", rows, columns | _TRENDS)


if __name__ == "__main__":
    _print_splices()
    _print_false_alarms()
    _print_network()
