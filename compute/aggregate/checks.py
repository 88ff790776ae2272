"""Checks on values, one function each. A failed check flags a value; it never removes it from storage."""

import numpy as np

from mastwatch.compute.arrays import BoolArray, FloatArray, IntArray
from mastwatch.compute.model.groups import Groups
from mastwatch.compute.model.timeline import SECOND

_BURST = 3
"""The longest run of samples that counts as a spike. A longer run is taken as real weather."""


def out_of_range(values: FloatArray, limits: tuple[float, float]) -> BoolArray:
    """Return where `values` lie outside `limits`. A missing value is not out of range."""
    return (values < limits[0]) | (values > limits[1])


def allowed_change(limit: float, elapsed: IntArray | int) -> FloatArray:
    """Scale a `limit` on change within ten seconds to the time `elapsed`, as natural changes grow with time."""
    return np.asarray(limit * np.maximum(elapsed / (10 * SECOND), 1) ** 0.4)


def _jumps(times: IntArray, values: FloatArray, limit: float, windows: Groups) -> IntArray:
    """Return the samples that differ by more than is allowed from the one before them in their window."""
    changes = np.diff(values)
    after = np.flatnonzero(np.abs(changes, out=changes) > limit) + 1
    after = after[windows.edges[np.searchsorted(windows.edges, after)] != after]
    allowed = allowed_change(limit, times[after] - times[after - 1])
    return np.asarray(after[changes[after - 1] > allowed])


def spikes(times: IntArray, values: FloatArray, limit: float, windows: Groups) -> BoolArray:
    """Return where up to three samples are further than `limit` from the median of those around them.

    A front, which steps and stays, passes. Each of the `windows` is judged by its own samples alone.
    """
    found, jumps = np.zeros(len(values), dtype=bool), _jumps(times, values, limit, windows)
    if not len(jumps):
        return found
    window = np.searchsorted(windows.edges, jumps, side="right").repeat(2 * _BURST) - 1
    first, stop = windows.edges[window], windows.edges[window + 1]
    suspects = (jumps[:, None] + np.arange(-_BURST, _BURST)).ravel()
    judged = (suspects >= first) & (suspects < stop) & (stop - first > 2 * _BURST)
    suspects, first, stop = suspects[judged], first[judged], stop[judged]
    around = np.clip(suspects - _BURST, first, stop - 2 * _BURST - 1)[:, None] + np.arange(2 * _BURST + 1)
    allowed = allowed_change(limit, (times[around[:, -1]] - times[around[:, 0]]) // (2 * _BURST))
    found[suspects] = np.abs(values[suspects] - np.median(values[around], axis=1)) > allowed
    return found


def steps(times: IntArray, values: FloatArray, limit: float, windows: Groups) -> BoolArray:
    """Return where a sample differs by more than `limit` from the one before it in its window."""
    found = np.zeros(len(values), dtype=bool)
    found[_jumps(times, values, limit, windows)] = True
    return found


def lasting(times: IntArray, holds: BoolArray, duration: int, step: int) -> BoolArray:
    """Return where a condition `holds`, and has held in each of the records `step` apart for the last `duration`."""
    if not holds.any():
        return holds
    continues = np.concatenate(([False], holds[:-1] & (np.diff(times) <= 2 * step)))
    first = np.maximum.accumulate(np.where(continues, 0, np.arange(len(times))))
    return np.asarray(holds & (times - times[first] + step >= duration))


def unchanged(times: IntArray, low: FloatArray, high: FloatArray, step: int) -> BoolArray:
    """Return where the `low` and `high` of a record, and those of the record before it, are all equal."""
    same = (low[1:] == high[:-1]) & (high[1:] == low[:-1]) & (low[1:] == high[1:])
    return np.concatenate(([False], same & (np.diff(times) <= 2 * step)))


def count_within(times: IntArray, holds: BoolArray, duration: int) -> IntArray:
    """Count the records of the last `duration` in which a condition `holds`."""
    so_far = np.concatenate(([0], holds.cumsum()))
    return np.asarray(so_far[1:] - so_far[np.searchsorted(times, times - duration, side="right")])
