"""The tables of results, which can all be derived again from the samples. Each function serves many stations."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from itertools import pairwise

import numpy as np
import polars as pl

from mastwatch.compute.aggregate.sensor_windows import EDDY_FIELDS, SensorWindows, fields_behind, fields_of
from mastwatch.compute.aggregate.summaries import with_readings
from mastwatch.compute.arrays import FloatArray, IntArray
from mastwatch.compute.drift.series import Drift, DriftSeries
from mastwatch.compute.events.event import Event
from mastwatch.compute.frames import to_frame
from mastwatch.compute.model.amendment import Proposal
from mastwatch.compute.model.columns import Table, storage_key, stored_names
from mastwatch.compute.model.groups import Groups
from mastwatch.compute.model.sensor_columns import sensor_columns
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import ALWAYS, DAY, NEVER, TIME, Period, instants, time_series
from mastwatch.compute.observed.model_state import State
from mastwatch.storage.database import Database
from mastwatch.storage.held import CREATE_HELD
from mastwatch.storage.schema import DAILY_VALUES, PROPOSAL_TYPE, SENSOR_WINDOWS, STORED_COLUMNS
from mastwatch.storage.transaction import Transaction, literal, quoted

MODEL_STATE = "model_state"
ALL_DAYS = Period(ALWAYS.start // DAY, ALWAYS.end // DAY)
"""A period of a table whose key is a date is in days, not in instants."""
_EVENT_TIMES = ("started", "raised", "cleared", "acknowledged")


def add_columns(database: Database) -> None:
    """Give the tables any columns that this version has added. No column is ever removed."""
    with database.transaction() as transaction:
        present = set(transaction.query("SELECT table_name, column_name FROM duckdb_columns()").iter_rows())
        transaction.execute(f"CREATE TABLE IF NOT EXISTS {DAILY_VALUES} (station VARCHAR, date DATE)")
        transaction.execute(CREATE_HELD)
        for table, columns in STORED_COLUMNS.items():
            for name in (name for name in columns if (table, name) not in present):
                transaction.execute(f"ALTER TABLE {table} ADD COLUMN {quoted(name)} {columns[name]}")


@dataclass(frozen=True)
class Extent:
    """A summary of a station's stored results. Measuring it scans the tables, so it is kept in memory."""

    period: Period = NEVER
    """The period from the first window to the last, which is empty if there is none."""
    began: Mapping[str, int] = field(default_factory=dict)
    last_alert_day: int = ALL_DAYS.start
    """No drift statistic is in alert after this day."""


def measure_extents(transaction: Transaction, stations: Sequence[Station]) -> list[Extent]:
    always, all_days = ({station.id: period for station in stations} for period in (ALWAYS, ALL_DAYS))
    ends = transaction.select(Table.WINDOWS, "epoch_us(min(time)), epoch_us(max(time))", always, "GROUP BY ALL")
    firsts = transaction.select(SENSOR_WINDOWS, "sensor, epoch_us(min(time))", always, 'AND "count" > 0 GROUP BY ALL')
    alerts = transaction.select(
        Table.DRIFT, "max(date) - DATE '1970-01-01'", all_days, "AND state = 'alert' GROUP BY ALL"
    )
    periods = {member: Period(first - 1, last) for member, first, last in ends.iter_rows()}
    first_ends, last_alerts = {(member, key): end for member, key, end in firsts.iter_rows()}, dict(alerts.iter_rows())
    extents = []
    for member, station in enumerate(stations):
        whole = station.timeline.whole_windows
        began = {
            name: whole(Period(end - 1, end)).start
            for name in station.sensors
            if (end := first_ends.get((member, storage_key(name)))) is not None
        }
        extents.append(
            Extent(whole(periods[member]), began, last_alerts.get(member, ALL_DAYS.start))
            if member in periods
            else Extent()
        )
    return extents


def last_keys(
    transaction: Transaction, table: str, periods: Mapping[str, Period], *, usually_within: int
) -> dict[str, int]:
    """Return each station's last time or day in its period, if it has one. The period's end is searched first."""
    found: dict[str, int] = {}
    near = {name: period & Period(period.end - usually_within, period.end) for name, period in periods.items()}
    for searched in (near, {name: period for name, period in periods.items() if period != near[name]}):
        if missing := {name: period for name, period in searched.items() if period and name not in found}:
            rows = transaction.select(table, f"max({transaction.key_of(table)}) AS last", missing, "GROUP BY ALL")
            found |= zip(pl.Series(list(missing))[rows["member"]], instants(rows, "last").tolist(), strict=True)
    return found


def read_rows(
    transaction: Transaction, table: Table, names: Iterable[str], periods: Mapping[str, Period]
) -> pl.DataFrame:
    """Return these columns of a table, in order of `member`, which is a station's position in `periods`, and time."""
    key, names = transaction.key_of(table), list(names)
    extra = [name for name in names if name not in STORED_COLUMNS[table]]
    fixed = [name for name in dict.fromkeys((key, *names)) if name not in extra]
    # DuckDB would take names that differ in case for one, so the columns are named afterwards.
    listed = [
        *map(quoted, fixed),
        *(f"extra[{literal(storage_key(name))}] AS extra_{number}" for number, name in enumerate(extra)),
    ]
    rows = transaction.select(table, ", ".join(listed), periods)
    rows.columns = ["member", *fixed, *extra]
    order = ["member", key, *(["statistic"] if "statistic" in fixed else [])]
    return rows if len(periods) == 1 and len(order) == 2 and rows[key].is_sorted() else rows.sort(order)


