"""The live page's numbers. A station has a card for each thing that it can give, with the reason if that is missing."""

import math
from collections.abc import Iterator

from mastwatch.answers.rows import DayRow
from mastwatch.answers.state import SensorState
from mastwatch.compute.model.settings import COMPASS
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.text import format_value, in_units
from mastwatch.dashboard.parts import Html, card
from mastwatch.dashboard.views.readings import Readings

_MEANINGS = {
    "unstable": "Heating from below adds to the mixing",
    "neutral": "The wind does the mixing",
    "stable": "Cooling from below damps the mixing",
}
_FAR_ZETA, _NEAR_ZETA = 2, 0.1
"""The z/L at the ends of the scale, and up to which the scale is about even."""
_MEASURED = {
    Quantity.RELATIVE_HUMIDITY: ("Humidity", "%", ".0f"),
    Quantity.AIR_PRESSURE: ("Pressure", "hPa", ".0f"),
    Quantity.SEA_LEVEL_PRESSURE: ("Sea-level pressure", "hPa", ".0f"),
    Quantity.SOLAR_RADIATION: ("Solar radiation", "W/m²", ".0f"),
}
_FLUXES = {
    "friction_velocity": ("Friction u*", "m/s", ".2f", "The strength of the wind's drag on the ground."),
    "sensible_heat_flux": ("Heat flux H", "W/m²", ".0f", "Heat that the air carries up from the ground."),
    "latent_heat_flux": ("Latent heat LE", "W/m²", ".0f", "Heat that evaporation takes from the ground."),
}
_MOST_LEVELS = 3
"""A card names at most this many levels besides its own."""


def live_cards(readings: Readings, today: DayRow | None) -> Iterator[str]:
    station, window = readings.station, readings.window
    if station.gives_fluxes:
        yield _stability(readings)
    if station.sensors_of(Quantity.WIND_SPEED):
        yield _wind(readings)
    if window.number("roughness_length") is not None:
        yield _roughness(readings)
    if station.sensors_of(readings.temperature):
        label = "Temperature" if readings.temperature is Quantity.AIR_TEMPERATURE else "Sonic temperature"
        yield _measured(readings, readings.temperature, label, "°C", ".1f")
    if station.gives_fluxes:
        yield from [_temperature_difference(readings)] * (readings.heights(Quantity.AIR_TEMPERATURE) > 1)
        yield _obukhov_length(readings)
        fluxes = (name for name in _FLUXES if name != "latent_heat_flux" or window.number(name) is not None)
        yield from (_flux(readings, name) for name in fluxes)
    yield from (_measured(readings, own, *_MEASURED[own]) for own in _MEASURED if station.sensors_of(own))
    for name, label in (("precipitation", "Rain"), ("et0_running", "ET0"), ("et0", "ET0")):
        if today and (depth := today.number(name)) is not None:
            when = f"{'so far ' * (name == 'et0_running')}on {today.date}"
            yield card(name.removesuffix("_running"), label, *in_units(depth, "mm", ".2f", station.units), when)
            if label == "ET0":
                return


def _at(sensor: SensorState) -> str:
    return f"at {sensor.height:g} m" if sensor.height else "at the mast"


def _scale(zeta: float | None) -> Html:
    mark = ""
    if zeta is not None:
        from_middle = math.asinh(zeta / _NEAR_ZETA) / math.asinh(_FAR_ZETA / _NEAR_ZETA)
        mark = f'<i style="left: {50 + 50 * max(-1, min(1, from_middle)):.1f}%"></i>'
    ends = "<span>unstable</span><span>neutral</span><span>stable</span>"
    return Html(f'<div class="mw-scale">{mark}</div><div class="mw-ends">{ends}</div>')


def _stability(readings: Readings) -> str:
    window, stability = readings.window, readings.window.text("stability")
    detail = f"{_MEANINGS[stability]} · Pasquill {window.text('pasquill')}" if stability else readings.why_unsolved
    explanation = "The effect of buoyancy on turbulent mixing."
    word, scale = (stability or "unknown").title(), _scale(window.number("zeta"))
    return card("stability", "Stability", word, "", detail, explanation, scale)


