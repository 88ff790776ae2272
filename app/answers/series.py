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
    """True for a bad point, and false for a suspect one."""
    why: str


class Series(Plottable):
    """A thinned series, which keeps the extremes of each stretch. A null marks a gap."""

    of_samples: bool
    """True if the points are samples, and false if they are windows."""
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
    """The difference or the ratio of the first two series, window by window."""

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
    """The period's events that name one of these sensors, or no sensor."""
    amendments: list[Amendment]
    """The amendments in force that overlap the period."""


class Preview(Answer):
    readings: int


class EventEvidence(Answer):
    event: EventRow
    sensors: list[str]
    """The event's sensors."""
    start: Time
    end: Time
    """The end of the period in which the event can be seen."""
    names: list[str]
    """The series that show the event: the faulty sensors, their references, and the fluxes."""
    relation: Relation | None
    """The best way to compare the first two series."""
    statistics: list[DriftHistory]
    neighbours: list[str] = Field(default_factory=list)
    """The stations that it was compared with, if a check against them has failed."""
    proposal: Proposal | None
    """The amendment that would correct or exclude the faulty readings."""
