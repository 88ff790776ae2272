"""SMHI's station files. Small tables above the header describe the station, and notes stand beside the first rows."""

from dataclasses import replace
from itertools import pairwise

from mastwatch.compute.model.clock import TimePart
from mastwatch.compute.model.variables import Quantity
from mastwatch.ingest.files.delimited import DELIMITERS, split
from mastwatch.ingest.files.format import FileFormat, FileProbe
from mastwatch.ingest.files.header_metadata import ColumnMetadata, HeaderMetadata, header_number
from mastwatch.ingest.files.sheet import HEAD_ROWS, Header, Sheet

_PARAMETERS = {
    "lufttemperatur": (Quantity.AIR_TEMPERATURE, "degC"),
    "daggpunktstemperatur": (Quantity.DEW_POINT, "degC"),
    "vindhastighet": (Quantity.WIND_SPEED, "m/s"),
    "vindriktning": (Quantity.WIND_DIRECTION, "deg"),
    "relativ luftfuktighet": (Quantity.RELATIVE_HUMIDITY, "%"),
    "lufttryck reducerat": (Quantity.SEA_LEVEL_PRESSURE, "hPa"),
    "nederbördsmängd": (Quantity.PRECIPITATION, "mm"),
    "global irradians": (Quantity.SOLAR_RADIATION, "W/m2"),
    "långvågs-irradians": (Quantity.LONGWAVE_DOWN, "W/m2"),
    "solskenstid": (Quantity.SUNSHINE_DURATION, "s"),
    "snödjup": (Quantity.SNOW_DEPTH, "m"),
    "total molnmängd": (Quantity.CLOUD_COVER, "%"),
}
"""The quantities, by the beginning of a column's name."""
_TIMES: tuple[dict[str, TimePart], ...] = ({"Datum": "stamp", "Tid (UTC)": "time"}, {"Representativt dygn": "stamp"})


def _open(file: FileProbe) -> Sheet | None:
    lines = file.text.lines[:HEAD_ROWS]
    if not any("stationsnamn" in line.casefold() for line in lines):
        return None
    for delimiter in DELIMITERS:
        rows = [[cell.strip() for cell in split(line, delimiter)] for line in lines]
        for number, names in enumerate(rows):
            if time := next((time for time in _TIMES if time.keys() <= set(names)), None):
                header = Header(names, [""] * len(names), [], number + 1)
                metadata = _metadata(rows[:number], names, time)
                return replace(file.text.sheet(header, delimiter, ragged=True), metadata=metadata)
    return None


def _metadata(above: list[list[str]], names: list[str], time: dict[str, TimePart]) -> HeaderMetadata:
    cells = [pair for keys, values in pairwise(above) for pair in zip(keys, values, strict=False)]

    def stated(key: str, lowest: float, highest: float) -> float | None:
        return header_number(next((value for name, value in cells if name.startswith(key)), None), lowest, highest)

    sensors = [
        ColumnMetadata(quantity, name, unit, stated("Mäthöjd", 0.1, 1000))
        for name in names
        for start, (quantity, unit) in _PARAMETERS.items()
        if name.casefold().startswith(start)
    ]
    return HeaderMetadata(
        "SMHI's station file",
        sensors or None,
        time,
        utc_offset=0,
        stamps_start=len(time) == 1,
        latitude=stated("Latitud", -90, 90),
        longitude=stated("Longitud", -180, 180),
        elevation=stated("Höjd", -500, 9000),
    )


FORMAT = FileFormat(open=_open)
