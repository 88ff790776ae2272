"""LI-COR's raw files: a table of text with the ending .data, which a .ghg file zips together with its metadata."""

import configparser
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import polars as pl

from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.timeline import TIME
from mastwatch.compute.model.variables import Quantity, find_unit
from mastwatch.ingest.files.format import FileFormat, FileProbe
from mastwatch.ingest.files.header_metadata import ColumnMetadata, HeaderMetadata, header_number
from mastwatch.ingest.files.sheet import HEAD_ROWS, Block, Header, Sheet
from mastwatch.ingest.files.sources import FileSource

_TIME_COLUMNS = ["DATAH", "Seconds", "Nanoseconds"]
_MOST_METADATA_BYTES = 1024 * 1024
_GOOD_DIAGNOSTICS = {"diag_72": (8176, 8191), "diag_75": (240, 255)}
"""Of the LI-7200 and the LI-7500. Every status bit is set, and the lowest four bits are the signal strength."""
_USUAL_COLUMNS = {"u": r"\bU\b.*m/s", "v": r"\bV\b.*m/s", "w": r"\bW\b.*m/s", "sos": r"\bSOS\b", "ts": r"\bTs\b"}


def _open(file: FileProbe) -> Sheet | None:
    rows = (line.split("\t") for line in file.text.lines[:HEAD_ROWS] if b"\nDATAH\t" in file.head)
    number, names = next(((number, row) for number, row in enumerate(rows) if row[:3] == _TIME_COLUMNS), (0, None))
    if not names:
        return None
    units = [match[1] if (match := re.search(r"\(([^()]*)\)$", name)) else "" for name in names]
    sheet = file.text.sheet(Header(names, units, [], number + 1), "\t")

    def blocks(times: Sequence[int], numbers: Sequence[int]) -> Iterator[Block]:
        """Yield the blocks, with the seconds and nanoseconds of Unix time joined into one column."""
        for block in sheet.blocks([at for at in times if at > 2 or not at], sorted({1, 2, *numbers})):
            seconds, nanoseconds = (
                pl.col(at).cast(pl.Float64, strict=False).cast(pl.Int64, strict=False) for at in "12"
            )
            time = (seconds.clip(0, 2**33) * 1_000_000 + nanoseconds // 1000).cast(TIME)
            yield replace(block, cells=block.cells.with_columns(time.alias("1")))

    settings = _settings(file.source)
    metadata = HeaderMetadata(
        "LI-COR's raw data",
        list(_sensors(sheet.header, settings)),
        {"Seconds": "stamp"},
        utc_offset=0,
        stamps_start=True,
        latitude=header_number(settings.get("latitude"), -90, 90),
        longitude=header_number(settings.get("longitude"), -180, 180),
        elevation=header_number(settings.get("altitude"), -500, 9000),
    )
    return replace(sheet, blocks=blocks, metadata=metadata)


def _settings(source: FileSource) -> dict[str, str]:
    """Return the keys of all the sections of the metadata, or none if they are absent or unreadable."""
    if not source.member:
        return {}
    parser = configparser.ConfigParser(interpolation=None, strict=False)
    try:
        with replace(source, member=f"{source.member.removesuffix('.data')}.metadata").open() as opened:
            parser.read_string(opened.stream.read(_MOST_METADATA_BYTES).decode(errors="replace"))
    except (KeyError, MastwatchError, configparser.Error):
        return {}
    return {key: value for section in parser.sections() for key, value in parser[section].items()}


def _sensors(header: Header, settings: Mapping[str, str]) -> Iterator[ColumnMetadata]:
    """Describe the sensors from the metadata or, without those, from the columns' names."""
    variables = {settings.get(f"col_{at}_variable"): at for at in range(len(header.names))}
    for variable, pattern in _USUAL_COLUMNS.items():
        for at in (at for at, name in enumerate(header.names) if re.search(pattern, name)):
            variables.setdefault(variable, at)
    height = header_number(settings.get("instr_1_height"), 0.1, 1000)

    def sensor(quantity: Quantity, at: int) -> ColumnMetadata:
        return ColumnMetadata(quantity, header.names[at], find_unit(quantity, header.units[at]), height)

    if variables.keys() >= {*"uvw"}:
        components = tuple(header.names[variables[axis]] for axis in "uvw")
        yield ColumnMetadata(Quantity.WIND_SPEED, None, "m/s", height, components=components)
    if thermometer := variables.get("ts") or variables.get("sos"):
        yield sensor(Quantity.SONIC_TEMPERATURE, thermometer)
    # A closed path's density is that in its cell, so only its mixing ratio gives a flux.
    vapours = [name for name in ("H2O dry(mmol/mol)", "H2O (mmol/m^3)") if name in header.names]
    for at in map(header.names.index, vapours[:1]):
        analyser = replace(
            sensor(Quantity.WATER_VAPOUR, at), lag=header_number(settings.get(f"col_{at}_nom_timelag"), 0.01, 60)
        )
        for name in _GOOD_DIAGNOSTICS.keys() & variables.keys():
            diagnostic = header.names[variables[name]]
            analyser = replace(analyser, diagnostic_field=diagnostic, diagnostic_range=_GOOD_DIAGNOSTICS[name])
        yield analyser
    if barometer := variables.get("air_p"):
        yield replace(sensor(Quantity.AIR_PRESSURE, barometer), height=None)


FORMAT = FileFormat(open=_open)
