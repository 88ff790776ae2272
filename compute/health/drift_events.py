"""Events from the drift statistics and from breaks in roughness, each with its size, onset and likely cause."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from mastwatch.compute.arrays import FloatArray, quiet
from mastwatch.compute.derive.roughness import Method, lacking
from mastwatch.compute.health.drift import ADOPT_AFTER_DAYS, State
from mastwatch.compute.health.event import Event
from mastwatch.compute.health.pooling import weighted_quantile
from mastwatch.compute.health.statistics import STATISTICS, Statistic
from mastwatch.compute.mast.groups import Groups
from mastwatch.compute.mast.quantities import Quantity
from mastwatch.compute.mast.station import Station
from mastwatch.compute.mast.timeline import instants
from mastwatch.compute.reports.changes import RoughnessBreak, change_method, find_breaks
from mastwatch.compute.reports.roughness import RoughnessRecord
from mastwatch.compute.scores import NORMAL_90
from mastwatch.compute.surface.roughness import sector_name

_SIZING_DAYS = 30
_SAME_CHANGE_DAYS = 240
_NEWS_DAYS = 90
"""A change of roughness does not go away, so its event closes when it is no longer news."""
_PAIR = "Two sensors show that the pair disagrees, not which one is wrong."


@quiet
def drift_events(station: Station, drift: pl.DataFrame) -> Iterator[Event]:
    for name in drift.filter(state=State.ALERT)["statistic"].unique().sort():
        rows, statistic = drift.filter(statistic=name), STATISTICS[name]
        alert = (rows["state"] == State.ALERT).to_numpy()
        edges = Groups.of(alert.astype(np.int64)).edges.tolist()
        for earliest, first, stop in zip([0, *edges], edges, edges[1:], strict=False):
            if alert[first] and statistic.sensors(station):
                yield _event(station, statistic, rows[earliest : stop + 1], first - earliest, stop - earliest)


def _event(station: Station, statistic: Statistic, rows: pl.DataFrame, first: int, stop: int) -> Event:
    """The event of the alert on `rows` from `first` until before `stop`."""
    days, weight, timeline = instants(rows, "date"), rows["weight"].to_numpy(), station.timeline
    departure = rows["value"].to_numpy() - rows["baseline"][first]
    shown = rows["level"][first] - rows["baseline"][first]

    # The onset is where the days so far divide best into those nearer the baseline and those nearer the new level.
    reach = slice(max(first - 3 * statistic.days, 0), first + 1)
    votes = np.where(departure[reach] / shown > 0.5, 1, -1) * weight[reach]
    onset = first - int(votes[::-1].cumsum().argmax())
    # The days that ended the alert are no part of it.
    last = max(stop - statistic.days // 2, first + 1) if stop < len(days) else stop
    sized = slice(max(onset, last - _SIZING_DAYS), last)
    size = weighted_quantile(departure[sized], weight[sized], statistic.quantile)
    spread = weighted_quantile(np.abs(departure[sized] - size), weight[sized], 0.5) / 0.6745
    margin = NORMAL_90 * np.hypot(spread / np.sqrt(last - sized.start), rows["threshold"][first] / 5)
    sizes = size + np.array([0, -margin, margin])
    if statistic.name.endswith("_gain"):
        sizes = 100 * np.expm1(sizes / 100)

    magnitude, low, high = sizes.tolist()
    sensors = statistic.sensors(station)
    cause, evidence = _cause(
        station, statistic, departure[onset:last] / shown, rows["direction"].to_numpy()[onset:last]
    )
    words = f"{magnitude:+.{2 if statistic.least < 1 else 0}f} {statistic.unit}"
    sentences = [statistic.finding.format(size=words), evidence, statistic.remedy]
    raised = timeline.day_start(days[first] + 1)
    ends = [change.instant for sensor in sensors for change in sensor.changes if change.instant >= raised]
    if stop < len(days):
        ends.append(timeline.day_start(days[stop] + 1))
        if days[stop] - days[first] >= ADOPT_AFTER_DAYS:
            sentences.append("After a year this was taken as the new baseline.")
    message = " ".join(filter(None, sentences))
    names = " ".join(sensor.id for sensor in sensors)
    started = timeline.day_start(days[onset])
    return Event(
        statistic.kind,
        names,
        started,
        raised,
        min(ends, default=None),
        message,
        cause,
        magnitude,
        low,
        high,
        statistic.unit,
    )


def _cause(
    station: Station, statistic: Statistic, share_of_shift: FloatArray, direction: FloatArray
) -> tuple[str, str]:
    """Instrument, site or unknown; and the evidence."""
    if statistic.kind != "anemometer_drift":
        return "instrument", _PAIR if statistic.paired and statistic.expected is None else ""
    if not lacking(station, Method.SIGMA):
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
    return (
        "unknown",
        "Without σu, and with wind from one side so far, the sensors cannot tell an instrument from the site.",
    )


def roughness_events(record: RoughnessRecord, *, before_day: int) -> Iterator[Event]:
    """One event for each group of sectors whose z0 broke the same way at about the same time."""
    groups: list[list[RoughnessBreak]] = []
    for found in find_breaks(record, before_day=before_day):
        alike = (
            group
            for group in groups
            if abs(group[0].day - found.day) <= _SAME_CHANGE_DAYS and group[0].is_rise == found.is_rise
        )
        if (group := next(alike, None)) is None:
            groups.append(group := [])
        group.append(found)
    for group in groups:
        yield _roughness_event(record, group, before_day)


def _roughness_event(record: RoughnessRecord, group: list[RoughnessBreak], before_day: int) -> Event:
    station, method, clearest = record.station, change_method(record), min(group, key=lambda one: one.snht)
    centres = sorted({one.sector for one in group})
    where = (
        "all directions"
        if np.isnan(centres[0])
        else ", ".join(sector_name(centre, station.sectors) for centre in centres)
    )
    if method is not Method.PROFILE:
        cause, evidence = (
            "site",
            f"The {method} method does not depend on the anemometer's gain, so this points to the site.",
        )
        if len(centres) > station.sectors / 2 or np.isnan(centres[0]):
            evidence += " Seen from most sides, it may also be a move of the mast or a new way of logging gusts."
    elif len(centres) <= station.sectors / 2 and not np.isnan(centres[0]):
        cause, evidence = "site", "It shows in some sectors only, which points to the site."
    else:
        cause, evidence = "unknown", "Without σu or gusts the sensors cannot tell this from an anemometer's drift."
    message = (
        f"Roughness changed in wind from {where}; "
        f"where it is clearest, from {clearest.before:.2g} to {clearest.after:.2g} m. "
        f"{evidence} Look upwind for building, felling or growth."
    )
    start, found = station.timeline.day_start, group[0].found
    cleared = start(found + _NEWS_DAYS) if found + _NEWS_DAYS <= before_day else None
    sensor = station.find(Quantity.WIND_SPEED)[-1].id
    ratio = clearest.after / clearest.before
    started = start(min(clearest.day, found))
    return Event(
        "roughness_change",
        sensor,
        started,
        start(found),
        cleared,
        message,
        cause,
        ratio,
        *clearest.ratio_interval,
        unit="ratio",
    )
