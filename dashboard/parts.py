"""The parts that pages are made of. All text is escaped here, where it becomes HTML."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from html import escape
from importlib.resources import files
from typing import Any, Literal, Protocol
from urllib.parse import urlencode

from mastwatch.answers.reports import R
from mastwatch.answers.rows import EventRow
from mastwatch.answers.state import StationState
from mastwatch.compute.display_units import UnitSystem
from mastwatch.compute.text import Cells, TextColumn, text_columns

Rows = Sequence[Cells]
Options = dict[str, Any]
"""A part of a Plotly figure, which takes whatever JSON its documents name."""
Tone = Literal["plain", "good", "warn", "bad"]
_SHORT = 24
"""A column with more letters than this is wrapped."""
_ROOM = {"narrow": 46, "medium": 78, "wide": 110, "widest": float("inf")}
"""The letters that a table of each class needs across. With less room, the style sheet stacks each row's cells."""


@cache
def style_sheet(name: str) -> str:
    return files("mastwatch.dashboard").joinpath(f"{name}.css").read_text(encoding="utf-8")


class Reports(Protocol):
    def __call__(self, kind: type[R]) -> R: ...


@dataclass(frozen=True)
class View:
    """A station, and its reports for the chosen period."""

    station: StationState
    report: Reports
    linked: bool = False
    """True on the dashboard, where an event can link to its evidence."""


def live_link(station: StationState) -> str:
    return f"./?{urlencode({'station': station.id})}"


def evidence_link(station: StationState, event: EventRow) -> str:
    return f"./sensors?{urlencode({'station': station.id, 'event': event.id})}"


def anchor(text: str, link: str) -> str:
    return f'<a href="{escape(link)}" target="_self">{escape(text)}</a>'


def unit_text(unit: str) -> str:
    """Return a unit of the tables, as it is printed."""
    return {"degC": "°C", "deg": "°"}.get(unit, unit.replace("m2", "m²"))


def position(station: StationState) -> str:
    north, east = station.latitude, station.longitude
    return f"{abs(north):g}° {'N' if north >= 0 else 'S'}, {abs(east):g}° {'E' if east >= 0 else 'W'}"


def time_title(station: StationState) -> str:
    return f"Time [{station.timezone}]"


@dataclass(frozen=True)
class Html:
    markup: str


@dataclass(frozen=True)
class Chart:
    title: str
    explanation: str
    figure: Options
    rows: Rows = ()
    """The data that it shows, for download."""
    is_in_report: bool = True


@dataclass(frozen=True)
class Grid:
    title: str
    explanation: str
    rows: Rows
    columns: Mapping[str, str] = field(default_factory=dict)
    """By key, "Heading" or "Heading|format"."""
    links: Sequence[str] = ()
    """The link of each row's first cell."""
    units: UnitSystem = UnitSystem.SI

    @property
    def markup(self) -> str:
        columns = text_columns(self.rows, self.columns, self.units)
        head = "".join(
            f"<th{' class=n' if column.is_numeric else ''}>{escape(column.heading)}</th>" for column in columns
        )
        cells = [_cells(columns[0], self.links), *map(_cells, columns[1:])]
        body = "".join(f"<tr>{''.join(row)}</tr>" for row in zip(*cells, strict=True))
        needed = sum(map(_narrowest, columns))
        size = next(name for name, letters in _ROOM.items() if needed <= letters)
        table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        return f'<div class="mw-grid mw-{size}">{table}</div>'


def _is_prose(column: TextColumn) -> bool:
    return any(len(text) > _SHORT for text in column.cells)


def _narrowest(column: TextColumn) -> int:
    """Return a column's least width in characters, including its padding."""
    return 3 + (_SHORT if _is_prose(column) else max(map(len, [*column.cells, *column.heading.split()]), default=0))


def _cells(column: TextColumn, links: Sequence[str] = ()) -> list[str]:
    kind = "n" if column.is_numeric else "prose" if _is_prose(column) else "short"
    texts = map(anchor, column.cells, links) if links else map(escape, column.cells)
    return [f'<td class={kind} data-label="{escape(column.heading)}">{text}</td>' for text in texts]


Part = Html | Chart | Grid
Page = Iterable[Sequence[Part]]
"""Rows of parts that stand side by side."""


def caption(title: str, explanation: str) -> str:
    return f'<div class="mw-caption"><h3>{escape(title)}</h3><p>{escape(explanation)}</p></div>'


def note(text: str, tone: Tone = "plain", lead: str = "", evidence: str = "") -> Html:
    bold = f"<strong>{escape(lead)}</strong> " if lead else ""
    link = f" {anchor('See the evidence', evidence)}" if evidence else ""
    return Html(f'<div class="mw-note mw-{tone}" role="status">{bold}{escape(text)}{link}</div>')


def joined(notes: Iterable[Html]) -> Html:
    """Join parts into one, so that the charts below keep their place and their zoom when the number changes."""
    return Html("".join(note.markup for note in notes) + "<div></div>")


def lacking(title: str, text: str) -> Html:
    """Return the note that replaces a chart with no data."""
    return Html(caption(title, "") + note(text).markup)


def card(
    key: str, label: str, value: str, unit: str = "", detail: str = "", explanation: str = "", extra: Html | None = None
) -> str:
    return (
        f'<div class="mw-card" data-card="{key}" title="{escape(explanation)}"><div '
        f'class="mw-label">{escape(label)}</div>'
        f'<div class="mw-value"><span>{escape(value)}</span> <small>{escape(unit)}</small></div>'
        f'{extra.markup if extra else ""}<div class="mw-detail">{escape(detail)}</div></div>'
    )


def cards(*items: str, faded: bool = False) -> Html:
    return Html(f'<div class="mw-cards{" mw-faded" if faded else ""}">{"".join(items)}</div>')


def badge(text: str, tone: Tone) -> str:
    return f'<span class="mw-badge mw-{tone}">{escape(text)}</span>'


def heading(station: StationState, *badges: str, aside: str = "") -> Html:
    simulated = badge("Simulated data", "plain") if station.simulated else ""
    return Html(
        f'<div class="mw-heading"><h1>{escape(station.name)}</h1>{simulated}{"".join(badges)}<span '
        f'class="mw-aside">{escape(aside)}</span></div>'
    )
