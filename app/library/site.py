"""The tables of a data folder, whether or not a service has it open."""

import warnings
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Self

import polars as pl

from mastwatch import client
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.settings import suggestion
from mastwatch.config.file import load
from mastwatch.config.model import Config
from mastwatch.engine.periods import parse_period
from mastwatch.engine.tables import joint_schema
from mastwatch.storage.folder import DataFolder


class Site:
    """A data folder and its stations, from `connect`.

    The folder is held only during each call, so a notebook that is left open keeps no service from starting.
    """

    def __init__(self, config: Config, folder: DataFolder) -> None:
        self._config, self._folder = config, folder.existing()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    @property
    def stations(self) -> list[str]:
        """Their ids."""
        return [station.id for station in self._config.station]

    def table(
        self, name: str, station: str | None = None, start: str | date | None = None, end: str | date | None = None
    ) -> pl.DataFrame:
        """Return the rows that `mastwatch export` gives: of one `station`, or of all.

        `start` and `end` are as `--from` and `--to`: a year, month, day or time, and both are included.
        """
        if name not in set(Table):
            raise MastwatchError(f"There is no table {name!r}. {suggestion(name, map(str, Table))}")
        table, wanted = Table(name), self._config.some(station)
        first, last = (None if edge is None else str(edge) for edge in (start, end))
        with client.connect(self._folder, wanted) as data:
            stations = client.looked_after(data, wanted)
            frames = [
                frame
                for station in stations
                for frame in data.table(station.id, table, parse_period(station, first, last))
            ]
            for sampled in stations if table is Table.SAMPLES else ():
                for file in data.describe(sampled.id).damaged_within(parse_period(sampled, first, last)):
                    warnings.warn(f"{file.path} {file.problem}, so its samples are left out.", stacklevel=2)
        return pl.concat([pl.DataFrame(schema=joint_schema(stations, table)), *frames], how="diagonal")


def connect(config: str | PathLike[str] | None = None, data_dir: str | PathLike[str] | None = None) -> Site:
    """A data folder, found as the commands find it: `config` is their `-c`, and `data_dir` their `--data-dir`."""
    return Site(*load(None if config is None else Path(config), None if data_dir is None else Path(data_dir)))
