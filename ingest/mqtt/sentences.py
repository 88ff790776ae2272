"""The lines that instruments write to a serial port, passed on as they came: NMEA's, Gill's and Vaisala's."""

import re
from collections.abc import Iterator
from functools import reduce
from operator import xor

from mastwatch.ingest.mqtt.record import NOTICE, PROBLEM, UNITS, PayloadError, Record

_NMEA = re.compile(r"\$([A-Z]{2}([A-Z]{3}),[^*]*+)(?:\*([0-9A-Fa-f]{2}))?")
_GILL = re.compile(r"\x02?([A-Z],[^\x03]*,[MNPKF],[^\x03]*,) ?\x03? ?([0-9A-Fa-f]{2})")
_WXT = re.compile(r"(\w)([Rr])[0-5],(.*=.*)")
_WXT_VALUE = re.compile(r"([-+]?\d+\.?\d*)([A-Za-z#])")
_BEGINNING = re.compile(r"^(\$[A-Z]{5},|\x02?[A-Z],[-+ \d.]*,[-+ \d.]*,[MNPKF],|\w[Rr][0-5],\w\w=)", re.MULTILINE)
_NMEA_SPEEDS = {"M": "m/s", "N": "knot", "K": "km/h", "S": "mph"}
_GILL_SPEEDS = {"M": "m/s", "N": "knot", "K": "km/h", "P": "mph", "F": "ft/min"}
_GILL_VALID = ("00", "51", "60", "62", "63", "65")
"""The valid statuses.

51 is an average still building, 60 is the heating on, and the others are faults of the heating.
"""
_WXT_UNITS = {
    "S": _NMEA_SPEEDS,
    "T": {"C": "degC", "F": "degF"},
    "P": {"H": "hPa", "P": "Pa", "B": "bar", "M": "mmHg", "I": "inHg"},
    "R": {"M": "mm", "I": "in"},
}
"""The units, by the first letter of the field and the letter after its value."""
_WXT_RATES, _WXT_RATE_UNITS = ("Ri", "Rp"), {"M": "mm/h", "I": "in/h"}
_WXT_CRC = 3
"""The letters that end a message whose `r` is in lower case."""


def is_sentence(text: str) -> bool:
    """Return whether any line begins as a sentence does. The first may be the end of one that was cut."""
    return bool(_BEGINNING.search(text))


def sentences(text: str) -> Iterator[Record]:
    """Yield a record for each line. Of NMEA only MWV is read, and the others are passed over if there is one."""
    passed_over, found = "", False
    for line in filter(None, map(str.strip, text.splitlines())):
        if (nmea := _NMEA.fullmatch(line[:200])) and nmea[2] != "MWV":
            passed_over = nmea[2]
            continue
        found = True
        try:
            yield _sentence(line)
        except PayloadError as error:
            yield {PROBLEM: error}
    if not found:
        raise PayloadError("no_known_field", f"of NMEA's sentences only MWV is read, and this is {passed_over}")


def _sentence(line: str) -> Record:
    if nmea := _NMEA.fullmatch(line[:200]):
        return _mwv(_checked("NMEA", nmea[1], nmea[3]))
    if gill := _GILL.fullmatch(line[:200]):
        return _gill(_checked("Gill", gill[1], gill[2]))
    if wxt := _WXT.fullmatch(line[:1000]):
        if wxt[2] == "r" and _wxt_crc(line[:-_WXT_CRC]) != line[-_WXT_CRC:]:
            raise PayloadError("malformed", f"the Vaisala message {line[:60]!r} fails its CRC. Check the serial line")
        return _wxt(wxt[1], wxt[3][:-_WXT_CRC] if wxt[2] == "r" else wxt[3])
    raise PayloadError("malformed", f"{line[:60]!r} is not a whole NMEA, Gill or Vaisala sentence")


def _wxt_crc(body: str) -> str:
    """Return the CRC-16 of the SDI-12 standard, written as three letters of six bits each."""
    crc = 0
    for byte in body.encode():
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ (0xA001 if crc & 1 else 0)
    return "".join(chr(0x40 | (crc >> shift) & 0x3F) for shift in (12, 6, 0))


def _checked(maker: str, body: str, checksum: str | None) -> list[str]:
    if checksum and reduce(xor, body.encode()) != int(checksum, 16):
        raise PayloadError("malformed", f"the {maker} sentence {body[:60]!r} fails its checksum. Check the serial line")
    return [cell.strip() for cell in body.split(",")]


def _wind(direction: str, speed: str, unit: str, *, valid: bool) -> Record:
    values = {"wind_direction": direction, "wind_speed": speed}
    return {**(values if valid else dict.fromkeys(values, "")), UNITS: {"wind_speed": unit}}


def _mwv(cells: list[str]) -> Record:
    """Parse an NMEA MWV sentence. On a fixed mast, relative wind is true wind."""
    if len(cells) != 6 or (cells[3] and cells[4] not in _NMEA_SPEEDS):
        raise PayloadError("malformed", "an NMEA MWV sentence has an angle, R or T, a speed, its unit and a status")
    return _wind(cells[1], cells[3], _NMEA_SPEEDS.get(cells[4], ""), valid=cells[5] in ("A", "00"))


def _gill(cells: list[str]) -> Record:
    """Parse a Gill sentence, polar or with signed components. A WindObserver may add two values before the status."""
    node, first, second, letter, *_, status, _ = cells
    unit, valid = _GILL_SPEEDS[letter], status in _GILL_VALID
    about: Record = {"node": node} | ({} if valid else {NOTICE: f"The Gill has reported the status {status[:8]}"})
    if first.startswith(("+", "-")):
        values = {"u": first.replace(" ", ""), "v": second.replace(" ", "")}
        return {**about, **(values if valid else dict.fromkeys(values, "")), UNITS: dict.fromkeys(values, unit)}
    return {**about, **_wind(first, second, unit, valid=valid)}


def _wxt(address: str, fields: str) -> Record:
    record: Record = {"address": address, UNITS: {}}
    for name, _, text in (field.partition("=") for field in fields.split(",")):
        if not (value := _WXT_VALUE.fullmatch(text[:40])):
            record[name] = text
        else:
            record[name] = "" if value[2] == "#" else value[1]
            units = _WXT_RATE_UNITS if name in _WXT_RATES else _WXT_UNITS.get(name[:1], {})
            record[UNITS][name] = units.get(value[2], "")
    return record
