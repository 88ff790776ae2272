"""Any of a station's sensors and columns through time, and the evidence for an event."""

from typing import Literal

from pydantic import Field

from mastwatch.answers.base import Answer, Time
from mastwatch.answers.reports import DriftHistory
from mastwatch.answers.rows import EventRow
from mastwatch.compute.model.amendment import Amendment, Proposal

Relation = Literal["difference", "ratio"]
MOST_SERIES = 12


class Plottable(Answer):
    """A sensor, or a column of `windows` that holds numbers."""

    name: str
    description: str
    unit: str


class Flagged(Answer):
    time: Time
    value: float
    is_bad: bool
    """Otherwise it is suspect."""
    why: str


class Series(Plottable):
    """Thinned, with each stretch's extremes kept. A null marks a gap."""

    of_samples: bool
    """Otherwise it is of windows."""
    times: list[Time]
    values: list[float | None]
    flagged: list[Flagged]


class Quartiles(Answer):
    low: float
    median: float
    high: float
    count: int


class QuartilesAt(Quartiles):
    time: Time


class QuartilesFrom(Quartiles):
    direction: float


class Compared(Answer):
    """The first series less the second, or over it, window by window."""

    title: str
    unit: str
    step_seconds: float
    through_time: list[QuartilesAt]
    by_direction: list[QuartilesFrom]


class SeriesSet(Answer):
    start: Time
    end: Time
    series: list[Series]
    compared: Compared | None
    events: list[EventRow]
    """Those of the period that blame one of these sensors, or none."""
    amendments: list[Amendment]
    """Those in force that reach into the period."""


class Preview(Answer):
    readings: int


class EventEvidence(Answer):
    event: EventRow
    sensors: list[str]
    """The event's sensors."""
    start: Time
    end: Time
    """With `start`, the period in which it shows."""
    names: list[str]
    """The series that show it: the blamed sensors, those that they were compared with, and the fluxes."""
    relation: Relation | None
    """The best way to compare the first two series."""
    statistics: list[DriftHistory]
    neighbours: list[str] = Field(default_factory=list)
    """The stations that it was compared with, if a check against them has failed."""
    proposal: Proposal | None
    """The amendment that would deal with it."""
