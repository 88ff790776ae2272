"""The Sensors page: the reader chooses series or follows an event to them, zooms in, and acts."""

from collections.abc import Sequence
from functools import partial

import streamlit as st

from mastwatch.answers.series import MOST_SERIES, EventEvidence, Plottable
from mastwatch.answers.state import StationState
from mastwatch.compute.model.variables import Quantity
from mastwatch.dashboard import choices
from mastwatch.dashboard.actions import actions
from mastwatch.dashboard.api import Ends, StationClient, UnavailableError
from mastwatch.dashboard.parts import from_local, joined, note
from mastwatch.dashboard.screen import show
from mastwatch.dashboard.views.sensors import event_note, sensors_page

_RELATIONS = {"none": "No comparison", "difference": "First less second", "ratio": "First over second"}


def workbench(client: StationClient, period: Ends) -> None:
    station, evidence = client.station, _followed_event(client)
    with st.container(horizontal=True, vertical_alignment="center"):
        labels = {series.name: _label(series) for series in client.plottable()}
        names = choices.some_of("show", labels, _usual_names(station), most=MOST_SERIES)
        relation = choices.one_of("compare", _RELATIONS, "none", width=190)
        st.button("Whole period", on_click=_zoom, args=(station, ()), disabled="zoom" not in st.query_params)
    if not names:
        st.html(note("Choose a sensor or a column.").markup)
        return
    if start_and_end := st.query_params.get("zoom"):
        start, _, end = start_and_end.partition("/")
        period = start, end
    found = client.series(names, period, relation if relation != "none" and len(names) > 1 else None)
    through_time, *details = sensors_page(station, found, evidence)
    show([through_time], scope=station.id, on_zoom=partial(_zoom, station))
    actions(client, found, evidence)
    show(details, scope=f"{station.id} {names} {period}")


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
        st.query_params.update(shown, compare=evidence.relation or "none")
    return evidence


def _zoom(station: StationState, ends: Sequence[str]) -> None:
    """Zoom to the `ends` of a chart's axis, or with none, back to the period."""
    if ends:
        st.query_params["zoom"] = "/".join(from_local(station, end) for end in ends)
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
