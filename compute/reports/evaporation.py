"""ET0 over hours, dekads, months and years, on level ground or any slope."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from mastwatch.compute.arrays import FloatArray, first_known, quiet, where_known
from mastwatch.compute.estimates.evapotranspiration import et0_under, evaporation_on_slope
from mastwatch.compute.evaporation import penman
from mastwatch.compute.evaporation.coefficients import Fit, Formula, fit_coefficients
from mastwatch.compute.frames import Columns, describe, to_frame
from mastwatch.compute.model.columns import Table, schema, stored_names
from mastwatch.compute.model.groups import Groups
from mastwatch.compute.model.station import Slope, Station
from mastwatch.compute.model.timeline import HOUR, CalendarUnit, bounds, day_of_year, instants, time_series
from mastwatch.compute.observed.sky import MOST_OF_A_DAY

HOUR_INPUTS = ("time", "et0", "et0_basis")


def _arrays(days: pl.DataFrame) -> dict[str, FloatArray]:
    return {column.name: column.to_numpy() for column in days if column.dtype == pl.Float64}


def with_tall_reference(days: pl.DataFrame) -> pl.DataFrame:
    weather = _arrays(days)
    return days.with_columns(to_frame({"etr": et0_under(weather, weather["solar_radiation"], "tall")}))


def _with_basis(columns: Columns, rows: pl.DataFrame, groups: Groups, coverage: FloatArray) -> pl.DataFrame:
    """Return the totals, with the basis that most of each group's rows have and a note on missing data."""
    usual = (
        rows.with_columns(group=groups.spread(np.arange(len(coverage))))
        .group_by("group", maintain_order=True)
        .agg(
            pl.col("et0_basis")
            .filter(pl.col("et0").is_not_null())
            .str.replace(r"^incomplete[^;]*; ", "")
            .mode()
            .sort()
            .first()
        )
    )
    percent = np.floor(100 * coverage).astype(np.int64)
    gap = describe(lambda share: f"incomplete: {share} % of the period" if share < 100 else "", percent)
    frame = to_frame(
        {**columns, "complete": coverage >= 1, "coverage": coverage, "gap": gap, "usual": usual["et0_basis"]}
    )
    return frame.with_columns(et0_basis=pl.concat_str("gap", "usual", separator="; ", ignore_nulls=True))


@quiet
def _total(groups: Groups, values: FloatArray, expected: FloatArray | int) -> FloatArray:
    """Return each group's sum. A few missing members are filled with the mean; with more there is no total."""
    count = groups.count(~np.isnan(values))
    return np.where(count >= MOST_OF_A_DAY * expected, groups.sum(values) * (expected / count), np.nan)


def hour_totals(station: Station, windows: pl.DataFrame) -> pl.DataFrame:
    """Return the rows of `hours`, which a station has if its windows divide the hour."""
    columns = schema(station, Table.HOURS)
    if HOUR % station.window or not windows.height:
        return pl.DataFrame(schema=columns)
    ends, et0, expected = (
        station.timeline_of(HOUR).window_ends(instants(windows)),
        windows["et0"].to_numpy(),
        HOUR // station.window,
    )
    hours = Groups.of(ends)
    totals: Columns = {"time": time_series(hours.first(ends)), "et0": _total(hours, et0, expected)}
    return _with_basis(totals, windows, hours, hours.count(~np.isnan(et0)) / expected).select(columns.names())


