"""For each sensor: the drift checks that watch it, the smallest fault that they would see, and when they are ready."""

from dataclasses import dataclass

import numpy as np

from mastwatch.compute.drift.baseline import LEARNING_DAYS
from mastwatch.compute.drift.comparisons import Comparison
from mastwatch.compute.drift.series import ALERT_EXPIRY_DAYS, NO_DAYS, Drift, DriftSeries
from mastwatch.compute.model.layout import Layout
from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import to_date
from mastwatch.compute.model.variables import HUMIDITIES, Quantity
from mastwatch.compute.neighbours import voting
from mastwatch.compute.neighbours.checks import CHECK_NAMES, LEVELS, REGRESSIONS, all_comparisons, compared_sensor
from mastwatch.compute.neighbours.choice import FARTHEST, FEWEST_NEIGHBOURS
from mastwatch.compute.text import counted

_WITH_A_SECOND = (*HUMIDITIES, *REGRESSIONS.keys() - {Quantity.SOLAR_RADIATION}, Quantity.SOIL_TEMPERATURE)
"""The quantities for which a second sensor on the station gives a drift check."""


@dataclass(frozen=True)
class Monitoring:
    sensor: str
    state: str
    """`watched`, `learning` or `not watched`."""
    checks: list[str]
    smallest_fault: float | None
    unit: str | None
    days_needed: int | None
    """The days with evidence that the first check still needs."""
    text: str


def monitoring(station: Station, layout: Layout, drift: Drift, today: int) -> list[Monitoring]:
    """Describe the monitoring of each sensor. `drift` has the station's last two years."""
    applicable = [
        comparison
        for name, comparison in all_comparisons(layout).items()
        if _applies(station, comparison, drift.get(name, NO_DAYS), today)
    ]
    sensors = (sensor for sensor in layout.sensors if sensor.id not in layout.idle)
    return [_of_sensor(station, layout, sensor, applicable, drift) for sensor in sensors]


def _applies(station: Station, comparison: Comparison, series: DriftSeries, today: int) -> bool:
    if comparison.check.only_attributes or comparison.check.kind in ("clock", "swapped"):
        return False
    if comparison.name in CHECK_NAMES:
        is_weather_bound = comparison.check.kind == "stuck" or not comparison.check.learns
        return bool(len(series)) and (is_weather_bound or today - series.days[-1] <= ALERT_EXPIRY_DAYS)
    return station.has_steady_windows


def _days_needed(station: Station, comparison: Comparison, series: DriftSeries) -> int:
    if len(series) and not np.isnan(series.threshold[-1]):
        return 0
    check, changes = comparison.check, station.days_of(station.layout.change_times(*comparison.sensors))
    needed = voting.LEARNING_DAYS if check.against_neighbours else LEARNING_DAYS * check.learns + check.days
    return max(needed - int(np.count_nonzero(series.days > max(changes, default=-np.inf))), int(check.learns))


def _smallest_fault(comparison: Comparison, sensor: Sensor, series: DriftSeries) -> float:
    size = series.threshold[-1] / abs(comparison.share(sensor.id))
    return float(-100 * np.expm1(-size / 100) if comparison.check.logarithmic else size)


def _of_sensor(
    station: Station, layout: Layout, sensor: Sensor, applicable: list[Comparison], drift: Drift
) -> Monitoring:
    own = [comparison for comparison in applicable if sensor.id in comparison.ids]
    # A check that does not learn sees only gross faults, except that a rain gauge has no others.
    sensitive = [comparison for comparison in own if comparison.check.learns or comparison.check.kind == "stuck"]
    titles = list(dict.fromkeys(comparison.check.title for comparison in own))
    if not sensitive:
        gross = " Only a gross fault would be seen." if own else ""
        return Monitoring(
            sensor.id,
            "not watched",
            titles,
            None,
            None,
            None,
            f"Not watched for drift.{gross} {_advice(station, layout, sensor, drift)}",
        )
    series = {comparison: drift.get(comparison.name, NO_DAYS) for comparison in sensitive}
    needed = {comparison: _days_needed(station, comparison, days) for comparison, days in series.items()}
    if not (ready := [comparison for comparison in sensitive if not needed[comparison]]):
        first = min(needed, key=needed.__getitem__)
        days = counted(needed[first], "more day")
        text = f"Learning ({first.check.title.lower()}). It needs {days} with suitable weather."
        return Monitoring(sensor.id, "learning", titles, None, None, needed[first], text)
    if sensor.quantity is Quantity.PRECIPITATION:
        return Monitoring(sensor.id, "watched", titles, 100, "%", 0, "Watched against the neighbours, for a stop only.")
    sizes = {comparison: _smallest_fault(comparison, sensor, series[comparison]) for comparison in ready}
    best = min(ready, key=lambda comparison: (not comparison.check.correctable, sizes[comparison]))
    smallest = f"{sizes[best]:.2g} {best.check.unit}"
    text = f"Watched ({best.check.title.lower()}). The smallest fault that would be seen is {smallest}."
    return Monitoring(sensor.id, "watched", titles, sizes[best], best.check.unit, 0, text)


def _advice(station: Station, layout: Layout, sensor: Sensor, drift: Drift) -> str:
    for quantity, check in REGRESSIONS.items():
        if compared_sensor(layout, quantity) is sensor and len(days := drift.get(check.name, NO_DAYS).days):
            needs = f"That needs valid readings from it and from {FEWEST_NEIGHBOURS} of them."
            return f"It was last compared with its neighbours on {to_date(int(days[-1]))}. {needs}"
    remedies = []
    if any(compared_sensor(layout, quantity) is sensor for quantity in (*REGRESSIONS, *LEVELS)):
        remedies.append(f"{FEWEST_NEIGHBOURS} other stations within {FARTHEST} km that measure the same")
    if sensor.quantity in _WITH_A_SECOND and station.has_steady_windows:
        remedies.append("a second sensor of its kind on this station")
    return f"It would need {', or '.join(remedies)}." if remedies else "No drift check exists for this quantity."
