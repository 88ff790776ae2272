"""Compute each comparison's daily value, with the effects of the weather removed as far as possible."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mastwatch.compute import air
from mastwatch.compute.aggregate.checks import count_within
from mastwatch.compute.arrays import BoolArray, FloatArray, first_known, positive, quiet, signed_angle
from mastwatch.compute.drift import checks, single_sensor, sonic
from mastwatch.compute.drift.comparisons import Comparison, comparisons
from mastwatch.compute.drift.detrending import by_direction, weather_effect
from mastwatch.compute.drift.pooling import Daily, daily_mean, daily_quantile
from mastwatch.compute.drift.series import DriftSeries
from mastwatch.compute.estimates.roughness import Method, lacking
from mastwatch.compute.model.flags import Fault
from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.observed.model_state import ModelState
from mastwatch.compute.observed.sky import InputSource, Sky
from mastwatch.compute.qc.persistence import LONGEST_LOOK_BACK

_PRESSURE_SCALE_HEIGHT = 8400  # m
_STEADY_WIND, _STRONG_WIND = 3.0, 6.0  # m/s
_LIGHT_WIND = 1.4
"""The usual speed [m/s] of the windows under 2 m/s."""


@quiet
def compare_daily(batch: WindowBatch, sky: Sky, state: ModelState) -> list[DriftSeries]:
    """Return each comparison's values on all the batch's days. A day that gives no evidence has no weight."""
    if not batch.shared.has_steady_windows:
        return []
    angle, strength = np.radians(batch.direction), batch.wind.high**2
    direction = np.degrees(np.arctan2(*(batch.by_day.sum(strength * wave(angle)) for wave in (np.sin, np.cos)))) % 360
    days, found = _Days(batch, sky, state), []
    for comparison in comparisons(batch.layout).values():
        value, weight = days.compare(comparison)
        # A sensor that has just been iced or erratic is unreliable in the hours around, though no check shows it.
        troubled = np.logical_or.reduce([_troubled_days(batch, sensor) for sensor in comparison.sensors])
        # A day's windows share its weather, so twice the evidence within it is worth less than twice as much.
        found.append(DriftSeries.unjudged(batch.days, value, np.where(troubled, 0, np.sqrt(weight)), direction))
    return found


def _troubled_days(batch: WindowBatch, sensor: Sensor) -> BoolArray:
    whole = batch.with_lead_in
    faulty = ~np.isin(whole.field(sensor, "fault"), (Fault.NONE, Fault.EXCLUDED, Fault.STEP))
    recently = count_within(whole.clock, faulty, LONGEST_LOOK_BACK) > 0
    return np.asarray(batch.by_day.count(batch.own(recently)) > 0)


@dataclass(frozen=True)
class _Days:
    batch: WindowBatch
    sky: Sky
    state: ModelState
    _thresholds: dict[tuple[str, ...], Daily] = field(default_factory=dict)
    """Compare the anemometers' starting thresholds. Each pair's gain is compared first, and returned with it."""

    def compare(self, comparison: Comparison) -> Daily:
        batch, sky, state, sensors = self.batch, self.sky, self.state, comparison.sensors
        match comparison.check:
            case checks.THERMOMETER_OFFSET:
                return self._offset_from_lower_bound(*sensors)
            case checks.REDUNDANT_THERMOMETERS:
                return daily_quantile(batch, self._delta_theta(*sensors), self._mixing, 0.5)
            case checks.THERMOMETER_ORDER:
                return self._order(*sensors)
            case checks.HUMIDITY_OFFSET | checks.REDUNDANT_HYGROMETERS:
                return daily_quantile(batch, self._humidity_offset(*sensors), self._mixing, 0.5)
            case checks.BAROMETER_OFFSET:
                low, high = (
                    batch.read(sensor) * np.exp((sensor.height or 0) / _PRESSURE_SCALE_HEIGHT) for sensor in sensors
                )
                return daily_quantile(batch, high - low, np.ones(len(batch)), 0.5)
            case checks.ANEMOMETER_GAIN:
                gain, self._thresholds[comparison.ids] = anemometer_pair(batch, comparison, state)
                return gain
            case checks.ANEMOMETER_THRESHOLD:
                return self._thresholds[comparison.ids]
            case checks.REDUNDANT_ANEMOMETERS | checks.ANEMOMETER_BETWEEN | checks.ANEMOMETER_LEVELS:
                return anemometers_alike(batch, comparison, state)
            case checks.VANE_OFFSET | checks.REDUNDANT_VANES:
                return vanes(batch, comparison)
            case checks.PYRANOMETER_GAIN:
                return single_sensor.clear_sky_index(batch, sky, batch.read(sensors[0]))
            case checks.PYRANOMETER_LIGHT:
                return single_sensor.light(batch, sky, batch.read(sensors[0]))
            case checks.PYRANOMETER_PEAK:
                return single_sensor.peak_light(batch, sky, batch.read(sensors[0]))
            case checks.SOLAR_NOON:
                return single_sensor.solar_noon(batch, sky, batch.read(sensors[0]))
            case checks.HUMIDITY_IN_RAIN:
                return single_sensor.humidity_in_rain(batch, batch.read(sensors[0]))
            case checks.HUMIDITY_SATURATED:
                return single_sensor.humidity_when_warm(batch, sky, batch.read(sensors[0]))
            case checks.BAROMETER_ELEVATION:
                return single_sensor.pressure_at_sea_level(batch, sky, batch.read(sensors[0]))
            case checks.SONIC_MOMENTUM:
                return sonic.against_wind_profile(batch, sky)
            case checks.SONIC_HEAT:
                return sonic.against_temperature_profile(batch, sky)
            case checks.RADIATION_SUM:
                return radiation_sum(batch, comparison)
            case _:
                return daily_quantile(batch, batch.read(sensors[1]) - batch.read(sensors[0]), np.ones(len(batch)), 0.5)

    @cached_property
    def _mixing(self) -> FloatArray:
        """Return how well mixed each window's air should be: much wind, no heating and little cooling."""
        batch, sky = self.batch, self.sky
        net = batch.mean_of(Quantity.NET_RADIATION)
        measured = sky.solar_source == InputSource.MEASURED
        sunlight, estimated = np.where(measured, sky.solar, 0.8 * sky.clear_sky), np.where(measured, sky.net, np.nan)
        # Under the midnight sun, the dimmest hours are the nearest thing to night.
        dark = sunlight < np.minimum(30 + 1.5 * batch.by_day.spread(batch.by_day.min(sunlight)), 250)
        unheated = np.where(np.isnan(net), dark | (estimated < 15), net < 60)
        cooling = 1 + np.maximum(-first_known(net, estimated, -30), 0) / 30
        wind = first_known(batch.wind.high, *map(batch.read, reversed(batch.layout.find(Quantity.WIND_SPEED))))
        return np.where(unheated, (np.hypot(wind, 0.5) / cooling) ** 3, 0)

    def _delta_theta(self, lower: Sensor, upper: Sensor) -> FloatArray:
        heights = self.batch.height(lower), self.batch.height(upper)
        return air.potential_temperature_difference(self.batch.read(lower), self.batch.read(upper), heights=heights)

    def _offset_from_lower_bound(self, lower: Sensor, upper: Sensor) -> Daily:
        """Estimate the thermometers' offset as the lower bound of Δθ, since unheated air is hardly ever unstable."""
        return daily_quantile(self.batch, self._delta_theta(lower, upper), self._mixing, 0.2)

    def _order(self, lower: Sensor, upper: Sensor) -> Daily:
        """Return the lesser of the inversion under a high sun and the lapse at night. Correct wiring gives 0."""
        noon, night = (
            self.batch.by_day.mean(np.where(when, self._delta_theta(lower, upper), np.nan))
            for when in (self.sky.sine_of_elevation > 0.3, self.sky.sine_of_elevation < -0.1)
        )
        return np.maximum(np.minimum(noon + 0.3, -night), 0), np.ones(len(self.batch.days))

    def _humidity_offset(self, lower: Sensor, upper: Sensor) -> FloatArray:
        """Return the difference of vapour in per cent of saturation, without the effect of the thermometers' offset."""
        batch = self.batch
        below, above = (next(iter(batch.thermometers_beside(sensor)), None) for sensor in (lower, upper))
        temperature = (batch.read(below) + batch.read(above)) / 2
        saturation, vapour = air.saturation_vapour_pressure(temperature), batch.vapour_pressure(lower)
        difference = batch.vapour_pressure(upper) - vapour
        if below and above and upper.quantity is Quantity.RELATIVE_HUMIDITY:
            offset = batch.by_day.spread(first_known(self._offset_from_lower_bound(below, above)[0], 0))
            difference = difference - vapour / saturation * air.saturation_slope(temperature) * offset
        # At saturation both read their top value, whatever their offset.
        return np.where(vapour < 0.97 * saturation, 100 * difference / saturation, np.nan)


