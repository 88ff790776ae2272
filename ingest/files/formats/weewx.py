"""WeeWX's archive: its SQLite database, or that table saved as text. The column usUnits says which units it has."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager

import polars as pl

from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.variables import Quantity
from mastwatch.ingest.files.format import FileFormat, FileProbe
from mastwatch.ingest.files.header_metadata import ColumnMetadata, HeaderMetadata
from mastwatch.ingest.files.sheet import Block, Header, Sheet
from mastwatch.ingest.files.sources import FileSource

_SYSTEMS = {
    "1": ("mph", "degF", "inHg", "in"),  # US
    "16": ("km/h", "degC", "hPa", "cm"),  # METRIC
    "17": ("m/s", "degC", "hPa", "mm"),  # METRICWX
}
_MAGIC = b"SQLite format 3\0"
_ROWS_AT_ONCE = 100_000
_LARGEST_PACKED = 512 * 1024 * 1024


def _state(header: Header) -> HeaderMetadata | None:
    system = header.cell("usUnits").removesuffix(".0")
    if not header.has("dateTime") or system not in _SYSTEMS:
        return None
    speed, temperature, pressure, rain = _SYSTEMS[system]
    # Its `pressure` is the station's. Some hardware gives only the `barometer`, which is reduced to sea level.
    barometer = ColumnMetadata(Quantity.AIR_PRESSURE, "pressure", pressure)
    if not header.cell("pressure") and header.cell("barometer"):
        barometer = ColumnMetadata(Quantity.SEA_LEVEL_PRESSURE, "barometer", pressure)
    sensors = (
        ColumnMetadata(Quantity.WIND_SPEED, "windSpeed", speed, max_field="windGust"),
        ColumnMetadata(Quantity.WIND_DIRECTION, "windDir", "deg"),
        ColumnMetadata(Quantity.AIR_TEMPERATURE, "outTemp", temperature),
        ColumnMetadata(Quantity.RELATIVE_HUMIDITY, "outHumidity", "%"),
        barometer,
        ColumnMetadata(Quantity.SOLAR_RADIATION, "radiation", "W/m2"),
        ColumnMetadata(Quantity.PRECIPITATION, "rain", rain),
    )
    return HeaderMetadata(
        "WeeWX's archive", sensors, {"dateTime": "stamp"}, stamps_start=False, constant={"usUnits": system}
    )


@contextmanager
def _database(source: FileSource) -> Iterator[sqlite3.Connection]:
    """Read only, so WeeWX may be running."""
    with source.path.open("rb") as file:
        is_plain = file.read(len(_MAGIC)) == _MAGIC
    try:
        with closing(
            sqlite3.connect(f"{source.path.absolute().as_uri()}?mode=ro" if is_plain else ":memory:", uri=True)
        ) as database:
            if not is_plain:
                with source.open() as opened:
                    database.deserialize(opened.stream.read(_LARGEST_PACKED))
            database.text_factory = lambda text: text.decode(errors="replace")
            yield database
    except (sqlite3.Error, UnicodeError) as error:
        raise MastwatchError(f"{source} is not a whole WeeWX database with the table archive: {error}.") from None


def _open(file: FileProbe) -> Sheet:
    with _database(file.source) as database:
        if not database.execute("SELECT 1 FROM sqlite_master WHERE type = 'table' AND name = 'archive'").fetchone():
            raise sqlite3.DatabaseError("it has no such table")
        cursor = database.execute("SELECT * FROM archive ORDER BY dateTime DESC LIMIT 1")
        names, newest = [column[0] for column in cursor.description], cursor.fetchone() or ()
        (count,) = database.execute("SELECT count(*) FROM archive").fetchone()

    def blocks(times: Sequence[int], numbers: Sequence[int]) -> Iterator[Block]:
        positions, first = sorted({*times, *numbers}), 1
        quoted = (names[position].replace('"', '""') for position in positions)
        with _database(file.source) as database:
            listed = ", ".join(f'CAST("{name}" AS TEXT)' for name in quoted)
            cursor = database.execute(f"SELECT {listed} FROM archive ORDER BY dateTime")
            while rows := cursor.fetchmany(_ROWS_AT_ONCE):
                cells = pl.DataFrame(rows, schema=dict.fromkeys(map(str, positions), pl.String), orient="row")
                yield Block(cells.with_row_index("line", first), (first + len(rows)) / (count + 1))
                first += len(rows)

    return Sheet(
        Header(names, [""] * len(names), [], 0, ["" if cell is None else str(cell) for cell in newest]), blocks
    )


FORMAT = FileFormat(_state, _open, (_MAGIC,))
