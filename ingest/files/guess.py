"""What a logger file's columns probably are, from their names, units and first values."""

import re
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.mast.quantities import TRAITS, Quantity, find_unit
from mastwatch.compute.mast.timeline import HOUR, MINUTE, SECOND
from mastwatch.ingest.files.clock import StampReader, guess_time_columns, stamp_text
from mastwatch.ingest.files.reader import numbers, open_sheet, usual_step
from mastwatch.ingest.files.sheet import Block, Sheet, is_value
from mastwatch.ingest.files.sources import Source

# In order of trial, on the name as lower-case words with its height taken out.
_QUANTITIES = {
    Quantity.WIND_DIRECTION: ("dir", r"\b(wd|dir|dd|ddvec|wdir|windrichtung)\b|direction|wind ?dir"),
    Quantity.WIND_SPEED: ("u", r"^u\b|\b(ws|spd|wspd|ff|fg|wind)\b|speed|windgeschw"),
    Quantity.DEW_POINT: ("dew", r"\b(td|dp)\b|dew"),
    Quantity.SPECIFIC_HUMIDITY: ("q", r"^q$|spec\w* ?hum"),
    Quantity.RELATIVE_HUMIDITY: ("rh", r"\b(rh|ug|relh)\b|\bhum|feuchte"),
    Quantity.AIR_TEMPERATURE: ("t", r"\b(t|ta|tg|tair|air ?tc?)\b|temp"),
    Quantity.AIR_PRESSURE: ("p", r"\b(p|bp|pa|pres|press)\b|pressure|baro|luftdruck"),
    Quantity.NET_RADIATION: ("net", r"\b(rn|rnet|nr|net ?rad\w*|rad net)\b"),
    Quantity.SOLAR_RADIATION: ("solar", r"\b(rs|rsw|swd|sw ?(in|down|upper)|ghi|slr ?w?)\b|solar|global"),
    Quantity.SUNSHINE_DURATION: ("sunshine", r"sunshine"),
    Quantity.CLOUD_COVER: ("cloud", r"cloud"),
}
_NOT_THE_AIR = (
    r"batt|panel|logger|soil|ground|\bice\b|snow|sensor|\bp ?temp|intern|indoor|\bin temp|chill|gps|fan|rain|precip"
)
_STATISTICS = {"std_field": r"\b(std|sd|stdev|stddev|sigma)\b", "max_field": r"\b(max|gust)\b", "min_field": r"\bmin\b"}
_HEIGHT = re.compile(r"(?<![\d.])(\d{1,3}(?:[._]\d(?=m))?(?:\.\d+)?) ?(cm|m(?![a-z]{2})|(?=\W|_|$))")
_MARKERS = (9999, 999, -999.9, -99.9, -99, 999.9, 99999, -99999)


@dataclass
class Guess:
    settings: dict[str, object] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)
    """What someone should look at."""


@dataclass
class FileGuess:
    clock: Guess
    interval: int | None
    sensors: dict[str, Guess]
    markers: list[float]
    unused: list[str]

    @property
    def window(self) -> int:
        interval = self.interval or SECOND
        return next((window for window in (10 * MINUTE, 30 * MINUTE, HOUR) if window % interval == 0), interval)


def guess_file(source: Source) -> FileGuess:
    sheet = open_sheet(source)
    names, everything = sheet.header.names, range(len(sheet.header.names))
    if (block := next((block for block in sheet.blocks(everything, []) if block.cells.height), None)) is None:
        raise MastwatchError(f"{source} has no rows of data to guess from.")
    block = Block(block.cells.head(20_000), 0)
    times = (
        guess_time_columns(sheet.header)
        or [
            position
            for position in everything
            if re.search(r"\d[-/:.]\d+[-/:.]\d", text := str(block.cells[str(position)][0])) and is_value(text)
        ][:2]
    )
    if not times:
        raise MastwatchError(
            f"{source} has no column that looks like a time. Run `mastwatch init` alone, and name the columns yourself."
        )
    clock, interval = _guess_clock(sheet, block, times)
    sensors, markers = _guess_sensors(sheet, block, [position for position in everything if position not in times])
    if not sensors:
        raise MastwatchError(
            f"No column of {source} has a name that tells what it measures. "
            "Run `mastwatch init` alone, and name them yourself."
        )
    used = {
        *(value for guess in sensors.values() for value in guess.settings.values()),
        *(names[position] for position in times),
    }
    return FileGuess(clock, interval, sensors, markers, [name for name in names if name and name not in used])


def _guess_clock(sheet: Sheet, block: Block, times: list[int]) -> tuple[Guess, int | None]:
    names = [sheet.header.names[position] for position in times]
    clock = Guess({"field": names[0] if len(names) == 1 else names})
    try:
        reader = StampReader.of(sheet, times, None)
    except MastwatchError:
        reader = StampReader.of(sheet, times, day_first=True)
        clock.doubts.append("day_first, since the dates can be read both ways")
    if reader.day_first is not None:
        clock.settings["day_first"] = reader.day_first
    stamps = reader.read(block)[0].drop_nulls()
    if not stamps["has_offset"].all():
        clock.settings["timezone"] = "UTC"
        clock.doubts.append("the zone of the logger's clock")
    date_only = (
        ":" not in str(stamp_text(block.cells.head(1), times, names)[0]) and usual_step(stamps["instant"]) == 24 * HOUR
    )
    if date_only or re.search("beginning of|start of", " ".join(sheet.header.above).lower()):
        clock.settings["stamp"] = "start"
    step = usual_step(stamps["instant"])
    return clock, step and (round(step / SECOND) * SECOND or max(round(step, -3), 1000))


