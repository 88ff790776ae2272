"""Roughness length from a station's windows: each window's own value, and the mean of earlier days.

Every method measures the same thing, the neutral *drag* u*/(k u) = 1 / ln(z/z0), and is linear in it.
So windows are averaged in drag, which has no long tail, and z0 follows from the average.
"""

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from mastwatch.compute.aggregate.statistics import GUST_DURATION
from mastwatch.compute.arrays import BoolArray, FloatArray, IntArray, first_known, positive, quiet, where_known
from mastwatch.compute.estimates.solver import Solver
from mastwatch.compute.frames import Columns
from mastwatch.compute.model.groups import Groups
from mastwatch.compute.model.layout import Layout
from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import MINUTE, SECOND
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.observed.levels import MastProfiles
from mastwatch.compute.observed.model_state import ModelState
from mastwatch.compute.surface.roughness import (
    SMOOTHEST,
    roughness_from_gust_factor,
    roughness_from_intensity,
    roughness_from_profile,
)
from mastwatch.compute.surface.wind import wind_by_log_law

ASSUMED = "assumed"
LEAST_WIND = 2.0  # m/s
LEAST_OBUKHOV_LENGTH = 200.0  # m
STRONG_WIND = 5.0
"""At 10 m [m/s]: the sign of neutral air where no thermometers tell."""
_HALF_LIFE = 15
"""In days with wind from the sector: short enough to follow a crop through its season."""
_FEWEST_WINDOWS, _FEWEST_HOURS = 6, 2
"""The near-neutral windows and hours that are needed before a sector's own z0 is used."""


class Method(StrEnum):
    PROFILE = "profile"
    SIGMA = "sigma"
    GUST = "gust"

    @property
    def column(self) -> str:
        return f"roughness_{self}"


def lacking(station: Station, layout: Layout, method: Method, anemometer: Sensor | None = None) -> str | None:
    """Return what the station lacks for a method, or None. By default this is for its upper `anemometer`."""
    lower, upper = layout.outer_pair(Quantity.WIND_SPEED)
    upper = anemometer or upper
    if upper is None:
        return "needs an anemometer"
    if method is Method.PROFILE:
        return None if lower else "needs anemometers at two heights"
    if station.window < 10 * MINUTE:
        return "needs a window of 10 minutes or more"
    if station.interval <= GUST_DURATION or (upper.std_field if method is Method.SIGMA else upper.max_field):
        return None
    return f"needs samples 3 s apart or less, or the logger's {'std_field' if method is Method.SIGMA else 'max_field'}"


def has_stability(station: Station, layout: Layout) -> bool:
    return layout.outer_pair(Quantity.AIR_TEMPERATURE)[0] is not None and station.has_steady_windows


def reference_height(station: Station, layout: Layout) -> float:
    """Return the height above the displacement height that the station's drag refers to."""
    return (layout.reference_height or np.nan) - station.displacement


def _reference_heights(batch: WindowBatch) -> FloatArray:
    return batch.for_each_row(lambda member: reference_height(*member))


@quiet
def to_drag(roughness: FloatArray | float, height: FloatArray | float) -> FloatArray:
    return np.asarray(1 / positive(np.log(height / np.asarray(roughness))))


def to_roughness(drag: FloatArray, height: FloatArray | float) -> FloatArray:
    return positive(roughness_from_intensity(drag, height=height))


def possible(drag: FloatArray, height: FloatArray | float) -> FloatArray:
    """Return NaN where no surface is so smooth, and the instruments must be the cause."""
    return np.where(drag >= to_drag(SMOOTHEST, height), drag, np.nan)


@quiet
def near_neutral(solver: Solver) -> tuple[BoolArray, FloatArray]:
    """Return the near-neutral windows, and their 1/L. Neither may depend on the z0 that is to be measured."""
    mast, batch, readings = solver.mast, solver.batch, solver.outermost()
    inverse_length, configured = batch.unknown, batch.setting("roughness")
    if has_stability(batch.shared, batch.layout):
        lowest = mast.wind.bottom
        # A lower anemometer serves as the ground does.
        sheared = replace(readings, wind=readings.wind - first_known(mast.wind.value(lowest), 0))
        layer = solver.anchored(sheared, first_known(mast.wind.height(lowest), configured))
        inverse_length = np.where(readings.has_gradient, layer.inverse_obukhov_length, np.nan)
        neutral = np.abs(inverse_length) < 1 / LEAST_OBUKHOV_LENGTH
    else:
        at_10_m = wind_by_log_law(mast.top_wind, measured_at=mast.top_height, height=10, roughness=configured)
        neutral = at_10_m >= STRONG_WIND
    is_clear = ~mast.shadowed[[0, len(mast.wind) - 1]].any(axis=0)
    return np.asarray(neutral & (mast.top_wind > LEAST_WIND) & is_clear), inverse_length


