"""Many stations that the scheduler derives and archives together."""

import json

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mastwatch
from mastwatch.compute.model.amendment import Proposal
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.timeline import ALWAYS, DAY, HOUR, MINUTE, SECOND, Period
from mastwatch.engine import monitor as monitor_module
from mastwatch.engine import scheduler, step
from mastwatch.engine.monitor import Monitor
from mastwatch.engine.scheduler import Queue
from mastwatch.ingest.mqtt.batch import Message
from mastwatch.ingest.mqtt.decoder import Decoder
from mastwatch.ingest.mqtt.publisher import records
from mastwatch.ingest.mqtt.topics import Router
from mastwatch.storage.combining import Incoming
from mastwatch.storage.folder import DataFolder, StorageError
from mastwatch.storage.recent import RecentCounts
from tests.support import BASIC, START
from tests.support.site import STEP, mast, renamed, weather

BEGUN = START + 10 * DAY - 30 * MINUTE
"""Half an hour before midnight in UTC. The records begin ten days earlier."""
STATIONS = [
    mast(id="m0"),
    mast(id="m1", timezone="Asia/Tokyo", latitude=35, longitude=140),
    mast(id="m2", timezone="America/Denver", latitude=40, longitude=-105, elevation=1600),
    mast(renamed(BASIC, "t2", "T2"), id="capital"),
    mast(BASIC | {"u10": {**BASIC["u10"], "height": 12}}, id="taller"),
    mast({name: BASIC[name] for name in ("u10", "dir10", "t2")}, id="one-level"),
]


class Network:
    """Stations with ten days of history, a clock that the test advances, and a stuck thermometer at `m1`."""

    def __init__(self, folder, monkeypatch):
        self.now = BEGUN
        monkeypatch.setattr(monitor_module, "now", lambda: self.now + 5 * SECOND)
        self.monitor, self.records = Monitor(DataFolder(folder), STATIONS), {}
        self.decoder = Decoder(Router(STATIONS, own=self.monitor.stations, results=None))
        for number, station in enumerate(STATIONS):
            rows = weather(11 * 144, start=BEGUN - 10 * DAY).with_columns(pl.col("u10") + number / 50, T2="t2")
            if station.id == "m1":
                rows = rows.with_columns(t10=pl.when(pl.int_range(pl.len()) > 1360).then(15.0).otherwise("t10"))
            self.records[station.id] = rows.select("time", *station.sensors)
            self.monitor.add_samples(station.id, Incoming(Period(end=BEGUN).select(self.records[station.id]), STEP))
        self.monitor.refresh_all()

    def receive(self, windows=1):
        period, self.now = Period(self.now, self.now + windows * STEP), self.now + windows * STEP
        payloads = {station.id: list(records(station, period.select(self.records[station.id]))) for station in STATIONS}
        messages = [
            Message(f"mastwatch/{name}", json.dumps(rows).encode(), self.now) for name, rows in payloads.items()
        ]
        self.monitor.accept(self.decoder.decode(messages))

    def advance(self, windows=1):
        self.receive(windows)
        self.monitor.refresh_all()

    def run(self, queue):
        return self.monitor.scheduler.run(self.monitor.stations.values(), queue, patiently=False)

    def table(self, station_id, table):
        return pl.concat(self.monitor.table(station_id, table, ALWAYS))

    def assert_as_in_python(self, stations=STATIONS):
        for station in stations:
            expected = mastwatch.analyse(Period(end=self.now).select(self.records[station.id]), station)
            for name in (Table.WINDOWS, Table.DAYS, Table.EVENTS):
                assert_frame_equal(self.table(station.id, name), getattr(expected, name), rel_tol=1e-12, abs_tol=1e-14)


@pytest.fixture
def network(tmp_path, monkeypatch):
    with (network := Network(tmp_path, monkeypatch)).monitor:
        yield network


def test_steps_through_midnight_and_archiving_give_each_station_the_rows_that_it_has_alone(network):
    for _ in range(12):
        network.advance()
        network.monitor.tidy()
    network.assert_as_in_python()
    assert network.monitor["m1"].latest.open_events
    assert all(span.start >= network.now - HOUR for _, span in network.monitor["m0"].samples.recent_spans())


