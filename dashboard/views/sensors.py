"""Any sensors and columns through time, with their flags, events and amendments; and two of them compared."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from html import escape

from mastwatch.answers.rows import EventRow
from mastwatch.answers.series import Compared, EventEvidence, Quartiles, Series, SeriesSet
from mastwatch.answers.state import StationState
from mastwatch.dashboard import figures, palette
from mastwatch.dashboard.local_time import day_of, is_daily, local, local_times, record_times
from mastwatch.dashboard.parts import Chart, Html, Options, Page, Part, lacking, note, time_title, unit_text
from mastwatch.dashboard.views.health import drift_chart, event_grid

_PANEL, _MARGINS = 150, 130
"""The heights of a panel and of the margins, in pixels."""
_STRIP, _GAP = 22, 18
"""Pixels above the panels, for the marks of events and amendments, and between them."""
_FEW_POINTS = 150
_COLOURS = (palette.BLUE, palette.ORANGE, palette.GREEN, palette.PURPLE, palette.SKY, "#B5A800")
"""Vermilion and grey are kept for flags."""


@dataclass
class _Panel:
    title: str
    traces: list[Options] = field(default_factory=list)


def event_note(station: StationState, event: EventRow) -> Html:
    until = f" until {local(station, event.cleared)}" if event.cleared else ""
    seen = " Acknowledged." if event.acknowledged else ""
    lead = f"{event.title.capitalize()} since {local(station, event.started)}{until}.{seen}"
    return note(event.message, "plain" if event.cleared or event.acknowledged else "bad", lead)


def sensors_page(
    station: StationState,
    found: SeriesSet,
    evidence: EventEvidence | None,
    of_others: Sequence[tuple[StationState, Series]] = (),
) -> Page:
    """Build the Sensors page. `of_others` has other stations with their series, which are named as in `north: t2`."""
    in_this_zone = {"timezone": station.timezone}
    curves = [(station, series) for series in found.series]
    curves += [(other.model_copy(update=in_this_zone), series) for other, series in of_others]
    yield [_through_time(station, found, curves, evidence)]
    charts = [_by_direction(found.compared)] if found.compared else []
    if evidence:
        onset = local(station, evidence.event.started)
        charts += [drift_chart(statistic, onset) for statistic in evidence.statistics]
    for first in range(0, len(charts), 2):
        yield charts[first : first + 2]
    if found.events:
        yield [event_grid(station, found.events, linked=True)]


def _through_time(
    station: StationState, found: SeriesSet, curves: list[tuple[StationState, Series]], evidence: EventEvidence | None
) -> Part:
    title, owners = "Through time", {curve.name: owner for owner, curve in curves}
    shown = [curve for _, curve in curves if any(value is not None for value in curve.values)]
    empty = ", ".join(curve.name for _, curve in curves if curve not in shown)
    if not shown:
        return lacking(title, f"This period has no values of {empty}. Choose another, or the whole period.")
    panels = _panels(station, shown, owners)
    if (compared := found.compared) and compared.through_time:
        times = record_times(station, (row.time for row in compared.through_time))
        panels.insert(1, _Panel(_compared_title(compared), _quartiles(times, compared.through_time, compared.title)))

    height, ends = _PANEL * max(len(panels), 2) + _STRIP, local_times(station, [found.start, found.end])
    traces, layout = list(_spans(station, found)), {"yaxis": {"visible": False, "range": [0, 1], "fixedrange": True}}
    share = (height - _STRIP) / height / len(panels)
    for number, panel in enumerate(reversed(panels)):
        domain = [number * share, (number + 1) * share - _GAP / height]
        layout[f"yaxis{number + 2}"] = figures.axis(panel.title, domain=domain, zeroline=False)
    for number, panel in enumerate(panels):
        traces += [trace | {"yaxis": f"y{len(panels) + 1 - number}"} for trace in panel.traces]
    x = figures.axis(time_title(station), type="date", range=ends, anchor="y2")
    onset = figures.marked("onset", local(station, evidence.event.started)) if evidence else {}
    # The service has the last word on the axis, since it sends the points for it.
    revision = f"{ends} {[curve.name for curve in shown]}"
    figure = figures.plot(traces, x, "", height=height + _MARGINS, uirevision=revision, **layout, **onset)

    what = "Single samples" if any(curve.of_samples for curve in shown) else "Windows"
    explanation = f"{what}, with corrections applied. Drag to zoom in, down to single samples; double-click to go back."
    if empty:
        explanation += f" This period has no values of {empty}."
    points = [(curve.name, *point) for curve in shown for point in zip(curve.times, curve.values, strict=True)]
    points += [(compared.title, row.time, row.median) for row in compared.through_time] if compared else []
    by_date = all(map(is_daily, owners.values()))
    rows = [
        {"series": name, **({"date": str(day_of(station, time))} if by_date else {"time": time}), "value": value}
        for name, time, value in points
        if value is not None
    ]
    return Chart(title, explanation, figure, rows)


def _panels(station: StationState, shown: list[Series], owners: dict[str, StationState]) -> list[_Panel]:
    """Group the series: sensors of one unit share a panel, and so do columns. Each pure number has its own."""
    ids, panels = {sensor.id for sensor in station.sensors}, dict[tuple[bool, str], _Panel]()
    columns = {series.name for series in shown if ": " not in series.name} - ids
    for number, series in enumerate(shown):
        name = series.name.rpartition(": ")[2]
        title = unit_text(series.unit) or name
        colour, is_again = _COLOURS[number % len(_COLOURS)], number >= len(_COLOURS)
        mode = "lines+markers" if len(series.times) < _FEW_POINTS else "lines"
        style: Options = {"width": 1.2, "dash": "dot" if is_again else "solid", "mode": mode}
        owner = owners[series.name]
        line = figures.line(record_times(owner, series.times), series.values, series.name, colour, **style)
        panels.setdefault((name in columns, title), _Panel(title)).traces += [line, *_flags(owner, series)]
    _name_once([trace for panel in panels.values() for trace in panel.traces if "legendgroup" in trace])
    return list(panels.values())


def _name_once(traces: list[Options]) -> None:
    named = set()
    for trace in traces:
        trace["showlegend"] = trace["name"] not in named
        named.add(trace["name"])


def _flags(station: StationState, series: Series) -> Iterator[Options]:
    for name, colour, symbol in (("suspect", palette.GREY, "circle-open"), ("bad", palette.VERMILION, "x")):
        if own := [point for point in series.flagged if point.is_bad == (name == "bad")]:
            times, values = record_times(station, (point.time for point in own)), [point.value for point in own]
            hints = [escape(f"{series.name}: {point.why}") for point in own]
            yield figures.dots(times, values, name, colour, size=6, symbol=symbol, text=hints, legendgroup=name)


def _spans(station: StationState, found: SeriesSet) -> Iterator[Options]:
    """Shade each period across all panels, with a label above them."""
    events = [(event.started, event.cleared, f"{event.title} {event.sensors}") for event in found.events]
    amendments = [
        (
            amendment.start.isoformat(),
            amendment.end.isoformat() if amendment.end else None,
            f"{' '.join(amendment.sensors)} {amendment.in_words}: {amendment.reason[:80]}",
        )
        for amendment in found.amendments
    ]
    first, last = local_times(station, [found.start, found.end])
    for name, spans, colour in (("event", events, palette.VERMILION), ("amendment", amendments, palette.GREEN)):
        if not spans:
            continue
        starts = [max(start, first) for start in local_times(station, (start for start, _, _ in spans))]
        ends = [min(end, last) for end in local_times(station, (end or found.end for _, end, _ in spans))]
        x = [corner for start, end in zip(starts, ends, strict=True) for corner in (start, start, end, end, None)]
        fill: Options = {"fill": "toself", "fillcolor": palette.faint(colour, 0.1), "hoverinfo": "skip"}
        yield figures.line(x, [0, 1, 1, 0, None] * len(spans), "", colour, width=0, legendgroup=name, **fill)
        hints: Options = {"text": [escape(words) for _, _, words in spans], "hoverinfo": "x+text", "cliponaxis": False}
        tops = [0.985] * len(spans)
        yield figures.dots(starts, tops, name, colour, size=10, symbol="triangle-right", legendgroup=name, **hints)


def _compared_title(compared: Compared) -> str:
    return f"{compared.title} [{unit_text(compared.unit)}]" if compared.unit else compared.title


def _quartiles(along: Sequence[object], rows: Sequence[Quartiles], name: str) -> list[Options]:
    low, high, colour = [row.low for row in rows], [row.high for row in rows], palette.GREY
    return [figures.band(along, low, high, "", colour), figures.dots(along, [row.median for row in rows], name, colour)]


def _by_direction(compared: Compared) -> Part:
    title, rows = "By direction", compared.by_direction
    if not rows:
        return lacking(title, "No window of this period has both values and a wind direction.")
    traces = _quartiles([row.direction for row in rows], rows, "median")
    x = figures.axis("The wind comes from", range=[0, 360], **figures.COMPASS)
    explanation = "The median and the interquartile range. A narrow dip or peak is the tower shadow on one sensor."
    return Chart(title, explanation, figures.plot(traces, x, _compared_title(compared), height=280), rows)
