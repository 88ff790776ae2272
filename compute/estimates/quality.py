"""Whether similarity theory holds in a window, and if not, why."""

from enum import StrEnum

import numpy as np

from mastwatch.compute.arrays import BoolArray, FloatArray, quiet
from mastwatch.compute.estimates.fluxes import CALM, FREE_CONVECTION_ZETA, Fluxes
from mastwatch.compute.estimates.gradient import Gradient
from mastwatch.compute.frames import Columns, describe
from mastwatch.compute.observed.levels import MastProfiles, pick
from mastwatch.compute.observed.sky import Sky

TOO_STABLE_ZETA = 1.0
GOOD_REASON = "passed every check"
BEYOND_SUPPLY = "more heat than the radiation supplies"


class Quality(StrEnum):
    GOOD = "good"
    DOUBTFUL = "doubtful"
    UNUSABLE = "unusable"


Reasons = dict[str, BoolArray | bool]
"""By its words, where each reason holds."""


@quiet
def assess(sky: Sky, gradient: Gradient, fluxes: Fluxes, alerted: BoolArray) -> Columns:
    batch = fluxes.mast.batch
    unusable, doubtful = _reasons_unusable(fluxes), _reasons_doubtful(sky, gradient, fluxes, alerted)
    reasons = unusable | doubtful
    failed = np.array([np.broadcast_to(holds, len(batch)) for holds in reasons.values()])
    rank = np.select([failed[: len(unusable)].any(axis=0), failed.any(axis=0)], [2, 1], 0)

    def words(*failures: int) -> str:
        return "; ".join(name for name, failure in zip(reasons, failures, strict=True) if failure) or GOOD_REASON

    return {"quality": describe(list(Quality).__getitem__, rank), "quality_reason": describe(words, *failed)}


def _has_no_solution(fluxes: Fluxes) -> BoolArray:
    """Where there is wind, and yet no stability."""
    return np.isnan(fluxes.zeta) & (fluxes.mast.strongest_wind >= CALM) & ~fluxes.impossible


def _reasons_unusable(fluxes: Fluxes) -> Reasons:
    mast = fluxes.mast
    return {
        "no anemometer": not mast.wind,
        "too few samples": np.isnan(mast.top_wind) & bool(mast.wind),
        "calm": mast.strongest_wind < CALM,
        "too stable for a solution": _has_no_solution(fluxes) & fluxes.has_gradient,
        "impossible heat flux": fluxes.impossible,
    }


def _reasons_doubtful(sky: Sky, gradient: Gradient, fluxes: Fluxes, alerted: BoolArray) -> Reasons:
    mast, wind, zeta = fluxes.mast, fluxes.mast.wind, fluxes.zeta
    has_temperature = ~np.isnan(mast.mean_temperature) & mast.batch.station.has_steady_windows
    shear = mast.top_wind - wind.value(wind.bottom)
    shear_error = np.hypot(wind.accuracy[wind.bottom], wind.accuracy[wind.top])
    convecting_by_richardson = (gradient.richardson < -1) & (shear > 0) & (zeta < 0)
    return {
        "neutral air assumed": _has_no_solution(fluxes) & ~fluxes.has_gradient,
        "one thermometer": has_temperature & ~fluxes.has_gradient,
        "upper anemometer out": (wind.top >= 0) & ~wind.available[len(wind) - 1],
        "reversed shear": shear < 0,
        "tiny shear": (shear >= 0) & (shear < 2 * shear_error),
        "too stable": zeta > TOO_STABLE_ZETA,
        "free convection": (zeta < FREE_CONVECTION_ZETA) | convecting_by_richardson,
        "unsteady": _is_unsteady(mast),
        "wind through the mast": mast.shadowed.any(axis=0),
        BEYOND_SUPPLY: fluxes.layer.sensible_heat_flux > _most_heat(sky),
        "instrument alert": alerted,
    }


def _is_unsteady(mast: MastProfiles) -> BoolArray:
    """Where the wind has changed by three tenths since the last window, or within this one."""
    wind, top = mast.top_wind, mast.wind.top
    before = 2 * pick(mast.recent(mast.wind, 2 * mast.batch.station.window), top) - wind
    jumped = np.abs(wind - before) > np.maximum(0.3 * np.maximum(wind, before), CALM)
    # Turbulence intensity reaches a half only where the wind changed within the window.
    changed_within = pick(mast.wind.statistic(mast.batch, "std"), top) > 0.5 * wind
    return np.asarray((jumped | changed_within) & (wind >= CALM))


def _most_heat(sky: Sky) -> FloatArray:
    """W/m²: the net radiation, or what a clear sky would leave of it, with room for heat that the wind brings."""
    supply = np.where(sky.net_is_measured, np.maximum(sky.net, 0), 0.6 * sky.clear_sky)
    return np.asarray(np.minimum(supply + 100, 600))