def _others(readings: Readings, levels: list[SensorState], unit: str, form: str) -> list[str]:
    shown = levels if len(levels) <= _MOST_LEVELS else [levels[0], levels[len(levels) // 2], levels[-1]]
    return [f"{in_units(readings.mean(own), unit, form, readings.station.units)[0]} {_at(own)}" for own in shown]


def _wind(readings: Readings) -> str:
    if not (levels := readings.levels(Quantity.WIND_SPEED)):
        return card("wind", "Wind", "–", "m/s", readings.why_none(Quantity.WIND_SPEED))
    top, direction, units = levels[-1], readings.direction, readings.station.units
    details = ["latest reading"] * readings.is_single(top)
    if (gust := readings.window.number(f"{top.id}_gust")) is not None:
        details.append(f"gust {in_units(gust, 'm/s', '.1f', units)[0]}")
    if direction is not None:
        details.append(f"from {COMPASS[round(direction / 22.5) % 16]} ({direction:.0f}°)")
    detail = "; ".join(filter(None, [", ".join(details), *_others(readings, levels[-2::-1], "m/s", ".1f")]))
    speed, explanation = in_units(readings.mean(top), "m/s", ".1f", units), "The mean, and the strongest three seconds."
    return card("wind", f"Wind {_at(top)}", *speed, detail, explanation)


def _roughness(readings: Readings) -> str:
    length, basis = readings.window.number("roughness_length"), readings.window.text("roughness_basis")
    explanation = "The aerodynamic roughness of the land upwind."
    return card(
        "roughness_length", "Roughness z0", format_value(length, ".2g"), "m", f"{basis}, for this wind", explanation
    )


def _measured(readings: Readings, quantity: Quantity, label: str, unit: str, form: str) -> str:
    """Return a card with the value at the lowest level, and those of higher levels beneath it."""
    if not (levels := readings.levels(quantity)):
        return card(quantity, label, "–", unit, readings.why_none(quantity))
    own = f"{'latest reading ' * readings.is_single(levels[0])}{_at(levels[0])}"
    detail = "; ".join([own, *_others(readings, levels[1:], unit, form)])
    return card(quantity, label, *in_units(readings.mean(levels[0]), unit, form, readings.station.units), detail)


def _temperature_difference(readings: Readings) -> str:
    difference = readings.window.number("potential_temperature_difference")
    detail = "upper minus lower" if difference is not None else readings.return_time or "needs two valid thermometers"
    explanation = "The difference in potential temperature, from which the stability is computed."
    return card("potential_temperature_difference", "Δθ", format_value(difference, "+.2f"), "K", detail, explanation)


def _obukhov_length(readings: Readings) -> str:
    length, zeta, richardson = map(readings.window.number, ("obukhov_length", "zeta", "richardson"))
    shown = "∞" if zeta == 0 else format_value(length, ",.0f" if abs(length or 0) >= 10 else ".1f")
    detail = readings.why_unsolved if zeta is None else f"z/L {format_value(zeta, '.3f')}"
    if zeta is not None and richardson is not None:
        detail += f" · Ri {format_value(richardson, '.3f')}"
    explanation = "The height above which buoyancy outweighs the wind's shear."
    return card("obukhov_length", "Obukhov length L", shown, "m", detail, explanation)


def _flux(readings: Readings, name: str) -> str:
    (label, unit, form, explanation), window = _FLUXES[name], readings.window
    value, uncertainty, source = (
        window.number(name),
        window.number(f"{name}_uncertainty"),
        window.text(f"{name}_source"),
    )
    detail = readings.why_unsolved if value is None else f"± {format_value(uncertainty, form)}"
    detail += f", {source}" if source and value is not None else ""
    return card(name, label, format_value(value, form), unit, detail, explanation)
