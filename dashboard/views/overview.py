"""All the stations, those in trouble first."""

from collections.abc import Iterable
from html import escape

from mastwatch.answers.state import StationState
from mastwatch.compute.text import format_value
from mastwatch.dashboard.parts import Html, Page, Tone, badge, live_link, note
from mastwatch.dashboard.views.live import is_stale, spoken
from mastwatch.dashboard.views.network_map import network_map

ON_A_PAGE = 48


def _problems(station: StationState) -> list[tuple[str, Tone]]:
    problems: list[tuple[str, Tone]] = []
    if station.age_seconds is None:
        problems.append(("No samples yet", "bad"))
    elif is_stale(station):
        problems.append((f"Stale: {spoken(station.age_seconds)}", "bad"))
    problems += [(title.capitalize(), "bad") for title in dict.fromkeys(event.title for event in station.unseen_events)]
    if station.notices:
        problems.append(("Needs attention", "warn"))
    return problems


def _tile(station: StationState) -> str:
    problems, window = _problems(station) or [("No alerts", "good")], station.latest_window
    detail = "No window yet"
    if window:
        stability = (window.text("stability") or "unknown stability").capitalize()
        friction = format_value(window.number("friction_velocity"), ".2f")
        heat = format_value(window.number("sensible_heat_flux"), ".0f")
        detail = f"{stability} · u* {friction} m/s · H {heat} W/m² · {window.text('quality')}"
    badges = " ".join(badge(*problem) for problem in problems)
    if station.simulated:
        badges += " " + badge("Simulated data", "plain")
    return (
        f'<a class="mw-card mw-{problems[0][1]}" href="{live_link(station)}" target="_self">'
        f'<h2>{escape(station.name)}</h2>{badges}<div class="mw-detail">{escape(detail)}</div></a>'
    )


def ranked(stations: Iterable[StationState], search: str) -> list[StationState]:
    """Rank the stations that have every word of the `search` in their name, id or problems."""

    def matches(station: StationState) -> bool:
        text = " ".join([station.name, station.id, *(words for words, _ in _problems(station))]).casefold()
        return all(word in text for word in search.casefold().split())

    def rank(station: StationState) -> tuple[int, str]:
        return -sum(2 if tone == "bad" else 1 for _, tone in _problems(station)), station.name

    return sorted(filter(matches, stations), key=rank)


def overview_page(stations: list[StationState], page: int) -> Page:
    if not stations:
        yield [note("No station fits this search.")]
        return
    troubled = [station for station in stations if _problems(station)]
    summary = f"{len(troubled):,} of {len(stations):,} stations {'needs' if len(troubled) == 1 else 'need'} a look."
    yield [note(summary, "warn" if troubled else "good")]
    yield [network_map(stations, {station.id for station in troubled})]
    shown = stations[(page - 1) * ON_A_PAGE : page * ON_A_PAGE]
    yield [Html(f'<div class="mw-stations">{"".join(map(_tile, shown))}</div>')]
