"""Run the plausibility step on a station's latest samples, and keep its doubts for `status` and the dashboard."""

import logging

from mastwatch.compute.aggregate.plausibility import MOST_SAMPLES, doubts
from mastwatch.compute.model.timeline import DAY, Period
from mastwatch.engine.station import StationMonitor
from mastwatch.storage.station_metadata import Examination

log = logging.getLogger(__name__)

_LONGEST_PERIOD = 7 * DAY


def examine(monitor: StationMonitor) -> bool:
    """Examine the samples if that is due, and return whether it was.

    It is due after a change of the settings, when the record has doubled in length or grown by a day, and with every
    window while a doubt stands.
    """
    station, record, last = monitor.station, monitor.extent.period, monitor.metadata.examination
    if not record:
        return False
    if last and last.fingerprint == monitor.configured.fingerprint:
        pause = station.window if last.doubts else min(max(last.until - record.start, station.window), DAY)
        if 0 <= record.end - last.until < pause:
            return False
    period = Period(record.end - min(MOST_SAMPLES * station.interval, _LONGEST_PERIOD), record.end)
    found = list(map(str, doubts(station, monitor.samples.read(period, station.interval), station.interval)))
    for sentence in found if not (last and last.doubts) else ():
        log.warning("%s: %s", station.id, sentence)
    monitor.metadata.note_examination(Examination(record.end, monitor.configured.fingerprint, found))
    return True
