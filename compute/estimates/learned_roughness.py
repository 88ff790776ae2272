"""The roughness length behind each window's estimates, and its uncertainty, from earlier days and the configuration.

Errors are relative errors of the drag 1 / ln(z/z0). In neutral air they are also the relative errors of u*.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mastwatch.compute.arrays import BoolArray, FloatArray, first_known, positive, quiet, where_known
from mastwatch.compute.estimates import fitted
from mastwatch.compute.estimates.roughness import (
    CLEARANCE,
    Method,
    daily_sums,
    possible,
    reference_height,
    to_drag,
    to_roughness,
)
from mastwatch.compute.frames import Columns
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.observed.levels import MastProfiles
from mastwatch.compute.observed.model_state import ModelState
from mastwatch.compute.surface.roughness import TERRAIN

ASSUMED = "assumed"
_HALF_LIFE, _SHORT_HALF_LIFE = 15, 3
"""The half-lives, in days with wind from the sector. The first gives z0, and the second shows a changing surface."""
_FEWEST_WINDOWS, _FEWEST_HOURS = 6, 2
"""The near-neutral windows and hours that are needed before a sector's own z0 is used."""
_METHOD_ERRORS = {Method.SIGMA: 0.1, Method.GUST: 0.15, Method.EDDY: 0.05}
"""Published values of σu/u* over flat land scatter by a tenth about 2.5. A gust adds the error of its peak factor.
Sonics of different designs disagree on u* by up to a twentieth."""
_GRASS = TERRAIN["open"]
_CONFIGURED_ERROR = 0.2
"""At 3 m over a crop this is a factor of e in z0, which allows for a rough guess and for the season."""
_ASSUMED_LOG_ERROR = 1.4
"""The error of ln z0 where nothing is known. Its 90 % interval is from bare soil (0.003 m) to hedged fields (0.3 m)."""
_IMPLAUSIBLE_FACTOR = 2
"""A measured z0 contradicts the configured one if it changes u* by this factor. At 10 m, 0.55 m contradicts 0.03 m."""
_DISAGREEMENT = 3
"""Two values disagree if they differ by more than this many standard uncertainties of their difference."""


class _Drag(NamedTuple):
    value: FloatArray
    error: FloatArray

    def disagrees_with(self, other: "_Drag") -> BoolArray:
        return np.asarray(np.abs(np.log(self.value / other.value)) > _DISAGREEMENT * np.hypot(self.error, other.error))

    def where(self, condition: BoolArray, other: "_Drag") -> "_Drag":
        return _Drag(*(np.where(condition, own, others) for own, others in zip(self, other, strict=True)))

    def weighed_with(self, prior: "_Drag") -> "_Drag":
        """Combine with a `prior` by inverse variance.

        The prior is a Cauchy distribution, so a distant one has little weight.
        """
        distance = np.log(prior.value / self.value)
        weight = self.error**2 / (self.error**2 + (prior.error**2 + distance**2) / 2)
        return _Drag(self.value * np.exp(weight * distance), self.error * np.sqrt(1 - weight))


@dataclass(frozen=True)
class Roughness:
    """The z0 [m] that earlier days give for each window's direction, or else the station's."""

    mast: MastProfiles
    of_window: dict[Method, FloatArray]
    """Each window's own value, which only later days use."""
    of_fetch: FloatArray
    """The z0 of the fetch, for the fluxes and the wind above the mast."""
    drag_error: FloatArray
    """The relative error of the drag that `of_fetch` gives."""
    of_profile: FloatArray
    """The z0 of the profile, for the wind between the anemometers."""
    measured: BoolArray
    profile_measured: BoolArray
    too_rough: BoolArray
    """True where the measured z0 is too near the anemometer's height to be a roughness length."""
    contradicts_configuration: BoolArray
    methods_disagree: BoolArray

    @property
    def assumed(self) -> BoolArray:
        """Return where the roughness length is neither measured nor configured."""
        return ~self.measured & (not self.mast.batch.shared.states("roughness"))

    @property
    def reported(self) -> FloatArray:
        """Return `of_fetch` where it can be given as a roughness length."""
        return np.where(self.too_rough, np.nan, where_known(self.mast.top_wind, self.of_fetch))

    def columns(self) -> Columns:
        wind, reported = self.mast.top_wind, self.reported
        basis = np.select([np.isnan(reported), self.measured, self.assumed], ["", "measured", ASSUMED], "configured")
        return {
            **{method.column: values for method, values in self.of_window.items()},
            "roughness_length": reported,
            "roughness_basis": basis,
            "displacement": where_known(wind, self.mast.displacement),
            "anchored_roughness_length": where_known(wind, self.of_profile),
        }


