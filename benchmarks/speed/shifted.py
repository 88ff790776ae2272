"""Runs Mastwatch with its clock shifted by the seconds in a file: python shifted.py FILE ARGUMENTS...

So a benchmark can reach midnight without waiting for it. This also runs under earlier releases.
"""

import runpy
import sys
import threading
import time
from pathlib import Path


def launcher(file: Path, python: Path | str = sys.executable) -> tuple[object, ...]:
    return python, "-P", __file__, file


def set_clock(file: Path, second: int) -> None:
    """The file is replaced whole, so that it is never read half written."""
    new = file.with_suffix(".new")
    new.write_text(str(second - int(time.time())))
    new.replace(file)


def main() -> None:
    file, true_time_ns = Path(sys.argv.pop(1)), time.time_ns
    shift = int(file.read_text())

    def follow() -> None:
        nonlocal shift
        while True:
            time.sleep(0.05)
            shift = int(file.read_text())

    threading.Thread(target=follow, daemon=True).start()
    time.time_ns = lambda: true_time_ns() + shift * 10**9
    runpy.run_module("mastwatch", run_name="__main__")


if __name__ == "__main__":
    main()
