"""Window statistics: the one step that reads samples. All else is derived from its result."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from mastwatch.compute.aggregate.amendments import corrected, excluded
from mastwatch.compute.aggregate.counters import with_amounts
from mastwatch.compute.aggregate.eddy import window_covariances
from mastwatch.compute.aggregate.samples import Samples, calibrate
from mastwatch.compute.aggregate.sensor_windows import SensorWindows, fields_of
from mastwatch.compute.aggregate.valid_samples import IDLE, ValidSamples, check_samples
from mastwatch.compute.arrays import BoolArray, FloatArray, IntArray, finite, first_known, quiet
from mastwatch.compute.model.flags import SampleCheck
from mastwatch.compute.model.groups import Groups, in_batches
from mastwatch.compute.model.layout import Layout
from mastwatch.compute.model.sensor import Part, Sensor
from mastwatch.compute.model.sensor_columns import statistics_names
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import SECOND
from mastwatch.compute.model.variables import Quantity

GUST_DURATION = 3 * SECOND
ENOUGH = 2 / 3
"""The share of a window that samples must cover for it to have statistics."""
_FEWEST_FOR_SPREAD = 10
"""With fewer records, the standard deviation is that of a logger's means and does not measure turbulence."""
_SLOWEST_SPOT_INTERVAL = 10 * SECOND
"""Up to this interval, records are spot samples, and each sensor may keep a pace of its own."""
_FEWEST_FOR_PACE = 5
_SAMPLES_PER_BATCH = 100_000
"""This many samples fit in the processor's cache."""
_HUNDREDTHS = np.arange(36_001) / 100
_SINES, _COSINES = np.sin(np.radians(_HUNDREDTHS)), np.cos(np.radians(_HUNDREDTHS))


class SampleSeries(NamedTuple):
    """One station's samples that are `interval` apart."""

    station: Station
    samples: Samples
    interval: int
    end: int | None = None
    """If it is given, all the samples form the one window that ends then."""
    before: Samples | None = None
    """The samples just before these, from which a counter's first increase is taken."""


class _Stretch(NamedTuple):
    """The part of a series that lies in one layout."""

    number: int
    station: Station
    layout: Layout
    samples: Samples
    ends: IntArray
    """The end of each sample's window."""


def aggregate(all_series: Sequence[SampleSeries]) -> list[SensorWindows]:
    """Return the statistics of each window that holds samples. Series with the same structure are done together."""
    alike: dict[tuple[int, str, str], list[_Stretch]] = {}
    for number, (station, received, interval, end, before) in enumerate(all_series):
        samples = with_amounts(station, station.counters, received, interval, before) if station.counters else received
        ends = station.timeline.window_ends(samples.times) if end is None else np.full_like(samples.times, end)
        for layout in station.layouts:
            if len(own := ends[rows := layout.period.rows(ends)]):
                stretch = _Stretch(number, station, layout, samples.take(rows), own)
                alike.setdefault((interval, station.method_settings, layout.structure), []).append(stretch)
    found: list[list[SensorWindows]] = [[] for _ in all_series]
    for (interval, _, _), stretches in alike.items():
        for some in in_batches(stretches, lambda stretch: len(stretch.ends), _SAMPLES_PER_BATCH):
            for stretch, windows in zip(some, _aggregate_batch(some, interval), strict=True):
                found[stretch.number].append(windows)
    return [
        SensorWindows.concat(sorted(parts, key=lambda part: part.times[0]) or [SensorWindows.none(series.station)])
        for series, parts in zip(all_series, found, strict=True)
    ]


def window_statistics(station: Station, samples: pl.DataFrame, interval: int) -> pl.DataFrame:
    """Return one station's statistics as a wide table."""
    return aggregate([SampleSeries(station, Samples.of(samples), interval)])[0].to_table(
        station, statistics_names(station)
    )


