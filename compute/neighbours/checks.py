"""The comparisons with neighbouring stations, and the sensors of a station that take part in them."""

from dataclasses import replace
from functools import lru_cache

from mastwatch.compute.drift.comparisons import Comparison, comparisons
from mastwatch.compute.model.layout import Layout
from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.variables import DriftCheck, Quantity

POOLED_DAYS = 28
_NEARBY = " A change right beside the station would look the same."

_TEMPERATURE = DriftCheck(
    "temperature_neighbours",
    "Temperature against the neighbours",
    "thermometer_drift",
    "K",
    days=POOLED_DAYS,
    least=0.7,
    against_neighbours=True,
    finding="{subject} now reads {size} against the neighbouring stations.",
    remedy="Check its shield, fan and calibration." + _NEARBY,
)


def _regression(name: str, title: str, kind: str, unit: str, least: float, remedy: str) -> DriftCheck:
    name, title = f"{name}_neighbours", f"{title} against the neighbours"
    return replace(_TEMPERATURE, name=name, title=title, kind=kind, unit=unit, least=least, remedy=remedy)


REGRESSIONS = {
    Quantity.AIR_TEMPERATURE: _TEMPERATURE,
    Quantity.RELATIVE_HUMIDITY: _regression(
        "humidity", "Humidity", "humidity_drift", "%", 5.5, "Clean or replace its filter, and check its calibration."
    ),
    Quantity.AIR_PRESSURE: _regression(
        "pressure", "Pressure", "barometer_drift", "hPa", 0.7, "Check its vent, and compare it with a standard."
    ),
    Quantity.WIND_SPEED: replace(
        _regression("wind", "Wind", "anemometer_drift", "%", 15, "Check its cups, bearings and calibration." + _NEARBY),
        logarithmic=True,
    ),
    Quantity.WIND_DIRECTION: _regression(
        "direction", "Direction", "vane_drift", "deg", 17, "Check its alignment to north, and its clamp."
    ),
    Quantity.SOLAR_RADIATION: replace(
        _regression("radiation", "Radiation", "pyranometer_drift", "%", 9, "Clean its dome, and check its level."),
        logarithmic=True,
    ),
}
"""The checks that learn the usual difference, and find a change of it."""

PRESSURE_LEVEL = DriftCheck(
    "pressure_level",
    "Pressure against the neighbours', at one elevation",
    "barometer_drift",
    "hPa",
    days=5,
    least=5,
    tolerance=5,
    learns=False,
    correctable=False,
    disqualifies=False,
    finding="{subject} reads {size} against the neighbouring stations, with their elevations allowed for.",
    remedy="Check the barometer, and the station's elevation in the configuration.",
)
HUMIDITY_LEVEL = replace(
    PRESSURE_LEVEL,
    name="humidity_level",
    title="Humidity on the neighbours' saturated nights",
    kind="humidity_drift",
    unit="%",
    days=15,
    least=25,
    tolerance=25,
    finding="On nights when the neighbouring stations are near saturation, {subject} reads {size} against them.",
    remedy="Clean or replace its filter, and check its calibration.",
)
RAIN_GAUGE = replace(
    PRESSURE_LEVEL,
    name="rain_neighbours",
    title="Rain on the neighbours' wet days",
    kind="stuck",
    unit="%",
    days=6,
    least=98,
    tolerance=98,
    disqualifies=True,
    finding="On days when it rained at the neighbouring stations, {subject} has caught nothing.",
    remedy="Check the funnel for a blockage or ice, and check the bucket and its switch.",
)
LEVELS = {
    Quantity.AIR_PRESSURE: PRESSURE_LEVEL,
    Quantity.RELATIVE_HUMIDITY: HUMIDITY_LEVEL,
    Quantity.PRECIPITATION: RAIN_GAUGE,
}
"""The checks that need no history, and find a large fault that was there from the start."""
CHECK_NAMES = tuple(check.name for check in (*REGRESSIONS.values(), *LEVELS.values()))

_STANDARD_HEIGHTS = {Quantity.WIND_SPEED: 10, Quantity.WIND_DIRECTION: 10}


def compared_sensor(layout: Layout, quantity: Quantity) -> Sensor | None:
    """Return the one sensor of a quantity that is compared with the neighbours: that nearest the standard height."""
    sensor = layout.nearest(_STANDARD_HEIGHTS.get(quantity, 2), quantity)
    return sensor or (layout.nearest(2, Quantity.SEA_LEVEL_PRESSURE) if quantity is Quantity.AIR_PRESSURE else None)


@lru_cache(maxsize=20_000)
def all_comparisons(layout: Layout) -> dict[str, Comparison]:
    """Return, by name, the comparisons within the station and those with its neighbours."""
    with_neighbours = (
        Comparison(check, (sensor,), (1,), is_main=True)
        for quantity, check in (*REGRESSIONS.items(), *LEVELS.items())
        if (sensor := compared_sensor(layout, quantity))
    )
    return comparisons(layout) | {comparison.name: comparison for comparison in with_neighbours}
