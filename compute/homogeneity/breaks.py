"""The one list of a station's breaks, from which the events, tables and charts come.

It is retrospective: a break's date and size are refined as more data arrive.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mastwatch.compute.arrays import FloatArray, first_known, quiet
from mastwatch.compute.estimates.roughness import Method, to_roughness
from mastwatch.compute.estimates.roughness_record import RoughnessRecord
from mastwatch.compute.homogeneity.classical_tests import pettitt, snht
from mastwatch.compute.homogeneity.evidence import Cause, Decisions, Evidence, KnownDate, change_method, known_dates
from mastwatch.compute.homogeneity.reference import Reference
from mastwatch.compute.homogeneity.segmentation import DEKADS_A_YEAR, THRESHOLD, Panel, Steps, find_steps
from mastwatch.compute.model.timeline import bounds
from mastwatch.compute.scores import NORMAL_90

_LASTING_DAYS = 150
"""A step counts as a break once it has lasted this long."""
DECIDED_DAYS = 183
"""A person's decision holds for a break that is found within this many days of its date."""
_LONGEST_EXCURSION = 2 * DEKADS_A_YEAR
_BACK = 1 / 3
"""A step has been undone when no more than this share of it is left."""
_CLEAR = 2.5**2
"""A series takes part in a break from this squared t statistic on."""


