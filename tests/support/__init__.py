"""Small stations and samples to test with."""

import io
from datetime import datetime

import numpy as np
import polars as pl

from mastwatch.compute.aggregate.statistics import window_statistics
from mastwatch.compute.model.flags import flags_as_text
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import DAY, MINUTE, SECOND, Period, time_series, to_instant
from tests.support.records import derived

BASIC = {
    "u2": {"quantity": "wind_speed", "height": 2},
    "u10": {"quantity": "wind_speed", "height": 10},
    "dir10": {"quantity": "wind_direction", "height": 10},
    "t2": {"quantity": "air_temperature", "height": 2},
    "t10": {"quantity": "air_temperature", "height": 10},
}


def at(text):
    return to_instant(datetime.fromisoformat(text if "+" in text else f"{text}+00:00"))


START = at("2024-06-01T00:00")


def days(first, last):
    return Period(START + round(first * DAY), START + round(last * DAY))


def station(sensors=None, **settings):
    return Station.model_validate(
        {"id": "mast", "latitude": 45, "longitude": 16, "sensors": sensors or BASIC, **settings}
    )


def samples(step=SECOND, start=START, times=None, **channels):
    """Channels are arrays or single values. `u__std` stands for `u.std`."""
    values = np.broadcast_arrays(*(np.atleast_1d(np.asarray(channel, float)) for channel in channels.values()))
    times = (
        start + step * np.arange(1, len(values[0]) + 1)
        if times is None
        else start + np.rint(np.asarray(times) * SECOND).astype(int)
    )
    columns = (
        pl.Series(name.replace("__", "."), column, nan_to_null=True)
        for name, column in zip(channels, values, strict=True)
    )
    return pl.DataFrame([time_series(times), *columns])


def first_window(mast, frame):
    return flags_as_text(window_statistics(mast, frame, mast.interval)).row(0, named=True)


def csv(text):
    return pl.read_csv(io.StringIO(text), infer_schema_length=None)


def one_window(sensors=None, settings=None, **means):
    """The last row of `windows` from a logger's 10-minute means, late on a summer's morning."""
    mast = station(sensors, interval="10min", **(settings or {}))
    return derived(mast, samples(10 * MINUTE, START + 600 * MINUTE, **means)).windows.row(-1, named=True)
