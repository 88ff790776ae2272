"""The command that shows how the service and its stations are doing."""

from dataclasses import asdict

from mastwatch.answers.reports import MonitoringReport
from mastwatch.answers.state import StationState, Status
from mastwatch.cli import options
from mastwatch.cli.output import remark, say, say_json
from mastwatch.client import connect, running_service
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.timeline import ALWAYS, SECOND, Period
from mastwatch.compute.text import format_value, with_unit
from mastwatch.config.file import folder_despite_errors, load
from mastwatch.engine.commands import Commands
from mastwatch.ingest.timestamps import parse_stamp

_MOST_WITH_READINGS = 20


def status_command(
    config: options.ConfigFile = None,
    data_dir: options.DataDir = None,
    station: options.StationId = None,
    as_json: options.AsJson = False,
) -> None:
    try:
        settings, folder = load(config, data_dir)
        wanted = settings.some(station)
    except MastwatchError as error:  # A service goes on with the configuration that it has.
        if not (service := running_service(folder := folder_despite_errors(config, data_dir))):
            raise
        service.close()
        remark(f"Warning: {error}")
        wanted = ()
    with connect(folder, wanted) as data:
        status = data.status()
        stations = [state for state in status.stations if station in (None, state.id)]
        few = len(stations) <= _MOST_WITH_READINGS
        readings = {station.id: _last_readings(data, station) for station in stations if few}
        watched = {station.id: data.report(station.id, MonitoringReport, ALWAYS).sensors for station in stations if few}
    if as_json:
        details = {
            name: {"readings": readings[name], "monitoring": list(map(asdict, watched[name]))} for name in readings
        }
        listed = [{**dict(station), **details[station.id]} for station in stations] if few else stations
        say_json({**dict(status), "stations": listed})
        return
    _say_service(status)
    for state in stations:
        _say_station(state, readings.get(state.id, {}))
        for sensor in watched.get(state.id, ()):
            say(f"  Sensor {sensor.sensor}: {sensor.text}")
    if status.rejected:
        say("\nLatest messages set aside")
    for message in status.rejected:
        say(f"  {message.received[:19]}Z {message.topic} ({message.reason}): {message.detail}")


def _say_service(status: Status) -> None:
    if status.service is None:
        say(f"Data in {status.data_dir}. The service is not running.")
        return
    say(f"Data in {status.data_dir}. The service is running, on {status.service.broker_url}.")
    for problem in (status.service.broker, status.service.storage):
        if problem != "ok":
            say(f"  Problem: {problem}")
    if (used := status.configuration) and used.differs:
        say(f"  Note: {used.path} on disk differs from the configuration in use. Run `mastwatch reload`.")
    if used and used.refused:
        say(f"  Problem: The last reload was refused. {used.refused}")
    for name in used.needs_restart if used else ():
        say(f"  Note: The change to {name} takes effect only after a restart.")
    if lost := status.service.session_lost:
        say(f"  Problem: At {lost[:19]}Z the broker had lost the session. Messages from before may have been lost.")


def _last_readings(data: Commands, station: StationState) -> dict[str, float | None]:
    """Return each sensor's last value within a window of the newest sample. This reveals a misnamed field."""
    if not station.newest_sample:
        return {}
    end = parse_stamp(station.newest_sample).instant
    period = Period(end - round(station.window_seconds * SECOND), end)
    readings: dict[str, float | None] = {}
    for samples in data.table(station.id, Table.SAMPLES, period):
        for column in samples.drop("station", "time"):
            readings[column.name] = next(iter(column.drop_nulls().tail(1)), readings.get(column.name))
    return readings


def _say_station(station: StationState, readings: dict[str, float | None]) -> None:
    title = station.id if station.name == station.id else f"{station.id}: {station.name}"
    say(f"\n{title} (simulated)" if station.simulated else f"\n{title}")
    say(f"  Newest sample  {station.newest_sample or 'none yet'}")
    if readings:
        say("  Readings       " + ", ".join(f"{name} {format_value(last, '.5g')}" for name, last in readings.items()))
    if window := station.latest_window:
        length = format_value(window.number("obukhov_length"), ".3g")
        friction = format_value(window.number("friction_velocity"), ".2f")
        heat = format_value(window.number("sensible_heat_flux"), ".0f")
        stability = window.text("stability") or "unknown"
        say(f"  Latest window  {window.time}, {window.text('quality')}: {window.text('quality_reason')}")
        say(f"  Stability      {stability}, L = {length} m, u* = {friction} m/s, H = {heat} W/m2")
    if day := station.latest_day:
        depth = with_unit(day.number("et0_running"), "mm", ".2f", station.units)
        say(f"  ET0            {depth} on {day.date} ({day.text('et0_basis')})")
    if station.revision_progress is not None:
        say(f"  Revising       {station.revision_progress:.0%} done")
    for event in station.open_events:
        say(f"  Alert {event.id} {event.message}{' (acknowledged)' if event.acknowledged else ''}")
    for notice in station.notices:
        say(f"  Note: {notice}")
