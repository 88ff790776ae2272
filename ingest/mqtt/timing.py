"""Find the time of a record in a message, and refuse one that is implausible."""

from datetime import UTC, datetime
from typing import Any

from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import ALWAYS, DAY, SECOND, to_instant
from mastwatch.ingest.mqtt.batch import Message
from mastwatch.ingest.mqtt.record import TIME, Paths, PayloadError, Record
from mastwatch.ingest.record_times import NO_TIME, TimeRules
from mastwatch.ingest.time_parts import parts_by_name, stamp_of_parts
from mastwatch.ingest.timestamps import (
    AFTER_RESET,
    FURTHEST_AHEAD,
    OTHER_RESETS,
    Stamp,
    explain_implausible,
    parse_stamp,
    plausible_period,
)

TIME_KEYS = ("time", "timestamp", "datetime", "ts")
_FIRST_UNIX_TIME = 10**9 * SECOND
"""September 2001. A smaller number is far more often a device's uptime than a date."""
_YEAR = 365 * DAY


class AheadError(PayloadError):
    """A stamp that is far ahead of this machine's clock. Either clock may be the wrong one."""

    def __init__(self, time: int, now: int) -> None:
        super().__init__("implausible_time", explain_implausible(time, now))
        self.time = time


class Timing:
    def __init__(self, station: Station, paths: Paths, newest_stored: int | None) -> None:
        self._station, self._paths = station, paths
        self._rules, self._parts = TimeRules(station), station.clock.parts or parts_by_name(station.clock.fields)
        if newest_stored is not None:
            self._rules.continue_after(newest_stored)
        self.repair: str | None = None
        """The warning about a repair of the last stamp, if there was one."""
        self.has_had_field = set(station.clock.fields) <= set(TIME_KEYS)
        """True if a record has had the configured `clock.field`, or one of the usual names for a time."""

    def value(self, record: Record) -> Any:
        """Return the record's stamp or a tuple of its parts, or None if it has none."""
        keys = self._station.clock.fields
        if len(keys) == 1 and (value := record.get(keys[0])) is not None:
            self.has_had_field = True
            return value
        if TIME in record:
            self.has_had_field = True
            return record[TIME]
        flat = self._paths.find(record)
        parts = [flat.get(key.casefold()) for key in keys]
        if None not in parts:
            self.has_had_field = True
            return parts[0] if len(parts) == 1 else tuple(parts)
        return next((flat[key] for key in TIME_KEYS if key in flat), None)

    def end(self, value: Any, message: Message) -> int:
        """Return the end of the record's interval."""
        station = self._station
        if value is None:
            if message.retained:
                raise PayloadError("retained", "a retained message with no time of its own is not a new sample")
            if message.has_waited:
                raise PayloadError("no_time", "it has no time, and has waited at the broker. Have the logger stamp it")
            return message.received
        try:
            time, has_offset = self._stamp(value)
        except ValueError as error:
            raise PayloadError("bad_time", str(error)) from None
        is_date = ":" not in str(value) and self._parts[-1] in ("stamp", "day", "day_of_year")
        arrival = ALWAYS.end if message.has_waited else message.received
        previous, repairs = self._rules.state.previous_utc, self._rules.repaired_midnights
        time = self._rules.end(time, has_offset=has_offset, date_only=is_date and not has_offset, now=arrival)
        if time == NO_TIME:
            raise PayloadError("bad_time", f"{str(value)[:40]!r} does not exist in {station.clock.timezone}")
        self.repair = self._rules.warnings()[0] if self._rules.repaired_midnights > repairs else None
        if abs(message.received - time) > FURTHEST_AHEAD or station.clock.earliest:
            try:
                self._check_distant(time, previous, message.received, is_count=has_offset and is_date)
            except PayloadError as error:
                self._rules.state.previous_utc = time if isinstance(error, AheadError) else previous
                raise
        return time

    def _stamp(self, value: Any) -> Stamp:
        day_first = self._station.clock.day_first
        if type(value) is tuple or self._parts == ("date_hour",):
            return stamp_of_parts(value if type(value) is tuple else (value,), self._parts, day_first)
        return _whole_stamp(value, day_first)

    def _check_distant(self, time: int, previous: int | None, now: int, *, is_count: bool) -> None:
        clock = self._station.clock
        if time > now + FURTHEST_AHEAD:
            raise AheadError(time, now)
        if time <= AFTER_RESET.end or time not in plausible_period(clock, now):
            raise PayloadError("implausible_time", explain_implausible(time, now))
        if clock.earliest:
            return
        if is_count and time < _FIRST_UNIX_TIME:
            detail = "its time looks like an uptime. Send Unix time or none; or for a true date, set clock.earliest"
            raise PayloadError("implausible_time", detail)
        follows_on = previous is not None and abs(time - previous) < _YEAR
        if not follows_on and any(time in period for period in OTHER_RESETS):
            raise PayloadError(
                "implausible_time", f"{explain_implausible(time, now)}. If it is true, set clock.earliest"
            )


def _whole_stamp(value: Any, day_first: bool | None) -> Stamp:
    """Parse a stamp. The two usual cases come first, since the general parser is slow."""
    if type(value) is int and _FIRST_UNIX_TIME <= value * SECOND < ALWAYS.end:
        return Stamp(value * SECOND, has_offset=True)
    if type(value) is str and value[4:5] == "-" and value[:2] in ("19", "20"):
        try:
            moment = datetime.fromisoformat(value)
            return Stamp(to_instant(moment if moment.tzinfo else moment.replace(tzinfo=UTC)), moment.tzinfo is not None)
        except ValueError:
            pass
    return parse_stamp(value, day_first=day_first)
