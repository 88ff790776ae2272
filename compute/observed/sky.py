"""Radiation and humidity in each window, measured or else estimated."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from mastwatch.compute import air
from mastwatch.compute.arrays import BoolArray, FloatArray, IntArray, first_known, quiet
from mastwatch.compute.evaporation import radiation, sun
from mastwatch.compute.evaporation.coefficients import Formula, default_coefficients
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import DAY, HOUR, day_of_year
from mastwatch.compute.model.variables import HUMIDITIES, Quantity
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.surface.one_level import LONGWAVE_OF_CLOUD, SURFACE_HEATING, longwave_from_cloud

SCREEN_HEIGHT = 2.0
MOST_OF_A_DAY = 0.8
"""The share of a day that must be known for its means and extremes to stand for all of it."""
_GRASS_ALBEDO = 0.23
_SNOW_ABSORBS, _SNOW_MINIMUM = 0.5, 5
"""Snow and ice absorb less than half the sunlight. White sand may too, so the day's minimum [°C] must also be low."""
_BRIGHT, _USUAL_LONGWAVE_LOSS = 200, 60
"""The global radiation from which the net radiation shows the albedo, and the usual net loss of long waves [W/m²]."""
_HIGH_SUN = np.sin(0.3)
"""Below this elevation Rs/Rso says little about cloud (ASCE-EWRI 2005)."""


class InputSource(IntEnum):
    """The source of an input of ET0."""

    MISSING = 0
    MEASURED = 1
    SUNSHINE = 2
    CLOUD = 3
    TEMPERATURE = 4
    ELEVATION = 5
    PROFILE = 6
    FAO56 = 7
    ASSUMED = 8
    """FAO-56's 2 m/s, for a day with too little measured wind."""

    @property
    def label(self) -> str:
        return "2 m/s assumed" if self is InputSource.ASSUMED else self.name.lower()


def choose(*candidates: tuple[InputSource, FloatArray]) -> tuple[FloatArray, FloatArray]:
    """Return, for each element, the first of the candidates that is known, and its source."""
    sources, values = zip(*candidates, strict=True)
    return first_known(*values), np.select([~np.isnan(candidate) for candidate in values], sources, 0.0)


def coefficients(station: Station, formula: Formula) -> tuple[float, float]:
    own: tuple[float, float] | None = getattr(station.radiation, formula)
    return own or default_coefficients(station.latitude, station.longitude, formula)


def estimate_solar(
    batch: WindowBatch,
    top: FloatArray,
    measured: FloatArray,
    sunshine: FloatArray,
    cloud: FloatArray,
    spread: FloatArray,
    rows: IntArray | slice = slice(None),
) -> tuple[FloatArray, FloatArray]:
    """Return global radiation in the unit of `top` from the best input, and its source, for these `rows`."""
    sunshine_a, sunshine_b = batch.for_each_row(lambda member: coefficients(member.station, "sunshine"))[:, rows]
    cloud_a, cloud_b = batch.for_each_row(lambda member: coefficients(member.station, "cloud"))[:, rows]
    hargreaves = batch.for_each_row(lambda member: member.station.radiation.temperature)[rows]
    from_sunshine = radiation.solar_from_sunshine(sunshine, extraterrestrial=top, coefficients=(sunshine_a, sunshine_b))
    from_cloud = radiation.solar_from_cloud(cloud, extraterrestrial=top, coefficients=(cloud_a, cloud_b))
    return choose(
        (InputSource.MEASURED, measured),
        (InputSource.SUNSHINE, from_sunshine),
        (InputSource.CLOUD, from_cloud),
        (
            InputSource.TEMPERATURE,
            radiation.solar_from_temperature(spread, extraterrestrial=top, coefficient=hargreaves),
        ),
    )


