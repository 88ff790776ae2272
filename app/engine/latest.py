"""Each station's newest results, kept in memory for the metrics, the notifications and the list of stations."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from mastwatch.answers.base import plain
from mastwatch.answers.rows import DayRow, EventRow, WindowRow
from mastwatch.compute.aggregate.sensor_windows import SensorWindows
from mastwatch.compute.events.event import event_table
from mastwatch.compute.model.columns import Table, stored_names
from mastwatch.compute.model.flags import flags_as_text
from mastwatch.compute.model.sensor_columns import sensor_columns
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import ALWAYS, Period
from mastwatch.storage.results import last_keys, read_events, read_rows, read_sensor_windows
from mastwatch.storage.transaction import Transaction


@dataclass(frozen=True)
class Latest:
    window: WindowRow | None = None
    day: DayRow | None = None
    open_events: list[EventRow] = field(default_factory=list)
    last_event_end: int = ALWAYS.start
    """The time at which the station's last event cleared, or the largest time while one is open."""
    made: datetime = field(default_factory=lambda: datetime.now(UTC))


def read_latest(
    transaction: Transaction, stations: Sequence[Station], extents: Sequence[Period], now: int
) -> list[Latest]:
    """Read the newest results. The window is the latest that has begun."""
    begun = {
        station.id: extent & Period(end=now + station.window) for station, extent in zip(stations, extents, strict=True)
    }
    ends = last_keys(transaction, Table.WINDOWS, begun, usually_within=1)
    with_windows = [station for station in stations if station.id in ends]
    windows = _last_rows(transaction, Table.WINDOWS, with_windows, [ends[station.id] for station in with_windows])
    days = _last_rows(
        transaction, Table.DAYS, with_windows, [station.timeline.day(ends[station.id]) for station in with_windows]
    )
    open_events = read_events(transaction, begun, only_open=True)
    cleared = transaction.select(
        Table.EVENTS, "epoch_us(max(cleared))", dict.fromkeys(begun, ALWAYS), "AND cleared IS NOT NULL GROUP BY ALL"
    )
    last_cleared = dict(cleared.iter_rows())
    return [
        Latest(
            WindowRow.model_validate(windows[name]) if name in windows else None,
            DayRow.model_validate(days[name]) if name in days else None,
            EventRow.rows(event_table(name, events)) if events else [],
            ALWAYS.end if events else last_cleared.get(member, ALWAYS.start),
        )
        for member, (name, events) in enumerate(open_events.items())
    ]


def _last_rows(
    transaction: Transaction, table: Table, stations: list[Station], keys: list[int]
) -> dict[str, dict[str, Any]]:
    """Return each station's row with this key as it is exported. Alike stations are converted together."""
    if not stations:
        return {}
    alike: dict[tuple[str, ...], list[int]] = {}
    for member, station in enumerate(stations):
        alike.setdefault(tuple(stored_names(station, table)), []).append(member)
    of_sensors = {name for members in alike.values() for name in sensor_columns(stations[members[0]])}
    stored = {name for names in alike for name in names} - (of_sensors if table is Table.WINDOWS else set())
    periods = {station.id: Period(key - 1, key) for station, key in zip(stations, keys, strict=True)}
    rows, found = read_rows(transaction, table, stored, periods), dict[str, dict[str, Any]]()
    sensors = read_sensor_windows(transaction, stations, rows) if table is Table.WINDOWS else []
    for names, members in alike.items():
        own = rows.filter(rows["member"].is_in(members))
        if sensors:
            own = own.with_columns(
                SensorWindows.concat([sensors[member] for member in members]).to_table(stations[members[0]], names)
            )
        found |= {
            stations[member].id: row
            for member, row in zip(own["member"], plain(flags_as_text(own[list(names)])), strict=True)
        }
    return found
