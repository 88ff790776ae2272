"""The mean heat fluxes and the evaporation of days and longer periods, with gaps filled and with their uncertainty."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl

from mastwatch.compute import air
from mastwatch.compute.arrays import BoolArray, FloatArray, IntArray, first_known, where_known
from mastwatch.compute.estimates import fitted
from mastwatch.compute.estimates.measured_fluxes import PROFILE
from mastwatch.compute.frames import Columns
from mastwatch.compute.model.groups import Groups
from mastwatch.compute.model.timeline import DAY, SECOND, Period
from mastwatch.compute.model.variables import FLUXES, Quantity
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.observed.sky import MOST_OF_A_DAY, InputSource, Sky
from mastwatch.compute.reports.calendar_periods import CalendarPeriods, Span
from mastwatch.compute.reports.gap_filling import Drivers, fill_gaps
from mastwatch.compute.scores import NORMAL_90

_HEAT, _LATENT = FLUXES[1:]
_SYSTEMATIC_ERROR = 0.2
"""Half the 90 % interval of a measured flux's bias, as a share of it. It is the usual gap in the energy balance."""
_MOST_FILLED = 0.8
"""A period longer than a day has no flux if more than this share of it is filled."""
_USUAL_TEMPERATURE = 15
"""It gives the latent heat of vaporisation [°C] where no temperature is known."""


def flux_totals(batch: WindowBatch, sky: Sky, extent: Period, span: Span) -> pl.DataFrame:
    """Fill the gaps on a regular time axis, which has the days that are mostly within the record."""
    timeline, most = batch.shared.timeline, round(MOST_OF_A_DAY * DAY)
    start = timeline.day_start(timeline.day(extent.start + most))
    end = timeline.day_start(timeline.day(extent.end - most + 1) + 1)
    times = np.arange(start, end, timeline.window) + timeline.window
    rows = np.minimum(batch.times.searchsorted(times), len(batch) - 1)

    def on_axis(values: FloatArray) -> FloatArray:
        return np.where(batch.times[rows] == times, values[rows], np.nan)

    deficit = air.saturation_vapour_pressure(sky.temperature) - sky.vapour_pressure
    radiation = np.where(sky.solar_source == InputSource.MEASURED, sky.solar, np.nan)
    if not batch.layout.find(Quantity.SOLAR_RADIATION):
        radiation = np.where(sky.net_is_measured, sky.net, np.nan)
    drivers, days = Drivers(*map(on_axis, (radiation, sky.temperature, deficit))), timeline.days(times)
    by_day = Groups.of(days)
    periods, columns = CalendarPeriods(by_day.first(days), span), Columns()
    fluxes = {flux: _by_day(_without_gaps(batch, flux, on_axis, times, drivers), by_day) for flux in (_HEAT, _LATENT)}
    for flux, daily in fluxes.items():
        mean, margin, filled = daily.over(periods)
        columns |= {str(flux): mean, f"{flux}_uncertainty": margin, f"{flux}_filled": filled}
    latent_heat = air.latent_heat(first_known(by_day.mean(drivers.temperature), _USUAL_TEMPERATURE))
    mean, margin, _ = fluxes[_LATENT].times(by_day.sizes * timeline.window / SECOND / latent_heat).over(periods)
    columns |= {"evaporation": mean * periods.length, "evaporation_uncertainty": margin * periods.length}
    return periods.frame(columns)


class _WindowFlux(NamedTuple):
    """A flux by window, with the parts of its 90 % interval that are common to all windows, to a day and to none."""

    value: FloatArray
    lasting: FloatArray
    daily: FloatArray
    random: FloatArray
    is_filled: BoolArray

    def filled(self, where: BoolArray, value: FloatArray, lasting: FloatArray, scatter: FloatArray) -> "_WindowFlux":
        """The error of a filled value is the scatter of the values that it was made from."""
        margin = NORMAL_90 * scatter
        new = value, lasting, fitted.DAILY_SHARE * margin, margin
        parts = (np.where(where, filling, own) for filling, own in zip(new, self[:-1], strict=True))
        return _WindowFlux(*parts, is_filled=self.is_filled | where)  # type: ignore[misc]


def _without_gaps(
    batch: WindowBatch, flux: Quantity, on_axis: Callable[[FloatArray], FloatArray], times: IntArray, drivers: Drivers
) -> _WindowFlux:
    """Between measured values, the profile's estimate is corrected by its usual error in similar weather.

    Otherwise its bias would enter the sum. The gaps that are then left are filled from the flux itself.
    """
    assert batch.table is not None
    value, margin = on_axis(batch.column(flux)), first_known(on_axis(batch.column(f"{flux}_uncertainty")), 0)
    found = _WindowFlux(
        value, fitted.LASTING_SHARE * margin, fitted.DAILY_SHARE * margin, margin, np.zeros(len(times), dtype=bool)
    )
    if batch.shared.uses_measured_fluxes:
        is_measured = on_axis((batch.table[f"{flux}_source"] != PROFILE).fill_null(False).to_numpy()) == 1
        found = found._replace(
            lasting=np.where(is_measured, _SYSTEMATIC_ERROR * value, found.lasting),
            daily=np.where(is_measured, 0, found.daily),
        )
        estimate = on_axis(batch.column(f"profile_{flux}"))
        (usual_error,), scatter = fill_gaps(times, [np.where(is_measured, estimate - value, np.nan)], drivers)
        corrected = estimate - usual_error
        found = found.filled(~is_measured & ~np.isnan(corrected), corrected, _SYSTEMATIC_ERROR * corrected, scatter)
    (value, lasting), scatter = fill_gaps(times, (found.value, found.lasting), drivers)
    return found.filled(np.isnan(found.value), value, lasting, scatter)


class _DailyFlux(NamedTuple):
    """A flux's daily means, with NaN for a day that could not be filled. Errors are half their 90 % intervals."""

    mean: FloatArray
    bias: FloatArray
    """The error that all days share."""
    error: FloatArray
    """The error that is each day's own."""
    known_share: FloatArray

    def times(self, factor: FloatArray) -> "_DailyFlux":
        return _DailyFlux(self.mean * factor, self.bias * factor, self.error * factor, self.known_share)

    def over(self, periods: CalendarPeriods) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return each period's mean, its error, and the share that was filled. An absent day gets the mean."""
        groups, days = periods.groups, periods.groups.count(~np.isnan(self.mean))
        filled = 1 - groups.sum(self.known_share) / periods.length
        mean = np.where((filled <= _MOST_FILLED) | (periods.length == 1), periods.mean(self.mean), np.nan)
        between_days = groups.mean((self.mean - groups.spread(mean)) ** 2)
        of_absent_days = NORMAL_90**2 * between_days * (1 / days - 1 / periods.length)
        margin = np.sqrt(groups.mean(self.bias) ** 2 + groups.mean(self.error**2) / days + of_absent_days)
        return mean, margin, where_known(mean, filled)


def _by_day(flux: _WindowFlux, by_day: Groups) -> _DailyFlux:
    error = np.sqrt(by_day.mean(flux.daily) ** 2 + by_day.mean(flux.random**2) / by_day.sizes)
    parts = by_day.mean(flux.value), by_day.mean(flux.lasting), error, by_day.count(~flux.is_filled) / by_day.sizes
    return _DailyFlux(*(np.where(by_day.count(np.isnan(flux.value)) == 0, part, np.nan) for part in parts))
