"""An event: one fault or change, from its onset until it is over."""

import hashlib
from collections.abc import Iterable
from dataclasses import asdict, dataclass

import polars as pl

from mastwatch.compute.mast.columns import Table, schema
from mastwatch.compute.mast.station import Station
from mastwatch.compute.mast.timeline import TIME

KINDS = (
    "anemometer_drift",
    "thermometer_drift",
    "humidity_drift",
    "pyranometer_drift",
    "roughness_change",
    "stuck",
    "icing",
    "swapped",
    "implausible",
    "silent",
    "clock",
)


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

    @property
    def id(self) -> str:
        return hashlib.sha256(f"{self.kind} {self.sensors} {self.raised}".encode()).hexdigest()[:8]

    def overlaps(self, other: "Event") -> bool:
        """Whether it is the same fault as `other`, seen another way."""
        return (
            (self.kind, self.sensors) == (other.kind, other.sensors)
            and (self.cleared is None or other.started <= self.cleared)
            and (other.cleared is None or self.started <= other.cleared)
        )


def event_rows(station: Station, events: Iterable[Event]) -> pl.DataFrame:
    """One row for each fault: an event that overlaps one raised earlier joins it."""
    kept: dict[tuple[str, str], list[Event]] = {}
    for event in sorted(events, key=lambda one: one.raised):
        earlier = kept.setdefault((event.kind, event.sensors), [])
        if event.kind == "roughness_change" or not earlier or not event.overlaps(earlier[-1]):
            earlier.append(event)
        else:
            ends = (earlier[-1].cleared, event.cleared)
            cleared = None if None in ends else max(filter(None, ends))
            earlier[-1] = Event(**{**asdict(earlier[-1]), "cleared": cleared})
    columns = schema(station, Table.EVENTS)
    plain = {name: pl.Int64 if dtype == TIME else dtype for name, dtype in columns.items()}
    rows = [{**asdict(event), "id": event.id} for group in kept.values() for event in group]
    return pl.DataFrame(rows, schema=plain).cast(columns).fill_nan(None).sort("raised", "id")