def read_sensor_windows(
    transaction: Transaction,
    stations: Sequence[Station],
    rows: pl.DataFrame,
    names: Collection[str] | None = None,
    only: Sequence[str] | None = None,
) -> list[SensorWindows]:
    """Return the fields with these `names` for each station's `rows` of `read_rows`.

    The arrays have a row for each of the station's sensors, or `only` for those with these ids.
    """
    sensors = [list(station.sensors if only is None else only) for station in stations]
    wanted_fields = [fields_of(station) if names is None else list(names) for station in stations]
    names = list(dict.fromkeys(name for own in wanted_fields for name in own))
    members, times = rows["member"].to_numpy(), instants(rows)
    edges = np.searchsorted(members, np.arange(len(stations) + 1)).tolist()
    found = SensorWindows.blank(times, max(map(len, sensors)), list(names))
    if len(times) and names:
        periods = {
            station.id: Period(int(times[first]) - 1, int(times[stop - 1]))
            if stop > first
            else Period(int(times[0]), int(times[0]))
            for station, (first, stop) in zip(stations, pairwise(edges), strict=True)
        }
        slots = [
            (station.id, storage_key(name), slot)
            for station, ids in zip(stations, sensors, strict=True)
            for slot, name in enumerate(ids)
        ]
        listed = ", ".join(["slot", "time", *map(quoted, names)])
        stored = transaction.select(
            SENSOR_WINDOWS, listed, periods, slots=pl.DataFrame(slots, ["station", "sensor", "slot"], orient="row")
        )
        keys, wanted = times, instants(stored)
        if len(stations) > 1:
            stride = int(times.max() - times.min()) + 1
            keys, wanted = members * stride + keys, stored["member"].to_numpy() * stride + wanted
        row = np.searchsorted(keys, wanted)
        has_window = keys[row] == wanted
        stored = stored if has_window.all() else stored.filter(has_window)
        cell = stored["slot"].to_numpy() * len(times) + row[has_window]
        for name in names:
            found.fields[name].ravel()[cell] = stored[name].to_numpy()
    return [
        SensorWindows(times[first:stop], {name: found.fields[name][: len(ids), first:stop] for name in own})
        for ids, own, (first, stop) in zip(sensors, wanted_fields, pairwise(edges), strict=True)
    ]


def read_states(transaction: Transaction, days: Mapping[str, int]) -> dict[str, State]:
    """Return each station's model state as its day left it."""
    rows = transaction.select(MODEL_STATE, "name, state", {name: Period(day - 1, day) for name, day in days.items()})
    values, stops = rows["state"].explode().to_numpy(), rows["state"].list.len().cum_sum().to_list()
    states: list[dict[str, FloatArray]] = [{} for _ in days]
    for (member, name), first, stop in zip(rows[:, :2].iter_rows(), [0, *stops], stops, strict=False):
        states[member][name] = values[first:stop]
    return dict(zip(days, states, strict=True))


def of_statistics(names: Iterable[str]) -> str:
    """Return the SQL condition for these rows of `drift`."""
    return f"statistic IN ({', '.join(map(literal, names))})"


def read_drift(transaction: Transaction, days: Mapping[str, Period], where: str = "true") -> dict[str, Drift]:
    rows = transaction.select(Table.DRIFT, "drift.* EXCLUDE (station, unit)", days, f"AND {where}")
    rows = rows.sort("member", "statistic", "date")
    every, runs = (
        DriftSeries.from_table(rows),
        Groups.of(rows.select(pl.struct("member", "statistic").rle_id()).to_series().to_numpy()),
    )
    found: list[dict[str, DriftSeries]] = [{} for _ in days]
    for run, (member, name) in enumerate(rows[runs.edges[:-1]].select("member", "statistic").iter_rows()):
        found[member][name] = every[runs.rows(run)]
    return dict(zip(days, found, strict=True))


def read_events(
    transaction: Transaction, stations: Collection[str], *, only_open: bool = False
) -> dict[str, list[Event]]:
    rows = transaction.select(
        Table.EVENTS, "events.*", dict.fromkeys(stations, ALWAYS), "AND cleared IS NULL" * only_open
    )
    found: list[list[Event]] = [[] for _ in stations]
    for row in rows.sort("raised", "id").with_columns(pl.col(_EVENT_TIMES).to_physical()).iter_rows(named=True):
        row |= {name: tuple(row[name] or ()) for name in ("sensors", "evidence")}
        if proposal := row["proposal"]:  # Format 2 could store one that validation refuses.
            row["proposal"] = Proposal.model_construct(**proposal | {"sensors": tuple(proposal["sensors"])})
        found[row["member"]].append(Event(**{part.name: row[part.name] for part in fields(Event)}))
    return dict(zip(stations, found, strict=True))


