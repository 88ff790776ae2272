"""The state of the air and of the mast, now."""

import math
from collections.abc import Mapping
from typing import Any

from mastwatch.compute.mast.settings import COMPASS
from mastwatch.compute.text import counted, format_value
from mastwatch.dashboard import figures, palette
from mastwatch.dashboard.parts import (
    Chart,
    Html,
    Page,
    Part,
    Tone,
    View,
    badge,
    card,
    cards,
    column,
    heading,
    lacking,
    note,
)
from mastwatch.dashboard.views.roughness import roughness_rose

_MEANINGS = {
    "unstable": "The warm ground stirs the air",
    "neutral": "The wind does the mixing",
    "stable": "The cool ground damps the mixing",
}
_QUALITY: dict[str, Tone] = {"good": "good", "doubtful": "warn", "unusable": "bad"}
_HEIGHT = 560


def spoken(seconds: float) -> str:
    for limit, size, unit in ((120, 1, "s"), (7200, 60, "min"), (172_800, 3600, "h"), (63_000_000, 86_400, "days")):
        if abs(seconds) < limit:
            return f"{abs(seconds) / size:.0f} {unit}"
    return f"{abs(seconds) / 31_557_600:.0f} years"


def is_stale(station: Mapping[str, Any]) -> bool:
    return station["age_seconds"] is None or abs(station["age_seconds"]) > max(60, 3 * station["interval_seconds"])


def live_page(view: View) -> Page:
    """`view.station` is the API's live view."""
    live, window, stale = view.station, view.station["window"], is_stale(view.station)
    notices = [note(notice, "warn") for notice in live["notices"]]
    if window is None:
        yield [heading(live)]
        yield [
            note(
                f"No samples yet. Publish them on the topic mastwatch/{live['id']}, "
                "or load a file with “mastwatch import”."
            )
        ]
        return

    age = f"{spoken(live['age_seconds'])} {'old' if live['age_seconds'] > -5 else 'ahead of the clock'}"
    unseen = [event for event in live["open_events"] if not event["acknowledged"]]
    badges = [
        badge("Stale", "bad") if stale else badge("Live", "good"),
        badge(f"{window['quality'].title()} data", _QUALITY[window["quality"]]),
    ]
    badges.append(badge(counted(len(unseen), "alert"), "bad") if unseen else badge("No alerts", "good"))
    yield [heading(live, *badges, aside=f"{view.local(live['newest_sample'], '%Y-%m-%d %H:%M:%S %Z')} · {age}")]

    if stale:
        notices.insert(
            0,
            note(
                f"The newest sample is {age}. These are the last known values, not the present ones.", "bad", "Stale."
            ),
        )
    if window["quality"] != "good":
        notices.append(
            note(
                f"{window['quality_reason'].capitalize()}.",
                _QUALITY[window["quality"]],
                f"Fluxes are {window['quality']}.",
            )
        )
    notices += [
        note(
            event["message"],
            "bad",
            f"{event['kind'].replace('_', ' ').capitalize()} since {view.local(event['started'])}.",
        )
        for event in unseen[:4]
    ]
    height = max(_HEIGHT - 70 * len(notices), 340)  # The page should fit a screen, notices and all.
    # One part, whatever it holds, so that the charts below keep their place and their zoom.
    yield [Html("".join(one.markup for one in notices) + "<div></div>")]
    yield [cards(*_cards(view), faded=stale or window["quality"] == "unusable")]
    yield [
        _wind(view, height),
        _profile(view, height),
        roughness_rose(
            live["roughness"], "The last year's, by the direction that the wind comes from.", _direction(view), height
        ),
    ]


def _top(view: View, quantity: str) -> str | None:
    return next((str(one["id"]) for one in reversed(view.sensors(quantity)) if one["role"] != "check"), None)


def _direction(view: View) -> float | None:
    direction: float | None = view.station["window"].get(f"{_top(view, 'wind_direction')}_mean")
    return direction


def _scale(zeta: float | None) -> Html:
    mark = (
        ""
        if zeta is None
        else f'<i style="left: {50 + 50 * max(-1, min(1, math.asinh(zeta / 0.1) / math.asinh(20))):.1f}%"></i>'
    )
    return Html(
        f'<div class="mw-scale">{mark}</div><div '
        'class="mw-ends"><span>unstable</span><span>neutral</span><span>stable</span></div>'
    )


