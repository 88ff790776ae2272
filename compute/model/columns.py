"""The name, unit, type and meaning of every column. Storage, exports, the API and the docs all read this."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from enum import StrEnum
from functools import lru_cache, partial

import polars as pl

from mastwatch.compute.model.column import Column, count_column, text_column, time_column, with_uncertainty
from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.sensor_columns import RAIN_NAME, sample_columns, statistic_columns, verdict_columns
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import TIME
from mastwatch.compute.model.variables import FLUXES
from mastwatch.compute.surface.stability import Stability


class Table(StrEnum):
    SAMPLES = "samples"
    WINDOWS = "windows"
    HOURS = "hours"
    DAYS = "days"
    DEKADS = "dekads"
    MONTHS = "months"
    YEARS = "years"
    ROUGHNESS = "roughness"
    EVENTS = "events"
    DRIFT = "drift"
    BREAKS = "breaks"


_FOOTPRINT = (
    Column("footprint_peak", "m", "Distance upwind to the peak of the flux footprint"),
    Column("footprint_80", "m", "Distance upwind within which 80 % of that footprint lies"),
)
_WATER = (
    Column(
        "precipitation",
        "mm",
        "Measured precipitation, if the gauge has data for four fifths of the period",
        standard_name=RAIN_NAME,
    ),
    Column("water_balance", "mm", "Precipitation minus ET0, over the days that have both"),
)
_STABILITY = (
    Column("potential_temperature_difference", "K", "Δθ, upper less lower thermometer"),
    Column("richardson", "", "Gradient Richardson number between the anemometers"),
    text_column("mixing", "From Ri: free convection, strong, transitional or weak"),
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
    text_column("stability", "unstable, neutral (z/L within 0.05 of zero) or stable"),
    text_column("pasquill", "Pasquill class, A to F"),
    *with_uncertainty(
        Column(
            "friction_velocity",
            "m/s",
            "Friction velocity u*",
            standard_name="magnitude_of_surface_friction_velocity_in_air",
        )
    ),
    Column("temperature_scale", "K", "Temperature scale θ*"),
    *with_uncertainty(
        Column(
            "sensible_heat_flux",
            "W/m2",
            "Sensible heat flux H, upwards",
            standard_name="surface_upward_sensible_heat_flux",
        )
    ),
    *with_uncertainty(
        Column(
            "latent_heat_flux", "W/m2", "Latent heat flux LE, upwards", standard_name="surface_upward_latent_heat_flux"
        )
    ),
    Column("bowen_ratio", "", "H / LE; empty beyond ±100"),
    text_column("solution", "The method of the best estimate: measured, two-level, anchored or one-level"),
    text_column("levels", "The heights of the anemometers and thermometers that the fluxes used"),
    text_column("quality", "good, doubtful or unusable"),
    text_column("quality_reason", "Every reason for the quality"),
    text_column("alerts", "Comparisons that were in alert when the day began"),
    Column("gradient_obukhov_length", "m", "L of the plain two-level solution"),
    Column("gradient_friction_velocity", "m/s", "u* of the plain two-level solution"),
    Column("gradient_sensible_heat_flux", "W/m2", "H of the plain two-level solution"),
    Column("lee_obukhov_length", "m", "L by Lee's closed form"),
    Column("simple_obukhov_length", "m", "L from Ri by the simplified functions"),
)
_SYMBOLS = dict(zip(FLUXES, ("u*", "H", "LE"), strict=True))
_FLUX_UNITS = dict(zip(FLUXES, ("m/s", "W/m2", "W/m2"), strict=True))
EDDY = (
    *(
        column
        for flux, symbol in _SYMBOLS.items()
        for column in (
            *with_uncertainty(
                Column(f"eddy_{flux}", _FLUX_UNITS[flux], f"{symbol} by eddy covariance, with all corrections")
            ),
            count_column(
                f"eddy_{flux}_quality", f"Mauder and Foken's flag of that {symbol}: 0 best, 1 usable, 2 rejected"
            ),
        )
    ),
    Column("eddy_buoyancy_flux", "K m/s", "Covariance of w and the sonic temperature, rotated and uncorrected"),
    count_column("eddy_quality", "The worse of the flags of u* and H"),
)
"""The columns of `windows` at a station with a sonic."""
BESIDE_MEASURED = (
    *(
        column
        for flux, symbol in _SYMBOLS.items()
        for column in (
            text_column(f"{flux}_source", f"The source of {symbol}: eddy covariance, supplied or profile"),
            *with_uncertainty(
                Column(f"profile_{flux}", _FLUX_UNITS[flux], f"{symbol} without this window's measured fluxes")
            ),
        )
    ),
    Column("roughness_eddy", "m", "z0 from this window's measured u*, if near neutral"),
)
"""The columns of `windows` at a station whose first choice is a measured flux."""
_WIND = (
    Column(
        "roughness_length", "m", "z0 for this direction, from earlier days", standard_name="surface_roughness_length"
    ),
    text_column("roughness_basis", "Whether roughness_length is measured, configured or assumed"),
    Column("displacement", "m", "Displacement height in use: configured, fitted, or the snow's depth"),
    Column("roughness_profile", "m", "z0 from this window's two winds, if near neutral"),
    Column("roughness_sigma", "m", "z0 from this window's σu, if near neutral"),
    Column("roughness_gust", "m", "z0 from this window's gust, if near neutral"),
    Column("anchored_roughness_length", "m", "z0 behind wind_estimate"),
    Column("anchored_zeta", "", "z/L behind wind_estimate"),
    *with_uncertainty(Column("wind_estimate", "m/s", "Wind at the lower anemometer, made without its present reading")),
    Column("gust_factor", "", "Gust over mean at the upper anemometer"),
    Column("turbulence_intensity", "", "σu over mean at the upper anemometer"),
    Column("expected_gust", "m/s", "Median 3 s gust in 10 minutes for this wind and z0, in neutral air"),
    Column("potential_wind", "m/s", "Wind that the mast would read at 10 m over open grass"),
    Column("surface_layer_depth", "m", "Rough height above which estimated winds are outside the theory"),
    *_FOOTPRINT,
)
_ET0 = Column("et0", "mm", "Reference evapotranspiration; negative for dew, which is subtracted in totals")
_ET0_BASIS = text_column("et0_basis", "Where each input of ET0 came from, and whether the period is incomplete")
_COMPLETENESS = (
    Column("complete", "", "Whether all of the period has the inputs of ET0", pl.Boolean),
    Column("coverage", "", "The share of the period that has them"),
)
_SOLAR = Column(
    "solar_radiation",
    "MJ/m2",
    "Global radiation on level ground, measured or estimated",
    standard_name="integral_wrt_time_of_surface_downwelling_shortwave_flux_in_air",
)
_DAYS = (
    Column("date", "", "The day, in the station's time zone", pl.Date),
    _ET0,
    _ET0_BASIS,
    Column("et0_running", "mm", "Sum of the ET0 of the day's windows so far"),
    *_COMPLETENESS,
    _SOLAR,
    text_column("solar_basis", "measured, or estimated from sunshine, cloud or temperature"),
    Column("extraterrestrial_radiation", "MJ/m2", "Ra, on level ground outside the atmosphere"),
    Column("net_longwave_radiation", "MJ/m2", "Rnl, the outgoing long-wave radiation of reference grass"),
    Column("net_radiation", "MJ/m2", "Rn of reference grass"),
    Column("daylight_hours", "h", "Time from sunrise to sunset"),
    Column("sunshine_hours", "h", "Measured sunshine", standard_name="duration_of_sunshine"),
    Column("cloud_cover", "fraction", "Mean measured cloud cover", standard_name="cloud_area_fraction"),
    Column("temperature_min", "degC", "Lowest temperature at screen height", standard_name="air_temperature"),
    Column("temperature_max", "degC", "Highest temperature at screen height", standard_name="air_temperature"),
    Column(
        "vapour_pressure",
        "hPa",
        "Vapour pressure, measured or estimated",
        standard_name="water_vapor_partial_pressure_in_air",
    ),
    Column("wind_2m", "m/s", "Mean wind at 2 m, measured or estimated", standard_name="wind_speed"),
    Column("pressure", "hPa", "Mean air pressure, measured or from the elevation", standard_name="air_pressure"),
    *_WATER,
)
_HOURS = (time_column("time", "End of the hour"), _ET0, _ET0_BASIS, *_COMPLETENESS)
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
    text_column("period", "all, year, season or month"),
    time_column("start", "Start of the period"),
    time_column("end", "End of the period"),
    Column("sector", "deg", "Centre of the sector; empty for all directions"),
    text_column("method", "profile, sigma or gust; also eddy, where u* is measured"),
    Column("roughness_length", "m", "Roughness length z0", standard_name="surface_roughness_length"),
    Column("low", "m", "Lower end of the 90 % interval"),
    Column("high", "m", "Upper end of the 90 % interval"),
    count_column("count", "Near-neutral windows used"),
    count_column("days", "Number of days with such windows"),
    text_column("terrain", "Davenport class"),
    Column("rmse", "m/s", "For the profile method, the error of the lower wind at this z0"),
    text_column("note", "The reason why the value is missing or uncertain"),
    *(replace(column, description=f"{column.description}, in neutral air") for column in _FOOTPRINT),
)
_on_request = partial(Column, is_stored=False)
_ETR = _on_request("etr", "mm", "ASCE's standardised evapotranspiration of the tall reference, alfalfa")
WINDOW_TOTALS = (
    _on_request("temperature_mean", "degC", "Mean temperature at screen height", standard_name="air_temperature"),
    _on_request("humidity_mean", "%", "Mean relative humidity at screen height", standard_name="relative_humidity"),
    _on_request("wind_measured", "m/s", "Mean wind of the anemometer nearest to 10 m", standard_name="wind_speed"),
    *(
        column
        for flux in FLUXES[1:]
        for column in (
            *with_uncertainty(
                _on_request(
                    str(flux),
                    "W/m2",
                    f"Mean {_SYMBOLS[flux]}, with gaps filled",
                    standard_name=f"surface_upward_{flux}",
                )
            ),
            _on_request(f"{flux}_filled", "", f"The share of the period in which {_SYMBOLS[flux]} was filled"),
        )
    ),
    *with_uncertainty(_on_request("evaporation", "mm", "The depth of water that corresponds to LE; negative for dew")),
    _on_request("energy_balance_closure", "", "Measured H + LE over net radiation less any measured soil heat flux"),
    *(
        _on_request(f"{stability}_by_{time}", "", f"The share of {stability} windows among those of the {time}")
        for time in ("day", "night")
        for stability in Stability
    ),
)
"""The means, sums and shares of a day's or a longer period's windows."""
HOMOGENISED_WIND = (
    _on_request("wind_homogenised", "m/s", "wind_measured, adjusted to the latest period. Later data can change it"),
    _on_request("wind_homogenised_uncertainty", "m/s", "Half the 90 % interval of that adjustment"),
)
_BREAKS = (
    time_column("time", "Start of the new state. Later data can refine it"),
    time_column("earliest", "Lower end of its 90 % interval"),
    time_column("latest", "Upper end of its 90 % interval"),
    time_column("ended", "For an excursion, the time at which the values returned"),
    Column("sector", "deg", "Centre of a sector whose z0 changed; empty without a vane, or if only the wind changed"),
    text_column("method", "The method that gave z0: profile, sigma or gust"),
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
    text_column("cause", "The likely one: surroundings, move, height, instrument or unknown"),
    text_column("evidence", "The reasons for that cause"),
)
_EVENTS = (
    text_column("id", "Names the event for `mastwatch alerts ack`"),
    text_column("kind", "What happened"),
    text_column("sensors", "Ids of the sensors that are identified as faulty, separated by spaces"),
    time_column("started", "Estimated onset"),
    time_column("raised", "Data time at which it was first known"),
    time_column("cleared", "Data time at which it cleared"),
    Column("magnitude", "", "Estimated size, in `unit`"),
    Column("low", "", "Lower end of the size's 90 % interval"),
    Column("high", "", "Upper end of the size's 90 % interval"),
    text_column("unit", "Of the size"),
    text_column("cause", "instrument, site or unknown"),
    text_column("message", "The finding, and what to check"),
    time_column("acknowledged", "The time at which someone acknowledged the event"),
    text_column("severity", "visit if someone should go and look, else note"),
    count_column("count", "The number of its episodes"),
    Column("total", "h", "The total duration of its episodes"),
    text_column("evidence", "The checks or comparisons that failed, separated by semicolons"),
    text_column("command", "The command of the proposed amendment. It is never run automatically"),
)
_DRIFT = (
    Column("date", "", "The day, in the station's time zone", pl.Date),
    text_column(
        "statistic", "The comparison. After a colon come its sensors, unless they are the lowest and the highest"
    ),
    Column("value", "", "The day's own value"),
    Column("weight", "", "The weight of the day's value, which depends on its weather"),
    Column("direction", "deg", "The day's wind direction"),
    Column("level", "", "The value pooled over the last days"),
    Column("baseline", "", "The level of the station's earlier days without an alert"),
    Column("threshold", "", "The departure from the baseline that raises an alert"),
    text_column("unit", "Of value, level, baseline and threshold"),
    text_column("state", "learning, normal or alert"),
    text_column("blamed", "In an alert, the sensors that all the comparisons point at; or (site)"),
)


def wind_column(height: float) -> str:
    return f"wind_at_{height:g}m"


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
    return _columns(
        table,
        tuple(station.sensors.values()),
        station.estimate_heights,
        tuple(station.slopes),
        station.uses_measured_fluxes,
    )


@lru_cache(maxsize=1024)
def _columns(
    table: Table, sensors: Sequence[Sensor], heights: Sequence[float], slopes: Sequence[str], uses_measured_fluxes: bool
) -> list[Column]:
    match table:
        case Table.SAMPLES:
            per_sensor = (column for sensor in sensors for column in sample_columns(sensor))
            return [time_column("time", "End of the sample's interval"), *per_sensor]
        case Table.WINDOWS:
            winds = (
                Column(wind_column(z), "m/s", f"Estimated wind at {z:g} m", standard_name="wind_speed") for z in heights
            )
            per_sensor = (
                column for sensor in sensors for column in (*statistic_columns(sensor), *verdict_columns(sensor))
            )
            return [
                time_column("time", "End of the window"),
                *per_sensor,
                *_STABILITY,
                *(EDDY if any(sensor.is_sonic for sensor in sensors) else ()),
                *(BESIDE_MEASURED if uses_measured_fluxes else ()),
                *_WIND,
                *(column for wind in winds for column in with_uncertainty(wind)),
                _ET0,
                _ET0_BASIS,
            ]
        case Table.HOURS:
            return list(_HOURS)
        case Table.DAYS:
            return [*_DAYS, *(column for name in slopes for column in _slope_columns(name)), _ETR, *WINDOW_TOTALS]
        case Table.DEKADS:
            return [*_LONG_PERIODS, *map(_slope_et0, slopes), _ETR, *WINDOW_TOTALS]
        case Table.MONTHS | Table.YEARS:
            return [*_LONG_PERIODS, *map(_slope_et0, slopes), _ETR, *WINDOW_TOTALS, *HOMOGENISED_WIND]
        case Table.BREAKS:
            return list(_BREAKS)
        case Table.ROUGHNESS:
            return list(_ROUGHNESS)
        case Table.EVENTS:
            return list(_EVENTS)
        case Table.DRIFT:
            return list(_DRIFT)


def stored_names(station: Station, table: Table) -> list[str]:
    return [column.name for column in columns(station, table) if column.is_stored]


def common_columns(table: Table) -> list[Column]:
    """Return the columns that every station has, whatever its sensors, heights and slopes."""
    return _columns(table, (), (), (), uses_measured_fluxes=False)


def table_of_rows(table: Table, rows: Sequence[Mapping[str, object]]) -> pl.DataFrame:
    """Return a frame of the table's common columns. Times are given as instants, and NaN becomes null."""
    types = {column.name: column.dtype for column in common_columns(table)}
    plain = {name: pl.Int64 if dtype == TIME else dtype for name, dtype in types.items()}
    return pl.DataFrame(rows, schema=plain).cast(pl.Schema(types)).fill_nan(None)


def schema(station: Station, table: Table) -> pl.Schema:
    return pl.Schema({column.name: column.dtype for column in columns(station, table)})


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
