"""Checks on whole windows: each sensor alone, and then against the others.

They look only backwards, so a fault is flagged from the moment it could be known.
"""

import numpy as np

from mastwatch.compute.arrays import IntArray, quiet
from mastwatch.compute.model.flags import Fault, SampleCheck
from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.observed.model_state import ModelState
from mastwatch.compute.qc.consistency import Peers
from mastwatch.compute.qc.persistence import Persistence, assess_persistence
from mastwatch.compute.qc.physical_limits import Faults, is_cold, physical_faults

_MOVING_PARTS = (Quantity.WIND_SPEED, Quantity.WIND_DIRECTION)


@quiet
def screen(batch: WindowBatch, state: ModelState) -> WindowBatch:
    """Return the batch with each sensor's faults. The lead-in windows keep their stored faults."""
    stored, layout = batch.with_lead_in.windows.fields["fault"], batch.layout
    raw = batch.with_faults(np.zeros_like(stored))
    # Drift is judged after this step, from readings that are not yet left out for it.
    faults, own_rows = np.where(stored == Fault.DRIFT.value, 0, stored), batch.own(np.arange(stored.shape[1]))
    alike: dict[object, list[Sensor]] = {}
    for sensor in layout.sensors:
        alike.setdefault((sensor.id,) if sensor.quantity is Quantity.OTHER else sensor.quantity, []).append(sensor)
    for sensors in alike.values():
        found = _faults(raw, sensors, state) if batch.shared.has_steady_windows else [Faults() for _ in sensors]
        for sensor, failed in zip(sensors, found, strict=True):
            faults[layout.slots[sensor.id], own_rows] = _first_fault(raw.field(sensor, "check"), failed)
    return batch.with_faults(faults)


def _faults(raw: WindowBatch, sensors: list[Sensor], state: ModelState) -> list[Faults]:
    """Check the sensors of one quantity."""
    peers = Peers(raw, sensors)
    persistence = Persistence.stacked(
        [
            assess_persistence(raw, sensor, confirmed, state)
            for sensor, confirmed in zip(sensors, peers.confirmed, strict=True)
        ]
    )
    found = [
        {fault: raw.own(holds) for fault, holds in physical_faults(raw.with_lead_in, sensor).items()}
        for sensor in sensors
    ]
    has_moving_parts, nowhere = sensors[0].quantity in _MOVING_PARTS, np.zeros(len(raw), dtype=bool)
    at_range_end = peers.at_range_end(persistence) & (not has_moving_parts)
    impossible = np.array([faults.get(Fault.IMPOSSIBLE, nowhere) for faults in found])
    outvoted = peers.outvoted(persistence, explained=at_range_end | persistence.flat | impossible)
    for number, (faults, copied) in enumerate(zip(found, peers.copied(), strict=True)):
        faults[Fault.CONSISTENCY] = faults.get(Fault.CONSISTENCY, nowhere) | outvoted[number]
        faults |= {
            Fault.RANGE_END: at_range_end[number],
            Fault.COPIED: copied,
            Fault.FLAT_LINE: persistence.flat[number],
        }
        if has_moving_parts:
            is_stuck = faults.get(Fault.STALLED, nowhere) | persistence.flat[number] | outvoted[number]
            faults[Fault.ICED] = is_stuck & is_cold(raw)
    return found


def _first_fault(checks: IntArray, failed: Faults) -> IntArray:
    """Return each window's first fault. One with too few samples has none, unless an exclusion is the cause."""
    faults = np.zeros(len(checks), dtype=np.int64)
    for fault in sorted(failed, reverse=True):
        faults[failed[fault]] = fault
    too_few, excluded = checks & SampleCheck.COMPLETENESS > 0, checks & SampleCheck.EXCLUDED > 0
    return np.where(too_few, excluded * Fault.EXCLUDED.value, faults)
