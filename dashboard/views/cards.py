"""The live page's numbers, with the reason for each one that is missing."""

import math

from mastwatch.answers.rows import DayRow, WindowRow
from mastwatch.answers.state import SensorState
from mastwatch.compute.display_units import UnitSystem
from mastwatch.compute.model.settings import COMPASS
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.text import format_value, in_units
from mastwatch.dashboard.parts import Html, card
from mastwatch.dashboard.views.readings import Readings

_MEANINGS = {
    "unstable": "The warm ground stirs the air",
    "neutral": "The wind does the mixing",
    "stable": "The cool ground damps the mixing",
}
_FAR_ZETA, _NEAR_ZETA = 2, 0.1
"""The z/L at the ends of the scale, and up to which the scale is about even."""


def live_cards(readings: Readings, today: DayRow | None) -> list[str]:
    window = readings.window
    return [
        _stability(window),
        _wind(readings),
        _roughness(readings),
        _measured(readings, Quantity.AIR_TEMPERATURE, "Temperature", "°C", ".1f"),
        _temperature_difference(readings),
        _obukhov_length(window),
        _flux(
            window, "friction_velocity", "Friction u*", "m/s", ".2f", "The strength of the wind's drag on the ground."
        ),
        _flux(
            window, "sensible_heat_flux", "Heat flux H", "W/m²", ".0f", "Heat that the air carries up from the ground."
        ),
        _measured(readings, Quantity.RELATIVE_HUMIDITY, "Humidity", "%", ".0f"),
        _measured(readings, Quantity.AIR_PRESSURE, "Pressure", "hPa", ".0f"),
        _et0(today, readings.station.units),
    ]


def why_unsolved(window: WindowRow) -> str:
    return window.text("quality_reason") if window.text("quality") != "good" else "needs wind and temperature"


def _at(sensor: SensorState) -> str:
    return f"at {sensor.height:g} m" if sensor.height else "at the mast"


def _scale(zeta: float | None) -> Html:
    mark = ""
    if zeta is not None:
        from_middle = math.asinh(zeta / _NEAR_ZETA) / math.asinh(_FAR_ZETA / _NEAR_ZETA)
        mark = f'<i style="left: {50 + 50 * max(-1, min(1, from_middle)):.1f}%"></i>'
    ends = "<span>unstable</span><span>neutral</span><span>stable</span>"
    return Html(f'<div class="mw-scale">{mark}</div><div class="mw-ends">{ends}</div>')


def _stability(window: WindowRow) -> str:
    stability = window.text("stability")
    detail = f"{_MEANINGS[stability]} · Pasquill {window.text('pasquill')}" if stability else why_unsolved(window)
    explanation = "How buoyancy helps or hinders the wind's mixing."
    word, scale = (stability or "unknown").title(), _scale(window.number("zeta"))
    return card("stability", "Stability", word, "", detail, explanation, scale)


def _wind(readings: Readings) -> str:
    if not (levels := readings.levels(Quantity.WIND_SPEED)):
        return card("wind", "Wind", "–", "m/s", readings.why_none(Quantity.WIND_SPEED))
    top, direction = levels[-1], readings.direction
    gust = readings.window.number(f"{top.id}_gust")
    units = readings.station.units
    details = ["no gust is logged" if gust is None else f"gust {in_units(gust, 'm/s', '.1f', units)[0]}"]
    if direction is not None:
        details.append(f"from {COMPASS[round(direction / 22.5) % 16]} ({direction:.0f}°)")
    speed, explanation = in_units(readings.mean(top), "m/s", ".1f", units), "The mean, and the strongest three seconds."
    return card("wind", f"Wind {_at(top)}", *speed, ", ".join(details), explanation)


def _roughness(readings: Readings) -> str:
    length, basis = readings.window.number("roughness_length"), readings.window.text("roughness_basis")
    detail = why_unsolved(readings.window) if length is None else f"{basis}, for this wind"
    explanation = "How rough the land upwind is."
    return card("roughness_length", "Roughness z0", format_value(length, ".2g"), "m", detail, explanation)


def _measured(readings: Readings, quantity: Quantity, label: str, unit: str, form: str) -> str:
    """Return a card with the value at the lowest level, and that at the highest beneath it."""
    if not (levels := readings.levels(quantity)):
        return card(quantity, label, "–", unit, readings.why_none(quantity))
    detail, units = _at(levels[0]), readings.station.units
    if len(levels) > 1:
        detail += f"; {in_units(readings.mean(levels[-1]), unit, form, units)[0]} {_at(levels[-1])}"
    return card(quantity, label, *in_units(readings.mean(levels[0]), unit, form, units), detail)


def _temperature_difference(readings: Readings) -> str:
    difference = readings.window.number("potential_temperature_difference")
    detail = "upper less lower" if difference is not None else "needs two sound thermometers, one above the other"
    explanation = "The difference in potential temperature, which the stability rests on."
    return card("potential_temperature_difference", "Δθ", format_value(difference, "+.2f"), "K", detail, explanation)


def _obukhov_length(window: WindowRow) -> str:
    length, zeta, richardson = map(window.number, ("obukhov_length", "zeta", "richardson"))
    shown = "∞" if zeta == 0 else format_value(length, ",.0f" if abs(length or 0) >= 10 else ".1f")
    detail = why_unsolved(window) if zeta is None else f"z/L {format_value(zeta, '.3f')}"
    if zeta is not None and richardson is not None:
        detail += f" · Ri {format_value(richardson, '.3f')}"
    explanation = "The height above which buoyancy outweighs the wind's shear."
    return card("obukhov_length", "Obukhov length L", shown, "m", detail, explanation)


def _flux(window: WindowRow, name: str, label: str, unit: str, form: str, explanation: str) -> str:
    value, uncertainty = window.number(name), window.number(f"{name}_uncertainty")
    detail = why_unsolved(window) if value is None else f"± {format_value(uncertainty, form)}"
    return card(name, label, format_value(value, form), unit, detail, explanation)


def _et0(today: DayRow | None, units: UnitSystem) -> str:
    depth = today.number("et0_running") if today else None
    is_known = today and depth is not None
    detail = f"so far on {today.date}" if today and is_known else "needs temperature, wind and radiation"
    return card(
        "et0", "ET0", *in_units(depth, "mm", ".2f", units), detail, "The water that well-watered grass has lost."
    )
