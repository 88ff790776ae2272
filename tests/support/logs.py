"""Events on real records, scored against their operators' own logs of faults."""

import numpy as np
import polars as pl

from mastwatch.compute.model.timeline import ALWAYS, DAY, HOUR, instants
from tests.support.records import DATA, analysed, station_of

GREENLAND = ("gcnet-summit", "gcnet-saddle", "gcnet-nasa-e")
DECADES = ("debilt-gusts", "knmi-cabauw", "knmi-lelystad", "knmi-hupsel", "knmi-cabauw-hupsel")
_WITHIN = 30 * DAY
_SAME_FAULT = 7 * DAY


def log_of(name):
    """Each sensor's logged spans. Lines that overlap, or are within a week of each other, are one fault."""
    path, spans = DATA / name / "log.csv", []
    lines = pl.read_csv(path, try_parse_dates=True) if path.exists() else pl.DataFrame()
    if lines.height:
        lines = lines.select("sensor", pl.col("start", "end").dt.epoch("us")).sort("sensor", "start")
    for sensor, start, end in lines.iter_rows():
        if spans and spans[-1][0] == sensor and start <= spans[-1][2] + _SAME_FAULT:
            spans[-1] = (sensor, spans[-1][1], max(end, spans[-1][2]))
        else:
            spans.append((sensor, start, end))
    return spans


def _spans(events):
    times = pl.col("started", "raised", "cleared").to_physical().fill_null(ALWAYS.end)
    return events.select(pl.col("sensors").str.split(" "), times).rows()


def is_caught(events, sensor, start, end):
    """By an event on that sensor that was open at its start, or was raised while it lasted and within 30 days."""
    return any(
        sensor in names and raised <= min(start + _WITHIN, end + DAY) and cleared > start
        for names, _, raised, cleared in _spans(events)
    )


def beyond_log(events, log):
    logged = [
        any(sensor in names and started <= end and cleared >= start for sensor, start, end in log)
        for names, started, _, cleared in _spans(events)
    ]
    return events.filter(~np.array(logged, dtype=bool))


def score(name, results=None):
    results, log = results or analysed(name), log_of(name)
    windows, events, times = results.windows, results.events, instants(results.windows)
    faults = [span for span in log if span[2] - span[1] >= DAY]
    unlogged = flagged = under_event = 0
    for sensor in station_of(name).sensors:
        flags = windows[f"{sensor}_flag"].to_numpy()
        clean, covered = flags != 9, np.zeros(len(times), dtype=bool)
        for _, start, end in (span for span in log if span[0] == sensor):
            clean &= (times <= start) | (times > end)
        for _, _, raised, cleared in (span for span in _spans(events) if sensor in span[0]):
            covered |= (times >= raised) & (times < cleared)
        unlogged, flagged = unlogged + clean.sum(), flagged + (clean & (flags > 2)).sum()
        under_event += (clean & covered).sum()
    years, others = (times[-1] - times[0]) / DAY / 365.25, beyond_log(events, log)
    return {
        "record": name,
        "years": years,
        "hours": unlogged * station_of(name).window / HOUR,
        "faults": len(faults),
        "caught": sum(is_caught(events, *fault) for fault in faults),
        "flagged": flagged / unlogged,
        "under_event": under_event / unlogged,
        "others": others.height,
        "yearly": others.height / years,
        "visits": others.filter(severity="visit").height,
    }


def together(rows):
    sums = {name: sum(row[name] for row in rows) for name in ("years", "faults", "caught", "others", "visits")}
    hours = [row["hours"] for row in rows]
    shares = {name: np.average([row[name] for row in rows], weights=hours) for name in ("flagged", "under_event")}
    return {"record": "Greenland together", **sums, **shares, "yearly": sums["others"] / sums["years"]}


def roughness(name):
    def listed(kind):
        rows = analysed(name).events.filter(kind=kind).sort("started").select("started", "magnitude", "unit").rows()
        return ", ".join(f"{day:%Y-%m} ({'×' * (unit == 'ratio')}{size:.2g})" for day, size, unit in rows)

    kinds = {"changes": "roughness_change", "excursions": "roughness_excursion", "resolution": "resolution_change"}
    return {"record": name, **{column: listed(kind) for column, kind in kinds.items()}}
