"""The sun's path and the radiation outside the atmosphere, as in FAO-56. Latitudes are in degrees north."""

import numpy as np
from numpy.typing import ArrayLike

from mastwatch.compute.arrays import FloatArray, as_float_array, quiet

_PER_RADIAN = 0.082 * 1440 / (2 * np.pi)
"""The radiation [MJ/m²] from the sun overhead, at its mean distance, while the earth turns by one radian."""


def declination(day_of_year: ArrayLike) -> FloatArray:
    """The solar declination δ [rad]."""
    return 0.409 * np.sin(2 * np.pi * as_float_array(day_of_year) / 365 - 1.39)


def strength(day_of_year: ArrayLike) -> FloatArray:
    """The radiation [MJ/m²] on a surface that faces the sun, per radian of hour angle."""
    return _PER_RADIAN * (1 + 0.033 * np.cos(2 * np.pi * as_float_array(day_of_year) / 365))


@quiet
def path(latitude: ArrayLike, day_of_year: ArrayLike) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return p, q and the sunset hour angle [rad], where the sine of the sun's elevation is p + q cos ω."""
    phi, delta = np.radians(as_float_array(latitude)), declination(day_of_year)
    p, q = np.sin(phi) * np.sin(delta), np.cos(phi) * np.cos(delta)
    return p, q, np.arccos(np.clip(-p / q, -1, 1))


def daylight_hours(latitude: ArrayLike, day_of_year: ArrayLike) -> FloatArray:
    """Compute the length of the day.

    Parameters
    ----------
    latitude : array_like
        Degrees north.
    day_of_year : array_like
        From 1 to 366.

    Returns
    -------
    numpy.ndarray
        Hours from sunrise to sunset. It is 24 in polar day and 0 in polar night.

    References
    ----------
    Allen and others (1998), equation 34.
    """
    return 24 / np.pi * path(latitude, day_of_year)[2]


def extraterrestrial_radiation(latitude: ArrayLike, day_of_year: ArrayLike) -> FloatArray:
    """Compute a whole day's extraterrestrial radiation on level ground.

    Parameters
    ----------
    latitude : array_like
        Degrees north.
    day_of_year : array_like
        From 1 to 366.

    Returns
    -------
    numpy.ndarray
        Ra in MJ/m² per day.

    References
    ----------
    Allen and others (1998), equation 21.
    """
    p, q, sunset = path(latitude, day_of_year)
    return as_float_array(2 * strength(day_of_year) * (p * sunset + q * np.sin(sunset)))


def hour_angle(longitude: ArrayLike, day_of_year: ArrayLike, utc_hour: ArrayLike) -> FloatArray:
    """Return the hour angle ω [rad] from solar noon, between −π and π, at `longitude` [degrees east]."""
    b = 2 * np.pi * (as_float_array(day_of_year) - 81) / 364
    equation_of_time = 0.1645 * np.sin(2 * b) - 0.1255 * np.cos(b) - 0.025 * np.sin(b)
    solar_hour = as_float_array(utc_hour) + as_float_array(longitude) / 15 + equation_of_time
    return np.pi / 12 * (solar_hour % 24 - 12)


def sine_of_elevation(latitude: ArrayLike, day_of_year: ArrayLike, angle: ArrayLike) -> FloatArray:
    """Return the sine of the sun's elevation at the hour `angle` [rad]."""
    p, q, _ = path(latitude, day_of_year)
    return as_float_array(p + q * np.cos(as_float_array(angle)))


def period_extraterrestrial_radiation(
    latitude: ArrayLike, day_of_year: ArrayLike, *, angle: ArrayLike, hours: ArrayLike
) -> FloatArray:
    """Return Ra [MJ/m²] for a period of `hours`, at most a day, whose middle is at the hour `angle` [rad]."""
    p, q, sunset = path(latitude, day_of_year)
    half = np.pi * as_float_array(hours) / 24
    total = np.zeros(())
    for turn in (-2 * np.pi, 0, 2 * np.pi):  # A period may span solar midnight with the sun up.
        start, end = (np.clip(as_float_array(angle) + turn + edge, -sunset, sunset) for edge in (-half, half))
        total = total + p * (end - start) + q * (np.sin(end) - np.sin(start))
    return np.maximum(strength(day_of_year) * total, 0)
