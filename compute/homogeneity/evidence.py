"""The series in which breaks are looked for, and the dates on which one is known to be possible."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from mastwatch.compute.arrays import FloatArray, IntArray, as_float_array, first_known, quiet
from mastwatch.compute.estimates.roughness import Method
from mastwatch.compute.estimates.roughness_record import RoughnessRecord
from mastwatch.compute.homogeneity.reference import SHORTEST_RECORD, Reference, log_wind
from mastwatch.compute.homogeneity.segmentation import Panel
from mastwatch.compute.model.timeline import bounds
from mastwatch.compute.model.variables import Quantity

_ROUGHNESS_WANDER = 0.06
"""The usual difference of ln z0 between long periods of an unchanged site."""
_WIND_WANDER, _RELATIVE_WIND_WANDER = 0.025, 0.01
"""The same for the logarithm of the mean wind: by itself, and against the neighbours."""


class Cause(StrEnum):
    SURROUNDINGS = "surroundings"
    MOVE = "move"
    HEIGHT = "height"
    INSTRUMENT = "instrument"
    UNKNOWN = "unknown"


@dataclass(frozen=True)
class KnownDate:
    day: int
    cause: Cause | None
    """The cause that the date suggests, or None."""
    description: str


@dataclass(frozen=True)
class Decisions:
    """The days of the journal's maintenance entries, and of its decisions on breaks."""

    maintenance: Sequence[int] = ()
    confirmed: Sequence[int] = ()
    rejected: Sequence[int] = ()


def change_method(record: RoughnessRecord) -> Method | None:
    """Return the method to look for changes with: by preference one that a sensor's gain cannot move."""
    order = (Method.SIGMA, Method.GUST, Method.PROFILE)
    return next((method for method in order if not record.lacking(method) and record.sums[method].any()), None)


def known_dates(record: RoughnessRecord, decisions: Decisions) -> list[KnownDate]:
    """Return the dates of known changes. Of two on one day, the later in the list is the more specific."""
    dates = [KnownDate(day, None, "A person has confirmed it.") for day in decisions.confirmed]
    dates += [
        KnownDate(day, Cause.INSTRUMENT, "Work on an anemometer is logged then.") for day in decisions.maintenance
    ]
    dates += [
        KnownDate(change.day, Cause.INSTRUMENT, "The resolution of the wind changed then.")
        for change in record.resolution_changes
    ]
    dates += [KnownDate(day, Cause.INSTRUMENT, "A change of an anemometer is recorded then.") for day in record.moves]
    for earlier, later in pairwise(record.layouts):
        heights = [{sensor.id: sensor.height for sensor in own.find(Quantity.WIND_SPEED)} for own in (earlier, later)]
        if any(heights[1].get(name, height) != height for name, height in heights[0].items()):
            day = record.station.timeline.day(later.period.start + 1)
            dates.append(KnownDate(day, Cause.HEIGHT, "A new height of an anemometer is recorded then."))
    return dates


class _Series(NamedTuple):
    values: FloatArray
    weights: FloatArray
    wander: float


def _together(sectors: Sequence[_Series]) -> _Series:
    """Pool the sectors' departures. A change of the whole site shows sooner in them than in any one sector."""
    values, weights, wander = map(np.array, zip(*sectors, strict=True))
    mean = np.nansum(values * weights, axis=0) / weights.sum(axis=0)
    return _Series(mean, weights.sum(axis=0), float(np.median(wander)))


@dataclass(frozen=True)
class Evidence:
    """The logarithms of each sector's relative drag, of all sectors' drag together, and of the wind."""

    panel: Panel
    sectors: FloatArray
    """The centre of each sector, or one NaN if there is no vane."""
    usual_drag: FloatArray
    has_neighbours: bool

    @classmethod
    @quiet
    def of(cls, record: RoughnessRecord, reference: Reference | None, before_day: int) -> Self:
        method, count = change_method(record), record.station.sectors
        sectors = np.array([] if method is None else range(count) if record.has_vane else [count], dtype=np.int64)
        windows, weight, total, _ = record.sums[method or Method.GUST][:, sectors].T
        drag = total / weight
        usual_drag = first_known(total.sum(axis=1) / weight.sum(axis=1), 1)
        # z0 = z exp(−1/drag), so a change of ln z0 changes the logarithm of the drag by the drag times as much.
        series = [
            _Series(*own)
            for own in zip(
                np.log(drag / usual_drag[:, None]), np.sqrt(windows), _ROUGHNESS_WANDER * usual_drag, strict=True
            )
        ]
        if len(sectors) > 1:
            series.append(_together(series))
        is_long = before_day - record.days[0] >= SHORTEST_RECORD
        wind = log_wind(record) - (reference.closest if reference else 0)
        series.append(_Series(wind, np.full(len(wind), is_long), _RELATIVE_WIND_WANDER if reference else _WIND_WANDER))

        values, weights, wander = map(np.array, zip(*series, strict=True))
        weights = weights * (record.days < before_day)
        days = np.unique(bounds(np.arange(record.days[0], max(before_day, record.days[0] + 1)), "dekad")[0])
        panel = Panel(days, *_by_dekad(days, record.days, values, weights), wander)
        return cls(panel, record.sectors[sectors], usual_drag, reference is not None)


@quiet
def _by_dekad(
    dekads: IntArray, days: IntArray, values: FloatArray, weights: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return each series' weighted mean and its weight in the `dekads`, which are given by their first days."""
    place, weights = dekads.searchsorted(days, side="right") - 1, np.where(np.isfinite(values), weights, 0)
    weight, total = (
        np.array([np.bincount(place, row, len(dekads)) for row in terms])
        for terms in (weights, np.where(weights > 0, weights * values, 0))
    )
    return first_known(total / weight, 0), as_float_array(weight)