@quiet
def window_roughness(
    mast: MastProfiles, inverse_length: FloatArray, usable: BoolArray, suspect: BoolArray
) -> dict[Method, FloatArray]:
    """z0 by each method in each `usable` window. Other levels would see other ground, so none stands in.

    Where the profile is `suspect` by a drift, the methods that no gain can move go on.
    """
    batch, station, wind = mast.batch, mast.batch.shared, mast.batch.wind
    top = len(mast.wind) - 1
    speed, height = mast.wind.values[top], mast.wind.heights[top]
    logged = wind.upper is not None and station.interval > GUST_DURATION
    duration = (wind.upper.gust_duration if wind.upper and logged else GUST_DURATION) / SECOND
    # Wieringa (1976): an hour's gust factor is 1.1 times that of ten minutes.
    longer = 1 + 0.1 * np.clip(np.log(station.window / (10 * MINUTE)) / np.log(6), 0, 1)
    gust_factor = mast.wind.statistic(batch, "gust")[top] / speed / longer
    found = {
        Method.PROFILE: roughness_from_profile(
            (mast.wind.values[0], speed),
            heights=(mast.wind.heights[0], height),
            inverse_length=first_known(inverse_length, 0),
            similarity=station.similarity,
        ),
        Method.SIGMA: roughness_from_intensity(mast.wind.statistic(batch, "std")[top] / speed, height=height),
        Method.GUST: roughness_from_gust_factor(gust_factor, wind=speed, height=height, duration=duration),
    }
    found[Method.PROFILE] = np.where(suspect, np.nan, found[Method.PROFILE])
    return {
        method: np.where(usable & (not lacking(station, batch.layout, method)), z0, np.nan)
        for method, z0 in found.items()
    }


@quiet
def daily_sums(batch: WindowBatch, method: Method, drag: FloatArray) -> FloatArray:
    """Return the count of windows, Σw, Σw·drag and Σw·drag², by day and sector, with all directions last.

    The profile method's weight is the square of the lower wind's error per unit of drag, which makes
    the weighted mean the drag of least RMSE. The others stand by each day's median, so that a passing
    front or a spike does not count as rough ground.
    """
    sectors = batch.shared.sectors
    # Each window counts twice: in the cell of its day and sector, and in that of its day and all directions.
    known = np.flatnonzero(~np.isnan(drag))
    directed = known[batch.sector[known] < sectors]
    rows = np.concatenate((directed, known))
    sector = np.concatenate((batch.sector[directed], np.full(len(known), sectors)))
    cell = batch.day_index[rows] * (sectors + 1) + sector
    if method is Method.PROFILE:
        speed = first_known(batch.wind.high, *map(batch.read, reversed(batch.layout.find(Quantity.WIND_SPEED))))
        leverage = speed * np.log(batch.wind.heights[1] / batch.wind.heights[0])
        drag, weight = drag[rows], leverage[rows] ** 2
    else:
        cell, drag = _medians_by_cell(cell, drag[rows])
        weight = np.ones(len(rows))
    size = len(batch.days) * (sectors + 1)
    sums = [np.bincount(cell, terms, size) for terms in (None, weight, weight * drag, weight * drag**2)]
    return np.stack(sums, axis=-1).reshape(len(batch.days), sectors + 1, 4).astype(np.float64)


