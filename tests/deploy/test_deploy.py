"""The files in deploy/, run by the real programs with only their paths and ports changed."""

import getpass
import json
import re
import ssl
import subprocess
import sys
from functools import partial
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import httpx
import pytest
import trustme

from mastwatch.compute.model.timeline import DAY, HOUR, SECOND, Period
from mastwatch.ingest.mqtt.publisher import records
from mastwatch.ingest.simulator import Simulator, simulated_station
from tests.support import station
from tests.support.rig import Process, Service, browser, free_port, listening, program, publish, wait_for, write_config
from tests.support.site import mast, messages, weather

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def adapted(name, folder, changes):
    text = (DEPLOY / name).read_text()
    for old, new in changes.items():
        text = text.replace(old, str(new))
    (folder / name).write_text(text)
    return folder / name


def run(name, *arguments, check=True):
    done = subprocess.run(
        [program(name), *map(str, arguments)], capture_output=True, text=True, timeout=60, check=False
    )
    assert not (check and done.returncode), done.stdout + done.stderr
    return done


@pytest.fixture
def authority(tmp_path):
    authority = trustme.CA()
    certificate = authority.issue_cert("127.0.0.1")
    (tmp_path / "certs").mkdir()
    certificate.cert_chain_pems[0].write_to_path(tmp_path / "certs/server.crt")
    certificate.private_key_pem.write_to_path(tmp_path / "certs/server.key")
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    return tmp_path / "ca.pem"


def test_mosquitto_lets_each_logger_write_only_its_own_station(needs, tmp_path, authority):
    needs("mosquitto", "mosquitto_pub")
    local, secure = free_port(), free_port()
    adapted("mosquitto.acl", tmp_path, {})
    changes = {
        "/etc/mosquitto": tmp_path,
        "1883": local,
        "8883": f"{secure} 127.0.0.1",
        "persistence true": f"persistence true\nuser {getpass.getuser()}",
    }
    (tmp_path / "passwords").touch()
    for user in ("mastwatch", "north"):
        run("mosquitto_passwd", "-b", tmp_path / "passwords", user, "password")
    config = write_config(
        tmp_path / "a.toml",
        [station(id="north"), station(id="south")],
        mqtt={"username": "mastwatch", "password": "password"},
    )
    with (
        Process(
            [program("mosquitto"), "-c", adapted("mosquitto.conf", tmp_path, changes)], tmp_path / "log", cwd=tmp_path
        ),
        Service(config, tmp_path / "data", f"mqtt://127.0.0.1:{local}") as service,
    ):
        logger = ("-h", "127.0.0.1", "-p", secure, "--cafile", authority, "-q", 1, "-m", '{"u2": 3}')
        assert run("mosquitto_pub", *logger, "-t", "mastwatch/north", check=False).returncode
        for name in ("south", "north"):
            run("mosquitto_pub", *logger, "-u", "north", "-P", "password", "-t", f"mastwatch/{name}")
        wait_for(lambda: service.get("stations/north/samples"))
        assert service.get("stations/south/samples") == []


def test_the_rules_fire_on_what_they_should(needs):
    needs("promtool")
    run("promtool", "test", "rules", Path(__file__).with_name("alerts.test.yml"))


