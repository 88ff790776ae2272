"""Commands that make, list and undo amendments."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer
from pydantic import ValidationError

from mastwatch.cli import options
from mastwatch.cli.output import say, say_json, say_table
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.amendment import Amendment, Proposal
from mastwatch.compute.model.timeline import to_datetime, to_instant, to_text
from mastwatch.compute.text import counted
from mastwatch.engine.periods import parse_period
from mastwatch.ingest.files.exclusions import read_exclusions

_FROM = typer.Option("--from", help="The first year, month or day; or the time after which it holds.")
Until = Annotated[
    str | None, typer.Option("--to", help="The last year, month, day or time. By default there is no end.")
]
_REASON = typer.Option(help="The reason, which is stored and shown with the results.")


def _proposal(selection: options.Selection, start: str, end: str | None, **given: object) -> Proposal:
    period = parse_period(selection.station, start, end)
    times = {"start": to_datetime(period.start), "end": to_datetime(period.end) if end else None}
    try:
        return Proposal.model_validate({**given, **times})
    except ValidationError as invalid:
        error = invalid.errors()[0]
        flag = f"--{error['loc'][0]}: " if error["loc"] else ""
        raise MastwatchError(f"{flag}{error['msg'].removeprefix('Value error, ').capitalize()}.") from None


def _say_amendments(amendments: Sequence[Amendment]) -> None:
    rows = [
        {
            "Id": amendment.id,
            "Sensors": " ".join(amendment.sensors),
            "Readings": f"{amendment.in_words} (undone)" if amendment.undone else amendment.in_words,
            "From": to_text(amendment.period.start),
            "To": to_text(amendment.period.end) if amendment.end else "",
            "Made": to_text(to_instant(amendment.made.replace(microsecond=0))),
            "Reason": amendment.reason,
        }
        for amendment in amendments
    ]
    say_table(rows, {heading: heading for heading in rows[0]})


def _make(selection: options.Selection, proposals: Sequence[Proposal], as_json: bool, no_wait: bool) -> None:
    made = selection.data.amend(selection.station.id, proposals)
    if not no_wait:
        selection.wait_for_results()
    if as_json:
        return say_json(made)
    if made:
        _say_amendments(made)
        say(f"The results {'will be' if no_wait else 'are'} revised. `mastwatch amendments undo ID` undoes one.")
    if repeated := len(proposals) - len(made):
        say(f"In force already, and not made again: {counted(repeated, 'amendment')}.")
    return None


def exclude_command(
    sensors: Annotated[list[str] | None, typer.Argument(metavar="SENSOR...", help="Their ids.")] = None,
    start: Annotated[str | None, _FROM] = None,
    end: Until = None,
    reason: Annotated[str | None, _REASON] = None,
    file: Annotated[
        Path | None, typer.Option(help="A table of exclusions, with the columns sensor, start, end and reason.")
    ] = None,
    config: options.ConfigFile = None,
    data_dir: options.DataDir = None,
    station: options.StationId = None,
    as_json: options.AsJson = False,
    no_wait: options.NoWait = False,
) -> None:
    """The samples stay as they are."""
    with options.selected(config, data_dir, station) as selection:
        if file and not (sensors or start or end):
            proposals = read_exclusions(file, selection.station, reason)
        elif sensors and start and reason is not None and not file:
            proposals = [_proposal(selection, start, end, kind="exclude", sensors=sensors, reason=reason)]
        else:
            raise MastwatchError("Name the sensors, --from and --reason; or else a --file of exclusions.")
        _make(selection, proposals, as_json, no_wait)


def correct_command(
    sensor: Annotated[str, typer.Argument(help="Its id.")],
    start: Annotated[str, _FROM],
    reason: Annotated[str, _REASON],
    end: Until = None,
    scale: Annotated[float, typer.Option(help="Multiplies each value.")] = 1,
    offset: Annotated[float, typer.Option(help="Added after the scale, in the standard unit.")] = 0,
    config: options.ConfigFile = None,
    data_dir: options.DataDir = None,
    station: options.StationId = None,
    as_json: options.AsJson = False,
    no_wait: options.NoWait = False,
) -> None:
    """A thermometer that reads 0.5 K warm needs --offset -0.5. The samples stay as they are."""
    with options.selected(config, data_dir, station) as selection:
        given = {"kind": "correct", "sensors": [sensor], "scale": scale, "offset": offset, "reason": reason}
        _make(selection, [_proposal(selection, start, end, **given)], as_json, no_wait)


amendments_command = typer.Typer()


@amendments_command.callback(invoke_without_command=True)
def list_amendments(
    context: typer.Context,
    config: options.ConfigFile = None,
    data_dir: options.DataDir = None,
    station: options.StationId = None,
    everything: Annotated[bool, typer.Option("--all", help="Also show the amendments that were undone.")] = False,
    as_json: options.AsJson = False,
) -> None:
    if context.invoked_subcommand:
        context.obj = config, data_dir, station
        return
    with options.selected(config, data_dir, station) as selection:
        amendments = [
            amendment
            for amendment in selection.data.amendments(selection.station.id)
            if everything or not amendment.undone
        ]
    if as_json:
        say_json(amendments)
    elif amendments:
        _say_amendments(amendments)
    else:
        say("No amendments.")


@amendments_command.command("undo")
def undo(
    context: typer.Context,
    amendment: Annotated[str, typer.Argument(metavar="ID", help="As `mastwatch amendments` lists it.")],
    config: options.ConfigFile = None,
    data_dir: options.DataDir = None,
    station: options.StationId = None,
    no_wait: options.NoWait = False,
) -> None:
    """Take an amendment back, and revise the results."""
    outer_config, outer_data_dir, outer_station = context.obj
    with options.selected(config or outer_config, data_dir or outer_data_dir, station or outer_station) as selection:
        undone = selection.data.undo(selection.station.id, amendment)
        if not no_wait:
            selection.wait_for_results()
    say(f"Undid {undone.id}. The readings of {', '.join(undone.sensors)} are no longer {undone.in_words}.")
