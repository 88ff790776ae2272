"""Plotly figures as plain dictionaries, with the look that all charts share."""

from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, timedelta
from html import escape
from typing import Any, TypeVar

from mastwatch.dashboard.palette import GREY, VERMILION, faint
from mastwatch.dashboard.parts import Options

_Row = TypeVar("_Row")
HEIGHT = 340
CONFIG = {
    "displaylogo": False,
    "responsive": True,
    "modeBarButtonsToRemove": ["select2d", "lasso2d", "sendChartToCloud"],
}
_MOST_BARS, _DAY_IN_MILLISECONDS = 400, 86_400_000
_FEW_DATES = 6
_GRID = faint(GREY, 0.25)
_OVER_A_PLOT = {"size": 11, "shadow": "auto"}
COMPASS: Options = {
    "tickmode": "array",
    "tickvals": list(range(0, 360, 45)),
    "ticktext": ["N", "NE", "E", "SE", "S", "SW", "W", "NW"],
}
LOG_TICKS = [float(f"{digit}e{power}") for power in range(-6, 3) for digit in (1, 3)]
LOG_LABELS = [f"{tick:f}".rstrip("0").rstrip(".") for tick in LOG_TICKS]


def line(
    x: Sequence[Any], y: Sequence[Any], name: str, colour: str, *, width: float = 2, dash: str = "solid", **more: Any
) -> Options:
    style = {"color": colour, "width": width, "dash": dash}
    return {
        "type": "scatter",
        "mode": "lines",
        "x": list(x),
        "y": list(y),
        "name": escape(name),
        "line": style,
        "showlegend": bool(name),
        **more,
    }


def dots(
    x: Sequence[Any], y: Sequence[Any], name: str, colour: str, *, size: float = 4, symbol: str = "circle", **more: Any
) -> Options:
    return {
        **line(x, y, name, colour),
        "mode": "markers",
        "marker": {"color": colour, "size": size, "symbol": symbol},
        **more,
    }


def bars(x: Sequence[Any], y: Sequence[Any], name: str, colour: str | Sequence[str], **more: Any) -> Options:
    marker = {"color": colour, "line": {"width": 0}}
    return {
        "type": "bar",
        "x": list(x),
        "y": list(y),
        "name": escape(name),
        "marker": marker,
        "showlegend": bool(name),
        **more,
    }


def stems(dates: Sequence[str], y: Sequence[float | None], name: str, colour: str, days: int, **more: Any) -> Options:
    """Return a bar for each date, in a chart of so many `days`. The options are the bars'."""
    if days <= _MOST_BARS:
        return bars(dates, y, name, colour, width=0.85 * _DAY_IN_MILLISECONDS, **more)
    # Thousands of bars are slow to draw, and one unbroken line that goes up and down for each looks the same.
    ends = [end for value in y for end in (0, value, 0)]
    return line([date for date in dates for _ in range(3)], ends, name, colour, width=1, hoverinfo="x+y")


def band(
    along: Sequence[Any],
    low: Sequence[float | None],
    high: Sequence[float | None],
    name: str,
    colour: str,
    *,
    upright: bool = False,
) -> Options:
    """Return the area between two curves, with their gaps. If `upright`, they are functions of the vertical axis."""
    first: list[Any] = []
    second: list[float | None] = []
    run: list[tuple[Any, float, float]] = []
    for place, bottom, top in [*zip(along, low, high, strict=True), (None, None, None)]:
        if bottom is not None and top is not None:
            run.append((place, bottom, top))
        elif run:
            first += [*(point[0] for point in (*run, *reversed(run))), None]
            second += [*(point[1] for point in run), *(point[2] for point in reversed(run)), None]
            run = []
    x, y = (second, first) if upright else (first, second)
    return line(x, y, name, colour, width=0, fill="toself", fillcolor=faint(colour), hoverinfo="skip")


def diagonal(low: float, high: float) -> Options:
    return line([low, high], [low, high], "", GREY, width=1, dash="dash", hoverinfo="skip")


