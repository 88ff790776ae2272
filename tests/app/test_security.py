import resource
import subprocess

import psutil
import pytest
import trustme

from tests.support import station
from tests.support.rig import Mosquitto, Service, program, publish, wait_for, write_config

NOTE = {"kind": "maintenance", "note": "cleaned"}


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def test_everything_listens_on_loopback_and_changes_need_the_token(tmp_path):
    with Service(write_config(tmp_path / "a.toml", [station()]), tmp_path / "data", dashboard=True) as service:
        family = [parent := psutil.Process(service.pid), *parent.children()]
        assert [
            connection.laddr.ip
            for process in family
            for connection in process.net_connections()
            if connection.status == "LISTEN"
        ] == ["127.0.0.1"] * 3
        token = service.data / "token"
        assert token.stat().st_mode & 0o077 == 0
        for route in (
            "stations/mast/journal",
            "stations/mast/samples",
            "stations/mast/refresh",
            "stations/mast/reprocess",
            "backup",
        ):
            assert [
                service.http.post(f"/api/v1/{route}", json=NOTE, headers=given).status_code
                for given in ({}, bearer("wrong"))
            ] == [401, 401]
        assert service.http.post(
            "/api/v1/stations/mast/journal", json=NOTE, headers=bearer(token.read_text().strip())
        ).is_success
        assert service.get("stations/mast/reports/health")["maintenance"][0]["note"] == "cleaned"
        assert service.http.get("/api/v1/stations", headers={"Host": "rebound.example"}).status_code == 401
        for path, code in (
            ("stations/x/windows", 404),
            ("stations/mast/recent", 404),
            ('stations/mast/windows?columns=time" FROM facts--', 400),
            ("stations/mast/days?from=';", 400),
        ):
            assert service.http.get(f"/api/v1/{path}").status_code == code


def test_a_read_token_guards_every_route_and_allows_no_change(tmp_path):
    service = Service(write_config(tmp_path / "a.toml", [station()], http={"read_token": "reader"}), tmp_path / "data")
    with service:
        for route in ("/metrics", "/api/v1/stations", "/api/v1/stations/mast/live", "/api/v1/stations/mast/samples"):
            assert [
                service.http.get(route, headers=given).status_code for given in ({}, bearer("wrong"), bearer("reader"))
            ] == [401, 401, 200]
        assert service.http.get("/metrics", auth=("anyone", "reader")).is_success
        assert service.http.get("/healthz").json() == {"status": "ok"}
        assert (
            service.http.post("/api/v1/stations/mast/journal", json=NOTE, headers=bearer("reader")).status_code == 401
        )


def test_input_past_each_limit_is_refused_under_a_cap_on_memory(broker, tmp_path):
    with Service(write_config(tmp_path / "a.toml", [station()]), tmp_path / "data", broker.url) as service:
        publish(broker.port, [("mastwatch/mast/u2", "3")])
        wait_for(lambda: service.get("stations/mast/samples"))
        cap = psutil.Process(service.pid).memory_info().data + 400 * 2**20
        resource.prlimit(service.pid, resource.RLIMIT_DATA, (cap, cap))
        publish(
            broker.port,
            [("mastwatch/mast", payload) for payload in (b"[" * 2**20, b'{"a":' * 200_000, b" " * 20 * 2**20)],
        )
        wait_for(lambda: service.metric('messages_rejected_total{reason="oversized"}') == 3)
        token = bearer((service.data / "token").read_text().strip())
        for route, size in (("journal", 2**17), ("samples?interval=1s", 33 * 2**20)):
            assert (
                service.http.post(f"/api/v1/stations/mast/{route}", content=bytes(size), headers=token).status_code
                == 413
            )
        assert service.http.get("/healthz").is_success


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        ({}, None),
        ({"password": "wrong-secret"}, "Check mqtt.username"),
        ({"ca_file": "other.pem"}, "certificate verify failed"),
        ({"cert_file": None}, "Cannot connect"),
    ],
)
def test_mqtt_over_tls_with_a_password_and_a_client_certificate(needs, tmp_path, monkeypatch, change, problem):
    needs("mosquitto")
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")
    for name in ("server", "client"):
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / f"{name}.pem")
    subprocess.run(
        [program("mosquitto_passwd"), "-b", "-c", tmp_path / "passwords", "mastwatch", "right-secret"], check=True
    )
    files = {"cafile": "ca.pem", "certfile": "server.pem", "keyfile": "server.pem", "password_file": "passwords"}
    monkeypatch.setenv("BROKER_PASSWORD", "right-secret")

    with Mosquitto(
        tmp_path, "require_certificate true\n" + "".join(f"{key} {tmp_path / name}\n" for key, name in files.items())
    ) as broker:
        mqtt = {
            "username": "mastwatch",
            "password": "env:BROKER_PASSWORD",
            "ca_file": "ca.pem",
            "cert_file": "client.pem",
            **change,
        }
        config = write_config(
            tmp_path / "a.toml", [station()], mqtt={key: value for key, value in mqtt.items() if value}
        )
        service = Service(config, tmp_path / "data", broker.url.replace("mqtt", "mqtts")).start()
        try:
            wait_for(lambda: (problem or "ok") in service.http.get("/healthz").json()["broker"].replace("broker", ""))
            shown = "".join(service.http.get(route).text for route in ("/healthz", "/metrics", "/api/v1/stations"))
        finally:
            service.stop()
    assert "secret" not in shown + service.log.read_text() + (service.data / "stations.json").read_text()
