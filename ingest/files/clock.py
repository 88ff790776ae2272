"""The time of each row of a file, as it is written."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, product

import numpy as np
import polars as pl

from mastwatch.compute.arrays import FloatArray
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.clock import TimePart
from mastwatch.compute.model.timeline import ALWAYS
from mastwatch.ingest.files.sheet import Block, Sheet
from mastwatch.ingest.files.time_columns import as_numbers, infer_parts
from mastwatch.ingest.time_parts import WORDED, parts_by_name, since_midnight
from mastwatch.ingest.timestamps import Stamp, is_compact_date, is_time_count, parse_stamp

_ROWS_TO_INFER_FROM = 5000
_TWO_NUMBERS = r"^\D*(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d{4}|\d\d)(?:\D|$)"
_TIME_FORMATS = (" %H:%M:%S", "T%H:%M:%SZ", "T%H:%M:%S", " %H:%M:%S%.f", "T%H:%M:%S%.fZ", "T%H:%M:%S%.f", " %H:%M", "")


def _texts(cells: pl.DataFrame, positions: Sequence[int], names: Sequence[str]) -> list[pl.Series]:
    """Return the time's columns as text; or as a time, where the file has one column with a type for that."""
    columns = [cells[str(position)] for position in positions]
    if len(columns) == 1 and isinstance(columns[0].dtype, pl.Datetime):
        return columns
    try:
        texts = [column.cast(pl.String).str.strip_chars() for column in columns]
    except pl.exceptions.PolarsError:
        raise MastwatchError(f"the column {names[0]!r} does not hold times. Set clock.field.") from None
    if len(texts) == 1:
        is_pointed = len(texts[0]) and re.fullmatch(r"\d{8,}\.0", texts[0][0] or "")
        return [texts[0].str.strip_suffix(".0")] if is_pointed else texts
    # A spreadsheet gives a date a midnight, a time of day a day of 1899, and a whole number a decimal.
    return [text.str.replace(r"^1899-12-3\d | 00:00:00(\.0+)?$|\.0$", "") for text in texts]


def _joined(texts: Sequence[pl.Series], parts: Sequence[TimePart]) -> tuple[pl.Series, FloatArray | None]:
    """Return each row's stamp as one text, and the microseconds that its numeric parts add to it."""
    given, added = dict(zip(parts, texts, strict=True)), []
    if "year" in given:
        numbers = as_numbers(given["year"])
        # A spreadsheet's "2,025" reads as 2.025, and must not become the year 2002.
        year = pl.Series(np.where(numbers % 1 == 0, numbers, np.nan)).cast(pl.Int64, strict=False)
        year = year + pl.select(pl.when(year < 69).then(2000).when(year < 100).then(1900).otherwise(0)).to_series()
        year = year.cast(pl.String).fill_null(given["year"])
        if "day_of_year" in given:
            day, _, fraction = (
                given["day_of_year"].str.replace(",", ".").str.extract_groups(r"^(\d*)(\.|$)(\d*)$").struct.unnest()
            )
            text = year + "-" + day.str.zfill(3)
            if len(parts) == 2:  # With a time of day beside it, the decimals say the same again.
                added += [since_midnight(as_numbers("0." + fraction + "0"), "day_fraction")] * (fraction != "").any()
        else:
            text = year + "-" + given["month"] + "-" + given["day"]
    else:
        text = given["stamp"] if "stamp" in given else given["date_hour"] + "00"
    if "time" in given:
        text = text + " " + given["time"]
    added += [since_midnight(as_numbers(given[part]), part) for part in parts if part not in WORDED]
    return text, np.sum(added, axis=0) if added else None


def _dated_rows(columns: Sequence[pl.Series]) -> list[pl.Series]:
    """Return the first rows, without those whose date is a word or is empty, as in a row of totals."""
    has_date = columns[0].head(_ROWS_TO_INFER_FROM).cast(pl.String).str.contains(r"\d").fill_null(False)
    return [column.head(_ROWS_TO_INFER_FROM).filter(has_date | (not has_date.any())) for column in columns]


def decide_day_first(stamps: Iterable[pl.Series]) -> bool | None:
    """Return whether dates like 01/02/2026 have the day first, or None if none of the file's dates shows it.

    A number above 12 decides. So do dots, which only day-first countries use. Otherwise the order is taken under which
    the dates are consecutive.
    """
    dates: list[tuple[int, int, int]] = []
    dotted = False
    for texts in stamps:
        if texts.dtype != pl.String or (not dates and not texts.head(50).str.contains(_TWO_NUMBERS).any()):
            return None
        found = texts.str.extract_groups(_TWO_NUMBERS).struct.unnest().drop_nulls().unique(maintain_order=True)
        dates += [(int(first), int(second), int(year)) for first, _, second, year in found.iter_rows()]
        dotted |= (found[:, 1] == ".").all()
        days, months = (sum(date[place] > 12 for date in dates) for place in (0, 1))
        if days != months:
            return days > months
    if dates and dotted:
        return True
    if all(first == second for first, second, _ in dates):
        return None
    ordered = list(dict.fromkeys(dates))
    steps = np.abs(np.diff(np.array(ordered), axis=0))
    days, months = (int((steps == step).all(axis=1).sum()) for step in ((1, 0, 0), (0, 1, 0)))
    if max(days, months) > len(steps) / 2:
        return days > months
    first, second, year = next(date for date in dates if date[0] != date[1])
    raise MastwatchError(
        f"its dates, such as {first:02}/{second:02}/{year}, may be day first or month first. "
        "Set day_first = true or false in the station's clock."
    )


