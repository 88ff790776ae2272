"""JSON Lines: one object on each line, as in a saved MQTT stream. Nested values go by their dotted paths."""

import json
import re
from collections.abc import Iterator, Sequence

import polars as pl

from mastwatch.compute.errors import MastwatchError
from mastwatch.ingest.files.delimited import BLOCK_BYTES, chunks
from mastwatch.ingest.files.format import FileFormat, FileProbe
from mastwatch.ingest.files.header_metadata import HeaderMetadata
from mastwatch.ingest.files.sheet import HEAD_ROWS, Block, Header, Sheet, loose

_MOST_NAMES, _DEEPEST, _LONGEST_NAME = 2000, 8, 512
_NO_RECORD = re.compile(r"\s*+(?:[\[\]]|(?:```|#|//).*+)?\s*+")
"""Blank lines, comments, and the brackets of a list that has an object on each line."""


def _open(file: FileProbe) -> Sheet | None:
    filled = [line for line in file.text.lines[:HEAD_ROWS] if not _NO_RECORD.fullmatch(line)]
    if not filled or not re.match(r'([^\s,;"]+ )?\s*\[?\{\s*("|$)', filled[0]):
        return None
    records = [record for line in filled if (record := _record(line)) is not None]
    if not records:
        raise MastwatchError(f"{file.source} is JSON, but not one whole object on each line. Save it as JSON Lines.")
    # A sensor may first report far down the file.
    names = list(dict.fromkeys(name for record in records for name in record))[:_MOST_NAMES]
    known = set(map(loose, names))
    names += [
        name
        for name in dict.fromkeys(file.wanted)
        if loose(name) not in known and not name.isdigit() and name != "time"
    ]

    def blocks(times: Sequence[int], numbers: Sequence[int]) -> Iterator[Block]:
        positions, first = sorted({*times, *numbers}), 1
        for chunk, done, _ in chunks(file.source, file.text.encoding, BLOCK_BYTES // 4):
            lines = chunk.decode(errors="replace").split("\n")[:-1]
            read = [
                (number, _record(line)) for number, line in enumerate(lines, first) if not _NO_RECORD.fullmatch(line)
            ]
            rows = [[number, *(record.get(names[at]) for at in positions)] for number, record in read if record]
            schema = {"line": pl.UInt32, **dict.fromkeys(map(str, positions), pl.String)}
            bad_rows = [(number, "it is not a whole JSON object") for number, record in read if record is None]
            yield Block(pl.DataFrame(rows, schema=pl.Schema(schema), orient="row"), done, bad_rows)
            first += len(lines)

    header = Header(names, [""] * len(names), [], 0, [records[0].get(name) or "" for name in names])
    return Sheet(header, blocks, metadata=HeaderMetadata("JSON Lines"), is_lines=file.text.has_byte_lines)


def _record(line: str) -> dict[str, str] | None:
    """Parse a line. `mosquitto_sub -v` writes the topic before each record."""
    try:
        document = json.loads(line[max(line.find("{"), 0) :].rstrip(" \t,]"))
        return dict(_leaves(document, "", _DEEPEST)) if isinstance(document, dict) else None
    except (ValueError, RecursionError):
        return None


def _leaves(value: object, path: str, depth: int) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict | list) and depth and len(path) < _LONGEST_NAME:
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(item, f"{path}{'.' * bool(path)}{key}", depth - 1)
    elif value is not None and not isinstance(value, dict | list):
        yield path.encode(errors="replace").decode(), str(value).encode(errors="replace").decode()


FORMAT = FileFormat(open=_open)
