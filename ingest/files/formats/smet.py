"""SMET, of MeteoIO and SNOWPACK, and its relative NEAD. The header's multipliers and offsets give SI units."""

import re
from dataclasses import replace

from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.variables import Quantity
from mastwatch.ingest.files.delimited import split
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
_NEAD_KEYS = {
    "scale_factor": "units_multiplier",
    "add_value": "units_offset",
    "add_offset": "units_offset",
    "timezone": "tz",
}
"""NEAD's header keys, each with SMET's name for it."""


def _open(file: FileProbe) -> Sheet | None:
    kind = file.text.lines[0].lstrip("# ")[:5] if file.text.lines else ""
    if kind == "SMET ":
        return _table(file, "SMET", [re.split(r"[#;]", line)[0].strip() for line in file.text.lines])
    return _table(file, "NEAD", [line.lstrip("#").strip() for line in file.text.lines]) if kind == "NEAD " else None


def _table(file: FileProbe, kind: str, lines: list[str]) -> Sheet:
    if "BINARY" in lines[0] or "[DATA]" not in lines:
        raise MastwatchError(f"{file.source} is binary {kind}, or lacks the line [DATA]. Have it written as text.")
    first = lines.index("[DATA]") + 1
    pairs = ((key.strip(), value.strip()) for key, _, value in (line.partition("=") for line in lines[:first]))
    keys = {_NEAD_KEYS.get(key, key): value for key, value in pairs}
    delimiter = keys.get("field_delimiter", "," if kind == "NEAD" else " ")[:1] or " "

    def listed(key: str) -> list[str]:
        return [item.strip() for item in split(keys.get(key, ""), delimiter)]

    if "timestamp" not in (names := listed("fields")):
        raise MastwatchError(f"{file.source} is {kind} with no timestamp among its fields. Have it written with one.")

    def per_field(key: str, default: float) -> dict[str, float]:
        numbers = [header_number(text, -1e9, 1e9) for text in listed(key)] if key in keys else [default] * len(names)
        if len(numbers) != len(names) or None in numbers:
            raise MastwatchError(f"{file.source} is {kind} whose {key} does not have a number for each field.")
        return {name: number or 0 for name, number in zip(names, numbers, strict=True)}

    scales, offsets = per_field("units_multiplier", 1), per_field("units_offset", 0)
    sensors = [
        ColumnMetadata(quantity, name, unit, scale=scales[name], offset=offsets[name], max_field=_GUSTS.get(name))
        for name, (quantity, unit) in _FIELDS.items()
        if scales.get(name, 0) > 0
    ]
    if point := re.search(r"POINT ?Z? ?\(([^)]*)\)", keys.get("geometry", "")):
        keys = dict(zip(("longitude", "latitude", "altitude"), point[1].replace(",", " ").split(), strict=False)) | keys
    metadata = HeaderMetadata(
        kind,
        # A NEAD file may name its fields freely.
        sensors if sensors or kind == "SMET" else None,
        {"timestamp": "stamp"},
        utc_offset(keys.get("tz", "")),
        latitude=header_number(keys.get("latitude"), -90, 90),
        longitude=header_number(keys.get("longitude"), -180, 180),
        elevation=header_number(keys.get("altitude"), -500, 9000),
        missing={"": (keys.get("nodata", "-999"),)},
        factors={
            gust: scales[gust] / scales[mean]
            for mean, gust in _GUSTS.items()
            if scales.get(mean) and scales.get(gust, scales[mean]) != scales[mean]
        },
    )
    return replace(file.text.sheet(Header(names, [""] * len(names), [], first), delimiter), metadata=metadata)


FORMAT = FileFormat(open=_open)
