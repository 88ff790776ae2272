"""Window statistics: the one step that reads samples. All else is derived from its result."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from mastwatch.compute.aggregate import checks
from mastwatch.compute.aggregate.amendments import corrected, excluded
from mastwatch.compute.aggregate.checks import CORRECTED, EXCLUDED, INCOMPLETE
from mastwatch.compute.aggregate.samples import calibrate
from mastwatch.compute.arrays import BoolArray, FloatArray, IntArray, first_known, quiet
from mastwatch.compute.frames import Columns, describe, to_frame
from mastwatch.compute.model.groups import Groups
from mastwatch.compute.model.sensor import Part, Sensor
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import SECOND, instants, time_series
from mastwatch.compute.model.variables import Quantity

GUST_DURATION = 3 * SECOND
ENOUGH = 2 / 3
"""The share of a window that samples must cover for it to have statistics."""
_FEWEST_FOR_SPREAD = 10
"""The spread of fewer records is that of a logger's means, which says nothing of turbulence."""
_SLOWEST_SPOT_INTERVAL = 10 * SECOND
"""Up to this interval, records are spot samples, and each sensor may keep a pace of its own."""
_FEWEST_FOR_PACE = 5
_COARSEST_ROUNDING = 0.5
"""Of a gust that is logged in whole m/s."""
_HUNDREDTHS = np.arange(36_001) / 100
_SINES, _COSINES = np.sin(np.radians(_HUNDREDTHS)), np.cos(np.radians(_HUNDREDTHS))


@dataclass(frozen=True)
class _Passed:
    """A sensor's samples that passed their checks, by window."""

    times: IntArray
    parts: dict[Part, FloatArray]
    windows: Groups
    failed: dict[str, BoolArray]
    """By the name of a check, the windows in which a sample failed it."""

    def without(self, check: str, failing: BoolArray) -> "_Passed":
        if not failing.any():
            return self
        kept, failed = ~failing, {check: self.windows.count(failing) > 0} if check else {}
        parts = {part: values[kept] for part, values in self.parts.items()}
        return _Passed(self.times[kept], parts, self.windows.keeping(kept), self.failed | failed)

    def with_possible_gusts(self, slack: float) -> "_Passed":
        """A gust below its mean is dropped, and the mean stays. The two may be rounded differently."""
        if Part.MAX not in self.parts:
            return self
        below = self.parts[Part.MAX] + max(slack, _COARSEST_ROUNDING) < self.parts[Part.VALUE]
        if not below.any():
            return self
        parts = self.parts | {Part.MAX: np.where(below, np.nan, self.parts[Part.MAX])}
        failing = (self.windows.count(below) > 0) | self.failed.get("consistency", False)
        return _Passed(self.times, parts, self.windows, self.failed | {"consistency": failing})


def window_statistics(
    station: Station, samples: pl.DataFrame, interval: int, *, end: int | None = None
) -> pl.DataFrame:
    """One row of statistics for each window that holds `samples`, which are `interval` apart.

    With `end`, all the samples form the one window that ends then.
    """
    times = instants(samples)
    ends = station.timeline.window_ends(times) if end is None else np.full_like(times, end)
    windows = Groups.of(ends)
    passed = {
        sensor.id: _check(station, sensor, times, interval, calibrate(station, sensor, samples, interval), windows)
        for sensor in station.sensors.values()
    }
    columns: Columns = {"time": time_series(windows.first(ends))}
    # Most sensors have lost no sample, and share their times.
    by_times = {id(own.times): own for own in passed.values()}
    paces = {key: _pace_and_coverage(own, interval) for key, own in by_times.items()}
    for sensor in station.sensors.values():
        summary = _summarise(station, sensor, passed, interval, *paces[id(passed[sensor.id].times)])
        columns |= {f"{sensor.id}_{name}": values for name, values in summary.items()}
    return to_frame(columns)


