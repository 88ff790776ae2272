"""Read each of a station's tables as a stream of frames."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from mastwatch.compute.aggregate.samples import merge_samples, standard_samples, under_present_names
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.events.event import Event, event_table
from mastwatch.compute.model.columns import Table, schema
from mastwatch.compute.model.flags import flags_as_text
from mastwatch.compute.model.settings import suggestion
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import ALWAYS, HOUR, TIME, Period, merge_periods
from mastwatch.compute.reports.calendar_tables import calendar_table
from mastwatch.compute.reports.evaporation import HOUR_INPUTS, hour_totals
from mastwatch.engine.break_history import break_history, roughness_record
from mastwatch.engine.station import StationMonitor

_WINDOWS_AT_ONCE = 20_000


def table_schema(station: Station, table: Table, names: Sequence[str] | None = None, *, raw: bool = False) -> pl.Schema:
    """Return a table's columns. With `raw`, samples are in their own units and under their channels' names."""
    own = (
        {"time": TIME, **dict.fromkeys(station.channels, pl.Float64())}
        if raw and table is Table.SAMPLES
        else schema(station, table)
    )
    return _chosen({"station": pl.String(), **own}, table, names)


def joint_schema(
    stations: Sequence[Station], table: Table, names: Sequence[str] | None = None, *, raw: bool = False
) -> pl.Schema:
    """Return the columns of a table that holds all these stations."""
    whole = {name: dtype for station in stations for name, dtype in table_schema(station, table, raw=raw).items()}
    return _chosen(whole, table, names)


def _chosen(whole: Mapping[str, Any], table: Table, names: Sequence[str] | None) -> pl.Schema:
    for name in set(names or ()) - whole.keys():
        raise MastwatchError(f"The {table} table has no column {name[:64]!r}. {suggestion(name[:64], whole)}")
    return pl.Schema({name: whole[name] for name in names or whole})


def read_table(
    monitor: StationMonitor, table: Table, period: Period, names: Sequence[str] | None = None, *, raw: bool = False
) -> Iterator[pl.DataFrame]:
    wanted = table_schema(monitor.station, table, names, raw=raw)
    for frame in _frames(monitor, table, period, [name for name in wanted if name != "station"], raw):
        frame = frame.with_columns(station=pl.lit(monitor.station.id))
        yield pl.concat([pl.DataFrame(schema=wanted), frame], how="diagonal").select(wanted.names())


def events_in(monitor: StationMonitor, period: Period) -> list[Event]:
    events = monitor.results.events()
    return [event for event in events if event.started <= period.end and (event.cleared or ALWAYS.end) > period.start]


def _frames(
    monitor: StationMonitor, table: Table, period: Period, names: list[str], raw: bool
) -> Iterator[pl.DataFrame]:
    station, results = monitor.station, monitor.results
    match table:
        case Table.SAMPLES:
            yield from _samples(monitor, period, raw)
        case Table.WINDOWS:
            for chunk in station.timeline.chunks(period & monitor.extent.period, _WINDOWS_AT_ONCE):
                yield flags_as_text(results.read(table, chunk & period, names or ["time"]))
        case Table.HOURS:
            if extent := period & monitor.extent.period:
                windows = results.read(Table.WINDOWS, station.timeline_of(HOUR).whole_windows(extent), HOUR_INPUTS)
                yield period.select(hour_totals(station, windows))
        case Table.DAYS | Table.DEKADS | Table.MONTHS | Table.YEARS:
            yield calendar_table(results, table, period, monitor.extent.period, names, lambda: break_history(monitor))
        case Table.BREAKS:
            yield period.select(break_history(monitor).table())
        case Table.ROUGHNESS:
            yield roughness_record(monitor, period).whole_table()
        case Table.EVENTS:
            yield event_table(station.id, events_in(monitor, period))
        case Table.DRIFT:
            yield results.read(table, period).with_columns(pl.col("blamed").list.join(" "))


def _samples(monitor: StationMonitor, period: Period, raw: bool) -> Iterator[pl.DataFrame]:
    """Yield the samples in order of time. Where records of two intervals end together, the finer one is given."""
    station, spans = monitor.station, monitor.samples.spans(period)
    edges = sorted({edge for _, span in spans for edge in (span.start, span.end)})
    covered = {interval: merge_periods(span for its, span in spans if its == interval) for interval in dict(spans)}
    for piece in map(Period, edges, edges[1:]):
        frames = {
            interval: monitor.samples.read(piece, interval)
            for interval, own in covered.items()
            if any(piece & span for span in own)
        }
        yield merge_samples(
            *(
                under_present_names(frame, station.stored_channels)
                if raw
                else standard_samples(station, frame, interval)
                for interval, frame in frames.items()
            )
        )
