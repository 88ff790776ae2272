"""On a simulated tower with redundant sensors and a middle level, a drift is attributed to one sensor."""

import polars as pl
import pytest
from pytest import approx

from mastwatch.compute.model.timeline import DAY, Period, instants
from mastwatch.ingest.faults import SimulatedFault
from mastwatch.ingest.simulator import LOGGER_INTERVAL, Simulator, simulated_station
from tests.support import START, days
from tests.support.records import altered, derived
from tests.support.tower import TOWER, with_faults

ONSET = START + 50 * DAY


def run(*faults, until=75, station=TOWER):
    result = derived(station, with_faults(*faults, until=until))
    return result.events, result.windows


def test_a_sound_tower_raises_nothing_though_its_booms_have_shadows():
    events, windows = run(until=90)
    assert events.height == 0
    assert windows["alerts"].count() == 0


@pytest.mark.parametrize(
    ("fault", "kind", "magnitude", "amendment"),
    [
        (("gain", "u10b", -0.03), "anemometer_drift", -3, "--scale=1.03"),
        (("gain", "u5", -0.06), "anemometer_drift", -6, "--scale=1.06"),
        (("offset", "dir10", 12), "vane_drift", 12, "--offset=-1"),
        (("offset", "t2", 0.6), "thermometer_drift", 0.6, "--offset=-0."),
        (("offset", "t10b", -0.6), "thermometer_drift", -0.6, "--offset=0."),
    ],
)
def test_the_one_that_drifts_is_named_sized_and_left_out(fault, kind, magnitude, amendment):
    sensor = fault[1]
    events, windows = run(SimulatedFault(fault[0], sensor, ONSET, fault[2]))
    (event,) = events.to_dicts()
    assert (event["kind"], event["sensors"], event["severity"]) == (kind, sensor, "visit")
    assert event["magnitude"] == approx(magnitude, rel=0.2)
    assert event["started"].timestamp() == approx(ONSET / 1e6, abs=3 * 86_400)
    assert sensor in event["evidence"]
    assert event["command"].startswith(f"mastwatch correct {sensor} --from 2024-07-")
    assert amendment in event["command"]
    last = windows.tail(5 * 144)
    assert (last[f"{sensor}_fault"] == "drift").all()
    assert not last["quality_reason"].str.contains("instrument alert").any()
    assert last["roughness_profile"].count() > 0  # The others go on teaching.


def test_a_pair_is_named_together_and_says_why():
    (event,) = run(SimulatedFault("offset", "pb", ONSET, 1))[0].to_dicts()
    assert (event["kind"], event["sensors"]) == ("barometer_drift", "p pb")
    assert "not which one is wrong" in event["message"]
    assert event["command"] is None  # It would also hit the sound one.


def test_two_faults_are_two_events():
    faults = (
        SimulatedFault("gain", "u10c", ONSET - 8 * DAY, -0.05),
        SimulatedFault("gain", "u5", ONSET + 8 * DAY, -0.06),
    )
    assert run(*faults)[0]["sensors"].to_list() == ["u10c", "u5"]


@pytest.mark.parametrize(
    ("kind", "sensor", "size"), [("offset", "t2b", 2.2), ("gain", "u10c", -0.15), ("offset", "dir10b", 30)]
)
def test_twins_show_a_fault_that_was_there_from_the_first_day(kind, sensor, size):
    events, _ = run(SimulatedFault(kind, sensor, 0, size), until=25)
    assert events.select("sensors", "cleared").rows() == [(sensor, None)]
    assert instants(events, "raised")[0] in days(0, 15)


def test_a_sensor_that_only_verifies_is_watched_too():
    sensors = TOWER.settings["sensors"]
    station = altered(TOWER, sensors=sensors | {"u10c": sensors["u10c"] | {"role": "check"}})
    assert run(SimulatedFault("gain", "u10c", ONSET, -0.04), station=station)[0]["sensors"].to_list() == ["u10c"]


def test_a_covered_pyranometer_gives_way_to_an_estimate():
    events, windows = run(SimulatedFault("gain", "solar", ONSET, -0.95))
    assert events.select("kind", "sensors").rows() == [("covered", "solar")]
    assert windows.tail(144).filter(pl.col("solar_mean") > 1)["solar_fault"].unique().to_list() == ["drift"]


@pytest.mark.parametrize("cup", ["u10", "u10b"])
def test_a_few_calm_days_do_not_put_the_blame_on_the_sound_twin(cup):
    mast, today = simulated_station(twin_booms=True, latitude=44.8, longitude=20.3), 20_811 * DAY
    runways, fault = (
        (0.01, 0.01, 0.02, 0.03, 0.2, 0.3, 0.02, 0.01),
        SimulatedFault("gain", cup, today - 20 * DAY, size=-0.06),
    )
    logged = Simulator(mast, seed=2, roughness=runways, faults=(fault,)).logged(Period(today - 150 * DAY, today))
    (named,) = derived(mast, logged, LOGGER_INTERVAL).events["sensors"]
    assert cup in named.split()
