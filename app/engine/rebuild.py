"""Brings a station's stored results into line with its samples. Stream, import and reprocess all come here."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import polars as pl

from mastwatch.compute.aggregate.amendments import amended
from mastwatch.compute.aggregate.statistics import window_statistics
from mastwatch.compute.aggregate.summaries import as_statistics, best_of, pooled
from mastwatch.compute.drift.baseline import HISTORY_DAYS
from mastwatch.compute.model.columns import Table, statistics_names
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import DAY, Period, in_any, instants, merge_periods
from mastwatch.compute.pipeline import Past, derive
from mastwatch.engine.mapping import Mapper, map_locally, summarise_archived
from mastwatch.storage.archive import Piece
from mastwatch.storage.changes import MEMORY
from mastwatch.storage.results import ResultStore
from mastwatch.storage.samples import SampleStore

_WINDOWS_AT_ONCE = 13_000

_MOST_PERIODS = 32
"""More changed periods than this are joined, since each costs a query."""

Progress = Callable[[float], None]
Tables = dict[str, pl.DataFrame]
Deriver = Callable[[Station, pl.DataFrame, Past, int], Tables]


def derive_here(station: Station, statistics: pl.DataFrame, past: Past, known_until: int) -> Tables:
    derived = derive(station, statistics, past, known_until=known_until)
    return {
        Table.WINDOWS: derived.windows,
        Table.DAYS: derived.days,
        Table.DRIFT: derived.drift,
        MEMORY: derived.state,
    }


def chunks_of(station: Station, period: Period) -> Iterator[Period]:
    start = period.start
    while start < period.end:
        chunk = station.timeline.whole_days(Period(start, start + _WINDOWS_AT_ONCE * station.window) & period)
        yield chunk
        start = chunk.end


def _one_ahead(function: Callable[[Period], pl.DataFrame], chunks: Sequence[Period]) -> Iterator[pl.DataFrame]:
    """Each chunk's result, with the next being made while the caller works on this one."""
    result = function(chunks[0])
    with ThreadPoolExecutor(1) as pool:
        for chunk in chunks[1:]:
            following = pool.submit(function, chunk)
            yield result
            result = following.result()
    yield result


def _few(periods: list[Period]) -> list[Period]:
    """Joined across their shortest gaps."""
    gaps = sorted((later.start - earlier.end for earlier, later in pairwise(periods)), reverse=True)
    return merge_periods(periods, gap=gaps[_MOST_PERIODS]) if len(gaps) > _MOST_PERIODS else periods


def recall(results: ResultStore, day: int) -> Past:
    """Where work on `day` can start: after the last finished day before it."""
    extent, timeline = results.extent(), results.station.timeline
    last, memory = results.last_memory(day)
    if last is None:
        return Past(timeline.day_start(min(day, timeline.day(extent.start + 1)) if extent else day))
    start = timeline.day_start(last + 1)
    return Past(
        start,
        results.read(Table.WINDOWS, Period(timeline.day_start(last), start)),
        memory,
        results.read(Table.DRIFT, Period(start - (HISTORY_DAYS + 1) * DAY, start)),
        {sensor: first for sensor, first in (results.station.history.began or {}).items() if first < start},
    )