@dataclass(frozen=True)
class Sky:
    """The radiation [W/m²] and the screen-level air of each window."""

    extraterrestrial: FloatArray
    hour_angle: FloatArray
    sine_of_elevation: FloatArray
    clear_sky: FloatArray
    solar: FloatArray
    solar_source: FloatArray
    clearness: FloatArray
    """The ratio Rs/Rso. At low sun and at night it is that of the last high sun."""
    cloud: FloatArray
    net: FloatArray
    """The net radiation at the mast, for the one-level scheme. ET0 has its own, of reference grass."""
    net_is_measured: BoolArray
    """True where a net radiometer, or its four components, measured it."""
    is_snow: BoolArray
    """True where the radiometers show a cold surface that reflects most of the sunlight."""
    soil_heat_flux: FloatArray
    """The soil heat flux, where it is measured."""
    temperature: FloatArray
    """The temperature at screen height."""
    vapour_pressure: FloatArray
    """The vapour pressure at screen height [hPa]."""
    vapour_source: FloatArray

    @property
    def heating(self) -> FloatArray:
        """Return the net radiation that would leave the same energy for the air, if the soil took its usual tenth."""
        return first_known((self.net - self.soil_heat_flux) / 0.9, self.net)


def _screen_temperature(batch: WindowBatch, statistic: str = "mean") -> FloatArray:
    thermometers = batch.layout.nearest_level(SCREEN_HEIGHT, Quantity.AIR_TEMPERATURE)
    return first_known(batch.unknown, *(batch.read(sensor, statistic) for sensor in thermometers))


def temperature_extremes(batch: WindowBatch, among: BoolArray | bool = True) -> tuple[FloatArray, FloatArray]:
    """Return each day's lowest and highest temperature at screen height, if most of the day is known."""
    low, high = (np.where(among, _screen_temperature(batch, extreme), np.nan) for extreme in ("min", "max"))
    known = batch.coverage(low) >= MOST_OF_A_DAY
    return np.where(known, batch.by_day.min(low), np.nan), np.where(known, batch.by_day.max(high), np.nan)


def observe_sky(batch: WindowBatch) -> Sky:
    whole = _observe(batch.with_lead_in)
    return Sky(*map(batch.own, vars(whole).values()))


def sun_position(batch: WindowBatch) -> tuple[FloatArray, FloatArray]:
    """Return the sun's hour angle, and the sine of its elevation, in the middle of each window."""
    station, day = batch.shared, day_of_year(batch.day_of_window)
    middle = batch.times - station.window // 2
    angle = sun.hour_angle(batch.setting("longitude"), day, middle % DAY / HOUR)
    return angle, sun.sine_of_elevation(batch.setting("latitude"), day, angle)


@quiet
def _observe(batch: WindowBatch) -> Sky:
    station, day = batch.shared, day_of_year(batch.day_of_window)
    angle, sine = sun_position(batch)
    top = sun.period_extraterrestrial_radiation(batch.setting("latitude"), day, angle=angle, hours=batch.hours)
    top = top * 1e6 / (3600 * batch.hours)

    # A day that is still young takes its extremes from the day before.
    follows = np.diff(batch.by_day.first(batch.day_key), prepend=batch.day_key[0]) == 1
    coldest, warmest = (
        batch.by_day.spread(first_known(extreme, np.where(follows, np.roll(extreme, 1), np.nan)))
        for extreme in temperature_extremes(batch)
    )
    temperature = _screen_temperature(batch)
    vapour, vapour_source = choose(
        (
            InputSource.MEASURED,
            first_known(
                batch.unknown, *map(batch.vapour_pressure, batch.layout.by_distance(SCREEN_HEIGHT, *HUMIDITIES))
            ),
        ),
        (InputSource.TEMPERATURE, air.saturation_vapour_pressure(np.minimum(coldest, temperature))),
    )
    measured_cloud = batch.mean_of(Quantity.CLOUD_COVER)
    measured = np.maximum(batch.mean_of(Quantity.SOLAR_RADIATION), 0)
    sunshine = batch.mean_of(Quantity.SUNSHINE_DURATION)
    solar, solar_source = estimate_solar(batch, top, measured, sunshine, measured_cloud, warmest - coldest)

    share = radiation.clear_sky_share(batch.setting("elevation"))
    if station.et0.clear_sky == "full":
        share = radiation.full_clear_sky_share(sine, pressure_kpa=batch.pressure / 10, vapour_pressure_kpa=vapour / 10)
    clearness = _carried_clearness(batch, radiation.clearness(solar, share * top), sine)
    # Kasten and Czeplak (1980): Rs/Rso = 1 − 0.75 N^3.4.
    by_sunlight = np.minimum((1 - clearness) / 0.75, 1) ** (1 / 3.4)
    nearest = map(batch.read, batch.layout.by_distance(SCREEN_HEIGHT, Quantity.AIR_TEMPERATURE))
    air_temperature = first_known(batch.unknown, *nearest)
    beyond_clear = batch.mean_of(Quantity.LONGWAVE_DOWN) - longwave_from_cloud(0, temperature=air_temperature)
    cloud = first_known(measured_cloud, np.clip(beyond_clear / LONGWAVE_OF_CLOUD, 0, 1), by_sunlight)
    net, net_is_measured = _net_radiation(batch, np.where(top > 0, solar, 0), air_temperature, cloud)
    return Sky(
        extraterrestrial=top,
        hour_angle=angle,
        sine_of_elevation=sine,
        clear_sky=share * top,
        solar=solar,
        solar_source=solar_source,
        clearness=clearness,
        cloud=cloud,
        net=net,
        net_is_measured=net_is_measured,
        is_snow=(_absorbed_share(batch, measured, np.where(net_is_measured, net, np.nan)) < _SNOW_ABSORBS)
        & (coldest < _SNOW_MINIMUM),
        soil_heat_flux=batch.mean_of(Quantity.SOIL_HEAT_FLUX),
        temperature=temperature,
        vapour_pressure=vapour,
        vapour_source=vapour_source,
    )


