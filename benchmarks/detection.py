"""Prints the tables of detection in docs/validation.md."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from benchmarks.markdown import print_table
from tests.support import logs
from tests.support.detection import (
    CULPRITS,
    TRIALS,
    lowered_sonic,
    run_culprit,
    run_trial,
    simulations,
    smallest,
    untouched,
)
from tests.support.records import MASTS


def _print_logs(pool: ProcessPoolExecutor) -> None:
    others = {
        "others": "Other events|d",
        "yearly": "A year|.0f",
        "visits": "Needing a visit|d",
        "flagged": "Flagged|.1%",
    }
    rows = list(pool.map(logs.score, logs.GREENLAND))
    columns = {"record": "Record", "years": "Years|.1f", "faults": "Logged faults|d", "caught": "Caught|d", **others}
    print_table("Operators' logs", [*rows, logs.together(rows)], columns | {"under_event": "Under an event|.0%"})
    rows = list(pool.map(logs.score, MASTS))
    print_table("Events on the other masts", rows, {"record": "Record", "years": "Years|.2f", **others})
    columns = {"record": "Record", "changes": "Changes", "excursions": "Excursions", "resolution": "New resolution"}
    print_table("Decades of roughness", pool.map(logs.roughness, logs.DECADES), columns)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=5, help="days between start dates")
    parser.add_argument("--seeds", type=int, default=20)
    arguments = parser.parse_args()
    columns = {
        "record": "Record",
        "events": "Drift or roughness events|d",
        "which": "Which",
        "flagged": "Windows flagged|.2%",
    }
    print_table("Untouched records", map(untouched, ("sheba", "caldern", "cases99")), columns)
    print(
        f"\nHours until the lowered sonic is raised: {lowered_sonic(recorded=False)}; with its move recorded: "
        f"{lowered_sonic(recorded=True)}"
    )
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        _print_logs(pool)
        columns = {
            "record": "Record",
            "fault": "Fault",
            "starts": "Starts|d",
            "allowed": "Within [days]|d",
            "caught": "Caught|.0%",
        }
        rows = list(pool.map(run_trial, TRIALS, [arguments.every] * len(TRIALS)))
        print_table(
            "Simulated faults in real records",
            rows,
            columns | {"sized": "And sized within 30 %|.0%", "delay": "Median delay [days]|.0f"},
        )
        named = pool.map(run_culprit, CULPRITS, [3 * arguments.every] * len(CULPRITS))
        columns |= {
            "caught": "Named alone|.0%",
            "sized": "And sized within 30 %|.0%",
            "delay": "Median delay [days]|.0f",
        }
        print_table("Identifying the faulty sensor", named, columns)
        columns = {"record": "Record", "event": "Event", "size": "Step [K or %]|g"}
        print_table("The smallest step tried that is caught from 90 % of starts", smallest(rows), columns)
        columns = {
            "scenario": "Scenario and right answer",
            "right": "Right",
            "extra": "Other events, mean|.2f",
            "most": "Most|d",
        }
        print_table("Simulated stations", simulations(pool, arguments.seeds), columns)


if __name__ == "__main__":
    main()
