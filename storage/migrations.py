"""The storage format, as the steps that lead to it. A released step is never edited: add another."""

import duckdb

from mastwatch.compute.errors import MastwatchError
from mastwatch.storage.folder import DataFolder

# No table has a key or an index: with rows that are rewritten often, those make a DuckDB file grow
# without bound. `windows` and `days` gain their columns from the stations that are configured.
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
    """
]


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
    for number, step in enumerate(STEPS[version:], version + 1):
        connection.execute(step)
        connection.execute("UPDATE format SET version = ?", [number])
    connection.commit()
    folder.write(folder.format, str(len(STEPS)))
