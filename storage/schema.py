"""The columns of the tables of results as they are stored, which differs a little from their export."""

import polars as pl

from mastwatch.compute.aggregate.sensor_windows import EDDY_FIELDS
from mastwatch.compute.model.columns import BESIDE_MEASURED, EDDY, Table, common_columns
from mastwatch.compute.model.timeline import TIME
from mastwatch.compute.neighbours.daily_values import NAMES, PLACE

_SQL_TYPES = {
    pl.Float64: "DOUBLE",
    pl.Int64: "BIGINT",
    pl.String: "VARCHAR",
    pl.Boolean: "BOOLEAN",
    pl.Date: "DATE",
    TIME: "TIMESTAMPTZ",
}
_EXTRA = "MAP(VARCHAR, DOUBLE)"
"""`extra` holds the columns that only some stations have: their wind heights and slopes."""
PROPOSAL_TYPE = """STRUCT(
    kind VARCHAR, sensors VARCHAR[], "start" TIMESTAMPTZ, "end" TIMESTAMPTZ, scale DOUBLE, "offset" DOUBLE,
    reason VARCHAR
)"""
_STORED_OTHERWISE = {
    Table.WINDOWS: {"quality_reason": "BIGINT", "extra": _EXTRA},
    Table.DAYS: {"et0_is_estimated": "BOOLEAN", "extra": _EXTRA},
    Table.DRIFT: {"blamed": "VARCHAR[]"},
    Table.EVENTS: {"sensors": "VARCHAR[]", "evidence": "VARCHAR[]", "command": "", "proposal": PROPOSAL_TYPE},
}
DAILY_VALUES, SENSOR_WINDOWS = "daily_values", "sensor_windows"
STORED_COLUMNS: dict[str, dict[str, str]] = {
    table: {
        name: sql_type
        for name, sql_type in (
            {column.name: _SQL_TYPES[column.dtype] for column in common_columns(table) if column.is_stored} | others
        ).items()
        if sql_type
    }
    for table, others in _STORED_OTHERWISE.items()
}
"""The SQL type of each column, which is the same whatever the stations."""
STORED_COLUMNS[Table.WINDOWS] |= {column.name: _SQL_TYPES[column.dtype] for column in (*EDDY, *BESIDE_MEASURED)}
STORED_COLUMNS[SENSOR_WINDOWS] = dict.fromkeys(EDDY_FIELDS, "DOUBLE")
STORED_COLUMNS[DAILY_VALUES] = {"revision": "BIGINT", **dict.fromkeys((*PLACE, *NAMES), "DOUBLE")}
