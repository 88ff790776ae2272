"""The units in which tables and charts are shown to people. Everything that is stored or exported is in SI."""

import re
from enum import StrEnum
from typing import NamedTuple


class Conversion(NamedTuple):
    unit: str
    factor: float = 1
    offset: float = 0
    more_decimals: int = 0

    def apply(self, value: float | None) -> float | None:
        return None if value is None else value * self.factor + self.offset

    def format(self, form: str) -> str:
        """Return a number's format with the decimals that this unit needs."""
        return re.sub(r"\.(\d)f", lambda decimals: f".{int(decimals[1]) + self.more_decimals}f", form)


_US_CUSTOMARY = {
    "m/s": Conversion("mph", 1 / 0.44704),
    "°C": Conversion("°F", 1.8, 32),
    "mm": Conversion("in", 1 / 25.4, more_decimals=1),
    "hPa": Conversion("inHg", 1 / 33.8639, more_decimals=2),
}
_UNIT_OF_LABEL = re.compile(r"(?<=\[)[^\s\]]+")


class UnitSystem(StrEnum):
    SI = "si"
    US = "us"

    def of(self, unit: str) -> Conversion:
        return _US_CUSTOMARY.get(unit, Conversion(unit)) if self is UnitSystem.US else Conversion(unit)

    def of_label(self, label: str) -> tuple[str, Conversion | None]:
        """Return a label such as `Rain [mm a day]` in this system, with the conversion if its unit has changed."""
        if not (unit := _UNIT_OF_LABEL.search(label)) or (conversion := self.of(unit[0])).unit == unit[0]:
            return label, None
        return _UNIT_OF_LABEL.sub(conversion.unit, label, count=1), conversion
