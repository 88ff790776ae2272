"""Judge each sensor's settings by its values.

Every test looks for one way in which values cannot be what the settings say. If one fails, other settings are tried
until the values pass all the tests. The message names the finding and those settings.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from mastwatch.compute import air
from mastwatch.compute.aggregate.counters import with_amounts
from mastwatch.compute.aggregate.samples import Samples, calibrate
from mastwatch.compute.arrays import BoolArray, FloatArray, IntArray, quiet
from mastwatch.compute.model.sensor import Part, Sensor
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import DAY, HOUR, MINUTE
from mastwatch.compute.model.variables import Quantity

MOST_SAMPLES = 20_000
"""This many samples are enough for the tests."""
_FEWEST = 8
"""The range test works on any number of values, and the other tests need at least this many."""
_HOTTEST_MEDIAN = 52
"""No station's temperature [°C] is usually above this. It is 11 °C in degrees Fahrenheit."""
_SEA_LEVEL, _HIGHEST_HIGH = (970, 1050), 35
"""The usual pressures at sea level [hPa], and how far a lasting high is above the standard atmosphere."""
_COUNTED_RAIN = 20
"""Real rain of so many millimetres does not come without often easing off."""
_DARK = 60
"""A pyranometer reads less than this [W/m²] at night, and net radiation falls below half its negative."""
_GUST_FACTORS = (0.95, 4.2)
"""The usual gust is within these multiples of the mean wind, also at a sheltered station."""
_SAME_AIR = 12
"""Thermometers on one mast differ by less than this [K] for most of the time."""
_SPELLED = {
    "K": "kelvin",
    "rad": "radians",
    "10deg": "tens of degrees",
    "sector16": "16 sectors",
    "sector8": "8 sectors",
}


@dataclass(frozen=True)
class Doubt:
    sensor: str
    finding: str
    """The finding, which completes the sentence "The values of this sensor …"."""
    remedy: Mapping[str, str]
    """The settings with which the values are plausible. It is empty if none were found."""

    def __str__(self) -> str:
        if not self.remedy:
            return f"The values of {self.sensor} {self.finding}. Check that sensor's field, quantity and unit."
        unit = self.remedy.get("unit")
        likeness = f", and look like {_SPELLED.get(unit, unit)}" if unit else ""
        settings = " and ".join(f'{key} = "{value}"' for key, value in self.remedy.items())
        return f"The values of {self.sensor} {self.finding}{likeness}. If so, set {settings} on that sensor."


@dataclass(frozen=True)
class _Series:
    """A sensor's known values in the standard unit, under one choice of its settings."""

    station: Station
    sensor: Sensor
    times: IntArray
    values: FloatArray
    maxima: FloatArray
    """The logger's own maxima, or NaN."""

    @classmethod
    def of(cls, station: Station, sensor: Sensor, samples: Samples, interval: int) -> "_Series":
        if sensor.counter:
            samples = with_amounts(station, [sensor], samples, interval)
        parts = calibrate(station, sensor, samples, interval)
        values = parts.get(Part.VALUE, next(iter(parts.values())))
        known = ~np.isnan(values) & sensor.dates.holds(samples.times)
        maxima = parts.get(Part.MAX, np.full(len(values), np.nan))
        return cls(station, sensor, samples.times[known], values[known], maxima[known])

    @property
    def duration(self) -> int:
        return int(self.times[-1] - self.times[0])

    def beside(self, other: "_Series") -> tuple[FloatArray, FloatArray]:
        """Return both sensors' values at the times that they share."""
        _, own, its = np.intersect1d(self.times, other.times, assume_unique=True, return_indices=True)
        return self.values[own], other.values[its]


def _range(series: _Series, _: Sequence[_Series]) -> str | None:
    sensor, typical = series.sensor, np.median(series.values)
    low, high = sensor.limits
    if sensor.quantity is Quantity.AIR_TEMPERATURE and not sensor.range:
        high = _HOTTEST_MEDIAN
    is_fraction = sensor.quantity is Quantity.RELATIVE_HUMIDITY and 0 < series.values.max() <= 1.05
    if is_fraction or not low <= typical <= high:
        return f"are not believable in {sensor.unit_name}"
    usual = float(air.standard_pressure(series.station.elevation))
    is_too_high = _SEA_LEVEL[0] < typical < _SEA_LEVEL[1] and typical > usual + _HIGHEST_HIGH
    if sensor.quantity is Quantity.AIR_PRESSURE and is_too_high and usual < _SEA_LEVEL[0] + 20:
        return f"are too high for an elevation of {series.station.elevation:g} m, and look reduced to sea level"
    return None


