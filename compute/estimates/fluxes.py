"""The best estimate of a station's stability and fluxes: its levels are pooled, solved, weighed and given errors."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mastwatch.compute import air
from mastwatch.compute.arrays import BoolArray, FloatArray, first_known, quiet, where_known
from mastwatch.compute.estimates import energy
from mastwatch.compute.estimates.energy import IMPOSSIBLE_FLUX, THEORY_ERROR, Estimate
from mastwatch.compute.estimates.learning import Learner
from mastwatch.compute.estimates.level_weights import LevelPair, choose_level_pair, pooled_readings
from mastwatch.compute.estimates.roughness import Roughness
from mastwatch.compute.estimates.solver import ProfileInputs, Solver
from mastwatch.compute.frames import Columns
from mastwatch.compute.observed.levels import MastProfiles
from mastwatch.compute.observed.sky import InputSource
from mastwatch.compute.scores import NORMAL_90
from mastwatch.compute.surface import footprint, stability
from mastwatch.compute.surface.fluxes import SurfaceLayer, sensible_heat_flux
from mastwatch.compute.surface.one_level import solve_heated
from mastwatch.compute.surface.wind import surface_layer_depth

CALM = 0.5
"""With less wind [m/s] than this at every level, cups stall and no profile forms."""
FREE_CONVECTION_ZETA = -2.0
"""The end of the range over which the Dyer functions were measured."""
_CLEAR_SHEAR = 5
"""Standard uncertainties of Δu from which the two-level solution beats an assumed roughness."""

# The errors below are standard uncertainties, chosen with the masts of docs/validation.md in view.
_ROUGHNESS_ERROR, _DRAG_ERROR = 0.45, 0.085
"""The error of ln z0; and for smooth ground, where that has almost no effect, the relative error of ln(z/z0)."""
_ASSUMED_FACTOR = math.e
"""An assumed z0 is uncertain by 1 in its logarithm."""
_ROUGHEST_ASSUMED = 1 / 40
"""It may as well be this share of the mast's height, since tall masts stand among tall things."""
_BURST_FRICTION, _BURST_HEAT, _BURST_SHARE = 0.032, 9.0, 4.0
"""Bursts and waves carry flux that no mean profile shows: in m/s of u*; and, for each m/s of the site's misfit, in W/m²
of H and W/m² per K of Δθ."""


@dataclass(frozen=True)
class Fluxes:
    mast: MastProfiles
    roughness: Roughness
    layer: SurfaceLayer
    """NaN wherever the window is unusable."""
    has_gradient: BoolArray
    """Where two thermometers were available."""
    from_shear: BoolArray
    """Where it rests on the difference of two winds rather than on z0."""
    impossible: BoolArray
    """Where the profiles ask for a heat flux that cannot be."""
    friction_error: FloatArray
    heat_error: FloatArray
    latent: Estimate

    @property
    def zeta(self) -> FloatArray:
        """z/L at the upper anemometer."""
        return np.asarray(self.layer.inverse_obukhov_length * self.mast.wind.heights[len(self.mast.wind) - 1])

    def columns(self) -> Columns:
        layer, zeta, latent = self.layer, self.zeta, self.latent
        solutions = {"": np.isnan(zeta), "one-level": ~self.has_gradient, "two-level": self.from_shear}
        latitude, inverse_length = self.mast.batch.setting("latitude"), layer.inverse_obukhov_length
        depth = surface_layer_depth(layer.friction_velocity, inverse_length=inverse_length, latitude=latitude)
        return {
            "obukhov_length": layer.obukhov_length,
            "zeta": zeta,
            "stability": stability.stability_class(zeta),
            "pasquill": stability.pasquill_class(inverse_length, roughness=self.roughness.of_fetch),
            "solution": np.select(list(solutions.values()), list(solutions), "anchored"),
            "levels": self.mast.in_words(),
            "friction_velocity": layer.friction_velocity,
            "friction_velocity_uncertainty": where_known(zeta, NORMAL_90 * self.friction_error),
            "temperature_scale": layer.temperature_scale,
            "sensible_heat_flux": layer.sensible_heat_flux,
            "sensible_heat_flux_uncertainty": where_known(zeta, NORMAL_90 * self.heat_error),
            "latent_heat_flux": latent.value,
            "latent_heat_flux_uncertainty": where_known(latent.value, NORMAL_90 * latent.error),
            "bowen_ratio": layer.sensible_heat_flux / latent.value,
            "surface_layer_depth": depth,
            "footprint_peak": self._footprint(10 * depth, None),
            "footprint_80": self._footprint(10 * depth, 0.8),
        }

    def _footprint(self, boundary_layer_depth: FloatArray, share: float | None) -> FloatArray:
        height, friction = self.mast.top_height, self.layer.friction_velocity
        holds = (
            (friction > footprint.LEAST_FRICTION_VELOCITY)
            & (height * self.layer.inverse_obukhov_length > footprint.MOST_UNSTABLE_ZETA)
            & (height > footprint.ROUGHNESS_SUBLAYER * self.roughness.of_fetch)
        )
        return footprint.footprint_distance(
            height=np.where(holds, height, np.nan),
            wind=self.mast.top_wind,
            friction_velocity=friction,
            boundary_layer_depth=boundary_layer_depth,
            share=share,
        )


