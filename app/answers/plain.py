"""Results as the lists, numbers and text that JSON can hold."""

import math
from collections.abc import Mapping
from datetime import date, datetime
from typing import Any

import numpy as np
import polars as pl
from pydantic import BaseModel

from mastwatch.compute.model.timeline import to_instant, to_text
from mastwatch.compute.text import with_text_times


def plain(value: object) -> Any:
    """A frame becomes a list of rows, a time ISO 8601 in UTC, and a number that is not finite None."""
    match value:
        case None | str() | int():
            return value
        case pl.DataFrame():
            floats = pl.col(pl.Float64)
            return with_text_times(value).with_columns(pl.when(floats.is_finite()).then(floats)).to_dicts()
        case BaseModel():
            return value.model_dump(mode="json")
        case Mapping():
            return {key: plain(item) for key, item in value.items()}
        case list() | tuple():
            return [plain(item) for item in value]
        case float():
            return float(value) if math.isfinite(value) else None
        case np.generic():
            return plain(value.item())
        case datetime():
            return to_text(to_instant(value))
        case date():
            return value.isoformat()
    return value
