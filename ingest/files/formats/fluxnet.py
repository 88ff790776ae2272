"""AmeriFlux BASE and FLUXNET files. They keep local standard time, and state neither its zone nor any height."""

import re

from mastwatch.compute.model.variables import Quantity
from mastwatch.ingest.files.format import FileFormat
from mastwatch.ingest.files.header_metadata import ColumnMetadata, HeaderMetadata
from mastwatch.ingest.files.sheet import Header

_VARIABLES = {
    "WS": (Quantity.WIND_SPEED, "m/s"),
    "WD": (Quantity.WIND_DIRECTION, "deg"),
    "TA": (Quantity.AIR_TEMPERATURE, "degC"),
    "RH": (Quantity.RELATIVE_HUMIDITY, "%"),
    "PA": (Quantity.AIR_PRESSURE, "kPa"),
    "P": (Quantity.PRECIPITATION, "mm"),
    "SW_IN": (Quantity.SOLAR_RADIATION, "W/m2"),
    "SW_OUT": (Quantity.REFLECTED_RADIATION, "W/m2"),
    "LW_IN": (Quantity.LONGWAVE_DOWN, "W/m2"),
    "LW_OUT": (Quantity.LONGWAVE_UP, "W/m2"),
    "NETRAD": (Quantity.NET_RADIATION, "W/m2"),
    "G": (Quantity.SOIL_HEAT_FLUX, "W/m2"),
    "TS": (Quantity.SOIL_TEMPERATURE, "degC"),
    "D_SNOW": (Quantity.SNOW_DEPTH, "cm"),
    "USTAR": (Quantity.FRICTION_VELOCITY, "m/s"),
    "H": (Quantity.SENSIBLE_HEAT_FLUX, "W/m2"),
    "LE": (Quantity.LATENT_HEAT_FLUX, "W/m2"),
}
_NAME = re.compile(rf"({'|'.join(_VARIABLES)})(?:_PI)?(_F(?:_MDS)?)?((?:_\d+)*)")
"""The variable, whether its gaps are filled, and its position."""


def _state(header: Header) -> HeaderMetadata | None:
    stamp = next((name for name in ("TIMESTAMP_END", "TIMESTAMP_START") if header.has(name)), None)
    if stamp is None:
        return None
    matches = [match for name in header.names if (match := _NAME.fullmatch(name.upper().replace(" ", "_")))]
    chosen: dict[tuple[str, str], str] = {}
    for match in sorted(matches, key=lambda match: len(match[2] or "")):  # What was measured, before what was filled.
        chosen.setdefault((match[1], match[3]), match[0])
    sensors = [
        ColumnMetadata(_VARIABLES[variable][0], name, _VARIABLES[variable][1]) for (variable, _), name in chosen.items()
    ]
    starts = stamp == "TIMESTAMP_START"
    return HeaderMetadata(
        "an AmeriFlux or FLUXNET file", sensors, {stamp: "stamp"}, stamps_start=starts, missing={"": (-9999,)}
    )


FORMAT = FileFormat(_state)
