"""Summaries of many windows, small enough to draw whatever the period."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import polars as pl

from mastwatch.compute.arrays import FloatArray
from mastwatch.compute.frames import to_frame
from mastwatch.compute.model.columns import storage_key
from mastwatch.compute.model.flags import Fault, Flag, Reason, SampleCheck, label, qartod_flags
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import TIME, instants
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.observed.levels import observe_wind
from mastwatch.compute.observed.model_state import ModelState
from mastwatch.compute.observed.sky import sun_position
from mastwatch.compute.surface.roughness import sector_centres

CYCLE_COLUMNS = ("potential_temperature_difference", "richardson", "sensible_heat_flux")
CLASS_COLUMNS = ("stability", "pasquill", "mixing", "quality")
SPEED_CLASSES = (2, 4, 6, 9)
_ROSE_PETALS = 16
_MAP_COLUMNS = 400


def thin(rows: pl.DataFrame, column: str, step: int, points: int = 1000) -> pl.DataFrame:
    """Thin `time` and `column` to about this many `points`, keeping each stretch's extremes. A null marks each gap."""
    rows = rows.select("time", column).drop_nulls()
    if not rows.height:
        return rows
    times, values = instants(rows), rows[column].to_numpy()
    width = max(2 * (times[-1] - times[0]) // points, 1)
    stretches = pl.DataFrame({"stretch": (times - times[0]) // width, "value": values}).with_row_index()
    extremes = stretches.group_by("stretch").agg(
        low=pl.col("index").get(pl.col("value").arg_min()), high=pl.col("index").get(pl.col("value").arg_max())
    )
    gaps = times[:-1][np.diff(times) > max(1.5 * step, width)]
    breaks = pl.DataFrame({"time": pl.Series(gaps + 1).cast(TIME)})
    return pl.concat([rows[pl.concat([extremes["low"], extremes["high"]]).unique()], breaks], how="diagonal").sort(
        "time"
    )


def thin_days(rows: pl.DataFrame, column: str, points: int = 300) -> pl.DataFrame:
    """Select about this many whole `rows`: the last, and those with each stretch's lowest and highest `column`."""
    stretch = pl.int_range(pl.len()) * (points // 2) // pl.len()
    ranked = rows.with_columns(stretch=stretch).with_columns(rank=pl.col(column).rank("ordinal").over("stretch"))
    extreme = (pl.col("rank") == 1) | (pl.col("rank") == pl.len().over("stretch"))
    return ranked.filter(extreme | (pl.int_range(pl.len()) == pl.len() - 1)).select(rows.columns)


def sample(rows: pl.DataFrame, points: int = 600) -> pl.DataFrame:
    rows = rows.drop_nulls()
    return rows.sample(min(points, rows.height), seed=0)


def _with_local_hour(station: Station, windows: pl.DataFrame) -> pl.DataFrame:
    middle = (pl.col("time") - pl.duration(microseconds=station.window // 2)).dt.convert_time_zone(station.timezone)
    return windows.with_columns(local=middle.dt.replace_time_zone(None)).with_columns(
        hour=pl.col("local").dt.hour(), date=pl.col("local").dt.date()
    )


def daily_cycle(station: Station, windows: pl.DataFrame) -> pl.DataFrame:
    """Return the quartiles of the `CYCLE_COLUMNS` in each local hour."""
    quartiles = (
        pl.col(name).quantile(share, "linear").alias(f"{name}_{part}")
        for name in CYCLE_COLUMNS
        for part, share in (("low", 0.25), ("median", 0.5), ("high", 0.75))
    )
    return _with_local_hour(station, windows).group_by("hour").agg(quartiles).sort("hour")


def stability_map(station: Station, windows: pl.DataFrame) -> pl.DataFrame:
    """Return the median z/L by date and hour. In a long period, each date stands for several days."""
    day = pl.col("date").to_physical()
    days_per_column = (day.max() - day.min()) // _MAP_COLUMNS + 1
    column = (day.min() + (day - day.min()) // days_per_column * days_per_column).cast(pl.Date).alias("date")
    known = _with_local_hour(station, windows).drop_nulls("zeta")
    return known.group_by(column, "hour").agg(pl.col("zeta").median().round(4)).sort("date", "hour")


def class_shares(station: Station, windows: pl.DataFrame) -> pl.DataFrame:
    """Return the shares of each scheme's classes, and those of the stability while the sun is up and down."""
    is_day = sun_position(WindowBatch.of_record(station, windows[["time"]]))[1] > 0 if windows.height else np.empty(0)
    stability, sun_is_up = pl.col("stability"), pl.Series(is_day, dtype=pl.Boolean)
    windows = windows.with_columns(day=pl.when(sun_is_up).then(stability), night=pl.when(~sun_is_up).then(stability))
    return pl.concat(
        windows.drop_nulls(scheme)
        .group_by(name=scheme)
        .len("count")
        .sort("name")
        .with_columns(scheme=pl.lit(scheme), share=pl.col("count") / pl.col("count").sum())
        for scheme in (*CLASS_COLUMNS, "day", "night")
    )


def against_lee(station: Station, windows: pl.DataFrame) -> pl.DataFrame:
    """Return a sample of z/L by the two-level solution and by Lee's closed form."""
    upper = station.layout.outer_pair(Quantity.WIND_SPEED)[1]
    height = (upper.height or 0) - station.displacement if upper else 0
    return sample(
        windows.select(iterative=height / pl.col("gradient_obukhov_length"), lee=height / pl.col("lee_obukhov_length"))
    )


def plausible_heat_flux(station: Station, windows: pl.DataFrame) -> pl.DataFrame:
    """Return the thinned heat flux without impossible values, which would otherwise set the chart's scale."""
    is_beyond_supply = pl.col("quality_reason") & Reason.MORE_HEAT_THAN_THE_RADIATION_SUPPLIES.value > 0
    return thin(windows.filter(~is_beyond_supply), "sensible_heat_flux", station.window)


def _upper_wind(batch: WindowBatch) -> FloatArray:
    """Return the wind at the highest level in service, with its gaps, since a wind climate is that of one height."""
    wind, _ = observe_wind(batch, ModelState(batch), batch.surface("displacement"))
    return wind.value(wind.least(wind.heights, wind.heights == batch.wind.heights[1]))


class WindSummary(NamedTuple):
    rose: pl.DataFrame
    by_sector: pl.DataFrame
    speed: pl.DataFrame
    potential_wind: pl.DataFrame


def wind_summary(station: Station, windows: pl.DataFrame) -> WindSummary:
    """Return the rose, in per cent of the windows with a speed; and medians by sector. Calms belong to no direction."""
    batch = WindowBatch.of_record(station, windows)
    speed, petal = (
        _upper_wind(batch),
        np.round(batch.direction * _ROSE_PETALS / 360) % _ROSE_PETALS * 360 / _ROSE_PETALS,
    )
    centres = np.append(sector_centres(station.sectors, centred_on_north=station.sectors_centred_on_north), np.nan)
    rows = to_frame(
        {"direction": petal, "band": np.digitize(speed, SPEED_CLASSES), "speed": speed, "sector": centres[batch.sector]}
    )
    rows = rows.hstack(
        windows.select("time", "gust_factor", "potential_wind", expected=pl.col("expected_gust") / rows["speed"])
    ).drop_nulls("speed")
    rose = rows.drop_nulls("direction").group_by("direction", "band").agg(share=100 * pl.len() / max(rows.height, 1))
    windy = rows.filter(pl.col("speed") > 2).drop_nulls("sector")
    by_sector = windy.group_by("sector").agg(
        pl.col("gust_factor", "expected").median(), exposure=(pl.col("potential_wind") / pl.col("speed")).median()
    )
    return WindSummary(
        rose.sort("band", "direction"),
        by_sector.sort("sector"),
        thin(rows, "speed", station.window),
        thin(rows, "potential_wind", station.window),
    )


def completeness(station: Station, check_counts: pl.DataFrame) -> pl.DataFrame:
    """Return, by sensor, the percentage of the windows that have each flag, and the checks that failed."""
    first, last = instants(check_counts, "first"), instants(check_counts, "last")
    expected = round((last.max() - first.min()) / station.window) + 1 if len(first) else 1
    rows = []
    for sensor in station.sensors.values():
        own = check_counts.filter(sensor=storage_key(sensor.id))
        checks, faults, windows = (own[name].cast(pl.Int64).to_numpy() for name in ("check", "fault", "windows"))
        shares = {
            flag.name.lower(): 100 * windows[qartod_flags(checks, faults) == flag].sum() / expected
            for flag in (Flag.GOOD, Flag.SUSPECT, Flag.BAD)
        }
        counts = Counter({label(check): windows[checks & check > 0].sum() for check in ~SampleCheck.COMPLETENESS})
        counts += Counter({label(fault): windows[faults == fault].sum() for fault in Fault if fault > Fault.EXCLUDED})
        listed = ", ".join(f"{name} ({count})" for name, count in sorted(counts.items()))
        rows.append(
            {
                "sensor": sensor.id,
                "quantity": str(sensor.quantity),
                **shares,
                "missing": max(100 - sum(shares.values()), 0),
                "checks": listed,
            }
        )
    return pl.DataFrame(rows)
