"""Verify a station's files and its results, and repair the damage where that is possible."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from mastwatch.answers.state import Finding
from mastwatch.compute.aggregate.amendments import uncorrected
from mastwatch.compute.aggregate.samples import NO_SAMPLES
from mastwatch.compute.aggregate.summaries import as_statistics, window_of, with_readings
from mastwatch.compute.arrays import IntArray, union
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.sensor_columns import statistics_names
from mastwatch.compute.model.timeline import ALWAYS, Period, in_any, instants, merge_periods, to_text
from mastwatch.compute.text import counted
from mastwatch.engine.aggregation import aggregate_periods, summary_pieces
from mastwatch.engine.scheduler import WINDOWS_PER_STATION, Scheduler
from mastwatch.engine.station import StationMonitor
from mastwatch.storage.dirty import Stage
from mastwatch.storage.samples import SampleStore


def check_files(station: str, samples: SampleStore) -> list[Finding]:
    samples.archive.verify()
    samples.summaries.verify()
    return [Finding(station=station, subject=file.path, problem=file.problem) for file in samples.damage()]


def check(monitor: StationMonitor, scheduler: Scheduler, now: int, *, repair: bool) -> list[Finding]:
    with monitor.lock:
        findings = check_files(monitor.id, monitor.samples)
        if repair:
            findings = list(_set_damage_aside(monitor))
        scheduler.finish(monitor)
        # Under other settings the statistics are meant to differ, and a notice says so.
        if not monitor.needs_reprocess:
            findings += _check_results(monitor, now, repair=repair)
        scheduler.finish(monitor)
        return findings


def _salvaged(monitor: StationMonitor, period: Period) -> pl.DataFrame:
    """Return the stored statistics of the `period`, as they were measured."""
    station, stored = monitor.station, monitor.results.summary(period)
    return with_readings(stored.with_columns(uncorrected(station, as_statistics(station, stored))))


def _keep(monitor: StationMonitor, summary: pl.DataFrame) -> None:
    window = window_of(summary, (monitor.metadata.configured or monitor.station).window)
    monitor.samples.add_summary(summary, window, wins_ties=False)


def _set_damage_aside(monitor: StationMonitor) -> Iterator[Finding]:
    samples = monitor.samples
    for archive in (samples.summaries, samples.archive):
        for file, problem in sorted(archive.damage.items()):
            summary = _salvaged(monitor, monitor.station.timeline.whole_windows(file.span))
            place = samples.inventory.copy_aside(archive, file)
            # The damaged file goes last, since it is what keeps the stored statistics from being rebuilt.
            if archive is samples.summaries:
                samples.inventory.write(archive, file, file.span.select(summary))
            else:
                _keep(monitor, summary)
                samples.inventory.write(archive, file, NO_SAMPLES)
            monitor.revise([file.span])
            remedy = f"The statistics of {counted(summary.height, 'window')} were kept in its place."
            if place:
                remedy = f"It is now {place}. {remedy}"
            yield Finding(station=monitor.station.id, subject=str(archive.path(file)), problem=problem, remedy=remedy)


def _differing(stored: pl.DataFrame, measured: pl.DataFrame) -> IntArray:
    both = stored.join(measured, on="time", how="full", coalesce=True, suffix=" measured").sort("time")
    differs = np.zeros(both.height, dtype=bool)
    for name, dtype in stored.drop("time").schema.items():
        kept, other = both[name], both[f"{name} measured"]
        if dtype == pl.Float64:  # Processors differ in the last bit.
            differs |= ~np.isclose(kept, other, rtol=1e-9, atol=1e-6, equal_nan=True)
        else:
            differs |= kept.ne_missing(other).to_numpy()
    return instants(both)[differs]


def _check_results(monitor: StationMonitor, now: int, *, repair: bool) -> list[Finding]:
    station, results, timeline = monitor.station, monitor.results, monitor.station.timeline
    spans = [span for _, span in (*monitor.samples.spans(), *summary_pieces(monitor, [ALWAYS]))]
    whole, wrong = (
        merge_periods(timeline.whole_days(span) for span in (*spans, monitor.extent.period) if span),
        list[int](),
    )
    for chunk in (chunk for period in whole for chunk in station.timeline.chunks(period, WINDOWS_PER_STATION)):
        stored = results.read(Table.WINDOWS, chunk, statistics_names(station))
        measured = aggregate_periods(monitor.database, {monitor: [chunk]})[monitor].to_table(station, stored.columns)
        days = instants(results.read(Table.DAYS, chunk, ["date"]), "date")
        dayless = instants(stored)[~np.isin(timeline.days(instants(stored)), days)]
        ends = union(_differing(stored, measured), dayless)
        # Windows that are not over, or whose samples came while we looked, are not derived yet.
        marks = (mark for mark in monitor.dirty.of(monitor.id) if mark.stage is not Stage.BREAKS)
        waiting = [timeline.whole_windows(mark.period) for mark in marks]
        ends = ends[~in_any([*waiting, Period(start=timeline.last_window_end(now))], ends)]
        wrong += ends.tolist()
        if repair and len(ends):
            _keep_the_better(monitor, chunk, stored, measured)
            monitor.revise([Period.around(ends)])
    if not wrong:
        return []
    problem = (
        f"do not agree with its samples in {counted(len(wrong), 'window')}, "
        f"from {to_text(wrong[0])} to {to_text(wrong[-1])}"
    )
    remedy = "They were derived again. Statistics whose samples are gone were kept." if repair else None
    return [Finding(station=station.id, subject=f"The results of {station.id}", problem=problem, remedy=remedy)]


def _keep_the_better(monitor: StationMonitor, chunk: Period, stored: pl.DataFrame, measured: pl.DataFrame) -> None:
    """Keep stored windows that rest on more samples than remain, since deriving them again would lose data."""
    total = pl.sum_horizontal(f"{sensor}_count" for sensor in monitor.station.sensors)
    counts = stored.select("time", then=total).join(measured.select("time", now=total), on="time", how="left")
    richer = counts.filter(pl.col("then") > pl.col("now").fill_null(-1))["time"]
    if len(richer):
        _keep(monitor, _salvaged(monitor, chunk).filter(pl.col("time").is_in(richer.implode())))
