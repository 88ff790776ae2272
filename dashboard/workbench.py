"""The Sensors page: the reader chooses series or follows an event to them, zooms in, and acts."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial

import streamlit as st

from mastwatch.answers.series import MOST_SERIES, EventEvidence, Plottable, Series, SeriesSet
from mastwatch.answers.state import StationState
from mastwatch.compute.model.variables import Quantity
from mastwatch.dashboard import choices
from mastwatch.dashboard.actions import actions
from mastwatch.dashboard.api import Ends, StationClient, UnavailableError
from mastwatch.dashboard.local_time import from_local
from mastwatch.dashboard.parts import joined, note
from mastwatch.dashboard.screen import show
from mastwatch.dashboard.views.sensors import event_note, sensors_page

_MOST_STATIONS = 5
_OF_THE_PERIOD = ("event", "zoom", "period", "from", "to")
_RELATIONS = {"none": "No comparison", "difference": "First minus second", "ratio": "First over second"}


def workbench(stations: Mapping[str, StationClient], client: StationClient, period: Ends) -> None:
    station, evidence = client.station, _followed_event(client)
    with st.container(horizontal=True, vertical_alignment="center"):
        labels = {series.name: _label(series) for series in client.plottable()}
        names = choices.some_of("show", labels, _usual_names(station), most=MOST_SERIES)
        others = {other.station.id: other.station.name for other in _nearest_first(station, stations.values())}
        beside = choices.some_of("beside", others, (), most=_MOST_STATIONS, hint="Add other stations") if others else []
        relation = choices.one_of("compare", _RELATIONS, "none", width=190)
        st.button("Whole period", on_click=_zoom, args=(station, ()), disabled="zoom" not in st.query_params)
    if not names:
        st.html(note("Choose a sensor or a column.").markup)
        return
    if start_and_end := st.query_params.get("zoom"):
        start, _, end = start_and_end.partition("/")
        period = start, end
    found = client.series(names, period, relation if relation != "none" and len(names) > 1 else None)
    of_others = [
        (stations[name].station, series) for name in beside for series in _same_series(station, stations[name], found)
    ]
    through_time, *details = sensors_page(station, found, evidence, of_others)
    show([through_time], scope=station.id, on_zoom=partial(_zoom, station))
    actions(client, found, evidence, view=str([st.query_params.get(name) for name in _OF_THE_PERIOD]))
    show(details, scope=f"{station.id} {names} {period}")


def _nearest_first(station: StationState, clients: Iterable[StationClient]) -> list[StationClient]:
    def distance(other: StationClient) -> float:
        east = (other.station.longitude - station.longitude) * math.cos(math.radians(station.latitude))
        return math.hypot(east, other.station.latitude - station.latitude)

    return sorted((other for other in clients if other.station.id != station.id), key=distance)


def _same_series(station: StationState, other: StationClient, found: SeriesSet) -> list[Series]:
    """Return another station's series that match those `found`. A sensor is matched by its quantity and height."""
    sensors, available, names = {sensor.id: sensor for sensor in station.sensors}, other.plottable(), []
    for series in found.series:
        if sensor := sensors.get(series.name):
            alike = other.station.sensors_of(sensor.quantity)
            names += [
                own.id for own in sorted(alike, key=lambda own: abs((own.height or 0) - (sensor.height or 0)))[:1]
            ]
        elif any(own.name == series.name for own in available):
            names.append(series.name)
    matched = other.series(list(dict.fromkeys(names)), (found.start, found.end)).series if names else []
    return [series.model_copy(update={"name": f"{other.station.id}: {series.name}"}) for series in matched]


def _followed_event(client: StationClient) -> EventEvidence | None:
    """Open an event. Its series and period go into the URL, so they stay when an amendment has removed the event."""
    evidence, said = None, []
    if event := st.query_params.get("event"):
        try:
            evidence = client.evidence(event)
            said.append(event_note(client.station, evidence.event))
        except UnavailableError as error:
            said.append(note(str(error)))
    st.html(joined(said).markup)
    if evidence and "show" not in st.query_params:
        shown = {"show": ",".join(evidence.names), "zoom": f"{evidence.start}/{evidence.end}"}
        st.query_params.update(shown, compare=evidence.relation or "none", beside=",".join(evidence.neighbours[:3]))
    return evidence


def _zoom(station: StationState, ends: Sequence[str]) -> None:
    """Zoom to the `ends` of a chart's axis, or with none, back to the period."""
    if ends:
        with suppress(ValueError):  # The axis was dragged beyond the calendar.
            st.query_params["zoom"] = "/".join(f"{from_local(station, end):%FT%T.%fZ}" for end in ends)
    else:
        st.query_params.pop("zoom", None)


def _label(series: Plottable) -> str:
    return f"{series.name}: {series.description}"


def _usual_names(station: StationState) -> list[str]:
    """Return the lowest and the highest anemometer and thermometer."""
    names = []
    for quantity in (Quantity.WIND_SPEED, Quantity.AIR_TEMPERATURE):
        if sensors := station.sensors_of(quantity):
            names += [max(sensors, key=lambda sensor: sensor.height or 0).id, sensors[0].id]
    return names or [station.sensors[0].id]
