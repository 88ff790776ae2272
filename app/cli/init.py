"""The command that writes a first configuration, and asks at a terminal for what a file does not say."""

import shlex
import shutil
import sys
import tomllib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import Field, TypeAdapter, ValidationError

from mastwatch.cli.output import printable, remark, writing
from mastwatch.compute.aggregate.plausibility import doubts
from mastwatch.compute.aggregate.samples import Samples
from mastwatch.compute.aggregate.statistics import SampleSeries, aggregate
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.settings import Zone, check_identifier
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import MINUTE, SECOND
from mastwatch.compute.model.variables import VARIABLES, Quantity, find_unit
from mastwatch.compute.pipeline import Record, derive
from mastwatch.compute.reports.setup_check import SetupCheck, check_setup
from mastwatch.compute.text import counted, format_value
from mastwatch.config.file import DEFAULT_FILE, read_config, validate
from mastwatch.config.writing import HEADING, MARK, station_table
from mastwatch.engine.monitor import now
from mastwatch.ingest.files.guess import FileGuess, Guess, guess_file, with_ids
from mastwatch.ingest.files.header_metadata import HeaderMetadata
from mastwatch.ingest.files.preview import Preview, preview_file
from mastwatch.ingest.files.sources import FileSource, find_sources

_STANDARD_SENSORS = {
    "u2": ("wind_speed", 2),
    "u10": ("wind_speed", 10),
    "dir10": ("wind_direction", 10),
    "t2": ("air_temperature", 2),
    "t10": ("air_temperature", 10),
}
_LONG_INTERVAL = 10 * MINUTE
"""From this interval on, it matters which end of it a stamp marks."""
_PLACE = {"latitude": "degrees north", "longitude": "degrees east", "elevation": "metres above sea level"}


def _place(metadata: HeaderMetadata) -> Guess:
    stated = {key: value for key in _PLACE if (value := getattr(metadata, key)) is not None}
    warnings = {key: words for key, words in _PLACE.items() if key not in stated}
    warnings["timezone"] = 'where its days begin, such as "Europe/Zagreb"'
    return Guess({"latitude": 0.0, "longitude": 0.0, "elevation": 0, **stated, "timezone": "UTC"}, warnings)


def _last_station(text: str, output: Path) -> Station:
    return validate(tomllib.loads(text), output).station[-1]


def _adopt_doubts(name: str, place: Guess, guess: FileGuess, source: FileSource) -> None:
    """Judge the guess by the file's values, and change the settings that they contradict."""
    with suppress(MastwatchError):  # The trial that follows reports it.
        station = _last_station(station_table(name, place, guess), DEFAULT_FILE)
        guess.adopt(doubts(station, preview_file(source, station, now=now()).samples, station.interval))


def _try_out(text: str, output: Path, source: FileSource | None, guess: FileGuess) -> SetupCheck | None:
    """Read the start of the file with the configuration, so that a wrong guess shows before anything is stored."""
    try:
        station = _last_station(text, output)
        preview = preview_file(source, station, now=now()) if source else None
    except MastwatchError as error:
        remark(f"CHECK: the file cannot be read with it yet. {error}")
        return None
    if preview:
        _show_preview(preview, guess)
    if not preview or not preview.samples.height:
        return check_setup(station)
    (statistics,) = aggregate([SampleSeries(station, Samples.of(preview.samples), station.interval)])
    return check_setup(station, derive([Record(station, statistics)]).table(station.id, Table.WINDOWS))


def _show_preview(preview: Preview, guess: FileGuess) -> None:
    remark(f"Read as {guess.metadata.format}, the first {counted(preview.report.rows, 'row')} give:")
    for values in preview.ranges:
        sensor, height = values.sensor, f" at {values.sensor.height:g} m" if values.sensor.height else ""
        extremes = f"{format_value(values.low, '.5g')} to {format_value(values.high, '.5g')} {sensor.variable.unit}"
        unit = f" in {sensor.unit_name}" if sensor.unit_name else ""
        found = "no values" if values.low is None else extremes.strip()
        columns = repr(sensor.field) if sensor.field else " and ".join(map(repr, sensor.fields.values()))
        impossible = f"  CHECK: {values.impossible:,} out of range" if values.impossible else ""
        remark(f"  {sensor.id}: {sensor.quantity}{height}, from {columns}{unit}: {found}{impossible}")
    remark(f"Columns left out: {', '.join(guess.unused) or 'none'}.")
    for line in preview.report.remarks():
        remark(line)


