"""Who sent a record, and whether several senders are taking turns at one sensor."""

import json
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache

IDENTITY = re.compile(
    r"(stations?|site|device|dev|logger|sensor|node|sender)(id|name|code|no|eui)?"
    r"|stn|id|model|type|serial(number|no)?|sn|mac|passkey|address|host|channel|location|source"
)
"""Of a name in lower case, without spaces and punctuation."""
_REMEMBERED, _MOST_FIELDS = 4, 200

Sender = tuple[tuple[str, str], ...]


@lru_cache(32)
def _identifying(names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name for name in names if IDENTITY.fullmatch(re.sub(r"[\W_]", "", name[:32].casefold())))


class Turns:
    """A sender that is replaced, or an id that counts messages, never comes back. One that shares a topic does."""

    def __init__(self) -> None:
        self._senders: dict[str, list[Sender]] = {}
        """By channel, the last few, with the latest last."""

    def note(self, record: Mapping[str, object], readings: Iterable[tuple[str, float]]) -> str | None:
        """A sentence, if the record's sender has come back after another."""
        if len(record) > _MOST_FIELDS or not (names := _identifying(tuple(record))):
            return None
        sender, found = tuple((name, str(record[name])[:40]) for name in names), None
        for channel, _ in readings:
            earlier = self._senders.setdefault(channel, [])
            if earlier[-1:] == [sender]:
                continue
            if sender in earlier:
                found = _sentence(channel, sender, earlier[-1])
            earlier[:] = [*(one for one in earlier if one != sender), sender][-_REMEMBERED:]
        return found


def _sentence(channel: str, one: Sender, other: Sender) -> str:
    first, second = ([field for field in own if field not in rest] for own, rest in ((one, other), (other, one)))
    told = (", ".join(f"{name} {value}" for name, value in fields) or "no name" for fields in (first, second))
    name, value = (first or second)[-1]
    return (
        f"{channel} gets readings from several devices in turn: {'; and '.join(told)}. All are being stored. "
        f"Say which is this station's, as with select = {{ {json.dumps(name)} = {json.dumps(value)} }}."
    )
