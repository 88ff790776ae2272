"""Commands that write files."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal

import polars as pl
import typer

from mastwatch import __version__
from mastwatch.answers.provenance import Origin, Provenance
from mastwatch.cli import options
from mastwatch.cli.output import remark, say, writing
from mastwatch.client import connect, looked_after
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.station import Station
from mastwatch.config.file import load
from mastwatch.engine.commands import Commands
from mastwatch.engine.periods import parse_period
from mastwatch.engine.tables import joint_schema
from mastwatch.storage.export import ExportFormat, encode
from mastwatch.storage.netcdf import write_netcdf

_BY_SUFFIX = {".parquet": "parquet", ".jsonl": "jsonl", ".ndjson": "jsonl", ".json": "json", ".nc": "netcdf"}


def _origin(data: Commands, station: Station) -> Origin:
    stored = data.describe(station.id)
    return Origin(
        fingerprint=station.fingerprint,
        settings=station.settings,
        amendments=[amendment for amendment in data.amendments(station.id) if not amendment.undone],
        history_has_other_settings=stored.needs_reprocess or stored.fingerprint != station.fingerprint,
    )


def export_command(
    table: Annotated[Table, typer.Argument(metavar="TABLE", help=", ".join(Table))],
    config: options.ConfigFile = None,
    data_dir: options.DataDir = None,
    station: options.StationId = None,
    start: options.Start = None,
    end: options.End = None,
    form: Annotated[
        Literal["csv", "jsonl", "json", "parquet", "netcdf"] | None,
        typer.Option("--format", help="By default what the output's name says, or else csv."),
    ] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The file. By default standard output.")] = None,
    raw: Annotated[bool, typer.Option("--raw", help="Give samples as received, not in standard units.")] = False,
) -> None:
    """Without --station it holds every station.

    A text file gets its version, settings and amendments in NAME.provenance beside it.
    """
    settings, folder = load(config, data_dir)
    output = None if output == Path("-") else output
    form_name = form or _BY_SUFFIX.get(output.suffix.lower() if output else "", "csv")
    if form_name == "netcdf" and (raw or not output):
        raise MastwatchError("NetCDF is written to a file, in standard units. Name one with -o, and leave --raw out.")
    if form_name == "parquet" and not output and sys.stdout.isatty():
        raise MastwatchError("Parquet is not text. Name a file with -o.")
    wanted = [settings.choose(station)] if station or form_name == "netcdf" else settings.station
    periods = {station.id: parse_period(station, start, end) for station in wanted}

    with connect(folder.existing(), wanted) as data:
        stations = looked_after(data, wanted)
        origin = Provenance(stations=[_origin(data, station) for station in stations])
        schema = joint_schema(stations, table, raw=raw)
        frames: Iterator[pl.DataFrame] = (
            frame for station in stations for frame in data.table(station.id, table, periods[station.id], raw=raw)
        )
        if output:
            _write(output, form_name, stations[0], table, frames, schema, origin)
        else:
            sys.stdout.buffer.writelines(encode(frames, schema, ExportFormat(form_name), origin))
            sys.stdout.flush()
        for exported in stations:
            options.warn_of_notices(data, exported)
        if table is Table.SAMPLES and any(
            data.describe(station.id).damaged_within(periods[station.id]) for station in stations
        ):
            remark("Error: The samples of the damaged files are not in the export.")
            raise typer.Exit(1)


def _write(
    output: Path,
    form_name: str,
    station: Station,
    table: Table,
    frames: Iterator[pl.DataFrame],
    schema: pl.Schema,
    origin: Provenance,
) -> None:
    with writing(output) as path:
        if form_name == "netcdf":
            attributes = {
                "source": "simulated data" if station.simulated else "surface observation",
                "history": f"Exported by Mastwatch {__version__}",
                "mastwatch": origin.model_dump_json(),
            }
            write_netcdf(path, station, table, frames, attributes)
        else:
            with path.open("wb") as file:
                file.writelines(encode(frames, schema, ExportFormat(form_name), origin))
    if form_name in ("csv", "json", "jsonl") and output.is_file() and not output.is_symlink():
        with writing(output.with_name(f"{output.name}.provenance")) as path:
            path.write_text(origin.model_dump_json(indent=2) + "\n", encoding="utf-8")


def report_command(
    config: options.ConfigFile = None,
    data_dir: options.DataDir = None,
    station: options.StationId = None,
    start: options.Start = None,
    end: options.End = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="The file. By default STATION-report.html. With several stations, each id is put before its name.",
        ),
    ] = None,
) -> None:
    """It needs no connection to be read, and prints well. Without --station, each station gets its own."""
    from mastwatch.dashboard.document import report_document
    from mastwatch.dashboard.parts import View

    settings, folder = load(config, data_dir)
    with connect(folder.existing(), wanted := settings.some(station)) as data:
        for own in looked_after(data, wanted):
            view = View(data.describe(own.id), options.Selection(data, own, parse_period(own, start, end)).report)
            file = output or Path("report.html")
            if len(wanted) > 1 or not output:
                file = file / f"{own.id}-report.html" if file.is_dir() else file.with_name(f"{own.id}-{file.name}")
            with writing(file) as path:
                path.write_text(report_document(view, start, end, __version__), encoding="utf-8")
            say(f"Wrote {file}.")
            options.warn_of_notices(data, own)
