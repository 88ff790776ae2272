"""The reader's selections. The URL keeps them, so that any view can be bookmarked or shared."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date, timedelta
from functools import partial

import streamlit as st

from mastwatch.answers.state import StationState
from mastwatch.dashboard.api import Ends, StationClient
from mastwatch.dashboard.local_time import day_of

_PERIODS = {
    "week": "Last 7 days",
    "month": "Last 30 days",
    "year": "Last 365 days",
    "all": "Whole record",
    "dates": "Between dates",
}
_DAYS = {"week": 7, "month": 30, "year": 365}
_OUTDATES = {
    "station": ("show", "compare", "zoom", "event", "beside"),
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


def some_of(
    name: str, labels: Mapping[str, str], usual: Sequence[str], *, most: int, hint: str | None = None
) -> list[str]:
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
        placeholder=hint,
        label_visibility="collapsed",
    )


def words(name: str, hint: str, *, width: int) -> str:
    st.session_state[name] = st.query_params.get(name, "")
    choose = partial(_choose, name)
    return st.text_input(
        name.title(), key=name, on_change=choose, placeholder=hint, width=width, label_visibility="collapsed"
    )


def station_among(stations: Mapping[str, StationClient], *, controls: bool = True) -> StationClient | None:
    """Return the chosen station, or None if no service that answers has it. Another one is never shown in its place."""
    identifier = carried_over("station") or next(iter(stations))
    names = {key: client.station.name for key, client in stations.items()}
    uses = Counter(names.values())
    labels = {key: name if uses[name] == 1 else f"{name} ({key})" for key, name in names.items()}
    labels.setdefault(identifier, identifier[:64])
    if len(labels) > 1 and controls:
        one_of("station", labels, identifier, width=260)
    return stations.get(identifier)


def period_of(station: StationState, usual: str) -> Ends:
    """Return the chosen days.

    They count back from the newest sample, so that an old record has a last week too. A typed date that is not valid
    raises `ValueError`, with a sentence for the page.
    """
    first, last = (day_of(station, time or "") for time in (station.first_window, station.newest_sample))
    dated = "from" in st.query_params or "to" in st.query_params
    period = one_of("period", _PERIODS | _calendar(first, last), "dates" if dated else usual, width=190)
    if period == "dates":
        start, end = words("from", str(first), width=130) or str(first), words("to", str(last), width=130) or str(last)
        if _day(start, ends=False) > _day(end, ends=True):
            raise ValueError(f"The period begins with {start}, which is after its end, {end}. Exchange the two.")
        return start.strip(), end.strip()
    if period not in _PERIODS:
        return period, period
    return (str(last - timedelta(_DAYS[period] - 1)) if period in _DAYS else None), None


def _calendar(first: date, last: date) -> dict[str, str]:
    """Return the labels of the record's months and years, the latest first."""
    labels: dict[str, str] = {}
    for year in range(last.year, first.year - 1, -1):
        months = (date(year, month, 1) for month in range(12, 0, -1))
        labels |= {f"{day:%Y-%m}": f"{day:%B %Y}" for day in months if first.replace(day=1) <= day <= last}
        labels[str(year)] = f"The year {year}"
    return labels


def _day(text: str, *, ends: bool) -> tuple[int, int, int]:
    """Return the first day of a typed year, month or day, or with `ends` a bound for its last."""
    with suppress(ValueError):
        if match := re.fullmatch(r"(\d{4})(?:-(\d\d?)(?:-(\d\d?))?)?", text.strip(), re.ASCII):
            day = date(*(int(part or 1) for part in match.groups()))
            return day.year, 12 if ends and not match[2] else day.month, 31 if ends and not match[3] else day.day
    raise ValueError(f"“{text[:40]}” is not a date. Write a day like 2026-05-04, a month like 2026-05, or a year.")
