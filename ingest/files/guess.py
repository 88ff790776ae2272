"""Guess a station's settings from one of its files. Each setting that the header does not state is marked."""

import re
from collections.abc import Iterable, Sized
from dataclasses import asdict, dataclass, field, replace
from typing import cast

import numpy as np
import polars as pl

from mastwatch.compute.aggregate.eddy import SLOWEST_INTERVAL
from mastwatch.compute.aggregate.plausibility import Doubt
from mastwatch.compute.arrays import FloatArray
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.timeline import DAY, HOUR, MINUTE, SECOND
from mastwatch.compute.model.variables import VARIABLES, Quantity
from mastwatch.ingest.device_filter import names_a_device
from mastwatch.ingest.files.advice import usual_step
from mastwatch.ingest.files.cells import numbers
from mastwatch.ingest.files.clock import StampReader
from mastwatch.ingest.files.formats import open_sheet
from mastwatch.ingest.files.header_metadata import ColumnMetadata, HeaderMetadata
from mastwatch.ingest.files.names import Named, name_columns
from mastwatch.ingest.files.sheet import Block, Sheet, loose
from mastwatch.ingest.files.sonic_names import with_sonics
from mastwatch.ingest.files.sources import FileSource
from mastwatch.ingest.files.time_columns import guess_time_columns, names_a_start, stated_offset

_IDS = {
    Quantity.WIND_SPEED: "u",
    Quantity.HIGHEST_HOURLY_WIND: "u_hour",
    Quantity.WIND_DIRECTION: "dir",
    Quantity.AIR_TEMPERATURE: "t",
    Quantity.DEW_POINT: "dew",
    Quantity.RELATIVE_HUMIDITY: "rh",
    Quantity.SPECIFIC_HUMIDITY: "q",
    Quantity.AIR_PRESSURE: "p",
    Quantity.SEA_LEVEL_PRESSURE: "p_sea",
    Quantity.SOLAR_RADIATION: "solar",
    Quantity.REFLECTED_RADIATION: "reflected",
    Quantity.NET_RADIATION: "net",
    Quantity.SUNSHINE_DURATION: "sunshine",
    Quantity.CLOUD_COVER: "cloud",
    Quantity.PRECIPITATION: "rain",
    Quantity.BATTERY_VOLTAGE: "battery",
    Quantity.FRICTION_VELOCITY: "ustar",
    Quantity.SENSIBLE_HEAT_FLUX: "h",
    Quantity.LATENT_HEAT_FLUX: "le",
    Quantity.SONIC_TEMPERATURE: "ts",
    Quantity.WATER_VAPOUR: "h2o",
}
_ON_THE_MAST = (Quantity.WIND_SPEED, Quantity.WIND_DIRECTION, Quantity.AIR_TEMPERATURE, Quantity.RELATIVE_HUMIDITY)
_RECOGNISED_BY_SIZE = (
    Quantity.WIND_DIRECTION,
    Quantity.AIR_PRESSURE,
    Quantity.SEA_LEVEL_PRESSURE,
    Quantity.RELATIVE_HUMIDITY,
)
"""The quantities whose values show their unit. Those of a speed or a temperature may not."""
_WITHOUT_DEFAULT_UNIT = (Quantity.OTHER, Quantity.WATER_VAPOUR)
_PRESSURES = (Quantity.AIR_PRESSURE, Quantity.SEA_LEVEL_PRESSURE)
_AMERICAN = ("mph", "degF", "in")
"""The likeliest units beside a pressure in inHg."""
_MARKERS = (9999, 999, -999.9, -99.9, -99, 999.9, 99999, -99999)
_MOST_OTHERS = 40
"""A file with more unknown columns than this holds another program's results, and they are left out."""
_ROWS, _MOST_COLUMNS = 20_000, 1000


@dataclass
class Guess:
    settings: dict[str, object] = field(default_factory=dict)
    warnings: dict[str, str] = field(default_factory=dict)
    """The warning for each setting that should be checked, by its key."""

    @property
    def columns(self) -> list[str]:
        """The columns that a sensor's settings name."""
        named = [str(value) for key, value in self.settings.items() if key.endswith("field")]
        return [*named, *cast("tuple[str, ...]", self.settings.get("components", ()))]


