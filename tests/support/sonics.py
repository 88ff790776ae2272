"""Simulated samples of a sonic anemometer and a gas analyser, with known fluxes."""

import numpy as np
import polars as pl

from mastwatch.compute.model.timeline import SECOND, time_series
from tests.support import START, station

RATE, STEP = 20, SECOND // 20
FRICTION, BUOYANCY, VAPOUR_FLUX = 0.4, 0.1, 0.08
"""u* [m/s], w′Ts′ [K m/s], and the covariance of w and the mixing ratio [mmol/mol m/s]."""
LAG = 6
"""The samples by which the analyser follows the wind."""
SENSORS = {
    "wind": {"quantity": "wind_speed", "height": 4, "components": ["u", "v", "w"]},
    "ts": {"quantity": "sonic_temperature", "height": 4, "field": "Ts"},
    "h2o": {"quantity": "water_vapour", "height": 4, "unit": "mmol/mol"},
}


def sonic_station(sensors=SENSORS, **settings):
    return station(sensors, **{"interval": "50ms", "window": "10min", **settings})


def sonic_rows(seconds=600, *, start=START, tilt=4, seed=0):
    """Return the rows of a logger's file. The sonic is tilted by some degrees, and the wind blows across its axes."""
    count, kernel = seconds * RATE + LAG, np.exp(-np.arange(100) / 10)
    noise = np.random.default_rng(seed).normal(size=(5, count + len(kernel) - 1))
    up, *others = (np.convolve(own, kernel / np.linalg.norm(kernel), "valid") for own in noise)
    sigma_w = 1.3 * FRICTION
    along = 4 - FRICTION**2 / sigma_w * up + 0.8 * others[0]
    across, w = 0.6 * others[1], sigma_w * up
    along, w = (
        along * np.cos(np.radians(tilt)) - w * np.sin(np.radians(tilt)),
        along * np.sin(np.radians(tilt)) + w * np.cos(np.radians(tilt)),
    )
    columns = {
        "u": (0.6 * along - 0.8 * across)[LAG:],
        "v": (0.8 * along + 0.6 * across)[LAG:],
        "w": w[LAG:],
        "Ts": (21 + BUOYANCY / sigma_w * up + 0.2 * others[2])[LAG:],
        "h2o": (12 + VAPOUR_FLUX / sigma_w * up + 0.15 * others[3])[:-LAG],
    }
    times = time_series(start + STEP * np.arange(1, seconds * RATE + 1))
    return pl.DataFrame({"time": times, **{name: values.round(3) for name, values in columns.items()}})


def as_samples(mast, rows):
    """Return a logger's rows under the names of the station's channels."""
    return rows.select("time", **{channel: field for channel, field in mast.channels.items() if field in rows.columns})
