"""What a station has learned, carried from each day to the next.

A day's results use only the state in which the day before left the memory. So every estimate is a
true prediction, and work can resume from any stored day with the very same numbers.
"""

from collections.abc import Callable, Mapping

import numpy as np
import polars as pl

from mastwatch.compute.arrays import BoolArray, FloatArray, IntArray

State = Mapping[str, FloatArray]
NO_MEMORY = pl.DataFrame(schema={"date": pl.Date, "state": pl.List(pl.Float64), "name": pl.String})


class ModelState:
    def __init__(self, days: IntArray, before: State) -> None:
        """A memory for these distinct `days`, in order, that starts from the state `before` them."""
        self._days, self._before = days, before
        self._after: dict[str, FloatArray] = {}

    def sums(self, name: str, daily: FloatArray, *, half_life: float, restart: BoolArray | None = None) -> FloatArray:
        """For each day, the sum of `daily` over earlier days. Days are on the first axis.

        Each vector along the last axis fades by half over `half_life` days that add to it, so a
        lesson is not lost merely because nothing has come to replace it. A `restart` day begins and
        ends with nothing.
        """
        fading = np.where(daily.any(axis=-1, keepdims=True), 0.5 ** (1 / half_life), 1)
        return self.carry(name, np.zeros(daily.shape[1:]), lambda day, sums: sums * fading[day] + daily[day], restart)

    def highest(self, name: str, daily: FloatArray, *, restart: BoolArray | None = None) -> FloatArray:
        """For each day, the highest of `daily` on earlier days. NaN until there is one."""
        return self.carry(name, np.full(daily.shape[1:], np.nan), lambda day, most: np.fmax(most, daily[day]), restart)

    def carry(
        self, name: str, blank: FloatArray, learn: Callable[[int, FloatArray], FloatArray], restart: BoolArray | None
    ) -> FloatArray:
        """The state with which each day begins. `learn` makes the next from a day's number and its own."""
        states = np.empty((len(self._days) + 1, *blank.shape))
        start = self._before.get(name)
        # An entry of another size was learned under other settings.
        states[0] = start.reshape(blank.shape) if start is not None and start.size == blank.size else blank
        forget = np.zeros(len(self._days), dtype=bool) if restart is None else restart
        for day in range(len(self._days)):
            states[day + 1] = blank if forget[day] else learn(day, states[day])
        self._after[name] = states[1:]
        earlier = states[:-1].copy()
        earlier[forget] = blank
        return earlier

    def frame(self, *, before_day: int) -> pl.DataFrame:
        """Each entry as each day before `before_day` left it."""
        days, names = self._days[self._days < before_day], list(self._after)
        if not (len(days) and names):
            return NO_MEMORY
        by_name = [pl.Series(after[: len(days)].reshape(len(days), -1)) for after in self._after.values()]
        states = pl.concat([one.cast(pl.List(pl.Float64)) for one in by_name]).alias("state")
        dates = pl.Series("date", np.tile(days, len(names))).cast(pl.Date)
        entries = pl.DataFrame([dates, states, pl.Series("name", [name for name in names for _ in days])])
        return entries.sort("date", maintain_order=True)


def to_state(entries: pl.DataFrame) -> State:
    """From one day's rows of a `ModelState.frame`."""
    return {name: np.array(state, dtype=np.float64) for name, state in entries.select("name", "state").iter_rows()}
