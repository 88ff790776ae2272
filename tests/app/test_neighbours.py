"""Simulated one-level stations, compared with each other by the engine."""

import json
import shlex
from itertools import pairwise

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from mastwatch.answers.reports import MonitoringReport
from mastwatch.compute.model.amendment import Proposal
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.timeline import ALWAYS, DAY, to_datetime
from mastwatch.compute.text import to_csv
from mastwatch.ingest.faults import SimulatedFault
from mastwatch.service.shards import Shard
from tests.support import START, csv, days
from tests.support.farms import FARMS, LENGTH, add, network, rows, samples_of
from tests.support.records import altered
from tests.support.rig import Service, free_port, wait_for, write_config

ONSET = START + 90 * DAY
WARM = SimulatedFault("offset", "t2", ONSET, 1.5)


def blamed(monitor):
    events = rows(monitor, Table.EVENTS).filter(pl.col("kind").str.ends_with("_drift"))
    return sorted(events.select("station", "sensors").rows())


def test_each_kind_of_sensor_is_named_alone_and_no_sound_station_is_blamed():
    faults = {
        "farm1": [WARM, SimulatedFault("gain", "u10", ONSET, -0.4)],
        "farm2": [SimulatedFault("offset", "rh2", ONSET, -12), SimulatedFault("offset", "p", ONSET, 1.5)],
        "farm3": [SimulatedFault("offset", "dir10", ONSET, -35), SimulatedFault("gain", "solar", ONSET, -0.2)],
    }
    with network(**faults) as monitor:
        assert blamed(monitor) == sorted((name, fault.sensor) for name, own in faults.items() for fault in own)


@pytest.mark.long
def test_the_order_of_import_and_its_pieces_change_nothing():
    edges = (0, 70.3, 97, 98.5, 112, LENGTH)
    with network(farm1=[WARM]) as whole, network(FARMS[::-1], days(*edges[:2]), farm1=[WARM]) as pieces:
        for first, last in pairwise(edges[1:]):
            for station in FARMS[::-1]:
                add(pieces, station, days(first, last).select(samples_of(station, *[WARM][: station.id == "farm1"])))
        assert blamed(whole) == [("farm1", "t2")]
        for table in (Table.DRIFT, Table.EVENTS):
            assert_frame_equal(rows(pieces, table), rows(whole, table))


def test_a_neighbour_that_falls_silent_gets_nobody_blamed():
    gone = [SimulatedFault("silent", sensor, ONSET) for sensor in FARMS[1].sensors]
    with network(farm1=[WARM], farm2=gone) as monitor:
        assert blamed(monitor) == [("farm1", "t2")]


@pytest.mark.long
def test_an_amendment_reaches_the_neighbours():
    def neighbour_s_values(monitor):
        return rows(monitor, Table.DRIFT).filter(station="farm2", statistic="temperature_neighbours")["value"]

    with network() as sound, network(farm1=[WARM]) as faulty:
        assert not neighbour_s_values(faulty).equals(neighbour_s_values(sound))
        start = to_datetime(ONSET)
        faulty.amend("farm1", [Proposal(kind="correct", sensors=("t2",), start=start, offset=-1.5, reason="Checked")])
        faulty.refresh_all()
        assert blamed(faulty) == []
        assert neighbour_s_values(faulty).to_list() == pytest.approx(neighbour_s_values(sound).to_list(), abs=0.02)


def test_a_barometer_that_is_wrong_from_its_first_day_needs_no_history():
    with network(period=days(0, 10), farm1=[SimulatedFault("offset", "p", START, -12)]) as monitor:
        assert blamed(monitor) == [("farm1", "p")]


def test_each_sensor_says_what_watches_it_and_what_it_needs():
    def thermometer(monitor, name):
        return next(own for own in monitor.report(name, MonitoringReport, ALWAYS).sensors if own.sensor == "t2")

    with network([altered(FARMS[0], neighbours=[]), *FARMS[1:]], days(0, 30)) as monitor:
        alone, learning = thermometer(monitor, "farm1"), thermometer(monitor, "farm2")
        assert alone.state == "not watched"
        assert "2 other stations within 150 km that measure the same, or a second sensor" in alone.text
        assert learning.state == "learning"
        assert 30 < learning.days_needed < 40
        for station in FARMS:
            add(monitor, station, days(30, 90).select(samples_of(station)))
        watched = thermometer(monitor, "farm2")
        assert (watched.state, watched.unit, watched.checks) == ("watched", "K", ["Temperature against the neighbours"])
        assert 0.7 <= watched.smallest_fault < 1.5


def network_file(path, stations, **faults):
    frames = (samples_of(own, *faults.get(own.id, ())).with_columns(site=pl.lit(own.id)) for own in stations)
    path.write_bytes(to_csv(pl.concat(frames)))
    return path


def selecting(stations):
    return [altered(station, select={"site": station.id}) for station in stations]


def test_a_network_s_visits_are_listed_acknowledged_and_corrected_without_naming_a_station(cli, tmp_path):
    write_config(tmp_path / "mastwatch.toml", selecting(FARMS))
    faults = {"farm1": [WARM], "farm2": [SimulatedFault("offset", "p", ONSET, 1.5)]}
    cli("import", network_file(tmp_path / "all.csv", FARMS, **faults, farm3=[SimulatedFault("stuck", "t2", ONSET, 9)]))

    def listed():
        return json.loads(cli("alerts", "list", "--json"))["events"]

    dead, warm, barometer = listed()
    assert [event["station"] for event in (dead, warm, barometer)] == ["farm3", "farm1", "farm2"]
    assert dead["harm"] > warm["harm"] > 10 * barometer["harm"]
    cli("alerts", "ack", dead["id"])
    assert [event["station"] for event in listed()] == ["farm1", "farm2", "farm3"]
    cli(*shlex.split(warm["command"])[1:])
    assert [event["station"] for event in listed()] == ["farm2", "farm3"]
    assert json.loads(cli("amendments", "--station", "farm1", "--json"))[0]["offset"] == pytest.approx(-1.5, abs=0.3)


@pytest.mark.long
def test_stations_on_another_shard_serve_as_neighbours(cli, broker, tmp_path):
    shards = [[station for station in FARMS if Shard(number, 3).holds(station.id)] for number in (1, 2, 3)]
    # The faulty station's shard has too few stations for any comparison of its own.
    number, few = min(((number, own) for number, own in enumerate(shards, 1) if own), key=lambda pair: len(pair[1]))
    others, port = [station for station in FARMS if station not in few], free_port()
    assert len(few) < 3
    for name, own in (("few", few), ("others", others)):
        config = write_config(tmp_path / f"{name}.toml", selecting(own))
        cli("import", network_file(tmp_path / "all.csv", own, **{few[0].id: [WARM]}), "-c", config, "--data-dir", name)
    assert csv(cli("export", "events", "--data-dir", "few", "--station", few[0].id)).is_empty()

    config = write_config(tmp_path / "all.toml", selecting(FARMS), dashboard={"services": [f"http://127.0.0.1:{port}"]})
    with (
        Service(tmp_path / "others.toml", tmp_path / "others") as other,
        Service(config, tmp_path / "few", broker.url, "--shard", f"{number}/3") as service,
    ):
        write_config(config, selecting(FARMS), dashboard={"services": [str(other.http.base_url)]})
        cli("reload", *service.where)
        (visit,) = wait_for(lambda: service.get("visits"), 120)
    assert (visit["station"], visit["kind"], visit["sensors"]) == (few[0].id, "thermometer_drift", "t2")
