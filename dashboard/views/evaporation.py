"""Reference evapotranspiration, and the radiation that drives it."""

from collections.abc import Mapping
from html import escape
from typing import Any

from mastwatch.compute.text import counted, format_value
from mastwatch.dashboard import figures, palette
from mastwatch.dashboard.parts import Chart, Page, Part, Rows, View, card, cards, column, having, lacking, note

_DAY = 86_400
_MOST_BARS = 400
_FORMULAS = {"sunshine": "Share of possible sunshine n/N", "cloud": "Clear share of the sky 1 − C"}


def evaporation_page(view: View) -> Page:
    report = view.report("evaporation")
    days = figures.with_gaps(report["days"], _DAY, "date")
    if not (known := having(days, "et0")):
        yield [
            note(
                "No day in this period has an ET0. "
                "That needs a thermometer and an anemometer, for at least four fifths of a day."
            )
        ]
        return
    total, last = sum(column(known, "et0")), known[-1]
    yield [
        cards(
            card(
                "et0_total",
                "ET0 in this period",
                format_value(total, ",.1f"),
                "mm",
                f"over {counted(len(known), 'day')}; {len(report['days']) - len(known):,} more incomplete",
            ),
            card(
                "et0_mean",
                "Mean day",
                format_value(total / len(known), ".2f"),
                "mm",
                "ET0 is the water that well-watered grass would lose",
            ),
            card("et0_last", f"On {last['date']}", format_value(last["et0"], ".2f"), "mm", last["et0_basis"]),
        )
    ]
    yield [_days(known)]
    yield [_totals(report["dekads"], "dekad"), _totals(report["months"], "month"), _running(report["days"])]
    yield [_balance(days), _slopes(view.report("slopes"))]
    radiation = view.report("radiation")
    fits = [_fit(formula, radiation[formula]) for formula in _FORMULAS if radiation[formula]["fit"]]
    needs = (
        "Fitting them needs a month of measured radiation beside sunshine or cloud. "
        "This station uses a = {:.2f} and b = {:.2f} for sunshine."
    )
    yield fits or [lacking("Radiation from sunshine and cloud", needs.format(*radiation["sunshine"]["in_use"]))]
    yield coefficient_charts(radiation["map"])


def _days(rows: Rows) -> Chart:
    kinds = {
        ("all inputs measured", palette.BLUE): [row for row in rows if row["complete"] and not row["estimated"]],
        ("some inputs estimated", palette.ORANGE): [row for row in rows if row["complete"] and row["estimated"]],
        ("hours missing", palette.PURPLE): [row for row in rows if not row["complete"]],
    }
    traces = []
    for (name, colour), own in kinds.items():
        dates, depths, hints = column(own, "date"), column(own, "et0"), column(own, "et0_basis")
        if own and len(rows) <= _MOST_BARS:
            traces.append(figures.bars(dates, depths, name, colour, width=0.85 * _DAY * 1000, hovertext=hints))
        elif own:  # Thousands of bars are slow to draw, and one line that goes up and down for each looks the same.
            stems = [day for day in dates for _ in range(3)], [end for depth in depths for end in (0, depth, None)]
            traces.append(figures.line(*stems, name, colour, width=1, hoverinfo="x+y"))
    return Chart(
        "ET0 by day",
        "By FAO-56 Penman-Monteith. The download says where each day's inputs came from.",
        figures.plot(traces, "Date", "ET0 [mm]", barmode="overlay"),
        rows,
    )


def _totals(rows: Rows, span: str) -> Part:
    if not (known := having(rows, "et0")):
        return lacking(f"By {span}", f"No {span} has an ET0 for four fifths of its days.")
    traces = [
        figures.bars(
            column(own, "start"),
            column(own, "et0"),
            name,
            colour,
            hovertext=column(own, "et0_basis"),
            offset=0,
            width=(9 if span == "dekad" else 27) * _DAY * 1000,
        )
        for complete, name, colour in ((True, "complete", palette.BLUE), (False, "gaps filled", palette.PURPLE))
        if (own := having(known, "et0", complete=complete))
    ]
    explanation = "Days 1–10, 11–20 and 21 to the month's end." if span == "dekad" else "The sum of the month's days."
    return Chart(
        f"By {span}",
        explanation,
        figures.plot(traces, figures.axis("Date", type="date"), "ET0 [mm]", barmode="overlay"),
        rows,
    )


