"""The regional wind, from the neighbouring stations' daily values."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from mastwatch.compute.arrays import FloatArray, first_known, median_of_known, quiet, where_known
from mastwatch.compute.estimates.roughness_record import RoughnessRecord
from mastwatch.compute.model.groups import Groups
from mastwatch.compute.model.timeline import bounds
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.neighbours.daily_values import STALL_SPEED, DailyValues

REFERENCE_STATIONS, REFERENCE_DISTANCE = 24, 400
"""Ten-day means correlate over longer distances than daily ones, and many stations average out their breaks."""
SHORTEST_RECORD = 2 * 365
"""In fewer days, a step in the mean wind cannot be told from the seasons."""
_FEWEST_STATIONS = 3
_MEDIAN_OF = 11
_OVERLAP = 0.7
"""A reference station needs this share of the station's days."""
_SHARPNESS = 4
"""A station's weight falls with this power of the variance of its day-to-day difference."""


def log_wind(record: RoughnessRecord) -> FloatArray:
    return np.log(record.wind + STALL_SPEED)


def monthly_anomaly(record: RoughnessRecord, logarithms: FloatArray) -> FloatArray:
    """Return, for each day, the anomaly of the logarithm of its month's mean wind.

    A mean of the daily logarithms would be ruled by calm days, on which an anemometer's starting threshold shows most.
    """
    months = Groups.of(bounds(record.days, "month")[0])
    means = months.spread(np.log(months.mean(where_known(record.wind, np.exp(logarithms)))))
    return np.asarray(means - np.nanmean(means))


@dataclass(frozen=True)
class Reference:
    """Anomalies of the logarithm of the wind, on each day of a record."""

    closest: FloatArray
    """The mean in which the most similar stations have most weight. It shows a step best."""
    regional: FloatArray
    """The median of all the stations' `monthly_anomaly`, so that no single one's trend is taken for the region's."""

    @classmethod
    @quiet
    def of(cls, record: RoughnessRecord, neighbours: Sequence[DailyValues]) -> Self | None:
        """Return None if too few neighbours cover the record."""
        own, anomalies = log_wind(record), []
        for neighbour in neighbours:
            by_day, by_night = neighbour.values[Quantity.WIND_SPEED][:, record.days - neighbour.first_day] / 100
            values = first_known((by_day + by_night) / 2, by_day)
            if np.isfinite(values - own).sum() > _OVERLAP * np.isfinite(own).sum():
                anomalies.append(values - np.nanmean(values))
        if len(anomalies) < _FEWEST_STATIONS:
            return None
        changes = np.diff(own - np.array(anomalies))
        variances = np.nansum(changes**2, axis=1) / np.isfinite(changes).sum(axis=1)
        is_known, known = np.isfinite(anomalies), first_known(np.array(anomalies), 0)
        is_known &= is_known.sum(axis=0) >= _FEWEST_STATIONS - 1
        alike = is_known * first_known(np.maximum(variances, 1e-6) ** -_SHARPNESS, 0)[:, None]
        closest = (known * alike).sum(axis=0) / alike.sum(axis=0)
        regional = median_of_known(np.array([monthly_anomaly(record, anomaly) for anomaly in anomalies]))
        # A neighbour's own break would show in the mean. So each month is shifted to the median of the most alike.
        months = Groups.of(bounds(record.days, "month")[0])
        departures = [months.mean(anomalies[row] - closest) for row in variances.argsort()[:_MEDIAN_OF]]
        return cls(closest + months.spread(median_of_known(np.array(departures))), regional)
