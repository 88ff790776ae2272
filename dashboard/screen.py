"""Puts parts on Streamlit's screen."""

from collections.abc import Sequence
from functools import partial

import polars as pl
import streamlit as st

from mastwatch.compute.frames import to_csv
from mastwatch.dashboard.figures import CONFIG
from mastwatch.dashboard.parts import Grid, Html, Page, Part, Rows, caption


def _as_csv(rows: Rows) -> bytes:
    return to_csv(pl.DataFrame([dict(row) for row in rows], infer_schema_length=None))


def show(page: Page, *, scope: str, widths: Sequence[float] | None = None, controls: bool = True) -> None:
    """A chart keeps its zoom for as long as its `scope` stays the same. Rows as long as `widths` take those."""
    for row in page:
        places = (
            st.columns(widths if widths and len(widths) == len(row) else len(row), gap="medium")
            if len(row) > 1
            else [st.container()]
        )
        for place, part in zip(places, row, strict=True):
            with place:
                _show(part, scope, controls)


def _show(part: Part, scope: str, controls: bool) -> None:
    if isinstance(part, Html):
        st.html(part.markup)
        return
    key = f"{scope} {part.title}"
    with st.container(gap=None):
        st.html(caption(part.title, part.explanation))
        if isinstance(part, Grid):
            st.html(part.markup)
        else:
            st.plotly_chart(
                part.figure,
                key=key,
                config={**CONFIG, "staticPlot": not controls},
                height=part.figure["layout"]["height"],
            )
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
