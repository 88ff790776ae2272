"""A move that the configuration records changes the heights, and nothing else. The masts are simulated."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.timeline import DAY, MINUTE, Period, to_text
from mastwatch.storage.combining import Incoming
from tests.support import BASIC, START, samples, station
from tests.support.records import derived, imported, table

STEP, ROUGHNESS, VON_KARMAN = 10 * MINUTE, 0.03, 0.4
MOVED = START + 40 * DAY
IS_AFTER = pl.col("time").to_physical() > MOVED


def moved_to(sensor, height):
    return {**sensor, "changes": [{"at": to_text(MOVED), "height": height}]}


def neutral_record(sensors, days=70):
    """Return a logarithmic wind profile at each anemometer's true height, and the friction velocity behind it."""
    chance, count = np.random.default_rng(1), days * 144
    friction = 0.45 + 0.15 * np.sin(np.arange(count) / 31) + chance.normal(0, 0.01, count)
    is_after = START + STEP * np.arange(1, count + 1) > MOVED
    channels = {"dir10": 200 + 30 * np.sin(np.arange(count) / 50), "t2": 12 + 3 * np.sin(np.arange(count) / 23)}
    channels["t10"] = channels["t2"] - 8 * 0.0098  # The dry adiabatic lapse rate over 8 m.
    for name, sensor in sensors.items():
        if sensor["quantity"] == "wind_speed":
            height = np.where(is_after, sensor.get("changes", [sensor])[0]["height"], sensor["height"])
            channels[name] = friction / VON_KARMAN * np.log(height / ROUGHNESS) + chance.normal(0, 0.01, count)
    return samples(STEP, **channels), friction


def results(sensors):
    record, friction = neutral_record(sensors)
    result = derived(station(sensors, interval="10min"), record)
    return result.events, result.windows.with_columns(truth=friction).filter(IS_AFTER)


def test_one_of_two_redundant_anemometers_is_moved_without_an_alert():
    events, after = results(BASIC | {"spare": moved_to(BASIC["u10"], 20)})
    assert events["kind"].to_list() == []
    assert after["alerts"].count() == 0
    assert after["levels"].str.starts_with("wind: 2 10 20;").all()


def test_an_anemometer_that_is_moved_past_another_becomes_the_upper_one():
    events, after = results(BASIC | {"u2": moved_to(BASIC["u2"], 20)})
    assert events["kind"].to_list() == []
    assert after["levels"].str.starts_with("wind: 10 20;").all()
    assert after["friction_velocity"].to_numpy() == approx(after["truth"].to_numpy(), rel=0.05)
    assert after["wind_estimate"].to_numpy() == approx(after["u10_mean"].to_numpy(), rel=0.03)


def test_levels_gives_the_true_height():
    _, after = results(BASIC | {"u2": moved_to(BASIC["u2"], 3)})
    assert after["levels"].unique().to_list() == ["wind: 3 10; temperature: 2 10"]


@pytest.mark.parametrize("silent", ["u10", "spare"])
def test_levels_that_began_at_one_height_resume_from_saved_state_with_the_rows_of_a_whole_run(silent):
    sensors = BASIC | {"spare": moved_to(BASIC["u10"], 20), "u40": {"quantity": "wind_speed", "height": 40}}
    mast, (record, _) = station(sensors, interval="10min"), neutral_record(sensors, days=50)
    is_late = pl.col("time").to_physical() > MOVED + 4 * DAY
    record = record.with_columns(pl.when(~is_late).then(silent).alias(silent))
    with imported(mast, Period(end=MOVED + 6 * DAY).select(record)) as monitor:
        monitor.add_samples(mast.id, Incoming(record, STEP))
        monitor.refresh(mast.id)
        assert_frame_equal(table(monitor, Table.WINDOWS).drop("station"), derived(mast, record).windows)
