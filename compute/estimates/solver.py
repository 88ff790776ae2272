"""Solve the surface layer of a station's windows with the sensors that are available."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mastwatch.compute import air
from mastwatch.compute.arrays import BoolArray, FloatArray, IntArray, first_known, quiet
from mastwatch.compute.estimates import fitted
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.observed.levels import MastProfiles, pick
from mastwatch.compute.observed.sky import Sky
from mastwatch.compute.surface.fluxes import SurfaceLayer, solve_anchored
from mastwatch.compute.surface.one_level import daytime_heat_flux, solve_day_or_night

Pair = tuple[FloatArray, FloatArray]
_TALL_ROUGHNESS, _TALL_MOISTURE = 0.5, 0.74
"""Over trees and buildings, whose z0 [m] is above the first, α is the second: the mean of Komatsu's (2005) 0.65 for
conifers and 0.82 for broad-leaved trees."""
_USUAL_HUMIDITY = 0.6
"""The relative humidity of a sunny day over moist grass, for which α is 1."""
_SMOOTH = 0.002
"""Below this z0 [m] the surface is snow, ice or water."""
_NET_WITHOUT_HEAT_FLUX = 60
"""The net radiation [W/m²] at which Holtslag and van Ulden's H changes sign over moist grass at 15 °C."""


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
        """Return these inputs where the `condition` holds, and the `other` inputs elsewhere."""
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
        """Return the humidity gradient per unit of ln z, if it counts towards buoyancy."""
        humidity = self.mast.humidity
        if not self.batch.shared.humidity_buoyancy:
            return np.zeros(len(self.batch))
        difference = humidity.value(humidity.top) - humidity.value(humidity.bottom)
        return first_known(difference / np.log(humidity.height(humidity.top) / humidity.height(humidity.bottom)), 0)

    def humidity_difference(self, heights: Pair) -> FloatArray:
        return first_known(self._humidity_gradient * np.log(heights[1] / heights[0]), 0)

    def moisture(self, roughness: FloatArray | float) -> FloatArray:
        """Return α of the one-level scheme: as configured, or else less under drier air and over a tall canopy."""
        station, sky = self.batch.shared, self.sky
        if "surface_moisture" in station.model_fields_set:
            return np.full(len(self.batch), station.surface_moisture)
        humidity = np.minimum(sky.vapour_pressure / air.saturation_vapour_pressure(sky.temperature), 1)
        by_humidity = 1 + fitted.MOISTURE_PER_HUMIDITY * first_known(humidity - _USUAL_HUMIDITY, 0)
        return by_humidity * np.where(np.asarray(roughness) > _TALL_ROUGHNESS, _TALL_MOISTURE, 1)

    def is_snow_or_water(self, roughness: FloatArray | float) -> BoolArray:
        """Return where the surface melts or stores the heat that it gets, so that radiation says little about H."""
        length = self.batch.surface("roughness") if self.batch.shared.states("roughness") else roughness
        return np.asarray((length < _SMOOTH) | (self.mast.snow > 0) | self.sky.is_snow)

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
        temperature, pressure = readings.temperatures[1], self.batch.pressure
        heating = np.where(self.is_snow_or_water(roughness), np.minimum(self.sky.heating, 0), self.sky.heating)
        moisture = self.moisture(roughness) if moisture is None else moisture
        return solve_day_or_night(
            heat_flux=daytime_heat_flux(heating, temperature=temperature, pressure=pressure, moisture=moisture),
            night_scale=fitted.NIGHT_SCALE * np.maximum(_NET_WITHOUT_HEAT_FLUX - heating, 1),
            wind=np.where(wanted, readings.wind, np.nan),
            wind_height=readings.wind_height,
            roughness=roughness,
            temperature=temperature,
            pressure=pressure,
            similarity=self.batch.shared.similarity,
        )
