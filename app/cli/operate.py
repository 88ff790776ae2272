"""Commands that run the service and look after its data."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from mastwatch.cli import options
from mastwatch.cli.output import progress_bar, remark, say, say_json
from mastwatch.client import check_folder, connect, connect_to_read, looked_after, running_service
from mastwatch.compute.errors import MastwatchError
from mastwatch.config.file import DEFAULT_FILE, folder_despite_errors, load
from mastwatch.engine.periods import parse_period
from mastwatch.service.shards import Shard
from mastwatch.storage.backup import back_up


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
        str | None, typer.Option(metavar="K/N", help="Serve only shard K of N shards of the stations.")
    ] = None,
) -> None:
    """The service starts a broker on loopback if the configuration and --mqtt name none. Ctrl-C stops everything."""
    from mastwatch.service.run import Plan, serve

    file = config or (DEFAULT_FILE if DEFAULT_FILE.exists() else None)

    def read_plan() -> Plan:
        settings, folder = load(file, data_dir)
        broker, share = settings.mqtt.broker(mqtt), Shard.parse(shard or "1/1")
        if shard and not broker:
            raise MastwatchError("--shard needs a broker that the shards share. Name it with --mqtt.")
        stations = [chosen for chosen in settings.some(station) if share.holds(chosen.id)]
        settings = options.with_ports(settings, http=port, dashboard=dashboard_port, mqtt=mqtt_port)
        number, path = share.number if shard else None, file and file.absolute()
        return Plan(settings, folder, stations, broker, not no_dashboard, shard=number, file=path, read_again=read_plan)

    serve(read_plan())


def reload_command(config: options.ConfigFile = None, data_dir: options.DataDir = None) -> None:
    """SIGHUP does the same. No message is lost, and a file with a mistake in it changes nothing."""
    folder = folder_despite_errors(config, data_dir)
    if not (service := running_service(folder)):
        raise MastwatchError(f"No service is running on {folder.root}. Start one with `mastwatch run`.")
    with closing(service):
        reloaded = service.reload()
    lists = {"Added": reloaded.added, "Changed": reloaded.changed, "Removed": reloaded.removed}
    say(" ".join(["Reloaded.", *(f"{verb}: {', '.join(names)}." for verb, names in lists.items() if names)]))
    for name in reloaded.needs_restart:
        remark(f"Warning: the change to {name} takes effect only after a restart.")


def reprocess_command(
    config: options.ConfigFile = None,
    data_dir: options.DataDir = None,
    station: options.StationId = None,
    start: options.Start = None,
    end: options.End = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="The Dask scheduler that distributes the work.")
    ] = None,
) -> None:
    """The period's samples are summarised again, and everything from its start on is derived again."""
    settings, folder = load(config, data_dir)
    stations = settings.some(station)
    with connect(folder.existing(), stations, catch_up=False) as data:
        for chosen in looked_after(data, stations):
            options.require_same_settings(data, chosen)
            with progress_bar(chosen.id) as progress:
                remarks = data.reprocess(chosen.id, parse_period(chosen, start, end), scheduler, progress)
            for sentence in remarks:
                remark(f"Warning: {chosen.id}: {sentence}")
            options.warn_of_notices(data, chosen)
            say(f"Reprocessed {chosen.id}{', but see the warnings' if remarks else ''}.")


def check_command(
    config: options.ConfigFile = None,
    data_dir: options.DataDir = None,
    repair: Annotated[
        bool, typer.Option("--repair", help="Set damaged files aside, and rebuild what can be. Nothing is deleted.")
    ] = False,
    as_json: options.AsJson = False,
) -> None:
    """Every file is read, and the results are compared with the samples. The exit status is 1 if damage remains."""
    settings, folder = load(config, data_dir)
    findings = check_folder(folder.existing(), settings.station, repair=repair)
    remaining = [finding for finding in findings if not finding.remedy]
    if as_json:
        say_json(findings)
    else:
        for finding in findings:
            say(f"{finding.subject} {finding.problem}. {finding.remedy or ''}".rstrip())
        if not remaining:
            say(f"{folder.root} is {'repaired' if findings else 'sound'}.")
        elif repair:
            say("Stop the service, and repair the rest with a configuration that has every station of this folder.")
        else:
            say("Put the files back from a backup, or run `mastwatch check --repair`.")
    if remaining:
        raise typer.Exit(1)


def backup_command(
    target: Annotated[Path, typer.Argument(help="A new folder.")],
    config: options.ConfigFile = None,
    data_dir: options.DataDir = None,
) -> None:
    """The copy is a data folder itself. To restore it, put it in the old one's place or name it with --data-dir."""
    settings, folder = load(config, data_dir)
    with connect_to_read(folder.existing(), settings.station[:1], _nearest_folder(target)) as data:
        damage = back_up(folder, target.resolve(), data.copy_database)
    if damage:
        remark("\n".join([*damage, f"The rest of {folder.root} was copied to {target}. Run `mastwatch check`."]))
        raise typer.Exit(1)
    say(f"Copied {folder.root} to {target}, and verified the copy.")


def _nearest_folder(path: Path) -> Path:
    return next(folder for folder in path.resolve().parents if folder.is_dir())


def merge_command(
    source: Annotated[Path, typer.Argument(help="A backup, or the folder of a service that has stopped.")],
    config: options.ConfigFile = None,
    data_dir: options.DataDir = None,
    station: options.StationId = None,
) -> None:
    """Samples, amendments and the log are copied, and results derived again. What is already there stays.

    A running shard takes only its own stations.
    """
    settings, folder = load(config, data_dir)
    stations = settings.some(station)
    with connect(folder, stations) as data:
        for chosen in looked_after(data, stations):
            options.require_same_settings(data, chosen)
            added = data.merge(chosen.id, source.resolve())
            say(f"Values of {chosen.id}: {added.in_words()}.")
