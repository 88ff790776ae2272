"""Reads the start of a file with a station's settings, to see whether they make sense of it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from mastwatch.compute.aggregate.checks import out_of_range
from mastwatch.compute.aggregate.samples import standard_samples
from mastwatch.compute.arrays import quiet
from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import HOUR, instants
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.observed.sky import sun_position
from mastwatch.ingest.files.import_report import ImportReport
from mastwatch.ingest.files.reader import read_samples
from mastwatch.ingest.files.sources import FileSource

_LIGHT = 20  # W/m²
_NOON_WITHIN_HOURS = 0.7


@dataclass(frozen=True)
class ValueRange:
    """The range of one sensor's readings, in its standard unit."""

    sensor: Sensor
    low: float | None
    high: float | None
    impossible: int


@dataclass(frozen=True)
class Preview:
    report: ImportReport
    ranges: list[ValueRange]
    noon: str


def preview_file(source: FileSource, station: Station, *, now: int) -> Preview:
    report = ImportReport(str(source))
    samples, _ = next(read_samples(source, station, report, now=now))
    values = standard_samples(station, samples, station.interval)
    return Preview(report, list(_ranges(station, values)), _noon(station, values))


def _ranges(station: Station, values: pl.DataFrame) -> Iterator[ValueRange]:
    for sensor in station.sensors.values():
        known = values[sensor.id].drop_nulls().to_numpy()
        low, high = (float(known.min()), float(known.max())) if len(known) else (None, None)
        yield ValueRange(sensor, low, high, int(out_of_range(known, sensor.limits).sum()))


@quiet
def _noon(station: Station, values: pl.DataFrame) -> str:
    """Cloud hardly moves dawn and dusk, so the middle of the lit hours should be solar noon."""
    pyranometer, times = station.layout.nearest(None, Quantity.SOLAR_RADIATION), instants(values)
    if pyranometer is None or station.interval > HOUR:
        return "Noon cannot be checked without sunlight measured at least hourly."
    as_windows = WindowBatch.of_record(station.model_copy(update={"window": station.interval}), values[["time"]])
    angle, solar = sun_position(as_windows)[0], values[pyranometer.id].to_numpy()
    # Each hour of the day counts once, however often the file has it.
    hour, known = (times - station.interval // 2) // HOUR % 24, ~np.isnan(solar)
    counts = np.bincount(hour[known], minlength=24)
    lit = (solar > _LIGHT)[known] / counts[hour[known]]
    if not counts.all() or not 3 < lit.sum() < 21:
        return "Noon cannot be checked without a whole day and night of sunlight."
    late = float(np.arctan2(lit @ np.sin(angle[known]), lit @ np.cos(angle[known]))) * 12 / np.pi
    if station.latitude == station.longitude == 0:
        return f"Noon is as at longitude {-15 * late:.0f}°. If the mast is far from there, clock.timezone is wrong."
    if abs(late) <= _NOON_WITHIN_HOURS:
        return f"Noon falls where the sun says, within {max(abs(late) * 60, 1):.0f} min."
    return f"CHECK: noon is {abs(late):.1f} h {'late' if late > 0 else 'early'}. Look at clock.timezone and longitude."
