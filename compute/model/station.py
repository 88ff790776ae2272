"""A station: its place, clock, sensors and choice of methods."""

import hashlib
import json
import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, cast
from zoneinfo import ZoneInfo

from pydantic import (
    BeforeValidator,
    Field,
    PrivateAttr,
    ValidationError,
    field_validator,
    model_validator,
)

from mastwatch.compute.display_units import UnitSystem
from mastwatch.compute.errors import SettingsError
from mastwatch.compute.model.amendment import Amendment
from mastwatch.compute.model.canopy import CANOPY_SHARES, CanopyHeight, canopy_heights
from mastwatch.compute.model.clock import Clock
from mastwatch.compute.model.layout import Layout, resolve_layouts
from mastwatch.compute.model.limits import Limit
from mastwatch.compute.model.mistakes import causes, explain
from mastwatch.compute.model.sensor import Sensor, SensorChange
from mastwatch.compute.model.settings import (
    Bearing,
    Duration,
    Identifier,
    Settings,
    TopicFilter,
    Zone,
    format_duration,
    listed,
)
from mastwatch.compute.model.timeline import ALWAYS, DAY, HOUR, MINUTE, SECOND, Period, Timeline
from mastwatch.compute.model.variables import FLUXES, Quantity
from mastwatch.compute.surface.similarity import Similarity

_OWN_TO_A_STATION = {
    *("id", "name", "simulated", "latitude", "longitude", "elevation", "timezone", "roughness", "displacement"),
    *("canopy_height", "mast_shadow", "radiation", "missing", "clock", "alerts", "topics", "select", "watch"),
    *("rolling_every", "neighbours", "limits", "units", "publication", "sensors"),
}
"""The settings that may differ between the stations of one batch. Any new setting must be equal until it is listed."""


@dataclass(frozen=True)
class History:
    """The facts that a station's record and journal add to its configuration."""

    amendments: tuple[Amendment, ...] = ()
    """The amendments in force, in the order in which they were made."""
    began: Mapping[str, int] | None = None
    """The start of each sensor's first window with a valid reading. None if the record has not been consulted."""

    def amendments_of(self, sensor: Sensor, kind: str) -> list[Amendment]:
        return [made for made in self.amendments if made.kind == kind and not set(made.sensors).isdisjoint(sensor.ids)]


class Et0Settings(Settings):
    form: Literal["fao56", "asce"] = "fao56"
    """The standard to follow. The two differ for periods of an hour or less."""
    clear_sky: Literal["simple", "full"] = "simple"
    """FAO-56's clear-sky radiation, or ASCE's fuller model."""
    wind: Literal["profile", "fao56"] = "profile"
    """The method that converts the wind to 2 m where it is not measured there: with stability, or without."""


class RadiationSettings(Settings):
    sunshine: tuple[float, float] | None = None
    """a and b of Rs = Ra (a + b n/N). By default they are interpolated in Serbia, and FAO's elsewhere."""
    cloud: tuple[float, float] | None = None
    """a and b of Rs = Ra (a + b (1 − C)), with the same default."""
    temperature: float = Field(0.16, gt=0, lt=0.5)
    """k of Rs = k √(Tmax − Tmin) Ra: about 0.19 on a coast."""


class AlertSettings(Settings):
    sensitivity: float = Field(1.0, gt=0)
    """The divisor of the drift thresholds. A value above 1 gives earlier alerts, and one below 1 gives fewer."""
    silent_after: Duration | None = None
    """The time without samples after which a live station is offline. By default it is 5 minutes or three records."""
    send: Literal["visit", "all"] = "visit"
    """The events that are sent to `notify`: only those that need a visit, or the notes too."""


class Publication(Settings):
    author: str = ""
    """The person or group that is responsible for the data."""
    institution: str = ""
    """The institution at which the data were produced."""
    licence: str = ""
    """The terms of use, such as `"CC-BY-4.0"`."""


class Slope(Settings):
    angle: float = Field(ge=0, le=90)
    """The angle from the horizontal, in degrees."""
    aspect: Bearing
    """The compass bearing that the slope faces: 180, `"south"` or `"S"`."""
    albedo: float = Field(0.23, ge=0, le=1)
    """The albedo of the ground that the slope faces."""


