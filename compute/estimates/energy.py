"""Heat fluxes from the surface energy balance, and the latent heat flux."""

from dataclasses import dataclass

import numpy as np

from mastwatch.compute import air
from mastwatch.compute.arrays import BoolArray, FloatArray, first_known, quiet
from mastwatch.compute.estimates import fitted
from mastwatch.compute.estimates.learned_roughness import Roughness
from mastwatch.compute.estimates.learning import Learner
from mastwatch.compute.estimates.level_weights import choose_level_pair, weighted_mean
from mastwatch.compute.estimates.solver import Solver
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.observed.levels import pick
from mastwatch.compute.observed.sky import Sky
from mastwatch.compute.surface.fluxes import SurfaceLayer, latent_heat_flux
from mastwatch.compute.surface.one_level import daytime_heat_flux

_IMPOSSIBLE_FLUX = 1000.0
"""A flux above this [W/m²] is more than the sun brings to the ground."""
_USELESS_ERROR = 300.0
"""A flux means nothing if its error [W/m²] exceeds both this and the flux itself."""


@dataclass(frozen=True)
class Estimate:
    value: FloatArray
    error: FloatArray
    """The standard uncertainty of the flux."""

    @property
    def is_impossible(self) -> BoolArray:
        """Return where a heat flux cannot be, or is so uncertain that it means nothing."""
        size = np.abs(self.value)
        return np.asarray((size > _IMPOSSIBLE_FLUX) | (self.error > np.maximum(size, _USELESS_ERROR)))

    def weight_of(self, other: "Estimate") -> FloatArray:
        """Return the `other`'s, when the two are weighed by their variances."""
        weight = self.error**2 / (self.error**2 + other.error**2)
        return np.where(np.isnan(other.value + other.error), 0, np.where(np.isnan(self.value + self.error), 1, weight))

    def weighed_with(self, other: "Estimate") -> "Estimate":
        weight = self.weight_of(other)
        value = np.select(
            [weight == 0, weight == 1], [self.value, other.value], self.value + weight * (other.value - self.value)
        )
        return Estimate(value, np.where(weight == 1, other.error, self.error * np.sqrt(1 - weight)))


def one_level_error(sky: Sky) -> FloatArray:
    """Return the error of the one-level scheme's H. By day it comes mostly from the unknown soil moisture."""
    return np.hypot(fitted.PARTITION_ERROR * np.maximum(sky.net, 0), fitted.BALANCE_ERROR)


@quiet
def learn_moisture(
    solver: Solver, usual: FloatArray, heat: FloatArray, learner: Learner
) -> tuple[FloatArray, FloatArray]:
    """Return the change of the `usual` α that would have given earlier days' `heat`, and its effect on H per unit."""
    sky, batch = solver.sky, solver.batch
    dry, moist = (
        daytime_heat_flux(
            sky.heating, temperature=solver.mast.mean_temperature, pressure=batch.pressure, moisture=alpha
        )
        for alpha in (0, 1)
    )
    implied = np.where(sky.heating > 150, np.clip((dry - heat) / (dry - moist), 0, 2), np.nan)
    return learner.mean("moisture", implied - usual, prior=0), first_known(np.where(sky.heating > 0, dry - moist, 0), 0)


@quiet
def estimate_latent_heat(
    solver: Solver, roughness: Roughness, layer: SurfaceLayer, heat_error: FloatArray, friction_error: FloatArray
) -> Estimate:
    """Estimate the latent heat flux from the humidity gradient, and as the residual of a measured net radiation."""
    sky, smooth = solver.sky, solver.is_snow_or_water(roughness.of_fetch)
    # FAO-56's shares for the soil: a tenth by day, and a half by night.
    stored = first_known(sky.soil_heat_flux, sky.net * np.where(smooth, 0.8, np.where(sky.net > 0, 0.1, 0.5)))
    left = np.where(sky.net_is_measured, sky.net - stored - layer.sensible_heat_flux, np.nan)
    by_balance = Estimate(left, np.hypot(fitted.CLOSURE_ERROR * sky.net, heat_error))
    latent = _by_gradient(solver, roughness, layer, friction_error).weighed_with(by_balance)
    # Both estimates rest on the same u* and H, so weighing them does not remove all of the error.
    latent = Estimate(latent.value, np.hypot(latent.error, fitted.LATENT_FLOOR))
    return Estimate(np.where(latent.is_impossible, np.nan, latent.value), latent.error)


def _by_gradient(solver: Solver, roughness: Roughness, layer: SurfaceLayer, friction_error: FloatArray) -> Estimate:
    mast, batch, humidity = solver.mast, solver.batch, solver.mast.humidity
    if len(humidity) < 2:
        return Estimate(batch.unknown, batch.unknown)
    pair = choose_level_pair(humidity, roughness.of_fetch)
    per_unit = latent_heat_flux(
        layer,
        humidity=(0, -1),
        heights=(humidity.height(pair.lower), humidity.heights),
        temperature=mast.mean_temperature,
        pressure=batch.pressure,
        similarity=batch.shared.similarity,
    )
    flux = weighted_mean(per_unit * (humidity.value(pair.lower) - humidity.values), pair.weights)
    from_sensors = pick(per_unit, pair.upper) * np.sqrt(2) * _humidity_accuracy(solver)
    relative = np.hypot(fitted.THEORY_ERROR, pair.siting_error)
    relative = np.hypot(relative, np.minimum(friction_error / layer.friction_velocity, 1))
    error = np.sqrt(from_sensors**2 + (relative * flux) ** 2)
    # The hygrometers' difference is small beside their errors, and in light wind the solution magnifies it.
    return Estimate(np.where(np.abs(flux) > _IMPOSSIBLE_FLUX, np.nan, flux), error)


def _humidity_accuracy(solver: Solver) -> FloatArray:
    """Return the lowest hygrometer's `accuracy` in kg/kg."""
    sensor, temperature, pressure = (
        solver.mast.humidity.sensors[0][0],
        solver.mast.mean_temperature,
        solver.batch.pressure,
    )
    if sensor.quantity is Quantity.SPECIFIC_HUMIDITY:
        return np.full(len(pressure), sensor.uncertainty / 1000)
    if sensor.quantity is Quantity.DEW_POINT:
        return air.specific_humidity(air.saturation_slope(solver.batch.read(sensor)) * sensor.uncertainty, pressure)
    return air.specific_humidity(air.saturation_vapour_pressure(temperature) * sensor.uncertainty / 100, pressure)
