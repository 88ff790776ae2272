"""A user's program for 0.1.0, which passes under that release too. It wants one of its data folders in `data`."""

import json
import socket
import subprocess
import sys
import time
from pathlib import Path

import httpx

from mastwatch import compute

COMMAND = [sys.executable, "-P", "-m", "mastwatch"]


def mastwatch(line):
    return subprocess.run([*COMMAND, *line.split()], stdout=subprocess.PIPE, text=True, check=True).stdout


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


layer = compute.solve_two_level(
    wind=(3, 4), wind_heights=(2, 10), temperature=(25, 24), temperature_heights=(2, 10), pressure=1000
)
assert f"{layer.obukhov_length:.1f} {layer.sensible_heat_flux:.0f}" == "-20.6 205"

assert json.loads(mastwatch("status --data-dir data --json"))["stations"][0]["latest_window"]["u10_mean"] > 0
assert json.loads(mastwatch("roughness --data-dir data --json"))["sectors"][0].keys() >= {"roughness_length", "low"}
event = json.loads(mastwatch("alerts list --data-dir data --all --json"))["events"][0]["id"]
mastwatch(f"alerts ack {event} --note seen --data-dir data")
for line in ("verify --json", "et0 --step month --json", "roughness --changes --json"):
    assert json.loads(mastwatch(f"{line} --data-dir data"))
assert json.loads(mastwatch("radiation at 44.8 20.3 --json"))
mastwatch("report --data-dir data -o report.html")
mastwatch("backup copy --data-dir data")
assert mastwatch("export days --data-dir copy") == mastwatch("export days --data-dir data --format csv")

rows = (
    f"2026-06-21T10:{second // 60:02}:{second % 60:02}Z,{3 + second % 2},{5 + second % 2},200,20,19"
    for second in range(1, 601)
)
Path("log.csv").write_text("\n".join(["time,u2,u10,dir10,t2,t10", *rows]))
mastwatch("init --station north")
port = free_port()
service = subprocess.Popen([*COMMAND, *f"run --no-dashboard --port {port} --mqtt-port {free_port()}".split()])
try:
    http = httpx.Client(
        base_url=f"http://127.0.0.1:{port}", timeout=60, trust_env=False, transport=httpx.HTTPTransport(retries=8)
    )

    def eventually(route, holds):
        for _ in range(600):
            if (reply := http.get(route)).is_success and holds(reply):
                return reply
            time.sleep(0.1)
        raise TimeoutError(route)

    eventually("/healthz", bool)
    mastwatch("replay log.csv --speed 0")
    gauge = 'mastwatch_wind_speed_meters_per_second{sensor="u10",station="north"} 5.5'
    eventually("/metrics", lambda reply: gauge in reply.text)
    assert http.get("/api/v1/stations/north/live").json()["window"]["stability"] == "unstable"
    assert http.get("/api/v1/stations/north/windows?columns=time,u2_mean").json()[0]["u2_mean"] == 3.5
    token = {"Authorization": f"Bearer {Path('mastwatch-data/token').read_text().strip()}"}
    entry = {"kind": "maintenance", "subject": "u2", "note": "Oiled"}
    assert http.post("/api/v1/stations/north/journal", json=entry, headers=token).is_success
    assert http.get("/api/v1/rejected", headers=token).json() == []
    mastwatch("import log.csv --dry-run --json")
    mastwatch("reprocess --from 2026-06-21")
finally:
    service.terminate()
    service.wait()
print("All is as in 0.1.0")
