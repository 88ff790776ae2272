"""The record that every payload format is decoded into, and the lookup of a station's fields in it."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from mastwatch.compute.model.station import Station

Record = dict[str, Any]
"""A mapping from the names of fields to their values."""

MOST_RECORDS = 20_000
"""The most records in one message, which bounds the work."""
TIME = "\0time"
"""The key of the time, in a format that has its own place for it. No field can have this name."""
UNITS = "\0units"
"""The key of the units by field, in a format that states them."""
SERIES = "\0series"
"""The key of the measurement's name and tags, in line protocol and Telegraf's format."""
PROBLEM = "\0problem"
"""The key of the `PayloadError` of a line that could not be read."""
NOTICE = "\0notice"
"""The key of an instrument's reason why its readings are missing."""
_BY_TAGS = re.compile(r"([^,]+),([^,=]+=.*)\.([^.]+)")
"""A path such as `measurement,tag=value.field`."""


class PayloadError(ValueError):
    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


class Paths:
    """Finds values by their dotted paths, in lower case.

    The items of a list are named by their numbers. Only the branches that lead to a wanted path are visited, so the
    work is in proportion to the record.
    """

    def __init__(self, wanted: Iterable[str]) -> None:
        self._wanted = {path.casefold() for path in wanted}
        self._ways = {path[:end] for path in self._wanted for end, letter in enumerate(path) if letter == "."}
        self._by_tags = {path: match for path in self._wanted if (match := _BY_TAGS.fullmatch(path))}

    def _chosen_by_tags(self, record: Record) -> Iterator[tuple[str, Any]]:
        """Yield the values whose paths name the record's measurement and some of its tags."""
        name, tags = record[SERIES]
        own = {f"{key}={value}".casefold() for key, value in tags.items()}
        for path, match in self._by_tags.items():
            if match[1] == name.casefold() and own.issuperset(re.split(r",(?=[^,=]+=)", match[2])):
                yield from ((path, value) for key, value in record.items() if key.casefold() == match[3])

    def find(self, record: Record, prefix: str = "") -> Record:
        has_series = self._by_tags and isinstance(record.get(SERIES), tuple)
        found: Record = dict(self._chosen_by_tags(record)) if has_series else {}
        for key, value in record.items():
            path = f"{prefix}{key}".strip().casefold()
            if path in self._ways and isinstance(value, dict | list):
                within = value if isinstance(value, dict) else {str(number): item for number, item in enumerate(value)}
                found |= self.find(within, f"{path}.")
            if path in self._wanted:
                is_wrapped = isinstance(value, dict) and "value" in value
                found[path] = value["value"] if is_wrapped else value
                if is_wrapped and (unit := value.get("unit") or value.get("units")):
                    found[f"{path}{UNITS}"] = unit
        return found


def list_of_rows(station: Station) -> list[str] | None:
    """The path of a list whose first item the settings name, with its own time. Its other items are records too."""
    match = re.match(r"(.+?)\.0\.", station.clock.fields[0])
    if not match or any(re.match(rf"{re.escape(match[1])}\.[1-9]", field) for field in station.all_fields):
        return None
    return match[1].casefold().split(".")


def each_row(record: Record, path: list[str]) -> Iterator[Record]:
    """Yield the `record` once for each item of the list at `path`, with that item as its only one."""
    key = next((key for key in record if key.casefold() == path[0]), "")
    within = record.get(key)
    if len(path) > 1 and isinstance(within, dict):
        yield from ({**record, key: row} for row in each_row(within, path[1:]))
    elif len(path) == 1 and isinstance(within, list) and len(within) > 1:
        if len(within) * len(record) > 50 * MOST_RECORDS or len(within) > MOST_RECORDS:
            raise PayloadError("oversized", f"more than the limit of {MOST_RECORDS:,} records. Send fewer at once")
        yield from ({**record, key: [row]} for row in within)
    else:
        yield record
