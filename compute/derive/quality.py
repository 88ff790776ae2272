"""Whether similarity theory holds in a window, and if not, why."""

from enum import StrEnum

import numpy as np

from mastwatch.compute.arrays import BoolArray, FloatArray, first_known, quiet
from mastwatch.compute.derive.layer import FREE_CONVECTION_ZETA, BestLayer
from mastwatch.compute.derive.observations import Observations
from mastwatch.compute.derive.sky import Sky
from mastwatch.compute.frames import Columns, describe
from mastwatch.compute.mast.quantities import Quantity

CALM = 0.5
"""The wind [m/s] at the top below which cups stall and no profile forms."""
TOO_STABLE_ZETA = 1.0
GOOD_REASON = "passed every check"


class Quality(StrEnum):
    GOOD = "good"
    DOUBTFUL = "doubtful"
    UNUSABLE = "unusable"


@quiet
def assess(seen: Observations, sky: Sky, best: BestLayer, richardson: FloatArray, alerted: BoolArray) -> Columns:
    station, wind, temperature, layer = seen.station, seen.wind, seen.temperature, best.layer
    zeta = layer.inverse_obukhov_length * wind.heights[1]
    solvable = temperature.upper is not None and station.has_steady_windows
    missing = np.isnan(wind.high + seen.mean_temperature if solvable else wind.high) & (wind.upper is not None)
    calm = wind.high < CALM
    unsolved = np.isnan(zeta) & solvable & ~(missing | calm | best.impossible) & (wind.upper is not None)

    before = seen.before(wind.upper)
    jumped = np.abs(wind.high - before) > np.maximum(0.3 * np.maximum(wind.high, before), 0.5)
    # Turbulence intensity reaches a half only where the wind changed within the window.
    unsteady = jumped | (seen.read(wind.upper, "std") > 0.5 * wind.high)
    supply = first_known(np.maximum(seen.mean_of(Quantity.NET_RADIATION), 0), 0.6 * sky.clear_sky)

    unusable: dict[str, BoolArray | bool] = {
        "no anemometer": wind.upper is None,
        "too few samples": missing,
        "calm": calm,
        "too stable for a solution": unsolved & (temperature.lower is not None),
        "impossible heat flux": best.impossible,
    }
    doubtful: dict[str, BoolArray | bool] = {
        "neutral air assumed": wind.upper is not None and (not solvable or (unsolved & (temperature.lower is None))),
        "one thermometer": solvable and temperature.lower is None,
        "reversed shear": wind.difference < 0,
        "tiny shear": (wind.difference >= 0) & (wind.difference < 2 * wind.difference_uncertainty),
        "too stable": zeta > TOO_STABLE_ZETA,
        "free convection": (zeta < FREE_CONVECTION_ZETA) | ((richardson < -1) & (wind.difference > 0) & (zeta < 0)),
        "unsteady": unsteady & ~calm,
        "wind through the mast": seen.in_mast_shadow,
        "more heat than the radiation supplies": layer.sensible_heat_flux > np.minimum(supply + 100, 600),
        "instrument alert": alerted,
    }
    names = [*unusable, *doubtful]
    failed = np.array([np.broadcast_to(test, len(seen)) for test in (*unusable.values(), *doubtful.values())])
    level = np.select([failed[: len(unusable)].any(axis=0), failed.any(axis=0)], [2, 1], 0)

    def reasons(*failures: int) -> str:
        return "; ".join(name for name, failure in zip(names, failures, strict=True) if failure) or GOOD_REASON

    return {"quality": describe(list(Quality).__getitem__, level), "quality_reason": describe(reasons, *failed)}
