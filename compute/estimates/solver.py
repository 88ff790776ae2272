"""Solve the surface layer of a station's windows with the sensors that are available."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mastwatch.compute.arrays import BoolArray, FloatArray, IntArray, first_known, quiet
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.observed.levels import MastProfiles, pick
from mastwatch.compute.observed.sky import Sky
from mastwatch.compute.surface.fluxes import SurfaceLayer, solve_anchored
from mastwatch.compute.surface.one_level import solve_one_level

Pair = tuple[FloatArray, FloatArray]
_TALL_ROUGHNESS, _TALL_MOISTURE = 0.5, 0.75
"""Over trees and buildings, whose z0 [m] is above the first, α is about the second: they evaporate less."""


@dataclass(frozen=True)
class ProfileInputs:
    """The inputs of one solution. If only one thermometer is available, the lower temperature is NaN."""

    wind: FloatArray
    wind_height: FloatArray
    temperatures: Pair
    temperature_heights: Pair

    @property
    def has_gradient(self) -> BoolArray:
        return ~np.isnan(self.temperatures[0] + self.temperatures[1])

    def where(self, condition: BoolArray, other: "ProfileInputs") -> "ProfileInputs":
        """These where the `condition` holds, and the `other` elsewhere."""
        wind, height, (low, high), (lower, upper) = (
            np.where(condition, own, others)
            for own, others in zip(vars(self).values(), vars(other).values(), strict=True)
        )
        return ProfileInputs(wind, height, (low, high), (lower, upper))

    def warmer(self, by: FloatArray) -> "ProfileInputs":
        """Return the inputs with the upper thermometer warmer by so much."""
        return replace(self, temperatures=(self.temperatures[0], self.temperatures[1] + by))


@dataclass(frozen=True)
class Solver:
    mast: MastProfiles
    sky: Sky

    @property
    def batch(self) -> WindowBatch:
        return self.mast.batch

    def readings(
        self, wind: IntArray, thermometers: tuple[IntArray, IntArray], values: Pair | None = None
    ) -> ProfileInputs:
        """Return the inputs from these levels. `values`, of wind and temperature by level, replace the window's own."""
        mast, (lower, upper) = self.mast, thermometers
        winds, temperatures = values or (mast.wind.values, mast.temperature.values)
        if not self.batch.shared.has_steady_windows:
            lower = upper = np.full_like(upper, -1)
        return ProfileInputs(
            pick(winds, wind),
            mast.wind.height(wind),
            (pick(temperatures, lower), pick(temperatures, upper)),
            (mast.temperature.height(lower), mast.temperature.height(upper)),
        )

    def outermost(self, values: Pair | None = None) -> ProfileInputs:
        """Return the highest available wind, and the lowest and highest temperature."""
        return self.readings(self.mast.wind.top, (self.mast.temperature.bottom, self.mast.temperature.top), values)

    @cached_property
    def _humidity_gradient(self) -> FloatArray:
        """Per unit of ln z, if it counts towards buoyancy."""
        humidity = self.mast.humidity
        if not self.batch.shared.humidity_buoyancy:
            return np.zeros(len(self.batch))
        difference = humidity.value(humidity.top) - humidity.value(humidity.bottom)
        return first_known(difference / np.log(humidity.height(humidity.top) / humidity.height(humidity.bottom)), 0)

    def humidity_difference(self, heights: Pair) -> FloatArray:
        return first_known(self._humidity_gradient * np.log(heights[1] / heights[0]), 0)

    def moisture(self, roughness: FloatArray | float) -> FloatArray:
        station = self.batch.shared
        is_tall = (np.asarray(roughness) > _TALL_ROUGHNESS) & ("surface_moisture" not in station.model_fields_set)
        return np.where(is_tall, _TALL_MOISTURE, station.surface_moisture)

    @quiet
    def anchored(
        self, readings: ProfileInputs, roughness: FloatArray | float, moisture: FloatArray | None = None
    ) -> SurfaceLayer:
        """Solve the bulk method with known z0: by the temperature gradient, or with one thermometer by radiation."""
        layer = SurfaceLayer(*[self.batch.unknown] * 4)
        if (has_gradient := readings.has_gradient).any():
            layer = solve_anchored(
                wind=readings.wind,
                wind_height=readings.wind_height,
                roughness=roughness,
                temperature=readings.temperatures,
                temperature_heights=readings.temperature_heights,
                pressure=self.batch.pressure,
                humidity_difference=self.humidity_difference(readings.temperature_heights),
                similarity=self.batch.shared.similarity,
            )
        if (has_one := ~has_gradient & ~np.isnan(readings.temperatures[1])).any():
            layer = self.one_level(readings, roughness, has_one, moisture).where(has_one, layer)
        return layer

    def one_level(
        self,
        readings: ProfileInputs,
        roughness: FloatArray | float,
        wanted: BoolArray,
        moisture: FloatArray | None = None,
    ) -> SurfaceLayer:
        return solve_one_level(
            wind=np.where(wanted, readings.wind, np.nan),
            wind_height=readings.wind_height,
            roughness=roughness,
            temperature=readings.temperatures[1],
            net_radiation=self.sky.heating,
            cloud=self.sky.cloud,
            pressure=self.batch.pressure,
            moisture=self.moisture(roughness) if moisture is None else moisture,
            similarity=self.batch.shared.similarity,
        )
