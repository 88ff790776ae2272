"""The options that commands share, and the station that they select."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import polars as pl
import typer

from mastwatch.answers.reports import R
from mastwatch.cli.output import progress_bar, remark
from mastwatch.client import connect
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import Period
from mastwatch.config.file import load
from mastwatch.config.model import Config
from mastwatch.engine.commands import Commands
from mastwatch.engine.periods import parse_period
from mastwatch.engine.tables import table_schema

ConfigFile = Annotated[
    Path | None,
    typer.Option("--config", "-c", envvar="MASTWATCH_CONFIG", help="The configuration. By default mastwatch.toml."),
]
DataDir = Annotated[
    Path | None,
    typer.Option("--data-dir", envvar="MASTWATCH_DATA_DIR", help="The data folder. By default mastwatch-data."),
]
StationId = Annotated[str | None, typer.Option("--station", help="The station, where there are several.")]
Start = Annotated[
    str | None, typer.Option("--from", help="The first year, month or day; or the time after which to begin.")
]
End = Annotated[str | None, typer.Option("--to", help="The last year, month, day or time.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
MqttUrl = Annotated[str | None, typer.Option("--mqtt", help="The broker's URL, such as mqtt://127.0.0.1:1883.")]
HttpPort = Annotated[int | None, typer.Option("--port", min=0, max=65535, help="The port of the API. By default 8470.")]
DashboardPort = Annotated[
    int | None, typer.Option("--dashboard-port", min=0, max=65535, help="The port of the dashboard. By default 8501.")
]
MqttPort = Annotated[
    int | None, typer.Option("--mqtt-port", min=0, max=65535, help="The port of the embedded broker. By default 1883.")
]
NoWait = Annotated[
    bool,
    typer.Option("--no-wait", help="Leave the results to be revised in the background. `status` shows the progress."),
]
NoDashboard = Annotated[bool, typer.Option("--no-dashboard", help="Leave the dashboard out.")]


def with_ports(config: Config, **ports: int | None) -> Config:
    """Return `config` with these ports. Each port is given under the name of its table."""
    return config.model_copy(
        update={
            name: getattr(config, name).model_copy(update={"port": port})
            for name, port in ports.items()
            if port is not None
        }
    )


@dataclass(frozen=True)
class Selection:
    """The station and the period that a command was asked for."""

    data: Commands
    station: Station
    period: Period

    def table(self, table: Table, names: Sequence[str] | None = None, period: Period | None = None) -> pl.DataFrame:
        empty = pl.DataFrame(schema=table_schema(self.station, table, names))
        return pl.concat(
            [empty, *self.data.table(self.station.id, table, self.period if period is None else period, names)]
        )

    def wait_for_results(self) -> None:
        """Show the progress of a revision that has one."""
        if self.data.describe(self.station.id).revision_progress is None:
            return self.data.refresh(self.station.id)
        with progress_bar("Revising") as progress:
            return self.data.refresh(self.station.id, progress)

    def report(self, kind: type[R]) -> R:
        return self.data.report(self.station.id, kind, self.period)


@contextmanager
def selected(
    config: Path | None, data_dir: Path | None, identifier: str | None, start: str | None = None, end: str | None = None
) -> Iterator[Selection]:
    settings, folder = load(config, data_dir)
    station = settings.choose(identifier)
    period = parse_period(station, start, end)
    with connect(folder.existing(), [station]) as data:
        yield Selection(data, station, period)
        warn_of_notices(data, station)


def warn_of_notices(data: Commands, station: Station) -> None:
    """Print the warnings about a station's results, such as a position that was never filled in."""
    for notice in data.describe(station.id).notices:
        remark(f"Warning: {station.id}: {notice}")


def require_same_settings(data: Commands, station: Station) -> None:
    if data.describe(station.id).fingerprint != station.fingerprint:
        raise MastwatchError(
            f"The running service has other settings for {station.id} than this configuration. "
            "Run `mastwatch reload` first."
        )
