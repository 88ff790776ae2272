"""Writes a first configuration."""

import shlex
import tomllib
from pathlib import Path
from typing import Annotated

import typer

from mastwatch.cli.output import remark, writing
from mastwatch.cli.prompts import ask, at_terminal
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.settings import check_identifier
from mastwatch.compute.model.timeline import SECOND
from mastwatch.compute.text import counted, format_value
from mastwatch.config.file import DEFAULT_FILE, validate
from mastwatch.config.writing import MARK, configuration
from mastwatch.engine.monitor import now
from mastwatch.ingest.files.guess import FileGuess, Guess, guess_file
from mastwatch.ingest.files.header_metadata import HeaderMetadata
from mastwatch.ingest.files.preview import preview_file
from mastwatch.ingest.files.sources import FileSource, find_sources

_STANDARD_SENSORS = {
    "u2": ("wind_speed", 2),
    "u10": ("wind_speed", 10),
    "dir10": ("wind_direction", 10),
    "t2": ("air_temperature", 2),
    "t10": ("air_temperature", 10),
}
_PLACE = {"latitude": "degrees north", "longitude": "degrees east", "elevation": "metres above sea level"}


def _place(metadata: HeaderMetadata) -> Guess:
    stated = {key: value for key in _PLACE if (value := getattr(metadata, key)) is not None}
    doubts = {key: words for key, words in _PLACE.items() if key not in stated}
    doubts["timezone"] = 'where its days begin, such as "Europe/Zagreb"'
    return Guess({"latitude": 0.0, "longitude": 0.0, "elevation": 0, **stated, "timezone": "UTC"}, doubts)


def _show_preview(text: str, output: Path, source: FileSource, guess: FileGuess) -> None:
    """Reads the file with the configuration, so that a wrong guess shows before anything is stored."""
    try:
        preview = preview_file(source, validate(tomllib.loads(text), output).station[0], now=now())
    except MastwatchError as error:
        remark(f"CHECK: the file cannot be read with it yet. {error}")
        return
    remark(f"Read as {guess.metadata.format}, the first {counted(preview.report.rows, 'row')} give:")
    for values in preview.ranges:
        sensor, height = values.sensor, f" at {values.sensor.height:g} m" if values.sensor.height else ""
        extremes = f"{format_value(values.low, '.5g')} to {format_value(values.high, '.5g')} {sensor.variable.unit}"
        unit = f" in {sensor.unit_name}" if sensor.unit_name else ""
        found = "no values" if values.low is None else extremes.strip()
        impossible = f"  CHECK: {values.impossible:,} out of range" if values.impossible else ""
        remark(f"  {sensor.id}: {sensor.quantity}{height}, from {sensor.field!r}{unit}: {found}{impossible}")
    remark(f"Columns left out: {', '.join(guess.unused) or 'none'}.")
    for line in (preview.noon, *preview.report.remarks()):
        remark(line)


def init_command(
    source: Annotated[
        Path | None, typer.Option("--from", help="A logger file to guess the clock and the sensors from.")
    ] = None,
    output: Annotated[
        Path, typer.Option("--config", "-c", "--output", "-o", help="The file to write, or - for standard output.")
    ] = DEFAULT_FILE,
    station: Annotated[str, typer.Option(help="The station's id.")] = "mast",
    force: Annotated[bool, typer.Option("--force", help="Write over a file that is there.")] = False,
) -> None:
    """Without --from it describes the standard mast: wind and temperature at 2 m and 10 m."""
    try:
        check_identifier(station)
    except ValueError as error:
        raise MastwatchError(str(error)) from None
    if output.is_file() and not force:
        raise MastwatchError(f"{output} is already there. Name another file with -o, or write over it with --force.")
    standard = {
        name: Guess({"quantity": quantity, "height": height}) for name, (quantity, height) in _STANDARD_SENSORS.items()
    }
    file = find_sources([source])[0] if source else None
    guess = guess_file(file) if file else FileGuess(Guess({"field": "time"}), SECOND, standard)
    place = _place(guess.metadata)
    if file and at_terminal():
        ask(place, guess)
    text = configuration(station, place, guess)
    if file:
        _show_preview(text, output, file, guess)
    if output == Path("-"):
        typer.echo(text, nl=False)
        return
    with writing(output) as path:
        path.write_text(text, encoding="utf-8")
    remark(
        f"Wrote {output} with {counted(len(guess.sensors), 'sensor')}. "
        f"Look at the {text.count(MARK)} lines marked CHECK, "
        f"then run `mastwatch {shlex.join(['import', str(source)] if source else ['run'])}`."
    )
