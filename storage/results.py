"""What is derived from the samples, and can be made again from them."""

import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from mastwatch.compute.aggregate.checks import INCOMPLETE, Flag
from mastwatch.compute.aggregate.statistics import first_windows
from mastwatch.compute.aggregate.summaries import from_windows
from mastwatch.compute.model.amendment import Amendment
from mastwatch.compute.model.columns import Table, column_key, no_rows, schema
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import ALWAYS, TIME, Period, instants, to_datetime
from mastwatch.compute.observed.model_state import NO_MEMORY, State, to_state
from mastwatch.storage.changes import KEYS, MEMORY
from mastwatch.storage.database import Database, among, quoted
from mastwatch.storage.held import Bounds, Held, Rows, select

_SQL_TYPES = {
    pl.Float64(): "DOUBLE",
    pl.Int64(): "BIGINT",
    pl.String(): "VARCHAR",
    pl.Boolean(): "BOOLEAN",
    pl.Date(): "DATE",
    TIME: "TIMESTAMPTZ",
}
_ROWS_AT_ONCE = 20_000
_FIRST, _LAST = "(first)", "(last)"


def add_columns(database: Database, stations: Iterable[Station]) -> None:
    """Give the tables every column that these stations fill. None is ever taken away."""
    stations = list(stations)
    with database.transaction() as transaction:
        for table in (Table.WINDOWS, Table.DAYS, Table.DRIFT, Table.EVENTS):
            present = {column_key(name) for name in transaction.query(f"SELECT * FROM {table} LIMIT 0").columns}
            for name, dtype in {
                name: dtype for station in stations for name, dtype in schema(station, table).items()
            }.items():
                if column_key(name) not in present:
                    transaction.execute(f"ALTER TABLE {table} ADD COLUMN {quoted(name)} {_SQL_TYPES[dtype]}")
                    present.add(column_key(name))


