"""Find the files of a list of paths: in folders, by pattern, and inside gzip and zip."""

import glob
import gzip
import io
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, cast

from mastwatch.compute.errors import MastwatchError

_DATA_SUFFIXES = frozenset(
    (
        ".csv",
        ".tsv",
        ".tab",
        ".txt",
        ".dat",
        ".tob1",
        ".ghg",
        ".data",
        ".xlsx",
        ".parquet",
        ".gz",
        ".zip",
        ".smet",
        ".nc",
        ".sdb",
        ".jsonl",
        ".ndjson",
    )
)


@dataclass(frozen=True)
class Opened:
    stream: IO[bytes]
    done: Callable[[], float]
    """The share of the file that has been read."""


@dataclass(frozen=True)
class FileSource:
    path: Path
    size: int
    member: str | None = None
    """Its name within a zip file."""
    content: bytes | None = field(default=None, repr=False)
    """A part of the file that is read in its place."""
    decimal: str | None = None
    """The decimal mark, if an earlier part has shown it."""

    def __str__(self) -> str:
        return f"{self.path}/{self.member}" if self.member else str(self.path)

    @contextmanager
    def open(self) -> Iterator[Opened]:
        """Open the content, decompressed."""
        try:
            with ExitStack() as stack:
                raw: IO[bytes] = stack.enter_context(
                    self.path.open("rb") if self.content is None else io.BytesIO(self.content)
                )
                if self.member:
                    raw = stack.enter_context(stack.enter_context(zipfile.ZipFile(raw)).open(self.member))
                packed = raw.read(2) == b"\x1f\x8b"
                raw.seek(0)
                stream = cast(IO[bytes], stack.enter_context(gzip.open(raw))) if packed else raw
                yield Opened(stream, lambda: raw.tell() / max(self.size, 1))
        except (OSError, EOFError, zlib.error, zipfile.BadZipFile, NotImplementedError, RuntimeError) as error:
            raise MastwatchError(
                f"Cannot read {self}: {error}. Check that it is whole and that you may read it."
            ) from None


def _is_data(path: Path) -> bool:
    return path.suffix.lower() in _DATA_SUFFIXES and not any(
        part.startswith((".", "__MACOSX", "~$")) for part in path.parts
    )


def find_sources(paths: Iterable[Path]) -> list[FileSource]:
    files: list[Path] = []
    for path in paths:
        if path.is_dir():
            found = sorted(entry for entry in path.rglob("*") if entry.is_file() and _is_data(entry.relative_to(path)))
        elif path.exists():
            found = [path]
        else:  # Windows' shells, and quotes, leave a pattern to the program.
            found = sorted(source for source in map(Path, glob.glob(str(path), recursive=True)) if source.is_file())  # noqa: PTH207
        if not found:
            raise MastwatchError(f"No data file at {path}. Check the path.")
        files += found
    return [source for file in dict.fromkeys(files) for source in _within(file)]


def _within(path: Path) -> list[FileSource]:
    whole = FileSource(path, path.stat().st_size)
    with whole.open() as opened:
        if opened.stream.read(4) != b"PK\x03\x04":
            return [whole]
        with zipfile.ZipFile(opened.stream) as archive:
            if "[Content_Types].xml" in archive.namelist():  # a workbook
                return [whole]
            members = sorted(
                (member.filename, member.file_size) for member in archive.infolist() if _is_data(Path(member.filename))
            )
    if path.suffix.lower() == ".ghg":  # Its other tables are the slow sensors' and the instruments' own.
        members = sorted(members, key=lambda member: len(member[0]))[:1]
    if not members:
        raise MastwatchError(f"{path} holds no data file. Their names end in {', '.join(sorted(_DATA_SUFFIXES))}.")
    return [FileSource(path, size, name) for name, size in members]
