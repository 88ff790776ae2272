"""The measured quantities: each one's units, physical range, limits for checks and CF name."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache

import numpy as np

from mastwatch.compute.arrays import FloatArray


class Quantity(StrEnum):
    WIND_SPEED = "wind_speed"
    HIGHEST_HOURLY_WIND = "highest_hourly_wind"
    WIND_DIRECTION = "wind_direction"
    AIR_TEMPERATURE = "air_temperature"
    DEW_POINT = "dew_point"
    RELATIVE_HUMIDITY = "relative_humidity"
    SPECIFIC_HUMIDITY = "specific_humidity"
    AIR_PRESSURE = "air_pressure"
    SOLAR_RADIATION = "solar_radiation"
    NET_RADIATION = "net_radiation"
    SUNSHINE_DURATION = "sunshine_duration"
    CLOUD_COVER = "cloud_cover"
    PRECIPITATION = "precipitation"
    REFLECTED_RADIATION = "reflected_radiation"
    LONGWAVE_DOWN = "longwave_down"
    LONGWAVE_UP = "longwave_up"
    SOIL_HEAT_FLUX = "soil_heat_flux"
    SURFACE_TEMPERATURE = "surface_temperature"
    SOIL_TEMPERATURE = "soil_temperature"
    SNOW_DEPTH = "snow_depth"
    SEA_LEVEL_PRESSURE = "sea_level_pressure"
    BATTERY_VOLTAGE = "battery_voltage"
    FRICTION_VELOCITY = "friction_velocity"
    SENSIBLE_HEAT_FLUX = "sensible_heat_flux"
    LATENT_HEAT_FLUX = "latent_heat_flux"
    SONIC_TEMPERATURE = "sonic_temperature"
    WATER_VAPOUR = "water_vapour"
    OTHER = "other"


HUMIDITIES = (Quantity.RELATIVE_HUMIDITY, Quantity.SPECIFIC_HUMIDITY, Quantity.DEW_POINT)
FLUXES = (Quantity.FRICTION_VELOCITY, Quantity.SENSIBLE_HEAT_FLUX, Quantity.LATENT_HEAT_FLUX)
"""The flux quantities. Each is also the name of a column of `windows`."""


@dataclass(frozen=True)
class Unit:
    """The conversion of a reading to the standard unit."""

    factor: float = 1.0
    offset: float = 0.0
    per_interval: bool = False
    """The reading is a total over the record's interval, and the standard unit is a rate."""
    per_second: bool = False
    """The reading is a rate, and the standard unit is the total over the record's interval."""
    codes: tuple[tuple[float, float], ...] = ()
    """Readings with a meaning of their own, each with the reading that it stands for."""
    squared: bool = False
    """The `factor` applies to the square of the reading."""

    def gain(self, seconds: float) -> float:
        return self.factor / seconds if self.per_interval else self.factor * seconds if self.per_second else self.factor

    def to_standard(self, readings: FloatArray, seconds: float) -> FloatArray:
        for code, meaning in self.codes:
            readings = np.where(np.isclose(readings, code), meaning, readings)
        readings, gain = readings**2 if self.squared else readings, self.gain(seconds)
        return readings if gain == 1 and self.offset == 0 else readings * gain + self.offset


@dataclass(frozen=True)
class DriftCheck:
    name: str
    title: str
    kind: str
    """The kind of event that the check raises."""
    unit: str
    days: int
    """The days with evidence that are pooled into its level."""
    least: float
    """The smallest departure that raises an alert, however small the station's scatter."""
    finding: str
    """The message for a departure, with placeholders for its `size`, the `subject` and the `others`."""
    remedy: str
    quantile: float = 0.5
    jump: float | None = None
    """The departure that raises an alert after a single informative day."""
    windy_weight: float = 0.0
    """The daily weight at an open site. At a sheltered site the weight is less, and `least` is raised."""
    per_kelvin: float = 0.0
    """The change of the value that a drift of 1 K between the thermometers can cause, through the stability."""
    tolerance: float | None = None
    """The largest value that a station without a fault can have. It finds a fault that was there from the start."""
    learns: bool = True
    """If true, the value is also judged against the station's own earlier days."""
    only_falls: bool = False
    only_attributes: bool = False
    """If true, the check only helps to identify the faulty sensor.

    It depends too much on the site to raise an alert.
    """
    logarithmic: bool = False
    """If true, the value is 100 ln of a ratio."""
    correctable: bool = True
    """If true, a departure is a gain or an offset, which an amendment can correct."""
    disqualifies: bool = True
    """If true, a sensor that the check identifies as faulty is left out of the estimates."""
    affects_profile: bool = False
    against_neighbours: bool = False
    """If true, the baseline is each day's usual difference from the neighbouring stations."""


