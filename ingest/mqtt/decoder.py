"""From messages to readings, or to a reason why not."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import polars as pl

from mastwatch.compute.mast.station import Station
from mastwatch.compute.mast.timeline import DAY, SECOND, TIME, Period, to_datetime, to_instant
from mastwatch.ingest.mqtt import payloads
from mastwatch.ingest.mqtt.payloads import PayloadError, Record
from mastwatch.ingest.mqtt.topics import Route, Router
from mastwatch.ingest.numbers import to_number
from mastwatch.ingest.stamps import AFTER_RESET, FURTHEST_AHEAD, Stamp, believable, disbelief, parse_stamp, time_pattern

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
)
_TIME_KEYS = ("time", "timestamp", "datetime", "ts")
_PAYLOAD_KEPT = 4096


class Message(NamedTuple):
    topic: str
    payload: bytes
    received: int
    retained: bool = False


class Rejection(NamedTuple):
    received: datetime
    station: str | None
    topic: str
    reason: str
    detail: str
    payload: bytes


@dataclass
class Heard:
    """What a batch held for one station."""

    messages: int = 0
    days: dict[int, list[int]] = field(default_factory=dict)
    """The first and last stamp in each UTC day."""
    received: int = 0
    ahead: int = 0
    """How far the last stamp was ahead of its arrival."""

    @property
    def periods(self) -> list[Period]:
        return [Period(first - 1, last) for first, last in self.days.values()]


@dataclass
class Batch:
    rows: list[tuple[str, int, int, str, float]] = field(default_factory=list)
    heard: dict[str, Heard] = field(default_factory=dict)
    rejections: list[Rejection] = field(default_factory=list)

    def readings(self) -> pl.DataFrame:
        names = {
            "station": pl.String,
            "interval": pl.Int64,
            "time": pl.Int64,
            "channel": pl.String,
            "value": pl.Float64,
        }
        columns = [[row[place] for row in self.rows] for place in range(len(names))]
        return pl.DataFrame(columns, schema=names, orient="col").cast({"time": TIME})


class Decoder:
    def __init__(self, router: Router) -> None:
        self._router = router
        self._last_stamp: dict[str, int] = {}

    def decode(self, messages: Iterable[Message]) -> Batch:
        """The good part of a message is kept, whatever is wrong with the rest."""
        batch = Batch()
        for message in messages:
            route, faults = None, dict[str, str]()
            try:
                if route := self._router.route(message.topic):
                    self._decode(message, route, batch, faults)
            except PayloadError as error:
                faults[error.reason] = str(error)
            except Exception as error:  # Unacknowledged, it would come back and stop the stream for ever.
                faults["malformed"] = f"it could not be decoded ({type(error).__name__}: {error})"
            for reason, detail in faults.items():
                station, payload = route.station.id if route else None, message.payload[:_PAYLOAD_KEPT]
                batch.rejections.append(
                    Rejection(
                        to_datetime(message.received), station, message.topic[:256], reason, _printable(detail), payload
                    )
                )
        return batch

    def _decode(self, message: Message, route: Route, batch: Batch, faults: dict[str, str]) -> None:
        station, known, used = route.station, False, False
        if not message.payload:
            raise PayloadError("malformed", "the payload is empty")
        for record in payloads.parse_payload(message.payload, message.received / SECOND):
            values = _values(route, record, faults)
            known |= values is not None
            if not values:
                continue
            try:
                time = self._time(station, record, message)
            except PayloadError as error:
                faults[error.reason] = str(error)
                continue
            batch.rows += [(station.id, station.interval, time, channel, value) for channel, value in values]
            heard = batch.heard.get(station.id) or batch.heard.setdefault(station.id, Heard())
            span = heard.days.setdefault((time - 1) // DAY, [time, time])
            span[:] = min(span[0], time), max(span[1], time)
            heard.received, heard.ahead, used = message.received, time - message.received, True
        if used or (known and not faults):
            batch.heard.setdefault(station.id, Heard(received=message.received)).messages += 1
        elif not faults:
            if not message.payload.lstrip().startswith((b"{", b"[")) and b"=" not in message.payload:
                raise PayloadError("malformed", "not JSON or line protocol. A bare number needs a sensor's own topic")
            expected = ", ".join(list(station.channels.values())[:12])
            raise PayloadError("no_known_field", f"it has none of the configured fields: {expected}")

    def _time(self, station: Station, record: Record, message: Message) -> int:
        """The end of the record's interval."""
        if (value := _time_value(station, record)) is None:
            if message.retained:
                raise PayloadError("retained", "a retained message with no time of its own is not a new sample")
            return message.received
        try:
            time, has_offset = _stamp(value, station)
        except ValueError as error:
            raise PayloadError("bad_time", str(error)) from None
        starts = station.stamps_start(date_only=":" not in str(value) and not has_offset)
        if starts and station.interval == DAY:
            time += DAY
        if not has_offset and station.clock.timezone != "UTC":
            time = self._from_local(station, time, message)
        if starts and station.interval != DAY:
            time += station.interval
        too_early = time <= AFTER_RESET.end or (
            station.clock.earliest and time not in believable(station.clock, message.received)
        )
        if too_early or time > message.received + FURTHEST_AHEAD:
            raise PayloadError("implausible_time", disbelief(time, message.received))
        return time

    def _from_local(self, station: Station, wall: int, message: Message) -> int:
        """In the hour that daylight saving repeats, the reading nearer to the record that is due."""
        local = to_datetime(wall).replace(tzinfo=ZoneInfo(station.clock.timezone))
        last = self._last_stamp.get(station.id)
        due = message.received if last is None else last + station.interval
        time = min((to_instant(local.replace(fold=fold)) for fold in (0, 1)), key=lambda time: abs(time - due))
        self._last_stamp[station.id] = time
        return time


