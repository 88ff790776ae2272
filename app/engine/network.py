"""Run the network step for the stations whose own or whose neighbours' days have changed since they were compared."""

import threading
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import polars as pl

from mastwatch.compute.drift.series import Drift, drift_rows
from mastwatch.compute.homogeneity.reference import SHORTEST_RECORD
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.groups import in_batches
from mastwatch.compute.model.timeline import DAY, Period, instants
from mastwatch.compute.neighbours.checks import CHECK_NAMES, all_comparisons
from mastwatch.compute.neighbours.choice import FEWEST_NEIGHBOURS, Places
from mastwatch.compute.neighbours.daily_values import DailyValues
from mastwatch.compute.neighbours.step import compare_with_neighbours, days_needed
from mastwatch.engine.scheduler import free_stations, isolated
from mastwatch.engine.station import StationMonitor
from mastwatch.storage import daily_values, results
from mastwatch.storage.database import Database
from mastwatch.storage.dirty import DirtyPeriods, Mark, Stage
from mastwatch.storage.results import ALL_DAYS
from mastwatch.storage.station_metadata import StationMetadata

_SEASON = 90
_STATION_DAYS_PER_BATCH = 150_000
"""With the neighbours' days and the earlier verdicts, this many take about 200 MiB."""
_CONVERTED_STATIONS = 256
"""The values of this many stations are kept as arrays, because the next ones by latitude share their neighbours."""


@dataclass(frozen=True, eq=False)
class _Comparing:
    """One station's share of the step. Days are counted from 1970."""

    monitor: StationMonitor
    revisions: Mapping[str, int]
    """The station's own revision, and then its neighbours' in order of distance."""
    read_from: int
    start: int
    stop: int


