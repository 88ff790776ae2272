"""What a station's sensors say in each window, by the part that they play in the methods."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from mastwatch.compute import air
from mastwatch.compute.arrays import BoolArray, FloatArray, IntArray, as_float_array, first_known, quiet
from mastwatch.compute.frames import Columns
from mastwatch.compute.model.groups import Groups
from mastwatch.compute.model.sensor import Sensor, nearest_level
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import ALWAYS, HOUR, Period, instants
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.surface.roughness import sector_index

HUMIDITIES = (Quantity.RELATIVE_HUMIDITY, Quantity.SPECIFIC_HUMIDITY, Quantity.DEW_POINT)
_HALF_WAKE = 30
"""Degrees either side of straight through the mast, within which a boom is taken to be in its wake."""


@dataclass(frozen=True)
class OuterPair:
    """The first sensors at a mast's lowest and highest level. Heights are above the displacement height."""

    low: FloatArray
    high: FloatArray
    heights: tuple[FloatArray, FloatArray]
    lower: Sensor | None
    upper: Sensor | None

    @property
    def pair(self) -> tuple[FloatArray, FloatArray]:
        return self.low, self.high

    @property
    def difference(self) -> FloatArray:
        return self.high - self.low

    @property
    def difference_uncertainty(self) -> float:
        return math.hypot(*(sensor.uncertainty for sensor in (self.lower, self.upper) if sensor))


