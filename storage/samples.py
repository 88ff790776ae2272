"""A station's samples: recent ones in DuckDB, where a commit is quick, and the rest in Parquet files."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import polars as pl

from mastwatch.answers.state import DamagedFile
from mastwatch.compute.aggregate.samples import NO_SAMPLES, merge_samples
from mastwatch.compute.aggregate.summaries import best_of
from mastwatch.compute.model.timeline import ALWAYS, DAY, Period, instants, merge_periods, to_datetime, to_text
from mastwatch.storage.archive import Archive, Piece, Summaries, span_of, split_by_span
from mastwatch.storage.checksum import DamagedError, write_with_checksum
from mastwatch.storage.combining import Added, Incoming, Provisional, combine
from mastwatch.storage.database import Database
from mastwatch.storage.dirty import DirtyPeriods, Mark
from mastwatch.storage.inventory import Inventory, writing
from mastwatch.storage.recent import Recent, delete_recent, read_recent, recent_spans
from mastwatch.storage.transaction import Transaction

_WITHIN = 'station = ? AND "interval" = ? AND time > ? AND time <= ?'


class SampleStore:
    """One station's samples, and the summaries of those that are gone. Only one thread at a time may change its files.

    Every change to them first marks its period dirty.
    """

    def __init__(self, database: Database, dirty: DirtyPeriods, station: str, archive: Archive | None = None) -> None:
        self._database, self._dirty, self._station = database, dirty, station
        self.archive = archive or Archive(database.folder.archive / station)
        self.summaries = Summaries(database.folder.summaries / station)
        self.inventory = Inventory(database, station)
        self._newest_archived: int | None = None

    @staticmethod
    def load(database: Database, stores: Sequence["SampleStore"], *, read_only: bool = False) -> None:
        """Note the files that are missing, and list those that someone has put back."""
        listed = database.rows_by_station('SELECT station, kind, "interval", "start" FROM files')
        for store in stores:
            unlisted = store.inventory.compare(listed.get(store._station, []), store.archive, store.summaries)
            for archive, files in () if read_only else unlisted:
                store.mark_dirty(*merge_periods(file.span for file in files))
                store.inventory.add(archive, files)

    def damage(self) -> list[DamagedFile]:
        """Return the damage that reading the files has revealed so far."""
        return [
            DamagedFile(
                path=str(archive.path(file)),
                problem=problem,
                start=to_text(file.span.start),
                end=to_text(file.span.end),
            )
            for archive in (self.archive, self.summaries)
            for file, problem in sorted(archive.damage.copy().items())
        ]

    # Reading

    def _within(self, period: Period, interval: int) -> tuple[object, ...]:
        return self._station, interval, to_datetime(period.start), to_datetime(period.end)

    def _recent(self, transaction: Transaction, period: Period, interval: int) -> pl.DataFrame:
        samples = read_recent(transaction, {self._station: period})[self._station].get(interval)
        return NO_SAMPLES if samples is None else samples.to_frame()

    def read(self, period: Period, interval: int) -> pl.DataFrame:
        # Recent rows are read first, so that none can slip into the archive unseen.
        with self._database.transaction() as transaction:
            recent = self._recent(transaction, period, interval)
        return (
            merge_samples(self.archive.read(period, interval), recent)
            if period.start < self.newest_archived() or self.archive.damage
            else recent
        )

    def recent_spans(self, period: Period = ALWAYS) -> list[Piece]:
        return recent_spans(self._database, self._station, period)

    def spans(self, period: Period = ALWAYS) -> list[Piece]:
        """Return pieces that together hold all the samples, each small enough to read at once."""
        recent = {Piece(interval, span_of(span.end, interval)) for interval, span in self.recent_spans(period)}
        return [Piece(interval, span & period) for interval, span in sorted({*recent, *self.archive.spans(period)})]

    def newest_archived(self) -> int:
        """Return a time that no sample in the archive is newer than. For an empty archive it is the earliest time."""
        if self._newest_archived is None:
            ends = [ALWAYS.start]
            for interval, span in dict(self.archive.spans()).items():
                try:
                    ends += instants(self.archive.read_file(Piece(interval, span), ["time"]))[-1:].tolist()
                except DamagedError:
                    ends.append(span.start)
            self._newest_archived = max(ends)
        return self._newest_archived

    def channels(self) -> set[str]:
        recent = self._database.query("SELECT DISTINCT channel FROM recent WHERE station = ?", self._station)
        return self.archive.column_names().union(recent["channel"])

    def expired(self, instant: int) -> list[Piece]:
        """Return the archive's files that end by `instant`."""
        return [file for file in self.archive.spans(Period(end=instant)) if file.span.end <= instant]

    # Changing

    def add(self, incoming: Incoming, names: Mapping[str, list[str]], *, dry_run: bool = False) -> Added:
        """Put samples in the archive. `names` has all the names under which each channel may be stored."""
        added, interval, whole = Added(), incoming.interval, Period.around(instants(incoming.samples))
        provisional = self._provisional(whole, interval)
        if incoming.replace:
            added = Added(irremovable=self._blanks_in_summaries(incoming.samples))
        if incoming.unfinished and not dry_run:
            self._note_provisional(incoming, provisional)
        for span, samples in split_by_span(incoming.samples, interval):
            file = Piece(interval, span)
            part = replace(incoming, samples=samples, unfinished=incoming.unfinished if whole.end in span else ())
            with self._database.deleting_samples, self._database.transaction() as transaction:
                recent = self._recent(transaction, span, interval)
                present = merge_samples(self.archive.read_file(file), recent)
                combined = combine(present, part, names, provisional)
                added += combined.added
                if dry_run or combined.content is None:
                    continue
                if combined.replaced_values.height:
                    with writing():
                        place = self._database.folder.place_aside(self.archive.path(file), "replaced")
                        write_with_checksum(place, combined.replaced_values)
                self.mark_dirty(span & whole)
                self._write(file, combined.content)
                if recent.height:
                    delete_recent(transaction, self._station, file)
        return added

    def _blanks_in_summaries(self, samples: pl.DataFrame) -> int:
        """Count the blank cells in windows for which a summary has that sensor's statistics."""
        times, count = instants(samples), 0
        for window, span in self.summaries.spans(Period.around(times).widened(after=DAY)):
            summary = self.summaries.read(span, window)
            for channel in samples.drop("time"):
                if (name := f"{channel.name.partition('.')[0]}_count") in summary.columns:
                    ends = np.append(instants(summary.filter(pl.col(name) > 0)), ALWAYS.end)
                    is_summarised = ends[ends.searchsorted(times)] - times < window
                    count += int(np.count_nonzero(is_summarised & channel.is_null().to_numpy()))
        return count

    def _provisional(self, period: Period, interval: int) -> list[Provisional]:
        sql = f"SELECT epoch_us(time), channel, value FROM provisional WHERE {_WITHIN}"
        return [Provisional(*row) for row in self._database.query(sql, *self._within(period, interval)).iter_rows()]

    def _note_provisional(self, incoming: Incoming, known: list[Provisional]) -> None:
        time, last = int(instants(incoming.samples)[-1]), incoming.samples.row(-1, named=True)
        with self._database.transaction() as transaction:
            for channel in incoming.unfinished:
                if last.get(channel) is not None and (time, channel, last[channel]) not in known:
                    row = self._station, incoming.interval, to_datetime(time), channel, last[channel]
                    transaction.execute("INSERT INTO provisional VALUES (?, ?, ?, ?, ?)", *row)

    def absorb(self, recent: Recent) -> Iterator[Piece]:
        """Copy `recent` samples into the files, and yield what was copied. Those of a damaged file wait for repair."""
        for interval, samples in recent.items():
            for span, rows in split_by_span(samples.to_frame(), interval):
                file = Piece(interval, span)
                with suppress(DamagedError):
                    self._write(file, merge_samples(self.archive.read_file(file), rows))
                    yield file

    def _write(self, file: Piece, content: pl.DataFrame) -> None:
        self._newest_archived = max([self.newest_archived(), *instants(content)[-1:].tolist()])
        self.inventory.write(self.archive, file, content)

    def add_summary(self, summary: pl.DataFrame, window: int, *, wins_ties: bool) -> None:
        """Merge these statistics with those already kept. The better ones stay."""
        for span, rows in split_by_span(summary, window):
            kept = self.summaries.read_file(file := Piece(window, span))
            content = best_of(rows, kept) if wins_ties else best_of(kept, rows)
            if not content.equals(kept):
                self.inventory.write(self.summaries, file, content)

    def mark_dirty(self, *periods: Period) -> None:
        self._dirty.add([Mark(self._station, period) for period in periods])


def stations_with_files(database: Database) -> set[str]:
    on_disk = (path.name for kind in (database.folder.archive, database.folder.summaries) for path in kind.glob("*/"))
    return {*database.query("SELECT DISTINCT station FROM files")["station"], *on_disk}
