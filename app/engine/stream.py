"""Commit batches of messages. A reading that cannot be stored is set aside, with the reason."""

from collections.abc import Mapping

import polars as pl

from mastwatch.compute.aggregate.samples import under_present_names
from mastwatch.compute.model.timeline import DAY, HOUR, TIME, Period, Timeline, instants, to_datetime, to_text
from mastwatch.engine.registry import StationRegistry
from mastwatch.engine.station import StationMonitor
from mastwatch.ingest.mqtt.batch import Batch, Message, Reception, as_frame
from mastwatch.ingest.timestamps import explain_implausible
from mastwatch.storage.database import Database
from mastwatch.storage.dirty import DirtyPeriods, Mark
from mastwatch.storage.held import discard_approaching, due_readings, forget, hold, holds_any
from mastwatch.storage.journal import keep_rejections

_KEY = ["station", "interval", "time", "channel"]
_YEAR = 365 * DAY
_ESTABLISHED = 30 * DAY
"""A record of this length is taken to show when its station began."""


class Stream:
    def __init__(self, database: Database, dirty: DirtyPeriods, registry: StationRegistry) -> None:
        self._database, self._dirty, self._registry = database, dirty, registry
        self._may_hold = True
        """True if there may be readings that wait for the host's clock."""

    @property
    def _stations(self) -> Mapping[str, StationMonitor]:
        return self._registry.stations

    def accept(self, batch: Batch) -> None:
        """Store a batch with the marks for its windows. Once this returns, the messages may be acknowledged."""
        with self._dirty.lock:
            readings, stations = (
                self._unseen(self._without_early_stamps(batch.readings(), batch), batch),
                self._stations,
            )
            marks = []
            for name, reception in batch.reception.items():
                # The samples of another shard's station are kept for a merge.
                timeline = stations[name].station.timeline if name in stations else Timeline(HOUR, "UTC")
                periods = map(stations[name].affected_by, reception.periods) if name in stations else reception.periods
                marks += [Mark(name, timeline.whole_windows(period)) for period in periods]
            with self._dirty.changing(marks) as transaction:
                transaction.insert("recent", readings.drop("message"))
                if batch.held:
                    hold(transaction, as_frame(batch.held))
                if batch.rejections:
                    keep_rejections(transaction, batch.rejections)
            self._may_hold |= bool(batch.held)
            for name, reception in batch.reception.items():
                for _, last in reception.days.values() if name in stations else ():
                    stations[name].arrivals.note(last, reception.received)
        for (name, subject), words in batch.notices.items():
            if name in stations:
                stations[name].set_warning(subject, words)

    def release_held(self, now: int) -> None:
        """Store the readings that were far ahead of the host's clock, if that clock has since been put right."""
        while self._may_hold:
            with self._dirty.lock, self._database.transaction() as transaction:
                discard_approaching(transaction, now)
                readings, self._may_hold = due_readings(transaction, now), holds_any(transaction)
            if not readings.height:
                return
            batch = Batch([Message("held readings", b"", now)], [0])
            batch.rows = readings.with_columns(time=instants(readings)).rows()
            for (name,), own in readings.group_by("station"):
                batch.reception[name] = Reception(received=now)
                batch.reception[name].only(instants(own).tolist())
            self.accept(batch)
            with self._database.transaction() as transaction:
                forget(transaction, readings)

    def _without_early_stamps(self, readings: pl.DataFrame, batch: Batch) -> pl.DataFrame:
        """Set aside stamps from years before the record began. They are almost never true, and are costly to derive."""
        for name, reception in batch.reception.items():
            monitor = self._stations.get(name)
            if not monitor or reception.first > reception.received - _YEAR or monitor.station.clock.earliest:
                continue
            extent = monitor.extent.period
            if extent.end - extent.start < _ESTABLISHED:
                continue
            time = pl.col("time")
            # A logger that is reset begins at a round year. Other early records come many to a message.
            doubtful = (time.n_unique().over("message") == 1) | ((time.dt.year() % 10 == 0) & (time.dt.month() == 1))
            is_too_early = (pl.col("station") == name) & (time < to_datetime(extent.start - _YEAR)) & doubtful
            too_early, readings = readings.filter(is_too_early), readings.filter(~is_too_early)
            for message, stamp in too_early.unique("message").select("message", time.to_physical()).iter_rows():
                detail = f"{explain_implausible(stamp, reception.received)}. If it is true, set clock.earliest"
                batch.reject(message, name, "implausible_time", detail)
            if too_early.height:
                reception.only(instants(readings.filter(station=name)).tolist())
        return readings

    def _unseen(self, readings: pl.DataFrame, batch: Batch) -> pl.DataFrame:
        """Return the first of each reading that is not stored yet. A later one with another value is set aside."""
        stored = self._stored(batch)
        if not stored.height and not readings.select(_KEY).is_duplicated().any():
            return readings
        every = pl.concat([stored.join(readings, on=_KEY, how="semi"), readings], how="diagonal")
        every = every.with_columns(
            kept=pl.col("value").first().over(_KEY), is_first=pl.struct(_KEY).is_first_distinct()
        )
        every = every.drop_nulls("message").with_columns(instant=pl.col("time").to_physical())
        conflicts = every.filter(pl.col("value") != pl.col("kept")).unique("message", keep="first", maintain_order=True)
        for row in conflicts.iter_rows(named=True):
            detail = (
                f"{row['channel']} is {row['value']:g} at {to_text(row['instant'])}, where {row['kept']:g} is stored "
                "and stays. Check that the logger's clock runs, and that no other device uses this topic"
            )
            batch.reject(row["message"], row["station"], "conflicting", detail)
        return every.filter("is_first").select(readings.columns)

    def _stored(self, batch: Batch) -> pl.DataFrame:
        """Return the stored readings that the batch could repeat. A timely stream has none, and costs no query."""
        stations = self._stations
        late = {
            name: Period(reception.first - 1, reception.last)
            for name, reception in batch.reception.items()
            if reception.days and (name not in stations or reception.first <= stations[name].arrivals.furthest)
        }
        frames = [pl.DataFrame(schema=dict(zip(_KEY, (pl.String, pl.Int64, TIME, pl.String), strict=True)))]
        if late:
            frames.append(self._recent(late))  # Before the archive, so that none can slip into it unseen.
        for name in late.keys() & stations.keys():
            frames += _archived(stations[name], batch.reception[name].periods)
        return pl.concat([frames[0], *(frame for frame in frames if frame.height)], how="diagonal")

    def _recent(self, late: Mapping[str, Period]) -> pl.DataFrame:
        """Return the late stations' recent readings, under their channels' present names."""
        with self._database.transaction() as transaction:
            rows = transaction.select("recent", "recent.*", late).drop("member")
        renames = [
            (name, former, channel)
            for name in late.keys() & self._stations.keys()
            for channel, names in self._stations[name].station.stored_channels.items()
            for former in names[1:]
        ]
        if not (renames and rows.height):
            return rows
        present = pl.DataFrame(renames, ["station", "channel", "present"], orient="row")
        rows = rows.join(present, on=["station", "channel"], how="left", maintain_order="left")
        return rows.with_columns(channel=pl.coalesce("present", "channel")).drop("present")


def _archived(monitor: StationMonitor, periods: list[Period]) -> list[pl.DataFrame]:
    station, archive = monitor.station, monitor.samples.archive
    late = Period(end=monitor.samples.newest_archived()).clip(periods)
    frames = []
    for file in {file for period in late for file in archive.spans(period) if file.interval == station.interval}:
        parts = file.span.clip(late)
        samples = archive.read(
            Period(min(part.start for part in parts), max(part.end for part in parts)), file.interval
        )
        readings = under_present_names(samples, station.stored_channels).unpivot(index="time", variable_name="channel")
        frames.append(
            readings.drop_nulls().with_columns(station=pl.lit(station.id), interval=pl.lit(file.interval, pl.Int64))
        )
    return frames
