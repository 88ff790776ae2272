"""The command that shows how the service and its stations are doing."""

from typing import Any

from mastwatch.cli import options
from mastwatch.cli.output import say, say_json
from mastwatch.client import Remote, connect
from mastwatch.compute.mast.columns import Table
from mastwatch.compute.mast.timeline import SECOND, Period
from mastwatch.compute.text import format_value
from mastwatch.config.file import load
from mastwatch.ingest.stamps import parse_stamp
from mastwatch.monitor.monitor import Monitor

_MOST_WITH_READINGS = 20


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
        for one in status["stations"] if len(status["stations"]) <= _MOST_WITH_READINGS else ():
            one["readings"] = _last_readings(data, one)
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


def _last_readings(data: Monitor | Remote, station: dict[str, Any]) -> dict[str, float | None]:
    """Each sensor's last value within a window of the newest sample, which shows a misnamed field at once."""
    if not station["newest_sample"]:
        return {}
    end = parse_stamp(station["newest_sample"]).instant
    period = Period(end - round(station["window_seconds"] * SECOND), end)
    readings: dict[str, float | None] = {}
    for samples in data.table(station["id"], Table.SAMPLES, period):
        for column in samples.drop("station", "time"):
            readings[column.name] = next(iter(column.drop_nulls().tail(1)), readings.get(column.name))
    return readings


def _say_station(station: dict[str, Any]) -> None:
    title = ": ".join(dict.fromkeys((station["id"], station["name"])))
    say(f"\n{title}{' (simulated)' * station['simulated']}")
    say(f"  Newest sample  {station['newest_sample'] or 'none yet'}")
    if readings := station.get("readings"):
        say("  Readings       " + ", ".join(f"{name} {format_value(last, '.5g')}" for name, last in readings.items()))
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
