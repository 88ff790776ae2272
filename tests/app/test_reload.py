"""Reloading the configuration of a running service, and configurations that are made of several parts."""

import json
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from mastwatch.compute.errors import MastwatchError
from mastwatch.config.file import read_config
from mastwatch.ingest.mqtt.publisher import records
from tests.support import BASIC
from tests.support.rig import Service, publish, publisher, wait_for
from tests.support.site import mast, messages, weather

WITH_BAROMETER = BASIC | {"p": {"quantity": "air_pressure"}}


def test_stations_and_sensors_are_added_changed_and_removed_and_no_message_is_lost(site, broker):
    site.configure(others=[mast(id="old")])
    record = weather(1500, p=1001.5)
    sent = [("mastwatch/m", row) for row in records(mast(WITH_BAROMETER), record)]

    def send_steadily():
        with publisher(broker.port) as client:
            for topic, row in sent[:1400]:
                client.publish(topic, json.dumps(row), qos=1).wait_for_publish(10)
                time.sleep(0.002)

    with Service(site.config, site.data, broker.url) as service, ThreadPoolExecutor() as pool:
        sending = pool.submit(send_steadily)
        site.configure(WITH_BAROMETER, others=[mast(id="new", topics=["elsewhere/new"])])
        assert "differs from the configuration in use" in site.cli("status")
        assert site.cli("reload") == "Reloaded. Added: new. Changed: m. Removed: old.\n"
        assert "differs" not in site.cli("status")
        while not sending.done():  # Each new topic changes the subscription.
            site.configure(WITH_BAROMETER, others=[mast(id="new", topics=[f"elsewhere/{time.time_ns()}"])])
            site.cli("reload")
        site.configure(WITH_BAROMETER, others=[mast(id="new", topics=["elsewhere/new"])])
        site.cli("reload")
        sending.result()
        publish(broker.port, [*sent[1400:], *messages(weather(10), "elsewhere/new")])

        wait_for(lambda: (service.table("m", "windows").height, service.table("new", "windows").height) == (1500, 10))
        windows = service.table("m", "windows")
        assert windows["u2_mean"].to_list() == record["u2"].to_list()
        assert windows["p_mean"][1400:].to_list() == [1001.5] * 100
        assert [station["id"] for station in service.get("stations")] == ["m", "new"]


def test_a_bad_file_is_refused_with_its_error_and_a_signal_reloads_a_good_one(site, broker):
    with Service(site.config, site.data, broker.url) as service:
        site.config.write_text(site.config.read_text().replace('"wind_speed"', '"wind_sped"'))
        error = site.cli("reload", status=2)
        assert "wind_sped" in error
        assert "goes on with its present configuration" in error
        assert "The last reload was refused" in site.cli("status", status=None)
        publish(broker.port, messages(weather(3)))
        wait_for(lambda: service.table("m", "windows").height == 3)

        site.configure(others=[mast(id="new")], top={"http": {"public": False, "port": 1234}})
        service.child.send_signal(signal.SIGHUP)
        wait_for(lambda: len(service.get("stations")) == 2)
        assert service.http.post("/api/v1/reload").status_code == 401


def test_without_a_service_reload_says_so(site):
    assert "No service is running" in site.cli("reload", status=2)


def write(name, text):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text)
    return Path(name)


TEMPLATE = """
include = ["stations/*.toml"]
[template.farm]
latitude = 45
longitude = 16
topics = ["farm/{id}"]
sensors.u10 = { quantity = "wind_speed", height = 10, unit = "km/h" }
sensors.t2 = { quantity = "air_temperature", height = 2 }
"""


def test_included_stations_share_a_template_and_may_depart_from_it(cli):
    write("stations/a.toml", '[[station]]\nid = "a"\ntemplate = "farm"')
    write("stations/b.toml", '[[station]]\nid = "b"\ntemplate = "farm"\nsensors.u10.height = 6\nsensors.t2 = false')
    first, second = read_config(write("main.toml", TEMPLATE)).station
    assert (first.topics, list(first.sensors), first.sensors["u10"].height) == (("farm/a",), ["u10", "t2"], 10)
    assert (second.topics, list(second.sensors)) == (("farm/b",), ["u10"])
    assert (second.sensors["u10"].height, second.sensors["u10"].unit) == (6, "km/h")


@pytest.mark.parametrize(
    ("included", "words"),
    [
        ('[[station]]\nid = "a"\ntemplate = "frm"', r"a\.toml.*no template 'frm'.*farm"),
        ('[[station]]\nid = "a"\ntemplate = "farm"\nlatitude = 95', r"(?s)a\.toml.*latitude"),
        ("[[station]\n", r"a\.toml"),
    ],
)
def test_a_mistake_in_an_included_file_names_that_file(cli, included, words):
    write("stations/a.toml", included)
    with pytest.raises(MastwatchError, match=words):
        read_config(write("main.toml", TEMPLATE))