@dataclass
class FileGuess:
    clock: Guess
    interval: int | None
    sensors: dict[str, Guess]
    markers: list[float] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)
    select: Guess = field(default_factory=Guess)
    metadata: HeaderMetadata = field(default_factory=HeaderMetadata)

    def adopt(self, doubts: Iterable[Doubt]) -> None:
        """Take the settings that the values call for, unless they contradict a unit that the file states."""
        for doubt in doubts:
            guess = self.sensors[doubt.sensor]
            is_stated = "unit" in doubt.remedy and "unit" in guess.settings and "unit" not in guess.warnings
            if doubt.remedy and not is_stated:
                guess.settings |= {key: str(value) for key, value in doubt.remedy.items()}
                for key, value in doubt.remedy.items():
                    guess.warnings[key] = f"the {key}, taken as {value}, since otherwise its values {doubt.finding}"
            else:
                guess.warnings["field"] = f"its values {doubt.finding}"
        self.sensors = with_ids(list(self.sensors.values()))

    @property
    def window(self) -> int:
        """Return the averaging period. Eddy covariance needs half an hour to include the large eddies."""
        interval = self.interval or SECOND
        has_sonic = any(len(cast(Sized, guess.settings.get("components", ()))) == 3 for guess in self.sensors.values())
        windows = (10 * MINUTE, 30 * MINUTE, HOUR)[has_sonic and interval <= SLOWEST_INTERVAL :]
        return next((window for window in windows if window % interval == 0), interval)


def guess_file(source: FileSource) -> FileGuess:
    sheet = open_sheet(source)
    names, everything = sheet.header.names, range(len(sheet.header.names))
    if len(names) > _MOST_COLUMNS:
        raise MastwatchError(
            f"{source} has more than the limit of {_MOST_COLUMNS:,} columns to guess from. "
            "Run `mastwatch init` alone, and name those that you want."
        )
    if (block := next((block for block in sheet.blocks(everything, []) if block.cells.height), None)) is None:
        skipped = next((row for block in sheet.blocks(everything, []) for row in block.bad_rows), None)
        cause = f" The first problem is at line {skipped[0]}: {skipped[1]}." if skipped else ""
        raise MastwatchError(f"{source} has no rows of data to guess from.{cause}")
    block, select = _one_sender(sheet, Block(block.cells.head(_ROWS), 0))
    if not sheet.header.example:
        example = ["" if cell is None else str(cell) for cell in block.cells.select(map(str, everything)).row(0)]
        sheet = replace(sheet, header=replace(sheet.header, example=example))
    if not (times := guess_time_columns(sheet)):
        raise MastwatchError(
            f"{source} has no column that looks like a time. Run `mastwatch init` alone, and name the columns "
            "yourself, by their names or by number."
        )
    clock, interval = _guess_clock(sheet, block, times)
    others = [at for at in everything if at not in times and names[at] not in select.settings]
    sensors, markers = _guess_sensors(sheet, block, others)
    if not sensors:
        raise MastwatchError(
            f"No column of {source} holds readings. Run `mastwatch init` alone, and name them yourself."
        )
    used = {column for guess in sensors.values() for column in guess.columns}
    unused = [names[at] for at in others if names[at] not in used and (names[at] and not sheet.header.is_by_position)]
    return FileGuess(clock, interval, sensors, markers, unused, select, sheet.metadata)


def _one_sender(sheet: Sheet, block: Block) -> tuple[Block, Guess]:
    """If the rows come from several devices, return the commonest one's, and the `select` that chooses them."""
    for position, name in enumerate(sheet.header.names):
        is_layout = name == sheet.metadata.kind_of_row
        if not (is_layout or names_a_device(name)) or block.cells[str(position)].dtype.is_nested():
            continue
        senders = block.cells[str(position)].cast(pl.String).str.strip_chars().fill_null("")
        if is_layout or 1 < senders.n_unique() <= len(senders) / 3:
            chosen, found = senders.mode().sort()[0], ", ".join(senders.unique(maintain_order=True).head(8))
            what = "the CR10X's array ids" if is_layout else "several stations or devices"
            warning = f"which of {what} it is: {found}"
            return Block(block.cells.filter(senders == chosen), 0), Guess({name: chosen}, {name: warning})
    return block, Guess()


