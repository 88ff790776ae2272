"""The faults that only the time of arrival can show: a station that has gone silent, and a clock that is off."""

from dataclasses import dataclass

from mastwatch.compute.events.event import Event
from mastwatch.compute.model.settings import format_duration
from mastwatch.compute.model.timeline import MINUTE, SECOND
from mastwatch.engine.events import live_events, raised_entry
from mastwatch.engine.station import StationMonitor
from mastwatch.ingest.mqtt.batch import Reception
from mastwatch.storage.journal import Entry, JournalRow

_CLOCK_LIMIT = 2 * MINUTE
_STEADY_WITHIN, _STEADY_FOR = 30 * SECOND, 3 * MINUTE
"""A clock is wrong if its offset stays this steady for this long. The delay of a backlog shrinks instead."""


@dataclass
class LiveAlerts:
    monitor: StationMonitor
    _open: set[str] | None = None
    _offset: tuple[int, int] | None = None
    """Return the steady offset of the stamps from their arrival, and the time at which it began."""

    def check(self, reception: Reception | None, now: int, *, listening_since: int) -> None:
        monitor, station = self.monitor, self.monitor.station
        is_unheard = monitor.arrivals.newest is None and not reception
        if not monitor.metadata.streams and not is_unheard:
            self._clear("silent", now)  # Its records are imported, so silence means nothing.
            return
        limit = station.alerts.silent_after or max(5 * MINUTE, 3 * station.interval)
        last = reception.received if reception else min(monitor.arrivals.newest or listening_since, now)
        if now - max(last, listening_since) > limit:
            message = f"No message for {format_duration(limit)} or more. Check the logger, its power and its link."
            if is_unheard:
                message = "Nothing has ever been received from it. Check the logger, and the station's id and topics."
            self._raise(Event("silent", (), last, now, None, message))
        elif reception and now - last <= limit:
            self._clear("silent", now)
        if reception and reception.ahead is not None:
            self._check_clock(reception, reception.ahead, now)

    def _check_clock(self, reception: Reception, ahead: int, now: int) -> None:
        if not self._offset or abs(ahead - self._offset[0]) > _STEADY_WITHIN:
            self._offset = ahead, reception.received
        limit, since = _CLOCK_LIMIT + self.monitor.station.interval, self._offset[1]
        if abs(ahead) < limit / 2:
            self._clear("clock", now)
        elif abs(ahead) > limit and reception.received - since >= _STEADY_FOR:
            minutes = ahead / MINUTE
            message = (
                f"Stamps are steadily {abs(minutes):.0f} min {'ahead of' if minutes > 0 else 'behind'} their arrival. "
                "Check the logger's clock, this machine's, and clock.timezone in the configuration."
            )
            self._raise(Event("clock", (), since, now, None, message, magnitude=round(minutes, 1), unit="min"))

    def _open_kinds(self) -> set[str]:
        if self._open is None:
            self._open = {event.kind for event in live_events(self.monitor.journal) if event.cleared is None}
        return self._open

    def _raise(self, event: Event) -> None:
        if event.kind not in self._open_kinds():
            self.monitor.journal.add(raised_entry(event))
            self._open_kinds().add(event.kind)
            self.monitor.revise_events()

    def _clear(self, kind: str, now: int) -> None:
        if kind in self._open_kinds():
            self.monitor.journal.add(JournalRow(now, Entry.CLEARED, kind))
            self._open_kinds().remove(kind)
            self.monitor.revise_events()
