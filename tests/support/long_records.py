"""Decades of daily wind: the German network, splices of Dutch stations, and simulated homogeneous records."""

from dataclasses import replace
from functools import cache
from itertools import permutations

import numpy as np
import polars as pl

from mastwatch.compute.estimates.roughness_record import RoughnessRecord
from mastwatch.compute.homogeneity.reference import REFERENCE_DISTANCE, REFERENCE_STATIONS
from mastwatch.compute.homogeneity.tables import BreakHistory
from mastwatch.compute.homogeneity.trends import DECADE, trends
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.timeline import DAY, instants
from mastwatch.compute.neighbours.choice import Places
from mastwatch.compute.neighbours.daily_values import DailyValues
from mastwatch.compute.pipeline import Record, derive
from mastwatch.config.file import read_config
from tests.support.records import DATA, record, sensor_windows

DUTCH = ("debilt-gusts", "knmi-cabauw", "knmi-lelystad", "knmi-hupsel")
HALF_A_YEAR = 183


def derived_record(station, samples):
    """Return the station's evidence on roughness, and its rows of `daily_values`."""
    derived = derive([Record(station, sensor_windows(station, samples))])
    return RoughnessRecord.of(station, derived.table(station.id, Table.WINDOWS)), pl.concat(derived.daily_values)


def history(own, neighbours=()):
    first, stop = int(own.days[0]), int(own.days[-1]) + 1
    return BreakHistory.of(own, stop * DAY, [DailyValues.of(rows, first, stop) for rows in neighbours])


def wind_trend(own, column):
    """In percent a decade."""
    years = own.wind("year").drop_nulls()
    return 100 * np.polyfit(instants(years, "start") / DECADE, years[column].log().to_numpy(), 1)[0]


def german_histories():
    stations = read_config(DATA / "dwd-wind/network.toml").station
    types = {"station": pl.String, "wind_speed": pl.Float64, "wind_gust": pl.Float64}
    rows = pl.read_csv(DATA / "dwd-wind/network.csv.gz", schema_overrides=types, try_parse_dates=True)
    rows = rows.rename({"wind_gust": "wind_speed.max"})
    records = {own.id: derived_record(own, rows.filter(station=own.id[1:]).drop("station")) for own in stations}
    places = Places.of_stations(stations)
    return {
        own.id: history(
            records[own.id][0],
            [records[name][1] for name in places.candidates(own, REFERENCE_STATIONS, REFERENCE_DISTANCE)],
        )
        for own in stations
    }


def large_german_changes():
    """Return the station and day of each move of 200 m or more and each change of height over 20 %, in 1993 to 2018."""
    rows = pl.read_csv(DATA / "dwd-wind/changes.csv", infer_schema=False).filter(
        pl.col("date") >= "1993", pl.col("date") < "2019"
    )
    # Of instruments that ran side by side, the first is taken.
    before, after = (pl.col(name).str.extract(r"^([\d.]+)").cast(pl.Float64) for name in ("before", "after"))
    is_raised = (pl.col("what") == "height") & ((after / before - 1).abs() > 0.2)
    large = rows.filter(is_raised | (pl.col("moved_m").cast(pl.Float64) >= 200))
    return sorted(set(large.select("s" + pl.col("station"), pl.col("date").str.to_date().to_physical()).rows()))


@cache
def dutch(name):
    return derived_record(*record(name))[0]


def on_days(own, rows, days):
    """Return a record with these rows of `own` on other days."""
    sums = {method: values[rows] for method, values in own.sums.items()}
    return replace(own, days=days, wind=own.wind[rows], sums=sums, resolution_changes=[])


def splices():
    """Yield a score for each splice of two stations whose winds differ by over 10 % in the ten years around it."""
    for earlier, later in permutations(map(dutch, DUTCH), 2):
        days, rows, other_rows = np.intersect1d(earlier.days, later.days, return_indices=True)
        for day in days[(np.array([0.2, 0.4, 0.6, 0.8]) * len(days)).astype(int)]:
            near = np.abs(days - day) < DECADE / 2
            step = np.log(np.nanmean(later.wind[other_rows[near]]) / np.nanmean(earlier.wind[rows[near]]))
            if abs(step) > np.log(1.1):
                yield _scored(_spliced(earlier, later, day), day, step)


def _spliced(earlier, later, day):
    def joined(first, second):
        return np.concatenate((first[earlier.days < day], second[later.days >= day]))

    sums = {method: joined(values, later.sums[method]) for method, values in earlier.sums.items()}
    return replace(earlier, days=joined(earlier.days, later.days), wind=joined(earlier.wind, later.wind), sums=sums)


def _scored(own, day, step):
    found = history(own)
    near = [change for change in found.breaks if abs(change.day - day) <= HALF_A_YEAR and change.ended is None]
    removed = sum(np.log(change.wind.value) for change in near)
    factor = trends(own, found.edges).filter(pl.col("sector").is_null(), method="gust")["factor_per_decade"].item()
    return {"dated": bool(near), "left": abs(1 - removed / step), "trend": max(factor, 1 / factor)}


def homogeneous(name, seed, years=30):
    """Return a simulated record without breaks.

    Each year is drawn whole from the last ten of a real station's longest period without a break. More years would hold
    slow changes, which drawing turns into steps.
    """
    own, chance = dutch(name), np.random.default_rng(seed)
    edges = np.array([own.days[0], *history(own).edges, own.days[-1]])
    longest = np.diff(edges).argmax()
    starts = np.arange(edges[longest], edges[longest + 1] - 365, 365.25).astype(int)[-10:]
    days, rows = [], []
    for year, start in enumerate(chance.choice(starts, years)):
        rows.append(np.flatnonzero((own.days >= start) & (own.days < start + 365)))
        days.append(own.days[rows[-1]] - start + starts[0] + int(365.25 * year))
    return on_days(own, np.concatenate(rows), np.concatenate(days))
