"""Judge whether similarity theory holds in each window, and give the reasons where it does not."""

from enum import StrEnum

import numpy as np
import polars as pl

from mastwatch.compute.arrays import BoolArray, FloatArray, quiet
from mastwatch.compute.estimates.fluxes import CALM, FREE_CONVECTION_ZETA, Fluxes
from mastwatch.compute.estimates.gradient import Gradient
from mastwatch.compute.estimates.measured_fluxes import ChosenFluxes
from mastwatch.compute.frames import Columns
from mastwatch.compute.model.flags import Reason
from mastwatch.compute.observed.levels import MastProfiles, pick
from mastwatch.compute.observed.sky import Sky
from mastwatch.compute.scores import NORMAL_90

TOO_STABLE_ZETA = 1.0
_SMALL_HEAT = 75
"""An interval of H may exceed H by this much [W/m²], since an H near zero is a result too."""
_MOST_DOWNWARD_HEAT = 250
"""Only a foehn over melting ice, or desert air over an oasis, gives the surface more heat [W/m²] than this."""


class Quality(StrEnum):
    GOOD = "good"
    DOUBTFUL = "doubtful"
    UNUSABLE = "unusable"


Reasons = dict[Reason, BoolArray | bool]
"""The windows in which each reason holds."""


@quiet
def assess(sky: Sky, gradient: Gradient, fluxes: Fluxes, chosen: ChosenFluxes, alerted: BoolArray) -> Columns:
    """Judge the profile's `fluxes`. Measured ones have passed tests of their own, and are good."""
    unusable, doubtful = _reasons_unusable(fluxes), _reasons_doubtful(sky, gradient, fluxes, alerted)
    doubtful[Reason.EDDY_COVARIANCE_REJECTED] = chosen.is_rejected
    flags = np.zeros(len(alerted), dtype=np.int64)
    for reason, holds in (unusable | doubtful).items():
        flags |= reason.value * holds
    flags[chosen.best.is_measured] = 0
    rank = np.select([flags & sum(unusable) > 0, flags > 0], [2, 1], 0)
    return {"quality": pl.Series([quality.value for quality in Quality])[rank], "quality_reason": flags}


def _has_no_solution(fluxes: Fluxes) -> BoolArray:
    """Return where there is wind but no solution for the stability."""
    return np.isnan(fluxes.zeta) & (fluxes.mast.strongest_wind >= CALM) & ~fluxes.impossible


def _reasons_unusable(fluxes: Fluxes) -> Reasons:
    mast = fluxes.mast
    return {
        Reason.NO_ANEMOMETER: not mast.wind,
        Reason.TOO_FEW_SAMPLES: np.isnan(mast.top_wind) & bool(mast.wind),
        Reason.CALM: mast.strongest_wind < CALM,
        Reason.TOO_STABLE_FOR_A_SOLUTION: _has_no_solution(fluxes) & fluxes.has_gradient,
        Reason.IMPOSSIBLE_HEAT_FLUX: fluxes.impossible,
    }


def _reasons_doubtful(sky: Sky, gradient: Gradient, fluxes: Fluxes, alerted: BoolArray) -> Reasons:
    """Return the reasons for doubt. A sensor that the station never had is not one."""
    mast, wind, roughness = fluxes.mast, fluxes.mast.wind, fluxes.roughness
    is_steady = mast.batch.shared.has_steady_windows
    thermometers = len(mast.temperature) if is_steady else 0
    is_one_level = ~np.isnan(fluxes.zeta) & ~fluxes.has_gradient
    zeta = fluxes.layer.inverse_obukhov_length * mast.top_height
    shear = mast.top_wind - wind.value(wind.bottom)
    shear_error = np.hypot(wind.accuracy[wind.bottom], wind.accuracy[wind.top])
    convecting_by_richardson = (gradient.richardson < -1) & (shear > 0) & (zeta < 0)
    measured = roughness.mast.wind  # It also has the levels above this window's surface layer.
    return {
        Reason.NEUTRAL_AIR_ASSUMED: _has_no_solution(fluxes) & ~fluxes.has_gradient & (thermometers > 0),
        Reason.ONE_THERMOMETER: is_one_level
        & ((thermometers > 1) | fluxes.solver.is_snow_or_water(roughness.of_fetch)),
        Reason.UPPER_ANEMOMETER_OUT: (measured.top >= 0) & ~measured.available[len(measured) - 1],
        Reason.REVERSED_SHEAR: shear < 0,
        Reason.TINY_SHEAR: (shear >= 0) & (shear < 2 * shear_error),
        Reason.TOO_STABLE: zeta > TOO_STABLE_ZETA,
        Reason.FREE_CONVECTION: (zeta < FREE_CONVECTION_ZETA) | convecting_by_richardson,
        Reason.UNSTEADY: _is_unsteady(mast) & is_steady,
        Reason.WIND_THROUGH_THE_MAST: (mast.shadowed & wind.available).any(axis=0),
        Reason.MORE_HEAT_THAN_THE_RADIATION_SUPPLIES: fluxes.layer.sensible_heat_flux > _most_heat(sky),
        Reason.INSTRUMENT_ALERT: alerted,
        Reason.IMPLAUSIBLE_ROUGHNESS: roughness.too_rough | roughness.contradicts_configuration,
        Reason.ROUGHNESS_METHODS_DISAGREE: roughness.methods_disagree,
        Reason.LARGE_UNCERTAINTY: _has_large_uncertainty(fluxes),
        Reason.IMPLAUSIBLE_DOWNWARD_HEAT_FLUX: fluxes.layer.sensible_heat_flux < -_MOST_DOWNWARD_HEAT,
    }


def _has_large_uncertainty(fluxes: Fluxes) -> BoolArray:
    """Return where the 90 % interval of u* reaches zero, or that of H is far wider than H itself."""
    layer = fluxes.layer
    of_friction = NORMAL_90 * fluxes.friction_error > layer.friction_velocity
    of_heat = NORMAL_90 * fluxes.heat_error > np.abs(layer.sensible_heat_flux) + _SMALL_HEAT
    return np.asarray(of_friction | of_heat)


def _is_unsteady(mast: MastProfiles) -> BoolArray:
    """Return where the wind has changed by three tenths since the last window, or within this one."""
    wind, top = mast.top_wind, mast.wind.top
    before = 2 * pick(mast.recent(mast.wind, 2 * mast.batch.shared.window), top) - wind
    jumped = np.abs(wind - before) > np.maximum(0.3 * np.maximum(wind, before), CALM)
    # Turbulence intensity reaches a half only where the wind changed within the window.
    changed_within = pick(mast.wind.statistic(mast.batch, "std"), top) > 0.5 * wind
    return np.asarray((jumped | changed_within) & (wind >= CALM))


def _most_heat(sky: Sky) -> FloatArray:
    """Return the largest plausible H [W/m²]: the measured or clear-sky net radiation, plus a margin for advection."""
    supply = np.where(sky.net_is_measured, np.maximum(sky.net, 0), 0.6 * sky.clear_sky)
    return np.asarray(np.minimum(supply + 100, 600))
