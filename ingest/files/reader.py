"""Read a logger file of any format into a station's samples, with a report of what could not be used."""

from collections.abc import Collection, Generator, Iterator
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import polars as pl

from mastwatch.compute.aggregate.plausibility import doubts
from mastwatch.compute.aggregate.samples import count_readings, merge_samples
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.clock import TimePart
from mastwatch.compute.model.settings import suggestion
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import ALWAYS, DAY, TIME, Period, instants
from mastwatch.compute.model.variables import Quantity
from mastwatch.ingest.files.advice import clock_advice, column_advice, time_advice
from mastwatch.ingest.files.cells import numbers
from mastwatch.ingest.files.clock import StampReader
from mastwatch.ingest.files.device_rows import DeviceRows
from mastwatch.ingest.files.formats import open_sheet, stated
from mastwatch.ingest.files.import_report import ImportReport
from mastwatch.ingest.files.sheet import Block, Header, Sheet
from mastwatch.ingest.files.sources import FileSource
from mastwatch.ingest.files.time_columns import stated_offset, time_columns
from mastwatch.ingest.record_times import NO_TIME, ClockState, TimeRules, UndecidedError
from mastwatch.ingest.timestamps import AFTER_RESET, OTHER_RESETS, explain_implausible, plausible_period

Frames = Iterator[tuple[pl.DataFrame, float]]
"""Frames of samples, each with the share of the file that is done."""
_ROWS_TO_SETTLE = 200
"""This many rows decide the meaning of a time's numeric parts, which then holds for the rest of a growing file."""


@dataclass
class ReadingState:
    """A file's layout as far as it is decided, and the state of its times. It is stored with a followed file."""

    decimal: str | None = None
    day_first: bool | None = None
    parts: tuple[TimePart, ...] | None = None
    is_settled: bool = True
    """False while the rows are too few to be sure of the `parts`."""
    last_plausible: int | None = None
    clock: ClockState = field(default_factory=ClockState)


@dataclass(frozen=True)
class Growth:
    """The circumstances of a file that is followed while it is written."""

    has_paused: bool
    """A last line with no end is read only after a pause."""
    has_ended: bool
    """Rows whose times later rows could change are read only when no more are expected."""
    known_lines: int = 0
    """The number of first lines that were read before, and only show the layout."""
    line_offset: int = 0


class LastRow(NamedTuple):
    """The last row of a block, from which reading can go on."""

    line: int
    header: Header
    first_line: int
    """The line of the first row under this header."""
    state: ReadingState


def open_for(source: FileSource, station: Station) -> Sheet:
    return open_sheet(source, [*station.clock.fields, *station.all_fields, *station.select])


def read_samples(
    source: FileSource, station: Station, report: ImportReport, *, now: int, blank_rows: bool = False
) -> Frames:
    """Yield a file's samples. With `blank_rows`, rows that have only a time are kept."""
    return read_sheet(open_for(source, station), station, report, now=now, blank_rows=blank_rows)


def read_sheet(sheet: Sheet, station: Station, report: ImportReport, *, now: int, blank_rows: bool = False) -> Frames:
    """Yield a table's samples. It is an error if there are none."""
    found = False
    for frame in FileReader(sheet, station, report, now).samples(blank_rows=blank_rows):
        found = True
        yield frame
    if not found:
        causes = {
            "`select` assigns all its rows to other devices.": report.other_rows and not report.rows,
            f"The first problem is at {''.join(report.problems[:1])}.": report.problems,
            "The sensors' columns are empty in every row.": report.empty_rows,
        }
        cause = next((cause for cause, holds in causes.items() if holds), "")
        raise MastwatchError(f"{report.file} has no row that can be used. {cause}".strip())


