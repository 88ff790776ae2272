"""The few things that are remembered about a station beside its tables."""

import json
from collections.abc import Mapping

from pydantic import TypeAdapter

from mastwatch.answers.rows import EventRow
from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.station import Station
from mastwatch.storage.database import Database

SentEvents = dict[str, EventRow]
"""The open events that a channel has been told of, each under a key for its fault."""
_TOLD = TypeAdapter(SentEvents)
_TOLD_PREFIX = "told "
_SENSORS = TypeAdapter(dict[str, Sensor])


class StationMetadata:
    """Kept in memory, and written through. The names under which they are stored are part of the storage format."""

    def __init__(self, database: Database, station: str) -> None:
        self._database, self._station = database, station
        self._values: dict[str, str] = {}
        self._sensors_noted: Mapping[str, Sensor] | None = None

    def load(self) -> None:
        rows = self._database.query("SELECT name, value FROM facts WHERE station = ?", self._station)
        self._values = dict(rows.iter_rows())

    def _set(self, name: str, value: str) -> None:
        if self._values.get(name) != value:
            with self._database.transaction() as transaction:
                transaction.execute("DELETE FROM facts WHERE station = ? AND name = ?", self._station, name)
                transaction.execute("INSERT INTO facts VALUES (?, ?, ?)", self._station, name, value)
            self._values[name] = value

    @property
    def derived_with(self) -> str | None:
        """The fingerprint of the settings behind the stored results."""
        return self._values.get("settings")

    @property
    def configured(self) -> Station | None:
        """Those settings themselves."""
        return Station.model_validate_json(self._values["configured"]) if "configured" in self._values else None

    def note_derived_with(self, station: Station) -> None:
        self._set("configured", json.dumps(station.settings))
        self._set("settings", station.fingerprint)

    @property
    def sensors(self) -> dict[str, Sensor]:
        """Every sensor that the station has had, as it was last configured."""
        return _SENSORS.validate_json(self._values.get("sensors", "{}"))

    def note_sensors(self, sensors: Mapping[str, Sensor]) -> None:
        if sensors is not self._sensors_noted:
            self._set("sensors", _SENSORS.dump_json({**self.sensors, **sensors}, exclude_unset=True).decode())
            self._sensors_noted = sensors

    @property
    def streams(self) -> bool:
        """Whether it has ever been heard live, over MQTT or through a watched file."""
        return "streams" in self._values

    def note_streaming(self) -> None:
        self._set("streams", "yes")

    @property
    def bookmarks(self) -> str:
        """How far its watched files have been read, as JSON."""
        return self._values.get("bookmarks", "{}")

    def note_bookmarks(self, bookmarks: str) -> None:
        if bookmarks != self.bookmarks:
            self._set("bookmarks", bookmarks)

    def sent_notifications(self, channel: str) -> SentEvents:
        return _TOLD.validate_json(self._values.get(_TOLD_PREFIX + channel, "{}"))

    def save_sent_notifications(self, channel: str, sent_notifications: SentEvents) -> None:
        self._set(_TOLD_PREFIX + channel, _TOLD.dump_json(sent_notifications).decode())

    def merge_sent_notifications(self, other: "StationMetadata") -> None:
        """What only the `other` folder's channels have been told, so that no alert is sent again."""
        for name, value in other._values.items():
            if name.startswith(_TOLD_PREFIX) and name not in self._values:
                self._set(name, value)
