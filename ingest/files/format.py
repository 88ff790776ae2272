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
    """Names of columns that it should have."""

    @cached_property
    def text(self) -> Text:
        return Text.of(self.source, self.head, self.wanted)


@dataclass(frozen=True)
class FileFormat:
    """A reader of one format. Each function returns None for a file of another format."""

    state: Callable[[Header], HeaderMetadata | None] | None = None
    """For a table that reads as any other does, also from a workbook: what its header means."""
    open: Callable[[FileProbe], Sheet | None] | None = None
    """For a layout of its own."""
    magic: tuple[bytes, ...] = ()
    """How a binary format begins."""
