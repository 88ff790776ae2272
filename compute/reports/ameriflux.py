"""A station's windows in AmeriFlux's format for half-hourly data, FP-In."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from mastwatch.compute.aggregate.statistics import ENOUGH
from mastwatch.compute.arrays import FloatArray, quiet
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.frames import to_frame
from mastwatch.compute.model.groups import Groups
from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import HOUR, MINUTE, SECOND, time_series
from mastwatch.compute.model.variables import FLUXES, VARIABLES, Quantity
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.reports.verification import measured_flux

_MISSING = -9999
_NAMES = {
    Quantity.WIND_SPEED: "WS",
    Quantity.WIND_DIRECTION: "WD",
    Quantity.AIR_TEMPERATURE: "TA",
    Quantity.SONIC_TEMPERATURE: "T_SONIC",
    Quantity.RELATIVE_HUMIDITY: "RH",
    Quantity.WATER_VAPOUR: "H2O",
    Quantity.AIR_PRESSURE: "PA",
    Quantity.PRECIPITATION: "P",
    Quantity.SNOW_DEPTH: "D_SNOW",
    Quantity.SOLAR_RADIATION: "SW_IN",
    Quantity.REFLECTED_RADIATION: "SW_OUT",
    Quantity.LONGWAVE_DOWN: "LW_IN",
    Quantity.LONGWAVE_UP: "LW_OUT",
    Quantity.NET_RADIATION: "NETRAD",
    Quantity.SOIL_HEAT_FLUX: "G",
    Quantity.SOIL_TEMPERATURE: "TS",
}
_FACTORS = {Quantity.AIR_PRESSURE: 0.1, Quantity.SNOW_DEPTH: 100}
"""The factors to AmeriFlux's units, which are kPa and cm."""
_FLUX_NAMES = dict(zip(FLUXES, ("USTAR", "H", "LE"), strict=True))
_TEST_NAMES = dict(zip(FLUXES, ("TAU_SSITC_TEST", "H_SSITC_TEST", "LE_SSITC_TEST"), strict=True))


def _standard_offset(zone: str, year: int) -> int:
    """Return the zone's offset from UTC without daylight saving, which is the lesser of January's and July's."""
    offsets = (datetime(year, month, 1, tzinfo=ZoneInfo(zone)).utcoffset() or timedelta() for month in (1, 7))
    return round(min(offsets).total_seconds()) * SECOND


def _named_sensors(station: Station) -> Iterator[tuple[str, Sensor]]:
    """Name the sensors. Several of one quantity get the numbers of their level, from the top, and their replicate."""
    for quantity, name in _NAMES.items():
        for number, level in enumerate(reversed(station.layout.levels(quantity, with_checks=True)), 1):
            for replicate, sensor in enumerate(level, 1):
                is_alone = len(station.layout.all_of(quantity)) == 1
                if sensor.variable is VARIABLES[quantity]:  # A vapour density has no name there.
                    yield name if is_alone else f"{name}_1_{number}_{replicate}", sensor


@quiet
def ameriflux_table(station: Station, windows: pl.DataFrame) -> pl.DataFrame:
    """Return a row for each half hour in local standard time, or for each hour if the windows are that long."""
    step = HOUR if station.window == HOUR else 30 * MINUTE
    if step % station.window:
        raise MastwatchError("AmeriFlux takes half hours or hours. The station's window must divide one of them.")
    if not windows.height:
        raise MastwatchError("There are no windows in this period.")
    batch, offset = WindowBatch.of_record(station, windows), _standard_offset(station.timezone, windows["time"][0].year)
    local = batch.times + offset
    if (local % station.window).any():
        raise MastwatchError(f"The windows do not end on the half hours or hours of {station.timezone}.")
    ends = np.arange((local[0] - 1) // step + 1, (local[-1] - 1) // step + 2) * step
    rows, expected = Groups(local.searchsorted(np.append(ends[0] - step, ends), side="right")), step // station.window

    def mean(values: FloatArray) -> FloatArray:
        return np.where(rows.count(~np.isnan(values)) >= ENOUGH * expected, rows.mean(values), np.nan)

    columns: dict[str, FloatArray] = {}
    for flux, name in _FLUX_NAMES.items():
        measured = mean(measured_flux(batch, flux))
        is_measured = bool(station.layout.sonic or station.layout.all_of(flux))
        columns |= (
            {name: measured, f"{name}_F": mean(batch.column(flux))} if is_measured else {name: mean(batch.column(flux))}
        )
        if station.layout.sonic:
            columns[_TEST_NAMES[flux]] = rows.max(batch.column(f"eddy_{flux}_quality"))
    columns |= {"MO_LENGTH": 1 / mean(1 / batch.column("obukhov_length")), "ZL": mean(batch.column("zeta"))}
    for name, sensor in _named_sensors(station):
        values = batch.read(sensor) * _FACTORS.get(sensor.quantity, 1)
        if sensor.quantity is Quantity.WIND_DIRECTION:
            columns[name] = np.degrees(np.arctan2(*(mean(wave(np.radians(values))) for wave in (np.sin, np.cos)))) % 360
        elif sensor.quantity is Quantity.PRECIPITATION:
            columns[name] = rows.reduce(np.add, batch.field(sensor, "sum")) * np.where(
                rows.sizes == expected, 1, np.nan
            )
        else:
            columns[name] = mean(values)
    stamps = {
        name: time_series(times).dt.strftime("%Y%m%d%H%M")
        for name, times in (("TIMESTAMP_START", ends - step), ("TIMESTAMP_END", ends))
    }
    numbers = to_frame(columns).select(pl.all().round_sig_figs(7).cast(pl.String).str.strip_suffix(".0"))
    return to_frame(stamps).hstack(numbers.fill_null(str(_MISSING)))
