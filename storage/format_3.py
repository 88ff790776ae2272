"""Migrate from storage format 2 to 3.

The sensors' statistics get a long table, and text becomes flags, lists and records. Everything happens in the
migration's one transaction, and no file is touched.
"""

import json
import shlex
from collections.abc import Collection

import duckdb
import polars as pl

from mastwatch.compute.model.columns import Table, storage_key
from mastwatch.compute.model.flags import Coded, Fault, Reason, SampleCheck, text_code
from mastwatch.compute.model.timeline import DAY
from mastwatch.storage.folder import DataFolder
from mastwatch.storage.schema import PROPOSAL_TYPE, STORED_COLUMNS
from mastwatch.storage.transaction import Transaction, literal, quoted

_STATISTICS = ("mean", "std", "min", "max", "gust", "count", "check", "fault", "flag", "sum")
_ESTIMATED_INPUT = "(solar|humidity): (sunshine|cloud|temperature)|wind: (profile|fao56)"


def upgrade_to_format_3(_: DataFolder, connection: duckdb.DuckDBPyConnection) -> None:
    transaction = Transaction(connection)
    # Earlier formats took every recent sample for dirty at each start.
    transaction.execute(
        f"""INSERT INTO dirty SELECT station, uuid(), epoch_us(min(time)) - 1, epoch_us(max(time)), 0
        FROM recent GROUP BY station, (epoch_us(time) - 1) // {DAY}"""
    )
    names = _columns(transaction, Table.WINDOWS)
    sensors = [name.removesuffix("_count") for name in names if name.endswith("_count")]
    for sensor in sensors:
        own = {part: quoted(name) if (name := f"{sensor}_{part}") in names else "NULL" for part in _STATISTICS}
        flags = _as_code(transaction, own["check"], SampleCheck), _as_code(transaction, own["fault"], Fault)
        listed = ", ".join([*(own[part] for part in _STATISTICS[:6]), *flags])
        transaction.execute(
            f"INSERT INTO sensor_windows SELECT station, time, ?, {listed} FROM windows WHERE {own['count']} NOTNULL",
            sensor,
        )
    dropped = {f"{sensor}_{part}" for sensor in sensors for part in _STATISTICS}
    reasons = _as_code(transaction, "quality_reason" if "quality_reason" in names else "NULL", Reason)
    _rewrite(transaction, Table.WINDOWS, {"quality_reason": ("quality_reason", reasons)}, dropped)
    estimated = f"regexp_matches(et0_basis, '{_ESTIMATED_INPUT}')"
    _rewrite(transaction, Table.DAYS, {"et0_is_estimated": ("et0_basis", estimated)})
    _rewrite(transaction, Table.DRIFT, {"blamed": ("blamed", "string_split(blamed, ' ')")})
    commands = (
        transaction.query("SELECT DISTINCT command FROM events")["command"].drop_nulls()
        if "command" in _columns(transaction, Table.EVENTS)
        else pl.Series(dtype=pl.String)
    )
    proposals = pl.DataFrame({"line": commands, "json": pl.Series(map(_proposal_in, commands), dtype=pl.String)})
    connection.register("proposals", proposals.to_arrow())
    converted = {
        "sensors": ("sensors", "string_split(nullif(sensors, ''), ' ')"),
        "evidence": ("evidence", "string_split(evidence, '; ')"),
        "proposal": ("command", f"(SELECT json::JSON::{PROPOSAL_TYPE} FROM proposals WHERE line = command)"),
    }
    _rewrite(transaction, Table.EVENTS, converted, {"command"})
    connection.unregister("proposals")


def _columns(transaction: Transaction, table: Table) -> list[str]:
    return list(map(storage_key, transaction.query(f"SELECT * FROM {table} LIMIT 0").columns))


def _as_code(transaction: Transaction, column: str, kind: Coded) -> str:
    """Return SQL for the integer flags that a text column of `windows` spells out."""
    texts = transaction.query(f"SELECT DISTINCT {column}::VARCHAR FROM windows").to_series().drop_nulls()
    cases = "".join(f" WHEN {literal(text)} THEN {text_code(kind, text)}" for text in texts)
    return f"CASE {column}{cases} ELSE 0 END" if cases else "0"


def _rewrite(
    transaction: Transaction, table: Table, converted: dict[str, tuple[str, str]], dropped: Collection[str] = ()
) -> None:
    """Make a table anew. Each `converted` column has the old column that it needs, and its SQL."""
    stored, names = STORED_COLUMNS[table], [name for name in _columns(transaction, table) if name not in dropped]
    values = {name: quoted(name) for name in names if name in stored}
    values |= {name: sql for name, (needed, sql) in converted.items() if needed in _columns(transaction, table)}
    if extra := [name for name in names if name not in stored and name != "station"]:
        entries = ", ".join(f"{{key: {literal(name)}, value: {quoted(name)}}}" for name in extra)
        values["extra"] = f"map_from_entries(list_filter([{entries}], lambda entry: entry.value IS NOT NULL))"
    listed = ", ".join(
        f"({values.get(name, 'NULL')})::{sql_type} AS {quoted(name)}" for name, sql_type in stored.items()
    )
    transaction.execute(f"CREATE OR REPLACE TABLE {table} AS SELECT station, {listed} FROM {table}")


def _proposal_in(command: str) -> str:
    """Return, as JSON, the amendment that format 2 stored as a command line."""
    _, kind, *words = shlex.split(command)
    first_option = words.index("--from")
    parts = [part for word in words[first_option:] for part in word.split("=")]
    options = dict(zip(parts[::2], parts[1::2], strict=True))
    period = {"start": options["--from"], "end": options.get("--to")}
    effect = {"scale": float(options.get("--scale", 1)), "offset": float(options.get("--offset", 0))}
    return json.dumps(
        {"kind": kind, "sensors": words[:first_option], **period, **effect, "reason": options["--reason"]}
    )
