"""The page on reference evapotranspiration, the radiation that drives it, and the water balance."""

from html import escape
from itertools import accumulate

from mastwatch.answers.reports import (
    CoefficientMap,
    EvaporationDay,
    EvaporationReport,
    FormulaFit,
    RadiationReport,
    SlopesReport,
)
from mastwatch.answers.rows import TotalRow
from mastwatch.answers.state import StationState
from mastwatch.compute.display_units import UnitSystem
from mastwatch.compute.evaporation.coefficients import Fit
from mastwatch.compute.text import counted, format_value, in_units
from mastwatch.dashboard import figures, palette
from mastwatch.dashboard.parts import Chart, Grid, Options, Page, Part, View, card, cards, lacking, note

_DAY, _FEW_BARS = 86_400, 6
_FORMULAS = {"sunshine": "Share of possible sunshine n/N", "cloud": "Clear share of the sky 1 − C"}


def evaporation_page(view: View) -> Page:
    report = view.report(EvaporationReport)
    if not (known := [day for day in report.days if day.et0 is not None]):
        yield [
            note(
                "No day in this period has an ET0. "
                "That needs a thermometer and an anemometer, for at least four fifths of a day."
            )
        ]
        return
    total, last, units = sum(day.et0 or 0 for day in known), known[-1], view.station.units
    missing = f"; {report.days_without_et0:,} more without an ET0" if report.days_without_et0 else ""
    yield [
        cards(
            card(
                "et0_total",
                "ET0 in this period",
                *in_units(total, "mm", ",.1f", units),
                f"over {counted(len(known), 'day')}{missing}",
            ),
            card(
                "et0_mean",
                "Mean day",
                *in_units(total / len(known), "mm", ".2f", units),
                "ET0 is the water that well-watered grass would lose",
            ),
            card("et0_last", f"On {last.date}", *in_units(last.et0, "mm", ".2f", units), last.et0_basis or ""),
            card(
                "etr",
                "ETr in this period",
                *in_units(sum(day.etr or 0 for day in known), "mm", ",.1f", units),
                "of alfalfa",
            ),
            *water_cards(report.days, units),
        )
    ]
    yield [_days(known), water_balance(report.days)]
    yield [_totals(report.dekads, "dekad"), _totals(report.months, "month"), _running(report.days)]
    yield [_balance(report.days), _slopes(view.report(SlopesReport))]
    if slopes := _own_slopes(known):
        yield [slopes]
    radiation = view.report(RadiationReport)
    fits = [_fit(formula, fit, fit.fit) for formula, fit in radiation.fits.items() if fit.fit]
    needs = (
        "Fitting them needs a month of measured radiation beside sunshine or cloud. "
        "This station uses a = {:.2f} and b = {:.2f} for sunshine."
    )
    yield fits or [lacking("Radiation from sunshine and cloud", needs.format(*radiation.sunshine.in_use))]
    if _covers(radiation.map, view.station):
        yield coefficient_charts(radiation.map)


def _covers(found: CoefficientMap, station: StationState) -> bool:
    north, east = [point.latitude for point in found.grid], [point.longitude for point in found.grid]
    return min(north) <= station.latitude <= max(north) and min(east) <= station.longitude <= max(east)


def _days(rows: list[EvaporationDay]) -> Chart:
    kinds = {
        ("all inputs measured", palette.BLUE): [row for row in rows if row.complete and not row.estimated],
        ("some inputs estimated", palette.ORANGE): [row for row in rows if row.complete and row.estimated],
        ("hours missing", palette.PURPLE): [row for row in rows if not row.complete],
    }
    traces = []
    for (name, colour), own in kinds.items():
        dates, depths, hints = [row.date for row in own], [row.et0 for row in own], [row.et0_basis for row in own]
        if own:
            traces.append(figures.stems(dates, depths, name, colour, len(rows), hovertext=hints))
    return Chart(
        "ET0 by day",
        "By FAO-56 Penman-Monteith. The download says where each day's inputs came from.",
        figures.plot(traces, figures.date_axis([row.date for row in rows]), "ET0 [mm]", barmode="overlay"),
        rows,
    )


