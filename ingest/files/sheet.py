"""A table from a file of any format, before its cells are interpreted."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field

import polars as pl

from mastwatch.compute.errors import MastwatchError
from mastwatch.ingest.files.header_metadata import HeaderMetadata
from mastwatch.ingest.numbers import to_number
from mastwatch.ingest.timestamps import parse_stamp

_SPACING = str.maketrans("", "", " _#")
HEAD_ROWS = 300
"""The header must come within this many lines."""


@dataclass(frozen=True)
class Block:
    cells: pl.DataFrame
    """`line`, and each column that was asked for, named by its position."""
    done: float
    bad_rows: list[tuple[int, str]] = field(default_factory=list)
    cut: int | None = None
    """If the file ends within the last row, the position of the cell that may have been cut off."""
    next_sheet: "Sheet | None" = None
    """If another header follows this block, the rest of the file."""


@dataclass(frozen=True)
class Header:
    names: list[str]
    units: list[str]
    """The units as the file states them, which are empty where it does not."""
    above: list[str]
    first_row: int
    """The row at which the data begin, counting from 0."""
    example: list[str] = field(default_factory=list)
    """The first row of data, in a file of text."""
    names_row: int | None = None
    """The row of the names, for a header that is not the file's first."""

    @classmethod
    def by_position(cls, example: list[str], width: int, first_row: int = 0) -> "Header":
        """Name the columns by position, for a file that has no header."""
        return cls([str(number + 1) for number in range(width)], [""] * width, [], first_row, example)

    @property
    def is_by_position(self) -> bool:
        return all(name == str(number) for number, name in enumerate(self.names, 1))

    def spelling(self, name: str) -> str | None:
        """Find a format's column in a file whose names a spreadsheet or a person may have changed a little."""
        alike = (own for own in self.names if own.casefold().translate(_SPACING) == name.casefold().translate(_SPACING))
        return name if name in self.names else next(alike, None)

    def has(self, *names: str) -> bool:
        return all(map(self.spelling, names))

    def cell(self, name: str) -> str:
        """Return a cell of the `example` row."""
        return dict(zip(self.names, self.example, strict=False)).get(self.spelling(name) or "", "").strip()

    def position(self, wanted: str) -> int | None:
        """Return the position of the column with this name.

        Otherwise a name that differs only in case, punctuation or unit is taken. Last, a number is a column's position.
        """
        for simplify in (str, _tidy, loose, without_unit):
            found = [index for index, name in enumerate(self.names) if simplify(name) == simplify(wanted) != ""]
            if len(found) > 1 and simplify is not without_unit:
                raise MastwatchError(
                    f"columns {found[0] + 1} and {found[1] + 1} are both named like {wanted!r}. Rename one."
                )
            if len(found) == 1:
                return found[0]
        return int(wanted) - 1 if re.fullmatch(r"[1-9]\d{0,3}", wanted) and int(wanted) <= len(self.names) else None


@dataclass(frozen=True)
class Sheet:
    header: Header
    blocks: Callable[[Sequence[int], Sequence[int]], Iterator[Block]]
    """A function that reads from the start, given the positions of the columns of times and of numbers."""
    decimal: str = "."
    metadata: HeaderMetadata = field(default_factory=HeaderMetadata)
    is_lines: bool = False
    """True if each record is a line of text, so that reading can continue where it ended."""
    warnings: tuple[str, ...] = ()
    decimal_is_sure: bool = False


def _tidy(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def loose(name: str) -> str:
    return re.sub(r"[\W_]", "", _tidy(name))


_UNIT_IN_NAME = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")


def without_unit(name: str) -> str:
    return loose(_UNIT_IN_NAME.sub("", name))


def is_value(cell: str) -> bool:
    """Return whether a cell holds a number or a time."""
    if not re.search(r"\d", cell):
        return False
    for read in (
        to_number,
        lambda text: to_number(text, decimal=","),
        parse_stamp,
        lambda text: parse_stamp(text, day_first=True),
    ):
        try:
            read(cell)
        except ValueError:
            continue
        return True
    return bool(re.fullmatch(r"\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[AaPp][Mm])?", cell))


def is_data(row: Sequence[str]) -> bool:
    wordy = sum(
        bool(re.search(r"[^\W\d]", cell)) and cell.strip('"').lower() not in ("nan", "na") and not is_value(cell)
        for cell in row[:40]
    )
    values = sum(map(is_value, row[:40]))
    return values > 0 and values >= wordy / 2


def _has_date(row: Sequence[str], positions: Sequence[int]) -> bool:
    """Return whether a row has a date, as a row of a logbook has although it is mostly words."""
    return any(re.match(r"\W*\d+[-/.]\d+[-/.]\d", cell) for position, cell in enumerate(row) if position in positions)


def find_header(rows: Sequence[Sequence[str]], wanted: Collection[str]) -> tuple[tuple[int, int], Header] | None:
    """Return the row that names the columns, with a score to compare with other ways of splitting the lines.

    It has the most of the `wanted` names; or else it is the fullest row of distinct names that has
    rows of data, as wide as itself, soon below it.
    """
    keys = {loose(name) for name in wanted}
    best: tuple[tuple[int, int], int] | None = None
    for number, row in enumerate(rows):
        names = _names(row)
        matches = len(keys & {key for name in names for key in (loose(name), without_unit(name))}) if keys else 0
        score = matches, len({name for name in names if name and not is_value(name)})
        below = (other for other in rows[number + 1 : number + 12] if len(other) >= len(names))
        if (
            score[1] > 1
            and (not best or score > best[0] or _supersedes(rows, number, best[1]))
            and (matches > 1 or (not is_data(row) and any(map(is_data, below))))
        ):
            best = score, number
        if best and number > best[1] + 12 and is_data(row):
            break
    if best is None:
        return None

    score, number = best
    names = _names(rows[number])
    sought = [position for position, name in enumerate(names) if loose(name) in keys]
    begun = (is_data(row) or _has_date(row, sought) for row in rows[number + 1 :])
    first = next((later for later, has_begun in enumerate(begun, number + 1) if has_begun), len(rows))
    first = min(first, number + 6)
    stated = next((row for row in rows[number + 1 : first] if len(row) >= len(names)), [""] * len(names))
    in_names = (match[1] if (match := _UNIT_IN_NAME.search(name)) else "" for name in names)
    units = [unit.strip(" ()[]") or in_name for unit, in_name in zip(stated, in_names, strict=False)]
    example = list(rows[first]) if first < len(rows) else []
    return score, Header(names, units, [" ".join(row) for row in rows[:number]], first, example)


def _supersedes(rows: Sequence[Sequence[str]], later: int, earlier: int) -> bool:
    """Return whether a row gives new column names before any data have come under the `earlier` names."""
    shared = set.intersection(*({loose(name) for name in rows[number]} for number in (later, earlier))) - {""}
    return len(shared) > 1 and not any(map(is_data, rows[earlier + 1 : later + 1]))


def _names(row: Sequence[str]) -> list[str]:
    names = [cell.strip() for cell in row]
    if names:
        names[0] = names[0].lstrip("#% ")  # KNMI comments its header out.
    while names and not names[-1]:
        names.pop()
    return names
