"""Events from the limits that an operator has set, and from a low battery."""

import hashlib
from collections.abc import Iterator

import numpy as np
import polars as pl

from mastwatch.compute.arrays import FloatArray
from mastwatch.compute.events.event import Event
from mastwatch.compute.model.columns import Table, columns
from mastwatch.compute.model.groups import Groups
from mastwatch.compute.model.limits import Limit
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import HOUR, instants
from mastwatch.compute.model.variables import Quantity

_LOW_BATTERY = {"below": 11.3, "duration": "1h", "hysteresis": 0.7}
"""A 12 V lead battery is nearly empty at 11.3 V, and charging again from 12 V."""
_SMALLER_BATTERY = 9
"""The default does not begin below this voltage, which is that of another kind of battery."""


def limits_in_force(station: Station) -> dict[str, Limit]:
    """Return the configured limits, and the default for each battery that has none."""
    limited = {limit.of for limit in station.limits.values()}
    batteries = (sensor.id for sensor in station.layout.all_of(Quantity.BATTERY_VOLTAGE) if sensor.id not in limited)
    return {
        f"battery {name}": Limit.model_validate({"of": name, **_LOW_BATTERY}) for name in batteries
    } | station.limits


def limit_column(station: Station, limit: Limit) -> str:
    """Return the column of `windows` that a limit is on. A sensor stands for its mean, a gauge for its sum."""
    sensor = station.sensors.get(limit.of)
    return f"{sensor.id}_{'sum' if sensor.quantity is Quantity.PRECIPITATION else 'mean'}" if sensor else limit.of


def _sensor_of(station: Station, limit: Limit) -> str | None:
    sensor, _, statistic = limit_column(station, limit).rpartition("_")
    return sensor if sensor in station.sensors and statistic in ("mean", "std", "min", "max", "gust", "sum") else None


def limit_inputs(station: Station) -> list[str]:
    """Return the columns of `windows` that `limit_events` reads."""
    limits = limits_in_force(station).values()
    flags = (f"{sensor}_fault" for limit in limits if (sensor := _sensor_of(station, limit)))
    return list(dict.fromkeys(("time", *(limit_column(station, limit) for limit in limits), *flags)))


def limit_events(station: Station, windows: pl.DataFrame) -> Iterator[Event]:
    """Yield an event for each time that a value has been beyond a limit for long enough. Gaps change nothing."""
    units = {column.name: column.unit for column in columns(station, Table.WINDOWS)}
    for name, limit in limits_in_force(station).items():
        column, sensor = limit_column(station, limit), _sensor_of(station, limit)
        values = windows[column].to_numpy().astype(np.float64)
        # A flat battery voltage or a stalled cup is no reading to act on.
        is_known = ~np.isnan(values) & (windows[f"{sensor}_fault"].to_numpy() == 0 if sensor else True)
        times, values = instants(windows)[is_known], values[is_known]
        is_default = name not in station.limits
        for first, raised, stop in _spells(limit, values, -(-limit.duration // station.window)):
            if is_default and values[first] < _SMALLER_BATTERY:
                continue
            is_low = limit.below is not None and values[first] < limit.below
            extreme = float(values[first:stop].min() if is_low else values[first:stop].max())
            bound = f"below {limit.below:g}" if is_low else f"above {limit.above:g}"
            unit, kind = units[column], "low_battery" if is_default else "limit"
            finding = f"{limit.of} is {bound} {unit}".strip() + f", and has reached {extreme:.4g} {unit}".rstrip()
            started = int(times[first]) - station.window
            yield Event(
                kind,
                (sensor,) if sensor else (),
                started,
                raised=int(times[raised]),
                cleared=int(times[stop]) if stop < len(times) else None,
                message=f"{finding}. Check the battery and its charging." if is_default else f"{name}: {finding}.",
                cause="instrument" if is_default else "unknown",
                magnitude=extreme,
                unit=unit or None,
                total=(int(times[stop - 1]) - started) / HOUR,
                evidence=() if is_default else (name,),
                id=hashlib.sha256(f"{name} {times[raised]}".encode()).hexdigest()[:8],
            )


def _spells(limit: Limit, values: FloatArray, windows_needed: int) -> Iterator[tuple[int, int, int]]:
    """Yield the row at which each spell begins, that at which it has lasted long enough, and the first after it."""
    low, high = -np.inf if limit.below is None else limit.below, np.inf if limit.above is None else limit.above
    is_beyond = (values < low) | (values > high)
    recovered = np.flatnonzero((values >= low + limit.hysteresis) & (values <= high - limit.hysteresis))
    runs, stop = Groups.of(is_beyond.astype(np.int64)), 0
    for first, size in zip(runs.edges[:-1].tolist(), runs.sizes.tolist(), strict=True):
        if first >= stop and is_beyond[first] and size >= windows_needed:
            stop = int(np.append(recovered, len(values))[np.searchsorted(recovered, first)])
            yield first, first + max(windows_needed, 1) - 1, stop
