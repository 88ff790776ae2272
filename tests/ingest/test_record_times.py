"""A record gets the same time from a file as from a message."""

import json

import polars as pl
import pytest

from mastwatch.compute.model.timeline import instants
from mastwatch.ingest.mqtt.batch import Message
from mastwatch.ingest.mqtt.decoder import Decoder
from mastwatch.ingest.mqtt.topics import Router
from tests.support import at, station
from tests.support.records import read

BERLIN = station(
    {"u": {"quantity": "wind_speed", "height": 2}}, interval="30min", window="1h", clock={"timezone": "Europe/Berlin"}
)
CASES = {
    "midnight on the old date": (
        ["06-01 23:00", "06-01 23:30", "06-01 00:00", "06-02 00:30"],
        ["06-01T21:00", "06-01T21:30", "06-01T22:00", "06-01T22:30"],
    ),
    "a skipped hour": (["03-31 01:30", "03-31 02:30", "03-31 03:00"], ["03-31T00:30", "03-31T01:00"]),
    "a repeated hour": (
        ["10-27 02:00", "10-27 02:30", "10-27 02:00", "10-27 02:30", "10-27 03:00"],
        ["10-27T00:00", "10-27T00:30", "10-27T01:00", "10-27T01:30", "10-27T02:00"],
    ),
    "a day sent again": (
        ["05-31 23:30", "06-01 00:00", "06-01 15:00", "06-01 00:00"],
        ["05-31T21:30", "05-31T22:00", "06-01T13:00"],
    ),
}


def decode(stamps, received="2025-01-01T00:00"):
    payloads = (json.dumps({"time": f"2024-{stamp}", "u": 3.0}).encode() for stamp in stamps)
    return Decoder(Router([BERLIN])).decode(Message("mastwatch/mast", payload, at(received)) for payload in payloads)


@pytest.mark.parametrize(("stamps", "expected"), CASES.values(), ids=CASES)
def test_files_and_messages_agree(tmp_path, stamps, expected):
    pl.DataFrame({"time": [f"2024-{stamp}" for stamp in stamps], "u": 3}).write_csv(tmp_path / "a.csv")
    from_file, from_messages = instants(read(BERLIN, tmp_path / "a.csv")), instants(decode(stamps).readings())
    assert from_file.tolist() == sorted(set(from_messages)) == [at(f"2024-{time}") for time in expected]


def test_a_message_that_is_repaired_or_refused_says_so():
    assert "taken as 24:00" in decode(CASES["midnight on the old date"][0]).notices["mast", "midnight"]
    (refusal,) = decode(["03-31 02:30"]).rejections
    assert (refusal.reason, "does not exist in Europe/Berlin" in refusal.detail) == ("bad_time", True)


def test_no_midnight_is_moved_into_the_future():
    batch = decode(["06-01 15:00", "06-01 00:00"], received="2024-06-01T13:01")
    assert instants(batch.readings())[-1] == at("2024-05-31T22:00")
