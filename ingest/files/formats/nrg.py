"""NRG's SymphoniePRO text export. Its values are scaled already, and its stamps mark the start of each interval."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

from mastwatch.compute.model.variables import Quantity, find_unit
from mastwatch.ingest.files.format import FileFormat, FileProbe
from mastwatch.ingest.files.header_metadata import ColumnMetadata, HeaderMetadata, header_number, utc_offset
from mastwatch.ingest.files.sheet import Header, Sheet

_NAME = re.compile(
    r"Ch(?P<channel>\d+)_(?P<type>[^_]+)_(?P<height>[\d.]*)(?P<length>m|ft)?_[^_]*_(?P<statistic>[A-Za-z]+)_(?P<unit>.*)"
)
_TYPES = {"Anem": Quantity.WIND_SPEED, "Vane": Quantity.WIND_DIRECTION}
_ANALOGUE = (Quantity.AIR_TEMPERATURE, Quantity.AIR_PRESSURE, Quantity.RELATIVE_HUMIDITY, Quantity.SOLAR_RADIATION)
"""The analogue channels, which are identified by their units."""
_FOOT = 0.3048


def _open(file: FileProbe) -> Sheet | None:
    lines = file.text.lines
    found = ((row, match[1]) for row, line in enumerate(lines) if (match := re.match(r"Timestamp([\t,;])Ch\d+_", line)))
    row, delimiter = next(found, (0, ""))
    if not delimiter or not row:
        return None
    site, bearings, channel = dict[str, str](), dict[str, float | None](), ""
    for key, _, value in (line.partition(":") for line in lines[:row]):
        site.setdefault(key, value := value.strip(f" \t{delimiter}"))
        channel = value if key == "Channel" else channel
        if key == "Bearing":
            bearings[channel] = header_number(value, 0, 360)
    names = lines[row].rstrip(delimiter).split(delimiter)
    metadata = HeaderMetadata(
        "NRG's SymphoniePRO export",
        list(_sensors(names, bearings)),
        {"Timestamp": "stamp"},
        utc_offset(site.get("Time Zone", "")),
        stamps_start=True,
        latitude=header_number(site.get("Latitude"), -90, 90),
        longitude=header_number(site.get("Longitude"), -180, 180),
        elevation=header_number(site.get("Elevation"), -500, 9000) if site.get("Site Units") != "Imperial" else None,
    )
    return replace(file.text.sheet(Header(names, [""] * len(names), [], row + 1), delimiter), metadata=metadata)


def _sensors(names: list[str], bearings: Mapping[str, float | None]) -> Iterator[ColumnMetadata]:
    matches = [match for name in names if (match := _NAME.fullmatch(name))]
    columns = {(match["channel"], match["statistic"]): match[0] for match in matches}
    for mean in (match for match in matches if match["statistic"] == "Avg"):
        channel, unit = mean["channel"], mean["unit"]
        quantity = _TYPES.get(mean["type"]) or next(
            (kind for kind in _ANALOGUE if find_unit(kind, unit)), Quantity.OTHER
        )
        height, is_cup = header_number(mean["height"], 0.01, 1000), quantity is Quantity.WIND_SPEED
        yield ColumnMetadata(
            quantity,
            mean[0],
            unit if quantity is Quantity.OTHER else find_unit(quantity, unit),
            round(height * _FOOT, 2) if height and mean["length"] == "ft" else height,
            boom=bearings.get(channel) if is_cup else None,
            std_field=columns.get((channel, "SD")),
            min_field=columns.get((channel, "Min")),
            # Max is of one second, and Gust of three.
            max_field=columns.get((channel, "Gust"), columns.get((channel, "Max"))),
        )


FORMAT = FileFormat(open=_open)
