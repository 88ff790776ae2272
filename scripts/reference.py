"""Writes docs/reference/ from the code. A test fails when those pages are out of date."""

import inspect
import json
import re
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from enum import EnumType
from operator import attrgetter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal, get_args, get_origin

import typer.main
from pydantic import BaseModel
from pydantic_core import PydanticUndefined

import mastwatch
from mastwatch import cli, compute
from mastwatch.compute.model import canopy, limits, sensor, station
from mastwatch.compute.model.columns import Table, columns
from mastwatch.compute.model.settings import format_duration
from mastwatch.compute.model.variables import VARIABLES
from mastwatch.compute.reports.references import REFERENCES
from mastwatch.config import model as config
from mastwatch.engine.monitor import Monitor
from mastwatch.ingest.mqtt.broker import Broker
from mastwatch.ingest.mqtt.decoder import Decoder
from mastwatch.ingest.mqtt.subscriber import Subscriber
from mastwatch.ingest.mqtt.topics import Router
from mastwatch.service.access import Access
from mastwatch.service.api import create_api
from mastwatch.service.intake import Intake
from mastwatch.service.metrics import Metrics
from mastwatch.service.rolling import RollingWindows
from mastwatch.storage.folder import DataFolder

FOLDER = Path(__file__).parents[1] / "docs" / "reference"
EXAMPLE = station.Station.model_validate(
    {
        "id": "example",
        "latitude": 45,
        "longitude": 16,
        "wind_heights": [50],
        "slopes": {"vines": {"angle": 20, "aspect": 180}},
        "sensors": {
            "u10": {"quantity": "wind_speed", "height": 10},
            "sonic": {"quantity": "wind_speed", "height": 3, "components": ["u", "v", "w"]},
        },
    }
)
TABLES: dict[str, type[BaseModel]] = {
    "Top level": config.Config,
    "Each of `recipients`": config.Recipient,
    "`[mqtt]`": config.Mqtt,
    "`[http]`": config.Http,
    "`[dashboard]`": config.Dashboard,
    "`[[station]]`": station.Station,
    "A station's `clock`": station.Clock,
    "A station's `et0`": station.Et0Settings,
    "A station's `radiation`": station.RadiationSettings,
    "A station's `alerts`": station.AlertSettings,
    "A station's `publication`": station.Publication,
    "Each date of a station's `canopy_height`": canopy.DatedHeight,
    "Each of a station's `limits`": limits.Limit,
    "Each of a station's `slopes`": station.Slope,
    "Each of a station's `sensors`": sensor.Sensor,
    "Each of a sensor's `changes`": sensor.SensorChange,
}


def _code(text: object) -> str:
    return f"`{text}`"


def _table(title: str, head: Sequence[str], rows: Iterable[Sequence[object]], lead: str = "") -> str:
    lines = [
        f"| {' | '.join(' '.join(str(cell).replace('|', ' or ').split()) for cell in row)} |"
        for row in (head, ["---"] * len(head), *rows)
    ]
    return "\n\n".join(filter(None, (f"## {title}", lead, "\n".join(lines))))


def _configuration() -> Iterator[str]:
    yield (
        'The file is TOML. Durations are written like `"10min"`, and paths count from the file\'s folder. A secret '
        '(`url`, `password`, `read_token`, each of `notify`) may be `"env:NAME"` or `"file:PATH"`.'
    )
    for title, model in TABLES.items():
        rows = []
        for name, field in model.model_fields.items():
            default = (
                format_duration(field.default)
                if name in ("interval", "window", "gust_duration", "duration") and field.default
                else field.default
            )
            shown = _code(default if isinstance(default, str) else json.dumps(default, default=str))
            unset = default in (None, (), "", PydanticUndefined) or isinstance(default, BaseModel)
            literal = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
            options = literal or getattr(field.annotation, "__members__", {}).values()
            choices = f" One of {', '.join(map(_code, options))}." if options else ""
            rows.append(
                (
                    f"`{name}`",
                    "required" if field.is_required() else "" if unset else shown,
                    f"{field.description}{choices}",
                )
            )
        yield _table(title, ("Key", "Default", "Meaning"), rows[model is sensor.Sensor :])
    head = (
        "Quantity",
        "Units, the default first",
        "Standard unit",
        "`range`",
        "`accuracy`",
        "`spike`",
        "`flat_line` [h]",
    )
    quantities = (
        (
            f"`{name}`",
            ", ".join(variable.units),
            variable.unit,
            list(variable.range),
            variable.accuracy,
            variable.spike or "",
            variable.flat_hours or "",
        )
        for name, variable in VARIABLES.items()
    )
    yield _table("Quantities and their defaults", head, quantities)


def _commands() -> Iterator[str]:
    yield "Results go to standard output, and progress to standard error. A mistake of use ends with status 2."
    program = typer.main.get_command(cli.build(*cli.COMMANDS))
    for name, group in getattr(program, "commands", {}).items():
        for inner, command in getattr(group, "commands", {"": group}).items():
            rows = (
                (
                    f"`{', '.join(parameter.opts) if parameter.opts[0][0] == '-' else parameter.opts[0].upper()}`",
                    parameter.help or "",
                )
                for parameter in command.params
            )
            yield _table(
                f"mastwatch {name} {inner}".strip(), ("Argument", "Meaning"), rows, " ".join(command.help.split())
            )


