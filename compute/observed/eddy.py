"""The turbulent fluxes that a station's sonic measures, from its stored covariances."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mastwatch.compute import air
from mastwatch.compute.arrays import FloatArray, first_known, quiet, where_known
from mastwatch.compute.model.layout import Sonic
from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.timeline import SECOND
from mastwatch.compute.model.variables import VAPOUR_DENSITY
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.observed.sky import Sky
from mastwatch.compute.surface import eddy_corrections as corrections
from mastwatch.compute.surface.eddy_corrections import DRY_TO_VAPOUR_MASS, REJECTED, SONIC_HUMIDITY

_PATH = 0.15
"""The length [m] of the paths of most sonics and open-path analysers."""
_MOMENTUM_BLUR, _HEAT_BLUR, _VAPOUR_BLUR = _PATH / 5.7, _PATH / 8.4, _PATH / 4
_SEPARATION_BLUR = 1 / 1.1
"""The equivalent time constants times the wind speed, from table 1 of Massman (2000). The last is per metre."""
_CLOSED_PATH_RESPONSE = 0.1  # s
_LARGEST_FACTOR = 2
"""If the instruments miss more than half of a flux, it is more modelled than measured."""
_VAPOUR_HEAT_CAPACITY = 0.84
"""The heat capacity of moist air is that of dry air times 1 + 0.84 q."""
_USUAL_HUMIDITY_SHARE = 0.07
"""The share of the buoyancy flux that is due to evaporation, at a Bowen ratio of about 0.8."""


class Measured(NamedTuple):
    value: FloatArray
    error: FloatArray
    """The flux's random error, as a standard deviation."""
    flag: FloatArray
    """The quality flag 0, 1 or 2, after Mauder and Foken (2004)."""

    @property
    def accepted(self) -> FloatArray:
        return np.where(self.flag < REJECTED, self.value, np.nan)


@dataclass(frozen=True)
class EddyFluxes:
    friction: Measured
    buoyancy: Measured
    """w′Ts′ [K m/s], with its spectral correction."""
    evaporation: Measured
    """The evaporation [kg/(m² s)]."""
    inverse_length: FloatArray
    temperature: FloatArray
    """The air temperature [°C]."""
    density: FloatArray
    heat_capacity: FloatArray
    """The density and the heat capacity are those of the moist air."""

    @property
    def latent_heat(self) -> Measured:
        heat = air.latent_heat(self.temperature)
        return Measured(heat * self.evaporation.value, heat * self.evaporation.error, self.evaporation.flag)

    def sensible_heat(self, estimated_latent_heat: FloatArray) -> Measured:
        """Return H with the humidity correction of Schotanus and others (1983).

        An estimate stands in for a missing LE. Without either, H is the buoyancy flux, with a larger error.
        """
        evaporation = first_known(self.evaporation.accepted, estimated_latent_heat / air.latent_heat(self.temperature))
        by_humidity = SONIC_HUMIDITY * air.kelvin(self.temperature) * evaporation / self.density
        buoyancy, per_unit = self.buoyancy, self.density * self.heat_capacity
        unknown = np.where(np.isnan(by_humidity), _USUAL_HUMIDITY_SHARE * np.maximum(buoyancy.value, 0), 0)
        value = buoyancy.value - first_known(by_humidity, 0)
        return Measured(per_unit * value, per_unit * np.hypot(buoyancy.error, unknown), buoyancy.flag)


