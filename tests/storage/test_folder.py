"""A data folder, through the `Monitor` that owns it."""

import json
import random
from contextlib import closing
from getpass import getuser

import polars as pl
import pytest
from pytest import approx

from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.events.event import Event
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.timeline import ALWAYS, DAY, HOUR, SECOND, Period, instants
from mastwatch.engine import scheduler
from mastwatch.engine.events import raised_entry
from mastwatch.engine.monitor import Monitor, now
from mastwatch.engine.reports import REPORTS
from mastwatch.ingest.faults import SimulatedFault
from mastwatch.ingest.mqtt.batch import Message
from mastwatch.ingest.mqtt.decoder import Decoder
from mastwatch.ingest.mqtt.publisher import records
from mastwatch.ingest.mqtt.topics import Router
from mastwatch.ingest.simulator import LOGGER_INTERVAL, Simulator, simulated_station
from mastwatch.storage import database as database_module
from mastwatch.storage.combining import Added, Incoming
from mastwatch.storage.database import Database
from mastwatch.storage.folder import DataFolder, StorageError
from mastwatch.storage.journal import Entry
from tests.support import days
from tests.support.records import altered, imported, remove_samples, table

FAULTS = (
    SimulatedFault("offset", "t10", days(0, 50).end, 0.7),
    SimulatedFault("stuck", "u2", days(0, 9.9).end, end=days(0, 10.4).end),
    SimulatedFault("silent", "p", days(0, 20.2).end, end=days(0, 23.1).end),
)
MAST = Simulator(simulated_station(interval="10min"), seed=5, faults=FAULTS)
NAME = MAST.station.id
STORED = (Table.SAMPLES, Table.WINDOWS, Table.DAYS, Table.DRIFT, Table.EVENTS)


def tables(monitor):
    return {name: table(monitor, name) for name in STORED}


def assert_same(found, expected):
    assert [name for name in expected if not found[name].equals(expected[name])] == []


def stream(monitor, frame):
    message = Message(f"mastwatch/{NAME}", json.dumps(list(records(MAST.station, frame))).encode(), now())
    monitor.accept(Decoder(Router([MAST.station])).decode([message]))


@pytest.fixture(scope="module")
def history():
    return pl.concat([MAST.logged(days(0, 30.5)), MAST.logged(days(33.2, 70))])


@pytest.fixture(scope="module")
def expected(history):
    with imported(MAST.station, history) as monitor:
        found = tables(monitor)
    assert found["events"]["kind"].to_list() == ["stuck", "silent", "silent", "thermometer_drift"]
    return found


@pytest.fixture
def folder(tmp_path):
    return DataFolder(tmp_path / "data")


@pytest.mark.parametrize("order", ["as it comes", "shuffled"])
@pytest.mark.sample(1)
def test_a_stream_gives_the_very_rows_of_an_import(folder, history, expected, order):
    pieces = list(history.iter_slices(431 if order == "as it comes" else 1100))
    if order == "shuffled":
        pieces += pieces[:2]
        random.Random(0).shuffle(pieces)
    with Monitor(folder, [MAST.station]) as monitor:
        for number, piece in enumerate(pieces):
            stream(monitor, piece)
            monitor.refresh(NAME)
            if number % 5 == 0:
                monitor.tidy()
        assert monitor[NAME].failure is None
        assert_same(tables(monitor), expected)


@pytest.mark.long
def test_reprocessing_in_small_chunks_changes_nothing(history, expected, monkeypatch):
    with imported(MAST.station, history) as monitor:
        monkeypatch.setattr(scheduler, "WINDOWS_PER_STATION", 300)
        monitor.reprocess(NAME, ALWAYS)
        assert_same(tables(monitor), expected)


def test_what_was_committed_but_not_derived_is_derived_at_the_next_start(folder, history, expected):
    with Monitor(folder, [MAST.station]) as monitor:
        monitor.add_samples(NAME, Incoming(history[:8000], LOGGER_INTERVAL))
        stream(monitor, history[8000:])
    with Monitor(folder, [MAST.station]) as monitor:
        monitor.refresh(NAME)
        assert_same(tables(monitor), expected)


