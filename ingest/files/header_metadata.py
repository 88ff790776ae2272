"""The metadata in a file's header: its columns, its clock and its location."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from mastwatch.compute.model.clock import TimePart
from mastwatch.compute.model.timeline import HOUR
from mastwatch.compute.model.variables import Quantity


@dataclass(frozen=True)
class ColumnMetadata:
    """One sensor in a header. Its fields are those of the configuration, and None where the header is silent."""

    quantity: Quantity
    field: str | None
    """The column, or None for a sensor that has only extremes or components."""
    unit: str | None = None
    height: float | None = None
    scale: float = 1
    offset: float = 0
    boom: float | None = None
    std_field: str | None = None
    min_field: str | None = None
    max_field: str | None = None
    components: tuple[str, ...] | None = None
    diagnostic_field: str | None = None
    diagnostic_range: tuple[float, float] | None = None
    lag: float | None = None

    @property
    def columns(self) -> list[str]:
        """The names of all its columns. The first one shows its unit."""
        names = (
            self.field,
            *(self.components or ()),
            self.max_field,
            self.min_field,
            self.std_field,
            self.diagnostic_field,
        )
        return [name for name in names if name]


@dataclass(frozen=True)
class HeaderMetadata:
    format: str = "a plain table"
    sensors: Sequence[ColumnMetadata] | None = None
    """The sensors, or None if only the columns' names show them."""
    time: Mapping[str, TimePart] = field(default_factory=dict)
    """The columns that hold the time, and the part that each holds."""
    utc_offset: int | None = None
    stamps_start: bool | None = None
    latitude: float | None = None
    longitude: float | None = None
    elevation: float | None = None
    missing: Mapping[str, tuple[float | str, ...]] = field(default_factory=dict)
    """The markers of a missing reading, by column, or under "" for all columns."""
    constant: Mapping[str, str] = field(default_factory=dict)
    """The columns on which the other metadata depend, such as a code for the units, each with its expected value."""
    factors: Mapping[str, float] = field(default_factory=dict)
    """By column, the factor that brings a statistic such as a gust to the unit of its sensor's mean."""
    warnings: tuple[str, ...] = ()
    kind_of_row: str | None = None
    """A column that says which of several layouts a row has."""

    def as_spelled(self, spelling: Callable[[str], str | None]) -> "HeaderMetadata":
        """Return the metadata with the file's spelling of each column, and without the columns that it lacks."""

        def own(sensor: ColumnMetadata) -> ColumnMetadata:
            mean, std, low, high = (
                name and spelling(name) for name in (sensor.field, sensor.std_field, sensor.min_field, sensor.max_field)
            )
            return replace(sensor, field=mean, std_field=std, min_field=low, max_field=high)

        return replace(
            self,
            sensors=self.sensors
            and [
                sensor
                for sensor in map(own, self.sensors)
                if sensor.field or sensor.components or (sensor.min_field and sensor.max_field)
            ],
            time={spelling(name) or name: part for name, part in self.time.items()},
            missing={(name and spelling(name)) or name: markers for name, markers in self.missing.items()},
            constant={spelling(name) or name: value for name, value in self.constant.items()},
        )


def header_number(text: str | None, lowest: float, highest: float) -> float | None:
    """Parse a number in a header. Return None unless it is within these limits."""
    try:
        number = float((text or "").replace(",", "."))
    except ValueError:
        return None
    return number if lowest <= number <= highest else None


def utc_offset(text: str) -> int | None:
    """Parse a UTC offset such as "GMT-05:00", "UTC+1" or "5.5"."""
    if text.strip() in ("GMT", "UTC"):
        return 0
    match = re.search(r"(?:^|(?:GMT|UTC) ?(?=[+-]))([+-]?)(\d\d?(?:\.\d+)?)(?::?(\d\d))?\W*$", text.strip())
    hours = float(match[2]) + int(match[3] or 0) / 60 if match else None
    return None if not match or hours is None or hours > 15 else round(hours * HOUR) * (-1 if match[1] == "-" else 1)
