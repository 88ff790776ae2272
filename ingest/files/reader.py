"""Read a logger file of any format into a station's samples, with a report of what could not be used."""

from collections.abc import Collection, Generator, Iterator
from dataclasses import dataclass, replace

import polars as pl

from mastwatch.compute.aggregate.samples import count_readings, merge_samples, unit_advice
from mastwatch.compute.errors import MastwatchError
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
from mastwatch.ingest.files.time_columns import time_columns
from mastwatch.ingest.record_times import NO_TIME, ClockState, TimeRules
from mastwatch.ingest.timestamps import AFTER_RESET, OTHER_RESETS, explain_implausible, plausible_period

Frames = Iterator[tuple[pl.DataFrame, float]]
"""Each with the share of the file that is done."""
_ROWS_TO_FIX_CLOCK = 20
"""What so many rows show of the way that stamps are written holds for the rest of a file that grows."""


def open_for(source: FileSource, station: Station) -> Sheet:
    return open_sheet(source, [*station.clock.fields, *station.all_fields, *station.select])


def read_samples(
    source: FileSource, station: Station, report: ImportReport, *, now: int, blank_rows: bool = False
) -> Frames:
    """`blank_rows` keeps those with only a time."""
    return read_sheet(open_for(source, station), station, report, now=now, blank_rows=blank_rows)


def read_sheet(sheet: Sheet, station: Station, report: ImportReport, *, now: int, blank_rows: bool = False) -> Frames:
    """Yield a table's samples. It is an error if there are none."""
    found = False
    for frame in FileReader(sheet, station, report, now, ClockState()).samples(blank_rows=blank_rows):
        found = True
        yield frame
    if not found:
        causes = {
            "All its rows are others', by `select`.": report.other_rows and not report.rows,
            f"The first problem is at {''.join(report.problems[:1])}.": report.problems,
            "The sensors' columns are empty in every row.": report.empty_rows,
        }
        cause = next((cause for cause, holds in causes.items() if holds), "")
        raise MastwatchError(f"{report.file} has no row that can be used. {cause}".strip())


@dataclass
class FileReader:
    """One pass through a file."""

    sheet: Sheet
    """That of the header which was met last."""
    station: Station
    report: ImportReport
    now: int
    clock: ClockState

    def samples(self, *, blank_rows: bool = False) -> Frames:
        report, advised = self.report, False
        try:
            for rows, done in self._rows():
                filled = rows.filter(pl.any_horizontal(pl.exclude("time").is_not_null()))
                report.empty_rows += rows.height - filled.height
                samples = merge_samples(rows if blank_rows else filled)
                report.repeated_values += count_readings(rows) - count_readings(samples)
                if samples.height and not advised:
                    advice = unit_advice(self.station, samples.head(20_000), self.station.interval)
                    report.warn(*advice.values(), *clock_advice(self.sheet, self.station, samples))
                    advised = True
                if samples.height:
                    yield samples, done
        except MastwatchError as error:
            raise error if report.file in str(error) else MastwatchError(f"{report.file}: {error}") from None

    def _rows(self) -> Frames:
        """Rows with a time, and the channels that the file has for that time."""
        while following := (yield from self._rows_under_header()):
            self.report.warn(f"Its header changes at line {(following.header.names_row or 0) + 1}, and was followed.")
            self.sheet, self.clock.parts = stated(following), None

    def _rows_under_header(self) -> Generator[tuple[pl.DataFrame, float], None, Sheet | None]:
        sheet, report, positions = self.sheet, self.report, _positions(self.sheet.header, self.station)
        self.station = station = _at_own_interval(self.station, positions)
        times = time_columns(sheet, station.clock.fields)
        day_first = self.clock.day_first if station.clock.day_first is None else station.clock.day_first
        stamps = StampReader.of(sheet, times, day_first, station.clock.parts or self.clock.parts, station.interval)
        rules = TimeRules(station, self.clock, sheet.metadata.utc_offset, sheet.metadata.stamps_start)
        devices = DeviceRows.of(sheet, station, report)
        report.warn(*sheet.warnings, *time_advice(sheet, station, times))
        before = following = None
        for block in sheet.blocks([*times, *devices.positions], list(positions.values())):
            block = _without_cut_stamp(devices.own_rows(_without_blank_rows(block), report), before, times)
            problems, before, following = list(block.bad_rows), block.cells.tail(1), block.next_sheet
            if block.cells.height:
                ends = _ends(block, stamps, rules, self.now, problems)
                block = replace(block, cells=block.cells.with_columns(ends).drop_nulls("time"))
            report.skipped_rows += len(problems)
            report.rows += block.cells.height
            unreadable: list[tuple[int, str]] = []
            parts = list(self._by_fields(block, positions, unreadable)) if block.cells.height else []
            report.unreadable_values += len(unreadable)
            report.note(problems + unreadable)
            for cells, rows in parts:
                devices.refuse_mixed(cells, rows, [*times, *positions.values()])
                yield rows, block.done
        if report.rows >= _ROWS_TO_FIX_CLOCK:
            self.clock.day_first, self.clock.parts = stamps.day_first, tuple(stamps.parts)
        report.warn(*rules.warnings())
        return following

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
    """A file that has only slow sensors is stamped at their interval."""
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
    lines, times, clock = block.cells["line"], ends.to_physical(), rules.station.clock

    def within(period: Period) -> pl.Series:
        return times.is_between(period.start, period.end, closed="right")

    doubted = ~within(plausible_period(clock, now))
    oldest = int(times.fill_null(ALWAYS.end).to_numpy().min())
    for period in (AFTER_RESET, *OTHER_RESETS) if clock.earliest is None else ():
        if period.end < oldest or not (reset := within(period)).any():
            continue
        # A record that really runs through such a time also has the year before or after. Only in 1970 is a file
        # doubted as a whole.
        around = within(period.widened(365 * DAY, 365 * DAY))
        if not (around & ~reset).any() and (period is AFTER_RESET or not around.all()):
            doubted |= reset
    reported = {line for line, _ in unreadable}
    problems += unreadable
    problems += [
        (line, f"it has no time that exists in {clock.timezone}")
        for line in lines.filter(times.is_null())
        if line not in reported
    ]
    problems += [
        (line, explain_implausible(time, now))
        for line, time in zip(lines.filter(doubted), times.filter(doubted), strict=True)
    ]
    return ends.set(doubted.fill_null(False), None) if doubted.any() else ends