@quiet
def observe_eddies(batch: WindowBatch, sky: Sky, sonic: Sonic) -> EddyFluxes:
    wind, height = batch.read(sonic.anemometer), batch.height(sonic.anemometer)
    sigma_w, sonic_temperature = batch.read(sonic.anemometer, "sigmaw"), batch.read(sonic.thermometer)
    raw_friction = np.sqrt(batch.read(sonic.anemometer, "covariance"))
    zeta = height * _inverse_length(raw_friction, batch.read(sonic.thermometer, "covariance"), sonic_temperature)
    zeta = first_known(zeta, 0)
    deviation = corrections.turbulence_deviation(sigma_w, raw_friction, zeta)

    def corrected(sensor: Sensor | None, blur: float, response_time: float = 0) -> Measured:
        factor = corrections.spectral_factor(
            time_constant=np.hypot(blur / wind, response_time),
            seconds=batch.shared.window / SECOND,
            wind=wind,
            height=height,
            zeta=zeta,
        )
        value, error = (where_known(sigma_w, factor * batch.read(sensor, name)) for name in ("covariance", "error"))
        flag = corrections.quality_flag(batch.read(sensor, "nonstationarity"), deviation)
        is_spoiled = batch.in_shadow(sonic.anemometer) | (factor > _LARGEST_FACTOR)
        return Measured(value, error, where_known(value, np.where(is_spoiled, REJECTED, first_known(flag, REJECTED))))

    stress, buoyancy = corrected(sonic.anemometer, _MOMENTUM_BLUR), corrected(sonic.thermometer, _HEAT_BLUR)
    friction = Measured(np.sqrt(stress.value), stress.error / (2 * np.sqrt(stress.value)), stress.flag)
    humidity = _specific_humidity(batch, sky, sonic)
    temperature = air.kelvin(sonic_temperature) / (1 + SONIC_HUMIDITY * humidity) - air.ZERO_CELSIUS
    temperature = first_known(sky.temperature, temperature)  # A sonic's mean temperature can be off by several kelvin.
    density = air.air_density(temperature, batch.pressure) / (1 + (DRY_TO_VAPOUR_MASS - 1) * humidity)

    evaporation = Measured(*[batch.unknown] * 3)
    if analyser := sonic.analyser:
        is_open = analyser.variable is VAPOUR_DENSITY
        blur = float(np.hypot(_VAPOUR_BLUR, _SEPARATION_BLUR * analyser.separation))
        usual_response = 0 if is_open else _CLOSED_PATH_RESPONSE
        vapour = corrected(analyser, blur, usual_response if analyser.response_time is None else analyser.response_time)
        if is_open:
            flux = corrections.density_corrected(
                vapour.value / 1000,
                buoyancy=buoyancy.value,
                vapour_density=batch.read(analyser) / 1000,
                density=density,
                kelvin=air.kelvin(temperature),
            )
            evaporation = Measured(flux, where_known(flux, vapour.error / 1000), where_known(flux, vapour.flag))
        else:
            per_unit = density * (1 - humidity) / DRY_TO_VAPOUR_MASS / 1000
            evaporation = Measured(per_unit * vapour.value, per_unit * vapour.error, vapour.flag)
    inverse_length = _inverse_length(friction.value, buoyancy.value, sonic_temperature)
    heat_capacity = air.HEAT_CAPACITY * (1 + _VAPOUR_HEAT_CAPACITY * humidity)
    return EddyFluxes(friction, buoyancy, evaporation, inverse_length, temperature, density, heat_capacity)


def _inverse_length(friction: FloatArray, buoyancy: FloatArray, temperature: FloatArray) -> FloatArray:
    return np.asarray(-air.VON_KARMAN * air.GRAVITY * buoyancy / (air.kelvin(temperature) * friction**3))


def _specific_humidity(batch: WindowBatch, sky: Sky, sonic: Sonic) -> FloatArray:
    """Return the mean [kg/kg] from the analyser, or else from the slow sensors. Without any the air is taken as dry."""
    mean = batch.read(sonic.analyser) / 1000
    if sonic.analyser and sonic.analyser.variable is VAPOUR_DENSITY:
        # The sonic temperature is so near the virtual one that it gives the density of the moist air.
        measured = mean / air.air_density(first_known(batch.read(sonic.thermometer), sky.temperature), batch.pressure)
    else:
        measured = mean / (DRY_TO_VAPOUR_MASS + mean)
    return first_known(measured, air.specific_humidity(sky.vapour_pressure, batch.pressure), 0)
