"""Print the tables of docs/validation.md on the comparisons with neighbouring stations.

The threshold is chosen on one network, and the other is scored with it.
"""

from statistics import median
from typing import Any
from unittest import mock

from benchmarks.markdown import print_table
from mastwatch.compute.neighbours import voting
from tests.support import networks

_FAULTS_PER_SENSOR = {"brasilia": 2, "rio": 1}
_THRESHOLDS = (2.5, 3.0, 3.5, 4.0)
_MOST_ALERTS = 2


def _scored(network: str, threshold: float) -> dict[str, Any]:
    with mock.patch.object(voting, "SCATTERS", threshold):
        baseline = networks.untouched(network)
        trials = list(networks.trials(network, _FAULTS_PER_SENSOR[network]))
        delays = {trial: networks.delay(network, baseline, *trial) for trial in trials}
    named = [delay for delay in delays.values() if delay is not None]
    by_sensor = {
        sensor: sum(own) / len(own)
        for sensor in networks.FAULTS
        if (own := [delay is not None for trial, delay in delays.items() if trial[1] == sensor])
    }
    counts = {"faults": len(delays), "named": len(named), "share": len(named) / len(delays), "delay": median(named)}
    return {
        "network": network,
        "threshold": threshold,
        **counts,
        **by_sensor,
        **networks.yearly_rates(network, baseline[1]),
    }


def main() -> None:
    rows = [_scored(network, threshold) for network in _FAULTS_PER_SENSOR for threshold in _THRESHOLDS]
    columns = {"network": "Network", "threshold": "Threshold [scatters]|g", "faults": "Faults|d", "share": "Named|.0%"}
    columns |= {
        "delay": "Median delay [days]|.0f",
        "drift": "Drift alerts a station-year|.2f",
        "events": "All events|.1f",
    }
    print_table("Simulated faults in real networks", rows, columns)
    in_use = [row for row in rows if row["threshold"] == voting.SCATTERS]
    sensors = {sensor: f"{sensor.replace('_', ' ').capitalize()}|.0%" for sensor in networks.FAULTS}
    print_table("Share named with the threshold in use", in_use, {"network": "Network", **sensors})
    for network in _FAULTS_PER_SENSOR:
        quiet = [row for row in rows if row["network"] == network and row["drift"] <= _MOST_ALERTS]
        print(
            f"\nThe lowest threshold with at most {_MOST_ALERTS} alerts a year at {network}: {quiet[0]['threshold']:g}"
        )


if __name__ == "__main__":
    main()
