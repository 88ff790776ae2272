import math

import numpy as np
import polars as pl
import pytest
from pytest import approx

from mastwatch import compute
from mastwatch.compute.aggregate.sensor_windows import SensorWindows
from mastwatch.compute.estimates.roughness_record import RoughnessRecord
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.timeline import MINUTE, instants, to_text
from mastwatch.compute.pipeline import Record, derive
from mastwatch.ingest.simulator import LOGGER_INTERVAL, ROUGHNESS, Simulator
from tests.support import BASIC, days, one_window
from tests.support.records import altered, derived, sensor_windows

MAST = Simulator(seed=3)


@pytest.fixture(scope="module")
def logged():
    return MAST.logged(days(0, 30))


def windows(mast, frame):
    return derived(mast, frame, LOGGER_INTERVAL).windows


def test_the_wind_laws_by_hand():
    assert compute.wind_by_fao56(3.2, measured_at=10) == approx(2.4, abs=0.01)  # FAO-56 example 14
    assert compute.wind_by_log_law(5, measured_at=10, height=100, roughness=0.1) == approx(7.5)
    assert compute.wind_by_power_law(5, measured_at=1, height=128) == approx(10)
    stable = {"measured_at": 10, "roughness": 0.1, "inverse_length": 0.01, "similarity": "simplified"}
    assert compute.wind_by_monin_obukhov(5, height=100, **stable) == approx(
        5 * (math.log(1000) + 4.995) / (math.log(100) + 0.495)
    )
    assert compute.power_law_exponent(**stable) == approx(1.5 / (math.log(100) + 0.495))


def test_gusts_and_exposure_by_hand():
    factor = 1 + (1.42 + 0.3013 * math.log(990 / 30 - 4)) / math.log(100)
    assert compute.expected_gust(10, height=10, roughness=0.1) == approx(10 * factor)
    assert compute.roughness_from_gust_factor(factor, wind=10, height=10) == approx(0.1)
    assert np.isnan(compute.expected_gust(48, height=10, roughness=0.1))
    assert compute.exposure_correction(height=10, roughness=0.03) == approx(1)
    assert 10 / compute.exposure_correction(height=60, roughness=0.5) == approx(13.1, abs=0.05)


def test_roughness_by_hand():
    assert compute.roughness_from_intensity(1 / math.log(100), height=10) == approx(0.1)
    assert compute.roughness_from_profile((math.log(20), math.log(100)), heights=(2, 10)) == approx(0.1)
    assert compute.terrain_class([1e-5, 0.04, 0.2, 0.9, 2.5]).tolist() == [
        "sea",
        "open",
        "rough",
        "closed",
        "city centre",
    ]


