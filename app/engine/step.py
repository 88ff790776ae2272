"""One step of derivation for many stations: read what is stored, aggregate what is dirty, derive, and write."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import polars as pl

from mastwatch.compute.aggregate.sensor_windows import SensorWindows
from mastwatch.compute.drift.baseline import HISTORY_DAYS
from mastwatch.compute.drift.series import ALERT_EXPIRY_DAYS
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.timeline import ALWAYS, NEVER, Period, in_any
from mastwatch.compute.neighbours.checks import CHECK_NAMES
from mastwatch.compute.pipeline import Derived, Past, Record, derive
from mastwatch.engine.aggregation import Mapper, aggregate_periods, combine
from mastwatch.engine.station import StationMonitor
from mastwatch.storage import results
from mastwatch.storage.daily_values import write_daily_values
from mastwatch.storage.database import Database
from mastwatch.storage.results import MODEL_STATE
from mastwatch.storage.schema import SENSOR_WINDOWS
from mastwatch.storage.transaction import Transaction


class Stored(NamedTuple):
    """A station's stored results from the start of a day on, and all that is needed to derive them again."""

    days: Period
    """Whole days, which begin after the last finished one."""
    windows: SensorWindows
    past: Past


def recall(database: Database, periods: Mapping[StationMonitor, Period]) -> dict[StationMonitor, Stored]:
    """Read what each station needs to derive its period."""
    if not periods:
        return {}
    with database.transaction() as transaction:
        earlier = {
            monitor.id: Period(timeline.day(monitor.extent.period.start + 1) - 1, timeline.day(period.start + 1) - 1)
            for monitor, period in periods.items()
            if monitor.extent.period and (timeline := monitor.station.timeline)
        }
        finished = results.last_keys(transaction, MODEL_STATE, earlier, usually_within=1)
        days, with_last_day, drift_days = {}, {}, {}
        for monitor, period in periods.items():
            timeline, extent = monitor.station.timeline, monitor.extent
            first = timeline.day(min(period.start, extent.period.start if extent.period else period.start) + 1)
            first = finished[monitor.id] + 1 if monitor.id in finished else first
            days[monitor] = Period(timeline.day_start(first), timeline.day_start(timeline.day(period.end) + 1))
            with_last_day[monitor.id] = Period(timeline.day_start(first - 1), days[monitor].end)
            # Within a day, the earlier drift statistics matter only if an alert may be open.
            if timeline.day(period.end + 1) > first or extent.last_alert_day >= first - ALERT_EXPIRY_DAYS - 1:
                drift_days[monitor.id] = Period(first - HISTORY_DAYS - 2, first - 1)
        rows = results.read_rows(transaction, Table.WINDOWS, [], with_last_day)
        windows = results.read_sensor_windows(transaction, [monitor.station for monitor in periods], rows)
        states, drift = (
            results.read_states(transaction, finished),
            results.read_drift(transaction, drift_days, f"NOT {results.of_statistics(CHECK_NAMES)}"),
        )
    found = {}
    for monitor, both in zip(periods, windows, strict=True):
        own = days[monitor].rows(both.times)
        past = Past(both[: own.start], states.get(monitor.id, {}), drift.get(monitor.id, {}))
        found[monitor] = Stored(days[monitor], both[own], past)
    return found