class Station(Settings):
    id: Identifier
    """The station's name in topics, routes and folders."""
    name: str = ""
    """The name that people see, which by default is the id."""
    simulated: bool = False
    """If true, the station's data are marked as simulated wherever they are shown."""
    latitude: float = Field(ge=-90, le=90)
    """The latitude in degrees north."""
    longitude: float = Field(ge=-180, le=180)
    """The longitude in degrees east."""
    elevation: float = Field(0.0, ge=-500, le=9000)
    """The elevation above sea level [m]."""
    timezone: Zone = "UTC"
    """The time zone in which the station's days begin."""
    interval: Duration = SECOND
    """The time between records."""
    window: Duration = 10 * MINUTE
    """The averaging period."""
    roughness: float = Field(0.03, gt=0, le=5)
    """The roughness length z0 [m], used until one has been measured.

    With neither this nor `canopy_height`, that of grass is assumed.
    """
    displacement: float = Field(0.0, ge=0)
    """The displacement height [m]: about 0.7 of the canopy's. With three levels of wind, it is fitted if not given."""
    canopy_height: CanopyHeight | None = None
    """The height of crop, trees or buildings [m]. By default `roughness` is then 0.1 of it, and `displacement` 0.7.
    For a growing crop, give a list such as `[{ at = 2024-05-01, height = 0 }, { at = 2024-08-01, height = 2 }]`."""
    wind_heights: tuple[Annotated[float, Field(gt=0, le=300)], ...] = (2, 10, 50, 100)
    """The heights [m] for which the wind is estimated."""
    sectors: int = Field(8, ge=1, le=36)
    """The number of direction sectors. The first begins at north."""
    sectors_centred_on_north: bool = False
    """If true, the first sector is centred on north instead, as in WAsP."""
    calm: float = Field(0.2, ge=0)
    """The calm threshold [m/s], below which the vane's reading is not used."""
    mast_shadow: tuple[Bearing, Bearing] | None = None
    """The tower shadow of the first boom: the wind directions clockwise from the first value to the second."""
    similarity: Similarity = Similarity.BELJAARS_HOLTSLAG
    """The set of similarity functions."""
    humidity_buoyancy: bool = False
    """If true, the humidity gradient counts towards stability."""
    flux_source: Literal["measured", "profile"] | None = None
    """The first choice for u*, H, LE, L and z0. `measured` takes good fluxes from a sonic or from flux sensors, and the
    profile fills their gaps. By default a sonic's fluxes are taken, and flux sensors only verify."""
    surface_moisture: float = Field(1.0, ge=0, le=1.4)
    """α of the one-level scheme: 1 for moist grass, less for dry ground. By default it is estimated."""
    missing: tuple[float | str, ...] = (-9999, -7999, -6999, -999, 7999)
    """Markers of a missing reading."""
    clock: Clock = Clock()
    """The settings for the records' timestamps."""
    et0: Et0Settings = Et0Settings()
    """The settings for the reference evapotranspiration."""
    radiation: RadiationSettings = RadiationSettings()
    """The coefficients that estimate the global radiation where it is not measured."""
    alerts: AlertSettings = AlertSettings()
    """The settings for alerts."""
    units: UnitSystem = UnitSystem.SI
    """The units of printed tables and of the dashboard. `us` gives mph, °F, inches and inHg. Exports stay in SI."""
    publication: Publication = Publication()
    """The credit and the terms that go into NetCDF files."""
    neighbours: tuple[Identifier, ...] | None = None
    """The ids of the stations that this one is compared with.

    By default they are chosen automatically, and `[]` turns that off.
    """
    limits: dict[Identifier, Limit] = Field(default_factory=dict)
    """The limits on the station's sensors and results, by name, such as `{ frost = { of = "t2", below = 0 } }`."""
    topics: tuple[TopicFilter, ...] = ()
    """The MQTT topic filters that carry the station's records, besides `mastwatch/<station>`."""
    select: dict[str, Annotated[tuple[bool | int | float | str, ...], BeforeValidator(listed), Field(min_length=1)]] = (
        Field(default_factory=dict)
    )
    """The device filter: fields and their values, such as `{ id = 118 }`.

    Other records are skipped. A list allows several values.
    """
    watch: Annotated[tuple[str, ...], BeforeValidator(listed)] = ()
    """Patterns of files that the service follows as they grow, from the configuration's folder."""
    rolling_every: Duration | None = None
    """The interval at which the rolling window is sent to the metrics and to MQTT, such as `"10s"`.

    By default it is not sent.
    """
    slopes: dict[Identifier, Slope] = Field(default_factory=dict)
    """The slopes for which daily radiation and ET0 are computed, by name."""
    sensors: dict[str, Sensor] = Field(min_length=1)
    """The station's sensors, by id."""
    _history: History = PrivateAttr(History())

    if not TYPE_CHECKING:

        def __init__(self, /, **settings: Any) -> None:
            try:
                super().__init__(**settings)
            except ValidationError as invalid:
                raise SettingsError("\n".join(map(explain, causes(invalid)))) from None

        # Otherwise pydantic would also call it for each station of a configuration, and lose the errors' positions.
        __init__.__pydantic_base_init__ = True

    def __repr__(self) -> str:
        steps = f"interval {format_duration(self.interval)}, window {format_duration(self.window)}"
        return f"<Station {self.id}: {steps}, sensors {textwrap.shorten(', '.join(self.sensors), 200)}>"

    __str__ = __repr__

    def with_settings(self, **settings: Any) -> "Station":
        """Return a copy of the station with some settings changed.

        Parameters
        ----------
        **settings
            Keys of `[[station]]`, written as in the configuration, such as ``window="30min"``.

        Returns
        -------
        Station
        """
        return Station(**self.settings | settings)

    @field_validator("sensors", mode="before")
    @classmethod
    def _named_by_key(cls, sensors: Any) -> Any:
        if not isinstance(sensors, dict):
            return sensors
        return {key: {**sensor, "id": key} if isinstance(sensor, dict) else sensor for key, sensor in sensors.items()}

    @model_validator(mode="after")
    def _surface(self) -> Self:
        """Derive the surface's defaults, which stay out of `settings` and so follow changes of other settings.

        If the canopy's height changes, these are the values for its lowest height.
        """
        for name, share in CANOPY_SHARES.items():
            if self.canopy_height and name not in self.model_fields_set:
                vars(self)[name] = share * min(canopy_heights(self.canopy_height))
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        window, interval = format_duration(self.window), format_duration(self.interval)
        if DAY % self.window:
            raise ValueError(f'window = "{window}" does not divide a day. Use such as "10min" or "1h".')
        if self.window % self.interval:
            raise ValueError(
                f'window = "{window}" does not hold a whole number of records at interval = "{interval}". '
                f'Set window to "{interval}" or a multiple of it.'
            )
        for sensor in (sensor for sensor in self.sensors.values() if sensor.interval and self.window % sensor.interval):
            raise ValueError(
                f'the interval of sensor {sensor.id!r} does not divide window = "{window}". Change either.'
            )
        if self.neighbours and (self.id in self.neighbours or len(set(self.neighbours)) < 2):
            raise ValueError("neighbours needs two or more other stations, or nothing tells which of a pair is wrong.")
        taken = {"station", "time"}
        for name in self.sensors:
            if name.casefold() in taken:
                raise ValueError(f"the sensor id {name!r} is taken (letter case does not count). Rename it.")
            taken.add(name.casefold())
        ids = [name for sensor in self.sensors.values() for name in sensor.ids]
        for name in (name for name in ids if ids.count(name) > 1):
            raise ValueError(
                f"{name!r} is both in `formerly` and another sensor's id. A history can have only one owner."
            )
        in_profile = [sensor for sensor in self.sensors.values() if sensor.role == "profile"]
        for sensor in (sensor for sensor in in_profile if sensor.variable.needs_height):
            heights = [change.height for change in sensor.changes] + [sensor.height]
            if min(filter(None, heights)) <= self.displacement and "displacement" in self.model_fields_set:
                raise ValueError(
                    f"sensor {sensor.id!r} is not above displacement = {self.displacement:g} m. "
                    'Lower the displacement, or give the sensor role = "check".'
                )
        heights = [sensor.height for sensor in in_profile if sensor.quantity is Quantity.WIND_SPEED]
        if heights and max(filter(None, heights)) <= self.displacement + self.roughness * bool(self.canopy_height):
            lowest = min(canopy_heights(self.canopy_height or self.displacement))
            raise ValueError(f"no anemometer is clear of canopy_height = {lowest:g} m. Lower or remove it.")
        return self

    @property
    def settings(self) -> dict[str, Any]:
        """The configured settings, in a form that can be stored and read back."""
        return self.model_dump(mode="json", exclude_unset=True)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the settings that the results depend on."""
        incidental = {
            "name": True,
            "simulated": True,
            "topics": True,
            "select": True,
            "watch": True,
            "rolling_every": True,
            "neighbours": True,
            "limits": True,
            "units": True,
            "publication": True,
            "alerts": {"silent_after", "send"},
            "sensors": {"__all__": {"topic"}},
        }
        settings = self.model_dump(mode="json", exclude_unset=True, exclude=incidental)  # type: ignore[arg-type]
        return hashlib.sha256(
            json.dumps({key: value for key, value in settings.items() if value != {}}, sort_keys=True).encode()
        ).hexdigest()[:12]

    @property
    def has_steady_windows(self) -> bool:
        """Return whether the windows last an hour or less.

        In longer ones, the stability changes too much for similarity theory.
        """
        return self.window <= HOUR

    def interval_of(self, sensor: Sensor, interval: int | None = None) -> int:
        """Return the time between a sensor's records, among samples that are `interval` apart."""
        return max(interval or self.interval, sensor.interval or 0)

    @cached_property
    def counters(self) -> list[Sensor]:
        return [sensor for sensor in self.sensors.values() if sensor.counter]

    def counter_gap(self, interval: int) -> int:
        """Return the longest time between a counter's readings over which its increase is still counted."""
        return max([HOUR, *(3 * self.interval_of(sensor, interval) for sensor in self.counters)])

    @cached_property
    def uses_sonic(self) -> bool:
        """Return whether eddy covariance is the first choice for the fluxes."""
        sonic = self.layout.sonic
        return sonic is not None and sonic.anemometer.role == "profile" and self.flux_source != "profile"

    def uses_supplied(self, *fluxes: Quantity) -> bool:
        """Return whether a sensor of any of these fluxes comes before the profile."""
        return self.flux_source == "measured" and bool(self.layout.find(*fluxes))

    @property
    def uses_measured_fluxes(self) -> bool:
        return self.uses_sonic or self.uses_supplied(*FLUXES)

    def states(self, setting: str) -> bool:
        """Return whether `roughness` or `displacement` was configured, directly or through the canopy."""
        return setting in self.model_fields_set or self.canopy_height is not None

    @property
    def title(self) -> str:
        return self.name or self.id

    @cached_property
    def estimate_heights(self) -> tuple[float, ...]:
        """Return `wind_heights`, and the heights of the anemometers that verify the estimates."""
        checks = (sensor for layout in self.layouts for sensor in layout.find(Quantity.WIND_SPEED, role="check"))
        return tuple(sorted({*map(float, self.wind_heights), *(sensor.position for sensor in checks)}))

    @cached_property
    def timeline(self) -> Timeline:
        return self.timeline_of(self.window)

    def timeline_of(self, window: int) -> Timeline:
        """Return the timeline. Windows follow the logger's clock, so that its own means never straddle two windows."""
        offset = datetime(2020, 1, 1, tzinfo=ZoneInfo(self.clock.timezone)).utcoffset() or timedelta()
        zone = self.clock.timezone if self.interval == DAY else self.timezone
        return Timeline(window, zone, round(-offset.total_seconds()) * SECOND % window)

    @cached_property
    def channels(self) -> dict[str, str]:
        """The column or key that now feeds each stored channel."""
        return self.fields_by_period[-1][1]

    @cached_property
    def fields_by_period(self) -> list[tuple[Period, dict[str, str]]]:
        """Return `channels` for each period between the changes of a field."""
        sensors = self.sensors.values()
        changes = {change.instant for sensor in sensors for change in sensor.changes}
        periods: list[tuple[Period, dict[str, str]]] = []
        for start, end in pairwise(sorted({ALWAYS.start, *changes, ALWAYS.end})):
            fields = {
                sensor.channel(part): field for sensor in sensors for part, field in sensor.as_of(end).fields.items()
            }
            if periods and periods[-1][1] == fields:
                start = periods.pop()[0].start
            periods.append((Period(start, end), fields))
        return periods

    def channels_at(self, instant: int) -> dict[str, str]:
        for period, fields in self.fields_by_period:
            if instant <= period.end:
                return fields
        return self.channels

    @property
    def all_fields(self) -> list[str]:
        return list(dict.fromkeys(field for _, fields in self.fields_by_period for field in fields.values()))

    @cached_property
    def stored_channels(self) -> dict[str, list[str]]:
        """For each channel, every name under which it may have been stored."""
        return {
            sensor.channel(part): sensor.stored_channels(part)
            for sensor in self.sensors.values()
            for part in sensor.fields
        }

    def sensor(self, name: str) -> Sensor | None:
        """Return the sensor with this present or former id."""
        return next((sensor for sensor in self.sensors.values() if name in sensor.ids), None)

    @property
    def history(self) -> History:
        # This avoids pydantic's slow lookup of `self._history`.
        return cast("dict[str, History]", self.__pydantic_private__)["_history"]

    def with_history(self, history: History) -> "Station":
        station = self.model_copy()
        station._history = history
        return station

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Return a copy with some settings changed, and without the values that were cached for the old ones."""
        copy = super().model_copy(update=update, deep=deep)
        for name in vars(copy).keys() - type(self).model_fields.keys():
            del vars(copy)[name]
        return copy

    @cached_property
    def layouts(self) -> list[Layout]:
        """The layout of each period of its record, in order."""
        return resolve_layouts(list(self.sensors.values()), self.history.began, self.displacement)

    @cached_property
    def layout(self) -> Layout:
        """The layout with every sensor that the station has ever had, at its latest height."""
        return replace(self.layouts[-1], period=ALWAYS, idle=frozenset())

    def layout_at(self, instant: int) -> Layout:
        """Return the layout for the window that ends then."""
        return next((layout for layout in self.layouts if instant <= layout.period.end), self.layouts[-1])

    @cached_property
    def method_settings(self) -> str:
        """A text that is equal for stations whose windows can be derived in one batch, given equal layouts."""
        given = [name in self.model_fields_set for name in ("elevation", "surface_moisture")]
        given += [self.states(name) for name in ("roughness", "displacement")]
        return f"{self.model_dump_json(exclude=_OWN_TO_A_STATION)} {given} {self.estimate_heights}"

    def with_swaps(self, swaps: Iterable[tuple[str, datetime]]) -> "Station":
        """Return the station, with these replacements of sensors among their `changes`."""
        sensors = dict(self.sensors)
        for name, moment in swaps:
            if sensor := self.sensor(name):
                changes = (*sensors[sensor.id].changes, SensorChange(at=moment))
                sensors[sensor.id] = sensor.model_copy(update={"changes": changes})
        return self.model_copy(update={"sensors": sensors})

    def days_of(self, instants: Iterable[int]) -> list[int]:
        """Return the day that begins with or holds each instant."""
        return [self.timeline.day(instant + 1) for instant in instants]

    def stamps_start(self, *, date_only: bool) -> bool:
        """Return whether a stamp marks the start of its interval. By default a date without a time names its day."""
        unsaid = "stamp" not in self.clock.model_fields_set
        return self.clock.stamp == "start" or (date_only and unsaid and self.interval == DAY)

    def missing_words(self, sensor: Sensor) -> list[str]:
        return [marker.strip().lower() for marker in self.missing_markers(sensor) if isinstance(marker, str)]

    def missing_markers(self, sensor: Sensor) -> tuple[float | str, ...]:
        return self.missing if sensor.missing is None else sensor.missing
