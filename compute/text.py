"""Results as text: CSV for programs, and cells for people."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import polars as pl
from pydantic import BaseModel

Cells = Mapping[str, object] | BaseModel
"""A row of a table for people."""
_TIME_FORMAT = "%Y-%m-%dT%H:%M:%S%.fZ"


def with_text_times(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.with_columns(pl.selectors.datetime().dt.to_string(_TIME_FORMAT), pl.col(pl.Date).cast(pl.String))


def to_csv(frame: pl.DataFrame, *, header: bool = True) -> bytes:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    inert = frame.with_columns(pl.col(pl.String).str.replace(r"^(\s*[=+\-@]|[\t\r])", "'$1"))
    return inert.write_csv(include_header=header, datetime_format=_TIME_FORMAT).encode()


def format_value(value: object, form: str = "") -> str:
    """Return a cell for people to read: a dash for what is unknown, and a number in the format `form`."""
    if value is None:
        return "–" if form else ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    text = format(value, form)
    if "e" in text and not form.endswith("e"):  # An exponent is shown only where the format asks for one.
        return np.format_float_positional(float(text), trim="-")
    return re.sub(r"^-(?=[0.]+$)", "", text)


def counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


class TextColumn(NamedTuple):
    heading: str
    is_numeric: bool
    cells: list[str]


def text_columns(rows: Iterable[Cells], columns: Mapping[str, str]) -> list[TextColumn]:
    """Return the `columns` of `rows`, each given under its key as "Heading" or, for numbers, "Heading|format"."""
    by_key, specs = [dict(row) for row in rows], {key: spec.partition("|") for key, spec in columns.items()}
    return [
        TextColumn(heading, bool(form), [format_value(row.get(key), form) for row in by_key])
        for key, (heading, _, form) in specs.items()
    ]