def marked(label: str, x: str | None) -> Options:
    """Return the layout for an upright line across a plot."""
    line = {"color": VERMILION, "width": 2, "dash": "dash"}
    words = {"text": label, "textposition": "end", "textangle": 0, "xanchor": "right", "yanchor": "top"}
    return {
        "shapes": [{"type": "line", "x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1, "line": line, "label": words}]
    }


def axis(title: str, *, log: bool = False, **more: Any) -> Options:
    ticks = {"type": "log", "tickvals": LOG_TICKS, "ticktext": LOG_LABELS} if log else {}
    return {
        "title": {"text": escape(title), "standoff": 10},
        "gridcolor": _GRID,
        "zerolinecolor": faint(GREY, 0.6),
        "automargin": True,
        **ticks,
        **more,
    }


def date_axis(dates: Sequence[str], days_each: int = 1) -> Options:
    """Return an axis for these rising dates. With only a few, each has its own tick, so that no hours are shown."""
    few: Options = {"tickvals": list(dates), "tickformat": "%b %Y" if days_each > 27 else "%d %b %Y"}
    if 0 < len(dates) <= _FEW_DATES:
        margin = timedelta(days=1.5 * days_each)
        few["range"] = [str(datetime.fromisoformat(dates[0]) - margin), str(datetime.fromisoformat(dates[-1]) + margin)]
    return axis("Date", type="date", **(few if len(dates) <= _FEW_DATES else {}))


def _figure(traces: Sequence[Options], layout: Options) -> Options:
    shared = {
        "height": HEIGHT,
        # Room for the usual labels. Plotly widens it for longer ones, but then draws the chart twice.
        "margin": {"l": 62, "r": 14, "t": 34, "b": 50},
        "legend": {"orientation": "h", "x": 0, "y": 1.0, "yanchor": "bottom", "traceorder": "normal"},
        "paper_bgcolor": "rgba(0,0,0,0)",
        "plot_bgcolor": "rgba(0,0,0,0)",
        "uirevision": "kept",  # New data leaves the reader's zoom alone.
    }
    return {"data": list(traces), "layout": shared | layout}


def plot(traces: Sequence[Options], x: str | Options, y: str | Options, **layout: Any) -> Options:
    return _figure(
        traces, {"xaxis": axis(x) if isinstance(x, str) else x, "yaxis": axis(y) if isinstance(y, str) else y, **layout}
    )


def rose(traces: Sequence[Options], radial: Options, **layout: Any) -> Options:
    """Return a polar chart, in which north is up and angles run clockwise."""
    radial = {key: value for key, value in radial.items() if key not in ("automargin", "zerolinecolor", "title")}
    polar = {
        "bgcolor": "rgba(0,0,0,0)",
        "angularaxis": {"rotation": 90, "direction": "clockwise", "gridcolor": _GRID, "linecolor": _GRID, **COMPASS},
        "radialaxis": {"angle": 90, "tickangle": 90, "showline": False, "tickfont": _OVER_A_PLOT, **radial},
    }
    legend = {"orientation": "h", "x": 0.5, "xanchor": "center", "y": -0.1, "yanchor": "top"}
    return _figure(traces, {"polar": polar, "margin": {"l": 30, "r": 30, "t": 28, "b": 30}, "legend": legend, **layout})


def with_gaps(
    rows: Iterable[_Row], time: Callable[[_Row], str], longest_seconds: float
) -> tuple[list[str], list[_Row | None]]:
    """Return the times and the `rows`, with None in each gap longer than this, so that a line breaks there."""
    times, broken = list[str](), list[_Row | None]()
    for row in rows:
        step = datetime.fromisoformat(time(row)) - datetime.fromisoformat(times[-1] if times else time(row))
        if step.total_seconds() > longest_seconds:
            times.append(times[-1])
            broken.append(None)
        times.append(time(row))
        broken.append(row)
    return times, broken
