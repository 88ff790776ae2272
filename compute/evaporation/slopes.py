"""A day's radiation on a slope, after Allen, Trezza and Tasumi (2006).

Slopes are in degrees from level, and aspects are compass bearings: 180 faces south. Radiation is in
MJ per square metre of the slope. The slope is taken as endless, with no other relief to shade it.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mastwatch.compute.arrays import FloatArray, as_float_array, finite, quiet
from mastwatch.compute.evaporation import sun
from mastwatch.compute.evaporation.radiation import GRASS_ALBEDO


@dataclass(frozen=True)
class SlopeRadiation:
    """A day's radiation on a slope [MJ/m²], and its time in the sun."""

    extraterrestrial: FloatArray
    """Ra on the slope."""
    sunlit_hours: FloatArray
    """Hours with the sun above both the slope and the horizon."""
    sunlit_periods: FloatArray
    """The number of sunlit periods: 0, 1 or 2.

    A steep slope that faces the pole may be lit in the morning and the evening.
    """
    direct: FloatArray
    diffuse: FloatArray
    reflected: FloatArray

    @property
    def solar(self) -> FloatArray:
        """The global radiation on the slope."""
        return self.direct + self.diffuse + self.reflected


@quiet
def slope_radiation(
    solar: ArrayLike,
    *,
    latitude: ArrayLike,
    day_of_year: ArrayLike,
    slope: ArrayLike,
    aspect: ArrayLike,
    albedo: ArrayLike = GRASS_ALBEDO,
) -> SlopeRadiation:
    """Compute a day's radiation on a slope from that on level ground.

    Parameters
    ----------
    solar : array_like
        Global radiation on level ground in MJ/m² per day.
    latitude : array_like
        Degrees north.
    day_of_year : array_like
        From 1 to 366.
    slope : array_like
        Degrees from level.
    aspect : array_like
        The compass bearing in degrees that the slope faces.
    albedo : array_like
        Albedo of the ground that the slope sees, from 0 to 1.

    Returns
    -------
    SlopeRadiation
        The direct, diffuse and reflected radiation in MJ/m² per day, and the sunlit hours.

    References
    ----------
    Allen and others (2006).
    """
    solar, tilt = as_float_array(solar), np.radians(as_float_array(slope))
    on_slope, hours, periods = _sunlit(latitude, day_of_year, tilt, np.radians(as_float_array(aspect) - 180))
    level = sun.extraterrestrial_radiation(latitude, day_of_year)
    # With the sun below the horizon all day, what light there is comes from the sky.
    tau = np.where(level > 0, solar / level, 0)
    ratio = np.where(level > 0, on_slope / level, 0)
    between = -0.022 + 1.28 * tau - 0.828 * tau**2 - 0.765 * tau**3
    diffuse_share = np.select([tau <= 0.175, tau >= 0.8], [0.984, 0.08 / tau], between / tau)
    diffuse_share = np.where(level > 0, diffuse_share, 1)
    # Near polar night, twilight can make τ exceed 1, but no beam is stronger than the sun's.
    beam = np.minimum(tau * (1 - diffuse_share), 1)
    direct, scattered = beam * level, solar - beam * level
    sky_view = 0.75 + 0.25 * np.cos(tilt) - 0.5 * tilt / np.pi
    horizon = 1 + np.sqrt(np.where(tau > 0, beam / tau, 0)) * np.sin(tilt / 2) ** 3
    return SlopeRadiation(
        on_slope,
        hours,
        periods,
        finite(direct * ratio),
        finite(scattered * ((1 - beam) * sky_view * horizon + ratio * beam)),
        finite(solar * as_float_array(albedo) * (1 - sky_view)),
    )


def _sunlit(
    latitude: ArrayLike, day_of_year: ArrayLike, tilt: FloatArray, azimuth: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return Ra, and the hours and periods of sun.

    The slope is lit on one arc of hour angles, limited to the daytime.
    """
    phi, delta = np.radians(as_float_array(latitude)), sun.declination(day_of_year)
    sunset = sun.path(latitude, day_of_year)[2]
    a = np.sin(delta) * (np.cos(phi) * np.sin(tilt) * np.cos(azimuth) - np.sin(phi) * np.cos(tilt))
    b = np.cos(delta) * (np.cos(phi) * np.cos(tilt) + np.sin(phi) * np.sin(tilt) * np.cos(azimuth))
    c = np.cos(delta) * np.sin(tilt) * np.sin(azimuth)
    centre, half = np.arctan2(c, b), np.arccos(np.clip(a / np.maximum(np.hypot(b, c), 1e-300), -1, 1))

    integral = angle = periods = np.zeros(())
    for turn in (-2 * np.pi, 0, 2 * np.pi):
        start, end = (np.clip(centre + turn + edge, -sunset, sunset) for edge in (-half, half))
        integral = integral - a * (end - start) + b * (np.sin(end) - np.sin(start)) - c * (np.cos(end) - np.cos(start))
        angle, periods = angle + end - start, periods + (end - start > 1e-9)
    # Pieces that meet, at midnight or at the arc's own ends, are one period.
    periods = np.where((sunset == np.pi) | (half == np.pi), np.minimum(periods, 1), periods)
    return np.maximum(sun.strength(day_of_year) * integral, 0), angle * 12 / np.pi, periods
