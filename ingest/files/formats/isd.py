"""NOAA's Global Hourly CSV, of the Integrated Surface Database. A cell holds readings with their quality codes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from mastwatch.compute.model.variables import Quantity
from mastwatch.ingest.files.delimited import open_delimited
from mastwatch.ingest.files.format import FileFormat, FileProbe
from mastwatch.ingest.files.header_metadata import ColumnMetadata, HeaderMetadata, header_number
from mastwatch.ingest.files.sheet import HEAD_ROWS, Block, Sheet


class _Packed(NamedTuple):
    column: str
    item: int
    """The reading's place in the cell. Its quality code follows it."""
    sensor: ColumnMetadata


_READINGS = (
    _Packed("WND", 0, ColumnMetadata(Quantity.WIND_DIRECTION, "WND.direction", "deg")),
    _Packed("WND", 3, ColumnMetadata(Quantity.WIND_SPEED, "WND.speed", "m/s", scale=0.1)),
    _Packed("TMP", 0, ColumnMetadata(Quantity.AIR_TEMPERATURE, "TMP.value", "degC", scale=0.1)),
    _Packed("DEW", 0, ColumnMetadata(Quantity.DEW_POINT, "DEW.value", "degC", scale=0.1)),
    _Packed("SLP", 0, ColumnMetadata(Quantity.SEA_LEVEL_PRESSURE, "SLP.value", "hPa", scale=0.1)),
    _Packed("MA1", 2, ColumnMetadata(Quantity.AIR_PRESSURE, "MA1.station", "hPa", scale=0.1)),
)
_MISSING = r"^\+?9{3,}$"
_SUSPECT_OR_WRONG = ("2", "3", "6", "7")


def _open(file: FileProbe) -> Sheet | None:
    if not any(all(name in line for name in ("DATE", "WND", "TMP")) for line in file.text.lines[:HEAD_ROWS]):
        return None
    table = open_delimited(file.text, ("DATE", "WND", "TMP"))
    header, width = table.header, len(table.header.names)
    if not {"DATE", "WND", "TMP"} <= set(header.names) or header.cell("WND").count(",") != 4:
        return None
    readings = dict(enumerate((reading for reading in _READINGS if reading.column in header.names), width))

    def blocks(times: Sequence[int], numbers: Sequence[int]) -> Iterator[Block]:
        wanted = {at: readings[at] for at in (*times, *numbers) if at in readings}
        plain = [at for at in (*times, *numbers) if at < width]
        cells = {at: header.names.index(reading.column) for at, reading in wanted.items()}
        for block in table.blocks([*plain, *cells.values()], []):
            unpacked = (_unpacked(str(cells[at]), reading.item).alias(str(at)) for at, reading in wanted.items())
            yield replace(block, cells=block.cells.with_columns(unpacked))

    metadata = HeaderMetadata(
        "NOAA's Global Hourly file",
        [reading.sensor for reading in readings.values()],
        {"DATE": "stamp"},
        utc_offset=0,
        stamps_start=False,
        latitude=header_number(header.cell("LATITUDE"), -90, 90),
        longitude=header_number(header.cell("LONGITUDE"), -180, 180),
        elevation=header_number(header.cell("ELEVATION"), -500, 9000),
    )
    names = [*header.names, *(reading.sensor.columns[0] for reading in readings.values())]
    return replace(
        table, header=replace(header, names=names, units=[""] * len(names)), blocks=blocks, metadata=metadata
    )


def _unpacked(column: str, item: int) -> pl.Expr:
    """Unpack the cells. A reading without its quality code may have been cut off, and is taken as missing."""
    items = pl.col(column).str.strip_chars().str.split(",")
    value, quality = (items.list.get(place, null_on_oob=True) for place in (item, item + 1))
    return pl.when(~value.str.contains(_MISSING) & ~quality.is_in(_SUSPECT_OR_WRONG)).then(value)


FORMAT = FileFormat(open=_open)