@quiet
def learn_roughness(mast: MastProfiles, of_window: dict[Method, FloatArray], state: ModelState) -> Roughness:
    """Take z0 from a measured u*, or else from σu, or else from the gusts or the profile, whichever is more certain.

    Methods are never averaged.
    """
    batch = mast.batch
    height, configured = batch.for_each_row(lambda member: reference_height(*member)), batch.surface("roughness")
    is_stated = batch.shared.states("roughness")
    drag = to_drag(configured, height)
    prior = _Drag(drag, np.full(len(batch), _CONFIGURED_ERROR) if is_stated else _ASSUMED_LOG_ERROR * drag)
    earlier = {method: _earlier_drag(batch, method, values, height, state) for method, values in of_window.items()}
    usable = {method: _Drag(possible(drag.value, height), drag.error) for method, drag in earlier.items()}

    # A per cent of calibration can move the profile's z0 tenfold, so it is weighed with the configured or assumed one.
    profile = usable[Method.PROFILE]
    best = profile.weighed_with(prior)
    gust, sigma = usable[Method.GUST], usable[Method.SIGMA]
    best = gust.where(np.isnan(best.value) | (gust.error < profile.error) & ~np.isnan(gust.value), best)
    best = best.where(np.isnan(sigma.value), sigma)
    if eddy := usable.get(Method.EDDY):
        best = best.where(np.isnan(eddy.value), eddy)
    measured = ~np.isnan(best.value)
    of_fetch = to_roughness(best.value, height)

    of_profile = to_roughness(earlier[Method.PROFILE].value, height)
    # A lowered anemometer may stand among the roughness elements that it measured from higher up.
    of_profile = np.where(of_profile < mast.wind.heights[0], of_profile, np.nan)
    # A mast that is taller than the standard 10 m may well stand among trees or buildings.
    tallness = np.maximum(height / 10, 1)
    return Roughness(
        mast,
        of_window,
        of_fetch=first_known(np.minimum(of_fetch, height / CLEARANCE), configured),
        drag_error=np.where(measured, best.error, prior.error * (1 if is_stated else tallness)),
        of_profile=first_known(of_profile, configured if batch.wind.lower else of_fetch, configured),
        measured=measured,
        profile_measured=~np.isnan(of_profile),
        too_rough=of_fetch > height / CLEARANCE,
        contradicts_configuration=(np.abs(np.log(best.value / prior.value)) > np.log(_IMPLAUSIBLE_FACTOR)) & is_stated,
        methods_disagree=np.any([best.disagrees_with(drag) for drag in usable.values()], axis=0),
    )


def _earlier_drag(
    batch: WindowBatch, method: Method, of_window: FloatArray, height: FloatArray, state: ModelState
) -> _Drag:
    """Return the drag that earlier days give for each window's sector, or else for all directions."""
    # Drag is stored as it would be with the canopy at its lowest, so that it follows a configured growth at once.
    growth = to_drag(batch.surface("roughness"), height) / to_drag(batch.setting("roughness"), height)
    daily = daily_sums(batch, method, to_drag(of_window, height) / growth)
    # Drag belongs to the height of the upper anemometer.
    restart = batch.days_of(lambda layout: layout.takeovers.get(Quantity.WIND_SPEED, ()))
    sums = state.sums(method.column, daily[..., :3], half_life=_HALF_LIFE, restart=restart)
    recent = state.sums(f"{method.column}_recent", daily, half_life=_SHORT_HALF_LIFE, restart=restart)
    has_enough = sums[..., :1] >= max(_FEWEST_WINDOWS, _FEWEST_HOURS / batch.hours)
    both = np.where(has_enough, np.concatenate((sums, recent), axis=-1), np.nan)
    own_sector, all_directions = both[batch.day_index, batch.sector], both[batch.day_index, -1]
    count, weight, total, _, recent_weight, recent_total, recent_square = first_known(own_sector, all_directions).T

    drag = positive(total / weight)
    from_change = first_known(np.log(recent_total / recent_weight / drag), 0)
    if method is not Method.PROFILE:
        return _Drag(growth * drag, np.hypot(_METHOD_ERRORS[method], from_change))
    from_calibration = batch.wind.difference_uncertainty / (drag * np.sqrt(weight / count))
    # Uneven ground upwind bends the profile, which matters less beside the strong shear over rough ground.
    from_fetch = fitted.PROFILE_ERROR * np.minimum(to_drag(_GRASS, height) / drag, 1)
    # Both also make the windows scatter, so a profile that always gives the same drag has neither.
    scatter = np.sqrt(np.maximum(recent_square * recent_weight / recent_total**2 - 1, 0))
    error = np.fmin(np.hypot(from_calibration, from_fetch), _DISAGREEMENT * scatter)
    return _Drag(growth * drag, np.hypot(error, from_change))
