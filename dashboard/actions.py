"""The forms with which an authorised reader acknowledges an event, amends a period or logs work.

Streamlit reads its labels as Markdown, so none of them holds anything that a person typed. Every input has a key, or
else a new default would replace what was typed. Every button that changes something has its target in its key, so a
second click cannot reach another target.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import streamlit as st

from mastwatch.answers.series import EventEvidence, SeriesSet
from mastwatch.answers.state import StationState
from mastwatch.compute.model.amendment import Proposal
from mastwatch.compute.text import counted
from mastwatch.dashboard.api import Editor, StationClient, UnavailableError
from mastwatch.dashboard.local_time import from_local, local
from mastwatch.dashboard.parts import caption, note
from mastwatch.dashboard.permission import editor_for

_OUTCOME = "outcome of the last change"
_VIEW = "station and choices of the last drawing"
_WITH_ZONE = "%Y-%m-%d %H:%M %Z"


def actions(client: StationClient, found: SeriesSet, evidence: EventEvidence | None, view: str) -> None:
    """Show the forms. `view` names the reader's choices, from which the form for an amendment is filled in."""
    st.html(caption("Amend the record", "The samples stay as they were measured. An amendment can be undone."))
    # The outcome stays until the reader moves on, because the page is also drawn again when a revision ends.
    if st.session_state.get(_VIEW) != (client.station.id, view):
        st.session_state[_VIEW] = client.station.id, view
        st.session_state.pop(_OUTCOME, None)
    if not (editor := editor_for(client)):
        return
    with _section("event", editor, client.station) as forms:
        if evidence:
            forms.on_event(evidence)
    with _section("period", editor, client.station) as forms, st.expander("Exclude or correct a period"):
        forms.propose(found, evidence, view)
        forms.confirm()
    with _section("work", editor, client.station) as forms, st.expander("Log work or a swap"):
        forms.log_work()
    with _section("undo", editor, client.station) as forms:
        forms.undo()


@contextmanager
def _section(name: str, editor: Editor, station: StationState) -> Iterator["_Forms"]:
    """Hold some forms, and show the last outcome below them if it came from one of them."""
    with st.container():
        yield _Forms(editor, station, name)
        section, markup = st.session_state.get(_OUTCOME, (None, ""))
        if section == name:
            st.html(markup)


