"""All the stations, those in trouble first."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from html import escape

from mastwatch.answers.state import StationState
from mastwatch.answers.visits import visits
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.text import format_value, in_units
from mastwatch.dashboard.parts import Grid, Html, Page, Tone, badge, evidence_link, live_link, note
from mastwatch.dashboard.views.live import is_stale, spoken
from mastwatch.dashboard.views.network_map import network_map
from mastwatch.dashboard.views.readings import Readings

ON_A_PAGE = 48
_ESSENTIAL = {Quantity.WIND_SPEED: "wind", Quantity.AIR_TEMPERATURE: "temperature"}


def _problems(station: StationState) -> list[tuple[str, Tone]]:
    problems: list[tuple[str, Tone]] = []
    if station.age_seconds is None:
        problems.append(("No samples yet", "bad"))
    elif is_stale(station):
        problems.append((f"Stale: {spoken(station.age_seconds)}", "bad"))
    elif window := station.latest_window:
        for quantity, name in _ESSENTIAL.items():
            in_service = any(sensor.in_service for sensor in station.sensors_of(quantity))
            problems += [(f"No valid {name}", "bad")] * (in_service and not Readings(station, window).levels(quantity))
    problems += [(title.capitalize(), "bad") for title in dict.fromkeys(event.title for event in station.unseen_events)]
    if station.notices:
        problems.append(("Needs attention", "warn"))
    return problems


def _summary(readings: Readings) -> Iterator[str]:
    """Yield what the latest window has of the wind, the temperature, the stability and the heat flux."""
    window, units = readings.window, readings.station.units
    for sensor in readings.levels(Quantity.WIND_SPEED)[-1:]:
        yield f"wind {' '.join(in_units(readings.mean(sensor), 'm/s', '.1f', units))}"
    for sensor in readings.levels(readings.temperature)[:1]:
        yield " ".join(in_units(readings.mean(sensor), "°C", ".1f", units))
    yield from filter(None, [window.text("stability")])
    if (heat := window.number("sensible_heat_flux")) is not None:
        yield f"H {format_value(heat, '.0f')} W/m²"


def _tile(station: StationState) -> str:
    problems, window = _problems(station) or [("No alerts", "good")], station.latest_window
    detail = (" · ".join(_summary(Readings(station, window))) or "no valid values") if window else "no window yet"
    detail = f"Last known: {detail}" if window and is_stale(station) else detail[0].upper() + detail[1:]
    badges = " ".join(badge(*problem) for problem in problems)
    if station.simulated:
        badges += " " + badge("Simulated data", "plain")
    return (
        f'<a class="mw-card mw-{problems[0][1]}" href="{live_link(station)}" target="_self">'
        f'<h2>{escape(station.name)}</h2>{badges}<div class="mw-detail">{escape(detail)}</div></a>'
    )


def _visits(stations: list[StationState]) -> Iterator[Grid]:
    by_id, due = {station.id: station for station in stations}, visits(stations, datetime.now(UTC))
    rows = [
        {**dict(visit), "kind": visit.title, "seen": "yes" if visit.acknowledged else ""} for visit in due[:ON_A_PAGE]
    ]
    columns = {
        "station_name": "Station",
        "kind": "Fault",
        "sensors": "Sensors",
        "age_days": "Days|.0f",
        "harm": "Harm|.2f",
        "seen": "Acknowledged",
    }
    explanation = f"The {len(rows)} most urgent of {len(due):,}, by age and by harm. A harm of 1 is the whole station."
    links = [evidence_link(by_id[visit.station], visit) for visit in due[:ON_A_PAGE]]
    yield from [Grid("Visits", explanation, rows, columns, links)] * bool(rows)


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
    yield [network_map(stations, {station.id for station in troubled}), *_visits(stations)]
    shown = stations[(page - 1) * ON_A_PAGE : page * ON_A_PAGE]
    yield [Html(f'<div class="mw-stations">{"".join(map(_tile, shown))}</div>')]
