"""Notify people and programs of events: once when each is raised, and once when it clears."""

import asyncio
import hashlib
import json
import logging
import re
import time
from collections.abc import Awaitable, Callable, Iterable, Iterator
from dataclasses import dataclass

from pydantic import SecretStr

from mastwatch.answers.rows import EventRow
from mastwatch.compute.errors import MastwatchError, needs_extra
from mastwatch.config.model import reveal
from mastwatch.engine.station import StationMonitor
from mastwatch.ingest.mqtt.subscriber import Subscriber
from mastwatch.storage.station_metadata import SentEvents

log = logging.getLogger(__name__)

_LONGEST_DELAY = 600


@dataclass(frozen=True)
class Notice:
    station: str
    name: str
    state: str
    """`raised` or `cleared`."""
    event: EventRow

    @property
    def title(self) -> str:
        return f"{self.name}: {self.event.title} {self.state}"


@dataclass
class Channel:
    """One destination for notifications.

    What it has been told is kept in the database, so a restart neither repeats nor loses a notice.
    """

    label: str
    """Safe to log."""
    key: str
    send: Callable[[Notice], Awaitable[bool]]
    is_for_people: bool = True
    """They are spared the notes, unless they ask. A program gets all."""
    failures: int = 0
    _delay: float = 1
    _next_try: float = 0

    async def catch_up(self, monitor: StationMonitor) -> None:
        for notice, sent_notifications in self._due(monitor):
            if time.monotonic() < self._next_try:
                return
            if not await self.send(notice):
                log.warning("Could not notify %s. Trying again in %g s.", self.label, self._delay)
                self.failures, self._next_try = self.failures + 1, time.monotonic() + self._delay
                self._delay = min(2 * self._delay, _LONGEST_DELAY)
                return
            self._delay = 1
            await asyncio.to_thread(monitor.metadata.save_sent_notifications, self.key, sent_notifications)

    def _due(self, monitor: StationMonitor) -> Iterator[tuple[Notice, SentEvents]]:
        """Yield each notification that is due, with the record of sent notifications that follows from it.

        A fault goes by its kind and sensors, so that a history which moves its dates does not make it new.
        """
        sent_notifications = monitor.metadata.sent_notifications(self.key)
        current = {f"{event.kind} {event.sensors}": event for event in monitor.latest.open_events}
        station = monitor.station
        sends_all = station.alerts.send == "all" or not self.is_for_people
        for key in sorted(sent_notifications.keys() - current.keys()):
            event = sent_notifications.pop(key)
            # An event that another sensor has joined is told again under its new name, and is not over.
            if all(event.id != other.id for other in current.values()):
                yield Notice(station.id, station.title, "cleared", event), sent_notifications
        for key in sorted(current.keys() - sent_notifications.keys()):
            if sends_all or current[key].needs_visit:
                sent_notifications[key] = current[key]
                yield Notice(station.id, station.title, "raised", sent_notifications[key]), sent_notifications


def apprise_channels(urls: Iterable[SecretStr]) -> list[Channel]:
    return [_apprise_channel(reveal(url), number) for number, url in enumerate(urls, 1)]


def _apprise_channel(url: str, number: int) -> Channel:
    with needs_extra("notify", "Sending notifications"):
        import apprise
    # Its log can hold parts of the URL, and those are secret.
    logging.getLogger("apprise").disabled = True
    sender, label = apprise.Apprise(), f"notify[{number}]"
    # A web address that is no known service's is a webhook.
    if not sender.add(url) and not sender.add(re.sub(r"^http(s?)://", r"json\1://", url)):
        raise MastwatchError(f"{label} is not a URL that Apprise knows. A webhook is written like json://host/path.")

    async def send(notice: Notice) -> bool:
        raised = notice.state == "raised"
        body = notice.event.message if raised else f"This is over: {notice.event.message}"
        if raised and notice.event.command:
            body += f" To amend the record: {notice.event.command}"
        kind = apprise.NotifyType.WARNING if raised else apprise.NotifyType.SUCCESS
        # Declared as text, it is escaped for services that speak HTML or Markdown.
        sent = await asyncio.to_thread(
            sender.notify, f"{body} (event {notice.event.id})", notice.title, kind, apprise.NotifyFormat.TEXT
        )
        return bool(sent)

    return Channel(label, hashlib.sha256(url.encode()).hexdigest()[:8], send)


def mqtt_channel(subscriber: Subscriber, topic: str) -> Channel:
    async def send(notice: Notice) -> bool:
        payload = json.dumps({"station": notice.station, "state": notice.state, **dict(notice.event)})
        return await subscriber.publish(f"{topic}/{notice.station}/events", payload, retain=False)

    return Channel("the broker", "mqtt", send, is_for_people=False)
