"""Days gathered into dekads, months, seasons and years."""

from typing import Literal

import numpy as np

from mastwatch.compute.arrays import IntArray

CalendarUnit = Literal["dekad", "month", "season", "year"]


def month_start(day: int) -> int:
    return int(bounds(np.array([day]), "month")[0][0])


def bounds(days: IntArray, span: CalendarUnit) -> tuple[IntArray, IntArray]:
    """The first day of each day's span, and the first day of the next.

    Dekads begin on the 1st, 11th and 21st. Seasons begin in December, March, June and September.
    """
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    length = {"season": 3, "year": 12}.get(span, 1)
    begins_early = 1 if span == "season" else 0
    first_month = months - (months + begins_early) % length
    first, following = (
        month.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
        for month in (first_month, first_month + length)
    )
    if span != "dekad":
        return first, following
    dekad = np.minimum((days - first) // 10, 2)
    return first + 10 * dekad, np.where(dekad == 2, following, first + 10 * dekad + 10)
