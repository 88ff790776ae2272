"""The means, sums and shares of the windows of each day, dekad, month or year: `columns.WINDOW_TOTALS`.

They are retrospective, since a gap in a flux is filled from the days on both sides of it.
"""

import numpy as np
import polars as pl

from mastwatch.compute import air
from mastwatch.compute.arrays import FloatArray, first_known, quiet, where_known
from mastwatch.compute.estimates.roughness_record import daily_wind
from mastwatch.compute.frames import Columns
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import Period
from mastwatch.compute.model.variables import FLUXES, Quantity
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.observed.sky import MOST_OF_A_DAY, InputSource, Sky, observe_sky, temperature_extremes
from mastwatch.compute.reports.calendar_periods import CalendarPeriods, Span
from mastwatch.compute.reports.capabilities import gives_fluxes
from mastwatch.compute.reports.flux_totals import flux_totals
from mastwatch.compute.reports.verification import measured_flux, measured_flux_inputs
from mastwatch.compute.surface.stability import Stability

_HEAT, _LATENT = FLUXES[1:]
_CLOSURE_COVERAGE = 0.25
"""The closure needs all its terms in this share of the period."""


def total_inputs(station: Station) -> list[str]:
    """Return the columns of `windows` that `window_totals` reads."""
    unused = (Quantity.WIND_DIRECTION, Quantity.BATTERY_VOLTAGE, Quantity.OTHER)
    sensors = [sensor for sensor in station.sensors.values() if sensor.quantity not in unused]
    thermometers = station.layout.all_of(Quantity.AIR_TEMPERATURE)
    patterns = ("{}", "{}_uncertainty", *(("{}_source", "profile_{}") if station.uses_measured_fluxes else ()))
    names = (
        *(f"{sensor.id}_{part}" for sensor in sensors for part in ("mean", "fault")),
        *(f"{sensor.id}_{part}" for sensor in thermometers for part in ("min", "max")),
        *(pattern.format(flux) for flux in (_HEAT, _LATENT) for pattern in patterns),
        *measured_flux_inputs(station),
    )
    return list(dict.fromkeys(("time", "stability", *names)))


@quiet
def window_totals(station: Station, windows: pl.DataFrame, extent: Period, span: Span) -> pl.DataFrame:
    """Return the first day of each period as `start`, and its totals. The `windows` are all those of the `extent`."""
    batch = WindowBatch.of_record(station, windows)
    sky, periods = observe_sky(batch), CalendarPeriods(batch.days, span)
    columns: Columns = {name: periods.mean(daily) for name, daily in _daily_means(batch, sky).items()}
    if not gives_fluxes(station):
        return periods.frame(columns)
    columns |= {"energy_balance_closure": _closure(batch, sky, periods), **_stability_shares(batch, sky, periods)}
    return periods.frame(columns).join(flux_totals(batch, sky, extent, span), "start", "left", maintain_order="left")


def _daily_means(batch: WindowBatch, sky: Sky) -> dict[str, FloatArray]:
    def mean(values: FloatArray) -> FloatArray:
        return np.where(batch.coverage(values) >= MOST_OF_A_DAY, batch.by_day.mean(values), np.nan)

    vapour = np.where(sky.vapour_source == InputSource.MEASURED, sky.vapour_pressure, np.nan)
    return {
        "temperature_mean": first_known(mean(sky.temperature), np.mean(temperature_extremes(batch), axis=0)),
        "humidity_mean": mean(np.minimum(100 * vapour / air.saturation_vapour_pressure(sky.temperature), 100)),
        "wind_measured": daily_wind(batch),
    }


def _stability_shares(batch: WindowBatch, sky: Sky, periods: CalendarPeriods) -> Columns:
    assert batch.table is not None
    columns = Columns()
    for time, holds in (("day", sky.sine_of_elevation > 0), ("night", sky.sine_of_elevation <= 0)):
        counts = {}
        for stability in Stability:
            is_counted = holds & (batch.table["stability"] == stability).fill_null(False).to_numpy()
            counts[stability] = periods.groups.sum(batch.by_day.count(is_counted).astype(np.float64))
        columns |= {f"{stability}_by_{time}": count / sum(counts.values()) for stability, count in counts.items()}
    return columns


def _closure(batch: WindowBatch, sky: Sky, periods: CalendarPeriods) -> FloatArray:
    """Return the energy balance closure.

    Only measured fluxes count, because the profile's LE comes partly from this balance.
    """
    soil = sky.soil_heat_flux if batch.layout.find(Quantity.SOIL_HEAT_FLUX) else 0
    available = np.where(sky.net_is_measured, sky.net - soil, np.nan)
    turbulent = where_known(available, measured_flux(batch, _HEAT) + measured_flux(batch, _LATENT))
    used, supplied = (
        periods.groups.sum(batch.by_day.sum(where_known(turbulent, own))) for own in (turbulent, available)
    )
    coverage = periods.groups.sum(batch.coverage(turbulent)) / periods.length
    return np.where((coverage >= _CLOSURE_COVERAGE) & (supplied > 0), used / supplied, np.nan)
