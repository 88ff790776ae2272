"""The forms with which an authorised reader acknowledges an event or amends a period.

Streamlit reads its labels as Markdown, so none of them holds anything that a person typed.
"""

from collections.abc import Callable

import streamlit as st

from mastwatch.answers.series import EventEvidence, SeriesSet
from mastwatch.answers.state import StationState
from mastwatch.compute.model.amendment import Proposal
from mastwatch.dashboard.api import Editor, StationClient, UnavailableError
from mastwatch.dashboard.parts import caption, from_local, joined, local, note
from mastwatch.dashboard.permission import editor_for

_DONE = "what was done"


def actions(client: StationClient, found: SeriesSet, evidence: EventEvidence | None) -> None:
    st.html(caption("Put the record right", "The samples stay as they were measured. An amendment can be undone."))
    done = st.session_state.pop(_DONE, None)
    st.html(joined([note(done, "good")] if done else []).markup)
    if not (editor := editor_for(client)):
        return
    with st.container():
        if evidence:
            _on_event(editor, evidence)
    with st.expander("Exclude or correct a period"):
        _amend(editor, found, evidence)
    with st.expander("Log work or a swap"):
        _log_work(editor)
    with st.container():
        _undo(editor)


def _carry_out(change: Callable[[], None], done: str) -> None:
    try:
        change()
    except UnavailableError as error:
        st.html(note(str(error), "bad").markup)
        return
    st.session_state[_DONE] = done
    st.rerun()


def _in_words(station: StationState, amendment: Proposal) -> str:
    until = f" to {local(station, amendment.end.isoformat())}" if amendment.end else " on"
    since = local(station, amendment.start.isoformat())
    return f"{', '.join(amendment.sensors)} {amendment.in_words} from {since}{until}"


def _on_event(editor: Editor, evidence: EventEvidence) -> None:
    event, proposal = evidence.event, evidence.proposal
    words = _in_words(editor.client.station, proposal) if proposal else ""
    if proposal:
        st.html(note(f"{words}.", lead="Proposed:").markup)
    with st.container(horizontal=True):
        accepted = proposal and st.button("Accept the proposal", type="primary")
        acknowledged = st.button("Acknowledge", disabled=bool(event.acknowledged))
    if proposal and accepted:
        _carry_out(lambda: editor.amend(proposal.model_dump(mode="json")), f"Done: {words}.")
    if acknowledged:
        _carry_out(lambda: editor.write_journal("acknowledged", event.id), "The event is acknowledged.")


def _amend(editor: Editor, found: SeriesSet, evidence: EventEvidence | None) -> None:
    """Show the form for an amendment. It is filled in from the event, or else from the chart's period."""
    station = editor.client.station
    ids = [sensor.id for sensor in station.sensors]
    suspects = evidence.sensors if evidence else [found.series[0].name]
    first, last = (evidence.event.started, evidence.event.cleared) if evidence else (found.start, found.end)
    with st.form("amend", border=False, enter_to_submit=False):
        sensors = st.multiselect("Sensors", ids, [name for name in suspects if name in ids])
        with st.container(horizontal=True):
            start = st.text_input("From", local(station, first) or "", width=200)
            end = st.text_input("Until", local(station, last) or "", placeholder="further notice", width=200)
            scale = st.number_input("Multiply by", value=1.0, step=0.01, format="%g", width=160)
            offset = st.number_input("Then add", value=0.0, step=0.1, format="%g", width=160)
        reason = st.text_input("Reason")
        with st.container(horizontal=True):
            excluding, correcting = st.form_submit_button("Exclude"), st.form_submit_button("Correct")

    def amend() -> None:
        period = {"start": from_local(station, start), "end": from_local(station, end) if end.strip() else None}
        effect = {"kind": "exclude"} if excluding else {"kind": "correct", "scale": scale, "offset": offset}
        editor.amend({**effect, **period, "sensors": sensors, "reason": reason})

    if (excluding or correcting) and not (sensors and reason.strip()):
        st.html(note("Choose at least one sensor, and give a reason.", "bad").markup)
    elif excluding or correcting:
        _carry_out(amend, f"Done: {', '.join(sensors)} {'excluded' if excluding else 'corrected'}.")


def _log_work(editor: Editor) -> None:
    station = editor.client.station
    with st.form("work", border=False, enter_to_submit=False):
        with st.container(horizontal=True):
            ids = [sensor.id for sensor in station.sensors]
            sensor = st.selectbox("Sensor", ids, index=None, placeholder="The whole mast", width=200)
            when = st.text_input("When", placeholder="now", width=200)
        words = st.text_input("What was done", max_chars=2000)
        with st.container(horizontal=True):
            worked = st.form_submit_button("Log work")
            swapped = st.form_submit_button("Log a swap", help="The sensor's baselines start again.")

    def log() -> None:
        time = from_local(station, when) if when.strip() else None
        editor.write_journal("swap" if swapped else "maintenance", sensor or "", words, time)

    if (swapped and not sensor) or (worked and not words.strip()):
        st.html(note("A swap needs its sensor, and other work a few words.", "bad").markup)
    elif worked or swapped:
        _carry_out(log, "It is in the maintenance log, on the Health page.")


def _undo(editor: Editor) -> None:
    station = editor.client.station
    in_force = {amendment.id: amendment for amendment in reversed(editor.client.amendments()) if not amendment.undone}
    if not in_force:
        return
    labels = {key: f"{_in_words(station, amendment)}: {amendment.reason}" for key, amendment in in_force.items()}
    with st.container(horizontal=True, vertical_alignment="bottom"):
        chosen = st.selectbox("Amendments in force", list(labels), format_func=labels.__getitem__)
        undoing = st.button("Undo")
    if undoing:
        _carry_out(lambda: editor.undo(in_force[chosen]), f"Undone: {_in_words(station, in_force[chosen])}.")
