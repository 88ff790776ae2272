"""Exponentially weighted daily sums and other learned values, saved at the end of each day.

A day's results use only the state that the day before left. Every estimate is therefore a true prediction, and work can
resume from any stored day with exactly the same numbers.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import polars as pl

from mastwatch.compute.arrays import BoolArray, FloatArray
from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.observed.batch import WindowBatch

State = Mapping[str, FloatArray]
"""One station's entries by name, as one day left them."""


class ModelState:
    """The state of a batch's stations through its days. An entry that is `of` some sensors is named after them."""

    def __init__(self, batch: WindowBatch, before: Sequence[State] = (), finished: BoolArray | None = None) -> None:
        """Start each station from the state `before` its first day. By default only its last day is unfinished."""
        self._batch, self._before = batch, before
        self._is_first = np.diff(batch.member_of_day, prepend=-1) > 0
        self.finished = ~np.append(self._is_first[1:], True)[: len(batch.days)] if finished is None else finished
        self._entries: list[tuple[list[str], FloatArray]] = []
        """Each entry's name at each station, and its value after each finished day."""

    def sums(
        self,
        name: str,
        daily: FloatArray,
        *,
        half_life: float,
        restart: BoolArray | None = None,
        of: Sequence[Sensor] = (),
    ) -> FloatArray:
        """Return, for each day, the sum of `daily` over earlier days.

        Days are on the first axis. Each vector along the last axis decays with this `half_life`, counted in the days
        that add to it, so a gap in the data erases nothing. On a `restart` day the sum is zero before and after.
        """
        decay = np.where(daily.any(axis=-1, keepdims=True), 0.5 ** (1 / half_life), 1)
        return self.carry(
            name, np.zeros(daily.shape[1:]), lambda day, sums: sums * decay[day] + daily[day], restart, of
        )

    def carry(
        self,
        name: str,
        blank: FloatArray,
        learn: Callable[[int, FloatArray], FloatArray],
        restart: BoolArray | None,
        of: Sequence[Sensor] = (),
    ) -> FloatArray:
        """Return the state with which each day begins. `learn` makes the next from a day's number and its own."""
        names = [f"{name}:{'/'.join(ids)}" if of else name for ids in self._batch.ids_at_each_station(of)]
        states = np.full((len(self.finished), *blank.shape), blank)
        for day, before, own_name in zip(np.flatnonzero(self._is_first).tolist(), self._before, names, strict=False):
            # An entry of another size was learned under other settings.
            if (start := before.get(own_name)) is not None and start.size == blank.size:
                states[day] = start.reshape(blank.shape)
        forget = np.zeros(len(states), dtype=bool) if restart is None else restart
        after = np.empty((int(self.finished.sum()), *blank.shape))
        for number, day in enumerate(np.flatnonzero(self.finished).tolist()):
            after[number] = blank if forget[day] else learn(day, states[day])
            if day + 1 < len(states) and not self._is_first[day + 1]:
                states[day + 1] = after[number]
        self._entries.append((names, after.reshape(len(after), blank.size)))
        states[forget] = blank
        return states

    def latest(self, member: int) -> State:
        """Return one station's entries as its last finished day left them. It must have one."""
        row = np.flatnonzero(self._batch.member_of_day[self.finished] == member)[-1]
        return {names[member]: after[row] for names, after in self._entries}

    def tables(self) -> list[pl.DataFrame]:
        """Return the rows of `model_state` for the finished days."""
        members, days = self._batch.member_of_day[self.finished], self._batch.days[self.finished]
        keys = pl.DataFrame({"station": self._batch.station_ids[members], "date": pl.Series(days).cast(pl.Date)})
        return [
            keys.with_columns(name=pl.Series(names)[members], state=pl.Series(after).cast(pl.List(pl.Float64)))
            for names, after in (self._entries if len(days) else ())
        ]
