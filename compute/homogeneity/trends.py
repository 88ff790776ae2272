"""Roughness through time: each sector's series, its seasonal cycle and its trend."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from mastwatch.compute.arrays import FloatArray, IntArray, quiet
from mastwatch.compute.estimates.roughness import Method, to_roughness
from mastwatch.compute.estimates.roughness_record import RoughnessRecord
from mastwatch.compute.frames import to_frame
from mastwatch.compute.homogeneity.classical_tests import independence
from mastwatch.compute.model.groups import Groups
from mastwatch.compute.model.timeline import bounds
from mastwatch.compute.scores import NORMAL_90

DECADE = 3652.5
"""The number of days in a decade."""
TREND_YEARS = 5
"""The fewest years for a trend. In fewer, a wet summer or a crop rotation looks like one."""
_WIDEST = 100
"""A trend is not given if the ends of its interval differ by more than this factor."""


@dataclass(frozen=True)
class TimeSeries:
    """A value for each dekad that has data, by the first day with any."""

    days: IntArray
    values: FloatArray
    weight: FloatArray

    @classmethod
    def by_dekad(cls, days: IntArray, values: FloatArray, weights: FloatArray) -> Self:
        """Pool daily values. Those that are NaN are left out."""
        known = np.isfinite(values)
        dekads = Groups.of(bounds(days[known], "dekad")[0])
        weight = dekads.sum(weights[known])
        return cls(dekads.first(days[known]), dekads.sum(weights[known] * values[known]) / weight, weight)

    def trend(self, edges: Sequence[int] = ()) -> tuple[float, float, float]:
        """Return the mean, the trend per decade and its standard error. Each of the `edges` begins a new level.

        Two harmonics take the seasons out, and the error allows for lag-1 autocorrelation.
        """
        angle, periods = 2 * np.pi * self.days / 365.25, np.searchsorted(edges, self.days, side="right")
        seasons = (wave(order * angle) for order in (1, 2) for wave in (np.sin, np.cos))
        levels = (periods == period for period in np.unique(periods))
        root = np.sqrt(self.weight)
        design = np.column_stack([(self.days - self.days.mean()) / DECADE, *seasons, *levels]) * root[:, None]
        coefficients = np.linalg.lstsq(design, self.values * root)[0]
        residuals = self.values * root - design @ coefficients
        variance = residuals @ residuals / (len(residuals) - len(coefficients)) / independence(residuals)
        error = np.sqrt(variance * np.linalg.pinv(design.T @ design)[0, 0])
        return float(np.average(self.values, weights=self.weight)), float(coefficients[0]), float(error)


def _drag_series(record: RoughnessRecord, method: Method, sector: int) -> TimeSeries:
    count, weight, total, _ = record.sums[method][:, sector].T
    return TimeSeries.by_dekad(record.days, total / weight, np.sqrt(count))


@quiet
def trends(record: RoughnessRecord, edges: Sequence[int]) -> pl.DataFrame:
    """Return, by method and sector, the factor by which z0 grows in a decade, with its 90 % interval.

    The `edges` are the first days of the homogeneous periods, so that no break counts as a trend.
    """
    rows, longest_period = [], np.diff([*record.days[:1], *edges, *record.days[-1:]]).max(initial=0)
    for method in record.sums:
        for sector, centre in enumerate(record.sectors):
            series = _drag_series(record, method, sector)
            if len(series.days) < 24 + len(edges) or min(np.ptp(series.days), longest_period) < TREND_YEARS * 365 - 30:
                continue
            drag, slope, error = series.trend(edges)
            # z0 = z exp(−1/drag), so ln z0 changes by the change of drag over its square.
            factors = np.exp((slope + np.array([0, -1, 1]) * NORMAL_90 * error) / drag**2)
            if factors[2] > _WIDEST * factors[1]:
                continue
            rows.append((str(method), centre, *factors.tolist(), *(100 * (factors - 1)).tolist()))
    numbers = ("sector", "factor_per_decade", "factor_low", "factor_high", "percent_per_decade", "low", "high")
    return pl.DataFrame(rows, {"method": pl.String, **dict.fromkeys(numbers, pl.Float64)}, orient="row").fill_nan(None)


def seasonal_cycle(record: RoughnessRecord) -> pl.DataFrame:
    """Return z0 for each month of the year, by method and sector, from all the years together."""
    months = record.days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    frames = []
    for method in record.sums:
        drag = record.pool(method, months).drag if len(months) else np.empty((0, len(record.sectors)))
        columns = {
            "month": np.unique(months).repeat(len(record.sectors)),
            "sector": np.tile(record.sectors, len(drag)),
            "roughness_length": to_roughness(drag.ravel(), record.height),
        }
        frames.append(to_frame(columns).select(pl.lit(str(method)).alias("method"), pl.all()))
    return pl.concat(frames).drop_nulls("roughness_length")