@dataclass(frozen=True)
class WindowBatch:
    """A station's window statistics as arrays. What the station lacks is NaN."""

    station: Station
    statistics: pl.DataFrame
    earlier: "WindowBatch | None" = None
    """The same windows with those of the day before them, for what looks back across midnight."""

    @classmethod
    def since(cls, station: Station, statistics: pl.DataFrame, start: int) -> Self:
        """The windows after `start`. Those before it only lead in."""
        first = int(np.searchsorted(instants(statistics), start, side="right"))
        return cls(station, statistics[first:], cls(station, statistics) if first else None)

    def __len__(self) -> int:
        return self.statistics.height

    @property
    def unknown(self) -> FloatArray:
        return np.full(len(self), np.nan)

    @property
    def with_lead_in(self) -> "WindowBatch":
        return self.earlier or self

    def own(self, with_lead_in: NDArray[Any]) -> NDArray[Any]:
        """The part of an array over `with_lead_in` that belongs to these windows."""
        return with_lead_in[len(with_lead_in) - len(self) :]

    def read(self, sensor: Sensor | None, statistic: str = "mean") -> FloatArray:
        """A statistic of a sensor, but for the windows that were found faulty."""
        if sensor is None:
            return self.unknown
        name = f"{sensor.id}_{statistic}"
        if name not in self._read:
            values, faults = self.column(name), self.statistics.get_column(f"{sensor.id}_fault", default=None)
            if faults is not None and faults.null_count() < len(faults):
                values = np.where(faults.is_null().to_numpy(), values, np.nan)
            values.flags.writeable = False
            self._read[name] = values
        return self._read[name]

    @cached_property
    def _read(self) -> dict[str, FloatArray]:
        return {}

    def column(self, name: str) -> FloatArray:
        return self.statistics[name].to_numpy().astype(np.float64, copy=False)

    def mean_of(self, quantity: Quantity) -> FloatArray:
        """The mean from the first sensor of a quantity that has one."""
        return first_known(self.unknown, *map(self.read, self.station.find(quantity)))

    def height(self, sensor: Sensor | None) -> FloatArray:
        """Above the displacement height."""
        if sensor is None or sensor.height is None:
            return self.unknown
        return sensor.heights(self.times) - self.station.displacement

    @cached_property
    def times(self) -> IntArray:
        return instants(self.statistics)

    @cached_property
    def day_of_window(self) -> IntArray:
        return self.station.timeline.days(self.times)

    @cached_property
    def by_day(self) -> Groups:
        return Groups.of(self.day_of_window)

    @cached_property
    def days(self) -> IntArray:
        return self.by_day.first(self.day_of_window)

    @cached_property
    def day_index(self) -> IntArray:
        return self.by_day.spread(np.arange(len(self.days)))

    @cached_property
    def windows_per_day(self) -> FloatArray:
        timeline = self.station.timeline
        return np.rint((timeline.day_starts(self.days + 1) - timeline.day_starts(self.days)) / timeline.window)

    def coverage(self, values: FloatArray) -> FloatArray:
        """The share of each day for which `values` are known."""
        return self.by_day.count(~np.isnan(values)) / self.windows_per_day

    @property
    def hours(self) -> float:
        """The length of a window."""
        return self.station.window / HOUR

    @cached_property
    def eras(self) -> list[tuple[Period, Station]]:
        """Those that these windows fall in. A station at one moment has only that."""
        if self.station.history.moment is not None or not len(self):
            return [(ALWAYS, self.station)]
        return [(period, then) for period, then in self.station.eras() if period.holds(self.times).any()]

    def _in_role(
        self, role: Callable[[Station], Sensor | None], values: Callable[[Sensor | None], FloatArray]
    ) -> FloatArray:
        """For each window, the `values` of the sensor that then had the `role`."""
        result = values(role(self.eras[0][1]))
        for period, then in self.eras[1:]:
            result = np.where(period.holds(self.times), values(role(then)), result)
        return result

    def _levels(self, *quantities: Quantity) -> OuterPair:
        def lower(station: Station) -> Sensor | None:
            return station.levels(*quantities)[0]

        def upper(station: Station) -> Sensor | None:
            return station.levels(*quantities)[1]

        heights = self._in_role(lower, self.height), self._in_role(upper, self.height)
        low, high = self._in_role(lower, self.read), self._in_role(upper, self.read)
        return OuterPair(low, high, heights, lower(self.station), upper(self.station))

    @cached_property
    def wind(self) -> OuterPair:
        return self._levels(Quantity.WIND_SPEED)

    @cached_property
    def temperature(self) -> OuterPair:
        return self._levels(Quantity.AIR_TEMPERATURE)

    @cached_property
    def humidity(self) -> OuterPair:
        """Specific humidity [kg/kg]."""
        raw = self._levels(*HUMIDITIES)
        low, high = (air.specific_humidity(self.vapour_pressure(one), self.pressure) for one in (raw.lower, raw.upper))
        return OuterPair(low, high, raw.heights, raw.lower, raw.upper)

    @cached_property
    def mean_temperature(self) -> FloatArray:
        levels = self.temperature
        return (levels.low + levels.high) / 2 if levels.lower else levels.high

    @cached_property
    def delta_theta(self) -> FloatArray:
        """Δθ [K], upper less lower."""
        return air.potential_temperature_difference(*self.temperature.pair, heights=self.temperature.heights)

    @cached_property
    def pressure(self) -> FloatArray:
        return first_known(self.measured_pressure, air.standard_pressure(self.station.elevation))

    @cached_property
    def measured_pressure(self) -> FloatArray:
        at_sea_level = self.mean_of(Quantity.SEA_LEVEL_PRESSURE)
        from_sea_level = air.pressure_from_sea_level(at_sea_level, elevation=self.station.elevation)
        return first_known(self.mean_of(Quantity.AIR_PRESSURE), from_sea_level)

    def total(self, gauge: Sensor) -> FloatArray:
        return np.round(self.read(gauge) * self.column(f"{gauge.id}_count"), 6)

    def totals(self) -> Columns:
        gauges = (one for one in self.station.sensors.values() if one.quantity is Quantity.PRECIPITATION)
        return {f"{gauge.id}_sum": self.total(gauge) for gauge in gauges}

    @cached_property
    def direction(self) -> FloatArray:
        """By the vane at hand that is nearest to the upper anemometer."""
        direction = self.unknown
        for period, then in self.eras:
            upper = then.levels(Quantity.WIND_SPEED)[1]
            vanes = then.by_distance(upper.height if upper else 10, Quantity.WIND_DIRECTION)
            direction = np.where(period.holds(self.times), first_known(self.unknown, *map(self.read, vanes)), direction)
        return direction

    @cached_property
    def sector(self) -> IntArray:
        return sector_index(self.direction, self.station.sectors)

    @cached_property
    def in_mast_shadow(self) -> BoolArray:
        if self.station.mast_shadow is None:
            return np.zeros(len(self), dtype=bool)
        return self.blows_from(*self.station.mast_shadow)

    def in_shadow(self, sensor: Sensor) -> BoolArray:
        """As far as the configuration says. `mast_shadow` is that of each level's first boom."""
        if sensor.boom is not None:
            return self.blows_from(sensor.boom + 180 - _HALF_WAKE, sensor.boom + 180 + _HALF_WAKE)
        first = next(one for one in self.station.all_of(sensor.quantity) if one.height == sensor.height)
        return self.in_mast_shadow & (sensor.id == first.id)

    def blows_from(self, first: float, last: float) -> BoolArray:
        """Clockwise from the `first` bearing to the `last`."""
        return np.asarray((self.direction - first) % 360 <= (last - first) % 360)

    @quiet
    def vapour_pressure(self, hygrometer: Sensor | None) -> FloatArray:
        """Vapour pressure [hPa] at a sensor of any of the kinds of humidity."""
        values = self.read(hygrometer)
        if hygrometer is None or hygrometer.quantity is Quantity.DEW_POINT:
            return air.saturation_vapour_pressure(values)
        if hygrometer.quantity is Quantity.SPECIFIC_HUMIDITY:
            return air.vapour_pressure_from_specific_humidity(values / 1000, self.pressure)
        temperature = first_known(self.unknown, *map(self.read, self.thermometers_beside(hygrometer)))
        return air.saturation_vapour_pressure(temperature) * as_float_array(np.minimum(values, 100) / 100)

    def thermometers_beside(self, hygrometer: Sensor) -> list[Sensor]:
        """Those of the nearest level. One that only verifies is used by its like alone."""
        among = self.station.all_of if hygrometer.role == "check" else self.station.find
        return nearest_level(among(Quantity.AIR_TEMPERATURE), hygrometer.height or 2)

    def before(self, sensor: Sensor | None, windows: int = 1, statistic: str = "mean") -> FloatArray:
        """As it read so many `windows` earlier."""
        return self.lagged(self.with_lead_in.read(sensor, statistic), windows)

    def lagged(self, with_lead_in: FloatArray, windows: int) -> FloatArray:
        """Values over `with_lead_in`, on the last axis, as they were so many `windows` before each of these."""
        if windows not in self._lags:
            times, wanted = self.with_lead_in.times, self.times - windows * self.station.window
            # The rolling window ends between two stored ones, and takes the earlier.
            index = np.searchsorted(times, wanted, side="right") - 1
            self._lags[windows] = index, (index >= 0) & (wanted - times[index] < self.station.window)
        index, found = self._lags[windows]
        return np.where(found, with_lead_in.take(index, axis=-1), np.nan)

    @cached_property
    def _lags(self) -> dict[int, tuple[IntArray, BoolArray]]:
        return {}

    def changed(self, *sensors: Sensor | None) -> BoolArray:
        """The days on which one of these sensors was moved, recalibrated or replaced."""
        return self.days_of(self.station.change_times(*sensors))

    def days_of(self, times: list[int]) -> BoolArray:
        """The days on which, or in a gap before which, these `times` fall."""
        days, result = self.with_lead_in.days, np.zeros(len(self.with_lead_in.days) + 1, dtype=bool)
        result[np.searchsorted(days, [self.station.timeline.day(time + 1) for time in times])] = True
        return result[len(days) - len(self.days) : -1]
