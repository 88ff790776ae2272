"""All the stations, those in trouble first."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any
from urllib.parse import quote

from mastwatch.compute.text import format_value
from mastwatch.dashboard.parts import Html, Page, Tone, badge, note
from mastwatch.dashboard.views.live import is_stale, spoken

_SHOWN = 120


def _troubles(station: Mapping[str, Any]) -> list[tuple[str, Tone]]:
    age = station["age_seconds"]
    troubles: list[tuple[str, Tone]] = [
        ("No samples yet" if age is None else f"Stale: {spoken(age)}", "bad")
    ] * is_stale(station)
    kinds = dict.fromkeys(event["kind"] for event in station["open_events"] if not event["acknowledged"])
    troubles += [(kind.replace("_", " ").capitalize(), "bad") for kind in kinds]
    troubles += [("Needs attention", "warn")] * bool(station["notices"])
    return troubles


def _tile(station: Mapping[str, Any]) -> str:
    troubles, window = _troubles(station) or [("No alerts", "good")], station["latest_window"]
    detail = "No window yet"
    if window:
        fluxes = (
            f"u* {format_value(window['friction_velocity'], '.2f')} m/s · H "
            f"{format_value(window['sensible_heat_flux'], '.0f')} W/m²"
        )
        detail = f"{(window['stability'] or 'unknown stability').capitalize()} · {fluxes} · {window['quality']}"
    badges = " ".join(
        [*(badge(*trouble) for trouble in troubles), badge("Simulated data", "plain") * station["simulated"]]
    )
    return (
        f'<a class="mw-card mw-{troubles[0][1]}" href="./?station={quote(station["id"])}" target="_self">'
        f'<h2>{escape(station["name"])}</h2>{badges}<div class="mw-detail">{escape(detail)}</div></a>'
    )


def overview_page(stations: Iterable[Mapping[str, Any]]) -> Page:
    ranked = sorted(
        stations, key=lambda one: (-sum(2 if tone == "bad" else 1 for _, tone in _troubles(one)), one["name"])
    )
    troubled = sum(bool(_troubles(station)) for station in ranked)
    more = f" The first {_SHOWN} are shown." * (len(ranked) > _SHOWN)
    yield [
        note(
            f"{troubled} of {len(ranked)} stations need{'s' * (troubled == 1)} a look.{more}",
            "warn" if troubled else "good",
        )
    ]
    yield [Html(f'<div class="mw-stations">{"".join(map(_tile, ranked[:_SHOWN]))}</div>')]
