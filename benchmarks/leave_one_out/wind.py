"""The constants of the wind at the lowest level and aloft, against anemometers that the estimates did not use."""

from collections.abc import Mapping
from functools import cache
from statistics import mean
from typing import Any

import numpy as np

from benchmarks.leave_one_out.replay import afresh, calls_of
from benchmarks.leave_one_out.search import Constants, Grid, in_force, loss
from benchmarks.markdown import print_table
from mastwatch.compute.arrays import FloatArray, quiet
from mastwatch.compute.estimates.wind import wind_profile
from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.scores import NORMAL_90
from tests.support import masts
from tests.support.records import altered, analysed_as

GRID: Grid = {
    "CORRECTION_PENALTY": (1, 0.3, 0.1),
    "DIRECTION_PENALTY": (10, 30, 100),
    "TRUST_PENALTY": (0.05, 0.5),
    "SHEAR_REACH": (0.001, 0.3, 0.6, 1.2),
    "MOST_STEEPENING": (1, 1.05),  # More would put an exactly logarithmic profile 3 % off at 300 m.
    "OWN_SHEAR_HEIGHT": (20, 30, 45),
    "WEIGHT_PENALTY": (1, 10),
    "RISE_ERROR": (0.15, 0, 0.3),
}
SITES = tuple(masts.HEIGHTS)
_TWO_LEVELS = {"cabauw": ((10, 20, 80), (40, 80, 140)), "nrelm5": ((3, 10, 30), (30, 55, 80))}
"""Few masts have only two levels, so tall ones stand in for them too: the lower, upper and verifying height."""


def _with_two_levels(station: Station, lower: float, upper: float, verifying: float) -> Station:
    sensors = {}
    for name, sensor in station.settings["sensors"].items():
        height = sensor.get("height", 0)
        if sensor["quantity"] != "wind_speed" or height in (lower, upper, verifying):
            sensors[name] = sensor | {"role": "check" if height > upper else "profile"}
    return altered(station, sensors=sensors)


@cache
def _cases(site: str) -> list[tuple[tuple[Any, ...], list[Sensor]]]:
    """Return the arguments of each of the site's longest layouts, with the anemometers that verify the wind aloft."""
    station = masts.held_out(site)
    cases = [(station, masts.sensors_aloft(station))]
    for heights in _TWO_LEVELS.get(site, ()):
        two_levels = _with_two_levels(station, *heights)
        cases.append((two_levels, two_levels.layout.find(Quantity.WIND_SPEED, role="check")))
    return [
        (max(calls_of("wind_profile", site, own), key=lambda arguments: len(arguments[0].batch)), aloft)
        for own, aloft in cases
    ]


def _loss(estimate: FloatArray, error: FloatArray, truth: FloatArray) -> float:
    known = ~np.isnan(estimate + truth)
    misses = np.abs(estimate - truth)[known]
    return loss(np.log(np.sqrt(np.mean(misses**2))), float(np.mean(misses <= NORMAL_90 * error[known])))


@quiet
def _case_loss(arguments: tuple[Any, ...], aloft: list[Sensor]) -> float:
    mast, sky, roughness, learner = arguments
    profile, batch = wind_profile(mast, sky, roughness, afresh(learner)), mast.batch
    losses = [_loss(profile.lowest.speed, profile.lowest.error, batch.read(mast.wind.sensors[0][0]))]
    losses += [_loss(*profile.at(sensor.position), batch.read(sensor)) for sensor in aloft]
    return mean(losses)


def losses() -> dict[str, float]:
    return {site: mean(_case_loss(*case) for case in _cases(site)) for site in SITES}


def report(chosen: Mapping[str | None, Constants]) -> None:
    rows = []
    for site in SITES:
        station = masts.held_out(site)
        with in_force(chosen[site]):
            rows += masts.wind_rows(station, analysed_as(site, station).windows)
    columns = {"record": "Mast", "height": "Height [m]|g", "count": "Windows|,d", "rmse": "RMSE|.3f"}
    columns |= {"alike": "Where the plain method works|.3f", "plain": "Plain method|.3f"}
    print_table("Wind at the site that was left out", rows, columns | {"within_interval": "In 90 % interval|.0%"})
