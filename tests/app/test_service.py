"""The service, as a real process beside a real Mosquitto."""

import json
import random
import signal
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import polars as pl
import pytest
from pytest import approx

from mastwatch.compute.model.timeline import DAY, MINUTE, SECOND, Period
from mastwatch.compute.text import to_csv
from mastwatch.config.file import read_config
from mastwatch.engine.monitor import now
from mastwatch.ingest.faults import SimulatedFault
from mastwatch.ingest.mqtt.publisher import records
from mastwatch.ingest.simulator import Simulator, simulated_station
from tests.support import csv, station
from tests.support.rig import (
    Mosquitto,
    Process,
    Service,
    mastwatch,
    program,
    publish,
    wait_for,
    write_config,
)


def mosquitto_pub(port, topic, lines):
    command = [program("mosquitto_pub"), "-h", "127.0.0.1", "-p", str(port), "-q", "1", "-t", topic, "-l"]
    subprocess.run(command, input="\n".join(lines) + "\n", text=True, check=True, timeout=60)


@pytest.fixture
def iowa(data):
    return data / "iowa/station.toml", data / "iowa/iowa-1hz.csv", pl.read_csv(data / "iowa/iowa-1hz.csv").to_dicts()


def full_window(service, name):
    return wait_for(
        lambda: [row for row in service.get(f"stations/{name}/windows") if row["u10_count"] == row["p_count"] == 600]
    )[0]


@pytest.mark.parametrize("embedded", [False, True])
def test_the_iowa_record_reaches_the_export_the_api_and_the_metrics(cli, needs, broker, tmp_path, iowa, embedded):
    needs("mosquitto_pub", "promtool")
    config, _, rows = iowa
    with Service(config, tmp_path / "data", None if embedded else broker.url) as service:
        mosquitto_pub(service.mqtt_port if embedded else broker.port, "mastwatch/iowa", map(json.dumps, rows))
        window = full_window(service, "iowa")
        exported = cli("export", "windows", *service.where)
        assert csv(exported).to_dicts() == [window]
        assert service.get("stations/iowa/live")["window"] == {
            name: value for name, value in window.items() if name != "station"
        }
        assert wait_for(
            lambda: service.metric('obukhov_length_meters{station="iowa"}') == approx(window["obukhov_length"])
        )
        assert service.metric("messages_accepted_total") == 600
        subprocess.run(
            [program("promtool"), "check", "metrics"], input=service.http.get("/metrics").content, check=True
        )
        assert service.stop(signal.SIGINT if embedded else signal.SIGTERM) == 0
    assert "Traceback" not in service.log.read_text()
    assert cli("export", "windows", "--data-dir", service.data) == exported

    names = (
        "u10_mean",
        "u10_std",
        "u10_gust",
        "u10_max",
        "dir10_mean",
        "gradient_obukhov_length",
        "gradient_friction_velocity",
        "gradient_sensible_heat_flux",
        "richardson",
    )
    found = [round(window[name], digits) for name, digits in zip(names, (3, 3, 3, 3, 1, 0, 4, 1, 4), strict=True)]
    assert (window["time"], found) == (
        "2016-08-22T19:20:00Z",
        [7.912, 1.454, 10.802, 11.319, 182.1, -1647, 0.7678, 23.9, -0.0043],
    )


