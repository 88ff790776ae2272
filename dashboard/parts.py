"""What pages are made of. All text is escaped here, where it becomes HTML, so a name can only ever be a name."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from html import escape
from importlib.resources import files
from typing import Any, Literal
from zoneinfo import ZoneInfo

from mastwatch.compute.text import text_columns

Rows = Sequence[Mapping[str, Any]]
Tone = Literal["plain", "good", "warn", "bad"]
STYLE = files("mastwatch.dashboard").joinpath("style.css").read_text(encoding="utf-8")


@dataclass(frozen=True)
class View:
    """A station, and its reports for the chosen period."""

    station: Mapping[str, Any]
    report: Callable[[str], Mapping[str, Any]]

    def local(self, time: str | None, form: str = "%Y-%m-%d %H:%M") -> str | None:
        return time and datetime.fromisoformat(time).astimezone(ZoneInfo(self.station["timezone"])).strftime(form)

    def times(self, rows: Rows, column: str = "time") -> list[str | None]:
        return [self.local(row[column], "%Y-%m-%d %H:%M:%S") for row in rows]

    @property
    def time_title(self) -> str:
        return f"Time [{self.station['timezone']}]"

    def sensors(self, quantity: str) -> list[Mapping[str, Any]]:
        """From the lowest up."""
        return sorted(
            (one for one in self.station["sensors"] if one["quantity"] == quantity), key=lambda one: one["height"] or 0
        )


@dataclass(frozen=True)
class Html:
    markup: str


@dataclass(frozen=True)
class Chart:
    title: str
    explanation: str
    figure: dict[str, Any]
    rows: Rows = ()
    """What it shows, for download."""


@dataclass(frozen=True)
class Grid:
    title: str
    explanation: str
    rows: Rows
    columns: Mapping[str, str] = field(default_factory=dict)
    """By key, "Heading" or "Heading|format"."""

    @property
    def markup(self) -> str:
        columns = text_columns(self.rows, self.columns)

        def line(tag: str, texts: Iterable[str]) -> str:
            cells = (
                f"<{tag}{' class=n' if one.is_numeric else ''}>{escape(text)}</{tag}>"
                for one, text in zip(columns, texts, strict=True)
            )
            return f"<tr>{''.join(cells)}</tr>"

        head = line("th", (one.heading for one in columns))
        body = "".join(line("td", row) for row in zip(*(one.cells for one in columns), strict=True))
        prose = any(len(text) > 80 for one in columns for text in one.cells)
        table = f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"
        return f'<div class="mw-grid{" mw-prose" * prose}">{table}</div>'


Part = Html | Chart | Grid
Page = Iterable[Sequence[Part]]
"""Rows of parts that stand side by side."""


def caption(title: str, explanation: str) -> str:
    return f'<div class="mw-caption"><h3>{escape(title)}</h3><p>{escape(explanation)}</p></div>'


def note(text: str, tone: Tone = "plain", lead: str = "") -> Html:
    return Html(
        f'<div class="mw-note mw-{tone}" '
        f'role="status">{f"<strong>{escape(lead)}</strong> " * bool(lead)}{escape(text)}</div>'
    )


def lacking(title: str, text: str) -> Html:
    """In place of a chart that has nothing to show."""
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
    return Html(f'<div class="mw-cards{" mw-faded" * faded}">{"".join(items)}</div>')


def badge(text: str, tone: Tone) -> str:
    return f'<span class="mw-badge mw-{tone}">{escape(text)}</span>'


def heading(station: Mapping[str, Any], *badges: str, aside: str = "") -> Html:
    simulated = badge("Simulated data", "plain") * station["simulated"]
    return Html(
        f'<div class="mw-heading"><h1>{escape(station["name"])}</h1>{simulated}{"".join(badges)}<span '
        f'class="mw-aside">{escape(aside)}</span></div>'
    )


def column(rows: Rows, name: str) -> list[Any]:
    return [row[name] for row in rows]


def having(rows: Rows, name: str, **equal: object) -> Rows:
    """The rows that have a value for `name`, and these other values."""
    return [row for row in rows if row[name] is not None and all(row[key] == value for key, value in equal.items())]
