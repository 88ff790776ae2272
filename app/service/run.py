"""Start the service's parts, keep them running, and stop them in order."""

import asyncio
import gc
import logging
import signal
import socket
from collections.abc import Callable, Coroutine, Iterator, Sequence
from contextlib import AsyncExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import uvicorn

from mastwatch.answers.state import ConfigurationState, Reloaded, ServiceHealth
from mastwatch.client import own
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import to_text
from mastwatch.config.composing import files_digest
from mastwatch.config.model import Config, reveal
from mastwatch.engine.monitor import Monitor
from mastwatch.ingest.mqtt.broker import Broker
from mastwatch.ingest.mqtt.decoder import Decoder
from mastwatch.ingest.mqtt.subscriber import Subscriber
from mastwatch.ingest.mqtt.topics import Router
from mastwatch.service.access import Access
from mastwatch.service.api import create_api
from mastwatch.service.background import BackgroundWork
from mastwatch.service.dashboard import run_dashboard
from mastwatch.service.intake import Intake
from mastwatch.service.metrics import Metrics
from mastwatch.service.notify import Channel, apprise_channels, mqtt_channel
from mastwatch.service.rolling import RollingWindows
from mastwatch.storage.folder import DataFolder, StorageError
from mastwatch.storage.sessions import choose_session, note_session

log = logging.getLogger(__name__)

Companion = Callable[[Broker], Coroutine[Any, Any, None]]


def _listen(host: str, port: int, flag: str) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        raise MastwatchError(
            f"Cannot listen on {host} port {port}: {error}. Choose another port with {flag}."
        ) from None


def _free_port(host: str, port: int, flag: str) -> int:
    with _listen(host, port, flag) as trial:
        return int(trial.getsockname()[1])


def _url(host: str, port: int) -> str:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://{f'[{host}]' if ':' in host else host}:{port}"


async def _end(*tasks: asyncio.Task[Any]) -> None:
    """Cancel the tasks until they end. Python 3.11's `wait_for`, which aiomqtt uses, can swallow a cancellation."""
    while running := [task for task in tasks if not task.done()]:
        for task in running:
            task.cancel()
        await asyncio.wait(running, timeout=4)


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Leave the signals to the service, which stops the other parts first."""
        yield


@dataclass(frozen=True)
class Plan:
    """The settings of one run of the service, from the configuration and the flags together."""

    config: Config
    folder: DataFolder
    stations: Sequence[Station]
    """The configured stations that this service serves."""
    broker: Broker | None
    dashboard: bool
    companion: Companion | None = None
    """A task that runs once the service is subscribed, such as the demo's simulator."""
    shard: int | None = None
    file: Path | None = None
    """The configuration's file, if it came from one."""
    read_again: Callable[[], "Plan"] | None = None


def _digest(plan: Plan) -> str | None:
    return files_digest(plan.file, plan.config.include) if plan.file else None


def serve(plan: Plan) -> None:
    config = plan.config
    if hasattr(signal, "SIGHUP"):  # Until the service can reload, the signal would end it.
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
    channels = apprise_channels(config)
    read_token = reveal(config.http.read_token) if config.http.read_token else None
    named_tokens = {name: reveal(token) for name, token in config.http.tokens.items()}
    with (
        own(plan.folder, plan.stations) as monitor,
        _listen(config.http.host, config.http.port, "--port") as listener,
        # aiomqtt needs this kind of loop, which is not the default on Windows.
        asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner,
    ):
        gc.freeze()  # What is there by now stays, and need not be searched for cycles.
        access = Access(plan.folder.token(create=True) or "", read_token, config.http.public, named_tokens)
        try:
            runner.run(_Service(plan, monitor, access, channels).run(listener))
        finally:
            plan.folder.service.unlink(missing_ok=True)
    log.info("Stopped")


