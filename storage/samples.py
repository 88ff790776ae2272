"""All that was measured: recent samples in DuckDB, where a commit is quick, and the rest in files."""

import copy
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Self

import polars as pl

from mastwatch.answers.state import DamagedFile
from mastwatch.compute.aggregate.samples import merge_samples
from mastwatch.compute.aggregate.summaries import best_of
from mastwatch.compute.model.timeline import ALWAYS, Period, instants, merge_periods, to_datetime, to_text
from mastwatch.storage.archive import Archive, Piece, span_of, split_by_span
from mastwatch.storage.checksum import DamagedError, write_with_checksum
from mastwatch.storage.combining import Added, Incoming, Provisional, combine
from mastwatch.storage.database import Database, Transaction
from mastwatch.storage.inventory import Inventory, writing
from mastwatch.storage.pending import mark
from mastwatch.storage.recent import Recent, delete_recent, read_recent, recent_spans

_WITHIN = 'station = ? AND "interval" = ? AND time > ? AND time <= ?'


class SampleStore:
    """One station's samples, and the summaries of those that are gone. Only one thread at a time may change its files.

    Every change to them first leaves a mark in `pending`, which stays until the results that
    depend on it have been stored. So a crash at any point costs only some repeated work.
    """

    def __init__(self, database: Database, station: str, archive: Archive | None = None) -> None:
        self._database, self._station = database, station
        self.archive = archive or Archive(database.folder.archive / station)
        self.summaries = Archive(database.folder.summaries / station)
        self.inventory = Inventory(database, station)
        self._newest_archived: int | None = None
        self._at_hand: Recent | None = None

    def load(self) -> None:
        """Notice the files that are missing, and take in those that someone has put back."""
        for archive, unlisted in self.inventory.compare(self.archive, self.summaries):
            self.mark_pending(*merge_periods(file.span for file in unlisted))
            self.inventory.add(archive, unlisted)

    def damage(self) -> list[DamagedFile]:
        """As far as reading the files has shown it."""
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

    def having(self, recent: Recent) -> Self:
        """For reading, with these `recent` samples taken as they were."""
        store = copy.copy(self)
        store._at_hand = recent
        return store

    def _recent(self, transaction: Transaction, period: Period) -> Recent:
        return read_recent(transaction, [self._station], period)[self._station]

    def read(self, period: Period, interval: int) -> pl.DataFrame:
        # Recent rows are read first, so that none can slip into the archive unseen.
        recent = self._at_hand
        if not (recent and recent.has(period)):
            with self._database.transaction() as transaction:
                recent = self._recent(transaction, period)
        return merge_samples(self.archive.read(period, interval), recent.samples(period, interval))

    def recent_spans(self, period: Period = ALWAYS) -> list[Piece]:
        """The interval and extent of each UTC day's recent samples within `period`."""
        if self._at_hand and self._at_hand.has(period):
            return self._at_hand.spans(period)
        return recent_spans(self._database, [self._station], period)[self._station]

    def spans(self, period: Period = ALWAYS) -> list[Piece]:
        """Pieces, each small enough to read at once, that between them hold all the samples."""
        recent = {Piece(interval, span_of(span.end, interval)) for interval, span in self.recent_spans(period)}
        return [Piece(interval, span & period) for interval, span in sorted({*recent, *self.archive.spans(period)})]

    def newest_archived(self) -> int:
        """No sample in the archive is newer. With none, it is the start of time."""
        if self._newest_archived is None:
            last_files = dict(self.archive.spans())
            ends = (instants(self.archive.read(span, interval))[-1:] for interval, span in last_files.items())
            self._newest_archived = max((int(end[0]) for end in ends if len(end)), default=ALWAYS.start)
        return self._newest_archived

    def channels(self) -> set[str]:
        recent = self._database.query("SELECT DISTINCT channel FROM recent WHERE station = ?", self._station)
        return self.archive.column_names().union(recent["channel"])

    def expired(self, instant: int) -> list[Piece]:
        """The archive's files that end by `instant`."""
        return [file for file in self.archive.spans(Period(end=instant)) if file.span.end <= instant]

    # Changing

    def add(self, incoming: Incoming, names: Mapping[str, list[str]], *, dry_run: bool = False) -> Added:
        """Put samples in the archive. `names` has all the names under which each channel may be stored."""
        added, interval, whole = Added(), incoming.interval, Period.around(instants(incoming.samples))
        provisional = self._provisional(whole, interval)
        if incoming.unfinished and not dry_run:
            self._note_provisional(incoming, provisional)
        for span, samples in split_by_span(incoming.samples, interval):
            file = Piece(interval, span)
            part = replace(incoming, samples=samples, unfinished=incoming.unfinished if whole.end in span else ())
            with self._database.deleting_samples, self._database.transaction() as transaction:
                recent = self._recent(transaction, span)
                present = merge_samples(self.archive.read_file(file), recent.samples(span, interval))
                combined = combine(present, part, names, provisional)
                added += combined.added
                if dry_run or combined.content is None:
                    continue
                if combined.ousted.height:
                    with writing():
                        place = self._database.folder.place_aside(self.archive.path(file), "replaced")
                        write_with_checksum(place, combined.ousted)
                absorbed = [period for its, period in recent.spans(span) if its == interval]
                self.mark_pending(*merge_periods([span & whole, *absorbed]))
                self._write(file, combined.content)
                if absorbed:
                    delete_recent(transaction, self._station, file)
        return added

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

    def archive_recent(self, until: int) -> list[Piece]:
        """As `absorb`, for the recent samples up to `until`, and for whoever derives them later."""
        with self._database.transaction() as transaction:
            recent = self._recent(transaction, Period(end=until))
        self.mark_pending(*(span for _, span in recent.spans(ALWAYS)))
        return list(self.absorb(recent))

    def absorb(self, recent: Recent) -> Iterator[Piece]:
        """Copy `recent` samples into the files, and give what was copied. Those of a damaged file wait for repair."""
        for interval, period in recent.spans(ALWAYS):
            file = Piece(interval, span_of(period.end, interval))
            with suppress(DamagedError):
                self._write(file, merge_samples(self.archive.read_file(file), recent.samples(period, interval)))
                yield Piece(interval, period)

    def _write(self, file: Piece, content: pl.DataFrame) -> None:
        self._newest_archived = max([self.newest_archived(), *instants(content)[-1:].tolist()])
        self.inventory.write(self.archive, file, content)

    def add_summary(self, summary: pl.DataFrame, window: int, *, wins_ties: bool) -> None:
        """Of these statistics and those already kept, the better stay."""
        for span, rows in split_by_span(summary, window):
            kept = self.summaries.read_file(file := Piece(window, span))
            content = best_of(rows, kept) if wins_ties else best_of(kept, rows)
            if not content.equals(kept):
                self.inventory.write(self.summaries, file, content)

    def mark_pending(self, *periods: Period) -> None:
        mark(self._database, {self._station: periods})


def stations_with_files(database: Database) -> set[str]:
    on_disk = (path.name for kind in (database.folder.archive, database.folder.summaries) for path in kind.glob("*/"))
    return {*database.query("SELECT DISTINCT station FROM files")["station"], *on_disk}