def _columns() -> Iterator[str]:
    yield (
        "Every table begins with `station`. Times are ISO 8601 in UTC, and what is unknown is empty. "
        "The names here are "
        "for an anemometer `u10`, a wind height of 50 m and a slope `vines`. Other sensors have no `_gust`, and vanes "
        "no `_min` or `_max`. Only a station with a three-axis sonic, here `sonic`, has the `eddy_` columns, and only "
        "one whose first choice is a measured flux has those with `profile_` and `_source`."
    )
    for table in Table:
        yield _table(
            table,
            ("Column", "Unit", "Meaning"),
            ((f"`{column.name}`", column.unit, column.description) for column in columns(EXAMPLE, table)),
        )


def _http() -> Iterator[str]:
    yield (
        "Tables take `from`, `to`, `columns`, `raw` and `format`: "
        "`json` (a list of rows), `jsonl`, `csv`, `parquet` or "
        "`arrow`. `/status`, `/rejected` and every POST need `Authorization: Bearer` with the content of the file "
        "`token` in the data folder. Routes that are not listed here are the command line's own, and may change. "
        "`/openapi.json` has the schema of every answer."
    )
    others = {"dir10": {"quantity": "wind_direction"}, "t2": {"quantity": "air_temperature", "height": 2}}
    with_all_metrics = EXAMPLE.with_settings(sensors=EXAMPLE.settings["sensors"] | others)
    with TemporaryDirectory() as scratch, Monitor(DataFolder(Path(scratch)), [with_all_metrics]) as monitor:
        paths = create_api(monitor, Access("", None, False), dict, bytes).openapi()["paths"]
        routes = (
            (f"`{method.upper()} {path}`", operation["description"])
            for path, methods in paths.items()
            for method, operation in methods.items()
        )
        yield _table("Routes", ("Route", "Gives"), routes)
        intake = Intake(monitor, Decoder(Router([EXAMPLE])))
        metrics = Metrics(
            monitor, intake, Subscriber(Broker("", 0), "", [], intake.receive), [], RollingWindows(monitor, False)
        )
        families = re.findall(r"# HELP (mastwatch_\w+) (.*)\n# TYPE \w+ (\w+)", metrics.text().decode())
        rows = ((f"`{name}`", kind, meaning) for name, meaning, kind in families if not name.endswith("_created"))
        lead = "A station's series have the label `station`. A value that is unknown has no series."
        yield _table("Metrics", ("Name", "Type", "Meaning"), rows, lead)


def _signature(function: Callable[..., object]) -> str:
    parameters = inspect.signature(function).parameters.values()
    bare = [parameter.replace(annotation=parameter.empty) for parameter in parameters if parameter.name != "self"]
    arguments = re.sub(r"=\(RadiationStation.*\)\)(?=\))", "=SERBIA", str(inspect.Signature(bare)))
    return re.sub(r"<\w+\.\w+: ('\w+')>", r"\1", arguments)


def _entry(name: str, thing: Callable[..., object]) -> str:
    if isinstance(thing, EnumType):
        shape = f"{name}: {', '.join(map(str, thing))}"
    elif isinstance(thing, type):
        properties = [key for key, item in vars(thing).items() if isinstance(item, property)]
        public = [key for key in (*inspect.get_annotations(thing), *properties) if not key.startswith("_")]
        shape = f"{name}: {', '.join(public)}".removesuffix(": ")
    else:
        shape = name + _signature(thing)
    code = textwrap.fill(shape, 116, subsequent_indent="    ")
    return f"## {name}\n\n```\n{code}\n```\n\n{_as_markdown(inspect.getdoc(thing) or '')}"


def _as_markdown(docstring: str) -> str:
    """Turn the sections of a NumPy docstring into bold headings, and its entries into the items of a list."""

    def item(entry: re.Match[str]) -> str:
        name, _, kind = entry[1].partition(" : ")
        return f"- `{name}`{f' ({kind})' if kind else ''}: {' '.join(entry[2].split())}"

    listed = re.sub(r"^(\S.*)((?:\n {4}.*)+)", item, docstring, flags=re.MULTILINE)
    return re.sub(r"^(\w+)\n-{3,}$", r"**\1**\n", listed, flags=re.MULTILINE)


def _python() -> Iterator[str]:
    yield (
        "What `mastwatch` offers, and then `mastwatch.compute`. [The guide](../python.md) has examples. The attributes "
        "of a `mastwatch.Station` that will last are the keys of its [configuration](configuration.md)."
    )
    methods = [f"{owner}.{name}" for owner in ("Results", "Site") for name in ("table", "to_xarray", "verify")]
    for name in ("load_station", "Station.with_settings", "analyse", "Results", "connect", "Site", *methods):
        yield _entry(f"mastwatch.{name}", attrgetter(name)(mastwatch))
    for name in sorted(compute.__all__, key=str.lower):
        yield _entry(name, getattr(compute, name))


def pages() -> dict[Path, str]:
    parts = {
        "Configuration": _configuration(),
        "Commands": _commands(),
        "Columns": _columns(),
        "HTTP": _http(),
        "Python": _python(),
        "Publications": sorted(REFERENCES.values()),
    }
    return {
        FOLDER / f"{title.lower()}.md": "\n\n".join(
            (f"# {title}", "<!-- Written by scripts/reference.py. -->", *sections)
        )
        + "\n"
        for title, sections in parts.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
