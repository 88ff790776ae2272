"""The Deutscher Wetterdienst's station files: 10-minute, hourly and daily."""

from mastwatch.compute.model.variables import Quantity
from mastwatch.ingest.files.format import FileFormat
from mastwatch.ingest.files.header_metadata import ColumnMetadata, HeaderMetadata
from mastwatch.ingest.files.sheet import Header

_SENSORS = (
    *(ColumnMetadata(Quantity.WIND_SPEED, name, "m/s") for name in ("F", "FF", "FF_10")),
    ColumnMetadata(Quantity.WIND_SPEED, "FM", "m/s", max_field="FX"),
    *(ColumnMetadata(Quantity.WIND_DIRECTION, name, "deg") for name in ("D", "DD", "DD_10")),
    *(ColumnMetadata(Quantity.AIR_TEMPERATURE, name, "degC", 2) for name in ("TT_TU", "TT", "TT_10")),
    ColumnMetadata(Quantity.AIR_TEMPERATURE, "TMK", "degC", 2, min_field="TNK", max_field="TXK"),
    *(ColumnMetadata(Quantity.RELATIVE_HUMIDITY, name, "%", 2) for name in ("RF_TU", "RF_10", "UPM")),
    ColumnMetadata(Quantity.DEW_POINT, "TD", "degC", 2),
    *(ColumnMetadata(Quantity.AIR_PRESSURE, name, "hPa") for name in ("P0", "PP_10", "PM")),
    ColumnMetadata(Quantity.SEA_LEVEL_PRESSURE, "P", "hPa"),
    *(ColumnMetadata(Quantity.PRECIPITATION, name, "mm") for name in ("R1", "RWS_10", "RSK")),
    *(ColumnMetadata(Quantity.SOLAR_RADIATION, name, "J/cm2") for name in ("GS_10", "FG_STRAHL", "FG_LBERG")),
    *(ColumnMetadata(Quantity.LONGWAVE_DOWN, name, "J/cm2") for name in ("LS_10", "ATMO_STRAHL", "ATMO_LBERG")),
    *(ColumnMetadata(Quantity.SUNSHINE_DURATION, name, "h") for name in ("SD_10", "SDK", "SD_STRAHL")),
    *(ColumnMetadata(Quantity.SUNSHINE_DURATION, name, "min") for name in ("SD_SO", "SD_LBERG")),
    ColumnMetadata(Quantity.CLOUD_COVER, "NM", "okta"),
)
_VARIABLE = 990
_OLD_ZONE = (
    "Before 2000, many of DWD's records are in Central European Time (MEZ). The station's file Metadaten_Parameter "
    'says until when. The stamps were read in clock.timezone, which is "Etc/GMT-1" for MEZ.'
)


def _state(header: Header) -> HeaderMetadata | None:
    if not header.has("STATIONS_ID", "MESS_DATUM"):
        return None
    stamp = header.cell("MESS_DATUM").removesuffix(".0")
    # The daily files and the hourly radiation, whose stamps have a colon, have always been in UTC.
    is_utc = len(stamp) not in (len("YYYYMMDDHH"), len("YYYYMMDDHHMM")) or stamp >= "2000"
    return HeaderMetadata(
        "DWD's station file",
        _SENSORS,
        {"MESS_DATUM": "date_hour" if len(stamp) == len("YYYYMMDDHH") else "stamp"},
        utc_offset=0 if is_utc else None,
        missing={"": (-999,), **dict.fromkeys(("D", "DD", "DD_10"), (_VARIABLE,))},
        warnings=() if is_utc else (_OLD_ZONE,),
    )


FORMAT = FileFormat(_state)
