"""The state of the instruments."""

from collections.abc import Mapping
from typing import Any

from mastwatch.dashboard import figures, palette
from mastwatch.dashboard.parts import Chart, Grid, Page, Part, View, column, having, lacking

_EVENTS_SHOWN = 200


def health_page(view: View) -> Page:
    report = view.report("health")
    yield [_events(view, report)]
    columns = {
        "sensor": "Sensor",
        "quantity": "Quantity",
        **{flag: f"{flag.title()} [%]|.1f" for flag in ("good", "suspect", "bad", "missing")},
        "checks": "Failed checks (windows)",
    }
    sensors = [{**row, "quantity": row["quantity"].replace("_", " ")} for row in report["sensors"]]
    yield [
        Grid(
            "Completeness and flags",
            "Shares of the windows. Suspect ones had some samples left out; bad ones stay out of the results.",
            sensors,
            columns,
        )
    ]
    charts = [_drift(statistic) for statistic in sorted(report["statistics"], key=lambda one: not one["days"])]
    for first in range(0, len(charts), 2):
        yield charts[first : first + 2]
    work = [{**row, "time": view.local(row["time"])} for row in reversed(report["maintenance"])]
    columns = {"time": "Time", "kind": "Kind", "subject": "Sensor", "note": "Note"}
    yield [
        Grid("Maintenance", "A swap restarts that sensor's baselines.", work, columns)
        if work
        else lacking("Maintenance", "Nothing is logged. Add entries with “mastwatch alerts log”.")
    ]


def _events(view: View, report: Mapping[str, Any]) -> Part:
    rows = [
        {
            **event,
            "state": "over" if event["cleared"] else "acknowledged" if event["acknowledged"] else "OPEN",
            "kind": event["kind"].replace("_", " "),
            **{name: view.local(event[name]) for name in ("started", "cleared")},
        }
        for event in sorted(report["events"], key=lambda event: (not event["cleared"], event["raised"]), reverse=True)
    ]
    if not rows:
        return lacking("Alerts", "There were none in this period.")
    more = f" These are {_EVENTS_SHOWN} of {len(rows):,}; “mastwatch export events” has them all." * (
        len(rows) > _EVENTS_SHOWN
    )
    columns = {
        "state": "State",
        "kind": "Kind",
        "started": "Began",
        "cleared": "Ended",
        "id": "Id",
        "message": "What was seen",
    }
    return Grid(
        "Alerts", f"Open ones first. Times are in {view.station['timezone']}.{more}", rows[:_EVENTS_SHOWN], columns
    )


def _drift(statistic: Mapping[str, Any]) -> Part:
    days = statistic["days"]
    if not days:
        return lacking(statistic["title"], "No finished day has had the weather that this check needs.")
    rows = figures.with_gaps(days, 60 * 86_400, "date")
    dates, levels = column(rows, "date"), column(having(days, "level"), "level")
    low, high = (
        [None if row["threshold"] is None else row["baseline"] + side * row["threshold"] for row in rows]
        for side in (-1, 1)
    )
    alerts = having(days, "level", state="alert")
    traces = [
        figures.band(dates, low, high, "threshold", palette.GREEN),
        figures.dots(dates, column(rows, "value"), "day", palette.faint(palette.GREY, 0.6), size=3),
        figures.line(dates, column(rows, "baseline"), "baseline", palette.GREEN, width=1.5, dash="dash"),
        figures.line(dates, column(rows, "level"), "level", palette.BLUE),
        *(
            [figures.dots(column(alerts, "date"), column(alerts, "level"), "alert", palette.VERMILION, size=6)]
            if alerts
            else []
        ),
    ]
    # Single days can be far out, and would flatten what matters.
    shown = [value for value in (*levels, *low, *high) if value is not None]
    margin = 0.5 * (max(shown) - min(shown)) or 1
    y = figures.axis(f"Level [{statistic['unit']}]", range=[min(shown) - margin, max(shown) + margin])
    state = {"learning": "Still learning its baseline.", "normal": "Within its threshold.", "alert": "In alert."}[
        days[-1]["state"]
    ]
    return Chart(
        statistic["title"],
        f"{state} The level pools the last days, with the weather allowed for.",
        figures.plot(traces, "Date", y, height=280),
        days,
    )
