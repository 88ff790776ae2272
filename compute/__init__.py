"""The science, on plain arrays. These names are the public Python API; the modules below it are private.

Arguments broadcast against each other, are never changed, and are taken in float64. What cannot be
computed is NaN, with no warning. Values that can only be in another unit give a `UserWarning`.
A result has the labels of the pandas Series or xarray DataArrays that it was computed from.
"""

import inspect as _inspect

from mastwatch.compute.air import (
    air_density,
    potential_temperature,
    saturation_vapour_pressure,
    specific_humidity,
    standard_pressure,
)
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.evaporation.coefficients import (
    Fit,
    Interpolated,
    RadiationStation,
    fit_coefficients,
    interpolate_coefficients,
)
from mastwatch.compute.evaporation.penman import (
    daily_et0,
    daily_net_longwave,
    et0_from_net_radiation,
    monthly_soil_heat_flux,
    penman_monteith,
    period_et0,
    vapour_pressure_from_humidity,
)
from mastwatch.compute.evaporation.radiation import solar_from_cloud, solar_from_sunshine, solar_from_temperature
from mastwatch.compute.evaporation.slopes import SlopeRadiation, slope_radiation
from mastwatch.compute.evaporation.sun import daylight_hours, extraterrestrial_radiation
from mastwatch.compute.labels import keeping_labels as _keeping_labels
from mastwatch.compute.surface.fluxes import SurfaceLayer, latent_heat_flux, solve_anchored, solve_two_level
from mastwatch.compute.surface.footprint import footprint_distance
from mastwatch.compute.surface.one_level import net_radiation_from_solar, solve_one_level
from mastwatch.compute.surface.roughness import (
    roughness_from_gust_factor,
    roughness_from_intensity,
    roughness_from_profile,
    terrain_class,
)
from mastwatch.compute.surface.similarity import Similarity
from mastwatch.compute.surface.stability import (
    inverse_length_by_lee,
    inverse_length_from_richardson,
    mixing_regime,
    pasquill_class,
    richardson_number,
    stability_class,
)
from mastwatch.compute.surface.wind import (
    expected_gust,
    exposure_correction,
    power_law_exponent,
    wind_by_fao56,
    wind_by_log_law,
    wind_by_monin_obukhov,
    wind_by_power_law,
)

__all__ = [
    "Fit",
    "Interpolated",
    "MastwatchError",
    "RadiationStation",
    "Similarity",
    "SlopeRadiation",
    "SurfaceLayer",
    "air_density",
    "daily_et0",
    "daily_net_longwave",
    "daylight_hours",
    "et0_from_net_radiation",
    "expected_gust",
    "exposure_correction",
    "extraterrestrial_radiation",
    "fit_coefficients",
    "footprint_distance",
    "interpolate_coefficients",
    "inverse_length_by_lee",
    "inverse_length_from_richardson",
    "latent_heat_flux",
    "mixing_regime",
    "monthly_soil_heat_flux",
    "net_radiation_from_solar",
    "pasquill_class",
    "penman_monteith",
    "period_et0",
    "potential_temperature",
    "power_law_exponent",
    "richardson_number",
    "roughness_from_gust_factor",
    "roughness_from_intensity",
    "roughness_from_profile",
    "saturation_vapour_pressure",
    "slope_radiation",
    "solar_from_cloud",
    "solar_from_sunshine",
    "solar_from_temperature",
    "solve_anchored",
    "solve_one_level",
    "solve_two_level",
    "specific_humidity",
    "stability_class",
    "standard_pressure",
    "terrain_class",
    "vapour_pressure_from_humidity",
    "wind_by_fao56",
    "wind_by_log_law",
    "wind_by_monin_obukhov",
    "wind_by_power_law",
]

for _name in __all__:
    if _inspect.isfunction(globals()[_name]) and _name not in ("fit_coefficients", "interpolate_coefficients"):
        globals()[_name] = _keeping_labels(globals()[_name])
        globals()[_name].__module__ = __name__  # So that pickle finds it under this name.
