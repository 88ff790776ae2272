"""One history of a station's events and of what people have done about them."""

from collections.abc import Iterator

from mastwatch.answers.reports import HistoryEntry
from mastwatch.answers.rows import EventRow
from mastwatch.compute.events.event import event_table
from mastwatch.compute.model.timeline import Period, to_instant, to_text
from mastwatch.engine.station import StationMonitor
from mastwatch.engine.tables import events_in
from mastwatch.storage.journal import Entry, JournalRow

_ACTIONS = {
    Entry.ACKNOWLEDGED: "acknowledged",
    Entry.MAINTENANCE: "maintenance",
    Entry.SWAP: "swap",
    Entry.BREAK_CONFIRMED: "break confirmed",
    Entry.BREAK_REJECTED: "break rejected",
    Entry.AMENDED: "amendment",
    Entry.UNDONE: "undone",
}


def history(monitor: StationMonitor, period: Period) -> list[HistoryEntry]:
    """Return the period's events, also those that an amendment has since removed, and all actions, newest first."""
    journal = monitor.journal
    removed = (EventRow.model_validate_json(row.note) for row in journal.read(Entry.EVENT_AMENDED))
    amended = {event.id: event for event in removed}
    present = {event.id for event in monitor.results.events()} if amended else set()
    events = [event for event in amended.values() if event.id not in present and _reaches(event, period)]
    entries = [_of_event(event, "event, removed by an amendment") for event in events]
    events += (shown := EventRow.rows(event_table(monitor.id, events_in(monitor, period))))
    entries += [_of_event(event, "event") for event in shown]
    entries += _actions(monitor, {event.id: event for event in events})
    return sorted(entries, key=lambda entry: entry.time, reverse=True)


def _reaches(event: EventRow, period: Period) -> bool:
    return event.started <= to_text(period.end) and (not event.cleared or event.cleared > to_text(period.start))


def _of_event(event: EventRow, kind: str) -> HistoryEntry:
    return HistoryEntry(id=event.id, time=event.raised, kind=kind, subject=_title(event), note=event.message, author="")


def _title(event: EventRow) -> str:
    return f"{event.title} {event.sensors}".strip()


def _actions(monitor: StationMonitor, events: dict[str, EventRow]) -> Iterator[HistoryEntry]:
    journal, authors = monitor.journal, monitor.journal.authors()
    amendments = {amendment.id: amendment for amendment in journal.amendments()}
    rows = journal.read(*_ACTIONS, with_withdrawn=True)
    subjects = {row.id: f"{row.kind} {row.subject}".strip() for row in rows}
    subjects |= {name: _title(event) for name, event in events.items()}
    for name, amendment in amendments.items():
        until = f" to {to_text(to_instant(amendment.end))}" if amendment.end else " on"
        period = f"from {to_text(to_instant(amendment.start))}{until}"
        subjects[name] = f"{', '.join(amendment.sensors)} {amendment.in_words} {period}"

    def entry(row: JournalRow) -> HistoryEntry:
        is_amendment = row.kind == Entry.AMENDED
        return HistoryEntry(
            id=row.subject if is_amendment else row.id,
            time=to_text(row.time),
            kind=_ACTIONS[Entry(row.kind)],
            subject=subjects.get(row.subject, row.subject),
            note=amendments[row.subject].reason if is_amendment else row.note,
            author=authors.get(row.id, ""),
        )

    return map(entry, rows)
