"""Write a first configuration as text, with a mark on each guess."""

import json
import re
from collections.abc import Mapping

from mastwatch.compute.model.settings import format_duration
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import SECOND
from mastwatch.ingest.files.guess import FileGuess, Guess

MARK = "# CHECK"
HEADING = """\
# Mastwatch's configuration. Lines marked CHECK hold a guess: look at each.

# Where alerts go. Try it with `mastwatch alerts test`.
# notify = ["json://127.0.0.1:9000/hook"]

# Without a broker's URL, `mastwatch run` starts a broker of its own on 127.0.0.1:1883.
# [mqtt]
# url = "mqtt://127.0.0.1:1883"
"""
_STATION = """
[[station]]
id = {id}  # Its MQTT messages go to mastwatch/{name}, and on mastwatch/{name}/<sensor>.
{place}
interval = {interval}
window = {window}  # the averaging period
wind_heights = [2, 10, 50, 100]  # to estimate the wind for
# slopes = {{ vineyard = {{ angle = 20, aspect = "south" }} }}  # to give ET0 for
# watch = ["logger/*.dat"]  # files to follow as they grow
{missing}{select}clock = {clock}

# A sensor's id is its key in a message or its column in a file, unless `field` names another.
# Units are m/s, degrees from north, degC, %, hPa and W/m2, unless `unit` names another.
[station.sensors]
{sensors}
"""


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        pairs = (
            f"{key if re.fullmatch('[a-z_]+', key) else _toml(key)} = {_toml(item)}" for key, item in value.items()
        )
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, float) and value.is_integer() and value:
        value = int(value)
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _line(guess: Guess) -> str:
    return _toml(guess.settings) + _remark("; ".join(guess.warnings.values()))


def _remark(warning: str) -> str:
    """Format a comment as one line, even if it quotes a file."""
    return f"  {MARK} {''.join(letter if letter.isprintable() else ' ' for letter in warning)}" if warning else ""


def station_table(name: str, place: Guess, guess: FileGuess) -> str:
    sensors = [f"{identifier} = {_line(sensor)}" for identifier, sensor in guess.sensors.items()]
    if guess.unused:
        sensors.append(f"# Columns left out: {_toml(guess.unused)}")
    markers = [*Station.model_fields["missing"].default, *guess.markers]
    return _STATION.format(
        id=_toml(name),
        name=name,
        place="\n".join(
            f"{key} = {_toml(value)}{_remark(place.warnings.get(key, ''))}" for key, value in place.settings.items()
        ),
        select=f"select = {_line(guess.select)}\n" if guess.select.settings else "",
        interval=_toml(format_duration(guess.interval or SECOND))
        + f"  {'#' if guess.interval else MARK} the time between records",
        window=_toml(format_duration(guess.window)),
        missing=f"missing = {_toml(markers)}\n" if guess.markers else "",
        clock=_line(guess.clock),
        sensors="\n".join(sensors),
    )
