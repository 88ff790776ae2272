"""Commands that report on roughness and verify the estimates."""

from pathlib import Path
from typing import Annotated

import typer

from mastwatch.answers.reports import (
    ChangesReport,
    FluxScore,
    RoughnessReport,
    VerifyReport,
    break_rows,
    with_sector_names,
)
from mastwatch.cli import options
from mastwatch.cli.breaks_figure import write_figure
from mastwatch.cli.output import say, say_json, say_table
from mastwatch.compute.display_units import UnitSystem
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.variables import FLUXES
from mastwatch.compute.reports.verdict import flux_verdict
from mastwatch.compute.reports.verification import flux_inputs, flux_scores
from mastwatch.compute.surface.roughness import sector_name
from mastwatch.ingest.files.series import read_series

_SCORES = {"count": "Count|d", "bias": "Bias|+.3f", "mae": "MAE|.3f", "rmse": "RMSE|.3f", "r2": "R2|.3f"}
_HELD = {"within_interval": "In 90 % interval|.0%"}
_FOOTPRINT = {"footprint_peak": "Footprint's peak [m]|.0f", "footprint_80": "80 % within [m]|.0f"}
_BREAKS = {
    "date": "Date",
    "sector": "Sector",
    "before": "z0 before [m]|.3g",
    "after": "After|.3g",
    "wind_ratio": "Wind, after / before|.2f",
    "sector_wind_factor": "Wind factor of the sector|.2f",
    "cause": "Likely cause",
    "ended": "Back by",
    "snht_p": "SNHT p|.0e",
    "pettitt_p": "Pettitt p|.0e",
    **_FOOTPRINT,
}
_WIND_ERRORS = {"bias": "Bias [m/s]|+.3f", "mae": "MAE [m/s]|.3f", "rmse": "RMSE [m/s]|.3f"}
_YEARLY_WIND = {
    "start": "Year",
    "wind_measured": "Measured [m/s]|.2f",
    "wind_homogenised": "Homogenised [m/s]|.2f",
    "wind_homogenised_uncertainty": "± 90 % [m/s]|.2f",
}
_TRENDS = {
    "method": "Method",
    "sector": "Sector",
    "factor_per_decade": "Factor per decade|.2f",
    "factor_low": "Low|.2f",
    "factor_high": "High|.2f",
}


