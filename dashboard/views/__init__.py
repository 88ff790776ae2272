"""One module for each page. Each turns reports into parts, for the screen and for the HTML report alike."""

from mastwatch.dashboard.parts import Page, View
from mastwatch.dashboard.units import page_in_units
from mastwatch.dashboard.views.evaporation import evaporation_page
from mastwatch.dashboard.views.fluxes import flux_page
from mastwatch.dashboard.views.health import health_page
from mastwatch.dashboard.views.roughness import roughness_page
from mastwatch.dashboard.views.stability import stability_page
from mastwatch.dashboard.views.wind import wind_page

PERIOD_PAGES = {
    "Stability": stability_page,
    "Fluxes": flux_page,
    "Wind": wind_page,
    "Roughness": roughness_page,
    "Evapotranspiration": evaporation_page,
    "Health": health_page,
}


def period_page(title: str, view: View) -> Page:
    return page_in_units(PERIOD_PAGES[title](view), view.station.units)
