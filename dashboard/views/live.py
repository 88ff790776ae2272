"""The state of the air and of the mast, now."""

from collections.abc import Iterator

from mastwatch.answers.series import SeriesSet
from mastwatch.answers.state import Live, StationState
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.text import counted
from mastwatch.dashboard import figures, palette
from mastwatch.dashboard.local_time import day_of, is_daily, local, local_times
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


def live_page(live: Live, last_day: SeriesSet | None, *, linked: bool, problem: str | None = None) -> Page:
    """Build the live page. If the values are old, `problem` says why the service could not be asked."""
    window, stale = live.window, is_stale(live) or bool(problem)
    outage = [note(problem, "bad", "This station is unreachable.")] if problem else []
    if window is None or live.age_seconds is None or not live.newest_sample:
        how = f"Publish them on the topic mastwatch/{live.id}, or load a file with “mastwatch import”."
        yield [heading(live)]
        yield [joined(outage or [note(f"No samples yet. {how}"), *(note(notice, "warn") for notice in live.notices)])]
        return

    readings = Readings(live, window, live.latest_readings, None if stale else live.complete_in_seconds)
    age = f"{spoken(live.age_seconds)} {'old' if live.age_seconds > -5 else 'ahead of the clock'}"
    moment = day_of(live, live.newest_sample) if is_daily(live) else local(live, live.newest_sample, "%F %T %Z")
    yield [heading(live, *_badges(live, readings, stale=stale), aside=f"{moment} · {age}")]
    staleness = note(f"The newest sample is {age}. These are the last known values.", "bad", "Stale.")
    yield [joined([*outage, staleness] if stale else [])]
    yield [cards(*live_cards(readings, live.today), faded=stale)]
    yield [joined([*_alerts(live, linked), *_notices(live, readings)])]
    if charts := list(_charts(live, readings)):
        yield charts
    if last_day and (charts := recent_charts(live, last_day)):
        yield charts


def _badges(live: Live, readings: Readings, *, stale: bool) -> Iterator[str]:
    """Return the badges. Old values get none that calls them good."""
    yield badge("Stale", "bad") if stale else badge("Live", "good")
    quality = readings.window.text("quality")
    if live.gives_fluxes and not stale and not readings.return_time:
        yield badge(f"{quality.title()} data", _QUALITY[quality])
    if live.unseen_events:
        yield badge(counted(len(live.unseen_events), "alert"), "bad")
    elif not stale:
        yield badge("No alerts", "good")


def _charts(live: Live, readings: Readings) -> Iterator[Part]:
    """Yield only the charts that this station's sensors can fill."""
    if readings.heights(Quantity.WIND_SPEED) and live.interval_seconds < live.window_seconds:
        yield _wind(live, readings)
    if readings.heights(Quantity.WIND_SPEED) > (not live.gives_fluxes):
        yield wind_profile(live, readings, _HEIGHT)
    if readings.heights(Quantity.AIR_TEMPERATURE) > 1:
        yield temperature_profile(live, readings, _HEIGHT)
    if any(row.sector is not None and row.roughness_length is not None for row in live.roughness):
        yield roughness_rose(live.roughness, "The last year's, by the wind's direction.", readings.direction, _HEIGHT)


def _notices(live: Live, readings: Readings) -> list[Html]:
    notices, quality = [note(notice, "warn") for notice in live.notices], readings.window.text("quality")
    if readings.complete_in_seconds:
        wait = spoken(readings.complete_in_seconds)
        words = f"The cards show the latest readings. Means and derived values return in {wait}."
        notices.append(note(words, "warn", "There was a gap in the samples."))
    elif live.gives_fluxes and quality != "good":
        reason = readings.window.text("quality_reason").capitalize()
        notices.append(note(f"{reason}.", _QUALITY[quality], f"Fluxes are {quality}."))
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
        return lacking(title, "This window has too few samples to draw.")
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
