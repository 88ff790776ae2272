"""What each day says about the anemometers and the vanes."""

import numpy as np

from mastwatch.compute import air
from mastwatch.compute.arrays import FloatArray, first_known, positive, signed_angle
from mastwatch.compute.drift.comparisons import Comparison
from mastwatch.compute.drift.detrending import by_direction, weather_effect
from mastwatch.compute.drift.pooling import Daily, daily_mean, daily_quantile
from mastwatch.compute.estimates.roughness import Method, lacking
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.observed.model_state import ModelState

_STEADY_WIND, _STRONG_WIND = 3.0, 6.0  # m/s
_LIGHT_WIND = 1.4
"""The usual speed [m/s] of the windows under 2 m/s."""


def _log_ratio(batch: WindowBatch, comparison: Comparison) -> FloatArray:
    logs = np.log(positive(np.array([batch.read(sensor) for sensor in comparison.sensors])))
    return np.asarray((np.array(comparison.shares)[:, None] * logs).sum(axis=0))


def _direction_at(batch: WindowBatch, comparison: Comparison) -> FloatArray:
    """The middle one of the nearest vanes, so that one which has turned does not make the others seem wrong."""
    height = comparison.sensors[-1].height or 0
    vanes = sorted(batch.layout.all_of(Quantity.WIND_DIRECTION), key=lambda one: abs((one.height or 0) - height))
    nearest = [batch.read(vane) for vane in vanes if vane.height == vanes[0].height]
    first = first_known(batch.unknown, *map(batch.read, vanes))
    if len(nearest) < 3:
        return first
    turns = np.sort(signed_angle(np.array(nearest) - first), axis=0)  # The unknown ones come last.
    count, windows = (~np.isnan(turns)).sum(axis=0), np.arange(len(batch))
    middle = (turns[(count - 1) // 2, windows] + turns[count // 2, windows]) / 2
    return np.asarray((first + first_known(middle, 0)) % 360)


def anemometers_alike(batch: WindowBatch, comparison: Comparison, state: ModelState) -> Daily:
    """100 ln of their ratio, against what is usual from that direction. Strong, neutral wind counts most."""
    slowest = np.min([batch.read(sensor) for sensor in comparison.sensors], axis=0)
    weight = np.minimum(slowest / _STRONG_WIND, 1) ** 4
    ratio, direction = 100 * _log_ratio(batch, comparison), _direction_at(batch, comparison)
    return by_direction(batch, comparison, state, direction, ratio, np.where(slowest > 1, weight, 0))


def vanes(batch: WindowBatch, comparison: Comparison) -> Daily:
    """In steady wind. The stronger it is, the less it turns with height."""
    first, second = comparison.sensors
    turn = signed_angle(batch.read(second) - batch.read(first))
    wind = batch.read(batch.layout.nearest(first.height, Quantity.WIND_SPEED))
    weight = np.where(wind > _STEADY_WIND, np.minimum(wind, 10) ** (2 * (first.height != second.height)), 0)
    # Half a turn is as near to 180° as to −180°, so the day's values are taken around their own mean.
    east, north = (batch.by_day.sum(weight * wave(np.radians(turn))) for wave in (np.sin, np.cos))
    middle = batch.by_day.spread((np.degrees(np.arctan2(east, north)) + 170) % 360 - 170)
    return daily_quantile(batch, middle + signed_angle(turn - middle), weight, 0.5)


def anemometer_pair(batch: WindowBatch, comparison: Comparison, state: ModelState) -> tuple[Daily, Daily]:
    """100 ln(u1/u2) for like weather, and the same departure in m/s in light wind."""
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
