"""The titles and texts of notifications for people."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple
from urllib.parse import urlencode
from zoneinfo import ZoneInfo

from mastwatch.answers.rows import EventRow
from mastwatch.answers.state import StationState
from mastwatch.answers.visits import Visit
from mastwatch.compute.model.variables import VARIABLES
from mastwatch.compute.text import counted

_MOST_READINGS, _MOST_VISITS = 8, 30
_FINDINGS = {
    "stuck": "is stuck",
    "icing": "is iced",
    "covered": "is covered",
    "silent": "is not reporting",
    "implausible": "gives implausible values",
    "low_battery": "is low",
}


class Message(NamedTuple):
    title: str
    body: str
    is_warning: bool = True


def _local(station: StationState, time: str, pattern: str = "%Y-%m-%d %H:%M %Z") -> str:
    return datetime.fromisoformat(time).astimezone(ZoneInfo(station.timezone)).strftime(pattern)


def _finding(event: EventRow) -> str:
    """Return a few plain words, such as "t2 is drifting"."""
    if event.kind == "limit":
        return f"the limit {event.evidence} is exceeded"
    finding = "is drifting" if event.kind.endswith("_drift") else _FINDINGS.get(event.kind)
    return f"{' or '.join(event.sensors.split())} {finding}" if finding and event.sensors else event.title


def _last_readings(station: StationState, event: EventRow) -> str | None:
    """Return the latest readings, with those of the blamed sensors first."""
    if not (window := station.latest_window):
        return None
    sensors = sorted(station.sensors, key=lambda sensor: sensor.id not in event.sensors.split())
    readings = [
        f"{sensor.id} {value:.4g} {VARIABLES[sensor.quantity].unit}".strip()
        for sensor in sensors
        if (value := window.number(f"{sensor.id}_mean")) is not None
    ]
    return f"Last readings, at {_local(station, window.time)}: {', '.join(readings[:_MOST_READINGS]) or 'none'}."


def event_message(station: StationState, event: EventRow, dashboard: str | None, *, is_raised: bool) -> Message:
    if event.kind == "silent" and not event.sensors:
        since = _local(station, event.started, "%H:%M on %Y-%m-%d")
        title = f"{station.name} is offline since {since}" if is_raised else f"{station.name} is back online"
    else:
        title = f"{station.name}: {_finding(event)}" if is_raised else f"{station.name}: cleared ({_finding(event)})"
    lines = [
        event.message if is_raised else f"This is over: {event.message}",
        f"It began at {_local(station, event.started)}. (event {event.id})",
        _last_readings(station, event),
        f"To amend the record: {event.command}" if is_raised and event.command else None,
        dashboard and f"{dashboard.rstrip('/')}/sensors?{urlencode({'station': station.id, 'event': event.id})}",
    ]
    return Message(title, "\n".join(filter(None, lines)), is_raised)


def visits_message(visits: Sequence[Visit], dashboard: str | None) -> Message:
    lines = [
        f"{rank}. {visit.station_name}: {_finding(visit)}, for {counted(round(visit.age_days), 'day')}. {visit.message}"
        for rank, visit in enumerate(visits[:_MOST_VISITS], 1)
    ]
    if len(visits) > _MOST_VISITS:
        lines.append(f"`mastwatch alerts list` has {len(visits) - _MOST_VISITS} more.")
    stations = len({visit.station for visit in visits})
    title = (
        f"Mastwatch: visits are needed at {counted(stations, 'station')}" if visits else "Mastwatch: no visit is needed"
    )
    return Message(title, "\n".join(filter(None, (*lines, dashboard))) or "No alert is open.", bool(visits))
