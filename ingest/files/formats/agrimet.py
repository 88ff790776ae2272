"""The US Bureau of Reclamation's AgriMet tables, whose columns are named by parameter codes and are in US units."""

from mastwatch.compute.model.variables import Quantity
from mastwatch.ingest.files.format import FileFormat
from mastwatch.ingest.files.header_metadata import ColumnMetadata, HeaderMetadata
from mastwatch.ingest.files.sheet import Header

# The network's usual heights are 2 m for temperature and humidity, and 3 m for wind.
_DAILY = (
    ColumnMetadata(Quantity.AIR_TEMPERATURE, "MM", "degF", 2, min_field="MN", max_field="MX"),
    ColumnMetadata(Quantity.DEW_POINT, "YM", "degF", 2),
    ColumnMetadata(Quantity.RELATIVE_HUMIDITY, "TA", "%", 2),
    ColumnMetadata(Quantity.WIND_SPEED, "UA", "mph", 3),
    ColumnMetadata(Quantity.WIND_DIRECTION, "UD", "deg", 3),
    ColumnMetadata(Quantity.SOLAR_RADIATION, "SR", "langley"),
    ColumnMetadata(Quantity.PRECIPITATION, "PP", "in"),
)
_SUBDAILY = (
    ColumnMetadata(Quantity.AIR_TEMPERATURE, "OB", "degF", 2),
    ColumnMetadata(Quantity.DEW_POINT, "TP", "degF", 2),
    ColumnMetadata(Quantity.RELATIVE_HUMIDITY, "TU", "%", 2),
    ColumnMetadata(Quantity.WIND_SPEED, "WS", "mph", 3, max_field="WG"),
    ColumnMetadata(Quantity.WIND_DIRECTION, "WD", "deg", 3),
    ColumnMetadata(Quantity.SOLAR_RADIATION, "SI", "langley"),
)


def _state(header: Header) -> HeaderMetadata | None:
    is_daily = header.has("MN", "MX") and any(map(header.has, ("YM", "UA", "SR")))
    if not is_daily and not (header.has("OB") and any(map(header.has, ("TP", "TU", "SI")))):
        return None
    return HeaderMetadata("AgriMet's table", _DAILY if is_daily else _SUBDAILY, missing={"": ("NO RECORD", 998877)})


FORMAT = FileFormat(_state)