@dataclass(frozen=True)
class Variable:
    """The units, limits and checks of one quantity."""

    unit: str
    """The standard unit, in which results are given."""
    units: Mapping[str, Unit]
    """The units that readings may come in. The first is the default."""
    range: tuple[float, float]
    accuracy: float
    """The standard uncertainty of a window's mean from a well-kept sensor of the usual kind."""
    spike: float | None = None
    """The most that a sample can differ from those within ten seconds of it."""
    flat_hours: float | None = None
    """The longest time for which a working sensor can give one unchanging value."""
    needs_height: bool = False
    standard_name: str | None = None
    """Its name in the CF conventions."""
    drift: DriftCheck | None = None
    """A check on the daily median difference between sensors at one height or depth, which needs no other code."""


_TEMPERATURE = {"degC": Unit(), "degF": Unit(5 / 9, -160 / 9), "K": Unit(1, -273.15)}
_RADIATION = {
    "W/m2": Unit(),
    "kW/m2": Unit(1000),
    "langley": Unit(41868, per_interval=True),
    "J/cm2": Unit(1e4, per_interval=True),
    "J/m2": Unit(1, per_interval=True),
    "kJ/m2": Unit(1e3, per_interval=True),
    "MJ/m2": Unit(1e6, per_interval=True),
    "Wh/m2": Unit(3600, per_interval=True),
}
_SPEED = {
    "m/s": Unit(),
    "km/h": Unit(1 / 3.6),
    "mph": Unit(0.44704),
    "knot": Unit(1852 / 3600),
    "ft/s": Unit(0.3048),
    "ft/min": Unit(0.3048 / 60),
}
_PRESSURE = {
    "hPa": Unit(),
    "kPa": Unit(10),
    "Pa": Unit(0.01),
    "inHg": Unit(33.8639),
    "mmHg": Unit(1.333224),
    "bar": Unit(1000),
}
# Sectors are numbered clockwise, with north as 0 or as the last number. In tens of degrees, 99 is a variable wind.
_DIRECTION = {
    "deg": Unit(),
    "rad": Unit(180 / np.pi),
    "10deg": Unit(10, codes=((99, np.nan),)),
    "sector16": Unit(22.5),
    "sector8": Unit(45),
}
# KNMI writes a trace of rain as -1 in tenths.
_PRECIPITATION = {
    "mm": Unit(codes=((-0.1, 0),)),
    "cm": Unit(10),
    "m": Unit(1000),
    "in": Unit(25.4),
    "mm/h": Unit(1 / 3600, per_second=True),
    "in/h": Unit(25.4 / 3600, per_second=True),
}
# KNMI writes a trace of sun as -1 in tenths of an hour.
_SUNSHINE = {
    "h": Unit(3600, per_interval=True, codes=((-0.1, 0), (-1, 0))),
    "min": Unit(60, per_interval=True),
    "s": Unit(1, per_interval=True),
    "fraction": Unit(),
}
# An obscured sky (9 oktas, or 113 % in WMO's BUFR) lets through as little as an overcast one.
_CLOUD = {
    "fraction": Unit(),
    "%": Unit(0.01, codes=((113, 100),)),
    "tenths": Unit(0.1, codes=((99, np.nan),)),
    "okta": Unit(1 / 8, codes=((9, 8), (99, np.nan))),
}
# The square of the speed of sound is 403 m²/(s² K) times the sonic temperature (Kaimal and Gaynor, 1991).
_SONIC_TEMPERATURE = {**_TEMPERATURE, "m/s": Unit(1 / 403, -273.15, squared=True)}
_MIXING_RATIO = {"mmol/mol": Unit(), "mol/mol": Unit(1000), "umol/mol": Unit(0.001), "g/kg": Unit(1 / 0.622)}
VAPOUR_DENSITY = Variable(
    "g/m3",
    {"g/m3": Unit(), "mg/m3": Unit(0.001), "mmol/m3": Unit(0.018015)},
    (-1, 50),
    0.1,
    flat_hours=1,
    standard_name="mass_concentration_of_water_vapor_in_air",
)
"""Water vapour as an open-path analyser measures it. It cannot be converted to a mixing ratio sample by sample."""
# Probes a metre apart differ by tenths of a kelvin from season to season, and by a few under different cover.
_SOIL_PROBES = DriftCheck(
    "soil_temperature_offset",
    "Soil thermometers at one depth",
    "soil_temperature_drift",
    "K",
    days=8,
    least=0.7,
    tolerance=5,
    finding="{subject} now reads {size} against {others} at the same depth.",
    remedy="Check that the probe is still at its depth and under the same cover, and check its cable for moisture.",
)

