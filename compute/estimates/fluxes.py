"""The best estimate of a station's stability and fluxes: its levels are pooled, solved, weighed and given errors."""

from dataclasses import dataclass, replace

import numpy as np

from mastwatch.compute import air
from mastwatch.compute.arrays import BoolArray, FloatArray, first_known, quiet, where_known
from mastwatch.compute.estimates import energy, fitted
from mastwatch.compute.estimates.energy import Estimate
from mastwatch.compute.estimates.learned_roughness import Roughness
from mastwatch.compute.estimates.learning import Learner
from mastwatch.compute.estimates.level_weights import LevelPair, choose_level_pair, in_surface_layer, pooled_readings
from mastwatch.compute.estimates.roughness import to_drag
from mastwatch.compute.estimates.solver import ProfileInputs, Solver
from mastwatch.compute.frames import Columns
from mastwatch.compute.observed.levels import MastProfiles, pick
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
_LARGEST_BOWEN_RATIO = 100
"""Beyond this LE is zero within its error, and the ratio means nothing."""
_MIXED_LAYER_DEPTH = 1000
"""The usual depth [m] of the convective boundary layer, whose eddies add to σu."""
_LARGEST_TURBULENCE_RATIO = 3
"""If σu is further than this factor from its expected value, it shows a change of wind or a smoothing sensor."""


@dataclass(frozen=True)
class Fluxes:
    solver: Solver
    """The solver, with only the levels that were used."""
    roughness: Roughness
    layer: SurfaceLayer
    """The surface-layer scales, which are NaN where the window is unusable."""
    has_gradient: BoolArray
    """True where two thermometers were available."""
    from_shear: BoolArray
    """True where the solution uses the difference of two winds rather than z0."""
    impossible: BoolArray
    """True where the profiles give an impossible heat flux, or none."""
    friction_error: FloatArray
    heat_error: FloatArray
    latent: Estimate
    is_measured: BoolArray
    """True where u* and H are both measured, and so need no profile."""

    @property
    def mast(self) -> MastProfiles:
        return self.solver.mast

    @property
    def zeta(self) -> FloatArray:
        """Return z/L at the upper anemometer."""
        return np.asarray(self.layer.inverse_obukhov_length * self.mast.upper_height)

    def columns(self) -> Columns:
        layer, zeta, latent = self.layer, self.zeta, self.latent
        solutions = {
            "measured": self.is_measured,
            "": np.isnan(zeta),
            "one-level": ~self.has_gradient,
            "two-level": self.from_shear,
        }
        latitude, inverse_length = self.mast.batch.setting("latitude"), layer.inverse_obukhov_length
        depth = surface_layer_depth(layer.friction_velocity, inverse_length=inverse_length, latitude=latitude)
        bowen_ratio = layer.sensible_heat_flux / latent.value
        return {
            "obukhov_length": stability.meaningful_length(inverse_length, self.mast.upper_height),
            "zeta": stability.meaningful_zeta(zeta),
            "stability": stability.stability_class(zeta),
            "pasquill": stability.pasquill_class(inverse_length, roughness=self.roughness.of_fetch),
            "solution": np.select(list(solutions.values()), list(solutions), "anchored"),
            "levels": self.mast.in_words(),
            "friction_velocity": layer.friction_velocity,
            "friction_velocity_uncertainty": where_known(layer.friction_velocity, NORMAL_90 * self.friction_error),
            "temperature_scale": layer.temperature_scale,
            "sensible_heat_flux": layer.sensible_heat_flux,
            "sensible_heat_flux_uncertainty": where_known(layer.sensible_heat_flux, NORMAL_90 * self.heat_error),
            "latent_heat_flux": latent.value,
            "latent_heat_flux_uncertainty": where_known(latent.value, NORMAL_90 * latent.error),
            "bowen_ratio": np.where(np.abs(bowen_ratio) <= _LARGEST_BOWEN_RATIO, bowen_ratio, np.nan),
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
            & (height < footprint.ENTRAINMENT_SHARE * boundary_layer_depth)
        )
        return footprint.footprint_distance(
            height=np.where(holds, height, np.nan),
            wind=self.mast.top_wind,
            friction_velocity=friction,
            boundary_layer_depth=boundary_layer_depth,
            share=share,
        )