@dataclass
class FileReader:
    """One pass through a file, or through the new part of one that is followed."""

    sheet: Sheet
    """The table under the latest header."""
    station: Station
    report: ImportReport
    now: int
    state: ReadingState = field(default_factory=ReadingState)
    growth: Growth | None = None
    last_rows: list[LastRow] = field(default_factory=list)
    has_left_a_line: bool = False

    def samples(self, *, blank_rows: bool = False) -> Frames:
        report, advised = self.report, False
        try:
            for rows, done in self._rows():
                filled = rows.filter(pl.any_horizontal(pl.exclude("time").is_not_null()))
                report.empty_rows += rows.height - filled.height
                samples = merge_samples(rows if blank_rows else filled)
                report.repeated_values += count_readings(rows) - count_readings(samples)
                if samples.height and not advised:
                    report.warn(*clock_advice(self.sheet, self.station, samples))
                    # The service examines a followed file's values itself, with those that came before.
                    report.warn(*map(str, () if self.growth else doubts(self.station, samples, self.station.interval)))
                    advised = True
                if samples.height:
                    yield samples, done
        except MastwatchError as error:
            is_named = report.file in str(error) or isinstance(error, UndecidedError)
            raise error if is_named else MastwatchError(f"{report.file}: {error}") from None

    def _rows(self) -> Frames:
        """Return the rows that have a time, with the channels that the file has for that time."""
        while following := (yield from self._rows_under_header()):
            self.report.warn(f"Its header changes at line {(following.header.names_row or 0) + 1}, and was followed.")
            self.sheet, self.state.parts = stated(following), None

    def _rows_under_header(self) -> Generator[tuple[pl.DataFrame, float], None, Sheet | None]:
        sheet, report, positions = self.sheet, self.report, _positions(self.sheet.header, self.station)
        self.station = station = _at_own_interval(self.station, positions)
        times = time_columns(sheet, station.clock.fields)
        stamps, devices = self._decide_layout(times), DeviceRows.of(sheet, station, report)
        rules = TimeRules(station, self.state.clock, stated_offset(sheet, times), sheet.metadata.stamps_start)
        rules.may_grow = self._may_grow
        report.warn(*sheet.warnings, *sheet.metadata.warnings, *time_advice(sheet, station, times))
        before = following = first_line = None
        for read in sheet.blocks([*times, *devices.positions], list(positions.values())):
            if read.cut is not None and self.growth and not self.growth.has_paused:
                self.has_left_a_line = True
                break
            block = _without_cut_stamp(devices.own_rows(_without_blank_rows(read), report), before, times)
            before, following = block.cells.tail(1), block.next_sheet
            for cells, rows in self._interpret(self._unread(block), positions, stamps, rules):
                devices.refuse_mixed(cells, rows, [*times, *positions.values()])
                yield rows, block.done
            if self.growth and read.cells.height:
                first_line = first_line or read.cells["line"][0]
                self.last_rows.append(LastRow(read.cells["line"][-1], sheet.header, first_line, deepcopy(self.state)))
        report.warn(*rules.warnings())
        return following

    @property
    def _may_grow(self) -> bool:
        return self.growth is not None and not self.growth.has_ended

    def _decide_layout(self, times: list[int]) -> StampReader:
        """Decide what the settings and the earlier rows have left open. Keep only what the file has proved."""
        clock, state, sheet = self.station.clock, self.state, self.sheet
        day_first = state.day_first if clock.day_first is None else clock.day_first
        stamps = StampReader.of(sheet, times, day_first, clock.parts or state.parts, self.station.interval)
        is_settled = stamps.inferred_from is None or stamps.inferred_from >= _ROWS_TO_SETTLE
        if stamps.is_ambiguous and not is_settled and self._may_grow:
            raise UndecidedError
        state.day_first, state.parts = stamps.day_first, tuple(stamps.parts) if stamps.has_rows else None
        state.is_settled &= is_settled
        state.decimal = sheet.decimal if sheet.decimal_is_sure else None
        return stamps

    def _unread(self, block: Block) -> Block:
        if not (known := self.growth.known_lines if self.growth else 0):
            return block
        bad_rows = [(line, why) for line, why in block.bad_rows if line > known]
        return replace(block, cells=block.cells.filter(pl.col("line") > known), bad_rows=bad_rows)

    def _interpret(
        self, block: Block, positions: dict[str, int], stamps: StampReader, rules: TimeRules
    ) -> list[tuple[pl.DataFrame, pl.DataFrame]]:
        """Return a block's cells and rows as `_by_fields` does, and report what could not be used."""
        report, problems, unreadable = self.report, list(block.bad_rows), list[tuple[int, str]]()
        if block.cells.height:
            ends = self._plausible(_ends(block, stamps, rules, self.now, problems), block.cells["line"], problems)
            block = replace(block, cells=block.cells.with_columns(ends).drop_nulls("time"))
        parts = list(self._by_fields(block, positions, unreadable)) if block.cells.height else []
        report.rows += block.cells.height
        report.skipped_rows += len(problems)
        report.unreadable_values += len(unreadable)
        shift = self.growth.line_offset if self.growth else 0
        report.note([(line + shift, why) for line, why in problems + unreadable])
        return parts

    def _plausible(self, ends: pl.Series, lines: pl.Series, problems: list[tuple[int, str]]) -> pl.Series:
        """Return the times, with null and a problem for each that is far ahead or comes from a clock that was reset."""
        times, clock, last = ends.to_physical(), self.station.clock, self.state.last_plausible

        def within(period: Period) -> pl.Series:
            return times.is_between(period.start, period.end, closed="right")

        # The service keeps a followed file's future rows, since the host's clock may be the wrong one.
        doubted = ~within(plausible_period(clock, ALWAYS.end if self.growth else self.now))
        oldest = int(times.fill_null(ALWAYS.end).to_numpy().min())
        for period in (AFTER_RESET, *OTHER_RESETS) if clock.earliest is None else ():
            if period.end < oldest or not (reset := within(period)).any():
                continue
            # A record that really runs through such a time also has the year before or after. Only in 1970 is a file
            # doubted as a whole.
            year_around = period.widened(365 * DAY, 365 * DAY)
            if (within(year_around) & ~reset).any() or (last is not None and last in year_around):
                continue
            if period is AFTER_RESET or last is not None or not within(year_around).all():
                doubted |= reset
            elif self._may_grow:
                raise UndecidedError
        problems += [
            (line, explain_implausible(time, self.now))
            for line, time in zip(lines.filter(doubted), times.filter(doubted), strict=True)
        ]
        ends = ends.set(doubted.fill_null(False), None) if doubted.any() else ends
        self.state.last_plausible = ends.to_physical().drop_nulls().last() or last  # type: ignore[assignment]
        return ends

    def _by_fields(
        self, block: Block, positions: dict[str, int], unreadable: list[tuple[int, str]]
    ) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
        """Yield the cells and the rows of each period in which the sensors had other fields."""
        station = self.station
        for period, fields in station.fields_by_period:
            held = period.holds(instants(block.cells))
            part = block if held.all() else replace(block, cells=block.cells.filter(held))
            if not part.cells.height:
                continue
            self.report.warn(
                *column_advice(self.sheet, station, fields, positions, Period.around(instants(part.cells)))
            )
            found = {channel: positions[name] for channel, name in fields.items() if name in positions}
            values = []
            for channel, position in found.items():
                sensor = station.sensors[channel.partition(".")[0]]
                markers, compass = station.missing_words(sensor), sensor.quantity is Quantity.WIND_DIRECTION
                values.append(numbers(part, position, self.sheet, unreadable, markers, compass=compass).alias(channel))
            self.report.unfinished = [channel for channel, position in found.items() if position == block.cut]
            if values:
                yield part.cells, pl.DataFrame([part.cells["time"], *values])


