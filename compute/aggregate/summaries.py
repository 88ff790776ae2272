"""Summaries: the window statistics that are kept, as they were measured, when their samples are removed.

A summary has `time`, and the columns of the statistics under whatever ids the sensors had when it was made.
"""

from collections.abc import Iterable

import numpy as np
import polars as pl

from mastwatch.compute.aggregate.sensor_windows import EDDY_FIELDS, SensorWindows
from mastwatch.compute.aggregate.statistics import ENOUGH, direction_statistics, scalar_statistics, window_statistics
from mastwatch.compute.arrays import quiet
from mastwatch.compute.frames import Columns, to_frame
from mastwatch.compute.model.columns import storage_key
from mastwatch.compute.model.flags import SampleCheck
from mastwatch.compute.model.groups import Groups
from mastwatch.compute.model.sensor import Part
from mastwatch.compute.model.sensor_columns import measure_names, statistics_names
from mastwatch.compute.model.station import History, Station
from mastwatch.compute.model.timeline import instants, time_series
from mastwatch.compute.model.variables import Quantity

_PARTS = ("mean", "std", "min", "max", "gust", *EDDY_FIELDS, "count", "check")
_PART_OF_STATISTIC = {"mean": Part.VALUE, "std": Part.STD, "min": Part.MIN, "max": Part.MAX}
_INCOMPLETE = SampleCheck.COMPLETENESS.value


def sensor_ids(names: Iterable[str]) -> list[str]:
    """Return the sensor ids in the names of a summary's columns."""
    return [name.removesuffix("_count") for name in names if name.endswith("_count")]


def _columns_of(summary: pl.DataFrame, sensor: str) -> list[str]:
    return [name for part in _PARTS if (name := f"{sensor}_{part}") in summary.columns]


def with_readings(statistics: pl.DataFrame) -> pl.DataFrame:
    """Select `time`, and the statistics of each sensor that has any."""
    reporting = (
        sensor
        for sensor in sensor_ids(statistics.columns)
        if statistics[f"{sensor}_count"].sum() or (statistics[f"{sensor}_check"] & ~_INCOMPLETE).sum()
    )
    return statistics.select("time", *(name for sensor in reporting for name in _columns_of(statistics, sensor)))


def from_windows(windows: pl.DataFrame, ids: Iterable[str]) -> pl.DataFrame:
    """Return the statistics in stored `windows`, whose columns may have the `ids` in another letter case."""
    spellings = {storage_key(f"{sensor}_{part}"): f"{sensor}_{part}" for sensor in ids for part in _PARTS}
    return with_readings(windows.rename(lambda name: spellings.get(storage_key(name), name)))


def window_of(summary: pl.DataFrame, configured: int) -> int:
    """Infer the length of stored windows, which may be from before a longer one was `configured`."""
    steps = pl.Series(np.diff(instants(summary)))
    usual = int(steps.mode().sort()[0]) if len(steps) else configured
    return usual if configured % usual == 0 else configured


def summarise(station: Station, samples: pl.DataFrame, interval: int) -> pl.DataFrame:
    """Return window statistics without amendments and dates of service, since those may still change."""
    undated = {
        name: sensor.model_copy(update={"since": None, "until": None}) for name, sensor in station.sensors.items()
    }
    as_measured = station.model_copy(update={"sensors": undated}).with_history(History())
    return with_readings(window_statistics(as_measured, samples, interval))


def best_of(*frames: pl.DataFrame) -> pl.DataFrame:
    """Merge frames into one row for each window.

    For each sensor, the complete statistics from the most samples are kept, and of equal ones the first. A statistic
    that they lack, such as a gust, is taken from the next frame.
    """
    rows = pl.concat([frame for frame in frames if frame.height] or frames[:1], how="diagonal")
    if np.all(np.diff(instants(rows)) > 0):
        return rows
    rows = rows.sort("time", maintain_order=True)
    if not (contested := rows["time"].is_duplicated()).any():
        return rows
    chosen = []
    for sensor in sensor_ids(rows.columns):
        count, check = pl.col(f"{sensor}_count"), pl.col(f"{sensor}_check")
        complete = count.is_not_null() & (check.fill_null(0) & _INCOMPLETE == 0)
        merit = (complete, count.fill_null(-1), check.ne_missing(_INCOMPLETE))
        for name in _columns_of(rows, sensor):
            ranked = pl.col(name).sort_by(merit, descending=True, maintain_order=True)
            chosen.append(ranked.first(ignore_nulls=not name.endswith("_check")))
    settled = rows.filter(contested).group_by("time").agg(chosen)
    return pl.concat([rows.filter(~contested), settled], how="diagonal").sort("time")


def as_statistics(station: Station, summary: pl.DataFrame) -> pl.DataFrame:
    """Return a summary with the columns of the station's present sensors, which take over those of former ids."""
    empty = SensorWindows.none(station).to_table(station, statistics_names(station))
    frames = [empty, summary]
    for sensor in station.sensors.values():
        for former in sensor.formerly:
            renamed = {sensor.id + name.removeprefix(former): name for name in _columns_of(summary, former)}
            frames.append(summary.select("time", **renamed))
    rows = pl.concat([empty, best_of(*frames)], how="diagonal").select(empty.columns)
    for name in station.sensors:
        absent = pl.col(f"{name}_count").is_null()
        rows = rows.with_columns(
            pl.col(f"{name}_count").fill_null(0),
            pl.when(absent).then(pl.lit(_INCOMPLETE, pl.Int64)).otherwise(f"{name}_check").alias(f"{name}_check"),
        )
    return rows


@quiet
def pooled(station: Station, statistics: pl.DataFrame, window: int) -> pl.DataFrame:
    """Pool the `statistics` of a shorter `window` into the station's windows."""
    times = instants(statistics)
    ends = station.timeline.window_ends(times)
    if window == station.window and np.array_equal(times, ends):
        return statistics
    windows = Groups.of(ends)
    columns: Columns = {"time": time_series(windows.first(ends))}
    for sensor in station.sensors.values():
        whole = statistics[f"{sensor.id}_check"].to_numpy() & _INCOMPLETE == 0
        known = {name: statistics[f"{sensor.id}_{name}"].to_numpy()[whole] for name in measure_names(sensor)}
        parts = {part: known[name] for name, part in _PART_OF_STATISTIC.items() if name in known}
        groups = windows.keeping(whole)
        if sensor.quantity is Quantity.WIND_DIRECTION:
            measures = direction_statistics(parts, groups, np.False_)
        else:
            measures = scalar_statistics(parts, groups)
        if "gust" in known:
            measures["gust"] = groups.max(known["gust"])
        measures |= {name: groups.mean(known[name]) for name in EDDY_FIELDS if name in known}
        enough = groups.sizes * window >= ENOUGH * station.window - 1
        columns |= {f"{sensor.id}_{name}": np.where(enough, values, np.nan) for name, values in measures.items()}
        columns[f"{sensor.id}_count"] = windows.reduce(np.add, instants(statistics, f"{sensor.id}_count")).astype(
            np.int64
        )
        columns[f"{sensor.id}_check"] = np.where(enough, 0, _INCOMPLETE)
    return to_frame(columns)
