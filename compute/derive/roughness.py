"""Roughness length from a station's windows: what each window says, and what earlier days have taught.

Every method measures the same thing, the neutral *drag* u*/(k u) = 1 / ln(z/z0), and is linear in it.
So windows are averaged in drag, which has no long tail, and z0 follows from the average.
"""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from mastwatch.compute.arrays import BoolArray, FloatArray, first_known, positive, quiet
from mastwatch.compute.derive.memory import Memory
from mastwatch.compute.derive.observations import Observations
from mastwatch.compute.mast.groups import Groups
from mastwatch.compute.mast.quantities import Quantity
from mastwatch.compute.mast.station import Station
from mastwatch.compute.mast.statistics import GUST_DURATION
from mastwatch.compute.mast.timeline import MINUTE, SECOND
from mastwatch.compute.surface.roughness import (
    roughness_from_gust_factor,
    roughness_from_intensity,
    roughness_from_profile,
)
from mastwatch.compute.surface.wind import wind_by_log_law

LEAST_WIND = 2.0  # m/s
LEAST_OBUKHOV_LENGTH = 200.0  # m
STRONG_WIND = 5.0
"""At 10 m [m/s]: the sign of neutral air where no thermometers tell."""
_HALF_LIFE = 15
"""In days with wind from the sector: short enough to follow a crop through its season."""


class Method(StrEnum):
    PROFILE = "profile"
    SIGMA = "sigma"
    GUST = "gust"

    @property
    def column(self) -> str:
        return f"roughness_{self}"


def lacking(station: Station, method: Method) -> str | None:
    """What the station would need for a method, if it has not got it."""
    lower, upper = station.levels(Quantity.WIND_SPEED)
    if upper is None:
        return "needs an anemometer"
    if method is Method.PROFILE:
        return None if lower else "needs anemometers at two heights"
    if station.window < 10 * MINUTE:
        return "needs a window of 10 minutes or more"
    if station.interval <= GUST_DURATION or (upper.std_field if method is Method.SIGMA else upper.max_field):
        return None
    return f"needs samples 3 s apart or less, or the logger's {'std_field' if method is Method.SIGMA else 'max_field'}"


def has_stability(station: Station) -> bool:
    return station.levels(Quantity.AIR_TEMPERATURE)[0] is not None and station.has_steady_windows


def reference_height(station: Station) -> float:
    upper = station.levels(Quantity.WIND_SPEED)[1]
    return (upper.height if upper and upper.height else np.nan) - station.displacement


@quiet
def to_drag(station: Station, roughness: FloatArray | float) -> FloatArray:
    return np.asarray(1 / positive(np.log(reference_height(station) / np.asarray(roughness))))


def to_roughness(station: Station, drag: FloatArray) -> FloatArray:
    return positive(roughness_from_intensity(drag, height=reference_height(station)))


@quiet
def near_neutral(seen: Observations, inverse_length: FloatArray) -> BoolArray:
    """The windows that can tell the roughness."""
    wind, height = seen.wind.high, seen.wind.heights[1]
    if has_stability(seen.station):
        neutral = np.abs(inverse_length) < 1 / LEAST_OBUKHOV_LENGTH
    else:
        neutral = wind_by_log_law(wind, measured_at=height, height=10, roughness=seen.station.roughness) >= STRONG_WIND
    return np.asarray(neutral & (wind > LEAST_WIND) & ~seen.in_mast_shadow)


@quiet
def window_roughness(seen: Observations, inverse_length: FloatArray, usable: BoolArray) -> dict[Method, FloatArray]:
    """z0 by each method in each `usable` window."""
    station, wind = seen.station, seen.wind
    logged = wind.upper is not None and station.interval > GUST_DURATION
    duration = (wind.upper.gust_duration if wind.upper and logged else GUST_DURATION) / SECOND
    # Wieringa (1976): an hour's gust factor is 1.1 times that of ten minutes.
    longer = 1 + 0.1 * np.clip(np.log(station.window / (10 * MINUTE)) / np.log(6), 0, 1)
    gust_factor = seen.read(wind.upper, "gust") / wind.high / longer
    found = {
        Method.PROFILE: roughness_from_profile(
            wind.pair,
            heights=wind.heights,
            inverse_length=first_known(inverse_length, 0),
            similarity=station.similarity,
        ),
        Method.SIGMA: roughness_from_intensity(seen.read(wind.upper, "std") / wind.high, height=wind.heights[1]),
        Method.GUST: roughness_from_gust_factor(gust_factor, wind=wind.high, height=wind.heights[1], duration=duration),
    }
    return {method: np.where(usable & (not lacking(station, method)), z0, np.nan) for method, z0 in found.items()}


