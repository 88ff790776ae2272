"""A mast's profiles by window: one value for each height, from the sensors that are valid and not in shadow."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from mastwatch.compute import air
from mastwatch.compute.arrays import BoolArray, FloatArray, IntArray, first_known, positive, quiet
from mastwatch.compute.frames import describe
from mastwatch.compute.model.layout import Level
from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.timeline import MINUTE
from mastwatch.compute.model.variables import HUMIDITIES, Quantity
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.observed.model_state import ModelState
from mastwatch.compute.observed.tower_shadow import judge_booms

RECENT = 30 * MINUTE
_DISTURBED = 0.01
"""A boom that usually gets this much less wind than the best one is in distorted flow, as in IEC 61400-12-1."""
_SNOW_COVER = 0.05
"""The depth [m] from which snow hides the ground."""


@dataclass(frozen=True)
class Profile:
    """A quantity at each level, from the lowest up.

    Arrays are by level and window. An empty last level stands for "none", so that the index −1 gives NaN.
    """

    sensors: list[Level]
    used: list[BoolArray]
    """For each level, a mask by sensor and window of the sensors whose mean is the level's value."""
    readings: FloatArray
    above_ground: FloatArray
    displacement: FloatArray

    def __len__(self) -> int:
        return len(self.sensors)

    @cached_property
    def heights(self) -> FloatArray:
        """The heights above the displacement height."""
        return positive(self.above_ground - self.displacement)

    @cached_property
    def values(self) -> FloatArray:
        """The values, which are NaN for a level within the canopy or the snow."""
        return np.where(np.isnan(self.heights), np.nan, self.readings)

    @cached_property
    def available(self) -> BoolArray:
        return ~np.isnan(self.values)

    @property
    def accuracy(self) -> FloatArray:
        """The standard uncertainty of each level's value."""
        return np.array([*(level[0].uncertainty for level in self.sensors), np.nan])

    def least(self, costs: FloatArray, among: BoolArray | bool = True) -> IntArray:
        """Return the available level with the least cost, or −1 if there is none."""
        costs = np.where(self.available & among & ~np.isnan(costs), costs, np.inf)
        return np.where(np.isinf(costs.min(axis=0)), -1, costs.argmin(axis=0))

    @cached_property
    def top(self) -> IntArray:
        return self.least(-self.heights)

    @cached_property
    def bottom(self) -> IntArray:
        """The lowest available level that is below the `top`."""
        return self.least(self.heights, self.heights < self.height(self.top))

    def value(self, level: IntArray) -> FloatArray:
        return pick(self.values, level)

    def height(self, level: IntArray) -> FloatArray:
        return pick(self.heights, level)

    def lowest(self, count: int) -> "Profile":
        """Return the profile of its lowest levels only."""
        if count >= len(self):
            return self
        kept = [*range(count), -1]
        return Profile(
            self.sensors[:count], self.used[:count], self.readings[kept], self.above_ground[kept], self.displacement
        )

    def within(self, depth: FloatArray, sublayer: FloatArray) -> "Profile":
        """Leave out the levels above `depth` [m], but keep the lowest two that are above the roughness `sublayer`."""
        is_clear = self.available & (self.heights > sublayer)
        clear_below: IntArray = np.cumsum(is_clear, axis=0) - is_clear
        return replace(self, readings=np.where((self.heights > depth) & (clear_below >= 2), np.nan, self.readings))

    def statistic(self, batch: WindowBatch, name: str) -> FloatArray:
        """Return a statistic such as `std`, by level, of the sensors that are in use."""
        return _by_level(batch, self.sensors, self.used, lambda sensor: batch.read(sensor, name))


def pick(by_level: FloatArray, level: IntArray) -> FloatArray:
    return by_level[level, np.arange(len(level))]


@quiet
def _by_level(
    batch: WindowBatch, levels: list[Level], used: list[BoolArray], read: Callable[[Sensor], FloatArray]
) -> FloatArray:
    means = []
    for sensors, chosen in zip(levels, used, strict=True):
        values = np.array([read(sensor) for sensor in sensors])
        known = chosen & ~np.isnan(values)
        means.append(values[0] if len(sensors) == 1 else np.where(known, values, 0).sum(axis=0) / known.sum(axis=0))
    return np.array([*means, batch.unknown])


def _levels_of(batch: WindowBatch, *quantities: Quantity) -> list[Level]:
    return [level for level in batch.layout.levels(*quantities) if level[0].height]


