"""Real brokers, services and browsers as child processes on loopback, for the benchmarks and the tests."""

import getpass
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self, TypeVar

import httpx
import paho.mqtt.client as paho
import polars as pl
from playwright.sync_api import Browser, Page, sync_playwright

from mastwatch.compute.model.station import Station

_T = TypeVar("_T")
MASTWATCH = (sys.executable, "-P", "-m", "mastwatch")


def patched(code):
    """A way to start Mastwatch after running `code`."""
    return sys.executable, "-P", "-c", f"{code}\nfrom mastwatch.cli import main\nmain()"


def program(name: str) -> str | None:
    return shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")


def free_port() -> int:
    """Below the ports that the system hands to clients, so that nothing else takes it."""
    while True:
        with (
            suppress(OSError),
            socket.create_server(("127.0.0.1", port := 10_000 + int.from_bytes(os.urandom(2)) % 20_000)),
        ):
            return port


def wait_for(condition: Callable[[], _T], seconds: float = 60) -> _T:
    """The first true value of `condition`, for which a refused connection counts as false."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError, ConnectionError):
            if value := condition():
                return value
        time.sleep(0.05)
    raise TimeoutError(f"Still not so after {seconds} s")


def listening(port: int) -> bool:
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
        return True
    return False


def peak_memory(pid: int) -> float:
    """The most MiB that a running process has had resident. The kernel's count at its exit includes its parent's."""
    match = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(match[1]) / 1024 if match else 0


class Process:
    def __init__(self, command: Sequence[object], log: Path, **options: Any) -> None:
        self.command, self.log, self._options = list(map(str, command)), log, options
        self.child: subprocess.Popen[bytes] | None = None

    def start(self) -> Self:
        with self.log.open("ab") as log:
            self.child = subprocess.Popen(
                self.command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, **self._options
            )
        return self

    @property
    def pid(self) -> int:
        assert self.child
        return self.child.pid

    def stop(self, how: int = signal.SIGTERM) -> int | None:
        if not self.child:
            return None
        self.child.send_signal(how)
        try:
            return self.child.wait(30)
        finally:
            self.child.kill()

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.stop()


class Mosquitto(Process):
    """With a deep queue that outlives a restart."""

    def __init__(self, folder: Path, extra: str = "allow_anonymous true") -> None:
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        settings = folder / "mosquitto.conf"
        settings.write_text(
            f"user {getpass.getuser()}\npersistence true\npersistence_location {folder}/\nmax_queued_messages 0\n"
            f"set_tcp_nodelay true\nlistener {self.port} 127.0.0.1\n{extra}\n"
        )
        super().__init__([program("mosquitto"), "-c", settings], folder / "mosquitto.log")

    def start(self) -> Self:
        super().start()
        wait_for(lambda: listening(self.port))
        return self


@contextmanager
def publisher(port: int) -> Iterator[paho.Client]:
    """It connects again by itself, and sends again what the broker has not accepted."""
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)  # type: ignore[attr-defined]
    client.max_inflight_messages_set(100)
    client.reconnect_delay_set(1, 1)
    client.connect("127.0.0.1", port)
    client.loop_start()
    try:
        wait_for(client.is_connected)
        yield client
    finally:
        client.disconnect()
        client.loop_stop()


def publish(port: int, messages: Iterable[tuple[str, object]], *, retain: bool = False) -> None:
    """Returns when the broker has accepted them all. What is not text or bytes is sent as JSON."""
    with publisher(port) as client:
        waiting = []
        for topic, payload in messages:
            waiting.append(
                client.publish(topic, payload if isinstance(payload, str | bytes) else json.dumps(payload), 1, retain)
            )
            if len(waiting) > 5000:
                waiting.pop(0).wait_for_publish(60)
        wait_for(lambda: all(message.is_published() for message in waiting))


def to_toml(value: object) -> str:
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{json.dumps(key)} = {to_toml(item)}' for key, item in value.items())}}}"
    return f"[{', '.join(map(to_toml, value))}]" if isinstance(value, list | tuple) else json.dumps(value)


def write_config(path: Path, stations: Iterable[Station], **settings: object) -> Path:
    path.write_text(
        "".join(
            f"{key} = {to_toml(value)}\n"
            for key, value in {**settings, "station": [station.settings for station in stations]}.items()
        )
    )
    return path


def mastwatch(*arguments: object, check: bool = True, **options: Any) -> subprocess.CompletedProcess[str]:
    done = subprocess.run(
        [*MASTWATCH, *map(str, arguments)], capture_output=True, text=True, check=False, timeout=900, **options
    )
    if check and done.returncode:
        raise RuntimeError(done.stderr)
    return done


class Service(Process):
    """`mastwatch run`, or with no configuration `mastwatch demo`."""

    def __init__(
        self,
        config: Path | None,
        data: Path,
        broker: str | None = None,
        *arguments: object,
        dashboard: bool = False,
        launcher: Sequence[object] = MASTWATCH,
        **options: Any,
    ) -> None:
        self.port, self.mqtt_port, self.dashboard_port, self.data = free_port(), free_port(), free_port(), data
        self.where = (*(("-c", config) if config else ()), "--data-dir", data)
        command = [*launcher, "run" if config else "demo", *self.where, "--port", self.port, *arguments]
        command += ["--mqtt", broker] if broker else ["--mqtt-port", self.mqtt_port]
        command += ["--dashboard-port", self.dashboard_port] if dashboard else ["--no-dashboard"]
        super().__init__(command, data.with_name(f"{data.name}.log"), **options)
        self.http = httpx.Client(base_url=f"http://127.0.0.1:{self.port}", timeout=120, trust_env=False)
        self.dashboard = f"http://127.0.0.1:{self.dashboard_port}"

    def __enter__(self) -> Self:
        try:
            return self.start().ready()
        except BaseException:
            self.stop(signal.SIGKILL)
            raise

    def ready(self) -> Self:
        def healthy() -> bool:
            if self.child and self.child.poll() is not None:
                raise RuntimeError(self.log.read_text())
            return self.http.get("/healthz").is_success

        wait_for(healthy, 300)  # The demo derives its history first, beside the other tests.
        if "--dashboard-port" in self.command:
            wait_for(lambda: listening(self.dashboard_port))
        return self

    def get(self, path: str, **query: str) -> Any:
        return self.http.get(f"/api/v1/{path}", params=query).raise_for_status().json()

    def table(self, station: str, name: str, **query: str) -> pl.DataFrame:
        return pl.read_parquet(
            self.http.get(f"/api/v1/stations/{station}/{name}", params={"format": "parquet", **query}).content
        )

    def metric(self, start: str) -> float:
        """The sum of the series whose lines begin so, after `mastwatch_`."""
        lines = self.http.get("/metrics").text.splitlines()
        return sum(float(line.rpartition(" ")[2]) for line in lines if line.startswith(f"mastwatch_{start}"))


@contextmanager
def browser() -> Iterator[Browser]:
    with sync_playwright() as driver:
        flags = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
        chromium = driver.chromium.launch(executable_path=program("chromium"), args=flags)
        try:
            yield chromium
        finally:
            chromium.close()


def open_page(page: Page, url: str) -> None:
    """Returns when Streamlit has run its script and every chart has been drawn."""
    page.goto(url)
    wait_until_drawn(page)


def wait_until_drawn(page: Page, containing: str = "", *, in_view: bool = False) -> None:
    drawn = """([text, inView]) =>
        document.querySelector('[data-test-script-state="notRunning"] :is(.mw-heading, .mw-note)')
        && document.body.textContent.includes(text) && !document.querySelector('[data-testid="stSkeleton"]')
        && [...document.querySelectorAll('[data-part="chart"]')].every(caption =>
            caption.closest('[data-testid="stVerticalBlock"]').querySelector('.main-svg')
            || (inView && caption.getBoundingClientRect().top > innerHeight))"""
    page.wait_for_function(drawn, arg=[containing, in_view], timeout=90_000, polling=50)
