"""Campbell's binary table, TOB1."""

import re
from collections.abc import Iterator, Sequence
from typing import IO, Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.timeline import SECOND
from mastwatch.ingest.files.delimited import LONGEST_LINE, split
from mastwatch.ingest.files.format import FileFormat, FileProbe
from mastwatch.ingest.files.sheet import Block, Header, Sheet

_CAMPBELL_EPOCH = 631_152_000  # 1990-01-01 in Unix time
_TOB1_TYPES = {
    "ULONG": "<u4",
    "LONG": "<i4",
    "IEEE4": "<f4",
    "IEEE4L": "<f4",
    "IEEE4B": ">f4",
    "IEEE8": "<f8",
    "IEEE8L": "<f8",
    "IEEE8B": ">f8",
    "FP2": ">u2",
    "FP4": ">u4",
    "SHORT": "<i2",
    "USHORT": "<u2",
    "INT2": ">i2",
    "UINT2": ">u2",
    "UINT4": ">u4",
    "INT4": ">i4",
    "BOOL": "u1",
    "BOOL8": "u1",
    "BOOL2": "<u2",
    "BOOL4": "<u4",
    "SECNANO": "V8",
    "NSEC": "V8",
}


def _open(file: FileProbe) -> Sheet:
    """Open five lines of text and then records of fixed size. The time becomes the column `TIMESTAMP`, as in TOA5."""
    source = file.source
    if not file.head.startswith(b'"TOB1"'):
        raise MastwatchError(f"{source} is in Campbell's card format. Convert it to TOA5 or TOB1 with CardConvert.")

    def read_head(stream: IO[bytes]) -> list[list[str]]:
        return [split(stream.readline(LONGEST_LINE).decode("latin-1").strip(), ",") for _ in range(5)]

    with source.open() as opened:
        environment, names, units, _, kinds = read_head(opened.stream)
    types = [
        f"S{text[1]}" if (text := re.fullmatch(r"ASCII\(([1-9]\d{0,3})\)", kind)) else _TOB1_TYPES.get(kind.upper())
        for kind in kinds
    ]
    if (
        not len(names) == len(units) == len(types)
        or names[:2] != ["SECONDS", "NANOSECONDS"]
        or types[:2] != ["<u4"] * 2
    ):
        raise MastwatchError(
            f"{source} is a TOB1 file with no time stamps, or with a damaged header. "
            "Convert it to TOA5 with CardConvert."
        )
    for name, kind, _ in (column for column in zip(names, kinds, types, strict=True) if column[2] is None):
        raise MastwatchError(
            f"{source} has the column {name[:64]!r} of the type {kind[:20]!r}, whose size is not known. "
            "Convert it to TOA5 with CardConvert."
        )
    record = np.dtype([(str(position), kind) for position, kind in enumerate(types, -1)])

    def blocks(times: Sequence[int], numbers: Sequence[int]) -> Iterator[Block]:
        with source.open() as opened:
            read_head(opened.stream)
            first = 1
            while data := opened.stream.read(record.itemsize * max(2**24 // record.itemsize, 1)):
                rows = np.frombuffer(data, record, len(data) // record.itemsize)
                instants = (rows["-1"].astype(np.int64) + _CAMPBELL_EPOCH) * SECOND + rows["0"] // 1000
                cells = {
                    str(position): _tob1_values(rows[str(position)], kinds[position + 1])
                    for position in {*times, *numbers} - {0}
                }
                frame = pl.DataFrame({"0": pl.Series(instants).cast(pl.Datetime("us")), **cells})
                cut = [(first + len(rows), "the file ends within this record")] if len(data) % record.itemsize else []
                yield Block(frame.with_row_index("line", first), opened.done(), cut)
                first += len(rows)

    return Sheet(Header(["TIMESTAMP", *names[2:]], ["", *units[2:]], [" ".join(environment)], 0), blocks)


def _tob1_values(values: NDArray[Any], kind: str) -> pl.Series:
    if kind.upper() == "FP2":
        # A sign, two bits of decimal exponent, and thirteen of digits; 8190 and 8191 are not numbers.
        digits = np.where(values & 0x1FFF >= 8190, np.nan, values & 0x1FFF)
        return pl.Series(np.where(values >> 15, -digits, digits) / 10.0 ** (values >> 13 & 3))
    if kind.upper() == "FP4":
        # A sign, seven bits of binary exponent that count from 64, and a fraction of 24 bits.
        size = np.ldexp((values & 0xFFFFFF) / 2**24, (values >> 24 & 0x7F).astype(np.int32) - 64)
        return pl.Series(np.where(values >> 31, -size, size), dtype=pl.Float32)
    if values.dtype.kind in "SV":
        return pl.Series([bytes(value).partition(b"\0")[0].decode("latin-1") for value in values], dtype=pl.String)
    return pl.Series(values.astype(values.dtype.newbyteorder("=")))


FORMAT = FileFormat(open=_open, magic=(b'"TOB1"', b'"TOB2"', b'"TOB3"'))