def _totals(rows: list[TotalRow], span: str) -> Part:
    if not (known := [row for row in rows if row.et0 is not None]):
        return lacking(f"By {span}", f"No {span} has an ET0 for four fifths of its days.")
    traces = [
        figures.bars(
            [row.start for row in own],
            [row.et0 for row in own],
            name,
            colour,
            hovertext=[row.et0_basis for row in own],
            offset=0 if len(known) > _FEW_BARS else None,
            width=(9 if span == "dekad" else 27) * _DAY * 1000,
        )
        for complete, name, colour in ((True, "complete", palette.BLUE), (False, "gaps filled", palette.PURPLE))
        if (own := [row for row in known if row.complete == complete])
    ]
    explanation = "Days 1–10, 11–20 and 21 to the month's end." if span == "dekad" else "Whole months."
    explanation += " Missing days are filled with the mean, so a bar can exceed the sum of the period's days."
    x = figures.date_axis([row.start for row in known], 10 if span == "dekad" else 30)
    return Chart(
        f"By {span}",
        explanation,
        figures.plot(traces, x, "ET0 [mm]", barmode="overlay"),
        rows,
    )


def _running(rows: list[EvaporationDay]) -> Chart:
    years: dict[str, list[EvaporationDay]] = {}
    for row in rows:
        if row.et0 is not None:
            years.setdefault(row.date[:4], []).append(row)
    traces = []
    for age, (year, own) in enumerate(reversed(years.items())):
        dates, shown = figures.with_gaps(own, lambda row: row.date, _DAY)
        style = (year, palette.SERIES[age]) if age < 4 else ("", palette.faint(palette.GREY, 0.5))
        traces.append(
            figures.line(
                [f"2000{date[4:]}" for date in dates],
                [row and row.year_total for row in shown],
                *style,
                width=3 if age == 0 else 1.5,
            )
        )
    figure = figures.plot(traces[::-1], figures.axis("Time of year", tickformat="%d %b"), "ET0 [mm]")
    return Chart("Running total", "Of each year's days in this period.", figure, rows)


def _balance(rows: list[EvaporationDay]) -> Chart:
    dates, days = figures.with_gaps(rows, lambda row: row.date, _DAY)
    parts = (
        ([day and day.solar_radiation for day in days], "global", palette.ORANGE),
        ([day and day.net_radiation for day in days], "net", palette.GREEN),
        ([day and day.net_longwave_radiation for day in days], "long-wave loss", palette.BLUE),
    )
    mode = "lines+markers" if len(days) < 40 else "lines"
    traces = [figures.line(dates, values, name, colour, width=1.2, mode=mode) for values, name, colour in parts]
    explanation = "Of reference grass, which keeps 77 % of the sunlight and radiates heat to the sky."
    return Chart(
        "Radiation balance", explanation, figures.plot(traces, "Date", "Radiation [MJ/m² a day]", height=380), rows
    )


def _slopes(report: SlopesReport) -> Chart:
    rows = report.slopes
    trace = {
        "type": "heatmap",
        "x": [("N", "NE", "E", "SE", "S", "SW", "W", "NW")[round(row.aspect / 45)] for row in rows],
        "y": [f"{row.slope:g}°" for row in rows],
        "z": [row.change and round(row.change) for row in rows],
        "zmid": 0,
        "colorscale": palette.DIVERGING,
        "reversescale": True,
        "texttemplate": "%{z:+.0f}",
        "hovertext": [f"{format_value(row.period_et0, '.0f')} mm in this period" for row in rows],
        "colorbar": {"title": {"text": "%"}, "thickness": 12},
    }
    level = "the days of this period" if report.level is None else f"{report.level:.0f} mm a year"
    figure = figures.plot([trace], "Aspect: the way that the slope faces", "Slope [degrees]", height=380)
    return Chart("Slope and aspect", f"The change of ET0 in per cent, against level ground ({level}).", figure, rows)


def _own_slopes(days: list[EvaporationDay]) -> Grid | None:
    """Return the totals of the station's configured slopes, over the days that have an ET0."""
    level, rows = sum(day.et0 or 0 for day in days), []
    with_rain = [day for day in days if day.precipitation is not None]
    for column in days[0].model_extra or ():
        total = sum(day.number(column) or 0 for day in days)
        balance = sum((day.precipitation or 0) - (day.number(column) or 0) for day in with_rain) if with_rain else None
        change = 100 * (total / level - 1) if level > 0 else None
        rows.append({"slope": column.removeprefix("et0_"), "et0": total, "change": change, "balance": balance})
    columns = {
        "slope": "Slope",
        "et0": "ET0 [mm]|.1f",
        "change": "Against level [%]|+.0f",
        "balance": "Rain minus ET0 [mm]|+.1f",
    }
    return Grid("This station's slopes", f"Over the same {counted(len(days), 'day')}.", rows, columns) if rows else None