class _Service:
    def __init__(self, plan: Plan, monitor: Monitor, access: Access, channels: list[Channel]) -> None:
        self._plan, self._monitor, self._access, self._channels = plan, monitor, access, channels
        self._intake = Intake(monitor, Decoder(self._router_for(plan), monitor.newest_sample))
        self._rolling = RollingWindows(monitor, is_published=bool(plan.config.mqtt.results_topic))
        self._stop, self._reload_asked, self._reloading = asyncio.Event(), asyncio.Event(), asyncio.Lock()
        self._loaded, self._digest = plan, _digest(plan)
        """The plan that was last loaded. `_plan` stays the one that the service started with."""
        self._refused: str | None = None

    def _router_for(self, plan: Plan) -> Router:
        """Build the router. An unchanged station stays the same object, so that its decoder keeps its state."""
        in_use = {name: station.configured for name, station in self._monitor.stations.items()}
        stations = [
            in_use[new.id] if new.id in in_use and in_use[new.id].settings == new.settings else new
            for new in plan.config.station
        ]
        return Router(
            stations, own=[station.id for station in plan.stations], results=self._plan.config.mqtt.results_topic
        )

    async def run(self, listener: socket.socket) -> None:
        plan, config, loop = self._plan, self._plan.config, asyncio.get_running_loop()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(self._stop.set))
            with suppress(NotImplementedError):  # This way also wakes the loop, but Windows lacks it.
                loop.add_signal_handler(number, self._stop.set)
        if hasattr(signal, "SIGHUP"):
            loop.add_signal_handler(signal.SIGHUP, self._reload_asked.set)
        dashboard_port = (
            _free_port(config.dashboard.host, config.dashboard.port, "--dashboard-port") if plan.dashboard else 0
        )
        url = _url(config.http.host, listener.getsockname()[1])

        async with AsyncExitStack() as stack:
            subscriber = self._subscriber = self._subscribe_at(plan.broker or await self._embedded_broker(stack))
            if config.mqtt.results_topic:
                self._channels.append(mqtt_channel(subscriber, config.mqtt.results_topic))
            self._monitor.scheduler.give_way = subscriber.give_way
            server = self._server(subscriber)
            self._background = BackgroundWork(
                self._monitor,
                self._intake,
                subscriber,
                self._channels,
                self._rolling,
                config,
                config.mqtt.results_topic,
                self._stop,
            )
            self._background.adopt(config)
            work = [*self._background.loops(), self._reload_on_signal()]
            if plan.dashboard:
                work.append(run_dashboard(config.dashboard, dashboard_port, url, self._access))
                log.info("Dashboard at %s", _url(config.dashboard.host, dashboard_port))
            if plan.companion:
                work.append(self._accompany(plan.companion, subscriber))

            serving, listening = asyncio.create_task(server.serve([listener])), asyncio.create_task(subscriber.run())
            others = [asyncio.create_task(coroutine) for coroutine in (*work, self._stop.wait())]
            plan.folder.write(plan.folder.service, url)
            log.info("API at %s, data in %s", url, plan.folder.root)
            done, _ = await asyncio.wait([serving, listening, *others], return_when=asyncio.FIRST_COMPLETED)

            self._stop.set()
            await _end(*others)
            async with subscriber.between_batches:
                await _end(listening)
            server.should_exit = True
            await serving
            for task in done:
                task.result()

    def _subscribe_at(self, broker: Broker) -> Subscriber:
        folder, mqtt, filters = self._plan.folder, self._plan.config.mqtt, self._intake.decoder.router.subscriptions()
        session = choose_session(folder, mqtt.client_id, self._plan.shard)
        if session.remark and self._plan.broker:
            log.warning("%s", session.remark)
        return Subscriber(
            broker,
            session.claim.client_id,
            filters,
            self._intake.receive,
            mqtt.keepalive,
            version_5=self._plan.broker is not None,
            outdated=sorted(set(folder.remember_filters(filters)).difference(filters)),
            expects_session=session.is_resumed if self._plan.broker else None,
            on_subscribed=partial(note_session, folder, session.claim),
        )

    async def _embedded_broker(self, stack: AsyncExitStack) -> Broker:
        from mastwatch.ingest.mqtt.embedded import embedded_broker  # It takes time and memory to import.

        port = self._plan.config.mqtt.port or _free_port("127.0.0.1", 0, "--mqtt-port")
        broker = await stack.enter_async_context(embedded_broker(port))
        log.info("Embedded broker at %s", broker)
        return broker

    async def _accompany(self, companion: Companion, subscriber: Subscriber) -> None:
        while subscriber.problem:  # noqa: ASYNC110
            await asyncio.sleep(0.1)
        await companion(subscriber.broker)

    def health(self) -> ServiceHealth:
        subscriber, stations = self._subscriber, self._monitor.stations
        return ServiceHealth(
            status="failing" if subscriber.problem or self._intake.problem else "ok",
            broker_url=str(subscriber.broker),
            broker=subscriber.problem or "ok",
            storage=self._intake.problem or "ok",
            failing_stations={name: station.failure for name, station in stations.items() if station.failure},
            session_lost=to_text(subscriber.sessions_lost[-1]) if subscriber.sessions_lost else None,
        )

    def configuration(self) -> ConfigurationState | None:
        if not self._loaded.file:
            return None
        path, differs = str(self._loaded.file), _digest(self._loaded) != self._digest
        return ConfigurationState(
            path=path, differs=differs, needs_restart=self._needs_restart(), refused=self._refused if differs else None
        )

    def _needs_restart(self) -> list[str]:
        started, loaded = self._plan.config, self._loaded.config
        changed = [name for name in ("mqtt", "http", "dashboard") if getattr(started, name) != getattr(loaded, name)]
        return changed + ["data_dir"] * (self._plan.folder != self._loaded.folder)

    async def reload(self) -> Reloaded:
        """Load the configuration again. If anything in it is wrong, the old one stays in force."""
        async with self._reloading:
            before = {name: station.configured for name, station in self._monitor.stations.items()}
            try:
                await asyncio.to_thread(self._adopt_new_plan)
            except MastwatchError as error:
                self._refused = str(error)
                raise MastwatchError(f"{error}\nThe service goes on with its present configuration.") from None
            filters = self._intake.decoder.router.subscriptions()
            await self._subscriber.change_filters(
                filters, sorted(set(self._plan.folder.remember_filters(filters)).difference(filters))
            )
            after = {name: station.configured for name, station in self._monitor.stations.items()}
            log.info("Reloaded %s", self._loaded.file)
            return Reloaded(
                added=[name for name in after if name not in before],
                changed=[name for name in after if name in before and after[name] is not before[name]],
                removed=[name for name in before if name not in after],
                needs_restart=self._needs_restart(),
            )

    def _adopt_new_plan(self) -> None:
        """Apply a new plan without stopping the stream. Every step that can fail comes first."""
        if not (self._plan.file and self._plan.read_again):
            raise MastwatchError("The service was started without a configuration file, so there is none to reload.")
        plan = self._plan.read_again()
        digest, router, channels = _digest(plan), self._router_for(plan), apprise_channels(plan.config)
        self._monitor.configure(plan.stations)
        self._intake.decoder.router = router
        self._channels[:] = [*channels, *(channel for channel in self._channels if not channel.recipient)]
        self._background.adopt(plan.config)
        self._loaded, self._digest, self._refused = plan, digest, None

    async def _reload_on_signal(self) -> None:
        while await self._reload_asked.wait():
            self._reload_asked.clear()
            try:
                for name in (await self.reload()).needs_restart:
                    log.warning("The change to %s takes effect only after a restart.", name)
            except (MastwatchError, StorageError) as error:
                log.error("%s", error)

    def _server(self, subscriber: Subscriber) -> uvicorn.Server:
        metrics = Metrics(self._monitor, self._intake, subscriber, self._channels, self._rolling)
        api = create_api(self._monitor, self._access, self, metrics.text)
        return _Server(
            uvicorn.Config(
                api,
                log_config=None,
                log_level="warning",
                lifespan="off",
                ws="none",
                proxy_headers=False,
                timeout_graceful_shutdown=3,
            )
        )
