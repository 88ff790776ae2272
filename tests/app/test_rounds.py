"""Many stations derived and archived together."""

import json
import multiprocessing
import threading
from contextlib import closing

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mastwatch
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.timeline import ALWAYS, DAY, HOUR, MINUTE, SECOND, Period
from mastwatch.engine import monitor as monitor_module
from mastwatch.engine import rounds
from mastwatch.engine import workers as workers_module
from mastwatch.engine.monitor import Monitor
from mastwatch.engine.workers import Workers
from mastwatch.ingest.mqtt.batch import Message
from mastwatch.ingest.mqtt.decoder import Decoder
from mastwatch.ingest.mqtt.publisher import records
from mastwatch.ingest.mqtt.topics import Router
from mastwatch.storage.combining import Incoming
from mastwatch.storage.folder import DataFolder, StorageError
from tests.support import BASIC, START
from tests.support.records import imported, table
from tests.support.site import STEP, mast, renamed, weather

BEGUN = START // DAY * DAY + 6 * DAY - 30 * MINUTE
"""Six days after the records begin, and half an hour before midnight in UTC."""


class Network:
    def __init__(self, folder, monkeypatch, count):
        zones, self.now = ("UTC", "Asia/Tokyo", "America/Denver"), BEGUN
        monkeypatch.setattr(monitor_module, "now", lambda: self.now + 5_000_000)
        self.stations = [mast(id=f"m{n}", timezone=zones[n % 3]) for n in range(count - 1)]
        self.stations.append(mast(renamed(BASIC, "t2", "T2"), id="capital"))
        self.monitor, self.records = Monitor(DataFolder(folder), self.stations), {}
        self.decoder = Decoder(Router(self.stations, own=self.monitor.stations, results=None))
        for number, one in enumerate(self.stations):
            rows = weather(7 * 144, start=BEGUN - 6 * DAY).with_columns(pl.col("u10") + number / 50)
            stuck = pl.when(pl.int_range(pl.len()) > 780).then(15.0).otherwise("t10").alias("t10")
            rows = rows.with_columns(stuck) if number == 1 else rows
            self.records[one.id] = rows.rename({"t2": "T2"}) if one.id == "capital" else rows
            self.monitor.add_samples(one.id, Incoming(Period(end=BEGUN).select(self.records[one.id]), STEP))
        self.monitor.refresh_all()

    def step(self, windows=1, workers=None):
        period, self.now = Period(self.now, self.now + windows * STEP), self.now + windows * STEP
        payloads = {one.id: list(records(one, period.select(self.records[one.id]))) for one in self.stations}
        messages = [
            Message(f"mastwatch/{name}", json.dumps(rows).encode(), self.now) for name, rows in payloads.items()
        ]
        self.monitor.accept(self.decoder.decode(messages))
        self.monitor.refresh_due(self.monitor.stations.values(), workers)

    def assert_as_in_python(self, stations=None):
        for one in stations or self.stations:
            expected = mastwatch.analyse(Period(end=self.now).select(self.records[one.id]), one)
            for name in (Table.WINDOWS, Table.DAYS, Table.EVENTS):
                stored = pl.concat(self.monitor.table(one.id, name, ALWAYS))
                assert_frame_equal(stored, getattr(expected, name).select(stored.columns), check_exact=True)


@pytest.fixture
def network(tmp_path, monkeypatch):
    with (network := Network(tmp_path, monkeypatch, 4)).monitor:
        yield network


def test_rounds_through_midnight_and_archiving_give_the_rows_of_python(network):
    for _ in range(12):
        network.step()
        network.monitor.tidy()
    network.assert_as_in_python()
    assert network.monitor["m1"].latest.open_events
    assert all(span.start >= network.now - HOUR for _, span in network.monitor["m0"].samples.recent_spans())


