"""From a file's stamps to the UTC ends of their intervals."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from mastwatch.compute.arrays import BoolArray, IntArray
from mastwatch.compute.model.clock import TimePart
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import DAY, HOUR, TIME, to_datetime
from mastwatch.ingest.files.header_metadata import HeaderMetadata
from mastwatch.ingest.timestamps import without_jitter


@dataclass
class ClockSoFar:
    """What the stamps up to here have shown, for reading on from here."""

    day_first: bool | None = None
    parts: tuple[TimePart, ...] | None = None
    previous: int | None = None
    """The last stamp, as it was written."""
    last_repeated: int | None = None
    """The last that was in an hour which daylight saving repeats."""
    folded: bool = False
    """Whether the clock has gone back within that hour."""


@dataclass
class Localiser:
    """Turns one file's stamps, block by block, into the UTC ends of their intervals."""

    station: Station
    metadata: HeaderMetadata
    so_far: ClockSoFar
    unsure: list[int] = field(default_factory=list)
    """The first stamp of each hour that daylight saving repeats and the file has only once."""
    midnights: int = 0
    """How many had the date of the day that they end."""

    @property
    def interval(self) -> int:
        return self.station.interval

    def ends(self, stamps: pl.DataFrame, *, date_only: bool) -> pl.Series:
        """Null where the stamp is, and for a time that the zone's clocks skipped."""
        stated = None if "stamp" in self.station.clock.model_fields_set else self.metadata.stamps_start
        shift = self.interval if (self.station.stamps_start(date_only=date_only) if stated is None else stated) else 0
        wall = self._with_right_midnights(stamps["instant"])
        # A day is as long as the calendar makes it.
        wall, shift = (wall + shift, 0) if self.interval == DAY else (wall, shift)
        zone = self.station.clock.timezone
        if self.metadata.utc_offset is not None:
            wall = wall.zip_with(stamps["has_offset"], wall - self.metadata.utc_offset)
        elif zone != "UTC" and not stamps["has_offset"].all():
            naive = wall.cast(pl.Datetime("us"))
            early, late = (
                naive.dt.replace_time_zone(zone, ambiguous=which, non_existent="null").to_physical()
                for which in ("earliest", "latest")
            )
            repeated = ((early != late) & ~stamps["has_offset"]).fill_null(False).to_numpy()
            second = self._second_time(wall.fill_null(strategy="forward").fill_null(0).to_numpy(), repeated)
            wall = wall.zip_with(stamps["has_offset"], late.zip_with(pl.Series(second), early))
        return self._without_jitter(wall + shift).cast(TIME).alias("time")

    def _with_right_midnights(self, wall: pl.Series) -> pl.Series:
        """Some loggers write 0:00 with the date of the day that ends. It then follows that day's evening."""
        back = wall.shift(fill_value=self.so_far.previous) - wall
        self.so_far.previous = wall[-1] or self.so_far.previous
        if not (far_back := back.is_between(DAY // 2, DAY, closed="none").fill_null(False)).any():
            return wall
        early = far_back & (wall % DAY == 0).fill_null(False)
        if (back > 0).sum() > early.sum() + len(wall) // 2:  # The newest come first.
            return wall
        self.midnights += int(early.sum())
        return wall + early.cast(pl.Int64) * DAY

    def _without_jitter(self, ends: pl.Series) -> pl.Series:
        """Not where records are much closer than the interval says, since they would fall on one time."""
        known = ends.fill_null(0).to_numpy()
        steadied = without_jitter(self.station.timeline, self.interval, known)
        if steadied is known or (len(known) > 2 and np.median(np.abs(np.diff(known))) < self.interval / 2):
            return ends
        return ends + pl.Series(steadied - known)

    def _second_time(self, wall: IntArray, repeated: BoolArray) -> BoolArray:
        """The rows of a repeated hour that come after the clock was seen to go back."""
        second, backwards = np.zeros(len(wall), dtype=bool), wall[0] - wall[-1] > HOUR
        for row in np.flatnonzero(repeated).tolist():
            time = int(wall[row])
            if self.so_far.last_repeated is None or abs(time - self.so_far.last_repeated) > 2 * HOUR:
                self.so_far.folded = False
                self.unsure.append(time)
            elif (
                not self.so_far.folded
                and (time - self.so_far.last_repeated) * (-1 if backwards else 1) <= self.interval - HOUR // 2
                and (time != self.so_far.last_repeated or self.interval >= HOUR)
            ):
                self.so_far.folded = True
                del self.unsure[-1:]
            second[row], self.so_far.last_repeated = self.so_far.folded != backwards, time
        return second

    def warnings(self) -> list[str]:
        midnights = ["Midnight has the date of the day that it ends, and was taken as 24:00."] * bool(self.midnights)
        return midnights + [
            f"{to_datetime(time):%Y-%m-%d %H:%M} is ambiguous: "
            f"clocks in {self.station.clock.timezone} showed it twice, "
            "and the file has it once. It was taken as the first."
            for time in self.unsure
        ]
