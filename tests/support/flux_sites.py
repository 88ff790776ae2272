"""The masts that have eddy covariance, the configurations that they are tried with, and their scores."""

from functools import cache
from typing import NamedTuple

import numpy as np

from mastwatch.compute.model.timeline import instants
from mastwatch.compute.model.variables import FLUXES, HUMIDITIES
from mastwatch.ingest.files.series import read_series
from tests.support.records import DATA, altered, plainest, station_of

SITES = ("sheba", "cases99", "cabauw", "kettleponds", "hupsel2011", "tharandt", "finse")


def _without_turbulence(station):
    sensors = {
        name: {key: value for key, value in sensor.items() if key not in ("std_field", "max_field")}
        for name, sensor in station.settings["sensors"].items()
    }
    return altered(station, sensors=sensors)


def _without_radiation(station):
    """Leave the gradients on their own. A mast of one level keeps its radiometers, since it would have no H."""
    radiometers = [sensor.id for sensor in station.layout.find("net_radiation", "solar_radiation")]
    return altered(station, without=radiometers) if len(station.layout.levels("air_temperature")) > 1 else station


def _one_level(station):
    """Keep the anemometer nearest to 10 m, and the thermometer and the hygrometer nearest to 2 m."""
    kinds = ((10, ("wind_speed",)), (2, ("air_temperature",)), (2, HUMIDITIES))
    others = [sensor.id for height, kind in kinds for sensor in station.layout.by_distance(height, *kind)[1:]]
    checks = [sensor.id for sensor in station.sensors.values() if sensor.role == "check"]
    return altered(_without_turbulence(station), without=[*others, *checks])


@cache
def configurations(name):
    """Return the site's station by case. A case that changes nothing at this site is left out."""
    supplied = station_of(name)
    cases = {
        "supplied": supplied,
        "plainest": plainest(name),
        "no σ or gusts": _without_turbulence(supplied),
        "no radiation": _without_radiation(supplied),
        "one level": _one_level(supplied),
    }
    return {
        case: station for case, station in cases.items() if case == "supplied" or station.settings != supplied.settings
    }


@cache
def measured_fluxes(name):
    file = next((DATA / name).glob("eddy-covariance.csv*"))
    return read_series(file, {flux: (flux,) for flux in FLUXES}).unique("time").sort("time")


def by_period(name, times, values):
    """Average the windows' values over each period of the site's eddy covariance."""
    ends = instants(measured_fluxes(name))
    period = np.searchsorted(ends, times)
    inside = (np.append(ends, np.inf)[period] - times < np.diff(ends).min()) & ~np.isnan(values)
    totals, counts = (np.bincount(period[inside], terms, len(ends)) for terms in (values[inside], None))
    return totals / np.where(counts > 0, counts, np.nan)


class FluxErrors(NamedTuple):
    """One flux by period of the eddy covariance. A period that lacks the estimate or the measurement is NaN."""

    errors: np.ndarray
    margins: np.ndarray

    def rmse(self, among=True):
        return float(np.sqrt(np.nanmean(np.where(among, self.errors, np.nan) ** 2)))

    @property
    def known(self):
        return ~np.isnan(self.errors)

    @property
    def within_interval(self):
        return float((np.abs(self.errors) <= self.margins)[self.known].mean())


def flux_errors(name, times, columns):
    """Return the errors of each flux that is both estimated and measured. `columns` has arrays by name."""
    measured, found = measured_fluxes(name), {}
    for flux in (flux for flux in FLUXES if flux in measured.columns):
        errors = by_period(name, times, columns[flux]) - measured[flux].to_numpy()
        if not np.isnan(errors).all():
            found[flux] = FluxErrors(errors, by_period(name, times, columns[f"{flux}_uncertainty"]))
    return found


def errors_of_table(name, windows):
    """Do as `flux_errors`, for a table of windows. Release 0.1.0 gave LE no interval."""
    names = [flux + suffix for flux in FLUXES for suffix in ("", "_uncertainty")]
    columns = {own: windows[own].to_numpy() if own in windows.columns else np.zeros(windows.height) for own in names}
    return flux_errors(name, instants(windows), columns)
