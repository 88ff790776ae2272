"""Predict a station's difference from each neighbour out of that neighbour's own weather.

This is the spatial regression test of Hubbard and others (2005), with the weather as further predictors. Each neighbour
has a regression of its own, so that a faulty one spoils only its own vote.
"""

from typing import NamedTuple

import numpy as np

from mastwatch.compute.arrays import FloatArray, IntArray, first_known, signed_angle
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.neighbours.daily_values import DailyValues

_SCATTER = {
    Quantity.AIR_TEMPERATURE: 2.5,
    Quantity.RELATIVE_HUMIDITY: 12,
    Quantity.AIR_PRESSURE: 2.5,
    Quantity.WIND_SPEED: 30,
    Quantity.SOLAR_RADIATION: 35,
}
"""The usual scatter of each daily value, which brings the predictors to one size."""
_HALF_LIFE = 120
"""The half-life in days. Recent days count most, so that the regression follows the season."""
_PENALTY = 5
"""The ridge penalty, in days of evidence."""
_HUBER = 1.3
"""A residual beyond this many standard deviations counts for less."""
_FEWEST_DAYS = 20
_LEAST_SCATTER = 1e-3
"""This lower limit keeps the weights finite where two stations share their readings."""


class Residuals(NamedTuple):
    values: FloatArray
    """The station's value minus each neighbour's prediction, by neighbour and day."""
    scatter: FloatArray
    """The scatter on the training days, by neighbour. It is infinite for a neighbour with too few days."""
    usual: FloatArray
    """By neighbour, the mean difference on the days of training."""


def predictors(neighbour: DailyValues, quantity: Quantity) -> FloatArray:
    """Return a neighbour's weather by day and predictor. Its temperature and humidity stand in for the season."""
    values = neighbour.values
    angles, wind = (
        np.radians(values[Quantity.WIND_DIRECTION]),
        values[Quantity.WIND_SPEED][0] / _SCATTER[Quantity.WIND_SPEED],
    )
    direction = [np.sin(angles[0]), np.cos(angles[0])]
    if quantity is Quantity.WIND_DIRECTION:
        others = [np.sin(2 * angles[0]), np.cos(2 * angles[0]), np.sin(angles[1]), np.cos(angles[1])]
        return np.column_stack((wind, *direction, *others))
    by_day, by_night = values[Quantity.AIR_TEMPERATURE] / _SCATTER[Quantity.AIR_TEMPERATURE]
    humidity = values[Quantity.RELATIVE_HUMIDITY][0] / _SCATTER[Quantity.RELATIVE_HUMIDITY]
    return np.column_stack(
        (*values[quantity] / _SCATTER[quantity], by_day - by_night, by_day, humidity, wind, *direction)
    )


def residuals(
    differences: FloatArray, weather: FloatArray, training: IntArray, tested: slice, *, are_angles: bool
) -> Residuals:
    """Fit on the `training` days, and return the residuals of the `tested` days.

    `differences` are the station's values less each neighbour's, by neighbour, column and day. `weather` has each
    neighbour's `predictors`. The two columns' residuals are weighted by their variances.
    """
    known, fresh = differences[..., training], differences[..., tested]
    is_known = ~np.isnan(known)
    weights = is_known * 0.5 ** (np.arange(len(training))[::-1] / _HALF_LIFE)
    if are_angles:
        centre = np.degrees(np.angle((np.exp(1j * np.radians(first_known(known, 0))) * weights).sum(axis=-1)))[
            ..., None
        ]
        known, fresh = signed_angle(known - centre), signed_angle(fresh - centre)
    else:
        centre = first_known((first_known(known, 0) * weights).sum(axis=-1) / weights.sum(axis=-1), 0)[..., None]
        known, fresh = known - centre, fresh - centre

    past, present = _design(weather[:, training], weather[:, tested])
    target, robust = first_known(known, 0), weights
    for _ in range(2):
        weighted = (past * robust[..., None]).swapaxes(-1, -2)
        slopes = np.linalg.solve(weighted @ past + _PENALTY * np.eye(past.shape[-1]), weighted @ target[..., None])
        misses = np.abs(target - (past @ slopes)[..., 0])
        # The standard deviation of normal values is 1.25 times their mean size.
        scatter = np.maximum(1.25 * (misses * weights).sum(axis=-1) / weights.sum(axis=-1), _LEAST_SCATTER)
        robust = weights * np.fmin(_HUBER * scatter[..., None] / misses, 1)
    scatter = np.where(is_known.sum(axis=-1) >= _FEWEST_DAYS, scatter, np.inf)
    fresh = fresh - (present @ slopes)[..., 0]
    column_weights = ~np.isnan(fresh) / scatter[..., None] ** 2
    combined = (first_known(fresh, 0) * column_weights).sum(axis=1) / column_weights.sum(axis=1)
    best_column = np.arange(len(scatter)), scatter.argmin(axis=1)
    return Residuals(combined, scatter[best_column], centre[..., 0][best_column])


def _design(past: FloatArray, present: FloatArray) -> tuple[FloatArray, ...]:
    """Centre the predictors on their past means, and set unknown ones to zero. A large intercept avoids the penalty."""
    mean = first_known(np.nansum(past, axis=1) / (~np.isnan(past)).sum(axis=1), 0)[:, None]
    return tuple(
        np.concatenate((first_known(days - mean, 0), np.full((*days.shape[:2], 1), 100.0)), axis=-1)[:, None]
        for days in (past, present)
    )
