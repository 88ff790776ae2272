"""Commands for alerts and the log of maintenance."""

import asyncio
from typing import Annotated, Any

import typer

from mastwatch.answers.base import plain
from mastwatch.answers.reports import MonitoringReport
from mastwatch.answers.state import StationState
from mastwatch.answers.visits import visits
from mastwatch.cli import options
from mastwatch.cli.output import say, say_json, say_table
from mastwatch.client import connect, looked_after
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.timeline import ALWAYS, to_datetime
from mastwatch.compute.reports.monitoring import Monitoring
from mastwatch.compute.text import counted
from mastwatch.config.file import load
from mastwatch.engine.monitor import now
from mastwatch.engine.periods import parse_moment
from mastwatch.storage.journal import Entry

alerts_command = typer.Typer(no_args_is_help=True)
Note = Annotated[str, typer.Option(help="For the log.")]
At = Annotated[str | None, typer.Option(help="The time of the work. By default it is now.")]


@alerts_command.command("list")
def list_events(
    config: options.ConfigFile = None,
    data_dir: options.DataDir = None,
    station: options.StationId = None,
    everything: Annotated[bool, typer.Option("--all", help="Also show the alerts that have cleared.")] = False,
    as_json: options.AsJson = False,
) -> None:
    """Show the open alerts, the most urgent first. Without --station, those of the whole network."""
    settings, folder = load(config, data_dir)
    with connect(folder.existing(), wanted := settings.some(station)) as data:
        selections = [options.Selection(data, own, ALWAYS) for own in looked_after(data, wanted)]
        states = [data.describe(own.station.id) for own in selections]
        events = _ranked(states, selections if everything else [])
        learning, unwatched = _not_yet_watched(selections[0]) if len(selections) == 1 else ([], [])
        for own in selections if len(selections) == 1 else ():
            options.warn_of_notices(data, own.station)
    if as_json:
        return say_json({"events": events, "learning": learning})
    if events:
        names = ["id", "kind", "severity", "started", "cleared", "acknowledged", "message"]
        columns = {"station": "Station"} if len(states) > 1 else {}
        say_table(events, columns | {"harm": "Harm|.2f"} | {name: name.title() for name in names})
        if commands := [event["command"] for event in events if event["command"]]:
            for line in ("", "After checking the evidence, amend the record with:", *commands):
                say(line)
    else:
        say("No alerts.")
    if learning:
        say(f"Still learning the baseline of: {', '.join(learning)}.")
    for sensor in unwatched:
        say(f"{sensor.sensor}: {sensor.text}")
    return None


def _ranked(states: list[StationState], with_history: list[options.Selection]) -> list[dict[str, Any]]:
    """Return the visits in order of urgency, then the open notes, and then any events that are over."""
    ranked = [visit.model_dump(exclude={"station_name"}) for visit in visits(states, to_datetime(now()))]
    notes = [
        {"station": state.id, **event.model_dump()}
        for state in states
        for event in state.open_events
        if not event.needs_visit
    ]
    over = [event for own in with_history for event in plain(own.table(Table.EVENTS)) if event["cleared"]]
    return [*ranked, *({**event, "harm": None, "age_days": None} for event in (*notes, *over))]


def _not_yet_watched(selection: options.Selection) -> tuple[list[str], list[Monitoring]]:
    """Return the statistics that are learning their baselines, and the sensors that no check watches yet."""
    states = selection.table(Table.DRIFT, ["statistic", "state"]).unique("statistic", keep="last", maintain_order=True)
    sensors = selection.report(MonitoringReport).sensors
    return sorted(states.filter(state="learning")["statistic"]), [own for own in sensors if own.state != "watched"]


@alerts_command.command("ack")
def acknowledge(
    event: Annotated[str, typer.Argument(help="Its id.")],
    note: Note = "",
    config: options.ConfigFile = None,
    data_dir: options.DataDir = None,
    station: options.StationId = None,
) -> None:
    """Acknowledge an alert. It stays open until the fault is over, but no longer counts in the metrics."""
    settings, folder = load(config, data_dir)
    with connect(folder.existing(), wanted := settings.some(station)) as data:
        selection = _station_with(event, [options.Selection(data, own, ALWAYS) for own in looked_after(data, wanted)])
        data.write_journal(selection.station.id, Entry.ACKNOWLEDGED, event, note)
        selection.wait_for_results()
    say(f"Acknowledged {event}.")


def _station_with(event: str, selections: list[options.Selection]) -> options.Selection:
    """Find the station that has an event. Stations that fail at the same moment can have events with the same id."""
    if len(selections) == 1:
        return selections[0]
    found = [own for own in selections if any(row.id == event for row in own.data.describe(own.station.id).open_events)]
    found = found or [own for own in selections if event in own.table(Table.EVENTS, ["id"])["id"]]
    if not found:
        raise MastwatchError(f"No station has an event {event[:64]!r}. `mastwatch alerts list` shows their ids.")
    if len(found) > 1:
        names = ", ".join(own.station.id for own in found)
        raise MastwatchError(f"Several stations have an event {event!r}: {names}. Name one with --station.")
    return found[0]


@alerts_command.command("log")
def log_work(
    note: Annotated[str, typer.Argument(help="What was done.")],
    sensor: Annotated[str, typer.Option(help="The sensor that was worked on.")] = "",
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
    """Send a message to each of the configuration's `notify` URLs and `recipients`, to see that alerts would arrive."""
    from mastwatch.service.notice_text import Message
    from mastwatch.service.notify import apprise_channels

    if not (channels := apprise_channels(load(config, data_dir)[0])):
        raise MastwatchError(
            'No notifications are configured. Put a line like notify = ["json://host/path"] first in the file.'
        )
    message = Message("Mastwatch: test", "This is a test. Alerts will arrive this way.")

    async def failures() -> list[str]:
        return [channel.label for channel in channels if not await channel.send(message)]

    if failed := asyncio.run(failures()):
        raise MastwatchError(f"No answer from {', '.join(failed)}. Check the URL, and that its server is running.")
    say(f"Sent a test to {counted(len(channels), 'destination')}.")
