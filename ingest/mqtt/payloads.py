"""Payload formats. Each is recognised by its shape, and decoded to records, which map field names to values."""

import json
import re
from collections.abc import Iterator
from itertools import accumulate, islice
from typing import Any
from urllib.parse import parse_qsl

from mastwatch.ingest.mqtt.record import MOST_RECORDS, PROBLEM, SERIES, TIME, UNITS, PayloadError, Record
from mastwatch.ingest.mqtt.sentences import is_sentence, sentences

LARGEST_PAYLOAD = 1024 * 1024
DEEPEST_NESTING = 32
MOST_LINE_FIELDS, LONGEST_NAME = 100_000, 512
"""These limits bound the work, since a name or a header that is written once can apply to many values."""

_JSON_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_UNESCAPED = r"(?:[^\\ ,=]|\\.)++"
_LINE_FIELD = re.compile(rf'({_UNESCAPED})=("(?:[^"\\]|\\.)*+"|[^ ,"]++)')
_LINE = re.compile(rf"(?P<series>(?:[^\\ ]|\\.)++) ++(?P<fields>(?:{_LINE_FIELD.pattern},?)+)(?: ++(?P<time>-?\d++))?")
_SERIES_PART, _TAG = re.compile(r"(?:[^\\,]|\\.)++"), re.compile(rf"({_UNESCAPED})=(.*)")
_FORM = re.compile(r"[^&\s=,]++=[^&\s]*+(?:&[^&\s=]++(?:=[^&\n]*+)?)++&?")
_SENML_RELATIVE = 2**28
"""SenML times below this count from now (RFC 8428, section 4.5.3)."""
_SENML_VERSION = 10
"""The version of RFC 8428. A pack of a later version must not be used (section 4.4)."""


def parse_payload(payload: bytes, received: float) -> list[Record]:
    """Return the records in a payload that arrived at `received`, in Unix seconds. A bare value is named `value`."""
    if len(payload) > LARGEST_PAYLOAD:
        raise PayloadError(
            "oversized", f"{len(payload):,} bytes, over the limit of {LARGEST_PAYLOAD:,}. Send fewer records at once"
        )
    try:
        text = payload.decode().strip("\ufeff\0 \t\r\n")
        if not text.startswith(("{", "[")):
            return _few(_from_text(text))
        if text.count("{") + text.count("[") > DEEPEST_NESTING:
            _refuse_deep(text)
        return _few(_from_json(json.loads(text), received))
    except PayloadError:
        raise
    except (KeyError, TypeError, AttributeError, OverflowError) as error:
        raise PayloadError(
            "malformed", f"not laid out as its format requires ({type(error).__name__}: {error})"
        ) from None
    except ValueError as error:
        raise PayloadError("malformed", f"not a number, JSON or line protocol in UTF-8: {error}") from None


def _from_text(text: str) -> Iterator[Record]:
    if is_sentence(text):
        return sentences(text)
    if _FORM.fullmatch(text):
        return iter([_form(text)])
    return _line_protocol(text) if "=" in text else iter([{"value": text}])


def _refuse_deep(text: str) -> None:
    brackets = re.findall(r"[][{}]", _JSON_STRING.sub("", text))
    if any(depth > DEEPEST_NESTING for depth in accumulate(1 if bracket in "[{" else -1 for bracket in brackets)):
        raise PayloadError("oversized", f"nested deeper than the limit of {DEEPEST_NESTING} levels")


def _few(records: Iterator[Record]) -> list[Record]:
    if len(taken := list(islice(records, MOST_RECORDS + 1))) > MOST_RECORDS:
        raise PayloadError("oversized", f"more than the limit of {MOST_RECORDS:,} records. Send fewer at once")
    return taken


def _short(name: str) -> str:
    if len(name) > LONGEST_NAME:
        raise PayloadError("oversized", f"a name of {len(name):,} characters, over the limit of {LONGEST_NAME}")
    return name


def _from_json(document: Any, received: float) -> Iterator[Record]:
    if isinstance(document, list):
        if not all(isinstance(item, dict) for item in document):
            raise PayloadError("malformed", "a list must hold JSON objects")
        if _is_senml(document):
            yield from _senml(document, received)
        else:
            yield from (record for item in document for record in _from_json(item, received))
        return
    # Campbell's own documents spell this key both ways.
    properties = document.get("properties") or document.get("Properties")
    if "head" in document and "data" in document:
        names = [_short(field["name"]) for field in document["head"]["fields"]]
        units = {field["name"]: field.get("units") for field in document["head"]["fields"]}
        for row in document["data"]:
            yield {TIME: row["time"], UNITS: units, **dict(zip(names, row["vals"], strict=True))}
    elif isinstance(properties, dict) and "observations" in properties:
        names = list(map(_short, properties["observationNames"]))
        for time, values in properties["observations"].items():
            yield {TIME: time, **dict(zip(names, values, strict=True))}
    elif (
        "metrics" in document
        and isinstance(metrics := document["metrics"], list)
        and metrics
        and all(map(_is_metric, metrics))
    ):
        # Each can also be reached by its path in the whole batch.
        yield from ({"metrics": {str(number): metric}, **_metric(metric)} for number, metric in enumerate(metrics))
    elif "fields" in document and _is_metric(document):
        yield {**document, **_metric(document)}
    else:
        yield document


