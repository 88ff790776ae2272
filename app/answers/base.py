"""The base class of the API's responses, their shared value types, and the conversion of results to JSON values."""

import math
from collections.abc import Mapping
from datetime import date, datetime
from typing import Annotated, Any, Self

import numpy as np
import polars as pl
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from mastwatch.compute.model.timeline import to_instant, to_text
from mastwatch.compute.text import with_text_times


def plain(value: object) -> Any:
    """Convert a result to JSON values. A frame becomes a list of rows, a time ISO 8601 text in UTC, and NaN None."""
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


Time = Annotated[str, Field(json_schema_extra={"format": "date-time"})]
"""A time as ISO 8601 text in UTC."""
Date = Annotated[str, Field(json_schema_extra={"format": "date"})]
Number = Annotated[float | None, BeforeValidator(plain)]
"""A number that is None where the computed value is NaN."""


class Answer(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True, defer_build=True)

    @classmethod
    def rows(cls, frame: pl.DataFrame) -> list[Self]:
        """Return one instance for each row of a frame whose columns are this class's fields."""
        return [cls.model_validate(row) for row in plain(frame)] if frame.height else []

    @classmethod
    def first(cls, frame: pl.DataFrame) -> Self | None:
        return cls.model_validate(plain(frame.row(0, named=True))) if frame.height else None
