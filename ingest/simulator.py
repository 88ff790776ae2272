"""A simulated mast, built forwards from the weather and its fluxes, and so independent of the solver.

Everything is a function of the time and the seed, so any stretch can be made at any moment and will
join those beside it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from mastwatch.compute import air
from mastwatch.compute.arrays import FloatArray, IntArray
from mastwatch.compute.evaporation import sun
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import DAY, HOUR, MINUTE, SECOND, Period, day_of_year, time_series
from mastwatch.compute.surface.wind import gust_excess
from mastwatch.ingest.faults import SimulatedFault

LOW, HIGH = 2.0, 10.0
LOGGER_INTERVAL = 10 * MINUTE
ROUGHNESS = (0.03, 0.05, 0.10, 0.25, 0.15, 0.06, 0.04, 0.02)
_EDDY_SECONDS = 5
_GAUSSIAN_GUST = 2.53
"""The median 3 s gust, in standard deviations, of 10 minutes of Gaussian eddies that last this long."""
_SPEEDS = ("u2", "u10")
_SECOND_BOOMS = {"u2": "u2b", "u10": "u10b"}
_BOOMS = (180, 0)
"""The bearings of the first booms and of the second ones."""
_WAKE_LOSS, _WAKE_DEGREES = 0.25, 12
"""The share of the wind that a cup loses straight behind the mast, and the wake's half-width."""
_LOCAL_DEPARTURES = {"t2": 0.3, "rh2": 2, "p": 0.15, "dir10": 6}
"""The standard deviations by which a station's weather differs from its region's."""
_NOISE = {
    "u2": 0.02,
    "u10": 0.02,
    "dir10": 2,
    "t2": 0.015,
    "t10": 0.015,
    "rh2": 0.2,
    "rh10": 0.2,
    "p": 0.03,
    "solar": 0.5,
}


def simulated_station(
    identifier: str = "simulated", *, twin_booms: bool = False, rain_gauge: bool = False, **settings: object
) -> Station:
    """Return the mast that `Simulator` has, with any further `settings`."""
    sensors: dict[str, dict[str, object]] = {
        name: {"quantity": "wind_speed", "height": height, "std_field": f"{name}_std", "max_field": f"{name}_max"}
        for name, height in zip(_SPEEDS, (LOW, HIGH), strict=True)
    }
    for name, twin in _SECOND_BOOMS.items() if twin_booms else ():
        sensors[twin] = sensors[name] | {"std_field": f"{twin}_std", "max_field": f"{twin}_max", "boom": _BOOMS[1]}
        sensors[name]["boom"] = _BOOMS[0]
    sensors["dir10"] = {"quantity": "wind_direction", "height": HIGH}
    for prefix, quantity in (("t", "air_temperature"), ("rh", "relative_humidity")):
        sensors |= {f"{prefix}{height:g}": {"quantity": quantity, "height": height} for height in (LOW, HIGH)}
    sensors |= {"p": {"quantity": "air_pressure"}, "solar": {"quantity": "solar_radiation"}}
    sensors |= {"sunshine": {"quantity": "sunshine_duration", "unit": "fraction"}, "cloud": {"quantity": "cloud_cover"}}
    if rain_gauge:
        sensors["rain"] = {"quantity": "precipitation"}
    place = {
        "name": "Simulated mast",
        "latitude": 45.8,
        "longitude": 16.0,
        "elevation": 120,
        "timezone": "Europe/Zagreb",
    }
    return Station.model_validate({"id": identifier, **place, "sensors": sensors, **settings})


def one_level_station(identifier: str, **settings: object) -> Station:
    """Return an ordinary station for a `Simulator`, with one sensor of each kind."""
    mast = simulated_station(identifier).settings
    sensors = {name: mast["sensors"][name] for name in ("u10", "dir10", "t2", "rh2", "p", "solar")}
    return Station.model_validate(mast | settings | {"sensors": sensors})


