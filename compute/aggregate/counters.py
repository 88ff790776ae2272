"""Turn the readings of a counter, such as a rain gauge's running total, into each record's own amount."""

from collections.abc import Iterable

import numpy as np

from mastwatch.compute.aggregate.samples import Samples, readings_of
from mastwatch.compute.arrays import FloatArray, IntArray, quiet
from mastwatch.compute.model.sensor import Part, Sensor
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import Timeline


def with_amounts(
    station: Station, counters: Iterable[Sensor], samples: Samples, interval: int, before: Samples | None = None
) -> Samples:
    """Return the samples with amounts in place of the counters' totals. `before` has the samples that precede them."""
    channels = dict(samples.channels)
    for sensor in counters:
        series = [samples] if before is None else [before, samples]
        times = np.concatenate([part.times for part in series])
        totals = np.concatenate([readings_of(station, sensor, part, Part.VALUE) for part in series])
        known, amounts = ~np.isnan(totals), np.full(len(times), np.nan)
        amounts[known] = _amounts(station, sensor, times[known], totals[known], interval)
        for name in sensor.stored_channels(Part.VALUE):
            channels[name] = amounts[len(times) - len(samples.times) :]
    return Samples(samples.times, channels)


@quiet
def _amounts(station: Station, sensor: Sensor, times: IntArray, totals: FloatArray, interval: int) -> FloatArray:
    """Return each reading's increase since the one before. It is NaN where that is unknown."""
    previous, gaps = _shifted(totals, 1), times - _shifted(times.astype(np.float64), 1)
    # A fall to below half is a reset. After a smaller fall the amount is unknown.
    is_reset = totals < previous / 2
    amounts = np.where(is_reset, totals, totals - previous)
    if sensor.counter_wrap:
        wrapped = totals + sensor.counter_wrap - previous
        amounts = np.where(is_reset & (wrapped < sensor.counter_wrap / 4), wrapped, amounts)
    if sensor.counter == "daily":
        days = Timeline(interval, station.clock.timezone).days(times)
        amounts = np.where(days > _shifted(days.astype(np.float64), 1), totals, amounts)
    else:
        # One low reading between two that agree is an error of transmission, and no reset.
        earlier = _shifted(totals, 2)
        amounts = np.where((previous < earlier / 2) & (totals >= earlier), totals - earlier, amounts)
    is_unknown = (amounts < 0) | (gaps > station.counter_gap(interval))
    for change in sensor.changes:
        is_unknown |= (times > change.instant) & (times - gaps <= change.instant)
    if sensor.variable.units[sensor.unit_name].per_interval:  # The amount of a longer gap is spread over it.
        amounts = amounts / np.maximum(np.round(gaps / station.interval_of(sensor, interval)), 1)
    return np.where(is_unknown, np.nan, np.round(amounts, 10))


def _shifted(values: FloatArray, places: int) -> FloatArray:
    return np.concatenate((np.full(places, np.nan), values))[: len(values)]
