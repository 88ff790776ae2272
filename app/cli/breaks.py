"""`mastwatch breaks`: a person's decisions on the breaks that were found. They are kept in the journal."""

from pathlib import Path
from typing import Annotated

import typer

from mastwatch.cli import options
from mastwatch.cli.output import say
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.timeline import to_text
from mastwatch.storage.journal import Entry, decided_day

breaks_command = typer.Typer(no_args_is_help=True)
Day = Annotated[str, typer.Argument(help="The first day of the new state, as YYYY-MM-DD.")]
Note = Annotated[str, typer.Option(help="The reason, for the journal.")]


def _decide(
    config: Path | None, data_dir: Path | None, station: str | None, note: str, *rows: tuple[Entry, str]
) -> None:
    with options.selected(config, data_dir, station) as selection:
        state = selection.data.describe(selection.station.id)
        first, last = state.first_window, state.latest_window and state.latest_window.time
        for _, day in rows:  # Both days of a move are checked before either is written.
            start = to_text(selection.station.timeline.day_start(decided_day(day)))
            if not (first and last and first <= start <= last):
                raise MastwatchError(f"The record of {state.id} does not include {day}.")
        for entry, day in rows:
            selection.data.write_journal(selection.station.id, entry, day, note)
        selection.wait_for_results()


@breaks_command.command("confirm")
def confirm(
    day: Day,
    note: Note = "",
    config: options.ConfigFile = None,
    data_dir: options.DataDir = None,
    station: options.StationId = None,
) -> None:
    """Keep a break on this day, whatever the tests say."""
    _decide(config, data_dir, station, note, (Entry.BREAK_CONFIRMED, day))
    say(f"The break on {day} is confirmed.")


@breaks_command.command("reject")
def reject(
    day: Day,
    note: Note = "",
    config: options.ConfigFile = None,
    data_dir: options.DataDir = None,
    station: options.StationId = None,
) -> None:
    """Allow no break within six months of this day."""
    _decide(config, data_dir, station, note, (Entry.BREAK_REJECTED, day))
    say(f"There is now no break within six months of {day}.")


@breaks_command.command("move")
def move(
    day: Day,
    to: Day,
    note: Note = "",
    config: options.ConfigFile = None,
    data_dir: options.DataDir = None,
    station: options.StationId = None,
) -> None:
    """Reject the break on one day, and confirm one on another."""
    _decide(config, data_dir, station, note, (Entry.BREAK_REJECTED, day), (Entry.BREAK_CONFIRMED, to))
    say(f"The break is moved from {day} to {to}.")
