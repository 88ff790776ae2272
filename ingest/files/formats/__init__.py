"""File formats: a module with a `FORMAT` for each, and those that other packages offer as entry points."""

import importlib
import logging
import pkgutil
from collections.abc import Collection
from dataclasses import replace
from functools import cache
from importlib.metadata import EntryPoint, entry_points

from mastwatch.compute.errors import MastwatchError
from mastwatch.ingest.files.delimited import open_delimited
from mastwatch.ingest.files.format import FileFormat, FileProbe
from mastwatch.ingest.files.frame import open_frame
from mastwatch.ingest.files.header_metadata import HeaderMetadata
from mastwatch.ingest.files.sheet import Sheet
from mastwatch.ingest.files.sources import FileSource

log = logging.getLogger(__name__)

_PLUGIN_GROUP = "mastwatch.formats"


@cache
def _formats() -> list[FileFormat]:
    """Return the formats. Other packages' come first, so that a more tolerant built-in one cannot take their files."""
    own = [importlib.import_module(f"{__name__}.{module.name}").FORMAT for module in pkgutil.iter_modules(__path__)]
    return [*filter(None, map(_load_plugin, entry_points(group=_PLUGIN_GROUP))), *own]


def _load_plugin(entry: EntryPoint) -> FileFormat | None:
    """Wrap a function that takes a binary file and returns a data frame, or None for a file of another format."""
    try:
        read = entry.load()
    except Exception as error:  # A broken package must not stop the other formats.
        log.warning("The file format %s cannot be loaded: %r. Upgrade or remove its package.", entry.name, error)
        return None

    def open_file(file: FileProbe) -> Sheet | None:
        try:
            with file.source.open() as opened:
                frame = read(opened.stream)
        except Exception as error:
            raise MastwatchError(f"{file.source} cannot be read as the format {entry.name}: {error}") from error
        return None if frame is None else replace(open_frame(frame), metadata=HeaderMetadata(entry.name))

    return FileFormat(open=open_file)


def open_sheet(source: FileSource, wanted: Collection[str] = ()) -> Sheet:
    """Open a file by its content, whatever its name. The `wanted` column names help to find the header."""
    with source.open() as opened:
        file = FileProbe(source, opened.stream.read(256 * 1024), wanted)
    openers = [
        file_format.open
        for file_format in _formats()
        if file_format.open and file_format.magic and file.head.startswith(file_format.magic)
    ]
    openers += [file_format.open for file_format in _formats() if file_format.open and not file_format.magic]
    sheet = next(filter(None, (open_file(file) for open_file in openers)), None)
    return stated(sheet or open_delimited(file.text, wanted))


def stated(sheet: Sheet) -> Sheet:
    """Return the table with the metadata of its header, if a format recognises that."""
    statements = (file_format.state(sheet.header) for file_format in _formats() if file_format.state)
    return replace(sheet, metadata=next(filter(None, statements), sheet.metadata).as_spelled(sheet.header.spelling))