VARIABLES: Mapping[Quantity, Variable] = {
    Quantity.WIND_SPEED: Variable("m/s", _SPEED, (0, 75), 0.1, 12, 1, needs_height=True, standard_name="wind_speed"),
    # The strongest hourly mean of a day, such as KNMI's FHX. The day's gust is compared with it.
    Quantity.HIGHEST_HOURLY_WIND: Variable("m/s", _SPEED, (0, 75), 0.1, needs_height=True),
    Quantity.WIND_DIRECTION: Variable("deg", _DIRECTION, (0, 360), 3, None, 1, standard_name="wind_from_direction"),
    Quantity.AIR_TEMPERATURE: Variable(
        "degC", _TEMPERATURE, (-80, 60), 0.05, 2, 3, needs_height=True, standard_name="air_temperature"
    ),
    Quantity.DEW_POINT: Variable("degC", _TEMPERATURE, (-80, 40), 0.3, 4, 8, standard_name="dew_point_temperature"),
    # Sound probes pass 100 % in fog, and humidity over ice does so by a tenth and more. It is capped where it is used.
    Quantity.RELATIVE_HUMIDITY: Variable(
        "%", {"%": Unit(), "fraction": Unit(100)}, (0, 120), 1.5, 15, 8, standard_name="relative_humidity"
    ),
    Quantity.SPECIFIC_HUMIDITY: Variable(
        "g/kg", {"g/kg": Unit(), "kg/kg": Unit(1000)}, (0, 50), 0.1, 4, 12, standard_name="specific_humidity"
    ),
    Quantity.AIR_PRESSURE: Variable("hPa", _PRESSURE, (500, 1100), 0.5, 1.5, 12, standard_name="air_pressure"),
    Quantity.SOLAR_RADIATION: Variable(
        "W/m2", _RADIATION, (-20, 1600), 10, None, 2, standard_name="surface_downwelling_shortwave_flux_in_air"
    ),
    Quantity.NET_RADIATION: Variable(
        "W/m2", _RADIATION, (-300, 1400), 15, None, 6, standard_name="surface_net_downward_radiative_flux"
    ),
    Quantity.SUNSHINE_DURATION: Variable("fraction", _SUNSHINE, (0, 1.05), 0.05),
    Quantity.CLOUD_COVER: Variable("fraction", _CLOUD, (0, 1), 0.1, standard_name="cloud_area_fraction"),
    # The most rain that has fallen in a day is 1,825 mm.
    Quantity.PRECIPITATION: Variable("mm", _PRECIPITATION, (0, 2000), 0.2),
    Quantity.REFLECTED_RADIATION: Variable(
        "W/m2", _RADIATION, (-20, 1400), 10, standard_name="surface_upwelling_shortwave_flux_in_air"
    ),
    Quantity.LONGWAVE_DOWN: Variable(
        "W/m2", _RADIATION, (40, 700), 5, None, 6, standard_name="surface_downwelling_longwave_flux_in_air"
    ),
    Quantity.LONGWAVE_UP: Variable(
        "W/m2", _RADIATION, (40, 900), 5, standard_name="surface_upwelling_longwave_flux_in_air"
    ),
    Quantity.SOIL_HEAT_FLUX: Variable("W/m2", _RADIATION, (-300, 500), 10, standard_name="downward_heat_flux_in_soil"),
    Quantity.SURFACE_TEMPERATURE: Variable("degC", _TEMPERATURE, (-90, 90), 0.5, standard_name="surface_temperature"),
    Quantity.SOIL_TEMPERATURE: Variable(
        "degC", _TEMPERATURE, (-60, 80), 0.2, standard_name="soil_temperature", drift=_SOIL_PROBES
    ),
    # A ranger over bare ground reads a little either side of zero.
    Quantity.SNOW_DEPTH: Variable(
        "m",
        {"m": Unit(), "cm": Unit(0.01), "mm": Unit(0.001), "in": Unit(0.0254)},
        (-0.2, 15),
        0.02,
        standard_name="surface_snow_thickness",
    ),
    Quantity.SEA_LEVEL_PRESSURE: Variable(
        "hPa", _PRESSURE, (850, 1100), 0.5, 1.5, 12, standard_name="air_pressure_at_mean_sea_level"
    ),
    Quantity.BATTERY_VOLTAGE: Variable("V", {"V": Unit(), "mV": Unit(0.001)}, (0, 60), 0.05),
    Quantity.FRICTION_VELOCITY: Variable("m/s", {"m/s": Unit(), "cm/s": Unit(0.01)}, (0, 5), 0.03),
    Quantity.SENSIBLE_HEAT_FLUX: Variable("W/m2", {"W/m2": Unit()}, (-500, 1000), 10),
    Quantity.LATENT_HEAT_FLUX: Variable("W/m2", {"W/m2": Unit()}, (-300, 1200), 15),
    Quantity.SONIC_TEMPERATURE: Variable("degC", _SONIC_TEMPERATURE, (-80, 70), 0.05, 10, 1),
    Quantity.WATER_VAPOUR: Variable("mmol/mol", {**_MIXING_RATIO, **VAPOUR_DENSITY.units}, (-1, 70), 0.1, None, 1),
    Quantity.OTHER: Variable("", {"": Unit()}, (-np.inf, np.inf), 0),
}

