"""Real networks, and real stations that stand alone. `benchmarks.neighbours` has the full scores."""

import numpy as np
import polars as pl
import pytest

from mastwatch.answers.reports import MonitoringReport
from mastwatch.compute.model.timeline import ALWAYS, DAY
from mastwatch.ingest.faults import SimulatedFault
from tests.support import at, networks
from tests.support.records import derived, imported, record

pytestmark = pytest.mark.usefixtures("data")


def share_under_an_event(events, sensor, first, last):
    noons = np.arange(at(f"{first}T12:00"), at(f"{last}T12:00"), DAY)
    spans = [(event.started, event.cleared or ALWAYS.end) for event in events if sensor in event.sensors]
    return np.mean([any(start <= noon <= end for start, end in spans) for noon in noons])


@pytest.mark.parametrize(
    ("network", "faults"),
    [
        pytest.param(
            "rio",
            [("a637", "pressure", "2022-11-25", "2023-04-10"), ("a627", "solar_radiation", "2024-03-25", "2024-04-28")],
            marks=pytest.mark.long,
        ),
        (
            "samoa",
            [
                ("aasu", "wind_speed", "2022-01-15", "2022-03-31"),
                ("afono", "wind_speed", "2022-01-15", "2022-03-31"),
                ("poloa", "solar_radiation", "2022-04-01", "2022-07-31"),
                ("vaipito", "solar_radiation", "2022-04-01", "2022-07-31"),
            ],
        ),
    ],
)
def test_known_faults_are_under_an_alert_and_other_alerts_are_few(network, faults):
    _, events = networks.untouched(network)
    for name, *fault in faults:
        assert share_under_an_event(events[name], *fault) > 0.95, name
    rates = networks.yearly_rates(network, events)
    assert rates["drift"] <= 2
    assert rates["events"] <= 15


def test_a_lone_desert_pyranometer_that_loses_15_percent_is_raised_within_30_days():
    station, samples = record("fallon-hourly")
    (sensor,) = (name for name, own in station.sensors.items() if own.quantity == "solar_radiation")
    onset = at("2015-06-01T00:00")
    assert derived(station, samples).events.filter(kind="pyranometer_drift").is_empty()
    events = derived(station, SimulatedFault("gain", sensor, onset, -0.15).apply(samples)).events
    assert 0 < events.filter(kind="pyranometer_drift")["raised"].dt.epoch("us")[0] - onset <= 30 * DAY


def test_a_lone_station_says_that_nothing_watches_its_thermometer_and_anemometer():
    station, samples = record("fallon-hourly")
    with imported(station, samples.filter(pl.col("time").dt.month() < 3)) as monitor:
        sensors = monitor.report(station.id, MonitoringReport, ALWAYS).sensors
    lone = [own for own in sensors if station.sensors[own.sensor].quantity in ("air_temperature", "wind_speed")]
    assert [own.state for own in lone] == ["not watched"] * 2
    assert all("other stations" in own.text for own in lone)
