"""From window statistics to the rows of `windows` and `days`: the same for a stream, a file and a reprocess."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from mastwatch.compute.arrays import FloatArray, quiet
from mastwatch.compute.derive.evapotranspiration import day_columns, screen_wind, window_et0
from mastwatch.compute.derive.layer import IMPOSSIBLE_HEAT_FLUX, BestLayer, Solver, best_layer, with_site_error
from mastwatch.compute.derive.memory import Memory, State
from mastwatch.compute.derive.observations import Observations
from mastwatch.compute.derive.quality import assess
from mastwatch.compute.derive.roughness import Roughness, learn_roughness, near_neutral, window_roughness
from mastwatch.compute.derive.sky import SCREEN_HEIGHT, observe_sky
from mastwatch.compute.derive.wind import WindProfile, wind_profile
from mastwatch.compute.frames import Columns, to_frame
from mastwatch.compute.health.drift import follow_drift, open_alerts
from mastwatch.compute.health.evidence import daily_evidence
from mastwatch.compute.health.faults import screen
from mastwatch.compute.mast.columns import Table, schema, wind_column
from mastwatch.compute.mast.station import Station
from mastwatch.compute.mast.timeline import DAY
from mastwatch.compute.scores import NORMAL_90
from mastwatch.compute.surface import stability
from mastwatch.compute.surface.fluxes import SurfaceLayer, latent_heat_flux
from mastwatch.compute.surface.wind import expected_gust, exposure_correction, surface_layer_depth


@dataclass(frozen=True)
class Past:
    """All that the days from `start` on need to know of those before."""

    start: int
    last_day: pl.DataFrame | None = None
    """The windows of the last earlier day that has any."""
    memory: State = field(default_factory=dict)
    """As that day left it."""
    drift: pl.DataFrame | None = None
    """The drift statistics up to that day."""


@dataclass(frozen=True)
class Derived:
    windows: pl.DataFrame
    days: pl.DataFrame
    drift: pl.DataFrame
    memory: pl.DataFrame
    """What each finished day leaves for the next."""
    profile: WindProfile


@quiet
def derive(station: Station, statistics: pl.DataFrame, past: Past, *, known_until: int) -> Derived:
    """Everything that follows from window `statistics` that begin after `past.start`, the start of a day.

    Days that end by `known_until` are finished, and only those count as evidence of drift.
    """
    seen = Observations.since(station, screen(station, statistics, past.last_day), past.start)
    memory, sky = Memory(seen.days, past.memory), observe_sky(seen)
    solver = Solver(seen, sky)
    gradient = solver.two_level()
    unfinished = station.timeline.day(known_until + 1)
    drift = follow_drift(station, daily_evidence(seen, sky, memory), past.drift, before_day=unfinished)
    alerts, alerted = open_alerts(seen, past.drift, drift)

    # Which windows are neutral must not depend on the z0 that they are to measure.
    sifting = (gradient if seen.wind.lower else solver.anchored(station.roughness)).inverse_obukhov_length
    found = window_roughness(seen, gradient.inverse_obukhov_length, near_neutral(seen, sifting) & ~alerted)
    roughness = learn_roughness(seen, found, memory)
    profile = wind_profile(solver, roughness, ~alerted, memory)
    best = with_site_error(
        best_layer(solver, gradient, roughness), profile.error / np.maximum(seen.wind.high, profile.error)
    )

    richardson = stability.richardson_number(
        wind=seen.wind.pair,
        wind_heights=seen.wind.heights,
        temperature=seen.temperature.pair,
        temperature_heights=seen.temperature.heights,
    )
    if not station.has_steady_windows:
        richardson = seen.unknown
    wind = screen_wind(seen, profile.from_nearest(SCREEN_HEIGHT))
    et0 = window_et0(seen, sky, wind)
    days = day_columns(seen, sky, wind, np.asarray(et0["et0"]))
    if station.window == DAY:
        et0 = {name: days[name] for name in et0}

    windows = to_frame(
        {
            **_stability_columns(seen, gradient, richardson),
            **_flux_columns(seen, best, roughness),
            **assess(seen, sky, best, richardson, alerted),
            **{method.column: values for method, values in found.items()},
            **_wind_columns(profile, best.layer),
            **et0,
            "alerts": alerts,
        }
    )
    return Derived(
        seen.statistics.hstack(windows).select(schema(station, Table.WINDOWS).names()),
        to_frame(days).select(schema(station, Table.DAYS).names()),
        drift,
        memory.frame().filter(pl.col("date").to_physical() < unfinished),
        profile,
    )


def _stability_columns(seen: Observations, gradient: SurfaceLayer, richardson: FloatArray) -> Columns:
    sheared, heights = np.where(seen.wind.difference > 0, richardson, np.nan), seen.wind.heights
    by_lee = stability.inverse_length_by_lee(sheared, wind_heights=heights, similarity=seen.station.similarity)
    return {
        "potential_temperature_difference": seen.lapse,
        "richardson": richardson,
        "mixing": stability.mixing_regime(richardson),
        "gradient_obukhov_length": gradient.obukhov_length,
        "gradient_friction_velocity": gradient.friction_velocity,
        "gradient_sensible_heat_flux": gradient.sensible_heat_flux,
        "lee_obukhov_length": 1 / by_lee,
        "simple_obukhov_length": 1 / stability.inverse_length_from_richardson(sheared, wind_heights=heights),
    }


def _flux_columns(seen: Observations, best: BestLayer, roughness: Roughness) -> Columns:
    layer = best.layer
    zeta = layer.inverse_obukhov_length * seen.wind.heights[1]
    latent = latent_heat_flux(
        layer,
        humidity=seen.humidity.pair,
        heights=seen.humidity.heights,
        temperature=seen.mean_temperature,
        pressure=seen.pressure,
        similarity=seen.station.similarity,
    )
    # The hygrometers' difference is small beside their errors, and in light wind the solution magnifies it.
    latent = np.where(np.abs(latent) > IMPOSSIBLE_HEAT_FLUX, np.nan, latent)
    solution = np.select(
        [np.isnan(zeta), best.from_gradient], ["", "two-level"], "anchored" if seen.temperature.lower else "one-level"
    )
    return {
        "obukhov_length": layer.obukhov_length,
        "zeta": zeta,
        "stability": stability.stability_class(zeta),
        "pasquill": stability.pasquill_class(layer.inverse_obukhov_length, roughness=roughness.of_fetch),
        "solution": solution,
        "friction_velocity": layer.friction_velocity,
        "friction_velocity_uncertainty": NORMAL_90 * best.friction_error,
        "temperature_scale": layer.temperature_scale,
        "sensible_heat_flux": layer.sensible_heat_flux,
        "sensible_heat_flux_uncertainty": NORMAL_90 * best.heat_error,
        "latent_heat_flux": latent,
        "bowen_ratio": layer.sensible_heat_flux / latent,
    }


def _wind_columns(profile: WindProfile, layer: SurfaceLayer) -> Columns:
    seen, roughness = profile.seen, profile.roughness
    wind, height = seen.wind.high, seen.wind.heights[1]
    columns: Columns = {
        "roughness_length": roughness.of_fetch + 0 * wind,
        "roughness_basis": np.select([np.isnan(wind), roughness.measured], ["", "measured"], "configured"),
        "anchored_roughness_length": roughness.of_profile + 0 * wind,
        "anchored_zeta": profile.inverse_length * height,
        "wind_estimate": profile.estimate,
        "wind_estimate_uncertainty": NORMAL_90 * profile.error + 0 * profile.estimate,
        "gust_factor": seen.read(seen.wind.upper, "gust") / wind,
        "turbulence_intensity": seen.read(seen.wind.upper, "std") / wind,
        "expected_gust": expected_gust(wind, height=height, roughness=roughness.of_fetch),
        "potential_wind": wind * exposure_correction(height=height, roughness=roughness.of_fetch),
        "surface_layer_depth": surface_layer_depth(
            layer.friction_velocity, inverse_length=layer.inverse_obukhov_length, latitude=seen.station.latitude
        ),
    }
    for level in seen.station.estimate_heights:
        speed, error = profile.at(level)
        columns |= {wind_column(level): speed, f"{wind_column(level)}_uncertainty": NORMAL_90 * error}
    return columns
