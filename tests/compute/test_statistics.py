import numpy as np
import pytest
from pytest import approx

from mastwatch.compute.aggregate.plausibility import doubts
from mastwatch.compute.aggregate.statistics import window_statistics
from mastwatch.compute.model.timeline import DAY, HOUR, MINUTE, SECOND, instants
from tests.support import START, at, first_window, samples, station

MAST = station()
WIND = 5 + np.random.default_rng(1).normal(size=600)


def test_a_window_holds_its_end_and_not_its_start():
    rows = window_statistics(MAST, samples(start=START - SECOND, u10=np.arange(602) / 100), SECOND)
    assert (instants(rows) - START).tolist() == [0, 10 * MINUTE, 20 * MINUTE]
    assert rows["u10_count"].to_list() == [1, 600, 1]


def test_mean_spread_largest_and_gust():
    row = first_window(MAST, samples(u10=WIND))
    assert (row["u10_mean"], row["u10_std"], row["u10_max"]) == approx((WIND.mean(), WIND.std(), WIND.max()))
    assert row["u10_gust"] == approx(np.convolve(WIND, np.ones(3) / 3, "valid").max())


def test_a_gust_is_never_taken_across_a_gap_or_a_window_s_edge():
    wind = np.full(1200, 2.0)
    wind[[100, 102, 103, 598, 599, 600]], wind[101] = 8, np.nan
    assert window_statistics(MAST, samples(u10=wind), SECOND)["u10_gust"].to_list() == approx([6, 4])


@pytest.mark.parametrize(("count", "mean"), [(400, 3), (399, None)])
def test_a_mean_needs_two_thirds_of_its_samples(count, mean):
    row = first_window(MAST, samples(u10=np.full(count, 3)))
    assert (row["u10_mean"], row["u10_count"]) == (mean, count)


def test_directions_are_averaged_as_directions_and_calms_left_out():
    assert first_window(MAST, samples(u10=3, dir10=[350, 10, 0] * 200))["dir10_mean"] == 0
    row = first_window(MAST, samples(u10=[0, 4, 4] * 200, dir10=[0, 170, 190] * 200))
    assert (row["u10_mean"], row["dir10_mean"], row["dir10_std"]) == approx((8 / 3, 180, 10), abs=0.01)
    assert first_window(MAST, samples(u10=np.zeros(600), dir10=0))["dir10_mean"] is None


def test_a_wide_spread_of_directions_has_yamartino_s_correction():
    assert first_window(MAST, samples(u10=3, dir10=[30, 150] * 300))["dir10_std"] == approx(66.03, abs=0.01)


@pytest.mark.parametrize("degrees", [359.99, 123.45, 123.456])
def test_a_steady_direction_is_its_own_mean_at_any_resolution(degrees):
    assert first_window(MAST, samples(u10=3, dir10=[degrees] * 600))["dir10_mean"] == degrees


def test_speed_and_direction_that_come_apart_are_paired_by_time():
    speed, direction = np.repeat([0, np.nan, 4, np.nan], 1).tolist() * 150, [np.nan, 0, np.nan, 90] * 150
    times = np.arange(600) // 2 * 2 + 0.2 + np.arange(600) % 2 * 0.6
    assert first_window(MAST, samples(times=times, u10=speed, dir10=direction))["dir10_mean"] == approx(90)


