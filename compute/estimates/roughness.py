"""Roughness length from a station's windows: the methods, where each holds, and their daily sums.

Every method measures the same thing, the neutral *drag* u*/(k u) = 1 / ln(z/z0), and is linear in it.
So windows are averaged in drag, which has no long tail, and z0 follows from the average.
"""

from dataclasses import replace
from enum import StrEnum

import numpy as np

from mastwatch.compute.aggregate.statistics import GUST_DURATION
from mastwatch.compute.arrays import BoolArray, FloatArray, IntArray, first_known, positive, quiet
from mastwatch.compute.estimates.solver import Solver
from mastwatch.compute.model.groups import Groups
from mastwatch.compute.model.layout import Layout
from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import MINUTE, SECOND
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.observed.levels import MastProfiles
from mastwatch.compute.surface.roughness import (
    SMOOTHEST,
    roughness_from_gust_factor,
    roughness_from_intensity,
    roughness_from_profile,
)
from mastwatch.compute.surface.wind import wind_by_log_law

LEAST_WIND = 2.0  # m/s
LEAST_OBUKHOV_LENGTH = 200.0  # m
STRONG_WIND = 5.0
"""Without thermometers, a wind above this at 10 m [m/s] is taken to mean neutral air."""
CLEARANCE = 8
"""An anemometer fewer roughness lengths than this above the displacement height stands among the obstacles."""
_WINDOW_CLEARANCE = 3
"""The same limit for a single window and the lowest height in use. It is lower, so as not to cut off mere scatter."""


class Method(StrEnum):
    PROFILE = "profile"
    SIGMA = "sigma"
    GUST = "gust"
    EDDY = "eddy"

    @property
    def column(self) -> str:
        return f"roughness_{self}"


MEAN_WIND_METHODS = (Method.PROFILE, Method.SIGMA, Method.GUST)


def methods_of(station: Station) -> tuple[Method, ...]:
    """Return the methods that a station's tables list. The eddy method is listed only where u* is measured."""
    return tuple(Method) if station.uses_measured_fluxes else MEAN_WIND_METHODS


def _reports(station: Station, anemometer: Sensor, method: Method) -> bool:
    """Return whether the anemometer's records give the σu or the gust that a method needs."""
    logged = anemometer.std_field if method is Method.SIGMA else anemometer.max_field
    return station.interval_of(anemometer) <= GUST_DURATION or bool(logged)


def _level_for(station: Station, layout: Layout, method: Method) -> int:
    """Return the index of the highest surface level that has the method's inputs, or else of the highest."""
    levels = layout.surface_levels(Quantity.WIND_SPEED)
    suitable = [number for number, level in enumerate(levels) if _reports(station, level[0], method)]
    return suitable[-1] if suitable and method is not Method.PROFILE else len(levels) - 1


def strongest_hour(station: Station, layout: Layout) -> Sensor | None:
    """Return the sensor of the highest hourly mean wind, if the windows are so long that it is needed."""
    return None if station.has_steady_windows else next(reversed(layout.find(Quantity.HIGHEST_HOURLY_WIND)), None)


def lacking(station: Station, layout: Layout, method: Method, anemometer: Sensor | None = None) -> str | None:
    """Return what the station lacks for a method, or None. By default any anemometer near the surface will do."""
    if not (levels := layout.surface_levels(Quantity.WIND_SPEED)):
        return "needs an anemometer"
    if method is Method.EDDY:
        return (
            None if station.uses_sonic or station.uses_supplied(Quantity.FRICTION_VELOCITY) else "needs a measured u*"
        )
    if method is Method.PROFILE:
        return None if len(levels) > 1 else "needs anemometers at two heights"
    if station.window < 10 * MINUTE:
        return "needs a window of 10 minutes or more"
    if not _reports(station, anemometer or levels[_level_for(station, layout, method)][0], method):
        field = "std_field" if method is Method.SIGMA else "max_field"
        return f"needs samples 3 s apart or less, or the logger's {field}"
    if station.has_steady_windows:
        return None
    if method is Method.SIGMA:
        return "needs a window of an hour or less"
    # Beside a thermometer the wind serves ET0, so it is the day's mean. Alone, it may be that of the strongest hour.
    if layout.find(Quantity.AIR_TEMPERATURE) and not strongest_hour(station, layout):
        return f"does not hold for a daily mean wind, and needs a sensor of the quantity {Quantity.HIGHEST_HOURLY_WIND}"
    return None


def has_stability(station: Station, layout: Layout) -> bool:
    return layout.outer_pair(Quantity.AIR_TEMPERATURE)[0] is not None and station.has_steady_windows


def reference_height(station: Station, layout: Layout) -> float:
    """Return the height above the displacement height that the station's drag refers to."""
    return (layout.reference_height or np.nan) - station.displacement


@quiet
def to_drag(roughness: FloatArray | float, height: FloatArray | float) -> FloatArray:
    return np.asarray(1 / positive(np.log(height / np.asarray(roughness))))


