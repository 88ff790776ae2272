"""Roughness length by sector, method and period, each with its interval or with the reason why there is none."""

from dataclasses import dataclass
from itertools import compress
from typing import Self

import numpy as np
import polars as pl

from mastwatch.compute.air import VON_KARMAN
from mastwatch.compute.arrays import BoolArray, FloatArray, IntArray, first_known, quiet, where_known
from mastwatch.compute.estimates.roughness import (
    CLEARANCE,
    Method,
    daily_sums,
    has_stability,
    lacking,
    methods_of,
    possible,
    reference_height,
    strongest_hour,
    to_drag,
    to_roughness,
)
from mastwatch.compute.frames import Columns, describe, to_frame
from mastwatch.compute.model.columns import Table, schema
from mastwatch.compute.model.groups import Groups
from mastwatch.compute.model.layout import Layout
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import HOUR, CalendarUnit, bounds, time_series
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.observed.resolution import ResolutionChange, resolution_changes
from mastwatch.compute.scores import NORMAL_90, student_90
from mastwatch.compute.surface.footprint import ROUGHNESS_SUBLAYER, footprint_distance
from mastwatch.compute.surface.roughness import SMOOTHEST, sector_centres, terrain_class
from mastwatch.compute.text import counted

FEWEST_DAYS = 3
_SPELL_DAYS = 7
_ENOUGH_OF_A_DAY = 0.7
_LASTING_ERROR = 0.035
"""The relative error of the drag: how far two long samples of one sector differ beyond their scatter."""
_FETCH_DIFFERENCE = 0.15
"""Valid methods differ by up to this share of the drag, which at 10 m over grass is a factor of 2.5 in z0."""
_LARGEST_DRAG = 1 / np.log(CLEARANCE)
_NEUTRAL_DEPTH = 1000
"""The depth of the near-neutral boundary layer [m]. The footprint hardly depends on it."""
_RARE = 0.01
"""Below this share of the record, the near-neutral windows are not typical of the site."""


def roughness_inputs(station: Station) -> list[str]:
    """Return the columns of `windows` that a `RoughnessRecord` reads."""
    sensors = station.layout.find(Quantity.WIND_SPEED, Quantity.WIND_DIRECTION)
    return [
        "time",
        *(f"{sensor.id}_{part}" for sensor in sensors for part in ("mean", "fault")),
        *(f"{sensor.id}_gust" for sensor in station.layout.find(Quantity.WIND_SPEED)),
        *(method.column for method in methods_of(station)),
    ]


def daily_wind(batch: WindowBatch) -> FloatArray:
    """Return each day's mean wind, from the anemometer nearest to 10 m."""
    speed = first_known(*(batch.read(own.nearest(10, Quantity.WIND_SPEED)) for own in reversed(batch.layouts)))
    return np.where(batch.coverage(speed) >= _ENOUGH_OF_A_DAY, batch.by_day.mean(speed), np.nan)


@dataclass(frozen=True)
class Pooled:
    """Pooled drag by period and sector, with all directions last."""

    count: FloatArray
    days: FloatArray
    drag: FloatArray
    """The drag, which is NaN where there is too little data."""
    margin: FloatArray
    """Half the 90 % interval of `drag`."""
    rmse: FloatArray


