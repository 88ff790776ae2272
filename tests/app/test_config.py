import pytest

from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.settings import parse_bearing
from mastwatch.config.file import read_config
from mastwatch.config.model import reveal

GOOD = (
    '[[station]]\nid = "a"\nname = "Süd"\nlatitude = 45\nlongitude = 16\n[station.sensors]\nu = { quantity = '
    '"wind_speed", height = 10 }\n'
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_is_read(tmp_path, caplog, encoding):
    (path := tmp_path / "a.toml").write_bytes(GOOD.replace("\n", "\r\n").encode(encoding))
    assert read_config(path).station[0].name == "Süd"
    assert ("line 3, is not UTF-8" in caplog.text) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("latitude", "lattitude", r"station\[1\]: unknown key 'lattitude'. Did you mean 'latitude'\?"),
        ("height", "hieght", r"station\[1\].sensors.u: unknown key 'hieght'. Did you mean 'height'\?"),
        (", height = 10", "", "sensors.u: wind_speed needs a height. Add one"),
        ("wind_speed", "windspeed", "Did you mean 'wind_speed'"),
        ("= 10", '= 10, unit = "km/hh"', "Did you mean 'km/h'"),
        ("= 45", "= 95", "latitude: it should be less than or equal to 90"),
        ("= 45", "= 45,5", "not valid TOML.*line 4"),
        ("longitude = 16\n", "", "longitude is missing"),
        ('"a"', '"../a"', "cannot be an id"),
        ("= 16", '= 16\ntimezone = "Europe/Zagrab"', "Did you mean 'Europe/Zagreb'"),
        ("= 16", '= 16\ninterval = "1h"', 'Set window to "1h"'),
        ("= 16", '= 16\ntopics = ["a/#/b"]', "not an MQTT topic filter"),
        ("= 16", "= 16\nslopes = { basis = { angle = 1, aspect = 1 } }", "two columns named 'et0_basis'"),
        ("10 }\n", '10 }\nnotify = ["json://a"]', "notify stands within a station. Move it to the top"),
        ("10 }\n", "10 }\nslopes = { a = { angle = 1, aspect = 1 } }", "slopes stands among the sensors"),
        ("= 16", '= 16\nslopes = { a = { angle = 1, aspect = "up" } }', "'up' is not a bearing"),
        ("[[station]]", "[station]", "two brackets"),
        ("[[station]]", '[http]\nhost = "0.0.0.0"\n[[station]]', "Set read_token, or public"),
        ("[[station]]", '[dashboard]\nhost = "0.0.0.0"\n[[station]]', "proxy with a login"),
        ("[[station]]", GOOD + "[[station]]", "two stations have the id"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_remedy(tmp_path, old, new, message):
    (path := tmp_path / "a.toml").write_text(GOOD.replace(old, new))
    with pytest.raises(MastwatchError, match=f"a.toml.*{message}"):
        read_config(path)


def test_secrets_come_from_the_environment_or_a_file_and_are_not_shown(tmp_path, monkeypatch):
    monkeypatch.setenv("A_SECRET", "first")
    (tmp_path / "secret").write_text("second\n")
    (path := tmp_path / "a.toml").write_text(f'notify = ["env:A_SECRET", "file:secret", "third", "env:ABSENT"]\n{GOOD}')
    config = read_config(path)
    assert list(map(reveal, config.notify[:3])) == ["first", "second", "third"]
    assert "third" not in repr(config)
    with pytest.raises(MastwatchError, match="env:ABSENT is empty"):
        reveal(config.notify[3])


@pytest.mark.parametrize(("text", "degrees"), [("south", 180), ("North-West", 315), ("ene", 67.5), ("90", 90), (0, 0)])
def test_a_bearing_is_degrees_or_a_point_of_the_compass(text, degrees):
    assert parse_bearing(text) == degrees
