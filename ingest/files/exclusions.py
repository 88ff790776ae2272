"""Read an operator's log of exclusions, each with a sensor, a start, an end and a reason."""

import re
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import polars as pl
from pydantic import ValidationError

from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.amendment import Proposal
from mastwatch.compute.model.settings import suggestion
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import to_datetime
from mastwatch.ingest.files.clock import decide_day_first
from mastwatch.ingest.files.formats import open_sheet
from mastwatch.ingest.files.series import positions_of
from mastwatch.ingest.files.sources import find_sources
from mastwatch.ingest.timestamps import parse_stamp

_SPELLINGS = {
    "sensor": ("sensor", "sensors"),
    "start": ("start", "from"),
    "end": ("end", "stop", "to"),
    "reason": ("reason", "what", "comment", "note"),
}


def read_exclusions(path: Path, station: Station, reason: str | None) -> list[Proposal]:
    """Return all the exclusions, or raise an error that names the bad lines. `reason` is the default reason."""
    rows, problems = _cells(path)
    day_first, proposals = station.clock.day_first, []
    try:
        if day_first is None:
            day_first = decide_day_first([pl.concat([rows["start"], rows["end"]]).replace("", None).drop_nulls()])
    except MastwatchError as error:
        raise MastwatchError(f"{path}: {error}") from None
    for row in rows.iter_rows(named=True):
        try:
            proposal = Proposal(
                kind="exclude",
                sensors=_sensors(station, row["sensor"]),
                start=_moment(station, row["start"], day_first, ends=False),
                end=_moment(station, row["end"], day_first, ends=True) if row["end"] else None,
                reason=row.get("reason") or reason or f"Listed in {path.name}",
            )
            proposals.append(proposal)
        except ValidationError as invalid:
            problems.append((row["line"], invalid.errors()[0]["msg"].removeprefix("Value error, ")))
        except ValueError as error:
            problems.append((row["line"], str(error)))
    if problems:
        lines = [f"{path}, line {line}: {why}" for line, why in sorted(problems)[:20]]
        raise MastwatchError("\n".join([*lines, "Nothing was excluded."]))
    if not proposals:
        raise MastwatchError(f"{path} lists no exclusion.")
    return proposals


def _cells(path: Path) -> tuple[pl.DataFrame, list[tuple[int, str]]]:
    """Return the file's rows as text, and the lines that are not rows."""
    source, *others = find_sources([path])
    if others:
        raise MastwatchError(f"{path} holds several files. Name one.")
    sheet = open_sheet(source, [name for names in _SPELLINGS.values() for name in names])
    positions = positions_of(sheet, _SPELLINGS)
    if not {"sensor", "start", "end"} <= positions.keys():
        raise MastwatchError(f"{path} needs the columns sensor, start, end and reason.")
    texts = {name: pl.col(str(at)).cast(pl.String).str.strip_chars().fill_null("") for name, at in positions.items()}
    blocks = list(sheet.blocks(list(positions.values()), []))
    empty = pl.DataFrame(schema={"line": pl.UInt32, **dict.fromkeys(positions, pl.String)})
    rows = pl.concat([empty, *(block.cells.select("line", **texts) for block in blocks)])
    filled = pl.any_horizontal(pl.col(name) != "" for name in positions)
    return rows.filter(filled), [problem for block in blocks for problem in block.bad_rows]


def _sensors(station: Station, cell: str) -> tuple[str, ...]:
    """Find the sensors that are named by their ids or their columns."""
    sensors = station.sensors.values()
    known = {name: sensor.id for sensor in sensors for _, then in sensor.stages for name in then.fields.values()}
    known |= {name: sensor.id for sensor in sensors for name in sensor.ids}
    if cell not in known and cell.casefold() in ("all", "*"):
        return tuple(station.sensors)
    names = [cell] if cell in known else re.split(r"[\s,;]+", cell)
    for name in (name for name in names if name not in known):
        raise ValueError(f"{station.id} has no sensor {name[:64]!r}. {suggestion(name[:64], station.sensors)}")
    return tuple(known[name] for name in names)


def _moment(station: Station, text: str, day_first: bool | None, *, ends: bool) -> datetime:
    """Parse a time. Without an offset it is in the logger's zone, and a date stands for the whole day."""
    stamp = parse_stamp(text, day_first=day_first, spreadsheet=True)
    moment = to_datetime(stamp.instant)
    if stamp.has_offset:
        return moment
    is_date = ":" not in text and moment.hour == moment.minute == 0
    return (moment + timedelta(days=ends and is_date)).replace(tzinfo=ZoneInfo(station.clock.timezone))