def _gradient(zeta: FloatArray, *, heat: bool) -> FloatArray:
    """Return φ of the default functions. It is written out again, so that an error in the solver's would show."""
    up, down = np.maximum(zeta, 0), np.minimum(zeta, 0)
    stable = up * (np.sqrt(1 + 2 * up / 3) if heat else 1) + 0.667 * up * (6 - 0.35 * up) * np.exp(-0.35 * up)
    return np.asarray(stable + (1 - 16 * down) ** (-0.5 if heat else -0.25))


def _integral(low: FloatArray | float, high: float, inverse_length: FloatArray, *, heat: bool = False) -> FloatArray:
    """Return the integral of φ(z/L) dz/z, by Gauss's rule in ln z."""
    span, total = np.log(high / np.asarray(low)), np.zeros(len(inverse_length))
    for node, weight in zip(*np.polynomial.legendre.leggauss(6), strict=True):
        total += weight * _gradient(high * np.exp(span * (node - 1) / 2) * inverse_length, heat=heat)
    return np.asarray(total * span / 2)


@dataclass(frozen=True)
class Truth:
    means: dict[str, FloatArray]
    """The mean that a perfect sensor would read, by sensor id."""
    friction_velocity: FloatArray
    sensible_heat_flux: FloatArray
    roughness: FloatArray