def test_finished_hours_join_their_day_s_file_and_nothing_is_lost(folder, history, expected, monkeypatch):
    with Monitor(folder, [MAST.station]) as monitor:
        for piece in history.iter_slices(2052):
            monkeypatch.setattr("mastwatch.engine.monitor.now", lambda piece=piece: instants(piece)[-1].item() + HOUR)
            stream(monitor, piece)
            monitor.tidy()
            assert monitor[NAME].samples.recent_spans() == []
        monitor.refresh(NAME)
        assert_same(tables(monitor), expected)


def test_a_file_that_ends_within_the_present_window_leaves_it_open_until_its_end(folder, monkeypatch):
    mast, start = Simulator(), days(0, 1).start
    monkeypatch.setattr("mastwatch.engine.monitor.now", lambda: start + 1100 * SECOND)
    with Monitor(folder, [mast.station]) as monitor:
        monitor.add_samples(NAME, Incoming(mast.samples(Period(start, start + 1100 * SECOND)), SECOND))
        monitor.refresh(NAME)
        assert monitor.describe(NAME).latest_window.number("u10_count") == 600
    monkeypatch.undo()
    with Monitor(folder, [mast.station]) as monitor:
        monitor.refresh(NAME)
        assert table(monitor, Table.WINDOWS)["u10_count"].to_list() == [600, 500]


def test_a_merge_brings_samples_the_log_and_windows_whose_samples_are_gone(folder, history):
    with imported(MAST.station, history) as whole, imported(MAST.station, history[:9000]) as old:
        for monitor in (whole, old):
            monitor.write_journal(NAME, Entry.SWAP, "u2", "new cups", days(0, 11).end)
            monitor.refresh(NAME)
        remove_samples(old, days(0, 45).end)
        old[NAME].journal.add(raised_entry(Event("silent", (), 0, days(0, 60).end, None, "No message")))
        with Monitor(folder, [MAST.station]) as new:
            stream(new, history[8900:])
            old.close()
            for _ in range(2):
                new.merge(NAME, old.folder.root)
            assert_same(tables(new), {name: table(whole, name) for name in STORED[1:]})
            assert [row.note for row in new[NAME].journal.read(*Entry)] == ["new cups", f"{getuser()} (command line)"]


def test_a_sensor_can_be_added_to_a_station_with_a_history(folder, history):
    with Monitor(folder, [altered(MAST.station, without=["u2", "solar"])]) as monitor:
        monitor.add_samples(NAME, Incoming(history[:500].select(pl.exclude("^u2.*$", "solar")), LOGGER_INTERVAL))
        monitor.refresh(NAME)
    with Monitor(folder, [MAST.station]) as monitor:
        stream(monitor, history[500:600])
        monitor.refresh(NAME)
        assert table(monitor, Table.WINDOWS)["u2_flag"].to_list() == [9] * 500 + [1] * 100
        assert monitor.describe(NAME).needs_reprocess
        reports = {name: report(monitor[NAME], ALWAYS) for name, report in REPORTS.items()}
    completeness = {row.sensor: row.missing for row in reports["health"].sensors}
    assert (completeness["u2"], completeness["u10"]) == (approx(100 * 500 / 600), 0)
    assert [point.speed for point in reports["wind"].speed[:3]] == history["u10"][:3].to_list()


def test_the_first_value_stays_unless_its_row_is_replaced(history):
    corrected = history[10:20].select("time", pl.col("t2") + 1).gather_every(3)
    with imported(MAST.station, history[:100]) as monitor:
        assert monitor.add_samples(NAME, Incoming(history[:100].select("time", "u2"), LOGGER_INTERVAL)) == Added(
            repeated=100
        )
        assert monitor.add_samples(NAME, Incoming(corrected, LOGGER_INTERVAL)) == Added(conflicting=4)
        assert table(monitor, Table.SAMPLES)["t2"].equals(history["t2"][:100])
        monitor.add_samples(NAME, Incoming(corrected, LOGGER_INTERVAL, replace=True))
        monitor.refresh(NAME)
        windows = table(monitor, Table.WINDOWS)
    assert windows["t2_mean"].to_list() == history[:100].update(corrected, on="time")["t2"].to_list()
    assert windows["u2_mean"].to_list() == history["u2"][:100].to_list()


