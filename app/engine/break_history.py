"""Read what the search for a station's breaks needs: its whole record, and its neighbours' daily wind."""

from datetime import datetime
from functools import lru_cache

from mastwatch.compute.estimates.roughness_record import RoughnessRecord, roughness_inputs
from mastwatch.compute.homogeneity.breaks import DECIDED_DAYS
from mastwatch.compute.homogeneity.evidence import Decisions
from mastwatch.compute.homogeneity.reference import REFERENCE_DISTANCE, REFERENCE_STATIONS, SHORTEST_RECORD
from mastwatch.compute.homogeneity.tables import BreakHistory
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.timeline import ALWAYS, Period
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.neighbours.choice import Places
from mastwatch.compute.neighbours.daily_values import DailyValues
from mastwatch.engine.station import StationMonitor
from mastwatch.storage.daily_values import read_daily_values, read_stations
from mastwatch.storage.journal import Entry, decided_day


def roughness_record(monitor: StationMonitor, period: Period) -> RoughnessRecord:
    """Read a station's roughness record. The last few are cached, since one page asks for several reports."""
    return _kept_record(monitor, period, monitor.latest.made)


@lru_cache(maxsize=3)
def _kept_record(monitor: StationMonitor, period: Period, _as_of: datetime) -> RoughnessRecord:
    return read_record(monitor, period)


def read_record(monitor: StationMonitor, period: Period = ALWAYS) -> RoughnessRecord:
    windows = monitor.results.read(Table.WINDOWS, period, roughness_inputs(monitor.station))
    return RoughnessRecord.of(monitor.station, windows)


def break_history(monitor: StationMonitor, record: RoughnessRecord | None = None) -> BreakHistory:
    """Return the break history of the whole record, so that the breaks do not depend on the period asked for."""
    record, neighbours = record or roughness_record(monitor, ALWAYS), []
    if len(record.days) and record.days[-1] - record.days[0] >= SHORTEST_RECORD:
        first, last = int(record.days[0]), int(record.days[-1])
        with monitor.database.transaction() as transaction:
            places = Places(read_stations(transaction))
            names = places.candidates(monitor.station, REFERENCE_STATIONS, REFERENCE_DISTANCE)
            rows = read_daily_values(transaction, dict.fromkeys(names, Period(first - 1, last))) if names else {}
        neighbours = [DailyValues.of(own, first, last + 1) for own in rows.values()]
    return BreakHistory.of(
        record, monitor.extent.period.end if len(record.days) else 0, neighbours, _decisions(monitor)
    )


def _decisions(monitor: StationMonitor) -> Decisions:
    """A later decision on a break replaces an earlier one near the same date."""
    decided: dict[int, str] = {}
    for row in monitor.journal.read(Entry.BREAK_CONFIRMED, Entry.BREAK_REJECTED):
        day = decided_day(row.subject)
        # A rejection stays beside a nearby confirmation, so that a break that was moved is not found again.
        decided = {
            other: kind
            for other, kind in decided.items()
            if kind == Entry.BREAK_REJECTED or abs(other - day) > DECIDED_DAYS
        }
        decided[day] = row.kind
    wind_sensors = {sensor.id for sensor in monitor.station.sensors.values() if sensor.quantity is Quantity.WIND_SPEED}
    visits = (row.time for row in monitor.journal.read(Entry.MAINTENANCE) if row.subject in wind_sensors)
    return Decisions(
        maintenance=monitor.station.days_of(visits),
        confirmed=[day for day, kind in decided.items() if kind == Entry.BREAK_CONFIRMED],
        rejected=[day for day, kind in decided.items() if kind == Entry.BREAK_REJECTED],
    )
