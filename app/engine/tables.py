"""Read each of a station's tables as a stream of frames."""

from collections.abc import Iterator, Sequence

import polars as pl

from mastwatch.compute.aggregate.samples import merge_samples, standard_samples, under_present_names
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.events.event import Event, event_table
from mastwatch.compute.model.columns import MONTHLY_WIND, Table, schema
from mastwatch.compute.model.flags import flags_as_text
from mastwatch.compute.model.settings import suggestion
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import ALWAYS, DAY, HOUR, TIME, CalendarUnit, Period, merge_periods
from mastwatch.compute.reports.evaporation import HOUR_INPUTS, hour_totals, period_totals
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
    whole = {"station": pl.String(), **own}
    for name in set(names or ()) - whole.keys():
        raise MastwatchError(f"The {table} table has no column {name[:64]!r}. {suggestion(name[:64], whole)}")
    return pl.Schema({name: whole[name] for name in names or whole})


def joint_schema(stations: Sequence[Station], table: Table, *, raw: bool = False) -> pl.Schema:
    """Return the columns of a table that holds all these stations."""
    return pl.Schema(
        {name: dtype for station in stations for name, dtype in table_schema(station, table, raw=raw).items()}
    )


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


def totals(monitor: StationMonitor, period: Period, span: CalendarUnit) -> pl.DataFrame:
    """A period that begins within a dekad or month gets the whole of it."""
    station, days = monitor.station, monitor.results.read(Table.DAYS, period.widened(62 * DAY, 31 * DAY))
    first, last = (station.timeline.day(instant) for instant in (period.start + 1, period.end))
    rows = period_totals(station, days, span)
    return rows.filter(pl.col("end").to_physical() >= first, pl.col("start").to_physical() <= last)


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
        case Table.DEKADS:
            yield totals(monitor, period, "dekad")
        case Table.MONTHS:
            months = totals(monitor, period, "month")
            if any(column.name in names for column in MONTHLY_WIND):
                months = months.join(break_history(monitor).wind("month"), "start", "left", maintain_order="left")
            yield months
        case Table.BREAKS:
            yield period.select(break_history(monitor).table())
        case Table.ROUGHNESS:
            yield roughness_record(monitor, period).whole_table()
        case Table.EVENTS:
            yield event_table(station.id, events_in(monitor, period))
        case Table.DRIFT:
            yield results.read(table, period).with_columns(pl.col("blamed").list.join(" "))
        case _:
            yield results.read(table, period)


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
