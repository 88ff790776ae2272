"""The tables `days`, `dekads`, `months` and `years`, from a data folder or from results in memory."""

from collections.abc import Callable, Collection, Sequence
from typing import Protocol

import numpy as np
import polars as pl

from mastwatch.compute.homogeneity.tables import BreakHistory
from mastwatch.compute.model.columns import HOMOGENISED_WIND, WINDOW_TOTALS, Table
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import ALWAYS, DAY, Period, bounds
from mastwatch.compute.reports.calendar_periods import Span
from mastwatch.compute.reports.evaporation import period_totals, with_tall_reference
from mastwatch.compute.reports.gap_filling import REACH
from mastwatch.compute.reports.window_totals import total_inputs, window_totals

SPANS: dict[Table, Span] = {Table.DAYS: "day", Table.DEKADS: "dekad", Table.MONTHS: "month", Table.YEARS: "year"}
_AROUND = 2 * REACH + 4 * DAY
"""The windows this far around a period can fill its gaps, or help to fill the windows that do."""
_PREVIOUS_MONTH = 31 * DAY
"""A month's soil heat flux needs the month before it."""


class StoredResults(Protocol):
    @property
    def station(self) -> Station: ...

    def read(self, table: Table, period: Period = ALWAYS, names: Sequence[str] | None = None) -> pl.DataFrame: ...


def calendar_table(
    results: StoredResults,
    table: Table,
    period: Period,
    extent: Period,
    names: Collection[str],
    history: Callable[[], BreakHistory],
) -> pl.DataFrame:
    """Return the rows that reach into the `period`, with at least those of these columns that have a value.

    The `extent` is that of the station's windows.
    """
    station, span = results.station, SPANS[table]
    whole = _whole_periods(station, period, span)
    if span == "day":
        rows, key = with_tall_reference(results.read(Table.DAYS, whole)), "date"
    else:
        rows, key = period_totals(station, results.read(Table.DAYS, whole.widened(_PREVIOUS_MONTH)), span), "start"
        rows = rows.filter(pl.col("end").to_physical() >= station.timeline.day(whole.start + 1))
    if rows.height and any(column.name in names for column in WINDOW_TOTALS):
        around = station.timeline.whole_days(whole.widened(_AROUND, _AROUND)) & extent
        totals = window_totals(station, results.read(Table.WINDOWS, around, total_inputs(station)), around, span)
        rows = rows.join(totals, left_on=key, right_on="start", how="left", maintain_order="left")
    if span != "day" and any(column.name in names for column in HOMOGENISED_WIND):
        rows = rows.join(history().wind(span).drop("wind_measured"), "start", "left", maintain_order="left")
    return rows


def _whole_periods(station: Station, period: Period, span: Span) -> Period:
    timeline = station.timeline
    if span == "day":
        return period
    (first, _), (_, following) = bounds(np.array([timeline.day(period.start + 1), timeline.day(period.end)]), span)
    return Period(timeline.day_start(first), timeline.day_start(following))
