"""The results that a station's sensors allow, and for each of the others what it needs."""

from collections.abc import Iterator
from typing import NamedTuple

from mastwatch.compute.aggregate.eddy import SLOWEST_INTERVAL
from mastwatch.compute.estimates.roughness import Method, lacking, methods_of
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.variables import HUMIDITIES, Quantity

_RADIATION_PARTS = (
    Quantity.SOLAR_RADIATION,
    Quantity.REFLECTED_RADIATION,
    Quantity.LONGWAVE_DOWN,
    Quantity.LONGWAVE_UP,
)


class Capability(NamedTuple):
    result: str
    is_given: bool
    detail: str = ""
    """The method of the result, or else what the station needs for it."""


def gives_fluxes(station: Station) -> bool:
    return station.uses_measured_fluxes or needed_for_profile_fluxes(station) is None


def needed_for_profile_fluxes(station: Station) -> str | None:
    instruments = {Quantity.WIND_SPEED: "an anemometer", Quantity.AIR_TEMPERATURE: "a thermometer"}
    needed = [name for quantity, name in instruments.items() if not station.layout.find(quantity)]
    needed += [] if station.has_steady_windows else ["windows of an hour or less"]
    return f"needs {' and '.join(needed)}" if needed else None


def capabilities(station: Station) -> Iterator[Capability]:
    has_wind = bool(station.layout.find(Quantity.WIND_SPEED))
    yield Capability("wind at other heights", has_wind, "" if has_wind else "needs an anemometer")
    yield from _roughness(station)
    yield from _eddy_covariance(station)
    if not station.uses_measured_fluxes or needed_for_profile_fluxes(station) is None:
        yield from _fluxes(station)
    yield _evapotranspiration(station)


def _roughness(station: Station) -> Iterator[Capability]:
    needs = {method: lacking(station, station.layout, method) for method in methods_of(station)}
    if not (usable := [str(method) for method, need in needs.items() if not need]):
        reasons = dict.fromkeys(f"the {method} method {needs[method]}" for method in (Method.PROFILE, Method.GUST))
        yield Capability(
            "z0", False, "; ".join(reasons) if station.layout.find(Quantity.WIND_SPEED) else "needs an anemometer"
        )
        return
    yield Capability("z0", True, f"{'methods' if usable[1:] else 'method'}: {', '.join(usable)}")
    if not station.layout.find(Quantity.WIND_DIRECTION):
        yield Capability("z0 by direction", False, "needs a wind vane")


def _eddy_covariance(station: Station) -> Iterator[Capability]:
    if not (sonic := station.layout.sonic):
        return
    if station.interval_of(sonic.anemometer) > SLOWEST_INTERVAL:
        yield Capability("eddy covariance", False, "needs at least four samples a second")
        return
    yield Capability("u* by eddy covariance", True)
    needs = {"H": (sonic.thermometer, Quantity.SONIC_TEMPERATURE), "LE": (sonic.analyser, Quantity.WATER_VAPOUR)}
    for flux, (sensor, quantity) in needs.items():
        yield Capability(f"{flux} by eddy covariance", bool(sensor), "" if sensor else f"needs a {quantity} sensor")


def _fluxes(station: Station) -> Iterator[Capability]:
    layout = station.layout
    if need := needed_for_profile_fluxes(station):
        yield Capability("stability, u*, H and LE", False, need)
        return
    has_net = bool(layout.find(Quantity.NET_RADIATION)) or all(map(layout.find, _RADIATION_PARTS))
    if layout.outer_pair(Quantity.AIR_TEMPERATURE)[0]:
        method = "from the temperature gradient"
    elif has_net or layout.find(Quantity.SOLAR_RADIATION):
        method = "from one thermometer and the radiation"
    else:
        method = "roughly, from one thermometer and estimated radiation"
    yield Capability("stability, u* and H", True, method)
    has_latent = has_net or layout.outer_pair(*HUMIDITIES)[0] is not None
    yield Capability("LE", has_latent, "" if has_latent else "needs net radiation, or hygrometers at two heights")


def _evapotranspiration(station: Station) -> Capability:
    if not station.layout.find(Quantity.AIR_TEMPERATURE):
        return Capability("ET0", False, "needs a thermometer")
    inputs = {"radiation": (Quantity.SOLAR_RADIATION,), "humidity": HUMIDITIES, "wind": (Quantity.WIND_SPEED,)}
    estimated = [name for name, quantities in inputs.items() if not station.layout.find(*quantities)]
    return Capability("ET0", True, f"with estimated {' and '.join(estimated)}" if estimated else "")
