"""A station's surface layer: the plain two-level solution, and the best estimate."""

from dataclasses import dataclass, replace

import numpy as np

from mastwatch.compute import air
from mastwatch.compute.arrays import BoolArray, FloatArray, first_known, quiet
from mastwatch.compute.derive.observations import Observations
from mastwatch.compute.derive.roughness import Roughness
from mastwatch.compute.derive.sky import Sky
from mastwatch.compute.mast.quantities import Quantity
from mastwatch.compute.surface.fluxes import SurfaceLayer, sensible_heat_flux, solve_anchored, solve_two_level
from mastwatch.compute.surface.one_level import daytime_heat_flux, solve_heated, solve_one_level

FREE_CONVECTION_ZETA = -2.0
IMPOSSIBLE_HEAT_FLUX = 1000.0
"""W/m²: more than the sun brings to the ground."""
_CLEAR_SHEAR = 5
"""Standard uncertainties of Δu from which the two-level solution beats an assumed roughness."""
_THEORY_ERROR = 0.2
"""The scatter of H about flux-profile relations, as a share of H."""
_BURST_FRICTION, _BURST_HEAT, _BURST_SHARE = 0.032, 1.5, 2.0
"""Bursts and waves carry flux that no mean profile shows: in m/s of u*, and W/m² of H plus W/m² per K of Δθ."""
_PARTITION_ERROR = 0.25
"""The error of H from the energy balance, as a share of the net radiation: the ground's wetness is unknown."""


@dataclass(frozen=True)
class Solver:
    """Solves a station's windows with what its sensors allow."""

    seen: Observations
    sky: Sky

    @property
    def _temperatures(self) -> tuple[FloatArray, FloatArray]:
        steady = self.seen.station.has_steady_windows
        return self.seen.temperature.pair if steady else (self.seen.unknown, self.seen.unknown)

    @property
    def _humidity_difference(self) -> FloatArray | float:
        """Across the thermometers' layer, if it counts towards buoyancy."""
        if not self.seen.station.humidity_buoyancy:
            return 0.0
        humidity, (low, high) = self.seen.humidity, self.seen.temperature.heights
        return first_known(
            humidity.difference * np.log(high / low) / np.log(humidity.heights[1] / humidity.heights[0]), 0
        )

    def two_level(self) -> SurfaceLayer:
        seen = self.seen
        return solve_two_level(
            wind=seen.wind.pair,
            wind_heights=seen.wind.heights,
            temperature=self._temperatures,
            temperature_heights=seen.temperature.heights,
            pressure=seen.pressure,
            humidity_difference=self._humidity_difference,
            similarity=seen.station.similarity,
        )

    def anchored(
        self,
        roughness: FloatArray | float,
        *,
        wind: FloatArray | None = None,
        temperatures: tuple[FloatArray, FloatArray] | None = None,
    ) -> SurfaceLayer:
        """From the upper anemometer and z0: with two thermometers by their gradient, with one by the sky."""
        seen, station = self.seen, self.seen.station
        wind = seen.wind.high if wind is None else wind
        low, high = (one + 0 * self._temperatures[1] for one in temperatures) if temperatures else self._temperatures
        if seen.temperature.lower:
            return solve_anchored(
                wind=wind,
                wind_height=seen.wind.heights[1],
                roughness=roughness,
                temperature=(low, high),
                temperature_heights=seen.temperature.heights,
                pressure=seen.pressure,
                humidity_difference=self._humidity_difference,
                similarity=station.similarity,
            )
        return solve_one_level(
            wind=wind,
            wind_height=seen.wind.heights[1],
            roughness=roughness,
            temperature=high,
            net_radiation=self.sky.net,
            cloud=self.sky.cloud,
            pressure=seen.pressure,
            moisture=station.surface_moisture,
            similarity=station.similarity,
        )


@dataclass(frozen=True)
class BestLayer:
    layer: SurfaceLayer
    from_gradient: BoolArray
    """Where it rests on the two-level solution rather than the anchored one."""
    impossible: BoolArray
    """Where the profiles ask for a heat flux that cannot be, so that there is no estimate."""
    friction_error: FloatArray
    """The standard uncertainty of u* from the sensors, z0 and the theory."""
    heat_error: FloatArray


