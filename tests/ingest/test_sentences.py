"""Instruments' sentences, stated units, and topics that several senders share."""

import json
import random
import re
from pathlib import Path

import pytest
from pytest import approx

from mastwatch.compute.model.timeline import MINUTE, SECOND
from mastwatch.ingest.mqtt.batch import Message
from mastwatch.ingest.mqtt.decoder import Decoder
from mastwatch.ingest.mqtt.topics import Router
from tests.support import at, station

NOW = at("2025-05-14T10:20:30")
SENSORS = {
    "wind_speed": {"quantity": "wind_speed", "height": 10},
    "wind_direction": {"quantity": "wind_direction", "height": 10},
    "Ta": {"quantity": "air_temperature", "height": 2},
    "Pa": {"quantity": "air_pressure"},
}


def decode(*payloads, sensors=SENSORS, **settings):
    encoded = (payload if isinstance(payload, str) else json.dumps(payload) for payload in payloads)
    messages = [
        Message("mastwatch/mast", sentence.encode(), NOW + number * SECOND) for number, sentence in enumerate(encoded)
    ]
    return Decoder(Router([station(sensors, **settings)])).decode(messages)


def values(batch):
    return {channel: value for *_, channel, value in batch.rows}


@pytest.mark.parametrize(
    ("payload", "expected"),
    [
        ("\x02Q,229,002.74,M,00,\x0316", {"wind_speed": 2.74, "wind_direction": 229}),  # as in Gill's manual
        ("\x02Q,,000.03,M,00,\x032D", {"wind_speed": 0.03}),
        ("$IIMWV,227,R,36.0,K,A", {"wind_speed": 10, "wind_direction": 227}),
        ("$GPZDA,102030,14,05,2025,,\r\n$IIMWV,227,R,3.0,M,A", {"wind_speed": 3, "wind_direction": 227}),
        ("$IIMWV,227,R,36.0,K,V", {}),
        ("0R2,Ta=50.0F,Ua=63.0P,Pa=29.53I", {"Ta": 10, "Pa": 1000}),
        ("0r2,Ta=22.7C,Ua=55.5P,Pa=1004.7H@Fn", {"Ta": 22.7, "Pa": 1004.7}),  # as in Vaisala's manual
        ("0R2,Ta=10.0C,Pa=1.001B", {"Ta": 10, "Pa": 1001}),
        (
            '{"wind_speed": {"value": 10, "unit": "kn"}, "wind_direction": "SSW"}',
            {"wind_speed": 5.144, "wind_direction": 202.5},
        ),
        ('{"name": "a", "tags": {}, "fields": {"Ta": 3.5}, "timestamp": 1747218000}', {"Ta": 3.5}),
        ("PASSKEY=A1&dateutc=now&Ta=3.5", {"Ta": 3.5}),
    ],
)
def test_a_reading_is_brought_to_its_sensor_s_unit(payload, expected):
    batch = decode(payload)
    assert (values(batch), batch.rejections) == (approx(expected, abs=0.01), [])


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        ("$WIMWV,227.0,R,9.0,N,A*2E", "NMEA sentence .* fails its checksum"),
        ("\x02Q,229,002.75,M,00,\x0316", "Gill sentence .* fails its checksum"),
        ("$WIXDR,C,23.3,C,0", "only MWV is read"),
        ("\x02Q,229,002.74,M,0", "not a whole NMEA, Gill or Vaisala sentence"),
    ],
)
def test_a_damaged_sentence_is_set_aside(payload, cause):
    batch = decode(payload)
    assert not batch.rows
    assert re.search(cause, batch.rejections[0].detail)


def test_a_configured_unit_is_believed_and_the_contradiction_named():
    batch = decode("$IIMWV,227,R,9.0,N,A", sensors={"wind_speed": SENSORS["wind_speed"] | {"unit": "mph"}})
    assert values(batch) == {"wind_speed": 9}
    assert "in knot, but it is configured in mph" in batch.notices["mast", "unit of wind_speed"]


def test_only_senders_that_take_turns_are_named():
    def from_ids(*ids):
        return decode(*({"id": name, "Ta": 5.0} for name in ids)).notices

    assert from_ids(1, 1, 2, 2) == from_ids(*range(9)) == {}
    assert "several devices in turn" in from_ids(1, 2, 1)["mast", "senders"]


def test_select_chooses_by_a_tag_and_counts_the_rest():
    batch = decode("air,site=a Ta=1\nair,site=b Ta=2\nair,site=c Ta=3", select={"site": "b"})
    assert (values(batch), batch.unselected, batch.rejections) == ({"Ta": 2}, 2, [])


def test_a_slow_logger_s_late_stamp_stays_in_its_window():
    batch = decode(
        {"time": "2025-05-14T10:10:01Z", "Ta": 5.0}, {"time": "2025-05-14T10:19:59Z", "Ta": 5.0}, interval="10min"
    )
    assert [row[2] - at("2025-05-14T10:10") for row in batch.rows] == [0, 10 * MINUTE - SECOND]


def test_damaged_payloads_of_every_format_are_refused_for_a_named_cause():
    lines = [
        line
        for path in sorted(Path(__file__).parents[1].glob("inputs/*/messages.txt"))
        for line in path.read_text().split("\n")
    ]
    chance, pieces, damaged = (
        random.Random(0),
        ["", ",", "=", "&", '"', "*", "-", "\n", "\x03", "[", "9" * 400, "null"],
        [],
    )
    for line in filter(None, lines * 60):
        payload = line.partition("\t")[2]
        start = chance.randrange(len(payload))
        damaged.append(payload[:start] + chance.choice(pieces) + payload[start + chance.choice((0, 1, 4)) :])
    batch = decode(*damaged, clock={"field": "obs.0.0"}, select={"id": 118})
    assert batch.rows
    assert [rejection.detail for rejection in batch.rejections if "could not be decoded" in rejection.detail] == []


@pytest.mark.parametrize(
    "payload", ["m Ta=1\nnoise\nm Pa=1000", "0R2,Ta=1C\n0r2,Pa=900HAAA\n0R2,Pa=1000H", "H,Ua\n0R2,Ta=1C,Pa=1000H"]
)
def test_one_bad_line_costs_only_itself(payload):
    batch = decode(payload)
    assert (values(batch), [own.reason for own in batch.rejections]) == ({"Ta": 1, "Pa": 1000}, ["malformed"])


@pytest.mark.parametrize(
    "payload",
    [
        "air,host=a,level=2\\,5 t=1\nair,host=a,level=10 t=2",
        {
            "metrics": [
                {"name": "air", "tags": {"host": "a", "level": level}, "fields": {"t": value}}
                for level, value in (("2,5", 1), ("10", 2))
            ]
        },
    ],
)
def test_a_field_can_be_chosen_by_one_of_its_tags(payload):
    fields = {"low": "air,level=2,5.t", "high": "air,level=10.t"}
    sensors = {name: {"quantity": "air_temperature", "height": 2, "field": field} for name, field in fields.items()}
    assert values(decode(payload, sensors=sensors)) == {"low": 1, "high": 2}


def test_a_rate_of_rain_becomes_an_amount_and_an_unknown_unit_or_a_bad_status_is_named():
    gauge = {"Ri": {"quantity": "precipitation"}}
    assert values(decode("0R3,Ri=12.0M", sensors=gauge, interval="1min")) == {"Ri": 0.2}
    assert "'furlongs', which is not known" in str(decode({"Ta": {"value": 1, "unit": "furlongs"}}).notices)
    assert "status 04" in str(decode("\x02Q,229,002.74,M,04,\x0312").notices)