def _medians_by_cell(cell: IntArray, values: FloatArray) -> tuple[IntArray, FloatArray]:
    """Return the rows in order of their cells, each with its cell's median in place of its value."""
    # By cell and then by value, as np.lexsort would order them more slowly.
    rising = np.argsort(values)
    cell, rank = np.divmod(np.sort(cell[rising] * len(rising) + np.arange(len(rising))), len(rising))
    values = values[rising[rank]]
    cells = Groups.of(cell)
    twice_middle = cells.edges[:-1] + cells.edges[1:] - 1
    return cell, cells.spread((values[twice_middle // 2] + values[(twice_middle + 1) // 2]) / 2)


@dataclass(frozen=True)
class Roughness:
    """The z0 [m] that earlier days give for each window's direction, or else the station's."""

    mast: MastProfiles
    of_window: dict[Method, FloatArray]
    """What each window says by itself, which only later days use."""
    of_fetch: FloatArray
    """For the fluxes and the wind above the mast."""
    of_profile: FloatArray
    """For the wind between the anemometers."""
    measured: BoolArray
    profile_measured: BoolArray

    @property
    def assumed(self) -> BoolArray:
        """Return where the roughness length is neither measured nor configured."""
        return ~self.measured & (not self.mast.batch.shared.states("roughness"))

    def columns(self) -> Columns:
        wind = self.mast.top_wind
        basis = np.select([np.isnan(wind), self.measured, self.assumed], ["", "measured", ASSUMED], "configured")
        return {
            **{method.column: values for method, values in self.of_window.items()},
            "roughness_length": where_known(wind, self.of_fetch),
            "roughness_basis": basis,
            "displacement": where_known(wind, self.mast.displacement),
            "anchored_roughness_length": where_known(wind, self.of_profile),
        }


@quiet
def learn_roughness(mast: MastProfiles, of_window: dict[Method, FloatArray], state: ModelState) -> Roughness:
    batch = mast.batch
    height, configured = _reference_heights(batch), batch.setting("roughness")
    by_profile, leverage = _earlier_drag(batch, Method.PROFILE, of_window, state)
    by_sigma, _ = _earlier_drag(batch, Method.SIGMA, of_window, state)
    by_gust, _ = _earlier_drag(batch, Method.GUST, of_window, state)

    # σu is preferred for the fetch: it needs one sensor, so no difference of two calibrations enters.
    tempered = _tempered(batch, by_profile, batch.wind.difference_uncertainty / leverage)
    of_fetch = to_roughness(first_known(*(possible(drag, height) for drag in (by_sigma, tempered, by_gust))), height)
    of_profile = to_roughness(by_profile, height)
    # A lowered anemometer may stand among the roughness elements that it measured from higher up.
    of_profile = np.where(of_profile < mast.wind.heights[0], of_profile, np.nan)
    return Roughness(
        mast,
        of_window,
        of_fetch=first_known(of_fetch, configured),
        of_profile=first_known(of_profile, configured if batch.wind.lower else of_fetch, configured),
        measured=~np.isnan(of_fetch),
        profile_measured=~np.isnan(of_profile),
    )


def _earlier_drag(
    batch: WindowBatch, method: Method, of_window: dict[Method, FloatArray], state: ModelState
) -> tuple[FloatArray, FloatArray]:
    """The drag that earlier days give for each window's sector, or else for all; and the root of their mean weight."""
    daily = daily_sums(batch, method, to_drag(of_window[method], _reference_heights(batch)))[..., :3]
    # Drag belongs to the height of the upper anemometer.
    restart = batch.days_of(lambda layout: layout.takeovers.get(Quantity.WIND_SPEED, ()))
    sums = state.sums(method.column, daily, half_life=_HALF_LIFE, restart=restart)
    too_few = sums[..., 0] < max(_FEWEST_WINDOWS, _FEWEST_HOURS / batch.hours)
    sums[too_few] = np.nan
    own_sector, all_directions = sums[batch.day_index, batch.sector], sums[batch.day_index, -1]
    count, weight, total = first_known(own_sector, all_directions).T
    return positive(total / weight), np.sqrt(weight / count)


def _tempered(batch: WindowBatch, drag: FloatArray, error: FloatArray) -> FloatArray:
    """Weigh the profile's drag against a configured roughness, where the anemometers cannot distinguish the two.

    Over smooth ground the shear is so small that a per cent of calibration moves z0 tenfold. A stated
    z0 is taken as known within a factor of e.
    """
    if not batch.shared.states("roughness"):
        return drag
    stated = to_drag(batch.setting("roughness"), _reference_heights(batch))
    variance = error**2 + stated**4
    return np.where((drag - stated) ** 2 < 4 * variance, drag + (stated - drag) * error**2 / variance, drag)
