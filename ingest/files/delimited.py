"""Delimited text as people save it. Most loggers' formats are this with a header of their own."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import islice

import polars as pl

from mastwatch.compute.errors import MastwatchError
from mastwatch.ingest.files.sheet import HEAD_ROWS, Block, Header, Sheet, find_header, is_data, loose
from mastwatch.ingest.files.sources import FileSource

LONGEST_LINE = 1024 * 1024
_MOST_COLUMNS, _MOST_HEADERS = 5000, 100
BLOCK_BYTES = 16 * 1024 * 1024
_LOOK_BYTES = 2 * 1024 * 1024
"""The block size when no numbers are wanted. Such a caller usually reads only the first block."""
_HEAD_BYTES = 256 * 1024
DELIMITERS = (",", ";", "\t", "|", " ")
_WITH_DECIMALS = re.compile(rb'[\n;\t| "]([-+]?\d++[.,]\d++)(?=[\n;\t| "])')
_NUMBER_WITH_MARK = re.compile(r"\s*[-−+]?(\d+(?:[., ']\d{3})*?)([.,])(\d+)\s*")
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp932", "gbk", "latin-1")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


@dataclass(frozen=True)
class Text:
    """A file of text, and its first lines."""

    source: FileSource
    encoding: str
    lines: list[str]

    @classmethod
    def of(cls, source: FileSource, head: bytes, wanted: Collection[str]) -> "Text":
        encoding = _encoding(head, wanted)
        # A last line with no end comes by itself, and may be the only row.
        start = b"".join(chunk for chunk, _, _ in islice(chunks(source, encoding, _HEAD_BYTES), 2))
        return cls(source, encoding, [line.strip("\0") for line in start.decode(errors="replace").split("\n")[:-1]])

    @property
    def has_byte_lines(self) -> bool:
        return "16" not in self.encoding and "32" not in self.encoding

    def sheet(self, header: Header, delimiter: str, *, ragged: bool = False) -> Sheet:
        """Read the file as a table. With `ragged`, rows may be shorter than the header."""
        rows = [split(line, delimiter) for line in self.lines[header.first_row :][:2000]]
        cells = [cell for row in rows for cell in row]
        sure = self.source.decimal or _proven_mark(cells) or (None if delimiter == "," else self._later_mark(header))
        decimal, warnings = (sure, ()) if sure else decimal_mark(cells, delimiter)
        layout = _Dialect(self, delimiter, decimal, replace(header, example=rows[0] if rows else []), ragged)
        return replace(layout.sheet(), warnings=warnings, decimal_is_sure=bool(sure))

    def _later_mark(self, header: Header) -> str | None:
        """Look through the whole file for the decimal mark, if its first rows do not show it."""
        for number, (chunk, _, _) in enumerate(chunks(self.source, self.encoding, _LOOK_BYTES)):
            rows = chunk if number else chunk.split(b"\n", header.first_row)[-1]
            if mark := _proven_mark(match[1].decode() for match in islice(_WITH_DECIMALS.finditer(rows), 2000)):
                return mark
        return None


def open_delimited(text: Text, wanted: Collection[str]) -> Sheet:
    ways: list[tuple[tuple[int, int], Header, str]] = []
    for delimiter in DELIMITERS:
        rows = [split(line, delimiter) for line in text.lines[:HEAD_ROWS]]
        # Spaces split any title into words, so they count only when nothing else does.
        if (delimiter != " " or not ways) and (found := find_header(rows, wanted)):
            ways.append((*found, delimiter))
    if ways:
        _, header, delimiter = max(ways, key=lambda way: way[0])
        return text.sheet(header, delimiter)
    first, line = next(((number, line) for number, line in enumerate(text.lines) if line.strip()), (0, ""))
    for delimiter in (";", "\t", "|", ",", " "):  # A comma may be a decimal mark.
        if 1 < len(cells := split(line, delimiter)) <= _MOST_COLUMNS and is_data(cells):
            return text.sheet(Header.by_position(cells, len(cells), first), delimiter)
    problem = f"has no row of column names above rows of data in its first {HEAD_ROWS} lines" if line else "is empty"
    raise MastwatchError(f"{text.source} {problem}. It should be a table of a logger's records.")


def _encoding(head: bytes, wanted: Collection[str]) -> str:
    if marked := [encoding for mark, encoding in _MARKS if head.startswith(mark)]:
        return marked[0]
    for encoding, zeros in (("utf-16-le", head[1:200:2]), ("utf-16-be", head[:200:2])):
        if zeros and zeros.count(0) > 0.8 * len(zeros) and head[:200].count(0) < 0.6 * len(head[:200]):
            return encoding
    with suppress(UnicodeDecodeError):
        codecs.getincrementaldecoder("utf-8")().decode(head)
        return "utf-8"
    # A code page does not say which it is. Digits are alike in all, so only the names can tell.
    return max(_CODE_PAGES, key=lambda page: sum(name in head.decode(page, errors="replace") for name in wanted))


def _proven_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark of the unambiguous cells, which 1,013 and 1.013 are not."""
    marks = Counter(
        match[2]
        for match in filter(None, map(_NUMBER_WITH_MARK.fullmatch, cells))
        if len(match[3]) != 3 or match[1] == "0" or not match[1].isdigit() or len(match[1]) > 3
    )
    return max(".,", key=marks.__getitem__) if marks else None