@quiet
def estimate_fluxes(solver: Solver, roughness: Roughness, misfit: FloatArray, learner: Learner) -> Fluxes:
    """`misfit` [m/s] is how far the site's wind has strayed from the theory before."""
    mast = solver.mast
    pair = choose_level_pair(mast.temperature, roughness.of_fetch)
    readings = pooled_readings(solver, pair, roughness.of_fetch)
    anchored = solver.anchored(readings, roughness.of_fetch)
    friction_from_inputs, heat_from_inputs = _errors_from_inputs(solver, readings, pair, anchored, roughness)

    one_level = _beside_gradient(solver, readings, pair, roughness)
    readings, foot, layer, from_shear = _with_clear_shear(solver, readings, anchored, roughness)
    by_gradient = _heat_by_gradient(solver, readings, pair, layer, heat_from_inputs, one_level)
    layer, heat_error = _with_energy_balance(solver, readings, foot, layer, by_gradient, one_level, roughness)
    layer, heat_error = _with_one_thermometer(solver, readings, layer, heat_error, roughness, learner)

    impossible = np.abs(layer.sensible_heat_flux) > IMPOSSIBLE_FLUX
    layer = layer.where(~impossible & (mast.strongest_wind >= CALM), SurfaceLayer(*[solver.batch.unknown] * 4))
    site_error = misfit / np.maximum(mast.strongest_wind, misfit)
    friction_from_theory = np.hypot(THEORY_ERROR / 3, site_error) * layer.friction_velocity
    friction_error = np.sqrt(friction_from_inputs**2 + friction_from_theory**2 + _BURST_FRICTION**2)
    heat_from_bursts = misfit * (_BURST_HEAT + _BURST_SHARE * first_known(np.abs(mast.delta_theta), 0))
    heat_error = np.sqrt(heat_error**2 + heat_from_bursts**2 + (site_error * layer.sensible_heat_flux) ** 2)
    latent = energy.estimate_latent_heat(solver, roughness, layer, heat_error, friction_error)
    return Fluxes(
        mast, roughness, layer, readings.has_gradient, from_shear, impossible, friction_error, heat_error, latent
    )


def _errors_from_inputs(
    solver: Solver, readings: ProfileInputs, pair: LevelPair, anchored: SurfaceLayer, roughness: Roughness
) -> tuple[FloatArray, FloatArray]:
    """Return the errors of u* and of H that follow from the thermometers' and from z0's, through the solver itself."""
    accuracy = solver.mast.temperature.accuracy
    mismatch = np.hypot(first_known(accuracy[pair.lower], 0), accuracy[pair.upper])
    warmer = solver.anchored(readings.warmer(mismatch), roughness.of_fetch)
    log_error = np.fmax(_ROUGHNESS_ERROR, _DRAG_ERROR * np.log(readings.wind_height / roughness.of_fetch))
    as_likely = np.maximum(_ASSUMED_FACTOR * roughness.of_fetch, _ROUGHEST_ASSUMED * solver.mast.top_height)
    rougher = solver.anchored(readings, np.where(roughness.assumed, as_likely, roughness.of_fetch * np.exp(log_error)))

    def error(value: FloatArray, if_warmer: FloatArray, if_rougher: FloatArray) -> FloatArray:
        """Return the error from perturbing the inputs. If that leaves no solution, the error is the whole value."""
        return np.hypot(first_known(if_warmer - value, value), first_known(if_rougher - value, value))

    return (
        error(anchored.friction_velocity, warmer.friction_velocity, rougher.friction_velocity),
        error(anchored.sensible_heat_flux, warmer.sensible_heat_flux, rougher.sensible_heat_flux),
    )


def _beside_gradient(solver: Solver, readings: ProfileInputs, pair: LevelPair, roughness: Roughness) -> SurfaceLayer:
    """Return the one-level scheme, where it is good enough to correct two thermometers, or they are poor enough."""
    sky = solver.sky
    is_worth_it = sky.net_is_measured | ((sky.solar_source == InputSource.MEASURED) & (pair.siting_error > 1))
    is_worth_it &= ~energy.is_smooth(roughness)
    return solver.one_level(readings, roughness.of_fetch, readings.has_gradient & is_worth_it)


