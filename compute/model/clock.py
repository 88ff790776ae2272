"""The settings for the timestamps of a station's records."""

from typing import Literal, Self

from pydantic import model_validator

from mastwatch.compute.model.settings import FieldName, Moment, Settings, Zone

TimePart = Literal[
    "stamp",
    "date_hour",
    "year",
    "month",
    "day",
    "day_of_year",
    "time",
    "hour",
    "minute",
    "second",
    "hhmm",
    "hhmmss",
    "hh.mm",
    "day_fraction",
]


class Clock(Settings):
    field: FieldName | tuple[FieldName, ...] = "time"
    """The time column or key, or a list of its parts from the year down."""
    parts: tuple[TimePart, ...] | None = None
    """The meaning of each column of `field`, where the file does not show it. Days and hours may have decimals."""
    timezone: Zone = "UTC"
    """The zone of stamps that have no offset."""
    stamp: Literal["start", "end"] = "end"
    """The end of its interval that a timestamp marks."""
    day_first: bool | None = None
    """If true, 01/02/2026 is 1 February. By default the file's other dates decide."""
    twelve_hour: bool | None = None
    """If true, the hours run from 1 to 12 with no AM or PM, and the order of the records shows which is meant."""
    earliest: Moment | None = None
    """Stamps before this are set aside, as coming from a logger that was reset."""

    @model_validator(mode="after")
    def _a_part_for_each_field(self) -> Self:
        if self.parts is None:
            return self
        if len(self.parts) != len(self.fields):
            raise ValueError(f"parts has {len(self.parts)} items and field has {len(self.fields)}. Give one for each.")
        dates = (("stamp",), ("date_hour",), ("year", "day_of_year"), ("year", "month", "day"))
        date = next((date for date in dates if self.parts[: len(date)] == date), None)
        if date is None or {part for date in dates for part in date} & {*self.parts[len(date) :]}:
            raise ValueError(
                'parts must begin with the date, once: "stamp", or "year" with "day_of_year" or "month", "day".'
            )
        return self

    @property
    def fields(self) -> tuple[str, ...]:
        return (self.field,) if isinstance(self.field, str) else self.field
