"""The device filter: which records are a station's own, where several devices share a topic or a file."""

import json
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache

from mastwatch.ingest.numbers import PLAIN_NUMBER

_DEVICE_FIELD = re.compile(
    r"(stations?|site|device|dev|logger|sensor|node|sender)(id|name|code|no|eui)?"
    r"|stn|id|model|type|serial(number|no)?|sn|mac|passkey|address|host|channel|location|source"
)
_LONGEST_EXACT_NUMBER = 15
"""A float64 holds this many digits. Longer ids are compared as text."""
_REMEMBERED, _MOST_FIELDS = 4, 200

Sender = tuple[tuple[str, str], ...]


def is_selected(found: object, wanted: Iterable[object]) -> bool:
    """Return whether a value is among those of `select`. 118, 118.0 and " 118" are equal, whatever the case."""
    return _comparable(found) in map(_comparable, wanted)


def _comparable(value: object) -> str | float:
    text = str(value).strip().casefold()
    return (
        float(text) if len(text) <= _LONGEST_EXACT_NUMBER and text != "nan" and PLAIN_NUMBER.fullmatch(text) else text
    )


def names_a_device(field: str) -> bool:
    """Return whether a field's name says that it tells devices apart."""
    return bool(_DEVICE_FIELD.fullmatch(re.sub(r"[\W_]", "", field[:32].casefold())))


def select_advice(field: str, value: str) -> str:
    return f"Say which is this station's, as with select = {{ {json.dumps(field)} = {json.dumps(value)} }}."


@lru_cache(32)
def _device_fields(names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(filter(names_a_device, names))


class AlternationDetector:
    """Notices devices that alternate on one channel. A replaced device, or a message counter, never comes back."""

    def __init__(self) -> None:
        self._senders: dict[str, list[Sender]] = {}
        """By channel, the last few, with the latest last."""

    def note(self, record: Mapping[str, object], readings: Iterable[tuple[str, float]]) -> str | None:
        """Return a sentence, if the record's sender has come back after another."""
        if len(record) > _MOST_FIELDS or not (names := _device_fields(tuple(record))):
            return None
        sender, found = tuple((name, str(record[name])[:40]) for name in names), None
        for channel, _ in readings:
            earlier = self._senders.setdefault(channel, [])
            if earlier[-1:] == [sender]:
                continue
            if sender in earlier:
                found = _sentence(channel, sender, earlier[-1])
            earlier[:] = [*(known for known in earlier if known != sender), sender][-_REMEMBERED:]
        return found


def _sentence(channel: str, sender: Sender, other: Sender) -> str:
    first, second = ([field for field in own if field not in rest] for own, rest in ((sender, other), (other, sender)))
    described = (", ".join(f"{name} {value}" for name, value in fields) or "no name" for fields in (first, second))
    name, value = (first or second)[-1]
    return (
        f"{channel} gets readings from several devices in turn: {'; and '.join(described)}. All are being stored. "
        f"{select_advice(name, value)}"
    )
