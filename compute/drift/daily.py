"""What each day says in each comparison, with the weather taken out as far as it can be."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mastwatch.compute import air
from mastwatch.compute.aggregate.checks import count_within
from mastwatch.compute.arrays import BoolArray, FloatArray, first_known, quiet
from mastwatch.compute.drift import checks, daily_radiation, daily_wind
from mastwatch.compute.drift.comparisons import Comparison, comparisons
from mastwatch.compute.drift.pooling import Daily, daily_quantile
from mastwatch.compute.drift.series import DriftSeries
from mastwatch.compute.model.flags import Fault
from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.observed.model_state import ModelState
from mastwatch.compute.observed.sky import InputSource, Sky, observe_sky
from mastwatch.compute.qc.persistence import LONGEST_LOOK_BACK

_PRESSURE_SCALE_HEIGHT = 8400  # m


@quiet
def compare_daily(batch: WindowBatch, state: ModelState) -> list[DriftSeries]:
    """Return each comparison's values on all the batch's days. A day that gives no evidence has no weight."""
    if not batch.shared.has_steady_windows:
        return []
    angle, strength = np.radians(batch.direction), batch.wind.high**2
    direction = np.degrees(np.arctan2(*(batch.by_day.sum(strength * wave(angle)) for wave in (np.sin, np.cos)))) % 360
    days, found = _Days(batch, observe_sky(batch), state), []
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
    """Each comes with its pair's gain, which is compared first."""

    def compare(self, comparison: Comparison) -> Daily:
        batch, sky, state, sensors = self.batch, self.sky, self.state, comparison.sensors
        match comparison.check:
            case checks.THERMOMETER_OFFSET:
                return self._floor(*sensors)
            case checks.THERMOMETER_TWINS:
                return daily_quantile(batch, self._delta_theta(*sensors), self._mixing, 0.5)
            case checks.THERMOMETER_ORDER:
                return self._order(*sensors)
            case checks.HUMIDITY_OFFSET | checks.HUMIDITY_TWINS:
                return daily_quantile(batch, self._humidity_offset(*sensors), self._mixing, 0.5)
            case checks.BAROMETER_OFFSET:
                low, high = (batch.read(one) * np.exp((one.height or 0) / _PRESSURE_SCALE_HEIGHT) for one in sensors)
                return daily_quantile(batch, high - low, np.ones(len(batch)), 0.5)
            case checks.ANEMOMETER_GAIN:
                gain, self._thresholds[comparison.ids] = daily_wind.anemometer_pair(batch, comparison, state)
                return gain
            case checks.ANEMOMETER_THRESHOLD:
                return self._thresholds[comparison.ids]
            case checks.ANEMOMETER_TWINS | checks.ANEMOMETER_BETWEEN | checks.ANEMOMETER_LEVELS:
                return daily_wind.anemometers_alike(batch, comparison, state)
            case checks.VANE_OFFSET | checks.VANE_TWINS:
                return daily_wind.vanes(batch, comparison)
            case checks.PYRANOMETER_GAIN:
                return daily_radiation.clear_sky_index(batch, sky, batch.read(sensors[0]))
            case checks.PYRANOMETER_LIGHT:
                return daily_radiation.light(batch, sky, batch.read(sensors[0]))
            case checks.SOLAR_NOON:
                return daily_radiation.solar_noon(batch, sky, batch.read(sensors[0]))
            case checks.RADIATION_SUM:
                return daily_radiation.radiation_sum(batch, comparison)
            case _:
                return daily_quantile(batch, batch.read(sensors[1]) - batch.read(sensors[0]), np.ones(len(batch)), 0.5)

    @cached_property
    def _mixing(self) -> FloatArray:
        """How nearly each window's air should be uniform: much wind, no heating and little cooling."""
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

    def _floor(self, lower: Sensor, upper: Sensor) -> Daily:
        """Unheated air is hardly ever unstable, so its Δθ comes down to a floor: the thermometers' offset."""
        return daily_quantile(self.batch, self._delta_theta(lower, upper), self._mixing, 0.2)

    def _order(self, lower: Sensor, upper: Sensor) -> Daily:
        """The lesser of the inversion under a high sun and the lapse at night. Sound thermometers give 0."""
        noon, night = (
            self.batch.by_day.mean(np.where(when, self._delta_theta(lower, upper), np.nan))
            for when in (self.sky.sine_of_elevation > 0.3, self.sky.sine_of_elevation < -0.1)
        )
        return np.maximum(np.minimum(noon + 0.3, -night), 0), np.ones(len(self.batch.days))

    def _humidity_offset(self, lower: Sensor, upper: Sensor) -> FloatArray:
        """The difference of vapour, in per cent of saturation, without what the thermometers' offset adds to it."""
        batch = self.batch
        below, above = (next(iter(batch.thermometers_beside(one)), None) for one in (lower, upper))
        temperature = (batch.read(below) + batch.read(above)) / 2
        saturation, vapour = air.saturation_vapour_pressure(temperature), batch.vapour_pressure(lower)
        difference = batch.vapour_pressure(upper) - vapour
        if below and above and upper.quantity is Quantity.RELATIVE_HUMIDITY:
            offset = batch.by_day.spread(first_known(self._floor(below, above)[0], 0))
            difference = difference - vapour / saturation * air.saturation_slope(temperature) * offset
        # At saturation both read their top value, whatever their offset.
        return np.where(vapour < 0.97 * saturation, 100 * difference / saturation, np.nan)
