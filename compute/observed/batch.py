"""The windows of several stations with the same structure, as one set of arrays.

A row is one window of one station. The rows are in order of station and time. A "day" is one day of one station.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from mastwatch.compute import air
from mastwatch.compute.aggregate.sensor_windows import SensorWindows
from mastwatch.compute.arrays import BoolArray, FloatArray, IntArray, as_float_array, first_known, quiet
from mastwatch.compute.model.canopy import CANOPY_SHARES, SurfaceSetting, canopy_height_at
from mastwatch.compute.model.groups import Groups
from mastwatch.compute.model.layout import Layout
from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import HOUR, Timeline
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.surface.roughness import sector_index

_HALF_WAKE = 30
"""A boom is taken to be in the mast's wake within this many degrees of the line through the mast."""


class Member(NamedTuple):
    """One station of a batch."""

    station: Station
    layout: Layout


@dataclass(frozen=True)
class OuterPair:
    """The readings of `Layout.outer_pair`. Heights are above the displacement height."""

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
    """A batch of windows.

    A sensor of the first station's `layout` stands for the sensor in the same slot at every station. A setting that may
    differ between the stations must be read with `setting`. A value that a station lacks is NaN.
    """

    members: Sequence[Member]
    windows: SensorWindows
    by_member: Groups
    lead_in: "tuple[WindowBatch, IntArray] | None" = None
    """The same windows with each station's previous day before them, and these windows' rows in that."""
    table: pl.DataFrame | None = None
    """The wide table of one station's stored record, which may span several layouts. Only reports have it."""
    _cache: dict[object, Any] = field(default_factory=dict, init=False)

    @classmethod
    def stack(cls, members: Sequence[Member], windows: Sequence[SensorWindows]) -> Self:
        return cls(members, SensorWindows.concat(windows), Groups.of_sizes([len(part) for part in windows]))

    @classmethod
    def of_record(cls, station: Station, table: pl.DataFrame) -> Self:
        return replace(
            cls.stack([Member(station, station.layout)], [SensorWindows.from_table(station, table)]), table=table
        )

    def part(self, kept: BoolArray) -> "WindowBatch":
        """Return a batch of some rows, to which all the others lead in."""
        rows = np.flatnonzero(kept)
        by_member, whole = Groups(np.searchsorted(rows, self.by_member.edges)), self.with_lead_in
        return WindowBatch(self.members, self.windows[rows], by_member, (whole, self.own(np.arange(len(whole)))[rows]))

    def with_faults(self, faults: IntArray) -> "WindowBatch":
        """Return the batch with these faults, which are by sensor and by row of `with_lead_in`."""
        whole = replace(self.with_lead_in, windows=self.with_lead_in.windows.with_faults(faults))
        if not self.lead_in:
            return whole
        return replace(self, windows=self.windows.with_faults(self.own(faults)), lead_in=(whole, self.lead_in[1]))

    def __len__(self) -> int:
        return len(self.windows)

    @property
    def unknown(self) -> FloatArray:
        return np.full(len(self), np.nan)

    @property
    def with_lead_in(self) -> "WindowBatch":
        return self.lead_in[0] if self.lead_in else self

    def own(self, with_lead_in: NDArray[Any]) -> NDArray[Any]:
        """Return the part of an array over `with_lead_in` that belongs to these windows."""
        return with_lead_in.take(self.lead_in[1], axis=-1) if self.lead_in else with_lead_in

    # The stations

    @property
    def shared(self) -> Station:
        """The first station, for the settings that `Station.method_settings` makes equal throughout a batch."""
        return self.members[0].station

    @property
    def layout(self) -> Layout:
        return self.members[0].layout

    @cached_property
    def station_ids(self) -> pl.Series:
        return pl.Series("station", [member.station.id for member in self.members])

    @cached_property
    def member_of_window(self) -> IntArray:
        return self.by_member.spread(np.arange(len(self.members)))

    def setting(self, name: str) -> FloatArray:
        """Return a number such as `latitude` for each row."""
        if name not in self._cache:
            self._cache[name] = self.for_each_row(lambda member: getattr(member.station, name))
        return as_float_array(self._cache[name])

    def surface(self, name: SurfaceSetting) -> FloatArray:
        """Return the configured roughness length or displacement height for each row, as the canopy stood then."""
        if (key := ("surface", name)) not in self._cache:
            self._cache[key] = values = self.setting(name).copy()
            for number, (station, _) in enumerate(self.members):
                if isinstance(station.canopy_height, tuple) and name not in station.model_fields_set:
                    own = self.by_member.rows(number)
                    values[own] = CANOPY_SHARES[name] * canopy_height_at(station.canopy_height, self.times[own])
        return as_float_array(self._cache[key])

    def for_each_row(self, value: Callable[[Member], object]) -> FloatArray:
        """Return a number, or a tuple of numbers along the first axis, that each station has."""
        return self.by_member.spread(np.array(list(map(value, self.members)), dtype=np.float64)).T

    def ids_at_each_station(self, sensors: Sequence[Sensor]) -> list[list[str]]:
        slots = [self.layout.slots[sensor.id] for sensor in sensors]
        return [[layout.sensors[slot].id for slot in slots] for _, layout in self.members]

    # Time

    @property
    def times(self) -> IntArray:
        return self.windows.times

    @cached_property
    def clock(self) -> IntArray:
        """The times on one axis, with the stations so far apart that no look back reaches another's rows."""
        return self.by_member.in_sequence(self.times)

    def _by_timeline(
        self, convert: Callable[[Timeline, IntArray], IntArray], values: IntArray, members: IntArray
    ) -> IntArray:
        timelines: dict[Timeline, int] = {}
        numbers = np.array([timelines.setdefault(station.timeline, len(timelines)) for station, _ in self.members])
        result = np.empty_like(values)
        for timeline, number in timelines.items():
            rows = numbers[members] == number
            result[rows] = convert(timeline, values[rows])
        return result

    @cached_property
    def day_of_window(self) -> IntArray:
        return self._by_timeline(Timeline.days, self.times, self.member_of_window)

    @cached_property
    def day_key(self) -> IntArray:
        """Each row's day on one axis, like `clock`."""
        return self.by_member.in_sequence(self.day_of_window)

    @cached_property
    def by_day(self) -> Groups:
        return Groups.of(self.day_key)

    @cached_property
    def days(self) -> IntArray:
        return self.by_day.first(self.day_of_window)

    @cached_property
    def member_of_day(self) -> IntArray:
        return self.by_day.first(self.member_of_window)

    def days_of_member(self, member: int) -> slice:
        return slice(*np.searchsorted(self.member_of_day, (member, member + 1)).tolist())

    @cached_property
    def day_index(self) -> IntArray:
        return self.by_day.spread(np.arange(len(self.days)))

    @cached_property
    def windows_per_day(self) -> FloatArray:
        starts, ends = (
            self._by_timeline(Timeline.day_starts, self.days + later, self.member_of_day) for later in (0, 1)
        )
        return np.rint((ends - starts) / self.shared.window)

    def coverage(self, values: FloatArray) -> FloatArray:
        """Return the share of each day for which `values` are known."""
        return self.by_day.count(~np.isnan(values)) / self.windows_per_day

    @property
    def hours(self) -> float:
        """The length of a window."""
        return self.shared.window / HOUR

    def before(self, sensor: Sensor | None, windows: int = 1, statistic: str = "mean") -> FloatArray:
        """Return what a sensor read so many `windows` earlier."""
        return self.lagged(self.with_lead_in.read(sensor, statistic), windows)

    def lagged(self, with_lead_in: FloatArray, windows: int) -> FloatArray:
        """Return values over `with_lead_in`, on the last axis, as they were so many `windows` before each row."""
        if windows not in self._cache:
            clock, window = self.with_lead_in.clock, self.shared.window
            wanted = self.own(clock) - windows * window
            # The rolling window ends between two stored ones, and takes the earlier.
            index = np.searchsorted(clock, wanted, side="right") - 1
            self._cache[windows] = index, (index >= 0) & (wanted - clock[index] < window)
        index, found = self._cache[windows]
        return np.where(found, with_lead_in.take(index, axis=-1), np.nan)

    def changed(self, *sensors: Sensor | None) -> BoolArray:
        """Return the days on which one of these sensors was moved, recalibrated or replaced."""
        slots = [self.layout.slots[sensor.id] for sensor in sensors if sensor]
        return self.days_of(lambda layout: layout.change_times(*(layout.sensors[slot] for slot in slots)))

    def days_of(self, changes: Callable[[Layout], Sequence[int]]) -> BoolArray:
        """Return the days on which, or in a gap before which, each station's `changes` fall."""
        whole = self.with_lead_in
        found = np.zeros(len(whole.days), dtype=bool)
        for number, (station, layout) in self._members_with_changes:
            own = whole.days_of_member(number)
            places = np.searchsorted(whole.days[own], [station.timeline.day(time + 1) for time in changes(layout)])
            found[own][places[places < own.stop - own.start]] = True
        return np.asarray(found[self.by_day.first(self.own(whole.day_index))])

    @cached_property
    def _members_with_changes(self) -> list[tuple[int, Member]]:
        return [
            (number, member)
            for number, member in enumerate(self.members)
            if member.layout.takeovers or any(sensor.changes for sensor in member.layout.sensors)
        ]

    # The sensors

    def field(self, sensor: Sensor, name: str) -> NDArray[Any]:
        """Return a sensor's statistic or flags, whether or not the window was found faulty."""
        return self.windows.statistic(name, self.layout.slots[sensor.id])

    def read(self, sensor: Sensor | None, statistic: str = "mean") -> FloatArray:
        """Return a sensor's statistic, with NaN in the windows that were found faulty."""
        if sensor is None:
            return self.unknown
        if (key := (sensor.id, statistic)) not in self._cache:
            values, faults = self.field(sensor, statistic), self.field(sensor, "fault")
            self._cache[key] = np.where(faults > 0, np.nan, values) if faults.any() else values
            self._cache[key].flags.writeable = False
        return as_float_array(self._cache[key])

    def column(self, name: str) -> FloatArray:
        """Return a column of a stored record's `table`."""
        assert self.table is not None
        return as_float_array(self.table[name].to_numpy())

    def mean_of(self, quantity: Quantity) -> FloatArray:
        """Return the mean from the first sensor of a quantity that has one."""
        return first_known(self.unknown, *map(self.read, self.layout.find(quantity)))

    def height_above_ground(self, sensor: Sensor | None) -> FloatArray:
        """Return the true height in each row, also on the day of a move before the sensor was moved."""
        if sensor is None:
            return self.unknown
        slot = self.layout.slots[sensor.id]
        heights = np.full(len(self), self.layout.sensors[slot].height, dtype=np.float64)
        for number, (station, _) in self._members_with_changes:
            own = self.by_member.rows(number)
            for layout in station.layouts:
                heights[own][layout.period.rows(self.times[own])] = layout.sensors[slot].height
        return heights

    def height(self, sensor: Sensor | None) -> FloatArray:
        """Return the height above the configured displacement height."""
        return self.height_above_ground(sensor) - self.surface("displacement")

    @cached_property
    def layouts(self) -> list[Layout]:
        """The layouts that the rows fall in. Only a stored record has more than one."""
        spanned = self.shared.layouts if self.table is not None else ()
        return [layout for layout in spanned if layout.period.holds(self.times).any()] or [self.layout]

    def _by_layout(self, values: Callable[[Layout], FloatArray]) -> FloatArray:
        result = values(self.layouts[0])
        for layout in self.layouts[1:]:
            result = np.where(layout.period.holds(self.times), values(layout), result)
        return result

    def _outer_pair(self, quantity: Quantity) -> OuterPair:
        def of_role(role: int, values: Callable[[Sensor | None], FloatArray]) -> FloatArray:
            return self._by_layout(lambda layout: values(layout.outer_pair(quantity)[role]))

        heights = of_role(0, self.height), of_role(1, self.height)
        return OuterPair(of_role(0, self.read), of_role(1, self.read), heights, *self.layout.outer_pair(quantity))

    @cached_property
    def wind(self) -> OuterPair:
        return self._outer_pair(Quantity.WIND_SPEED)

    @cached_property
    def temperature(self) -> OuterPair:
        return self._outer_pair(Quantity.AIR_TEMPERATURE)

    @cached_property
    def delta_theta(self) -> FloatArray:
        """Return Δθ [K], upper minus lower."""
        return air.potential_temperature_difference(*self.temperature.pair, heights=self.temperature.heights)

    @cached_property
    def pressure(self) -> FloatArray:
        return first_known(self.measured_pressure, air.standard_pressure(self.setting("elevation")))

    @cached_property
    def measured_pressure(self) -> FloatArray:
        at_sea_level = self.mean_of(Quantity.SEA_LEVEL_PRESSURE)
        from_sea_level = air.pressure_from_sea_level(at_sea_level, elevation=self.setting("elevation"))
        return first_known(self.mean_of(Quantity.AIR_PRESSURE), from_sea_level)

    @cached_property
    def direction(self) -> FloatArray:
        """The wind direction from the available vane that is nearest to the upper anemometer."""

        def in_layout(layout: Layout) -> FloatArray:
            upper = layout.outer_pair(Quantity.WIND_SPEED)[1]
            vanes = layout.by_distance(upper.height if upper else 10, Quantity.WIND_DIRECTION)
            return first_known(self.unknown, *map(self.read, vanes))

        return self._by_layout(in_layout)

    @cached_property
    def sector(self) -> IntArray:
        turn = 180 / self.shared.sectors if self.shared.sectors_centred_on_north else 0
        return sector_index(self.direction + turn, self.shared.sectors)

    def in_shadow(self, anemometer: Sensor) -> BoolArray:
        """Return the windows in which the sensor is in the configured tower shadow.

        `mast_shadow` is for each level's first boom.
        """
        slot = self.layout.slots[anemometer.id]
        if anemometer.boom is not None:
            opposite = self.for_each_row(lambda member: member.layout.sensors[slot].boom) + 180
            first, last = opposite - _HALF_WAKE, opposite + _HALF_WAKE
        elif any(level[0].id == anemometer.id for level in self.layout.levels(anemometer.quantity, with_checks=True)):
            first, last = self.for_each_row(lambda member: member.station.mast_shadow or (None, None))
        else:
            return np.zeros(len(self), dtype=bool)
        return np.asarray((self.direction - first) % 360 <= (last - first) % 360)

    @quiet
    def vapour_pressure(self, hygrometer: Sensor | None) -> FloatArray:
        """Return the vapour pressure [hPa] at a sensor of any of the kinds of humidity."""
        values = self.read(hygrometer)
        if hygrometer is None or hygrometer.quantity is Quantity.DEW_POINT:
            return air.saturation_vapour_pressure(values)
        if hygrometer.quantity is Quantity.SPECIFIC_HUMIDITY:
            return air.vapour_pressure_from_specific_humidity(values / 1000, self.pressure)
        temperature = first_known(self.unknown, *map(self.read, self.thermometers_beside(hygrometer)))
        return air.saturation_vapour_pressure(temperature) * as_float_array(np.minimum(values, 100) / 100)

    def thermometers_beside(self, hygrometer: Sensor) -> list[Sensor]:
        """Return the thermometers of the nearest level.

        One with the role `check` serves only a hygrometer with that role.
        """
        with_checks = hygrometer.role == "check"
        return self.layout.nearest_level(hygrometer.height or 2, Quantity.AIR_TEMPERATURE, with_checks=with_checks)