@quiet
def estimate_fluxes(solver: Solver, roughness: Roughness, learner: Learner) -> Fluxes:
    """Solve each window with the levels that are within its surface layer."""
    solver = in_surface_layer(solver, roughness.of_fetch)
    mast = solver.mast
    pair = choose_level_pair(mast.temperature, roughness.of_fetch)
    pooled = pooled_readings(solver, pair, roughness.of_fetch)
    anchored = solver.anchored(pooled, roughness.of_fetch)
    friction_from_thermometers, heat_from_thermometers = _errors_from_thermometers(
        solver, pooled, pair, anchored, roughness
    )
    readings, foot, layer, from_shear = _with_clear_shear(solver, pooled, anchored, roughness)
    drag_error = np.where(from_shear, fitted.PROFILE_ERROR, roughness.drag_error)

    one_level, one_level_error = _solve_one_level(solver, pooled, pair, layer, roughness, learner)
    from_inputs = np.hypot(heat_from_thermometers, drag_error * layer.sensible_heat_flux)
    by_gradient = _heat_by_gradient(solver, readings, pair, layer, from_inputs, one_level)
    by_balance = Estimate(one_level.sensible_heat_flux, one_level_error)
    heat = by_gradient.weighed_with(by_balance)
    # A well-sited gradient knows a night's stability better than the radiation does, whatever the two say of H.
    night_weight = by_gradient.weight_of(by_balance) * np.minimum(pair.siting_error, 1)
    change = first_known(night_weight * (one_level.friction_velocity - layer.friction_velocity), 0)
    layer = _with_heat_flux(solver, readings, foot, layer, heat.value, layer.friction_velocity + change)
    layer = _with_turbulence(mast, layer.where(readings.has_gradient, one_level))

    from_wind = air.VON_KARMAN * to_drag(roughness.of_fetch, pooled.wind_height) * fitted.WIND_ERROR
    friction_error = np.sqrt(friction_from_thermometers**2 + (drag_error * layer.friction_velocity) ** 2 + from_wind**2)
    heat_error = np.hypot(heat.error, fitted.HEAT_FLOOR)
    impossible = Estimate(layer.sensible_heat_flux, heat_error).is_impossible
    layer = layer.where(~impossible & (mast.strongest_wind >= CALM), SurfaceLayer(*[solver.batch.unknown] * 4))
    latent = energy.estimate_latent_heat(solver, roughness, layer, heat_error, friction_error)
    return Fluxes(
        solver,
        roughness,
        layer,
        readings.has_gradient,
        from_shear,
        impossible,
        friction_error,
        heat_error,
        latent,
        is_measured=np.zeros_like(impossible),
    )


def _errors_from_thermometers(
    solver: Solver, readings: ProfileInputs, pair: LevelPair, anchored: SurfaceLayer, roughness: Roughness
) -> tuple[FloatArray, FloatArray]:
    """Return the errors of u* and of H that follow from the thermometers' mismatch, through the solver itself.

    If the mismatch leaves no solution, the error is the whole value.
    """
    accuracy = solver.mast.temperature.accuracy
    mismatch = np.hypot(first_known(accuracy[pair.lower], 0), accuracy[pair.upper])
    warmer = solver.anchored(readings.warmer(mismatch), roughness.of_fetch)
    friction, heat = anchored.friction_velocity, anchored.sensible_heat_flux
    return first_known(warmer.friction_velocity - friction, friction), first_known(
        warmer.sensible_heat_flux - heat, heat
    )


def _solve_one_level(
    solver: Solver,
    readings: ProfileInputs,
    pair: LevelPair,
    layer: SurfaceLayer,
    roughness: Roughness,
    learner: Learner,
) -> tuple[SurfaceLayer, FloatArray]:
    """Solve the one-level scheme, and return the solution and the error of its H.

    It is solved where there is one thermometer, and where it can correct the gradient of two. Earlier days' gradients
    show the error of the assumed α, which corrects the scheme while a thermometer is out. Where a gradient is measured,
    that error only widens the interval. The two estimates thus stay independent, and the gradient decides over a desert
    or a melting surface.
    """
    sky, in_sublayer = solver.sky, pair.siting_error > 1
    helps = sky.net_is_measured | ((sky.solar_source == InputSource.MEASURED) & in_sublayer)
    helps &= ~solver.is_snow_or_water(roughness.of_fetch)
    moisture, error = solver.moisture(roughness.of_fetch), energy.one_level_error(sky)
    if len(solver.mast.temperature) > 1:
        by_gradient = np.where(readings.has_gradient & ~in_sublayer, layer.sensible_heat_flux, np.nan)
        correction, heat_per_moisture = energy.learn_moisture(solver, moisture, by_gradient, learner)
        moisture = np.where(readings.has_gradient, moisture, moisture + correction)
        error = np.where(readings.has_gradient, np.hypot(error, correction * heat_per_moisture), error)
    return solver.one_level(readings, roughness.of_fetch, helps | ~readings.has_gradient, moisture), error


