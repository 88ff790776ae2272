"""Notify people and programs of events: once when each is raised, and once when it clears."""

import asyncio
import hashlib
import json
import logging
import re
import threading
import time
from collections.abc import Awaitable, Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from zoneinfo import ZoneInfo

from mastwatch.answers.rows import EventRow
from mastwatch.answers.visits import visits
from mastwatch.compute.errors import MastwatchError, needs_extra
from mastwatch.compute.model.timeline import to_datetime
from mastwatch.config.model import Config, Recipient, reveal
from mastwatch.engine.describe import describe
from mastwatch.engine.monitor import now
from mastwatch.engine.station import StationMonitor
from mastwatch.ingest.mqtt.subscriber import Subscriber
from mastwatch.service.notice_text import Message, event_message, visits_message
from mastwatch.storage.station_metadata import SentEvents

log = logging.getLogger(__name__)

_LONGEST_DELAY, _DEADLINE_SECONDS = 600, 30
_MORNING = 7
"""The hour of the day from which the list of visits is due."""


@dataclass(frozen=True)
class Notice:
    station: StationMonitor
    state: str
    """`raised` or `cleared`."""
    event: EventRow


@dataclass
class Channel:
    """One destination for notifications.

    Its sent notifications are stored, so that a restart neither repeats nor loses one.
    """

    label: str
    """A name without secrets, which can be logged."""
    key: str
    send: Callable[[Notice | Message], Awaitable[bool]]
    recipient: Recipient | None = None
    """The settings of a person, who by default gets only the events that need a visit.

    A program has none, and gets all.
    """
    failures: int = 0
    _delay: float = 1
    _next_try: float = 0

    async def _deliver(self, notice: Notice | Message) -> bool:
        """Send unless the wait after a failure is still running, and return whether it has arrived."""
        if time.monotonic() < self._next_try:
            return False
        if await self.send(notice):
            self._delay = 1
            return True
        log.warning("Could not notify %s. Trying again in %g s.", self.label, self._delay)
        self.failures, self._next_try = self.failures + 1, time.monotonic() + self._delay
        self._delay = min(2 * self._delay, _LONGEST_DELAY)
        return False

    async def send_due(self, stations: Iterable[StationMonitor], dashboard: str | None) -> None:
        own = [station for station in stations if not self.recipient or self.recipient.covers(station.id)]
        if self.recipient and self.recipient.send != "events":
            await self._send_visits(own, dashboard, weekly=self.recipient.send == "weekly")
        else:
            for station in own:
                await self._catch_up(station)

    async def _send_visits(self, stations: Sequence[StationMonitor], dashboard: str | None, *, weekly: bool) -> None:
        """Send the list of visits if it is due.

        The first station's time zone defines the morning, and its metadata has the last list.
        """
        if not stations:
            return
        first, moment = stations[0], now()
        day = (to_datetime(moment).astimezone(ZoneInfo(first.station.timezone)) - timedelta(hours=_MORNING)).date()
        due = (day - timedelta(days=day.weekday() * weekly)).isoformat()
        if first.metadata.last_list_of_visits(self.key) != due:
            ranked = visits((describe(station, moment) for station in stations), to_datetime(moment))
            if await self._deliver(visits_message(ranked, dashboard)):
                await asyncio.to_thread(first.metadata.note_list_of_visits, self.key, due)

    async def _catch_up(self, monitor: StationMonitor) -> None:
        for notice, sent_notifications in self._due(monitor):
            if not await self._deliver(notice):
                return
            await asyncio.to_thread(monitor.metadata.save_sent_notifications, self.key, sent_notifications)

    def _due(self, monitor: StationMonitor) -> Iterator[tuple[Notice, SentEvents]]:
        """Yield each notification that is due, with the record of sent notifications that follows from it.

        A fault goes by its kind and sensors, so that a history which moves its dates does not make it new.
        """
        sent_notifications = monitor.metadata.sent_notifications(self.key)
        current = {_fault_key(event): event for event in monitor.latest.open_events}
        sends_all = monitor.station.alerts.send == "all" or not self.recipient
        for key in sorted(sent_notifications.keys() - current.keys()):
            event = sent_notifications.pop(key)
            # An event that another sensor has joined is told again under its new name, and is not over.
            if all(event.id != other.id for other in current.values()):
                yield Notice(monitor, "cleared", event), sent_notifications
        for key in sorted(current.keys() - sent_notifications.keys()):
            if sends_all or current[key].needs_visit:
                sent_notifications[key] = current[key]
                yield Notice(monitor, "raised", sent_notifications[key]), sent_notifications


