"""The National Data Buoy Center's standard meteorological files, historical and real-time. They are in UTC."""

from mastwatch.compute.model.clock import TimePart
from mastwatch.compute.model.variables import Quantity
from mastwatch.ingest.files.format import FileFormat
from mastwatch.ingest.files.header_metadata import ColumnMetadata, HeaderMetadata
from mastwatch.ingest.files.sheet import Header

_TIME: dict[str, TimePart] = {"YY": "year", "YYYY": "year", "MM": "month", "DD": "day", "hh": "hour", "mm": "minute"}
_SENSORS = (
    ColumnMetadata(Quantity.WIND_SPEED, "WSPD", "m/s", max_field="GST"),
    *(ColumnMetadata(Quantity.WIND_DIRECTION, name, "deg") for name in ("WDIR", "WD")),
    ColumnMetadata(Quantity.AIR_TEMPERATURE, "ATMP", "degC"),
    ColumnMetadata(Quantity.DEW_POINT, "DEWP", "degC"),
    ColumnMetadata(Quantity.SURFACE_TEMPERATURE, "WTMP", "degC"),
    *(ColumnMetadata(Quantity.SEA_LEVEL_PRESSURE, name, "hPa") for name in ("PRES", "BAR")),
)
_MISSING: dict[str, tuple[float | str, ...]] = {
    "": ("mm",),
    **dict.fromkeys(("WSPD", "GST"), (99,)),
    **dict.fromkeys(("WDIR", "WD", "ATMP", "DEWP", "WTMP"), (999,)),
    **dict.fromkeys(("PRES", "BAR"), (9999,)),
}
"""Real-time files write MM, and historical ones fill the column with nines."""


def _state(header: Header) -> HeaderMetadata | None:
    if header.names[1:4] != ["MM", "DD", "hh"] or header.names[0] not in _TIME or "WSPD" not in header.names:
        return None
    time = {name: _TIME[name] for name in header.names[:5] if name in _TIME}
    return HeaderMetadata("NDBC's buoy file", _SENSORS, time, utc_offset=0, missing=_MISSING)


FORMAT = FileFormat(_state)
