"""The state of the air and of the mast, now."""

from mastwatch.answers.rows import WindowRow
from mastwatch.answers.series import SeriesSet
from mastwatch.answers.state import Live, StationState
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.text import counted
from mastwatch.dashboard import figures, palette
from mastwatch.dashboard.parts import (
    Chart,
    Html,
    Options,
    Page,
    Part,
    Tone,
    badge,
    cards,
    evidence_link,
    heading,
    joined,
    lacking,
    local,
    local_times,
    note,
    time_title,
)
from mastwatch.dashboard.views.cards import live_cards
from mastwatch.dashboard.views.profiles import temperature_profile, wind_profile
from mastwatch.dashboard.views.readings import Readings
from mastwatch.dashboard.views.recent import recent_charts
from mastwatch.dashboard.views.roughness import roughness_rose

_QUALITY: dict[str, Tone] = {"good": "good", "doubtful": "warn", "unusable": "bad"}
_HEIGHT = 330
_EVENTS_SHOWN = 3


def spoken(seconds: float) -> str:
    for limit, size, unit in ((120, 1, "s"), (7200, 60, "min"), (172_800, 3600, "h"), (63_000_000, 86_400, "days")):
        if abs(seconds) < limit:
            return f"{abs(seconds) / size:.0f} {unit}"
    return f"{abs(seconds) / 31_557_600:.0f} years"


def is_stale(station: StationState) -> bool:
    return station.age_seconds is None or abs(station.age_seconds) > max(60, 3 * station.interval_seconds)


def live_page(live: Live, last_day: SeriesSet | None, *, linked: bool) -> Page:
    window, stale = live.window, is_stale(live)
    if window is None or live.age_seconds is None:
        how = f"Publish them on the topic mastwatch/{live.id}, or load a file with “mastwatch import”."
        yield [heading(live)]
        yield [joined([note(f"No samples yet. {how}"), *(note(notice, "warn") for notice in live.notices)])]
        return

    age = f"{spoken(live.age_seconds)} {'old' if live.age_seconds > -5 else 'ahead of the clock'}"
    badges = [
        badge("Stale", "bad") if stale else badge("Live", "good"),
        badge(f"{window.text('quality').title()} data", _QUALITY[window.text("quality")]),
        badge(counted(len(live.unseen_events), "alert"), "bad") if live.unseen_events else badge("No alerts", "good"),
    ]
    yield [heading(live, *badges, aside=f"{local(live, live.newest_sample, '%Y-%m-%d %H:%M:%S %Z')} · {age}")]

    staleness = note(f"The newest sample is {age}. These are the last known values.", "bad", "Stale.")
    yield [joined([staleness] if stale else [])]

    readings = Readings(live, window)
    yield [cards(*live_cards(readings, live.today), faded=stale)]
    yield [joined([*_alerts(live, linked), *_notices(live, window)])]
    yield [
        _wind(live, readings),
        wind_profile(live, readings, _HEIGHT),
        temperature_profile(live, readings, _HEIGHT),
        roughness_rose(live.roughness, "The last year's, by the wind's direction.", readings.direction, _HEIGHT),
    ]
    if last_day:
        yield recent_charts(live, last_day)


def _notices(live: Live, window: WindowRow) -> list[Html]:
    notices, quality = [note(notice, "warn") for notice in live.notices], window.text("quality")
    if quality != "good":
        notices.append(
            note(f"{window.text('quality_reason').capitalize()}.", _QUALITY[quality], f"Fluxes are {quality}.")
        )
    return notices


def _alerts(live: Live, linked: bool) -> list[Html]:
    events = sorted(live.unseen_events, key=lambda event: not event.needs_visit)
    notes = [
        note(
            event.message,
            "bad" if event.needs_visit else "warn",
            f"{event.title.capitalize()} since {local(live, event.started)}.",
            evidence_link(live, event) if linked else "",
        )
        for event in events[:_EVENTS_SHOWN]
    ]
    if others := len(events) - len(notes):
        notes.append(note(f"The Health page has {others} more.", "warn"))
    return notes


def _wind(live: Live, readings: Readings) -> Part:
    """Chart the wind. With many anemometers only the outermost levels are shown, so that the legend fits."""
    title, levels = "Wind and gusts", readings.levels(Quantity.WIND_SPEED)
    if not levels:
        return lacking(title, f"There is none: {readings.why_none(Quantity.WIND_SPEED)}.")
    if len(live.samples) < 2:
        return lacking(title, "The logger gives one record for each window, so there are no single samples to show.")
    top, traces, longest = levels[-1], list[Options](), max(5, 2.5 * live.interval_seconds)
    for sensor, colour in zip([top, *levels[:-1][:1]], palette.SERIES, strict=False):
        known = [row for row in live.samples if row.number(sensor.id) is not None]
        times, rows = figures.with_gaps(known, lambda row: row.time, longest)
        speeds, mode = [row and row.number(sensor.id) for row in rows], "lines" if len(rows) > 20 else "lines+markers"
        label = f"{sensor.height:g} m"
        traces.append(figures.line(local_times(live, times), speeds, label, colour, width=1.2, mode=mode))
    ends = local_times(live, [live.samples[0].time, live.samples[-1].time])
    for statistic, colour, dash in (("mean", palette.GREY, "dash"), ("gust", palette.VERMILION, "dot")):
        if (value := readings.window.number(f"{top.id}_{statistic}")) is not None:
            traces.append(figures.line(ends, [value] * 2, statistic, colour, dash=dash))
    y = figures.axis("Wind speed [m/s]", rangemode="tozero")
    return Chart(title, "Every sample of the last window.", figures.plot(traces, time_title(live), y, height=_HEIGHT))