def _fault_key(event: EventRow) -> str:
    """Return the key that identifies a fault. One sensor can be beyond several limits at once."""
    return f"{event.kind} {event.sensors}" + (f" {event.evidence}" if event.kind == "limit" else "")


def apprise_channels(config: Config) -> list[Channel]:
    recipients = {
        f"notify[{number}]": Recipient.model_construct(url=url) for number, url in enumerate(config.notify, 1)
    }
    recipients |= {f"recipients[{number}]": recipient for number, recipient in enumerate(config.recipients, 1)}
    return [_apprise_channel(label, recipient, config.dashboard.address) for label, recipient in recipients.items()]


def _as_webhook(url: str) -> str:
    """Return Apprise's form of a web address. Apprise passes on only those parameters whose names begin with a dash."""
    address, _, query = re.sub(r"^http(s?)://", r"json\1://", url).partition("?")
    passed_on = [f"-{pair}" for pair in query.split("&") if pair[:1] not in ("", "+", "-", ":")]
    return f"{address}?{'&'.join([query, *passed_on])}" if query else address


class _Attempts:
    """Runs blocking calls with a deadline, in a thread that does not keep the service from stopping."""

    def __init__(self) -> None:
        self._thread: threading.Thread | None = None

    async def make(self, call: Callable[[], object]) -> bool:
        """Return whether the call succeeded in time. None is begun while an earlier one still hangs."""
        if self._thread and self._thread.is_alive():
            return False
        results: list[object] = []
        self._thread = threading.Thread(target=lambda: results.append(call()), daemon=True)
        self._thread.start()
        deadline = time.monotonic() + _DEADLINE_SECONDS
        while self._thread.is_alive() and time.monotonic() < deadline:  # noqa: ASYNC110
            await asyncio.sleep(0.02)
        return any(results)


def _apprise_channel(label: str, recipient: Recipient, dashboard: str | None) -> Channel:
    with needs_extra("notify", "Sending notifications"):
        import apprise
    # Its log can hold parts of the URL, and those are secret.
    logging.getLogger("apprise").disabled = True
    sender, url, attempts = apprise.Apprise(), reveal(recipient.url), _Attempts()
    # A web address that is no known service's is a webhook.
    if not sender.add(url) and not sender.add(_as_webhook(url)):
        raise MastwatchError(f"{label} is not a URL that Apprise knows. A webhook is written like json://host/path.")

    async def send(notice: Notice | Message) -> bool:
        if isinstance(notice, Notice):
            notice = event_message(
                describe(notice.station, now()), notice.event, dashboard, is_raised=notice.state == "raised"
            )
        kind = apprise.NotifyType.WARNING if notice.is_warning else apprise.NotifyType.SUCCESS
        # Declared as text, it is escaped for services that speak HTML or Markdown.
        return await attempts.make(partial(sender.notify, notice.body, notice.title, kind, apprise.NotifyFormat.TEXT))

    identity = url if recipient.send == "events" else f"{url} {recipient.send} {recipient.stations}"
    return Channel(label, hashlib.sha256(identity.encode()).hexdigest()[:8], send, recipient)


def mqtt_channel(subscriber: Subscriber, topic: str) -> Channel:
    async def send(notice: Notice | Message) -> bool:
        assert isinstance(notice, Notice), "Only a recipient gets a list of visits."
        payload = json.dumps({"station": notice.station.id, "state": notice.state, **dict(notice.event)})
        return await subscriber.publish(f"{topic}/{notice.station.id}/events", payload, retain=False)

    return Channel("the broker", "mqtt", send)
