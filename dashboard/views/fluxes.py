"""The page on the daily and monthly heat fluxes and evaporation, and on measured fluxes against the profile's."""

from collections.abc import Sequence

from mastwatch.answers.reports import FluxReport, ValuePair
from mastwatch.answers.rows import DayRow
from mastwatch.compute.text import counted, in_units
from mastwatch.dashboard import figures, palette
from mastwatch.dashboard.parts import Chart, Grid, Options, Page, Part, View, card, cards, lacking, note

_DAY = 86_400
_HEAT_FLUXES = {"sensible_heat_flux": ("H", palette.ORANGE), "latent_heat_flux": ("LE", palette.BLUE)}
# u* is written so that it stays in SI, as it is everywhere in the literature.
_LABELS = {"friction_velocity": "u* [m s⁻¹]", "sensible_heat_flux": "H [W/m²]", "latent_heat_flux": "LE [W/m²]"}
_MONTHS = {
    "month": "Month",
    "sensible_heat_flux": "H [W/m²]|.1f",
    "sensible_heat_flux_uncertainty": "± [W/m²]|.1f",
    "latent_heat_flux": "LE [W/m²]|.1f",
    "latent_heat_flux_filled": "LE filled|.0%",
    "evaporation": "Evaporation [mm]|.1f",
    "evaporation_uncertainty": "± [mm]|.1f",
    "energy_balance_closure": "Closure|.2f",
    "temperature_mean": "Temperature [°C]|.1f",
    "humidity_mean": "Humidity [%]|.0f",
    "wind_measured": "Wind [m/s]|.1f",
}


def flux_page(view: View) -> Page:
    report = view.report(FluxReport)
    days = [day for day in report.days if any(day.number(flux) is not None for flux in _HEAT_FLUXES)]
    if days:
        yield [cards(*_cards(view, days))]
        yield [_heat_fluxes(days), _evaporation(days)]
        months = [{"month": row.start[:7], **dict(row)} for row in report.months]
        explanation = "Whole months, with gaps filled and 90 % intervals. Each needs four fifths of its days."
        yield [Grid("By month", explanation, months, _MONTHS)]
    else:
        needs = "That needs a sonic, or an anemometer and a thermometer with windows of an hour or less."
        hint = "The Sensors page shows the fluxes of single windows." if view.station.gives_fluxes else needs
        yield [note(f"No whole day in this period has a heat flux. {hint}")]
    if report.pairs:
        yield [_against_profile(flux, pairs) for flux, pairs in report.pairs.items()]


def _known(days: Sequence[DayRow], name: str) -> list[float]:
    return [value for day in days if (value := day.number(name)) is not None]


def _cards(view: View, days: Sequence[DayRow]) -> list[str]:
    found = []
    for flux, (symbol, _) in _HEAT_FLUXES.items():
        if values := _known(days, flux):
            filled = sum(_known(days, f"{flux}_filled")) / len(values)
            detail = f"over {counted(len(values), 'day')}, of which {filled:.0%} is filled"
            found.append(card(flux, f"Mean {symbol}", f"{sum(values) / len(values):.1f}", "W/m²", detail))
    if depths := _known(days, "evaporation"):
        total = in_units(sum(depths), "mm", ",.1f", view.station.units)
        found.append(card("evaporation", "Evaporation", *total, f"over {counted(len(depths), 'day')}"))
    return found


def _with_interval(days: Sequence[DayRow], name: str, label: str, colour: str) -> list[Options]:
    dates, rows = figures.with_gaps((day for day in days if day.number(name) is not None), lambda day: day.date, _DAY)
    values = [row.number(name) if row else None for row in rows]
    margins = [(row.number(f"{name}_uncertainty") or 0) if row else 0 for row in rows]
    low, high = (
        [None if value is None else value + side * margin for value, margin in zip(values, margins, strict=True)]
        for side in (-1, 1)
    )
    line = figures.line(dates, values, label, colour, mode="lines+markers" if len(dates) < 70 else "lines")
    return [figures.band(dates, low, high, "", colour), line] if dates else []


def _heat_fluxes(days: Sequence[DayRow]) -> Chart:
    traces = [trace for flux, style in _HEAT_FLUXES.items() for trace in _with_interval(days, flux, *style)]
    figure = figures.plot(traces, figures.date_axis([day.date for day in days]), "Heat flux [W/m²]")
    return Chart("Daily mean heat fluxes", "With gaps filled, and with 90 % intervals.", figure, days)


def _evaporation(days: Sequence[DayRow]) -> Part:
    title = "Daily evaporation"
    if not (traces := _with_interval(days, "evaporation", "", palette.BLUE)):
        return lacking(title, "This needs a gas analyser, a net radiometer, or hygrometers at two heights.")
    figure = figures.plot(traces, figures.date_axis([day.date for day in days]), "Evaporation [mm]")
    return Chart(
        title, "The depth of water that corresponds to the latent heat flux, with its 90 % interval.", figure, days
    )


def _against_profile(flux: str, pairs: list[ValuePair]) -> Chart:
    measured, label = [pair.measured for pair in pairs], _LABELS[flux]
    traces = [
        figures.diagonal(min(measured), max(measured)),
        figures.dots(measured, [pair.estimated for pair in pairs], "", palette.faint(palette.BLUE, 0.45)),
    ]
    figure = figures.plot(traces, f"Measured {label}", f"The profile's {label}")
    return Chart(f"{label.partition(' ')[0]}: profile against measured", "A sample of the windows.", figure, pairs)