def test_a_new_window_of_every_station_is_derived_in_one_call(network, monkeypatch):
    calls, real = [], step.derive
    monkeypatch.setattr(step, "derive", lambda records, _: (calls.append(len(records)), real(records))[1])
    network.advance()
    assert calls == [len(STATIONS)]


def test_only_the_end_of_a_day_calls_for_the_network_step(network):
    news = []
    network.monitor.scheduler.after_day_step = lambda: news.append(network.now)
    for _ in range(4):
        network.advance()
    assert [moment // (10 * MINUTE) for moment in news] == [(BEGUN + 30 * MINUTE) // (10 * MINUTE)]


def test_samples_that_come_while_their_hour_is_archived_are_not_lost(network, monkeypatch):
    network.advance(10)
    real, late = RecentCounts.sweep, {"time": BEGUN // SECOND + 300, "u2": 7.25}

    def receive_then_sweep(*arguments):
        network.monitor.accept(
            network.decoder.decode([Message("mastwatch/m0", json.dumps(late).encode(), network.now)])
        )
        real(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(RecentCounts, "sweep", receive_then_sweep)
        network.monitor.tidy()
    samples, hour = network.monitor["m0"].samples, Period(BEGUN, BEGUN + 30 * MINUTE)
    assert samples.recent_spans(hour)
    network.monitor.tidy()
    assert not samples.recent_spans(hour)
    assert samples.read(hour, STEP)["u2"].to_list() == [7.25, *hour.select(network.records["m0"])["u2"]]


def test_one_station_s_failure_touches_no_other_and_it_catches_up(network, monkeypatch):
    real = step.derive
    with monkeypatch.context() as patch:
        patch.setattr(
            step, "derive", lambda given, _: 1 / 0 if "m2" in (record.station.id for record in given) else real(given)
        )
        network.advance(4)
    assert [name for name, station in network.monitor.stations.items() if station.failure] == ["m2"]
    network.assert_as_in_python([station for station in STATIONS if station.id != "m2"])
    monkeypatch.setattr(scheduler, "_RETRY_SECONDS", 0)
    network.advance()
    network.assert_as_in_python()


def test_what_a_failed_commit_held_is_derived_again_even_after_archiving_and_a_restart(network, monkeypatch):
    def refuse(*_):
        raise StorageError("The disk is full")

    with monkeypatch.context() as patch:
        patch.setattr(step.Step, "write", refuse)
        network.advance(10)
        network.monitor.tidy()
    network.monitor.close()
    with Monitor(network.monitor.folder, STATIONS) as network.monitor:
        network.monitor.refresh_all()
        network.assert_as_in_python()


def test_an_amendment_is_derived_by_the_backfill_queue_with_progress_and_holds_up_no_other_station(
    network, monkeypatch
):
    monkeypatch.setattr(scheduler, "WINDOWS_PER_STATION", 200)
    before = network.table("m0", Table.WINDOWS)["t2_mean"]
    network.monitor.amend(
        "m0", [Proposal(kind="correct", sensors=["t2"], offset=1.0, start="2024-06-01T00:00:00Z", reason="Test")]
    )
    network.receive()
    assert network.run(Queue.LIVE)
    network.assert_as_in_python(STATIONS[1:])
    assert network.table("m0", Table.WINDOWS)["t2_mean"].equals(before)

    progress = []
    while network.run(Queue.BACKFILL):
        progress.append(network.monitor.describe("m0").revision_progress)
        network.run(Queue.LIVE)
    assert 0 < progress[0] < progress[1] < 1
    assert network.monitor.describe("m0").revision_progress is None
    change = network.table("m0", Table.WINDOWS)["t2_mean"][3:-1] - before[3:]
    assert (change.min(), change.max()) == pytest.approx((1, 1))


def test_a_station_s_sensor_ids_add_no_column_to_any_table(network):
    def stored_columns():
        return network.monitor.database.query("SELECT table_name, column_name FROM duckdb_columns() ORDER BY ALL")

    before, other = stored_columns(), mast(renamed(BASIC, "u2", "spare_cup"), id="other", wind_heights=[33])
    network.monitor.configure([*STATIONS, other])
    network.monitor.add_samples("other", Incoming(weather(20).rename({"u2": "spare_cup"}), STEP))
    network.monitor.refresh("other")
    assert network.table("other", Table.WINDOWS)["spare_cup_mean"].count() == 20
    assert stored_columns().equals(before)
