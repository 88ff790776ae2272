"""The state of the instruments."""

from mastwatch.answers.reports import DriftDay, DriftHistory, HealthReport, HistoryEntry, MonitoringReport
from mastwatch.answers.rows import EventRow
from mastwatch.answers.state import StationState
from mastwatch.dashboard import figures, palette
from mastwatch.dashboard.local_time import local
from mastwatch.dashboard.parts import Chart, Grid, Page, Part, View, evidence_link, lacking, unit_text

_EVENTS_SHOWN, _HISTORY_SHOWN = 200, 300
_STATES = {"learning": "Still learning its baseline.", "normal": "Within its threshold.", "alert": "In alert."}


def health_page(view: View) -> Page:
    report = view.report(HealthReport)
    yield [event_grid(view.station, report.events, linked=view.linked)]
    yield [_monitoring(view.report(MonitoringReport))]
    columns = {
        "sensor": "Sensor",
        "quantity": "Quantity",
        **{flag: f"{flag.title()} [%]|.1f" for flag in ("good", "suspect", "bad", "missing")},
        "checks": "Failed checks (windows)",
    }
    sensors = [{**dict(row), "quantity": row.quantity.replace("_", " ")} for row in report.sensors]
    yield [
        Grid(
            "Completeness and flags",
            "Shares of the windows. Suspect ones had some samples left out; bad ones stay out of the results.",
            sensors,
            columns,
        )
    ]
    charts = [drift_chart(statistic) for statistic in sorted(report.statistics, key=lambda series: not series.days)]
    for first in range(0, len(charts), 2):
        yield charts[first : first + 2]
    yield [_history(view.station, report.history)]
    if report.amendments:
        yield [_amendments(view, report)]


def _history(station: StationState, entries: list[HistoryEntry]) -> Part:
    if not entries:
        return lacking("History", "Nothing is logged. Add entries on the Sensors page, or with “mastwatch alerts log”.")
    rows = [{**dict(entry), "time": local(station, entry.time)} for entry in entries[:_HISTORY_SHOWN]]
    columns = {"time": "Time", "kind": "Kind", "subject": "About", "author": "By", "note": "Note"}
    explanation = f"The latest {len(rows)} of this period's events and of all actions. A swap restarts the baselines."
    return Grid("History", explanation, rows, columns)


def _monitoring(report: MonitoringReport) -> Part:
    rows = [{"sensor": own.sensor, "text": own.text, "checks": "; ".join(own.checks)} for own in report.sensors]
    columns = {"sensor": "Sensor", "text": "State", "checks": "Its drift checks"}
    return Grid("Drift monitoring", "Every sensor is also checked for impossible and stuck values.", rows, columns)


def _amendments(view: View, report: HealthReport) -> Part:
    rows = [
        {
            "id": amendment.id,
            "sensors": ", ".join(amendment.sensors),
            "effect": amendment.in_words,
            "start": local(view.station, amendment.start.isoformat()),
            "end": local(view.station, amendment.end.isoformat()) if amendment.end else "further notice",
            "made": local(view.station, amendment.made.isoformat()),
            "reason": amendment.reason,
        }
        for amendment in reversed(report.amendments)
    ]
    headings = ("Id", "Sensors", "Readings are", "From", "Until", "Made", "Reason")
    explanation = "They are in every result, and the samples stay as they were measured."
    return Grid("Amendments", explanation, rows, dict(zip(rows[0], headings, strict=True)))


def event_grid(station: StationState, events: list[EventRow], *, linked: bool) -> Part:
    if not events:
        return lacking("Alerts", "There were none in this period.")
    shown = sorted(events, key=lambda event: (not event.cleared, event.raised), reverse=True)[:_EVENTS_SHOWN]
    rows = [
        {
            **dict(event),
            "state": "over" if event.cleared else "acknowledged" if event.acknowledged else "OPEN",
            "kind": event.title,
            "started": local(station, event.started),
            "cleared": local(station, event.cleared),
        }
        for event in shown
    ]
    explanation = f"Open ones first. Times are in {station.timezone}."
    if len(events) > len(shown):
        explanation += f" These are {len(shown)} of {len(events):,}; “mastwatch export events” has them all."
    columns = {
        "kind": "Kind",
        "state": "State",
        "severity": "Needs",
        "started": "Began",
        "cleared": "Ended",
        "id": "Id",
        "message": "What was seen",
    }
    if not linked:
        return Grid("Alerts", explanation, rows, columns | {"command": "To amend the record"})
    links = [evidence_link(station, event) for event in shown]
    return Grid("Alerts", f"{explanation} Each leads to its evidence.", rows, columns, links)


def _limit(day: DriftDay | None, side: int) -> float | None:
    if day is None or day.baseline is None or day.threshold is None:
        return None
    return day.baseline + side * day.threshold


def _state(day: DriftDay) -> str:
    low, high = _limit(day, -1), _limit(day, +1)
    if day.state == "normal" and low is not None and high is not None and not low <= (day.level or 0) <= high:
        return "Beyond its threshold, but not in alert."
    return _STATES[day.state]


def drift_chart(statistic: DriftHistory, onset: str | None = None) -> Part:
    days = statistic.days
    if not days:
        return lacking(statistic.title, "No finished day has had the weather that this check needs.")
    dates, rows = figures.with_gaps(days, lambda day: day.date, 60 * 86_400)
    levels = [row.level if row else None for row in rows]
    low, high = [_limit(row, -1) for row in rows], [_limit(row, +1) for row in rows]
    traces = [
        figures.band(dates, low, high, "threshold", palette.GREEN),
        figures.dots(dates, [row and row.value for row in rows], "day", palette.faint(palette.GREY, 0.6), size=3),
        figures.line(dates, [row and row.baseline for row in rows], "baseline", palette.GREEN, width=1.5, dash="dash"),
        figures.line(dates, levels, "level", palette.BLUE),
    ]
    if alerts := [day for day in days if day.state == "alert" and day.level is not None]:
        places = [day.date for day in alerts], [day.level for day in alerts]
        traces.append(figures.dots(*places, "alert", palette.VERMILION, size=6))
    # Single days can be far out, and would flatten what matters.
    shown = [value for value in (*levels, *low, *high) if value is not None]
    margin = 0.5 * (max(shown) - min(shown)) or 1
    y = figures.axis(f"Level [{unit_text(statistic.unit)}]", range=[min(shown) - margin, max(shown) + margin])
    return Chart(
        statistic.title,
        f"{_state(days[-1])} The level pools the last days, with the weather allowed for.",
        figures.plot(traces, "Date", y, height=280, **(figures.marked("onset", onset) if onset else {})),
        days,
    )
