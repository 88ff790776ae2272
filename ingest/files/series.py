"""Small tables that are not a station's record: reference values by time, and lists of places."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import polars as pl

from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.evaporation.coefficients import RadiationStation
from mastwatch.compute.model.timeline import TIME
from mastwatch.ingest.files.cells import numbers
from mastwatch.ingest.files.clock import StampReader
from mastwatch.ingest.files.formats import open_sheet
from mastwatch.ingest.files.sheet import Block, Sheet
from mastwatch.ingest.files.sources import find_sources
from mastwatch.ingest.files.time_columns import time_columns


def positions_of(sheet: Sheet, wanted: Mapping[str, Sequence[str]]) -> dict[str, int]:
    found = {
        name: [at for spelling in spellings if (at := sheet.header.position(spelling)) is not None]
        for name, spellings in wanted.items()
    }
    return {name: positions[0] for name, positions in found.items() if positions}


def _numbers(
    path: Path, sheet: Sheet, block: Block, positions: Mapping[str, int], problems: list[tuple[int, str]]
) -> pl.DataFrame:
    frame = pl.DataFrame(
        [numbers(block, position, sheet, problems).alias(name) for name, position in positions.items()]
    )
    for line, why in sorted([*problems, *block.bad_rows])[:1]:
        raise MastwatchError(f"{path}, line {line}: {why}.")
    return frame


def read_series(path: Path, wanted: Mapping[str, Sequence[str]]) -> pl.DataFrame:
    """Read `time` in UTC, and each `wanted` column that the file has under one of its spellings.

    If one column is wanted and the file has just one beside its time, that one is taken.
    """
    sheet = open_sheet(find_sources([path])[0])
    try:
        times = time_columns(sheet, ["time"])
        stamps, positions = StampReader.of(sheet, times, None), positions_of(sheet, wanted)
    except MastwatchError as error:
        raise MastwatchError(
            f"{path}: {str(error).partition(' Set ')[0]} Give it a column `time` or `date` in ISO 8601."
        ) from None
    others = [position for position in range(len(sheet.header.names)) if position not in times]
    if not positions and len(wanted) == len(others) == 1:
        positions = dict(zip(wanted, others, strict=True))
    if not positions:
        raise MastwatchError(
            f"{path} needs a column named {' or '.join(spellings[0] for spellings in wanted.values())}."
        )
    frames = []
    for block in sheet.blocks(times, list(positions.values())):
        read, problems = stamps.read(block)
        frames.append(_numbers(path, sheet, block, positions, problems).with_columns(time=read["instant"].cast(TIME)))
    return pl.concat(frames).drop_nulls("time")


def read_radiation_table(path: Path) -> list[RadiationStation]:
    """Read the columns `latitude` and `longitude`, with `an` and `bn`, or `ac` and `bc`, or all four."""
    spellings = {
        "latitude": ("latitude", "lat", "north"),
        "longitude": ("longitude", "lon", "east"),
        **{name: (name,) for name in ("an", "bn", "ac", "bc")},
    }
    sheet = open_sheet(find_sources([path])[0], list(spellings))
    positions = positions_of(sheet, spellings)
    if not (
        {"latitude", "longitude"} <= positions.keys()
        and ({"an", "bn"} <= positions.keys() or {"ac", "bc"} <= positions.keys())
    ):
        raise MastwatchError(f"{path} needs the columns latitude and longitude, and an with bn or ac with bc.")
    name = positions_of(sheet, {"name": ("name", "station")})
    stations = []
    for block in sheet.blocks(list(name.values()), list(positions.values())):
        rows = _numbers(path, sheet, block, positions, []).with_columns(
            name=block.cells[str(name.get("name", "line"))].cast(pl.String)
        )
        for row in rows.drop_nulls(["latitude", "longitude"]).iter_rows(named=True):
            sunshine, cloud = (
                (row[a], row[b]) if None not in (row.get(a), row.get(b)) else None
                for a, b in (("an", "bn"), ("ac", "bc"))
            )
            stations.append(RadiationStation(row["name"] or "", row["latitude"], row["longitude"], sunshine, cloud))
    if not stations:
        raise MastwatchError(f"{path} lists no station with a latitude and a longitude.")
    return stations