@dataclass(frozen=True)
class MastProfiles:
    batch: WindowBatch
    wind: Profile
    temperature: Profile
    humidity: Profile
    """Specific humidity [kg/kg]."""
    shadowed: BoolArray
    """True where every available boom is in the tower shadow, by level of wind and window."""
    snow: FloatArray
    """The snow depth [m], which is 0 where there is no snow or it is not measured."""

    @property
    def displacement(self) -> FloatArray:
        return self.wind.displacement

    def displaced(self, height: FloatArray) -> "MastProfiles":
        """Return the profiles with at least this displacement height."""
        height = np.fmax(self.displacement, height)
        wind, temperature, humidity = (
            replace(profile, displacement=height) for profile in (self.wind, self.temperature, self.humidity)
        )
        return replace(self, wind=wind, temperature=temperature, humidity=humidity)

    @cached_property
    def near_surface(self) -> "MastProfiles":
        """The profiles of the layout's `surface_levels`. Their highest anemometer is the upper one."""

        def count(*quantities: Quantity) -> int:
            return sum(bool(level[0].height) for level in self.batch.layout.surface_levels(*quantities))

        wind = self.wind.lowest(count(Quantity.WIND_SPEED))
        return replace(
            self,
            wind=wind,
            temperature=self.temperature.lowest(count(Quantity.AIR_TEMPERATURE)),
            humidity=self.humidity.lowest(count(*HUMIDITIES)),
            shadowed=self.shadowed[[*range(len(wind)), -1]],
        )

    def within(self, depth: FloatArray, sublayer: FloatArray) -> "MastProfiles":
        """Return the profiles of the levels that are within each window's surface layer. See `Profile.within`."""
        wind, temperature, humidity = (
            profile.within(depth, sublayer) for profile in (self.wind, self.temperature, self.humidity)
        )
        return replace(self, wind=wind, temperature=temperature, humidity=humidity)

    @cached_property
    def upper_height(self) -> FloatArray:
        """The height of the highest anemometer, also where it is not available."""
        return np.asarray(self.wind.heights[len(self.wind) - 1])

    @cached_property
    def top_wind(self) -> FloatArray:
        """The wind speed at the highest available level."""
        return self.wind.value(self.wind.top)

    @cached_property
    def strongest_wind(self) -> FloatArray:
        return np.asarray(np.fmax.reduce(self.wind.values))

    @cached_property
    def top_height(self) -> FloatArray:
        return self.wind.height(self.wind.top)

    @cached_property
    def mean_temperature(self) -> FloatArray:
        low, high = (self.temperature.value(level) for level in (self.temperature.bottom, self.temperature.top))
        return first_known((low + high) / 2, high)

    @cached_property
    def delta_theta(self) -> FloatArray:
        """Return Δθ [K] between the outermost available thermometers."""
        profile, levels = self.temperature, (self.temperature.bottom, self.temperature.top)
        low, high = map(profile.height, levels)
        return air.potential_temperature_difference(*map(profile.value, levels), heights=(low, high))

    def recent(self, profile: Profile, duration: int = RECENT, *, without_lowest: bool = False) -> FloatArray:
        """Return a profile's mean over the last `duration`, from the windows that had all of this window's levels."""
        valid = [np.ones((len(level), 1), dtype=bool) for level in profile.sensors]
        history = self.batch.with_lead_in
        # Which booms were clear the day before is not kept, so each window's change is taken from all of them.
        plain = _by_level(history, profile.sensors, valid, history.read)
        present, change, count = self.batch.lagged(plain, 0), np.zeros_like(profile.values), np.ones(len(self.batch))
        for lag in range(1, duration // self.batch.shared.window):
            step = self.batch.lagged(plain, lag) - present
            known = ~(np.isnan(step) & profile.available)[int(without_lowest) :].any(axis=0)
            change, count = change + np.where(known, step, 0), count + known
        return np.asarray(profile.values + change / count)

    def in_words(self) -> pl.Series:
        """Return the words of `levels`."""
        profiles = {"wind": self.wind, "temperature": self.temperature}

        def words(*codes: int) -> str:
            parts = []
            for (name, profile), code in zip(profiles.items(), codes, strict=True):
                heights = [f"{level[0].height:g}" for place, level in enumerate(profile.sensors) if code >> place & 1]
                parts += [f"{name}: {' '.join(heights)}"] if heights else []
            return "; ".join(parts)

        return describe(
            words, *(2 ** np.arange(len(profile)) @ profile.available[:-1] for profile in profiles.values())
        )


def _profile(
    batch: WindowBatch,
    levels: list[Level],
    read: Callable[[Sensor], FloatArray],
    used: list[BoolArray],
    displacement: FloatArray,
) -> Profile:
    heights = np.array([*(batch.height_above_ground(level[0]) for level in levels), batch.unknown])
    return Profile(levels, used, _by_level(batch, levels, used, read), heights, displacement)


@quiet
def observe_wind(batch: WindowBatch, state: ModelState, displacement: FloatArray) -> tuple[Profile, BoolArray]:
    """Return each level's wind from the booms that are clear of the mast, and `MastProfiles.shadowed`."""
    levels, used, shadowed = _levels_of(batch, Quantity.WIND_SPEED), [], []
    free: dict[str, FloatArray] = {}  # Each boom's wind, as it would be without the mast.
    for booms in levels:
        valid = np.array([~np.isnan(batch.read(sensor)) for sensor in booms])
        in_shadow, shares = judge_booms(batch, booms, state)
        free |= {sensor.id: batch.read(sensor) / share for sensor, share in zip(booms, shares, strict=True)}
        clear = valid & ~in_shadow
        least_disturbed = clear & (shares >= np.where(clear, shares, 0).max(axis=0) - _DISTURBED)
        used.append(np.where(clear.any(axis=0), least_disturbed, valid))
        shadowed.append(valid.any(axis=0) & ~clear.any(axis=0))
    wind = _profile(batch, levels, lambda sensor: free[sensor.id], used, displacement)
    return wind, np.array([*shadowed, np.zeros(len(batch), dtype=bool)])


@quiet
def observe_mast(batch: WindowBatch, state: ModelState) -> MastProfiles:
    depth = batch.mean_of(Quantity.SNOW_DEPTH)
    snow = np.where(depth > _SNOW_COVER, depth, 0)
    displacement = np.maximum(batch.surface("displacement"), snow)

    def of_all_valid(read: Callable[[Sensor], FloatArray], *quantities: Quantity) -> Profile:
        levels = _levels_of(batch, *quantities)
        return _profile(batch, levels, read, [np.ones((len(level), 1), dtype=bool) for level in levels], displacement)

    wind, shadowed = observe_wind(batch, state, displacement)
    return MastProfiles(
        batch,
        wind=wind,
        temperature=of_all_valid(batch.read, Quantity.AIR_TEMPERATURE),
        humidity=of_all_valid(
            lambda sensor: air.specific_humidity(batch.vapour_pressure(sensor), batch.pressure), *HUMIDITIES
        ),
        shadowed=shadowed,
        snow=snow,
    )