def roughness_command(
    config: options.ConfigFile = None,
    data_dir: options.DataDir = None,
    station: options.StationId = None,
    start: options.Start = None,
    end: options.End = None,
    changes: Annotated[
        bool, typer.Option("--changes", help="Show breaks, trends and the seasonal cycle instead.")
    ] = False,
    figure: Annotated[
        Path | None, typer.Option(help="Draw the changes into this SVG, PDF or PNG file. It needs the extra `figures`.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """The three methods see different fetches, and may differ by a factor of two. Intervals are of 90 %."""
    with options.selected(config, data_dir, station, start, end) as selection:
        report = selection.report(ChangesReport) if changes or figure else selection.report(RoughnessReport)
    if figure and isinstance(report, ChangesReport):
        write_figure(figure, selection.station, report)
        say(f"Wrote {figure}.")
    elif as_json:
        say_json(report)
    elif isinstance(report, ChangesReport):
        _say_changes(report, selection.station.sectors, selection.station.units)
    elif not report.sectors:
        say("There are no windows in this period.")
    else:
        _say_sectors(report, selection.station.sectors)


def _say_sectors(report: RoughnessReport, sectors: int) -> None:
    columns = {
        "sector": "Sector",
        "roughness_length": "z0 [m]|.3g",
        "low": "Low|.3g",
        "high": "High|.3g",
        "count": "Windows|d",
        "days": "Days|d",
    }
    if report.since:
        say(f"These are of the days since the break on {report.since}. For those before it, give an earlier --to.\n")
    for method in dict.fromkeys(row.method for row in report.sectors):
        own = [row for row in report.sectors if row.method == method]
        if method in report.lacking:
            say(f"The {method} method {report.lacking[method]}.\n")
            continue
        say(f"The {method} method")
        error = {"rmse": "RMSE [m/s]|.2f"} if method == "profile" else {}
        say_table(with_sector_names(own, sectors), columns | error | _FOOTPRINT | {"terrain": "Terrain", "note": ""})
        say()


def _say_changes(report: ChangesReport, sectors: int, units: UnitSystem) -> None:
    if report.wind:
        say("Mean wind. The homogenised wind is adjusted to the latest period, so later data can change it.")
        say_table(({**dict(row), "start": row.start[:4]} for row in report.wind), _YEARLY_WIND, units)
        say()
    method = report.method
    if report.breaks:
        say(f"Breaks, by the {method} method" if method else "Breaks in the mean wind")
        say_table(break_rows(report.breaks, sectors), _BREAKS)
    elif method:
        say(f"Breaks, by the {method} method: none. A change has to last five months.")
    if not method:
        say("No window in this period gives a roughness length. `mastwatch roughness` says what is lacking.")
        return
    if report.trends:
        say("\nTrend of z0, within the periods between breaks")
        say_table(with_sector_names(report.trends, sectors), _TRENDS)
    else:
        say("\nTrend of z0: needs five years of data without a break.")

    by_sector: dict[str, dict[str, float | str]] = {}
    for row in sorted(report.seasonal_cycle, key=lambda row: 360 if row.sector is None else row.sector):
        if row.method == method:
            name = sector_name(row.sector, sectors)
            by_sector.setdefault(name, {"sector": name})[str(row.month)] = row.roughness_length
    say(f"\nSeasonal cycle: z0 [m] by month, by the {method} method")
    say_table(by_sector.values(), {"sector": "Sector", **{str(month): f"{month}|.2g" for month in range(1, 13)}})


def verify_command(
    config: options.ConfigFile = None,
    data_dir: options.DataDir = None,
    station: options.StationId = None,
    start: options.Start = None,
    end: options.End = None,
    fluxes: Annotated[
        Path | None,
        typer.Option(
            help="Eddy covariance: time (UTC, end of period), and any of friction_velocity, sensible_heat_flux "
            "and latent_heat_flux. By default the station's own sensors of those."
        ),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Every estimate was made from earlier days only, so these are the errors of true predictions."""
    spellings = dict(zip(FLUXES, (("ustar", "u*"), ("H",), ("LE",)), strict=True))
    measured = read_series(fluxes, {flux: (flux, *others) for flux, others in spellings.items()}) if fluxes else None
    with options.selected(config, data_dir, station, start, end) as selection:
        report = selection.report(VerifyReport)
        if measured is not None:
            scores = flux_scores(
                selection.station, selection.table(Table.WINDOWS, ["time", *flux_inputs(selection.station)]), measured
            )
            verdict = flux_verdict(selection.station, scores)
            report = report.model_copy(update={"fluxes": FluxScore.rows(scores), "flux_verdict": verdict})
    if as_json:
        say_json(report.model_dump(mode="json", exclude={"pairs"}))
        return
    say(f"Wind: {report.verdict.text}")
    say(f"Fluxes: {report.flux_verdict.text}")
    for sensor, by in dict.fromkeys((row.sensor, row.by) for row in report.scores):
        rows = [row for row in report.scores if (row.sensor, row.by) == (sensor, by)]
        say()
        say(f"Wind at {sensor}" if by == "all" else f"Wind at {sensor}, by {by}")
        labels = ({} if by == "all" else {"group": by.title()}) | {"method": "Method"}
        say_table(rows, labels | _SCORES | _WIND_ERRORS | _HELD, selection.station.units)
    if report.fluxes:
        say("\nAgainst eddy covariance: u* [m/s], and H and LE [W/m2]")
        labels = {"flux": "Flux", "method": "Method", "group": "Quality"}
        say_table(report.fluxes, {**labels, **_SCORES, "relative_error": "Relative|.0%", **_HELD})