def _resolution(series: _Series, _: Sequence[_Series]) -> str | None:
    """Test for directions in a coarser unit.

    A real wind does not stay in a narrow sector that begins exactly at north.
    """
    values = series.values[series.values <= 360]
    if series.sensor.quantity is not Quantity.WIND_DIRECTION or len(np.unique(values)) < 4 or values.max() > 36:
        return None
    span = np.ptp(values)
    is_whole = bool((values == np.round(values)).all())
    if not (span > 0.5 and (is_whole or values.max() < 2 * np.pi + 0.01)):
        return None
    # In another unit, a wind that passes north jumps from one end of the range to the other.
    passes_north = np.abs(np.diff(values)).max() > 0.8 * values.max() > 4
    long_enough = 6 * HOUR if values.max() <= 16 else DAY
    is_narrow = series.duration >= (30 * MINUTE if passes_north or not is_whole else long_enough)
    return f"stay between 0 and {values.max():g}, which is unlikely in degrees" if is_narrow else None


def _monotony(series: _Series, _: Sequence[_Series]) -> str | None:
    """Test for a counter. An amount falls when the rain eases, whereas a counter falls only when it is reset."""
    wet = series.values[series.values > 0]
    if series.sensor.quantity is not Quantity.PRECIPITATION or len(wet) < _FEWEST or wet.sum() < _COUNTED_RAIN:
        return None
    steps = np.diff(series.values)
    falls = np.count_nonzero((steps < 0) & ~_is_daily_reset(series))
    # Steady drizzle does not fall either, but its amounts are as small as the gauge's steps.
    is_large = not steps.any() or np.median(wet) > 3 * np.abs(steps[steps != 0]).min()
    return "hardly ever fall, and look like a running total" if 30 * falls <= len(wet) and is_large else None


def _is_daily_reset(series: _Series) -> BoolArray:
    """Return the steps that end at the one hour of the day at which the values fall most often."""
    falls, hours = np.diff(series.values) < 0, series.times[1:] // HOUR % 24
    if not falls.any() or np.median(np.diff(series.times)) > HOUR:
        return np.zeros(len(falls), dtype=bool)
    is_at_that_hour = falls & (hours == np.bincount(hours[falls]).argmax())
    return np.asarray(is_at_that_hour & (series.values[1:] < series.values[:-1] / 2))


def _daily_cycle(series: _Series, _: Sequence[_Series]) -> str | None:
    """Test radiation for its daily cycle. Outside the polar regions, every day has a night."""
    hours = series.times // HOUR % 24
    if series.sensor.quantity is not Quantity.SOLAR_RADIATION or abs(series.station.latitude) > 60:
        return None
    if len(np.unique(hours)) < 24:
        return None
    darkest = min(np.median(series.values[hours == hour]) for hour in range(24))
    if darkest > _DARK:
        return f"stay above {darkest:.0f} W/m² at night"
    return f"fall to {darkest:.0f} W/m² at night" if darkest < -_DARK / 2 else None


def _gusts(series: _Series, _: Sequence[_Series]) -> str | None:
    windy = (series.values > 2) & (series.maxima > 0)
    if series.sensor.quantity is not Quantity.WIND_SPEED or windy.sum() < _FEWEST or series.station.interval > HOUR:
        return None
    factor = np.median(series.maxima[windy] / series.values[windy])
    is_usual = _GUST_FACTORS[0] < factor < _GUST_FACTORS[1]
    return None if is_usual else f"have gusts of {factor:.1f} times the mean, as if the two columns had other units"


