"""Campbell's tables, TOA5 and TOB1. The programmer names the columns, and the header gives their units."""

from mastwatch.ingest.files.format import FileFormat
from mastwatch.ingest.files.header_metadata import HeaderMetadata
from mastwatch.ingest.files.sheet import Header


def _state(header: Header) -> HeaderMetadata | None:
    kind = header.above[0].lstrip('"')[:4] if header.above else ""
    if kind not in ("TOA5", "TOB1"):
        return None
    return HeaderMetadata(
        f"Campbell's {kind}", time={name: "stamp" for name in header.names[:1] if name.casefold() == "timestamp"}
    )


FORMAT = FileFormat(_state)
