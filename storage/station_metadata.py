"""The metadata that are stored for a station beside its tables."""

import json
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import polars as pl
from pydantic import TypeAdapter

from mastwatch.answers.rows import EventRow
from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.station import Station
from mastwatch.storage.database import Database

SentEvents = dict[str, EventRow]
"""The open events that have been sent to a channel, each under a key for its fault."""
_SENT_EVENTS = TypeAdapter(SentEvents)
STREAMS = {"streams": "yes"}
"""The value to save for a station that has sent live data."""
_SENT_PREFIX, _BOOKMARK_PREFIX = "told ", "bookmark "
_SENSORS = TypeAdapter(dict[str, Sensor])


class Examination(NamedTuple):
    """The last run of the plausibility step."""

    until: int
    fingerprint: str
    doubts: list[str]


class StationMetadata:
    """A station's metadata, in memory and in the database. The stored names are part of the storage format."""

    def __init__(self, database: Database, station: str) -> None:
        self._database, self._station = database, station
        self._values: dict[str, str] = {}
        self._settings_noted: Station | None = None

    @staticmethod
    def load(database: Database, stations: Sequence["StationMetadata"]) -> None:
        rows = database.rows_by_station("SELECT station, name, value FROM facts")
        for metadata in stations:
            metadata._values = dict(rows.get(metadata._station, []))

    @staticmethod
    def save(database: Database, changes: Mapping["StationMetadata", Mapping[str, str | None]]) -> None:
        """Store many stations' new values in one transaction. None removes a value."""
        rows = [
            (metadata._station, name, value)
            for metadata, values in changes.items()
            for name, value in values.items()
            if metadata._values.get(name) != value
        ]
        if rows:
            table = pl.DataFrame(rows, dict.fromkeys(("station", "name", "value"), pl.String), orient="row")
            with database.transaction() as transaction:
                transaction.cursor.register("changed", table.to_arrow())
                transaction.execute("DELETE FROM facts WHERE (station, name) IN (SELECT station, name FROM changed)")
                transaction.insert("facts", table.drop_nulls())
        for metadata, values in changes.items():
            metadata._values = {name: text for name, text in {**metadata._values, **values}.items() if text is not None}

    def _set(self, name: str, value: str) -> None:
        self.save(self._database, {self: {name: value}})

    @property
    def derived_with(self) -> str | None:
        """The fingerprint of the settings behind the stored results."""
        return self._values.get("settings")

    @property
    def configured(self) -> Station | None:
        """The settings that the history was derived with."""
        return Station.model_validate_json(self._values["configured"]) if "configured" in self._values else None

    def settings_values(self, station: Station, *, is_reprocessed: bool = False) -> dict[str, str]:
        """Return the values to save before deriving with these settings, or after deriving everything with them."""
        values = {}
        if is_reprocessed or self.derived_with is None:
            values = {"configured": json.dumps(station.settings), "settings": station.fingerprint}
        if station is not self._settings_noted:
            values["sensors"] = _SENSORS.dump_json({**self.sensors, **station.sensors}, exclude_unset=True).decode()
            self._settings_noted = station if values["sensors"] == self._values.get("sensors") else None
        return values

    @property
    def sensors(self) -> dict[str, Sensor]:
        """Every sensor that the station has had, as it was last configured."""
        return _SENSORS.validate_json(self._values.get("sensors", "{}"))

    def merge_sensors(self, other: "StationMetadata") -> None:
        self._set("sensors", _SENSORS.dump_json({**other.sensors, **self.sensors}, exclude_unset=True).decode())

    @property
    def streams(self) -> bool:
        """Return whether the station has ever sent live data, over MQTT or through a watched file."""
        return "streams" in self._values

    @property
    def compared_with(self) -> dict[str, int]:
        """The revisions of the station's and its neighbours' daily values that were used for its comparisons."""
        return dict(json.loads(self._values.get("compared with", "{}")))

    @staticmethod
    def compared_values(revisions: Mapping[str, int]) -> dict[str, str]:
        """Return the values to save after comparing a station with these revisions."""
        return {"compared with": json.dumps(revisions)}

    @property
    def examination(self) -> Examination | None:
        return Examination(*json.loads(self._values["examined"])) if "examined" in self._values else None

    def note_examination(self, examination: Examination) -> None:
        self._set("examined", json.dumps(examination))

    @property
    def bookmarks(self) -> dict[str, str]:
        """By path, the position up to which each watched file has been read, as JSON."""
        # Format 2 kept all in one value. Its sizes and times still show which files have not changed since.
        former = json.loads(self._values.get("bookmarks", "{}"))
        sizes = {path: json.dumps({key: known[key] for key in ("size", "modified")}) for path, known in former.items()}
        own = ((name, value) for name, value in self._values.items() if name.startswith(_BOOKMARK_PREFIX))
        return sizes | {name.removeprefix(_BOOKMARK_PREFIX): value for name, value in own}

    def note_bookmarks(self, changes: Mapping[str, str | None]) -> None:
        """Store the bookmarks that have changed. None removes one."""
        changes = {**self.bookmarks, **changes} if "bookmarks" in self._values else changes
        values = {_BOOKMARK_PREFIX + path: bookmark for path, bookmark in changes.items()}
        self.save(self._database, {self: {**values, "bookmarks": None}})

    def sent_notifications(self, channel: str) -> SentEvents:
        return _SENT_EVENTS.validate_json(self._values.get(_SENT_PREFIX + channel, "{}"))

    def save_sent_notifications(self, channel: str, sent_notifications: SentEvents) -> None:
        self._set(_SENT_PREFIX + channel, _SENT_EVENTS.dump_json(sent_notifications).decode())

    def last_list_of_visits(self, channel: str) -> str | None:
        """Return the date of the last list that was sent to a channel."""
        return self._values.get(f"visits {channel}")

    def note_list_of_visits(self, channel: str, date: str) -> None:
        self._set(f"visits {channel}", date)

    def merge_sent_notifications(self, other: "StationMetadata") -> None:
        """Take over the notifications that only the `other` folder has sent, so that no alert is sent again."""
        for name, value in other._values.items():
            if name.startswith(_SENT_PREFIX) and name not in self._values:
                self._set(name, value)
