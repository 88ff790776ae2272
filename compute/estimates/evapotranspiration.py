"""ET0 of a station's windows and days, from its measurements and the best estimates of missing inputs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from mastwatch.compute import air
from mastwatch.compute.arrays import BoolArray, FloatArray, IntArray, first_known, quiet, where_known
from mastwatch.compute.evaporation import penman, radiation, sun
from mastwatch.compute.evaporation.slopes import SlopeRadiation, slope_radiation
from mastwatch.compute.frames import Columns, describe
from mastwatch.compute.model.station import Slope
from mastwatch.compute.model.timeline import DAY, day_of_year
from mastwatch.compute.model.variables import HUMIDITIES, Quantity
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.observed.sky import (
    MOST_OF_A_DAY,
    SCREEN_HEIGHT,
    InputSource,
    Sky,
    choose,
    estimate_solar,
    temperature_extremes,
)
from mastwatch.compute.surface.wind import wind_by_fao56

WHOLE_DAY = 0.99
"""The coverage from which a day counts as complete: one 10-minute window may be missing."""
_INPUTS = ("solar", "humidity", "wind", "pressure")
_OPTIONAL_INPUTS = ("longwave", "soil heat")
_ESTIMATED = (
    InputSource.SUNSHINE,
    InputSource.CLOUD,
    InputSource.TEMPERATURE,
    InputSource.PROFILE,
    InputSource.FAO56,
    InputSource.ASSUMED,
)
_USUAL_WIND = 2.0
"""The mean wind [m/s] of 2,000 stations, which FAO-56 recommends where none is measured."""
_GRASS_EMISSIVITY = 0.98
_MEGAJOULES_PER_WATT_HOUR = 3600 / 1e6


@dataclass(frozen=True)
class Evapotranspiration:
    of_windows: Columns
    of_days: Columns


def needs_wind_profile(batch: WindowBatch) -> BoolArray:
    """Return the windows in which ET0 takes the wind at 2 m from the profile, if that gives one."""
    return np.asarray(_screen_wind(batch, np.zeros(len(batch))).source == InputSource.PROFILE)


def estimate_evapotranspiration(batch: WindowBatch, sky: Sky, wind_of_profile: FloatArray) -> Evapotranspiration:
    wind = _screen_wind(batch, wind_of_profile)
    of_windows = _window_columns(batch, sky, wind)
    of_days = _day_columns(batch, sky, wind, np.asarray(of_windows["et0"]))
    if batch.shared.window == DAY:
        of_windows = {name: of_days[name] for name in of_windows}
    return Evapotranspiration(of_windows, of_days)


@dataclass(frozen=True)
class ScreenWind:
    """The wind at 2 m, and its source."""

    speed: FloatArray
    source: FloatArray


def _screen_wind(batch: WindowBatch, estimated: FloatArray) -> ScreenWind:
    """Return the measured wind at 2 m, else the `estimated` one, else FAO-56's from the nearest anemometer."""
    measured = by_formula = batch.unknown
    for sensor in batch.layout.by_distance(SCREEN_HEIGHT, Quantity.WIND_SPEED):
        speed, height = batch.read(sensor), batch.height_above_ground(sensor)
        measured = first_known(measured, np.where(np.abs(height - SCREEN_HEIGHT) <= 0.1, speed, np.nan))
        by_formula = first_known(by_formula, wind_by_fao56(speed, measured_at=height))
    profile = estimated if batch.shared.et0.wind == "profile" else batch.unknown
    return ScreenWind(
        *choose((InputSource.MEASURED, measured), (InputSource.PROFILE, profile), (InputSource.FAO56, by_formula))
    )


def _basis(
    sources: list[FloatArray], temperature: FloatArray, optional: list[FloatArray], percent: IntArray | None = None
) -> pl.Series:
    """Return the text of `et0_basis`, from the inputs' `sources` and the known `percent` of the period."""

    def words(known_percent: int, has_temperature: int, *codes: int) -> str:
        parts = [f"{name}: {InputSource(code).label}" for name, code in zip(_INPUTS, codes, strict=False)]
        parts += [
            f"{name}: measured" for name, known in zip(_OPTIONAL_INPUTS, codes[len(_INPUTS) :], strict=False) if known
        ]
        if not has_temperature:
            parts.append("temperature: missing")
        if 0 < known_percent < 100:  # The gap explains what is missing.
            parts = [part for part in parts if "missing" not in part]
        if known_percent < 100:
            parts.insert(0, f"incomplete: {known_percent} % of the day")
        return "; ".join(parts)

    return describe(
        words,
        np.full(len(temperature), 100) if percent is None else percent,
        ~np.isnan(temperature),
        *sources,
        *map(np.isfinite, optional),
    )


def _pressure_source(measured: FloatArray) -> FloatArray:
    return np.where(np.isnan(measured), InputSource.ELEVATION, InputSource.MEASURED).astype(np.float64)


