"""A record's results in memory, as the tables that `mastwatch export` gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Self

import polars as pl

from mastwatch.answers.provenance import Origin, Provenance
from mastwatch.compute.aggregate.samples import Samples, standard_samples
from mastwatch.compute.aggregate.statistics import SampleSeries, aggregate
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.events.event import event_table
from mastwatch.compute.homogeneity.tables import BreakHistory
from mastwatch.compute.model.columns import Table, schema
from mastwatch.compute.model.flags import flags_as_text
from mastwatch.compute.model.settings import suggestion
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import ALWAYS, Period, instants, to_text
from mastwatch.compute.pipeline import Derived, Record, derive, find_events
from mastwatch.compute.reports.calendar_tables import calendar_table
from mastwatch.compute.reports.evaporation import hour_totals
from mastwatch.compute.text import counted
from mastwatch.library.verification import Verification, verify_windows
from mastwatch.storage.netcdf import to_xarray

if TYPE_CHECKING:
    import xarray


def table_named(name: str) -> Table:
    if name not in set(Table):
        raise MastwatchError(f"There is no table {name!r}. {suggestion(str(name), map(str, Table))}")
    return Table(name)


def provenance_of(station: Station) -> Provenance:
    return Provenance(stations=[Origin(fingerprint=station.fingerprint, settings=station.settings)])


@dataclass(frozen=True)
class DerivedRecord:
    """One station's samples, and all that was derived from them."""

    station: Station
    samples: pl.DataFrame
    derived: Derived

    @classmethod
    def of(cls, station: Station, samples: pl.DataFrame) -> Self:
        (statistics,) = aggregate([SampleSeries(station, Samples.of(samples), station.interval)])
        derived = derive([Record(station, statistics)])
        return cls(derived.records[station.id].station, samples, derived)

    @cached_property
    def windows(self) -> pl.DataFrame:
        return self.derived.table(self.station.id, Table.WINDOWS)

    @cached_property
    def history(self) -> BreakHistory:
        return BreakHistory.alone(self.station, self.windows)

    def read(self, table: Table, period: Period = ALWAYS, names: Sequence[str] | None = None) -> pl.DataFrame:
        """Return the whole of `windows` or `days`. No part of a record in memory is ever asked for."""
        return self.windows if table is Table.WINDOWS else self.derived.table(self.station.id, table)

    def exported(self, table: Table) -> pl.DataFrame:
        types = pl.Schema({"station": pl.String(), **schema(self.station, table)})
        rows = self._rows(table).with_columns(station=pl.lit(self.station.id))
        return pl.concat([pl.DataFrame(schema=types), rows], how="diagonal").select(types.names())

    def _rows(self, table: Table) -> pl.DataFrame:
        station = self.station
        match table:
            case Table.SAMPLES:
                return standard_samples(station, self.samples, station.interval)
            case Table.WINDOWS:
                return flags_as_text(self.windows)
            case Table.HOURS:
                return hour_totals(station, self.windows)
            case Table.DAYS | Table.DEKADS | Table.MONTHS | Table.YEARS:
                extent = station.timeline.whole_windows(Period.around(instants(self.windows)))
                return calendar_table(self, table, ALWAYS, extent, schema(station, table), lambda: self.history)
            case Table.ROUGHNESS:
                return self.history.record.whole_table()
            case Table.BREAKS:
                return self.history.table()
            case Table.EVENTS:
                return event_table(
                    station.id, find_events(self.derived.records[station.id], self.windows, self.history)
                )
            case Table.DRIFT:
                frames = [frame for frame in self.derived.drift if frame.height]
                if not frames:
                    return pl.DataFrame(schema=schema(station, table))
                return pl.concat(frames).sort("date", "statistic").with_columns(pl.col("blamed").list.join(" "))


def _table_property(table: Table) -> property:
    return property(lambda results: results.table(table), doc=f"The table `{table}`.")


@dataclass(frozen=True, repr=False)
class Results:
    """A record's tables as polars frames, with the rows that `mastwatch export` gives after importing it.

    `problems` has what `mastwatch import` would have warned of, such as rows that could not be read.
    """

    windows: pl.DataFrame
    days: pl.DataFrame
    roughness: pl.DataFrame
    events: pl.DataFrame
    problems: tuple[str, ...]
    _record: DerivedRecord | None = field(default=None, compare=False)

    samples = _table_property(Table.SAMPLES)
    hours = _table_property(Table.HOURS)
    dekads = _table_property(Table.DEKADS)
    months = _table_property(Table.MONTHS)
    years = _table_property(Table.YEARS)
    drift = _table_property(Table.DRIFT)
    breaks = _table_property(Table.BREAKS)

    @classmethod
    def of(cls, record: DerivedRecord, problems: tuple[str, ...]) -> Self:
        windows, days, roughness, events = map(
            record.exported, (Table.WINDOWS, Table.DAYS, Table.ROUGHNESS, Table.EVENTS)
        )
        return cls(windows, days, roughness, events, problems, record)

    def __repr__(self) -> str:
        sizes = {"window": self.windows.height, "day": self.days.height, "event": self.events.height}
        counts = ", ".join(counted(size, noun) for noun, size in {**sizes, "problem": len(self.problems)}.items())
        times = (
            " to ".join(map(to_text, instants(self.windows)[[0, -1]].tolist())) if self.windows.height else "no time"
        )
        return f"<Results from {times}: {counts}>"

    @property
    def _derived(self) -> DerivedRecord:
        if self._record is None:
            raise MastwatchError("Only the results that `analyse` returns have all the tables.")
        return self._record

    def table(self, name: str) -> pl.DataFrame:
        """Return a table by its name.

        Parameters
        ----------
        name : str
            Any table of `mastwatch export`, such as "windows" or "months".

        Returns
        -------
        polars.DataFrame
        """
        rows: pl.DataFrame | None = vars(self).get(table_named(name))
        return self._derived.exported(table_named(name)) if rows is None else rows

    def to_xarray(self, name: str = "windows") -> "xarray.Dataset":
        """Return a table as a Dataset with CF attributes. It needs the extra `xarray`.

        Parameters
        ----------
        name : str
            A table that is a time series: samples, windows, hours, days, dekads, months or years.

        Returns
        -------
        xarray.Dataset
            The same as the NetCDF export. Its `time` is the end of each period, in UTC.
        """
        station = self._derived.station
        return to_xarray(station, table_named(name), self.table(name), provenance_of(station))

    def verify(self, fluxes: object = None) -> Verification:
        """Score the estimates of wind and fluxes against measurements, as `mastwatch verify` does.

        Parameters
        ----------
        fluxes : data frame or xarray.Dataset, optional
            Measured `friction_velocity` in m/s, and `sensible_heat_flux` and `latent_heat_flux` in W/m², with `time`
            as the end of each period in UTC. By default they come from the station's sonic or flux sensors.

        Returns
        -------
        Verification
        """
        return verify_windows(self._derived.station, self._derived.windows, fluxes)
