"""Migrate from storage format 1 to 2. Files get checksums and a list, and windows without samples become summaries."""

import json

import duckdb
import polars as pl

from mastwatch.compute.aggregate.summaries import from_windows, window_of
from mastwatch.compute.model.flags import flags_from_text
from mastwatch.compute.model.settings import parse_duration
from mastwatch.compute.model.timeline import to_datetime
from mastwatch.storage.archive import Archive, Piece, Summaries, split_by_span
from mastwatch.storage.checksum import add_checksum
from mastwatch.storage.folder import DataFolder


def upgrade_to_format_2(folder: DataFolder, connection: duckdb.DuckDBPyConnection) -> None:
    # A folder of format 2 that has lost its database comes here too. There, a file with no checksum is a damaged one.
    if folder.stated_format < 2:
        for samples in map(Archive, folder.archive.glob("*/")):
            for file in samples.files:
                add_checksum(samples.path(file))

    derived = {name for (name,) in connection.execute("SELECT station FROM facts WHERE name = 'settings'").fetchall()}
    configured = {str(station["id"]): station for station in folder.remembered_stations() if station["id"] in derived}
    for name, settings in configured.items():
        connection.execute("INSERT INTO facts VALUES (?, 'configured', ?)", [name, json.dumps(settings)])
        connection.execute("INSERT INTO facts VALUES (?, 'sensors', ?)", [name, json.dumps(settings["sensors"])])

    # Format 1 kept the statistics of removed samples only in `windows`, among the results.
    for name, until in connection.execute("SELECT station, value FROM facts WHERE name = 'discarded_until'").fetchall():
        sql = "SELECT * FROM windows WHERE station = ? AND time <= ? ORDER BY time"
        windows: pl.DataFrame = connection.sql(sql, params=[name, to_datetime(int(until))]).pl()
        settings = configured.get(name, {})
        sensors = settings.get("sensors")
        summary = from_windows(flags_from_text(windows), sensors if isinstance(sensors, dict) else ())
        window = window_of(summary, parse_duration(settings.get("window", "10min")))
        for span, rows in split_by_span(summary, window):
            Summaries(folder.summaries / name).write(Piece(window, span), rows)
    connection.execute("DELETE FROM facts WHERE name = 'discarded_until'")

    # With no results, the files stay unlisted, and so are derived when their station is next opened.
    for kind in (folder.archive, folder.summaries):
        files = [
            (name, kind.name, file.interval, file.span.start) for name in derived for file in Archive(kind / name).files
        ]
        listed = pl.DataFrame(files, ["station", "kind", "interval", "start"], orient="row")
        if listed.height:
            connection.from_arrow(listed.to_arrow()).insert_into("files")
