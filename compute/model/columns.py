"""The name, unit, type and meaning of every column. Storage, exports, the API and the docs all read this."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import lru_cache

import polars as pl

from mastwatch.compute.model.sensor import Part, Sensor
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import TIME
from mastwatch.compute.model.variables import Quantity


class Table(StrEnum):
    SAMPLES = "samples"
    WINDOWS = "windows"
    HOURS = "hours"
    DAYS = "days"
    DEKADS = "dekads"
    MONTHS = "months"
    ROUGHNESS = "roughness"
    EVENTS = "events"
    DRIFT = "drift"
    BREAKS = "breaks"


@dataclass(frozen=True)
class Column:
    name: str
    unit: str
    description: str
    dtype: pl.DataType | type[pl.DataType] = pl.Float64
    standard_name: str | None = None
    """In the CF conventions."""


def _text(name: str, description: str) -> Column:
    return Column(name, "", description, pl.String)


def _count(name: str, description: str) -> Column:
    return Column(name, "", description, pl.Int64)


def _time(name: str, description: str) -> Column:
    return Column(name, "", description, TIME)


def _uncertain(column: Column) -> tuple[Column, Column]:
    return column, Column(
        f"{column.name}_uncertainty", column.unit, f"Half-width of the 90 % interval of {column.name}"
    )


_FOOTPRINT = (
    Column("footprint_peak", "m", "Distance upwind to the ground that counts most for the fluxes"),
    Column("footprint_80", "m", "Distance upwind within which 80 % of that footprint lies"),
)
_WATER = (
    Column("precipitation", "mm", "Measured precipitation, if the gauge saw four fifths of the period"),
    Column("water_balance", "mm", "Precipitation less ET0"),
)
_STABILITY = (
    Column("potential_temperature_difference", "K", "Δθ, upper less lower thermometer"),
    Column("richardson", "", "Gradient Richardson number between the anemometers"),
    _text("mixing", "From Ri: free convection, strong, transitional or weak"),
    Column(
        "obukhov_length",
        "m",
        "Obukhov length L; empty when exactly neutral, and where z/L is beyond ±100",
        standard_name="atmosphere_obukhov_length",
    ),
    Column(
        "zeta",
        "",
        "Stability parameter z/L at the upper anemometer, which is the highest within 50 m; empty beyond ±100",
    ),
    _text("stability", "unstable, neutral (z/L within 0.05 of zero) or stable"),
    _text("pasquill", "Pasquill class, A to F"),
    *_uncertain(
        Column(
            "friction_velocity",
            "m/s",
            "Friction velocity u*",
            standard_name="magnitude_of_surface_friction_velocity_in_air",
        )
    ),
    Column("temperature_scale", "K", "Temperature scale θ*"),
    *_uncertain(
        Column(
            "sensible_heat_flux",
            "W/m2",
            "Sensible heat flux H, upwards",
            standard_name="surface_upward_sensible_heat_flux",
        )
    ),
    *_uncertain(
        Column(
            "latent_heat_flux", "W/m2", "Latent heat flux LE, upwards", standard_name="surface_upward_latent_heat_flux"
        )
    ),
    Column("bowen_ratio", "", "H / LE; empty beyond ±100"),
    _text("solution", "What the best estimate rests on: two-level, anchored or one-level"),
    _text("levels", "The heights of the anemometers and thermometers that the fluxes used"),
    _text("quality", "good, doubtful or unusable"),
    _text("quality_reason", "Every reason for the quality"),
    _text("alerts", "Comparisons that were in alert when the day began"),
    Column("gradient_obukhov_length", "m", "L of the plain two-level solution"),
    Column("gradient_friction_velocity", "m/s", "u* of the plain two-level solution"),
    Column("gradient_sensible_heat_flux", "W/m2", "H of the plain two-level solution"),
    Column("lee_obukhov_length", "m", "L by Lee's closed form"),
    Column("simple_obukhov_length", "m", "L from Ri by the simplified functions"),
)
_WIND = (
    Column(
        "roughness_length", "m", "z0 for this direction, from earlier days", standard_name="surface_roughness_length"
    ),
    _text("roughness_basis", "Whether roughness_length is measured, configured or assumed"),
    Column("displacement", "m", "Displacement height in use: configured, fitted, or the snow's depth"),
    Column("roughness_profile", "m", "z0 from this window's two winds, if near neutral"),
    Column("roughness_sigma", "m", "z0 from this window's σu, if near neutral"),
    Column("roughness_gust", "m", "z0 from this window's gust, if near neutral"),
    Column("anchored_roughness_length", "m", "z0 behind wind_estimate"),
    Column("anchored_zeta", "", "z/L behind wind_estimate"),
    *_uncertain(Column("wind_estimate", "m/s", "Wind at the lower anemometer, made without its present reading")),
    Column("gust_factor", "", "Gust over mean at the upper anemometer"),
    Column("turbulence_intensity", "", "σu over mean at the upper anemometer"),
    Column("expected_gust", "m/s", "Median 3 s gust in 10 minutes for this wind and z0, in neutral air"),
    Column("potential_wind", "m/s", "Wind that the mast would read at 10 m over open grass"),
    Column("surface_layer_depth", "m", "Rough height above which estimated winds are outside the theory"),
    *_FOOTPRINT,
)
_ET0 = Column("et0", "mm", "Reference evapotranspiration; negative for dew, which is subtracted in totals")
_ET0_BASIS = _text("et0_basis", "Where each input of ET0 came from, and whether the period is incomplete")
_COMPLETENESS = (
    Column("complete", "", "Whether all of the period has the inputs of ET0", pl.Boolean),
    Column("coverage", "", "The share of the period that has them"),
)
_SOLAR = Column("solar_radiation", "MJ/m2", "Global radiation on level ground, measured or estimated")
_DAYS = (
    Column("date", "", "The day, in the station's time zone", pl.Date),
    _ET0,
    _ET0_BASIS,
    Column("et0_running", "mm", "Sum of the ET0 of the day's windows so far"),
    *_COMPLETENESS,
    _SOLAR,
    _text("solar_basis", "measured, or estimated from sunshine, cloud or temperature"),
    Column("extraterrestrial_radiation", "MJ/m2", "Ra, on level ground outside the atmosphere"),
    Column("net_longwave_radiation", "MJ/m2", "Rnl, the outgoing long-wave radiation of reference grass"),
    Column("net_radiation", "MJ/m2", "Rn of reference grass"),
    Column("daylight_hours", "h", "Time from sunrise to sunset"),
    Column("sunshine_hours", "h", "Measured sunshine"),
    Column("cloud_cover", "fraction", "Mean measured cloud cover"),
    Column("temperature_min", "degC", "Lowest temperature at screen height"),
    Column("temperature_max", "degC", "Highest temperature at screen height"),
    Column("vapour_pressure", "hPa", "Vapour pressure, measured or estimated"),
    Column("wind_2m", "m/s", "Mean wind at 2 m, measured or estimated"),
    Column("pressure", "hPa", "Mean air pressure, measured or from the elevation"),
    *_WATER,
)
_HOURS = (_time("time", "End of the hour"), _ET0, _ET0_BASIS, *_COMPLETENESS)
_LONG_PERIODS = (
    Column("start", "", "First day", pl.Date),
    Column("end", "", "Last day", pl.Date),
    replace(_ET0, description="Sum of the days' ET0; up to a fifth of them may be filled with the mean"),
    Column("et0_from_means", "mm", "ET0 by the equation on the period's mean weather"),
    _ET0_BASIS,
    *_COMPLETENESS,
    _SOLAR,
    *_WATER,
)
_ROUGHNESS = (
    _text("period", "all, year, season or month"),
    _time("start", "Start of the period"),
    _time("end", "End of the period"),
    Column("sector", "deg", "Centre of the sector; empty for all directions"),
    _text("method", "profile, sigma or gust"),
    Column("roughness_length", "m", "Roughness length z0", standard_name="surface_roughness_length"),
    Column("low", "m", "Lower end of the 90 % interval"),
    Column("high", "m", "Upper end of the 90 % interval"),
    _count("count", "Near-neutral windows used"),
    _count("days", "Days on which they fell"),
    _text("terrain", "Davenport class"),
    Column("rmse", "m/s", "For the profile method, the error of the lower wind at this z0"),
    _text("note", "Why there is no number, or why it is in doubt"),
    *(replace(column, description=f"{column.description}, in neutral air") for column in _FOOTPRINT),
)
MONTHLY_WIND = (
    Column("wind_measured", "m/s", "Mean wind of the anemometer nearest to 10 m", standard_name="wind_speed"),
    Column("wind_homogenised", "m/s", "The same, adjusted to the latest period. Later data can change it"),
    Column("wind_homogenised_uncertainty", "m/s", "Half the 90 % interval of that adjustment"),
)
_BREAKS = (
    _time("time", "Start of the new state. Later data can refine it"),
    _time("earliest", "Lower end of its 90 % interval"),
    _time("latest", "Upper end of its 90 % interval"),
    _time("ended", "For an excursion, the time from which all was as before"),
    Column("sector", "deg", "Centre of a sector whose z0 changed; empty without a vane, or if only the wind changed"),
    _text("method", "The method that gave z0: profile, sigma or gust"),
    Column("before", "m", "z0 before the break"),
    Column("after", "m", "z0 after the break"),
    Column("ratio", "", "z0 after the break over z0 before it"),
    Column("low", "", "Lower end of the ratio's 90 % interval"),
    Column("high", "", "Upper end of the ratio's 90 % interval"),
    Column("snht_p", "", "p-value of SNHT, times the number of sectors"),
    Column("pettitt_p", "", "The same for Pettitt's test"),
    Column("wind_ratio", "", "Mean wind after the break over that before it, for all directions together"),
    Column("wind_low", "", "Lower end of that ratio's 90 % interval"),
    Column("wind_high", "", "Upper end of that ratio's 90 % interval"),
    Column("wind_factor", "", "Adjusts the mean wind of the period before the break to the latest period"),
    Column("sector_wind_factor", "", "The same for this sector's wind, by the exposure correction of its z0"),
    _text("cause", "The likely one: surroundings, move, height, instrument or unknown"),
    _text("evidence", "The reasons for that cause"),
)
_EVENTS = (
    _text("id", "Names the event for `mastwatch alerts ack`"),
    _text("kind", "What happened"),
    _text("sensors", "Ids of the sensors that are blamed, separated by spaces"),
    _time("started", "Estimated onset"),
    _time("raised", "Data time at which it was first known"),
    _time("cleared", "Data time at which it was over"),
    Column("magnitude", "", "Estimated size, in `unit`"),
    Column("low", "", "Lower end of the size's 90 % interval"),
    Column("high", "", "Upper end of the size's 90 % interval"),
    _text("unit", "Of the size"),
    _text("cause", "instrument, site or unknown"),
    _text("message", "What was seen, and what to check"),
    _time("acknowledged", "When someone took note of it"),
    _text("severity", "visit if someone should go and look, else note"),
    _count("count", "How many times it has come back, with the first"),
    Column("total", "h", "How long it has lasted, without the pauses"),
    _text("evidence", "The checks or comparisons that failed, separated by semicolons"),
    _text("command", "The amendment that would deal with it. Nothing runs it unasked"),
)
_DRIFT = (
    Column("date", "", "The day, in the station's time zone", pl.Date),
    _text("statistic", "What is watched. After a colon come its sensors, unless they are the lowest and the highest"),
    Column("value", "", "The day's own value"),
    Column("weight", "", "How much the day's weather could tell"),
    Column("direction", "deg", "The day's wind direction"),
    Column("level", "", "The value pooled over the last days"),
    Column("baseline", "", "The level of the station's earlier, sound days"),
    Column("threshold", "", "The departure from the baseline that raises an alert"),
    _text("unit", "Of value, level, baseline and threshold"),
    _text("state", "learning, normal or alert"),
    _text("blamed", "In an alert, the sensors that all the comparisons point at; or (site)"),
)


def wind_column(height: float) -> str:
    return f"wind_at_{height:g}m"


def _measured(sensor: Sensor, suffix: str, what: str) -> Column:
    name = sensor.quantity.replace("_", " ") + (f" at {sensor.position:g} m" if sensor.position else "")
    standard_name = None if suffix == "_std" else sensor.variable.standard_name
    return Column(sensor.id + suffix, sensor.variable.unit, f"{what} {name}", standard_name=standard_name)


def _sample_columns(sensor: Sensor) -> Iterable[Column]:
    yield _measured(sensor, "", "Sample of")
    for part, what in ((Part.STD, "standard deviation"), (Part.MIN, "minimum"), (Part.MAX, "maximum")):
        if part in sensor.fields:
            yield _measured(sensor, f"_{part}", f"The logger's {what} of")


def _statistic_columns(sensor: Sensor) -> Iterable[Column]:
    yield _measured(sensor, "_mean", "Mean")
    yield _measured(sensor, "_std", "Standard deviation of")
    if sensor.quantity is not Quantity.WIND_DIRECTION:
        yield _measured(sensor, "_min", "Lowest")
        yield _measured(sensor, "_max", "Highest")
    if sensor.quantity is Quantity.WIND_SPEED:
        yield replace(_measured(sensor, "_gust", "Highest 3 s mean of"), standard_name="wind_speed_of_gust")
    yield _count(f"{sensor.id}_count", "Samples that passed their checks")
    yield _text(f"{sensor.id}_check", "Checks that some of the samples failed; also excluded or corrected")


def _verdict_columns(sensor: Sensor) -> Iterable[Column]:
    if sensor.quantity is Quantity.PRECIPITATION:
        yield _measured(sensor, "_sum", "Total")
    yield _text(f"{sensor.id}_fault", "The check that the window as a whole failed; it is then left out of the results")
    yield _count(f"{sensor.id}_flag", "QARTOD flag: 1 good, 3 some samples left out, 4 bad, 9 missing")


def _slope_et0(name: str) -> Column:
    return Column(f"et0_{name}", "mm", f"ET0 on the slope {name}")


def _slope_columns(name: str) -> Iterable[Column]:
    yield _slope_et0(name)
    for part in ("solar", "direct", "diffuse", "reflected"):
        yield Column(
            f"{name}_{part}", "MJ/m2", f"{'Global' if part == 'solar' else part.title()} radiation on the slope {name}"
        )
    yield Column(f"{name}_sunlit_hours", "h", f"Time with the sun on the slope {name}")


def columns(station: Station, table: Table) -> list[Column]:
    """Return the columns of one of a station's tables, after the first, `station`."""
    return _columns(table, tuple(station.sensors.values()), station.estimate_heights, tuple(station.slopes))


