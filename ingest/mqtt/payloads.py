"""Payload formats. Each is told by its shape, and becomes records: mappings from field names to values."""

import json
import re
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

LARGEST_PAYLOAD = 1024 * 1024
DEEPEST_NESTING = 32
TIME = "\0time"
"""Where a format with a place of its own for the time puts it. No field can have this name."""

Record = dict[str, Any]

_JSON_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_UNESCAPED = r"(?:[^\\ ,=]|\\.)++"
_LINE_FIELD = re.compile(rf'({_UNESCAPED})=("(?:[^"\\]|\\.)*+"|[^ ,"]++)')
_LINE = re.compile(rf"(?P<series>(?:[^\\ ]|\\.)++) ++(?P<fields>(?:{_LINE_FIELD.pattern},?)+)(?: ++(?P<time>-?\d++))?")
_SENML_RELATIVE = 2**28
"""SenML times below this count from now (RFC 8428, section 4.5.3)."""


class PayloadError(ValueError):
    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


def parse_payload(payload: bytes, received: float) -> list[Record]:
    """The records in a payload that arrived at `received`, in Unix seconds. A bare value is named `value`."""
    if len(payload) > LARGEST_PAYLOAD:
        raise PayloadError(
            "oversized", f"{len(payload):,} bytes, over the limit of {LARGEST_PAYLOAD:,}. Send fewer records at once"
        )
    try:
        text = payload.decode().strip("\ufeff\0 \t\r\n")
        if not text.startswith(("{", "[")):
            return list(_line_protocol(text)) if "=" in text else [{"value": text}]
        if text.count("{") + text.count("[") > DEEPEST_NESTING:
            _refuse_deep(text)
        return _from_json(json.loads(text), received)
    except PayloadError:
        raise
    except (KeyError, TypeError, AttributeError, OverflowError) as error:
        raise PayloadError(
            "malformed", f"not laid out as its format requires ({type(error).__name__}: {error})"
        ) from None
    except ValueError as error:
        raise PayloadError("malformed", f"not a number, JSON or line protocol in UTF-8: {error}") from None


def _refuse_deep(text: str) -> None:
    brackets = re.findall(r"[][{}]", _JSON_STRING.sub("", text))
    if any(depth > DEEPEST_NESTING for depth in accumulate(1 if bracket in "[{" else -1 for bracket in brackets)):
        raise PayloadError("oversized", f"nested deeper than the limit of {DEEPEST_NESTING} levels")


def _from_json(document: Any, received: float) -> list[Record]:
    if isinstance(document, list):
        if not all(isinstance(item, dict) for item in document):
            raise PayloadError("malformed", "a list must hold JSON objects")
        if document and ("bn" in document[0] or "bt" in document[0] or isinstance(document[0].get("n"), str)):
            return list(_senml(document, received))
        return [record for item in document for record in _from_json(item, received)]
    if "head" in document and "data" in document:
        names = [field["name"] for field in document["head"]["fields"]]
        return [{TIME: row["time"], **dict(zip(names, row["vals"], strict=True))} for row in document["data"]]
    # Campbell's own documents spell this key both ways.
    properties = document.get("properties") or document.get("Properties")
    if isinstance(properties, dict) and "observations" in properties:
        names = properties["observationNames"]
        return [
            {TIME: time, **dict(zip(names, values, strict=True))} for time, values in properties["observations"].items()
        ]
    return [document]


def _senml(pack: list[Record], received: float) -> Iterator[Record]:
    """A base field holds from its record on. A value goes by its full name, its own name and their last part."""
    base: Record = {"bn": "", "bt": 0, "bv": 0}
    for entry in pack:
        base |= {key: entry[key] for key in base if key in entry}
        if "v" in entry:
            time, name = base["bt"] + entry.get("t", 0), base["bn"] + entry.get("n", "")
            value = entry["v"] + base["bv"] if base["bv"] else entry["v"]
            names = dict.fromkeys((name, entry.get("n", name), re.split("[:/]", name)[-1]), value)
            yield {**names, TIME: time if time >= _SENML_RELATIVE else received + time if time else None}


def _line_protocol(text: str) -> Iterator[Record]:
    """InfluxDB's. A value goes by `field`, `measurement.field` and `measurement,tag=value.field`."""
    for line in map(str.strip, text.split("\n")):
        if not line or line.startswith("#"):
            continue
        if not (match := _LINE.fullmatch(line)):
            raise ValueError(f"cannot read the line {line[:60]!r}")
        series = _unescaped(match["series"])
        record: Record = {TIME: match["time"] and int(match["time"])}
        for key, value in _LINE_FIELD.findall(match["fields"]):
            names = (prefix + _unescaped(key) for prefix in ("", f"{series.partition(',')[0]}.", f"{series}."))
            record |= dict.fromkeys(names, re.sub(r"(?<=\d)[iu]$", "", value))
        yield record


def _unescaped(text: str) -> str:
    return re.sub(r"\\([ ,=])", r"\1", text)


def flatten(record: Record, prefix: str = "") -> Record:
    """Each value under its dotted path, in lower case. Items of a list go by their number."""
    flat: Record = {}
    for key, value in record.items():
        path = f"{prefix}{key}".strip().casefold()
        if isinstance(value, dict | list):
            flat |= flatten(
                value if isinstance(value, dict) else {str(n): item for n, item in enumerate(value)}, f"{path}."
            )
        flat[path] = value["value"] if isinstance(value, dict) and "value" in value else value
    return flat
