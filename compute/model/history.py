"""What a station's record and journal say of it, beyond its configuration."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

from mastwatch.compute.model.amendment import Amendment
from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.timeline import ALWAYS, Period


@dataclass(frozen=True)
class History:
    amendments: tuple[Amendment, ...] = ()
    """Those in force, in the order in which they were made."""
    began: Mapping[str, int] | None = None
    """For each sensor that has had a sound reading, the start of that window. None if the record has not been asked."""
    moment: int | None = None
    """If there is one, only the sensors that were in service then take part in the estimates."""

    def service(self, sensor: Sensor) -> Period:
        if self.began is None:
            return sensor.dates
        return sensor.dates & Period(start=self.began.get(sensor.id, ALWAYS.end))

    def takes_part(self, sensor: Sensor) -> bool:
        return self.moment is None or self.moment in self.service(sensor)

    def eras(self, sensors: list[Sensor]) -> list[Period]:
        """The periods within which none of these sensors comes or goes."""
        edges = {
            edge for sensor in sensors if (service := self.service(sensor)) for edge in (service.start, service.end)
        }
        return [Period(start, end) for start, end in pairwise(sorted({ALWAYS.start, *edges, ALWAYS.end}))]

    def amendments_of(self, sensor: Sensor, kind: str) -> list[Amendment]:
        return [one for one in self.amendments if one.kind == kind and not set(one.sensors).isdisjoint(sensor.ids)]