def _running(rows: Rows) -> Chart:
    years: dict[str, list[Mapping[str, Any]]] = {}
    for row in having(rows, "et0"):
        years.setdefault(row["date"][:4], []).append(row)
    traces = []
    for age, (year, own) in enumerate(reversed(years.items())):
        shown = figures.with_gaps(own, _DAY, "date")
        style = (year, palette.SERIES[age]) if age < 4 else ("", palette.faint(palette.GREY, 0.5))
        traces.append(
            figures.line(
                [f"2000{row['date'][4:]}" for row in shown],
                column(shown, "year_total"),
                *style,
                width=3 if age == 0 else 1.5,
            )
        )
    figure = figures.plot(traces[::-1], figures.axis("Time of year", tickformat="%d %b"), "ET0 [mm]")
    return Chart("Running total", "Of each year's days in this period.", figure, rows)


def _balance(rows: Rows) -> Chart:
    parts = {
        "solar_radiation": ("global", palette.ORANGE),
        "net_radiation": ("net", palette.GREEN),
        "net_longwave_radiation": ("long-wave loss", palette.BLUE),
    }
    traces = [
        figures.line(
            column(rows, "date"),
            column(rows, name),
            *style,
            width=1.2,
            mode="lines+markers" if len(rows) < 40 else "lines",
        )
        for name, style in parts.items()
    ]
    explanation = "Of reference grass, which keeps 77 % of the sunlight and radiates heat to the sky."
    return Chart(
        "Radiation balance", explanation, figures.plot(traces, "Date", "Radiation [MJ/m² a day]", height=380), rows
    )


def _slopes(report: Mapping[str, Any]) -> Chart:
    rows = report["slopes"]
    trace = {
        "type": "heatmap",
        "x": [("N", "NE", "E", "SE", "S", "SW", "W", "NW")[round(row["aspect"] / 45)] for row in rows],
        "y": [f"{row['slope']:g}°" for row in rows],
        "z": [row["change"] and round(row["change"]) for row in rows],
        "zmid": 0,
        "colorscale": palette.DIVERGING,
        "reversescale": True,
        "texttemplate": "%{z:+.0f}",
        "hovertext": [f"{format_value(row['et0'], '.0f')} mm a year" for row in rows],
        "colorbar": {"title": {"text": "%"}, "thickness": 12},
    }
    level = "the days of this period" if report["level"] is None else f"{report['level']:.0f} mm a year"
    figure = figures.plot([trace], "Aspect: the way that the slope faces", "Slope [degrees]", height=380)
    return Chart("Slope and aspect", f"The change of ET0 in per cent, against level ground ({level}).", figure, rows)


def _fit(formula: str, report: Mapping[str, Any]) -> Chart:
    fit, points, (a, b) = report["fit"], report["points"], report["in_use"]
    traces = [
        figures.dots(column(points, "brightness"), column(points, "share"), "days", palette.faint(palette.BLUE, 0.35)),
        figures.line(
            [0, 1],
            [fit["a"], fit["a"] + fit["b"]],
            f"fitted: {fit['a']:.3f} + {fit['b']:.3f} x",
            palette.VERMILION,
            width=3,
        ),
        figures.line([0, 1], [a, a + b], "in use", palette.GREY, dash="dash"),
    ]
    explanation = (
        f"On days left out of the fit its error is {fit['rmse']:.2f} MJ/m², "
        f"against {fit['default_rmse']:.2f} with FAO's coefficients."
    )
    return Chart(
        f"Radiation from {formula}",
        explanation,
        figures.plot(traces, f"{_FORMULAS[formula]} [no unit]", "Rs/Ra [no unit]"),
        points,
    )


def coefficient_charts(found: Mapping[str, Any]) -> list[Part]:
    grid, stations, charts = found["grid"], found["stations"], list[Part]()
    labels: dict[str, Any] = {
        "mode": "markers+text",
        "text": [escape(one["name"]) for one in stations],
        "textposition": [("top center", "bottom center")[number % 2] for number in range(len(stations))],
        "textfont": {"color": "#111"},
    }
    for name in ("a", "b"):
        surface = {
            "type": "heatmap",
            "x": column(grid, "longitude"),
            "y": column(grid, "latitude"),
            "z": column(grid, name),
            "colorbar": {"thickness": 12},
        }
        traces = [
            surface | {"colorscale": [[0, "#EAF4FB"], [0.5, palette.SKY], [1, palette.ORANGE]]},
            figures.dots(column(stations, "longitude"), column(stations, "latitude"), "", "#111", size=7, **labels),
        ]
        x = figures.axis("Longitude [degrees east]", constrain="domain", showgrid=False)
        y = figures.axis(
            "Latitude [degrees north]", scaleanchor="x", scaleratio=1.4, constrain="domain", showgrid=False
        )
        explanation = (
            "Of Rs = Ra (a + b x), between radiation stations. "
            f"A station left out is missed by {format_value(found[f'{name}_error'], '.3f')}."
        )
        charts.append(
            Chart(f"Map of {name} for {found['formula']}", explanation, figures.plot(traces, x, y, height=440), grid)
        )
    return charts
