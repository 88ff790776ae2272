"""The base of all settings, and the kinds of value that they share."""

import difflib
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, time
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, PlainSerializer, model_validator

from mastwatch.compute.model.timeline import DAY, HOUR, MINUTE, SECOND

_DURATIONS = {"d": DAY, "h": HOUR, "min": MINUTE, "s": SECOND, "ms": SECOND // 1000}
COMPASS = ("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW")


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest of `known`, or else lists them."""
    names = {name.casefold(): name for name in known}
    if close := difflib.get_close_matches(word.casefold(), names, n=1):
        return f"Did you mean {names[close[0]]!r}?"
    listed = ", ".join(list(names.values())[:30])
    return f"Choose from: {listed}{', …' if len(names) > 30 else '.'}"


class Settings(BaseModel):
    """An unchangeable table of the configuration, which refuses keys that it does not know."""

    model_config = ConfigDict(defer_build=True, frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys_only(cls, table: Any) -> Any:
        if isinstance(table, dict):
            for key in sorted(table.keys() - cls.model_fields.keys()):
                raise ValueError(f"unknown key {key!r}. {suggestion(key, cls.model_fields)}")
        return table


def parse_duration(text: object) -> int:
    """Return the microseconds in a duration such as `10min`."""
    match = re.fullmatch(r"\s*(\d{1,6}(?:\.\d+)?)\s*(ms|s|min|h|d)\s*", str(text))
    if not match or float(match[1]) * _DURATIONS[match[2]] < 1000:
        raise ValueError(f'{text!r} is not a duration. Write it like "1s", "10min", "1h" or "1d".')
    return round(float(match[1]) * _DURATIONS[match[2]])


def format_duration(duration: int) -> str:
    whole = (f"{duration // size}{unit}" for unit, size in _DURATIONS.items() if duration % size == 0)
    return next(whole, f"{duration / 1000}ms")


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggestion(name, sorted(available_timezones()))
        raise ValueError(f"{name!r} is not an IANA time zone. {hint}") from None
    return name


def check_identifier(name: str) -> str:
    if not re.fullmatch(r"\w[\w-]{0,63}", name):
        raise ValueError(f"{name!r} cannot be an id. Use up to 64 letters, digits, '_' and '-'.")
    return name


def _topic_filter(topic: str) -> str:
    if not re.fullmatch(r"((\+|[^/+#]*)/)*(\+|#|[^/+#]*)", topic) or not topic:
        raise ValueError(
            f"{topic!r} is not an MQTT topic filter. '+' stands for one whole level, and '#' for all the last."
        )
    return topic


def parse_bearing(value: object) -> float:
    """Return the degrees from north, from a number or a compass point such as `SSW` or `south-west`."""
    letters = re.sub(r"orth|outh|ast|est|[ _-]", "", str(value).lower()).upper()
    with suppress(ValueError):
        bearing = COMPASS.index(letters) * 22.5 if letters in COMPASS else float(str(value))
        if 0 <= bearing <= 360:
            return bearing
    raise ValueError(f"{value!r} is not a bearing. Write degrees from 0 to 360, or a point such as south or SW.")


def _with_time(value: object) -> object:
    return datetime.combine(value, time()) if type(value) is date else value


def _named_or_numbered(column: object) -> object:
    return str(column) if type(column) is int else column


def listed(value: object) -> object:
    return [value] if isinstance(value, str | int | float) else value


FieldName = Annotated[str, BeforeValidator(_named_or_numbered)]
"""A column or key. A number is a column's position, counting from 1."""
Duration = Annotated[int, BeforeValidator(parse_duration), PlainSerializer(format_duration)]
Bearing = Annotated[float, BeforeValidator(parse_bearing)]
Zone = Annotated[str, AfterValidator(_zone)]
Identifier = Annotated[str, AfterValidator(check_identifier)]
TopicFilter = Annotated[str, AfterValidator(_topic_filter)]
Moment = Annotated[
    datetime,
    BeforeValidator(_with_time),
    AfterValidator(lambda moment: moment if moment.tzinfo else moment.replace(tzinfo=UTC)),
]