@lru_cache(maxsize=1024)
def _columns(table: Table, sensors: Sequence[Sensor], heights: Sequence[float], slopes: Sequence[str]) -> list[Column]:
    match table:
        case Table.SAMPLES:
            per_sensor = (column for sensor in sensors for column in _sample_columns(sensor))
            return [_time("time", "End of the sample's interval"), *per_sensor]
        case Table.WINDOWS:
            winds = (Column(wind_column(z), "m/s", f"Estimated wind at {z:g} m") for z in heights)
            per_sensor = (
                column for sensor in sensors for column in (*_statistic_columns(sensor), *_verdict_columns(sensor))
            )
            return [
                _time("time", "End of the window"),
                *per_sensor,
                *_STABILITY,
                *_WIND,
                *(column for wind in winds for column in _uncertain(wind)),
                _ET0,
                _ET0_BASIS,
            ]
        case Table.HOURS:
            return list(_HOURS)
        case Table.DAYS:
            return [*_DAYS, *(column for name in slopes for column in _slope_columns(name))]
        case Table.DEKADS:
            return [*_LONG_PERIODS, *map(_slope_et0, slopes)]
        case Table.MONTHS:
            return [*_LONG_PERIODS, *map(_slope_et0, slopes), *MONTHLY_WIND]
        case Table.BREAKS:
            return list(_BREAKS)
        case Table.ROUGHNESS:
            return list(_ROUGHNESS)
        case Table.EVENTS:
            return list(_EVENTS)
        case Table.DRIFT:
            return list(_DRIFT)


