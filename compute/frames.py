"""From arrays to frames, in which what is unknown is null, and from frames to text."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

Columns = dict[str, NDArray[Any] | pl.Series]
_TIME_FORMAT = "%Y-%m-%dT%H:%M:%S%.fZ"


def to_frame(columns: Mapping[str, NDArray[Any] | pl.Series]) -> pl.DataFrame:
    series = []
    for name, values in columns.items():
        if isinstance(values, pl.Series):
            series.append(values.alias(name))
        elif values.dtype.kind == "f":
            series.append(pl.Series(name, np.where(np.isfinite(values), values, np.nan), nan_to_null=True))
        elif values.dtype.kind == "U":
            series.append(pl.Series(name, [text or None for text in values.tolist()], dtype=pl.String))
        else:
            series.append(pl.Series(name, values))
    return pl.DataFrame(series)


def describe(words: Callable[..., str], *codes: NDArray[Any]) -> pl.Series:
    """For each row, `words` of its whole-number `codes`; null for no words. Each combination is worded once."""
    table = np.array(codes, dtype=np.int64)
    key = np.ravel_multi_index(tuple(table), tuple(table.max(axis=1, initial=0) + 1))
    _, first, index = np.unique(key, return_index=True, return_inverse=True)
    texts = np.array([words(*table[:, row].tolist()) or None for row in first], dtype=object)
    return pl.Series(texts[index].tolist(), dtype=pl.String)


def with_text_times(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.with_columns(pl.selectors.datetime().dt.to_string(_TIME_FORMAT), pl.col(pl.Date).cast(pl.String))


def to_csv(frame: pl.DataFrame, *, header: bool = True) -> bytes:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    inert = frame.with_columns(pl.col(pl.String).str.replace(r"^(\s*[=+\-@]|[\t\r])", "'$1"))
    return inert.write_csv(include_header=header, datetime_format=_TIME_FORMAT).encode()


def format_value(value: object, form: str = "") -> str:
    """A cell for people to read: a dash for what is unknown, and a number in the format `form`."""
    if value is None:
        return "–" if form else ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    text = format(value, form)
    return np.format_float_positional(float(text), trim="-") if "e" in text else re.sub(r"^-(?=[0.]+$)", "", text)
