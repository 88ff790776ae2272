"""The reader's selections. The URL keeps them, so that any view can be bookmarked or shared."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date, timedelta
from functools import partial

import streamlit as st

from mastwatch.answers.state import StationState
from mastwatch.dashboard.api import Ends, StationClient
from mastwatch.dashboard.parts import local, note

_PERIODS = {
    "week": "Last 7 days",
    "month": "Last 30 days",
    "year": "Last 365 days",
    "all": "Whole record",
    "dates": "Between dates",
}
_DAYS = {"week": 7, "month": 30, "year": 365}
_EARLIEST, _LATEST = date(1800, 1, 1), date(2199, 1, 1)
_OUTDATES = {
    "station": ("show", "compare", "zoom", "event"),
    "period": ("zoom",),
    "from": ("zoom",),
    "to": ("zoom",),
    "search": ("page",),
}
"""The choices that no longer hold once another is made."""


def carried_over(name: str) -> str | None:
    """Return a selection from the URL, or as it was last chosen, since changing the page clears the URL."""
    if name in st.query_params:
        st.session_state[f"chosen {name}"] = st.query_params[name]
    elif value := st.session_state.get(f"chosen {name}"):
        st.query_params[name] = value
    return st.query_params.get(name)


def _choose(name: str) -> None:
    chosen = st.session_state[name]
    st.query_params[name] = ",".join(chosen) if isinstance(chosen, list) else str(chosen)
    for outdated in _OUTDATES.get(name, ()):
        st.query_params.pop(outdated, None)


def one_of(name: str, labels: Mapping[str, str], usual: str, *, width: int) -> str:
    asked = st.query_params.get(name, usual)
    st.session_state[name] = asked if asked in labels else usual
    return st.selectbox(
        name.title(),
        list(labels),
        format_func=labels.__getitem__,
        key=name,
        on_change=partial(_choose, name),
        width=width,
        label_visibility="collapsed",
    )


def some_of(name: str, labels: Mapping[str, str], usual: Sequence[str], *, most: int) -> list[str]:
    asked = st.query_params[name].split(",") if name in st.query_params else usual
    st.session_state[name] = [choice for choice in dict.fromkeys(asked) if choice in labels][:most]
    return st.multiselect(
        name.title(),
        list(labels),
        format_func=labels.__getitem__,
        key=name,
        on_change=partial(_choose, name),
        max_selections=most,
        wrap=True,
        label_visibility="collapsed",
    )


def words(name: str, hint: str, *, width: int) -> str:
    st.session_state[name] = st.query_params.get(name, "")
    choose = partial(_choose, name)
    return st.text_input(
        name.title(), key=name, on_change=choose, placeholder=hint, width=width, label_visibility="collapsed"
    )


def station_among(stations: Mapping[str, StationClient], *, controls: bool = True) -> StationClient:
    asked = carried_over("station")
    identifier = asked if asked and asked in stations else next(iter(stations))
    if asked not in (None, identifier):
        st.html(note(f"There is no station “{asked}”.", "warn").markup)
    if len(stations) > 1 and controls:
        names = {key: client.station.name for key, client in stations.items()}
        uses = Counter(names.values())
        labels = {key: name if uses[name] == 1 else f"{name} ({key})" for key, name in names.items()}
        one_of("station", labels, identifier, width=260)
    return stations[identifier]


def period_of(station: StationState, usual: str) -> Ends:
    """Days, counted back from the newest sample so that an old record has a last week too."""
    dated = "from" in st.query_params or "to" in st.query_params
    period = one_of("period", _PERIODS, "dates" if dated else usual, width=180)
    first = date.fromisoformat(local(station, station.first_window, "%Y-%m-%d") or "")
    last = date.fromisoformat(local(station, station.newest_sample, "%Y-%m-%d") or "")
    if period == "dates":
        return _day("from", first), _day("to", last)
    return (str(last - timedelta(_DAYS[period] - 1)) if period in _DAYS else None), None


def _day(name: str, usual: date) -> str:
    st.session_state[name] = usual
    with suppress(ValueError):
        st.session_state[name] = min(max(date.fromisoformat(st.query_params.get(name, "")), _EARLIEST), _LATEST)
    st.date_input(
        name.title(),
        key=name,
        min_value=_EARLIEST,
        max_value=_LATEST,
        on_change=partial(_choose, name),
        format="YYYY-MM-DD",
        width=140,
        label_visibility="collapsed",
    )
    return str(st.session_state[name])
