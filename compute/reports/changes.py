"""Roughness through time: its seasonal cycle, its trend and its breaks."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from mastwatch.compute.arrays import FloatArray, IntArray, quiet
from mastwatch.compute.derive.roughness import Method, lacking, to_roughness
from mastwatch.compute.frames import to_frame
from mastwatch.compute.health.homogeneity import Break, independence, pettitt, snht
from mastwatch.compute.mast.groups import Groups
from mastwatch.compute.mast.quantities import Quantity
from mastwatch.compute.reports.calendar import bounds
from mastwatch.compute.reports.roughness import RoughnessRecord
from mastwatch.compute.scores import NORMAL_90

SMALLEST_CHANGE = 1.4
"""The ratio of z0 from which a break counts as a change."""
SIGNIFICANCE = 0.002
"""Across all sectors. It is strict because the test is made again every month."""
_MARGIN = 4
"""The dekads with data that each side of a break needs."""
_TWO_YEARS = 2 * 365


@dataclass(frozen=True)
class Series:
    """A sector's drag in each dekad that has data, by the first day with any."""

    days: IntArray
    drag: FloatArray
    weight: FloatArray

    def between(self, first: float, stop: float) -> "Series":
        kept = (self.days >= first) & (self.days < stop)
        return Series(self.days[kept], self.drag[kept], self.weight[kept])

    def fit(self, *terms: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The design and coefficients for a constant, these `terms` and, from two years on, the seasons."""
        angle = 2 * np.pi * self.days / 365.25
        orders = (1, 2) if np.ptp(self.days) >= _TWO_YEARS - 30 and len(self.days) >= 24 else ()
        design = np.column_stack(
            [np.ones(len(angle)), *terms, *(wave(n * angle) for n in orders for wave in (np.sin, np.cos))]
        )
        root = np.sqrt(self.weight)
        return design, np.linalg.lstsq(design * root[:, None], self.drag * root)[0]

    def without_seasons(self, breaks: list[int]) -> "Series":
        design, coefficients = self.fit(
            self.days - self.days.mean(), *((self.days >= day).astype(np.float64) for day in breaks)
        )
        first = 2 + len(breaks)
        return Series(self.days, self.drag - design[:, first:] @ coefficients[first:], self.weight)


@dataclass(frozen=True)
class RoughnessBreak:
    sector: float
    """Its centre; NaN for all directions."""
    day: int
    found: int
    """The day by which the record first showed it."""
    before: float
    after: float
    ratio_interval: tuple[float, float]
    snht: float
    """The p-value, times the number of sectors tested."""
    pettitt: float


def change_method(record: RoughnessRecord) -> Method | None:
    """The method to look for changes with: by preference one that a sensor's gain cannot move."""
    order = (Method.SIGMA, Method.GUST, Method.PROFILE)
    return next((method for method in order if not lacking(record.station, method) and record.sums[method].any()), None)


def _series(record: RoughnessRecord, method: Method, sector: int) -> Series:
    count, weight, total, _ = record.sums[method][:, sector].T
    days, worth = record.days[count > 0], np.sqrt(count[count > 0])
    dekads = Groups.of(bounds(days, "dekad")[0])
    drag = dekads.sum(worth * total[count > 0] / weight[count > 0]) / dekads.sum(worth)
    return Series(dekads.first(days), drag, dekads.sum(worth))


@quiet
def find_breaks(record: RoughnessRecord, *, before_day: int) -> list[RoughnessBreak]:
    """The breaks that testing at each month's end up to `before_day` would have found, in order of finding.

    Each is then dated and sized on all the data between its neighbours.
    """
    if (method := change_method(record)) is None:
        return []
    station = record.station
    # The mix of directions varies, so all directions together are tested only where there is no vane.
    sectors = range(station.sectors) if station.find(Quantity.WIND_DIRECTION) else [station.sectors]
    month_ends = np.unique(bounds(record.days, "month")[1])
    moves = station.change_days(*station.levels(Quantity.WIND_SPEED))
    found = []

    def roughness(test: Break, shift: float = 0) -> FloatArray:
        return to_roughness(station, np.array([test.before, test.after + shift]))

    for sector in sectors:
        series, days, known_by = _series(record, method, sector), list[int](), []
        for end in month_ends[month_ends <= before_day].tolist():
            so_far, marks = series.between(-np.inf, end), [*days, *(move for move in moves if move < end)]
            if len(so_far.between(since := max(marks, default=-np.inf), end).days) < 3 * _MARGIN:
                continue
            stretch = so_far.without_seasons(marks).between(since, end)
            test = snht(stretch.drag, stretch.weight, margin=_MARGIN)
            change = np.abs(np.diff(np.log(roughness(test))))[0]
            if test.p_value * len(sectors) < SIGNIFICANCE and change >= np.log(SMALLEST_CHANGE):
                days.append(int(stretch.days[test.index]))
                known_by.append(end)

        for day, end in zip(days, known_by, strict=True):
            marks = [*days, *moves]
            first = max((mark for mark in marks if mark < day), default=-np.inf)
            stop = min(min((mark for mark in marks if mark > day), default=np.inf), before_day)
            stretch = series.between(-np.inf, before_day).without_seasons(marks).between(first, stop)
            test = snht(stretch.drag, stretch.weight, margin=_MARGIN)
            if stretch.days[test.index] >= end:  # It cannot have come after it was found.
                stretch = stretch.between(first, end)
                test = snht(stretch.drag, stretch.weight, margin=_MARGIN)
            low, high = (float(np.divide(*roughness(test, side * NORMAL_90 * test.error)[::-1])) for side in (-1, 1))
            chances = (min(one.p_value * len(sectors), 1) for one in (test, pettitt(stretch.drag)))
            before, after = roughness(test).tolist()
            found.append(
                RoughnessBreak(
                    float(record.sectors[sector]),
                    int(stretch.days[test.index]),
                    end,
                    before,
                    after,
                    (low, high),
                    *chances,
                )
            )
    return sorted(found, key=lambda one: (one.found, one.snht))


@quiet
def trends(record: RoughnessRecord) -> pl.DataFrame:
    """For each method and sector with two years of data, the change of z0 per decade [%] and its 90 % interval."""
    rows = []
    for method in Method:
        for sector, centre in enumerate(record.sectors):
            series = _series(record, method, sector)
            if len(series.days) < 24 or np.ptp(series.days) < _TWO_YEARS - 30:
                continue
            design, coefficients = series.fit((series.days - series.days.mean()) / 3652.5)
            residuals = (series.drag - design @ coefficients) * np.sqrt(series.weight)
            variance = residuals @ residuals / (len(residuals) - len(coefficients)) / independence(residuals)
            error = np.sqrt(variance * np.linalg.pinv(design.T * series.weight @ design)[1, 1])
            # z0 = z exp(−1/drag), so ln z0 changes by the change of drag over its square.
            percent = 100 * np.expm1(
                (coefficients[1] + np.array([0, -1, 1]) * NORMAL_90 * error) / coefficients[0] ** 2
            )
            rows.append((str(method), centre, *percent.tolist()))
    names = {"method": pl.String, **dict.fromkeys(("sector", "percent_per_decade", "low", "high"), pl.Float64)}
    return pl.DataFrame(rows, schema=names, orient="row").fill_nan(None)


def seasonal_cycle(record: RoughnessRecord) -> pl.DataFrame:
    """z0 for each month of the year, by method and sector, from all the years together."""
    months = record.days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    frames = []
    for method in Method:
        drag = record.pool(method, months).drag if len(months) else np.empty((0, len(record.sectors)))
        columns = {
            "month": np.unique(months).repeat(len(record.sectors)),
            "sector": np.tile(record.sectors, len(drag)),
            "roughness_length": to_roughness(record.station, drag.ravel()),
        }
        frames.append(to_frame(columns).select(pl.lit(str(method)).alias("method"), pl.all()))
    return pl.concat(frames).drop_nulls("roughness_length")