@dataclass(frozen=True)
class Rebuild:
    samples: SampleStore
    results: ResultStore
    mapper: Mapper = map_locally
    """Does the work on the archive, which is most of it."""
    deriver: Deriver = derive_here

    def run(self, changed: Iterable[Period], progress: Progress | None = None) -> Past | None:
        """Summarise the `changed` periods again, and derive everything from the first of them on.

        Later days learn from earlier ones, so they are revised too. Returns where that began.
        """
        timeline, stored = self.results.station.timeline, self.results.extent()
        periods = _few(merge_periods(map(timeline.whole_windows, changed)))
        pieces = self.pieces(periods)
        touched = [*(piece.span for piece in (*pieces, *self.summary_pieces(periods))), *stored.clip(periods)]
        if not touched:
            return None
        past = first = recall(self.results, timeline.day(min(period.start for period in touched) + 1))
        end = max(period.end for period in (*touched, *([stored] if stored else [])))

        chunks, held = list(chunks_of(self.results.station, Period(past.start, end))), None
        summaries = _one_ahead(partial(self._statistics, pieces=pieces, changed=periods), chunks)
        for chunk, statistics in zip(chunks, summaries, strict=True):
            if statistics.height:
                if held:
                    past = self._derive_finished(*held, past)
                held = chunk, statistics
                # Only a later window shows that a day with a missing end is finished, so such a chunk waits for one.
                if chunk != chunks[-1] and instants(statistics)[-1] == chunk.end:
                    past, held = self._derive_finished(chunk, statistics, past), None
            else:
                self.results.replace(chunk, None)
            if progress:
                progress(min((chunk.end - first.start) / (end - first.start), 1))
        if held:
            self._derive(*held, past, known_until=int(instants(held[1])[-1]))
        self.results.extent()
        return first

    def _derive(self, chunk: Period, statistics: pl.DataFrame, past: Past, *, known_until: int) -> None:
        self.results.replace(chunk, self.deriver(self.results.station, statistics, past, known_until))

    def _derive_finished(self, chunk: Period, statistics: pl.DataFrame, past: Past) -> Past:
        """Returns what later chunks need to know."""
        self._derive(chunk, statistics, past, known_until=chunk.end)
        return recall(self.results, self.results.station.timeline.day(chunk.end + 1))

    def pieces(self, periods: Iterable[Period]) -> set[Piece]:
        """Of whole windows, that between them hold the samples of these `periods`."""
        whole = self.results.station.timeline.whole_windows
        return {Piece(interval, whole(span)) for period in periods for interval, span in self.samples.spans(period)}

    def summary_pieces(self, periods: Iterable[Period]) -> set[Piece]:
        """The same for the summaries, whose windows can be joined into longer ones but not split."""
        station, summaries = self.results.station, self.samples.summaries
        return {
            Piece(window, station.timeline.whole_windows(span & period))
            for period in periods
            for window, span in summaries.spans(period)
            if station.window % window == 0
        }

    def _statistics(self, chunk: Period, pieces: Iterable[Piece], changed: list[Period]) -> pl.DataFrame:
        """Of every window of the `chunk`: as they are stored, except in the `changed` periods."""
        stored = self.results.read(Table.WINDOWS, chunk, statistics_names(self.results.station))
        changed = chunk.clip(changed)
        fresh = self.measured([Piece(interval, span & chunk) for interval, span in pieces if span & chunk], changed)
        if (outdated := in_any(changed, instants(stored))).any():
            stored = stored.filter(~outdated)
        return best_of(stored, *(frame[stored.columns] for frame in fresh if frame.height))

    def measured(self, pieces: Iterable[Piece], periods: list[Period]) -> list[pl.DataFrame]:
        """All the statistics that there are of these `periods`, in which the `pieces` lie. The finest come first."""
        station, samples = self.results.station, self.samples
        frames = self._from_samples(sorted(pieces))
        for window, span in sorted(self.summary_pieces(periods)):
            if (summary := samples.summaries.read(span, window)).height:
                frames.append(amended(station, pooled(station, as_statistics(station, summary), window)))
        # The stored statistics are all that is left of a damaged file.
        lost = [
            station.timeline.whole_windows(file.span) for file in (*samples.archive.damage, *samples.summaries.damage)
        ]
        for period in periods:
            frames += [as_statistics(station, self.results.summary(part)) for part in period.clip(lost)]
        return frames

    def _from_samples(self, pieces: list[Piece]) -> list[pl.DataFrame]:
        station, archive = self.results.station, self.samples.archive
        recent = pieces  # One is read here in any case, so the database need not be asked where it lies.
        if len(pieces) > 1:
            spans = [span for _, span in pieces]
            recent = self.samples.recent_spans(Period(min(spans).start, max(one.end for one in spans)))
        frames = {
            piece: window_statistics(station, self.samples.read(piece.span, piece.interval), piece.interval)
            for piece in pieces
            if any(piece.span & span for _, span in recent)
        }
        archived = [piece for piece in pieces if piece not in frames]
        summarised = self.mapper(partial(summarise_archived, station, archive), archived)
        for piece, (statistics, damage) in zip(archived, summarised, strict=True):
            frames[piece] = statistics
            archive.damage |= {file: problem for file, problem in damage.items() if file.span & piece.span}
        return [frames[piece] for piece in pieces]