def decimal_mark(cells: Sequence[str], delimiter: str = "") -> tuple[str, tuple[str, ...]]:
    """Return the decimal mark, with a warning if a comma could also separate thousands."""
    if proven := _proven_mark(cells):
        return proven, ()
    examples = {match[2]: match[0].strip() for match in filter(None, map(_NUMBER_WITH_MARK.fullmatch, cells))}
    # Where commas divide the cells, they do not also mark the decimals.
    if delimiter == "," or examples.keys() != {","}:
        return ".", ()
    return ",", (
        f"In {examples[',']} the comma was taken as the decimal mark. Nothing shows that it is not for thousands.",
    )


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        # A date, its time of day and its AM or PM stay together.
        line = re.sub(r"(?<=\d[-/.]\d\d) +(?=\d\d?:\d\d)", "T", " ".join(line.split()))
        line = re.sub(r"(?<=:\d\d) (?=[AaPp][Mm]?\b)", "", line)
    if '"' not in line:
        return line.split(delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def chunks(source: FileSource, encoding: str, size: int) -> Iterator[tuple[bytes, float, bool]]:
    """Yield chunks of lines in UTF-8, each with the share done and whether the file had the last line feed."""
    decoder, rest = codecs.getincrementaldecoder(encoding)(errors="replace"), b""
    with source.open() as opened:
        while True:
            try:
                read = opened.stream.read(size)
                data = rest + (read if encoding == "utf-8" else decoder.decode(read, final=not read).encode())
            except UnicodeError as error:
                raise MastwatchError(f"{source} is not text in {encoding}: {error}. Save it as UTF-8.") from None
            end = max(data.rfind(b"\n"), data.rfind(b"\r", 0, -1)) + 1 if read else len(data)
            lines, rest = data[:end], data[end:]
            if len(rest) > LONGEST_LINE:
                raise MastwatchError(
                    f"{source} has a line longer than the limit of {LONGEST_LINE:,} bytes. Is it a text table?"
                )
            if b"\r" in lines:
                lines = lines.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            if lines:
                ended = lines.endswith(b"\n")
                yield lines if ended else lines + b"\n", opened.done(), ended
            if not read:
                return


@dataclass(frozen=True)
class _Dialect:
    text: Text
    delimiter: str
    decimal: str
    header: Header
    ragged: bool
    headers_before: int = 0

    def sheet(self) -> Sheet:
        return Sheet(self.header, partial(_blocks, self), self.decimal, is_lines=self.text.has_byte_lines)


def _blocks(layout: _Dialect, times: Sequence[int], numbers: Sequence[int]) -> Iterator[Block]:
    line = 0
    # Short rows are filled up, so many columns of them would take memory out of proportion.
    size = BLOCK_BYTES // (len(times) + len(numbers)) if layout.ragged else BLOCK_BYTES
    size = size if numbers else min(size, _LOOK_BYTES)
    for chunk, done, ended in chunks(layout.text.source, layout.text.encoding, size):
        if (
            skipped := min(layout.header.first_row - line, chunk.count(b"\n") if line < layout.header.first_row else 0)
        ) > 0:
            chunk, line = chunk.split(b"\n", skipped)[-1], line + skipped
        if not chunk:
            continue
        count = chunk.count(b"\n")
        cells = _regular(layout, chunk, count, times, numbers)
        if cells is None:
            block = _line_by_line(layout, chunk, line + 1, sorted({*times, *numbers}), done)
        else:
            block = Block(cells.with_row_index("line", line + 1), done)
        if not (ended or block.next_sheet):  # A last line with no end comes by itself.
            written = len(split(chunk[:-1].decode(errors="replace"), layout.delimiter))
            block = replace(block, cut=min(written, len(layout.header.names)) - 1)
        yield block
        if block.next_sheet:
            return
        line += count


def _regular(
    layout: _Dialect, chunk: bytes, lines: int, times: Sequence[int], numbers: Sequence[int]
) -> pl.DataFrame | None:
    """Return the quick way, for lines that all have the header's number of cells; None for any others."""
    width = len(layout.header.names)
    has_other_lines = b"#" in chunk or b"\0" in chunk
    if layout.delimiter == " " or has_other_lines or chunk.count(layout.delimiter.encode()) != lines * (width - 1):
        return None
    for number_type in (pl.Float64, pl.String)[layout.decimal != "." :]:
        schema = {
            str(index): number_type if index in numbers and index not in times else pl.String for index in range(width)
        }
        with suppress(pl.exceptions.PolarsError):
            cells = pl.read_csv(chunk, has_header=False, separator=layout.delimiter, schema=schema)
            may_hold_names = (number_type == pl.String or not numbers) and not layout.header.is_by_position
            if may_hold_names and any(
                cells[str(at)].str.strip_chars().is_in(layout.header.names).any() for at in {*times, *numbers}
            ):
                return None
            return cells if cells.height == lines else None
    return None


def _line_by_line(layout: _Dialect, chunk: bytes, first_line: int, positions: Sequence[int], done: float) -> Block:
    header, lines = layout.header, chunk.decode(errors="replace").split("\n")[:-1]
    width, numbers, rows, bad_rows = len(header.names), list[int](), list[list[str]](), list[tuple[int, str]]()
    names, data_from, next_sheet = set() if header.is_by_position else set(header.names) - {""}, 0, None
    for index, line in enumerate(lines):
        number, line = first_line + index, line.strip("\0\x1a\ufeff")  # What a logger leaves when it loses power.
        if index < data_from or not line.strip(f' \t"{layout.delimiter}'):
            continue
        cells = split(line, layout.delimiter)
        if not names.isdisjoint(map(str.strip, cells)) and (later := _later_header(layout, lines, index)):
            # Two downloads have been joined. The lines just above the names are the header's too.
            data_from, top = later.first_row, number - len(header.above)
            bad_rows = [problem for problem in bad_rows if problem[0] < top]
            while (
                numbers and numbers[-1] >= top and not is_data(split(lines[numbers[-1] - first_line], layout.delimiter))
            ):
                numbers.pop(), rows.pop()
            if (later.names, later.units) != (header.names, header.units):
                next_sheet = _sheet_below(layout, replace(later, first_row=first_line - 1 + data_from), number)
                break
        elif line.lstrip().startswith(("# ", "##", "```")) or line == "#":
            continue
        # With a cell too few or too many, there is no telling which value is whose.
        elif (len(cells) < width and not layout.ragged) or any(cell.strip() for cell in cells[width:]):
            if not line.startswith("#"):
                bad_rows.append((number, f"it has {len(cells)} cells where the header has {width}"))
        else:
            numbers.append(number)
            rows.append([cells[position] if position < len(cells) else "" for position in positions])
    frame = pl.DataFrame(rows, schema={str(position): pl.String for position in positions}, orient="row")
    return Block(frame.with_columns(line=pl.Series(numbers, dtype=pl.UInt32)), done, bad_rows, next_sheet=next_sheet)


def _later_header(layout: _Dialect, lines: list[str], index: int) -> Header | None:
    """Return a new header if this line names the columns again. Its `first_row` counts within the `lines`."""
    # Only the look of the data counts, so that the same header is worked out once, however often it comes.
    below = tuple(
        re.sub(r"\d", "1", line) if line.lstrip('" ')[:1].isdigit() else line for line in lines[index + 1 : index + 8]
    )
    found = _header_of((lines[index].strip("\ufeff"), *below), layout.delimiter, tuple(layout.header.names))
    if found is None:
        return None
    first_row = index + found.first_row
    return replace(
        found, first_row=first_row, example=split("".join(lines[first_row : first_row + 1]), layout.delimiter)
    )


@lru_cache(8)
def _header_of(lines: tuple[str, ...], delimiter: str, names: tuple[str, ...]) -> Header | None:
    rows, known = [split(line, delimiter) for line in lines], {loose(name) for name in names}
    if is_data(rows[0]) or sum(loose(cell) in known for cell in rows[0] if cell.strip()) < min(len(known), 2):
        return None
    found = find_header(rows, names)
    return found[1] if found and not found[1].above else None


def _sheet_below(layout: _Dialect, header: Header, line: int) -> Sheet:
    if layout.headers_before >= _MOST_HEADERS:
        raise MastwatchError(f"its header changes more than {_MOST_HEADERS} times, last at line {line}. Split it.")
    header = replace(header, above=layout.header.above, names_row=line - 1)
    return replace(layout, header=header, headers_before=layout.headers_before + 1).sheet()
