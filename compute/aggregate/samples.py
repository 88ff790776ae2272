"""Samples as received, and their values in standard units.

A frame of samples has a `time` column, sorted and without repeats, that marks the end of each record's
interval. Its other columns are channels (see `Sensor.channel`), which hold readings as they came.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import polars as pl

from mastwatch.compute.arrays import FloatArray, IntArray, finite, first_known, quiet
from mastwatch.compute.model.sensor import COMPONENTS, Part, Sensor
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import SECOND, TIME, Period, instants, time_series
from mastwatch.compute.model.variables import Quantity, Unit

NO_SAMPLES = pl.DataFrame(schema={"time": TIME})
_STANDARD = Unit()
_WITHOUT_ITS_UNIT = (Part.DIAGNOSTIC, "nonstationarity", "lag")
_WITHOUT_OFFSET = (Part.STD, *COMPONENTS, "covariance", "error", "sigmaw")
"""The parts of a sample, and the statistics of a window, that a calibration leaves alone, and that it only scales."""


class Samples(NamedTuple):
    """A frame of samples as arrays, with NaN for a missing reading."""

    times: IntArray
    channels: Mapping[str, FloatArray]

    @classmethod
    def of(cls, frame: pl.DataFrame) -> "Samples":
        return cls(instants(frame), {column.name: column.to_numpy() for column in frame if column.name != "time"})

    def take(self, rows: slice) -> "Samples":
        return Samples(self.times[rows], {name: values[rows] for name, values in self.channels.items()})

    def within(self, period: Period) -> "Samples":
        return self.take(period.rows(self.times))

    def to_frame(self) -> pl.DataFrame:
        channels = (pl.Series(name, values, nan_to_null=True) for name, values in self.channels.items())
        return pl.DataFrame([time_series(self.times), *channels])


def merge_samples(*frames: pl.DataFrame) -> pl.DataFrame:
    """Merge rows in any order into one frame of samples. Of a repeated reading, the first counts."""
    merged = pl.concat([frame for frame in frames if frame.height] or [NO_SAMPLES], how="diagonal")
    times = instants(merged)
    if np.all(times[1:] > times[:-1]):
        return merged
    return merged.group_by("time").agg(pl.all().first(ignore_nulls=True)).sort("time")


def count_readings(samples: pl.DataFrame) -> int:
    return sum(column.count() for column in samples.drop("time"))


def without_blanks(samples: pl.DataFrame) -> pl.DataFrame:
    """Drop the channels and rows that have no reading."""
    channels = [column for column in samples.drop("time") if column.count()]
    if not channels:
        return NO_SAMPLES
    samples = samples.select("time", *channels)
    if all(column.has_nulls() for column in channels):
        return samples.filter(pl.any_horizontal(pl.exclude("time").is_not_null()))
    return samples


def under_present_names(samples: pl.DataFrame, stored_channels: Mapping[str, list[str]]) -> pl.DataFrame:
    """Return the channels that `samples` has, each with the readings of all the names that it has had."""
    found = {channel: [name for name in names if name in samples] for channel, names in stored_channels.items()}
    return samples.select("time", *(pl.coalesce(names).alias(channel) for channel, names in found.items() if names))


def readings_of(station: Station, sensor: Sensor, samples: Samples, part: Part) -> FloatArray:
    stored = [samples.channels[name] for name in sensor.stored_channels(part) if name in samples.channels]
    if not stored:
        return np.full(len(samples.times), np.nan)
    readings = first_known(*stored)
    lowest, highest = np.fmin.reduce(readings, initial=np.inf), np.fmax.reduce(readings, initial=-np.inf)
    for marker in station.missing_markers(sensor):
        with suppress(ValueError):  # Words never reach storage.
            if lowest <= float(marker) <= highest:
                readings = np.where(readings == float(marker), np.nan, readings)
    return readings


@quiet
def calibrate(station: Station, sensor: Sensor, samples: Samples, interval: int) -> dict[Part, FloatArray]:
    """Return a sensor's value, and any statistics from its logger, in the standard unit. Missing is NaN."""
    if not sensor.changes:
        return _calibrate_stage(station, sensor, samples, interval)
    stages = [_calibrate_stage(station, then, samples.within(period), interval) for period, then in sensor.stages]
    return {part: np.concatenate([stage[part] for stage in stages]) for part in stages[0]}


def _calibrate_stage(station: Station, sensor: Sensor, samples: Samples, interval: int) -> dict[Part, FloatArray]:
    parts = {part: readings_of(station, sensor, samples, part) for part in sensor.fields}
    if sensor.components:
        east, north = (parts[part] if sensor.is_sonic else parts.pop(part) for part in (Part.EAST, Part.NORTH))
        if sensor.quantity is Quantity.WIND_SPEED:
            parts[Part.VALUE] = np.hypot(east, north)
        else:
            blowing = (east != 0) | (north != 0)
            parts[Part.VALUE] = np.where(blowing, np.degrees(np.arctan2(-east, -north)) % 360, np.nan)
    if not sensor.changes and (sensor.scale, sensor.offset, sensor.unit_name) == (1, 0, sensor.variable.unit):
        return parts
    unit, seconds = sensor.variable.units[sensor.unit_name], station.interval_of(sensor, interval) / SECOND
    return {
        part: rescaled(sensor, part, readings, sensor.scale, sensor.offset, unit, seconds)
        for part, readings in parts.items()
    }


def rescaled(
    sensor: Sensor,
    part: str,
    readings: FloatArray,
    scale: float,
    offset: float,
    unit: Unit = _STANDARD,
    seconds: float = 1,
) -> FloatArray:
    """Return `readings` times `scale` plus `offset`, converted from `unit` to the standard unit."""
    if part in _WITHOUT_ITS_UNIT:
        return readings
    if part in _WITHOUT_OFFSET:
        return finite(readings * scale * unit.gain(seconds))
    # Rounding clears the dust of the arithmetic, so that 23 tenths are 2.3.
    values = finite(np.round(unit.to_standard(readings * scale + offset, seconds), 10))
    if sensor.quantity is Quantity.WIND_DIRECTION and offset:
        # An offset turns the vane. It does not make a bad reading good.
        unturned = unit.to_standard(readings * scale, seconds)
        return np.where((unturned >= 0) & (unturned <= 360), values % 360, values)
    return values


def standard_samples(station: Station, samples: pl.DataFrame, interval: int) -> pl.DataFrame:
    """Return `samples` in standard units, with a column for each sensor and each of a logger's statistics."""
    arrays = Samples.of(samples)
    columns = [
        pl.Series(sensor.id if part is Part.VALUE else f"{sensor.id}_{part}", values, nan_to_null=True)
        for sensor in station.sensors.values()
        for part, values in calibrate(station, sensor, arrays, interval).items()
    ]
    return samples.select("time").with_columns(columns)
