"""A record that comes a year late, into ten years of history, as a window ends."""

import json
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.speed import masts, shifted
from benchmarks.speed.figure import Figure
from mastwatch.compute.model.timeline import DAY, HOUR, MINUTE, SECOND, Period, to_text
from mastwatch.engine.monitor import Monitor, now
from mastwatch.ingest.mqtt.publisher import records
from mastwatch.ingest.simulator import LOGGER_INTERVAL, Simulator
from mastwatch.storage.combining import Incoming
from mastwatch.storage.folder import DataFolder
from tests.support.rig import Mosquitto, Service, publish, wait_for, write_config

_YEAR, _WINDOW = 365 * DAY, 10 * MINUTE


def late_record(folder: Path) -> Iterator[Figure]:
    mast, until, shift = masts.mast(), now() // DAY * DAY - 12 * HOUR, folder / "shift"
    with Monitor(DataFolder(folder / "data"), [mast]) as monitor:
        logged = Simulator().logged(Period(until - 10 * _YEAR, until)).select("time", *masts.CHANNELS)
        monitor.add_samples(mast.id, Incoming(logged, LOGGER_INTERVAL))
        monitor.refresh(mast.id)

    def send(period: Period) -> None:
        publish(broker.port, [("mastwatch/mast", json.dumps(list(records(mast, masts.samples(period)))))])

    def delays(end: int, *, late: bool) -> tuple[float, float]:
        """Seconds from sending a window's last sample until the live view has it, and until the window is stored."""
        shifted.set_clock(shift, end // SECOND - 15)
        send(Period(end - _WINDOW, end - SECOND))
        time.sleep(14)
        if late:
            send(Period(end - _YEAR - SECOND, end - _YEAR))
        time.sleep(1)  # Its revision is then under way.
        started = time.monotonic()
        send(Period(end - SECOND, end))
        wait_for(lambda: service.get("stations/mast/live")["window"]["time"] == to_text(end))
        live = time.monotonic() - started
        wait_for(lambda: service.get("stations/mast")["latest_window"]["time"] == to_text(end))
        return live, time.monotonic() - started

    shifted.set_clock(shift, until // SECOND)
    launcher = shifted.launcher(shift)
    config = write_config(folder / "mastwatch.toml", [mast])
    with Mosquitto(folder) as broker, Service(config, folder / "data", broker.url, launcher=launcher) as service:
        usual, held = delays(until + _WINDOW, late=False), delays(until + 2 * _WINDOW, late=True)
    for what, without, beside in zip(("the live view", "the stored window"), usual, held, strict=True):
        basis = f"{beside:.1f} against {without:.1f} s"
        yield Figure(f"A record a year late, in ten years: delay to {what} [s]", beside - without, "<", 2, basis)
