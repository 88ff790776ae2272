"""Richardson numbers, the relations that give L from them without iterating, and stability classes."""

from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike

from mastwatch.compute import air, units
from mastwatch.compute.arrays import FloatArray, TextArray, as_float_array, finite, positive, quiet
from mastwatch.compute.surface.fluxes import Pair
from mastwatch.compute.surface.similarity import DEFAULT, Similarity

LARGEST_MEANINGFUL_ZETA = 100
"""The similarity functions were measured up to |z/L| of about 10. At ten times that, they have no meaning."""
NEUTRAL_ZETA = 0.05


class Stability(StrEnum):
    UNSTABLE = "unstable"
    NEUTRAL = "neutral"
    STABLE = "stable"


class Mixing(StrEnum):
    FREE_CONVECTION = "free convection"
    STRONG = "strong"
    TRANSITIONAL = "transitional"
    WEAK = "weak"


# Golder's (1972) nomogram as the lines 1/L = a + b log10 z0 through the middle of each class.
_PASQUILL = {
    "A": (-0.096, 0.029),
    "B": (-0.037, 0.029),
    "C": (-0.002, 0.018),
    "D": (0.0, 0.0),
    "E": (0.004, -0.018),
    "F": (0.035, -0.036),
}


def _log_ratio(heights: Pair) -> FloatArray:
    return positive(np.log(as_float_array(heights[1]) / positive(heights[0])))


def _middle(heights: Pair) -> FloatArray:
    return np.sqrt(positive(heights[0]) * positive(heights[1]))


@units.checks_units(temperature=units.CELSIUS)
@quiet
def richardson_number(*, wind: Pair, wind_heights: Pair, temperature: Pair, temperature_heights: Pair) -> FloatArray:
    """Compute the gradient Richardson number at the geometric mean of the anemometers' heights.

    Both profiles are taken as logarithmic between their levels.

    Parameters
    ----------
    wind : pair of array_like
        Mean wind speeds in m/s, as (lower, upper).
    wind_heights : pair of array_like
        Heights of the anemometers above the displacement height in m, as (lower, upper).
    temperature : pair of array_like
        Mean air temperatures in °C, as (lower, upper).
    temperature_heights : pair of array_like
        Heights of the thermometers above the displacement height in m, as (lower, upper).

    Returns
    -------
    numpy.ndarray
        Ri. NaN where the two winds are equal.

    References
    ----------
    Arya (2001).
    """
    mean = air.kelvin((as_float_array(temperature[0]) + as_float_array(temperature[1])) / 2)
    difference = air.potential_temperature_difference(*temperature, heights=temperature_heights)
    shear = (as_float_array(wind[1]) - as_float_array(wind[0])) / _log_ratio(wind_heights)
    lapse = difference / _log_ratio(temperature_heights)
    return finite(air.GRAVITY / mean * _middle(wind_heights) * lapse / shear**2)


@quiet
def inverse_length_from_richardson(richardson: ArrayLike, *, wind_heights: Pair) -> FloatArray:
    """Estimate the inverse Obukhov length by z/L = Ri in unstable air, and Ri / (1 − 5 Ri) in stable air.

    Parameters
    ----------
    richardson : array_like
        Gradient Richardson number.
    wind_heights : pair of array_like
        Heights of the anemometers above the displacement height in m, as (lower, upper).

    Returns
    -------
    numpy.ndarray
        1/L in 1/m. NaN from the critical Richardson number of 0.2 upwards.

    References
    ----------
    Arya (2001).
    """
    richardson = as_float_array(richardson)
    zeta = np.where(richardson < 0, richardson, richardson / positive(1 - 5 * richardson))
    return finite(zeta / _middle(wind_heights))