class Network:
    def __init__(self, database: Database, dirty: DirtyPeriods) -> None:
        self._database, self._dirty = database, dirty
        self._news, self._news_at = threading.Event(), time.monotonic()

    def note_news(self) -> None:
        """Note that some station may have to be compared again."""
        self._news_at = time.monotonic()
        self._news.set()

    def seconds_since_news(self) -> float:
        return time.monotonic() - self._news_at

    def take_news(self) -> bool:
        if has_news := self._news.is_set():
            self._news.clear()
        return has_news

    def revisions(self) -> dict[str, int]:
        with self._database.transaction() as transaction:
            return dict(daily_values.read_stations(transaction).select("station", "revision").iter_rows())

    def values_of(self, station: str, days: Period = ALL_DAYS) -> pl.DataFrame:
        with self._database.transaction() as transaction:
            return daily_values.read_daily_values(transaction, {station: days})[station]

    def adopt(self, station: str, rows: pl.DataFrame) -> None:
        """Store the values of a station that another shard looks after, from the first day on which they differ."""
        differing = rows.join(self.values_of(station), on=rows.columns, how="anti", nulls_equal=True)
        if differing.height:
            days = Period(int(instants(differing, "date").min()) - 1, ALL_DAYS.end)
            new = rows[days.rows(instants(rows, "date"))].with_columns(station=pl.lit(station))
            with self._database.transaction() as transaction:
                daily_values.write_daily_values(transaction, {station: days}, new)
            self.note_news()

    def compare(self, monitors: Iterable[StationMonitor], give_way: Callable[[], None] = lambda: None) -> bool:
        """Return whether any of these stations was compared. Their events are left to the scheduler."""
        waiting = sorted(self._plan(list(monitors)), key=lambda own: own.monitor.station.latitude)
        compared = False
        for batch in in_batches(waiting, lambda own: own.stop - own.read_from, _STATION_DAYS_PER_BATCH):
            with free_stations([own.monitor for own in batch]) as free:
                if len(free) < len(batch):
                    self.note_news()
                compared = compared or bool(free)
                self._compare([own for own in batch if own.monitor in free], give_way)
        return compared

    def _plan(self, monitors: Sequence[StationMonitor]) -> list[_Comparing]:
        with self._database.transaction() as transaction:
            table = daily_values.read_stations(transaction)
            places, stations = Places(table), table.rows_by_key("station", named=True, unique=True)
            outdated = {}
            for monitor in (monitor for monitor in monitors if monitor.id in stations):
                neighbours = places.candidates(monitor.station)
                names = (monitor.id, *neighbours) if len(neighbours) >= FEWEST_NEIGHBOURS else ()
                revisions = {name: stations[name]["revision"] for name in names}
                if list(revisions.items()) != list(monitor.metadata.compared_with.items()):
                    outdated[monitor] = revisions
            seen = {pair for monitor in outdated for pair in monitor.metadata.compared_with.items()}
            changed = daily_values.first_changed_days(transaction, seen) if seen else {}
        plans = []
        for monitor, revisions in outdated.items():
            before, first, last = (
                monitor.metadata.compared_with,
                stations[monitor.id]["first"],
                stations[monitor.id]["last"],
            )
            days = (
                [changed[pair] for pair in before.items() if pair in changed] if list(before) == list(revisions) else []
            )
            read_from, start = days_needed(min(max(min(days, default=first), first), last))
            plans.append(_Comparing(monitor, revisions, read_from, start, last + 1))
        return plans

    def _compare(self, batch: Sequence[_Comparing], give_way: Callable[[], None]) -> None:
        if not batch:
            return
        needed = Period(min(own.read_from for own in batch) - 1, max(own.stop for own in batch))
        with self._database.transaction() as transaction:
            values = daily_values.read_daily_values(
                transaction, {name: needed for own in batch for name in own.revisions}
            )
            days = {own.monitor.id: Period(own.read_from - 1, ALL_DAYS.end) for own in batch}
            stored = results.read_drift(transaction, days, results.of_statistics(CHECK_NAMES))

        @lru_cache(_CONVERTED_STATIONS)
        def values_of(name: str, first_day: int, stop_day: int) -> DailyValues:
            return DailyValues.of(values[name], first_day, stop_day)

        found: dict[_Comparing, Drift] = {}
        for own in batch:
            give_way()
            with isolated(own.monitor):
                found[own] = _judged(own, values_of, stored[own.monitor.id])
        self._store(found, stored)

    def _store(self, found: Mapping[_Comparing, Drift], stored: Mapping[str, Drift]) -> None:
        """Replace the verdicts, and have the events revised of each station that has or had an alert among them."""
        marks, parts = [], []
        for own, drift in found.items():
            monitor, comparisons = own.monitor, all_comparisons(own.monitor.station.layout)
            parts += [((monitor.id, name, comparisons[name].check.unit), series) for name, series in drift.items()]
            every = (*drift.values(), *stored[monitor.id].values())
            last_alert = max(
                (int(series.days[series.alert][-1]) for series in every if series.alert.any()), default=ALL_DAYS.start
            )
            monitor.extent = replace(monitor.extent, last_alert_day=max(monitor.extent.last_alert_day, last_alert))
            # The breaks rest on the neighbours too, and are searched for again if months have changed.
            is_long = monitor.extent.period.end - monitor.extent.period.start >= SHORTEST_RECORD * DAY
            if is_long and own.stop - own.start > _SEASON:
                marks.append(monitor.breaks_mark)
            if last_alert >= own.start or monitor.latest.open_events:
                origin = monitor.station.timeline.day_start(own.start)
                marks.append(Mark(monitor.id, Period(origin, monitor.extent.period.end), Stage.LATER_DAYS))
        with self._dirty.changing(marks) as transaction:
            days = {own.monitor.id: Period(own.start - 1, ALL_DAYS.end) for own in found}
            transaction.delete(Table.DRIFT, days, results.of_statistics(CHECK_NAMES))
            transaction.insert(Table.DRIFT, drift_rows(parts))
        StationMetadata.save(
            self._database, {own.monitor.metadata: StationMetadata.compared_values(own.revisions) for own in found}
        )


def _judged(own: _Comparing, values_of: Callable[[str, int, int], DailyValues], stored: Drift) -> Drift:
    if not own.revisions:
        return {}
    station, *neighbours = (values_of(name, own.read_from, own.stop) for name in own.revisions)
    earlier = {name: series[: int(series.days.searchsorted(own.start))] for name, series in stored.items()}
    return compare_with_neighbours(own.monitor.station, station, neighbours, earlier, own.start)
