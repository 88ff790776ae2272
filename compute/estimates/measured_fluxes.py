"""Fluxes that a sonic measures or that are supplied as sensors, and their use in place of the profile's."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from mastwatch.compute import air
from mastwatch.compute.arrays import BoolArray, FloatArray, first_known, quiet, where_known
from mastwatch.compute.estimates.energy import Estimate
from mastwatch.compute.estimates.fluxes import Fluxes
from mastwatch.compute.frames import Columns
from mastwatch.compute.model.variables import FLUXES, Quantity
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.observed.eddy import EddyFluxes, Measured, observe_eddies
from mastwatch.compute.observed.sky import Sky
from mastwatch.compute.scores import NORMAL_90
from mastwatch.compute.surface.eddy_corrections import REJECTED
from mastwatch.compute.surface.fluxes import SurfaceLayer, sensible_heat_flux

EDDY_COVARIANCE, SUPPLIED, PROFILE = "eddy covariance", "supplied", "profile"
_SUPPLIED_ERROR = 0.1
"""The random error of half an hour's flux, as a share of it (Finkelstein and Sims, 2001)."""
_NEAR_NEUTRAL_ZETA = 0.1
_FRICTION, _HEAT, _LATENT = FLUXES


@dataclass(frozen=True)
class MeasuredFluxes:
    batch: WindowBatch
    sky: Sky
    eddies: EddyFluxes | None

    @classmethod
    def of(cls, batch: WindowBatch, sky: Sky) -> Self:
        return cls(batch, sky, observe_eddies(batch, sky, batch.layout.sonic) if batch.layout.sonic else None)

    def _by_sonic(self, estimated_latent_heat: FloatArray) -> dict[Quantity, Measured]:
        if not (eddies := self.eddies):
            return dict.fromkeys(FLUXES, Measured(*[self.batch.unknown] * 3))
        heat = eddies.sensible_heat(estimated_latent_heat)
        return {_FRICTION: eddies.friction, _HEAT: heat, _LATENT: eddies.latent_heat}

    def _in_use(self, flux: Quantity, by_sonic: Measured) -> tuple[Estimate, BoolArray]:
        """Return a flux where a good measurement is the first choice, and where that is the sonic's."""
        batch, station = self.batch, self.batch.shared
        eddy = by_sonic.accepted if station.uses_sonic else batch.unknown
        supplied = batch.mean_of(flux) if station.uses_supplied(flux) else batch.unknown
        accuracy = max((sensor.uncertainty for sensor in batch.layout.find(flux)), default=0)
        error = first_known(where_known(eddy, by_sonic.error), np.hypot(accuracy, _SUPPLIED_ERROR * supplied))
        return Estimate(first_known(eddy, supplied), error), ~np.isnan(eddy)

    def _layer(self, friction: FloatArray, heat: FloatArray, is_sonic: BoolArray) -> SurfaceLayer:
        """Return the scales that go with u* and H. Where both are the sonic's, L has its buoyancy flux."""
        temperature = first_known(self.eddies.temperature if self.eddies else np.nan, self.sky.temperature)
        scale = heat / sensible_heat_flux(friction, 1, temperature, self.batch.pressure)
        inverse_length = air.GRAVITY * air.VON_KARMAN * scale / (air.kelvin(temperature) * friction**2)
        if self.eddies:
            inverse_length = np.where(is_sonic, self.eddies.inverse_length, inverse_length)
        return SurfaceLayer(inverse_length, friction, scale, heat)

    @quiet
    def roughness(self, displacement: FloatArray, neutral_by_profile: BoolArray) -> tuple[FloatArray, ...]:
        """Return z0 from the measured u* in each near-neutral window, with the wind and the height behind it."""
        batch, by_sonic = self.batch, self._by_sonic(self.batch.unknown)
        (friction, is_sonic), (heat, has_buoyancy) = (self._in_use(flux, by_sonic[flux]) for flux in FLUXES[:2])
        meters = batch.layout.find(_FRICTION)
        beside_meter = batch.layout.nearest((meters and meters[0].height) or 10, Quantity.WIND_SPEED)
        sonic = batch.layout.sonic.anemometer if batch.layout.sonic else None
        wind = np.where(is_sonic, batch.read(sonic), batch.read(beside_meter))
        height = np.where(is_sonic, *map(batch.height_above_ground, (sonic, beside_meter))) - displacement
        zeta = height * self._layer(friction.value, heat.value, is_sonic & has_buoyancy).inverse_obukhov_length
        is_neutral = np.where(np.isnan(zeta), neutral_by_profile, np.abs(zeta) < _NEAR_NEUTRAL_ZETA)
        psi = batch.shared.similarity.momentum.psi(first_known(zeta, 0))
        return (
            np.where(is_neutral, height * np.exp(-air.VON_KARMAN * wind / friction.value - psi), np.nan),
            wind,
            height,
        )

    @quiet
    def combined_with(self, profile: Fluxes) -> "ChosenFluxes":
        by_sonic, station = self._by_sonic(profile.latent.value), self.batch.shared
        columns = self._eddy_columns(by_sonic) if station.layout.sonic else {}
        if not station.uses_measured_fluxes:
            return ChosenFluxes(profile, columns, np.zeros(len(self.batch), dtype=bool))
        estimated = {
            _FRICTION: Estimate(profile.layer.friction_velocity, profile.friction_error),
            _HEAT: Estimate(profile.layer.sensible_heat_flux, profile.heat_error),
            _LATENT: profile.latent,
        }
        chosen, is_measured, is_sonic = {}, {}, {}
        for flux, fallback in estimated.items():
            measured, is_sonic[flux] = self._in_use(flux, by_sonic[flux])
            is_measured[flux] = ~np.isnan(measured.value)
            error = np.where(is_measured[flux], measured.error, fallback.error)
            chosen[flux] = Estimate(first_known(measured.value, fallback.value), error)
            sources = {EDDY_COVARIANCE: is_sonic[flux], SUPPLIED: is_measured[flux], PROFILE: ~np.isnan(fallback.value)}
            columns[f"{flux}_source"] = np.select(list(sources.values()), list(sources), "")
            columns[f"profile_{flux}"] = fallback.value
            columns[f"profile_{flux}_uncertainty"] = where_known(fallback.value, NORMAL_90 * fallback.error)
        layer = self._layer(chosen[_FRICTION].value, chosen[_HEAT].value, is_sonic[_FRICTION] & is_sonic[_HEAT])
        fluxes = replace(
            profile,
            layer=layer.where(is_measured[_FRICTION] | is_measured[_HEAT], profile.layer),
            friction_error=chosen[_FRICTION].error,
            heat_error=chosen[_HEAT].error,
            latent=chosen[_LATENT],
            is_measured=is_measured[_FRICTION] & is_measured[_HEAT],
        )
        is_rejected = (np.fmax(by_sonic[_FRICTION].flag, by_sonic[_HEAT].flag) == REJECTED) & station.uses_sonic
        return ChosenFluxes(fluxes, columns, is_rejected & ~fluxes.is_measured)

    def _eddy_columns(self, by_sonic: dict[Quantity, Measured]) -> Columns:
        sonic, columns = self.batch.layout.sonic, Columns()
        for flux, (value, error, flag) in by_sonic.items():
            columns |= {f"eddy_{flux}": value, f"eddy_{flux}_uncertainty": NORMAL_90 * error}
            columns[f"eddy_{flux}_quality"] = _flags(where_known(value, flag))
        buoyancy = self.batch.read(sonic and sonic.thermometer, "covariance")
        columns["eddy_buoyancy_flux"] = where_known(by_sonic[_FRICTION].value, buoyancy)
        return columns | {"eddy_quality": _flags(np.fmax(by_sonic[_FRICTION].flag, by_sonic[_HEAT].flag))}


@dataclass(frozen=True)
class ChosenFluxes:
    best: Fluxes
    columns: Columns
    """The columns of eddy covariance, of the profile alone, and of each flux's source."""
    is_rejected: BoolArray
    """True where the profile's flux is used because eddy covariance failed its tests."""


def _flags(values: FloatArray) -> pl.Series:
    return pl.Series(values, nan_to_null=True).cast(pl.Int64)
