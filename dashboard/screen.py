"""Draw a page's parts with Streamlit."""

import hashlib
import json
import time
from collections.abc import Callable, Sequence
from functools import partial
from importlib.resources import files

import polars as pl
import streamlit as st
from streamlit.components.v1 import declare_component
from streamlit.components.v2 import component

from mastwatch.compute.text import to_csv
from mastwatch.dashboard.figures import CONFIG
from mastwatch.dashboard.parts import Grid, Html, Page, Part, Rows, caption

Zoom = Callable[[Sequence[str]], None]
"""A callback that gets the new ends of a chart's horizontal axis, or none when the reader zooms out fully."""


@st.cache_resource
def _chart_component() -> tuple[Callable[..., object], str]:
    """The component that draws a chart, and the path at which Streamlit serves the plotly package's own script."""
    library = declare_component("plotly", path=str(files("plotly").joinpath("package_data")))
    script = files("mastwatch.dashboard").joinpath("chart.js").read_text(encoding="utf-8")
    draw = component("mastwatch_chart", html='<div class="mw-chart"></div>', js=script, isolate_styles=False)
    return draw, f"component/{library.name}/plotly.min.js"


@st.cache_resource
def _page_component() -> Callable[..., object]:
    script = files("mastwatch.dashboard").joinpath("page.js").read_text(encoding="utf-8")
    return component("mastwatch_page", js=script, isolate_styles=False)


def run_page_script() -> None:
    _page_component()(key="page-script", data="null")


def heartbeat(age_seconds: float | None, *, patience_seconds: float) -> None:
    """Tell the browser that the page was refreshed. If the next time is late, it marks the values as old by itself."""
    beat = {"sent": time.time(), "age": max(age_seconds or 0, 0), "patience": patience_seconds}
    _page_component()(key="page-heartbeat", data=json.dumps(beat))


def _as_csv(rows: Rows) -> bytes:
    return to_csv(pl.DataFrame([dict(row) for row in rows], infer_schema_length=None))


def show(
    page: Page, *, scope: str, widths: Sequence[float] | None = None, controls: bool = True, on_zoom: Zoom | None = None
) -> None:
    """Draw a page.

    A chart keeps its zoom while its `scope` is unchanged. Rows with as many parts as `widths` use those.
    """
    for row in page:
        places = (
            st.columns(widths if widths and len(widths) == len(row) else len(row), gap="medium")
            if len(row) > 1
            else [st.container()]
        )
        for place, part in zip(places, row, strict=True):
            with place:
                _show(part, scope, controls, on_zoom)


def _zoomed(key: str, on_zoom: Zoom | None) -> None:
    if on_zoom and (zoom := st.session_state[key].get("zoom")):
        on_zoom([str(end) for end in zoom["ends"]])


def _show(part: Part, scope: str, controls: bool, on_zoom: Zoom | None) -> None:
    if isinstance(part, Html):
        st.html(part.markup)
        return
    key, (draw, source) = f"{scope} {part.title}", _chart_component()
    with st.container(gap=None):
        st.html(f'<div data-part="{type(part).__name__.lower()}">{caption(part.title, part.explanation)}</div>')
        if isinstance(part, Grid):
            st.html(part.markup)
        else:
            config = {**CONFIG, "staticPlot": not controls} | ({"doubleClick": "autosize"} if on_zoom else {})
            shown = {"figure": part.figure, "config": config, "source": source, "tellsZoom": bool(on_zoom)}
            shown["isFitted"] = not controls
            name = hashlib.sha256(key.encode()).hexdigest()
            draw(key=name, data=json.dumps(shown), on_zoom_change=partial(_zoomed, name, on_zoom))
        if part.rows and controls:
            name = "-".join(part.title.lower().partition(" [")[0].split())
            st.download_button(
                "CSV",
                partial(_as_csv, part.rows),
                f"{name}.csv",
                "text/csv",
                key=f"{key} csv",
                on_click="ignore",
                type="tertiary",
                icon=":material/download:",
            )