@dataclass(frozen=True)
class RoughnessRecord:
    """The daily evidence on z0 in a station's record: `daily_sums` by method."""

    station: Station
    layout: Layout
    """The layout that first gave the roughness, so that a later sensor changes no earlier z0."""
    layouts: list[Layout]
    days: IntArray
    sums: dict[Method, FloatArray]
    wind: FloatArray
    windows: int
    resolution_changes: list[ResolutionChange]

    @classmethod
    def of(cls, station: Station, windows: pl.DataFrame) -> Self:
        batch = WindowBatch.of_record(station, windows)
        of_window = {method: batch.column(method.column) for method in methods_of(station)}
        informative = ~np.isnan(first_known(*of_window.values()))
        first_of_each_day = Groups.of(batch.day_of_window[informative]).first(batch.times[informative])[:FEWEST_DAYS]
        first = station.layout_at(int(first_of_each_day[-1])) if informative.any() else batch.layouts[-1]
        height = reference_height(station, first)
        sums = {method: daily_sums(batch, method, to_drag(values, height)) for method, values in of_window.items()}
        return cls(
            station, first, batch.layouts, batch.days, sums, daily_wind(batch), len(batch), resolution_changes(batch)
        )

    def lacking(self, method: Method) -> str | None:
        """Return what the station lacks for a method that it could never use."""
        needs = [lacking(self.station, layout, method) for layout in self.layouts]
        return needs[-1] if all(needs) else None

    @property
    def has_vane(self) -> bool:
        return any(layout.find(Quantity.WIND_DIRECTION) for layout in self.layouts)

    @property
    def moves(self) -> list[int]:
        """The days on which an anemometer of the profile was changed."""
        times = (
            time for layout in self.layouts for time in layout.change_times(*layout.outer_pair(Quantity.WIND_SPEED))
        )
        return sorted(set(self.station.days_of(times)))

    @property
    def height(self) -> float:
        """The height that the drag in `sums` refers to."""
        return reference_height(self.station, self.layout)

    @property
    def fewest_windows(self) -> int:
        return max(10, 5 * HOUR // self.station.window)

    @property
    def sectors(self) -> FloatArray:
        """The centre of each sector, and NaN for all directions."""
        return np.append(
            sector_centres(self.station.sectors, centred_on_north=self.station.sectors_centred_on_north), np.nan
        )

    @quiet
    def pool(self, method: Method, labels: IntArray) -> Pooled:
        """Pool the days of each distinct label."""
        order = labels.argsort(kind="stable")
        groups, sums = Groups.of(labels[order]), self.sums[method][order]
        starts = groups.edges[:-1]
        count, weight, total, square = np.moveaxis(np.add.reduceat(sums, starts), -1, 0)
        days = np.add.reduceat(sums[..., 0] > 0, starts, dtype=np.float64)
        drag = np.where((count >= self.fewest_windows) & (days >= FEWEST_DAYS), total / weight, np.nan)
        departures = sums[..., 2] - np.repeat(drag, groups.sizes, axis=0) * sums[..., 1]
        error = np.sqrt(np.add.reduceat(departures**2, starts) * days / (days - 1)) / weight
        # Days of one spell of weather are alike, so whole weeks have a say too.
        spells = Groups.of(groups.spread(np.arange(len(starts))) + len(starts) * (self.days[order] // _SPELL_DAYS))
        of_spells = np.add.reduceat(departures, spells.edges[:-1]) ** 2
        by_spells = np.sqrt(np.add.reduceat(of_spells, np.searchsorted(spells.edges, starts))) / weight
        margin = np.hypot(student_90(days - 1) * np.maximum(error, by_spells), NORMAL_90 * _LASTING_ERROR * drag)
        return Pooled(count, days, drag, margin, np.sqrt(np.maximum(square - drag * total, 0) / count))

    @quiet
    def footprint(self, roughness: FloatArray, share: float | None = None) -> FloatArray:
        """Return the footprint distance in neutral air, where k u / u* is ln(z/z0)."""
        height = self.height
        return footprint_distance(
            height=np.where(height > ROUGHNESS_SUBLAYER * roughness, height, np.nan),
            wind=np.log(height / roughness),
            friction_velocity=VON_KARMAN,
            boundary_layer_depth=_NEUTRAL_DEPTH,
            share=share,
        )

    def table(self, *spans: CalendarUnit) -> pl.DataFrame:
        """Return rows for the whole record, and then for each of these `spans` within it."""
        empty = pl.DataFrame(schema=schema(self.station, Table.ROUGHNESS))
        if not len(self.days):
            return empty
        whole = np.full_like(self.days, self.days[0]), np.full_like(self.days, self.days[-1] + 1)
        usable, frames = [method for method in self.sums if not self.lacking(method)], []
        for period, (first, following) in [("all", whole), *((span, bounds(self.days, span)) for span in spans)]:
            by_method = {method: self.pool(method, first) for method in (self.sums if period == "all" else usable)}
            frames += [self._rows(period, method, by_method, first, following) for method in by_method]
        return pl.concat([empty, *(frame.select(empty.columns) for frame in frames)])

    def whole_table(self) -> pl.DataFrame:
        """Return the rows of `roughness`."""
        return self.table("year", "season", "month")

    @quiet
    def _disagree(self, first: Pooled, second: Pooled) -> BoolArray:
        """Return where two methods differ far more than their intervals and their different fetches allow."""
        allowed = np.hypot(first.margin, second.margin) + _FETCH_DIFFERENCE * (first.drag + second.drag) / 2
        return np.asarray(np.abs(first.drag - second.drag) > allowed).ravel()

    def _rows(
        self, period: str, method: Method, by_method: dict[Method, Pooled], first: IntArray, following: IntArray
    ) -> pl.DataFrame:
        station, pooled, width = self.station, by_method[method], len(self.sectors)
        start, end = (
            time_series(station.timeline.day_starts(np.unique(days)).repeat(width)) for days in (first, following)
        )
        drag, margin = pooled.drag.ravel(), pooled.margin.ravel()
        too_smooth, too_rough = np.isnan(possible(drag, self.height)) & ~np.isnan(drag), drag > _LARGEST_DRAG
        roughness = to_roughness(np.where(too_smooth | too_rough, np.nan, drag), self.height)
        sectors = np.tile(self.sectors, len(drag) // width)
        rare = period == "all" and float(pooled.count[0, -1]) < _RARE * self.windows
        vaneless = ~np.isnan(sectors) & (not self.has_vane)
        others = [other for other in by_method if other is not method]
        disagreeing = [self._disagree(pooled, by_method[other]) for other in others]

        def note(known: int, no_vane: int, smooth: int, rough: int, count: int, days: int, *disagrees: int) -> str:
            if missing := self.lacking(method) or (no_vane and "needs a wind vane"):
                return missing
            if smooth:
                return "smoother than any surface can be: check the anemometers' calibration and exposure"
            if rough:
                advice = "set canopy_height" if station.has_steady_windows else "the wind may be a daily mean"
                return f"too near the anemometer's height to be a roughness length: {advice}"
            if not known:
                kind = "near neutral with wind above 2 m/s" if has_stability(station, self.layout) else "of strong wind"
                return (
                    f"too little data: {counted(count, 'window')} {kind} on {counted(days, 'day')}; "
                    f"needs {self.fewest_windows} on {FEWEST_DAYS} days"
                )
            notes = [f"disagrees with the {other} method" for other in compress(others, disagrees)]
            if rare:
                notes.append(
                    f"only {count} of {self.windows:,} windows were near neutral and windy, so this may not be typical"
                )
            if method is Method.GUST and not station.has_steady_windows and not strongest_hour(station, self.layout):
                notes.append("holds only if the wind is that of the strongest hour, and not a daily mean")
            return "; ".join(notes)

        count, days = pooled.count.ravel().astype(np.int64), pooled.days.ravel().astype(np.int64)
        columns: Columns = {
            "start": start,
            "end": end,
            "sector": sectors,
            "roughness_length": roughness,
            "low": where_known(roughness, first_known(to_roughness(drag - margin, self.height), 0)),
            "high": where_known(roughness, to_roughness(drag + margin, self.height)),
            "count": count,
            "days": days,
            "terrain": terrain_class(roughness),
            "rmse": pooled.rmse.ravel() if method is Method.PROFILE else np.full(len(drag), np.nan),
            "note": describe(note, ~np.isnan(roughness), vaneless, too_smooth, too_rough, count, days, *disagreeing),
            "footprint_peak": self.footprint(roughness),
            "footprint_80": self.footprint(roughness, 0.8),
        }
        return to_frame(columns).with_columns(period=pl.lit(period), method=pl.lit(str(method)))

    @quiet
    def error_curve(self) -> pl.DataFrame:
        """Return, by sector, the RMSE [m/s] of the lower wind in neutral air for each of a range of z0."""
        lower = self.layout.outer_pair(Quantity.WIND_SPEED)[0]
        top = 0.8 * ((lower.height or 1) - self.station.displacement) if lower else 1
        roughness = np.geomspace(SMOOTHEST, top, 80)[:, None]
        drag = to_drag(roughness, self.height)
        count, weight, total, square = self.sums[Method.PROFILE].sum(axis=0).T
        error = np.sqrt(np.maximum(square - 2 * drag * total + drag**2 * weight, 0) / count)
        error = np.where(count >= self.fewest_windows, error, np.nan)
        columns = {
            "sector": self.sectors.repeat(len(roughness)),
            "roughness_length": np.tile(roughness.ravel(), len(self.sectors)),
            "rmse": error.T.ravel(),
        }
        return to_frame(columns).drop_nulls("rmse")