@dataclass(frozen=True, eq=False)
class Simulator:
    station: Station = field(default_factory=simulated_station)
    seed: int = 0
    roughness: tuple[float, ...] = ROUGHNESS
    """z0 [m] of each sector, clockwise from north."""
    growth: Callable[[IntArray, IntArray], FloatArray] | None = None
    """A factor on z0, given the times and their sectors."""
    faults: tuple[SimulatedFault, ...] = ()
    locality: int = 0
    """Simulators with the same seed share their weather. Each other `locality` adds local departures from it."""

    def _normal(self, stream: int, counters: IntArray) -> FloatArray:
        """Return a reproducible standard normal number for each counter (SplitMix64 and Box-Muller)."""
        bits = (counters.astype(np.uint64) + np.uint64((self.seed * 1000 + stream) << 36)) * np.uint64(
            0x9E3779B97F4A7C15
        )
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
        bits ^= bits >> np.uint64(31)
        first, second = ((half + 0.5) / 2**32 for half in (bits >> np.uint64(32), bits & np.uint64(0xFFFFFFFF)))
        return np.asarray(np.sqrt(-2 * np.log(first)) * np.cos(2 * np.pi * second))

    def _wander(self, stream: int, times: IntArray, hours: float) -> FloatArray:
        """Return a smooth random curve of unit variance that forgets itself in about `hours`."""
        knots, along = np.divmod(times, round(hours * HOUR))
        values = self._normal(stream, np.arange(knots[0], knots[-1] + 2))
        angle = np.pi / 4 * (1 - np.cos(np.pi * along / (hours * HOUR)))
        return np.asarray(values[knots - knots[0]] * np.cos(angle) + values[knots - knots[0] + 1] * np.sin(angle))

    def truth(self, times: IntArray) -> Truth:
        """Return the mean state of the air at `times`, which are in order."""
        station, day = self.station, day_of_year(times // DAY)
        angle = sun.hour_angle(station.longitude, day, times % DAY / HOUR)
        height = np.maximum(sun.sine_of_elevation(station.latitude, day, angle), 0)
        cloud = np.clip(0.4 + 0.55 * self._wander(1, times, 40), 0, 1)
        clear = sun.strength(day) * 2 * np.pi * 1e6 / 86_400 * height * 0.84 * np.exp(-0.055 / np.maximum(height, 0.02))
        solar = clear * (1 - 0.75 * cloud**3.4) * (1 + 0.25 * cloud * (1 - cloud) * self._wander(2, times, 0.3))
        net = 0.7 * solar - 75 * (1 - 0.85 * cloud**2)
        season = -np.cos(2 * np.pi * (times / DAY - 18) / 365.25) * math.copysign(1, station.latitude)
        daily = (6 - 4 * cloud) * np.cos(angle - 0.6)
        temperature = 11 + 9 * season + 3 * self._wander(3, times, 70) + daily
        pressure = air.standard_pressure(station.elevation) + 7 * self._wander(4, times, 60)

        direction = (230 + 110 * self._wander(5, times, 30) + 25 * self._wander(6, times, 5)) % 360
        sector = (direction * len(self.roughness) // 360).astype(np.int64) % len(self.roughness)
        roughness = np.array(self.roughness)[sector] * (self.growth(times, sector) if self.growth else 1)
        aloft = 7.5 * np.exp(0.4 * self._wander(7, times, 22) + 0.1 * self._wander(8, times, 2)) * (0.85 + 0.3 * height)
        friction = air.VON_KARMAN * aloft / np.log(60 / roughness)
        heat_capacity, buoyancy = (
            air.air_density(temperature, pressure) * air.HEAT_CAPACITY,
            air.GRAVITY / air.kelvin(temperature),
        )
        # Light wind cannot carry much heat downwards: this keeps z/L at 10 m below about 2.
        carried = 0.2 * heat_capacity * friction**3 / (air.VON_KARMAN * buoyancy)
        heat = np.where(net > 0, 0.35 * net, carried * np.tanh(0.5 * net / carried))
        scale = -heat / (heat_capacity * friction)
        inverse_length = air.VON_KARMAN * buoyancy * scale / friction**2

        mixing = _integral(LOW, HIGH, inverse_length, heat=True) / air.VON_KARMAN
        warming = scale * mixing - air.DRY_LAPSE_RATE * (HIGH - LOW)
        vapour = air.saturation_vapour_pressure(temperature - daily - 7 + 4 * cloud)
        evaporation = np.maximum(0.5 * net, 0) / (air.air_density(temperature, pressure) * air.latent_heat(temperature))
        drying = evaporation / friction * mixing * pressure / 0.622
        means = {
            **{
                name: friction / air.VON_KARMAN * _integral(roughness, z, inverse_length)
                for name, z in zip(_SPEEDS, (LOW, HIGH), strict=True)
            },
            "dir10": direction,
            "t2": temperature - warming / 2,
            "t10": temperature + warming / 2,
            "rh2": 100 * (vapour + drying / 2) / air.saturation_vapour_pressure(temperature - warming / 2),
            "rh10": 100 * (vapour - drying / 2) / air.saturation_vapour_pressure(temperature + warming / 2),
            "p": pressure,
            "solar": solar,
            "sunshine": np.where(height > 0.05, 1 - cloud**2, 0),
            "cloud": cloud,
        }
        for number, (name, size) in enumerate(_LOCAL_DEPARTURES.items() if self.locality else ()):
            means[name] = means[name] + size * self._wander(100 + 10 * self.locality + number, times, 9)
        return Truth(means, friction, heat, roughness)

    def _eddies(self, stream: int, seconds: IntArray) -> FloatArray:
        """Return noise of unit variance, one value a second, with an exponential autocorrelation."""
        kernel = np.exp(-np.arange(6 * _EDDY_SECONDS) / _EDDY_SECONDS)
        noise = self._normal(stream, np.arange(seconds[0] - len(kernel) + 1, seconds[-1] + 1))
        return np.convolve(noise, kernel / np.linalg.norm(kernel), "valid")

    def samples(self, period: Period) -> pl.DataFrame:
        """Return the 1 Hz samples of `period`, with σu = 2.5 u* and gusts to match."""
        seconds = np.arange(period.start // SECOND + 1, period.end // SECOND + 1)
        times = seconds * SECOND
        minutes = np.arange(times[0] // MINUTE, times[-1] // MINUTE + 2) * MINUTE
        truth = self.truth(minutes)
        values = {
            name: np.interp(times, minutes, np.unwrap(mean, period=360) if name == "dir10" else mean)
            + _NOISE.get(name, 0) * self._normal(20 + number, seconds)
            for number, (name, mean) in enumerate(truth.means.items())
        }
        # A window sees a little less than the whole variance, since its own mean takes some.
        spread = 2.5 * np.interp(times, minutes, truth.friction_velocity) * (1 + _EDDY_SECONDS / 600)
        shared = self._eddies(10, seconds)
        for stream, name in enumerate(_SPEEDS, 11):
            eddies = 0.8 * shared + 0.6 * self._eddies(stream, seconds)
            # Real gusts stand further out than Gaussian ones, and the more so in light wind.
            skew = (gust_excess(np.clip(values[name], 0.5, 40)) - _GAUSSIAN_GUST) / (_GAUSSIAN_GUST**2 - 0.3)
            values[name] = values[name] + spread * (eddies + skew * (eddies**2 - 1)) / np.sqrt(1 + 2 * skew**2)
        values["dir10"] += np.degrees(0.75 * spread / np.interp(times, minutes, truth.means["u10"])) * self._eddies(
            13, seconds
        )
        return self._as_read(times, values, SECOND)

    def logged(self, period: Period) -> pl.DataFrame:
        """Return a logger's 10-minute records of `period`, with the sampling error of ten minutes of turbulence."""
        counters = np.arange(period.start // LOGGER_INTERVAL + 1, period.end // LOGGER_INTERVAL + 1)
        times = counters * LOGGER_INTERVAL
        truth = self.truth(times - LOGGER_INTERVAL // 2)
        values = {
            name: mean + _NOISE.get(name, 0) * self._normal(60 + number, counters)
            for number, (name, mean) in enumerate(truth.means.items())
        }
        spread, shared = 2.5 * truth.friction_velocity, self._normal(50, counters)
        for stream, name in zip((51, 55), _SPEEDS, strict=True):
            mean, deviation, gust = (self._normal(stream + offset, counters) for offset in range(3))
            values[name] = values[name] + 0.13 * spread * (0.8 * shared + 0.6 * mean)
            values[f"{name}.std"] = spread * (1 + 0.07 * deviation)
            values[f"{name}.max"] = values[name] + spread * gust_excess(np.clip(values[name], 0.5, 40)) * np.exp(
                0.15 * gust
            )
        return self._as_read(times, values, LOGGER_INTERVAL)

    def _on_twin_booms(self, times: IntArray, values: dict[str, FloatArray]) -> dict[str, FloatArray]:
        """Return the channels of both cups at each level, each with its own scatter and its own side of the mast."""
        channels: dict[str, FloatArray] = {}
        for stream, (name, twin) in enumerate(_SECOND_BOOMS.items(), 40):
            scatter = 0.005 * self._normal(stream, times // SECOND)
            parts = [part for part in ("", ".std", ".max") if name + part in values]
            for cup, boom, gain in ((name, _BOOMS[0], 1 - scatter / 2), (twin, _BOOMS[1], 1 + scatter / 2)):
                off_wake = (values["dir10"] - boom) % 360 - 180
                share = gain * (1 - _WAKE_LOSS * np.exp(-((off_wake / _WAKE_DEGREES) ** 2)))
                channels |= {cup + part: share * values[name + part] for part in parts}
        return channels

    def _rain(self, times: IntArray, interval: int) -> FloatArray:
        """Simulate a bucket that tips at 0.2 mm. It rains on and off under full cloud, about 800 mm a year."""
        showers = np.maximum(self._wander(9, times, 3), 0)
        millimetres_an_hour = 1.6 * showers * (self._wander(1, times, 40) > 1.1)
        tips = millimetres_an_hour * interval / HOUR / 0.2
        chance = 1000 * self._normal(45, times // SECOND) % 1
        return np.asarray(0.2 * np.floor(tips + chance))

    def _as_read(self, times: IntArray, values: dict[str, FloatArray], interval: int) -> pl.DataFrame:
        for name in _SPEEDS:
            values[name] = np.maximum(values[name], 0)
        if self.station.sensors.keys() >= set(_SECOND_BOOMS.values()):
            values |= self._on_twin_booms(times, values)
        if "rain" in self.station.sensors:
            values["rain"] = self._rain(times, interval)
        values |= {
            "dir10": values["dir10"] % 360,
            "rh2": values["rh2"].clip(1, 100),
            "rh10": values["rh10"].clip(1, 100),
        }
        samples = pl.DataFrame({"time": time_series(times), **values})
        for fault in self.faults:
            samples = fault.apply(samples)
        own = (name for name in samples.columns if name.partition(".")[0] in self.station.sensors)
        return samples.select("time", pl.col(own).round(2))