def test_an_alert_goes_from_the_service_through_prometheus_and_alertmanager_to_a_webhook(needs, site, tmp_path):
    needs("promtool", "prometheus-alertmanager")
    site.load(weather(6))
    site.files()[0].unlink()
    received = []

    class Webhook(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(self.rfile.read(int(self.headers["Content-Length"])).decode())
            self.send_response(200)
            self.end_headers()

    with Service(site.config, site.data) as service, HTTPServer(("127.0.0.1", 0), Webhook) as webhook:
        used = set(re.findall(r"mastwatch_\w+", adapted("alerts.yml", tmp_path, {}).read_text()))
        assert used <= set(re.findall(r"# TYPE (\w+)", service.http.get("/metrics").text))
        port, webhook.timeout = free_port(), 0.1
        scraping = adapted("prometheus.yml", tmp_path, {":8470": f":{service.port}", ":9093": f":{port}", "15s": "1s"})
        routing = adapted("alertmanager.yml", tmp_path, {"9099": webhook.server_port, "30s": "1s"})
        alertmanager = [program("prometheus-alertmanager"), f"--config.file={routing}", "--cluster.listen-address="]
        alertmanager += [f"--web.listen-address=127.0.0.1:{port}", f"--storage.path={tmp_path}/silences"]
        prometheus = [program("prometheus"), f"--config.file={scraping}", "--rules.alert.resend-delay=1s"]
        prometheus += [f"--web.listen-address=127.0.0.1:{free_port()}", f"--storage.tsdb.path={tmp_path}/tsdb"]
        with Process(alertmanager, tmp_path / "log"), Process(prometheus, tmp_path / "log"):
            assert wait_for(lambda: webhook.handle_request() or "A file of m is damaged" in "".join(received))


@pytest.mark.long
def test_every_query_of_the_grafana_dashboard_has_an_answer_in_prometheus(needs, tmp_path):
    """Grafana itself is not run."""
    needs("promtool")
    board = json.loads((DEPLOY / "grafana.json").read_text())
    queries = [target["expr"] for panel in board["panels"] for target in panel["targets"]]
    queries += re.findall(r"label_values\((\w+), station\)", json.dumps(board["templating"]))
    north = simulated_station("north", rolling_every="1s")
    with Service(write_config(tmp_path / "a.toml", [north]), tmp_path / "data") as service:
        noon = 1_750_000_000 * SECOND // DAY * DAY + 11 * HOUR
        rows = list(records(north, Simulator(north).samples(Period(noon, noon + HOUR))))
        publish(service.mqtt_port, [("mastwatch/north", rows)])
        port = free_port()
        adapted("alerts.yml", tmp_path, {})
        changes = {":8470": f":{service.port}", ":9093": f":{free_port()}", "15s": "1s"}
        prometheus = [program("prometheus"), f"--config.file={adapted('prometheus.yml', tmp_path, changes)}"]
        prometheus += [f"--web.listen-address=127.0.0.1:{port}", f"--storage.tsdb.path={tmp_path}/tsdb"]

        def answer(query):
            query = query.replace("$station", "north").replace("$__rate_interval", "1m")
            reply = httpx.get(f"http://127.0.0.1:{port}/api/v1/query", params={"query": query}, trust_env=False)
            return reply.is_success and reply.json()["data"]["result"]

        with Process(prometheus, tmp_path / "log"):
            assert len(queries) == 15
            for query in queries:
                assert {item["metric"]["station"] for item in wait_for(partial(answer, query))} == {"north"}


@pytest.mark.long
def test_nginx_puts_tls_and_a_login_before_the_dashboard(needs, tmp_path, authority):
    needs("nginx", "chromium")
    port = free_port()
    (tmp_path / "mastwatch.passwords").write_text("observer:{PLAIN}password\n")
    with Service(write_config(tmp_path / "a.toml", [mast()]), tmp_path / "data", dashboard=True) as service:
        publish(service.mqtt_port, messages(weather(6)))
        site = adapted(
            "nginx.conf", tmp_path, {"/etc/nginx": tmp_path, "443": f"127.0.0.1:{port}", "8501": service.dashboard_port}
        )
        temporary = "".join(
            f"{kind}_temp_path {tmp_path}/{kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        )
        main = (
            f"daemon off; master_process off; pid {tmp_path}/pid; "
            f"events {{}} http {{ access_log off; {temporary} include {site}; }}"
        )
        (tmp_path / "main.conf").write_text(main)
        with (
            Process([program("nginx"), "-e", "stderr", "-c", tmp_path / "main.conf"], tmp_path / "log"),
            browser() as chromium,
        ):
            wait_for(lambda: listening(port))
            url, trust = f"https://127.0.0.1:{port}", ssl.create_default_context(cafile=authority)
            assert [
                httpx.get(url, verify=trust, auth=login, trust_env=False).status_code
                for login in (None, ("observer", "wrong"))
            ] == [401, 401]
            page = chromium.new_page(
                ignore_https_errors=True, http_credentials={"username": "observer", "password": "password"}
            )
            wait_for(lambda: service.get("stations/m")["latest_window"])
            page.goto(f"{url}/sensors")
            page.get_by_text("To make changes, give your own token").wait_for()
            assert not page.get_by_text("Log work").count()


def test_systemd_accepts_the_units(needs, tmp_path):
    needs("systemd-analyze")
    units = [
        adapted(path.name, tmp_path, {"/opt/mastwatch": sys.prefix})
        for path in DEPLOY.glob("mastwatch*.[st]*")
        if path.suffix != ".toml"
    ]
    assert len(units) == 3
    assert str(tmp_path) not in run("systemd-analyze", "verify", *units).stderr
