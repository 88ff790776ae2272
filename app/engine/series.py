"""Compute series for charts, from the windows or, where the period is short enough, from the samples."""

import math
from collections.abc import Sequence

import polars as pl

from mastwatch.answers.base import plain
from mastwatch.answers.rows import EventRow
from mastwatch.answers.series import (
    MOST_SERIES,
    Compared,
    Flagged,
    Plottable,
    QuartilesAt,
    QuartilesFrom,
    Relation,
    Series,
    SeriesSet,
)
from mastwatch.compute.aggregate.amendments import corrected
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.events.event import event_table
from mastwatch.compute.model.columns import Table, columns
from mastwatch.compute.model.flags import Flag, flags_as_text
from mastwatch.compute.model.sensor import Part, Sensor
from mastwatch.compute.model.settings import suggestion
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import SECOND, Period, instants, to_text
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.reports import relation
from mastwatch.compute.reports.climate import thin
from mastwatch.engine.station import StationMonitor
from mastwatch.engine.tables import events_in, read_table

_MOST_SAMPLES = 100_000
"""A little over a day at 1 Hz, which is read in a tenth of a second."""
_POINTS, _MOST_FLAGGED, _STEPS = 1500, 300, 300
"""These are about as many points as a screen's width can show."""


def plottable(station: Station) -> dict[str, Plottable]:
    """Return the series that can be plotted, by name, with the sensors first."""
    sensors = [column for column in columns(station, Table.SAMPLES) if column.name in station.sensors]
    numbers = [column for column in columns(station, Table.WINDOWS) if column.dtype == pl.Float64]
    return {
        series.name: Plottable(
            name=series.name, description=series.description.removeprefix("Sample of "), unit=series.unit
        )
        for series in (*sensors, *numbers)
    }


def series_set(monitor: StationMonitor, names: Sequence[str], period: Period, how: Relation | None) -> SeriesSet:
    station, known = monitor.station, plottable(monitor.station)
    for name in (name for name in names if name not in known):
        raise MastwatchError(f"{station.id} has no sensor or column {name[:64]!r}. {suggestion(name[:64], known)}")
    if not (2 if how else 1) <= len(names) <= MOST_SERIES:
        raise MastwatchError(f"Name from 1 to {MOST_SERIES} series, and at least two to compare.")
    period = _within_record(monitor, period)
    sensors = [station.sensors[name] for name in names if name in station.sensors]

    wanted = ["time", *(_window_column(station, name) for name in names)]
    wanted += [f"{sensor.id}_{part}" for sensor in sensors for part in ("flag", "fault", "check")]
    vanes = station.layout.all_of(Quantity.WIND_DIRECTION) if how else []
    wanted += [f"{vane.id}_{part}" for vane in vanes for part in ("mean", "fault")]
    # With a window to spare on either side, so that lines run to the edges.
    reach = period.widened(station.window, station.window)
    windows = monitor.results.read(Table.WINDOWS, reach, list(dict.fromkeys(wanted)))
    samples, sample_step = _samples(monitor, sensors, period)

    def series(name: str) -> Series:
        of_samples = name in samples.columns and samples[name].count() > 0
        column = name if of_samples else _window_column(station, name)
        rows, step = (samples, sample_step) if of_samples else (windows, station.window)
        points = plain(thin(rows, column, step, _POINTS))
        return Series(
            **dict(known[name]),
            of_samples=of_samples,
            times=[point["time"] for point in points],
            values=[point[column] for point in points],
            flagged=_flagged(station, windows, name) if name in station.sensors else [],
        )

    events = [event for event in events_in(monitor, period) if not event.sensors or set(event.sensors) & set(names)]
    return SeriesSet(
        start=to_text(period.start),
        end=to_text(period.end),
        series=[series(name) for name in names],
        compared=_compared(station, windows, known[names[0]], known[names[1]], how, period) if how else None,
        events=EventRow.rows(event_table(station.id, events)),
        amendments=[amendment for amendment in station.history.amendments if amendment.period & period],
    )


def _within_record(monitor: StationMonitor, period: Period) -> Period:
    """Return the part of the period that lies within the record, or the whole period if none does."""
    extent = monitor.extent.period
    return period & Period(extent.start, max(extent.end, monitor.arrivals.newest or extent.end)) or period


def _window_column(station: Station, name: str) -> str:
    if not (sensor := station.sensors.get(name)):
        return name
    return f"{name}_sum" if sensor.quantity is Quantity.PRECIPITATION else f"{name}_mean"


def _samples(monitor: StationMonitor, sensors: list[Sensor], period: Period) -> tuple[pl.DataFrame, int]:
    """Return corrected samples and their longest gap, or None if windows show as much or there are too many."""
    station = monitor.station
    intervals = [interval for interval, _ in monitor.samples.spans(period)] if sensors else []
    finest = min(intervals, default=station.window)
    if finest >= station.window or (period.end - period.start) / finest > _MOST_SAMPLES:
        return pl.DataFrame(), station.window
    samples = pl.concat(read_table(monitor, Table.SAMPLES, period, ["time", *(sensor.id for sensor in sensors)]))
    for sensor in sensors:
        parts, _ = corrected(station, sensor, instants(samples), {Part.VALUE: samples[sensor.id].to_numpy()})
        samples = samples.with_columns(pl.Series(sensor.id, parts[Part.VALUE], nan_to_null=True))
    return samples, max(intervals)


def _flagged(station: Station, windows: pl.DataFrame, sensor: str) -> list[Flagged]:
    """Return the flagged windows. If there are many, take an evenly spaced selection of each kind."""
    found = []
    for flag, usual in ((Flag.BAD, "too few valid samples"), (Flag.SUSPECT, "some samples left out")):
        rows = flags_as_text(windows.filter(pl.col(f"{sensor}_flag") == flag)).select(
            "time",
            value=_window_column(station, sensor),
            is_bad=flag is Flag.BAD,
            why=pl.coalesce(f"{sensor}_fault", f"{sensor}_check", pl.lit(usual)),
        )
        rows = rows.drop_nulls()
        found += Flagged.rows(rows.gather_every(rows.height // _MOST_FLAGGED + 1))
    return found


def _compared(
    station: Station, windows: pl.DataFrame, first: Plottable, second: Plottable, how: Relation, period: Period
) -> Compared:
    pair = [windows[_window_column(station, series.name)].to_numpy() for series in (first, second)]
    if how == "ratio":
        values, title, unit = relation.ratio(*pair), f"{first.name} / {second.name}", ""
    else:
        values = relation.difference(*pair, circular=first.unit == second.unit == "deg")
        title, unit = f"{first.name} − {second.name}", first.unit if first.unit == second.unit else ""
    step = station.window * max(math.ceil((period.end - period.start) / station.window / _STEPS), 1)
    return Compared(
        title=title,
        unit="K" if unit == "degC" else unit,
        step_seconds=step / SECOND,
        through_time=QuartilesAt.rows(relation.through_time(instants(windows), values, step)),
        by_direction=QuartilesFrom.rows(
            relation.by_direction(WindowBatch.of_record(station, windows).direction, values)
        ),
    )