def test_each_method_recovers_the_simulated_roughness_from_30_days_at_1_hz():
    statistics = [sensor_windows(MAST.station, MAST.samples(days(day, day + 1))) for day in range(30)]
    rows = derive([Record(MAST.station, SensorWindows.concat(statistics))]).table(MAST.station.id, Table.WINDOWS)
    table = RoughnessRecord.of(MAST.station, rows).table().drop_nulls(["sector", "roughness_length"])
    assert table.group_by("method").len()["len"].ge(6).to_list() == [True] * 3
    assert table["roughness_length"].to_numpy() == approx(
        np.array(ROUGHNESS)[(table["sector"] // 45).cast(int)], rel=0.25
    )

    truth, later = MAST.truth(instants(rows) - 5 * MINUTE), slice(1440, None)
    assert np.median(np.abs(rows["friction_velocity"].to_numpy() / truth.friction_velocity - 1)[later]) < 0.05
    assert np.median(np.abs(rows["sensible_heat_flux"].to_numpy() - truth.sensible_heat_flux)[later]) < 4


def test_the_profile_method_is_at_the_bottom_of_its_error_curve_and_inside_its_interval(logged):
    record = RoughnessRecord.of(MAST.station, windows(MAST.station, logged))
    best = record.table().filter(pl.col("sector").is_null(), method="profile").row(0, named=True)
    lowest = record.error_curve().filter(pl.col("sector").is_null()).sort("rmse").row(0, named=True)
    assert lowest["roughness_length"] == approx(best["roughness_length"], rel=0.1)
    assert lowest["rmse"] == approx(best["rmse"], rel=0.02)
    assert best["low"] < best["roughness_length"] < best["high"]


def test_too_little_data_gives_words_and_no_number(logged):
    table = RoughnessRecord.of(MAST.station, windows(MAST.station, logged.head(100))).table()
    assert table["roughness_length"].count() == 0
    assert table["note"].str.contains("too little data.*needs 30 on 3 days").all()


def test_a_window_s_estimate_does_not_depend_on_its_lower_wind_or_on_anything_later(logged):
    row = 20 * 144 + 50
    changed = logged.with_columns(
        pl.when(pl.int_range(pl.len()) >= row).then(pl.col("u2") * 0.8).otherwise("u2").alias("u2")
    )
    before, after = (windows(MAST.station, frame)["wind_estimate"] for frame in (logged, changed))
    assert after[: row + 20].equals(before[: row + 20])
    assert after[-144:].mean() < 0.99 * before[-144:].mean()


def test_the_estimate_fills_in_when_the_lower_anemometer_is_out(logged):
    out = logged.with_columns(
        pl.when(pl.col("time").to_physical() <= days(0, 25).end).then(pl.col("^u2.*$")).name.keep()
    )
    rows = windows(MAST.station, out).tail(500)
    assert (rows["wind_estimate"] - logged["u2"].tail(500)).abs().mean() < 0.15
    assert rows["et0_basis"].str.contains("wind: profile").all()
    assert rows["wind_at_2m"].to_numpy() == approx(rows["wind_estimate"].to_numpy())


def test_a_recorded_move_of_an_anemometer_leaves_the_roughness_alone(logged):
    moved_at = days(0, 10).end
    from_ten = MAST.station.settings["sensors"]
    sensors = {**from_ten, "u2": {**from_ten["u2"], "height": 4, "changes": [{"at": to_text(moved_at), "height": 2}]}}
    rows = [
        windows(mast, logged).filter(pl.col("time").to_physical() > moved_at)
        for mast in (MAST.station, altered(MAST.station, sensors=sensors))
    ]
    assert rows[1]["roughness_profile"].equals(rows[0]["roughness_profile"])


def test_displacement_lowers_every_height():
    means = {"u2": 3, "u10": 5, "t2": 20, "t10": 19.5}
    raised = {name: {**sensor, "height": sensor["height"] + 1.5} for name, sensor in BASIC.items()}
    over_crop, plain = one_window(raised, {"displacement": 1.5, "wind_heights": [51.5]}, **means), one_window(**means)
    assert over_crop["gradient_friction_velocity"] == approx(plain["gradient_friction_velocity"])
    assert over_crop["wind_at_51.5m"] == approx(plain["wind_at_50m"])


@pytest.mark.parametrize(
    ("means", "quality", "reason"),
    [
        ((3, 4.2, 20, 19.8), "good", "passed every check"),
        ((0.05, 0.1, 25, 23), "unusable", "calm"),
        ((0, 0, 25, 23), "unusable", "calm"),
        ((1.0, 1.01, 25, 23), "doubtful", "tiny shear"),
        ((2.5, 2.2, 25, 24), "doubtful", "reversed shear"),
        ((0.8, 1.6, 2, 5), "doubtful", "too stable"),
        ((0.6, 0.95, 25, 24), "doubtful", "free convection"),
        (([3, np.nan], [4, np.nan], 20, 20), "unusable", "too few samples"),
        ((3, [4, np.nan], 20, 20), "doubtful", "upper anemometer out"),
        ((5, 7, 30, 24.5), "unusable", "impossible heat flux"),
        ((3, [1.5, 4.2], 20, 19.8), "doubtful", "unsteady"),
    ],
)
def test_each_window_has_a_quality_and_a_reason_and_never_thousands_of_watts(means, quality, reason):
    row = one_window(**dict(zip(("u2", "u10", "t2", "t10"), means, strict=True)))
    assert row["quality"] == quality
    assert reason in row["quality_reason"]
    assert abs(row["sensible_heat_flux"] or 0) < 1000
    fluxes = (
        row[name] for name in ("friction_velocity", "sensible_heat_flux", "sensible_heat_flux_uncertainty", "zeta")
    )
    assert [flux is None for flux in fluxes] == [quality == "unusable"] * 4


def test_the_station_chooses_its_functions_and_its_mast_s_shadow():
    night = {"u2": 1, "u10": 2, "t2": 5, "t10": 7, "dir10": 5}
    row = one_window(settings={"similarity": "simplified", "mast_shadow": [350, 20]}, **night)
    assert row["obukhov_length"] is None
    assert row["quality_reason"] == "too stable for a solution; wind through the mast"
    assert "mast" not in one_window(settings={"mast_shadow": [20, 350]}, **night)["quality_reason"]


def test_one_level_stations_get_what_their_sensors_allow():
    sensors = {"u10": BASIC["u10"], "t2": BASIC["t2"], "net": {"quantity": "net_radiation"}}
    row = one_window(sensors, u10=5, t2=20, net=400)
    assert (row["solution"], row["stability"], row["quality"]) == ("one-level", "unstable", "good")
    on_ice = one_window(sensors, {"roughness": 0.0005}, u10=5, t2=-5, net=400)
    assert on_ice["stability"] != "unstable"
    assert "one thermometer" in on_ice["quality_reason"]
    row = one_window({"u10": BASIC["u10"]}, u10=5)
    assert (row["stability"], row["friction_velocity"], row["quality"]) == (None, None, "good")
    assert row["wind_at_50m"] == approx(5 * math.log(50 / 0.03) / math.log(10 / 0.03))


def test_the_surface_layer_is_shallow_on_a_stable_night():
    night, day = one_window(u2=1, u10=2.5, t2=5, t10=6.5), one_window(u2=3, u10=4, t2=20, t10=19.5)
    assert night["surface_layer_depth"] < 10 < 100 <= day["surface_layer_depth"]
