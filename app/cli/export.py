"""Commands that write files."""

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Literal

import polars as pl
import typer

from mastwatch import __version__
from mastwatch.answers.provenance import Origin, Provenance
from mastwatch.cli import options
from mastwatch.cli.output import remark, say, writing
from mastwatch.client import connect, connect_to_read, looked_after
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.station import Station
from mastwatch.compute.reports.ameriflux import ameriflux_table
from mastwatch.compute.reports.methods import describe_methods
from mastwatch.compute.reports.regular_axis import axis_names, on_regular_axis
from mastwatch.config.file import load
from mastwatch.engine.commands import Commands
from mastwatch.engine.periods import parse_period
from mastwatch.engine.tables import joint_schema, table_schema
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
        Literal["csv", "jsonl", "json", "parquet", "netcdf", "ameriflux"] | None,
        typer.Option(
            "--format",
            help="csv, jsonl, json, parquet, netcdf, or for windows ameriflux. By default the output's ending, or csv.",
        ),
    ] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The file. By default standard output.")] = None,
    raw: Annotated[bool, typer.Option("--raw", help="Give samples as received, not in standard units.")] = False,
    columns: Annotated[str | None, typer.Option(help="Give only these columns, separated by commas.")] = None,
    regular: Annotated[bool, typer.Option("--regular", help="Add an empty row for each missing period.")] = False,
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
    if form_name == "ameriflux" and (table is not Table.WINDOWS or columns):
        raise MastwatchError("AmeriFlux's format has its own columns, from the windows. Use `export windows` alone.")
    wanted = [settings.choose(station)] if station or form_name in ("netcdf", "ameriflux") else settings.station
    periods = {station.id: parse_period(station, start, end) for station in wanted}

    with connect_to_read(folder.existing(), wanted, output and output.parent) as data:
        stations = looked_after(data, wanted)
        origin = Provenance(stations=[_origin(data, station) for station in stations])
        names = [name.strip() for name in columns.split(",")] if columns else None
        if names and form_name == "netcdf":
            names += ["time"] if table is Table.SAMPLES else axis_names(table)
        schema = joint_schema(stations, table, names, raw=raw)
        frames = (
            frame
            for own in stations
            for frame in _frames(options.Selection(data, own, periods[own.id]), table, schema, raw=raw, regular=regular)
        )
        if form_name == "netcdf" and output:
            with writing(output) as path:
                write_netcdf(path, stations[0], table, frames, schema.names(), origin)
        elif form_name == "ameriflux":
            windows = pl.concat([pl.DataFrame(schema=schema), *frames], how="diagonal")
            _write(output, [ameriflux_table(stations[0], windows).write_csv().encode()], origin)
        else:
            content = encode(frames, schema, ExportFormat(form_name), origin)
            _write(output, content, None if form_name == "parquet" else origin)
        for exported in stations:
            options.warn_of_notices(data, exported)
        if table is Table.SAMPLES and any(
            data.describe(station.id).damaged_within(periods[station.id]) for station in stations
        ):
            remark("Error: The samples of the damaged files are not in the export.")
            raise typer.Exit(1)


def _frames(
    selection: options.Selection, table: Table, schema: pl.Schema, *, raw: bool, regular: bool
) -> Iterator[pl.DataFrame]:
    """Yield one station's rows, with those of the `schema`'s columns that it has."""
    station, wanted = selection.station, {"station", *schema, *(axis_names(table) if regular else ())}
    own = table_schema(station, table, raw=raw)
    names = None if wanted >= own.keys() else [name for name in own if name in wanted]
    frames = selection.data.table(station.id, table, selection.period, names, raw=raw)
    return on_regular_axis(station, table, frames, selection.period) if regular else frames


def _write(output: Path | None, content: Iterable[bytes], provenance: Provenance | None) -> None:
    """Write the export. If its format cannot hold the `provenance`, write that to a second file."""
    if not output:
        sys.stdout.buffer.writelines(content)
        sys.stdout.flush()
        return
    with writing(output) as path, path.open("wb") as file:
        file.writelines(content)
    if provenance and output.is_file() and not output.is_symlink():
        with writing(output.with_name(f"{output.name}.provenance")) as path:
            path.write_text(provenance.model_dump_json(indent=2) + "\n", encoding="utf-8")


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
    """The report needs no internet connection, and can be printed. Without --station, each station gets its own."""
    from mastwatch.dashboard.document import report_document
    from mastwatch.dashboard.parts import View

    settings, folder = load(config, data_dir)
    with connect(folder.existing(), wanted := settings.some(station)) as data:
        for own in looked_after(data, wanted):
            view = View(data.describe(own.id), options.Selection(data, own, parse_period(own, start, end)).report)
            file = output or Path("report.html")
            if len(wanted) > 1 or not output:
                file = file / f"{own.id}-report.html" if file.is_dir() else file.with_name(f"{own.id}-{file.name}")
            document = report_document(view, start, end, __version__, describe_methods(own, __version__))
            with writing(file) as path:
                path.write_text(document, encoding="utf-8")
            say(f"Wrote {file}.")
            options.warn_of_notices(data, own)
