"""The demo: two simulated masts and four ordinary stations with their history, streaming through a real broker."""

import asyncio
import socket
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import aiomqtt
import numpy as np
import typer
from pydantic import SecretStr

from mastwatch.cli import options
from mastwatch.cli.output import progress_bars, remark
from mastwatch.client import own
from mastwatch.compute.arrays import FloatArray, IntArray
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.timeline import DAY, HOUR, SECOND, Period
from mastwatch.config.model import Config
from mastwatch.engine.monitor import Monitor, now
from mastwatch.engine.scheduler import Progress
from mastwatch.ingest.faults import SimulatedFault
from mastwatch.ingest.mqtt.broker import Broker
from mastwatch.ingest.mqtt.publisher import to_message
from mastwatch.ingest.simulator import LOGGER_INTERVAL, Simulator, one_level_station, simulated_station
from mastwatch.service.notify import apprise_channels
from mastwatch.service.run import Plan, serve
from mastwatch.storage.combining import Incoming
from mastwatch.storage.folder import DataFolder

_YEAR = 365 * DAY
_LONG_HISTORY = 2 * _YEAR + 60 * DAY
"""The search for breaks needs two years. Deriving them is most of the wait, so only one mast has that much."""
_SHORT_HISTORY = 130 * DAY
"""This is enough to learn a sensor's baseline before it begins to drift."""
_SIMULATING = 0.25
"""About this share of the wait goes on making the samples, and the rest on deriving their results."""


def _masts(today: int) -> dict[Simulator, int]:
    """Return the demo's simulated masts, each with the length of its history."""
    slopes = {"vineyard": {"angle": 25, "aspect": 180}, "north_face": {"angle": 25, "aspect": 0}}
    meadow = simulated_station("meadow", name="Meadow", simulated=True, rain_gauge=True, slopes=slopes)
    airfield = simulated_station(
        "airfield",
        name="Airfield",
        simulated=True,
        twin_booms=True,
        latitude=44.8,
        longitude=20.3,
        timezone="Europe/Belgrade",
    )

    def new_sheds(times: IntArray, sectors: IntArray) -> FloatArray:
        return np.where((sectors == 5) & (times > today - _YEAR), 4.0, 1.0)

    worn_bearing = SimulatedFault("gain", "u10", today - 20 * DAY, size=-0.12)
    runways = (0.01, 0.01, 0.02, 0.03, 0.2, 0.3, 0.02, 0.01)
    return {
        Simulator(meadow, seed=1, growth=new_sheds): _LONG_HISTORY,
        Simulator(airfield, seed=2, roughness=runways, faults=(worn_bearing,)): _SHORT_HISTORY,
        **dict.fromkeys(_farms(today), _SHORT_HISTORY),
    }


def _farms(today: int) -> Iterator[Simulator]:
    """Yield ordinary stations that share their weather. Only its neighbours can show that one is drifting."""
    warm_thermometer = SimulatedFault("offset", "t2", today - 35 * DAY, size=1.5)
    for number, name in enumerate(("Orchard", "Dairy", "Hop garden", "Vineyard"), 1):
        place = {"latitude": 46.3 + 0.05 * number, "longitude": 13.4 + 0.1 * (number % 2)}
        station = one_level_station(name.lower().replace(" ", "-"), name=name, simulated=True, **place)
        yield Simulator(station, seed=3, locality=number, faults=(warm_thermometer,) if number == 1 else ())


def _load_history(monitor: Monitor, until: int, mast: Simulator, length: int, progress: Progress) -> None:
    """Store a simulated history: 10-minute records, and then an hour at 1 Hz."""
    name, switch = mast.station.id, (until - HOUR) // LOGGER_INTERVAL * LOGGER_INTERVAL
    if (start := monitor[name].arrivals.newest or until - length) < switch - LOGGER_INTERVAL:
        for first in range(start, switch, _YEAR):
            year = Period(first, min(first + _YEAR, switch))
            monitor.add_samples(name, Incoming(mast.logged(year), LOGGER_INTERVAL))
            progress(_SIMULATING * (year.end - start) / (switch - start))
    monitor.add_samples(name, Incoming(mast.samples(Period(switch, until)), SECOND))
    monitor.refresh(name, lambda derived: progress(_SIMULATING + (1 - _SIMULATING) * derived))


async def _stream(masts: list[Simulator], since: int, broker: Broker) -> None:
    async with aiomqtt.Client(broker.host, broker.port) as client:
        while True:
            if (until := now() // SECOND * SECOND) > since:
                for mast in masts:
                    # After the machine has slept, only the last hour is made up.
                    samples = mast.samples(Period(max(since, until - HOUR), until))
                    await client.publish(*to_message(mast.station, samples), qos=1)
                since = until
            await asyncio.sleep(1 - now() % SECOND / SECOND)


def _usual_or_any(port: int) -> int:
    with suppress(OSError), socket.create_server(("127.0.0.1", port)):
        return port
    return 0


def demo_command(
    port: options.HttpPort = None,
    dashboard_port: options.DashboardPort = None,
    mqtt_port: options.MqttPort = None,
    no_dashboard: options.NoDashboard = False,
    data_dir: Annotated[
        Path | None, typer.Option(help="Keep the simulated data here. By default it is removed at the end.")
    ] = None,
    notify: Annotated[
        str | None, typer.Option(metavar="URL", help="Send the drift alert here, as `notify` would.")
    ] = None,
) -> None:
    """In the simulation, sheds have been built south-west of the first mast.

    The second mast has two booms, and one of its cup anemometers is failing. Of four one-level stations, one has a
    thermometer that drifts against the others. If a default port is taken, the demo uses another.
    """
    started = now() // SECOND * SECOND
    masts = _masts(started // DAY * DAY)
    config = Config(station=tuple(mast.station for mast in masts), notify=(SecretStr(notify),) if notify else ())
    apprise_channels(config)  # A mistake in the URL should not wait for the history.
    asked = {"http": port, "dashboard": dashboard_port, "mqtt": mqtt_port}
    free = {name: _usual_or_any(getattr(config, name).port) for name, number in asked.items() if number is None}
    config = options.with_ports(config, **asked | free)
    with TemporaryDirectory(prefix="mastwatch-demo-") as scratch:
        folder = DataFolder((data_dir or Path(scratch)).resolve())
        if not all(station.get("simulated") for station in folder.remembered_stations()):
            raise MastwatchError(
                f"{folder.root} holds a real station, and simulated data must not join it. Name another folder."
            )
        remark("All data in this demo are simulated.")
        with (
            own(folder, config.station) as monitor,
            progress_bars(*(f"Simulating the history of {mast.station.id}" for mast in masts)) as bars,
            ThreadPoolExecutor() as pool,
        ):
            list(pool.map(partial(_load_history, monitor, started), masts, masts.values(), bars))
        serve(
            Plan(
                config,
                folder,
                config.station,
                None,
                dashboard=not no_dashboard,
                companion=partial(_stream, list(masts), started),
            )
        )
