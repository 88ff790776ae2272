"""Amendments: a person's record that some readings are to be excluded or corrected."""

import hashlib
from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from mastwatch.compute.model.settings import Moment, Settings
from mastwatch.compute.model.timeline import ALWAYS, Period, to_instant


class Proposal(Settings):
    """An amendment that is yet to be made."""

    kind: Literal["exclude", "correct"]
    sensors: tuple[str, ...] = Field(min_length=1)
    start: Moment
    """The amendment applies to the readings after this time."""
    end: Moment | None = None
    """The amendment applies up to this time. Without an end, it applies to future readings too."""
    scale: float = Field(1.0, gt=0)
    """A correction multiplies the value in the standard unit by this, and then adds `offset`."""
    offset: float = 0.0
    reason: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=2000)]

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if not self.period & ALWAYS:
            raise ValueError("its start must come before its end")
        if (self.kind == "correct") == ((self.scale, self.offset) == (1, 0)):
            raise ValueError("a correction needs a scale or an offset, and an exclusion has neither")
        return self

    @property
    def period(self) -> Period:
        return Period(to_instant(self.start), to_instant(self.end) if self.end else ALWAYS.end)

    @property
    def effect(self) -> tuple[object, ...]:
        """A value that is equal for two amendments with the same effect, whatever their reasons."""
        return self.kind, frozenset(self.sensors), self.period, self.scale, self.offset

    @property
    def in_words(self) -> str:
        if self.kind == "exclude":
            return "excluded"
        scaled = [f"× {self.scale:g}"] if self.scale != 1 else []
        shifted = [f"{self.offset:+g}"] if self.offset else []
        return " ".join(["corrected", *scaled, *shifted])

    def made_at(self, moment: datetime) -> "Amendment":
        identifier = hashlib.sha256(f"{self.model_dump_json()} {moment}".encode()).hexdigest()[:8]
        return Amendment(**dict(self), id=identifier, made=moment)


class Amendment(Proposal):
    id: str
    made: Moment
    undone: Moment | None = None
