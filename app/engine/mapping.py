"""The work on an archive's files, which is most of a reprocess, and can be done in any process."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor

import polars as pl

from mastwatch.compute.aggregate.statistics import window_statistics
from mastwatch.compute.model.station import Station
from mastwatch.storage.archive import Archive, Piece

Summarised = tuple[pl.DataFrame, dict[Piece, str]]
"""Window statistics, and the archive's `damage`, which may have been found in another process."""
Summariser = Callable[[Piece], Summarised]
Mapper = Callable[[Summariser, Sequence[Piece]], Iterable[Summarised]]


def summarise_archived(station: Station, archive: Archive, piece: Piece) -> Summarised:
    return window_statistics(station, archive.read(piece.span, piece.interval), piece.interval), archive.damage.copy()


def map_in_turn(function: Summariser, pieces: Sequence[Piece]) -> list[Summarised]:
    return list(map(function, pieces))


def map_locally(function: Summariser, pieces: Sequence[Piece]) -> list[Summarised]:
    if len(pieces) < 2:
        return map_in_turn(function, pieces)
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(function, pieces))
