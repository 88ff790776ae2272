"""Give a table a regular time axis, with an empty row for each period that it lacks."""

from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import ALWAYS, DAY, HOUR, Period, bounds, instants, time_series
from mastwatch.compute.reports.calendar_tables import SPANS


def axis_names(table: Table) -> list[str]:
    """Return the columns that place a row of a table of averaging periods in time."""
    if table in (Table.WINDOWS, Table.HOURS):
        return ["time"]
    if table in SPANS:
        return ["date"] if table is Table.DAYS else ["start", "end"]
    raise MastwatchError(f"The rows of {table} are not averaging periods, so it has no regular time axis.")


def row_period(station: Station, table: Table, rows: pl.DataFrame) -> Period:
    """Return the period that these rows span."""
    first, last = axis_names(table)[0], axis_names(table)[-1]
    if first == "time":
        return Period.around(instants(rows))
    start = station.timeline.day_start
    return Period(start(instants(rows, first)[0]), start(instants(rows, last)[-1] + 1))


def _axis(station: Station, table: Table, period: Period) -> pl.DataFrame:
    timeline = station.timeline_of(HOUR) if table is Table.HOURS else station.timeline
    days = np.arange(timeline.day(period.start + 1), timeline.day(period.end) + 1)[: None if period else 0]
    if table not in SPANS:
        first = timeline.last_window_end(period.start) + timeline.window
        ends = (
            timeline.day_starts(days + 1)
            if timeline.window == DAY
            else np.arange(first, period.end + 1, timeline.window)
        )
        return pl.DataFrame([time_series(ends[period.holds(ends)])])
    if (span := SPANS[table]) == "day":
        return pl.DataFrame({"date": days}).cast(pl.Date)
    firsts, following = map(np.unique, bounds(days, span))
    return pl.DataFrame({"start": firsts, "end": following - 1}).cast(pl.Date)


def on_regular_axis(
    station: Station, table: Table, frames: Iterable[pl.DataFrame], period: Period
) -> Iterator[pl.DataFrame]:
    """The axis covers the `period`. Where that is open, it begins and ends with the rows."""
    reached = period.start
    for rows in (rows for rows in frames if rows.height):
        own = row_period(station, table, rows)
        axis = _axis(station, table, Period(reached if reached > ALWAYS.start else own.start, own.end))
        yield axis.join(rows, axis_names(table), "left", maintain_order="left").with_columns(station=pl.lit(station.id))
        reached = own.end
    if ALWAYS.start < reached < period.end < ALWAYS.end:
        yield _axis(station, table, Period(reached, period.end)).with_columns(station=pl.lit(station.id))
