"""Commands for the coefficients of global radiation."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import polars as pl
import typer

from mastwatch import __version__
from mastwatch.answers.base import plain
from mastwatch.answers.reports import CoefficientMap, RadiationReport
from mastwatch.cli import options
from mastwatch.cli.output import say, say_json, say_table, writing
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.evaporation.coefficients import FORMULAS, REACH, SERBIA, Formula, interpolate_coefficients
from mastwatch.compute.reports.maps import coefficient_grid
from mastwatch.compute.text import to_csv
from mastwatch.ingest.files.series import read_radiation_table

radiation_command = typer.Typer(no_args_is_help=True)
StationTable = Annotated[
    Path | None,
    typer.Option("--table", help="Stations with latitude, longitude, an, bn, ac and bc. By default Serbia's."),
]


def _say_settings(pairs: dict[str, tuple[float, float]]) -> None:
    say("\nFor the configuration, in the station's table:\n")
    say(f"radiation = {{ {', '.join(f'{formula} = [{a:.3f}, {b:.3f}]' for formula, (a, b) in pairs.items())} }}")


@radiation_command.command("fit")
def fit(
    config: options.ConfigFile = None,
    data_dir: options.DataDir = None,
    station: options.StationId = None,
    start: options.Start = None,
    end: options.End = None,
    as_json: options.AsJson = False,
) -> None:
    """Fit the sunshine and cloud formulas to the station's measured radiation."""
    with options.selected(config, data_dir, station, start, end) as selection:
        report = selection.report(RadiationReport)
    fits = {str(formula): fit.fit for formula, fit in report.fits.items() if fit.fit}
    if not fits:
        raise MastwatchError(
            f"{report.sunshine.lacking} The station needs solar_radiation, and sunshine_duration or cloud_cover."
        )
    if as_json:
        return say_json({formula: asdict(found) for formula, found in fits.items()})
    columns = {
        "formula": "Formula",
        "a": "a|.3f",
        "a_error": "+-|.3f",
        "b": "b|.3f",
        "b_error": "+-|.3f",
        "days": "Days|d",
    }
    rows = ({"formula": formula, **asdict(found)} for formula, found in fits.items())
    say_table(rows, columns | {"rmse": "RMSE on days left out [MJ/m2]|.2f", "default_rmse": "With FAO's|.2f"})
    return _say_settings({formula: (found.a, found.b) for formula, found in fits.items()})


@radiation_command.command("at", context_settings={"ignore_unknown_options": True})  # for negative numbers
def at(
    latitude: Annotated[float, typer.Argument(min=-90, max=90, help="Degrees north.")],
    longitude: Annotated[float, typer.Argument(min=-180, max=180, help="Degrees east.")],
    table: StationTable = None,
    as_json: options.AsJson = False,
) -> None:
    """Interpolate the coefficients at a point."""
    stations, found = read_radiation_table(table) if table else SERBIA, {}
    for formula in FORMULAS:
        point = interpolate_coefficients(latitude, longitude, formula=formula, table=stations)
        errors = {"a_error": point.a_error, "b_error": point.b_error, "power": point.power} if point.covered else {}
        found[str(formula)] = plain(
            {
                "a": float(point.a),
                "b": float(point.b),
                "source": "interpolated" if point.covered else "FAO default",
                **errors,
            }
        )
    if as_json:
        return say_json(found)
    columns = {
        "formula": "Formula",
        "a": "a|.3f",
        "b": "b|.3f",
        "a_error": "Leave-one-out error of a|.3f",
        "b_error": "Of b|.3f",
        "source": "Source",
    }
    say_table(({"formula": formula, **row} for formula, row in found.items()), columns)
    if any(row["source"] != "interpolated" for row in found.values()):
        say(f"\nMore than {REACH:g} km outside the table's stations, FAO's defaults are used.")
    return _say_settings({formula: (row["a"], row["b"]) for formula, row in found.items()})


@radiation_command.command("map")
def draw_map(
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The grid goes to NAME.csv and the drawing to NAME.html.")
    ] = Path("radiation-map.csv"),
    table: StationTable = None,
    step: Annotated[float, typer.Option(min=0.001, max=10, help="Degrees between points.")] = 0.05,
) -> None:
    """Write the coefficients on a grid, and draw them."""
    from mastwatch.dashboard.document import document
    from mastwatch.dashboard.views.evaporation import coefficient_charts

    stations = read_radiation_table(table) if table else SERBIA
    formulas: list[Formula] = [
        formula for formula in FORMULAS if any(getattr(station, formula) for station in stations)
    ]
    maps = [coefficient_grid(formula, stations, step=step) for formula in formulas or FORMULAS]
    with writing(output.with_suffix(".csv")) as path:
        path.write_bytes(to_csv(pl.concat(grid.points.with_columns(formula=pl.lit(grid.formula)) for grid in maps)))
    with writing(output.with_suffix(".html")) as path:
        rows = [coefficient_charts(CoefficientMap.of(grid)) for grid in maps]
        path.write_text(
            document("Coefficients of global radiation", f"Mastwatch {__version__}", rows), encoding="utf-8"
        )
    say(f"Wrote {output.with_suffix('.csv')} and {output.with_suffix('.html')}.")
    for grid in maps:
        say(f"Leave-one-out error for {grid.formula}: {grid.a_error:.3f} in a, {grid.b_error:.3f} in b.")