@quiet
def daily_sums(seen: Observations, method: Method, roughness: FloatArray) -> FloatArray:
    """By day and sector, with all directions last: the count of windows, Σw, Σw·drag and Σw·drag².

    The profile method's weight is the square of the lower wind's error per unit of drag, which makes
    the weighted mean the drag of least RMSE. The others stand by each day's median, so that a passing
    front or a spike does not count as rough ground.
    """
    sectors, drag = seen.station.sectors, to_drag(seen.station, roughness)
    known = ~np.isnan(drag)
    directed = known & (seen.sector < sectors)
    rows = np.concatenate((np.flatnonzero(directed), np.flatnonzero(known)))
    cell = seen.day_index[rows] * (sectors + 1) + np.concatenate((seen.sector[directed], np.full(known.sum(), sectors)))
    drag, weight = drag[rows], np.ones(len(rows))
    if method is Method.PROFILE:
        weight = (seen.wind.high * np.log(seen.wind.heights[1] / seen.wind.heights[0]))[rows] ** 2
    else:
        order = np.lexsort((drag, cell))
        drag, cell = drag[order], cell[order]
        cells = Groups.of(cell)
        middle = cells.edges[:-1] + cells.edges[1:] - 1
        drag = cells.spread((drag[middle // 2] + drag[(middle + 1) // 2]) / 2)
    size = len(seen.days) * (sectors + 1)
    sums = [np.bincount(cell, terms, size) for terms in (None, weight, weight * drag, weight * drag**2)]
    return np.stack(sums, axis=-1).reshape(len(seen.days), sectors + 1, 4).astype(np.float64)


@dataclass(frozen=True)
class Roughness:
    """The z0 [m] that earlier days give for each window's direction, or else the configured one."""

    of_fetch: FloatArray
    """For the fluxes and the wind above the mast."""
    of_profile: FloatArray
    """For the wind between the anemometers."""
    measured: BoolArray
    profile_measured: BoolArray


@quiet
def learn_roughness(seen: Observations, found: dict[Method, FloatArray], memory: Memory) -> Roughness:
    """σu is preferred for the fetch: it needs one sensor, so no difference of two calibrations enters."""
    station, drag, leverage = seen.station, {}, seen.unknown
    for method in Method:
        daily = daily_sums(seen, method, found[method])[..., :3]
        sums = memory.sums(method.column, daily, half_life=_HALF_LIFE)
        sums[sums[..., 0] < max(6, 2 / seen.hours)] = np.nan
        own, overall = sums[seen.day_index, seen.sector], sums[seen.day_index, -1]
        count, weight, total = first_known(own, overall).T
        drag[method] = positive(total / weight)
        if method is Method.PROFILE:
            leverage = np.sqrt(weight / count)

    profile = drag[Method.PROFILE]
    tempered = _tempered(station, profile, seen.wind.difference_uncertainty / leverage)
    of_fetch = to_roughness(station, first_known(drag[Method.SIGMA], tempered, drag[Method.GUST]))
    of_profile = to_roughness(station, profile)
    # A lowered anemometer may stand among the roughness elements that it measured from higher up.
    of_profile = np.where(of_profile < seen.wind.heights[0], of_profile, np.nan)
    return Roughness(
        first_known(of_fetch, station.roughness),
        first_known(of_profile, station.roughness if seen.wind.lower else of_fetch, station.roughness),
        ~np.isnan(of_fetch),
        ~np.isnan(of_profile),
    )


def _tempered(station: Station, drag: FloatArray, error: FloatArray) -> FloatArray:
    """The profile's drag, weighed against a stated roughness where the anemometers cannot tell the two apart.

    Over smooth ground the shear is so small that a per cent of calibration moves z0 tenfold. A stated
    z0 is taken as known within a factor of e.
    """
    if "roughness" not in station.model_fields_set:
        return drag
    stated = to_drag(station, station.roughness)
    variance = error**2 + stated**4
    return np.where((drag - stated) ** 2 < 4 * variance, drag + (stated - drag) * error**2 / variance, drag)
