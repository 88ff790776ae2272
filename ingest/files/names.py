"""Guess a column's quantity from its name alone. This is for tables whose header states nothing more."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import permutations

from mastwatch.compute.model.variables import Quantity, find_unit
from mastwatch.ingest.files.header_metadata import ColumnMetadata
from mastwatch.ingest.files.sheet import Header

# In order of trial, on the name as lower-case words with its height taken out.
_QUANTITIES = {
    Quantity.BATTERY_VOLTAGE: r"\bv? ?bat(t|\b)",
    Quantity.PRECIPITATION: r"^(?!.*(rate|int|dur|acc|cum|da(y|ily)))(.*(rain|precip|\bprcp|niederschlag))",
    Quantity.SOIL_HEAT_FLUX: r"\bshf\b|soil heat",
    Quantity.SOIL_TEMPERATURE: r"soil.*\b(t|temp\w*)\b|\b(t|temp\w*) soil|\btsoil",
    Quantity.SURFACE_TEMPERATURE: r"surf\w* (t|temp\w*)\b|\b(t|temp\w*) surf|\btsurf",
    Quantity.SNOW_DEPTH: r"snow ?(depth|height)",
    Quantity.OTHER: (
        r"panel|logger|soil|ground|\bice\b|snow|sensor|\bp ?temp|intern|indoor|\bin (temp|hum)|chill|gps|fan|rain"
        r"|precip|water|sonic temp|\bheat\b|feels|wet ?bulb|\brun\b|gust dir|vertical|vap|tend|cpu"
        r"|\b(int|inside|inner|innen|room|box|cabinet|enclosure|case|board)\b|^(temp\w*|hum\w*) in$"  # not the air
        r"|\b[xyzw] wind|\bwind [wz]\b|availab|turbul|\b(ti|cnr|snr|variance|count|error)\b|shear|uncert|qual"
    ),
    Quantity.WIND_DIRECTION: r"\b(wd|dir|dd|wdir|windrichtung)\b|direction|wind ?dir",
    Quantity.WIND_SPEED: r"^u\b|\b(ws|spd|wspd|ff|wind)\b|speed|windgeschw",
    Quantity.DEW_POINT: r"\b(td|dp)\b|dew",
    Quantity.SPECIFIC_HUMIDITY: r"^q$|spec\w* ?hum",
    Quantity.RELATIVE_HUMIDITY: r"\b(rh|relh)\b|\bhum|feuchte",
    Quantity.AIR_TEMPERATURE: r"\b(t|ta|tair|air ?t[cfk]?)\b|temp",
    Quantity.SEA_LEVEL_PRESSURE: r"\b(qnh|qff|m?slp|msl)\b|sea ?level",
    Quantity.AIR_PRESSURE: r"\b(p|bp|pa|pres|press)\b|pressure|baro|luftdruck",
    Quantity.NET_RADIATION: r"\b(rn|rnet|nr|qn|q ?net|net ?rad\w*|rad net)\b",
    Quantity.REFLECTED_RADIATION: r"\b(swu|(sw|k) ?(out|up|lower))\b|reflect",
    Quantity.LONGWAVE_DOWN: r"\b(lwd|lw ?(in|down|upper)|l ?(in|down))\b",
    Quantity.LONGWAVE_UP: r"\b(lwu|lw ?(out|up|lower)|l ?(out|up))\b",
    Quantity.SOLAR_RADIATION: r"\b(rs|rsw|swd|(sw|k) ?(in|down|upper)|ghi|slr ?k?w?)\b|solar|global",
    Quantity.SUNSHINE_DURATION: r"sunshine",
    Quantity.CLOUD_COVER: r"cloud",
}
_STATISTICS = {
    "std_field": r"\b((standard|std) dev(iation)?|std|sd|stdev|stddev|sigma|dispersion)\b",
    "max_field": r"\b(max|maximum|gust)\b",
    "min_field": r"\b(min|minimum)\b",
}
_PLACE_CODE = re.compile(r"_[a-z]{1,3}\d+_(\d+(?:\.\d+)?)_\d+(?=_|$)", re.IGNORECASE)
"""A place, a level and a replicate, as in TA_T1_2_1. The level is often the height."""
_HEIGHT = re.compile(
    r"(?<![\d.])(\d{1,3}(?:[._]\d(?=m)|_0?\d(?=_m\b|_m_|$))?(?:\.\d+)?)"  # The number: 10, 1.5, 1_5 or 3_05.
    r"[ _]?(cm|ft|feet|m(?![a-z]{2}|/|_s\b)|(?=\W|_|$))"
)
_METRES = {"cm": 0.01, "ft": 0.3048, "feet": 0.3048}
_LETTERS = {"f": "wind speed", "sf": "wind speed std", "pf": "wind speed max", "d": "wind direction"}
"""The synoptic code's letters, as KNMI's towers use them. They mean this only before a height, as in F10."""
_BY_EXTREMES = (Quantity.AIR_TEMPERATURE, Quantity.RELATIVE_HUMIDITY)
"""The quantities of which ET0 needs only the daily extremes."""
_MODEL = re.compile(r"(?<![a-z])(?:(t)10[789]|(?:cs|hmp|hc|wxt|ptb|sht|rmy|cnr)\d{1,5})(?![\d.]|_?\d*(m|ft)\b)")
"""Model numbers, which must not be read as heights."""
_WIND_VECTOR = re.compile(r".*WVc\(([123])\)")
"""Campbell's WindVector instruction writes the speed, the direction and its spread."""
_UNIT_WORD = re.compile(r"(?:^|_)(m_s|km_h|[A-Za-z]+)(?=_|$)")
_NUMBERING = r"record|rec|recnbr|index|row|no|n|line|eor|unnamed.*|.*\b(id|flag|qc)"


