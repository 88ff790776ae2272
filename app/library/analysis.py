"""A record's results, in memory and with no data folder."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

import polars as pl

from mastwatch.compute.aggregate.samples import Samples, merge_samples
from mastwatch.compute.aggregate.statistics import SampleSeries, aggregate
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.events.event import event_table
from mastwatch.compute.homogeneity.tables import BreakHistory
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.flags import flags_as_text
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import DAY
from mastwatch.compute.pipeline import Record, derive, find_events
from mastwatch.config.file import read_config
from mastwatch.engine.monitor import now
from mastwatch.ingest.files.frame import Frame, open_frame
from mastwatch.ingest.files.import_report import ImportReport
from mastwatch.ingest.files.reader import read_samples, read_sheet
from mastwatch.ingest.files.sources import find_sources

FilePath = str | PathLike[str]


@dataclass(frozen=True)
class Results:
    """A record's tables as polars frames, with the rows that `mastwatch export` gives after importing it.

    `problems` has what `mastwatch import` would have warned of, such as rows that could not be read.
    """

    windows: pl.DataFrame
    days: pl.DataFrame
    roughness: pl.DataFrame
    events: pl.DataFrame
    problems: tuple[str, ...]
    breaks: pl.DataFrame = field(default_factory=pl.DataFrame)


def load_station(path: FilePath, station: str | None = None) -> Station:
    """Return the station in a configuration file. Where the file has several, `station` is the id of one."""
    return read_config(Path(path)).choose(station)


def analyse(record: FilePath | Sequence[FilePath] | Frame, station: Station) -> Results:
    """Everything that Mastwatch derives from a station's `record`. Nothing is written.

    The record is a logger's file, a folder, a pattern or a list of those; or a polars, pandas or Arrow frame with the
    columns that the file would have. The whole of it is held in memory.
    """
    if not isinstance(station, Station):
        raise MastwatchError(f"The station is a {type(station).__name__}. Give what mastwatch.load_station returns.")
    reports: list[ImportReport] = []
    samples = merge_samples(*_read(record, station, reports))
    if not samples.height:
        raise MastwatchError("The record has no reading of any of the station's sensors.")
    (statistics,) = aggregate([SampleSeries(station, Samples.of(samples), station.interval)])
    derived = derive([Record(station, statistics)])
    windows = derived.table(station.id, Table.WINDOWS)
    history = BreakHistory.alone(derived.records[station.id].station, windows)

    def exported(table: pl.DataFrame) -> pl.DataFrame:
        return table.with_columns(station=pl.lit(station.id)).select("station", *table.columns)

    return Results(
        windows=exported(flags_as_text(windows)),
        days=exported(derived.table(station.id, Table.DAYS)),
        roughness=exported(history.record.whole_table()),
        events=exported(event_table(station.id, find_events(derived.records[station.id], windows, history))),
        breaks=exported(history.table()),
        problems=tuple(remark for report in reports for remark in report.remarks()),
    )


def _read(
    record: FilePath | Sequence[FilePath] | Frame, station: Station, reports: list[ImportReport]
) -> Iterator[pl.DataFrame]:
    """Adds an account of each file or frame to `reports`."""
    if isinstance(record, str | PathLike):
        record = [record]
    if not isinstance(record, list | tuple):
        reports.append(report := ImportReport("the frame"))
        yield from (
            samples
            for samples, _ in read_sheet(
                open_frame(record, is_daily=station.interval == DAY), station, report, now=now()
            )
        )
        return
    for source in find_sources(map(Path, record)):
        reports.append(report := ImportReport(str(source)))
        yield from (samples for samples, _ in read_samples(source, station, report, now=now()))