@dataclass(frozen=True)
class _Forms:
    editor: Editor
    station: StationState
    section: str

    def _refuse(self, problem: str) -> None:
        st.session_state[_OUTCOME] = self.section, note(problem, "bad", "Nothing was changed.").markup

    def _carry_out(self, change: Callable[[], object], done: str, already: str) -> None:
        """Make a change. Its result is true if it changed anything."""
        try:
            outcome = note(done, "good") if change() else note(f"Nothing was changed. {already}")
        except UnavailableError as error:
            self._refuse(str(error))
            return
        st.session_state[_OUTCOME] = self.section, outcome.markup
        st.rerun()

    def _key(self, *words: object) -> str:
        return " ".join(map(str, (self.station.id, *words)))

    def _in_words(self, amendment: Proposal) -> str:
        since = local(self.station, amendment.start.isoformat(), _WITH_ZONE)
        until = f" to {local(self.station, amendment.end.isoformat(), _WITH_ZONE)}" if amendment.end else " on"
        return f"{', '.join(amendment.sensors)} {amendment.in_words} from {since}{until}"

    def _apply(self, proposal: Proposal) -> None:
        def amend() -> bool:
            made = self.editor.amend(proposal)
            st.session_state.pop(self._key("proposal"), None)
            st.session_state[self._key("just made")] = made[0].id if made else None
            return bool(made)

        self._carry_out(amend, f"Done: {self._in_words(proposal)}.", "That amendment is in force already.")

    def on_event(self, evidence: EventEvidence) -> None:
        event, proposal = evidence.event, evidence.proposal
        if proposal:
            readings = counted(self.editor.preview(proposal).readings, "reading")
            st.html(note(f"{self._in_words(proposal)}. That is {readings}.", lead="Proposed:").markup)
            if st.button("Accept the proposal", key=self._key("accept", self._in_words(proposal)), type="primary"):
                self._apply(proposal)
        if event.acknowledged:
            return
        row = st.form(self._key("acknowledge", event.id), border=False, enter_to_submit=False)
        with row, st.container(horizontal=True, vertical_alignment="bottom"):
            words = st.text_input("Note", key=self._key("note", event.id), max_chars=2000, width=420)
            is_clicked = st.form_submit_button("Acknowledge")
        if is_clicked:
            self._carry_out(
                lambda: self.editor.write_journal("acknowledged", event.id, words),
                "The event is acknowledged.",
                "The event was acknowledged already.",
            )

    def propose(self, found: SeriesSet, evidence: EventEvidence | None, view: str) -> None:
        """Show the form for an amendment. It is filled in from the event, or else from the chart's period."""
        station, ids = self.station, [sensor.id for sensor in self.station.sensors]
        suspects = [name for name in (evidence.sensors if evidence else [found.series[0].name]) if name in ids]
        first, last = (evidence.event.started, evidence.event.cleared) if evidence else (found.start, found.end)
        with st.form(self._key("amend"), border=False, enter_to_submit=False):
            sensors = st.multiselect("Sensors", ids, suspects, key=self._key("sensors", suspects))
            with st.container(horizontal=True):
                start = st.text_input("From", local(station, first) or "", key=self._key("from", view), width=200)
                until = {"key": self._key("until", view), "placeholder": "further notice", "width": 200}
                end = st.text_input("Until", local(station, last) or "", **until)  # type: ignore[call-overload]
                scale = st.number_input("Multiply by", value=1.0, format="%g", key=self._key("scale"), width=160)
                offset = st.number_input("Then add", value=0.0, format="%g", key=self._key("offset"), width=160)
            reason = st.text_input("Reason", key=self._key("reason"), max_chars=2000)
            st.html(caption("", f"Times are in {station.timezone}. A date alone includes its whole day."))
            with st.container(horizontal=True):
                excluding, correcting = st.form_submit_button("Exclude"), st.form_submit_button("Correct")
        if not (excluding or correcting):
            return
        st.session_state.pop(self._key("proposal"), None)
        try:
            period = from_local(station, start), from_local(station, end, ends=True) if end.strip() else None
        except ValueError as error:
            self._refuse(str(error))
            return
        problems = {
            "Choose at least one sensor.": not sensors,
            "Give a reason.": not reason.strip(),
            "The end must come after the start.": period[1] is not None and period[1] <= period[0],
            "A correction needs a factor other than 1, or something to add.": correcting and (scale, offset) == (1, 0),
            "The factor must be above zero.": correcting and scale <= 0,
        }
        if any(problems.values()):
            self._refuse(" ".join(problem for problem, holds in problems.items() if holds))
            return
        effect = {"kind": "exclude"} if excluding else {"kind": "correct", "scale": scale, "offset": offset}
        given = {"start": period[0], "end": period[1], "sensors": sensors, "reason": reason}
        st.session_state[self._key("proposal")] = Proposal.model_validate(effect | given)
        st.session_state.pop(_OUTCOME, None)

    def confirm(self) -> None:
        """Show what the proposed amendment would do, and apply it if the reader agrees."""
        if not (proposal := st.session_state.get(self._key("proposal"))):
            return
        readings = self.editor.preview(proposal).readings
        hours = proposal.end and (proposal.end - proposal.start).total_seconds() / 3600
        extent = f"{hours:,.4g} hours" if hours and hours < 1000 else f"{hours / 24:,.0f} days" if hours else None
        words = (
            f"{self._in_words(proposal)}. That is {extent or 'all time to come'}, with {counted(readings, 'reading')}"
        )
        st.html(note(f"{words} stored so far.", "warn", "Please confirm:").markup)
        with st.container(horizontal=True):
            is_confirmed = st.button("Apply", key=self._key("apply", self._in_words(proposal)), type="primary")
            st.button("Cancel", on_click=st.session_state.pop, args=(self._key("proposal"), None))
        if is_confirmed:
            self._apply(proposal)

    def log_work(self) -> None:
        ids = [sensor.id for sensor in self.station.sensors]
        with st.form(self._key("work"), border=False, enter_to_submit=False):
            with st.container(horizontal=True):
                sensor = st.selectbox(
                    "Sensor", ids, None, key=self._key("sensor"), placeholder="The whole mast", width=200
                )
                when = st.text_input("When", key=self._key("when"), placeholder="now", width=200)
            words = st.text_input("What was done", key=self._key("what"), max_chars=2000)
            with st.container(horizontal=True):
                worked = st.form_submit_button("Log work")
                swapped = st.form_submit_button("Log a swap", help="The sensor's baselines start again.")
        if not (worked or swapped):
            return
        try:
            time = from_local(self.station, when).isoformat() if when.strip() else None
        except ValueError as error:
            self._refuse(str(error))
            return
        if (swapped and not sensor) or (worked and not words.strip()):
            self._refuse("Choose the sensor that was swapped." if swapped else "Say what was done.")
            return
        self._carry_out(
            lambda: self.editor.write_journal("swap" if swapped else "maintenance", sensor or "", words, time),
            "It is in the history, on the Health page.",
            "That is in the history already.",
        )

    def undo(self) -> None:
        """Show the form that undoes a change.

        Nothing is selected at first, except an amendment that this reader has just made.
        """
        client = self.editor.client
        amendments = {own.id: self._in_words(own) + f": {own.reason}" for own in client.amendments() if not own.undone}
        swaps = {
            own.id: f"swap of {own.subject} at {local(self.station, own.time, _WITH_ZONE)}" for own in client.swaps()
        }
        labels, key = dict(reversed((swaps | amendments).items())), self._key("to undo")
        if just_made := st.session_state.pop(self._key("just made"), None):
            st.session_state[key] = just_made
        if st.session_state.get(key) not in labels:
            st.session_state[key] = None
        if not labels:
            return
        with st.container(horizontal=True, vertical_alignment="bottom"):
            chosen = st.selectbox(
                "Amendments and swaps in force", list(labels), None, lambda name: f"{name}: {labels[name]}", key
            )
            is_clicked = chosen and st.button(f"Undo {chosen}", key=self._key("undo", chosen))
        if chosen and is_clicked:
            kind = "amendments" if chosen in amendments else "journal"
            self._carry_out(lambda: self.editor.undo(kind, chosen), f"Undone: {labels[chosen]}.", "")
