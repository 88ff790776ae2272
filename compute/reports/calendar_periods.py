"""Group days into dekads, months or years, and average daily values over them."""

from typing import Literal

import numpy as np
import polars as pl

from mastwatch.compute.arrays import FloatArray, IntArray
from mastwatch.compute.frames import Columns, to_frame
from mastwatch.compute.model.groups import Groups
from mastwatch.compute.model.timeline import CalendarUnit, bounds
from mastwatch.compute.observed.sky import MOST_OF_A_DAY

Span = CalendarUnit | Literal["day"]


class CalendarPeriods:
    """Some days in order, grouped into the periods of a span."""

    def __init__(self, days: IntArray, span: Span) -> None:
        first, following = (days, days + 1) if span == "day" else bounds(days, span)
        self.groups = Groups.of(first)
        self.first, self.length = self.groups.first(first), self.groups.first(following - first)

    def mean(self, daily: FloatArray) -> FloatArray:
        has_enough = self.groups.count(~np.isnan(daily)) >= MOST_OF_A_DAY * self.length
        return np.where(has_enough, self.groups.mean(daily), np.nan)

    def frame(self, columns: Columns) -> pl.DataFrame:
        return to_frame({"start": pl.Series(self.first).cast(pl.Date), **columns})
