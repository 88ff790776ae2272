import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mastwatch.compute.model.timeline import DAY, HOUR, SECOND
from mastwatch.ingest.mqtt.batch import REASONS, Message
from mastwatch.ingest.mqtt.decoder import Decoder
from mastwatch.ingest.mqtt.topics import Router
from tests.support import BASIC, START, at, station

NOW, UNIX, ISO = START + 5 * SECOND, START // SECOND, "2024-06-01T00:00:00"
MAST = station(
    BASIC | {"rh": {"quantity": "relative_humidity", "field": "BME280.Humidity", "topic": "esp/+/humidity/state"}},
    topics=["cs/v1/#"],
)
FORMS = [
    {"time": f"{ISO}Z", "u2": 2.5, "u10": 3},
    [{"time": UNIX, "u2": "2.5"}, {"time": UNIX * 1000, "U10": 3, "t2": None}],
    {"dateTime": f"{UNIX}.0", "u2": "2.5", "u10": "3", "usUnits": "17"},
    {
        "head": {"fields": [{"name": "u2"}, {"name": "u10"}, {"name": "t2"}]},
        "data": [{"time": ISO, "no": 7, "vals": [2.5, 3, "NAN"]}],
    },
    {"type": "Feature", "Properties": {"observationNames": ["u2", "u10"], "observations": {f"{ISO}.0Z": [2.5, 3]}}},
    [
        {"bn": "urn:dev:mac:0024:", "bt": UNIX - 2, "bv": 2, "n": "u2", "t": 2, "v": 0.5},
        {"n": "u10", "t": 2, "v": 1},
        {"n": "note", "vs": "x"},
    ],
    [{"n": "u2", "t": -5, "v": 2.5}, {"n": "u10", "t": -5, "v": 3}],
    f'# comment\nthe\\ mast,site=a\\,b u2=2.5,note="a b, \\"c\\"=d",u10=3i {UNIX}000000000\n',
]


def encoded(payload):
    return (
        payload
        if isinstance(payload, bytes)
        else (payload if isinstance(payload, str) else json.dumps(payload)).encode()
    )


def decode(*payloads, topic="mastwatch/mast", mast=MAST, retained=False, now=NOW):
    batch = Decoder(Router([mast], results="mastwatch/results")).decode(
        Message(topic, encoded(payload), now, retained) for payload in payloads
    )
    assert batch.readings().height == len(batch.rows)
    assert not any("could not be decoded" in rejection.detail for rejection in batch.rejections)
    return [row[2:] for row in batch.rows], [rejection.reason for rejection in batch.rejections]


@pytest.mark.parametrize("payload", FORMS)
def test_each_form_gives_the_same_readings(payload):
    assert decode(payload, topic="cs/v1/data/cr1000x/42/Mast/cj") == ([(START, "u2", 2.5), (START, "u10", 3)], [])


def test_a_sensor_s_topic_takes_a_bare_number_or_a_timed_one():
    assert decode("2.5", {"time": UNIX, "value": 3}, "nan", topic="mastwatch/mast/u2") == (
        [(NOW, "u2", 2.5), (START, "u2", 3)],
        [],
    )
    assert decode("55", topic="esp/shed/humidity/state") == ([(NOW, "rh", 55)], [])


def test_a_path_reaches_into_nested_json():
    assert decode({"Time": ISO, "BME280": {"Humidity": 55.5}}) == ([(START, "rh", 55.5)], [])


