"""Read the start of a file with a station's settings, to show what they give."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from mastwatch.compute.aggregate.checks import out_of_range
from mastwatch.compute.aggregate.samples import standard_samples
from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.station import Station
from mastwatch.ingest.files.import_report import ImportReport
from mastwatch.ingest.files.reader import read_samples
from mastwatch.ingest.files.sources import FileSource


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
    samples: pl.DataFrame


def preview_file(source: FileSource, station: Station, *, now: int) -> Preview:
    report = ImportReport(str(source))
    samples, _ = next(read_samples(source, station, report, now=now))
    values = standard_samples(station, samples, station.interval)
    return Preview(report, list(_ranges(station, values)), samples)


def _ranges(station: Station, values: pl.DataFrame) -> Iterator[ValueRange]:
    for sensor in station.sensors.values():
        columns = [sensor.id] if sensor.id in values else [f"{sensor.id}_min", f"{sensor.id}_max"]
        known = np.concatenate([values[name].drop_nulls().to_numpy() for name in columns])
        low, high = (float(known.min()), float(known.max())) if len(known) else (None, None)
        yield ValueRange(sensor, low, high, int(out_of_range(known, sensor.limits).sum()))
