"""Series for charts, and the rolling window for other programs."""

import json

import pytest

from mastwatch.compute.model.timeline import SECOND
from tests.support import START, station
from tests.support.rig import Service, publish, publisher, wait_for, write_config
from tests.support.site import weather


def test_series_are_corrected_compared_and_refused_with_a_reason(site):
    frame = weather(500)
    site.load(frame.with_columns(u2=frame["u10"] / 2))
    site.cli("correct", "t2", "--from", "1990-01-01", "--offset", "1", "--reason", "bath")
    with Service(site.config, site.data) as service:
        found = service.get("stations/m/series", names="u2,u10,t2,zeta", compare="ratio")
        assert found["series"][2]["values"] == pytest.approx((frame["t2"] + 1).to_list())
        assert [amendment["reason"] for amendment in found["amendments"]] == ["bath"]
        rows = [*found["compared"]["through_time"], *found["compared"]["by_direction"]]
        assert {round(row["median"], 6) for row in rows if row["median"] is not None} == {0.5}
        outside = service.get("stations/m/series", names="u2", **{"from": "1950", "to": "1951"})
        assert outside["series"][0]["values"] == []
        for query, words in (({"names": "u1O"}, "u10"), ({"names": "u2", "compare": "ratio"}, "two to compare")):
            refusal = service.http.get("/api/v1/stations/m/series", params=query)
            assert (refusal.status_code, words in refusal.text) == (400, True)
        assert service.http.get("/api/v1/stations/m/events/12345678").status_code == 404


def test_the_rolling_window_reaches_mqtt_and_the_metrics_only_where_it_is_asked_for(broker, tmp_path):
    stations = [station(id="rolls", rolling_every="1s"), station(id="rests")]
    config, heard = write_config(tmp_path / "a.toml", stations, mqtt={"results_topic": "results"}), {}

    def blow(seconds, speed):
        rows = [{"time": START / SECOND + second, "u10": speed + second % 2} for second in seconds]
        publish(broker.port, [(f"mastwatch/{station.id}", rows) for station in stations])

    with Service(config, tmp_path / "data", broker.url) as service, publisher(broker.port) as client:
        client.on_message = lambda _client, _data, message: heard.update({message.topic: json.loads(message.payload)})
        client.subscribe("results/#")
        blow(range(1, 601), 3.5)
        blow(range(601, 901), 5.5)
        assert wait_for(lambda: heard.get("results/rolls/rolling", {}).get("u10_mean") == pytest.approx(5))
        wait_for(lambda: "results/rests/window" in heard)
        speeds = [
            service.metric(f'wind_speed_meters_per_second{{sensor="u10",station="{station.id}"') for station in stations
        ]
        assert [speed == pytest.approx(5) for speed in speeds] == [True, False]
        assert "results/rests/rolling" not in heard
