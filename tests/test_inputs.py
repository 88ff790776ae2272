"""Awkward files and messages, each in a folder of `inputs` with its right values.

The files there are invented; a case with `file` reads a real one. With no `station.toml`, `init --from` writes it, and
only a position left at zero is filled in. A case may `accept` a `message` that names the cause in place of its values.
"""

import math
import re
import tomllib
from pathlib import Path

import polars as pl
import pytest
from pytest import approx

import mastwatch
from mastwatch.compute.model.timeline import SECOND
from mastwatch.engine.monitor import Monitor, now
from mastwatch.ingest.mqtt.batch import Message
from mastwatch.ingest.mqtt.decoder import Decoder
from mastwatch.ingest.mqtt.topics import Router
from mastwatch.storage.folder import DataFolder

CASES = sorted(path.parent for path in Path(__file__).parent.glob("inputs/*/expected.toml"))
CONFIG = Path("mastwatch.toml")
WITH_A_KEY = {
    "rtl433-two-devices": {"[station.sensors]": "select = { id = 118 }\n[station.sensors]"},
    "tempest-two-types": {"[station.sensors]": 'select = { type = "obs_air" }\n[station.sensors]'},
    "several-stations": {"[station.sensors]": 'select = { station = "mast" }\n[station.sensors]'},
    "twelve-hours-unmarked": {"clock = { ": "clock = { twelve_hour = true, "},
    "headerless": {"height = 10": "height = 10, field = 2", "height = 2": "height = 2, field = 3"},
    "misspelt-clock-field": {"mesured_at": "measured_at"},
    "units-in-file": {"height = 10": 'height = 10, unit = "km/h"'},
    "sea-level-pressure": {'"air_pressure"': '"sea_level_pressure"'},
    "cr10x-mixed-array": {
        'quantity = "other", field = "5"': 'quantity = "wind_speed", height = 3, field = "5"',
        'quantity = "other", field = "7"': 'quantity = "air_temperature", height = 2, field = "7"',
    },
}
ONLY_A_MESSAGE = {
    *WITH_A_KEY,
    "ambiguous-dates",
    "dwd-old-hourly-zone",
    "rows-outrun-header",
    "uptime-stamps",
    "year-2000-stamps",
}
"""All the others must give their values."""


class Run:
    def __init__(self, case, cli, request, edits):
        self.cli, self.expected = cli, tomllib.loads((case / "expected.toml").read_text())
        real = self.expected.get("file")
        self.file = request.getfixturevalue("data") / real if real else next(case.glob("input.*"), None)
        self.said = self._configure(case, edits)
        if not CONFIG.exists():
            return
        self.station = mastwatch.load_station(CONFIG)
        if self.file:
            self.said += cli("import", self.file, status=None) + cli.errors
        else:
            self._send(case / "messages.txt")

    def _configure(self, case, edits):
        said = ""
        if (case / "station.toml").exists():
            text = (case / "station.toml").read_text()
        else:
            text = self.cli("init", "--from", self.file, "-o", "-", status=None)
            said = self.cli.errors + "".join(re.findall("# CHECK.*", text))
            if not text:
                return said
            for key, value in zip(
                ("latitude", "longitude", "elevation"), self.expected.get("position", (45.8, 16, 120)), strict=True
            ):
                text = re.sub(rf"{key} = 0(\.0)? ", f"{key} = {value} ", text)
        for old, new in edits.items():
            assert old in text
            text = text.replace(old, new)
        CONFIG.write_text(text)
        return said

    def _send(self, messages):
        lines, first = messages.read_text().split("\n")[:-1], now() - 20 * SECOND
        decoder = Decoder(Router([self.station]))
        with Monitor(DataFolder(Path("mastwatch-data")), [self.station]) as monitor:
            for number, (topic, _, payload) in enumerate(line.partition("\t") for line in lines):
                monitor.accept(batch := decoder.decode([Message(topic, payload.encode(), first + number * SECOND)]))
                self.said += " ".join(f"{rejection.reason} {rejection.detail}" for rejection in batch.rejections)
            self.said += " ".join(monitor[self.station.id].warnings.values())

    def _sensors(self, wanted):
        found = [
            sensor
            for sensor in self.station.sensors.values()
            if sensor.quantity == wanted["quantity"]
            and sensor.role != "check"
            and sensor.height == approx(wanted.get("height", sensor.height), abs=0.02)
        ]
        assert found, wanted
        return found

    def _table(self, name):
        with mastwatch.connect(CONFIG, data_dir="mastwatch-data") as site:
            return site.table(name)

    def check_values(self):
        windows = self._table("windows") if self.file else None
        if "windows" in self.expected:
            assert (
                windows.filter(pl.any_horizontal(pl.col("^.*_mean$").is_not_null())).height == self.expected["windows"]
            )
        for wanted in self.expected.get("values", ()):
            row = windows.row(by_predicate=pl.col("time") == wanted["time"], named=True)
            for sensor in self._sensors(wanted):
                for part in wanted.keys() & {"mean", "gust"}:
                    right = None if math.isnan(wanted[part]) else approx(wanted[part], abs=wanted.get("within", 0.05))
                    assert row[f"{sensor.id}_{part}"] == right, wanted
        for column, (low, high) in self.expected.get("limits", {}).items():
            assert windows[column].drop_nulls().is_between(low, high).all()
        for wanted in self.expected.get("samples", ()):
            for sensor in self._sensors(wanted):
                rows = self._table("samples").drop_nulls(sensor.id)
                assert rows[sensor.id].to_list() == approx(wanted["readings"], abs=0.05)
                assert rows["time"].to_list() == wanted.get("times", rows["time"].to_list())


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_it_is_read_right_or_the_cause_is_named(case, cli, request):
    run = Run(case, cli, request, {})
    if case.name in ONLY_A_MESSAGE:
        assert re.search(run.expected["message"], run.said, re.IGNORECASE), run.said
    else:
        run.check_values()


@pytest.mark.parametrize("name", WITH_A_KEY)
def test_the_setting_that_a_message_asks_for_gives_the_values(name, cli, request):
    run = Run(CASES[0].with_name(name), cli, request, WITH_A_KEY[name])
    if name == "sea-level-pressure":
        # It is brought down to the station where it is used, and nothing is flagged.
        assert run._table("windows")["p_flag"].unique().to_list() == [1]
        assert "sea level" not in run.said
    else:
        run.check_values()
