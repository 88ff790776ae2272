"""A sensor: what it measures, where it is, and where its readings are found."""

from dataclasses import replace
from enum import StrEnum
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from mastwatch.compute.model.settings import (
    Bearing,
    Duration,
    FieldName,
    Identifier,
    Moment,
    Settings,
    TopicFilter,
    listed,
    suggestion,
)
from mastwatch.compute.model.timeline import ALWAYS, HOUR, SECOND, Period, to_instant
from mastwatch.compute.model.variables import VAPOUR_DENSITY, VARIABLES, Quantity, Unit, Variable, find_unit


class Part(StrEnum):
    """The numbers that one record may hold for a sensor."""

    VALUE = "value"
    STD = "std"
    MIN = "min"
    MAX = "max"
    EAST = "east"
    NORTH = "north"
    UP = "up"
    DIAGNOSTIC = "diagnostic"


COMPONENTS = (Part.EAST, Part.NORTH, Part.UP)


class SensorChange(Settings):
    """A move, a recalibration, a replacement or a new logger program. Settings that it leaves out are unchanged."""

    at: Moment
    """The time at which the change took effect. It is in UTC unless it has an offset."""
    height: float | None = Field(None, gt=0)
    """The new height [m]."""
    depth: float | None = Field(None, gt=0)
    """The new depth [m]."""
    scale: float | None = Field(None, gt=0)
    """The new `scale`."""
    offset: float | None = None
    """The new `offset`."""
    unit: str | None = None
    """The new `unit`."""
    field: FieldName | None = None
    """The new `field`. It counts for records that are read from now on, by their own times."""
    std_field: FieldName | None = None
    """The new `std_field`."""
    min_field: FieldName | None = None
    """The new `min_field`."""
    max_field: FieldName | None = None
    """The new `max_field`."""

    @property
    def instant(self) -> int:
        return to_instant(self.at)

    @property
    def new_settings(self) -> dict[str, object]:
        return self.model_dump(exclude={"at"}, exclude_none=True)

    @property
    def touches_instrument(self) -> bool:
        """Return whether the instrument changed. After only a new name or unit, the learned state still applies."""
        return not self.new_settings or bool(self.new_settings.keys() & {"height", "depth", "scale", "offset"})