def test_every_way_of_sending_the_record_gives_the_same_row(cli, broker, tmp_path, iowa):
    config, file, rows = iowa
    own = read_config(config).station[0]
    names = list(rows[0])[1:]
    unix = [1471893001 + second for second in range(600)]
    timed = list(zip(unix, rows, strict=True))
    ways = {
        "shuffled": [("", row) for row in random.Random(0).sample(rows, 600)],
        "twice": [("", row) for row in rows * 2],
        "by_sensor": [
            (f"/{sensor.id}", {"time": time, "value": row[sensor.field]})
            for sensor in own.sensors.values()
            for time, row in timed
        ],
        "list": [("", [{**row, "TIMESTAMP": time * 1000} for time, row in timed])],
        "nested": [("", {"Time": row["TIMESTAMP"], "mast": row}) for row in rows],
        "csijson": [
            (
                "",
                {
                    "head": {"fields": [{"name": name} for name in names]},
                    "data": [{"time": row["TIMESTAMP"], "vals": list(row.values())[1:]} for row in rows],
                },
            )
        ],
        "geojson": [
            (
                "",
                {
                    "properties": {
                        "observationNames": names,
                        "observations": {row["TIMESTAMP"]: list(row.values())[1:] for row in rows},
                    }
                },
            )
        ],
        "senml": [
            ("", [{"bn": "iowa:", "bt": time}, *({"n": name, "v": row[name]} for name in names)]) for time, row in timed
        ],
        "influx": [
            ("", f"mast,site=a {','.join(f'{name}={row[name]}' for name in names)} {time}000000000")
            for time, row in timed
        ],
    }
    nested = {name: {**sensor, "field": f"mast.{sensor['field']}"} for name, sensor in own.settings["sensors"].items()}
    stations = [
        station(
            **{
                **own.settings,
                "id": name,
                "topics": [f"loggers/{name}/#"],
                **({"sensors": nested} if name == "nested" else {}),
            }
        )
        for name in (*ways, "imported", "replayed")
    ]
    with Service(write_config(tmp_path / "all.toml", stations), tmp_path / "data", broker.url) as service:
        publish(
            broker.port,
            (
                (f"{'mastwatch' if topic else 'loggers'}/{way}{topic}", payload)
                for way, sent in ways.items()
                for topic, payload in sent
            ),
        )
        cli("import", file, *service.where, "--station", "imported")
        cli("replay", file, *service.where, "--station", "replayed")
        windows = [{**full_window(service, station.id), "station": ""} for station in stations]
        assert service.metric("messages_rejected_total") == 0
    assert all(window == windows[0] for window in windows)


def test_bad_messages_are_counted_and_kept_and_stop_nothing(cli, broker, tmp_path):
    publish(broker.port, [("mastwatch/mast/t2", "15")], retain=True)
    with Service(write_config(tmp_path / "a.toml", [station()]), tmp_path / "data", broker.url) as service:
        hostile = "mastwatch/x'); DROP TABLE recent; --"
        publish(
            broker.port,
            [("mastwatch/mast", "{"), ("mastwatch/mast", b"1" * 2**21), (hostile, "1"), ("mastwatch/mast/u2", "3.5")],
        )
        assert wait_for(lambda: service.get("stations/mast/samples"))[0]["u2"] == 3.5
        reasons = ["unknown_station", "oversized", "malformed", "retained"]
        assert wait_for(
            lambda: all(service.metric(f'messages_rejected_total{{reason="{reason}"}}') == 1 for reason in reasons)
        )
        assert "DROP" not in service.http.get("/metrics").text
        status = json.loads(cli("status", "--json", *service.where))
    assert [station["reason"] for station in status["rejected"]] == reasons
    assert status["stations"][0]["readings"] == {"u2": 3.5, "u10": None, "dir10": None, "t2": None, "t10": None}
    assert status["rejected"][0]["topic"] == hostile


def test_a_broker_that_is_down_or_restarts_is_waited_for(needs, tmp_path):
    needs("mosquitto")
    broker = Mosquitto(tmp_path)
    service = Service(write_config(tmp_path / "a.toml", [station()]), tmp_path / "data", broker.url).start()
    try:
        wait_for(lambda: "Cannot connect to the broker" in service.http.get("/healthz").json()["broker"])
        assert (service.http.get("/healthz").status_code, service.metric("broker_connected")) == (503, 0)
        for count in (1, 2):
            with broker:
                wait_for(lambda count=count: service.metric("broker_connections_total") == count)
                publish(broker.port, [("mastwatch/mast/u2", "3")])
                wait_for(lambda count=count: len(service.get("stations/mast/samples")) == count)
    finally:
        assert service.stop() == 0
        broker.stop()


def test_a_second_service_is_told_of_the_same_folder_or_client_id(broker, tmp_path):
    config = write_config(tmp_path / "a.toml", [station()], mqtt={"client_id": "twin"})
    with Service(config, tmp_path / "one", broker.url) as first:
        again = mastwatch("run", *first.where, "--mqtt", broker.url, check=False)
        assert (again.returncode, "is already using" in again.stderr) == (2, True)
        with Service(config, tmp_path / "two", broker.url) as second:
            assert wait_for(lambda: "using the client id 'twin'" in first.log.read_text() + second.log.read_text())


