"""Heat fluxes from the surface energy balance, and the latent heat flux."""

from dataclasses import dataclass

import numpy as np

from mastwatch.compute import air
from mastwatch.compute.arrays import BoolArray, FloatArray, first_known, quiet
from mastwatch.compute.estimates.learning import Learner
from mastwatch.compute.estimates.level_weights import choose_level_pair, weighted_mean
from mastwatch.compute.estimates.roughness import Roughness
from mastwatch.compute.estimates.solver import Solver
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.observed.levels import pick
from mastwatch.compute.surface.fluxes import SurfaceLayer, latent_heat_flux
from mastwatch.compute.surface.one_level import daytime_heat_flux

THEORY_ERROR = 0.2
"""The scatter of a heat flux about flux-profile relations, as a share of it."""
IMPOSSIBLE_FLUX = 1000.0
"""W/m²: more than the sun brings to the ground."""
_SMOOTH = 0.002
"""Below this z0 [m] the surface is snow, ice or water, which melts or stores whatever heat it gets."""

# Standard uncertainties in W/m² or as shares, chosen with the masts of docs/validation.md in view.
_PARTITION_ERROR, _BALANCE_ERROR, _NIGHT_ERROR = 0.17, 11, 0.3
"""Errors of the one-level H: a share of the net radiation, for the unknown soil moisture; W/m²; a share by night."""
_ESTIMATED_NET, _ON_SMOOTH = 1.7, 3
"""How many times larger that is where the net radiation is not measured, and on a smooth surface."""
_CLOSURE_ERROR, _CLOSURE_FLOOR = 0.12, 5
"""Errors of the energy that is left for H and LE: a share of the net radiation, and W/m²."""
_LATENT_FLOOR, _LATENT_SHARE, _STORAGE_SHARE = 5, 0.08, 0.45
"""The error that both ways to LE have in common, since both rest on the same u* and H:
W/m², a share of LE, and one of the heat that the soil takes or gives."""


@dataclass(frozen=True)
class Estimate:
    value: FloatArray
    error: FloatArray
    """Its standard uncertainty."""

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


def is_smooth(roughness: Roughness) -> BoolArray:
    batch = roughness.mast.batch
    length = batch.setting("roughness") if batch.shared.states("roughness") else roughness.of_fetch
    return (length < _SMOOTH) | (roughness.mast.snow > 0)


def one_level_error(solver: Solver, roughness: Roughness, heat: FloatArray) -> FloatArray:
    sky = solver.sky
    by_day = _PARTITION_ERROR * np.maximum(sky.net, 0) * np.where(sky.net_is_measured, 1, _ESTIMATED_NET)
    error = np.sqrt(by_day**2 + _BALANCE_ERROR**2 + (_NIGHT_ERROR * np.minimum(heat, 0)) ** 2)
    return np.asarray(error * np.where(is_smooth(roughness), _ON_SMOOTH, 1))


@quiet
def learn_moisture(solver: Solver, roughness: Roughness, heat: FloatArray, learner: Learner) -> FloatArray:
    """Return the α with which the one-level scheme would have given earlier days' `heat` under a strong sun."""
    sky, batch, usual = solver.sky, solver.batch, solver.moisture(roughness.of_fetch)
    dry, moist = (
        daytime_heat_flux(
            sky.heating, temperature=solver.mast.mean_temperature, pressure=batch.pressure, moisture=alpha
        )
        for alpha in (0, 1)
    )
    implied = np.where(sky.heating > 150, np.clip((dry - heat) / (dry - moist), 0, 2), np.nan)
    return usual + learner.mean("moisture", implied - usual, prior=0)


@quiet
def estimate_latent_heat(
    solver: Solver, roughness: Roughness, layer: SurfaceLayer, heat_error: FloatArray, friction_error: FloatArray
) -> Estimate:
    """Estimate the latent heat flux from the humidity gradient, and as the residual of a measured net radiation."""
    sky, smooth = solver.sky, is_smooth(roughness)
    # FAO-56's shares for the soil: a tenth by day, and a half by night.
    stored = first_known(sky.soil_heat_flux, sky.net * np.where(smooth, 0.8, np.where(sky.net > 0, 0.1, 0.5)))
    left = np.where(sky.net_is_measured, sky.net - stored - layer.sensible_heat_flux, np.nan)
    closure = np.hypot(_CLOSURE_ERROR * sky.net, _CLOSURE_FLOOR) * np.where(smooth, _ON_SMOOTH, 1)
    by_balance = Estimate(left, np.hypot(closure, heat_error))
    latent = _by_gradient(solver, roughness, layer, friction_error).weighed_with(by_balance)
    from_storage = np.where(smooth, 0, _STORAGE_SHARE * first_known(np.abs(stored), 0))
    shared = _LATENT_FLOOR + _LATENT_SHARE * np.abs(latent.value) + from_storage
    return Estimate(latent.value, np.hypot(latent.error, shared))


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
    relative = np.sqrt(THEORY_ERROR**2 + pair.siting_error**2 + pair.height_error**2)
    relative = np.hypot(relative, np.minimum(friction_error / layer.friction_velocity, 1))
    error = np.sqrt(from_sensors**2 + (relative * flux) ** 2)
    # The hygrometers' difference is small beside their errors, and in light wind the solution magnifies it.
    return Estimate(np.where(np.abs(flux) > IMPOSSIBLE_FLUX, np.nan, flux), error)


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
