"""The wind and the temperature up the mast: each sensor's reading, and the fit through them."""

from collections.abc import Sequence

from mastwatch.answers.state import Live
from mastwatch.compute.model.variables import Quantity
from mastwatch.dashboard import figures, palette
from mastwatch.dashboard.parts import Chart, Options, Part, lacking
from mastwatch.dashboard.views.readings import Readings

_HEIGHT_TICKS = [digit * 10.0**power for power in range(-2, 3) for digit in (1, 2, 5)]
_NARROWEST_KELVIN = 1.0
"""The narrowest temperature axis.

On a narrower one, differences within the sensors' accuracy would look like a bad fit.
"""


def _measured(readings: Readings, quantity: Quantity) -> list[Options]:
    sensors = [
        sensor
        for sensor in readings.station.sensors_of(quantity)
        if readings.mean(sensor) is not None and sensor.height
    ]
    trusted = [sensor for sensor in sensors if readings.is_valid(sensor) and not readings.is_blamed(sensor)]
    kinds = (
        (trusted, "measured", palette.ORANGE, "circle"),
        ([sensor for sensor in sensors if sensor not in trusted], "at fault", palette.VERMILION, "x"),
    )
    traces = []
    for own, name, colour, symbol in kinds:
        means, heights, ids = (
            list(map(readings.mean, own)),
            [sensor.height for sensor in own],
            [sensor.id for sensor in own],
        )
        traces.append(figures.dots(means, heights, name, colour, size=10, symbol=symbol, text=ids))
    return [trace for trace in traces if trace["x"]]


def _upright(traces: Sequence[Options], x: Options, height: int) -> Options:
    y = figures.axis("Height [m]", type="log", tickvals=_HEIGHT_TICKS, tickformat="~g")
    return figures.plot(traces, x, y, height=height)


def wind_profile(live: Live, readings: Readings, height: int) -> Part:
    rows, title, traces = live.profile, "Wind profile", _measured(readings, Quantity.WIND_SPEED)
    if not traces:
        return lacking(title, f"There is none: {readings.why_none(Quantity.WIND_SPEED)}.")
    explanation = f"No fit: {readings.why_unsolved}."
    if rows and readings.window.text("quality") != "unusable":
        heights, depth = [row.height for row in rows], readings.window.number("surface_layer_depth")
        low, high = ([max(row.speed + side * (row.uncertainty or 0), 0) for row in rows] for side in (-1, 1))
        fit = figures.line([row.speed for row in rows], heights, "fit", palette.BLUE, width=3)
        traces = [figures.band(heights, low, high, "", palette.BLUE, upright=True), fit, *traces]
        explanation = "With its 90 % interval."
        if depth and depth < heights[-1]:
            level = [max(depth, heights[0])] * 2
            traces.append(figures.line([0, max(high)], level, "", palette.GREY, width=1, dash="dash"))
            explanation = "Above the dashes it is only a guide."
    return Chart(title, explanation, _upright(traces, figures.axis("Wind speed [m/s]", rangemode="tozero"), height))


def temperature_profile(live: Live, readings: Readings, height: int) -> Part:
    rows, title, traces = live.temperature_profile, "Temperature profile", _measured(readings, Quantity.AIR_TEMPERATURE)
    if not traces:
        return lacking(title, f"There is none: {readings.why_none(Quantity.AIR_TEMPERATURE)}.")
    explanation = f"No fit: {readings.why_unsolved}."
    if rows:
        temperatures, heights = [row.temperature for row in rows], [row.height for row in rows]
        traces.insert(0, figures.line(temperatures, heights, "fit", palette.BLUE, width=3))
        explanation = "The shape that the stability implies."
    shown = [value for trace in traces for value in trace["x"]]
    low, high = min(shown), max(shown)
    margin = max(0.1 * (high - low), (_NARROWEST_KELVIN - (high - low)) / 2)
    x = figures.axis("Temperature [°C]", range=[low - margin, high + margin])
    return Chart(title, explanation, _upright(traces, x, height))
