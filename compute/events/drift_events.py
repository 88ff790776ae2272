"""Events from the drift comparisons, each with its faulty sensor, size, onset and likely cause."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mastwatch.compute.arrays import FloatArray, quiet
from mastwatch.compute.drift.attribution import SITE
from mastwatch.compute.drift.baseline import ADOPT_AFTER_DAYS
from mastwatch.compute.drift.checks import ANEMOMETER_GAIN, ANEMOMETER_THRESHOLD
from mastwatch.compute.drift.comparisons import Comparison
from mastwatch.compute.drift.pooling import weighted_quantile
from mastwatch.compute.drift.series import ALERT_EXPIRY_DAYS, Drift, DriftSeries
from mastwatch.compute.estimates.roughness import Method, lacking
from mastwatch.compute.events.event import Event, runs
from mastwatch.compute.events.proposals import propose_for_drift
from mastwatch.compute.model.groups import Groups
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import DAY, HOUR
from mastwatch.compute.model.variables import DriftCheck
from mastwatch.compute.neighbours.checks import all_comparisons
from mastwatch.compute.observed.batch import Member
from mastwatch.compute.scores import MEDIAN_DEVIATION, NORMAL_90

ONSET_REACH_DAYS = 120
"""The furthest before an alert that its onset is looked for."""
_SIZING_DAYS = 30
_PAIR = "Two sensors show that the pair disagrees, not which one is wrong."


@quiet
def drift_events(station: Station, drift: Drift, *, now: int) -> Iterator[Event]:
    """Return one event for each fault, however many comparisons show it."""
    alike: dict[tuple[str, frozenset[str]], list[Event]] = {}
    sources: dict[Event, Comparison] = {}
    for comparison, event in _alerts(station, drift, now):
        alike.setdefault((event.kind, frozenset(event.sensors)), []).append(event)
        sources[event] = comparison
    for run in (run for events in alike.values() for run in runs(events)):
        # The comparison that sizes it most closely speaks for all.
        best = min(run, key=lambda event: _precedence(sources[event].check, event))
        event = replace(best, raised=run[0].raised, id=run[0].id)
        for other in run:
            event = replace(event.joined(other, max), started=min(best.started, run[0].raised))
        until = now if event.cleared is None else event.cleared
        count = max(Counter(sources[event].name for event in run).values())
        event = replace(event, count=count, total=(until - event.started) / HOUR)
        yield replace(event, proposal=propose_for_drift(station, sources[best], drift, event))


def _precedence(check: DriftCheck, event: Event) -> tuple[bool, bool, float]:
    return not check.correctable, not check.learns, (event.high or 0) - (event.low or 0)


def _alerts(station: Station, drift: Drift, now: int) -> Iterator[tuple[Comparison, Event]]:
    for name, series in sorted(drift.items()):
        gaps = np.cumsum(np.diff(series.days, prepend=series.days[:1]) > ALERT_EXPIRY_DAYS)
        edges = Groups.of(2 * gaps + series.alert).edges.tolist()
        for earliest, first, stop in zip([0, *edges], edges, edges[1:], strict=False):
            if not series.alert[first]:
                continue
            layout = station.layout_at(station.timeline.day_start(series.days[first] + 1))
            comparison = all_comparisons(layout).get(name)
            if comparison and (blamed := _blamed(comparison, series[first:stop])):
                earliest = max(earliest, int(np.searchsorted(series.days, series.days[first] - ONSET_REACH_DAYS)))
                alert = slice(first - earliest, stop - earliest)
                yield (
                    comparison,
                    _event(Member(station, layout), comparison, blamed, series[earliest : stop + 1], alert, now),
                )


def _blamed(comparison: Comparison, alert: DriftSeries) -> list[str]:
    """Return the sensors that were named on most days; none if the site has always been blamed."""
    named = [names or comparison.ids for names in alert.blamed]
    votes = Counter(name for names in named if SITE not in names for name in names)
    return [name for name in comparison.ids if votes and votes[name] == max(votes.values())]


def _event(
    member: Member, comparison: Comparison, blamed: list[str], series: DriftSeries, alert: slice, now: int
) -> Event:
    """Return the event of the `alert` among the days of the `series`."""
    check, first, stop = comparison.check, alert.start, alert.stop
    days, weight, timeline = series.days, series.weight, member.station.timeline
    baseline = series.baseline[first]
    departure = series.value - (series.baseline if check.against_neighbours else baseline)
    shown = series.level[first] - baseline

    # The onset is where the days so far divide best into those nearer the baseline and those nearer the new level.
    reach = slice(max(first - 3 * check.days, 0), first + 1)
    votes = np.where(departure[reach] / shown > 0.5, 1, -1) * weight[reach]
    onset = first - int(votes[::-1].cumsum().argmax())
    # The days that ended the alert are no part of it.
    last = max(stop - check.days // 2, first + 1) if stop < len(days) else stop
    sized = slice(max(onset, last - _SIZING_DAYS), last)
    size = weighted_quantile(departure[sized], weight[sized], check.quantile)
    spread = weighted_quantile(np.abs(departure[sized] - size), weight[sized], 0.5) / MEDIAN_DEVIATION
    margin = NORMAL_90 * np.hypot(spread / np.sqrt(last - sized.start), series.threshold[first] / 5)
    subject = max(blamed, key=comparison.share)
    sizes = size / comparison.share(subject) + np.array([0, -margin, margin]) / abs(comparison.share(subject))
    magnitude, low, high = (100 * np.expm1(sizes / 100) if check.logarithmic else sizes).tolist()

    direction = series.direction[onset:last]
    cause, reasoning = _cause(member, comparison, blamed, departure[onset:last] / shown, direction)
    present = _in_words(check, (size + baseline) / comparison.share(subject))
    change = _in_words(check, size / comparison.share(subject))
    others = " and ".join(name for name in comparison.ids if name != subject)
    finding = check.finding.format(size=present, subject=subject, others=others)
    sentences = [
        finding,
        f"That is a change of {change} from its baseline." if baseline else "",
        reasoning,
        check.remedy,
    ]
    raised = timeline.day_start(days[first] + 1)
    retirements = [sensor.dates.end for sensor in comparison.sensors if sensor.until]
    ends = [time for time in (*member.station.layout.change_times(*comparison.sensors), *retirements) if time >= raised]
    if now >= (lapse := timeline.day_start(days[stop - 1] + 1) + ALERT_EXPIRY_DAYS * DAY):
        ends.append(lapse)
    if stop < len(days):
        ends.append(timeline.day_start(days[stop] + 1))
        if days[stop] - days[first] >= ADOPT_AFTER_DAYS and np.isnan(series.threshold[stop]):
            sentences.append("After a year this was taken as the new baseline.")
    return Event(
        check.kind,
        tuple(blamed),
        started=timeline.day_start(days[onset]),
        raised=raised,
        cleared=min(ends, default=None),
        message=" ".join(filter(None, sentences)),
        cause=cause,
        magnitude=magnitude,
        low=low,
        high=high,
        unit=check.unit,
        evidence=(comparison.name,),
    )


def _in_words(check: DriftCheck, size: float) -> str:
    size = 100 * np.expm1(size / 100) if check.logarithmic else size
    size = (size + 180) % 360 - 180 if check.unit == "deg" else size
    return f"{size:+.{2 if check.least < 1 else 1 if check.least < 3 else 0}f} {check.unit}"


def _cause(
    member: Member, comparison: Comparison, blamed: list[str], share_of_shift: FloatArray, direction: FloatArray
) -> tuple[str, str]:
    """Return the likely cause (instrument, site or unknown), and the reason for it."""
    if len(blamed) == 1 and comparison.may_be_the_ground(blamed[0], member.layout):
        return "unknown", "It is the lowest, so growth or snow around the mast would look the same."
    if len(blamed) == 1:
        return "instrument", "The other sensors agree with each other." if len(comparison.sensors) > 1 else ""
    if len(blamed) > 2:
        return "instrument", "These sensors show that they disagree, not which one is wrong."
    if comparison.check not in (ANEMOMETER_GAIN, ANEMOMETER_THRESHOLD):
        return "instrument", _PAIR if comparison.check.learns else ""
    if not lacking(*member, Method.SIGMA, comparison.sensors[-1]):
        return (
            "instrument",
            f"σu/u has not changed to match, so this points to an instrument and not to the site. {_PAIR}",
        )
    quadrants = (share_of_shift[direction // 90 == quadrant] for quadrant in range(4))
    shifted = [bool(np.median(days) > 0.4) for days in quadrants if len(days) >= 4]
    if len(shifted) > 1 and sum(shifted) <= len(shifted) / 2:
        return "site", "It shows in some wind directions only, which points to the site or to an obstacle."
    if len(shifted) > 1:
        return "instrument", (
            "It shows from every side, which points to an instrument, though without σu a change of the ground "
            f"all round cannot be ruled out. {_PAIR}"
        )
    return "unknown", f"Without σu, and with wind from one side so far, it may be an instrument or the site. {_PAIR}"