def test_a_logger_s_means_and_1_hz_samples_make_one_history():
    mast = Simulator()
    with imported(mast.station, mast.samples(days(0.9, 1.1))) as monitor:
        monitor.add_samples(NAME, Incoming(mast.logged(days(0, 1)), LOGGER_INTERVAL))
        monitor.refresh(NAME)
        assert table(monitor, Table.WINDOWS)["u10_count"].to_list()[:158] == [1] * 130 + [600] * 28
        assert table(monitor, Table.SAMPLES)["time"].is_sorted()


def test_retention_removes_samples_and_never_what_was_derived(history, expected):
    with imported(MAST.station, history) as monitor:
        monitor.tidy(keep_samples=int(instants(history)[-1]) - days(0, 45).end)
        assert table(monitor, Table.SAMPLES).height == history.filter(pl.col("time").dt.month() > 6).height - 1
        monitor.reprocess(NAME, ALWAYS)
        assert_same(tables(monitor), {name: expected[name] for name in STORED[1:]})


def test_the_archive_is_plain_parquet_and_gives_values_back_exactly():
    mast = Simulator()
    frame = mast.samples(days(0, 1)).select("time", "u2", "u10", "dir10", "t2", "t10")
    with imported(mast.station, frame) as monitor:
        path = monitor.folder.root / "samples" / NAME / "1s" / "2024-06-01.parquet"
        assert pl.read_parquet(path).equals(frame)
        assert path.stat().st_size <= 10 * DAY / SECOND


def test_the_database_does_not_grow_with_the_samples_that_pass_through_it(folder):
    mast, sizes = Simulator(simulated_station(window="1h")), []
    for day in range(8):
        with Monitor(folder, [mast.station]) as monitor:
            rows = mast.samples(days(day, day + 0.5)).unpivot(index="time", variable_name="channel")
            with monitor.database.transaction() as transaction:
                transaction.insert("recent", rows.with_columns(station=pl.lit(NAME), interval=SECOND))
        with Monitor(folder, [mast.station]) as monitor:
            monitor.tidy()
        sizes.append(folder.database.stat().st_size)
    assert max(sizes[4:]) < 1.3 * max(sizes[:4])


def test_only_the_latest_rejections_are_kept(folder):
    with Monitor(folder, [MAST.station]) as monitor:
        for batch in range(3):
            monitor.accept(
                Decoder(Router([MAST.station])).decode(
                    Message(f"mastwatch/x{batch}-{n}", b"\xff" * 9000, now()) for n in range(600)
                )
            )
        kept = monitor.rejections(5000)
    assert (len(kept), kept[0].topic, len(kept[0].payload)) == (1000, "mastwatch/x2-599", 4 * 4096)


def test_data_of_a_newer_format_is_refused_untouched(folder):
    with Monitor(folder, [MAST.station]):
        folder.format.write_text("99")
    before = {path: path.read_bytes() for path in folder.root.iterdir()}
    with pytest.raises(MastwatchError, match=r"storage format 99.*Upgrade"):
        Monitor(folder, [MAST.station])
    assert {path: path.read_bytes() for path in folder.root.iterdir()} == before


def test_a_damaged_database_is_not_taken_for_one_in_use(folder):
    Monitor(folder, [MAST.station]).close()
    content = folder.database.read_bytes()
    folder.database.write_bytes(content[:12_288] + bytes(byte ^ 1 for byte in content[12_288:]))
    with pytest.raises(MastwatchError, match=r"mastwatch.duckdb is damaged.*checksum.*check --repair"):
        Monitor(folder, [MAST.station])


def test_work_that_runs_out_of_memory_gets_more_at_the_second_try(folder, monkeypatch):
    monkeypatch.setattr(database_module, "_LEAST_MIB", 24)
    rows = 8_000_000

    def delete(station):
        with database.transaction() as transaction:
            transaction.execute("DELETE FROM many WHERE station = ?", station)
        database.compact()

    with closing(Database(folder)) as database:
        with database.transaction() as transaction:
            transaction.execute("CREATE TABLE many AS SELECT range % 1000 AS station FROM range(?)", rows)
        database.compact()
        database.fit_memory(stations=1)
        with pytest.raises(StorageError, match="Out of Memory"):
            delete(2)
        delete(2)
        assert database.query("SELECT count(*) FROM many").item() == rows * 999 // 1000
