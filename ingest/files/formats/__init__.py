"""One module for each format. Each is found by its `FORMAT`, so adding one takes no other change."""

import importlib
import pkgutil
from collections.abc import Collection
from dataclasses import replace
from functools import cache

from mastwatch.ingest.files.delimited import open_delimited
from mastwatch.ingest.files.format import FileFormat, FileProbe
from mastwatch.ingest.files.sheet import Sheet
from mastwatch.ingest.files.sources import FileSource


@cache
def _formats() -> list[FileFormat]:
    return [importlib.import_module(f"{__name__}.{module.name}").FORMAT for module in pkgutil.iter_modules(__path__)]


def open_sheet(source: FileSource, wanted: Collection[str] = ()) -> Sheet:
    """By what the file holds, whatever it is called. The `wanted` column names help to find the header."""
    with source.open() as opened:
        file = FileProbe(source, opened.stream.read(256 * 1024), wanted)
    openers = [one.open for one in _formats() if one.open and one.magic and file.head.startswith(one.magic)]
    openers += [one.open for one in _formats() if one.open and not one.magic]
    sheet = next(filter(None, (open_file(file) for open_file in openers)), None)
    return stated(sheet or open_delimited(file.text, wanted))


def stated(sheet: Sheet) -> Sheet:
    """With what its header states, if a format knows it."""
    statements = (one.state(sheet.header) for one in _formats() if one.state)
    return replace(sheet, metadata=next(filter(None, statements), sheet.metadata).as_spelled(sheet.header.spelling))
