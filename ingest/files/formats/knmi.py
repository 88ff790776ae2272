"""KNMI's daily and hourly station files. They are in UTC, and most values are in tenths."""

import re

from mastwatch.compute.model.clock import TimePart
from mastwatch.compute.model.variables import Quantity
from mastwatch.ingest.files.format import FileFormat
from mastwatch.ingest.files.header_metadata import ColumnMetadata, HeaderMetadata, header_number
from mastwatch.ingest.files.sheet import Header

_BOTH = (
    ColumnMetadata(Quantity.SOLAR_RADIATION, "Q", "J/cm2"),
    ColumnMetadata(Quantity.SUNSHINE_DURATION, "SQ", "h", scale=0.1),
    ColumnMetadata(Quantity.PRECIPITATION, "RH", "mm", scale=0.1),
)
_DAILY = (
    ColumnMetadata(Quantity.WIND_SPEED, "FG", "m/s", 10, scale=0.1, max_field="FXX"),
    ColumnMetadata(Quantity.HIGHEST_HOURLY_WIND, "FHX", "m/s", 10, scale=0.1),
    ColumnMetadata(Quantity.WIND_DIRECTION, "DDVEC", "deg", 10),
    ColumnMetadata(Quantity.AIR_TEMPERATURE, "TG", "degC", 1.5, scale=0.1, min_field="TN", max_field="TX"),
    ColumnMetadata(Quantity.RELATIVE_HUMIDITY, "UG", "%", 1.5, min_field="UN", max_field="UX"),
    ColumnMetadata(Quantity.SEA_LEVEL_PRESSURE, "PG", "hPa", scale=0.1),
    ColumnMetadata(Quantity.CLOUD_COVER, "NG", "okta"),
)
_HOURLY = (
    ColumnMetadata(Quantity.WIND_SPEED, "FH", "m/s", 10, scale=0.1, max_field="FX"),
    ColumnMetadata(Quantity.WIND_DIRECTION, "DD", "deg", 10),
    ColumnMetadata(Quantity.AIR_TEMPERATURE, "T", "degC", 1.5, scale=0.1),
    ColumnMetadata(Quantity.RELATIVE_HUMIDITY, "U", "%", 1.5),
    ColumnMetadata(Quantity.SEA_LEVEL_PRESSURE, "P", "hPa", scale=0.1),
    ColumnMetadata(Quantity.CLOUD_COVER, "N", "okta"),
)
_CALM_OR_VARIABLE = (0, 990)


def _state(header: Header) -> HeaderMetadata | None:
    if not header.has("STN", "YYYYMMDD"):
        return None
    hour = header.spelling("HH") or header.spelling("H")
    time: dict[str, TimePart] = {"YYYYMMDD": "stamp", hour: "hour"} if hour else {"YYYYMMDD": "stamp"}
    # A download lists its stations as: number, longitude, latitude, elevation, name.
    number = r"\s+(-?[\d.]+)"
    places = re.findall(rf"^#\s*{re.escape(header.cell('STN'))}:?{number * 3}", "\n".join(header.above), re.MULTILINE)
    longitude, latitude, elevation = (header_number(text, -90, 900) for text in (places[0] if places else [""] * 3))
    return HeaderMetadata(
        f"KNMI's {'hourly' if hour else 'daily'} file",
        (*(_HOURLY if hour else _DAILY), *_BOTH),
        time,
        utc_offset=0,
        stamps_start=not hour,
        latitude=latitude,
        longitude=longitude,
        elevation=elevation,
        missing=dict.fromkeys(("DDVEC", "DD"), _CALM_OR_VARIABLE),
    )


FORMAT = FileFormat(_state)
