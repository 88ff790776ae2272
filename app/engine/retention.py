"""Remove old samples, and keep their window statistics."""

import numpy as np
import polars as pl

from mastwatch.compute.aggregate.amendments import amended
from mastwatch.compute.aggregate.samples import merge_samples, without_blanks
from mastwatch.compute.aggregate.statistics import window_statistics
from mastwatch.compute.aggregate.summaries import as_statistics, summarise
from mastwatch.compute.arrays import BoolArray
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import instants
from mastwatch.storage.archive import Piece
from mastwatch.storage.samples import SampleStore


def expire(station: Station, store: SampleStore, file: Piece) -> None:
    """Replace one file with its summary. Readings that the summary cannot represent stay in the file."""
    content = store.archive.read_file(file)
    # A counter's next amount needs this file's last reading, so the following windows are summarised now too.
    span = file.span.widened(after=station.counter_gap(file.interval) if station.counters else 0)
    samples = store.read(station.timeline.whole_windows(span), file.interval)
    summary = summarise(station, samples, file.interval)
    store.add_summary(summary, station.window, wins_ties=True)

    needed = instants(summary)[_needs_samples(station, summary, window_statistics(station, samples, file.interval))]
    in_needed_windows = np.isin(station.timeline.window_ends(instants(content)), needed)
    unread = content.drop(*(name for names in station.stored_channels.values() for name in names), strict=False)
    rest = without_blanks(merge_samples(content.filter(in_needed_windows), without_blanks(unread)))
    if not rest.equals(content):
        store.inventory.write(store.archive, file, rest)


def _needs_samples(station: Station, summary: pl.DataFrame, statistics: pl.DataFrame) -> BoolArray:
    """Return the windows that the summary would give otherwise, such as one in which an amendment begins."""
    from_summary, differs = amended(station, as_statistics(station, summary)), np.zeros(summary.height, dtype=bool)
    for name in (f"{sensor}_{part}" for sensor in station.sensors for part in ("count", "mean")):
        differs |= ~np.isclose(from_summary[name], statistics[name], rtol=0, atol=1e-6, equal_nan=True)
    return differs
