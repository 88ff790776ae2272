"""Each message that the broker has accepted is stored once, however the service is stopped and started."""

import json
import shutil
import signal
import sys

import polars as pl
import pytest

from mastwatch.compute.model.timeline import DAY, HOUR, to_text
from mastwatch.engine.monitor import Monitor, now
from mastwatch.ingest.mqtt.batch import Message
from mastwatch.ingest.mqtt.decoder import Decoder
from mastwatch.ingest.mqtt.topics import Router
from mastwatch.service.shards import Shard
from mastwatch.storage.folder import DataFolder
from mastwatch.storage.sessions import choose_session, note_session
from tests.support import BASIC, START
from tests.support.rig import Mosquitto, Service, peak_memory, publish, wait_for
from tests.support.site import STEP, mast, messages, renamed, weather

RECORD = weather(90)


def stored(service, count):
    return wait_for(lambda: service.table("m", "samples").height == count, 20)


def receive(site, *payloads):
    """As the service would. Gives the reasons of refusals, and the station's state."""
    with Monitor(DataFolder(site.data), [site.station]) as monitor:
        monitor.refresh("m")
        for payload in payloads:
            message = Message("mastwatch/m", json.dumps(payload).encode(), now())
            monitor.accept(Decoder(Router([site.station])).decode([message]))
            monitor.refresh("m")
        return [rejection.reason for rejection in monitor.rejections(100)], monitor.describe("m")


def test_the_queue_outlasts_sharding_and_a_departed_station_s_messages_are_kept(site, broker):
    shard = next(number for number in (1, 2) if Shard(number, 2).holds("m"))
    other = next(name for name in "abcdef" if not Shard(shard, 2).holds(name))
    site.configure(others=[mast(id=other)], top={"mqtt": {"client_id": "site"}})
    with Service(site.config, site.data, broker.url) as service:
        publish(broker.port, messages(RECORD[:30]))
        stored(service, 30)
    publish(broker.port, [*messages(RECORD[:5], f"mastwatch/{other}"), *messages(RECORD[30:60])])
    with Service(site.config, site.data, broker.url, "--shard", f"{shard}/2") as service:
        stored(service, 60)
        assert service.metric("broker_sessions_lost_total") == 0
    assert len(site.cli("export", "windows", "--station", other).splitlines()) == 1 + 5


@pytest.mark.parametrize("mqtt", [{}, {"client_id": "site"}], ids=["no id", "an id"])
@pytest.mark.sample(1)
def test_a_restored_folder_takes_up_its_queue_and_a_copy_beside_it_does_not(site, broker, tmp_path, mqtt):
    site.configure(top={"mqtt": mqtt})
    with Service(site.config, site.data, broker.url) as service:
        publish(broker.port, messages(RECORD[:30]))
        stored(service, 30)
        site.cli("backup", "copy")
    publish(broker.port, messages(RECORD[30:60]))
    with Service(site.config, tmp_path / "copy", broker.url) as service:
        publish(broker.port, messages(RECORD[60:]))
        stored(service, 60)
        assert "This is a copy of" in service.log.read_text()
    shutil.rmtree(site.data)
    (tmp_path / "copy").rename(site.data)
    with Service(site.config, site.data, broker.url) as service:
        stored(service, 90)


def test_a_session_moves_with_its_folder_and_another_client_id_is_pointed_out(tmp_path):
    (first := DataFolder(tmp_path / "a")).root.mkdir()
    note_session(first, (original := choose_session(first, None, None)).claim)
    copy = DataFolder(shutil.copytree(first.root, tmp_path / "b"))
    assert choose_session(copy, None, None).claim.client_id != original.claim.client_id
    moved = DataFolder(first.root.rename(tmp_path / "c"))
    assert choose_session(moved, None, 2).claim.client_id == original.claim.client_id
    note_session(moved, choose_session(moved, None, None).claim)
    assert original.claim.client_id in choose_session(moved, "site", None).remark


def test_a_broker_that_has_lost_the_session_is_told_of(site, broker, tmp_path):
    with Service(site.config, site.data, broker.url) as service:
        assert service.metric("broker_sessions_lost_total") == 0
        broker.stop()
        (tmp_path / "mosquitto.db").unlink()
        broker.start()
        wait_for(lambda: service.metric("broker_sessions_lost_total") == 1)
        assert "may have been lost" in site.cli("status")
    assert "may have been lost" in service.log.read_text()


def test_shared_topics_and_subscriptions_reach_everything_that_names_them(site, broker):
    sonic = {name: BASIC[name] | {"topic": "site/sonic"} for name in ("u10", "dir10")}
    twin = mast(id="twin", topics=["site/sonic"])
    site.configure(BASIC | sonic, others=[twin], topics=["$share/monitors/site/mast"])
    with Service(site.config, site.data, broker.url) as service:
        publish(broker.port, [*messages(RECORD[:30], "site/sonic"), *messages(RECORD[30:60], "site/mast")])
        stored(service, 60)
        assert service.table("m", "samples").select("u10", "dir10", "u2").count().row(0) == (60, 60, 30)
        assert service.table("twin", "samples").height == 30