def _cards(view: View) -> list[str]:
    window, today, top = view.station["window"], view.station["today"] or {}, _top(view, "wind_speed")

    def shown(name: str, form: str) -> str:
        return format_value(window.get(name), form)

    def within(name: str, form: str) -> str:
        return "" if window[name] is None else f"± {shown(f'{name}_uncertainty', form)}"

    direction, stability = _direction(view), window["stability"]
    source = "" if direction is None else f", from {COMPASS[round(direction / 22.5) % 16]} ({direction:.0f}°)"
    meaning = (
        f"{_MEANINGS[stability]} · Pasquill {window['pasquill']}"
        if stability
        else "Needs wind, and temperature over the last ten minutes"
    )
    length = (
        "∞"
        if window["zeta"] == 0
        else shown("obukhov_length", ",.0f" if abs(window["obukhov_length"] or 0) >= 10 else ".1f")
    )
    et0 = (
        f"so far on {today['date']}"
        if today.get("et0_running") is not None
        else "needs temperature, wind, and radiation or a whole day"
    )
    return [
        card(
            "stability",
            "Stability",
            (stability or "unknown").title(),
            "",
            meaning,
            "How buoyancy helps or hinders the wind's mixing.",
            _scale(window["zeta"]),
        ),
        card(
            "wind",
            "Wind",
            shown(f"{top}_mean", ".1f"),
            "m/s",
            f"gust {shown(f'{top}_gust', '.1f')} m/s{source}",
            "The mean at the top, and the strongest three seconds.",
        ),
        card(
            "obukhov_length",
            "Obukhov length L",
            length,
            "m",
            f"z/L {shown('zeta', '.3f')} · Ri {shown('richardson', '.3f')}",
            "The height above which buoyancy outweighs the wind's shear.",
        ),
        card(
            "friction_velocity",
            "Friction velocity u*",
            shown("friction_velocity", ".2f"),
            "m/s",
            within("friction_velocity", ".2f"),
            "The strength of the wind's drag on the ground.",
        ),
        card(
            "sensible_heat_flux",
            "Heat flux H",
            shown("sensible_heat_flux", ".0f"),
            "W/m²",
            within("sensible_heat_flux", ".0f"),
            "Heat that the air carries up from the ground.",
        ),
        card(
            "roughness_length",
            "Roughness z0",
            shown("roughness_length", ".2g"),
            "m",
            f"{window['roughness_basis'] or 'unknown'}, for this wind",
            "How rough the land upwind is.",
        ),
        card(
            "et0",
            "ET0",
            format_value(today.get("et0_running"), ".2f"),
            "mm",
            et0,
            "The water that well-watered grass has lost.",
        ),
    ]


def _wind(view: View, height: int) -> Part:
    samples, window, title = view.station["samples"], view.station["window"], "Wind and gusts"
    anemometers, top = view.sensors("wind_speed"), _top(view, "wind_speed")
    if not top:
        return lacking(title, "This station has no anemometer.")
    traces, longest = [], max(5, 2.5 * view.station["interval_seconds"])
    for number, sensor in enumerate(sorted(anemometers, key=lambda one: (one["role"] == "check", -one["height"]))):
        rows = figures.with_gaps([row for row in samples if row[sensor["id"]] is not None], longest)
        more: dict[str, Any] = {
            "mode": "lines" if len(rows) > 20 else "lines+markers",
            "visible": "legendonly" if sensor["role"] == "check" else True,
        }
        traces.append(
            figures.line(
                view.times(rows),
                column(rows, sensor["id"]),
                f"{sensor['height']:g} m",
                palette.SERIES[number % 8],
                width=1.2,
                **more,
            )
        )
    ends = view.times([samples[0], samples[-1]])
    for statistic, dash in (("mean", "dash"), ("gust", "dot")):
        if (value := window[f"{top}_{statistic}"]) is not None:
            traces.append(
                figures.line(
                    ends,
                    [value] * 2,
                    f"{statistic} {value:.1f}",
                    palette.GREY if statistic == "mean" else palette.VERMILION,
                    dash=dash,
                )
            )
    figure = figures.plot(traces, view.time_title, figures.axis("Wind speed [m/s]", rangemode="tozero"), height=height)
    return Chart(title, "Every sample of the last window.", figure)


def _profile(view: View, height: int) -> Part:
    rows, window, title = view.station["profile"], view.station["window"], "Wind profile"
    if not rows:
        return lacking(
            title, "The profile needs a whole window of wind, and of temperature where the station measures it."
        )
    heights, depth = column(rows, "height"), window["surface_layer_depth"]
    low, high = ([max(row["speed"] + side * (row["uncertainty"] or 0), 0) for row in rows] for side in (-1, 1))
    sensors = view.sensors("wind_speed")
    traces = [
        figures.band(heights, low, high, "90 % interval", palette.BLUE, upright=True),
        figures.line(column(rows, "speed"), heights, "estimated", palette.BLUE, width=3),
        figures.dots(
            [window[f"{one['id']}_mean"] for one in sensors],
            column(sensors, "height"),
            "measured",
            palette.ORANGE,
            size=12,
        ),
    ]
    if depth and depth < heights[-1]:
        traces.append(
            figures.line(
                [0, max(high)],
                [max(depth, heights[0])] * 2,
                "top of the surface layer",
                palette.GREY,
                width=1,
                dash="dash",
            )
        )
    axes = figures.axis("Wind speed [m/s]", rangemode="tozero"), figures.axis("Height [m]", log=True)
    return Chart(title, "Above the surface layer it is only a guide.", figures.plot(traces, *axes, height=height))
