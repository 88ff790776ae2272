"""An event: one fault or change, from its onset until it clears."""

import hashlib
import shlex
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import reduce

import polars as pl

from mastwatch.compute.model.amendment import Proposal
from mastwatch.compute.model.columns import Table, table_of_rows
from mastwatch.compute.model.timeline import DAY, to_text
from mastwatch.compute.model.variables import VARIABLES

ROUGHNESS_KINDS = ("roughness_change", "roughness_excursion", "resolution_change")
LIMIT_KINDS = ("limit", "low_battery")
KINDS = (
    "anemometer_drift",
    "thermometer_drift",
    "humidity_drift",
    "vane_drift",
    "barometer_drift",
    "pyranometer_drift",
    "radiometer_drift",
    "sonic_drift",
    *(variable.drift.kind for variable in VARIABLES.values() if variable.drift),
    "covered",
    *ROUGHNESS_KINDS,
    "stuck",
    "icing",
    "swapped",
    "copied",
    "implausible",
    "silent",
    "clock",
    *LIMIT_KINDS,
)
RELAPSE = 10 * DAY
"""A fault that is back within this time is the same event."""
_DEBOUNCE = DAY
"""An alert that has recurred is kept open for this long after it clears."""


class Severity(StrEnum):
    NOTE = "note"
    VISIT = "visit"


@dataclass(frozen=True)
class Event:
    """A row of `events`, with times as instants. The export writes its proposal as a command."""

    kind: str
    sensors: tuple[str, ...]
    started: int
    raised: int
    cleared: int | None
    message: str
    cause: str = "instrument"
    magnitude: float | None = None
    low: float | None = None
    high: float | None = None
    unit: str | None = None
    severity: str | None = Severity.VISIT
    count: int | None = 1
    """The count and the total time are None in an event that release 0.1.0 stored."""
    total: float | None = None
    evidence: tuple[str, ...] = ()
    proposal: Proposal | None = None
    acknowledged: int | None = None
    id: str = ""
    """The event's id, which does not change when other episodes join it."""

    def __post_init__(self) -> None:
        if not self.id:
            digest = hashlib.sha256(f"{self.kind} {' '.join(self.sensors)} {self.raised}".encode()).hexdigest()
            object.__setattr__(self, "id", digest[:8])

    def is_near(self, other: "Event") -> bool:
        """Return whether the one event began before the other had cleared and could no longer relapse."""
        return all(a.cleared is None or b.started <= a.cleared + RELAPSE for a, b in ((self, other), (other, self)))

    def joined(self, later: "Event", combine: Callable[[list[float]], float] = sum) -> "Event":
        """Return the event with a `later` one as part of it. `combine` puts their counts and totals together."""
        totals = [event.total for event in (self, later) if event.total is not None]
        return replace(
            self,
            sensors=tuple(dict.fromkeys(self.sensors + later.sensors)),
            started=min(self.started, later.started),
            cleared=None if self.cleared is None or later.cleared is None else max(self.cleared, later.cleared),
            severity=Severity.VISIT if Severity.VISIT in (self.severity, later.severity) else Severity.NOTE,
            count=int(combine([self.count or 1, later.count or 1])),
            total=combine(totals) if totals else None,
            evidence=tuple(dict.fromkeys(self.evidence + later.evidence)),
        )

    def debounce(self, now: int) -> "Event":
        """Keep a flapping alert open for 24 h after it clears."""
        recent = self.cleared is not None and now - self.cleared < _DEBOUNCE
        return replace(self, cleared=None) if recent and (self.count or 1) > 1 else self


def runs(events: Iterable[Event]) -> list[list[Event]]:
    """Group events in order of time. A new group begins when all earlier events have cleared and cannot relapse."""
    found: list[list[Event]] = []
    whole: Event | None = None
    for event in sorted(events, key=lambda event: (event.raised, event.id)):
        if whole and whole.is_near(event):
            found[-1].append(event)
            whole = replace(whole, cleared=whole.cleared and event.cleared and max(whole.cleared, event.cleared))
        else:
            found.append([whole := event])
    return found


def join_alike(events: Iterable[Event], combine: Callable[[list[float]], float]) -> list[Event]:
    """Return one event for each group of those that have the same kind and sensors."""
    alike: dict[object, list[Event]] = {}
    for event in events:
        alike.setdefault((event.kind, event.sensors), []).append(event)
    return [
        reduce(lambda event, later: event.joined(later, combine), run)
        for group in alike.values()
        for run in runs(group)
    ]


def command_line(station_id: str, proposal: Proposal) -> str:
    words = [proposal.kind, *proposal.sensors, "--from", to_text(proposal.period.start)]
    words += ["--to", to_text(proposal.period.end)] if proposal.end else []
    words += [f"--scale={proposal.scale:.3f}"] if proposal.scale != 1 else []
    words += [f"--offset={proposal.offset:.2f}"] if proposal.offset else []
    return shlex.join(["mastwatch", *words, "--reason", proposal.reason, "--station", station_id])


def without_duplicates(events: Iterable[Event]) -> list[Event]:
    """Return one event for each fault, also where it was seen in two ways, in the order in which they were raised."""
    events = list(events)
    kept_apart = (*ROUGHNESS_KINDS, *LIMIT_KINDS)
    faults = join_alike((event for event in events if event.kind not in kept_apart), max)
    return sorted(
        (*faults, *(event for event in events if event.kind in kept_apart)), key=lambda event: (event.raised, event.id)
    )


def event_table(station_id: str, events: Iterable[Event]) -> pl.DataFrame:
    """Return the rows of `events` as they are exported, with lists and proposals as text."""
    rows = [
        {
            **vars(event),
            "sensors": " ".join(event.sensors),
            "evidence": "; ".join(event.evidence) or None,
            "command": event.proposal and command_line(station_id, event.proposal),
        }
        for event in events
    ]
    return table_of_rows(Table.EVENTS, rows)