@quiet
def best_layer(solver: Solver, gradient: SurfaceLayer, roughness: Roughness) -> BestLayer:
    """The anchored solution, unless z0 is a guess and the shear is clear; with H held to what physics allows."""
    seen = solver.seen
    anchored = solver.anchored(roughness.of_fetch)
    clear = seen.wind.difference > _CLEAR_SHEAR * seen.wind.difference_uncertainty
    from_gradient = ~roughness.measured & clear & ~np.isnan(gradient.friction_velocity)
    layer = gradient.where(from_gradient, anchored)

    # The thermometers' error, and z0's, are carried through the solver itself.
    low, high = seen.temperature.pair
    warmer = solver.anchored(roughness.of_fetch, temperatures=(low, high + seen.temperature.difference_uncertainty))
    rougher = solver.anchored(roughness.of_fetch * np.exp(np.where(roughness.measured, 0.5, 1)))
    friction_error, heat_error = (
        np.hypot(
            *(
                first_known(getattr(other, name) - getattr(anchored, name), getattr(anchored, name))
                for other in (warmer, rougher)
            )
        )
        for name in ("friction_velocity", "sensible_heat_flux")
    )
    heat = layer.sensible_heat_flux
    friction_error = np.sqrt(
        friction_error**2 + (_THEORY_ERROR / 3 * layer.friction_velocity) ** 2 + _BURST_FRICTION**2
    )
    if seen.temperature.lower:
        heat = np.where(
            layer.inverse_obukhov_length * seen.wind.heights[1] < FREE_CONVECTION_ZETA, _free_convection(seen), heat
        )
        heat_error = np.hypot(
            heat_error * np.abs(first_known(heat / anchored.sensible_heat_flux, 1)).clip(max=1), _THEORY_ERROR * heat
        )
        heat, heat_error = _with_energy_balance(seen, heat, heat_error)
    else:
        heat_error = np.hypot(heat_error, _PARTITION_ERROR * solver.sky.net)

    heat_error = np.hypot(heat_error, _BURST_HEAT + _BURST_SHARE * first_known(np.abs(seen.lapse), 0))

    heated = solve_heated(
        heat_flux=np.where(heat != layer.sensible_heat_flux, heat, np.nan),
        wind=np.where(from_gradient, seen.wind.difference, seen.wind.high),
        wind_height=seen.wind.heights[1],
        roughness=np.where(from_gradient, seen.wind.heights[0], roughness.of_fetch),
        temperature=seen.mean_temperature,
        pressure=seen.pressure,
        similarity=seen.station.similarity,
    )
    layer = layer.where(np.isnan(heated.friction_velocity), heated)
    impossible = np.abs(layer.sensible_heat_flux) > IMPOSSIBLE_HEAT_FLUX
    layer = layer.where(~impossible, SurfaceLayer(*[seen.unknown] * 4))
    return BestLayer(layer, from_gradient, impossible, friction_error, heat_error)


def with_site_error(best: BestLayer, relative_wind_error: FloatArray) -> BestLayer:
    """`best`, less certain by as much as the site's wind profile has strayed from the estimates before."""
    friction_error = np.hypot(best.friction_error, relative_wind_error * best.layer.friction_velocity)
    heat_error = np.hypot(best.heat_error, relative_wind_error * best.layer.sensible_heat_flux)
    return replace(best, friction_error=friction_error, heat_error=heat_error)


def _free_convection(seen: Observations) -> FloatArray:
    """H where the wind no longer matters: that of this lapse at the onset of free convection.

    Beyond it the Dyer functions let H grow without bound as the wind dies, which the air does not do.
    """
    similarity, inverse_length = seen.station.similarity, FREE_CONVECTION_ZETA / seen.wind.heights[1]
    scale = similarity.von_karman * seen.lapse / similarity.heat.profile(*seen.temperature.heights, inverse_length)
    friction = np.sqrt(
        air.GRAVITY * similarity.von_karman * scale / (air.kelvin(seen.mean_temperature) * inverse_length)
    )
    return sensible_heat_flux(friction, scale, seen.mean_temperature, seen.pressure)


def _with_energy_balance(seen: Observations, heat: FloatArray, error: FloatArray) -> tuple[FloatArray, FloatArray]:
    """An upward H and its error, weighed against the share of the measured net radiation that it should be."""
    net = seen.mean_of(Quantity.NET_RADIATION)
    share = daytime_heat_flux(
        net, temperature=seen.mean_temperature, pressure=seen.pressure, moisture=seen.station.surface_moisture
    )
    weight = np.where((heat > 0) & (share > 0), error**2 / (error**2 + (_PARTITION_ERROR * net) ** 2 + 20**2), 0)
    return np.where(weight > 0, heat + weight * (share - heat), heat), error * np.sqrt(1 - weight)
