"""The DuckDB file: opening it as its one owner, and transactions that any thread may run."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import duckdb
import polars as pl

from mastwatch.compute.errors import MastwatchError
from mastwatch.storage.folder import DataFolder, StorageError
from mastwatch.storage.migrations import migrate, refuse_newer

log = logging.getLogger(__name__)

_SETTINGS: dict[str, str | bool | int | float | list[str]] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "python_enable_replacements": False,
    # By default a new file takes the newest layout that the installed DuckDB knows, which older ones refuse.
    "storage_compatibility_version": "v2.0.0",
    "memory_limit": "512MiB",
    "checkpoint_threshold": "64MiB",
}


class FolderInUseError(MastwatchError):
    """Another process has the database open."""


def quoted(identifier: str) -> str:
    return '"' + identifier.replace('"', '""') + '"'


@dataclass(frozen=True)
class Transaction:
    """Values reach SQL only as parameters, and names only through `quoted`."""

    cursor: duckdb.DuckDBPyConnection

    def query(self, sql: str, *parameters: object) -> pl.DataFrame:
        rows: pl.DataFrame = self.cursor.sql(sql, params=parameters).pl()
        return rows

    def execute(self, sql: str, *parameters: object) -> None:
        self.cursor.execute(sql, parameters)

    def insert(self, table: str, rows: pl.DataFrame) -> None:
        if rows.height:
            self.cursor.register("incoming", rows.to_arrow())
            self.cursor.execute(f"INSERT INTO {quoted(table)} BY NAME SELECT * FROM incoming")
            self.cursor.unregister("incoming")


class Database:
    def __init__(self, folder: DataFolder) -> None:
        self.folder = folder
        stated = folder.read(folder.format) or "0"
        refuse_newer(folder, int(stated) if stated.isdecimal() else 0)
        self._state = threading.Condition()
        self._users = 0
        self._broken = False
        try:
            folder.root.mkdir(parents=True, exist_ok=True)
            self._connection = self._connect()
        except (OSError, duckdb.Error) as error:
            if "Could not set lock" in str(error) or "by another process" in str(error):  # The second on Windows.
                raise FolderInUseError(
                    f"Another Mastwatch is using {folder.root}. Stop it, or choose another folder with --data-dir."
                ) from None
            raise MastwatchError(
                f"Cannot open the data folder {folder.root}: {error}. Mend that, or choose another with --data-dir."
            ) from None

    def _connect(self) -> duckdb.DuckDBPyConnection:
        connection = duckdb.connect(self.folder.database, config=_SETTINGS)
        try:
            connection.execute("SET GLOBAL TimeZone = 'UTC'")
            migrate(self.folder, connection)
        except BaseException:
            connection.close()
            raise
        return connection

    @contextmanager
    def transaction(self) -> Iterator[Transaction]:
        """All of the block's changes or none, on one snapshot. They are on disk when it ends."""
        try:
            with self._cursor() as cursor:
                cursor.begin()
                yield Transaction(cursor)
                cursor.commit()
        except (duckdb.FatalException, duckdb.OperationalError, OSError) as error:
            # After a failed checkpoint DuckDB refuses all work until the file is opened again.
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

    def compact(self) -> None:
        """Free the memory of deleted rows, which DuckDB keeps until a checkpoint."""
        with self.transaction() as transaction, suppress(duckdb.TransactionException):  # Others are writing.
            transaction.execute("CHECKPOINT")

    def copy_to(self, path: Path) -> None:
        """Write a new database file that holds one snapshot of this one."""
        literal = "'" + str(path).replace("'", "''") + "'"  # ATTACH takes no parameter.
        with self._cursor() as cursor:
            cursor.execute(f"ATTACH {literal} AS backup")
            try:
                cursor.execute("COPY FROM DATABASE mastwatch TO backup")
            finally:
                cursor.execute("DETACH backup")

    def close(self) -> None:
        with suppress(duckdb.Error):  # The log of changes is replayed on the next opening.
            self._connection.close()
