"""Windographer's text export."""

import re
from dataclasses import replace

from mastwatch.ingest.files.format import FileFormat
from mastwatch.ingest.files.header_metadata import HeaderMetadata, header_number
from mastwatch.ingest.files.sheet import Header


def _state(header: Header) -> HeaderMetadata | None:
    above = "\n".join(header.above)
    if "Windographer" not in above:
        return None

    def degrees(name: str, negative: str, most: float) -> float | None:
        match = re.search(rf"^{name} = ([NSEW]) ([\d.,]+)", above, re.MULTILINE)
        size = header_number(match and match[2], 0, most)
        return -size if match and size and match[1] == negative else size

    latitude, longitude = degrees("Latitude", "S", 90), degrees("Longitude", "W", 180)
    elevation = re.search(r"^Elevation = (\S+) m", above, re.MULTILINE)
    stamps = re.search(r"stamps indicate the (beginning|end)", above)
    metadata = HeaderMetadata(
        "Windographer's export", stamps_start=stamps and stamps[1] == "beginning", missing={"": (9999,)}
    )
    if not (latitude or longitude):  # It writes zeros for a place that it was not told.
        return metadata
    return replace(
        metadata,
        latitude=latitude,
        longitude=longitude,
        elevation=header_number(elevation and elevation[1], -500, 9000),
    )


FORMAT = FileFormat(_state)