def _window_columns(batch: WindowBatch, sky: Sky, wind: ScreenWind) -> Columns:
    energy, longwave = batch.hours * _MEGAJOULES_PER_WATT_HOUR, _longwave_loss(batch, sky)
    et0 = penman.period_et0(
        temperature=sky.temperature,
        vapour_pressure_kpa=sky.vapour_pressure / 10,
        wind=wind.speed,
        solar=sky.solar * energy,
        clearness=sky.clearness,
        pressure_kpa=batch.pressure / 10,
        hours=batch.hours,
        form=batch.shared.et0.form,
        net_longwave=longwave * energy,
        soil_heat_flux=sky.soil_heat_flux * energy,
    )
    sources = [sky.solar_source, sky.vapour_source, wind.source, _pressure_source(batch.measured_pressure)]
    return {"et0": et0, "et0_basis": _basis(sources, sky.temperature, [longwave, sky.soil_heat_flux])}


def _longwave_loss(batch: WindowBatch, sky: Sky) -> FloatArray:
    """Return the long-wave loss [W/m²] under the measured sky. Well-watered reference grass is as warm as the air."""
    return _GRASS_EMISSIVITY * (air.emission(sky.temperature) - batch.mean_of(Quantity.LONGWAVE_DOWN))


def _daily_mean(batch: WindowBatch, values: FloatArray) -> FloatArray:
    return np.where(batch.coverage(values) >= MOST_OF_A_DAY, batch.by_day.mean(values), np.nan)


def _daily_rain(batch: WindowBatch) -> FloatArray:
    """Return each day's measured rain. Rain is too intermittent for a gap to be filled with the mean."""
    rain = first_known(
        batch.unknown, *(batch.field(gauge, "sum") for gauge in batch.layout.find(Quantity.PRECIPITATION))
    )
    return np.where(batch.coverage(rain) >= MOST_OF_A_DAY, np.round(batch.by_day.sum(rain), 6), np.nan)