@dataclass
class StampReader:
    """Reads the stamps of one file's blocks, in order."""

    positions: Sequence[int]
    names: Sequence[str]
    parts: Sequence[TimePart]
    day_first: bool | None
    example: str
    """The file's first stamp, if its header has that."""
    inferred_from: int | None = None
    """The number of rows from which the meaning of numeric parts was inferred, if it had to be."""
    is_ambiguous: bool = False
    """True if another meaning fits those rows as well, and gives other times."""
    has_rows: bool = True

    @classmethod
    def of(
        cls,
        sheet: Sheet,
        positions: Sequence[int],
        day_first: bool | None,
        parts: Sequence[TimePart] | None = None,
        interval: int | None = None,
    ) -> "StampReader":
        """Make the clock of a file. Settings that are not given come from the format, or else from the stamps."""
        names = [sheet.header.names[position] for position in positions]
        example = sheet.header.cell(names[0]) if len(names) == 1 else ""
        if not parts or len(parts) != len(names):
            parts = list(sheet.metadata.time.values()) if names == list(sheet.metadata.time) else None
        if parts and day_first is not None:
            return cls(positions, names, parts, day_first, example)
        blocks = (_texts(block.cells, positions, names) for block in sheet.blocks(positions, []) if block.cells.height)
        if (first := next(blocks, None)) is None:
            return cls(positions, names, parts or parts_by_name(names), day_first, example, has_rows=False)
        if len(first[0]) < _ROWS_TO_INFER_FROM and (second := next(blocks, None)):  # A last line can come by itself.
            first = [pl.concat(pair) for pair in zip(first, second, strict=True)]
        inferred_from, is_ambiguous = None, False
        if not parts:
            parts, is_ambiguous = infer_parts(names, _dated_rows(first), interval)
            inferred_from = None if {*parts} <= {"stamp", "time", "date_hour"} else len(first[0])
        if day_first is None and parts[0] == "stamp":
            day_first = decide_day_first(texts[0] for texts in chain([first], blocks))
        return cls(positions, names, parts, day_first, example, inferred_from, is_ambiguous)

    def is_date_only(self, block: Block) -> bool:
        text, added = _joined(_texts(block.cells.head(1), self.positions, self.names), self.parts)
        has_hours = re.search(r":|^\d{9,}|^\d+\.\d*[1-9]", str(text[0])) or self.parts[0] == "date_hour"
        return added is None and not has_hours

    def read(self, block: Block) -> tuple[pl.DataFrame, list[tuple[int, str]]]:
        """Return each row's `instant` and `has_offset`, null where unreadable, and the reasons by line."""
        texts, added = _joined(_texts(block.cells, self.positions, self.names), self.parts)
        stamps, problems = self._read(block, texts)
        if added is None:
            return stamps, problems
        bad = pl.Series(np.isnan(added)) & stamps["instant"].is_not_null()
        why = f"its {' or '.join(self.names[1:])} is no time of day ({', '.join(self.parts)}). See clock.parts"
        microseconds = pl.Series(added, nan_to_null=True).round().cast(pl.Int64)
        problems += [(line, why) for line in block.cells["line"].filter(bad)]
        return stamps.with_columns(instant=pl.col("instant") + microseconds), problems

    def _read(self, block: Block, texts: pl.Series) -> tuple[pl.DataFrame, list[tuple[int, str]]]:
        if isinstance(texts.dtype, pl.Datetime):
            instants = texts.dt.cast_time_unit("us").to_physical()
            return pl.DataFrame({"instant": instants}).with_columns(has_offset=texts.dtype.time_zone is not None), []
        instants, has_offset = self._read_usual(texts)
        others = (instants.is_null() | ~instants.is_between(ALWAYS.start, ALWAYS.end)).arg_true()
        stamps, problems = list[Stamp | None](), []
        example = self.example or str(texts.first())
        has_compact_dates = is_compact_date(example)
        for line, text in zip(block.cells["line"].gather(others), texts.gather(others), strict=True):
            try:
                if has_compact_dates and is_time_count(text or ""):  # Such as their sum, in a row of totals.
                    raise ValueError(f"{text[:40]!r} is not a date like {example!r}")
                stamps.append(self._parse(text or ""))
            except ValueError as error:
                stamps.append(None)
                problems.append((line, str(error)))
        offsets = pl.repeat(has_offset, len(texts), eager=True)
        if stamps:
            instants = instants.scatter(
                others, pl.Series([stamp and stamp.instant for stamp in stamps], dtype=pl.Int64)
            )
            offsets = offsets.scatter(others, [bool(stamp and stamp.has_offset) for stamp in stamps])
        return pl.DataFrame({"instant": instants, "has_offset": offsets}), problems

    def _parse(self, text: str) -> Stamp:
        return parse_stamp(text, day_first=self.day_first, spreadsheet=True)

    def _read_usual(self, texts: pl.Series) -> tuple[pl.Series, bool]:
        """Parse all stamps at once, in the common format that agrees with `parse_stamp` on one of them."""
        sample = texts.slice(len(texts) // 2, 1)
        dates = ("%Y-%m-%d", "%Y/%m/%d", *(("%d/%m/%Y", "%d.%m.%Y") if self.day_first else ("%m/%d/%Y",)))
        with suppress(ValueError, IndexError):
            expected = self._parse(sample[0])
            for date, time in product(dates, _TIME_FORMATS):
                if (
                    sample.str.to_datetime(date + time, time_unit="us", strict=False).to_physical()[0]
                    == expected.instant
                ):
                    times = texts.str.to_datetime(date + time, time_unit="us", strict=False, cache=False)
                    return times.to_physical(), expected.has_offset
        return pl.repeat(None, len(texts), dtype=pl.Int64, eager=True), False
