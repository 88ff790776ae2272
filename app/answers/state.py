"""The current state of a service and its stations."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from mastwatch.answers.base import Answer, Time
from mastwatch.answers.rows import DayRow, EventRow, RoughnessRow, Row, WindowRow
from mastwatch.compute.display_units import UnitSystem
from mastwatch.compute.model.timeline import Period, to_datetime
from mastwatch.compute.model.variables import Quantity

AUTHOR_HEADER = "Mastwatch-Author"


class SensorState(Answer):
    id: str
    quantity: Quantity
    height: float | None
    depth: float | None = None
    role: Literal["profile", "check"]
    in_service: bool = True
    """True if the present time lies between the sensor's `since` and `until`."""


class DamagedFile(Answer):
    path: str
    problem: str
    start: Time
    end: Time
    """The end of the station's record."""


class StationState(Answer):
    id: str
    simulated: bool
    latitude: float
    longitude: float
    timezone: str
    sectors: int
    units: UnitSystem = UnitSystem.SI
    """The units in which the station's pages are shown. Every number of the API is in SI."""
    name: str
    interval_seconds: float
    window_seconds: float
    sensors: list[SensorState]
    gives_fluxes: bool = True
    """True if the station's sensors and averaging period allow a stability and fluxes."""
    newest_sample: Time | None
    age_seconds: float | None
    """The age of the newest sample."""
    updated: Time
    """The time at which the station's results last changed."""
    first_window: Time | None
    latest_window: WindowRow | None
    latest_day: DayRow | None
    open_events: list[EventRow]
    fingerprint: str
    """The fingerprint of the settings that the service has for it."""
    needs_reprocess: bool
    is_failing: bool = False
    """True if the station's results cannot be updated. A notice gives the reason."""
    revision_progress: float | None = None
    """The share done, from 0 to 1, while its history is being derived again. Otherwise null."""
    damaged_files: list[DamagedFile] = Field(default_factory=list)
    """The files that have failed when they were read. `mastwatch check` reads all files."""
    notices: list[str]
    """Warnings about its results."""

    def damaged_within(self, period: Period) -> list[DamagedFile]:
        start, end = to_datetime(period.start), to_datetime(period.end)
        return [
            file
            for file in self.damaged_files
            if datetime.fromisoformat(file.start) < end and start < datetime.fromisoformat(file.end)
        ]

    def sensors_of(self, quantity: Quantity) -> list[SensorState]:
        """Return the sensors of these quantities, from the lowest up."""
        return sorted(
            (sensor for sensor in self.sensors if sensor.quantity is quantity), key=lambda sensor: sensor.height or 0
        )

    @property
    def unseen_events(self) -> list[EventRow]:
        return [event for event in self.open_events if not event.acknowledged]


class ProfilePoint(Answer):
    height: float
    speed: float
    uncertainty: float | None
    """Half the 90 % interval."""


class TemperaturePoint(Answer):
    height: float
    temperature: float


class WindSample(Row):
    """Each anemometer's speed [m/s], under its id."""

    time: Time


class Rolling(Answer):
    window: WindowRow | None
    """The window that ends at the newest sample."""
    profile: list[ProfilePoint]
    temperature_profile: list[TemperaturePoint] = Field(default_factory=list)
    """The profile that the window's stability implies, across the thermometers' heights."""
    samples: list[WindSample]
    roughness: list[RoughnessRow]
    """The last year's roughness by sector."""
    today: DayRow | None
    latest_readings: dict[str, float] = Field(default_factory=dict)
    """The newest valid reading of each sensor that has too few samples for the window's statistics."""
    complete_in_seconds: float | None = None
    """After a gap, the time until the window has enough samples again."""


class Live(Rolling, StationState):
    """A station's state, with its rolling window."""


class Rejected(Answer):
    """A message that was set aside."""

    received: Time
    station: str | None
    topic: str
    reason: str
    detail: str
    payload: str


class Finding(Answer):
    """Damage that `mastwatch check` has found."""

    station: str | None
    subject: str
    problem: str
    remedy: str | None = None
    """The result of the repair, or None if the damage remains."""


class Liveness(Answer):
    """The part of `/healthz` that needs no token."""

    status: Literal["ok", "failing"]


class ServiceHealth(Liveness):
    broker_url: str
    broker: str
    """`ok`, or the reason why no messages are arriving."""
    storage: str
    """`ok`, or the reason why no messages can be stored."""
    failing_stations: dict[str, str]
    """For each failing station, the reason why its results are not being updated."""
    session_lost: Time | None = None
    """The last time that the broker had lost the session, and with it any messages that were waiting."""


class ConfigurationState(Answer):
    """The configuration that a service uses."""

    path: str
    differs: bool
    """True if the file on disk, or one that it includes, has changed since it was loaded."""
    needs_restart: list[str]
    """The changed settings that a reload cannot apply."""
    refused: str | None
    """The reason why the last reload was refused, if it was."""


class Reloaded(Answer):
    """The stations that a reload has added, changed and removed."""

    added: list[str]
    changed: list[str]
    removed: list[str]
    needs_restart: list[str]


class Status(Answer):
    version: str
    data_dir: str
    service: ServiceHealth | None
    configuration: ConfigurationState | None = None
    stations: list[StationState]
    rejected: list[Rejected]
