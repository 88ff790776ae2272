"""The drift statistics: the ways in which sensors are compared from day to day, and how each is judged."""

from dataclasses import replace

from mastwatch.compute.model.variables import DriftCheck

_SHIELDS = "Check shields, fans and cables, and compare side by side."
_FILTERS = "Clean or replace the filters, and compare side by side."
_CUPS = "Check the cups, bearings, height and calibration."
_NORTH = "Check the alignment to north, the clamp and the potentiometer."

THERMOMETER_OFFSET = DriftCheck(
    "thermometer_offset",
    "Offset between the thermometers",
    "thermometer_drift",
    "K",
    days=12,
    least=0.2,
    quantile=0.25,
    tolerance=3,
    finding="In well-mixed air {subject} now reads {size} against {others}.",
    remedy=_SHIELDS,
    affects_profile=True,
)
REDUNDANT_THERMOMETERS = replace(
    THERMOMETER_OFFSET,
    name="thermometer_twins",
    title="Redundant thermometers",
    days=8,
    least=0.3,
    quantile=0.5,
    tolerance=1.5,
)
THERMOMETER_ORDER = DriftCheck(
    "thermometer_order",
    "Sign of the temperature gradient by day and by night",
    "swapped",
    "K",
    days=2,
    least=0.3,
    tolerance=0.3,
    learns=False,
    correctable=False,
    finding="The air seems stable under a high sun and unstable at night, by {size}.",
    remedy="The thermometers are probably swapped: check their wiring and their heights in the configuration.",
    affects_profile=True,
)
HUMIDITY_OFFSET = DriftCheck(
    "humidity_offset",
    "Offset between the hygrometers",
    "humidity_drift",
    "%",
    days=14,
    least=3,
    tolerance=20,
    finding="In well-mixed air {subject} now reads {size} of relative humidity against {others}.",
    remedy=_FILTERS,
)
REDUNDANT_HYGROMETERS = replace(
    HUMIDITY_OFFSET, name="humidity_twins", title="Redundant hygrometers", days=8, tolerance=8
)
ANEMOMETER_GAIN = DriftCheck(
    "anemometer_gain",
    "Lower against upper anemometer",
    "anemometer_drift",
    "%",
    days=20,
    least=3,
    jump=25,
    per_kelvin=20,
    logarithmic=True,
    finding="In similar weather {subject} now reads {size} against {others}.",
    remedy=_CUPS,
    affects_profile=True,
)
REDUNDANT_ANEMOMETERS = replace(
    ANEMOMETER_GAIN,
    name="anemometer_twins",
    title="Redundant anemometers",
    days=5,
    least=1,
    per_kelvin=0,
    windy_weight=0.3,
    tolerance=8,
)
ANEMOMETER_BETWEEN = replace(
    ANEMOMETER_GAIN,
    name="anemometer_between",
    title="An anemometer against the adjacent levels",
    days=10,
    least=2,
    per_kelvin=0,
    windy_weight=0.25,
)
ANEMOMETER_LEVELS = replace(
    ANEMOMETER_BETWEEN,
    name="anemometer_levels",
    title="Upper against lower anemometer",
    jump=None,
    only_attributes=True,
)
ANEMOMETER_THRESHOLD = DriftCheck(
    "anemometer_threshold",
    "The anemometers in light wind",
    "anemometer_drift",
    "m/s",
    days=20,
    least=0.2,
    per_kelvin=0.8,
    correctable=False,
    finding="In light wind {subject} now reads {size} against {others}, as when a starting threshold rises.",
    remedy="Check the bearings of the one that reads less.",
    affects_profile=True,
)
VANE_OFFSET = DriftCheck(
    "vane_offset",
    "Offset between the vanes",
    "vane_drift",
    "deg",
    days=12,
    least=8,
    tolerance=45,
    finding="In a steady wind {subject} now reads {size} against {others}.",
    remedy=_NORTH,
)
REDUNDANT_VANES = replace(VANE_OFFSET, name="vane_twins", title="Redundant vanes", days=5, least=5, tolerance=15)
BAROMETER_OFFSET = DriftCheck(
    "barometer_offset",
    "Offset between the barometers",
    "barometer_drift",
    "hPa",
    days=5,
    least=0.5,
    tolerance=2,
    finding="{subject} now reads {size} against {others}.",
    remedy="Check the vents, and compare with a travelling standard.",
)
PYRANOMETER_GAIN = DriftCheck(
    "pyranometer_gain",
    "Pyranometer against a clear sky",
    "pyranometer_drift",
    "%",
    days=14,
    least=7,
    quantile=0.8,
    tolerance=30,
    logarithmic=True,
    disqualifies=False,
    finding="On clear days {subject} now reads {size} against the clear sky.",
    remedy="Clean its dome, and check its level and calibration. Lasting smoke or haze does the same.",
)
PYRANOMETER_LIGHT = DriftCheck(
    "pyranometer_light",
    "The brightest of the last days",
    "covered",
    "%",
    days=6,
    least=45,
    quantile=0.8,
    only_falls=True,
    logarithmic=True,
    correctable=False,
    finding="For days on end {subject} has read {size} against the clear sky, which is darker than cloud makes it.",
    remedy="Look for frost, snow or dirt on its dome.",
)
PYRANOMETER_PEAK = replace(
    PYRANOMETER_LIGHT,
    name="pyranometer_peak",
    title="The brightest window against a clear sky",
    days=25,
    least=50,
    quantile=0.5,
    tolerance=50,
    learns=False,
    disqualifies=False,
    finding="For weeks the brightest window of {subject} has read {size} against the clear sky.",
    remedy="Check its dome, its wiring, and its unit and scale.",
)
HUMIDITY_IN_RAIN = DriftCheck(
    "humidity_in_rain",
    "Humidity in lasting rain",
    "humidity_drift",
    "%",
    days=5,
    least=15,
    tolerance=15,
    learns=False,
    correctable=False,
    disqualifies=False,
    finding="In lasting rain {subject} reads at most {size} against saturation.",
    remedy="Check its calibration, its filter, and its unit and scale.",
)
HUMIDITY_SATURATED = replace(
    HUMIDITY_IN_RAIN,
    name="humidity_saturated",
    title="Humidity on warm afternoons",
    least=25,
    tolerance=25,
    disqualifies=True,
    finding="When the afternoon is warm {subject} stays near saturation, {size} above what the warming allows.",
    remedy="Check whether the probe is wet or its filter soaked, and replace it.",
)
BAROMETER_ELEVATION = replace(
    HUMIDITY_IN_RAIN,
    name="barometer_elevation",
    title="Pressure against the elevation",
    kind="barometer_drift",
    unit="hPa",
    days=15,
    least=35,
    tolerance=35,
    finding="Reduced to sea level, {subject} has stayed {size} from the standard atmosphere for weeks.",
    remedy="Check the station's elevation, and whether the barometer is already reduced to sea level.",
)
RADIATION_SUM = DriftCheck(
    "radiation_sum",
    "Net radiation against its four parts",
    "radiometer_drift",
    "W/m2",
    days=7,
    least=15,
    tolerance=40,
    correctable=False,
    finding="{subject} now reads {size} against the sum of {others}.",
    remedy="Check the domes, the level and the calibration.",
)
SONIC_MOMENTUM = DriftCheck(
    "sonic_momentum",
    "The sonic against the wind profile",
    "sonic_drift",
    "%",
    days=10,
    least=15,
    tolerance=70,
    logarithmic=True,
    correctable=False,
    disqualifies=False,
    finding="The sonic's u* now reads {size} against the wind profile's.",
    remedy="Check the sonic's transducers, level and calibration, and the anemometers of the profile.",
)
SONIC_HEAT = replace(
    SONIC_MOMENTUM,
    name="sonic_heat",
    title="The sonic against the temperature profile",
    least=30,
    tolerance=120,
    finding="The sonic's heat flux now reads {size} against the temperature profile's.",
    remedy="Check the sonic's transducers and calibration, and the thermometers' shields and fans.",
)
SOLAR_NOON = DriftCheck(
    "solar_noon",
    "The clock against the sun",
    "clock",
    "min",
    days=5,
    least=40,
    tolerance=40,
    learns=False,
    correctable=False,
    disqualifies=False,
    finding="The middle of the daylight is {size} from solar noon.",
    remedy="Check the logger's clock, and clock.timezone, clock.stamp and longitude in the configuration.",
)
