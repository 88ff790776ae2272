"""Convert arrays to data frames, in which an unknown value is null."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

Values = NDArray[Any] | pl.Series
Columns = dict[str, Values]


def to_frame(columns: Mapping[str, Values]) -> pl.DataFrame:
    series = []
    for name, values in columns.items():
        if isinstance(values, pl.Series):
            series.append(values.alias(name))
        elif values.dtype.kind == "f":
            is_known = np.isfinite(values)
            if is_known.all():  # Most are, and looking for nulls takes longer than the rest.
                series.append(pl.Series(name, values.copy()))
            else:
                series.append(pl.Series(name, np.where(is_known, values, np.nan), nan_to_null=True))
        elif values.dtype.kind == "U":
            series.append(pl.Series(name, [text or None for text in values.tolist()], dtype=pl.String))
        else:
            series.append(pl.Series(name, values))
    return pl.DataFrame(series)


def describe(words: Callable[..., str], *codes: NDArray[Any]) -> pl.Series:
    """Return, for each row, `words` of its integer `codes`, or null. Each distinct combination is converted once."""
    table = np.array(codes, dtype=np.int64)
    if table.size and (table == table[:, :1]).all():
        return pl.Series([words(*table[:, 0].tolist()) or None], dtype=pl.String).new_from_index(0, table.shape[1])
    key = np.ravel_multi_index(tuple(table), tuple(table.max(axis=1, initial=0) + 1))
    _, first, index = np.unique(key, return_index=True, return_inverse=True)
    return pl.Series([words(*table[:, row].tolist()) or None for row in first], dtype=pl.String)[index]
