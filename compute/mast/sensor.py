"""A sensor: what it measures, where it is, and where its readings are found."""

from enum import StrEnum
from functools import cached_property
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mastwatch.compute.arrays import FloatArray, IntArray
from mastwatch.compute.mast.quantities import TRAITS, Quantity, Traits, find_unit
from mastwatch.compute.mast.settings import Duration, Identifier, Moment, Settings, TopicFilter, suggestion
from mastwatch.compute.mast.timeline import HOUR, SECOND, to_instant


class Part(StrEnum):
    """The numbers that one record may hold for a sensor."""

    VALUE = "value"
    STD = "std"
    MIN = "min"
    MAX = "max"
    EAST = "east"
    NORTH = "north"


class Change(Settings):
    """A move, recalibration or replacement. What it leaves out stays as it was."""

    at: Moment
    """When it took effect; UTC unless it has an offset."""
    height: float | None = Field(None, gt=0)
    """The new height [m]."""
    scale: float | None = Field(None, gt=0)
    """The new `scale`."""
    offset: float | None = None
    """The new `offset`."""

    @property
    def instant(self) -> int:
        return to_instant(self.at)


class Sensor(Settings):
    id: Identifier
    """Its key in the table of sensors."""
    quantity: Quantity
    """What it measures."""
    height: float | None = Field(None, gt=0, le=1000)
    """Metres above the ground. Anemometers and thermometers need one."""
    field: str | None = None
    """Its column or key; by default its id."""
    std_field: str | None = None
    """The column with the logger's own standard deviation."""
    min_field: str | None = None
    """The column with the logger's own minimum."""
    max_field: str | None = None
    """The column with the logger's own maximum. For an anemometer this is taken as the gust."""
    components: tuple[str, str] | None = None
    """Columns with the wind towards the east and the north, in place of `field`."""
    topic: TopicFilter | None = None
    """An MQTT topic filter that carries its value alone, besides `mastwatch/<station>/<sensor>`."""
    scale: float = Field(1.0, gt=0)
    """Multiplies the reading, before `offset` and `unit`."""
    offset: float = 0.0
    """Is added to the reading, before `unit`."""
    unit: str | None = None
    """The unit of the scaled reading; by default the quantity's first."""
    missing: tuple[float | str, ...] | None = None
    """Markers of a missing reading, in place of the station's."""
    role: Literal["profile", "check"] = "profile"
    """`check` keeps it out of every estimate, so that it can verify them."""
    range: tuple[float, float] | None = None
    """The lowest and highest believable value, in the standard unit."""
    spike: float | None = Field(None, gt=0)
    """The most that a sample can differ from those within ten seconds of it. A step may be twice that."""
    flat_line: Duration | None = None
    """The longest that it can give one unchanging value. More than `20h` turns the check off."""
    accuracy: float | None = Field(None, gt=0)
    """The standard uncertainty of its mean, in the standard unit."""
    gust_duration: Duration = 3 * SECOND
    """The time over which the logger averages the gust in `max_field`."""
    changes: tuple[Change, ...] = ()
    """Its moves and recalibrations."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.unit is not None and find_unit(self.quantity, self.unit) is None:
            hint = suggestion(self.unit, self.traits.units)
            raise ValueError(f"unit {self.unit!r} is not a unit of {self.quantity}. {hint}")
        if self.height is None and self.traits.needs_height:
            raise ValueError(f"{self.quantity} needs a height. Add one in metres, such as height = 10.")
        if self.components and self.quantity not in (Quantity.WIND_SPEED, Quantity.WIND_DIRECTION):
            raise ValueError("only wind_speed and wind_direction have components. Use field.")
        if self.components and self.field:
            raise ValueError("field and components exclude each other. Remove one.")
        if self.range and self.range[0] >= self.range[1]:
            raise ValueError("range is not increasing. Write it as [lowest, highest].")
        return self

    @property
    def traits(self) -> Traits:
        return TRAITS[self.quantity]

    @property
    def unit_name(self) -> str:
        found = None if self.unit is None else find_unit(self.quantity, self.unit)
        return found or next(iter(self.traits.units))

    @property
    def limits(self) -> tuple[float, float]:
        return self.range or self.traits.range

    @property
    def spike_limit(self) -> float | None:
        return self.spike or self.traits.spike

    @property
    def flat_limit(self) -> int | None:
        return self.flat_line or (round(self.traits.flat_hours * HOUR) if self.traits.flat_hours else None)

    @property
    def uncertainty(self) -> float:
        return self.accuracy or self.traits.accuracy

    @cached_property
    def fields(self) -> dict[Part, str]:
        """The column or key of each part that this sensor reports."""
        extremes_only = self.min_field and self.max_field and not self.field
        east, north = self.components or (None, None)
        named = {
            Part.VALUE: None if self.components or extremes_only else self.field or self.id,
            Part.EAST: east,
            Part.NORTH: north,
            Part.STD: self.std_field,
            Part.MIN: self.min_field,
            Part.MAX: self.max_field,
        }
        return {part: name for part, name in named.items() if name}

    def channel(self, part: Part) -> str:
        """The name under which a part is stored."""
        return self.id if part is Part.VALUE else f"{self.id}.{part}"

    def setting_at(self, name: Literal["height", "scale", "offset"], times: IntArray) -> FloatArray:
        """A setting as it stood for the periods that end at `times`."""
        values = np.full(len(times), getattr(self, name), dtype=np.float64)
        for change in sorted(self.changes, key=lambda change: change.at):
            if (value := getattr(change, name)) is not None:
                values[times > change.instant] = value
        return values