_SPELLINGS = {
    "degC": r"(deg(ree)?s?|grad)?(c|cel|cel[sc]ius|centigrade)",
    "degF": r"(deg(ree)?s?)?(f|fahrenheit)",
    "K": r"(deg(ree)?s?)?(k|kelvin)",
    "m/s": r"(m|met(er|re)s?)/?s(ec(ond)?)?(-1)?|mps",
    "km/h": r"(km|kilomet(er|re)s?)/?h(r|our)?(-1)?|km?ph",
    "mph": r"(mi|miles?)/?h(r|our)?(-1)?",
    "knot": r"kn|kts?|knots",
    "ft/s": r"(ft|feet|foot)/s(ec(ond)?)?|fps",
    "ft/min": r"(ft|feet|foot)/min(ute)?|fpm",
    "deg": r"|ø|grad|deg(ree)?s?(t|true|n|(from)?north|compass)?",
    "rad": r"radians?",
    "10deg": r"(10'?s?|tens)(of)?deg(ree)?s?|10|decadeg(ree)?s?",
    "mm/h": r"mm/?h(r|our)?(-1)?",
    "in/h": r"in(ch(es)?)?/h(r|our)?",
    "%": r"percent|pct|%rh|rh%",
    "fraction": r"1|0-1",
    "hPa": r"mb|mbar|millibars?|hectopascals?",
    "kPa": r"kilopascals?",
    "Pa": r"pascals?",
    "inHg": r'(in(ch(es)?)?|")(of)?(hg|mercury)',
    "W/m2": r"w(atts?)?/?(m-?2|sqm|met(er|re)(squared|2))",
    "langley": r"ly|langleys",
    "okta": r"o[kc]tas?",
    "h": r"hours?",
    "min": r"minutes?",
    "mm": r"millimet(er|re)s?|kg/?m-?2",
    "m": r"met(er|re)s?",
    "in": r"inch(es)?",
    "V": r"volts?",
    "mmol/mol": r"mmol/?mol(-1)?|ppt",
    "umol/mol": r"[uμ]mol/?mol(-1)?|ppmv?",
    "g/m3": r"g/?m-?3",
    "mg/m3": r"mg/?m-?3",
    "mmol/m3": r"mmol/?m-?3",
}


@lru_cache(1024)
def find_unit(quantity: Quantity, spelling: str) -> str | None:
    """Return the name of the unit of `quantity` that is commonly written as `spelling`."""
    plain = (
        unicodedata.normalize("NFKC", spelling.replace("º", "°"))
        .casefold()
        .replace("_per_", "/")
        .replace(" per ", "/")
        .replace("+1", "")
    )
    plain = plain.translate(str.maketrans("−⁄∕", "-//", "°^ _.*·"))
    for name in VARIABLES[quantity].units:
        if plain == name.casefold() or (name in _SPELLINGS and re.fullmatch(_SPELLINGS[name], plain)):
            return name
    return None