def _positions(header: Header, station: Station) -> dict[str, int]:
    """Return the positions of the columns that a sensor reads, or has read."""
    found = {name: position for name in station.all_fields if (position := header.position(name)) is not None}
    if not found and header.is_by_position:
        raise MastwatchError(
            "it has no row of column names. Name each sensor's column by its number, as with field = 2, "
            "and the time's with clock.field."
        )
    if not found:
        absent = station.all_fields[0]
        raise MastwatchError(
            f"it has none of the sensors' columns, such as {absent!r}. "
            f"{suggestion(absent, header.names)} Set each sensor's field."
        )
    return found


def _at_own_interval(station: Station, positions: Collection[str]) -> Station:
    """Return the interval of the stamps. A file that has only slow sensors is stamped at their interval."""
    sensors = (sensor for sensor in station.sensors.values() if not set(sensor.fields.values()).isdisjoint(positions))
    interval = min(map(station.interval_of, sensors), default=station.interval)
    return station if interval == station.interval else station.model_copy(update={"interval": interval})


def _without_cut_stamp(block: Block, row_before: pl.DataFrame | None, times: Collection[int]) -> Block:
    """Drop a last line whose stamp may be cut. If the time ends the line, a part of it can be another valid time."""
    if block.cut not in times or row_before is None or not (row_before.height and block.cells.height):
        return block
    last, earlier = (str(rows[str(block.cut)][-1]) for rows in (block.cells, row_before))
    if len(last) >= len(earlier):
        return block
    cut = (block.cells["line"][-1], "the file ends within its time")
    return replace(block, cells=block.cells[:-1], bad_rows=[*block.bad_rows, cut])


def _without_blank_rows(block: Block) -> Block:
    if not any(
        column.null_count() or (column.dtype == pl.String and (column == "").any()) for column in block.cells[:, :2]
    ):
        return block
    filled = (
        pl.col(name).cast(pl.String, strict=False).str.strip_chars() != "" for name in block.cells.drop("line").columns
    )
    return replace(block, cells=block.cells.filter(pl.any_horizontal(filled)))


def _ends(block: Block, stamps: StampReader, rules: TimeRules, now: int, problems: list[tuple[int, str]]) -> pl.Series:
    """Return each row's time. A row that cannot be placed gets null, and a problem is noted."""
    read, unreadable = stamps.read(block)
    date_only = stamps.is_date_only(block) and not read["has_offset"][0]
    if (
        date_only
        and rules.station.interval < DAY
        and 1 <= read["instant"].drop_nulls().n_unique() <= read["instant"].count() / 2
    ):
        raise MastwatchError(
            f"its stamps in {stamps.names[0]!r} have no time of day. Name that column too, as in clock.field = "
            '["Date", "Hour"].'
        )
    known, ends = read.drop_nulls("instant"), pl.repeat(None, read.height, dtype=pl.Int64, eager=True)
    if known.height:
        has_offset = known["has_offset"].to_numpy()
        placed = pl.Series(rules.ends(instants(known, "instant"), has_offset=has_offset, date_only=date_only, now=now))
        placed = placed.set(placed == NO_TIME, None) if placed.min() == NO_TIME else placed
        ends = placed if known.height == read.height else ends.scatter(read["instant"].is_not_null().arg_true(), placed)
    ends = ends.cast(TIME).alias("time")
    reported = {line for line, _ in unreadable}
    problems += unreadable
    problems += [
        (line, f"it has no time that exists in {rules.station.clock.timezone}")
        for line in block.cells["line"].filter(ends.is_null())
        if line not in reported
    ]
    return ends
