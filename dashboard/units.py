"""Show a page's charts and tables in the station's units. Each axis and heading names its SI unit in brackets."""

from dataclasses import replace

from mastwatch.compute.display_units import UnitSystem
from mastwatch.dashboard.parts import Chart, Grid, Options, Page, Part


def page_in_units(page: Page, units: UnitSystem) -> Page:
    """Convert a page to the station's units. The downloads stay in SI, as the exports do."""
    return page if units is UnitSystem.SI else ([_part_in_units(part, units) for part in row] for row in page)


def _part_in_units(part: Part, units: UnitSystem) -> Part:
    if isinstance(part, Chart):
        return replace(part, figure=_figure_in_units(part.figure, units))
    return replace(part, units=units) if isinstance(part, Grid) else part


def _figure_in_units(figure: Options, units: UnitSystem) -> Options:
    traces, layout = [dict(trace) for trace in figure["data"]], dict(figure["layout"])
    for name, axis in figure["layout"].items():
        letter, is_axis, number = name.partition("axis")
        label, conversion = units.of_label(axis.get("title", {}).get("text", "") if is_axis else "")
        if not conversion:
            continue
        layout[name] = axis | {"title": axis["title"] | {"text": label}}
        if "range" in axis:
            layout[name]["range"] = list(map(conversion.apply, axis["range"]))
        for trace in traces:
            if trace.get(f"{letter}axis", letter) == letter + number:
                trace[letter] = list(map(conversion.apply, trace[letter]))
    return {"data": traces, "layout": layout}
