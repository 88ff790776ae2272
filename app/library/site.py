"""The tables of a data folder, whether or not a service has it open, or those of a service at a URL."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, closing
from datetime import date
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Self

import polars as pl

from mastwatch import client
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.flags import flags_from_text
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import Period
from mastwatch.config.file import load
from mastwatch.config.model import Config
from mastwatch.engine.commands import Commands
from mastwatch.engine.periods import parse_period
from mastwatch.engine.tables import joint_schema
from mastwatch.library.results import provenance_of, table_named
from mastwatch.library.verification import Verification, verify_windows
from mastwatch.storage.netcdf import to_xarray

if TYPE_CHECKING:
    import xarray

Edge = str | date | None


def _period(station: Station, start: Edge, end: Edge) -> Period:
    return parse_period(station, *(None if edge is None else str(edge) for edge in (start, end)))


class Site:
    """A data folder or a service, and its stations. It comes from `connect`.

    A folder is held only during each call, so a notebook that is left open keeps no service from starting.
    """

    def __init__(self, config: Config, reach: Callable[[Sequence[Station]], AbstractContextManager[Commands]]) -> None:
        self._config, self._reach = config, reach

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    @property
    def stations(self) -> list[str]:
        """The ids of the stations."""
        return [station.id for station in self._config.station]

    def table(
        self, name: str, station: str | Sequence[str] | None = None, start: Edge = None, end: Edge = None
    ) -> pl.DataFrame:
        """Return the rows that `mastwatch export` gives.

        Parameters
        ----------
        name : str
            The table, such as "windows" or "months".
        station : str or list of str, optional
            The id of one station, or those of several. By default all.
        start, end : str or date, optional
            A year, month, day or time, as for `--from` and `--to`. Both are included.

        Returns
        -------
        polars.DataFrame
        """
        ids = [station] if isinstance(station, str) else station
        table, wanted = table_named(name), [*map(self._config.choose, map(str, ids))] if ids else self._config.station
        with self._reach(wanted) as data:
            stations = client.looked_after(data, wanted)
            frames = [frame for own in stations for frame in data.table(own.id, table, _period(own, start, end))]
            for sampled in stations if table is Table.SAMPLES else ():
                for file in data.describe(sampled.id).damaged_within(_period(sampled, start, end)):
                    warnings.warn(f"{file.path} {file.problem}, so its samples are left out.", stacklevel=2)
        return pl.concat([pl.DataFrame(schema=joint_schema(stations, table)), *frames], how="diagonal")

    def _one(self, station: str | None) -> Station:
        if station is None and len(self.stations) > 1:
            raise MastwatchError(f"There are several stations, so name one, as in station={self.stations[0]!r}.")
        return self._config.choose(station)

    def to_xarray(
        self, name: str = "windows", station: str | None = None, start: Edge = None, end: Edge = None
    ) -> "xarray.Dataset":
        """Return one station's table as a Dataset with CF attributes. It needs the extra `xarray`.

        Parameters
        ----------
        name, station, start, end
            As for `table`. The table must be a time series.

        Returns
        -------
        xarray.Dataset
        """
        own = self._one(station)
        return to_xarray(own, table_named(name), self.table(name, own.id, start, end), provenance_of(own))

    def verify(
        self, station: str | None = None, start: Edge = None, end: Edge = None, fluxes: object = None
    ) -> Verification:
        """Score one station's estimates against measurements, as `mastwatch verify` does.

        Parameters
        ----------
        station, start, end
            As for `table`.
        fluxes : data frame or xarray.Dataset, optional
            As for `Results.verify`.

        Returns
        -------
        Verification
        """
        own = self._one(station)
        return verify_windows(own, flags_from_text(self.table(Table.WINDOWS, own.id, start, end)), fluxes)


def connect(
    config: str | PathLike[str] | None = None, data_dir: str | PathLike[str] | None = None, *, token: str | None = None
) -> Site:
    """Open a data folder, or a running service.

    Parameters
    ----------
    config : str or path, optional
        The configuration, as for `-c`; or a service's URL, such as "http://127.0.0.1:8470".
    data_dir : str or path, optional
        The data folder, as for `--data-dir`. By default it is the configured one, or else `mastwatch-data` in the
        working folder.
    token : str, optional
        The service's `read_token`, if it has one.

    Returns
    -------
    Site
    """
    if isinstance(config, str) and config.startswith(("http://", "https://")):
        from mastwatch.remote import Remote  # httpx takes time to import.

        with closing(Remote.for_reading(config, token)) as service:
            settings = Config.model_construct(station=tuple(service.stations()))
        return Site(settings, lambda _: closing(Remote.for_reading(config, token)))
    settings, folder = load(None if config is None else Path(config), None if data_dir is None else Path(data_dir))
    if not folder.has_data:
        raise MastwatchError(f"There is no data in {folder.root}. If it is elsewhere, name its folder with data_dir.")
    return Site(settings, partial(client.connect, folder))