def init_command(
    source: Annotated[
        Path | None, typer.Option("--from", help="A logger file to guess the clock and the sensors from.")
    ] = None,
    output: Annotated[
        Path, typer.Option("--config", "-c", "--output", "-o", help="The file to write, or - for standard output.")
    ] = DEFAULT_FILE,
    station: Annotated[str, typer.Option(help="The station's id.")] = "mast",
    add: Annotated[bool, typer.Option("--add", help="Add the station to the configuration that is there.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Write over a file that is there.")] = False,
) -> None:
    """Without --from it describes the standard mast: wind and temperature at 2 m and 10 m."""
    try:
        check_identifier(station)
    except ValueError as error:
        raise MastwatchError(str(error)) from None
    if output.is_file() and not (force or add):
        raise MastwatchError(
            f"{output} is already there. Add a station to it with --add, name another file with -o, or write over it "
            "with --force."
        )
    before = _to_add_to(output, station) if add else HEADING
    standard = {
        name: Guess({"quantity": quantity, "height": height}) for name, (quantity, height) in _STANDARD_SENSORS.items()
    }
    file = find_sources([source])[0] if source else None
    guess = guess_file(file) if file else FileGuess(Guess({"field": "time"}), SECOND, standard)
    place = _place(guess.metadata)
    if file:
        _adopt_doubts(station, place, guess, file)
    if file and at_terminal():
        ask(place, guess)
    if (
        "stamp" not in guess.clock.settings
        and guess.metadata.stamps_start is None
        and (guess.interval or 0) >= _LONG_INTERVAL
    ):
        guess.clock.settings["stamp"] = "end"
        guess.clock.warnings["stamp"] = 'whether a stamp marks the "end" or the "start" of its interval'
    text = station_table(station, place, guess)
    if setup := _try_out(text, output, file, guess):
        for line in setup.lines():
            remark(line)
    if output == Path("-"):
        typer.echo(before + text, nl=False)
        return
    with writing(output) as path:
        path.write_bytes((before + text).encode())
        if add:  # The configuration may hold passwords.
            shutil.copymode(output, path)
    command = ["import", str(source), *["--station", station] * add] if source else ["reload" if add else "run"]
    remark(
        f"{f'Added {station} to' if add else 'Wrote'} {output} with {counted(len(guess.sensors), 'sensor')}. "
        f"Look at the {text.count(MARK)} lines marked CHECK, then run `mastwatch {shlex.join(command)}`."
    )


def _to_add_to(path: Path, station: str) -> str:
    """Return the text of a configuration, if a station with this id can be added at its end."""
    if station.casefold() in (own.id.casefold() for own in read_config(path).station):
        raise MastwatchError(f"{path} already has a station {station!r}. Give the new one another id with --station.")
    try:
        text = path.read_bytes().decode().rstrip("\n") + "\n"
        tomllib.loads(text.lstrip("\ufeff") + "[[station]]")
    except (UnicodeError, tomllib.TOMLDecodeError):
        raise MastwatchError(
            f"A station can be added only to a file in UTF-8 that has its stations as [[station]] tables, and {path} "
            "is not one. Write the new station to a file of its own with -o, and name that under `include`."
        ) from None
    return text


def at_terminal() -> bool:
    return sys.stdin is not None and sys.stdin.isatty() and sys.stderr.isatty()


def _ask(guess: Guess, key: str, subject: str, read: Callable[[str], object]) -> None:
    """Ask about one uncertain guess. Without an answer, the guess stays and is still marked as uncertain."""
    question = printable(f"{subject}{guess.warnings[key]} [{guess.settings.get(key, '')}]")
    while answer := typer.prompt(question, default="", show_default=False, err=True).strip():
        try:
            guess.settings[key] = read(answer)
        except ValueError as error:
            words = error.errors()[0]["msg"] if isinstance(error, ValidationError) else str(error)
            remark(words.removeprefix("Value error, "))
        else:
            del guess.warnings[key]
            return


def _as(kind: Any) -> Callable[[str], object]:
    return TypeAdapter(kind).validate_python


def _unit_of(sensor: Guess) -> Callable[[str], object]:
    def read(answer: str) -> str:
        quantity = Quantity(str(sensor.settings["quantity"]))
        if (unit := find_unit(quantity, answer)) is None:
            raise ValueError(f"Choose from: {', '.join(VARIABLES[quantity].units)}.")
        return unit

    return read


def ask(place: Guess, guess: FileGuess) -> None:
    remark("Enter alone keeps the guess in brackets, and marks it to be checked.")
    for key in list(place.warnings):
        setting = Station.model_fields[key]
        _ask(place, key, f"{key.capitalize()}: ", _as(Annotated[setting.annotation, *setting.metadata]))
    for key in list(guess.clock.warnings):
        _ask(guess.clock, key, "Clock: ", _as(Zone if key == "timezone" else bool))
    for key in list(guess.select.warnings):
        _ask(guess.select, key, "Rows: ", str)
    for sensor in guess.sensors.values():
        subject = f"Column {sensor.columns[0]}: "
        if "quantity" in sensor.warnings:
            _ask(sensor, "quantity", subject, lambda answer: str(_as(Quantity)(answer)))
            if VARIABLES[Quantity(str(sensor.settings["quantity"]))].needs_height and "height" not in sensor.settings:
                sensor.settings["height"], sensor.warnings["height"] = 2, "the height"
        for key, read in (("height", _as(Annotated[float, Field(gt=0, le=1000)])), ("unit", _unit_of(sensor))):
            if key in sensor.warnings:
                _ask(sensor, key, subject, read)
        sensor.settings.pop("role", None)
    guess.sensors = with_ids(list(guess.sensors.values()))