@dataclass(frozen=True)
class Step:
    """The derived results of some stations' days, ready to be written."""

    stored: Mapping[StationMonitor, Stored]
    dirty: Mapping[StationMonitor, Sequence[Period]]
    given: Mapping[StationMonitor, SensorWindows]
    """The statistics that were derived from, with the faults that they had before."""
    derived: Derived

    @classmethod
    def take(
        cls,
        database: Database,
        periods: Mapping[StationMonitor, Period],
        dirty: Mapping[StationMonitor, Sequence[Period]],
        mapper: Mapper,
        give_way: Callable[[], None],
    ) -> "Step":
        """Derive the days of each station's period, after aggregating the `dirty` parts of them again."""
        stored = recall(database, periods)
        give_way()
        dirty = {monitor: own.days.clip(dirty[monitor]) for monitor, own in stored.items()}
        given = aggregate_periods(database, dirty, mapper)
        for monitor, own in stored.items():
            outdated = in_any(dirty[monitor], own.windows.times)
            given[monitor] = combine(
                monitor.station, [own.windows[~outdated] if outdated.any() else own.windows, given[monitor]]
            )
        records = [
            Record(monitor.station, windows, stored[monitor].past, _up_to_date_until(monitor, periods[monitor]))
            for monitor, windows in given.items()
            if len(windows)
        ]
        return cls(stored, dirty, given, derive(records, give_way))

    def write(self, transaction: Transaction) -> None:
        """Replace each station's windows from the first that has changed, and all its days."""
        of_sensors, of_windows, new_sensor_rows = {}, {}, []
        for monitor, stored in self.stored.items():
            record, given = self.derived.records.get(monitor.id), self.given[monitor]
            start = min([stored.days.end, *(period.start for period in self.dirty[monitor])])
            if record:
                has_other_faults = (given.fields["fault"] != record.windows.fields["fault"]).any(axis=0)
                start = min([start, *(given.times[has_other_faults][:1] - 1).tolist()])
                new_sensor_rows.append((record.station, record.windows.within(Period(start=start))))
            of_sensors[monitor.id] = Period(start, stored.days.end)
            of_windows[monitor.id] = stored.days & Period(start=record.up_to_date_until if record else start)
        days = {monitor.id: monitor.station.timeline.days_in(own.days) for monitor, own in self.stored.items()}
        for name, periods in {
            SENSOR_WINDOWS: of_sensors,
            Table.WINDOWS: of_windows,
            **dict.fromkeys((Table.DAYS, Table.DRIFT, MODEL_STATE), days),
        }.items():
            transaction.delete(name, periods)
        results.insert_sensor_windows(transaction, new_sensor_rows)
        for table, frames in ((Table.WINDOWS, self.derived.windows), (Table.DAYS, self.derived.days)):
            for names in dict.fromkeys(tuple(frame.columns) for frame in frames):
                results.insert_rows(
                    transaction, table, pl.concat(frame for frame in frames if tuple(frame.columns) == names)
                )
        for name, frames in ((Table.DRIFT, self.derived.drift), (MODEL_STATE, self.derived.model_state)):
            if frames:
                transaction.insert(name, pl.concat(frames))
        if self.has_finished_days:
            write_daily_values(transaction, days, pl.concat(self.derived.daily_values))

    @property
    def has_finished_days(self) -> bool:
        return bool(self.derived.daily_values)

    def update_stations(self) -> None:
        """Bring each station's extent and first readings up to date, once the results are committed."""
        for monitor, stored in self.stored.items():
            old, days, record = monitor.extent, stored.days, self.derived.records.get(monitor.id)
            parts = [old.period & Period(start=days.end)]
            if stored.past.last_day:
                parts.append(Period(old.period.start, int(stored.past.last_day.times[-1])))
            if record:
                parts.append(record.station.timeline.whole_windows(Period.around(record.windows.times)))
                monitor.station = record.station
            parts = [part for part in parts if part]
            period = Period(min(part.start for part in parts), max(part.end for part in parts)) if parts else NEVER
            drift = record.past.drift.values() if record else ()
            alerts = [int(series.days[series.alert][-1]) for series in drift if series.alert.any()]
            monitor.extent = replace(
                old,
                period=period,
                began=monitor.station.history.began or {},
                last_alert_day=max([old.last_alert_day, *alerts]),
            )


def _up_to_date_until(monitor: StationMonitor, period: Period) -> int:
    """Return the time until which stored results stay valid.

    They do only if windows are added under the same settings.
    """
    end = monitor.extent.period.end
    return end if monitor.extent.period and period.start >= end and not monitor.needs_reprocess else ALWAYS.start
