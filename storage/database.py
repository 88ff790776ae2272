"""The DuckDB file: opening it as its one owner, and transactions that any thread may run."""

import errno
import logging
import os
import secrets
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from mastwatch.compute.errors import MastwatchError
from mastwatch.storage.checksum import DamagedError
from mastwatch.storage.folder import DataFolder, StorageError, make_folder
from mastwatch.storage.migrations import migrate, refuse_newer
from mastwatch.storage.transaction import Transaction, literal, quoted

log = logging.getLogger(__name__)

_AT_OPENING_MIB = 512
SETTINGS: dict[str, str | bool | int | float | list[str]] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "python_enable_replacements": False,
    # By default a new file takes the newest layout that the installed DuckDB knows, which older ones refuse.
    "storage_compatibility_version": "v2.0.0",
    "memory_limit": f"{_AT_OPENING_MIB}MiB",
    "checkpoint_threshold": "64MiB",
}
_LEAST_MIB, _STATIONS_A_MIB = 288, 16
_MORE_MIB = 64
"""The amount by which the limit is raised, each time that it proves too low."""


class FolderInUseError(MastwatchError):
    """Another process has the database open."""


class UnwritableError(MastwatchError):
    """The folder cannot be opened for writing, as when its disk is full or read-only."""


def _refusal(folder: DataFolder, error: Exception) -> MastwatchError:
    """Explain a failure to open. DuckDB has one exception for a locked, unreachable or damaged file."""
    if "Could not set lock" in str(error) or "by another process" in str(error):  # The second on Windows.
        return FolderInUseError(
            f"Another Mastwatch is using {folder.root}. Stop it, or choose another folder with --data-dir."
        )
    causes = map(os.strerror, (errno.EACCES, errno.ENOSPC, errno.EROFS, errno.EDQUOT, errno.EMFILE, errno.EFBIG))
    if isinstance(error, OSError | duckdb.ConnectionException) or any(cause in str(error) for cause in causes):
        return UnwritableError(
            f"Cannot open the data folder {folder.root}: {error}. Fix that, or choose another with --data-dir."
        )
    return DamagedError(folder.database, f"is damaged: {str(error).splitlines()[0]}")


class Database:
    def __init__(self, folder: DataFolder, *, read_only: bool = False) -> None:
        """Open the database and migrate it. One that is `read_only` stays in the format that it has."""
        self.folder, self._read_only = folder, read_only
        refuse_newer(folder, folder.stated_format)
        self._state = threading.Condition()
        self.deleting_samples = threading.Lock()
        """The lock around a transaction that deletes from `recent`, since two cannot delete the same row."""
        self._users = 0
        self._broken = False
        self._memory_mib, self._spare_mib = _AT_OPENING_MIB, 0
        try:
            make_folder(folder.root)
            self._connection = self._connect()
        except (OSError, duckdb.Error) as error:
            raise _refusal(folder, error) from None

    def _connect(self) -> duckdb.DuckDBPyConnection:
        connection = duckdb.connect(self.folder.database, read_only=self._read_only, config=SETTINGS)
        try:
            connection.execute(f"SET GLOBAL TimeZone = 'UTC'; {self._setting_limit()}")
            if not self._read_only:
                migrate(self.folder, connection)
        except BaseException:
            connection.close()
            raise
        return connection

    @contextmanager
    def transaction(self) -> Iterator[Transaction]:
        """Give a transaction on one snapshot. All of the block's changes or none are on disk when it ends."""
        spare = self._spare_mib
        try:
            with self._cursor() as cursor:
                cursor.begin()
                yield Transaction(cursor)
                cursor.commit()
        except (duckdb.FatalException, duckdb.OperationalError, OSError) as error:
            # After a failed checkpoint DuckDB refuses all work until the file is opened again. Until then it
            # also keeps the rows locked that a DELETE had reached when it ran out of memory.
            if "Out of Memory" in str(error):
                self._broken, self._spare_mib = True, spare + _MORE_MIB
            self._broken |= isinstance(error, duckdb.FatalException)
            raise StorageError(f"Cannot use the data folder {self.folder.root}: {error}") from error

    @contextmanager
    def _cursor(self) -> Iterator[duckdb.DuckDBPyConnection]:
        with self._state:
            if not self._state.wait_for(lambda: not (self._broken and self._users), timeout=2):
                raise StorageError("The database has failed, and is about to be opened again.")
            if self._broken:
                log.warning("Opening the database again after a failure")
                self._connection.close()
                self._connection, self._broken = self._connect(), False
            cursor = self._connection.cursor()
            self._users += 1
        try:
            yield cursor
        finally:
            cursor.close()
            with self._state:
                self._users -= 1
                self._state.notify_all()

    def query(self, sql: str, *parameters: object) -> pl.DataFrame:
        with self.transaction() as transaction:
            return transaction.query(sql, *parameters)

    def rows_by_station(self, sql: str) -> dict[str, list[tuple[Any, ...]]]:
        """Run a query whose first column is `station`, and return each station's rows without that."""
        found: dict[str, list[tuple[Any, ...]]] = {}
        for row in self.query(sql).iter_rows():
            found.setdefault(row[0], []).append(row[1:])
        return found

    def _setting_limit(self) -> str:
        return f"SET GLOBAL memory_limit = '{self._memory_mib + self._spare_mib}MiB'"

    def fit_memory(self, stations: int) -> None:
        """Limit DuckDB's memory to what this many stations need, since its cache grows up to the limit."""
        with self.transaction() as transaction:
            self._memory_mib = _LEAST_MIB + stations // _STATIONS_A_MIB
            with suppress(duckdb.OutOfMemoryException):  # It cannot be lowered while so much is held.
                transaction.execute(self._setting_limit())

    def compact(self) -> None:
        """Free the memory of deleted rows, which DuckDB keeps until a checkpoint."""
        with self.transaction() as transaction, suppress(duckdb.TransactionException):  # Others are writing.
            transaction.execute("CHECKPOINT")

    def copy_to(self, path: Path) -> None:
        """Write a new database file that holds one snapshot of this one."""
        name = f"copy_{secrets.token_hex(4)}"
        try:
            with self._cursor() as cursor:
                cursor.execute(f"ATTACH {literal(path)} AS {name}")
                try:
                    cursor.execute(f"COPY FROM DATABASE mastwatch TO {name}")
                finally:
                    cursor.execute(f"DETACH {name}")
        except duckdb.Error as error:
            raise StorageError(f"Cannot copy the database to {path}: {error}") from error

    def verify(self) -> None:
        """Read every value, so that DuckDB tests each block's checksum. A failure raises `DamagedError`."""
        try:
            with self._cursor() as cursor:
                for (table,) in cursor.execute("SHOW TABLES").fetchall():
                    cursor.execute(f"SELECT max(hash(COLUMNS(*))) FROM {quoted(table)}").fetchall()
        except duckdb.Error as error:
            self._broken |= isinstance(error, duckdb.FatalException)
            raise _refusal(self.folder, error) from None

    def close(self) -> None:
        with suppress(duckdb.Error):  # The log of changes is replayed on the next opening.
            self._connection.close()
