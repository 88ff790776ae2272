"""WeatherLink's export and its two-day report, whose names are split over two rows. They state no units."""

import re
from bisect import bisect_left
from dataclasses import replace
from itertools import zip_longest

from mastwatch.compute.model.variables import Quantity
from mastwatch.ingest.files.delimited import split
from mastwatch.ingest.files.format import FileFormat, FileProbe
from mastwatch.ingest.files.header_metadata import ColumnMetadata, HeaderMetadata
from mastwatch.ingest.files.sheet import Header, Sheet

_LOWER_NAMES = re.compile(r'[ "]*Date"?([\t,; ])[ "]*Time\W+Out\W', re.IGNORECASE)


def _open(file: FileProbe) -> Sheet | None:
    lines = file.text.lines
    found = ((row, match[1]) for row, line in enumerate(lines[:6]) if (match := _LOWER_NAMES.match(line)))
    row, delimiter = next(found, (0, ""))
    if not row or "temp" not in lines[row - 1].casefold():
        return None
    if delimiter != " ":
        halves = zip_longest(split(lines[row - 1], delimiter), split(lines[row].rstrip(), delimiter), fillvalue="")
        names = [" ".join(" ".join(pair).split()) for pair in halves]
    else:  # The date and the time stay together when a line is split at its spaces.
        names = ["Date Time", *_aligned_names(lines[row - 1], lines[row])[2:]]
    first = row + 1 + "".join(lines[row + 1 : row + 2]).lstrip().startswith("--")
    sheet = file.text.sheet(Header(names, [""] * len(names), [], first), delimiter)
    sensors = (
        ColumnMetadata(Quantity.WIND_SPEED, "Wind Speed", max_field="Hi Speed"),
        *(ColumnMetadata(Quantity.WIND_DIRECTION, name, "deg") for name in ("Wind Dir", "Dir")),
        ColumnMetadata(Quantity.AIR_TEMPERATURE, "Temp Out", min_field="Low Temp", max_field="Hi Temp"),
        ColumnMetadata(Quantity.RELATIVE_HUMIDITY, "Out Hum", "%"),
        ColumnMetadata(Quantity.SEA_LEVEL_PRESSURE, "Bar"),
        ColumnMetadata(Quantity.SOLAR_RADIATION, "Solar Rad.", "W/m2"),
        ColumnMetadata(Quantity.PRECIPITATION, "Rain"),
    )
    return replace(sheet, metadata=HeaderMetadata("Davis's WeatherLink", sensors, stamps_start=False))


def _aligned_names(upper: str, lower: str) -> list[str]:
    """Join the two rows of names. Both are right-aligned to their columns, to within a letter."""
    words = list(re.finditer(r"\S+", lower))
    ends, halves = [word.end() for word in words], [list[str]() for _ in words]
    for word in re.finditer(r"\S+", upper):
        halves[min(bisect_left(ends, word.end() - 1), len(ends) - 1)].append(word[0])
    return [" ".join([*half, word[0]]) for half, word in zip(halves, words, strict=True)]


FORMAT = FileFormat(open=_open)
