"""Store the samples of a followed file, and count them as if they had come by MQTT."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from mastwatch.compute.aggregate.samples import count_readings
from mastwatch.compute.model.timeline import Period, instants
from mastwatch.engine.monitor import Monitor, now
from mastwatch.engine.station import StationMonitor
from mastwatch.ingest.files.following import Portion
from mastwatch.ingest.mqtt.batch import Batch, Message, Reading, Reception
from mastwatch.ingest.timestamps import FURTHEST_AHEAD, explain_implausible
from mastwatch.service.intake import Intake
from mastwatch.storage.combining import Incoming

_MOST_AS_A_MESSAGE = 20_000
"""More readings than this are history, and go straight to the archive."""


@dataclass
class FileIntake:
    monitor: Monitor
    station: StationMonitor
    intake: Intake
    path: Path
    period: Period
    """The period of the samples that the file has given so far."""
    keep_samples: int | None

    def __post_init__(self) -> None:
        self._read_before = self.period

    def store(self, portion: Portion) -> None:
        station, received = self.station.station, now()
        batch = Batch([Message(str(self.path), b"", received)], [0])
        samples = Period(end=received + FURTHEST_AHEAD).select(portion.samples)
        if (ahead := portion.samples[samples.height :]).height:
            batch.held = [] if portion.unfinished else self._readings(ahead)
            batch.reject(0, station.id, "implausible_time", explain_implausible(int(instants(ahead)[0]), received))
        if self.keep_samples:  # What retention has removed of this file does not come back.
            removed = self._read_before & Period(end=self.station.retention_horizon(self.keep_samples, received))
            samples = samples.filter(~removed.holds(instants(samples)))
        with self.intake.committing():
            if samples.height:
                self._add(samples, portion.unfinished, batch)
            self.monitor.accept(batch)
        self.intake.count(batch)

    def _add(self, samples: pl.DataFrame, unfinished: Sequence[str], batch: Batch) -> None:
        """Put new samples in the `batch`. Merge the others as `import` does, which can complete a cut-off value."""
        station, received, times = self.station.station, batch.messages[0].received, instants(samples)
        is_new = ~self._read_before.holds(times)
        is_new &= not unfinished and count_readings(samples.filter(is_new)) <= _MOST_AS_A_MESSAGE
        if not is_new.all():
            incoming = Incoming(samples.filter(~is_new), station.interval, unfinished=unfinished)
            if conflicting := self.monitor.add_samples(station.id, incoming).conflicting:
                batch.reject(0, station.id, "conflicting", f"{conflicting:,} of its values differ from those stored")
        # A file is written some time after its last record, so only stamps that are ahead show a wrong clock.
        reception = Reception(messages=1, received=received, ahead=max(int(times[-1]) - received, 0))
        reception.only(times[is_new].tolist())
        batch.rows, batch.reception = self._readings(samples.filter(is_new)), {station.id: reception}
        given, before = Period.around(times), self.period or Period.around(times)
        self.period = Period(min(before.start, given.start), max(before.end, given.end))

    def _readings(self, samples: pl.DataFrame) -> list[Reading]:
        readings = samples.with_columns(time=instants(samples)).unpivot(index="time").drop_nulls().sort("time")
        name, interval = self.station.id, self.station.station.interval
        return [(name, interval, time, channel, value) for time, channel, value in readings.iter_rows()]

    def set_aside(self, problems: Sequence[str]) -> None:
        """Count the rows and values that could not be used, and keep their reasons."""
        batch = Batch([Message(str(self.path), b"", now())], [0])
        for problem in problems:
            batch.reject(0, self.station.id, "bad_row", problem)
        if problems:
            with self.intake.committing():
                self.monitor.accept(batch)
            self.intake.count(batch)
