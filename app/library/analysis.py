"""A record's results, in memory and with no data folder."""

import warnings
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path

import polars as pl

from mastwatch.compute.aggregate.samples import merge_samples
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import DAY
from mastwatch.config.file import read_config
from mastwatch.engine.monitor import now
from mastwatch.ingest.files.frame import Frame, open_frame
from mastwatch.ingest.files.import_report import ImportReport
from mastwatch.ingest.files.reader import read_samples, read_sheet
from mastwatch.ingest.files.sources import find_sources
from mastwatch.library.results import DerivedRecord, Results

FilePath = str | PathLike[str]


def load_station(path: FilePath, station: str | None = None) -> Station:
    """Read a station from a configuration file.

    Parameters
    ----------
    path : str or path
        The configuration.
    station : str, optional
        The station's id, where the file has several.

    Returns
    -------
    Station
    """
    return read_config(Path(path)).choose(station)


def analyse(record: FilePath | Sequence[FilePath] | Frame, station: Station) -> Results:
    """Derive all results from a station's record. The record is held in memory, and nothing is written.

    Parameters
    ----------
    record : path, list of paths, data frame or xarray.Dataset
        A logger's file, a folder, a pattern or a list of those. A polars, pandas or Arrow frame or a Dataset has the
        columns that the file would have, in the units that the station's sensors state.
    station : Station
        From `load_station`.

    Returns
    -------
    Results

    Warns
    -----
    UserWarning
        For a missing column, a doubtful unit or clock, and rows or values that could not be read.
    """
    if not isinstance(station, Station):
        raise MastwatchError(f"The station is a {type(station).__name__}. Give what mastwatch.load_station returns.")
    reports: list[ImportReport] = []
    samples = merge_samples(*_read(record, station, reports))
    if not samples.height:
        raise MastwatchError("The record has no reading of any of the station's sensors.")
    for warning in dict.fromkeys(warning for report in reports for warning in report.warnings):
        warnings.warn(warning, UserWarning, stacklevel=2)
    if unread := [problem for report in reports for problem in report.problem_lines()]:
        warnings.warn(f"Some of the record could not be read, as `problems` lists: {unread[0]}", UserWarning, 2)
    problems = tuple(remark for report in reports for remark in report.remarks())
    return Results.of(DerivedRecord.of(station, samples), problems)


def _read(
    record: FilePath | Sequence[FilePath] | Frame, station: Station, reports: list[ImportReport]
) -> Iterator[pl.DataFrame]:
    """Read the record, and add a report on each file or frame to `reports`."""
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
