"""Commands for alerts and the log of maintenance."""

import asyncio
from typing import Annotated

import typer

from mastwatch.answers.base import plain
from mastwatch.answers.rows import EventRow
from mastwatch.cli import options
from mastwatch.cli.output import say, say_json, say_table
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.timeline import to_text
from mastwatch.compute.text import counted
from mastwatch.config.file import load
from mastwatch.engine.monitor import now
from mastwatch.engine.periods import parse_moment
from mastwatch.storage.journal import Entry

alerts_command = typer.Typer(no_args_is_help=True)
Note = Annotated[str, typer.Option(help="For the log.")]
At = Annotated[str | None, typer.Option(help="When it was done. By default now.")]


@alerts_command.command("list")
def list_events(
    config: options.ConfigFile = None,
    data_dir: options.DataDir = None,
    station: options.StationId = None,
    everything: Annotated[bool, typer.Option("--all", help="Also those that are over.")] = False,
    as_json: options.AsJson = False,
) -> None:
    """Show the open alerts, and which drift checks are still learning."""
    with options.selected(config, data_dir, station) as selection:
        events = [event for event in plain(selection.table(Table.EVENTS)) if everything or not event["cleared"]]
        states = selection.table(Table.DRIFT, ["statistic", "state"]).unique(
            "statistic", keep="last", maintain_order=True
        )
    learning = sorted(states.filter(state="learning")["statistic"])
    if as_json:
        return say_json({"events": events, "learning": learning})
    if events:
        names = ("id", "kind", "severity", "started", "cleared", "acknowledged", "message")
        say_table(events, {name: name.title() for name in names})
        if commands := [event["command"] for event in events if event["command"]]:
            for line in ("", "To amend the record, once you have looked:", *commands):
                say(line)
    else:
        say("No alerts.")
    if learning or not states.height:
        say(f"Still learning the baseline of: {', '.join(learning) or 'every drift check'}.")
    return None


@alerts_command.command("ack")
def acknowledge(
    event: Annotated[str, typer.Argument(help="Its id.")],
    note: Note = "",
    config: options.ConfigFile = None,
    data_dir: options.DataDir = None,
    station: options.StationId = None,
) -> None:
    """Acknowledge an alert. It stays open until the fault is over, but no longer counts in the metrics."""
    with options.selected(config, data_dir, station) as selection:
        selection.data.write_journal(selection.station.id, Entry.ACKNOWLEDGED, event, note)
        selection.wait_for_results()
    say(f"Acknowledged {event}.")


@alerts_command.command("log")
def log_work(
    note: Annotated[str, typer.Argument(help="What was done.")],
    sensor: Annotated[str, typer.Option(help="The sensor that it was done to.")] = "",
    swap: Annotated[
        bool, typer.Option("--swap", help="The sensor was replaced, so its baseline starts again.")
    ] = False,
    at: At = None,
    config: options.ConfigFile = None,
    data_dir: options.DataDir = None,
    station: options.StationId = None,
) -> None:
    """Log maintenance, or the swap of a sensor."""
    with options.selected(config, data_dir, station) as selection:
        moment = parse_moment(selection.station, at) if at else None
        selection.data.write_journal(
            selection.station.id, Entry.SWAP if swap else Entry.MAINTENANCE, sensor, note, moment
        )
        selection.wait_for_results()
    say(f"Logged. The baselines of {sensor} start again." if swap else "Logged.")


@alerts_command.command("test")
def send_test(config: options.ConfigFile = None, data_dir: options.DataDir = None) -> None:
    """Send a message to each of the configuration's `notify` URLs, to see that alerts would arrive."""
    from mastwatch.service.notify import Notice, apprise_channels

    if not (channels := apprise_channels(load(config, data_dir)[0].notify)):
        raise MastwatchError('No one is to be told. Put such as notify = ["json://host/path"] first in the file.')
    moment, message = to_text(now()), "This is a test. Alerts will arrive this way."
    event = EventRow(
        id="test", kind="test", sensors="", started=moment, raised=moment, cause="unknown", message=message
    )

    async def failures() -> list[str]:
        return [
            channel.label for channel in channels if not await channel.send(Notice("", "Mastwatch", "raised", event))
        ]

    if failed := asyncio.run(failures()):
        raise MastwatchError(f"No answer from {', '.join(failed)}. Check the URL, and that its server is running.")
    say(f"Sent a test to {counted(len(channels), 'destination')}.")
