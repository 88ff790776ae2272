"""Coefficients of the sunshine and cloud formulas: fitted at a station, or interpolated between stations."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from mastwatch.compute.arrays import FloatArray, as_float_array, as_float_arrays, quiet
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.evaporation.radiation import FAO_COEFFICIENTS

Formula = Literal["sunshine", "cloud"]
FORMULAS: tuple[Formula, ...] = ("sunshine", "cloud")

FEWEST_DAYS = 30
REACH = 200.0
"""The distance [km] from the nearest station beyond which a table is not used."""
_POWERS = (1.0, 1.5, 2.0, 3.0, 4.0)
"""The powers that are tried.

Below 1, inverse-distance weighting gives the table's mean with a spike at each station.
"""
_FOLDS = 10
_EARTH_RADIUS = 6371.0


@dataclass(frozen=True)
class Fit:
    """A least-squares fit of Rs/Ra = a + b x."""

    a: float
    b: float
    a_error: float
    """The standard error, with the days of each run of thirty counted as dependent."""
    b_error: float
    days: int
    rmse: float
    """The RMSE of Rs [MJ/m²], on each tenth of the record in turn when it is left out of the fit."""
    default_rmse: float
    """The same RMSE with FAO's coefficients."""


def fit_coefficients(brightness: ArrayLike, *, solar: ArrayLike, extraterrestrial: ArrayLike) -> Fit:
    """Fit a and b of Rs = Ra (a + b x) to daily values, which are in order of date.

    Parameters
    ----------
    brightness : array_like
        The share of possible sunshine n/N, or 1 minus the cloud fraction.
    solar : array_like
        Global radiation on level ground in MJ/m² per day.
    extraterrestrial : array_like
        Extraterrestrial radiation Ra in MJ/m² per day.

    Returns
    -------
    Fit
        The coefficients, their standard errors, and the error on days that were left out of the fit.

    References
    ----------
    Nikolić and Nikolić (2012).
    """
    x, solar, top = as_float_arrays(brightness, solar, extraterrestrial)
    known = np.isfinite(x + solar + top) & (top > 1)
    x, solar, top = x[known], solar[known], top[known]
    if len(x) < FEWEST_DAYS or x.std() < 0.05:
        raise MastwatchError(
            f"A fit needs {FEWEST_DAYS} whole days, both bright and dull, with measured radiation beside it; "
            f"there are {len(x)}{', all much alike' if len(x) >= FEWEST_DAYS else ''}."
        )
    design, share = np.column_stack((np.ones(len(x)), x)), solar / top
    coefficients = np.linalg.lstsq(design, share)[0]

    runs = np.arange(0, len(x), min(30, len(x) // _FOLDS))
    influence = np.add.reduceat(design * (share - design @ coefficients)[:, None], runs)
    influence = influence @ np.linalg.inv(design.T @ design)
    errors = np.sqrt((influence**2).sum(axis=0) * len(runs) / (len(runs) - 1))

    predicted = np.empty(len(x))
    for fold in np.array_split(np.arange(len(x)), _FOLDS):
        predicted[fold] = design[fold] @ np.linalg.lstsq(np.delete(design, fold, 0), np.delete(share, fold))[0]
    rmse, default = (
        float(np.sqrt(np.mean((estimate * top - solar) ** 2))) for estimate in (predicted, design @ FAO_COEFFICIENTS)
    )
    return Fit(
        float(coefficients[0]), float(coefficients[1]), float(errors[0]), float(errors[1]), len(x), rmse, default
    )


@dataclass(frozen=True)
class RadiationStation:
    """A place [degrees], with the a and b that were fitted there for each formula."""

    name: str
    latitude: float
    longitude: float
    sunshine: tuple[float, float] | None = None
    cloud: tuple[float, float] | None = None


SERBIA = (
    RadiationStation("Belgrade", 44.78, 20.53, (0.19, 0.51), (0.18, 0.53)),
    RadiationStation("Novi Sad", 45.33, 19.85, (0.17, 0.55)),
    RadiationStation("Zlatibor", 43.74, 19.71, (0.20, 0.52), (0.20, 0.54)),
    RadiationStation("Kopaonik", 43.28, 20.80, (0.17, 0.52)),
    RadiationStation("Negotin", 44.24, 22.54, (0.17, 0.58), (0.19, 0.55)),
    RadiationStation("Sjenica", 43.27, 19.99, (0.22, 0.53), (0.26, 0.52)),
    RadiationStation("Priština", 42.65, 21.14, (0.20, 0.53), (0.20, 0.55)),
)
"""The coefficients of Nikolić and Nikolić (2012), doi:10.2298/NTRP1203254N, with Novi Sad's position corrected."""


@dataclass(frozen=True)
class Interpolated:
    """The coefficients at some points, with the error of predicting each of the table's stations from the others."""

    a: FloatArray
    b: FloatArray
    covered: FloatArray
    """1 within reach of the table, and 0 where a and b are FAO's defaults."""
    power: float
    """The power of the inverse distance: the one with the least leave-one-out error in Rs/Ra."""
    a_error: float
    """The RMSE with which each station's a is predicted from the others."""
    b_error: float


@quiet
def interpolate_coefficients(
    latitude: ArrayLike,
    longitude: ArrayLike,
    *,
    formula: Formula = "sunshine",
    table: Sequence[RadiationStation] = SERBIA,
) -> Interpolated:
    """Interpolate the radiation coefficients a and b between stations, weighted by inverse distance.

    Parameters
    ----------
    latitude : array_like
        Degrees north.
    longitude : array_like
        Degrees east.
    formula : {"sunshine", "cloud"}
        The formula whose coefficients are wanted.
    table : sequence of RadiationStation
        The stations. By default they are Serbia's seven.

    Returns
    -------
    Interpolated
        The coefficients at each point. At a station they are that station's own.

    References
    ----------
    Nikolić and Nikolić (2012).
    """
    latitude, longitude = as_float_arrays(latitude, longitude)
    stations = [station for station in table if getattr(station, formula)]
    if not stations:
        a, b = (np.full(latitude.shape, default) for default in FAO_COEFFICIENTS)
        return Interpolated(a, b, np.zeros(latitude.shape), np.nan, np.nan, np.nan)
    values = as_float_array([getattr(station, formula) for station in stations])
    places = as_float_array([(station.latitude, station.longitude) for station in stations]).T

    apart = _distances(places[0], places[1], places) + np.diag(np.full(len(stations), np.inf))
    misses = {power: _weighted(apart, values, power) - values for power in _POWERS}
    power = min(_POWERS, key=lambda power: float(np.sum((misses[power] @ (1, 0.5)) ** 2)))
    errors = np.sqrt(np.mean(misses[power] ** 2, axis=0))

    distances = _distances(latitude, longitude, places)
    covered = distances.min(axis=-1) <= REACH
    result = np.where(covered[..., None], _weighted(distances, values, power), FAO_COEFFICIENTS)
    return Interpolated(result[..., 0], result[..., 1], as_float_array(covered), power, *map(float, errors))


@cache
def default_coefficients(latitude: float, longitude: float, formula: Formula) -> tuple[float, float]:
    found = interpolate_coefficients(latitude, longitude, formula=formula)
    return float(found.a), float(found.b)


def _distances(latitude: FloatArray, longitude: FloatArray, places: FloatArray) -> FloatArray:
    """Return the great-circle distances [km], with `places` on the last axis."""
    north, east = np.radians(latitude)[..., None], np.radians(longitude)[..., None]
    other_north, other_east = np.radians(places)
    haversine = np.sin((north - other_north) / 2) ** 2
    haversine = haversine + np.cos(north) * np.cos(other_north) * np.sin((east - other_east) / 2) ** 2
    return as_float_array(2 * _EARTH_RADIUS * np.arcsin(np.sqrt(np.minimum(haversine, 1))))


def _weighted(distances: FloatArray, values: FloatArray, power: float) -> FloatArray:
    weights = np.maximum(distances, 1e-12) ** -power
    return as_float_array(weights @ values / weights.sum(axis=-1, keepdims=True))
