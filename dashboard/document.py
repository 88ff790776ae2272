"""Pages as one HTML file that needs no connection."""

import json
from html import escape

from plotly.offline import get_plotlyjs

from mastwatch.compute.reports.methods import Methods
from mastwatch.dashboard.figures import CONFIG
from mastwatch.dashboard.local_time import day_of
from mastwatch.dashboard.parts import Chart, Grid, Html, Page, Part, View, badge, caption, position, style_sheet
from mastwatch.dashboard.views import period_page

_DRAW = """
for (const place of document.querySelectorAll(".mw-chart")) {
  const figure = JSON.parse(place.dataset.figure);
  Plotly.newPlot(place, figure.data, figure.layout, JSON.parse(document.body.dataset.config));
}
"""


def _markup(part: Part) -> str:
    if isinstance(part, Html):
        return part.markup
    body = (
        part.markup
        if isinstance(part, Grid)
        else f'<div class="mw-chart" data-figure="{escape(json.dumps(part.figure))}"></div>'
    )
    return caption(part.title, part.explanation) + body


def document(title: str, subtitle: str, page: Page) -> str:
    sections = "\n".join(f"<section>{_markup(part)}</section>" for row in page for part in row)
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><meta name="viewport" '
        'content="width=device-width">'
        f'<title>{escape(title)}</title><link rel="icon" href="data:,"><style>{style_sheet("style")}</style></head>\n'
        '<body class="mw-document" '
        f'data-config="{escape(json.dumps(CONFIG))}"><h1>{escape(title)}</h1><p>{escape(subtitle)}</p>\n'
        f"{sections}\n<script>{get_plotlyjs()}</script><script>{_DRAW}</script></body></html>\n"
    )


def report_document(view: View, start: str | None, end: str | None, version: str, methods: Methods) -> str:
    station = view.station
    first, last = (
        start or (station.first_window and day_of(station, station.first_window)),
        end or (station.newest_sample and day_of(station, station.newest_sample)),
    )
    subtitle = (
        f"From {first} to {last}, at {position(station)}. "
        f"Made by Mastwatch {version} with settings {station.fingerprint}."
    )
    rows: list[list[Part]] = [[Html(badge("Simulated data", "plain"))]] if station.simulated else []
    for title in ("Health", "Stability", "Fluxes", "Wind", "Roughness", "Evapotranspiration"):
        parts = [
            part for row in period_page(title, view) for part in row if not isinstance(part, Chart) or part.is_in_report
        ]
        rows += [[Html(f"<h2>{title}</h2>")], parts]
    references = "".join(f"<li>{escape(reference)}</li>" for reference in methods.references)
    rows += [[Html(f"<h2>Methods</h2><p>{escape(methods.text)}</p><h2>References</h2><ul>{references}</ul>")]]
    return document(station.name, subtitle, rows)
