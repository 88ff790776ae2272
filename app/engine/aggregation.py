"""Gather the window statistics of dirty periods from every source: recent samples, the archive and the summaries."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import numpy as np
import polars as pl

from mastwatch.compute.aggregate.amendments import amended
from mastwatch.compute.aggregate.samples import Samples, merge_samples
from mastwatch.compute.aggregate.sensor_windows import SensorWindows
from mastwatch.compute.aggregate.statistics import SampleSeries, aggregate
from mastwatch.compute.aggregate.summaries import as_statistics, best_of, pooled
from mastwatch.compute.model.sensor_columns import statistics_names
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import Period
from mastwatch.engine.station import StationMonitor
from mastwatch.storage.archive import Archive, Piece, split_by_span
from mastwatch.storage.database import Database
from mastwatch.storage.recent import Recent, read_recent

Aggregated = tuple[SensorWindows, dict[Piece, str]]
"""Window statistics, and the archive's `damage`, which may have been found in another process."""
Mapper = Callable[[Callable[[Piece], Aggregated], Sequence[Piece]], Iterable[Aggregated]]
"""A function that maps another over pieces of the archive, which is most of the work of a reprocess."""


def map_locally(function: Callable[[Piece], Aggregated], pieces: Sequence[Piece]) -> list[Aggregated]:
    if len(pieces) < 2:
        return list(map(function, pieces))
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(function, pieces))


@contextmanager
def reading_ahead(files: Sequence[Piece]) -> Iterator[Mapper]:
    """Give a mapper that starts on the next of these `files` while the caller derives from the last ones."""
    pool, started = ThreadPoolExecutor(2), dict[Piece, Future[Aggregated]]()

    def mapper(function: Callable[[Piece], Aggregated], pieces: Sequence[Piece]) -> list[Aggregated]:
        following = [file for file in files if file.span.start >= pieces[-1].span.end][: len(pieces)]
        started.update({piece: pool.submit(function, piece) for piece in (*pieces, *following) if piece not in started})
        return [started.pop(piece).result() for piece in pieces]

    try:
        yield mapper
    finally:
        pool.shutdown(cancel_futures=True)


def series_of(
    station: Station, samples: Samples, piece: Piece, read: Callable[[Period, int], pl.DataFrame]
) -> SampleSeries:
    """Return a piece's samples for aggregation. If the station has a counter, also `read` the samples before them."""
    if not station.counters:
        return SampleSeries(station, samples, piece.interval)
    lead = Period(piece.span.start - 2 * station.counter_gap(piece.interval), piece.span.start)
    return SampleSeries(station, samples, piece.interval, before=Samples.of(read(lead, piece.interval)))


def _aggregate_archived(station: Station, archive: Archive, piece: Piece) -> Aggregated:
    samples = Samples.of(archive.read(piece.span, piece.interval))
    return aggregate([series_of(station, samples, piece, archive.read)])[0], archive.damage.copy()


def summary_pieces(monitor: StationMonitor, periods: Iterable[Period]) -> list[Piece]:
    """Return the summaries of these periods. Their windows can be joined into longer ones, but not split."""
    return sorted(
        Piece(window, monitor.station.timeline.whole_windows(span & period))
        for period in periods
        for window, span in monitor.samples.summaries.spans(period)
        if monitor.station.window % window == 0
    )


def aggregate_periods(
    database: Database, periods: Mapping[StationMonitor, Sequence[Period]], mapper: Mapper = map_locally
) -> dict[StationMonitor, SensorWindows]:
    """Return each station's statistics in its periods, which are whole windows and in order."""
    with database.transaction() as transaction:
        recent = read_recent(
            transaction, {monitor.id: Period(own[0].start, own[-1].end) for monitor, own in periods.items() if own}
        )
    pieces = {monitor: _pieces(monitor, own, recent.get(monitor.id, {})) for monitor, own in periods.items()}
    in_memory = [
        series_of(monitor.station, samples, piece, monitor.samples.read)
        for monitor, own in pieces.items()
        for piece, samples in own.items()
        if samples is not None
    ]
    from_memory, found = iter(aggregate(in_memory)), {}
    for monitor, own in pieces.items():
        station, archive = monitor.station, monitor.samples.archive
        archived = [piece for piece, samples in own.items() if samples is None]
        windows = {piece: next(from_memory) for piece, samples in own.items() if samples is not None}
        for piece, (statistics, damage) in zip(
            archived, mapper(partial(_aggregate_archived, station, archive), archived) if archived else (), strict=True
        ):
            windows[piece] = statistics
            archive.damage |= {file: problem for file, problem in damage.items() if file.span & piece.span}
        finest_first = [windows[piece] for piece in sorted(windows)]
        found[monitor] = combine(station, [*finest_first, *_without_samples(monitor, periods[monitor])])
    return found


def _pieces(monitor: StationMonitor, periods: Sequence[Period], recent: Recent) -> dict[Piece, Samples | None]:
    """Split the periods into pieces, each with its samples, or with None if they are all in the archive."""
    whole, archive = monitor.station.timeline.whole_windows, monitor.samples.archive
    pieces: dict[Piece, Samples | None] = {}
    for period in periods:
        own = {interval: part for interval, samples in recent.items() if len((part := samples.within(period)).times)}
        if period.start >= monitor.samples.newest_archived() and not archive.damage:
            pieces |= {Piece(interval, period): samples for interval, samples in own.items()}
            continue
        pieces |= {Piece(interval, whole(span & period)): None for interval, span in archive.spans(period)}
        for interval, frame in ((interval, samples.to_frame()) for interval, samples in own.items()):
            for span in (whole(span & period) for span, _ in split_by_span(frame, interval)):
                pieces[Piece(interval, span)] = Samples.of(
                    merge_samples(archive.read(span, interval), span.select(frame))
                )
    return pieces


def _without_samples(monitor: StationMonitor, periods: Sequence[Period]) -> list[SensorWindows]:
    """Return the statistics that stand in for samples which were removed or are damaged."""
    station, samples, tables = monitor.station, monitor.samples, []
    for window, span in summary_pieces(monitor, periods):
        if (summary := samples.summaries.read(span, window)).height:
            tables.append(amended(station, pooled(station, as_statistics(station, summary), window)))
    # The stored statistics are all that is left of a damaged file.
    lost = [station.timeline.whole_windows(file.span) for file in (*samples.archive.damage, *samples.summaries.damage)]
    tables += [
        as_statistics(station, monitor.results.summary(part)) for period in periods for part in period.clip(lost)
    ]
    return [SensorWindows.from_table(station, table, every_field=True) for table in tables]


def combine(station: Station, parts: Sequence[SensorWindows]) -> SensorWindows:
    """Put windows in order. Where several parts have the same window, each sensor's best statistics count."""
    every = SensorWindows.concat(parts or [SensorWindows.none(station)])
    if (every.times[1:] > every.times[:-1]).all():
        return every
    if len(np.unique(every.times)) == len(every):
        return every[every.times.argsort()]
    tables = (part.to_table(station, statistics_names(station)) for part in parts)
    return SensorWindows.from_table(station, best_of(*tables), every_field=True)
