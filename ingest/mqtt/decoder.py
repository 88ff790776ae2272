"""Decode messages into readings, or into reasons for rejecting them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

from mastwatch.compute.model.sensor import Part
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import SECOND
from mastwatch.compute.model.variables import Quantity, find_unit
from mastwatch.ingest.device_filter import AlternationDetector, is_selected
from mastwatch.ingest.mqtt.batch import Batch, Message, Reception
from mastwatch.ingest.mqtt.payloads import parse_payload
from mastwatch.ingest.mqtt.record import (
    MOST_RECORDS,
    NOTICE,
    PROBLEM,
    UNITS,
    Paths,
    PayloadError,
    Record,
    each_row,
    list_of_rows,
)
from mastwatch.ingest.mqtt.timing import TIME_KEYS, AheadError, Timing
from mastwatch.ingest.mqtt.topics import ROOT, Route, Router
from mastwatch.ingest.numbers import to_number

_BARE_KEYS = ("value", "state")
"""The keys that may hold the value on a topic of one sensor."""

Refusals = dict[str, str]
"""The details of why a part of a message was set aside, by reason."""


class Decoder:
    def __init__(self, router: Router, newest_stored: Callable[[str], int | None] = lambda _: None) -> None:
        self._newest_stored = newest_stored
        self.router = router
        """The router, which may be replaced at any time. The decoders of unchanged stations then keep their state."""
        self._decoders: dict[str, _StationDecoder] = {}

    def decode(self, messages: Iterable[Message]) -> Batch:
        """Decode the messages. The valid part of a message is kept, whatever is wrong with the rest."""
        batch = Batch(list(messages))
        for number, message in enumerate(batch.messages):
            batch.first_rows.append(len(batch.rows))
            routes: Sequence[Route] = ()
            refusals = Refusals()
            try:
                if routes := self.router.routes(message.topic):
                    self._decode(message, routes, batch, refusals)
            except PayloadError as error:
                refusals[error.reason] = str(error)
            except Exception as error:  # Unacknowledged, it would come back and stop the stream for ever.
                refusals["malformed"] = f"it could not be decoded ({type(error).__name__}: {error})"
            for reason, detail in refusals.items():
                batch.reject(number, routes[0].station.id if routes else None, reason, detail)
        return batch

    def _decode(self, message: Message, routes: Sequence[Route], batch: Batch, refusals: Refusals) -> None:
        if not message.payload:
            raise PayloadError("malformed", "the payload is empty")
        records = parse_payload(message.payload, message.received / SECOND)
        if problems := [record[PROBLEM] for record in records if isinstance(record.get(PROBLEM), PayloadError)]:
            refusals |= {problem.reason: str(problem) for problem in reversed(problems)}
            records = [record for record in records if PROBLEM not in record]
        understood = [
            self._decoder_for(route.station).take(records, message, route, batch, refusals) for route in routes
        ]
        if any(understood) or refusals:
            return
        if records and records[0].keys() == {"value"} and not message.payload.lstrip().startswith((b"{", b"[")):
            raise PayloadError(
                "malformed", "not JSON or line protocol. A bare number needs a topic of one sensor alone"
            )
        expected = ", ".join(list(routes[0].fields(routes[0].station.channels).values())[:12])
        found = ", ".join([name[:30] for record in records[:1] for name in record if name[:1] != "\0"][:12])
        raise PayloadError("no_known_field", f"it has none of the configured fields: {expected}. It has: {found}")

    def _decoder_for(self, station: Station) -> "_StationDecoder":
        if not (known := self._decoders.get(station.id)) or known.station is not station:
            known = self._decoders[station.id] = _StationDecoder(station, self._newest_stored(station.id))
        return known


class _StationDecoder:
    """Decodes one station's messages, and remembers the earlier ones."""

    def __init__(self, station: Station, newest_stored: int | None) -> None:
        self.station, self._rows, self._alternation = station, list_of_rows(station), AlternationDetector()
        self._paths = Paths([*station.all_fields, *station.clock.fields, *station.select, *TIME_KEYS, *_BARE_KEYS])
        self._timing = Timing(station, self._paths, newest_stored)

    def take(self, records: list[Record], message: Message, route: Route, batch: Batch, refusals: Refusals) -> bool:
        """Decode a message, and return whether it was one for this route."""
        station, known, used, others = self.station, False, False, False
        for record in self._each_row(records) if self._rows else records:
            if station.select and not self._is_selected(record, message.topic):
                others, batch.unselected = True, batch.unselected + 1
                continue
            stamp = self._timing.value(record)
            try:
                time, untimely = self._timing.end(stamp, message), None
            except PayloadError as error:
                time, untimely = error.time if isinstance(error, AheadError) else message.received, error
            values = self._values(route, route.fields(station.channels_at(time)), record, batch, refusals)
            known |= values is not None
            if NOTICE in record:
                batch.notice(station.id, "status", f"{str(record[NOTICE])[:80]}, with which its wind is not valid.")
            if values and untimely:
                refusals[untimely.reason] = str(untimely)
                if isinstance(untimely, AheadError):
                    batch.held += [(station.id, station.interval, time, channel, value) for channel, value in values]
            elif values:
                batch.rows += [(station.id, station.interval, time, channel, value) for channel, value in values]
                reception = batch.reception.get(station.id) or batch.reception.setdefault(station.id, Reception())
                reception.received, reception.ahead, used = message.received, time - message.received, True
                reception.note(time)
                if several := self._alternation.note(record, values):
                    batch.notice(station.id, "senders", several)
                if self._timing.repair:
                    batch.notice(station.id, "midnight", self._timing.repair)
                if not self._timing.has_had_field and route.sole_sensor is None:
                    batch.notice(station.id, "clock", self._missing_clock(stamp))
        if understood := used or (known and not refusals):
            batch.reception.setdefault(station.id, Reception(received=message.received)).messages += 1
        return understood or others

    def _each_row(self, records: list[Record]) -> list[Record]:
        rows = list(islice((row for record in records for row in each_row(record, self._rows or [])), MOST_RECORDS + 1))
        if len(rows) > MOST_RECORDS:
            raise PayloadError("oversized", f"more than the limit of {MOST_RECORDS:,} records. Send fewer at once")
        return rows

    def _is_selected(self, record: Record, topic: str) -> bool:
        """Apply `select`. On the station's own topic, a record need not name its device."""
        flat, is_own = self._paths.find(record), topic.split("/")[:2] == [ROOT, self.station.id]
        return all(
            is_selected(flat[name.casefold()], values) if name.casefold() in flat else is_own
            for name, values in self.station.select.items()
        )

    def _missing_clock(self, stamp: object) -> str:
        stand_in = "The time of arrival" if stamp is None else "Another field"
        return f"No message has had its clock.field, {', '.join(self.station.clock.fields)}. {stand_in} stands in."

    def _values(
        self, route: Route, channels: Mapping[str, str], record: Record, batch: Batch, refusals: Refusals
    ) -> list[tuple[str, float]] | None:
        """Return the record's readings by channel; None if it has none of the `channels`' fields."""
        station, units = self.station, record.get(UNITS)
        values: list[tuple[str, float]] = []
        known, flat = False, None
        for channel, name in channels.items():
            value: Any = record.get(name)
            is_plain = type(value) is float and value - value == 0  # finite
            if is_plain and units is None:
                values.append((channel, value))
                continue
            unit = units.get(name) if isinstance(units, dict) else None
            if not is_plain:
                flat = self._paths.find(record) if flat is None else flat
                names = (name.casefold(), *_BARE_KEYS) if channel == route.sole_sensor else (name.casefold(),)
                if (key := next((key for key in names if key in flat), None)) is None:
                    continue
                known, sensor = True, station.sensors[channel.partition(".")[0]]
                text, unit = (
                    flat[key] if value is None or isinstance(value, dict) else value,
                    unit or flat.get(key + UNITS),
                )
                try:
                    compass = sensor.quantity is Quantity.WIND_DIRECTION
                    value = to_number(text, markers=station.missing_words(sensor), compass=compass)
                except ValueError as error:
                    value, refusals["bad_value"] = None, f"{name}: {error}"
            if value is not None:
                values.append((channel, self._converted(channel, value, str(unit), batch) if unit else value))
        return values if values or known else None

    def _converted(self, channel: str, value: float, spelled: str, batch: Batch) -> float:
        """Convert from a stated unit to the sensor's. A configured unit or scale takes precedence over the message."""
        name, _, part = channel.partition(".")
        sensor = self.station.sensors[name]
        stated = find_unit(sensor.quantity, spelled[:64])
        if stated is None and not sensor.unit and sensor.scale == 1 and sensor.quantity is not Quantity.OTHER:
            words = f"Messages give {name} in {spelled[:64]!r}, which is not known. It was taken as {sensor.unit_name}."
            batch.notice(self.station.id, f"unit of {name}", words)
        if stated in (None, sensor.unit_name) or sensor.scale != 1 or value in self.station.missing_markers(sensor):
            return value
        if sensor.unit:
            words = f"Messages give {name} in {stated}, but it is configured in {sensor.unit}, which was used."
            batch.notice(self.station.id, f"unit of {name}", words)
            return value
        units, seconds = sensor.variable.units, self.station.interval_of(sensor) / SECOND
        unit, own = units[stated or ""], units[sensor.unit_name]
        offset = 0 if part == Part.STD else unit.offset - own.offset
        value = value * value if unit.squared else value
        return round((value * unit.gain(seconds) + offset) / own.gain(seconds), 10)
