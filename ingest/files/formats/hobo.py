"""HOBOware's export. Each name holds a label, a unit and serial numbers, and the time's holds its offset."""

import re
from unicodedata import normalize

from mastwatch.compute.model.clock import TimePart
from mastwatch.compute.model.variables import Quantity, find_unit
from mastwatch.ingest.files.format import FileFormat
from mastwatch.ingest.files.header_metadata import ColumnMetadata, HeaderMetadata, utc_offset
from mastwatch.ingest.files.sheet import Header

_NAME = re.compile(r"([^,(]+), ([^(]*?) *(?:\(.*)?")
_LABELS = {
    "wind speed": Quantity.WIND_SPEED,
    "wind direction": Quantity.WIND_DIRECTION,
    "temp": Quantity.AIR_TEMPERATURE,
    "temperature": Quantity.AIR_TEMPERATURE,
    "rh": Quantity.RELATIVE_HUMIDITY,
    "dewpt": Quantity.DEW_POINT,
    "pressure": Quantity.AIR_PRESSURE,
    "abs pres": Quantity.AIR_PRESSURE,
    "solar radiation": Quantity.SOLAR_RADIATION,
    "rain": Quantity.PRECIPITATION,
    "batt": Quantity.BATTERY_VOLTAGE,
}
_SENSOR_ERROR = -888.88


def _state(header: Header) -> HeaderMetadata | None:
    times = [name for name in header.names if re.match(r"(date|time|date time),? gmt", name, re.IGNORECASE)]
    if not times:
        return None
    columns = [
        (match[1].casefold(), match[2], name)
        for name in header.names
        if (match := _NAME.fullmatch(normalize("NFKC", name)))
    ]
    gusts, sensors = (name for label, _, name in columns if label == "gust speed"), []
    for label, unit, name in columns:
        if quantity := _LABELS.get(label):
            gust = next(gusts, None) if quantity is Quantity.WIND_SPEED else None
            sensors.append(
                ColumnMetadata(quantity, name, find_unit(quantity, unit.replace("\ufffd", "")), max_field=gust)
            )
    parts: tuple[TimePart, ...] = ("stamp", "time")
    time = dict(zip(times, parts, strict=False))
    return HeaderMetadata(
        "HOBOware's export", sensors, time, utc_offset(times[0].upper()), missing={"": (_SENSOR_ERROR,)}
    )


FORMAT = FileFormat(_state)
