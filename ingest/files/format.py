"""The interface of a module in `formats`."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property

from mastwatch.ingest.files.delimited import Text
from mastwatch.ingest.files.header_metadata import HeaderMetadata
from mastwatch.ingest.files.sheet import Header, Sheet
from mastwatch.ingest.files.sources import FileSource


@dataclass(frozen=True)
class FileProbe:
    """A file whose format is not yet known."""

    source: FileSource
    head: bytes
    wanted: Collection[str]
    """The names of the columns that the file should have."""

    @cached_property
    def text(self) -> Text:
        return Text.of(self.source, self.head, self.wanted)


@dataclass(frozen=True)
class FileFormat:
    """A reader of one format. Each function returns None for a file of another format."""

    state: Callable[[Header], HeaderMetadata | None] | None = None
    """A function that interprets the header of an ordinary table, also one from a workbook."""
    open: Callable[[FileProbe], Sheet | None] | None = None
    """A function that opens a file with a layout of its own."""
    magic: tuple[bytes, ...] = ()
    """The first bytes of a binary format."""
