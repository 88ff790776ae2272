"""SMET, of MeteoIO and SNOWPACK. Values are in SI units once the header's multipliers and offsets are applied."""

import re
from dataclasses import replace

from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.variables import Quantity
from mastwatch.ingest.files.format import FileFormat, FileProbe
from mastwatch.ingest.files.header_metadata import ColumnMetadata, HeaderMetadata, header_number, utc_offset
from mastwatch.ingest.files.sheet import Header, Sheet

_FIELDS = {
    "VW": (Quantity.WIND_SPEED, "m/s"),
    "DW": (Quantity.WIND_DIRECTION, "deg"),
    "TA": (Quantity.AIR_TEMPERATURE, "K"),
    "RH": (Quantity.RELATIVE_HUMIDITY, "fraction"),
    "P": (Quantity.AIR_PRESSURE, "Pa"),
    "ISWR": (Quantity.SOLAR_RADIATION, "W/m2"),
    "RSWR": (Quantity.REFLECTED_RADIATION, "W/m2"),
    "OSWR": (Quantity.REFLECTED_RADIATION, "W/m2"),
    "ILWR": (Quantity.LONGWAVE_DOWN, "W/m2"),
    "OLWR": (Quantity.LONGWAVE_UP, "W/m2"),
    "PSUM": (Quantity.PRECIPITATION, "mm"),
    "HS": (Quantity.SNOW_DEPTH, "m"),
    "TSS": (Quantity.SURFACE_TEMPERATURE, "K"),
    "TSG": (Quantity.SOIL_TEMPERATURE, "K"),
}
_GUSTS = {"VW": "VW_MAX"}


def _open(file: FileProbe) -> Sheet | None:
    lines = [re.split(r"[#;]", line)[0].strip() for line in file.text.lines]
    if not lines or not lines[0].startswith("SMET "):
        return None
    if "ASCII" not in lines[0] or "[DATA]" not in lines:
        raise MastwatchError(f"{file.source} is binary SMET, or lacks the line [DATA]. Have MeteoIO write it as ASCII.")
    first = lines.index("[DATA]") + 1
    keys = {key.strip(): value.strip() for key, _, value in (line.partition("=") for line in lines[:first])}
    if "timestamp" not in (names := keys.get("fields", "").split()):
        raise MastwatchError(
            f"{file.source} is SMET with no timestamp among its fields. Have MeteoIO write it with one."
        )

    def per_field(key: str, default: float) -> dict[str, float]:
        numbers = [header_number(text, -1e9, 1e9) for text in keys.get(key, f"{default} " * len(names)).split()]
        if len(numbers) != len(names) or None in numbers:
            raise MastwatchError(f"{file.source} is SMET whose {key} does not have a number for each field.")
        return {name: number or 0 for name, number in zip(names, numbers, strict=True)}

    scales, offsets = per_field("units_multiplier", 1), per_field("units_offset", 0)
    sensors = [
        ColumnMetadata(quantity, name, unit, scale=scales[name], offset=offsets[name], max_field=_GUSTS.get(name))
        for name, (quantity, unit) in _FIELDS.items()
        if scales.get(name, 0) > 0
    ]
    metadata = HeaderMetadata(
        "SMET",
        sensors,
        {"timestamp": "stamp"},
        utc_offset(keys.get("tz", "")),
        latitude=header_number(keys.get("latitude"), -90, 90),
        longitude=header_number(keys.get("longitude"), -180, 180),
        elevation=header_number(keys.get("altitude"), -500, 9000),
        missing={"": (keys.get("nodata", "-999"),)},
    )
    return replace(file.text.sheet(Header(names, [""] * len(names), [], first), " "), metadata=metadata)


FORMAT = FileFormat(open=_open)
