"""What the service does when the world goes wrong. benchmarks/crashes.py is the long form of the first test."""

import json
import random
import resource
import select
import signal
import socket
import threading
import time
from contextlib import suppress

import polars as pl
import psutil
import pytest

from mastwatch.compute.model.timeline import DAY, SECOND
from mastwatch.ingest.simulator import Simulator
from tests.support import START, crashes, csv, days, station
from tests.support.loggers import loggers
from tests.support.rig import MASTWATCH, Process, Service, listening, patched, publish, wait_for, write_config


def readings(first, last, name="mast"):
    return [
        (f"mastwatch/{name}", {"time": START // SECOND + second, "u2": second % 7})
        for second in range(first + 1, last + 1)
    ]


def stored(service, count, name="mast"):
    return wait_for(lambda: service.table(name, "samples").height == count, 120)


@pytest.fixture
def config(tmp_path):
    return write_config(tmp_path / "a.toml", [station(), station(id="other")], mqtt={"keepalive": 1})


def test_kills_and_broker_restarts_lose_and_double_nothing(needs, tmp_path):
    needs("mosquitto")
    outcome = crashes.run(tmp_path, kills=5, restarts=2, seed=1)
    assert (outcome.stored, outcome.differing) == (outcome.accepted, [])
    assert outcome.events >= 4


@pytest.mark.parametrize(
    "method", ["storage.transaction.Transaction.insert", "storage.archive.Archive.write", "engine.step.Step.write"]
)
@pytest.mark.sample(1)
def test_a_kill_within_a_commit_the_move_to_parquet_or_a_derivation_loses_nothing(broker, config, tmp_path, method):
    with Service(config, tmp_path / "data", broker.url):
        pass
    publish(broker.port, readings(0, 600))
    if "insert" not in method:
        with Service(
            config,
            tmp_path / "data",
            broker.url,
            launcher=patched("import mastwatch.service.background as u; u.BackgroundWork.loops = lambda _: []"),
        ) as service:
            stored(service, 600)
    code = f"""
import os, mastwatch.engine.monitor
real = mastwatch.{method}
mastwatch.{method} = lambda *given: (real(*given), os.kill(os.getpid(), 9))
"""
    doomed = Service(config, tmp_path / "data", broker.url, launcher=patched(code)).start()
    try:
        assert doomed.child.wait(60) == -signal.SIGKILL
    finally:
        doomed.stop()
    with Service(config, tmp_path / "data", broker.url) as service:
        stored(service, 600)
        assert wait_for(lambda: [row["u2_count"] for row in service.get("stations/mast/windows")] == [600])


@pytest.mark.long
def test_an_import_that_is_killed_can_be_run_again(cli, tmp_path):
    mast, chance = Simulator(), random.Random(0)
    config = write_config(tmp_path / "a.toml", [mast.station])
    pl.concat(mast.samples(days(day, day + 0.2)) for day in range(30)).write_parquet(file := tmp_path / "a.parquet")
    calm, rough = (("-c", config, "--data-dir", tmp_path / name) for name in ("calm", "rough"))
    cli("import", file, *calm)
    for files in (3, 15, 30):
        with Process([*MASTWATCH, "import", file, *rough], tmp_path / "log") as command:
            wait_for(lambda files=files: len(list((tmp_path / "rough").rglob("*.parquet"))) >= files)
            time.sleep(chance.uniform(0, 0.05))
            command.stop(signal.SIGKILL)
    cli("import", file, *rough)
    assert cli("export", "windows", *rough) == cli("export", "windows", *calm)


@pytest.mark.parametrize("embedded", [False, True])
def test_when_it_cannot_write_it_stops_acknowledging_says_so_and_recovers(broker, config, tmp_path, embedded):
    with Service(config, tmp_path / "data", None if embedded else broker.url) as service:
        port = service.mqtt_port if embedded else broker.port
        publish(port, readings(0, 100))
        stored(service, 100)
        resource.prlimit(service.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
        publish(port, readings(100, 300))
        wait_for(lambda: service.metric("storage_writable") == 0)
        publish(port, readings(300, 600))
        health = service.http.get("/healthz")
        assert (health.status_code, "File too large" in health.json()["storage"]) == (503, True)
        resource.prlimit(service.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        stored(service.ready(), 600)
        assert wait_for(lambda: [row["u2_count"] for row in service.get("stations/mast/windows")] == [600])


class Link:
    """A relay to the broker whose present connection can be cut, or made to swallow all that is sent."""

    def __init__(self, port):
        self.target, self.server, self.pairs, self.stalled = port, socket.create_server(("127.0.0.1", 0)), {}, []
        threading.Thread(target=self.relay, daemon=True).start()

    def relay(self):
        while self.server.fileno() >= 0:
            with suppress(OSError, ValueError, KeyError):
                for end in select.select([self.server, *self.pairs], [], [], 0.05)[0]:
                    if end is self.server:
                        near, far = end.accept()[0], socket.create_connection(("127.0.0.1", self.target))
                        self.pairs |= {near: far, far: near}
                    elif data := end.recv(65536):
                        self.pairs[end].sendall(data)
                    else:
                        self.fail("cut")

    def fail(self, how):
        ends, self.pairs = list(self.pairs), {}
        self.stalled += ends
        for end in ends if how == "cut" else ():
            end.close()


@pytest.mark.parametrize("how", ["cut", "stall"])
def test_a_link_that_is_cut_or_stalls_is_made_again(broker, config, tmp_path, how):
    link = Link(broker.port)
    with link.server, Service(config, tmp_path / "data", f"mqtt://127.0.0.1:{link.server.getsockname()[1]}") as service:
        publish(broker.port, readings(0, 300))
        link.fail(how)
        publish(broker.port, readings(300, 600))
        stored(service, 600)
        assert service.metric("broker_connections_total") >= 2


@pytest.mark.long
def test_a_day_of_backlog_is_taken_at_once_and_a_backup_meanwhile_is_consistent(cli, broker, config, tmp_path):
    with Service(config, tmp_path / "data", broker.url) as service:
        service.stop()
        with loggers(broker.port) as senders:
            senders.publish((topic, json.dumps(row)) for topic, row in readings(0, DAY // SECOND))
            wait_for(lambda: senders.acknowledged == senders.published)
        service.start()
        wait_for(lambda: service.metric("messages_accepted_total"))
        cli("backup", tmp_path / "copy", *service.where)
        stored(service, 86_400)
        assert wait_for(lambda: service.table("mast", "windows")["u2_count"].to_list() == [600] * 144)
    samples, windows = (csv(cli("export", table, "--data-dir", tmp_path / "copy")) for table in ("samples", "windows"))
    assert 0 < samples.height == windows["u2_count"].sum()


def test_the_system_clock_may_step_either_way(broker, config, tmp_path):
    (offset := tmp_path / "offset").write_text("0")
    code = (
        "import time\nreal = time.time_ns\ntime.time_ns = lambda: "
        f"real() + int(open({str(offset)!r}).read() or 0) * 10**9\ntime.time = lambda: time.time_ns() / 1e9"
    )
    first = int(time.time() - START // SECOND) // 600 * 600 - 1800
    with Service(config, tmp_path / "data", broker.url, launcher=patched(code)) as service:
        for part, seconds in enumerate((-3 * 3600, 2 * 86_400, 0)):
            offset.write_text(str(seconds))
            publish(broker.port, readings(first + 600 * part, first + 600 * part + 600))
            assert wait_for(
                lambda part=part: service.table("mast", "windows")["u2_count"].to_list() == [600] * (part + 1)
            )
        assert service.metric("broker_connections_total") == 1


def test_one_station_s_failure_or_slow_work_holds_up_neither_the_stream_nor_another(broker, config, tmp_path):
    code = """
import time
from mastwatch.engine import reports, step
real = step.derive
step.derive = lambda records, _: 1 / 0 if any(record.station.id == "mast" for record in records) else real(records)
wind = reports.REPORTS["wind"]
reports.REPORTS["wind"] = lambda one, span: (one.database.query("SELECT sleep_ms(8000)"), wind(one, span))[1]
"""
    with Service(config, tmp_path / "data", broker.url, launcher=patched(code)) as service:
        (slow := threading.Thread(target=service.get, args=["stations/mast/reports/wind"])).start()
        publish(broker.port, readings(0, 600) + readings(0, 600, "other"))
        wait_for(lambda: service.table("other", "windows")["u2_count"].to_list() == [600])
        stored(service, 600)
        assert slow.is_alive()
        assert "ZeroDivisionError" in wait_for(lambda: service.http.get("/healthz").json()["failing_stations"])["mast"]
        slow.join()


def test_the_dashboard_is_restarted_and_not_left_behind(config, tmp_path):
    with Service(config, tmp_path / "data", dashboard=True) as service:
        (first,) = psutil.Process(service.pid).children()
        first.kill()
        wait_for(lambda: not first.is_running() and listening(service.dashboard_port))
        service.stop(signal.SIGKILL)
        assert wait_for(lambda: not listening(service.dashboard_port) and not listening(service.mqtt_port))
