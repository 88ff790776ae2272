"""The results of quality control as integers, and their text in exports."""

from enum import IntEnum, IntFlag, auto

import numpy as np
import polars as pl

from mastwatch.compute.arrays import IntArray


class Flag(IntEnum):
    """A sensor's overall flag in a window, in QARTOD's vocabulary."""

    GOOD = 1
    NOT_TESTED = 2
    SUSPECT = 3
    BAD = 4
    MISSING = 9


# The values of the next three are part of the storage format, so new members go at the end.


class SampleCheck(IntFlag):
    """The checks that some of a window's samples failed. `CORRECTED` marks an amendment and is no failure."""

    CORRECTED = auto()
    EXCLUDED = auto()
    RANGE = auto()
    CONSISTENCY = auto()
    SPIKE = auto()
    STEP = auto()
    COMPLETENESS = auto()
    DIAGNOSTIC = auto()


class Fault(IntEnum):
    """The check that a whole window failed. Where several fail, the first counts."""

    NONE = 0
    EXCLUDED = auto()
    RANGE_END = auto()
    ICED = auto()
    STALLED = auto()
    FLAT_LINE = auto()
    SWAPPED = auto()
    COPIED = auto()
    STEP = auto()
    ERRATIC = auto()
    IMPOSSIBLE = auto()
    CONSISTENCY = auto()
    DRIFT = auto()


class Reason(IntFlag):
    """The reasons why similarity theory may not hold in a window."""

    NO_ANEMOMETER = auto()
    TOO_FEW_SAMPLES = auto()
    CALM = auto()
    TOO_STABLE_FOR_A_SOLUTION = auto()
    IMPOSSIBLE_HEAT_FLUX = auto()
    NEUTRAL_AIR_ASSUMED = auto()
    ONE_THERMOMETER = auto()
    UPPER_ANEMOMETER_OUT = auto()
    REVERSED_SHEAR = auto()
    TINY_SHEAR = auto()
    TOO_STABLE = auto()
    FREE_CONVECTION = auto()
    UNSTEADY = auto()
    WIND_THROUGH_THE_MAST = auto()
    MORE_HEAT_THAN_THE_RADIATION_SUPPLIES = auto()
    INSTRUMENT_ALERT = auto()
    IMPLAUSIBLE_ROUGHNESS = auto()
    ROUGHNESS_METHODS_DISAGREE = auto()
    LARGE_UNCERTAINTY = auto()
    IMPLAUSIBLE_DOWNWARD_HEAT_FLUX = auto()
    EDDY_COVARIANCE_REJECTED = auto()


Coded = type[SampleCheck] | type[Fault] | type[Reason]
_KINDS: dict[str, Coded] = {"check": SampleCheck, "fault": Fault, "reason": Reason}
"""The kind of flag, by the last word of a column's name."""


def qartod_flags(checks: IntArray, faults: IntArray) -> IntArray:
    failed = checks & ~SampleCheck.CORRECTED.value
    is_bad = (failed & SampleCheck.COMPLETENESS.value > 0) | ((faults > 0) & (faults != Fault.DRIFT.value))
    flags = np.where((failed > 0) | (faults > 0), Flag.SUSPECT.value, Flag.GOOD.value)
    return np.where(
        failed == SampleCheck.COMPLETENESS.value, Flag.MISSING.value, np.where(is_bad, Flag.BAD.value, flags)
    )


def label(member: SampleCheck | Fault | Reason) -> str:
    return str(member.name).lower().replace("_", " ")


def code_text(kind: Coded, code: int) -> str | None:
    if kind is Reason:
        return "; ".join(map(label, Reason(code))) or "passed every check"
    return ", ".join(map(label, SampleCheck(code) if kind is SampleCheck else filter(None, [Fault(code)]))) or None


def text_code(kind: Coded, text: str) -> int:
    """Read the text that `code_text` gives, as it stands in summaries and in older storage formats."""
    labels = text.replace(";", ",").split(", ")
    return sum(member.value for member in kind if label(member) in labels)


def flags_as_text(table: pl.DataFrame) -> pl.DataFrame:
    """Replace the integer flags in a wide table by their text."""
    return table.with_columns(
        column.replace_strict(
            {code: code_text(kind, code) for code in {0, *column.drop_nulls().unique()}}, return_dtype=pl.String
        )
        for column in table.select(pl.selectors.integer())
        if (kind := _KINDS.get(column.name.rpartition("_")[2]))
    )


def flags_from_text(table: pl.DataFrame) -> pl.DataFrame:
    """Do the reverse of `flags_as_text`."""
    return table.with_columns(
        column.fill_null("").replace_strict(
            {text: text_code(kind, text) for text in {"", *column.drop_nulls().unique()}}, return_dtype=pl.Int64
        )
        for column in table.select(pl.selectors.string())
        if (kind := _KINDS.get(column.name.rpartition("_")[2]))
    )
