"""An event: one thing to go and fix, from its onset until it is over."""

import hashlib
import shlex
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, replace
from enum import StrEnum
from functools import reduce

import polars as pl

from mastwatch.compute.model.amendment import Proposal
from mastwatch.compute.model.columns import Table, no_rows, schema
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import DAY, TIME, to_text

ROUGHNESS_KINDS = ("roughness_change", "roughness_excursion", "resolution_change")
KINDS = (
    "anemometer_drift",
    "thermometer_drift",
    "humidity_drift",
    "vane_drift",
    "barometer_drift",
    "pyranometer_drift",
    "radiometer_drift",
    "covered",
    *ROUGHNESS_KINDS,
    "stuck",
    "icing",
    "swapped",
    "copied",
    "implausible",
    "silent",
    "clock",
)
RELAPSE = 10 * DAY
"""A fault that is back within this time is the same event."""
_DEBOUNCE = DAY
"""For so long, a fault that has come back before is not believed to be over."""


class Severity(StrEnum):
    NOTE = "note"
    VISIT = "visit"


@dataclass(frozen=True)
class Event:
    """Its fields are the columns of `events`, with times as instants."""

    kind: str
    sensors: str
    started: int
    raised: int
    cleared: int | None
    message: str
    cause: str = "instrument"
    magnitude: float | None = None
    low: float | None = None
    high: float | None = None
    unit: str | None = None
    severity: str = Severity.VISIT
    count: int = 1
    total: float | None = None
    evidence: str | None = None
    command: str | None = None
    id: str = ""
    """It stays when others join the event."""

    def __post_init__(self) -> None:
        if not self.id:
            digest = hashlib.sha256(f"{self.kind} {self.sensors} {self.raised}".encode()).hexdigest()
            object.__setattr__(self, "id", digest[:8])

    def is_near(self, other: "Event") -> bool:
        """Whether the one had begun by the time the other was over for good."""
        return all(a.cleared is None or b.started <= a.cleared + RELAPSE for a, b in ((self, other), (other, self)))

    def joined(self, later: "Event", combine: Callable[[list[float]], float] = sum) -> "Event":
        """With a `later` one as part of it. Their counts and totals are put together by `combine`."""
        totals = [one.total for one in (self, later) if one.total is not None]
        evidence = [part for one in (self, later) for part in (one.evidence or "").split("; ") if part]
        return replace(
            self,
            sensors=" ".join(dict.fromkeys([*self.sensors.split(), *later.sensors.split()])),
            started=min(self.started, later.started),
            cleared=None if self.cleared is None or later.cleared is None else max(self.cleared, later.cleared),
            severity=Severity.VISIT if Severity.VISIT in (self.severity, later.severity) else Severity.NOTE,
            count=int(combine([self.count, later.count])),
            total=combine(totals) if totals else None,
            evidence="; ".join(dict.fromkeys(evidence)) or None,
        )

    def debounce(self, now: int) -> "Event":
        """Still open, if it comes and goes, so that people are not told of every turn."""
        recent = self.cleared is not None and now - self.cleared < _DEBOUNCE
        return replace(self, cleared=None) if recent and self.count > 1 else self


def runs(events: Iterable[Event]) -> list[list[Event]]:
    """In order, with a new run wherever all before are over for good."""
    found: list[list[Event]] = []
    whole: Event | None = None
    for event in sorted(events, key=lambda one: (one.raised, one.id)):
        if whole and whole.is_near(event):
            found[-1].append(event)
            whole = replace(whole, cleared=whole.cleared and event.cleared and max(whole.cleared, event.cleared))
        else:
            found.append([whole := event])
    return found


def join_alike(events: Iterable[Event], combine: Callable[[list[float]], float]) -> list[Event]:
    """One event for each run of those that have the same kind and sensors."""
    alike: dict[tuple[str, str], list[Event]] = {}
    for event in events:
        alike.setdefault((event.kind, event.sensors), []).append(event)
    return [
        reduce(lambda one, later: one.joined(later, combine), run) for group in alike.values() for run in runs(group)
    ]


def command_for(station: Station, event: Event, verb: str, *options: str) -> str:
    """The line that amends the event's sensors for as long as it lasted."""
    until = () if event.cleared is None else ("--to", to_text(event.cleared))
    words = [verb, *event.sensors.split(), "--from", to_text(event.started), *until, *options]
    return shlex.join(["mastwatch", *words, "--reason", f"{event.kind} {event.id}", "--station", station.id])


def proposal_in(command: str) -> Proposal:
    """What a line of `command_for` would do."""
    _, verb, *words = shlex.split(command)
    first_option = words.index("--from")
    parts = [part for word in words[first_option:] for part in word.split("=")]
    options = dict(zip(parts[::2], parts[1::2], strict=True))
    fields = {"start": "--from", "end": "--to", "scale": "--scale", "offset": "--offset", "reason": "--reason"}
    given = {field: options[option] for field, option in fields.items() if option in options}
    return Proposal.model_validate({"kind": verb, "sensors": words[:first_option], **given})


def event_rows(station: Station, events: Iterable[Event]) -> pl.DataFrame:
    """One row for each fault, also where it was seen in two ways."""
    if not (events := list(events)):
        return no_rows(station, Table.EVENTS)
    columns = schema(station, Table.EVENTS)
    of_the_site = [event for event in events if event.kind in ROUGHNESS_KINDS]
    faults = join_alike((event for event in events if event.kind not in ROUGHNESS_KINDS), max)
    plain = {name: pl.Int64 if dtype == TIME else dtype for name, dtype in columns.items()}
    rows = [asdict(event) for event in (*faults, *of_the_site)]
    return pl.DataFrame(rows, schema=plain).cast(columns).fill_nan(None).sort("raised", "id")