def _net_radiation(
    batch: WindowBatch, solar: FloatArray, temperature: FloatArray, cloud: FloatArray
) -> tuple[FloatArray, BoolArray]:
    """Return net radiation, and where it is measured. Missing parts follow Holtslag and van Ulden (1983)."""
    parts = (Quantity.SOLAR_RADIATION, Quantity.REFLECTED_RADIATION, Quantity.LONGWAVE_DOWN, Quantity.LONGWAVE_UP)
    incoming, reflected, down, up = map(batch.mean_of, parts)
    measured = first_known(batch.mean_of(Quantity.NET_RADIATION), incoming - reflected + down - up)
    absorbed = first_known(solar - reflected, (1 - _GRASS_ALBEDO) * solar)
    absorbed = absorbed + first_known(down, longwave_from_cloud(cloud, temperature=temperature))
    emitted = first_known(up, air.emission(batch.mean_of(Quantity.SURFACE_TEMPERATURE)))
    estimated = first_known(absorbed - emitted, (absorbed - air.emission(temperature)) / SURFACE_HEATING)
    return first_known(measured, estimated), ~np.isnan(measured)


def _absorbed_share(batch: WindowBatch, solar: FloatArray, net: FloatArray) -> FloatArray:
    """Return 1 − albedo, from the bright windows of the previous day and of this day so far."""
    absorbed = first_known(solar - batch.mean_of(Quantity.REFLECTED_RADIATION), net + _USUAL_LONGWAVE_LOSS)
    is_bright = (solar > _BRIGHT) & ~np.isnan(absorbed)
    first = np.searchsorted(batch.day_key, batch.day_key - 1)

    def total(values: FloatArray) -> FloatArray:
        # Whole watts add up exactly, so the result does not depend on the other rows of the batch.
        running = np.cumsum(np.append(0, np.where(is_bright, np.rint(values), 0)))
        return np.asarray(running[1:] - running[first])

    return total(absorbed) / total(solar)


def _carried_clearness(batch: WindowBatch, clearness: FloatArray, sine: FloatArray) -> FloatArray:
    # In a winter whose sun stays low, the hours around noon are the best that there is.
    p, q, _ = sun.path(batch.setting("latitude"), day_of_year(batch.day_of_window))
    informative = (sine >= np.minimum(_HIGH_SUN, 0.9 * (p + q))) & (sine > 0.05) & ~np.isnan(clearness)
    last = np.maximum.accumulate(np.where(informative, np.arange(len(batch)), -1))
    fresh = (last >= 0) & (batch.day_key - batch.day_key[last] <= 1)
    return np.where(fresh, clearness[last], radiation.SUNLESS_CLEARNESS)
