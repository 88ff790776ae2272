"""The real networks in memory, untouched and with simulated faults."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import polars as pl

from mastwatch.compute.drift.series import DriftSeries
from mastwatch.compute.events.drift_events import drift_events
from mastwatch.compute.events.event import without_duplicates
from mastwatch.compute.homogeneity.tables import BreakHistory
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.timeline import DAY, Period, instants
from mastwatch.compute.neighbours.choice import Places
from mastwatch.compute.neighbours.daily_values import DailyValues
from mastwatch.compute.neighbours.step import compare_with_neighbours, days_needed
from mastwatch.compute.pipeline import Record, derive, find_events
from mastwatch.config.file import read_config
from mastwatch.ingest.faults import SimulatedFault
from tests.support.records import DATA, read, sensor_windows

FAULTS = {
    "air_temperature": ("offset", 1),
    "relative_humidity": ("offset", -8),
    "pressure": ("offset", 1),
    "wind_speed": ("gain", -0.2),
    "wind_direction": ("offset", 25),
    "solar_radiation": ("gain", -0.12),
}
WITHIN_DAYS = 30


@dataclass(frozen=True)
class Member:
    """One station's results before it is compared with the others."""

    record: Record
    values: pl.DataFrame
    events: list

    @classmethod
    def of(cls, station, samples):
        derived = derive([Record(station, sensor_windows(station, samples))])
        record, windows = derived.records[station.id], derived.table(station.id, Table.WINDOWS)
        events = find_events(record, windows, BreakHistory.alone(record.station, windows))
        return cls(record, pl.concat(derived.daily_values), events)

    @property
    def days(self):
        return instants(self.values, "date")


@cache
def samples(network):
    stations = read_config(DATA / network / "network.toml").station
    return {station.id: (station, read(station, DATA / network / "network.csv.gz")) for station in stations}


@cache
def members(network):
    return {name: Member.of(*record) for name, record in samples(network).items()}


def compared(network, name, earlier=None, since=None, until=None):
    """Return a station's drift statistics against its neighbours. `earlier` ones spare the days before `since`."""
    station, days = network[name].record.station, network[name].days
    read_from, start = days_needed(int(days[0]) if since is None else since)
    names = (name, *Places.of_stations([own.record.station for own in network.values()]).candidates(station))
    own, *others = (DailyValues.of(network[key].values, read_from, until or int(days[-1]) + 1) for key in names)
    kept = {key: series[Period(read_from - 1, start - 1).rows(series.days)] for key, series in (earlier or {}).items()}
    new = compare_with_neighbours(station, own, others, kept, start)
    return {key: DriftSeries.concat([kept[key], series]) if key in kept else series for key, series in new.items()}


def events(member, drift):
    now = int(member.record.windows.times[-1])
    return without_duplicates([*member.events, *drift_events(member.record.station, drift, now=now)])


def untouched(network):
    """Return each station's drift statistics against its neighbours, and all its events."""
    drift = {name: compared(members(network), name) for name in members(network)}
    return drift, {name: events(member, drift[name]) for name, member in members(network).items()}


def yearly_rates(network, found):
    years = sum(len(member.record.windows) for member in members(network).values()) / (365.25 * 24)
    every = [event for own in found.values() for event in own]
    return {"drift": sum(event.kind.endswith("_drift") for event in every) / years, "events": len(every) / years}


@cache
def faulty(network, name, sensor, first_day):
    """Return the station with a simulated fault from a day on, and with no samples after the time allowed."""
    (station, record), (kind, size) = samples(network)[name], FAULTS[sensor]
    record = Period(end=(first_day + WITHIN_DAYS) * DAY).select(record)
    record = SimulatedFault(kind, sensor, first_day * DAY, size).apply(record)
    return Member.of(station, record.with_columns(pl.col("wind_direction") % 360))


def trials(network, each):
    """Yield `each` faults for each sensor, at evenly spread days around which it has readings."""
    for number, (name, member) in enumerate(members(network).items()):
        record = samples(network)[name][1]
        for place, sensor in enumerate(FAULTS):
            known = np.unique(instants(record.drop_nulls(sensor)) // DAY)
            days = np.arange(member.days[0] + 120, member.days[-1] - 2 * WITHIN_DAYS)
            covered = np.searchsorted(known, days + WITHIN_DAYS) - np.searchsorted(known, days - 60)
            days = days[covered >= 80]
            for trial in range(each if len(days) else 0):
                share = (trial + (number * 0.37 + place * 0.61) % 1) / each
                yield name, sensor, int(days[int(share * len(days))])


def delay(network, baseline, name, sensor, first_day):
    """Return the days until the sensor alone is named by a new alert, or None. `baseline` is from `untouched`."""
    drift, known = baseline
    changed, until = members(network) | {name: faulty(network, name, sensor, first_day)}, first_day + WITHIN_DAYS
    raised = {
        key: [
            event
            for event in events(member, compared(changed, key, drift[key], first_day, until))
            if event.kind.endswith("_drift") and first_day * DAY < event.raised <= until * DAY
            if not any(old.sensors == event.sensors and abs(old.raised - event.raised) <= 7 * DAY for old in known[key])
        ]
        for key, member in changed.items()
    }
    named = {(key, *event.sensors) for key, own in raised.items() for event in own}
    return min(event.raised for event in raised[name]) / DAY - first_day if named == {(name, sensor)} else None