def _is_metric(item: Any) -> bool:
    return isinstance(item, dict) and isinstance(item.get("fields"), dict) and isinstance(item.get("name"), str)


def _metric(metric: Record) -> Record:
    """Parse a metric of Telegraf. A value is named `field` and `name.field`, and a tag keeps its own name."""
    name, tags = _short(metric["name"]), metric.get("tags")
    fields = {prefix + key: value for key, value in metric["fields"].items() for prefix in ("", f"{name}.")}
    tags = tags if isinstance(tags, dict) else {}
    return {**tags, **fields, TIME: metric.get("timestamp"), SERIES: (name, tags)}


def _form(text: str) -> Record:
    """Parse a form of an Ecowitt or Wunderground gateway. Its `dateutc` is in UTC, or is the word "now"."""
    record: Record = dict(parse_qsl(text, keep_blank_values=True, max_num_fields=MOST_LINE_FIELDS))
    if "dateutc" in record:
        record[TIME] = record["dateutc"] = None if record["dateutc"] == "now" else f"{record['dateutc']}Z"
    return record


def _is_senml(pack: list[Record]) -> bool:
    """Recognise SenML. Its first records may have only base fields, and then the first name decides."""
    for entry in pack:
        if "bn" in entry or "bt" in entry or isinstance(entry.get("n"), str):
            return True
        if not entry.keys() <= {"bu", "bv", "bs", "bver"}:
            break
    return False


def _senml(pack: list[Record], received: float) -> Iterator[Record]:
    """Parse SenML.

    A base field holds from its record on. A value gets its full name, its own name and their last part.
    """
    base: Record = {"bn": "", "bt": 0, "bv": 0, "bu": ""}
    for entry in pack:
        if entry.get("bver", _SENML_VERSION) > _SENML_VERSION:
            raise PayloadError("malformed", f"SenML version {entry['bver']} is later than {_SENML_VERSION}")
        for label in (label for label in entry if label.endswith("_")):
            raise PayloadError("malformed", f"the SenML field {label[:64]!r} must be understood, and is unknown")
        base |= {key: entry[key] for key in base if key in entry}
        if "v" in entry:
            time, name = base["bt"] + entry.get("t", 0), _short(_short(base["bn"]) + entry.get("n", ""))
            value = entry["v"] + base["bv"] if base["bv"] else entry["v"]
            names = dict.fromkeys((name, entry.get("n", name), name.replace("/", ":").rpartition(":")[2]), value)
            units = dict.fromkeys(names, entry.get("u", base["bu"]))
            yield {**names, UNITS: units, TIME: time if time >= _SENML_RELATIVE else received + time if time else None}


def _line_protocol(text: str) -> Iterator[Record]:
    """Parse InfluxDB's line protocol.

    A value is named `field`, `measurement.field` and `measurement,tag=value.field`, and a tag keeps its own name.
    """
    if text.count("=") > MOST_LINE_FIELDS:
        raise PayloadError("oversized", f"more than the limit of {MOST_LINE_FIELDS:,} fields. Send fewer at once")
    for line in map(str.strip, text.split("\n")):
        if not line or line.startswith("#"):
            continue
        if not (match := _LINE.fullmatch(line)):
            yield {PROBLEM: PayloadError("malformed", f"not a number, JSON or line protocol: {line[:60]!r}")}
            continue
        series = _short(_unescaped(match["series"]))
        name, *pairs = _SERIES_PART.findall(match["series"]) or [""]
        tags = {_unescaped(tag[1]): _unescaped(tag[2]) for tag in map(_TAG.fullmatch, pairs) if tag}
        prefixes = ("", f"{_unescaped(name)}.", f"{series}.")
        record: Record = {**tags, TIME: match["time"] and int(match["time"]), SERIES: (_unescaped(name), tags)}
        for key, value in _LINE_FIELD.findall(match["fields"]):
            key, is_integer = _unescaped(key), value.endswith(("i", "u")) and value[-2:-1].isdigit()
            for prefix in prefixes:
                record[prefix + key] = value[:-1] if is_integer else value
        yield record


def _unescaped(text: str) -> str:
    return re.sub(r"\\([ ,=])", r"\1", text) if "\\" in text else text
