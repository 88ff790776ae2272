"""The map of the stations. The coasts and borders come with the package, so it needs no internet."""

import json
import math
from functools import cache
from html import escape
from importlib.resources import files

from mastwatch.answers.state import StationState
from mastwatch.dashboard import figures, palette
from mastwatch.dashboard.parts import Chart, Options, live_link

_MOST_NAMED = 12
_LABEL_ROOM = 0.08
"""The height of a label, as a share of the stations' spread."""
_MARGIN, _LEAST_MARGIN = 0.25, 0.02
"""The margin around the stations, as a share of their spread and at least in degrees."""
_ASPECT = 2
"""The map's least width over its height."""
_ALONE = 5
"""The margin in degrees around stations that are all in one place."""


@cache
def _outlines() -> Options:
    lines = json.loads(files("mastwatch.dashboard").joinpath("outlines.json").read_bytes())["lines"]
    longitudes, latitudes = zip(*(point for line in lines for point in (*line, (None, None))), strict=True)
    return figures.line(longitudes, latitudes, "", palette.GREY, width=0.8, hoverinfo="skip")


def _around(degrees: list[float], spread: float, limit: float, least_span: float = 0) -> list[float]:
    margin = max(_MARGIN * spread, _LEAST_MARGIN) if spread else _ALONE
    margin = max(margin, (least_span - max(degrees) + min(degrees)) / 2)
    return [max(min(degrees) - margin, -limit), min(max(degrees) + margin, limit)]


def _with_room(stations: list[StationState], degrees: float) -> list[StationState]:
    """Return the stations that have room for a label. A label is several times as wide as it is high."""
    named: list[StationState] = []
    for station in stations:
        steps = ((abs(station.latitude - other.latitude), abs(station.longitude - other.longitude)) for other in named)
        if all(north > degrees or east > 10 * degrees for north, east in steps):
            named.append(station)
    return named


def network_map(stations: list[StationState], troubled: set[str]) -> Chart:
    longitudes, latitudes = [station.longitude for station in stations], [station.latitude for station in stations]
    spread = min(max(max(longitudes) - min(longitudes), max(latitudes) - min(latitudes)), 40)
    traces, is_few = [_outlines()], len(stations) <= _MOST_NAMED
    named = _with_room(stations, _LABEL_ROOM * spread) if is_few else []
    for name, colour, symbol in (
        ("no alerts", palette.GREEN, "circle"),
        ("needs a look", palette.VERMILION, "diamond"),
    ):
        own = [station for station in stations if (station.id in troubled) == (name != "no alerts")]
        labels: Options = {
            "mode": "markers+text",
            "text": [escape(station.name) if station in named else "" for station in own],
            "hovertext": [escape(station.name) for station in own],
            "textposition": "top center",
            "hoverinfo": "text",
            "meta": "links",
            "customdata": [live_link(station) for station in own],
        }
        places = [station.longitude for station in own], [station.latitude for station in own]
        traces.append(figures.dots(*places, name, colour, size=12 if is_few else 7, symbol=symbol, **labels))

    middle = min(abs(max(latitudes) + min(latitudes)) / 2, 80)
    stretch, (south, north) = 1 / math.cos(math.radians(middle)), _around(latitudes, spread, 90)
    # The frame shrinks to keep the shapes true. Otherwise Plotly would widen the axes beyond the globe.
    frame: Options = {"ticksuffix": "°", "zeroline": False, "constrain": "domain"}
    x = figures.axis("", range=_around(longitudes, spread, 180, _ASPECT * stretch * (north - south)), **frame)
    y = figures.axis("", range=[south, north], scaleanchor="x", scaleratio=stretch, **frame)
    explanation = "Click a station for its live page. Coasts and borders are Natural Earth's."
    return Chart("Map", explanation, figures.plot(traces, x, y, height=400))
