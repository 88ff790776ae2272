"""EddyPro's full output. Its stamps mark the end of each period, in a zone that it does not state."""

from mastwatch.compute.model.clock import TimePart
from mastwatch.compute.model.variables import Quantity
from mastwatch.ingest.files.format import FileFormat
from mastwatch.ingest.files.header_metadata import ColumnMetadata, HeaderMetadata
from mastwatch.ingest.files.sheet import Header

# Its max_wind_speed is of single samples at 10 Hz or more, and so no gust.
_SENSORS = (
    ColumnMetadata(Quantity.WIND_SPEED, "wind_speed", "m/s"),
    ColumnMetadata(Quantity.WIND_DIRECTION, "wind_dir", "deg"),
    ColumnMetadata(Quantity.AIR_TEMPERATURE, "air_temperature", "K"),
    ColumnMetadata(Quantity.RELATIVE_HUMIDITY, "RH", "%"),
    ColumnMetadata(Quantity.AIR_PRESSURE, "air_pressure", "Pa"),
    ColumnMetadata(Quantity.FRICTION_VELOCITY, "u*", "m/s"),
    ColumnMetadata(Quantity.SENSIBLE_HEAT_FLUX, "H", "W/m2"),
    ColumnMetadata(Quantity.LATENT_HEAT_FLUX, "LE", "W/m2"),
)


def _state(header: Header) -> HeaderMetadata | None:
    if not header.has("date", "time", "Tau", "file_records"):
        return None
    sensors, time = _SENSORS, dict[str, TimePart](date="stamp", time="time")
    return HeaderMetadata("EddyPro's full output", sensors, time, stamps_start=False, missing={"": (-9999,)})


FORMAT = FileFormat(_state)
