"""The real records, which live outside the project, and ways to put a record through the product."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import polars as pl

import mastwatch
from mastwatch.compute.aggregate.samples import Samples, merge_samples
from mastwatch.compute.aggregate.sensor_windows import SensorWindows
from mastwatch.compute.aggregate.statistics import SampleSeries, aggregate
from mastwatch.compute.events.event import event_table
from mastwatch.compute.homogeneity.tables import BreakHistory
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.flags import flags_as_text
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import ALWAYS
from mastwatch.compute.pipeline import Derived, Record, derive, find_events
from mastwatch.engine.monitor import Monitor, now
from mastwatch.ingest.files.import_report import ImportReport
from mastwatch.ingest.files.reader import read_samples
from mastwatch.ingest.files.sources import find_sources
from mastwatch.storage.combining import Incoming
from mastwatch.storage.folder import DataFolder

DATA = Path(os.environ.get("MASTWATCH_DATA", Path(__file__).parents[3] / "shared" / "data"))
RECORDS = {
    "caldern": ("caldern/station.toml", "caldern/caldern.csv.gz"),
    "cases99": ("cases99/station.toml", "cases99/cases99.csv"),
    "debilt": ("debilt/station.toml", "debilt/etmgeg_260.txt"),
    "debilt-gusts": ("debilt/gusts.toml", "debilt/etmgeg_260.txt"),
    "ebex": ("ebex/station.toml", "ebex/turbulence*.txt"),
    "fallon-daily": ("fallon/daily.toml", "fallon/fallon-daily.csv"),
    "fallon-hourly": ("fallon/hourly.toml", "fallon/fallon-hourly.csv"),
    "iowa": ("iowa/station.toml", "iowa/iowa-1hz.csv"),
    "sheba": ("sheba/station.toml", "sheba/sheba.txt"),
}
MASTS = (
    "cabauw",
    "kettleponds",
    "nrelm5",
    "owez",
    "goettingen",
    "hupsel2011",
    "tharandt",
    "finse",
    "brightwind",
    "breeze",
)
LOGGED = (
    "gcnet-summit",
    "gcnet-saddle",
    "gcnet-nasa-e",
    "knmi-cabauw",
    "knmi-lelystad",
    "knmi-hupsel",
    "knmi-cabauw-hupsel",
)
NETWORKS = ("rio", "samoa", "brasilia", "dwd-wind")
ALL_RECORDS = RECORDS | {name: (f"{name}/station.toml", f"{name}/mast.csv.gz") for name in (*MASTS, *LOGGED)}


def read(station: Station, path: Path) -> pl.DataFrame:
    sources = find_sources([path])
    return merge_samples(
        *(
            frame
            for source in sources
            for frame, _ in read_samples(source, station, ImportReport(str(source)), now=now())
        )
    )


def station_of(name: str) -> Station:
    return mastwatch.load_station(DATA / ALL_RECORDS[name][0])


@cache
def analysed(name: str) -> mastwatch.Results:
    return analysed_as(name, station_of(name))


def analysed_as(name: str, station: Station) -> mastwatch.Results:
    return mastwatch.analyse(DATA / ALL_RECORDS[name][1], station)


@cache
def record(name: str) -> tuple[Station, pl.DataFrame]:
    """With its samples, to put faults into."""
    return station_of(name), read(station_of(name), DATA / ALL_RECORDS[name][1])


def altered(station: Station, *, without: Sequence[str] = (), **settings: object) -> Station:
    """The station `without` some sensors, and with other `settings`."""
    sensors = {name: sensor for name, sensor in station.settings["sensors"].items() if name not in without}
    return Station.model_validate({**station.settings, "sensors": sensors, **settings})


def plainest(name: str) -> Station:
    """The station as a new user would describe it: its sensors, and for the forest the height of the trees."""
    settings = station_of(name).settings
    for key in ("roughness", "displacement", "mast_shadow", "wind_heights"):
        settings.pop(key, None)
    for sensor in settings["sensors"].values():
        sensor.pop("role", None)
    return Station.model_validate(settings | ({"canopy_height": 26.5} if name == "tharandt" else {}))


@dataclass(frozen=True)
class InMemory:
    """A record's results, as the engine derives them but without a data folder."""

    derived: Derived
    station_id: str

    @cached_property
    def windows(self) -> pl.DataFrame:
        return flags_as_text(self.derived.table(self.station_id, Table.WINDOWS))

    @cached_property
    def days(self) -> pl.DataFrame:
        return self.derived.table(self.station_id, Table.DAYS)

    @cached_property
    def events(self) -> pl.DataFrame:
        record = self.derived.records[self.station_id]
        windows = self.derived.table(self.station_id, Table.WINDOWS)
        return event_table(self.station_id, find_events(record, windows, BreakHistory.alone(record.station, windows)))


def sensor_windows(station: Station, samples: pl.DataFrame, interval: int | None = None) -> SensorWindows:
    return aggregate([SampleSeries(station, Samples.of(samples), interval or station.interval)])[0]


def derived(station: Station, samples: pl.DataFrame, interval: int | None = None) -> InMemory:
    return InMemory(derive([Record(station, sensor_windows(station, samples, interval))]), station.id)


@contextmanager
def imported(station: Station, samples: pl.DataFrame, interval: int | None = None) -> Iterator[Monitor]:
    """A data folder that holds it, as after `mastwatch import`."""
    with tempfile.TemporaryDirectory() as scratch, Monitor(DataFolder(Path(scratch)), [station]) as monitor:
        monitor.add_samples(station.id, Incoming(samples, interval or station.interval))
        monitor.refresh(station.id)
        yield monitor


def table(monitor: Monitor, name: Table) -> pl.DataFrame:
    return pl.concat(monitor.table(next(iter(monitor.stations)), name, ALWAYS))


def remove_samples(monitor: Monitor, until: int) -> None:
    """Do what `keep_samples` does once that time is past keeping, whatever the age of the newest sample."""
    monitor.tidy()
    for station in monitor.stations.values():
        monitor.scheduler.finish(station)
        station.remove_expired(until)