def _daily_vapour(batch: WindowBatch, low: FloatArray, high: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return each day's vapour pressure [kPa] and its source, given its `low` and `high` temperature."""
    hygrometer = batch.layout.nearest(SCREEN_HEIGHT, *HUMIDITIES)
    if hygrometer and hygrometer.quantity is Quantity.RELATIVE_HUMIDITY:
        driest, wettest = batch.read(hygrometer, "min"), batch.read(hygrometer, "max")
        from_extremes = penman.vapour_pressure_from_humidity(
            temperature_min=low,
            temperature_max=high,
            humidity_min=batch.by_day.min(driest),
            humidity_max=batch.by_day.max(wettest),
        )
        measured = np.where(batch.coverage(driest) >= MOST_OF_A_DAY, from_extremes, np.nan)
    else:
        measured = _daily_mean(batch, batch.vapour_pressure(hygrometer)) / 10
    return choose((InputSource.MEASURED, measured), (InputSource.TEMPERATURE, penman.saturation_kpa(low)))


@quiet
def _day_columns(batch: WindowBatch, sky: Sky, wind: ScreenWind, et0_of_windows: FloatArray) -> Columns:
    station, by_day, day = batch.shared, batch.by_day, day_of_year(batch.days)
    latitude, elevation = (by_day.first(batch.setting(name)) for name in ("latitude", "elevation"))
    low, high = temperature_extremes(batch)
    vapour, vapour_source = _daily_vapour(batch, low, high)
    is_wind_assumed = (batch.coverage(wind.speed) < MOST_OF_A_DAY) & ~np.isnan(low)
    filled = by_day.mean(first_known(wind.speed, _USUAL_WIND))
    speed, pressure = np.where(is_wind_assumed, filled, _daily_mean(batch, wind.speed)), by_day.mean(batch.pressure)

    top, daylight = sun.extraterrestrial_radiation(latitude, day), sun.daylight_hours(latitude, day)
    sunshine = 24 * _daily_mean(batch, batch.mean_of(Quantity.SUNSHINE_DURATION))
    cloud = _daily_mean(batch, batch.mean_of(Quantity.CLOUD_COVER))
    relative_sunshine = sunshine / np.maximum(daylight, 1e-9)
    measured_solar = _measured_solar(batch, sky, top)
    solar, solar_source = estimate_solar(
        batch, top, measured_solar, relative_sunshine, cloud, high - low, by_day.edges[:-1]
    )
    longwave = penman.daily_net_longwave(
        temperature_min=low,
        temperature_max=high,
        vapour_pressure_kpa=vapour,
        solar=solar,
        latitude=latitude,
        day_of_year=day,
        elevation=elevation,
        pressure_kpa=pressure / 10,
        clear_sky=station.et0.clear_sky,
    )
    measured_longwave = _daily_mean(batch, _longwave_loss(batch, sky)) * 24 * _MEGAJOULES_PER_WATT_HOUR
    longwave = first_known(measured_longwave, longwave)
    thermometer = batch.layout.nearest(SCREEN_HEIGHT, Quantity.AIR_TEMPERATURE)
    wind_coverage = np.where(is_wind_assumed, 1, batch.coverage(wind.speed))
    coverage = np.minimum(batch.coverage(batch.read(thermometer, "min")), wind_coverage)
    sources = [
        solar_source,
        vapour_source,
        np.where(is_wind_assumed, InputSource.ASSUMED, _usual_source(batch, wind.source)),
        _pressure_source(_daily_mean(batch, batch.measured_pressure)),
    ]
    percent = np.where(coverage >= WHOLE_DAY, 100, np.floor(100 * coverage)).astype(np.int64)
    weather = {
        "temperature_min": low,
        "temperature_max": high,
        "vapour_pressure": 10 * vapour,
        "wind_2m": speed,
        "pressure": pressure,
        "solar_radiation": solar,
        "net_longwave_radiation": longwave,
    }
    et0, rain = et0_under(weather, solar), _daily_rain(batch)
    columns: Columns = {
        "date": pl.Series(batch.days).cast(pl.Date),
        **weather,
        "et0": et0,
        "et0_basis": _basis(sources, by_day.min(batch.read(thermometer, "min")), [measured_longwave], percent),
        "et0_is_estimated": np.asarray(np.isin(sources, _ESTIMATED).any(axis=0)),
        "et0_running": et0 if station.window == DAY else by_day.sum(et0_of_windows),
        "complete": coverage >= WHOLE_DAY,
        "coverage": coverage,
        "solar_basis": describe(lambda code: InputSource(code).label if code else "", solar_source),
        "extraterrestrial_radiation": top,
        "net_radiation": radiation.net_radiation(solar, longwave),
        "daylight_hours": daylight,
        "sunshine_hours": sunshine,
        "cloud_cover": cloud,
        "precipitation": rain,
        "water_balance": rain - et0,
    }
    for name, slope in station.slopes.items():
        on_slope, slope_et0 = evaporation_on_slope(latitude, slope, weather, day)
        columns[f"et0_{name}"] = slope_et0
        for part in ("solar", "direct", "diffuse", "reflected", "sunlit_hours"):
            columns[f"{name}_{part}"] = getattr(on_slope, part)
    return columns


def evaporation_on_slope(
    latitude: FloatArray | float, slope: Slope, weather: Mapping[str, FloatArray], day: IntArray
) -> tuple[SlopeRadiation, FloatArray]:
    """Return the radiation and ET0 on a slope, from columns of `days`. The long-wave loss is that of level ground."""
    on_slope = slope_radiation(
        weather["solar_radiation"],
        latitude=latitude,
        day_of_year=day,
        slope=slope.angle,
        aspect=slope.aspect,
        albedo=slope.albedo,
    )
    return on_slope, et0_under(weather, on_slope.solar)


def et0_under(
    weather: Mapping[str, FloatArray], solar: FloatArray, reference: Literal["short", "tall"] = "short"
) -> FloatArray:
    """Return each day's reference evapotranspiration from columns of `days`, with this global radiation."""
    return penman.et0_from_net_radiation(
        radiation.net_radiation(solar, weather["net_longwave_radiation"]),
        temperature_min=weather["temperature_min"],
        temperature_max=weather["temperature_max"],
        vapour_pressure_kpa=weather["vapour_pressure"] / 10,
        wind=weather["wind_2m"],
        pressure_kpa=weather["pressure"] / 10,
        reference=reference,
    )


def _measured_solar(batch: WindowBatch, sky: Sky, top: FloatArray) -> FloatArray:
    """Return each day's measured radiation [MJ/m²]. A gap counts by the sunlight that it hides, not by its length."""
    measured = np.where(sky.solar_source == InputSource.MEASURED, sky.solar, np.nan)
    energy = batch.hours * _MEGAJOULES_PER_WATT_HOUR
    # One watt for every window keeps the share defined in polar night.
    sunlight_seen = batch.by_day.sum(where_known(measured, sky.extraterrestrial + 1) * energy)
    share = sunlight_seen / (top + batch.windows_per_day * energy)
    share = np.where(batch.coverage(measured) == 1, 1, np.minimum(share, 1))
    return np.where(share >= MOST_OF_A_DAY, batch.by_day.sum(measured * energy) / share, np.nan)


def _usual_source(batch: WindowBatch, sources: FloatArray) -> FloatArray:
    """Return the source of most of each day's windows that have one."""
    counts = np.array([batch.by_day.count(sources == source) * bool(source) for source in InputSource])
    return np.asarray(counts.argmax(axis=0), dtype=np.float64)
