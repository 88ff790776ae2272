"""The daily values by which stations are compared: each quantity by day and by night, and the day's rain.

A fault shows in both, while most local weather belongs to one of them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from mastwatch.compute import air
from mastwatch.compute.arrays import BoolArray, FloatArray, quiet, where_known
from mastwatch.compute.frames import to_frame
from mastwatch.compute.model.timeline import instants
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.neighbours.checks import REGRESSIONS, compared_sensor
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.observed.sky import Sky

COLUMNS = {quantity: (f"{quantity}_by_day", f"{quantity}_by_night") for quantity in REGRESSIONS} | {
    Quantity.SOLAR_RADIATION: ("clearness", "peak_clearness"),
    Quantity.PRECIPITATION: ("precipitation",),
}
"""The columns.

Pressure is reduced to sea level by the standard atmosphere. Wind and clearness are 100 times their logarithms.
"""
PLACE = ("latitude", "longitude", "elevation")
NAMES = tuple(name for names in COLUMNS.values() for name in names)

_ENOUGH = 0.7
"""The share of a day's or a night's windows that a mean needs."""
_HIGH_SUN = 0.35
"""The sine of the sun's elevation from which the air is well mixed, and the horizon hides no sunlight."""
STALL_SPEED = 0.1
"""This speed [m/s] is added to the wind, so that a calm has a logarithm."""
_STEADINESS, _LEAST_VECTOR_WIND = 0.5, 0.3
"""A mean direction needs a vector mean of this share of the mean speed, and of this speed [m/s]."""


@dataclass(frozen=True)
class DailyValues:
    """One station's values on consecutive days. Each quantity's array is by column and day, and NaN where unknown."""

    first_day: int
    values: Mapping[Quantity, FloatArray]
    elevation: float
    """The elevation, or NaN if it is not configured."""

    @classmethod
    def of(cls, rows: pl.DataFrame, first_day: int, stop_day: int) -> Self:
        days, table = instants(rows, "date") - first_day, np.full((len(NAMES), stop_day - first_day), np.nan)
        within = (days >= 0) & (days < table.shape[1])
        table[:, days[within]] = rows.select(NAMES).to_numpy().T[:, within]
        parts = np.split(table, np.cumsum([len(names) for names in COLUMNS.values()])[:-1])
        elevation = rows["elevation"][-1] if rows.height else None
        return cls(first_day, dict(zip(COLUMNS, parts, strict=True)), np.nan if elevation is None else elevation)


@quiet
def daily_values(batch: WindowBatch, sky: Sky, finished: BoolArray) -> pl.DataFrame:
    """Return the rows of the table `daily_values` for the `finished` days."""
    readings = {quantity: batch.read(compared_sensor(batch.layout, quantity)) for quantity in COLUMNS}
    if batch.layout.find(Quantity.AIR_PRESSURE):
        readings[Quantity.AIR_PRESSURE] = readings[Quantity.AIR_PRESSURE] * (
            air.standard_pressure(0) / air.standard_pressure(batch.setting("elevation"))
        )
    halves = _day_and_night(batch, sky)
    wind, direction = readings[Quantity.WIND_SPEED], readings[Quantity.WIND_DIRECTION]
    values = {quantity: [_mean(batch, readings[quantity], half) for half in halves] for quantity in REGRESSIONS}
    values[Quantity.WIND_SPEED] = [100 * np.log(mean + STALL_SPEED) for mean in values[Quantity.WIND_SPEED]]
    values[Quantity.WIND_DIRECTION] = [_mean_direction(batch, wind, direction, half) for half in halves]
    values[Quantity.SOLAR_RADIATION] = _clearness(batch, sky, readings[Quantity.SOLAR_RADIATION], halves[0])
    gauge = compared_sensor(batch.layout, Quantity.PRECIPITATION)
    rain = batch.field(gauge, "sum") if gauge else batch.unknown
    values[Quantity.PRECIPITATION] = [np.where(batch.coverage(rain) > 0.9, batch.by_day.sum(rain), np.nan)]

    place = {name: batch.by_day.first(batch.setting(name)) for name in PLACE}
    if "elevation" not in batch.shared.model_fields_set:
        place["elevation"] = np.full(len(batch.days), np.nan)
    columns = {
        name: own for quantity, names in COLUMNS.items() for name, own in zip(names, values[quantity], strict=True)
    }
    labels = {"station": batch.station_ids[batch.member_of_day], "date": pl.Series(batch.days).cast(pl.Date)}
    return to_frame({**labels, **place, **columns}).filter(finished)


def _day_and_night(batch: WindowBatch, sky: Sky) -> Sequence[BoolArray]:
    """Split the windows into day and night. Where the sun stays low in winter, the hours around noon are the day."""
    if not batch.shared.has_steady_windows:
        return np.ones(len(batch), dtype=bool), np.zeros(len(batch), dtype=bool)
    sine = sky.sine_of_elevation
    is_day = (sine > _HIGH_SUN) | (np.cos(sky.hour_angle) > np.cos(np.pi / 6))
    return is_day, ~is_day & ((sine < 0) | (np.cos(sky.hour_angle) < -np.cos(np.pi / 6)))


def _mean(batch: WindowBatch, values: FloatArray, among: BoolArray) -> FloatArray:
    chosen = np.where(among, values, np.nan)
    # Windows that are missing altogether are not in the batch, so the day's own coverage counts too.
    share = (
        batch.by_day.count(~np.isnan(chosen)) / batch.by_day.count(among) * batch.by_day.sizes / batch.windows_per_day
    )
    return np.where(share >= _ENOUGH, batch.by_day.mean(chosen), np.nan)


def _mean_direction(batch: WindowBatch, wind: FloatArray, direction: FloatArray, among: BoolArray) -> FloatArray:
    east, north = (_mean(batch, wind * wave(np.radians(direction)), among) for wave in (np.sin, np.cos))
    least = np.maximum(_STEADINESS * _mean(batch, wind, among), _LEAST_VECTOR_WIND)
    return np.where(np.hypot(east, north) > least, np.degrees(np.arctan2(east, north)), np.nan)


def _clearness(batch: WindowBatch, sky: Sky, solar: FloatArray, is_day: BoolArray) -> list[FloatArray]:
    """Return the day's radiation and its brightest window, each against the clear sky."""
    among = is_day & ((sky.sine_of_elevation > _HIGH_SUN / 2) | (not batch.shared.has_steady_windows))
    mean = _mean(batch, solar, among) / _mean(batch, where_known(solar, sky.clear_sky), among)
    peak = batch.by_day.max(np.where(among & batch.shared.has_steady_windows, solar / sky.clear_sky, np.nan))
    return [100 * np.log(np.maximum(share, 0.01)) for share in (mean, where_known(mean, peak))]