def _joined(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


@quiet
def _aggregate_batch(stretches: Sequence[_Stretch], interval: int) -> list[SensorWindows]:
    station, layout = stretches[0].station, stretches[0].layout
    by_stretch = Groups.of_sizes([len(stretch.ends) for stretch in stretches])
    times = by_stretch.in_sequence(_joined([stretch.samples.times for stretch in stretches]))
    ends = _joined([stretch.ends for stretch in stretches])
    windows = Groups.of(by_stretch.in_sequence(ends))
    passed = {}
    for slot, sensor in enumerate(layout.sensors):
        parts, amendments = zip(*(_amended(stretch, slot, interval) for stretch in stretches), strict=True)
        marks = {
            check: np.zeros(len(times), dtype=bool) for check in (IDLE, SampleCheck.CORRECTED, SampleCheck.EXCLUDED)
        }
        for number, own in enumerate(amendments):
            for check, rows in own.items():
                marks[check][by_stretch.rows(number)] = rows
        values = {part: _joined([own[part] for own in parts]) for part in parts[0]}
        passed[sensor.id] = check_samples(
            sensor, ValidSamples(times, values, windows, np.zeros_like(windows.sizes)), marks
        )
    result = SensorWindows.blank(windows.first(ends), len(layout.sensors), fields_of(station))
    paces: dict[object, tuple[FloatArray, FloatArray]] = {}
    for slot, sensor in enumerate(layout.sensors):
        own, own_interval = passed[sensor.id], station.interval_of(sensor, interval)
        # Most sensors have lost no sample, and share their times.
        if (key := (id(own.times), own_interval)) not in paces:
            paces[key] = _pace_and_coverage(own, own_interval)
        for name, summary in _summarise(station, layout, sensor, passed, own_interval, *paces[key]).items():
            result.fields[name][slot] = summary
        if sensor.is_sonic:
            for name, scalar, summary in window_covariances(layout, sensor, passed, paces[key][0], station.window):
                stored = result.fields[name][layout.slots[scalar]]  # An earlier sonic may have served some windows.
                stored[:] = first_known(stored, summary)
    return [result[first:stop] for first, stop in pairwise(np.searchsorted(windows.edges, by_stretch.edges).tolist())]


def _amended(
    stretch: _Stretch, slot: int, interval: int
) -> tuple[dict[Part, FloatArray], dict[SampleCheck, BoolArray]]:
    """Return a sensor's calibrated and corrected values, and the samples that its dates and amendments touch."""
    station, times = stretch.station, stretch.samples.times
    sensor = stretch.layout.sensors[slot]
    parts, marks = calibrate(station, sensor, stretch.samples, interval), {}
    if sensor.since or sensor.until:
        marks[IDLE] = ~sensor.dates.holds(times)
    if station.history.amendments:
        parts, marks[SampleCheck.CORRECTED] = corrected(station, sensor, times, parts)
        marks[SampleCheck.EXCLUDED] = excluded(station, sensor, times, station.interval_of(sensor, interval))
    return parts, marks


def _summarise(
    station: Station,
    layout: Layout,
    sensor: Sensor,
    passed: dict[str, ValidSamples],
    interval: int,
    pace: FloatArray,
    covered: FloatArray,
) -> dict[str, NDArray[Any]]:
    own = passed[sensor.id]
    enough = covered >= ENOUGH * station.window - 1
    if sensor.quantity is Quantity.WIND_DIRECTION:
        calm = _speeds_beside(layout, sensor, passed) < station.calm
        statistics = direction_statistics(own.parts, own.windows, calm)
    else:
        statistics = scalar_statistics(own.parts, own.windows)
    if Part.STD not in own.parts and station.window < _FEWEST_FOR_SPREAD * interval:
        statistics["std"] = np.full(len(enough), np.nan)
    if sensor.quantity is Quantity.WIND_SPEED:
        logged = own.windows.max(own.parts[Part.MAX]) if Part.MAX in own.parts else np.nan
        statistics["gust"] = first_known(_gusts(own, pace), logged)
    return {
        **{name: np.where(enough, finite(values), np.nan) for name, values in statistics.items()},
        "count": own.windows.sizes,
        "check": own.failed | SampleCheck.COMPLETENESS.value * ~enough,
    }


def _pace_and_coverage(own: ValidSamples, interval: int) -> tuple[FloatArray, FloatArray]:
    """Return each window's usual step between samples, and the time that its samples cover."""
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


def _gusts(own: ValidSamples, pace: FloatArray) -> FloatArray:
    """Return the largest running mean over three seconds that spans no gap and stays within its window."""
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


def _speeds_beside(layout: Layout, vane: Sensor, passed: dict[str, ValidSamples]) -> FloatArray:
    """Return the speed at each of a vane's samples, from the nearest anemometer that has any in that window."""
    own = passed[vane.id]
    speeds = np.full(len(own.times), np.nan)
    # An anemometer that leaves service within a window still has samples in it.
    for anemometer in replace(layout, idle=frozenset()).by_distance(vane.height, Quantity.WIND_SPEED):
        if (unknown := np.isnan(speeds)).any():
            speeds = np.where(unknown, _nearest_in_time(own, passed[anemometer.id]), speeds)
    return speeds


def _nearest_in_time(vane: ValidSamples, anemometer: ValidSamples) -> FloatArray:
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
    """Return the east and north components of directions.

    Hundredths of a degree are looked up, which is twice as fast.
    """
    hundredths = (degrees * 100 + 0.5).astype(np.intp).clip(0, len(_HUNDREDTHS) - 1)
    if np.array_equal(_HUNDREDTHS[hundredths], degrees):
        return _SINES[hundredths], _COSINES[hundredths]
    return np.sin(np.radians(degrees)), np.cos(np.radians(degrees))


def direction_statistics(
    parts: dict[Part, FloatArray], windows: Groups, calm: BoolArray | np.bool_
) -> dict[str, FloatArray]:
    """Return the mean of unit vectors, and the spread after Yamartino (1984)."""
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
