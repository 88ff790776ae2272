"""A station's break history, and the tables that come from it: `breaks`, and the homogenised wind."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from mastwatch.compute.arrays import FloatArray, quiet
from mastwatch.compute.estimates.roughness_record import RoughnessRecord
from mastwatch.compute.frames import to_frame
from mastwatch.compute.homogeneity.breaks import Break, find_breaks
from mastwatch.compute.homogeneity.evidence import Decisions, change_method
from mastwatch.compute.homogeneity.reference import Reference, log_wind, monthly_anomaly
from mastwatch.compute.homogeneity.trends import DECADE, TimeSeries
from mastwatch.compute.model.columns import Table, table_of_rows
from mastwatch.compute.model.groups import Groups
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import CalendarUnit, bounds, instants, month_start
from mastwatch.compute.neighbours.daily_values import DailyValues
from mastwatch.compute.scores import NORMAL_90
from mastwatch.compute.surface.wind import exposure_correction

_ENOUGH_DAYS = 0.8
"""The share of a period's days that its mean wind needs."""


@dataclass(frozen=True)
class BreakHistory:
    record: RoughnessRecord
    reference: Reference | None
    breaks: list[Break]
    before_day: int
    """Only whole months are searched, and this is the day after the last."""
    decisions: Decisions

    @classmethod
    def of(
        cls,
        record: RoughnessRecord,
        now: int,
        neighbours: Sequence[DailyValues] = (),
        decisions: Decisions | None = None,
    ) -> Self:
        """Search the record that ends at `now`. The neighbours' values cover all its days."""
        reference, before_day = Reference.of(record, neighbours), month_start(record.station.timeline.day(now + 1))
        decisions = decisions or Decisions()
        breaks = find_breaks(record, reference, decisions, before_day=before_day)
        return cls(record, reference, breaks, before_day, decisions)

    @classmethod
    def alone(cls, station: Station, windows: pl.DataFrame) -> Self:
        """Return that of a whole record without neighbours."""
        return cls.of(RoughnessRecord.of(station, windows), int(instants(windows)[-1]))

    @property
    def edges(self) -> list[int]:
        """The first day of each homogeneous period but the first."""
        return [day for change in self.breaks for day in (change.day, change.ended) if day is not None]

    def table(self) -> pl.DataFrame:
        """Return the rows of `breaks`."""
        return table_of_rows(Table.BREAKS, list(self._rows()))

    def _rows(self) -> Iterator[dict[str, object]]:
        start = self.record.station.timeline.day_start
        for change in self.breaks:
            days = {"time": change.day, "earliest": change.earliest, "latest": change.latest, "ended": change.ended}
            row: dict[str, object] = {name: None if day is None else start(day) for name, day in days.items()}
            row |= dict(zip(("wind_ratio", "wind_low", "wind_high"), change.wind or (), strict=False))
            row |= {"cause": str(change.cause), "evidence": change.evidence}
            # An excursion is undone, and so adds nothing to the factors of the periods before it.
            later = [other for other in self.breaks if other.day >= change.day and other.ended is None]
            row["wind_factor"] = math.prod((other.wind.value for other in later if other.wind), start=1.0)
            if not change.sectors:
                yield row
            for step in sorted(change.sectors, key=lambda step: step.sector):
                sizes = dict(zip(("ratio", "low", "high"), step.ratio, strict=True))
                lengths = {"sector": step.sector, "before": step.before, "after": step.after}
                tests = {"method": str(change_method(self.record)), "snht_p": step.snht, "pettitt_p": step.pettitt}
                yield row | sizes | lengths | tests | {"sector_wind_factor": self._exposure_factor(step.sector, later)}

    def _exposure_factor(self, sector: float, breaks: Sequence[Break]) -> float:
        """Return the factor by which these breaks changed a sector's wind, by Wieringa's (1976) exposure correction."""
        steps = [
            step for change in breaks for step in change.sectors if np.isclose(step.sector, sector, equal_nan=True)
        ]
        before = exposure_correction(height=self.record.height, roughness=[step.before for step in steps])
        after = exposure_correction(height=self.record.height, roughness=[step.after for step in steps])
        return float(np.prod(before / after))

    @quiet
    def wind(self, span: CalendarUnit) -> pl.DataFrame:
        """Return each month's or year's `start`, and its mean wind as measured and as adjusted to the latest period."""
        days, measured = self.record.days, self.record.wind
        first, following = bounds(days, span)
        groups, (adjustment, margin) = Groups.of(first), self._adjustment()
        is_complete = groups.count(~np.isnan(measured)) >= _ENOUGH_DAYS * groups.first(following - first)
        homogenised = measured * np.exp(adjustment)
        means = {
            "wind_measured": measured,
            "wind_homogenised": homogenised,
            "wind_homogenised_uncertainty": homogenised * margin,
        }
        columns = {name: np.where(is_complete, groups.mean(values), np.nan) for name, values in means.items()}
        return to_frame({"start": pl.Series(groups.first(first)).cast(pl.Date), **columns})

    def _adjustment(self) -> tuple[FloatArray, FloatArray]:
        """Return what is added to the logarithm of each day's wind, and half its 90 % interval."""
        days = self.record.days
        adjustment, square = np.zeros((2, len(days)))
        for change in self.breaks:
            if change.wind:
                applies = (days < change.day) if change.ended is None else (days >= change.day) & (days < change.ended)
                adjustment += applies * np.log(change.wind.value) * (1 if change.ended is None else -1)
                square += applies * np.log(change.wind.high / change.wind.value) ** 2
        slope, margin = self._local_trend(adjustment)
        decades = (days[-1:] - days) / DECADE
        return adjustment + slope * decades, np.sqrt(square + (margin * decades) ** 2)

    def _local_trend(self, adjustment: FloatArray) -> tuple[float, float]:
        """Return the trend per decade that is left against the region, as from growing trees, if it is significant."""
        days = self.record.days
        if not self.reference or np.ptp(days) < DECADE:
            return 0, 0
        differences = monthly_anomaly(self.record, log_wind(self.record) + adjustment) - self.reference.regional
        _, slope, error = TimeSeries.by_dekad(days, differences, np.ones(len(days))).trend()
        return slope if abs(slope) > NORMAL_90 * error else 0, NORMAL_90 * error
