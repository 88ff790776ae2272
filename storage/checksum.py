"""Parquet files that carry a checksum of all their bytes.

Parquet's own checksums cover only the pages, and most readers skip them. This one is a CRC-32 between the last page and
the footer, where no reader looks, so the files stay plain Parquet.
"""

import zlib
from pathlib import Path

import polars as pl
import pyarrow as arrow
import pyarrow.parquet as parquet

from mastwatch.compute.errors import MastwatchError
from mastwatch.storage.folder import make_folder, replacing

_LABEL = b"mastwatch crc32 "
_CHECKSUM_SIZE = len(_LABEL) + 4
_PARQUET = b"PAR1"


class DamagedError(MastwatchError):
    """A stored file is not as it was written."""

    def __init__(self, path: Path, problem: str) -> None:
        super().__init__(f"{path} {problem}. Run `mastwatch check --repair`.")
        self.path, self.problem = path, problem


def _footer_start(content: bytes) -> int:
    """Return the footer's offset.

    A Parquet file ends with its footer, the footer's length in four bytes, and `PAR1`.
    """
    return len(content) - 8 - int.from_bytes(content[-8:-4], "little")


def _checksum(pages: bytes, footer: bytes) -> bytes:
    return _LABEL + zlib.crc32(footer, zlib.crc32(pages)).to_bytes(4, "little")


def _is_parquet(content: bytes) -> bool:
    return content.endswith(_PARQUET) and _footer_start(content) >= len(_PARQUET)


def _has_checksum(content: bytes) -> bool:
    return content.startswith(_LABEL, max(_footer_start(content) - _CHECKSUM_SIZE, 0))


def _store(path: Path, content: bytes) -> None:
    pages, footer = content[: _footer_start(content)], content[_footer_start(content) :]
    make_folder(path.parent)
    with replacing(path) as temporary:
        temporary.write_bytes(pages + _checksum(pages, footer) + footer)


def write_with_checksum(path: Path, rows: pl.DataFrame) -> None:
    """Write `rows`, which must have a `time`, as Parquet with a checksum."""
    buffer = arrow.BufferOutputStream()
    # Readings have few distinct values, so a dictionary packs them tightly and gives them back exactly.
    parquet.write_table(
        rows.to_arrow(),
        buffer,
        compression="zstd",
        use_dictionary=rows.drop("time").columns,
        column_encoding={"time": "DELTA_BINARY_PACKED"},
        write_page_checksum=True,
    )
    _store(path, buffer.getvalue().to_pybytes())


def add_checksum(path: Path) -> None:
    """Add a checksum to a complete file that has none."""
    content = path.read_bytes()
    if _is_parquet(content) and not _has_checksum(content):
        _store(path, content)


def read_verified(path: Path, columns: list[str] | None = None, *, needs_checksum: bool = True) -> pl.DataFrame:
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        raise DamagedError(path, "is missing") from None
    except OSError as error:
        raise DamagedError(path, f"cannot be read ({error.strerror})") from None
    if not _is_parquet(content):
        raise DamagedError(path, "is damaged: it is not a whole Parquet file")
    if needs_checksum or _has_checksum(content):
        end = _footer_start(content)
        start = max(end - _CHECKSUM_SIZE, 0)
        if content[start:end] != _checksum(content[:start], content[end:]):
            raise DamagedError(path, "is damaged: it fails its checksum")
    try:
        return pl.read_parquet(content, columns=columns, parallel="none")
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise DamagedError(path, f"is damaged: {str(error).splitlines()[0]}") from None