def _guess_clock(sheet: Sheet, block: Block, times: list[int]) -> tuple[Guess, int | None]:
    names, metadata = [sheet.header.names[position] for position in times], sheet.metadata
    clock = Guess({"field": names[0] if len(names) == 1 else names})
    try:
        reader = StampReader.of(sheet, times, None)
    except MastwatchError:
        reader = StampReader.of(sheet, times, day_first=True)
        clock.warnings["day_first"] = "day_first, since the dates can be read both ways"
    if reader.day_first is not None:
        clock.settings["day_first"] = reader.day_first
    if not {*reader.parts} <= {"stamp", "time"}:
        clock.settings["parts"] = list(reader.parts)
    stamps = reader.read(block)[0].drop_nulls()
    if (offset := stated_offset(sheet, times)) is not None:
        hours, rest = divmod(offset, HOUR)
        # These zones are named with the sign turned round. For any other, the header's own offset is enough.
        clock.settings |= (
            {} if rest or not -12 <= hours <= 14 else {"timezone": f"Etc/GMT{-hours:+d}" if hours else "UTC"}
        )
    elif not stamps["has_offset"].all():
        clock.settings["timezone"], clock.warnings["timezone"] = "UTC", "the zone of the logger's clock"
    interval = _interval(stamps["instant"])
    names_its_day = reader.is_date_only(block) and interval == DAY
    if (
        metadata.stamps_start
        or names_its_day
        or names_a_start(names[0])
        or re.search("beginning of|start of", " ".join(sheet.header.above).lower())
    ):
        clock.settings["stamp"] = "start"
    return clock, interval


def _interval(instants: pl.Series) -> int | None:
    """Return the usual step, without a slow logger's jitter."""
    if not (step := usual_step(instants)):
        return None
    grain = MINUTE if step > MINUTE - 3 * SECOND and abs(step / MINUTE - round(step / MINUTE)) <= 0.05 else SECOND
    return round(step / grain) * grain or max(round(step, -3), 1000)


def _guess_sensors(sheet: Sheet, block: Block, positions: list[int]) -> tuple[dict[str, Guess], list[float]]:
    header, stated = sheet.header, sheet.metadata.sensors
    if stated is not None:
        columns = [Named(column, "", height_is_sure=True) for column in stated]
    elif header.is_by_position:
        columns = [Named(ColumnMetadata(Quantity.OTHER, header.names[at]), "", height_is_sure=True) for at in positions]
    else:
        columns = name_columns(header, (at for at in positions if not names_a_device(loose(header.names[at]))))
        columns = with_sonics(header, columns)
    guesses, markers, readings = (
        list[Guess](),
        set[float](),
        [_values(sheet, block, column.sensor) for column in columns],
    )
    pressures = (
        values for column, values in zip(columns, readings, strict=True) if column.sensor.quantity in _PRESSURES
    )
    is_american = any(_fitting_units(Quantity.AIR_PRESSURE, values) == ["inHg"] for values in pressures)
    for column, values in zip(columns, readings, strict=True):
        low, high = VARIABLES[column.sensor.quantity].range
        marked = {
            marker for marker in _MARKERS if stated is None and (values == marker).any() and not low <= marker <= high
        }
        markers |= marked - {999}
        guess = _guess_sensor(
            column, values[~np.isin(values, [*marked, -9999])], sheet.metadata, is_american=is_american
        )
        if 999 in marked:  # It is a real pressure, so it cannot be the whole station's marker.
            guess.settings["missing"] = tuple(sorted(marked))
        if header.is_by_position:
            guess.warnings["quantity"] = "its quantity and height, since a column that is named by number has none"
        if len(values) or guess.settings["quantity"] != Quantity.OTHER:
            guesses.append(guess)
    known = [guess for guess in guesses if guess.settings["quantity"] != Quantity.OTHER]
    return with_ids(known if known and len(guesses) - len(known) > _MOST_OTHERS else guesses), sorted(markers)


def _values(sheet: Sheet, block: Block, sensor: ColumnMetadata) -> FloatArray:
    """Return a column's numbers, or none if it is mostly words or times."""
    unreadable, position = list[tuple[int, str]](), sheet.header.names.index(sensor.columns[0])
    try:
        values = numbers(block, position, sheet, unreadable, compass=sensor.quantity is Quantity.WIND_DIRECTION)
    except MastwatchError:
        return np.empty(0)
    wordy = unreadable and (sensor.quantity is Quantity.OTHER or len(unreadable) > values.count())
    scaled = np.empty(0) if wordy else np.asarray(values.drop_nulls().to_numpy() * sensor.scale + sensor.offset)
    return np.abs(scaled) if sensor.components else scaled


