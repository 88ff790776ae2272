"""The result of decoding a batch of messages: readings, arrival times and rejections."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

import numpy as np
import polars as pl

from mastwatch.compute.model.timeline import ALWAYS, DAY, TIME, Period, to_datetime
from mastwatch.ingest.timestamps import CLOCK_SLACK

REASONS = (
    "malformed",
    "oversized",
    "unknown_station",
    "unknown_sensor",
    "no_known_field",
    "bad_value",
    "bad_time",
    "implausible_time",
    "retained",
    "conflicting",
    "no_time",
    "bad_row",
)
_PAYLOAD_KEPT = 4096


class Message(NamedTuple):
    topic: str
    payload: bytes
    received: int
    retained: bool = False
    has_waited: bool = False
    """True if the message was queued at the broker when the service connected, so that its arrival is not its time."""


Reading = tuple[str, int, int, str, float]
"""A station, an interval, a time, a channel and a value."""


class Rejection(NamedTuple):
    received: datetime
    station: str | None
    topic: str
    reason: str
    detail: str
    payload: bytes


@dataclass
class Reception:
    """The count and the times of one station's messages in a batch."""

    messages: int = 0
    days: dict[tuple[int, bool], list[int]] = field(default_factory=dict)
    """The first and last stamp in each UTC day. Those from the future are kept apart."""
    first: int = ALWAYS.end
    last: int = ALWAYS.start
    """`first` and `last` are the extremes of all the stamps."""
    received: int = 0
    ahead: int | None = None
    """The lead of the last stamp over its arrival."""

    def note(self, stamp: int) -> None:
        span = self.days.setdefault(((stamp - 1) // DAY, stamp > self.received + CLOCK_SLACK), [stamp, stamp])
        span[:] = min(span[0], stamp), max(span[1], stamp)
        self.first, self.last = min(self.first, stamp), max(self.last, stamp)

    def only(self, stamps: Iterable[int]) -> None:
        """Keep only these readings, since the others have been set aside."""
        self.days, self.first, self.last = {}, ALWAYS.end, ALWAYS.start
        for stamp in stamps:
            self.note(stamp)

    @property
    def periods(self) -> list[Period]:
        return [Period(first - 1, last) for first, last in self.days.values()]


@dataclass
class Batch:
    messages: list[Message] = field(default_factory=list)
    first_rows: list[int] = field(default_factory=list)
    """The index of each message's first reading in `rows`."""
    rows: list[Reading] = field(default_factory=list)
    held: list[Reading] = field(default_factory=list)
    """The readings whose stamps are far ahead of this machine's clock."""
    reception: dict[str, Reception] = field(default_factory=dict)
    rejections: list[Rejection] = field(default_factory=list)
    notices: dict[tuple[str, str], str] = field(default_factory=dict)
    """The warnings about readings that were kept, by station and subject."""
    unselected: int = 0
    """The number of records that `select` assigned to other devices."""

    def notice(self, station: str, subject: str, words: str) -> None:
        self.notices.setdefault((station, subject), words.encode(errors="backslashreplace").decode())

    def readings(self) -> pl.DataFrame:
        """Return the readings, with the number of the `message` that each came in."""
        messages = np.searchsorted(self.first_rows, np.arange(len(self.rows)), side="right") - 1
        return as_frame(self.rows).with_columns(message=messages)

    def reject(self, number: int, station: str | None, reason: str, detail: str) -> None:
        """Set aside the message with this `number`, or a part of it."""
        topic, payload, received, *_ = self.messages[number]
        printable = detail[:500].encode(errors="backslashreplace").decode()
        self.rejections.append(
            Rejection(to_datetime(received), station, topic[:256], reason, printable, payload[:_PAYLOAD_KEPT])
        )


def as_frame(readings: list[Reading]) -> pl.DataFrame:
    names = {"station": pl.String, "interval": pl.Int64, "time": pl.Int64, "channel": pl.String, "value": pl.Float64}
    columns = [[reading[place] for reading in readings] for place in range(len(names))]
    return pl.DataFrame(columns, schema=names, orient="col").cast({"time": TIME})
