"""The dashboard on ten simulated years: the time from broker to screen, the time to draw each page, and memory."""

import argparse
import json
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import paho.mqtt.client as paho
import psutil
from playwright.sync_api import Browser, Page, ViewportSize

from benchmarks.markdown import print_table
from mastwatch.compute.model.timeline import DAY, HOUR, SECOND, Period, to_datetime
from mastwatch.engine.monitor import Monitor, now
from mastwatch.ingest.mqtt.publisher import records
from mastwatch.ingest.simulator import LOGGER_INTERVAL, Simulator, simulated_station
from mastwatch.storage.combining import Incoming
from mastwatch.storage.folder import DataFolder
from tests.support.rig import Mosquitto, Service, browser, open_page, publisher, wait_until_drawn, write_config

MAST = Simulator(simulated_station(simulated=True, timezone="UTC"))
_SCREEN: ViewportSize = {"width": 1920, "height": 1080}
_LAST_WORDS = {
    "Sensors": "Log work",
    "Stability": "Sensible heat fluxLong",
    "Fluxes": "By month",
    "Wind": "Error by method",
    "Roughness": "Trend",
    "Evapotranspiration": "Slope and aspect",
    "Health": "History",
}


def _history(folder: DataFolder, years: int) -> int:
    until = now() // SECOND * SECOND
    switch = (until - HOUR) // LOGGER_INTERVAL * LOGGER_INTERVAL
    with Monitor(folder, [MAST.station]) as monitor:
        monitor.add_samples(
            MAST.station.id, Incoming(MAST.logged(Period(switch - years * 365 * DAY, switch)), LOGGER_INTERVAL)
        )
        monitor.add_samples(MAST.station.id, Incoming(MAST.samples(Period(switch, until)), SECOND))
        monitor.refresh(MAST.station.id)
    return until


