"""Counters, and the plausibility step that finds them and other wrong settings."""

import numpy as np
import pytest
from pytest import approx

from mastwatch import MastwatchError
from mastwatch.compute.aggregate.plausibility import doubts
from mastwatch.compute.aggregate.statistics import window_statistics
from mastwatch.compute.model.timeline import HOUR, MINUTE
from tests.support import START, samples, station

STEP, NAN = 10 * MINUTE, np.nan


@pytest.mark.parametrize(
    ("settings", "totals", "amounts"),
    [
        ({}, [318.6, 318.6, 318.9, 319.5], [None, 0, 0.3, 0.6]),
        ({}, [318.6, 0.2, 0.4], [None, 0.2, 0.2]),  # a reset
        ({}, [318.6, 0, 318.8], [None, 0, 0.2]),  # one wrong reading
        ({}, [318.6, 318.5, 318.5], [None, None, 0]),
        ({}, [5, -9999, 5.4, *[NAN] * 6, 9, 9.2], [None, None, 0.4, *[None] * 7, 0.2]),
        ({"counter_wrap": 256, "scale": 0.3}, [254, 255, 2, 2], [None, 0.3, 0.9, 0]),
        ({"counter": "daily"}, [0, 0.2, 0.2, 0.4, 0.6], [None, 0.2, 0, 0.4, 0.2]),  # The third is at midnight.
        ({"counter": "daily"}, [4, 4.2, 0, 0.4, 0.6], [None, 0.2, 0, 0.4, 0.2]),
        ({"changes": [{"at": "2024-05-31T23:55:00Z", "unit": "in"}]}, [25, 25.4, 30, 31], [None, 0.4, None, 25.4]),
        ({"quantity": "solar_radiation", "unit": "MJ/m2"}, [1, 1.3, NAN, 1.9], [None, 500, None, 500]),
    ],
)
def test_a_counter_gives_each_record_s_amount(settings, totals, amounts):
    mast = station({"x": {"quantity": "precipitation", "counter": "total", **settings}}, interval="10min")
    assert window_statistics(mast, samples(STEP, START - 3 * STEP, x=totals), STEP)["x_mean"].to_list() == approx(
        amounts
    )


def test_only_an_amount_can_be_a_counter():
    with pytest.raises(ValueError, match="the unit of an amount"):
        station({"x": {"quantity": "solar_radiation", "counter": "daily"}})
    with pytest.raises((ValueError, MastwatchError), match="counter_wrap needs"):
        station({"x": {"quantity": "precipitation", "counter_wrap": 100}})


HOURS = np.arange(72)
TURNING, SUN = (200 + 9 * HOURS) % 360, 800 * np.maximum(-np.cos(HOURS * np.pi / 12), 0)
SHOWERS = np.where(HOURS % 24 > 11, np.random.default_rng(1).exponential(1.5, 72).round(1), 0)
WIND, AIR = 5 + np.sin(HOURS), 12 + SUN / 100


@pytest.mark.parametrize(
    ("quantity", "right", "wrong", "remedy"),
    [
        ("wind_direction", TURNING, np.radians(TURNING), {"unit": "rad"}),
        ("wind_direction", 5 + HOURS % 7 * 4.5, np.round(TURNING / 10), {"unit": "10deg"}),
        ("wind_direction", TURNING, TURNING // 22.5, {"unit": "sector16"}),
        ("precipitation", SHOWERS, SHOWERS.cumsum(), {"counter": "total"}),
        ("precipitation", np.r_[0, [0.5] * 71], SHOWERS.reshape(3, 24).cumsum(1).ravel(), {"counter": "total"}),
        ("precipitation", 0 * HOURS, 318.6 + 0 * HOURS, {"counter": "total"}),
        ("solar_radiation", SUN, 320 + SUN / 20, {"quantity": "longwave_down"}),
        ("solar_radiation", SUN - 5, 0.8 * SUN - 60, {"quantity": "net_radiation"}),
        ("air_temperature", AIR + 3, 1.8 * (AIR - 5) + 32, {"unit": "degF"}),
        ("dew_point", AIR - 8, 1.8 * (AIR - 10) + 32, {"unit": "degF"}),
        ("wind_speed", 1.1 * WIND, 3.6 * WIND, {"unit": "km/h"}),
    ],
)
def test_values_that_contradict_their_settings_are_doubted_with_the_settings_that_fit(quantity, right, wrong, remedy):
    others = {"u": {"quantity": "wind_speed", "height": 10}, "t": {"quantity": "air_temperature", "height": 2}}
    mast = station({"x": {"quantity": quantity, "height": 10}, **others}, interval="1h", window="1h")
    found = [doubts(mast, samples(HOUR, x=values, u=WIND, t=AIR), HOUR) for values in (right, wrong)]
    assert [[(doubt.sensor, doubt.remedy) for doubt in own] for own in found] == [[], [("x", remedy)]]
