"""Replace a damaged database with a new one that has every table which can still be read."""

from contextlib import closing, suppress
from pathlib import Path

import duckdb

from mastwatch.compute.model.timeline import ALWAYS
from mastwatch.storage.database import SETTINGS
from mastwatch.storage.folder import DataFolder, replacing
from mastwatch.storage.migrations import STEPS
from mastwatch.storage.transaction import literal, quoted

_BEYOND_REBUILDING = {
    "journal": "the amendments and the log of maintenance",
    "recent": "the samples that were not yet archived",
}
"""The data that are lost with each of these tables."""
_RESULTS = {"windows", "sensor_windows", "days", "memory", "model_state", "drift", "daily_values", "events", "dirty"}
"""The tables of results in any storage format. Without one of them, everything is derived again."""


def _log_of(database: Path) -> Path:
    return database.with_name(f"{database.name}.wal")


def _attach(connection: duckdb.DuckDBPyConnection, damaged: Path) -> bool:
    with suppress(duckdb.Error):
        connection.execute(f"ATTACH {literal(damaged)} AS damaged (READ_ONLY)")
        return True
    return False


def replace_database(folder: DataFolder) -> str:
    """Replace the database. Return the damaged file's new path, and a description of what could not be saved."""
    aside, lost = folder.place_aside(folder.database, "damaged"), dict(_BEYOND_REBUILDING)
    for old, new in ((_log_of(folder.database), _log_of(aside)), (folder.database, aside)):
        with suppress(FileNotFoundError):
            old.rename(new)
    with replacing(folder.database) as fresh:
        fresh.unlink(missing_ok=True)
        with closing(duckdb.connect(fresh, config=SETTINGS)) as connection:
            if not _attach(connection, aside) and _log_of(aside).exists():
                _log_of(aside).rename(aside.with_suffix(".unreadable-wal"))
                if _attach(connection, aside):
                    lost["log"] = "the changes since the database was last closed or compacted"
            for table in _copy_tables(connection, min(max(folder.stated_format, 1), len(STEPS))):
                lost.pop(table, None)
    kept = f"It is now {aside}. " if aside.exists() else ""
    losses = f" Lost with it: {'; '.join(lost.values())}." if lost else ""
    return f"{kept}A new one was made.{losses}"


def _copy_tables(connection: duckdb.DuckDBPyConnection, version: int) -> list[str]:
    """Copy the readable tables and return them.

    The others are left empty, and all results must then be derived again.
    """
    connection.execute("".join(STEPS[:version]))
    copied, tables = [], [table for (table,) in connection.execute("SHOW TABLES").fetchall()]
    for table in tables:
        with suppress(duckdb.Error):
            connection.execute(f"CREATE OR REPLACE TABLE {quoted(table)} AS FROM damaged.main.{quoted(table)}")
            copied.append(table)
    if _RESULTS.intersection(tables) - set(copied):
        marks = "SELECT DISTINCT station, uuid(), ?, ?" + (", 0" if "dirty" in tables else "")
        into = "dirty" if "dirty" in tables else "pending"
        connection.execute(f"INSERT INTO {into} {marks} FROM facts", [ALWAYS.start, ALWAYS.end])
    connection.execute(f"CREATE TABLE format AS SELECT {version} AS version")
    return copied