class ResultStore:
    """One station's rows. Only one thread at a time may change them."""

    def __init__(self, database: Database, station: Station) -> None:
        self._database, self.station = database, station
        # Finding the extent, and when each sensor began, scans every station's windows. So they are kept up.
        self._extent: Period | None = None
        self._measuring = threading.Lock()
        self.rows = Rows(database, station.id)

    def adopt(self, station: Station, amendments: Iterable[Amendment]) -> None:
        """Go on with this `station`, which has the same sensors, and with these `amendments` in force."""
        with self._measuring:
            self.station = station.with_history(replace(self.station.history, amendments=tuple(amendments)))

    def _bounds(self, table: str, period: Period) -> Bounds:
        if KEYS[table] == "date":
            timeline = self.station.timeline
            return timeline.day(period.start + 1) - 1, timeline.day(period.end)
        return period.start, period.end

    def _no_rows(self, table: str) -> pl.DataFrame:
        return NO_MEMORY if table == MEMORY else no_rows(self.station, Table(table))

    def _with_later_sensors(self, windows: pl.DataFrame) -> pl.DataFrame:
        """A sensor that was added to the configuration after a window was stored is missing from it."""
        present = set(windows.columns)
        for sensor in self.station.sensors:
            for part, value in (("check", INCOMPLETE), ("flag", int(Flag.MISSING)), ("count", 0)):
                name, telling = f"{sensor}_{part}", f"{sensor}_{'flag' if part == 'flag' else 'count'}"
                if {name, telling} <= present and windows[telling].has_nulls():
                    windows = windows.with_columns(
                        pl.when(pl.col(telling).is_null()).then(pl.lit(value)).otherwise(name).alias(name)
                    )
        return windows

    def read(self, table: Table, period: Period = ALWAYS, names: Sequence[str] | None = None) -> pl.DataFrame:
        empty = no_rows(self.station, table)
        rows = self.rows.select(table, self._bounds(table, period), empty[list(names)] if names else empty)
        return self._with_later_sensors(rows) if table is Table.WINDOWS else rows

    def windows(self, period: Period, names: Sequence[str] | None = None) -> Iterator[pl.DataFrame]:
        """The windows of `period`, a few months at a time."""
        period &= self.extent()
        step = _ROWS_AT_ONCE * self.station.window
        for start in range(period.start, period.end, step):
            yield self.read(Table.WINDOWS, Period(start, start + step) & period, names)

    def extent(self) -> Period:
        """The period from the first window to the last; empty if there is none."""
        with self._measuring:
            if self._extent is None:
                self._extent = self._measured(_ends(self._database, [self.station]).get(self.station.id, {}))
            return self._extent

    def _measured(self, ends: Mapping[str, int | None]) -> Period:
        timeline, first, last = self.station.timeline, ends.get(_FIRST), ends.get(_LAST)
        began = {name: end for name in self.station.sensors if (end := ends.get(column_key(name).decode())) is not None}
        starts = timeline.window_starts(np.array(list(began.values()), dtype=np.int64))
        self._note_began(dict(zip(began, starts.tolist(), strict=True)))
        return Period(0, 0) if first is None or last is None else timeline.whole_windows(Period(first - 1, last))

    def _note_began(self, began: Mapping[str, int]) -> None:
        if began != self.station.history.began:
            self.station = self.station.with_history(replace(self.station.history, began=began))

    def _keep_up(self, old: Period, period: Period, windows: pl.DataFrame) -> Period | None:
        """The extent, now that `period` has these `windows`. None if it has to be measured again."""
        began, found = self.station.history.began or {}, first_windows(self.station, windows)
        if any(period.start <= start < period.end and name not in found for name, start in began.items()):
            return None
        self._note_began({**began, **found, **{name: start for name, start in began.items() if start < period.start}})
        new = self.station.timeline.whole_windows(Period.around(instants(windows)))
        start = old.start if old and old.start < period.start else new.start
        return Period(start, old.end if old and old.end > period.end else new.end)

    def last_window(self, until: int) -> Period | None:
        """The latest that ends by then."""
        end: int | None = extent.end if (extent := self.extent()) else None
        if end is not None and end > until:
            end = self.rows.last_key(Table.WINDOWS, (ALWAYS.start, until))
        return None if end is None else self.station.timeline.whole_windows(Period(end - 1, end))

    def summary(self, period: Period) -> pl.DataFrame:
        """The stored statistics of every sensor, also of one that is no longer configured."""
        sql = "SELECT * FROM windows WHERE station = ? AND time > ? AND time <= ? ORDER BY time"
        windows = self._database.query(sql, self.station.id, to_datetime(period.start), to_datetime(period.end))
        return from_windows(windows, (name for sensor in self.station.sensors.values() for name in sensor.ids))

    def last_memory(self, before_day: int) -> tuple[int | None, State]:
        """The latest finished day before this one, and what had been learned by its end."""
        day = self.rows.last_key(MEMORY, (self._bounds(MEMORY, ALWAYS)[0], before_day - 1))
        return day, {} if day is None else to_state(self.rows.select(MEMORY, (day - 1, day), NO_MEMORY))

    def replace(self, period: Period, derived: Mapping[str, pl.DataFrame] | None) -> None:
        """Make these the results of `period`, which is whole days, all at once."""
        tables = (Table.WINDOWS, Table.DAYS, Table.DRIFT, MEMORY)
        self._replace(period, derived or {table: self._no_rows(table) for table in tables})
        with self._measuring:
            old, self._extent = self._extent, None
            if old is not None and derived:
                self._extent = self._keep_up(old, period, derived[Table.WINDOWS])
            elif old is not None and not old & period:
                self._extent = old
            if self._extent is None:
                self.rows.write_held()  # Or they would be left out when it is measured.

    def replace_events(self, events: pl.DataFrame) -> None:
        self._replace(ALWAYS, {Table.EVENTS: events})

    def _replace(self, period: Period, tables: Mapping[str, pl.DataFrame]) -> None:
        self.rows.replace(tables, {table: self._bounds(table, period) for table in tables})

    # Work for many stations at once

    @staticmethod
    def hold(stores: Sequence["ResultStore"], since: Mapping[str, int]) -> None:
        """From now on, keep the rows of each table `since` an instant in memory, with the changes to them."""
        database, by_id = stores[0]._database, {store.station.id: store for store in stores}
        if unmeasured := [store for store in stores if store._extent is None]:
            ends = _ends(database, [store.station for store in unmeasured])
            for store in unmeasured:
                with store._measuring:
                    store._extent = store._measured(ends.get(store.station.id, {}))
        held: dict[str, dict[str, Held]] = {name: {} for name in by_id}
        for table, start in since.items():
            bounds = min(store._bounds(table, Period(start=start)) for store in stores)
            empty = {name: store._no_rows(table) for name, store in by_id.items()}
            for name, rows in select(database, table, (bounds[0], bounds[1] + 1), empty).items():
                store = by_id[name]
                is_whole = not store.extent() or store.extent().start >= start
                floor = store._bounds(table, ALWAYS)[0] if is_whole else bounds[0]
                held[name][table] = Held(table, floor, rows)
        for name, store in by_id.items():
            store.rows.held = held[name]

    def let_go(self, *, written: bool) -> None:
        """Unless the changes that were held have been `written`, they are forgotten."""
        with self._measuring:
            self.rows.held = {}
            if not written:
                self._extent = None


def _ends(database: Database, stations: Sequence[Station]) -> dict[str, dict[str, int | None]]:
    """By station, the ends of its first and last window, and of the first with each sensor."""
    sensors = {column_key(name).decode() for station in stations for name in station.sensors}
    firsts = "".join(
        f", epoch_us(min(time) FILTER ({quoted(f'{name}_count')} > 0)) AS {quoted(name)}" for name in sensors
    )
    outermost = f"epoch_us(min(time)) AS {quoted(_FIRST)}, epoch_us(max(time)) AS {quoted(_LAST)}"
    sql = f"SELECT station, {outermost}{firsts} FROM windows WHERE {among(len(stations))} GROUP BY station"
    rows = database.query(sql, *(station.id for station in stations))
    return {row.pop("station"): row for row in rows.iter_rows(named=True)}