def common_columns(table: Table) -> list[Column]:
    """Return the columns that every station has, whatever its sensors, heights and slopes."""
    return _columns(table, (), (), ())


def table_of_rows(table: Table, rows: Sequence[Mapping[str, object]]) -> pl.DataFrame:
    """Return a frame of the table's common columns. Times are given as instants, and NaN becomes null."""
    types = {column.name: column.dtype for column in common_columns(table)}
    plain = {name: pl.Int64 if dtype == TIME else dtype for name, dtype in types.items()}
    return pl.DataFrame(rows, schema=plain).cast(pl.Schema(types)).fill_nan(None)


def schema(station: Station, table: Table) -> pl.Schema:
    return pl.Schema({column.name: column.dtype for column in columns(station, table)})


def sensor_columns(station: Station) -> Mapping[str, tuple[int, str]]:
    """Return the sensor's slot and the statistic behind each column of `windows` such as `u10_mean`."""
    return _sensor_columns(tuple(station.sensors.values()))


@lru_cache(maxsize=1024)
def _sensor_columns(sensors: tuple[Sensor, ...]) -> Mapping[str, tuple[int, str]]:
    return {
        column.name: (slot, column.name.rpartition("_")[2])
        for slot, sensor in enumerate(sensors)
        for column in (*_statistic_columns(sensor), *_verdict_columns(sensor))
    }


def measure_names(sensor: Sensor) -> list[str]:
    """Return the ends of the names of its statistics that have its unit: `mean`, `std` and so on."""
    return [column.name.rpartition("_")[2] for column in _statistic_columns(sensor) if column.dtype == pl.Float64]


def statistics_names(station: Station) -> list[str]:
    """Return the columns of `windows` that come straight from the samples."""
    return ["time", *(column.name for sensor in station.sensors.values() for column in _statistic_columns(sensor))]


def storage_key(name: str) -> str:
    """Return a name with its ASCII letters in lower case. Earlier storage formats did not keep their case."""
    return name.encode().lower().decode()


def clashing_column(station: Station) -> str | None:
    """Return a column name that two things claim, through the id of a sensor or slope."""
    for table in (Table.SAMPLES, Table.WINDOWS, Table.DAYS):
        names = [column.name.casefold() for column in columns(station, table)]
        if len(set(names)) < len(names):
            return next(name for name in names if names.count(name) > 1)
    return None
