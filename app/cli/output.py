"""Print results on standard output, and progress on standard error. No text is ever read as markup."""

import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn, TimeElapsedColumn

from mastwatch.answers.base import plain
from mastwatch.compute.display_units import UnitSystem
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.text import Cells, text_columns
from mastwatch.storage.folder import replacing


def printable(text: str) -> str:
    """Return the text without terminal control characters, and without characters that the terminal cannot show."""
    encoding = sys.stdout.encoding or "utf-8"
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text).encode(encoding, "replace").decode(encoding)


def say(text: str = "") -> None:
    print(printable(text))


def remark(text: str) -> None:
    print(printable(text), file=sys.stderr)


def say_json(value: object) -> None:
    print(json.dumps(plain(value), indent=2))


def say_table(rows: Iterable[Cells], columns: Mapping[str, str], units: UnitSystem = UnitSystem.SI) -> None:
    cells = []
    for heading, is_numeric, texts in text_columns(rows, columns, units):
        width = max(map(len, (heading, *texts)))
        cells.append([text.rjust(width) if is_numeric else text.ljust(width) for text in (heading, *texts)])
    for line in zip(*cells, strict=True):
        say("  ".join(line).rstrip())


@contextmanager
def progress_bars(*labels: str) -> Iterator[list[Callable[[float], None]]]:
    """Show progress bars. For each label, give a function that takes the share done."""
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bars:

        def show(task: TaskID, done: float) -> None:
            bars.update(task, completed=done)

        tasks = [bars.add_task(label, total=1) for label in labels]
        yield [partial(show, task) for task in tasks]
        for task in tasks:
            show(task, 1)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    with progress_bars(label) as (bar,):
        yield bar


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Give a place to write, so that `path` ends up whole or untouched. A device or pipe is written to directly."""
    try:
        if path.exists() and not path.is_file():
            yield path
        else:
            with replacing(path.resolve()) as temporary:
                yield temporary
    except BrokenPipeError:
        raise
    except OSError as error:
        raise MastwatchError(
            f"Cannot write {path}: {error.strerror}. Name a file in a folder that exists and that you may write to."
        ) from None
