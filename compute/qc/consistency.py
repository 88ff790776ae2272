"""Consistency checks between sensors of one quantity: differences that no weather can explain."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from mastwatch.compute.aggregate import checks
from mastwatch.compute.arrays import BoolArray, FloatArray, as_float_array, signed_angle
from mastwatch.compute.model.flags import Fault, SampleCheck
from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.qc.persistence import LONGEST_LOOK_BACK, Persistence, fault_duration

_MIXING_WIND = 5.0
"""With this wind [m/s] at every level, large differences are soon mixed away."""
_FEWEST_COPIED_CHANGES = 8
_CLOSE = 20
"""Two readings are close within this multiple of the sensors' accuracy, which is 1 K for thermometers."""
_MOST_EXCESS, _CLEARLY_LESS = 2, 0.8


@dataclass(frozen=True)
class _Limit:
    """The largest plausible difference between two levels. For redundant sensors it is half as much."""

    mixed: float
    still: float
    per_metre: float


# About twice what is seen in strong inversions, in fog layers, and in shields that the sun heats in a calm.
_LIMITS = {
    Quantity.AIR_TEMPERATURE: _Limit(6, 20, 0.03),
    Quantity.RELATIVE_HUMIDITY: _Limit(40, 70, 0.1),
    Quantity.AIR_PRESSURE: _Limit(10, 10, 0.15),
    Quantity.WIND_DIRECTION: _Limit(90, np.inf, 0.2),
}


@dataclass(frozen=True)
class Peers:
    """A station's sensors of one quantity. Arrays are by sensor, then by other sensor, and last by window."""

    batch: WindowBatch
    sensors: list[Sensor]

    @cached_property
    def _values(self) -> FloatArray:
        return np.array([self.batch.read(sensor) for sensor in self.sensors])

    @cached_property
    def _differences(self) -> FloatArray:
        differences: FloatArray = self._values[:, None] - self._values
        differences[np.diag_indices(len(self.sensors))] = np.nan
        is_angle = self.sensors[0].quantity is Quantity.WIND_DIRECTION
        return signed_angle(differences) if is_angle else differences

    @cached_property
    def _distances(self) -> FloatArray:
        heights = np.array([sensor.position for sensor in self.sensors])
        return as_float_array(np.abs(heights[:, None] - heights)[..., None])

    @cached_property
    def _excess(self) -> FloatArray:
        """Return each difference as a share of the largest plausible one. Above 1 the sensors conflict."""
        limit = _LIMITS.get(self.sensors[0].quantity)
        if limit is None or len(self.sensors) < 2:
            return np.full(self._differences.shape, np.nan)
        winds = map(self.batch.read, self.batch.layout.all_of(Quantity.WIND_SPEED))
        mixed = np.fmin.reduce([self.batch.unknown, *winds]) > _MIXING_WIND
        allowed = np.where(mixed, limit.mixed, limit.still) + limit.per_metre * self._distances
        return np.asarray(np.abs(self._differences) / np.where(self._distances > 0, allowed, allowed / 2))

    @property
    def _closeness(self) -> float:
        return _CLOSE * self.sensors[0].uncertainty

    @property
    def confirmed(self) -> BoolArray:
        """Return the windows in which another sensor agrees. The only sensor of a quantity counts as confirmed."""
        return np.asarray((np.abs(self._differences) <= self._closeness).any(axis=1) | (len(self.sensors) == 1))

    def at_range_end(self, persistence: Persistence) -> BoolArray:
        """Return where a sensor is saturated near the end of its range while the others go beyond it."""
        flat, nearly_constant, range_is_known = (
            persistence.flat,
            persistence.nearly_constant,
            persistence.range_is_known,
        )
        above_floor, below_ceiling = persistence.above_floor, persistence.below_ceiling
        # The others bear it out, so its ends need be known only roughly. A lone sensor's must be met.
        near = (above_floor + below_ceiling) / 4 if len(self.sensors) > 1 else self._closeness
        wild = np.minimum(above_floor, below_ceiling) < -self._closeness
        apart = ~wild & (np.abs(self._differences) > self._closeness)
        # A small difference is significant on one level, but between levels it may be real.
        informative = apart & (flat[:, None] | (self._distances == 0) | (self._excess > 1))
        found = np.zeros(flat.shape, dtype=bool)
        for from_end, outwards in ((above_floor, 1), (below_ceiling, -1)):
            beyond = outwards * self._differences > 0
            supported, contradicted = (informative & beyond).any(axis=1), (informative & ~beyond).any(axis=1)
            found |= (
                (from_end <= near) & ~wild & nearly_constant & range_is_known & (supported | (flat & ~contradicted))
            )
        return found

    def outvoted(self, persistence: Persistence, explained: BoolArray) -> BoolArray:
        """Return the windows in which a sensor conflicts with another that agrees at least as well with the rest.

        Sensors whose fault is `explained` are ignored. A near tie goes against a sensor that has recently been out of
        range or is at the end of its range, as a broken wire would cause.
        """
        extreme = persistence.range_is_known & (
            np.minimum(persistence.above_floor, persistence.below_ceiling) <= self.sensors[0].uncertainty
        )
        extreme &= self.sensors[0].quantity is not Quantity.WIND_DIRECTION
        excess = np.where(explained | explained[:, None], np.nan, self._excess)
        suspect = extreme | np.array([self._lately_out_of_range(sensor) for sensor in self.sensors])
        disagreement = np.nansum(np.minimum(excess, _MOST_EXCESS), axis=1) * np.where(suspect, 2, 1)
        return np.asarray(((excess > 1) & (disagreement[:, None] > _CLEARLY_LESS * disagreement)).any(axis=1))

    def _lately_out_of_range(self, sensor: Sensor) -> BoolArray:
        batch = self.batch.with_lead_in
        failed = batch.field(sensor, "check") & SampleCheck.RANGE > 0
        return self.batch.own(checks.count_within(batch.clock, failed, LONGEST_LOOK_BACK) > 0)

    def copied(self) -> BoolArray:
        """Return where two sensors have made identical changes for hours, as two channels with one input do."""
        batch, found = self.batch.with_lead_in, np.zeros(self._values.shape, dtype=bool)
        duration = fault_duration(batch.shared, self.sensors[0], Fault.COPIED)
        for (first, pair), (second, other) in combinations(enumerate(self.sensors), 2):
            values = batch.read(pair)
            equal = checks.lasting(batch.clock, values == batch.read(other), duration, batch.shared.window)
            if equal.any() and pair.fields != other.fields:
                moves = checks.count_within(
                    batch.clock, np.abs(np.diff(values, prepend=np.nan)) > pair.uncertainty / 4, duration
                )
                found[[first, second]] |= self.batch.own(equal & (moves >= _FEWEST_COPIED_CHANGES))
        return found
