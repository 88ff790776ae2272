"""Faults that show within hours, what is not one, and how they join into events."""

import numpy as np
import polars as pl
import pytest

from mastwatch.compute.model.timeline import DAY, HOUR, instants
from mastwatch.ingest.faults import SimulatedFault
from tests.support import START, days
from tests.support.records import altered, derived
from tests.support.tower import TOWER, with_faults

TIME = pl.col("time").to_physical()


def run(*faults, until=12, station=TOWER, **columns):
    result = derived(station, with_faults(*faults, until=until).with_columns(**columns))
    return result.events, result.windows


def during(first, last, kind, sensor, size=0):
    return SimulatedFault(kind, sensor, days(first, last).start, size, end=days(first, last).end)


def named(events):
    return events.select("kind", "sensors").rows()


def test_a_thermometer_far_from_the_others_is_blamed_alone_from_the_first_window():
    events, windows = run(SimulatedFault("offset", "t2", 0, 27))
    assert named(events) == [("implausible", "t2")]
    assert (windows["t2_flag"] == 4).all()
    assert all((windows[f"{name}_flag"] == 1).all() for name in ("t2b", "t10", "t10b"))


def test_a_copied_channel_names_both():
    events, _ = run(t10=pl.when(days(0, 5).end < TIME).then("t2").otherwise("t10"))
    assert named(events) == [("copied", "t2 t10")]


def test_an_erratic_barometer():
    jumps = pl.Series(np.random.default_rng(0).choice([-3, 0, 3], 12 * 144))
    events, _ = run(p=pl.col("p") + jumps * (days(0, 5).end < TIME))
    assert named(events) == [("implausible", "p")]
    assert "erratic" in events["evidence"][0]


@pytest.mark.parametrize(("hours", "expected"), [(30, []), (90, [("stuck", "p")])])
def test_a_barometer_in_whole_hpa_may_hold_for_longer(hours, expected):
    period = days(6, 6 + hours / 24)
    held = pl.when(TIME.is_between(period.start, period.end)).then(None).otherwise(pl.col("p").round()).forward_fill()
    assert named(run(station=altered(TOWER, without=["pb"]), p=held)[0]) == expected


def test_a_probe_at_the_end_of_its_range_is_left_out_and_raises_nothing():
    cooling = 25 * ((TIME - START) / DAY - 32).clip(0, 4) / 4
    colder = {name: pl.col(name) - cooling for name in ("t2", "t2b", "t10", "t10b")}
    events, windows = run(until=40, **colder | {"t2": colder["t2"].clip(lower_bound=-2)})
    clipped = windows.filter(pl.col("t2b_mean") < -3.5)
    assert clipped.height > 100
    assert (clipped["t2_fault"] == "range end").mean() > 0.98
    assert events.height == 0


def test_humidity_a_little_over_saturation_is_fog():
    events, windows = run(rh2=(pl.col("rh2") * 1.2).clip(0, 106), rh10=(pl.col("rh10") * 1.2).clip(0, 108))
    assert windows["rh2_mean"].max() == 106
    assert events.height == 0


def test_an_upper_cup_that_ice_or_the_mast_slows_is_not_swapped():
    slowed = {"u10": pl.col("u2") * 0.8 + 3, "u2": pl.col("u2") + 5}
    assert "swapped" not in run(**slowed, u10b=pl.col("u10") + 6)[0]["kind"]
    pair = altered(TOWER, without=["u10b", "u10c", "u5", "t2b", "t10b"])
    assert "swapped" in run(station=pair, **slowed)[0]["kind"]
    assert "swapped" not in run(station=pair, **slowed, t2=pl.col("t2") - 40, t10=pl.col("t10") - 40)[0]["kind"]


def test_a_sensor_that_comes_and_goes_is_one_event_with_a_count_and_a_total():
    events, _ = run(*(during(day, day + 0.25, "silent", "rh2") for day in range(2, 9)))
    assert events.select("kind", "sensors", "count", "total").rows() == [("silent", "rh2", 7, 42)]
    assert instants(events, "cleared")[0] in days(8.25, 8.3)


def test_it_stays_open_between_relapses_and_keeps_its_id():
    faults = [during(day, day + 0.25, "stuck", "t2", 60) for day in (2, 4)]
    first, later = (run(*faults, until=until)[0] for until in (3, 4.8))
    assert (first["cleared"].count(), later["cleared"].count()) == (1, 0)
    assert first["id"].to_list() == later["id"].to_list()


def test_faults_weeks_apart_or_in_unlike_sensors_are_separate_events():
    faults = [during(day, day + 0.5, "offset", name, 300) for day, name in ((2, "p"), (20, "p"), (21, "t2"))]
    assert named(run(*faults, until=25)[0]) == [("implausible", name) for name in ("p", "p", "t2")]


def test_sensors_that_fall_silent_together_are_one_event_and_a_logger_s_silence_is_not_theirs():
    samples = with_faults(*(during(2, 4, "silent", name) for name in ("t2", "rh2", "p")), until=12)
    events = derived(TOWER, samples.filter(~TIME.is_between(days(8, 9).start, days(8, 9).end))).events
    assert named(events) == [("silent", "t2 rh2 p"), ("silent", "")]


def test_ice_on_several_cups_is_one_note_until_it_lasts():
    frost = {name: pl.col(name) - 40 for name in ("t2", "t2b", "t10", "t10b")}
    for last, severity in ((3.5, "note"), (8, "visit")):
        events, _ = run(during(3, last, "stuck", "u10b"), during(3.2, 3.6, "stuck", "u5"), **frost)
        assert events.select("kind", "sensors", "severity").rows() == [("icing", "u10b u5", severity)]


def test_sunlight_at_night_is_the_net_radiometer_s_fault_and_none_by_day_the_pyranometer_s():
    station = altered(TOWER, sensors=TOWER.settings["sensors"] | {"net": {"quantity": "net_radiation"}})
    net = 0.6 * pl.col("solar") - 40 + pl.col("t2")
    sound = with_faults(until=12).with_columns(net=net)
    for fault, culprit in (
        (SimulatedFault("gain", "solar", START + 3 * DAY, -1), "solar"),
        (SimulatedFault("offset", "net", START + 3 * DAY + 21 * HOUR, 200, end=START + 4 * DAY + 2 * HOUR), "net"),
    ):
        assert named(derived(station, fault.apply(sound)).events) == [("implausible", culprit)]