@quiet
def inverse_length_by_lee(richardson: ArrayLike, *, wind_heights: Pair, similarity: Similarity = DEFAULT) -> FloatArray:
    """Estimate the inverse Obukhov length from the Richardson number, by Lee's closed form.

    Lee's formula takes a bulk number, so the gradient number is first converted to the bulk one between the
    anemometers.

    Parameters
    ----------
    richardson : array_like
        Gradient Richardson number.
    wind_heights : pair of array_like
        Heights of the anemometers above the displacement height in m, as (lower, upper).
    similarity : Similarity
        The set of similarity functions.

    Returns
    -------
    numpy.ndarray
        1/L in 1/m. NaN where the bulk number reaches 1.

    References
    ----------
    Lee (1997).
    """
    low, high = positive(wind_heights[0]), positive(wind_heights[1])
    logarithm = _log_ratio(wind_heights)
    bulk = as_float_array(richardson) * (high - low) / (_middle(wind_heights) * logarithm)
    along = np.clip((logarithm / np.log(10) - 1) / 3, 0, 1)  # from a height ratio of 10 to one of 10⁴
    beta = (0.023 + along * (0.1 - 0.023)) / (0.85 if similarity == Similarity.BUSINGER else 1)
    near = bulk + 13 * bulk**2 - 15 * bulk**3 + 3.3 * bulk**4
    far = bulk + 5 * bulk**2 - 7 * bulk**3 + 2.1 * bulk**4
    stable = (near + along * (far - near)) / (1 - 0.6 * bulk**2 + 0.1 * bulk**4)
    shape = np.select([bulk < 0, bulk < 1], [bulk / (1 - beta * bulk), stable], np.nan)
    return finite(logarithm / (high - low) * shape)


def stability_class(zeta: ArrayLike) -> TextArray:
    """Classify the stability. The air is neutral for z/L between −0.05 and 0.05.

    Parameters
    ----------
    zeta : array_like
        z/L at the upper anemometer.

    Returns
    -------
    numpy.ndarray
        "unstable", "neutral" or "stable". It is empty for NaN.
    """
    zeta = as_float_array(zeta)
    return np.select([zeta <= -NEUTRAL_ZETA, zeta < NEUTRAL_ZETA, zeta >= NEUTRAL_ZETA], list(Stability), "")


def mixing_regime(richardson: ArrayLike) -> TextArray:
    """Classify the mixing by the Richardson number, with limits at −1, 0.25 and 1.

    Parameters
    ----------
    richardson : array_like
        Gradient Richardson number.

    Returns
    -------
    numpy.ndarray
        "free convection", "strong", "transitional" or "weak". It is empty for NaN.

    References
    ----------
    Likso (2012).
    """
    richardson = as_float_array(richardson)
    return np.select([richardson < -1, richardson < 0.25, richardson <= 1, richardson > 1], list(Mixing), "")


@quiet
def pasquill_class(inverse_length: ArrayLike, *, roughness: ArrayLike) -> TextArray:
    """Classify the stability by Pasquill's scheme.

    The nomogram covers z0 from 1 mm to 0.5 m. Beyond that its edge is used.

    Parameters
    ----------
    inverse_length : array_like
        Inverse Obukhov length 1/L in 1/m. It is 0 in neutral air.
    roughness : array_like
        Roughness length in m.

    Returns
    -------
    numpy.ndarray
        A letter from "A", very unstable, to "F", stable. It is empty for NaN.

    References
    ----------
    Golder (1972).
    """
    intercepts, slopes = np.array(list(_PASQUILL.values())).T
    centres = intercepts + slopes * np.log10(np.clip(positive(roughness), 0.001, 0.5))[..., None]
    beyond = as_float_array(inverse_length)[..., None] - (centres[..., 1:] + centres[..., :-1]) / 2
    return np.where(np.isnan(beyond[..., 0]), "", np.array(list(_PASQUILL))[(beyond > 0).sum(axis=-1)])


def meaningful_zeta(zeta: FloatArray) -> FloatArray:
    """Return z/L, with NaN where it is so large that there is no turbulence for it to describe."""
    return np.where(np.abs(zeta) <= LARGEST_MEANINGFUL_ZETA, zeta, np.nan)


@quiet
def meaningful_length(inverse_length: FloatArray, height: FloatArray) -> FloatArray:
    """Return L [m] where z/L at this `height` is meaningful, and the air is not exactly neutral."""
    return finite(np.where(np.isnan(meaningful_zeta(inverse_length * height)), np.nan, 1 / inverse_length))
