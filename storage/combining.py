"""Merge new samples with stored ones, reading by reading, and count the new, repeated and conflicting ones."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import astuple, dataclass
from operator import add
from typing import NamedTuple

import numpy as np
import polars as pl

from mastwatch.compute.aggregate.samples import NO_SAMPLES, count_readings, without_blanks
from mastwatch.compute.arrays import BoolArray, FloatArray, IntArray, first_known, union
from mastwatch.compute.frames import to_frame
from mastwatch.compute.model.timeline import instants, time_series


@dataclass(frozen=True)
class Added:
    """Counts of readings."""

    new: int = 0
    repeated: int = 0
    """The readings that were stored already, with the same value."""
    conflicting: int = 0
    """The readings that were stored already, with another value."""
    removed: int = 0
    """The stored readings that a replacing row has left blank."""
    completed: int = 0
    """The readings that were stored from an unfinished line, and are now whole."""
    irremovable: int = 0
    """The readings that a replacing row has left blank, at a time of which only window statistics are kept."""

    def __add__(self, other: "Added") -> "Added":
        return Added(*map(add, astuple(self), astuple(other)))

    def in_words(self, *, replaced: bool = False) -> str:
        outcome = f"replaced, {self.removed:,} removed" if replaced else "that differ from those stored"
        completed = f", {self.completed:,} completed" if self.completed else ""
        return f"{self.new:,} new, {self.repeated:,} already there, {self.conflicting:,} {outcome}{completed}"


@dataclass(frozen=True)
class Incoming:
    samples: pl.DataFrame
    interval: int
    replace: bool = False
    """If true, each row's values and blanks replace those that are stored for its time and channels."""
    unfinished: Collection[str] = ()
    """The channels whose value in the last row may have been cut off, since its line had no end."""


class Provisional(NamedTuple):
    """A stored reading that may have been cut off."""

    time: int
    channel: str
    value: float


@dataclass(frozen=True)
class Combined:
    added: Added
    content: pl.DataFrame | None
    """All the samples after the merge, or None if nothing changes."""
    replaced_values: pl.DataFrame
    """The stored values that are no longer among them."""


def _begins(cut: float, whole: float) -> bool:
    """Return whether `cut` is missing or could be the first digits of `whole`, as 1 is of 14.83."""
    first, all_digits = (f"{abs(value):.14e}".partition("e")[0].replace(".", "") for value in (cut, whole))
    return bool(np.isnan(cut)) or all_digits.startswith(first.rstrip("0"))


def _on(times: IntArray, samples: pl.DataFrame) -> dict[str, FloatArray]:
    """Return each channel at these `times`, which include its own."""
    rows, channels = np.searchsorted(times, instants(samples)), {}
    for column in samples.drop("time"):
        channels[column.name] = np.full(len(times), np.nan)
        channels[column.name][rows] = column.to_numpy()
    return channels


def combine(
    present: pl.DataFrame, incoming: Incoming, names: Mapping[str, list[str]], provisional: Iterable[Provisional]
) -> Combined:
    """Merge the samples. `names` has, for each channel, all the names under which its readings may be stored."""
    if not present.height:
        content = without_blanks(incoming.samples)
        return Combined(Added(new=count_readings(content)), content if content.height else None, NO_SAMPLES)
    times = union(instants(present), instants(incoming.samples))
    stored, replaced_values, added = _on(times, present), {}, Added()
    rows = np.searchsorted(times, instants(incoming.samples))
    last_row, listed, nothing = rows[-1], np.zeros(len(times), dtype=bool), np.full(len(times), np.nan)
    listed[rows] = True

    for channel, values in _on(times, incoming.samples).items():
        its_names = [name for name in names.get(channel, [channel]) if name in stored]
        before = first_known(nothing, *(stored[name] for name in its_names))
        if channel in incoming.unfinished and _begins(values[last_row], before[last_row]):
            values[last_row] = first_known(before, values)[last_row]
        had, has = ~np.isnan(before), ~np.isnan(values)
        new, repeated = has & ~had, values == before
        completed = _completed(
            times, before, values, [reading for reading in provisional if reading.channel in its_names]
        )
        conflicting = has & had & ~repeated & ~completed
        removed = listed & had & ~has & incoming.replace
        added += Added(*(int(outcome.sum()) for outcome in (new, repeated, conflicting, removed, completed)))

        replaced = (conflicting | removed) & incoming.replace
        replaced_values[channel] = np.where(replaced, before, np.nan)
        stored |= {name: np.where(replaced | completed, np.nan, stored[name]) for name in its_names}
        stored[channel] = np.where(new | replaced | completed, values, stored.get(channel, nothing))

    if not (added.new or added.completed or (incoming.replace and (added.conflicting or added.removed))):
        return Combined(added, None, NO_SAMPLES)
    content, gone = (
        without_blanks(to_frame({"time": time_series(times), **part})) for part in (stored, replaced_values)
    )
    return Combined(added, content, gone)


def _completed(times: IntArray, before: FloatArray, values: FloatArray, provisional: list[Provisional]) -> BoolArray:
    completed = np.zeros(len(times), dtype=bool)
    for reading in provisional:
        for row in np.flatnonzero(times == reading.time):
            is_longer = not np.isnan(values[row]) and values[row] != before[row] and _begins(before[row], values[row])
            completed[row] |= before[row] == reading.value and is_longer
    return completed