def _check(
    station: Station, sensor: Sensor, times: IntArray, interval: int, parts: dict[Part, FloatArray], windows: Groups
) -> _Passed:
    parts, touched = corrected(station, sensor, times, parts)
    main = [Part.VALUE] if Part.VALUE in parts else [Part.MIN, Part.MAX]
    for part in parts.keys() - main:
        limits = (0, sensor.limits[1] - sensor.limits[0]) if part is Part.STD else sensor.limits
        parts[part] = np.where(checks.out_of_range(parts[part], limits), np.nan, parts[part])
    missing = np.logical_and.reduce([np.isnan(parts[part]) for part in main])
    if sensor.since or sensor.until:
        missing |= ~sensor.dates.holds(times)
    marks = {CORRECTED: windows.count(touched & ~missing) > 0} if touched.any() else {}
    passed = _Passed(times, parts, windows, marks).without("", missing)
    passed = passed.without(EXCLUDED, excluded(station, sensor, passed.times, interval))
    outside = [checks.out_of_range(passed.parts[part], sensor.limits) for part in main]
    passed = passed.without("range", np.logical_or.reduce(outside))
    if Part.MIN in parts and Part.MAX in parts and sensor.quantity is not Quantity.WIND_DIRECTION:
        passed = passed.without("consistency", passed.parts[Part.MIN] > passed.parts[Part.MAX])
    if Part.VALUE in parts and sensor.quantity is Quantity.WIND_SPEED:
        passed = passed.with_possible_gusts(sensor.uncertainty)
    if sensor.spike_limit and Part.VALUE in parts:
        spike, step = sensor.spike_limit, 2 * sensor.spike_limit
        for name, check, limit in (("spike", checks.spikes, spike), ("step", checks.steps, step)):
            failing = check(passed.times, passed.parts[Part.VALUE], limit, passed.windows)
            passed = passed.without(name, failing)
    return passed


@quiet
def _summarise(
    station: Station, sensor: Sensor, passed: dict[str, _Passed], interval: int, pace: FloatArray, covered: FloatArray
) -> Columns:
    own = passed[sensor.id]
    enough = covered >= ENOUGH * station.window - 1
    if sensor.quantity is Quantity.WIND_DIRECTION:
        calm = _speeds_beside(station, sensor, passed) < station.calm
        statistics = direction_statistics(own.parts, own.windows, calm)
    else:
        statistics = scalar_statistics(own.parts, own.windows)
    if Part.STD not in own.parts and station.window < _FEWEST_FOR_SPREAD * interval:
        statistics["std"] = np.full(len(enough), np.nan)
    if sensor.quantity is Quantity.WIND_SPEED:
        logged = own.windows.max(own.parts[Part.MAX]) if Part.MAX in own.parts else np.nan
        statistics["gust"] = first_known(_gusts(own, pace), logged)

    failed = {**own.failed, INCOMPLETE: ~enough}

    def names(*failures: int) -> str:
        return ", ".join(name for name, failure in zip(failed, failures, strict=True) if failure)

    return {
        **{name: np.where(enough, values, np.nan) for name, values in statistics.items()},
        "count": own.windows.sizes,
        "check": describe(names, *failed.values()),
    }


