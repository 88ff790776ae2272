"""The amendments that events propose. Each is tested on the stored record first, and covers only the bad period."""

from collections.abc import Sequence

import numpy as np

from mastwatch.compute.aggregate.sensor_windows import SensorWindows
from mastwatch.compute.arrays import FloatArray
from mastwatch.compute.drift.comparisons import Comparison
from mastwatch.compute.drift.pooling import weighted_quantile
from mastwatch.compute.drift.series import Drift, DriftSeries
from mastwatch.compute.events.event import Event
from mastwatch.compute.model.amendment import Proposal
from mastwatch.compute.model.flags import Flag
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import ALWAYS, Period, to_datetime
from mastwatch.compute.neighbours.checks import all_comparisons

_MOSTLY_BAD = 0.8
"""An exclusion is proposed only where this share of each sensor's readings is bad."""
_LARGEST_GAIN_ERROR = 100 * np.log(2)
"""A sensor that is off by more than a factor of two is broken or covered, and cannot be corrected."""
_SLACK = 0.25
"""A correction may move another comparison the wrong way by this share of its least threshold, which is mere noise."""


def _proposal(event: Event, sensors: Sequence[str], period: Period, scale: float = 1, offset: float = 0) -> Proposal:
    return Proposal(
        kind="exclude" if (scale, offset) == (1, 0) else "correct",
        sensors=tuple(sensors),
        start=to_datetime(period.start),
        end=None if period.end == ALWAYS.end else to_datetime(period.end),
        scale=scale,
        offset=offset,
        reason=f"{event.kind} {event.id}",
    )


def propose_exclusion(
    station: Station, windows: SensorWindows, event: Event, episodes: Sequence[Event]
) -> Proposal | None:
    """Return the exclusion of the whole event, or else of its longest episode, if the readings in it are mostly bad.

    Once that is accepted, the event proposes the next. Each episode is of one sensor.
    """
    times, flags = windows.times, windows.statistic("flag")
    bad = {name: flags[station.layout.slots[name]] == Flag.BAD for name in event.sensors}
    spans = []
    for episode in episodes:
        (name,), rows = episode.sensors, Period(episode.started, episode.cleared or ALWAYS.end).rows(times)
        flagged = times[rows][bad[name][rows]]
        if len(flagged):
            spans.append((Period(episode.started, int(flagged[-1])), episode.sensors))
            # A flat line is flagged only once it has lasted, so its first hours are bad too.
            bad[name][Period(episode.started, int(flagged[0])).rows(times)] = True
    if not spans:
        return None

    def is_mostly_bad(name: str, period: Period) -> bool:
        rows = period.rows(times)
        reported = flags[station.layout.slots[name], rows] != Flag.MISSING
        return bool(reported.any() and bad[name][rows][reported].mean() >= _MOSTLY_BAD)

    whole = Period(min(span.start for span, _ in spans), max(span.end for span, _ in spans))
    for period, blamed in ((whole, event.sensors), *sorted(spans, key=lambda own: own[0].start - own[0].end)):
        if all(is_mostly_bad(name, period) for name in blamed):
            return _proposal(event, [name for name in event.sensors if is_mostly_bad(name, period)], period)
    return None


def propose_for_drift(station: Station, comparison: Comparison, drift: Drift, event: Event) -> Proposal | None:
    """Return a correction that brings the sensor closer to its references, or an exclusion if none could.

    Nothing is proposed unless one sensor has been identified, since the amendment could otherwise change valid data.
    """
    check, magnitude = comparison.check, event.magnitude or 0
    days = _days_of(station, drift[comparison.name], Period(event.started, event.cleared or ALWAYS.end))
    is_singled_out = len(event.sensors) == 1 and event.cause == "instrument" and event.kind != "clock"
    if not (is_singled_out and magnitude and np.isfinite(magnitude) and days.alert.any()):
        return None
    sensor = station.sensors[event.sensors[0]]
    share, baseline = comparison.share(sensor.id), days.baseline[days.alert][0]
    change = 100 * np.log1p(magnitude / 100) if check.logarithmic else magnitude
    if check.against_neighbours and abs(change) < days.threshold[days.alert][0]:
        return None  # The season can do as much.
    departures = (days.value - (days.baseline if check.against_neighbours else baseline)) / share
    # An alert clears only once its pooled days have recovered, so the fault itself ended earlier.
    is_bad = departures / change > 0.5
    bad_days = int(np.cumsum(days.weight * np.where(is_bad, 1, -1)).argmax()) + 1
    period = Period(event.started, station.timeline.day_start(days.days[bad_days - 1] + 1))

    is_in_own_unit = check.logarithmic or check.unit in ("K", sensor.variable.unit)
    if not (check.correctable and is_in_own_unit) or (check.logarithmic and abs(change) > _LARGEST_GAIN_ERROR):
        is_safe = check.disqualifies and is_bad[:bad_days].mean() >= _MOSTLY_BAD
        return _proposal(event, event.sensors, period) if is_safe else None
    if check.against_neighbours and bad_days < check.days / 2:
        return None  # So few days can differ from the neighbours' by the weather alone.
    period = period if event.cleared else Period(start=event.started)
    # The correction undoes the change, unless that overshoots the agreement. Then it goes only as far as that.
    for size in (change, change + baseline / share):
        scale, offset = (round(float(np.exp(-size / 100)), 3), 0) if check.logarithmic else (1, round(-float(size), 2))
        if (scale, offset) != (1, 0) and _improves(station, comparison, drift, sensor.id, period, -size):
            return _proposal(event, event.sensors, period, scale, offset)
    return None


def _days_of(station: Station, series: DriftSeries, period: Period) -> DriftSeries:
    return series[station.timeline.days_in(period).rows(series.days)]


def _improves(
    station: Station, shown: Comparison, drift: Drift, sensor: str, period: Period, correction: float
) -> bool:
    """Test a correction, in the check's unit, on every comparison that the sensor takes part in."""
    for name, comparison in all_comparisons(station.layout_at(period.start + 1)).items():
        check = comparison.check
        is_alike = check.correctable and check.kind == shown.check.kind and not check.only_attributes
        if not (is_alike and sensor in comparison.ids and name in drift):
            continue
        days = _days_of(station, drift[name], period)
        distances, moved = days.value - _reference(comparison, days), comparison.share(sensor) * correction
        pooled = weighted_quantile(distances, days.weight, check.quantile)
        worsening = abs(pooled + moved) - abs(pooled)
        if worsening > (0 if name == shown.name else _SLACK * check.least):
            return False
    return True


def _reference(comparison: Comparison, days: DriftSeries) -> FloatArray | float:
    """Return the value at which the sensors agree: zero where physics says so, and otherwise the learned baseline."""
    if comparison.check.tolerance:
        return 0
    return np.where(np.isnan(days.threshold), np.nan, days.baseline)
