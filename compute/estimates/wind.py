"""A station's wind at heights where it is not measured."""

from dataclasses import dataclass

import numpy as np

from mastwatch.compute.arrays import FloatArray, first_known, quiet, where_known
from mastwatch.compute.estimates.aloft import Aloft, learn_aloft
from mastwatch.compute.estimates.learned_roughness import Roughness
from mastwatch.compute.estimates.learning import Learner
from mastwatch.compute.estimates.lowest_wind import LowestWind, SimilarityProfile, estimate_lowest_wind
from mastwatch.compute.estimates.solver import Solver
from mastwatch.compute.frames import Columns
from mastwatch.compute.model.columns import wind_column
from mastwatch.compute.observed.levels import MastProfiles, pick
from mastwatch.compute.observed.sky import Sky
from mastwatch.compute.scores import NORMAL_90
from mastwatch.compute.surface.stability import meaningful_zeta
from mastwatch.compute.surface.wind import expected_gust, exposure_correction

_USUAL_SPAN = np.log(5)
"""ln(10 m / 2 m): the span that an error of the lowest wind is taken to be for."""


@dataclass(frozen=True)
class WindProfile:
    """The wind of each window, which can be read off at any height."""

    mast: MastProfiles
    roughness: Roughness
    theory: SimilarityProfile
    """The similarity profile through the top level and the profile's z0. It does not use the lowest anemometer."""
    lowest: LowestWind
    aloft: Aloft

    def columns(self) -> Columns:
        mast, roughness = self.mast.near_surface, self.roughness.reported
        wind, height = mast.top_wind, mast.top_height
        gust, spread = (pick(mast.wind.statistic(mast.batch, name), mast.wind.top) for name in ("gust", "std"))
        columns: Columns = {
            "anchored_zeta": meaningful_zeta(self.theory.inverse_length * mast.upper_height),
            "wind_estimate": self.lowest.speed,
            "wind_estimate_uncertainty": where_known(self.lowest.speed, NORMAL_90 * self.lowest.error),
            "gust_factor": gust / wind,
            "turbulence_intensity": spread / wind,
            "expected_gust": expected_gust(wind, height=height, roughness=roughness),
            "potential_wind": wind * exposure_correction(height=height, roughness=roughness),
        }
        for level in mast.batch.shared.estimate_heights:
            speed, error = self.at(level)
            columns |= {wind_column(level): speed, f"{wind_column(level)}_uncertainty": NORMAL_90 * error}
        return columns

    @quiet
    def at(self, height: float) -> tuple[FloatArray, FloatArray]:
        """Return the wind at `height` [m] above the ground, and its standard uncertainty."""
        mast, z = self.mast, height - self.mast.displacement
        speed, error = mast.batch.unknown, mast.batch.unknown
        if (is_above := z > mast.top_height).any():
            rise, error = self.aloft.rise(z)
            speed = mast.top_wind + rise
        if not is_above.all():
            within, its_error = self._within(z)
            speed, error = np.where(is_above, speed, within), np.where(is_above, error, its_error)
        speed = np.maximum(speed, 0)
        return speed, where_known(speed, np.hypot(error, mast.wind.accuracy[mast.wind.top]))

    def _within(self, z: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Interpolate between levels along the similarity profile.

        A missing lowest wind is replaced by its estimate.
        """
        wind, stands_in = self.mast.wind, np.isnan(self.mast.wind.values[0])
        values = np.array([first_known(wind.values[0], self.lowest.speed), *wind.values[1:]])
        distance = np.where(np.isnan(values), np.nan, np.log(wind.heights / z))
        above, below = (first_known(np.where(gap >= 0, gap, np.nan), np.inf) for gap in (distance, -distance))
        upper, lower = above.argmin(axis=0), np.where(np.isinf(below.min(axis=0)), -1, below.argmin(axis=0))
        from_upper, from_lower = (
            self.theory.along(pick(values, level), wind.height(level), z) for level in (upper, lower)
        )
        to_upper, to_lower = above.min(axis=0), below.min(axis=0)
        share = first_known(to_upper / (to_upper + to_lower), 0)  # The lower level's.
        speed = np.where(
            to_upper == 0, pick(values, upper), from_upper + share * first_known(from_lower - from_upper, 0)
        )

        from_estimate = stands_in * np.where(upper == 0, 1, share * (lower == 0))
        from_distance = np.minimum(to_upper, to_lower) / _USUAL_SPAN
        return speed, self.lowest.error * np.hypot(from_estimate, np.sqrt(from_distance))

    def with_stability(self, height: float) -> FloatArray:
        """Return the wind at `height`. NaN where the stability is unknown."""
        return where_known(self.theory.inverse_length, self.at(height)[0])


@quiet
def wind_profile(mast: MastProfiles, sky: Sky, roughness: Roughness, learner: Learner) -> WindProfile:
    near_surface, solver = Solver(mast.near_surface, sky), Solver(mast, sky)
    layer = near_surface.anchored(near_surface.outermost(), roughness.of_profile)
    theory = SimilarityProfile(mast, roughness.of_profile, layer.inverse_obukhov_length)

    half_hour = mast.recent(mast.wind), mast.recent(mast.temperature)
    recent_layer = solver.anchored(solver.outermost(half_hour), roughness.of_fetch)
    aloft = learn_aloft(
        SimilarityProfile(mast, roughness.of_fetch, recent_layer.inverse_obukhov_length), half_hour[0], learner
    )
    return WindProfile(mast, roughness, theory, estimate_lowest_wind(theory, roughness, learner), aloft)