def _pace_and_coverage(own: _Passed, interval: int) -> tuple[FloatArray, FloatArray]:
    """Each window's usual step between samples, and the time that its samples cover."""
    sizes, edges = own.windows.sizes, own.windows.edges
    pace, covered = np.full(len(sizes), float(interval)), sizes.astype(np.float64) * interval
    if interval > _SLOWEST_SPOT_INTERVAL or not len(own.times):
        return pace, covered
    steps = np.empty_like(own.times)
    np.subtract(own.times[1:], own.times[:-1], out=steps[1:])
    steps[edges[:-1][sizes > 0]] = np.iinfo(np.int64).max
    irregular = (own.windows.reduce(np.minimum, steps) != interval) & (sizes >= _FEWEST_FOR_PACE)
    for window in np.flatnonzero(irregular):
        times = own.times[edges[window] : edges[window + 1]]
        ordered = np.sort(np.diff(times))
        # Steps near the lower quartile are the sensor's own; the longer ones are gaps.
        pace[window] = ordered[ordered <= 1.75 * ordered[len(ordered) // 4]].mean()
        slots = np.count_nonzero(np.diff((times - 1) // interval)) + 1
        covered[window] = max(slots * interval, len(times) * pace[window])
    return pace, covered


def scalar_statistics(parts: dict[Part, FloatArray], windows: Groups) -> dict[str, FloatArray]:
    values = parts[Part.VALUE] if Part.VALUE in parts else np.full(windows.edges[-1], np.nan)
    mean = windows.reduce(np.add, values) / windows.sizes
    variance = windows.reduce(np.add, (values - windows.spread(mean)) ** 2) / windows.sizes
    if Part.STD in parts:
        pooled = variance + windows.mean(parts[Part.STD] ** 2)
        variance = first_known(pooled, np.where(windows.sizes >= _FEWEST_FOR_SPREAD, variance, np.nan))
    low, high = (first_known(parts[part], values) if part in parts else values for part in (Part.MIN, Part.MAX))
    return {"mean": mean, "std": np.sqrt(variance), "min": windows.min(low), "max": windows.max(high)}


def _gusts(own: _Passed, pace: FloatArray) -> FloatArray:
    """The largest running mean over three seconds that spans no gap and stays within its window."""
    gusts = np.full(len(pace), np.nan)
    if Part.VALUE not in own.parts:
        return gusts
    speeds, windows = own.parts[Part.VALUE], own.windows
    lengths = np.rint(GUST_DURATION / pace)
    lengths[np.abs(lengths * pace - GUST_DURATION) > GUST_DURATION / 4] = 0
    for length in map(int, np.unique(lengths[(lengths > 0) & (lengths <= windows.sizes)])):
        runs, sums = len(speeds) - length + 1, np.full(len(speeds), np.nan)
        total = sums[length - 1 :]  # Each run's sum stands at its last sample.
        total[:] = speeds[:runs]
        for shift in range(1, length):
            total += speeds[shift : shift + runs]
        span = own.times[length - 1 :] - own.times[:runs]
        total[span > windows.spread(((length - 0.5) * pace).astype(np.int64))[length - 1 :]] = np.nan
        from_the_window_before = windows.edges[:-1, None] + np.arange(length - 1)
        sums[from_the_window_before[from_the_window_before < len(sums)]] = np.nan
        gusts = np.where(lengths == length, windows.max(sums) / length, gusts)
    return gusts


def _speeds_beside(station: Station, vane: Sensor, passed: dict[str, _Passed]) -> FloatArray:
    """The speed at each of a vane's samples, from the nearest anemometer that has any in that window."""
    own = passed[vane.id]
    speeds = np.full(len(own.times), np.nan)
    for anemometer in sorted(
        station.find(Quantity.WIND_SPEED), key=lambda one: abs((one.height or 0) - (vane.height or 0))
    ):
        if (unknown := np.isnan(speeds)).any():
            speeds = np.where(unknown, _nearest_in_time(own, passed[anemometer.id]), speeds)
    return speeds


def _nearest_in_time(vane: _Passed, anemometer: _Passed) -> FloatArray:
    speeds = anemometer.parts.get(Part.VALUE)
    if speeds is None or not len(speeds):
        return np.full(len(vane.times), np.nan)
    if vane.times is anemometer.times or np.array_equal(vane.times, anemometer.times):
        return speeds
    first, last = (
        vane.windows.spread(edge) for edge in (anemometer.windows.edges[:-1], anemometer.windows.edges[1:] - 1)
    )
    following = np.searchsorted(anemometer.times, vane.times)
    before, after = (np.clip(index, first, last) for index in (following - 1, following))
    earlier = np.abs(vane.times - anemometer.times[before]) <= np.abs(anemometer.times[after] - vane.times)
    return np.where(first <= last, speeds[np.where(earlier, before, after)], np.nan)


def _unit_vectors(degrees: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Their east and north parts. Most vanes give hundredths at best, and those are looked up: twice as quick."""
    hundredths = (degrees * 100 + 0.5).astype(np.intp).clip(0, len(_HUNDREDTHS) - 1)
    if np.array_equal(_HUNDREDTHS[hundredths], degrees):
        return _SINES[hundredths], _COSINES[hundredths]
    return np.sin(np.radians(degrees)), np.cos(np.radians(degrees))


def direction_statistics(
    parts: dict[Part, FloatArray], windows: Groups, calm: BoolArray | np.bool_
) -> dict[str, FloatArray]:
    """The mean of unit vectors, and the spread after Yamartino (1984)."""
    degrees = parts.get(Part.VALUE, np.full(windows.edges[-1], np.nan))
    blowing = ~(calm | np.isnan(degrees))
    with_wind = windows.keeping(blowing)
    east, north = (with_wind.reduce(np.add, part) / with_wind.sizes for part in _unit_vectors(degrees[blowing]))
    length = np.hypot(east, north)
    scatter = np.sqrt(np.clip(1 - length**2, 0, 1))
    spread = np.degrees(np.arcsin(scatter) * (1 + (2 / np.sqrt(3) - 1) * scatter**3))
    if Part.STD in parts:
        spread = np.sqrt(spread**2 + windows.mean(parts[Part.STD] ** 2))
    # Rounding keeps north at 0 when it comes out a hair to the west.
    mean = np.round(np.degrees(np.arctan2(east, north)) % 360, 9) % 360
    return {"mean": np.where(length > 1e-9, mean, np.nan), "std": spread}


def first_windows(station: Station, statistics: pl.DataFrame) -> dict[str, int]:
    """For each sensor that has a sound reading, the start of the first window with one."""
    starts = station.timeline.window_starts(instants(statistics))
    found = {name: np.flatnonzero(statistics[f"{name}_count"].to_numpy() > 0) for name in station.sensors}
    return {name: int(starts[rows[0]]) for name, rows in found.items() if len(rows)}
