"""Derive a station's history again under its present settings, and report the changes that cannot be applied."""

from collections.abc import Callable, Iterator

from mastwatch.compute.aggregate.summaries import sensor_ids
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.config_changes import beyond_reprocessing
from mastwatch.compute.model.settings import format_duration
from mastwatch.compute.model.timeline import ALWAYS, Period, instants, to_text
from mastwatch.engine.station import StationMonitor
from mastwatch.storage.station_metadata import StationMetadata


def reprocess(monitor: StationMonitor, period: Period, derive: Callable[[], None]) -> list[str]:
    with monitor.lock:
        before, reachable = monitor.metadata.configured, _reachable(monitor, period)
        monitor.revise([period])
        derive()
        extent = monitor.extent.period & reachable
        if period & extent == extent or not extent:
            values = monitor.metadata.settings_values(monitor.configured, is_reprocessed=True)
            StationMetadata.save(monitor.database, {monitor.metadata: values})
        has_summaries = bool(monitor.samples.summaries.files)
        missed = beyond_reprocessing(before, monitor.station, has_summaries=has_summaries) if before else ()
        return [*missed, *_unread(monitor)]


def _reachable(monitor: StationMonitor, period: Period) -> Period:
    """Return the time after the last summary that does not fit the station's windows. The `period` must begin there."""
    summaries, window = monitor.samples.summaries, monitor.station.window
    misfits = [file for file in summaries.spans() if window % file.interval]
    if not misfits:
        return ALWAYS
    last = max(misfits, key=lambda file: file.span.end)
    reachable = Period(start=int(instants(summaries.read_file(last))[-1]))
    if period.start < reachable.start:
        raise MastwatchError(
            f"The samples of {monitor.station.id} up to {to_text(reachable.start)} have been removed, and the windows "
            f"of {format_duration(last.interval)} that they left do not fit into windows of {format_duration(window)}. "
            f"Nothing was changed. Set window back, or reprocess with --from {to_text(reachable.start)}."
        )
    return reachable


def _unread(monitor: StationMonitor) -> Iterator[str]:
    stored = {channel.partition(".")[0] for channel in monitor.samples.channels()}
    stored.update(sensor_ids(monitor.samples.summaries.column_names()))
    for name in sorted(name for name in stored if not monitor.station.sensor(name)):
        yield (
            f"No sensor reads what is stored of {name!r}. It is kept, but is in no result. If it was renamed, give its "
            f'successor formerly = ["{name}"]. If it was taken down, keep it in the configuration with `until`.'
        )