def test_sensors_may_be_faster_or_slower_and_may_jitter():
    fast = np.repeat(WIND, 4)
    row = first_window(MAST, samples(SECOND // 4, u10=fast))
    assert row["u10_gust"] == approx(np.convolve(fast, np.ones(12) / 12, "valid").max())
    assert first_window(MAST, samples(SECOND // 4, u10=fast[:600]))["u10_mean"] is None
    assert first_window(MAST, samples(30 * SECOND, t2=np.full(20, 15)))["t2_mean"] == 15
    jittered = samples(times=np.arange(600) + 0.5 + np.random.default_rng(0).uniform(-0.2, 0.2, 600), u10=WIND)
    assert first_window(MAST, jittered)["u10_gust"] == approx(first_window(MAST, samples(u10=WIND))["u10_gust"])


def test_a_logger_s_statistics_pool_exactly_and_its_means_alone_give_no_turbulence():
    halves = WIND.reshape(2, 300)
    records = samples(5 * MINUTE, u=halves.mean(axis=1), u__std=halves.std(axis=1), u__max=[7, 9])
    sensor = {"quantity": "wind_speed", "height": 10}
    row = first_window(station({"u": sensor | {"std_field": "s", "max_field": "g"}}, interval="5min"), records)
    assert (row["u_mean"], row["u_std"], row["u_gust"]) == approx((WIND.mean(), WIND.std(), 9))
    row = first_window(station({"u": sensor}, interval="5min"), records)
    assert (row["u_std"], row["u_gust"]) == (None, None)


@pytest.mark.parametrize(
    ("settings", "reading", "value"),
    [
        ({"quantity": "wind_speed", "unit": "km/h"}, 36, 10),
        ({"quantity": "wind_speed", "unit": "mph"}, 36, 16.09344),
        ({"quantity": "wind_speed", "unit": "ft/s"}, 10, 3.048),
        ({"quantity": "air_pressure", "unit": "mmHg"}, 760, 1013.25),
        ({"quantity": "solar_radiation", "unit": "MJ/m2"}, 1.8, 500),
        ({"quantity": "wind_speed", "unit": "knots"}, 10, 5.14444),
        ({"quantity": "air_temperature", "unit": "°F", "scale": 0.1, "offset": 2}, 480, 10),
        ({"quantity": "air_temperature", "unit": "K"}, 283.15, 10),
        ({"quantity": "wind_direction", "offset": 20}, 350, 10),
        ({"quantity": "air_pressure", "unit": "inHg"}, 29.92, 1013.208),
        ({"quantity": "air_pressure", "missing": [9999]}, 999, 999),
        ({"quantity": "wind_speed"}, 999, None),
        ({"quantity": "solar_radiation", "unit": "J/cm2"}, 180, 500),
        ({"quantity": "solar_radiation", "unit": "langley"}, 10, 116.3),
        ({"quantity": "sunshine_duration", "scale": 0.1}, -1, 0),
        ({"quantity": "sunshine_duration", "unit": "min"}, 15, 0.25),
        ({"quantity": "cloud_cover", "unit": "okta"}, 9, 1),
        ({"quantity": "cloud_cover", "unit": "tenths"}, 3, 0.3),
        ({"quantity": "cloud_cover", "unit": "%"}, 113, 1),
        ({"quantity": "air_temperature", "changes": [{"at": "2024-01-01", "offset": -1}]}, 11, 10),
    ],
)
def test_units_and_markers_are_each_sensor_s_own(settings, reading, value):
    mast = station({"x": {"height": 2, **settings}}, interval="1h", window="1h", missing=[999, 9999])
    assert first_window(mast, samples(HOUR, x=reading))["x_mean"] == approx(value, abs=1e-3)


def test_components_give_speed_and_the_direction_that_the_wind_comes_from():
    both = {"height": 10, "components": ["e", "n"]}
    mast = station({"u": {"quantity": "wind_speed", **both}, "d": {"quantity": "wind_direction", **both}})
    row = first_window(mast, samples(u__east=np.full(600, 3), u__north=-3, d__east=3, d__north=-3))
    assert (row["u_mean"], row["d_mean"]) == approx((18**0.5, 315))


@pytest.mark.parametrize(
    ("quantity", "value", "unit"),
    [("relative_humidity", 0.6, "fraction"), ("air_pressure", 99.1, "kPa"), ("air_temperature", 290, "K")],
)
def test_a_likely_unit_is_named(quantity, value, unit):
    mast = station({"x": {"quantity": quantity, "height": 2}})
    assert f'unit = "{unit}"' in str(doubts(mast, samples(x=[value] * 5), SECOND)[0])


@pytest.mark.parametrize(
    ("rows", "value", "check"),
    [([300], 99, "range"), ([300], 21, "spike"), ([0], 21, "spike"), ([599], 9, "spike"), ([7, 8, 9], 21, "spike")],
)
def test_a_failed_sample_stays_out_of_the_mean_and_names_its_check(rows, value, check):
    temperature = np.full(600, 15.0)
    temperature[rows] = value
    row = first_window(MAST, samples(t2=temperature))
    assert (row["t2_mean"], row["t2_count"], row["t2_check"]) == (15, 600 - len(rows), check)


def test_a_gust_front_passes_and_an_impossible_step_does_not():
    front = np.clip(np.arange(600) - 300, 0, 20) / 20
    row = first_window(
        MAST,
        samples(
            u10=WIND + 18 * (front > 0.1) * front**0.2 - 9 * (front == 0.15),
            t2=25 - 8 * front,
            t10=15 + 9 * (front > 0),
        ),
    )
    assert (row["u10_check"], row["t2_check"], row["t10_check"]) == (None, None, "step")


def test_days_follow_daylight_saving_and_windows_the_logger_s_clock():
    timeline = station(timezone="Europe/Berlin").timeline
    spring, autumn = (timeline.day(at(noon)) for noon in ("2024-03-31T12:00", "2024-10-27T12:00"))
    assert [timeline.day_start(day + 1) - timeline.day_start(day) for day in (spring, autumn)] == [
        DAY - HOUR,
        DAY + HOUR,
    ]
    assert timeline.day(at("2024-04-01T00:00+02:00")) == spring
    indian = station(window="1h", clock={"timezone": "Asia/Kolkata"}).timeline
    assert indian.window_ends(np.array([START])) == START + 30 * MINUTE