def _stream(client: paho.Client, since: int, stop: threading.Event) -> None:
    """Each sample is published as its second ends."""
    while not stop.wait(1 - now() % SECOND / SECOND):
        if (until := now() // SECOND * SECOND) > since:
            client.publish(
                f"mastwatch/{MAST.station.id}",
                json.dumps(list(records(MAST.station, MAST.samples(Period(since, until))))),
                1,
            )
            since = until


def _delays(page: Page) -> list[float]:
    """Seconds from a sample's publication until it, or a later one, is on the page."""
    shown = "stamp => document.querySelector('.mw-aside').textContent >= stamp"
    delays = []
    for _ in range(20):
        stamp = (now() // SECOND + 1) * SECOND
        page.wait_for_function(shown, arg=f"{to_datetime(stamp):%Y-%m-%d %H:%M:%S}", polling=20)
        delays.append((now() - stamp) / SECOND)
    return delays


def _drawing(page: Page, service: Service) -> Iterator[dict[str, object]]:
    """From the click on a page's name, with no report of it cached, for the whole record and for its last 30 days."""
    open_page(page, f"{service.dashboard}/wind?period=week")  # The server imports its charts' libraries once.
    for title, words in _LAST_WORDS.items():
        row: dict[str, object] = {"page": title}
        for period in ("all", "month"):
            open_page(page, f"{service.dashboard}/?period={period}")
            page.wait_for_timeout(500)
            started = time.monotonic()
            page.get_by_role("link", name=title).click()
            wait_until_drawn(page, words, in_view=True)
            row[f"{period} in view"] = time.monotonic() - started
            wait_until_drawn(page, words)
            row[period] = time.monotonic() - started
        yield row


def _least(runs: list[list[dict[str, object]]]) -> Iterator[dict[str, object]]:
    """Each cell's least value in several runs, since other work on the machine can only add to one."""
    for rows in zip(*runs, strict=True):
        yield {name: min(row[name] for row in rows) for name in rows[0]}


def _zooming(page: Page, service: Service) -> Iterator[dict[str, object]]:
    """From the end of a drag across the chart's last tenth until its finer points are drawn, again and again."""
    open_page(page, f"{service.dashboard}/sensors?period=all")
    chart = page.locator(".js-plotly-plot").first.element_handle()
    for _ in range(6):
        box, given = page.locator(".nsewdrag").last.bounding_box(), chart.evaluate("chart => chart.layout.uirevision")
        assert box
        page.mouse.move(box["x"] + 0.9 * box["width"], box["y"] + 50)
        page.mouse.down()
        page.mouse.move(box["x"] + box["width"] - 1, box["y"] + 50, steps=3)
        started = time.monotonic()
        page.mouse.up()
        is_drawn = "([chart, old]) => chart.layout.uirevision != old && chart.given.includes(chart.layout.uirevision)"
        page.wait_for_function(is_drawn, arg=[chart, given], polling=20)
        seconds = time.monotonic() - started
        first, last = map(datetime.fromisoformat, chart.evaluate("chart => chart.layout.xaxis.range"))
        yield {"days": (last - first) / timedelta(days=1), "seconds": seconds}
        page.wait_for_timeout(500)


def _network(chromium: Browser, folder: Path, count: int) -> Iterator[dict[str, object]]:
    """Seconds for the overview of so many simulated stations, each with an hour's results."""
    places = [{"latitude": 42 + number % 40 / 4, "longitude": 5 + number // 40 / 2} for number in range(count)]
    stations = [simulated_station(f"m{number}", name=f"Mast {number}", **place) for number, place in enumerate(places)]
    until = now() // HOUR * HOUR
    hour = Incoming(MAST.logged(Period(until - HOUR, until)), LOGGER_INTERVAL)
    with Monitor(DataFolder(folder / "network"), stations) as monitor:
        for station in stations:
            monitor.add_samples(station.id, hour)
        monitor.refresh_all()
    with Service(write_config(folder / "network.toml", stations), folder / "network", dashboard=True) as service:
        page = chromium.new_page(viewport=_SCREEN)
        open_page(page, service.dashboard)

        def timed(what: str, act: Callable[[], None], words: str) -> dict[str, object]:
            started = time.monotonic()
            act()
            wait_until_drawn(page, words)
            return {"what": what, "seconds": time.monotonic() - started}

        yield timed("Open", page.get_by_role("link", name="All stations").click, "need a look")
        page.get_by_role("combobox").click()
        yield timed("Next page", page.get_by_role("option", name="Page 2 of").click, "Mast 150")
        page.get_by_placeholder("Search").fill("m77")
        yield timed("Search", lambda: page.keyboard.press("Enter"), "of 11 stations")


def _memory(page: Page, service: Service, minutes: int) -> Iterator[dict[str, float]]:
    parent, tools = psutil.Process(service.pid), page.context.new_cdp_session(page)
    for minute in range(minutes + 1):
        if minute % max(minutes // 5, 1) == 0:
            tools.send("HeapProfiler.collectGarbage")
            sizes = {
                "service": parent.memory_info().rss,
                "dashboard": parent.children()[0].memory_info().rss,
                "browser": tools.send("Runtime.getHeapUsage")["usedSize"],
            }
            yield {
                "minute": minute,
                "nodes": tools.send("Memory.getDOMCounters")["nodes"],
                **{name: size / 2**20 for name, size in sizes.items()},
            }
        page.wait_for_timeout(60_000 * (minute < minutes))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, default=10)
    parser.add_argument("--minutes", type=int, default=20, help="of live refresh")
    arguments, stop = parser.parse_args(), threading.Event()
    with (
        tempfile.TemporaryDirectory() as scratch,
        Mosquitto(folder := Path(scratch)) as broker,
        publisher(broker.port) as client,
    ):
        since = _history(DataFolder(folder / "data"), arguments.years)
        config, runs = write_config(folder / "a.toml", [MAST.station]), []
        for _ in range(3):  # Each time in a new service and browser, so that nothing is cached.
            with Service(config, folder / "data", broker.url, dashboard=True) as service, browser() as chromium:
                runs.append(list(_drawing(chromium.new_page(viewport=_SCREEN), service)))
        columns = {
            "page": "Page",
            "month in view": "30 days: first screen|.1f",
            "month": "All charts|.1f",
            "all in view": "Ten years: first screen|.1f",
            "all": "All charts|.1f",
        }
        print_table("Seconds to draw a page", _least(runs), columns)
        with Service(config, folder / "data", broker.url, dashboard=True) as service, browser() as chromium:
            threading.Thread(target=_stream, args=(client, since, stop), daemon=True).start()
            page = chromium.new_page(viewport=_SCREEN)
            columns = {"days": "Days shown|,.3f", "seconds": "Seconds|.2f"}
            print_table("A zoom on Sensors", _zooming(page, service), columns)
            open_page(page, service.dashboard)
            delays = _delays(page)
            print(
                f"\nFrom publication to the screen: median {np.median(delays):.1f} s, longest {max(delays):.1f} s",
                flush=True,
            )
            columns = {
                "minute": "Minute|d",
                "service": "Service|.0f",
                "dashboard": "Streamlit|.0f",
                "browser": "Browser's heap|.1f",
                "nodes": "DOM nodes|d",
            }
            print_table("Memory [MiB] under live refresh", _memory(page, service, arguments.minutes), columns)
            stop.set()
        with browser() as chromium:
            columns = {"what": "Step", "seconds": "Seconds|.1f"}
            print_table("All stations, with 1,000", _network(chromium, folder, 1000), columns)


if __name__ == "__main__":
    main()
