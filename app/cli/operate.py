"""Commands that run the service and look after its data."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mastwatch.cli import options
from mastwatch.cli.output import progress_bar, say, say_json
from mastwatch.client import connect
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.text import format_value
from mastwatch.config.file import load
from mastwatch.monitor.periods import parse_period
from mastwatch.service.shards import Shard


def run_command(
    config: options.ConfigFile = None,
    data_dir: options.DataDir = None,
    station: options.StationId = None,
    mqtt: options.MqttUrl = None,
    port: options.HttpPort = None,
    dashboard_port: options.DashboardPort = None,
    mqtt_port: options.MqttPort = None,
    no_dashboard: options.NoDashboard = False,
    shard: Annotated[
        str | None, typer.Option(metavar="K/N", help="Look after the K-th of N shares of the stations.")
    ] = None,
) -> None:
    """With no broker in the configuration or --mqtt, it starts one on loopback. Ctrl-C stops everything."""
    from mastwatch.service.run import Plan, serve

    settings, folder = load(config, data_dir)
    stations, broker, share = settings.some(station), settings.mqtt.broker(mqtt), Shard.parse(shard or "1/1")
    if shard and not broker:
        raise MastwatchError("--shard needs a broker that the shards share. Name it with --mqtt.")
    stations = [one for one in stations if share.holds(one.id)]
    if shard and settings.mqtt.client_id:
        own = settings.mqtt.model_copy(update={"client_id": f"{settings.mqtt.client_id}-{share.number}"})
        settings = settings.model_copy(update={"mqtt": own})
    settings = options.with_ports(settings, http=port, dashboard=dashboard_port, mqtt=mqtt_port)
    serve(Plan(settings, folder, stations, broker, dashboard=not no_dashboard))


def status_command(
    config: options.ConfigFile = None,
    data_dir: options.DataDir = None,
    station: options.StationId = None,
    as_json: options.AsJson = False,
) -> None:
    settings, folder = load(config, data_dir)
    with connect(folder, settings.some(station)) as data:
        status = data.status()
    status["stations"] = [one for one in status["stations"] if station in (None, one["id"])]
    if as_json:
        return say_json(status)
    service = status["service"]
    say(
        f"Data in {status['data_dir']}. The service is "
        f"{'running, on ' + service['broker_url'] if service else 'not running'}."
    )
    for problem in (service[part] for part in ("broker", "storage") if service and service[part] != "ok"):
        say(f"  Problem: {problem}")
    for one in status["stations"]:
        _say_station(one)
    if status["rejected"]:
        say("\nLatest messages set aside")
    for one in status["rejected"]:
        say(f"  {one['received'][:19]}Z {one['topic']} ({one['reason']}): {one['detail']}")
    return None


def _say_station(station: dict[str, Any]) -> None:
    title = ": ".join(dict.fromkeys((station["id"], station["name"])))
    say(f"\n{title}{' (simulated)' * station['simulated']}")
    say(f"  Newest sample  {station['newest_sample'] or 'none yet'}")
    if window := station["latest_window"]:
        values = (
            format_value(window[name], form)
            for name, form in (("obukhov_length", ".3g"), ("friction_velocity", ".2f"), ("sensible_heat_flux", ".0f"))
        )
        say(f"  Latest window  {window['time']}, {window['quality']}: {window['quality_reason']}")
        say("  Stability      {}, L = {} m, u* = {} m/s, H = {} W/m2".format(window["stability"] or "unknown", *values))
    if day := station["latest_day"]:
        say(f"  ET0            {format_value(day['et0_running'], '.2f')} mm on {day['date']} ({day['et0_basis']})")
    for event in station["open_events"]:
        say(f"  Alert {event['id']} {event['message']}{' (acknowledged)' * bool(event['acknowledged'])}")
    for notice in station["notices"]:
        say(f"  Note: {notice}")


def reprocess_command(
    config: options.ConfigFile = None,
    data_dir: options.DataDir = None,
    station: options.StationId = None,
    start: options.Start = None,
    end: options.End = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to share the work out over.")
    ] = None,
) -> None:
    """The period's samples are summarised again, and everything from its start on is derived again."""
    settings, folder = load(config, data_dir)
    stations = settings.some(station)
    with connect(options.existing(folder), stations) as data:
        for one in options.looked_after(data, stations):
            options.require_same_settings(data, one)
            with progress_bar(one.id) as progress:
                data.reprocess(one.id, parse_period(one, start, end), scheduler, progress)
            say(f"Reprocessed {one.id}.")


def backup_command(
    target: Annotated[Path, typer.Argument(help="A new folder.")],
    config: options.ConfigFile = None,
    data_dir: options.DataDir = None,
) -> None:
    """The copy is a data folder itself. To restore it, put it in the old one's place or name it with --data-dir."""
    settings, folder = load(config, data_dir)
    with connect(options.existing(folder), settings.station[:1]) as data:
        data.backup(target.resolve())
    say(f"Copied {folder.root} to {target}.")


def merge_command(
    source: Annotated[Path, typer.Argument(help="A backup, or the folder of a service that has stopped.")],
    config: options.ConfigFile = None,
    data_dir: options.DataDir = None,
    station: options.StationId = None,
) -> None:
    """Samples and the log of maintenance are copied, and results derived again. What is already there stays.

    A running shard takes only its own stations.
    """
    settings, folder = load(config, data_dir)
    stations = settings.some(station)
    with connect(folder, stations) as data:
        for one in options.looked_after(data, stations):
            options.require_same_settings(data, one)
            added = data.merge(one.id, source.resolve())
            say(f"Values of {one.id}: {added.in_words()}.")