def _fit(formula: str, report: FormulaFit, fit: Fit) -> Chart:
    points, (a, b) = report.points, report.in_use
    traces = [
        figures.dots(
            [row.brightness for row in points], [row.share for row in points], "days", palette.faint(palette.BLUE, 0.35)
        ),
        figures.line(
            [0, 1],
            [fit.a, fit.a + fit.b],
            f"fitted: {fit.a:.3f} + {fit.b:.3f} x",
            palette.VERMILION,
            width=3,
        ),
        figures.line([0, 1], [a, a + b], "in use", palette.GREY, dash="dash"),
    ]
    explanation = (
        f"On days left out of the fit its error is {fit.rmse:.2f} MJ/m², "
        f"against {fit.default_rmse:.2f} with FAO's coefficients."
    )
    return Chart(
        f"Radiation from {formula}",
        explanation,
        figures.plot(traces, f"{_FORMULAS[formula]} [no unit]", "Rs/Ra [no unit]"),
        points,
    )


def coefficient_charts(found: CoefficientMap) -> list[Part]:
    grid, stations, charts = found.grid, found.stations, list[Part]()
    labels: Options = {
        "mode": "markers+text",
        "text": [escape(station.name) for station in stations],
        "textposition": [("top center", "bottom center")[number % 2] for number in range(len(stations))],
        "textfont": {"color": "#111"},
    }
    surfaces = {"a": ([point.a for point in grid], found.a_error), "b": ([point.b for point in grid], found.b_error)}
    for name, (values, error) in surfaces.items():
        surface = {
            "type": "heatmap",
            "x": [row.longitude for row in grid],
            "y": [row.latitude for row in grid],
            "z": values,
            "colorbar": {"thickness": 12},
        }
        traces = [
            surface | {"colorscale": [[0, "#EAF4FB"], [0.5, palette.SKY], [1, palette.ORANGE]]},
            figures.dots(
                [row.longitude for row in stations], [row.latitude for row in stations], "", "#111", size=7, **labels
            ),
        ]
        x = figures.axis("Longitude [degrees east]", constrain="domain", showgrid=False)
        y = figures.axis(
            "Latitude [degrees north]", scaleanchor="x", scaleratio=1.4, constrain="domain", showgrid=False
        )
        explanation = (
            "Of Rs = Ra (a + b x), between radiation stations. "
            f"A station left out is missed by {format_value(error, '.3f')}."
        )
        charts.append(
            Chart(
                f"Map of {name} for {found.formula}",
                explanation,
                figures.plot(traces, x, y, height=440),
                grid,
                is_in_report=False,
            )
        )
    return charts


def water_cards(days: list[EvaporationDay], units: UnitSystem) -> list[str]:
    rains = [day.precipitation for day in days if day.precipitation is not None]
    balances = [day.water_balance for day in days if day.water_balance is not None]
    if not rains:
        return []
    balance = in_units(sum(balances) if balances else None, "mm", "+,.1f", units)
    return [
        card("rain", "Rain", *in_units(sum(rains), "mm", ",.1f", units), f"over {counted(len(rains), 'day')}"),
        card("water_balance", "Rain minus ET0", *balance, f"over {counted(len(balances), 'day')} with both"),
    ]


def water_balance(days: list[EvaporationDay]) -> Part:
    title, rows = "Rain and the water balance", [day for day in days if day.water_balance is not None]
    if not rows:
        return lacking(title, "No day of this period has both an ET0 and a rain gauge's total.")
    wet = [day for day in rows if day.precipitation]
    rain = figures.stems([day.date for day in wet], [day.precipitation for day in wet], "rain", palette.SKY, len(rows))
    totals = list(accumulate(day.water_balance or 0 for day in rows))
    running = figures.line([day.date for day in rows], totals, "rain minus ET0, summed", palette.GREEN, yaxis="y2")
    right = figures.axis("Balance [mm]", overlaying="y", side="right", showgrid=False, zeroline=False, tickmode="auto")
    figure = figures.plot(
        [rain, running], figures.date_axis([day.date for day in rows]), "Rain [mm a day]", yaxis2=right
    )
    names = ("date", "precipitation", "et0", "water_balance")
    shown = [day.model_dump(include=set(names)) | {"summed": total} for day, total in zip(rows, totals, strict=True)]
    return Chart(
        title, "A falling line is a drying soil. Days that lack either are left out of the sum.", figure, shown
    )