def _against_thermometers(series: _Series, others: Sequence[_Series]) -> str | None:
    """Test whether a thermometer differs from all the others.

    Of two, the warmer is suspected, as one in °F would be.
    """
    quantity = series.sensor.quantity
    if quantity not in (Quantity.AIR_TEMPERATURE, Quantity.DEW_POINT):
        return None
    pairs = {
        other.sensor.id: series.beside(other) for other in others if other.sensor.quantity is Quantity.AIR_TEMPERATURE
    }
    excesses = {name: float(np.median(own - its)) for name, (own, its) in pairs.items() if len(own) >= _FEWEST}
    nearest = min(excesses, key=lambda name: abs(excesses[name]), default=None)
    if nearest is None:
        return None
    if excesses[nearest] > (_SAME_AIR if quantity is Quantity.AIR_TEMPERATURE else _SAME_AIR / 2):
        return f"are {excesses[nearest]:.0f} K above those of {nearest}"
    if excesses[nearest] < -_SAME_AIR and len(excesses) > 1 and quantity is Quantity.AIR_TEMPERATURE:
        return f"are {-excesses[nearest]:.0f} K below those of {nearest}"
    return None


def _against_anemometers(series: _Series, others: Sequence[_Series]) -> str | None:
    """Test whether the wind is nearly always much stronger than at the same height or above."""
    for other in others if series.sensor.quantity is Quantity.WIND_SPEED else ():
        if other.sensor.quantity is Quantity.WIND_SPEED and series.sensor.position <= 1.2 * other.sensor.position:
            own, its = series.beside(other)
            ratios = own[its > 2] / its[its > 2]
            if len(ratios) >= _FEWEST and np.quantile(ratios, 0.1) > 1.5:
                return f"are {np.median(ratios):.1f} times those of {other.sensor.id}, which is no lower"
    return None


_Test = Callable[[_Series, Sequence[_Series]], str | None]
_TESTS: tuple[_Test, ...] = (
    _daily_cycle,
    _range,
    _resolution,
    _monotony,
    _gusts,
    _against_thermometers,
    _against_anemometers,
)


def _finding(series: _Series, others: Sequence[_Series]) -> str | None:
    tests = _TESTS if len(series.values) >= _FEWEST else (_range,) if len(series.values) else ()
    return next(filter(None, (test(series, others) for test in tests)), None)


def _other_settings(series: _Series) -> Iterator[dict[str, str]]:
    """Yield the settings that could be the right ones, the likeliest first."""
    sensor = series.sensor
    if sensor.quantity is Quantity.PRECIPITATION and not sensor.counter:
        yield {"counter": "total"}
    if sensor.quantity is Quantity.AIR_PRESSURE:
        yield {"quantity": Quantity.SEA_LEVEL_PRESSURE}
    if sensor.quantity is Quantity.SOLAR_RADIATION and _daily_cycle(series, ()):
        yield {"quantity": Quantity.NET_RADIATION if series.values.min() < 0 else Quantity.LONGWAVE_DOWN}
        return
    units = [unit for unit in sensor.variable.units if unit != sensor.unit_name]
    if sensor.quantity is Quantity.WIND_DIRECTION:  # The unit's full circle must hold every value.
        is_whole, highest = (series.values == np.round(series.values)).all(), np.quantile(series.values, 0.99)
        circles = {"sector8": 8, "sector16": 16, "10deg": 36} if is_whole else {"rad": 2 * np.pi + 0.01}
        units = [unit for unit, circle in circles.items() if 0 < highest <= circle and sensor.unit_name == "deg"]
    yield from ({"unit": unit} for unit in units if sensor.quantity is not Quantity.PRECIPITATION)


@quiet
def doubts(station: Station, frame: pl.DataFrame, interval: int) -> list[Doubt]:
    """Return a doubt for each sensor whose values do not fit its settings."""
    samples = Samples.of(frame.head(MOST_SAMPLES))
    every = [_Series.of(station, sensor, samples, interval) for sensor in station.sensors.values()]
    sound = [series for series in every if not _finding(series, ())]
    found = []
    for series in every:
        others = [other for other in sound if other is not series]
        if finding := _finding(series, others):
            remedies = (
                settings
                for settings in _other_settings(series)
                if not _finding(
                    _Series.of(station, series.sensor.model_copy(update=settings), samples, interval), others
                )
            )
            found.append(Doubt(series.sensor.id, finding, next(remedies, {})))
    return found
