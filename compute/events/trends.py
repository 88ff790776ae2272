"""Roughness through time: each sector's series, its seasonal cycle and its trend."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from mastwatch.compute.arrays import FloatArray, IntArray, quiet
from mastwatch.compute.estimates.roughness import Method, to_roughness
from mastwatch.compute.estimates.roughness_record import RoughnessRecord
from mastwatch.compute.events.homogeneity import independence
from mastwatch.compute.frames import to_frame
from mastwatch.compute.model.groups import Groups
from mastwatch.compute.model.timeline import bounds
from mastwatch.compute.scores import NORMAL_90

TWO_YEARS = 2 * 365
TREND_YEARS = 5
"""In fewer, a wet summer or a crop's rotation passes for a trend, and a decade is mostly extrapolation."""
_WIDEST = 100
"""The ratio of the ends of an interval beyond which a trend says nothing, and is not given."""


@dataclass(frozen=True)
class DragSeries:
    """A sector's drag in each dekad that has data, by the first day with any."""

    days: IntArray
    drag: FloatArray
    weight: FloatArray

    def between(self, first: float, stop: float, *, inside: bool = True) -> "DragSeries":
        kept = ((self.days >= first) & (self.days < stop)) == inside
        return DragSeries(self.days[kept], self.drag[kept], self.weight[kept])

    @property
    def mean(self) -> float:
        return float(self.drag @ self.weight / self.weight.sum())

    def misfit(self, term: FloatArray) -> float:
        """Return the weighted squares that are left when a constant and this `term` are fitted."""
        term, drag = term - term @ self.weight / self.weight.sum(), self.drag - self.mean
        return float(self.weight @ drag**2 - (self.weight @ (term * drag)) ** 2 / (self.weight @ term**2))

    def fit(self, *terms: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the design and coefficients for a constant, these `terms` and, from two years on, the seasons."""
        angle = 2 * np.pi * self.days / 365.25
        orders = (1, 2) if np.ptp(self.days) >= TWO_YEARS - 30 and len(self.days) >= 24 else ()
        design = np.column_stack(
            [np.ones(len(angle)), *terms, *(wave(n * angle) for n in orders for wave in (np.sin, np.cos))]
        )
        root = np.sqrt(self.weight)
        return design, np.linalg.lstsq(design * root[:, None], self.drag * root)[0]

    def without_seasons(self, breaks: list[int]) -> "DragSeries":
        design, coefficients = self.fit(
            self.days - self.days.mean(), *((self.days >= day).astype(np.float64) for day in breaks)
        )
        first = 2 + len(breaks)
        return DragSeries(self.days, self.drag - design[:, first:] @ coefficients[first:], self.weight)


def sector_series(record: RoughnessRecord, method: Method, sector: int) -> DragSeries:
    count, weight, total, _ = record.sums[method][:, sector].T
    days, worth = record.days[count > 0], np.sqrt(count[count > 0])
    dekads = Groups.of(bounds(days, "dekad")[0])
    drag = dekads.sum(worth * total[count > 0] / weight[count > 0]) / dekads.sum(worth)
    return DragSeries(dekads.first(days), drag, dekads.sum(worth))


@quiet
def trends(record: RoughnessRecord) -> pl.DataFrame:
    """Return, by method and sector, the factor by which z0 grows in a decade, with its 90 % interval."""
    rows = []
    for method in Method:
        for sector, centre in enumerate(record.sectors):
            series = sector_series(record, method, sector)
            if len(series.days) < 24 or np.ptp(series.days) < TREND_YEARS * 365 - 30:
                continue
            design, coefficients = series.fit((series.days - series.days.mean()) / 3652.5)
            residuals = (series.drag - design @ coefficients) * np.sqrt(series.weight)
            variance = residuals @ residuals / (len(residuals) - len(coefficients)) / independence(residuals)
            error = np.sqrt(variance * np.linalg.pinv(design.T * series.weight @ design)[1, 1])
            # z0 = z exp(−1/drag), so ln z0 changes by the change of drag over its square.
            factors = np.exp((coefficients[1] + np.array([0, -1, 1]) * NORMAL_90 * error) / coefficients[0] ** 2)
            if factors[2] > _WIDEST * factors[1]:
                continue
            rows.append((str(method), centre, *factors.tolist(), *(100 * (factors - 1)).tolist()))
    numbers = ("sector", "factor_per_decade", "factor_low", "factor_high", "percent_per_decade", "low", "high")
    return pl.DataFrame(rows, {"method": pl.String, **dict.fromkeys(numbers, pl.Float64)}, orient="row").fill_nan(None)


def seasonal_cycle(record: RoughnessRecord) -> pl.DataFrame:
    """z0 for each month of the year, by method and sector, from all the years together."""
    months = record.days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    frames = []
    for method in Method:
        drag = record.pool(method, months).drag if len(months) else np.empty((0, len(record.sectors)))
        columns = {
            "month": np.unique(months).repeat(len(record.sectors)),
            "sector": np.tile(record.sectors, len(drag)),
            "roughness_length": to_roughness(drag.ravel(), record.height),
        }
        frames.append(to_frame(columns).select(pl.lit(str(method)).alias("method"), pl.all()))
    return pl.concat(frames).drop_nulls("roughness_length")
