"""Keeps a station's `events` table in line with its results and its journal."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict, fields, replace
from datetime import datetime
from itertools import compress, product
from typing import Any

import numpy as np
import polars as pl

from mastwatch.compute.estimates.roughness_record import RoughnessRecord, roughness_inputs
from mastwatch.compute.events.drift_events import ONSET_REACH_DAYS, drift_events
from mastwatch.compute.events.episodes import fault_inputs
from mastwatch.compute.events.event import RELAPSE, ROUGHNESS_KINDS, Event, Severity, event_rows, join_alike
from mastwatch.compute.events.fault_events import fault_events
from mastwatch.compute.events.roughness_events import roughness_events
from mastwatch.compute.model.calendar import month_start
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import ALWAYS, DAY, HOUR, Period, to_instant
from mastwatch.compute.pipeline import Past
from mastwatch.storage.journal import Entry, Journal
from mastwatch.storage.results import ResultStore


def update_events(results: ResultStore, journal: Journal, past: Past | None) -> pl.DataFrame:
    """Work out again the events that results from `past.start` on can have changed; with none, the open ones."""
    stored, now = results.read(Table.EVENTS), results.extent().end
    start = past.start if past else now
    events = list(map(_stored_event, stored.iter_rows(named=True)))
    # An earlier release told events apart in another way. Its own stand until their days are derived again.
    is_over = [event.cleared is not None and event.cleared <= start for event in events]
    is_earlier = stored["severity"].is_null().to_numpy() & np.array(is_over, dtype=bool)
    earlier, events = stored[np.flatnonzero(is_earlier)], list(compress(events, ~is_earlier))
    roughness = [event for event in events if event.kind in ROUGHNESS_KINDS]
    faults = [event for event in events if event.kind not in ROUGHNESS_KINDS]
    live = [event.debounce(now) for event in join_alike(live_events(journal), sum)]
    events = [
        *_revised(results, faults, start),
        *(_revised_roughness(results, roughness, past) if past else roughness),
    ]

    table = event_rows(results.station, [*events, *live])
    if earlier.height:
        is_told = (pl.col("cleared") <= earlier["cleared"].max()).fill_null(False)
        table = pl.concat([earlier, table.filter(~is_told)]).sort("raised", "id")
    if (entries := journal.read(Entry.ACKNOWLEDGED)).height:
        renamed = {former: event.id for event in events for former in _former_ids(results.station, event)}
        acknowledged = entries.select(id=pl.col("subject").replace(renamed), acknowledged="time")
        table = table.update(acknowledged.unique("id", keep="first"), on="id")
    if not table.equals(stored):
        results.replace_events(table)
    return table


def _stored_event(row: Mapping[str, Any]) -> Event:
    """An event of format 1 has no severity and no count, and is taken as a single visit."""
    values = {field.name: row[field.name] for field in fields(Event)}
    values |= {name: to_instant(value) for name, value in values.items() if isinstance(value, datetime)}
    return replace(Event(**values), severity=row["severity"] or Severity.VISIT, count=row["count"] or 1)


def _former_ids(station: Station, event: Event) -> Iterator[str]:
    """The ids that the event had before its sensors were renamed. It got its own from them all, or from the first."""
    names = [sensor.ids if (sensor := station.sensors.get(name)) else (name,) for name in event.sensors.split()]
    for former in (*list(product(*names))[1:], *((name,) for ids in names for name in ids[1:])):
        yield replace(event, sensors=" ".join(former), id="").id


def _revised(results: ResultStore, events: list[Event], start: int) -> list[Event]:
    """Events stand if they were over for good by the `start`, and no later one reaches back to them."""
    since = start - DAY
    for event in sorted(events, key=lambda one: one.cleared or ALWAYS.end, reverse=True):
        if event.cleared is None or event.cleared + RELAPSE >= since:
            since = min(since, event.started)

    def stands(event: Event) -> bool:
        return event.cleared is not None and event.cleared + RELAPSE < since

    station = results.station
    # A gap is seen from the last window before it, however long ago that was.
    lead_in = results.last_window(since - DAY)
    windows = results.read(
        Table.WINDOWS, Period(start=lead_in.start if lead_in else ALWAYS.start), fault_inputs(station)
    )
    drift = results.read(Table.DRIFT, Period(start=since - (ONSET_REACH_DAYS + 1) * DAY))
    found = [*fault_events(station, windows), *drift_events(station, drift, now=results.extent().end)]
    return [*filter(stands, events), *(event for event in found if not stands(event))]


def _revised_roughness(results: ResultStore, events: list[Event], past: Past) -> list[Event]:
    """Breaks are tested for at the end of each month, so they stand until another has ended."""
    station = results.station
    first_month = month_start(station.timeline.day(past.start + 1))
    last_month = month_start(station.timeline.day(results.extent().end + 1))
    if first_month == last_month:
        return events
    record = RoughnessRecord.of(station, results.read(Table.WINDOWS, ALWAYS, roughness_inputs(station)))
    return list(roughness_events(record, before_day=last_month))


def note_raised(journal: Journal, event: Event) -> None:
    journal.add(event.raised, Entry.RAISED, event.kind, json.dumps(asdict(event)))


def live_events(journal: Journal) -> Iterator[Event]:
    """The events that only the running service could see."""
    raised = dict[str, Event]()
    for moment, entry, kind, note in journal.read(Entry.RAISED, Entry.CLEARED).iter_rows():
        time = to_instant(moment)
        if entry == Entry.RAISED:
            raised.setdefault(kind, Event(**json.loads(note)))
        elif kind in raised:
            event = raised.pop(kind)
            yield replace(event, cleared=time, total=(time - event.started) / HOUR)
    yield from raised.values()
