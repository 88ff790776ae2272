"""The stations that a data folder serves under the present configuration."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack

from mastwatch.compute.model.groups import in_batches
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import ALWAYS
from mastwatch.engine.latest import read_latest
from mastwatch.engine.station import StationMonitor
from mastwatch.storage.database import Database
from mastwatch.storage.dirty import DirtyPeriods
from mastwatch.storage.journal import Journal
from mastwatch.storage.results import measure_extents
from mastwatch.storage.samples import SampleStore
from mastwatch.storage.station_metadata import StationMetadata

_STATIONS_PER_QUERY = 1000


class StationRegistry:
    def __init__(self, database: Database, dirty: DirtyPeriods) -> None:
        self._database, self._dirty = database, dirty
        self.stations: Mapping[str, StationMonitor] = {}
        """The stations by id. The mapping is replaced as a whole, so that other threads can iterate over it safely."""
        self._ever: dict[str, StationMonitor] = {}
        """All stations that were ever configured, so that one which comes back keeps its lock."""

    def configure(self, stations: Sequence[Station], now: int) -> None:
        """Serve these stations from now on. A station whose settings are unchanged keeps its state."""
        self._database.folder.remember_stations(station.settings for station in stations)
        for station in stations:
            self._ever[station.id] = self._ever.get(station.id) or StationMonitor(self._database, self._dirty, station)
        changed = [
            new
            for new in stations
            if new.id not in self.stations or self.stations[new.id].configured.settings != new.settings
        ]
        with ExitStack() as locks:
            for station in changed:
                locks.enter_context(self._ever[station.id].lock)
            self._load(changed, now)
            self.stations = {station.id: self._ever[station.id] for station in stations}

    def _load(self, stations: Sequence[Station], now: int) -> None:
        database, monitors = self._database, [self._ever[station.id] for station in stations]
        new = [monitor for monitor in monitors if monitor.id not in self.stations]
        StationMetadata.load(database, [monitor.metadata for monitor in new])
        Journal.load(database, [monitor.journal for monitor in new])
        SampleStore.load(database, [monitor.samples for monitor in new])
        with database.transaction() as transaction:
            extents = measure_extents(transaction, stations)
            newest = dict(
                transaction.select(
                    "recent", "epoch_us(max(time))", {monitor.id: ALWAYS for monitor in new}, "GROUP BY ALL"
                ).iter_rows()
            )
        for monitor, station, extent in zip(monitors, stations, extents, strict=True):
            monitor.configured, monitor.extent = station, extent
            monitor.apply_history()
        for member, monitor in enumerate(new):
            for stamp in (monitor.samples.newest_archived(), newest.get(member, ALWAYS.start)):
                if stamp in ALWAYS:
                    monitor.arrivals.note(stamp, now)
        for some in in_batches(monitors, lambda _: 1, _STATIONS_PER_QUERY):
            update_latest(database, some, now)


def update_latest(database: Database, monitors: Sequence[StationMonitor], now: int) -> None:
    with database.transaction() as transaction:
        found = read_latest(
            transaction, [monitor.station for monitor in monitors], [monitor.extent.period for monitor in monitors], now
        )
    for monitor, latest in zip(monitors, found, strict=True):
        monitor.latest = latest
