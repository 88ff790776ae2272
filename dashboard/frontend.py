"""The script that Streamlit runs, with the navigation and each page's requests to the service."""

import math
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial

import streamlit as st

from mastwatch.answers.reports import R
from mastwatch.answers.series import SeriesSet
from mastwatch.answers.state import Live
from mastwatch.dashboard import choices
from mastwatch.dashboard.api import Ends, Services, StationClient, UnavailableError
from mastwatch.dashboard.local_time import day_of
from mastwatch.dashboard.parts import Html, View, heading, joined, note, style_sheet
from mastwatch.dashboard.permission import is_wall
from mastwatch.dashboard.screen import heartbeat, run_page_script, show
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
_PATIENCE_SECONDS = 4
"""A page whose refresh is this late is marked as old."""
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
    """Fetch a report. The cache's `key` includes the time of the last update, so that no copy is out of date."""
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
    """Refresh a page. If the service does not answer, the last values stay, with their true age."""
    key, problem = f"last live {client.station.id}", None
    try:
        live = client.live()
        st.session_state[key] = live, _last_day(client, live), time.time()
    except UnavailableError as error:
        problem = str(error)
    if key not in st.session_state:
        show([[heading(client.station)], [note(problem or "", "bad")]], scope="")
        return
    live, last_day, received = st.session_state[key]
    if problem and live.age_seconds is not None:
        live = live.model_copy(update={"age_seconds": live.age_seconds + time.time() - received})
    heartbeat(live.age_seconds, patience_seconds=_PATIENCE_SECONDS)
    page = page_in_units(live_page(live, last_day, linked=not wall, problem=problem), live.units)
    show(page, scope=live.id, widths=(4, 3, 3, 3), controls=not wall)


@st.fragment(run_every=2)
def _absent() -> None:
    """Say why the chosen station cannot be shown, until it can."""
    _stations.clear()
    (stations, problems), name = _stations(), st.query_params.get("station", "")
    if name in stations:
        st.rerun()
    words = f"The station “{name[:64]}” is unreachable. {' '.join(problems)}"
    st.html(note(words if problems else f"There is no station “{name[:64]}”.", "bad").markup)


def _live(stations: Mapping[str, StationClient]) -> None:
    wall = is_wall()
    if wall:
        st.html(f"<style>{style_sheet('wall')}</style>")
        client = choices.station_among(stations, controls=False)
    else:
        with st.container(horizontal=True, vertical_alignment="center"):
            client, hint = choices.station_among(stations), "Without controls. The browser's back button returns."
            if st.button("Wall display", icon=":material/fullscreen:", type="tertiary", help=hint):
                st.query_params["wall"] = "1"
                st.rerun()
    if client:
        _refreshing(client, wall)
    else:
        _absent()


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


def _choose_period(client: StationClient, usual: str) -> Ends | Html:
    """Return the chosen period, or a note that says why there is nothing to show."""
    station = client.station
    if not (station.first_window and station.latest_window and station.newest_sample):
        return note("This station has no finished window yet. This page fills as its samples come in.")
    try:
        period = choices.period_of(station, usual)
    except ValueError as error:
        return note(str(error), "bad")
    if period[1] and "zoom" not in st.query_params and not client.has_days(period):
        first, last = day_of(station, station.first_window), day_of(station, station.newest_sample)
        return note(f"This station has no data in this period. Its record runs from {first} to {last}.")
    return period


def _over_period(
    title: str, draw: Callable[[StationClient, Ends], None], stations: Mapping[str, StationClient]
) -> None:
    try:
        with st.container(horizontal=True):
            if client := choices.station_among(stations):
                client = client.refreshed()
                period = _choose_period(client, _USUAL_PERIOD.get(title, "all"))
        if not client:
            _absent()
            return
        st.html(heading(client.station).markup)
        place_of_progress = st.container()
        if isinstance(period, Html):
            st.html(period.markup)
        else:
            draw(client, period)
        # This comes last because it can restart the script, which would lose a click that had not been handled.
        if client.station.revision_progress is not None:
            with place_of_progress:
                _revision(client)
    except UnavailableError as error:
        st.html(note(str(error), "bad").markup)


@st.fragment(run_every=_LISTED_SECONDS)
def _overview() -> None:
    stations, problems = _stations()
    with st.container(horizontal=True):
        search = choices.words("search", "Search by name, id or problem", width=320)
        found = overview.ranked((client.station for client in stations.values()), search)
        count = max(math.ceil(len(found) / overview.ON_A_PAGE), 1)
        labels = {str(number): f"Page {number} of {count}" for number in range(1, count + 1)}
        number = int(choices.one_of("page", labels, "1", width=180)) if count > 1 else 1
    heartbeat(None, patience_seconds=_LISTED_SECONDS + _PATIENCE_SECONDS)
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
    run_page_script()
    for name in ("period", "from", "to"):  # Also on the pages that have no use for them.
        choices.carried_over(name)
    stations, _ = _stations()
    drawn: dict[str, Callable[[StationClient, Ends], None]] = {"Sensors": partial(workbench, stations)}
    drawn |= {title: partial(_reports, title) for title in PERIOD_PAGES}
    live = partial(_live, stations) if stations else _waiting
    # Streamlit serves its default page only at the root, so /live needs a page of its own.
    pages = [
        st.Page(live, title="Live", url_path="home", default=True),
        st.Page(live, title="Live", url_path="live", visibility="hidden"),
    ]
    for title, draw in drawn.items():
        page = partial(_over_period, title, draw, stations) if stations else _waiting
        pages.append(st.Page(page, title=title, url_path=title.lower()))
    if len(stations) > 1 or len(services().urls) > 1:
        pages.append(st.Page(_overview, title="All stations", url_path="overview"))
    st.navigation(pages, position="top").run()


if __name__ == "__main__":
    main()
