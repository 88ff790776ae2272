"""Compare a sonic's fluxes with those that the mast's gradients give at the sonic's own stability.

Neither side uses z0, so a growing crop moves neither. Each day's value is 100 ln of the median ratio.
"""

import numpy as np

from mastwatch.compute.arrays import positive
from mastwatch.compute.drift.pooling import Daily, daily_quantile
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.observed.eddy import EddyFluxes, observe_eddies
from mastwatch.compute.observed.sky import Sky

_LEAST_FRICTION, _LEAST_BUOYANCY = 0.2, 0.04
"""Weaker fluxes [m/s and K m/s] give gradients that are within the sensors' errors."""
_LARGEST_ZETA = 0.5
"""The similarity functions are well known up to this z/L at the upper level."""


def _eddies(batch: WindowBatch, sky: Sky) -> EddyFluxes:
    assert batch.layout.sonic
    return observe_eddies(batch, sky, batch.layout.sonic)


def against_wind_profile(batch: WindowBatch, sky: Sky) -> Daily:
    eddies, similarity, wind = _eddies(batch, sky), batch.shared.similarity, batch.wind
    friction, inverse_length = eddies.friction.accepted, np.nan_to_num(eddies.inverse_length)
    by_profile = similarity.von_karman * wind.difference / similarity.momentum.profile(*wind.heights, inverse_length)
    counts = (friction > _LEAST_FRICTION) & (np.abs(wind.heights[1] * inverse_length) < _LARGEST_ZETA)
    return daily_quantile(batch, 100 * np.log(friction / positive(by_profile)), counts.astype(np.float64), 0.5)


def against_temperature_profile(batch: WindowBatch, sky: Sky) -> Daily:
    eddies, similarity, heights = _eddies(batch, sky), batch.shared.similarity, batch.temperature.heights
    scale = similarity.von_karman * batch.delta_theta / similarity.heat.profile(*heights, eddies.inverse_length)
    buoyancy, by_profile = eddies.buoyancy.accepted, -eddies.friction.accepted * scale
    counts = (buoyancy > _LEAST_BUOYANCY) & (np.abs(heights[1] * eddies.inverse_length) < 2 * _LARGEST_ZETA)
    return daily_quantile(batch, 100 * np.log(positive(buoyancy / by_profile)), counts.astype(np.float64), 0.5)
