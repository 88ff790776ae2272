"""The window statistics of a station's sensors, as arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from mastwatch.compute.arrays import BoolArray, IntArray
from mastwatch.compute.frames import to_frame
from mastwatch.compute.model.flags import Fault, SampleCheck, flags_from_text, qartod_flags
from mastwatch.compute.model.sensor_columns import sensor_columns
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import Period, instants, time_series

EDDY_FIELDS = ("covariance", "error", "nonstationarity", "sigmaw", "lag")
"""The fields that only a station with a sonic has."""
ABSENT: dict[str, float] = {
    **dict.fromkeys(("mean", "std", "min", "max", "gust", *EDDY_FIELDS), np.nan),
    "count": 0,
    "check": SampleCheck.COMPLETENESS.value,
    "fault": Fault.NONE.value,
}
"""Every field, with its value for a sensor that has no readings in a window."""
_MADE_FROM = {"flag": ("check", "fault"), "sum": ("mean", "count", "fault")}


def fields_of(station: Station) -> list[str]:
    has_covariances = any(sensor.has_covariance for sensor in station.sensors.values())
    return [name for name in ABSENT if has_covariances or name not in EDDY_FIELDS]


def fields_behind(statistic: str) -> tuple[str, ...]:
    """Return the fields that are needed to give a statistic."""
    return _MADE_FROM.get(statistic, (statistic,))


@dataclass(frozen=True)
class SensorWindows:
    times: IntArray
    """The end of each window, in order."""
    fields: Mapping[str, NDArray[Any]]
    """The arrays by field. Each has a row for each sensor, in the configured order, and a column for each window."""

    @classmethod
    def blank(cls, times: IntArray, sensors: int, fields: Sequence[str]) -> Self:
        return cls(times, {name: np.full((sensors, len(times)), ABSENT[name]) for name in fields})

    @classmethod
    def none(cls, station: Station) -> Self:
        return cls.blank(np.empty(0, np.int64), len(station.sensors), fields_of(station))

    @classmethod
    def from_table(cls, station: Station, table: pl.DataFrame, *, every_field: bool = False) -> Self:
        """Take the fields that a wide table has, from columns such as `u10_mean`."""
        table, columns = flags_from_text(table), sensor_columns(station)
        present = {name: columns[name] for name in table.columns if name in columns and columns[name][1] in ABSENT}
        windows = cls.blank(
            instants(table),
            len(station.sensors),
            fields_of(station) if every_field else list({field for _, field in present.values()}),
        )
        for name, (slot, field) in present.items():
            windows.fields[field][slot] = table[name].fill_null(ABSENT[field]).to_numpy()
        return windows

    @classmethod
    def concat(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        fields = {name: np.concatenate([part.fields[name] for part in parts], axis=1) for name in parts[0].fields}
        return cls(np.concatenate([part.times for part in parts]), fields)

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice | IntArray | BoolArray) -> "SensorWindows":
        return SensorWindows(self.times[rows], {name: values[:, rows] for name, values in self.fields.items()})

    def within(self, period: Period) -> "SensorWindows":
        return self[period.rows(self.times)]

    def with_faults(self, faults: IntArray) -> Self:
        return replace(self, fields={**self.fields, "fault": faults})

    def statistic(self, name: str, slot: int | slice = slice(None)) -> NDArray[Any]:
        """Return a field, or the QARTOD `flag`, or the `sum` of the readings that passed their checks."""
        values = [self.fields[field][slot] for field in fields_behind(name)]
        if name == "flag":
            return qartod_flags(*values)
        if name == "sum":
            mean, count, fault = values
            return np.where(fault > 0, np.nan, np.round(mean * count, 6))
        return np.asarray(values[0])

    def to_table(self, station: Station, names: Sequence[str]) -> pl.DataFrame:
        """Return `time`, and those of these wide columns that are a sensor's."""
        columns = sensor_columns(station)
        values = {name: self.statistic(columns[name][1], columns[name][0]) for name in names if name in columns}
        return to_frame({"time": time_series(self.times), **values})

    def first_readings(self, station: Station) -> dict[str, int]:
        """Return, for each sensor that has a valid reading, the start of the first window with one."""
        if not len(self):
            return {}
        has_readings = self.fields["count"] > 0
        starts = station.timeline.window_starts(self.times[has_readings.argmax(axis=1)]).tolist()
        return {
            name: start
            for name, start, has_any in zip(station.sensors, starts, has_readings.sum(axis=1), strict=True)
            if has_any
        }