def _with_clear_shear(
    solver: Solver, readings: ProfileInputs, anchored: SurfaceLayer, roughness: Roughness
) -> tuple[ProfileInputs, FloatArray, SurfaceLayer, BoolArray]:
    """Use the two-level gradient method where z0 is only assumed and the shear is clearly measurable.

    Returns the readings, the height at which their wind is zero, their solution, and where that is so.
    """
    mast, wind = solver.mast, solver.mast.wind
    shear, foot = mast.top_wind - wind.value(wind.bottom), wind.height(wind.bottom)
    is_clear = shear > _CLEAR_SHEAR * np.hypot(wind.accuracy[wind.bottom], wind.accuracy[wind.top])
    if not (wanted := roughness.assumed & is_clear & readings.has_gradient).any():
        return readings, roughness.of_fetch, anchored, wanted
    sheared = replace(solver.outermost(), wind=shear)
    layer = solver.anchored(sheared, foot)
    used = wanted & ~np.isnan(layer.friction_velocity)
    return sheared.where(used, readings), np.where(used, foot, roughness.of_fetch), layer.where(used, anchored), used


def _heat_by_gradient(
    solver: Solver,
    readings: ProfileInputs,
    pair: LevelPair,
    layer: SurfaceLayer,
    from_inputs: FloatArray,
    one_level: SurfaceLayer,
) -> Estimate:
    convecting = layer.inverse_obukhov_length * readings.wind_height < FREE_CONVECTION_ZETA
    heat = np.where(convecting, _free_convection(solver, readings), layer.sensible_heat_flux)
    heat = np.where(readings.has_gradient, heat, np.nan)
    share_left = np.abs(first_known(heat / layer.sensible_heat_flux, 1)).clip(max=1)
    from_theory = np.hypot(THEORY_ERROR, pair.height_error) * heat
    # A thermometer among the plants may as well hide a flux as feign one.
    from_siting = pair.siting_error * np.fmax(np.abs(heat), np.abs(one_level.sensible_heat_flux))
    return Estimate(heat, np.sqrt((from_inputs * share_left) ** 2 + from_theory**2 + from_siting**2))


def _free_convection(solver: Solver, readings: ProfileInputs) -> FloatArray:
    """H where the wind no longer matters: that of this lapse at the onset of free convection.

    Beyond it the Dyer functions let H grow without bound as the wind dies, which the air does not do.
    """
    similarity, inverse_length = solver.batch.shared.similarity, FREE_CONVECTION_ZETA / readings.wind_height
    temperature, heights = solver.mast.mean_temperature, readings.temperature_heights
    delta_theta = air.potential_temperature_difference(*readings.temperatures, heights=heights)
    scale = similarity.von_karman * delta_theta / similarity.heat.profile(*heights, inverse_length)
    friction = np.sqrt(air.GRAVITY * similarity.von_karman * scale / (air.kelvin(temperature) * inverse_length))
    return sensible_heat_flux(friction, scale, temperature, solver.batch.pressure)


def _with_energy_balance(
    solver: Solver,
    readings: ProfileInputs,
    foot: FloatArray,
    layer: SurfaceLayer,
    by_gradient: Estimate,
    one_level: SurfaceLayer,
    roughness: Roughness,
) -> tuple[SurfaceLayer, FloatArray]:
    """Return the gradient's H weighed against the one-level scheme's, with u* and L to match; and the error of H."""
    by_balance = Estimate(
        one_level.sensible_heat_flux, energy.one_level_error(solver, roughness, one_level.sensible_heat_flux)
    )
    heat, weight = by_gradient.weighed_with(by_balance), by_gradient.weight_of(by_balance)

    temperature, pressure, similarity = (
        solver.mast.mean_temperature,
        solver.batch.pressure,
        solver.batch.shared.similarity,
    )
    changed = ~np.isnan(by_gradient.value) & (heat.value != layer.sensible_heat_flux)
    heated = solve_heated(
        heat_flux=np.where(changed, heat.value, np.nan),
        wind=readings.wind,
        wind_height=readings.wind_height,
        roughness=foot,
        temperature=temperature,
        pressure=pressure,
        similarity=similarity,
    )
    # A downward H has two solutions or none, so there u* is weighed as H was.
    friction = layer.friction_velocity + weight * first_known(one_level.friction_velocity - layer.friction_velocity, 0)
    scale = heat.value / sensible_heat_flux(friction, 1, temperature, pressure)
    inverse_length = air.GRAVITY * similarity.von_karman * scale / (air.kelvin(temperature) * friction**2)
    cooled = SurfaceLayer(inverse_length, friction, scale, heat.value)
    return heated.where(heat.value > 0, cooled).where(changed, layer), heat.error


def _with_one_thermometer(
    solver: Solver,
    readings: ProfileInputs,
    layer: SurfaceLayer,
    error: FloatArray,
    roughness: Roughness,
    learner: Learner,
) -> tuple[SurfaceLayer, FloatArray]:
    """Where only one thermometer is available, use the one-level scheme with the learned surface moisture."""
    alone = ~readings.has_gradient
    if len(solver.mast.temperature) > 1:
        moisture = energy.learn_moisture(solver, roughness, np.where(alone, np.nan, layer.sensible_heat_flux), learner)
        layer = solver.one_level(readings, roughness.of_fetch, alone, moisture).where(alone, layer)
    return layer, np.where(alone, energy.one_level_error(solver, roughness, layer.sensible_heat_flux), error)