@pytest.mark.parametrize(
    ("payload", "topic", "reason"),
    [
        (b"{not json", "mast", "malformed"),
        (b"\xff\xfe", "mast", "malformed"),
        (b"", "mast", "malformed"),
        (b"[1, 2]", "mast", "malformed"),
        (b"7.5", "mast", "malformed"),
        (b" " * 2**20 + b"1", "mast/u2", "oversized"),
        (b"[" * 100_000, "mast", "oversized"),
        (b"1", "other", "unknown_station"),
        (b"1", "mast/u3", "unknown_sensor"),
        ({"wind": 3}, "mast", "no_known_field"),
        (b"calm", "mast/u2", "bad_value"),
        ({"time": "noon", "u2": 3}, "mast", "bad_time"),
        ({"time": "2073-01-01T00:00:00Z", "u2": 3}, "mast", "implausible_time"),
        ({"time": 12, "u2": 3}, "mast", "implausible_time"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_message_gets_its_reason(payload, topic, reason):
    assert decode(payload, topic=f"mastwatch/{topic}") == ([], [reason])


def test_the_good_part_of_a_message_is_kept():
    payload = [{"time": "1970-01-01T00:00:09", "u2": 1}, {"time": ISO, "u2": 2, "u10": "broken"}]
    assert decode(payload) == ([(START, "u2", 2)], ["implausible_time", "bad_value"])


def test_a_retained_message_is_a_sample_only_with_a_time_of_its_own():
    assert decode({"u2": 1}, {"time": ISO, "u2": 2}, retained=True) == ([(START, "u2", 2)], ["retained"])


def test_results_are_never_read_back():
    for name in ("window", "day", "rolling", "events"):
        assert decode({"u2": 1}, topic=f"mastwatch/results/mast/{name}") == ([], [])


def test_a_repeated_hour_is_resolved_by_order():
    hourly = station(interval="1h", window="1h", clock={"timezone": "Europe/Berlin", "stamp": "start"})
    first = at("2024-10-27T00:00")
    rows, _ = decode(
        *({"time": f"2024-10-27 0{hour}:00", "u2": 1} for hour in (1, 2, 2, 3)), mast=hourly, now=first + DAY
    )
    assert [row[0] for row in rows] == [first + hours * HOUR for hours in range(4)]


def test_no_subscription_lies_within_another_and_a_shard_takes_only_its_own():
    stations = [station(id="a", topics=["x/+/y", "x/1/y", "mastwatch/a/extra"]), station(id="b")]
    assert Router(stations).subscriptions() == ["mastwatch/#", "x/+/y"]
    shard = Router(stations, own=["b"])
    assert (shard.subscriptions(), shard.routes("mastwatch/a")[0].station.id) == (["mastwatch/b/#"], "a")


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from(
                ["time", "u2", "head", "data", "n", "v", "t", "bn", "bt", "bv", "properties", "observations"]
            ),
            inner,
            max_size=4,
        )
    ),
)


@st.composite
def mutated(draw):
    payload = encoded(draw(st.sampled_from(FORMS)))
    start = draw(st.integers(0, len(payload)))
    return (
        payload[:start]
        + draw(st.binary(max_size=3) | JSON.map(lambda value: json.dumps(value).encode()))
        + payload[start + draw(st.integers(0, 5)) :]
    )


@settings(max_examples=300)
@given(
    st.binary() | JSON.map(lambda value: json.dumps(value).encode()) | mutated(),
    st.sampled_from(["mastwatch/mast", "mastwatch/mast/u2"]),
)
def test_any_payload_gives_finite_readings_or_a_named_rejection(payload, topic):
    rows, reasons = decode(payload, topic=topic)
    assert set(reasons) <= set(REASONS)
    assert all(0 < time <= NOW + DAY and abs(value) < float("inf") for time, _, value in rows)


@pytest.mark.parametrize(
    ("pack", "readings", "reasons"),
    [
        ([{"bu": "m/s"}, {"n": "u2", "v": 3}], [(NOW, "u2", 3)], []),
        ([{"bver": 10, "n": "u2", "v": 3, "note": "x"}], [(NOW, "u2", 3)], []),
        ([{"n": "u2", "v": 3}, {"n": "u10", "v": 3, "scale_": 10}], [], ["malformed"]),
        ([{"bver": 99}, {"n": "u2", "v": 3}], [], ["malformed"]),
    ],
)
def test_senml_is_used_only_where_rfc_8428_allows(pack, readings, reasons):
    assert decode(pack) == (readings, reasons)


def test_a_bare_number_on_a_topic_of_two_sensors_is_neither_s():
    mast = station({name: BASIC[name] | {"topic": "sonic"} for name in ("u10", "dir10")})
    assert decode("3", {"dir10": 5, "value": 3}, topic="sonic", mast=mast) == ([(NOW, "dir10", 5)], ["malformed"])


def test_a_record_is_read_by_the_fields_of_its_own_time():
    mast = station({"u2": BASIC["u2"] | {"changes": [{"at": ISO, "field": "WS"}]}})
    records = [{"time": UNIX + second, "u2": 1, "WS": 2} for second in (0, 1)]
    assert decode(records, mast=mast)[0] == [(START, "u2", 1), (START + SECOND, "u2", 2)]


def test_the_narrowest_filter_of_a_station_has_a_topic_and_a_shard_leaves_it_to_its_owner():
    stations = [station(id="a", topics=["site/#"]), station(id="b", topics=["site/b"])]
    assert [[route.station.id for route in Router(stations).routes(f"site/{name}")] for name in "ab"] == [["a"], ["b"]]
    assert Router(stations, own=["a"]).routes("site/b") == ()
