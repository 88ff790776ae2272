"""The script that Streamlit runs: the navigation, and what each page asks the service for."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial

import streamlit as st

from mastwatch.answers.reports import R
from mastwatch.answers.series import SeriesSet
from mastwatch.answers.state import Live
from mastwatch.dashboard import choices
from mastwatch.dashboard.api import Ends, Services, StationClient, UnavailableError
from mastwatch.dashboard.parts import View, heading, joined, note, style_sheet
from mastwatch.dashboard.permission import is_wall
from mastwatch.dashboard.screen import show
from mastwatch.dashboard.units import page_in_units
from mastwatch.dashboard.views import PERIOD_PAGES, overview, period_page, recent
from mastwatch.dashboard.views.live import live_page
from mastwatch.dashboard.workbench import workbench

_USUAL_PERIOD = {
    "Sensors": "week",
    "Stability": "month",
    "Fluxes": "month",
    "Wind": "month",
    "Evapotranspiration": "year",
    "Health": "year",
}
_LISTED_SECONDS = 10
"""The list of stations is kept this long, since a large network's takes a good part of a second."""


@st.cache_resource
def services() -> Services:
    return Services.from_environment()


@st.cache_resource(ttl=_LISTED_SECONDS, show_spinner=False)
def _stations() -> tuple[dict[str, StationClient], list[str]]:
    return services().stations()


@st.cache_resource(ttl=600, max_entries=40, show_spinner=False)
def _report(_served: StationClient, _kind: type[R], period: Ends, key: tuple[str, ...]) -> R:
    """The `key` says when the results were updated, so that no copy outlives them."""
    return _served.report(_kind, period)


@st.cache_resource(ttl=600, max_entries=40, show_spinner=False)
def _recent(_served: StationClient, names: list[str], period: Ends, key: tuple[str, ...]) -> SeriesSet:
    return _served.series(names, period)


def _last_day(client: StationClient, live: Live) -> SeriesSet | None:
    if not live.latest_window:
        return None
    period = recent.period_before(live, live.latest_window)
    return _recent(client, recent.series_names(live), period, (client.url, live.id, live.updated))


@st.fragment(run_every=1)
def _refreshing(client: StationClient, wall: bool) -> None:
    try:
        live = client.live()
        page = page_in_units(live_page(live, _last_day(client, live), linked=not wall), live.units)
        show(page, scope=live.id, widths=(4, 3, 3, 3), controls=not wall)
    except UnavailableError as error:
        show([[heading(client.station)], [note(str(error), "bad")]], scope="")


def _live(stations: Mapping[str, StationClient]) -> None:
    wall = is_wall()
    with st.container(horizontal=True, vertical_alignment="center"):
        client = choices.station_among(stations, controls=not wall)
        if wall:
            st.html(f"<style>{style_sheet('wall')}</style>")
        elif st.button(
            "Wall display",
            icon=":material/fullscreen:",
            type="tertiary",
            help="Without controls. The browser's back button returns.",
        ):
            st.query_params["wall"] = "1"
            st.rerun()
    _refreshing(client, wall)


def _reports(title: str, client: StationClient, period: Ends) -> None:
    station = client.station

    def report(kind: type[R]) -> R:
        return _report(client, kind, period, (client.url, station.id, kind.name, station.updated))

    show(period_page(title, View(station, report, linked=True)), scope=f"{station.id} {period}")


@st.fragment(run_every=1)
def _revision(client: StationClient) -> None:
    """Show how far the service has got with revising the history, and draw the page again when it is done."""
    with suppress(UnavailableError):
        if (done := client.refreshed().station.revision_progress) is None:
            st.rerun()
        st.progress(
            done, f"The results are being revised: {done:.0%} done. Until then, some on this page are out of date."
        )


def _over_period(
    title: str, draw: Callable[[StationClient, Ends], None], stations: Mapping[str, StationClient]
) -> None:
    try:
        with st.container(horizontal=True):
            client = choices.station_among(stations).refreshed()
            station = client.station
            has_results = station.latest_window and station.newest_sample
            period = choices.period_of(station, _USUAL_PERIOD.get(title, "all")) if has_results else None
        st.html(heading(station).markup)
        with st.container():
            if station.revision_progress is not None:
                _revision(client)
        if period:
            draw(client, period)
        else:
            st.html(note("This station has no finished window yet. This page fills as its samples come in.").markup)
    except UnavailableError as error:
        st.html(note(str(error), "bad").markup)


@st.fragment(run_every=_LISTED_SECONDS)
def _overview() -> None:
    stations, problems = _stations()
    with st.container(horizontal=True):
        search = choices.words("search", "Search by name, id or trouble", width=320)
        found = overview.ranked((client.station for client in stations.values()), search)
        count = max(math.ceil(len(found) / overview.ON_A_PAGE), 1)
        labels = {str(number): f"Page {number} of {count}" for number in range(1, count + 1)}
        number = int(choices.one_of("page", labels, "1", width=180)) if count > 1 else 1
    outages = joined(note(problem, "bad") for problem in problems)
    show([[outages], *overview.overview_page(found, number)], scope=f"stations {search}")


@st.fragment(run_every=2)
def _waiting() -> None:
    _stations.clear()
    stations, problems = _stations()
    if stations:
        st.rerun()
    st.html(note(" ".join(problems) or "This service has no stations.", "bad").markup)


def main() -> None:
    st.set_page_config("Mastwatch", layout="wide")
    st.html(f"<style>{style_sheet('style')}</style>")
    for name in ("period", "from", "to"):  # Also on the pages that have no use for them.
        choices.carried_over(name)
    stations, _ = _stations()
    drawn: dict[str, Callable[[StationClient, Ends], None]] = {"Sensors": workbench}
    drawn |= {title: partial(_reports, title) for title in PERIOD_PAGES}
    pages = [st.Page(partial(_live, stations) if stations else _waiting, title="Live", url_path="live", default=True)]
    for title, draw in drawn.items():
        page = partial(_over_period, title, draw, stations) if stations else _waiting
        pages.append(st.Page(page, title=title, url_path=title.lower()))
    if len(stations) > 1 or len(services().urls) > 1:
        pages.append(st.Page(_overview, title="All stations", url_path="overview"))
    st.navigation(pages, position="top").run()


if __name__ == "__main__":
    main()
