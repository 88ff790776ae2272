"""Search for the breaks of the stations that are marked for it, and revise their events.

A search reads a station's whole record. It holds no lock meanwhile, so that it delays none of the station's windows.
"""

from mastwatch.compute.events.roughness_events import roughness_events
from mastwatch.engine.break_history import break_history, read_record
from mastwatch.engine.events import revise_events
from mastwatch.engine.registry import update_latest
from mastwatch.engine.station import StationMonitor
from mastwatch.storage.dirty import Stage
from mastwatch.storage.results import write_events


def revise_breaks(monitor: StationMonitor, now: int) -> None:
    """Do nothing if the station has no mark for it, or while its results are still being derived."""
    marks = [mark for mark in monitor.dirty.of(monitor.id) if mark.stage is Stage.BREAKS]
    if not marks or monitor.progress(now) is not None:
        return
    events = list(roughness_events(break_history(monitor, read_record(monitor))))
    with monitor.lock:
        if not set(marks) <= set(monitor.dirty.of(monitor.id)):
            return  # Another thread has searched meanwhile.
        with monitor.dirty.changing((), marks) as transaction:
            write_events(transaction, revise_events(transaction, {monitor: monitor.extent.period.end}, events))
        update_latest(monitor.database, [monitor], now)
