"""Eddy covariance against other programs, and the sums of fluxes against measured ones."""

import numpy as np
import polars as pl

import mastwatch
from mastwatch.compute.model.timeline import DAY, MINUTE, instants
from mastwatch.compute.model.variables import FLUXES
from tests.support.flux_sites import measured_fluxes
from tests.support.records import DATA, altered, record, station_of


def against_reference(name):
    """Return a sonic record's windows, with the reference program's results as `reference_…`."""
    if name == "finse":
        sensors = {
            "wind": {"quantity": "wind_speed", "height": 4.4, "components": ["u", "v", "w"]},
            "ts": {"quantity": "sonic_temperature", "field": "Ts"},
        }
        station, reference = (
            altered(station_of(name), sensors=sensors, interval="100ms", window="30min"),
            measured_fluxes(name),
        )
    else:
        station = mastwatch.load_station(DATA / name / "station.toml")
        reference = pl.read_csv(DATA / name / "reference.csv", try_parse_dates=True)
    windows = mastwatch.analyse(DATA / name / "sonic.csv.gz", station).windows
    return windows.join(reference.select("time", pl.exclude("time").name.prefix("reference_")), "time")


def with_supplied_fluxes(name, removed_share=0.0, seed=0):
    """Return the site's results with its measured fluxes as the first choice, less a share of them.

    The gaps last from half an hour to five days. Twice as many begin by night as by day.
    """
    (station, samples), measured = record(name), measured_fluxes(name)
    times, chance = instants(measured), np.random.default_rng(seed)
    is_removed = np.zeros(len(times), dtype=bool)
    while is_removed.mean() < removed_share:
        start, length = chance.choice(times), chance.choice([30, 240, 1440, 7200], p=[0.75, 0.2, 0.04, 0.01]) * MINUTE
        is_night = not 0.25 < (start / DAY + station.longitude / 360) % 1 < 0.75
        if is_night or chance.random() < 0.5:
            is_removed |= (times >= start) & (times < start + length)
    sensors = {f"measured_{flux}": {"quantity": str(flux)} for flux in FLUXES if flux in measured.columns}
    supplied = measured.filter(~is_removed).select("time", pl.exclude("time").name.prefix("measured_"))
    mast = altered(station, sensors=station.settings["sensors"] | sensors, flux_source="measured")
    return mast, samples.join(supplied, "time", "left", maintain_order="left")