class Ratio(NamedTuple):
    """The value after a break over that before it, with its 90 % interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class SectorStep:
    sector: float
    """Its centre, or NaN for all directions."""
    before: float
    after: float
    ratio: Ratio
    snht: float
    """The p-value, times the number of sectors tested."""
    pettitt: float

    @property
    def is_rise(self) -> bool:
        return self.after > self.before


@dataclass(frozen=True)
class Break:
    day: int
    """The first day of the new state. `earliest` and `latest` bound its 90 % interval."""
    earliest: int
    latest: int
    found: int
    """The end of the month by which the record first showed it."""
    sectors: tuple[SectorStep, ...]
    """The sectors whose z0 has changed, the most significant first."""
    wind: Ratio | None
    cause: Cause
    evidence: str
    is_known: bool
    """True if the break falls on the date of a known change."""
    ended: int | None = None
    """The end of an excursion, from which the values were as before the break."""


@quiet
def find_breaks(
    record: RoughnessRecord, reference: Reference | None, decisions: Decisions, *, before_day: int
) -> list[Break]:
    """Return, in order of time, the breaks that the days before `before_day` show."""
    if not len(record.days) or before_day - record.days[0] < _LASTING_DAYS:
        return []
    evidence = Evidence.of(record, reference, before_day)
    dekads = evidence.panel.days

    def nearest(day: int) -> int:
        return int(np.abs(dekads - day).argmin())

    known = {
        nearest(date.day): date for date in known_dates(record, decisions) if dekads[0] + 10 < date.day < before_day
    }
    fixed = sorted({nearest(day) for day in decisions.confirmed} & known.keys())
    barred = np.flatnonzero((np.abs(dekads[:, None] - np.array(decisions.rejected)) <= DECIDED_DAYS).any(axis=1))
    indices = find_steps(evidence.panel, list(known), fixed, barred.tolist())
    evidence = replace(evidence, panel=evidence.panel.without_seasons(indices))
    breaks = []
    for index, end in _with_ends(evidence.panel, indices, list(known)):
        change = _described(record, evidence, index, [other for other in indices if other != index], known.get(index))
        if end is not None:
            ended = int(dekads[end])
            words = "It returned within two years, as after a fault of the anemometer or its logger, or a crop."
            change = replace(change, ended=ended, cause=Cause.INSTRUMENT, evidence=words)
            breaks.append(replace(change, found=min(_month_end(ended + _LASTING_DAYS // 2), before_day)))
        elif change.found <= before_day:
            breaks.append(change)
    return breaks


def _month_end(day: int) -> int:
    return int(bounds(np.array([day - 1]), "month")[1][0])


def _with_ends(panel: Panel, indices: Sequence[int], known: Sequence[int]) -> Iterator[tuple[int, int | None]]:
    """Yield each step, with the later one that undoes it if there is one."""
    steps, place = panel.steps_within(np.array(indices, dtype=np.int64), indices), 0
    sizes = first_known(steps.size, 0)
    while place < len(indices):
        weights = panel.squares(steps)[:, place] / np.maximum(sizes[:, place] ** 2, 1e-12) * sizes[:, place]
        left = (weights @ sizes[:, place:]).cumsum() / (weights @ sizes[:, place])
        is_soon = np.array(indices[place:]) - indices[place] <= _LONGEST_EXCURSION
        undoing = np.flatnonzero((left < _BACK) & is_soon) if indices[place] not in known else np.array([])
        last = place + int(undoing[0]) if len(undoing) else place
        yield indices[place], indices[last] if last > place else None
        place = last + 1


def _described(
    record: RoughnessRecord, evidence: Evidence, index: int, others: Sequence[int], known: KnownDate | None
) -> Break:
    panel = evidence.panel
    first, stop = panel.span(index, others)
    steps = panel.steps_within(np.array([index]), others)
    squares, sizes = panel.squares(steps)[:, 0], steps.size[:, 0]
    margins = NORMAL_90 * np.sqrt(steps.variance[:, 0] + panel.wander**2)
    intervals = sizes[:, None] + margins[:, None] * np.array([0, -1, 1])
    count = len(evidence.sectors)
    rows = [row for row in np.argsort(-squares[:count]).tolist() if squares[row] > 0]
    every = tuple(_sector_step(record, evidence, steps, row, intervals[row], slice(first, stop)) for row in rows)
    clear = every[: np.count_nonzero(squares[:count] > _CLEAR)]
    # A break that shows from most sides is one of the whole site, so a sector with little wind takes part too.
    sectors = every if len(clear) > count / 2 else clear
    wind = None if np.isnan(sizes[-1]) else Ratio(*np.exp(intervals[-1]).tolist())

    _, earliest, latest = panel.date(index, others)
    day = known.day if known else int(panel.days[index])
    span = (
        (day, day) if known else (int(panel.days[min(earliest, index) - 1]), int(panel.days[max(latest, index)]) + 10)
    )
    has_wind_step = bool(squares[-1] > _CLEAR)
    cause, words = _cause(record, evidence, clear, has_wind_step)
    if known:
        cause, words = (known.cause, known.description) if known.cause else (cause, f"{known.description} {words}")
    if wind and has_wind_step:
        against = " against the neighbours" if evidence.has_neighbours else ""
        words += f" The mean wind changed by {wind.value - 1:+.0%}{against}."
    found = _month_end(max(_first_shown(panel, first, index, stop), day + _LASTING_DAYS))
    return Break(day, *span, found, sectors, wind, cause, words, known is not None)


def _first_shown(panel: Panel, first: int, index: int, stop: int) -> int:
    """Return the first day of the dekad with which the step became significant."""
    stops = np.arange(index + 1, stop + 1)
    scores = panel.score(panel.steps(np.full_like(stops, first), np.full_like(stops, index), stops))
    return int(panel.days[stops[np.argmax(scores >= min(THRESHOLD, scores.max()))] - 1])


def _sector_step(
    record: RoughnessRecord, evidence: Evidence, steps: Steps, row: int, interval: FloatArray, dekads: slice
) -> SectorStep:
    drag = evidence.usual_drag[row] * np.exp(steps.before[row, 0] + np.append(0, interval))
    before, *after = to_roughness(drag, record.height).tolist()
    values, weights = evidence.panel.values[row, dekads], evidence.panel.weights[row, dekads]
    tests = snht(values[weights > 0], weights[weights > 0]), pettitt(values[weights > 0])
    by_snht, by_pettitt = (min(test.p_value * len(evidence.sectors), 1) for test in tests)
    ratio = Ratio(*(np.array(after) / before).tolist())
    return SectorStep(float(evidence.sectors[row]), before, after[0], ratio, by_snht, by_pettitt)


def _cause(
    record: RoughnessRecord, evidence: Evidence, sectors: Sequence[SectorStep], has_wind_step: bool
) -> tuple[Cause, str]:
    method = change_method(record)
    if not sectors:
        if method in (Method.SIGMA, Method.GUST) and evidence.has_neighbours:
            return Cause.INSTRUMENT, f"z0 by the {method} method has not changed, as after a change of calibration."
        return Cause.UNKNOWN, "No change of z0 is seen."
    if len({step.is_rise for step in sectors}) > 1:
        return Cause.MOVE, "Some sectors became rougher and others smoother, as when a mast is moved or a vane turned."
    if record.has_vane and len(sectors) <= len(evidence.sectors) / 2:
        return Cause.SURROUNDINGS, "It shows in some sectors only, which points to the surroundings."
    if method is Method.PROFILE:
        return Cause.UNKNOWN, "Without σu or gusts the sensors cannot tell this from an anemometer's drift."
    if has_wind_step:
        return Cause.MOVE, "It is not confined to some sectors, as after a move, a new height or a change all around."
    if evidence.has_neighbours:
        return (
            Cause.INSTRUMENT,
            "The mean wind did not change against the neighbours', as with a new way of recording gusts.",
        )
    return Cause.UNKNOWN, "It may be a change all around, a move of the mast, or a new way of recording gusts."
