"""Revise the stations' events after their results or journals have changed."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product

from mastwatch.compute.aggregate.sensor_windows import SensorWindows
from mastwatch.compute.drift.series import Drift
from mastwatch.compute.events.drift_events import ONSET_REACH_DAYS, drift_events
from mastwatch.compute.events.episodes import may_hold_episodes
from mastwatch.compute.events.event import RELAPSE, ROUGHNESS_KINDS, Event, Severity, join_alike, without_duplicates
from mastwatch.compute.events.fault_events import fault_events
from mastwatch.compute.events.limit_events import limit_events, limit_inputs, limits_in_force
from mastwatch.compute.homogeneity.breaks import DECIDED_DAYS
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.sensor_columns import sensor_columns
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import ALWAYS, DAY, HOUR, Period
from mastwatch.engine.station import StationMonitor
from mastwatch.engine.step import Step
from mastwatch.storage import results
from mastwatch.storage.journal import Entry, Journal, JournalRow
from mastwatch.storage.transaction import Transaction

_LIVE_FIELDS = ("kind", "started", "raised", "cleared", "message", "magnitude", "unit")
"""The fields of a live event in the journal."""


def is_quiet(monitor: StationMonitor, origin: int, step: Step) -> bool:
    """Return whether the step shows that no event can have changed since `origin`, so that nothing need be read."""
    stored, record = step.stored.get(monitor), step.derived.records.get(monitor.id)
    if not stored or not record or stored.days.start != origin:
        return False
    since = origin - DAY
    if monitor.latest.last_event_end + RELAPSE >= since or monitor.extent.last_alert_day >= _first_drift_day(
        monitor, since
    ):
        return False
    windows = SensorWindows.concat([stored.past.last_day or record.windows[:0], record.windows])
    return not may_hold_episodes(record.station, windows) and not _may_exceed_limits(record.station, windows)


def _may_exceed_limits(station: Station, windows: SensorWindows) -> bool:
    """Return whether a limit may be exceeded. A limit on a result always may, since only the sensors are in memory."""
    if not (names := limit_inputs(station)[1:]):
        return False
    if not sensor_columns(station).keys() >= set(names):
        return True
    return any(limit_events(station, windows.to_table(station, ["time", *names])))


def _first_drift_day(monitor: StationMonitor, since: int) -> int:
    return monitor.station.timeline.day(since - (ONSET_REACH_DAYS + 1) * DAY + 1)


def revise_events(
    transaction: Transaction, origins: Mapping[StationMonitor, int], of_breaks: Sequence[Event] | None = None
) -> dict[str, list[Event]]:
    """Work out again the events that results from each station's origin on can have changed. Return those that did.

    For a single station, `of_breaks` can replace the events that come from its breaks.
    """
    if not origins:
        return {}
    stored = results.read_events(transaction, [monitor.id for monitor in origins])
    since = {monitor: _first_revised(stored[monitor.id], origin) for monitor, origin in origins.items()}
    # A gap is seen from the last window before it, however long ago that was.
    earlier = {monitor.id: monitor.extent.period & Period(end=start - DAY) for monitor, start in since.items()}
    lead_in = results.last_keys(transaction, Table.WINDOWS, earlier, usually_within=DAY)
    periods = {monitor.id: Period(lead_in.get(monitor.id, monitor.extent.period.start + 1) - 1) for monitor in since}
    rows = results.read_rows(transaction, Table.WINDOWS, [], periods)
    windows = results.read_sensor_windows(
        transaction, [monitor.station for monitor in since], rows, ("count", "check", "fault")
    )
    drift_days = {
        monitor.id: Period(first - 1, results.ALL_DAYS.end)
        for monitor, start in since.items()
        if monitor.extent.last_alert_day >= (first := _first_drift_day(monitor, start))
    }
    drift = results.read_drift(transaction, drift_days)
    revised = {}
    for (monitor, origin), own in zip(origins.items(), windows, strict=True):
        events = stored[monitor.id] if of_breaks is None else _with_breaks(stored[monitor.id], of_breaks)
        revised[monitor.id] = _revised(monitor, events, origin, since[monitor], own, drift.get(monitor.id, {}))
    return {name: events for name, events in revised.items() if events != stored[name]}


def _with_breaks(stored: Sequence[Event], of_breaks: Sequence[Event]) -> list[Event]:
    """More data can refine a break's date, and so change its event's id. The event then stays acknowledged."""
    events = [
        event for event in stored if event.kind not in ROUGHNESS_KINDS or _is_from_first_release(event, ALWAYS.end)
    ]
    for new in of_breaks:
        same = (old for old in stored if old.kind == new.kind and abs(old.started - new.started) <= DECIDED_DAYS * DAY)
        events.append(replace(new, acknowledged=next((old.acknowledged for old in same), None)))
    return events


def _is_from_first_release(event: Event, origin: int) -> bool:
    """Release 0.1.0 identified events in another way. Its events stay until their days are derived again."""
    return event.severity is None and event.cleared is not None and event.cleared <= origin


def _first_revised(events: list[Event], origin: int) -> int:
    """Return the start of the revision. An event is kept if it ended before `origin` and no later one can join it."""
    since = origin - DAY
    faults = (
        event for event in events if event.kind not in ROUGHNESS_KINDS and not _is_from_first_release(event, origin)
    )
    for event in sorted(faults, key=lambda event: event.cleared or ALWAYS.end, reverse=True):
        if event.cleared is None or event.cleared + RELAPSE >= since:
            since = min(since, event.started)
    return since


def _revised(
    monitor: StationMonitor, stored: list[Event], origin: int, since: int, windows: SensorWindows, drift: Drift
) -> list[Event]:
    def stands(event: Event) -> bool:
        return event.cleared is not None and event.cleared + RELAPSE < since

    station, now = monitor.station, monitor.extent.period.end
    oldest = [event for event in stored if _is_from_first_release(event, origin)]
    stored = [
        replace(event, severity=event.severity or Severity.VISIT, count=event.count or 1)
        for event in stored
        if not _is_from_first_release(event, origin)
    ]
    events = [event for event in stored if event.kind not in ROUGHNESS_KINDS and stands(event)]
    found = [*fault_events(station, windows), *drift_events(station, drift, now=now)]
    if limits_in_force(station):
        found += limit_events(station, monitor.results.read(Table.WINDOWS, Period(start=since), limit_inputs(station)))
    events += [event for event in found if not stands(event)]
    events += [event for event in stored if event.kind in ROUGHNESS_KINDS]
    renamed = {former: event.id for event in events for former in _former_ids(station, event)}
    events = without_duplicates(
        [*events, *(event.debounce(now) for event in join_alike(live_events(monitor.journal), sum))]
    )
    if oldest:
        covered_until = max(event.cleared or 0 for event in oldest)
        later = [event for event in events if event.cleared is None or event.cleared > covered_until]
        events = sorted([*oldest, *later], key=lambda event: (event.raised, event.id))
    acknowledged = {
        renamed.get(row.subject, row.subject): row.time for row in reversed(monitor.journal.read(Entry.ACKNOWLEDGED))
    }
    return [replace(event, acknowledged=acknowledged.get(event.id, event.acknowledged)) for event in events]


def _former_ids(station: Station, event: Event) -> Iterator[str]:
    """Yield the ids that the event had before its sensors were renamed. They came from all, or from the first."""
    names = [sensor.ids if (sensor := station.sensors.get(name)) else (name,) for name in event.sensors]
    for former in (*list(product(*names))[1:], *((name,) for ids in names for name in ids[1:])):
        yield replace(event, sensors=former, id="").id


def raised_entry(event: Event) -> JournalRow:
    return JournalRow(
        event.raised, Entry.RAISED, event.kind, json.dumps({name: getattr(event, name) for name in _LIVE_FIELDS})
    )


def live_events(journal: Journal) -> Iterator[Event]:
    """Yield the events that only the running service could see."""
    raised = dict[str, Event]()
    for time, entry, kind, note in journal.read(Entry.RAISED, Entry.CLEARED):
        if entry == Entry.RAISED:
            fields = json.loads(note)
            raised.setdefault(kind, Event(sensors=(), **{name: fields[name] for name in _LIVE_FIELDS}))
        elif kind in raised:
            event = raised.pop(kind)
            yield replace(event, cleared=time, total=(time - event.started) / HOUR)
    yield from raised.values()
