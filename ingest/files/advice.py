"""Warn of differences between a file and the configuration."""

from collections.abc import Iterator, Mapping, Sequence
from zoneinfo import ZoneInfo

import polars as pl

from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.settings import format_duration, suggestion
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import HOUR, MINUTE, Period, instants, to_datetime
from mastwatch.compute.model.variables import Quantity, find_unit
from mastwatch.ingest.files.sheet import Sheet


def column_advice(
    sheet: Sheet, station: Station, fields: Mapping[str, str], positions: Mapping[str, int], period: Period
) -> Iterator[str]:
    sensors = {channel: station.sensors[channel.partition(".")[0]].as_of(period.end) for channel in fields}
    # Sensors with another interval have a file of their own.
    intervals = {sensors[channel].interval for channel, name in fields.items() if name in positions}
    for channel, name in fields.items():
        sensor = sensors[channel]
        if name not in positions and sensor.dates & period and sensor.interval in intervals:
            yield f"There is no column {name!r}. {suggestion(name, sheet.header.names)}"
        if name in positions and channel == sensor.id and sensor.quantity is not Quantity.OTHER:
            yield from _unit_advice(sheet, sensor, positions[name])


def _unit_advice(sheet: Sheet, sensor: Sensor, position: int) -> Iterator[str]:
    stated = next(
        (column for column in sheet.metadata.sensors or () if column.field == sheet.header.names[position]), None
    )
    spelled = (stated.unit or "") if stated else sheet.header.units[position]
    unit, scale = find_unit(sensor.quantity, spelled) if spelled else None, stated.scale if stated else 1
    if sensor.scale != 1:  # Whoever set a scale has dealt with the unit.
        return
    if unit and unit != sensor.unit_name:
        yield (
            f"The file gives {sensor.id} in {spelled}, but it is configured in {sensor.unit_name}. "
            f'Set unit = "{unit}" if the file is right.'
        )
    elif (
        spelled.strip("-# ")
        and not unit
        and not sensor.unit
        and sheet.header.units[position] not in sheet.header.names[position]
    ):
        yield f"The file gives {sensor.id} in {spelled!r}, which is not known. It was taken as {sensor.unit_name}."
    if stated and (scale != 1 or (stated.offset and not sensor.offset)):
        yield f"The file's {stated.field} needs scale = {scale:g} and offset = {stated.offset:g}. Set them."


def time_advice(sheet: Sheet, station: Station, used: Sequence[int]) -> Iterator[str]:
    absent = [name for name in station.clock.fields if name != "time" and sheet.header.position(name) is None]
    if absent:
        names = ", ".join(sheet.header.names[position] for position in used)
        yield f"There is no column {absent[0]!r}, which clock.field names. The time was taken from {names}."


def clock_advice(sheet: Sheet, station: Station, samples: pl.DataFrame) -> Iterator[str]:
    step, clock, metadata = usual_step(pl.Series(instants(samples.head(5000)))), station.clock, sheet.metadata
    longer = max(step or 0, station.interval)
    if samples.height > 10 and step and abs(step - station.interval) > longer / 50 and longer >= MINUTE:
        found = format_duration(step)
        yield (
            f"Its records are {found} apart, but the interval is {format_duration(station.interval)}. "
            f'Set interval = "{found}" on the station or on these sensors, or give that interval to the import.'
        )
    if metadata.utc_offset is not None and "timezone" in clock.model_fields_set:
        own = to_datetime(int(instants(samples)[0])).astimezone(ZoneInfo(clock.timezone)).utcoffset()
        if own is not None and own.total_seconds() != metadata.utc_offset / 1e6:
            yield f"Its header says UTC{metadata.utc_offset / HOUR:+g}, which was used in place of {clock.timezone}."
    if "stamp" in clock.model_fields_set and metadata.stamps_start not in (None, clock.stamp == "start"):
        yield f"In {metadata.format} a stamp is not at the {clock.stamp}, but clock.stamp says so and was followed."


def usual_step(times: pl.Series) -> int | None:
    """Return the commonest time between rows."""
    steps = times.sort().diff().drop_nulls()
    steps = steps.filter(steps > 0)
    return int(steps.mode().sort()[0]) if len(steps) else None
