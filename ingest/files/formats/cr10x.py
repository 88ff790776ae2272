"""Campbell's mixed arrays, as of the CR10X: no header, and each row begins with the id of its array."""

import re
from dataclasses import replace

from mastwatch.compute.model.clock import TimePart
from mastwatch.ingest.files.format import FileFormat, FileProbe
from mastwatch.ingest.files.header_metadata import HeaderMetadata
from mastwatch.ingest.files.sheet import Header, Sheet

_ROW = re.compile(r"[1-5]?\d?\d(?:,[-+.\d]*+)++\s*")
_TIME = re.compile(r"\d+,(?:\d+,)??(?:19|20)\d\d,[1-3]?\d?\d,[0-2]?\d{1,3},")
"""Instruction 77 writes the year, the day of the year and HHMM. A station's number may come before them."""
_MOST_COLUMNS, _SPARE_COLUMNS = 2000, 100
"""A rare array may be longer than any near the top of the file."""
_OFF_SCALE = (-6999, 6999, -99999, 99999)


def _open(file: FileProbe) -> Sheet | None:
    lines = [line for line in file.text.lines[:3000] if line.strip()]
    numeric = [line for line in lines if _ROW.fullmatch(line)]
    if (
        not lines
        or lines[0] not in numeric[:1]
        or not (timed := [match for line in numeric if (match := _TIME.match(line))])
    ):
        return None
    year = timed[0][0].count(",") - 2
    time: dict[str, TimePart] = {str(year): "year", str(year + 1): "day_of_year", str(year + 2): "hhmm"}
    width = min(max(line.count(",") for line in numeric) + _SPARE_COLUMNS, _MOST_COLUMNS)
    metadata = HeaderMetadata("Campbell's mixed arrays (CR10X)", None, time, missing={"": _OFF_SCALE}, kind_of_row="1")
    return replace(file.text.sheet(Header.by_position([], width), ",", ragged=True), metadata=metadata)


FORMAT = FileFormat(open=_open)
