"""The operator's limits, and the checks that need neither history nor a second sensor."""

import numpy as np
import polars as pl
import pytest

from mastwatch.compute.model.timeline import DAY, HOUR, MINUTE
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.neighbours.daily_values import DailyValues
from mastwatch.compute.neighbours.levels import level_difference
from mastwatch.ingest.faults import SimulatedFault
from tests.support import START, days, samples, station
from tests.support.farms import FARMS, samples_of
from tests.support.records import derived

STEP = 10 * MINUTE


def events_of(sensor, values, **settings):
    mast = station({"x": sensor}, interval="10min", **settings)
    return derived(mast, samples(STEP, x=np.array(values) + 0.001 * (np.arange(len(values)) % 3))).events


def window_numbers(events, column):
    return ((events[column].dt.epoch("us") - START) // STEP).to_list()


def test_a_limit_waits_for_its_duration_and_clears_only_beyond_its_hysteresis():
    frost = {"frost": {"of": "x", "below": 0, "duration": "30min", "hysteresis": 1}}
    values = [2, -1, -1, 2, -1, -2, -1, 0.5, -1, 0.5, 1.5, 2]
    events = events_of({"quantity": "air_temperature", "height": 2}, values, limits=frost)
    assert [window_numbers(events, column) for column in ("started", "raised", "cleared")] == [[4], [7], [11]]
    assert events["message"].to_list() == ["frost: x is below 0 degC, and has reached -1.998 degC."]


def test_a_limit_can_be_on_a_result():
    limits = {"gale": {"of": "wind_at_50m", "above": 20}}
    events = events_of({"quantity": "wind_speed", "height": 10}, [8, 12, 18, 12], limits=limits, wind_heights=[50])
    assert (events["kind"].to_list(), window_numbers(events, "raised")) == (["limit"], [3])


@pytest.mark.parametrize(("first", "last", "expected"), [(12.8, 9.45, ["low_battery"]), (12.8, 12, []), (4.1, 3.6, [])])
def test_a_low_12_volt_battery_is_raised_by_default(first, last, expected):
    events = events_of({"quantity": "battery_voltage"}, np.linspace(first, last, 300))
    assert events.filter(severity="visit")["kind"].to_list() == expected


@pytest.mark.parametrize(
    ("fault", "kind"),
    [
        (SimulatedFault("offset", "p", START, -70), "barometer_drift"),
        (SimulatedFault("gain", "solar", START, -0.6), "covered"),
    ],
)
def test_a_lone_sensor_that_is_wrong_from_its_first_day_is_raised(fault, kind):
    lone = FARMS[0]
    assert derived(lone, days(0, 40).select(samples_of(lone))).events.is_empty()
    events = derived(lone, days(0, 40).select(samples_of(lone, fault))).events
    assert (kind, fault.sensor) in events.select("kind", "sensors").rows()


@pytest.mark.parametrize(
    ("humidity", "expected"),
    [(pl.col("rh"), []), (pl.col("rh") * 0.6, ["humidity_drift"]), (96 + pl.col("rh") / 30, ["humidity_drift"])],
    ids=["sound", "never near saturation", "always near saturation"],
)
def test_humidity_is_judged_by_rain_and_by_the_day_s_warming(humidity, expected):
    hours = np.arange(40 * DAY // HOUR)
    warmth, is_raining = np.sin(2 * np.pi * (hours - 8) / 24), (hours % 48 < 5)
    sensors = {
        "t": {"quantity": "air_temperature", "height": 2},
        "rh": {"quantity": "relative_humidity", "height": 2},
        "rain": {"quantity": "precipitation"},
    }
    record = samples(HOUR, t=15 + 6 * warmth, rh=75 - 22 * warmth, rain=is_raining * (2 + hours % 3))
    events = derived(station(sensors, interval="1h", window="1h"), record.with_columns(rh=humidity)).events
    assert events["kind"].to_list() == expected


def test_only_a_dry_gauge_among_wet_neighbours_counts_as_stopped():
    def gauge(*rain):
        return DailyValues(0, {Quantity.PRECIPITATION: np.array([rain], dtype=float)}, 0)

    neighbours = [gauge(8, 8, 8, 0), gauge(5, 5, 0, 0), gauge(9, 9, 9, 0)]
    differences = level_difference(Quantity.PRECIPITATION, gauge(0, 0.2, 0, 0), neighbours)
    np.testing.assert_array_equal(differences, [-100, 0, np.nan, np.nan])
