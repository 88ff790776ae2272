"""A measured figure with its target, and the ways to measure one."""

import operator
import subprocess
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from typing import Literal

import psutil

from tests.support.rig import peak_memory

_LOOKS_BETWEEN_SEARCHES = 50
_RELATIONS = {"≥": operator.ge, "≤": operator.le, "<": operator.lt}


@dataclass(frozen=True)
class Figure:
    what: str
    value: float
    relation: Literal["≥", "≤", "<"] | None = None
    limit: float = 0
    basis: str = ""
    """The measurements that the value comes from."""

    @property
    def missed(self) -> bool:
        return self.relation is not None and not _RELATIONS[self.relation](self.value, self.limit)

    def row(self) -> dict[str, object]:
        target = f"{self.relation} {self.limit:g}{', missed' * self.missed}" if self.relation else ""
        return {"what": self.what, "value": self.value, "target": target, "basis": self.basis}


def seconds(work: Callable[[], object], runs: int = 3) -> float:
    """The least of several `runs`, since other work on the machine can only add to one."""
    durations = []
    for _ in range(runs):
        started = time.perf_counter()
        work()
        durations.append(time.perf_counter() - started)
    return min(durations)


@dataclass(frozen=True, order=True)
class Cost:
    seconds: float
    memory: float


def cost(command: Sequence[object]) -> Cost:
    """Of a whole command, from the start of its interpreter to its exit. The memory includes that of its workers."""
    started, peaks = time.perf_counter(), dict[int, float]()
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as child:
        for look in count():
            if child.poll() is not None:
                break
            with suppress(OSError, psutil.Error):
                if look % _LOOKS_BETWEEN_SEARCHES == 0:
                    peaks = {process.pid: 0.0 for process in psutil.Process(child.pid).children()} | peaks
                # Until a new process has its own program, it shows its parent's memory. So the last look counts.
                peaks |= {pid: peak for pid in (child.pid, *peaks) if (peak := peak_memory(pid))}
            time.sleep(0.01)
        if child.returncode and child.stderr:
            raise RuntimeError(child.stderr.read().decode())
    return Cost(time.perf_counter() - started, sum(peaks.values()))
