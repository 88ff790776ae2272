"""Apply a station's amendments to its samples or, where those have been removed, to their summaries."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np
import polars as pl

from mastwatch.compute.aggregate.samples import rescaled
from mastwatch.compute.arrays import BoolArray, FloatArray, IntArray, quiet
from mastwatch.compute.frames import Values, to_frame
from mastwatch.compute.model.flags import SampleCheck
from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.sensor_columns import measure_names
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import instants

_Name = TypeVar("_Name", bound=str)


def excluded(station: Station, sensor: Sensor, ends: IntArray, length: int) -> BoolArray:
    """Return the records or windows, each of this `length`, that reach into an exclusion."""
    found = np.zeros(len(ends), dtype=bool)
    for exclusion in station.history.amendments_of(sensor, "exclude"):
        period = exclusion.period
        found[slice(*np.searchsorted(ends, [period.start, period.end + length - 1], side="right"))] = True
    return found


@quiet
def corrected(
    station: Station, sensor: Sensor, ends: IntArray, parts: Mapping[_Name, FloatArray], *, backwards: bool = False
) -> tuple[dict[_Name, FloatArray], BoolArray]:
    """Return the `parts` with each correction applied, and a mask of the corrected ones.

    `backwards` removes the corrections.
    """
    parts, touched = dict(parts), np.zeros(len(ends), dtype=bool)
    corrections = station.history.amendments_of(sensor, "correct")
    for correction in reversed(corrections) if backwards else corrections:
        scale, offset = (
            (1 / correction.scale, -correction.offset / correction.scale)
            if backwards
            else (correction.scale, correction.offset)
        )
        if (within := correction.period.holds(ends)).any():
            touched |= within
            for name, values in parts.items():
                parts[name] = np.where(within, rescaled(sensor, name, values, scale, offset), values)
    return parts, touched


def _corrected_measures(
    station: Station, sensor: Sensor, statistics: pl.DataFrame, *, backwards: bool = False
) -> tuple[dict[str, FloatArray], BoolArray]:
    """Do as `corrected` to a sensor's window statistics. A covariance also takes the vertical wind's corrections."""
    ends = instants(statistics)
    measures = {name: statistics[f"{sensor.id}_{name}"].to_numpy() for name in measure_names(sensor)}
    measures, touched = corrected(station, sensor, ends, measures, backwards=backwards)
    for sonic in station.layout.sonics_beside(sensor):
        products = {name: measures[name] for name in ("covariance", "error")}
        products, by_sonic = corrected(station, sonic, ends, products, backwards=backwards)
        measures, touched = measures | products, touched | by_sonic
    return measures, touched


def _with_fields(sensor: Sensor, statistics: pl.DataFrame, fields: Mapping[str, Values]) -> pl.DataFrame:
    return statistics.with_columns(to_frame({f"{sensor.id}_{name}": values for name, values in fields.items()}))


def amended(station: Station, statistics: pl.DataFrame) -> pl.DataFrame:
    """Return window `statistics` with the station's amendments and dates of service applied."""
    ends = instants(statistics)
    for sensor in station.sensors.values():
        count, check = (statistics[f"{sensor.id}_{name}"].to_numpy() for name in ("count", "check"))
        measures, touched = _corrected_measures(station, sensor, statistics)
        has_readings = count > 0
        left_out, idle = excluded(station, sensor, ends, station.window) & has_readings, ~sensor.dates.holds(ends)
        if not (touched | left_out | idle).any():
            continue
        measures = {name: np.where(left_out | idle, np.nan, values) for name, values in measures.items()}
        checks = np.select(
            [idle, left_out, touched & has_readings],
            [SampleCheck.COMPLETENESS, SampleCheck.EXCLUDED | SampleCheck.COMPLETENESS, check | SampleCheck.CORRECTED],
            check,
        )
        statistics = _with_fields(
            sensor, statistics, {**measures, "count": count * ~(left_out | idle), "check": checks}
        )
    return statistics


def uncorrected(station: Station, statistics: pl.DataFrame) -> pl.DataFrame:
    """Return stored `statistics` without their corrections. Excluded values cannot be restored."""
    for sensor in station.sensors.values():
        measures, _ = _corrected_measures(station, sensor, statistics, backwards=True)
        check = statistics[f"{sensor.id}_check"] & ~SampleCheck.CORRECTED.value
        statistics = _with_fields(sensor, statistics, {**measures, "check": check})
    return statistics
