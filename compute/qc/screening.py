"""Checks on whole windows: each sensor alone, and then against the others.

They look only backwards, so a fault is flagged from the moment it could be known.
"""

from collections.abc import Callable

import numpy as np
import polars as pl

from mastwatch.compute.aggregate.checks import CORRECTED, EXCLUDED, INCOMPLETE, Flag
from mastwatch.compute.arrays import BoolArray, quiet
from mastwatch.compute.frames import Columns, describe, texts_where, to_frame
from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.observed.model_state import ModelState
from mastwatch.compute.qc.consistency import Peers
from mastwatch.compute.qc.fault import Fault
from mastwatch.compute.qc.persistence import Persistence, assess_persistence
from mastwatch.compute.qc.physical_limits import Faults, is_cold, physical_faults

_MOVING_PARTS = (Quantity.WIND_SPEED, Quantity.WIND_DIRECTION)


@quiet
def screen(raw: WindowBatch, last_day: pl.DataFrame | None, state: ModelState) -> WindowBatch:
    """With each sensor's fault and flag. The windows of the `last_day`, which lead in, have theirs already."""
    station, verdicts = raw.station, Columns()
    alike: dict[object, list[Sensor]] = {}
    for sensor in station.sensors.values():
        alike.setdefault((sensor.id,) if sensor.quantity is Quantity.OTHER else sensor.quantity, []).append(sensor)
    for sensors in alike.values():
        found = _faults(raw, sensors, state) if station.has_steady_windows else [Faults() for _ in sensors]
        for sensor, faults in zip(sensors, found, strict=True):
            verdicts |= _verdict(raw, sensor, faults)
    screened = raw.statistics.hstack(to_frame(verdicts))
    if last_day is None:
        return WindowBatch(station, screened)
    # Drift is judged after this step, and from readings that are not yet left out for it.
    lead_in = last_day[screened.columns]
    for column in (last_day[f"{name}_fault"] for name in station.sensors):
        if column.count():
            lead_in = lead_in.with_columns(column.replace(Fault.DRIFT, None))
    both = pl.concat([lead_in, screened])
    return WindowBatch(station, screened, WindowBatch(station, both))


def _faults(raw: WindowBatch, sensors: list[Sensor], state: ModelState) -> list[Faults]:
    """Of sensors of one quantity."""
    peers = Peers(raw, sensors)
    persistence = Persistence.stacked(
        [assess_persistence(raw, *one, state) for one in zip(sensors, peers.confirmed, strict=True)]
    )
    alone = [
        {fault: raw.own(holds) for fault, holds in physical_faults(raw.with_lead_in, sensor).items()}
        for sensor in sensors
    ]
    has_moving_parts, nowhere = sensors[0].quantity in _MOVING_PARTS, np.zeros(len(raw), dtype=bool)
    at_range_end = peers.at_range_end(persistence) & (not has_moving_parts)
    impossible = np.array([faults.get(Fault.IMPOSSIBLE, nowhere) for faults in alone])
    outvoted, copied = (
        peers.outvoted(persistence, explained=at_range_end | persistence.flat | impossible),
        peers.copied(),
    )
    found = []
    for number, faults in enumerate(alone):
        faults[Fault.INCONSISTENT] = faults.get(Fault.INCONSISTENT, nowhere) | outvoted[number]
        faults |= {
            Fault.RANGE_END: at_range_end[number],
            Fault.COPIED: copied[number],
            Fault.FLAT_LINE: persistence.flat[number],
        }
        if has_moving_parts:
            hindered = faults.get(Fault.STALLED, nowhere) | persistence.flat[number] | outvoted[number]
            faults[Fault.ICED] = hindered & is_cold(raw)
        found.append({fault: faults[fault] for fault in Fault if fault in faults})
    return found


def _verdict(raw: WindowBatch, sensor: Sensor, faults: Faults) -> Columns:
    def where_failed(test: Callable[[str], bool]) -> BoolArray:
        """The `test` is of the checks that samples have failed, and being corrected is none."""
        check = raw.statistics[f"{sensor.id}_check"]
        return texts_where(check, lambda names: test(names.removeprefix(CORRECTED).removeprefix(", ")))

    passed, missing = where_failed(lambda names: not names), where_failed(lambda names: names == INCOMPLETE)
    too_few = where_failed(lambda names: names.endswith(INCOMPLETE))
    excluded = too_few & where_failed(lambda names: names.startswith(EXCLUDED))
    faults = {Fault.EXCLUDED: excluded, **{fault: holds & ~too_few for fault, holds in faults.items()}}
    number = np.select(list(faults.values()), range(1, len(faults) + 1), 0)
    flag = np.select([missing, too_few | (number > 0), passed], [Flag.MISSING, Flag.BAD, Flag.GOOD], Flag.SUSPECT)
    return {f"{sensor.id}_fault": describe(["", *faults].__getitem__, number), f"{sensor.id}_flag": flag}