def write_events(transaction: Transaction, events: Mapping[str, Sequence[Event]]) -> None:
    """Replace all the events of these stations."""
    transaction.delete(Table.EVENTS, dict.fromkeys(events, ALWAYS))
    rows = [
        {**vars(event), "station": station, "proposal": event.proposal and event.proposal.model_dump_json()}
        for station, own in events.items()
        for event in own
    ]
    if rows:
        table = pl.DataFrame(rows, infer_schema_length=None, strict=False).with_columns(
            pl.col(_EVENT_TIMES).cast(pl.Int64).cast(TIME)
        )
        transaction.insert(
            Table.EVENTS, table.fill_nan(None), f"* REPLACE (proposal::JSON::{PROPOSAL_TYPE} AS proposal)"
        )


def insert_rows(transaction: Transaction, table: Table, rows: pl.DataFrame) -> None:
    """Insert rows of `windows` or `days`, with the columns that are not every station's in `extra`."""
    extra = [name for name in rows.columns if name != "station" and name not in STORED_COLUMNS[table]]
    listed = f"* EXCLUDE ({', '.join(map(quoted, extra))})" if extra else "*"
    entries = ", ".join(f"{literal(storage_key(name))}: {quoted(name)}" for name in extra)
    transaction.insert(table, rows, f"{listed}, MAP {{{entries}}} AS extra")


def insert_sensor_windows(transaction: Transaction, windows: Sequence[tuple[Station, SensorWindows]]) -> None:
    for names in {frozenset(own.fields) for _, own in windows}:
        _insert_alike(transaction, [(station, own) for station, own in windows if own.fields.keys() == names], names)


def _insert_alike(
    transaction: Transaction, windows: Sequence[tuple[Station, SensorWindows]], names: Iterable[str]
) -> None:
    labels = [(station.id, storage_key(name)) for station, _ in windows for name in station.sensors]
    sizes = [len(own) for station, own in windows for _ in station.sensors]
    if sum(sizes):
        times: IntArray = np.concatenate([own.times for station, own in windows for _ in station.sensors])
        values = {name: np.concatenate([own.fields[name].ravel() for _, own in windows]) for name in names}
        keys = pl.DataFrame(labels, ["station", "sensor"], orient="row")[np.repeat(np.arange(len(sizes)), sizes)]
        transaction.insert(SENSOR_WINDOWS, keys.hstack(to_frame({"time": time_series(times), **values})))


@dataclass(frozen=True)
class ResultReader:
    """Reads one station's results as wide tables, with integer flags and lists."""

    database: Database
    station: Station

    def read(self, table: Table, period: Period = ALWAYS, names: Sequence[str] | None = None) -> pl.DataFrame:
        station, names = self.station, list(names or stored_names(self.station, table))
        with self.database.transaction() as transaction:
            if table is not Table.WINDOWS:
                return read_rows(transaction, table, names, {station.id: station.timeline.days_in(period)})[names]
            of_sensors = {name: place for name in names if (place := sensor_columns(station).get(name))}
            rows = read_rows(
                transaction, table, (name for name in names if name not in of_sensors), {station.id: period}
            )
            needed = {field for _, statistic in of_sensors.values() for field in fields_behind(statistic)}
            slots, ids = sorted({slot for slot, _ in of_sensors.values()}), list(station.sensors)
            (windows,) = read_sensor_windows(transaction, [station], rows, needed, [ids[slot] for slot in slots])
        values = {name: windows.statistic(own, slots.index(slot)) for name, (slot, own) in of_sensors.items()}
        return rows.with_columns(to_frame(values))[names]

    def check_counts(self, period: Period) -> pl.DataFrame:
        """Count the `windows` by `sensor`, `check` and `fault`, and give the `first` and `last` time of each group."""
        listed = 'sensor, "check", fault, count(*) AS windows, min(time) AS first, max(time) AS last'
        with self.database.transaction() as transaction:
            return transaction.select(SENSOR_WINDOWS, listed, {self.station.id: period}, "GROUP BY ALL")

    def events(self) -> list[Event]:
        with self.database.transaction() as transaction:
            return read_events(transaction, [self.station.id])[self.station.id]

    def summary(self, period: Period) -> pl.DataFrame:
        """Return the stored statistics of every sensor, also of one that is no longer configured."""
        spelling = {storage_key(name): name for sensor in self.station.sensors.values() for name in sensor.ids}
        with self.database.transaction() as transaction:
            rows = transaction.select(
                SENSOR_WINDOWS, "sensor_windows.* EXCLUDE (station, fault)", {self.station.id: period}
            )
        rows, summary = rows.cast({"count": pl.Int64, "check": pl.Int64}), rows.select("time").unique().sort("time")
        for (key,), own in rows.drop("member").partition_by("sensor", as_dict=True, include_key=False).items():
            prefix = f"{spelling.get(key, key)}_"
            own = own if own["covariance"].count() else own.drop(EDDY_FIELDS)
            summary = summary.join(
                own.select("time", pl.exclude("time").name.prefix(prefix)), "time", "left", maintain_order="left"
            )
        return with_readings(summary)