@quiet
def period_totals(station: Station, days: pl.DataFrame, span: CalendarUnit) -> pl.DataFrame:
    """Return those columns of `dekads`, `months` or `years` that come from the stored `days`."""
    names, types = [*stored_names(station, Table.DEKADS), "etr"], schema(station, Table.DEKADS)
    if not days.height:
        return pl.DataFrame(schema=types).select(names)
    first, following = bounds(instants(days, "date"), span)
    groups, weather = Groups.of(first), _arrays(with_tall_reference(days))
    first, following = groups.first(first), groups.first(following)
    length = (following - first).astype(np.float64)
    means = {
        name: _total(groups, where_known(weather["et0"], values), length) / length for name, values in weather.items()
    }

    soil = np.zeros(len(first))
    if span == "month":
        temperature = (means["temperature_min"] + means["temperature_max"]) / 2
        previous = np.where(first == np.roll(following, 1), np.roll(temperature, 1), np.nan)
        soil = first_known(penman.monthly_soil_heat_flux(temperature, previous), 0)
    from_means = penman.daily_et0(
        temperature_min=means["temperature_min"],
        temperature_max=means["temperature_max"],
        vapour_pressure_kpa=means["vapour_pressure"] / 10,
        wind=means["wind_2m"],
        solar=means["solar_radiation"],
        latitude=station.latitude,
        day_of_year=day_of_year((first + following) // 2),
        elevation=station.elevation,
        pressure_kpa=means["pressure"] / 10,
        soil_heat_flux=soil,
        clear_sky=station.et0.clear_sky,
    )
    summed = ("et0", "etr", "solar_radiation", *(f"et0_{name}" for name in station.slopes))
    # Rain cannot be filled in, so the balance leaves out the ET0 of the same days.
    unfilled = {name: weather[name] for name in ("precipitation", "water_balance")}
    totals: Columns = {
        **{
            name: np.where(groups.count(~np.isnan(daily)) >= MOST_OF_A_DAY * length, groups.sum(daily), np.nan)
            for name, daily in unfilled.items()
        },
        "start": pl.Series(first).cast(pl.Date),
        "end": pl.Series(following - 1).cast(pl.Date),
        "et0_from_means": from_means * length if span in ("dekad", "month") else np.full(len(first), np.nan),
        **{name: _total(groups, weather[name], length) for name in summed},
    }
    known = where_known(weather["et0"], np.where(days["complete"].to_numpy(), 1, weather["coverage"]))
    return _with_basis(totals, days, groups, first_known(groups.sum(known), 0) / length).select(names)


def on_slope(station: Station, days: pl.DataFrame, slope: Slope) -> pl.DataFrame:
    """Return `days` with the slope's `et0` and `solar_radiation`, and the components of that radiation."""
    radiation, et0 = evaporation_on_slope(station.latitude, slope, _arrays(days), day_of_year(instants(days, "date")))
    parts = {name: getattr(radiation, name) for name in ("direct", "diffuse", "reflected", "sunlit_hours")}
    return with_tall_reference(days.with_columns(to_frame({"et0": et0, "solar_radiation": radiation.solar, **parts})))


@quiet
def slope_table(
    station: Station, days: pl.DataFrame, angles: Sequence[float], aspects: Sequence[float]
) -> pl.DataFrame:
    """Return the ET0 [mm] of a mean year on each slope, and its change from level ground [%].

    A mean year is each month's mean day times its length, so that gaps do not favour a season. It is
    null until every month has been seen, and the change is then that of these days' sum, `period_et0`. A negative
    ET0 is dew, and is subtracted as in every other total.
    """
    weather, dates = _arrays(days), instants(days, "date")
    month = days["date"].dt.month().to_numpy() - 1
    known = ~np.isnan(weather["et0"])
    lengths = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])

    def totals(slope: Slope) -> tuple[float, float]:
        et0 = evaporation_on_slope(station.latitude, slope, weather, day_of_year(dates))[1][known]
        monthly = np.bincount(month[known], et0, 12) / np.bincount(month[known], minlength=12) * lengths
        return monthly.sum(), et0.sum() if known.any() else np.nan

    level_yearly, level_sum = totals(Slope(angle=0, aspect=0))
    slopes = [Slope(angle=angle, aspect=aspect) for angle in angles for aspect in aspects]
    yearly, summed = np.array([totals(slope) for slope in slopes]).T
    angle, aspect = np.array([(slope.angle, slope.aspect) for slope in slopes]).T
    change = 100 * (first_known(yearly / level_yearly, summed / level_sum) - 1)
    return to_frame({"slope": angle, "aspect": aspect, "et0": yearly, "change": change, "period_et0": summed})


def by_dekad_against(days: pl.DataFrame, reference: pl.DataFrame) -> pl.DataFrame:
    """Return each dekad's ET0 beside a `reference`, with `date` and `reference` [mm], over the days that both have.

    A reference with one row for each dekad is taken as dekad totals, and set against whole dekads.
    """

    def with_dekad(frame: pl.DataFrame) -> pl.DataFrame:
        first, following = bounds(instants(frame, "date"), "dekad")
        return frame.with_columns(start=pl.Series(first).cast(pl.Date), length=following - first)

    own, reference = with_dekad(days.select("date", "et0").drop_nulls()), with_dekad(reference.drop_nulls())
    if reference.height > 1 and reference["start"].is_unique().all():
        whole = own.group_by("start").agg(pl.col("et0").sum(), days=pl.len(), length=pl.first("length"))
        both = whole.filter(pl.col("days") == pl.col("length")).join(reference, on="start")
    else:
        both = own.join(reference, on="date").group_by("start").agg(pl.col("et0", "reference").sum(), days=pl.len())
    return both.select("start", "days", "et0", "reference").sort("start")


def brightness(days: pl.DataFrame, formula: Formula) -> pl.DataFrame:
    """Return the whole days with measured radiation, each with its n/N or 1 − C as `brightness`."""
    share = pl.col("sunshine_hours") / pl.col("daylight_hours") if formula == "sunshine" else 1 - pl.col("cloud_cover")
    rows = days.filter(pl.col("solar_basis") == "measured", pl.col("daylight_hours") > 0)
    return rows.select(
        "date", "solar_radiation", "extraterrestrial_radiation", brightness=share.clip(0, 1)
    ).drop_nulls()


def fit_radiation(days: pl.DataFrame, formula: Formula) -> Fit:
    rows = _arrays(brightness(days, formula))
    return fit_coefficients(
        rows["brightness"], solar=rows["solar_radiation"], extraterrestrial=rows["extraterrestrial_radiation"]
    )
