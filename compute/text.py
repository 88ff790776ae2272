"""Results as text: CSV for programs, and cells for people."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from pydantic import BaseModel

from mastwatch.compute.display_units import UnitSystem

Cells = Mapping[str, object] | BaseModel
"""A row of a table for people."""
_TIME_FORMAT = "%Y-%m-%dT%H:%M:%S%.fZ"


def with_text_times(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.with_columns(pl.selectors.datetime().dt.to_string(_TIME_FORMAT), pl.col(pl.Date).cast(pl.String))


def to_csv(frame: pl.DataFrame, *, header: bool = True) -> bytes:
    """Write CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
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


def text_columns(
    rows: Iterable[Cells], columns: Mapping[str, str], units: UnitSystem = UnitSystem.SI
) -> list[TextColumn]:
    """Return the `columns` of `rows`, each under its key as "Heading" or, for numbers, "Heading [unit]|format"."""
    by_key, found = [dict(row) for row in rows], []
    for key, spec in columns.items():
        heading, _, form = spec.partition("|")
        heading, conversion = units.of_label(heading)
        values: list[Any] = [row.get(key) for row in by_key]
        if conversion:
            values, form = list(map(conversion.apply, values)), conversion.format(form)
        found.append(TextColumn(heading, bool(form), [format_value(value, form) for value in values]))
    return found


def in_units(value: float | None, unit: str, form: str, units: UnitSystem) -> tuple[str, str]:
    """Return the text of a value in this SI `unit`, and the name of the unit that it is then in."""
    conversion = units.of(unit)
    return format_value(conversion.apply(value), conversion.format(form)), conversion.unit


def with_unit(value: float | None, unit: str, form: str, units: UnitSystem) -> str:
    return " ".join(in_units(value, unit, form, units))
