"""The storage format, as the steps that lead to it. A released step is never edited: add another."""

import logging

import duckdb

from mastwatch.compute.errors import MastwatchError
from mastwatch.storage.folder import DataFolder
from mastwatch.storage.format_2 import upgrade_to_format_2
from mastwatch.storage.format_3 import upgrade_to_format_3

log = logging.getLogger(__name__)

# No table has a key or an index: with rows that are rewritten often, those make a DuckDB file grow
# without bound. The tables of results get their columns from `schema.py`.
STEPS = [
    """
    CREATE TABLE recent (station VARCHAR, "interval" BIGINT, time TIMESTAMPTZ, channel VARCHAR, value DOUBLE);
    CREATE TABLE pending (station VARCHAR, mark VARCHAR, "start" BIGINT, "end" BIGINT);
    CREATE TABLE windows (station VARCHAR, time TIMESTAMPTZ);
    CREATE TABLE days (station VARCHAR, date DATE);
    CREATE TABLE memory (station VARCHAR, date DATE, name VARCHAR, state DOUBLE[]);
    CREATE TABLE drift (station VARCHAR, date DATE);
    CREATE TABLE events (station VARCHAR, raised TIMESTAMPTZ);
    CREATE TABLE journal (station VARCHAR, time TIMESTAMPTZ, kind VARCHAR, subject VARCHAR, note VARCHAR);
    CREATE TABLE rejected (
        received TIMESTAMPTZ, station VARCHAR, topic VARCHAR, reason VARCHAR, detail VARCHAR, payload BLOB
    );
    CREATE TABLE facts (station VARCHAR, name VARCHAR, value VARCHAR);
    """,
    """
    CREATE TABLE files (station VARCHAR, kind VARCHAR, "interval" BIGINT, "start" BIGINT);
    CREATE TABLE provisional (station VARCHAR, "interval" BIGINT, time TIMESTAMPTZ, channel VARCHAR, value DOUBLE);
    """,
    """
    CREATE TABLE dirty AS SELECT *, 0::TINYINT AS stage FROM pending;
    DROP TABLE pending;
    ALTER TABLE memory RENAME TO model_state;
    CREATE TABLE sensor_windows (
        station VARCHAR, time TIMESTAMPTZ, sensor VARCHAR, mean DOUBLE, std DOUBLE, "min" DOUBLE, "max" DOUBLE,
        gust DOUBLE, "count" INTEGER, "check" SMALLINT, fault TINYINT
    );
    CREATE TABLE daily_values (station VARCHAR, date DATE);
    """,
]
_UPGRADES = {2: upgrade_to_format_2, 3: upgrade_to_format_3}
"""The code that follows a step's SQL.

Its changes to files can be repeated, and leave them readable in the older format.
"""


def refuse_newer(folder: DataFolder, version: int) -> None:
    if version > len(STEPS):
        raise MastwatchError(
            f"{folder.root} is in storage format {version}, and this Mastwatch knows formats up to "
            f"{len(STEPS)}. Nothing was changed. Upgrade Mastwatch, or choose another folder with --data-dir."
        )


def migrate(folder: DataFolder, connection: duckdb.DuckDBPyConnection) -> None:
    """Bring the database to the present format in one transaction, so that a crash leaves the old one."""
    connection.begin()
    connection.execute("CREATE TABLE IF NOT EXISTS format AS SELECT 0 AS version")
    ((version,),) = connection.execute("SELECT version FROM format").fetchall()
    refuse_newer(folder, version)
    if 0 < version < len(STEPS):
        log.info("Bringing %s from storage format %d to %d", folder.root, version, len(STEPS))
    for number, step in enumerate(STEPS[version:], version + 1):
        connection.execute(step)
        if number in _UPGRADES:
            _UPGRADES[number](folder, connection)
        connection.execute("UPDATE format SET version = ?", [number])
    connection.commit()
    folder.write(folder.format, str(len(STEPS)))
