"""The columns that each sensor adds to the tables `samples` and `windows`."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import lru_cache

import polars as pl

from mastwatch.compute.model.column import Column, count_column, text_column
from mastwatch.compute.model.sensor import COMPONENTS, Part, Sensor
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.variables import Quantity

RAIN_NAME = "lwe_thickness_of_precipitation_amount"
"""CF's name for a depth of precipitation."""


def _measured(sensor: Sensor, suffix: str, what: str) -> Column:
    name = sensor.quantity.replace("_", " ") + (f" at {sensor.position:g} m" if sensor.position else "")
    standard_name = None if suffix == "_std" else sensor.variable.standard_name
    return Column(sensor.id + suffix, sensor.variable.unit, f"{what} {name}", standard_name=standard_name)


def sample_columns(sensor: Sensor) -> Iterable[Column]:
    yield _measured(sensor, "", "Sample of")
    for axis, part in zip("uvw", COMPONENTS if sensor.is_sonic else (), strict=False):
        yield Column(f"{sensor.id}_{part}", "m/s", f"The sonic's component {axis}")
    if sensor.diagnostic_field:
        yield Column(f"{sensor.id}_{Part.DIAGNOSTIC}", "", "The instrument's diagnostic value")
    for part, what in ((Part.STD, "standard deviation"), (Part.MIN, "minimum"), (Part.MAX, "maximum")):
        if part in sensor.fields:
            yield _measured(sensor, f"_{part}", f"The logger's {what} of")


def statistic_columns(sensor: Sensor) -> Iterable[Column]:
    yield _measured(sensor, "_mean", "Mean")
    yield _measured(sensor, "_std", "Standard deviation of")
    if sensor.quantity is not Quantity.WIND_DIRECTION:
        yield _measured(sensor, "_min", "Lowest")
        yield _measured(sensor, "_max", "Highest")
    if sensor.quantity is Quantity.WIND_SPEED:
        yield replace(_measured(sensor, "_gust", "Highest 3 s mean of"), standard_name="wind_speed_of_gust")
    if sensor.has_covariance:
        yield from _covariance_columns(sensor)
    yield count_column(f"{sensor.id}_count", "Samples that passed their checks")
    yield text_column(f"{sensor.id}_check", "Checks that some of the samples failed; also excluded or corrected")


def _covariance_columns(sensor: Sensor) -> Iterable[Column]:
    name, unit = sensor.id, "m2/s2" if sensor.is_sonic else f"{sensor.variable.unit.replace('degC', 'K')} m/s"
    what = "Size of the kinematic stress" if sensor.is_sonic else "Covariance with the vertical wind"
    yield Column(f"{name}_covariance", unit, f"{what}, despiked, rotated and uncorrected")
    yield Column(f"{name}_error", unit, "Random error of that covariance, as a standard deviation")
    yield Column(f"{name}_nonstationarity", "", "Relative difference of that covariance from the mean of six parts'")
    if sensor.is_sonic:
        yield Column(f"{name}_sigmaw", "m/s", "Standard deviation of the rotated vertical wind")
    if sensor.quantity is Quantity.WATER_VAPOUR:
        yield Column(f"{name}_lag", "s", "Time by which the analyser followed the wind")


def verdict_columns(sensor: Sensor) -> Iterable[Column]:
    if sensor.quantity is Quantity.PRECIPITATION:
        yield replace(_measured(sensor, "_sum", "Total"), standard_name=RAIN_NAME)
    yield text_column(
        f"{sensor.id}_fault", "The check that the window as a whole failed; it is then left out of the results"
    )
    yield count_column(f"{sensor.id}_flag", "QARTOD flag: 1 good, 3 some samples left out, 4 bad, 9 missing")


def sensor_columns(station: Station) -> Mapping[str, tuple[int, str]]:
    """Return the sensor's slot and the statistic behind each column of `windows` such as `u10_mean`."""
    return _sensor_columns(tuple(station.sensors.values()))


@lru_cache(maxsize=1024)
def _sensor_columns(sensors: tuple[Sensor, ...]) -> Mapping[str, tuple[int, str]]:
    return {
        column.name: (slot, column.name.rpartition("_")[2])
        for slot, sensor in enumerate(sensors)
        for column in (*statistic_columns(sensor), *verdict_columns(sensor))
    }


def measure_names(sensor: Sensor) -> list[str]:
    """Return the ends of the names of its statistics that are measurements: `mean`, `std` and so on."""
    return [column.name.rpartition("_")[2] for column in statistic_columns(sensor) if column.dtype == pl.Float64]


def statistics_names(station: Station) -> list[str]:
    """Return the columns of `windows` that come straight from the samples."""
    return ["time", *(column.name for sensor in station.sensors.values() for column in statistic_columns(sensor))]
