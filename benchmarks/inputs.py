"""The long forms of three tests of the readers. Arguments choose among `fuzz`, `pieces` and `plausibility`."""

import logging
import math
import random
import re
import sys
import time
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from mastwatch.compute.aggregate.plausibility import MOST_SAMPLES, doubts
from mastwatch.compute.model.timeline import DAY
from tests.support import following, fuzzing, networks, records

_ROUNDS, _SEEDS = 60, 100


def fuzz(folder: Path) -> None:
    """Give every parser damaged input. Any other error than a named one ends the run."""
    stations, chance, longest, memory = (
        {own: fuzzing.station_for(own) for own in fuzzing.SAMPLES},
        random.Random(1),
        0.0,
        [],
    )
    for _ in range(_ROUNDS):
        for sample, station in stations.items():
            started = time.monotonic()
            assert all(map(math.isfinite, fuzzing.try_damaged(sample, station, chance, folder)))
            longest = max(longest, time.monotonic() - started)
        memory.append(psutil.Process().memory_info().rss / 2**20)
    growth = memory[-1] - memory[_ROUNDS // 2]
    print(
        f"{_ROUNDS * len(stations):,} inputs; the slowest took {longest:.2f} s; the second half added {growth:.1f} MiB"
    )


def pieces(folder: Path) -> None:
    different = []
    for seed in range(_SEEDS):
        (own := folder / str(seed)).mkdir()
        imported, followed = following.import_and_follow(own, seed)
        different += [seed] * (imported.rows() != followed.rows())
    print(f"{len(different)} of {_SEEDS} simulated deliveries differ from the import: {different}")


def plausibility(_: Path) -> None:
    """Examine every real record in stretches as long as the service's, and count the doubts."""
    every = {name: records.record(name) for name in records.ALL_RECORDS}
    every |= {f"{name} {key}": own for name in records.NETWORKS for key, own in networks.samples(name).items()}
    found, count = Counter[str](), 0
    for name, (station, samples) in every.items():
        length = min(MOST_SAMPLES, 7 * DAY // station.interval) if station.interval < DAY else 365
        for stretch in (samples, *samples.iter_slices(length)):
            count += 1
            found.update(
                f"{name}: {doubt.sensor} {re.sub(r'[-0-9.]+', 'N', doubt.finding)}"
                for doubt in doubts(station, stretch, station.interval)
            )
    print(f"{found.total()} doubts in {count:,} stretches of {len(every)} records")
    for doubt, number in found.items():
        print(number, doubt)


if __name__ == "__main__":
    logging.disable()
    for part in (part for part in (fuzz, pieces, plausibility) if part.__name__ in sys.argv or len(sys.argv) == 1):
        with TemporaryDirectory() as scratch:
            part(Path(scratch))