def test_records_under_a_stuck_clock_are_counted_and_shown(site, broker):
    with Service(site.config, site.data, broker.url) as service:
        publish(broker.port, messages(RECORD[:30].with_columns(pl.col("time").first())))
        wait_for(lambda: service.metric('messages_rejected_total{reason="conflicting"}') == 29)
        assert service.table("m", "samples").drop("station").equals(RECORD[:1])
        assert "(conflicting)" in site.cli("status")
    assert "(conflicting)" in service.log.read_text()


def test_a_reading_that_differs_from_an_archived_or_recent_one_is_set_aside_and_a_repeat_is_not(site):
    site.load(RECORD[:10])
    (_, archived), (_, recent) = messages(RECORD[9:11])
    assert receive(site, recent, archived, recent)[0] == []
    assert receive(site, archived | {"u2": 9}, recent | {"u2": 9})[0] == ["conflicting"] * 2
    assert site.table("samples").equals(RECORD[:11])


@pytest.mark.parametrize("topic", ["mastwatch", "mastwatch/m", "site"])
def test_a_results_topic_that_covers_an_input_is_refused(site, topic):
    site.configure(topics=["site/+"], top={"mqtt": {"results_topic": topic}})
    assert "where samples come in" in site.cli("run", "--port", 0, "--mqtt-port", 0, "--no-dashboard", status=2)


def test_the_latest_window_is_not_one_in_the_future(site):
    present = now() // STEP * STEP
    timely = [{"time": to_text(present - back * STEP), "u2": 3} for back in range(6, 0, -1)]
    _, state = receive(site, {"time": to_text(present + 20 * HOUR), "u2": 3}, *timely)
    assert state.latest_window.time == state.newest_sample == timely[-1]["time"]
    assert receive(site)[1].latest_window.time == timely[-1]["time"]


def test_a_stamp_years_before_a_long_record_is_set_aside_unless_it_is_vouched_for(site):
    site.load(weather(40 * 144))
    stray, reset = {"time": "2013-05-06T00:00Z", "u2": 3}, [{"time": f"2000-01-01T00:0{n}Z", "u2": 3} for n in range(3)]
    backlog = [row for _, row in messages(weather(3, start=START - 500 * DAY))]
    reasons, state = receive(site, stray, reset, backlog)
    assert (reasons, state.first_window) == (["implausible_time"] * 2, backlog[0]["time"])
    site.configure(clock={"earliest": "2010-01-01"})
    assert receive(site, stray)[1].first_window == "2013-05-06T00:00:00Z"


def test_a_payload_takes_memory_in_proportion_to_its_size(site, broker):
    long = "x" * 100_000
    payloads = [
        [{"bn": long}, *[{"n": "u2", "v": 3}] * 2700],
        f"{long} " + ",".join(f"f{number}=1" for number in range(5000)),
        {long: {str(number): 1 for number in range(5000)}},
        {"head": {"fields": [{"name": long}]}, "data": [{"time": 0, "vals": [1]}] * 5000},
        "[" + ",".join(["{}"] * 300_000) + "]",
    ]
    with Service(site.config, site.data, broker.url) as service:
        publish(broker.port, messages(RECORD[:1]))
        wait_for(lambda: service.table("m", "windows").height)
        before = peak_memory(service.pid)
        publish(broker.port, [("mastwatch/m", payload) for payload in payloads])
        wait_for(lambda: service.metric("messages_rejected_total") == 5)
        assert service.metric('messages_rejected_total{reason="oversized"}') == 4
        assert 0 < before <= peak_memory(service.pid) < before + 80


def test_the_api_answers_while_a_payload_is_decoded(site, broker, tmp_path):
    code = """
import pathlib, time
from mastwatch.ingest.mqtt.decoder import Decoder
def decode(*_):
    pathlib.Path("decoding").touch()
    time.sleep(3600)
Decoder.decode = decode
from mastwatch.cli import main
main()
"""
    with Service(site.config, site.data, broker.url, launcher=(sys.executable, "-P", "-c", code)) as service:
        publish(broker.port, messages(RECORD[:1]))
        wait_for((tmp_path / "decoding").exists)
        assert service.http.get("/healthz", timeout=20).is_success
        service.stop(signal.SIGKILL)


def test_replay_fails_with_the_broker_s_reason(site, needs, tmp_path):
    needs("mosquitto")
    (tmp_path / "acl").write_text("topic read mastwatch/#\n")
    RECORD.write_csv("a.csv")
    with Mosquitto(tmp_path, f"allow_anonymous true\nacl_file {tmp_path}/acl") as broker:
        assert "Not authorized" in site.cli("replay", "a.csv", "--mqtt", broker.url, status=2)


def test_a_reading_also_conflicts_with_one_under_its_sensor_s_former_id(site):
    ((_, record),) = messages(RECORD[:1])
    receive(site, record)
    site.configure(renamed(BASIC, "u2", "low", field="u2"))
    assert receive(site, record | {"u2": 9})[0] == ["conflicting"]
