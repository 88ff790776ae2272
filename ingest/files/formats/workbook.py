"""Excel workbooks."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from functools import reduce

from mastwatch.compute.errors import MastwatchError, needs_extra
from mastwatch.ingest.files.delimited import decimal_mark
from mastwatch.ingest.files.format import FileFormat, FileProbe
from mastwatch.ingest.files.sheet import HEAD_ROWS, Block, Sheet, find_header

LARGEST_WORKBOOK = 256 * 1024 * 1024
_ALWAYS_ALLOWED = 64 * 1024 * 1024
_MOST_GROWTH = 200
"""Beyond that much memory, a workbook may need this many times its size. A table of numbers needs about 15."""
_BYTES_PER_CELL = 32
"""The memory that the reader needs for each cell up to the last row and column in use, whether it is filled or not."""
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s(?=[^<>]*?\br=["']([A-Z]{1,3})(\d{1,9}))[^<>]*+(?<!/)>""")
_SHARED_CELL = re.compile(rb"""\bt=["']s["'][^<>]*+>\s*<(?:\w+:)?v>(\d{1,9})""")
_SHARED_TEXT = re.compile(rb"<(?:\w+:)?si[\s/>]")


def _column_number(letters: bytes) -> int:
    return reduce(lambda number, letter: 26 * number + letter - ord("A") + 1, letters, 0)


def _pieces(book: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """Yield pieces of a worksheet's XML, each ending with a row."""
    rest = b""
    with book.open(name) as sheet:
        while data := sheet.read(4 * 1024 * 1024):
            piece, _, rest = (rest + data).rpartition(b"row>")
            yield piece
    yield rest


def _excess(content: bytes) -> str | None:
    """Return the reason, if any, why reading an xlsx file would take memory out of all proportion to its size."""
    allowed = max(_ALWAYS_ALLOWED, _MOST_GROWTH * len(content))
    with zipfile.ZipFile(io.BytesIO(content)) as book:
        if (unpacked := sum(member.file_size for member in book.infolist())) > allowed:
            return f"it unpacks to {unpacked:,} bytes"
        shared = b"".join(book.read(name) for name in book.namelist() if name.lower().endswith("sharedstrings.xml"))
        text_sizes, needed = dict(enumerate(map(len, _SHARED_TEXT.split(shared)[1:]))), 0
        for name in (name for name in book.namelist() if name.lower().endswith(".xml")):
            rows, last_column = 0, b""
            for piece in _pieces(book, name):
                if cells := _FILLED_CELL.findall(piece):
                    columns, numbers = map(set, zip(*cells, strict=True))
                    rows, last_column = max(rows, *map(int, numbers)), max(last_column, *columns, key=_column_number)
                needed += sum(text_sizes.get(int(number), 0) for number in _SHARED_CELL.findall(piece))
            if needed > allowed:
                return f"its cells repeat {needed:,} bytes of text"
            if (needed := needed + _BYTES_PER_CELL * rows * _column_number(last_column)) > allowed:
                return f"its cells reach to column {last_column.decode()} and row {rows:,}, far beyond its table"
    return None


def _open(file: FileProbe) -> Sheet:
    """Return the worksheet that looks most like the station's table."""
    source, wanted = file.source, file.wanted
    with needs_extra("excel", "Reading a workbook"):
        import fastexcel
    with source.open() as opened:
        if len(content := opened.stream.read(LARGEST_WORKBOOK + 1)) > LARGEST_WORKBOOK:
            raise MastwatchError(
                f"{source} is larger than the limit of {LARGEST_WORKBOOK:,} bytes for a workbook. Save it as CSV."
            )
    try:
        if content.startswith(b"PK") and (excess := _excess(content)):
            raise MastwatchError(f"{source} would take too much memory: {excess}. Save the table alone, or as CSV.")
        book = fastexcel.read_excel(content)
        tables = [
            book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars()
            for name in book.sheet_names
        ]
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise MastwatchError(f"{source} is not a workbook that can be read: {str(error).splitlines()[0]}") from None
    found = [
        (*way, table) for table in tables if (way := find_header(table.head(HEAD_ROWS).fill_null("").rows(), wanted))
    ]
    if not found:
        raise MastwatchError(f"{source} has no worksheet with a row of column names above rows of data.")
    _, header, table = max(found, key=lambda way: way[0])
    cells = table.rename({name: str(position) for position, name in enumerate(table.columns)}).with_row_index(
        "line", 1
    )[header.first_row :]
    decimal, warning = decimal_mark([cell for row in cells.drop("line").head(2000).rows() for cell in row if cell])
    return Sheet(header, lambda times, numbers: iter([Block(cells, 1)]), decimal, warnings=warning)


FORMAT = FileFormat(open=_open, magic=(b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))
