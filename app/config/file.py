"""Find and read the configuration, with messages that name the file, the key and the remedy."""

import codecs
import logging
import re
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.mistakes import causes, explain
from mastwatch.compute.model.settings import listed
from mastwatch.compute.model.station import Station
from mastwatch.config.composing import Tables, from_template, included_files
from mastwatch.config.model import Config
from mastwatch.storage.folder import DataFolder

log = logging.getLogger(__name__)

DEFAULT_FILE = Path("mastwatch.toml")
DEFAULT_DATA = Path("mastwatch-data")


def load(path: Path | None, data_dir: Path | None) -> tuple[Config, DataFolder]:
    """Load the configuration at `path`, else that in the working folder, else the data folder's last stations."""
    if path or DEFAULT_FILE.exists():
        config = read_config(path or DEFAULT_FILE)
        return config, DataFolder((data_dir or config.data_dir or DEFAULT_DATA).resolve())
    folder = DataFolder((data_dir or DEFAULT_DATA).resolve())
    if not (remembered := folder.remembered_stations()):
        raise MastwatchError(
            f"There is no {DEFAULT_FILE} here. Name a configuration with -c, or write one with `mastwatch init`."
        )
    return validate({"station": remembered}, folder.stations), folder


def folder_despite_errors(path: Path | None, data_dir: Path | None) -> DataFolder:
    """Find the data folder of a configuration that cannot be loaded, since a service may still be running on it."""
    path = path or DEFAULT_FILE
    with suppress(OSError, ValueError, TypeError, KeyError):
        line = re.search(r"^\s*data_dir\s*=.*", _text(path.read_bytes(), path), re.MULTILINE)
        data_dir = (
            data_dir or path.parent / Path(tomllib.loads(line[0].strip() if line else "")["data_dir"]).expanduser()
        )
    return DataFolder((data_dir or DEFAULT_DATA).resolve())


def read_config(path: Path) -> Config:
    """Read a configuration with the files that it includes, and fill in its stations' templates."""
    tables = _read_tables(path)
    patterns = listed(tables.get("include", []))
    is_list = isinstance(patterns, list) and all(isinstance(pattern, str) for pattern in patterns)
    documents = {path: tables} | {
        file: _read_tables(file) for file in included_files(path, cast(list[str], patterns) if is_list else [])
    }
    templates: Tables = {}
    for file, document in documents.items():
        for key in sorted(document.keys() - {"station", "template"}) if file != path else ():
            raise MastwatchError(f"{file}: an included file holds only stations and templates. Move {key} to {path}.")
        if not isinstance(own := document.get("template", {}), dict):
            raise MastwatchError(f"{file}: write template = ... below a [[station]], and define it as [template.NAME].")
        for name in sorted(own.keys() & templates.keys()):
            raise MastwatchError(f"{file}: the template {name!r} is defined twice. Rename one.")
        templates |= own
    stations = [
        (file, number, from_template(station, templates, file))
        for file, document in documents.items()
        for number, station in enumerate(document.get("station", []))
    ]
    merged = tables | {"station": [station for _, _, station in stations]} if stations else tables
    return validate(merged, path, [(file, number) for file, number, _ in stations])


def _read_tables(path: Path) -> Tables:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise MastwatchError(
            f"Cannot read the configuration {path}: {error.strerror}. "
            "Check the path, or write one with `mastwatch init`."
        ) from None
    try:
        tables = tomllib.loads(_text(content, path).replace("\r\n", "\n").replace("\r", "\n"))
    except tomllib.TOMLDecodeError as error:
        hint = (
            "Write a Windows path in 'single quotes'."
            if "\\" in str(error) or "hex" in str(error)
            else 'Text needs plain "quotes", and decimals a point.'
        )
        raise MastwatchError(f"{path} is not valid TOML: {error}. {hint}") from None
    if not isinstance(tables.get("station", []), list):
        raise MastwatchError(f"{path}: write [[station]], with two brackets, above each station.")
    return tables


def _text(content: bytes, path: Path) -> str:
    try:
        return content.decode(
            "utf-16" if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
        )
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        log.warning(
            "%s, line %d, is not UTF-8, and was read as Windows-1252. If names look wrong, save it as UTF-8.",
            path,
            line,
        )
        return content.decode("cp1252", errors="replace")


def validate(tables: Tables, path: Path, origins: Sequence[tuple[Path, int]] = ()) -> Config:
    """Validate the configuration. `origins` has the file that each station came from, and its position there."""

    def with_file(error: ErrorDetails) -> str:
        match error["loc"]:
            case ("station", int(number), *rest) if origins:
                return f"{origins[number][0]}: {explain(error | {'loc': ('station', origins[number][1], *rest)})}"
        return f"{path}: {explain(error)}"

    for misplaced in _misplaced_keys(tables):
        raise MastwatchError(f"{path}: {misplaced}")
    try:
        return Config.model_validate(tables, context={"folder": path.parent})
    except ValidationError as invalid:
        raise MastwatchError("\n".join(map(with_file, causes(invalid)))) from None


def _misplaced_keys(tables: dict[str, Any]) -> Iterator[str]:
    """Find keys under the wrong heading. In TOML a line belongs to the last [heading] above it."""
    stations = tables.get("station")
    for station in (station for station in stations if isinstance(station, dict)) if isinstance(stations, list) else ():
        sensors = station["sensors"] if isinstance(station.get("sensors"), dict) else {}
        strays = {key for key, value in sensors.items() if not (isinstance(value, dict) and "quantity" in value)}
        for key in sorted((strays | station.keys()) & Config.model_fields.keys() - {"template"}):
            yield f"{key} stands within a station. Move it to the top of the file, above every [heading]."
        for key in sorted(strays & Station.model_fields.keys()):
            yield f"{key} stands among the sensors. Move it above [station.sensors]."
