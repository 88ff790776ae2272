"""The operations on a data folder, whether this process has it open or a service does."""

import getpass
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Protocol

import polars as pl

from mastwatch.answers.reports import R
from mastwatch.answers.state import Finding, StationState, Status
from mastwatch.compute.model.amendment import Amendment, Proposal
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.timeline import Period
from mastwatch.engine.scheduler import Progress
from mastwatch.storage.combining import Added, Incoming
from mastwatch.storage.journal import Entry


def local_user() -> str:
    """Return the author of changes that are made by a command."""
    try:
        return f"{getpass.getuser()} (command line)"
    except (KeyError, OSError):  # A container's user may have no name.
        return "the command line"


class Commands(Protocol):
    """The operations on a data folder. `Monitor` carries them out, and `Remote` asks a service to do so."""

    def station_ids(self) -> list[str]:
        """Return the ids of the stations that are served. A shard serves only some."""

    def status(self) -> Status: ...

    def describe(self, identifier: str) -> StationState: ...

    def table(
        self, identifier: str, table: Table, period: Period, names: Sequence[str] | None = None, *, raw: bool = False
    ) -> Iterator[pl.DataFrame]: ...

    def report(self, identifier: str, kind: type[R], period: Period) -> R: ...

    def add_samples(self, identifier: str, incoming: Incoming, *, dry_run: bool = False) -> Added: ...

    def refresh(self, identifier: str, progress: Progress | None = None) -> None:
        """Wait until all that is due has been derived. Imports, amendments and the journal only mark it dirty."""

    def reprocess(
        self, identifier: str, period: Period, scheduler: str | None = None, progress: Progress | None = None
    ) -> list[str]:
        """Derive the period again. Return a sentence for each change that could not be applied."""

    def write_journal(self, identifier: str, entry: Entry, subject: str, note: str = "", at: int | None = None) -> bool:
        """Add an entry to the journal. Return False if the journal has that entry already."""

    def amendments(self, identifier: str) -> list[Amendment]:
        """Return the station's amendments, including those that were undone."""

    def amend(self, identifier: str, proposals: Sequence[Proposal]) -> list[Amendment]:
        """Make the amendments, and return those that were not in force already."""

    def undo(self, identifier: str, amendment: str) -> Amendment: ...

    def merge(self, identifier: str, source: Path) -> Added: ...

    def copy_database(self, path: Path) -> None:
        """The file is written by this process, since a service may see other folders than its caller does."""

    def check(self, *, repair: bool = False) -> list[Finding]: ...
