"""A station's newest results, kept at hand for the metrics, the notifications and the list of stations."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Self

import polars as pl

from mastwatch.answers.rows import DayRow, EventRow, WindowRow
from mastwatch.compute.aggregate.checks import Flag
from mastwatch.compute.aggregate.samples import unit_advice
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.variables import Quantity
from mastwatch.storage.results import ResultStore
from mastwatch.storage.samples import SampleStore


@dataclass(frozen=True)
class Latest:
    open_events: list[EventRow] = field(default_factory=list)
    window: WindowRow | None = None
    day: DayRow | None = None
    advice: list[str] = field(default_factory=list)
    first_window: int | None = None
    made: datetime = field(default_factory=lambda: datetime.now(UTC))

    @classmethod
    def read(cls, results: ResultStore, samples: SampleStore, events: pl.DataFrame, now: int) -> Self:
        """The window is the latest that has begun."""
        station, open_events = results.station, EventRow.rows(events[events["cleared"].is_null().arg_true()])
        extent, last, advice = results.extent(), results.last_window(now + station.window), {}
        if not last:
            return cls(open_events, first_window=extent.start + station.window if extent else None)
        window = WindowRow.first(results.read(Table.WINDOWS, last))
        day = DayRow.first(results.read(Table.DAYS, last))
        if window and any(_looks_miscalibrated(sensor, window) for sensor in station.sensors.values()):
            advice = unit_advice(station, samples.read(last, station.interval), station.interval)
        return cls(open_events, window, day, list(advice.values()), extent.start + station.window)


def _looks_miscalibrated(sensor: Sensor, window: WindowRow) -> bool:
    dry = sensor.quantity is Quantity.RELATIVE_HUMIDITY and (window.number(f"{sensor.id}_mean") or 100) < 2
    return dry or window.number(f"{sensor.id}_flag") == Flag.BAD
