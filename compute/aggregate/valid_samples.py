"""Apply the checks on single samples, and keep those that pass."""

from dataclasses import dataclass, replace

import numpy as np

from mastwatch.compute.aggregate import checks
from mastwatch.compute.arrays import BoolArray, FloatArray, IntArray
from mastwatch.compute.model.flags import SampleCheck
from mastwatch.compute.model.groups import Groups
from mastwatch.compute.model.sensor import COMPONENTS, Part, Sensor
from mastwatch.compute.model.variables import Quantity

IDLE = SampleCheck(0)
"""The mark of a sample that is missing or outside its sensor's dates. It fails no check."""
_COARSEST_ROUNDING = 0.5
"""The rounding error of a gust that is logged in whole m/s."""


@dataclass(frozen=True)
class ValidSamples:
    """A sensor's samples that passed their checks, by window."""

    times: IntArray
    parts: dict[Part, FloatArray]
    windows: Groups
    failed: IntArray
    """The `SampleCheck`s that some sample of each window failed."""

    def flagging(self, check: SampleCheck, failing: BoolArray) -> "ValidSamples":
        if not failing.any():
            return self
        return replace(self, failed=self.failed | check.value * (self.windows.count(failing) > 0))

    def without(self, check: SampleCheck, failing: BoolArray) -> "ValidSamples":
        if not failing.any():
            return self
        kept = ~failing
        parts = {part: values[kept] for part, values in self.parts.items()}
        return ValidSamples(self.times[kept], parts, self.windows.keeping(kept), self.flagging(check, failing).failed)

    def with_possible_gusts(self, slack: float) -> "ValidSamples":
        """Drop a gust that is below its mean, and keep the mean. The two may be rounded differently."""
        below = self.parts[Part.MAX] + max(slack, _COARSEST_ROUNDING) < self.parts[Part.VALUE]
        parts = self.parts | {Part.MAX: np.where(below, np.nan, self.parts[Part.MAX])}
        return replace(self.flagging(SampleCheck.CONSISTENCY, below), parts=parts)


def _limits_of(sensor: Sensor, part: Part) -> tuple[float, float]:
    low, high = sensor.limits
    return (0, high - low) if part is Part.STD else (-high, high) if part in COMPONENTS else (low, high)


def check_samples(sensor: Sensor, passed: ValidSamples, marks: dict[SampleCheck, BoolArray]) -> ValidSamples:
    """Check a sensor's samples. `marks` shows which are out of service, corrected or excluded."""
    parts = passed.parts
    main = [Part.VALUE] if Part.VALUE in parts else [Part.MIN, Part.MAX]
    for part in parts.keys() - {*main, Part.DIAGNOSTIC}:
        parts[part] = np.where(checks.out_of_range(parts[part], _limits_of(sensor, part)), np.nan, parts[part])
    missing = np.logical_and.reduce([np.isnan(parts[part]) for part in main]) | marks[IDLE]
    for check in (SampleCheck.CORRECTED, SampleCheck.EXCLUDED):
        passed = passed.flagging(check, marks[check] & ~missing)
    passed = passed.without(IDLE, missing | marks[SampleCheck.EXCLUDED])
    if Part.DIAGNOSTIC in parts:
        is_flagged = checks.out_of_range(passed.parts[Part.DIAGNOSTIC], sensor.diagnostic_range)
        passed = passed.without(SampleCheck.DIAGNOSTIC, is_flagged)
    outside = [checks.out_of_range(passed.parts[part], sensor.limits) for part in main]
    passed = passed.without(SampleCheck.RANGE, np.logical_or.reduce(outside))
    if Part.MIN in parts and Part.MAX in parts and sensor.quantity is not Quantity.WIND_DIRECTION:
        passed = passed.without(SampleCheck.CONSISTENCY, passed.parts[Part.MIN] > passed.parts[Part.MAX])
    if Part.VALUE in parts and Part.MAX in parts and sensor.quantity is Quantity.WIND_SPEED:
        passed = passed.with_possible_gusts(sensor.uncertainty)
    if (limit := sensor.spike_limit) and Part.VALUE in parts:
        spikes = checks.spikes(passed.times, passed.parts[Part.VALUE], limit, passed.windows)
        passed = passed.without(SampleCheck.SPIKE, spikes)
        steps = checks.steps(passed.times, passed.parts[Part.VALUE], 2 * limit, passed.windows)
        passed = passed.without(SampleCheck.STEP, steps)
    return passed