def _printable(text: str) -> str:
    return text[:500].encode(errors="backslashreplace").decode()


def _stamp(value: Any, station: Station) -> Stamp:
    if type(value) is str and value[4:5] == "-" and value[:2] in ("19", "20"):
        try:  # The usual case, ten times as fast.
            moment = datetime.fromisoformat(value)
            return Stamp(to_instant(moment if moment.tzinfo else moment.replace(tzinfo=UTC)), moment.tzinfo is not None)
        except ValueError:
            pass
    return parse_stamp(value, day_first=station.clock.day_first)


def _time_value(station: Station, record: Record) -> Any:
    keys = station.clock.fields
    if len(keys) == 1 and (value := record.get(keys[0])) is not None:
        return value
    if payloads.TIME in record:
        return record[payloads.TIME]
    flat = payloads.flatten(record)
    parts = [flat.get(key.casefold()) for key in keys]
    if None not in parts:
        return parts[0] if len(parts) == 1 else time_pattern(keys).format(*parts)
    return next((flat[key] for key in _TIME_KEYS if key in flat), None)


def _values(route: Route, record: Record, faults: dict[str, str]) -> list[tuple[str, float]] | None:
    """The record's readings by channel; None if it has none of the route's fields."""
    station, sensor = route.station, route.sensor
    channels = (
        station.channels if sensor is None else {sensor.channel(part): name for part, name in sensor.fields.items()}
    )
    values, known, flat = [], False, None
    for channel, name in channels.items():
        value = record.get(name)
        if type(value) is float and value - value == 0:  # finite
            values.append((channel, value))
            continue
        flat = payloads.flatten(record) if flat is None else flat
        names = (name.casefold(), "value", "state") if sensor and channel == sensor.id else (name.casefold(),)
        if (key := next((key for key in names if key in flat), None)) is None:
            continue
        known = True
        try:
            markers = station.missing_words(station.sensors[channel.partition(".")[0]])
            if (
                number := to_number(flat[key] if value is None or isinstance(value, dict) else value, markers=markers)
            ) is not None:
                values.append((channel, number))
        except ValueError as error:
            faults["bad_value"] = f"{name}: {error}"
    return values if values or known else None