def _words(name: str) -> tuple[str, float | None]:
    """A column's name as lower-case words, and the height in it."""
    name = re.sub(r"\s*[(\[].*[)\]]\s*$", "", name)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name).lower()
    matches = list(_HEIGHT.finditer(spaced))
    match = next((one for one in matches if one[2]), matches[0] if matches else None)
    height = float(match[1].replace("_", ".")) / (100 if match[2] == "cm" else 1) if match else None
    rest = spaced[: match.start()] + " " + spaced[match.end() :] if match else spaced
    return " ".join(re.findall(r"[^\W_]+", rest)), height or None


def _guess_sensors(sheet: Sheet, block: Block, positions: list[int]) -> tuple[dict[str, Guess], list[float]]:
    found: dict[tuple[Quantity, float | None, str], Guess] = {}
    statistics, markers = [], set[float]()
    for position in positions:
        name = sheet.header.names[position]
        words, height = _words(name)
        statistic = next((key for key, pattern in _STATISTICS.items() if re.search(pattern, words)), None)
        rest = " ".join(re.sub("|".join([*_STATISTICS.values(), r"\b(avg|mean)\b"]), "", words).split())
        quantity = next((one for one, (_, pattern) in _QUANTITIES.items() if re.search(pattern, rest)), None)
        if re.search(_NOT_THE_AIR, words) or (quantity is Quantity.SPECIFIC_HUMIDITY and not height):
            continue
        if statistic:
            statistics.append((statistic, name, quantity, height, rest))
        elif quantity and (quantity, height, rest) not in found:
            values = numbers(block, position, sheet, []).drop_nulls()
            marked = {
                marker
                for marker in _MARKERS
                if (values == marker).any() and not TRAITS[quantity].range[0] <= marker <= TRAITS[quantity].range[1]
            }
            markers |= marked - {999}
            guess = found[quantity, height, rest] = _guess_sensor(
                quantity,
                name,
                height,
                words,
                sheet.header.units[position],
                values.filter(~values.is_in(pl.Series(list(marked), dtype=pl.Float64).implode())),
            )
            if 999 in marked:  # It is a real pressure, so it cannot be the whole station's marker.
                guess.settings["missing"] = tuple(sorted(marked))

    for statistic, name, quantity, height, rest in statistics:
        # A bare "sd_10m" or "gust" is the wind's.
        owners = (
            guess
            for key, guess in found.items()
            if key == (quantity, height, rest) or (not rest and key[:2] == (Quantity.WIND_SPEED, height))
        )
        if owner := next(owners, None):
            owner.settings.setdefault(statistic, name)
    return _with_ids(found), sorted(markers)


def _guess_sensor(
    quantity: Quantity, name: str, height: float | None, words: str, stated_unit: str, values: pl.Series
) -> Guess:
    traits, guess = TRAITS[quantity], Guess({"quantity": str(quantity)})
    if height:
        guess.settings["height"] = height
        if not re.search(r"\dc?m", name.lower()):
            guess.doubts.append("the height")
    elif traits.needs_height or quantity in (Quantity.WIND_DIRECTION, Quantity.RELATIVE_HUMIDITY):
        upper, lower = (
            bool(re.search(rf"\w \b({pattern})$", words)) for pattern in ("u|upper|top|high", "l|lower|bottom|low")
        )
        guess.settings["height"] = (
            10 if upper or (not lower and quantity in (Quantity.WIND_SPEED, Quantity.WIND_DIRECTION)) else 2
        )
        guess.doubts.append("the height, which the name does not give")
    guess.settings["field"] = name

    unit = find_unit(quantity, stated_unit) if stated_unit else None
    if unit is None:
        typical = float(np.median(values.to_numpy())) if len(values) else np.nan
        fitting = [
            name
            for name, one in traits.units.items()
            if not one.per_interval and traits.range[0] <= one.to_standard(np.array(typical), 1) <= traits.range[1]
        ]
        unit = (
            "fraction"
            if quantity is Quantity.RELATIVE_HUMIDITY and typical <= 1.05
            else next(iter(fitting), next(iter(traits.units)))
        )
        # A direction, a pressure or a humidity shows its unit by its size. A speed or a temperature may not.
        if unit != traits.unit or quantity not in (
            Quantity.WIND_DIRECTION,
            Quantity.AIR_PRESSURE,
            Quantity.RELATIVE_HUMIDITY,
        ):
            guess.doubts.append(f"the unit, taken as {unit}")
    if unit != next(iter(traits.units)):
        guess.settings["unit"] = unit
    if not len(values):
        guess.doubts.append("whether it is in use, since it has no values")
    return guess


def _with_ids(found: dict[tuple[Quantity, float | None, str], Guess]) -> dict[str, Guess]:
    sensors: dict[str, Guess] = {}
    for (quantity, _, _), guess in found.items():
        height = guess.settings.get("height")
        base = _QUANTITIES[quantity][0] + (f"{height:g}".replace(".", "p") if height else "")
        name = next(
            name for name in (base, *(f"{base}_{number}" for number in range(2, len(found) + 2))) if name not in sensors
        )
        if name != base:  # A second sensor in the same place verifies the first.
            guess.settings["role"] = "check"
        sensors[name] = guess
    return sensors
