"""Damage the sample inputs at random, and give them to the parsers. Only a named error may come back."""

import tomllib
from contextlib import suppress
from pathlib import Path

from mastwatch import MastwatchError
from mastwatch.config.file import validate
from mastwatch.config.writing import station_table
from mastwatch.ingest.files.guess import Guess, guess_file
from mastwatch.ingest.files.sources import find_sources
from mastwatch.ingest.mqtt.batch import Message
from mastwatch.ingest.mqtt.decoder import Decoder
from mastwatch.ingest.mqtt.topics import Router
from tests.support import at, station
from tests.support.records import read

INPUTS = Path(__file__).parents[1] / "inputs"
SAMPLES = sorted([*INPUTS.glob("*/input.*"), *INPUTS.glob("*/messages.txt")])
_PIECES = [
    b"",
    b'"',
    b",",
    b"\t",
    b"\n",
    b"\0",
    b"-",
    b".",
    b":",
    b"9" * 30,
    b"\xff",
    b" ",
    b"{",
    b"=",
    b"\\",
    b"1e999",
]


def guessed(path):
    text = station_table("mast", Guess({"latitude": 45, "longitude": 16}), guess_file(find_sources([path])[0]))
    return validate(tomllib.loads(text), path).station[0]


def station_for(sample):
    if (own := sample.with_name("station.toml")).exists():
        return validate(tomllib.loads(own.read_text()), own).station[0]
    with suppress(MastwatchError):
        return guessed(sample)
    return station()


def damaged(content, chance):
    for _ in range(chance.randint(1, 4)):
        start = chance.randrange(len(content) + 1)
        content = content[:start] + chance.choice(_PIECES) + content[start + chance.choice((0, 1, 5, 40, 10**6)) :]
    return content


def try_damaged(sample, mast, chance, folder):
    """Parse one damaged copy of a sample, and return the readings that it gives."""
    if sample.name == "messages.txt":
        lines = (line.partition(b"\t") for line in sample.read_bytes().split(b"\n")[:-1])
        messages = [Message(topic.decode(), damaged(text, chance), at("2026-01-01T00:00")) for topic, _, text in lines]
        batch = Decoder(Router([mast])).decode(messages)
        # The decoder also catches what its parsers did not expect, and says so in these words.
        assert [own for own in batch.rejections if "could not be decoded" in own.detail] == []
        return [value for *_, value in batch.rows]
    (path := folder / sample.name).write_bytes(damaged(sample.read_bytes(), chance))
    with suppress(MastwatchError):
        guessed(path)
    with suppress(MastwatchError):
        return [value for column in read(mast, path).drop("time") for value in column.drop_nulls()]
    return []
