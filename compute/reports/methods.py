"""A paragraph for a paper's methods section, with the settings that apply to one station."""

from collections.abc import Iterator
from typing import NamedTuple

from mastwatch.compute.estimates.roughness import Method, lacking, methods_of
from mastwatch.compute.model.settings import format_duration
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import SECOND
from mastwatch.compute.model.variables import FLUXES, VAPOUR_DENSITY, Quantity
from mastwatch.compute.reports.capabilities import gives_fluxes, needed_for_profile_fluxes
from mastwatch.compute.reports.references import REFERENCES
from mastwatch.compute.surface.similarity import Similarity

_SIMILARITY = {
    Similarity.BELJAARS_HOLTSLAG: "of Dyer (1974) in unstable air and of Beljaars and Holtslag (1991) in stable air",
    Similarity.BUSINGER: "of Businger and others (1971)",
    Similarity.HOGSTROM: "of Högström (1988)",
    Similarity.SIMPLIFIED: "in the form of Dyer (1974), with the constants 15 and 5",
    Similarity.KEYPS: "of the KEYPS equation, as in Lumley and Panofsky (1964)",
}
_ROUGHNESS = {
    Method.PROFILE: "the wind profile",
    Method.SIGMA: "the turbulence intensity, with σu = 2.5 u* after Lumley and Panofsky (1964)",
    Method.GUST: "the gust factor, after Wieringa (1973)",
    Method.EDDY: "the measured friction velocity",
}


class Methods(NamedTuple):
    text: str
    references: list[str]


def describe_methods(station: Station, version: str) -> Methods:
    steps = (_measurements, _eddy_covariance, _profile_fluxes, _roughness, _evapotranspiration)
    sentences = [sentence for step in steps for sentence in step(station)]
    text = " ".join([*sentences, f"The data were processed with Mastwatch {version}."])
    return Methods(text, [reference for citation, reference in REFERENCES.items() if citation in text])


def _heights(station: Station, quantity: Quantity) -> str:
    return ", ".join(f"{level[0].position:g}" for level in station.layout.levels(quantity))


def _measurements(station: Station) -> Iterator[str]:
    for quantity, name in ((Quantity.WIND_SPEED, "Wind speed"), (Quantity.AIR_TEMPERATURE, "Air temperature")):
        if heights := _heights(station, quantity):
            yield f"{name} was measured at {heights} m."
    interval, window = map(format_duration, (station.interval, station.window))
    yield f"Records {interval} apart were screened for impossible and stuck values, and averaged over {window}."
    if station.displacement and not isinstance(station.canopy_height, tuple):
        yield f"The displacement height was taken as {station.displacement:.3g} m."


def _eddy_covariance(station: Station) -> Iterator[str]:
    if not (sonic := station.layout.sonic):
        return
    yield (
        f"Turbulent fluxes were computed by eddy covariance from a sonic at {sonic.anemometer.position:g} m, "
        f"sampled at {SECOND / station.interval_of(sonic.anemometer):.3g} Hz, with despiking, double rotation, block "
        "averaging and the spectral correction of Massman (2000)."
    )
    if sonic.thermometer:
        yield "The sensible heat flux was corrected for humidity after Schotanus and others (1983), where LE was known."
    if sonic.analyser:
        yield "The time lag of the gas analyser was found by maximising the covariance."
        if sonic.analyser.variable is VAPOUR_DENSITY:
            yield "The latent heat flux was corrected for density fluctuations after Webb and others (1980)."
    yield (
        "Random errors follow Finkelstein and Sims (2001). Fluxes with the quality flag 2 of Mauder and Foken (2004) "
        "were rejected."
    )


def _profile_fluxes(station: Station) -> Iterator[str]:
    if station.uses_supplied(*FLUXES):
        yield "Fluxes that were supplied with the record were used where they passed their checks."
    if not needed_for_profile_fluxes(station):
        subject = "Where no good measured flux was available, fluxes" if station.uses_measured_fluxes else "Fluxes"
        inputs = "the temperature gradient"
        if not station.layout.outer_pair(Quantity.AIR_TEMPERATURE)[0]:
            inputs = "the radiation, after Holtslag and van Ulden (1983)"
        yield (
            f"{subject} were estimated by Monin-Obukhov similarity from the wind and {inputs}. "
            f"The similarity functions were those {_SIMILARITY[station.similarity]}."
        )
    if gives_fluxes(station):
        yield "For daily and longer sums, gaps were filled by the look-up method of Reichstein and others (2005)."
    if station.uses_measured_fluxes and not needed_for_profile_fluxes(station):
        yield "That method also removed the estimated fluxes' bias against the measured ones."


def _roughness(station: Station) -> Iterator[str]:
    if usable := [_ROUGHNESS[method] for method in methods_of(station) if not lacking(station, station.layout, method)]:
        by_sector = f" for {station.sectors} sectors" if station.layout.find(Quantity.WIND_DIRECTION) else ""
        yield f"The roughness length was estimated{by_sector} in near-neutral air, from {'; and from '.join(usable)}."


def _evapotranspiration(station: Station) -> Iterator[str]:
    if station.layout.find(Quantity.AIR_TEMPERATURE):
        clear_sky = (
            "the full clear-sky model of ASCE-EWRI (2005)" if station.et0.clear_sky == "full" else "its clear sky"
        )
        yield (
            f"Daily ET0 follows the Penman-Monteith equation of Allen and others (1998), with {clear_sky}, and ETr "
            "follows ASCE-EWRI (2005)."
        )
