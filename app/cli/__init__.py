"""The command line. Only the command that is asked for is imported, which keeps `--help` quick."""

import logging
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from mastwatch import __version__
from mastwatch.tuning import tune_process

COMMANDS = {
    "demo": ("demo", "Run the whole monitor on two simulated masts."),
    "init": ("init", "Write a configuration, guessing the sensors from a logger file."),
    "run": ("operate", "Run the service and the dashboard."),
    "reload": ("operate", "Have the running service load its configuration again."),
    "import": ("load", "Load logger files."),
    "replay": ("load", "Publish logger files over MQTT."),
    "export": ("export", "Write a table as CSV, JSON Lines, Parquet or NetCDF."),
    "status": ("status", "Show the latest results, alerts and refused messages."),
    "roughness": ("science", "Show the roughness length by sector, or its changes."),
    "verify": ("science", "Score the wind estimates and fluxes against measurements."),
    "et0": ("evaporation", "Show reference evapotranspiration, on level ground or a slope."),
    "radiation": ("radiation", "Fit or look up the coefficients of global radiation."),
    "report": ("export", "Write a period's report as one HTML file."),
    "breaks": ("breaks", "Confirm, move or reject a break in the roughness or the wind."),
    "alerts": ("alerts", "List, acknowledge and test alerts, and log maintenance."),
    "exclude": ("amend", "Keep some readings out of all results."),
    "correct": ("amend", "Correct a sensor's readings by a scale and an offset."),
    "amendments": ("amend", "List the exclusions and corrections, or undo one."),
    "reprocess": ("operate", "Derive the results again after a change of configuration."),
    "check": ("operate", "Verify the data folder, and repair what can be."),
    "backup": ("operate", "Copy the data folder, also while the service runs."),
    "merge": ("operate", "Add the stations' history from another data folder."),
}


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"mastwatch {__version__}")
        raise typer.Exit


def _mastwatch(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """A real-time monitor for weather masts."""


def build(*loaded: str) -> typer.Typer:
    """Build the command line. Commands other than the `loaded` ones are listed but not imported."""
    program = typer.Typer(
        callback=_mastwatch,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    for name, (module, summary) in COMMANDS.items():
        command = (
            getattr(import_module(f"mastwatch.cli.{module}"), f"{name}_command") if name in loaded else lambda: None
        )
        if isinstance(command, typer.Typer):
            program.add_typer(command, name=name, help=summary)
        else:
            program.command(name, short_help=summary, help=f"{summary}\n\n{command.__doc__ or ''}")(command)
    return program


def main() -> None:
    tune_process()
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%Y-%m-%dT%H:%M:%S%z")
    logging.getLogger("mastwatch").setLevel(logging.INFO)
    try:
        build(*[word for word in sys.argv[1:] if word in COMMANDS][:1])(prog_name="mastwatch")
    except BrokenPipeError:  # as when piped into `head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception as error:
        from mastwatch.compute.errors import MastwatchError
        from mastwatch.storage.folder import StorageError

        if not isinstance(error, MastwatchError | StorageError):
            raise
        typer.echo(f"Error: {error}", err=True)
        sys.exit(2 if isinstance(error, MastwatchError) else 1)
