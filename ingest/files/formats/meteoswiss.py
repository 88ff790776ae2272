"""MeteoSwiss's station files. They are in UTC, and name each column by a code of eight characters."""

from mastwatch.compute.model.variables import Quantity
from mastwatch.ingest.files.format import FileFormat
from mastwatch.ingest.files.header_metadata import ColumnMetadata, HeaderMetadata
from mastwatch.ingest.files.sheet import Header

_CODES = {
    "fkl010": (Quantity.WIND_SPEED, "m/s", 10),
    "fu3010": (Quantity.WIND_SPEED, "km/h", 10),
    "dkl010": (Quantity.WIND_DIRECTION, "deg", 10),
    "tre200": (Quantity.AIR_TEMPERATURE, "degC", 2),
    "ure200": (Quantity.RELATIVE_HUMIDITY, "%", 2),
    "tde200": (Quantity.DEW_POINT, "degC", 2),
    "presta": (Quantity.AIR_PRESSURE, "hPa", None),
    "pp0qff": (Quantity.SEA_LEVEL_PRESSURE, "hPa", None),
    "gre000": (Quantity.SOLAR_RADIATION, "W/m2", None),
    "oli000": (Quantity.LONGWAVE_DOWN, "W/m2", None),
    "sre000": (Quantity.SUNSHINE_DURATION, "min", None),
    "rka150": (Quantity.PRECIPITATION, "mm", None),
    "rre150": (Quantity.PRECIPITATION, "mm", None),
    "htoaut": (Quantity.SNOW_DEPTH, "cm", None),
}
"""The quantities by a code's first six characters. Of two codes for one quantity, the first is taken."""
_PERIODS = "szhd"
"""The seventh character: an instant, ten minutes, an hour or a day. The eighth is 0 for a mean or a sum."""
_MAXIMA, _MINIMUM = "31x", "n"
"""The eighth character of a gust over 3 s or 1 s, of another maximum, and of a minimum."""


def _state(header: Header) -> HeaderMetadata | None:
    sensors: dict[Quantity, ColumnMetadata] = {}
    for code, (quantity, unit, height) in _CODES.items():
        for stem in (code + period for period in _PERIODS if f"{code}{period}0" in header.names):
            highest = next((stem + ending for ending in _MAXIMA if stem + ending in header.names), None)
            sensor = ColumnMetadata(quantity, f"{stem}0", unit, height, min_field=stem + _MINIMUM, max_field=highest)
            sensors.setdefault(quantity, sensor)
    if not sensors:
        return None
    is_daily = all(sensor.columns[0].endswith("d0") for sensor in sensors.values())
    is_own_file = header.has("reference_timestamp")  # Other tables with these codes may be in any zone.
    return HeaderMetadata(
        "MeteoSwiss's station file",
        list(sensors.values()),
        {"reference_timestamp": "stamp"} if is_own_file else {},
        utc_offset=0 if is_own_file else None,
        stamps_start=is_daily if is_own_file else None,
    )


FORMAT = FileFormat(_state)