def _with_clear_shear(
    solver: Solver, readings: ProfileInputs, anchored: SurfaceLayer, roughness: Roughness
) -> tuple[ProfileInputs, FloatArray, SurfaceLayer, BoolArray]:
    """Use the two-level gradient method where z0 is only assumed and the shear is clearly measurable.

    Return the readings, the height at which their wind is zero, their solution, and the mask of those windows.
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
    from_theory = fitted.THEORY_ERROR * heat
    # A thermometer among the plants may as well hide a flux as feign one.
    from_siting = pair.siting_error * np.fmax(np.abs(heat), np.abs(one_level.sensible_heat_flux))
    return Estimate(heat, np.sqrt((from_inputs * share_left) ** 2 + from_theory**2 + from_siting**2))


def _free_convection(solver: Solver, readings: ProfileInputs) -> FloatArray:
    """Return H in free convection, which is that of this temperature difference at its onset.

    Beyond the onset, the Dyer functions let H grow without bound as the wind falls, which is not observed.
    """
    similarity, inverse_length = solver.batch.shared.similarity, FREE_CONVECTION_ZETA / readings.wind_height
    temperature, heights = solver.mast.mean_temperature, readings.temperature_heights
    delta_theta = air.potential_temperature_difference(*readings.temperatures, heights=heights)
    scale = similarity.von_karman * delta_theta / similarity.heat.profile(*heights, inverse_length)
    friction = np.sqrt(air.GRAVITY * similarity.von_karman * scale / (air.kelvin(temperature) * inverse_length))
    return sensible_heat_flux(friction, scale, temperature, solver.batch.pressure)


def _with_heat_flux(
    solver: Solver,
    readings: ProfileInputs,
    foot: FloatArray,
    layer: SurfaceLayer,
    heat: FloatArray,
    night_friction: FloatArray,
) -> SurfaceLayer:
    """Return the layer with another H, and u* and L to match. For a downward H, u* is ambiguous and is given."""
    temperature, pressure, similarity = (
        solver.mast.mean_temperature,
        solver.batch.pressure,
        solver.batch.shared.similarity,
    )
    changed = readings.has_gradient & ~np.isnan(layer.sensible_heat_flux) & (heat != layer.sensible_heat_flux)
    heated = solve_heated(
        heat_flux=np.where(changed, heat, np.nan),
        wind=readings.wind,
        wind_height=readings.wind_height,
        roughness=foot,
        temperature=temperature,
        pressure=pressure,
        similarity=similarity,
    )
    scale = heat / sensible_heat_flux(night_friction, 1, temperature, pressure)
    inverse_length = air.GRAVITY * similarity.von_karman * scale / (air.kelvin(temperature) * night_friction**2)
    return heated.where(heat > 0, SurfaceLayer(inverse_length, night_friction, scale, heat)).where(changed, layer)


def _with_turbulence(mast: MastProfiles, layer: SurfaceLayer) -> SurfaceLayer:
    """Move u* towards the value that the window's own σu gives. H stays, and θ* and L follow."""
    spreads = mast.wind.statistic(mast.batch, "std")
    spread = pick(spreads, mast.wind.least(-mast.wind.heights, (spreads > 0) & ~mast.shadowed))
    # Panofsky and others (1977), with σu = 2.5 u* in neutral air.
    convection = 0.5 * _MIXED_LAYER_DEPTH * np.maximum(-layer.inverse_obukhov_length, 0)
    ratio = spread / (layer.friction_velocity * np.cbrt(2.5**3 + convection))
    is_usable = np.abs(np.log(ratio)) < np.log(_LARGEST_TURBULENCE_RATIO)
    factor = np.where(is_usable, ratio**fitted.TURBULENCE_WEIGHT, 1)
    return SurfaceLayer(
        layer.inverse_obukhov_length / factor**3,
        layer.friction_velocity * factor,
        layer.temperature_scale / factor,
        layer.sensible_heat_flux,
    )