@dataclass(frozen=True)
class Named:
    sensor: ColumnMetadata
    words: str
    height_is_sure: bool
    unit_is_sure: bool = True


def _words(name: str) -> tuple[str, float | None, bool]:
    """Return a column's name as lower-case words; the height in it; and whether that has a unit."""
    name = _PLACE_CODE.sub(r"_\1", re.sub(r"\s*[(\[].*[)\]]\s*$", "", name[:200]))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name).lower()
    spaced = re.sub(r"_s?d1_wvt$", lambda end: "_std" * ("sd" in end[0]), spaced)  # Short Cut's names for a vane
    spaced = _MODEL.sub(lambda model: model[1] or "", spaced)
    matches = list(_HEIGHT.finditer(spaced))
    match = next((match for match in matches if match[2]), matches[0] if matches else None)
    height = round(float(match[1].replace("_", ".")) * _METRES.get(match[2], 1), 2) if match else None
    rest = spaced[: match.start()] + " " + spaced[match.end() :] if match else spaced
    words = " ".join(re.findall(r"[^\W_]+", rest))
    return _LETTERS.get(words, words) if height else words, height or None, bool(match and match[2])


def _unit(quantity: Quantity, name: str, stated: str) -> str | None:
    """Return the unit that the header states, or that a part of the name gives, as in WS_mph or AirTF."""
    if quantity is Quantity.OTHER:
        return stated or None
    in_name = [word.replace("_", "/") for word in _UNIT_WORD.findall(name)[1:]] + re.findall(r"AirT([CFK])", name)
    spellings = filter(None, (stated, *(word for word in in_name if word.lower() not in ("min", "s", "m", "h", "in"))))
    return next(filter(None, (find_unit(quantity, spelling) for spelling in spellings)), None)


def _suffixes(names: Iterable[str]) -> set[str]:
    """Return the letters that end the names of several quantities, as _f for "filled" does. They are no units."""
    quantities: dict[str, set[Quantity]] = {}
    for name in names:
        if (match := re.search(r"_([A-Za-z])$", name)) and (
            quantity := _quantity(_words(name)[0])
        ) is not Quantity.OTHER:
            quantities.setdefault(match[1], set()).add(quantity)
    return {letter for letter, own in quantities.items() if not all(find_unit(quantity, letter) for quantity in own)}


def _quantity(words: str) -> Quantity:
    return next((quantity for quantity, pattern in _QUANTITIES.items() if re.search(pattern, words)), Quantity.OTHER)


def name_columns(header: Header, positions: Iterable[int]) -> list[Named]:
    """Return a sensor for each column but those that only number the rows, or that are another's statistic."""
    found: list[Named] = []
    statistics: list[tuple[str, Named]] = []
    suffixes = _suffixes(header.names)
    for position in positions:
        name, (words, height, is_sure) = header.names[position], _words(header.names[position])
        statistic = next((key for key, pattern in _STATISTICS.items() if re.search(pattern, words)), None)
        rest = " ".join(re.sub("|".join([*_STATISTICS.values(), r"\b(avg|mean)\b"]), "", words).split())
        quantity = _quantity(rest)
        if vector := _WIND_VECTOR.fullmatch(name):
            quantity = Quantity.WIND_SPEED if vector[1] == "1" else Quantity.WIND_DIRECTION
            statistic = "std_field" if vector[1] == "3" else None
        if quantity is Quantity.SPECIFIC_HUMIDITY and not height:
            quantity = Quantity.OTHER
        bare = name[:-2] if name[-2:-1] == "_" and name[-1] in suffixes else name
        sensor = ColumnMetadata(quantity, name, _unit(quantity, bare, header.units[position]), height)
        if statistic:
            statistics.append((statistic, Named(sensor, rest, is_sure)))
        elif name and not re.fullmatch(_NUMBERING, words):
            is_one_letter = not header.units[position] and re.search(r"_[fFk]$", bare)
            found.append(Named(sensor, rest, is_sure, unit_is_sure=not is_one_letter))
    unowned: list[tuple[str, Named]] = []
    for statistic, column in statistics:
        owners = [
            number
            for number, match in enumerate(found)
            if _owns(match, column) and not getattr(match.sensor, statistic)
        ]
        if owners:
            owner = found[owners[0]]
            found[owners[0]] = replace(owner, sensor=replace(owner.sensor, **{statistic: column.sensor.field}))  # type: ignore[arg-type]
        elif column.sensor.quantity is Quantity.BATTERY_VOLTAGE:  # Often only its minimum is kept.
            found.append(column)
        else:
            unowned.append((statistic, column))
    return [*found, *_of_extremes(unowned)]


def _of_extremes(statistics: list[tuple[str, Named]]) -> Iterator[Named]:
    """Yield a sensor for each minimum and maximum that belong together and have no mean."""
    for (first, low), (second, high) in permutations(statistics, 2):
        if (first, second) == ("min_field", "max_field") and _owns(low, high) and low.sensor.quantity in _BY_EXTREMES:
            sensor = replace(low.sensor, field=None, min_field=low.sensor.field, max_field=high.sensor.field)
            yield replace(low, sensor=sensor)


def _owns(owner: Named, statistic: Named) -> bool:
    own, its = owner.sensor, statistic.sensor
    if own.height != its.height:
        return False
    # A bare "sd_10m" or "gust" is the wind's.
    if own.quantity is Quantity.WIND_SPEED and statistic.words in ("", "wind"):
        return True
    return own.quantity is its.quantity and owner.words == statistic.words
