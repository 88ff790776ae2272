"""Convert a column of cells to numbers."""

from collections.abc import Collection

import polars as pl

from mastwatch.compute.errors import MastwatchError
from mastwatch.ingest.files.header_metadata import header_number
from mastwatch.ingest.files.sheet import Block, Sheet
from mastwatch.ingest.numbers import to_number


def numbers(
    block: Block,
    position: int,
    sheet: Sheet,
    unreadable: list[tuple[int, str]],
    markers: Collection[str] = (),
    *,
    compass: bool = False,
) -> pl.Series:
    """Return a column's numbers; null where it has none, with a note in `unreadable` unless it says so itself."""
    cells, name = block.cells[str(position)], sheet.header.names[position]
    stated = [str(marker) for key in ("", name) for marker in sheet.metadata.missing.get(key, ())]
    markers = [*markers, *stated]
    if cells.dtype == pl.Float32:  # 7.114 should not become 7.113999843597412.
        cells = cells.cast(pl.String)
    if cells.dtype.is_numeric() or cells.dtype == pl.Null:
        values = cells.cast(pl.Float64)
    elif cells.dtype.is_nested() or cells.dtype.is_temporal() or cells.dtype == pl.Binary:
        raise MastwatchError(f"the column {name!r} does not hold numbers. Check the sensor's field.")
    else:
        cells = cells.cast(pl.String).str.strip_chars()
        plain = (
            cells
            if sheet.decimal == "."
            else cells.str.replace(".", "?", literal=True).str.replace(",", ".", literal=True)
        )
        values = plain.cast(pl.Float64, strict=False)
        odd, meanings, errors = values.is_null() & cells.is_not_null(), {}, {}
        for text in cells.filter(odd).unique():
            try:
                meanings[text] = to_number(text, decimal=sheet.decimal, markers=markers, compass=compass)
            except ValueError as error:
                errors[text] = f"{name}: {error}"
        if meanings:
            values = values.fill_null(cells.replace_strict(meanings, default=None, return_dtype=pl.Float64))
        bad = cells.is_in(list(errors)).fill_null(False)
        unreadable += [
            (line, errors[text]) for line, text in zip(block.cells["line"].filter(bad), cells.filter(bad), strict=True)
        ]
    absent = ~values.is_finite()
    for number in (header_number(marker, -1e38, 1e38) for marker in stated):
        absent = absent if number is None else absent | (values == number)
    values = values.set(absent.fill_null(False), None) if absent.any() else values
    return (values * sheet.metadata.factors[name]).round(10) if name in sheet.metadata.factors else values