def to_roughness(drag: FloatArray, height: FloatArray | float) -> FloatArray:
    return positive(roughness_from_intensity(drag, height=height))


def possible(drag: FloatArray, height: FloatArray | float) -> FloatArray:
    """Return NaN where no surface is so smooth, and the instruments must be the cause."""
    return np.where(drag >= to_drag(SMOOTHEST, height), drag, np.nan)


def _hourly_wind(batch: WindowBatch, mean: FloatArray) -> FloatArray:
    """Return the wind of each window's strongest hour where the station records it, and otherwise its `mean`."""
    sensor = strongest_hour(batch.shared, batch.layout)
    return batch.read(sensor) if sensor else mean


@quiet
def near_neutral(solver: Solver) -> tuple[BoolArray, FloatArray]:
    """Return the near-neutral windows, and their 1/L. Neither may depend on the z0 that is to be measured."""
    mast, batch, readings = solver.mast, solver.batch, solver.outermost()
    wind = _hourly_wind(batch, mast.top_wind)
    inverse_length, configured = batch.unknown, batch.surface("roughness")
    if has_stability(batch.shared, batch.layout):
        lowest = mast.wind.bottom
        # A lower anemometer serves as the ground does.
        sheared = replace(readings, wind=readings.wind - first_known(mast.wind.value(lowest), 0))
        layer = solver.anchored(sheared, first_known(mast.wind.height(lowest), configured))
        inverse_length = np.where(readings.has_gradient, layer.inverse_obukhov_length, np.nan)
        neutral = np.abs(inverse_length) < 1 / LEAST_OBUKHOV_LENGTH
    else:
        at_10_m = wind_by_log_law(wind, measured_at=mast.top_height, height=10, roughness=configured)
        neutral = at_10_m >= STRONG_WIND
    is_clear = ~mast.shadowed[[0, len(mast.wind) - 1]].any(axis=0)
    return np.asarray(neutral & (wind > LEAST_WIND) & is_clear), inverse_length


@quiet
def window_roughness(
    mast: MastProfiles, inverse_length: FloatArray, usable: BoolArray, suspect: BoolArray
) -> dict[Method, FloatArray]:
    """Return z0 by each method in each `usable` window.

    No other level replaces a missing one, since its footprint differs. Where drift makes the profile `suspect`, the
    methods that do not depend on a gain are still used.
    """
    batch, found = mast.batch, {}
    for method in MEAN_WIND_METHODS:
        if lacking(batch.shared, batch.layout, method):
            found[method] = batch.unknown
            continue
        level = _level_for(batch.shared, batch.layout, method)
        roughness, lowest_height = _roughness_by(method, mast, level, inverse_length), mast.wind.heights[level]
        holds = usable
        if method is Method.PROFILE:
            lowest_height = mast.wind.heights[0]
            holds = usable & ~suspect & (lowest_height > _WINDOW_CLEARANCE * batch.surface("roughness"))
        found[method] = np.where(holds & (lowest_height > _WINDOW_CLEARANCE * roughness), roughness, np.nan)
    return found


@quiet
def plausible_roughness(roughness: FloatArray, wind: FloatArray, height: FloatArray) -> FloatArray:
    """Return the z0 of the windows in which the wind was strong enough, and its anemometer clear of the obstacles."""
    return np.where((wind > LEAST_WIND) & (height > _WINDOW_CLEARANCE * roughness), roughness, np.nan)


def _roughness_by(method: Method, mast: MastProfiles, level: int, inverse_length: FloatArray) -> FloatArray:
    batch, station, wind = mast.batch, mast.batch.shared, mast.wind
    speed, height = wind.values[level], wind.heights[level]
    if method is Method.PROFILE:
        return roughness_from_profile(
            (wind.values[0], speed),
            heights=(wind.heights[0], height),
            inverse_length=first_known(inverse_length, 0),
            similarity=station.similarity,
        )
    if method is Method.SIGMA:
        return roughness_from_intensity(wind.statistic(batch, "std")[level] / speed, height=height)
    speed = _hourly_wind(batch, speed)
    anemometer = wind.sensors[level][0]
    duration = anemometer.gust_duration if station.interval_of(anemometer) > GUST_DURATION else GUST_DURATION
    # Wieringa (1976): an hour's gust factor is 1.1 times that of ten minutes.
    longer = 1 + 0.1 * np.clip(np.log(station.window / (10 * MINUTE)) / np.log(6), 0, 1)
    gust_factor = wind.statistic(batch, "gust")[level] / speed / longer
    return roughness_from_gust_factor(gust_factor, wind=speed, height=height, duration=duration / SECOND)


@quiet
def daily_sums(batch: WindowBatch, method: Method, drag: FloatArray) -> FloatArray:
    """Return the count of windows, Σw, Σw·drag and Σw·drag², by day and sector, with all directions last.

    The profile method's weight is the square of the lower wind's error per unit of drag, which makes the weighted mean
    the drag of least RMSE. The other methods use each day's median, so that a front or a spike does not count as rough
    ground.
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
