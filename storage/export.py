"""Export tables as streams of bytes, so that their size does not matter."""

import io
from collections.abc import Iterable, Iterator
from enum import StrEnum

import polars as pl
import pyarrow as arrow
import pyarrow.parquet as parquet

from mastwatch.answers.provenance import Provenance
from mastwatch.compute.text import to_csv, with_text_times


class ExportFormat(StrEnum):
    CSV = "csv"
    JSON = "json"
    JSONL = "jsonl"
    PARQUET = "parquet"
    ARROW = "arrow"


MEDIA_TYPES = {
    ExportFormat.CSV: "text/csv; charset=utf-8",
    ExportFormat.JSON: "application/json",
    ExportFormat.JSONL: "application/jsonl",
    ExportFormat.PARQUET: "application/vnd.apache.parquet",
    ExportFormat.ARROW: "application/vnd.apache.arrow.stream",
}


def encode(
    frames: Iterable[pl.DataFrame], schema: pl.Schema, form: ExportFormat, provenance: Provenance
) -> Iterator[bytes]:
    """Encode `frames` as one table with this `schema`. The formats that have metadata carry the `provenance`."""
    empty = pl.DataFrame(schema=schema)
    frames = (pl.concat([empty, frame], how="diagonal").select(schema.names()) for frame in frames if frame.height)
    if form is ExportFormat.CSV:
        yield to_csv(empty)
        yield from (to_csv(frame, header=False) for frame in frames)
    elif form is ExportFormat.JSONL:
        yield from (with_text_times(frame).write_ndjson().encode() for frame in frames)
    elif form is ExportFormat.JSON:
        yield b"["
        for number, frame in enumerate(frames):
            yield (b"," if number else b"") + with_text_times(frame).write_json().encode()[1:-1]
        yield b"]"
    else:
        described = empty.to_arrow().schema.with_metadata({"mastwatch": provenance.model_dump_json()})
        yield from _columnar(frames, described, form)


class _Outbox(io.RawIOBase):
    """A file object whose content is collected as it is written."""

    def __init__(self) -> None:
        self._parts: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, data: object) -> int:
        self._parts.append(bytes(data))  # type: ignore[call-overload]
        return len(self._parts[-1])

    def take(self) -> bytes:
        parts, self._parts = self._parts, []
        return b"".join(parts)


def _columnar(frames: Iterable[pl.DataFrame], schema: arrow.Schema, form: ExportFormat) -> Iterator[bytes]:
    outbox = _Outbox()
    with (
        parquet.ParquetWriter(outbox, schema, compression="zstd")
        if form is ExportFormat.PARQUET
        else arrow.ipc.new_stream(outbox, schema) as writer
    ):
        for frame in frames:
            writer.write_table(frame.to_arrow().cast(schema))
            yield outbox.take()
    yield outbox.take()
