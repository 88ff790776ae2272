"""Simulated faults, to put into samples of the simulator or of a real record."""

from dataclasses import dataclass
from typing import Literal

import polars as pl

from mastwatch.compute.model.timeline import ALWAYS, MINUTE, TIME


@dataclass(frozen=True)
class SimulatedFault:
    """A simulated fault of a `sensor`, which begins at `start`.

    | kind | `size` |
    | --- | --- |
    | `offset` | is added to the reading |
    | `gain` | is the share by which it reads high |
    | `threshold` | is the speed at which the cup starts to turn |
    | `stuck` | is the one value that it gives: 0 for a stalled or iced cup |
    | `silent` | |
    | `swapped` | (with the sensor named `other`) |
    | `clock` | is the minutes by which the logger is fast (`sensor` is ignored) |
    """

    kind: Literal["offset", "gain", "threshold", "stuck", "silent", "swapped", "clock"]
    sensor: str
    start: int
    size: float = 0.0
    ramp: int = 0
    """The time over which the fault grows to its full size."""
    end: int = ALWAYS.end
    other: str = ""

    def apply(self, samples: pl.DataFrame) -> pl.DataFrame:
        time = pl.col("time").to_physical()
        during = time.is_between(self.start, self.end, closed="right")
        if self.kind == "clock":
            shifted = pl.when(during).then(time + round(self.size * MINUTE)).otherwise(time)
            return samples.with_columns(shifted.cast(TIME)).unique("time", keep="first").sort("time")
        size = self.size * ((time - self.start) / max(self.ramp, 1)).clip(0, 1)
        changed = {}
        for channel in samples.columns:
            sensor, dot, part = channel.partition(".")
            reading = pl.col(channel)
            if self.kind == "swapped" and sensor in (self.sensor, self.other):
                changed[channel] = pl.col((self.other if sensor == self.sensor else self.sensor) + dot + part)
            elif sensor == self.sensor:
                changed[channel] = {
                    "offset": reading if part == "std" else reading + size,
                    "gain": reading * (1 + size),
                    "threshold": reading if part == "std" else (reading**2 - size**2).clip(0).sqrt(),
                    "stuck": pl.lit(0.0 if part == "std" else float(self.size)),
                    "silent": pl.lit(None, pl.Float64),
                }[self.kind]
        return samples.with_columns(
            pl.when(during).then(new).otherwise(channel).alias(channel) for channel, new in changed.items()
        )
