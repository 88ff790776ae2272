"""The plain gradient solutions from two levels, as in Likso (2012). They use nothing that was learned."""

from dataclasses import dataclass

import numpy as np

from mastwatch.compute.arrays import FloatArray, quiet
from mastwatch.compute.estimates.solver import Solver
from mastwatch.compute.frames import Columns
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.surface import stability
from mastwatch.compute.surface.fluxes import SurfaceLayer, solve_two_level


@dataclass(frozen=True)
class Gradient:
    batch: WindowBatch
    layer: SurfaceLayer
    richardson: FloatArray

    def columns(self) -> Columns:
        batch, heights = self.batch, self.batch.wind.heights
        sheared = np.where(batch.wind.difference > 0, self.richardson, np.nan)
        by_lee = stability.inverse_length_by_lee(sheared, wind_heights=heights, similarity=batch.shared.similarity)
        by_richardson = stability.inverse_length_from_richardson(sheared, wind_heights=heights)
        return {
            "potential_temperature_difference": batch.delta_theta,
            "richardson": self.richardson,
            "mixing": stability.mixing_regime(self.richardson),
            "gradient_obukhov_length": stability.meaningful_length(self.layer.inverse_obukhov_length, heights[1]),
            "gradient_friction_velocity": self.layer.friction_velocity,
            "gradient_sensible_heat_flux": self.layer.sensible_heat_flux,
            "lee_obukhov_length": stability.meaningful_length(by_lee, heights[1]),
            "simple_obukhov_length": stability.meaningful_length(by_richardson, heights[1]),
        }


@quiet
def solve_gradient(solver: Solver) -> Gradient:
    batch = solver.batch
    richardson = stability.richardson_number(
        wind=batch.wind.pair,
        wind_heights=batch.wind.heights,
        temperature=batch.temperature.pair,
        temperature_heights=batch.temperature.heights,
    )
    steady = batch.shared.has_steady_windows
    layer = solve_two_level(
        wind=batch.wind.pair,
        wind_heights=batch.wind.heights,
        temperature=batch.temperature.pair if steady else (batch.unknown, batch.unknown),
        temperature_heights=batch.temperature.heights,
        pressure=batch.pressure,
        humidity_difference=solver.humidity_difference(batch.temperature.heights),
        similarity=batch.shared.similarity,
    )
    return Gradient(batch, layer, richardson if steady else batch.unknown)
