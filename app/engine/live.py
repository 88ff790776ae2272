"""The live view: the rolling window that ends at the newest sample, derived just as a stored one is."""

import re
import threading

import numpy as np
import polars as pl

from mastwatch.answers.rows import RoughnessRow, WindowRow
from mastwatch.answers.state import ProfilePoint, Rolling, TemperaturePoint, WindSample
from mastwatch.compute.aggregate.amendments import corrected
from mastwatch.compute.aggregate.samples import Samples, standard_samples
from mastwatch.compute.aggregate.sensor_windows import SensorWindows
from mastwatch.compute.aggregate.statistics import ENOUGH, aggregate
from mastwatch.compute.arrays import IntArray
from mastwatch.compute.estimates.temperature import fitted_temperatures
from mastwatch.compute.estimates.wind import WindProfile
from mastwatch.compute.frames import to_frame
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.flags import flags_as_text
from mastwatch.compute.model.sensor import Part
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import DAY, MINUTE, SECOND, Period, instants
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.observed.levels import MastProfiles
from mastwatch.compute.pipeline import Record, derive
from mastwatch.compute.scores import NORMAL_90
from mastwatch.engine.aggregation import series_of
from mastwatch.engine.break_history import roughness_record
from mastwatch.engine.station import StationMonitor
from mastwatch.engine.step import recall
from mastwatch.storage.archive import Piece

_PROFILE_HEIGHTS = np.geomspace(1, 100, 17)
_BEYOND_THE_LEVELS = 1.25
"""The factor by which the temperature profile reaches past the outermost thermometers."""
_ROUGHNESS_DAYS = 365


class LiveView:
    """The rolling window. It is computed on request and cached until the next sample."""

    def __init__(self, monitor: StationMonitor) -> None:
        self._monitor, self._lock = monitor, threading.Lock()
        self._revision: object = None
        self._view: Rolling | None = None
        self._roughness: tuple[object, list[RoughnessRow]] | None = None

    def get(self) -> Rolling:
        with self._lock:
            revision = self._monitor.arrivals.count, self._monitor.latest.made
            if self._view is None or revision != self._revision:
                self._view, self._revision = self._work_out(), revision
            return self._view

    def _work_out(self) -> Rolling:
        monitor, station, end = self._monitor, self._monitor.station, self._monitor.arrivals.newest
        empty = Rolling(window=None, profile=[], samples=[], roughness=[], today=monitor.latest.day)
        if end is None:
            return empty
        period = Period(end - station.window, end)
        intervals = sorted({station.interval, *(interval for interval, _ in monitor.samples.archive.spans(period))})
        read = ((interval, monitor.samples.read(period, interval)) for interval in intervals)
        interval, samples = next(((interval, frame) for interval, frame in read if frame.height), (0, None))
        if samples is None:
            return empty

        stored = recall(monitor.database, {monitor: Period(end - 1, end)})[monitor]
        series = series_of(station, Samples.of(samples), Piece(interval, period), monitor.samples.read)
        (rolling,) = aggregate([series._replace(end=end)])
        windows = SensorWindows.concat([stored.windows.within(Period(end=period.start)), rolling])
        derived = derive([Record(station, windows, stored.past)])
        window, profile = flags_as_text(derived.table(station.id, Table.WINDOWS).tail(1)), derived.profile
        assert profile
        wind = [sensor.id for sensor in station.sensors.values() if sensor.quantity is Quantity.WIND_SPEED]
        values = standard_samples(station, samples, interval)
        winds, latest = values.select("time", *wind), _latest_readings(station, values, window, interval)
        step = max(SECOND // interval, 1)  # A sonic's samples are too many to draw.
        return Rolling(
            window=WindowRow.rows(window)[0],
            profile=ProfilePoint.rows(self._profile(profile)),
            temperature_profile=TemperaturePoint.rows(self._temperature_profile(profile.mast, window)),
            samples=WindSample.rows(winds.gather_every(step, offset=(winds.height - 1) % step)),
            roughness=self._recent_roughness(end),
            today=monitor.latest.day,
            latest_readings=latest,
            complete_in_seconds=_seconds_until_complete(instants(values), station.window, interval) if latest else None,
        )

    def _profile(self, profile: WindProfile) -> pl.DataFrame:
        mast = profile.mast
        shift = float(mast.displacement[-1])
        evenly, levels = shift + _PROFILE_HEIGHTS * (1 - shift / 100), shift + mast.wind.heights[:, -1]
        heights = np.unique(np.round([*evenly, *levels[~np.isnan(levels)], *self._monitor.station.estimate_heights], 2))
        speed, error = np.array([[values[-1] for values in profile.at(height)] for height in heights]).T
        return to_frame({"height": heights, "speed": speed, "uncertainty": NORMAL_90 * error}).drop_nulls("speed")

    def _temperature_profile(self, mast: MastProfiles, window: pl.DataFrame) -> pl.DataFrame:
        available = mast.temperature.available[:, -1]
        levels, readings = mast.temperature.heights[available, -1], mast.temperature.values[available, -1]
        scale, length = window.select("temperature_scale", "obukhov_length").row(-1)
        if scale is None or not len(levels):
            return pl.DataFrame()
        heights = np.geomspace(levels.min() / _BEYOND_THE_LEVELS, levels.max() * _BEYOND_THE_LEVELS, 20)
        fitted = fitted_temperatures(
            heights,
            levels=levels,
            readings=readings,
            temperature_scale=scale,
            inverse_length=1 / length if length else 0,
            similarity=self._monitor.station.similarity,
        )
        return to_frame({"height": heights + mast.displacement[-1], "temperature": fitted}).drop_nulls()

    def _recent_roughness(self, end: int) -> list[RoughnessRow]:
        key = self._monitor.latest
        if not self._roughness or self._roughness[0] is not key:
            record = roughness_record(self._monitor, Period(end - _ROUGHNESS_DAYS * DAY, end))
            self._roughness = key, RoughnessRow.rows(record.table())
        return self._roughness[1]


def _latest_readings(station: Station, values: pl.DataFrame, window: pl.DataFrame, interval: int) -> dict[str, float]:
    """Return the newest reading of each sensor whose only failed check is that of completeness."""
    recent, found = (
        Period(start=int(instants(values)[-1]) - max(MINUTE, 3 * interval)).select(values),
        dict[str, float](),
    )
    for sensor in station.sensors.values():
        failed = set(re.findall(r"\w+", window[f"{sensor.id}_check"][0] or "")) - {"corrected"}
        if failed == {"completeness"} and sensor.id in recent and not sensor.counter:
            parts, _ = corrected(station, sensor, instants(recent), {Part.VALUE: recent[sensor.id].to_numpy()})
            known = parts[Part.VALUE][~np.isnan(parts[Part.VALUE])]
            found |= {sensor.id: float(known[-1])} if len(known) else {}
    return found


def _seconds_until_complete(times: IntArray, window: int, interval: int) -> float | None:
    """Return when the rolling window will have enough samples if none is lost from now on, or None if it has now."""
    waits = np.arange(window // interval + 1) * interval
    still_within = len(times) - times.searchsorted(times[-1] + waits - window, side="right")
    return float(waits[np.argmax(still_within * interval + waits >= ENOUGH * window - 1)] / SECOND) or None