@pytest.fixture
def webhook():
    """It refuses the first call."""
    calls = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            calls.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(500 if len(calls) == 1 else 200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"json://127.0.0.1:{server.server_port}/secret-path", calls
        server.shutdown()


def test_a_webhook_can_be_tried_before_any_alert(cli, tmp_path, webhook):
    url, calls = webhook
    write_config(tmp_path / "mastwatch.toml", [station()], notify=[url.replace("json:", "http:")])
    assert "No answer from notify[1]" in cli("alerts", "test", status=2)
    assert cli("alerts", "test") == "Sent a test to 1 destination.\n"
    assert calls[-1]["message"].startswith("This is a test.")


def test_a_webhook_keeps_its_query_and_one_that_never_finishes_its_answer_is_given_up(cli, tmp_path, monkeypatch):
    paths, done = [], threading.Event()

    class Slow(BaseHTTPRequestHandler):
        def do_POST(self):
            paths.append(self.path)
            while not done.wait(0.2):
                self.wfile.write(b"H")

    monkeypatch.setattr("mastwatch.service.notify._DEADLINE_SECONDS", 2)
    with HTTPServer(("127.0.0.1", 0), Slow) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/hook?code=aB%2Bc%3D&apiKey=1"
        write_config(tmp_path / "mastwatch.toml", [station()], notify=[url])
        assert "No answer from notify[1]" in cli("alerts", "test", status=2)
        done.set()
    assert paths == ["/hook?code=aB%2Bc%3D&apiKey=1"]


def test_a_drift_alert_is_delivered_once_with_retries_and_cleared_by_a_swap(cli, broker, tmp_path, webhook):
    url, calls = webhook
    end = now() // (10 * MINUTE) * 10 * MINUTE
    mast = Simulator(
        simulated_station("mast", interval="10min"), faults=(SimulatedFault("offset", "t10", end - 25 * DAY, 0.8),)
    )
    for name, period in (
        ("recent.csv", Period(end - 90 * DAY, end)),
        ("older.csv", Period(end - 120 * DAY, end - 90 * DAY)),
    ):
        (tmp_path / name).write_bytes(to_csv(mast.logged(period).rename(mast.station.channels)))
    config = write_config(
        tmp_path / "a.toml", [mast.station], notify=[url], mqtt={"results_topic": "mastwatch/results"}
    )
    listen = [program("mosquitto_sub"), "-h", "127.0.0.1", "-p", broker.port, "-t", "mastwatch/results/#", "-v"]

    with Process(listen, tmp_path / "heard") as heard, Service(config, tmp_path / "data", broker.url) as service:
        cli("import", tmp_path / "recent.csv", *service.where)
        wait_for(
            lambda: len(calls) == 2 and "mast/events" in heard.log.read_text() and "mast/day" in heard.log.read_text()
        )
        assert calls[1]["title"] == "Simulated mast: t2 or t10 is drifting"
        assert service.metric('open_events{kind="thermometer_drift"') == 1
        cli("import", tmp_path / "older.csv", *service.where)
        service.stop()
        service.start().ready()

        (event,) = service.get("stations/mast/events")
        cli("alerts", "ack", event["id"], *service.where)
        assert service.metric("open_events") == 0
        cli("alerts", "log", "new probe", "--sensor", "t10", "--swap", *service.where)
        wait_for(lambda: len(calls) > 2)
        assert [call["title"] for call in calls[2:]] == ["Simulated mast: cleared (t2 or t10 is drifting)"]
        assert service.metric("messages_rejected_total") == 0
    retained = subprocess.run(
        [*map(str, listen[:-3]), "-t", "mastwatch/results/mast/window", "-C", "1", "-W", "10"],
        capture_output=True,
        check=True,
    )
    assert json.loads(retained.stdout)["quality_reason"]
    assert "secret-path" not in service.log.read_text()


def test_a_station_that_falls_silent_raises_an_event_until_it_is_heard(broker, tmp_path):
    with Service(
        write_config(tmp_path / "a.toml", [station(alerts={"silent_after": "2s"})]), tmp_path / "data", broker.url
    ) as service:
        publish(broker.port, [("mastwatch/mast/u2", "3")])
        assert wait_for(lambda: service.get("stations/mast/events"))[0]["kind"] == "silent"
        publish(broker.port, [("mastwatch/mast/u2", "3")])
        assert wait_for(lambda: service.get("stations/mast/events")[0]["cleared"])


def test_the_rolling_window_ends_at_the_newest_timely_sample(broker, tmp_path):
    mast = Simulator()
    with Service(write_config(tmp_path / "a.toml", [mast.station]), tmp_path / "data", broker.url) as service:
        end = now() // SECOND * SECOND
        frame = mast.samples(Period(end - 15 * MINUTE, end))
        ahead = {"time": time.time() + 7200, "u10": 3}
        for payload in (ahead, list(records(mast.station, frame))):
            publish(broker.port, [("mastwatch/simulated", payload)])
        window = wait_for(
            lambda: (window := service.get("stations/simulated/live")["window"]) and window["u10_mean"] and window
        )
    assert window["u10_mean"] == approx(frame["u10"].tail(600).mean())