def test_samples_that_come_while_their_hour_is_archived_are_not_lost(network, monkeypatch):
    network.step(10)
    real, late = monitor_module.archive_together, {"time": BEGUN // SECOND + 300, "u2": 7.25}

    def archive_then_receive(*given):
        copied = real(*given)
        message = Message("mastwatch/m0", json.dumps(late).encode(), network.now)
        network.monitor.accept(network.decoder.decode([message]))
        return copied

    with monkeypatch.context() as patch:
        patch.setattr(monitor_module, "archive_together", archive_then_receive)
        network.monitor.tidy()
    samples, hour = network.monitor["m0"].samples, Period(BEGUN, BEGUN + 30 * MINUTE)
    assert samples.recent_spans(hour)
    network.monitor.tidy()
    assert not samples.recent_spans(hour)
    assert samples.read(hour, STEP)["u2"].to_list() == [7.25, *hour.select(network.records["m0"])["u2"]]


def test_one_station_s_failure_touches_no_other_and_it_catches_up(network, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(network.monitor["m2"].results, "replace_events", None)
        patch.setattr(network.monitor["m2"].journal, "read", None)
        network.step(4)
    assert [name for name, one in network.monitor.stations.items() if one.failure] == ["m2"]
    network.assert_as_in_python(network.stations[:2])
    monkeypatch.setattr(monitor_module, "_RETRY_SECONDS", 0)
    network.step()
    network.assert_as_in_python()


def test_what_a_failed_commit_held_is_derived_again_even_after_archiving_and_a_crash(network, monkeypatch):
    def refuse(*_):
        raise StorageError("The disk is full")

    with monkeypatch.context() as patch:
        patch.setattr(rounds, "apply", refuse)
        network.step(10)
        network.monitor.tidy()
    network.monitor.close()
    with Monitor(network.monitor.folder, network.stations) as network.monitor:
        network.monitor.refresh_all()
        network.assert_as_in_python()


def test_workers_give_the_same_rows_also_when_one_is_killed(network, monkeypatch):
    monkeypatch.setattr(monitor_module, "_FEWEST_FOR_WORKERS", 2)
    before = set(multiprocessing.active_children())
    with closing(Workers()) as workers:
        network.step(3, workers)
        next(iter(set(multiprocessing.active_children()) - before)).kill()
        network.step(1, workers)
        network.step(1, workers)
    network.assert_as_in_python()


def test_where_no_worker_can_start_the_work_is_done_without(network, monkeypatch, caplog):
    def refuse(*_):
        raise PermissionError("no shared memory")

    monkeypatch.setattr(monitor_module, "_FEWEST_FOR_WORKERS", 2)
    monkeypatch.setattr(workers_module, "ProcessPoolExecutor", refuse)
    network.step(1, Workers())
    network.assert_as_in_python()
    assert caplog.text.count("no shared memory") == 1


def test_two_rounds_at_once_give_the_same_rows(network, monkeypatch):
    monkeypatch.setattr(monitor_module, "_FEWEST_FOR_WORKERS", 2)
    monkeypatch.setattr(monitor_module, "_SENSORS_IN_A_ROUND", 2 * len(BASIC))
    both_are_read, real = threading.Barrier(2, timeout=30), rounds._derive
    monkeypatch.setattr(rounds, "_derive", lambda *given: (both_are_read.wait(), real(*given))[1])
    with closing(Workers()) as workers:
        for _ in range(5):
            network.step(1, workers)
    assert not both_are_read.broken
    network.assert_as_in_python()


def test_a_reprocess_that_is_shared_with_a_worker_gives_the_same_rows(monkeypatch):
    record = weather(12 * 100, SECOND).with_columns(pl.col("time") + pl.duration(days=pl.int_range(pl.len()) // 100))
    monkeypatch.setattr(workers_module, "_SAMPLES_WORTH_A_WORKER", 1)
    monkeypatch.setattr(workers_module, "_PIECES_AT_ONCE", 2)
    given, real = [], Workers._run
    monkeypatch.setattr(Workers, "_run", lambda *arguments: (given.append(1), real(*arguments))[1])
    with imported(mast(interval="1s", window="1min"), record) as monitor:
        before = table(monitor, Table.WINDOWS)
        monitor.reprocess("m", ALWAYS)
        assert given
        assert table(monitor, Table.WINDOWS).equals(before)
