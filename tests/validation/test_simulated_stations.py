"""Faults, drift and changes of roughness at simulated stations, through months and years."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

from mastwatch.compute.estimates.roughness_record import RoughnessRecord
from mastwatch.compute.events.roughness_events import roughness_events
from mastwatch.compute.homogeneity.classical_tests import pettitt, snht
from mastwatch.compute.homogeneity.tables import BreakHistory
from mastwatch.compute.homogeneity.trends import seasonal_cycle, trends
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.timeline import DAY, HOUR, Period, instants
from mastwatch.ingest.faults import SimulatedFault
from mastwatch.ingest.simulator import LOGGER_INTERVAL, Simulator
from mastwatch.storage.journal import Entry
from tests.support import START, at, days, detection
from tests.support.records import derived, imported, table

STATION = Simulator().station


def run(period, *faults, seed=4):
    with imported(STATION, Simulator(seed=seed, faults=faults).logged(period), LOGGER_INTERVAL) as monitor:
        return table(monitor, Table.EVENTS), table(monitor, Table.WINDOWS)


@pytest.mark.parametrize(
    ("kind", "sensor", "size", "event", "fault"),
    [
        ("stuck", "u2", 0, "stuck", "stalled"),
        ("stuck", "dir10", 123, "stuck", "flat line"),
        ("stuck", "u10", 4.4, "stuck", "flat line"),
        ("offset", "p", 300, "implausible", None),
        ("silent", "t10", 0, "silent", None),
        ("swapped", "u2", 0, "swapped", "swapped"),
    ],
)
def test_a_fast_fault_is_one_event_that_is_raised_and_cleared(kind, sensor, size, event, fault):
    period = days(7, 7.5)
    events, windows = run(days(5, 10), SimulatedFault(kind, sensor, period.start, size, end=period.end, other="u10"))
    assert events["kind"].to_list() == [event]
    assert sensor in events["sensors"][0].split()
    started, raised, cleared = (int(instants(events, name)[0]) for name in ("started", "raised", "cleared"))
    assert period.start - HOUR <= started < raised < period.end < cleared + 4 * HOUR < period.end + 7 * HOUR
    during = windows.filter(pl.col("time").to_physical() == raised).row(0, named=True)
    assert (during[f"{sensor}_flag"], during[f"{sensor}_fault"]) == (9 if kind == "silent" else 4, fault)
    if sensor[0] == "u":
        assert during["gradient_friction_velocity"] is None
        assert during[f"{sensor}_mean"] is not None


def test_a_cup_that_stalls_in_frost_is_icing():
    winter = at("2024-01-10T00:00")
    faults = [SimulatedFault("offset", name, 0, -15) for name in ("t2", "t10")] + [
        SimulatedFault("stuck", "u10", winter + DAY)
    ]
    events, _ = run(Period(winter, winter + 2 * DAY), *faults)
    assert events.select("kind", "sensors", "cleared").rows() == [("icing", "u10", None)]


def test_a_real_calm_and_a_real_fog_pass():
    quiet = {"u2": 0, "u10": 0, "dir10": 0, "rh2": 100, "rh10": 100}
    events, windows = run(
        days(0, 2),
        *(SimulatedFault("stuck", name, days(0, 0.7).end, size, end=days(0, 1.3).end) for name, size in quiet.items()),
    )
    assert events.height == 0
    assert all((windows[f"{name}_flag"] == 1).all() for name in quiet)


def test_a_gap_in_the_record_is_a_silent_station():
    mast = Simulator()
    with imported(
        STATION, pl.concat([mast.logged(days(0, 1)), mast.logged(days(1.25, 2))]), LOGGER_INTERVAL
    ) as monitor:
        assert table(monitor, Table.EVENTS).select("kind", "sensors", "magnitude", "unit").rows() == [
            ("silent", "", 6, "h")
        ]


@pytest.mark.parametrize(
    ("fault", "kind", "magnitude"),
    [
        (("offset", "t10", 0.5), "thermometer_drift", 0.5),
        (("offset", "t2", 0.5), "thermometer_drift", -0.5),
        (("offset", "rh10", -6), "humidity_drift", -6),
        (("gain", "u2", -0.08), "anemometer_drift", -8),
        (("gain", "solar", -0.15), "pyranometer_drift", -15),
        (("clock", "", 60), "clock", 60),
    ],
)
@pytest.mark.sample(1)
def test_slow_drift_is_one_event_with_its_size_and_onset(fault, kind, magnitude):
    onset = START + 30 * DAY
    events, _ = run(days(-160, 80), SimulatedFault(fault[0], fault[1], onset, fault[2]))
    (event,) = events.filter(pl.col("kind") != "silent").to_dicts()
    assert (event["kind"], event["cause"], event["cleared"]) == (kind, "instrument", None)
    assert event["magnitude"] == approx(magnitude, rel=0.3)
    assert event["low"] < event["magnitude"] < event["high"]
    assert event["started"].timestamp() == approx(onset / 1e6, abs=10 * 86_400)


@pytest.mark.long
def test_worn_bearings_show_in_light_wind():
    events, _ = run(days(0, 330), SimulatedFault("threshold", "u2", days(0, 250).end, 1.2))
    assert events.filter(kind="anemometer_drift")["magnitude"].to_list()[0] < 0


def test_swapped_thermometers_are_named():
    events, _ = run(days(0, 12), SimulatedFault("swapped", "t2", START, other="t10"))
    assert "thermometers are probably swapped" in events.filter(kind="swapped")["message"][0]


def test_an_alert_marks_windows_stops_learning_and_ends_with_a_swap():
    mast = Simulator(seed=4, faults=(SimulatedFault("gain", "u2", days(0, 70).end, -0.1),))
    with imported(STATION, mast.logged(days(0, 110)), LOGGER_INTERVAL) as monitor:
        assert table(monitor, Table.DRIFT).filter(statistic="anemometer_gain")["state"].unique(
            maintain_order=True
        ).to_list() == ["learning", "normal", "alert"]
        event = table(monitor, Table.EVENTS).row(0, named=True)
        marked = table(monitor, Table.WINDOWS).filter(pl.col("time") > event["raised"])
        assert marked["quality_reason"].str.contains("instrument alert").all()
        assert marked["roughness_profile"].count() == 0

        monitor.write_journal(STATION.id, Entry.ACKNOWLEDGED, event["id"])
        monitor.write_journal(STATION.id, Entry.SWAP, "u2", "new cups", swapped := days(0, 100.5).end)
        monitor.refresh(STATION.id)
        events = table(monitor, Table.EVENTS)
        assert (events["id"].to_list(), instants(events, "cleared").tolist(), events["acknowledged"].count()) == (
            [event["id"]],
            [swapped],
            1,
        )
        assert table(monitor, Table.DRIFT).filter(statistic="anemometer_gain")["state"][-1] == "learning"
        assert table(monitor, Table.WINDOWS)["alerts"][-1] is None


def test_an_alert_clears_when_the_fault_ends():
    events, _ = run(days(0, 140), SimulatedFault("offset", "t10", days(0, 70).end, 0.6, end=days(0, 100).end))
    assert events["kind"].to_list() == ["thermometer_drift"]
    assert instants(events, "cleared")[0] in days(100, 115)


@pytest.mark.parametrize("scenario", ["sector", "anemometer", "crop"])
@pytest.mark.sample(1)
def test_a_change_of_site_is_told_from_an_instrument(scenario):
    assert detection.judge(scenario, 4)[0]


@pytest.mark.long
def test_a_trend_and_a_seasonal_cycle_are_found():
    def growth(times, _):
        return 4 ** ((times - START) / DAY / 3652.5) * 1.5 ** np.cos(
            2 * np.pi * (times - at("2024-07-15T00:00")) / DAY / 365.25
        )

    windows = derived(STATION, Simulator(growth=growth).logged(days(0, 1830)), LOGGER_INTERVAL).windows
    record = RoughnessRecord.of(STATION, windows)
    trend = trends(record, []).filter(method="sigma").drop_nulls("sector").select(pl.selectors.numeric().median())
    assert trend["factor_per_decade"].item() == approx(4, rel=0.15)
    assert trend["percent_per_decade"].item() == approx(300, rel=0.2)
    kinds = [event.kind for event in roughness_events(BreakHistory.alone(STATION, windows))]
    assert "roughness_change" not in kinds  # Steady growth is no break.
    assert not trends(RoughnessRecord.of(STATION, days(0, 900).select(windows)), []).height
    by_month = dict(
        seasonal_cycle(record).filter(method="sigma", sector=202.5).select("month", "roughness_length").iter_rows()
    )
    assert by_month[7] / by_month[1] == approx(2.25, rel=0.15)


@pytest.mark.parametrize("test", [snht, pettitt])
def test_breaks_are_dated_and_persistence_is_not_taken_for_one(test):
    chance = np.random.default_rng(0)
    found = test(chance.normal(size=100) + 2 * (np.arange(100) >= 60))
    assert found.index == approx(60, abs=2)
    assert found.p_value < 1e-4
    persistent = (np.convolve(chance.normal(size=160), 0.7 ** np.arange(41), "valid") for _ in range(300))
    assert np.mean([test(series).p_value < 0.05 for series in persistent]) < 0.1


def roughness_kinds(growth, years=3, rounded_from=None):
    samples = Simulator(growth=growth).logged(days(0, 365 * years))
    if rounded_from:
        late = pl.col("time").to_physical() > rounded_from
        samples = samples.with_columns(
            pl.when(late).then(pl.col(name).round()).otherwise(name) for name in ("u10", "u10.max")
        )
    return derived(STATION, samples, LOGGER_INTERVAL).events.filter(pl.col("kind").str.contains("roughness|resolution"))


def test_an_excursion_of_roughness_is_one_event_that_points_at_the_instrument():
    events = roughness_kinds(lambda times, _: np.where(days(300, 420).holds(times), 5.0, 1), years=2)
    assert events.select("kind", "cause", "severity").rows() == [("roughness_excursion", "instrument", "note")]


def test_a_change_of_resolution_is_named_as_that():
    events = roughness_kinds(lambda times, _: np.ones(len(times)), years=1, rounded_from=at("2024-11-01T00:00"))
    assert events.select("kind", "magnitude").rows() == [("resolution_change", 1)]
    assert instants(events, "started")[0] == approx(at("2024-11-01T00:00"), abs=31 * DAY)