def _log_ratio(batch: WindowBatch, comparison: Comparison) -> FloatArray:
    logs = np.log(positive(np.array([batch.read(sensor) for sensor in comparison.sensors])))
    return np.asarray((np.array(comparison.shares)[:, None] * logs).sum(axis=0))


def _direction_at(batch: WindowBatch, comparison: Comparison) -> FloatArray:
    """Return the middle one of the nearest vanes, so that one which has turned does not make the others seem wrong."""
    height = comparison.sensors[-1].height or 0
    vanes = sorted(batch.layout.all_of(Quantity.WIND_DIRECTION), key=lambda vane: abs((vane.height or 0) - height))
    nearest = [batch.read(vane) for vane in vanes if vane.height == vanes[0].height]
    first = first_known(batch.unknown, *map(batch.read, vanes))
    if len(nearest) < 3:
        return first
    turns = np.sort(signed_angle(np.array(nearest) - first), axis=0)  # The unknown ones come last.
    count, windows = (~np.isnan(turns)).sum(axis=0), np.arange(len(batch))
    middle = (turns[(count - 1) // 2, windows] + turns[count // 2, windows]) / 2
    return np.asarray((first + first_known(middle, 0)) % 360)


def anemometers_alike(batch: WindowBatch, comparison: Comparison, state: ModelState) -> Daily:
    """Return 100 ln of their ratio, less the usual one for that direction. Strong, neutral wind has most weight."""
    slowest = np.min([batch.read(sensor) for sensor in comparison.sensors], axis=0)
    weight = np.minimum(slowest / _STRONG_WIND, 1) ** 4
    ratio, direction = 100 * _log_ratio(batch, comparison), _direction_at(batch, comparison)
    return by_direction(batch, comparison, state, direction, ratio, np.where(slowest > 1, weight, 0))


def vanes(batch: WindowBatch, comparison: Comparison) -> Daily:
    """Compare two vanes in steady wind. The stronger the wind is, the less it turns with height."""
    first, second = comparison.sensors
    turn = signed_angle(batch.read(second) - batch.read(first))
    wind = batch.read(batch.layout.nearest(first.height, Quantity.WIND_SPEED))
    weight = np.where(wind > _STEADY_WIND, np.minimum(wind, 10) ** (2 * (first.height != second.height)), 0)
    # Half a turn is as near to 180° as to −180°, so the day's values are taken around their own mean.
    east, north = (batch.by_day.sum(weight * wave(np.radians(turn))) for wave in (np.sin, np.cos))
    middle = batch.by_day.spread((np.degrees(np.arctan2(east, north)) + 170) % 360 - 170)
    return daily_quantile(batch, middle + signed_angle(turn - middle), weight, 0.5)


def anemometer_pair(batch: WindowBatch, comparison: Comparison, state: ModelState) -> tuple[Daily, Daily]:
    """Compare 100 ln(u1/u2) in similar weather, and give the same departure in m/s in light wind."""
    lower, upper = comparison.sensors
    low, high = batch.read(lower), batch.read(upper)
    wind, ratio = np.sqrt(low * high), _log_ratio(batch, comparison)
    thermometers = batch.temperature.heights
    delta_theta = (
        batch.delta_theta / np.log(thermometers[1] / thermometers[0])
        if batch.temperature.lower
        else np.zeros(len(batch))
    )
    bulk = air.GRAVITY / 280 * delta_theta * batch.height(upper) / wind**2
    if not lacking(batch.shared, batch.layout, Method.SIGMA, upper):
        # Rougher ground lowers the ratio and raises σu/u together. A sensor's gain does only the first.
        by_intensity = 1 - batch.read(upper, "std") / high * np.log(batch.height(upper) / batch.height(lower))
        ratio = ratio - np.log(np.maximum(by_intensity, 0.2))

    stability_and_speed = [
        np.tanh(np.maximum(bulk, 0) / 0.1),
        np.tanh(np.maximum(bulk, 0) / 0.5),
        np.tanh(np.minimum(bulk, 0) / 0.2),
        1 / (1 + wind),
    ]
    angle = np.radians(batch.direction)
    harmonics = [first_known(wave(order * angle), 0) for order in (1, 2, 3, 4) for wave in (np.sin, np.cos)]
    weather = np.column_stack([*stability_and_speed, *harmonics])
    penalties = np.array([30.0] * len(stability_and_speed) + [1000.0] * len(harmonics))
    usable = (wind > 0.7) & ~np.isnan(ratio + bulk) & ~batch.in_shadow(lower) & ~batch.in_shadow(upper)
    weight = np.where(usable, 1 / (0.03**2 + (0.15 / wind) ** 2 + np.clip(bulk, 0, 1) ** 2), 0)
    like_weather = ratio - weather_effect(batch, comparison, state, weather, penalties, ratio, weight)

    gain = daily_mean(batch, 100 * like_weather, weight)
    light = daily_mean(batch, like_weather, np.where(wind < 2, weight, 0))
    strong = daily_mean(batch, like_weather, np.where(wind > 3, weight, 0))
    # Against the same day's stronger wind, so that a gain is not taken for a threshold.
    return gain, (_LIGHT_WIND * (light[0] - strong[0]), 1 / (1 / light[1] + 1 / strong[1]))


def radiation_sum(batch: WindowBatch, comparison: Comparison) -> Daily:
    parts = (share * batch.read(sensor) for sensor, share in zip(comparison.sensors, comparison.shares, strict=True))
    return daily_mean(batch, np.sum(list(parts), axis=0), np.ones(len(batch)))