def _guess_sensor(column: Named, values: FloatArray, metadata: HeaderMetadata, *, is_american: bool) -> Guess:
    sensor, warnings = column.sensor, dict[str, str]()
    fitting = sorted(_fitting_units(sensor.quantity, values), key=lambda unit: not (is_american and unit in _AMERICAN))
    if not fitting and sensor.quantity not in _ON_THE_MAST and not sensor.unit and metadata.sensors is None:
        sensor, warnings["quantity"] = replace(sensor, quantity=Quantity.OTHER), f"its values are no {sensor.quantity}"
    quantity, variable, is_doubtful = sensor.quantity, VARIABLES[sensor.quantity], not column.unit_is_sure
    if sensor.unit is None and quantity is not Quantity.OTHER:
        sensor = replace(sensor, unit=next(iter(fitting or variable.units)))
        is_doubtful = sensor.unit != variable.unit or quantity not in _RECOGNISED_BY_SIZE
    if is_doubtful and quantity is not Quantity.OTHER:
        warnings["unit"] = f"the unit, taken as {sensor.unit}"
    if quantity is Quantity.OTHER and metadata.sensors is None:
        sensor = replace(sensor, height=None)
    elif sensor.height and not column.height_is_sure:
        warnings["height"] = "the height"
    elif not sensor.height and quantity in _ON_THE_MAST:
        sensor, warnings["height"] = replace(sensor, height=_usual_height(column)), "the height, which is not given"
    if not len(values):
        warnings[""] = "whether it is in use, since it has no values"
    unsaid = {
        "scale": 1,
        "offset": 0,
        "unit": None if quantity in _WITHOUT_DEFAULT_UNIT else next(iter(variable.units)),
    }
    settings = {key: value for key, value in asdict(sensor).items() if value is not None and value != unsaid.get(key)}
    first = {"quantity": str(sensor.quantity)} | ({"height": sensor.height} if sensor.height else {})
    return Guess(first | {key: value for key, value in settings.items() if key not in first}, warnings)


def _fitting_units(quantity: Quantity, values: FloatArray) -> list[str]:
    """Return the units in which the usual value is plausible."""
    variable = VARIABLES[quantity]
    if not len(values):
        return list(variable.units)
    typical = np.array(np.median(values))
    rates = {name: unit for name, unit in variable.units.items() if not unit.per_interval} or variable.units
    fitting = [
        name for name, unit in rates.items() if variable.range[0] <= unit.to_standard(typical, 1) <= variable.range[1]
    ]
    return fitting or (list(variable.units) if quantity is Quantity.SUNSHINE_DURATION else [])


def _usual_height(column: Named) -> float:
    upper, lower = (
        re.search(rf"\w \b({words})$", column.words) for words in ("u|upper|top|high", "l|lower|bottom|low")
    )
    is_wind = column.sensor.quantity in (Quantity.WIND_SPEED, Quantity.WIND_DIRECTION)
    return 10 if upper or (is_wind and not lower) else 2


def with_ids(guesses: list[Guess]) -> dict[str, Guess]:
    """Give the sensors short ids, from their quantities and heights."""
    sensors: dict[str, Guess] = {}
    for guess in guesses:
        quantity, height = Quantity(str(guess.settings["quantity"])), guess.settings.get("height")
        if quantity is Quantity.OTHER:
            base = "x_" + re.sub(r"[^a-z0-9]+", "_", str(guess.settings["field"]).lower())[:40].strip("_")
        else:
            base = _IDS.get(quantity, str(quantity)) + (
                f"{height:g}".replace(".", "p") if height and quantity is not Quantity.WATER_VAPOUR else ""
            )
        name = next(
            name for name in (base, *(f"{base}_{n}" for n in range(2, len(guesses) + 2))) if name not in sensors
        )
        # Two at one stated height are redundant. If the height is a guess, the second only verifies the first.
        if name != base and "height" in guess.warnings:
            guess.settings["role"] = "check"
        sensors[name] = guess
    return sensors
