import argparse
import os
import platform
import re
import tempfile
from collections.abc import Iterator
from functools import partial
from importlib.metadata import version
from pathlib import Path

from benchmarks.markdown import print_table
from benchmarks.speed import history, kernels, late, month_end, neighbours, network, sonic, station, stream

PARTS = {
    "stream": stream.stream,
    "network": network.network,
    "layouts": network.mixed_network,
    "large": network.large_network,
    "3000": partial(network.large_network, count=3000),
    "neighbours": neighbours.neighbours,
    "month": month_end.month_end,
    "station": station.station,
    "sonic": sonic.sonic,
    "history": history.history,
    "year": history.year,
    "release": history.against_release,
    "half": history.half_year,
    "sensors": history.many_sensors,
    "late": late.late_record,
    "import": history.importing,
    "kernels": kernels.kernels,
    "start": history.start,
}


def main() -> None:
    parser = argparse.ArgumentParser(description="Prints each figure of speed, memory and disk beside its target.")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"Some of {', '.join(PARTS)}. By default all.")
    asked, missed = parser.parse_args().parts or [name for name in PARTS if name != "year"], []
    if unknown := set(asked) - PARTS.keys():
        parser.error(f"there is no part {unknown.pop()!r}")

    def rows() -> Iterator[dict[str, object]]:
        for name in asked:
            with tempfile.TemporaryDirectory() as scratch:
                for figure in PARTS[name](Path(scratch)):
                    missed.append(figure.missed)
                    yield figure.row()

    processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()) or [platform.machine()]
    packages = ("numpy", "polars", "duckdb", "aiomqtt", "pandas", "scipy", "refet", "ioos_qc")
    print(f"{os.cpu_count()} cores of {processor[0]}, Python {platform.python_version()},")
    print(", ".join(f"{name} {version(name)}" for name in packages))
    columns = {"what": "Figure", "value": "Value|.3g", "target": "Target", "basis": "Measured"}
    print_table("Figures", rows(), columns)
    raise SystemExit(any(missed))


main()