class Sensor(Settings):
    id: Identifier
    """The sensor's key in the table of sensors."""
    quantity: Quantity
    """The quantity that the sensor measures."""
    height: float | None = Field(None, gt=0, le=1000)
    """The height above the ground [m]. Anemometers and thermometers need one."""
    depth: float | None = Field(None, gt=0, le=100)
    """The depth below the ground [m], for a probe in the soil. Probes at one depth are compared with each other."""
    boom: Bearing | None = None
    """The bearing in which the sensor's boom points, from which its tower shadow is known."""
    field: FieldName | None = None
    """The sensor's column or key, which by default is its id. A number is a column's position, counting from 1."""
    std_field: FieldName | None = None
    """The column with the logger's own standard deviation."""
    min_field: FieldName | None = None
    """The column with the logger's own minimum."""
    max_field: FieldName | None = None
    """The column with the logger's own maximum. For an anemometer this is taken as the gust."""
    components: tuple[FieldName, ...] | None = Field(None, min_length=2, max_length=3)
    """Columns with the wind towards the east and the north, in place of `field`. A third, for the vertical wind, makes
    an anemometer a sonic for eddy covariance. For that its u and v may be along its own axes."""
    diagnostic_field: FieldName | None = None
    """The column with the instrument's own diagnostic value or quality flag."""
    diagnostic_range: tuple[float, float] = (0, 0)
    """The lowest and highest diagnostic value of a good sample."""
    interval: Duration | None = None
    """The time between its records, if that is longer than the station's."""
    lag: float | None = Field(None, ge=-5, le=60)
    """The seconds by which a gas analyser's signal usually follows the wind. Each window's lag is sought near it."""
    response_time: float | None = Field(None, ge=0, le=5)
    """A gas analyser's time constant [s], with its tube. By default 0.1 for a mixing ratio, and 0 for a density."""
    separation: float = Field(0.15, ge=0, le=2)
    """The distance [m] from a gas analyser or its inlet to the sonic's path."""
    topic: TopicFilter | None = None
    """An MQTT topic filter that carries only this sensor's value, besides `mastwatch/<station>/<sensor>`."""
    scale: float = Field(1.0, gt=0)
    """The calibration factor. It multiplies the reading, before `offset` and `unit`."""
    offset: float = 0.0
    """The calibration offset. It is added to the reading, before `unit`."""
    unit: str | None = None
    """The unit of the scaled reading; by default the quantity's first. For `other` it is any text."""
    counter: Literal["total", "daily"] | None = None
    """The kind of counter: `total` is a running total, and `daily` is the total since the logger's midnight."""
    counter_wrap: float | None = Field(None, gt=0)
    """The reading at which a running total begins again from zero."""
    missing: tuple[float | str, ...] | None = None
    """Markers of a missing reading, in place of the station's."""
    role: Literal["profile", "check"] = "profile"
    """With `check`, the sensor is left out of every estimate, so that it can verify them."""
    range: tuple[float, float] | None = None
    """The lowest and highest believable value, in the standard unit."""
    spike: float | None = Field(None, gt=0)
    """The most that a sample can differ from the others within ten seconds of it. A step may be twice as large."""
    flat_line: Duration | None = None
    """The longest time for which the sensor may give one unchanging value. More than `20h` turns the check off."""
    accuracy: float | None = Field(None, gt=0)
    """The standard uncertainty of its mean, in the standard unit."""
    gust_duration: Duration = 3 * SECOND
    """The time over which the logger averages the gust in `max_field`."""
    changes: tuple[SensorChange, ...] = ()
    """The sensor's moves, recalibrations and new names or units."""
    since: Moment | None = None
    """The time at which the sensor went into service, in UTC unless it has an offset.

    By default it is that of its first sample.
    """
    until: Moment | None = None
    """The time at which the sensor was taken out of service.

    Keep it in the configuration, so that its history stays in the results.
    """
    formerly: Annotated[tuple[Identifier, ...], BeforeValidator(listed)] = ()
    """Earlier ids of the same sensor, whose history it takes over."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for unit in (self.unit, *(change.unit for change in self.changes)):
            if unit is not None and self.quantity is not Quantity.OTHER and find_unit(self.quantity, unit) is None:
                hint = suggestion(unit, self.variable.units)
                raise ValueError(f"unit {unit!r} is not a unit of {self.quantity}. {hint}")
        if any(then.fields.keys() != self.fields.keys() for _, then in self.stages):
            raise ValueError("a change can only rename a field that the sensor has. Give the sensor that field too.")
        if not self.dates:
            raise ValueError("since is not before until.")
        if self.height is None and self.variable.needs_height:
            raise ValueError(f"{self.quantity} needs a height. Add one in metres, such as height = 10.")
        if any(then.height and then.depth for _, then in self.stages):
            raise ValueError("height and depth exclude each other. Remove one.")
        if self.components and self.quantity not in (Quantity.WIND_SPEED, Quantity.WIND_DIRECTION):
            raise ValueError("only wind_speed and wind_direction have components. Use field.")
        if self.quantity is Quantity.WATER_VAPOUR:
            self._check_vapour_units()
        if self.counter or self.counter_wrap:
            self._check_counter()
        if self.components and self.field:
            raise ValueError("field and components exclude each other. Remove one.")
        if self.range and self.range[0] >= self.range[1]:
            raise ValueError("range is not increasing. Write it as [lowest, highest].")
        return self

    def _check_counter(self) -> None:
        if not self.counter:
            raise ValueError('counter_wrap needs counter = "total".')
        is_amount = self.quantity in (Quantity.PRECIPITATION, Quantity.OTHER)
        unit = self.variable.units[self.unit_name]
        if unit.per_second or not (is_amount or unit.per_interval):
            raise ValueError(f'a counter needs the unit of an amount, such as "mm" or "MJ/m2", not {self.unit_name!r}.')
        if self.fields.keys() != {Part.VALUE} or any(then.offset for _, then in self.stages):
            raise ValueError("a counter has one field, and no offset. Remove the others.")

    def _check_vapour_units(self) -> None:
        if not self.unit:
            raise ValueError('water_vapour needs a unit, such as "mmol/mol" or "g/m3". The fluxes depend on which.')
        if len({then.variable.unit for _, then in self.stages}) > 1:
            raise ValueError("a mixing ratio cannot change into a density, or back. Add a second sensor instead.")

    @property
    def is_sonic(self) -> bool:
        """Return whether the sensor is an anemometer with three axes."""
        return self.quantity is Quantity.WIND_SPEED and len(self.components or ()) == len(COMPONENTS)

    @property
    def has_covariance(self) -> bool:
        return self.is_sonic or self.quantity in (Quantity.SONIC_TEMPERATURE, Quantity.WATER_VAPOUR)

    @property
    def variable(self) -> Variable:
        if self.quantity is Quantity.WATER_VAPOUR and find_unit(self.quantity, self.unit or "") in VAPOUR_DENSITY.units:
            return VAPOUR_DENSITY
        if self.quantity is Quantity.OTHER and self.unit:
            return replace(VARIABLES[self.quantity], unit=self.unit, units={self.unit: Unit()})
        return VARIABLES[self.quantity]

    @property
    def unit_name(self) -> str:
        found = None if self.unit is None else find_unit(self.quantity, self.unit)
        return found or next(iter(self.variable.units))

    @property
    def limits(self) -> tuple[float, float]:
        return self.range or self.variable.range

    @property
    def spike_limit(self) -> float | None:
        return self.spike or self.variable.spike

    @property
    def flat_limit(self) -> int | None:
        return self.flat_line or (round(self.variable.flat_hours * HOUR) if self.variable.flat_hours else None)

    @property
    def uncertainty(self) -> float:
        return self.accuracy or self.variable.accuracy

    @property
    def fields(self) -> dict[Part, str]:
        """The column or key of each part that this sensor reports."""
        extremes_only = self.min_field and self.max_field and not self.field
        named = {
            Part.VALUE: None if self.components or extremes_only else self.field or self.id,
            **dict(zip(COMPONENTS if self.is_sonic else COMPONENTS[:2], self.components or (), strict=False)),
            Part.STD: self.std_field,
            Part.MIN: self.min_field,
            Part.MAX: self.max_field,
            Part.DIAGNOSTIC: self.diagnostic_field,
        }
        return {part: name for part, name in named.items() if name}

    def channel(self, part: Part) -> str:
        """Return the name under which a part is stored."""
        return _channel(self.id, part)

    @property
    def ids(self) -> tuple[str, ...]:
        return self.id, *self.formerly

    def stored_channels(self, part: Part) -> list[str]:
        """Return every name under which a part may have been stored, the present one first."""
        return [_channel(name, part) for name in self.ids]

    @property
    def dates(self) -> Period:
        """Return the period between `since` and `until`."""
        start = to_instant(self.since) if self.since else ALWAYS.start
        return Period(start, to_instant(self.until) if self.until else ALWAYS.end)

    @property
    def stages(self) -> list[tuple[Period, "Sensor"]]:
        """Return the sensor as it was before, between and after its `changes`."""
        stages, start, then = [], ALWAYS.start, self
        for change in sorted(self.changes, key=lambda change: change.at):
            stages.append((Period(start, change.instant), then))
            start, then = change.instant, then.model_copy(update=change.new_settings)
        return [*stages, (Period(start, ALWAYS.end), then)]

    def as_of(self, instant: int) -> "Sensor":
        return next((then for period, then in self.stages if instant in period), self)

    def placed_at(self, instant: int) -> "Sensor":
        """Return the sensor with the height and depth that it had then."""
        then = self.as_of(instant)
        return self if then is self else self.model_copy(update={"height": then.height, "depth": then.depth})

    @property
    def position(self) -> float:
        """The height above the ground [m], which is negative for a depth, and 0 if the sensor has neither."""
        return self.height or -(self.depth or 0)


def _channel(sensor: str, part: Part) -> str:
    return sensor if part is Part.VALUE else f"{sensor}.{part}"
