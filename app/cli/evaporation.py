"""Commands for reference evapotranspiration and global radiation."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

import polars as pl
import typer

from mastwatch import __version__
from mastwatch.cli import options
from mastwatch.cli.output import say, say_json, say_table, writing
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.evaporation.coefficients import FORMULAS, REACH, SERBIA, Formula, interpolate_coefficients
from mastwatch.compute.frames import format_value, to_csv
from mastwatch.compute.mast.columns import Table
from mastwatch.compute.mast.station import Slope
from mastwatch.compute.reports import evaporation
from mastwatch.compute.reports.maps import coefficient_map
from mastwatch.compute.scores import score
from mastwatch.ingest.files.series import read_radiation_table, read_series
from mastwatch.monitor.plain import plain

_SLOPE_PARTS = {
    "direct": "Direct|.2f",
    "diffuse": "Diffuse|.2f",
    "reflected": "Reflected|.2f",
    "sunlit_hours": "Sunlit [h]|.1f",
}


def et0_command(
    config: options.ConfigFile = None,
    data_dir: options.DataDir = None,
    station: options.StationId = None,
    start: options.Start = None,
    end: options.End = None,
    step: Annotated[
        Literal["window", "hour", "day", "dekad", "month", "year"], typer.Option(help="The period of each row.")
    ] = "day",
    slope: Annotated[float | None, typer.Option(min=0, max=90, help="Degrees from level.")] = None,
    aspect: Annotated[
        float | None, typer.Option(min=0, max=360, help="The compass bearing that the slope faces: 180 is south.")
    ] = None,
    albedo: Annotated[float, typer.Option(min=0, max=1, help="Of the ground that the slope sees.")] = 0.23,
    table: Annotated[bool, typer.Option("--table", help="Show the mean year's total over slopes and aspects.")] = False,
    against: Annotated[
        Path | None, typer.Option(help="Score by dekad against a file with a date and a depth in mm.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Depths are in mm for each row's period, and radiation in MJ/m2."""
    if (slope is None) != (aspect is None) and slope != 0:
        raise MastwatchError("A slope needs both --slope and --aspect, such as --slope 20 --aspect 180.")
    if slope is not None and step in ("window", "hour"):
        raise MastwatchError("Radiation on a slope is worked out for whole days. Use --step day, dekad, month or year.")
    with options.selected(config, data_dir, station, start, end) as selection:
        if table:
            return _say_slopes(selection.report("slopes"), as_json)
        fine = {"window": Table.WINDOWS, "hour": Table.HOURS}.get(step) if not against else None
        rows = selection.table(fine, ["time", "et0", "et0_basis"]) if fine else selection.table(Table.DAYS)
    if slope is not None:
        rows = evaporation.on_slope(selection.station, rows, Slope(angle=slope, aspect=aspect or 0, albedo=albedo))
    if against:
        return _say_against(rows, against, as_json)

    columns = {"time": "Ending", "et0": "ET0 [mm]|.3f"}
    if step == "day":
        columns = {
            "date": "Date",
            "et0": "ET0 [mm]|.2f",
            "solar_radiation": "Solar|.2f",
            **(_SLOPE_PARTS if slope is not None else {}),
        }
    elif step in ("dekad", "month", "year"):
        rows = evaporation.period_totals(selection.station, rows, step)
        columns = {"start": "From", "end": "To", "et0": "ET0 [mm]|.1f", "solar_radiation": "Solar|.1f"}
    if slope is None and not fine:
        columns |= {f"et0_{name}": f"{name}|.2f" for name in selection.station.slopes}
    rows = rows.select(*columns, "et0_basis")
    if as_json:
        return say_json({"rows": rows, "total": rows["et0"].sum(), "rows_without_et0": rows["et0"].null_count()})
    say_table(plain(rows), columns | {"et0_basis": "Basis"})
    return say(
        f"\nTotal {rows['et0'].sum():.1f} mm over {rows['et0'].count():,} rows; "
        f"{rows['et0'].null_count():,} more have no ET0."
    )


def _say_slopes(report: dict[str, Any], as_json: bool) -> None:
    if as_json:
        return say_json(report)
    whole_year = report["level"] is not None
    by_slope: dict[float, dict[str, Any]] = {}
    for row in report["slopes"]:
        cell = (
            f"{format_value(row['et0'], '.0f')} ({format_value(row['change'], '+.1f')} %)"
            if whole_year
            else f"{format_value(row['change'], '+.1f')} %"
        )
        by_slope.setdefault(row["slope"], {"slope": row["slope"]})[f"{row['aspect']:g}"] = cell
    say(
        f"ET0 of a mean year [mm], against {report['level']:.0f} on level ground"
        if whole_year
        else "Change from level ground in the months seen. A yearly total needs all twelve."
    )
    return say_table(
        by_slope.values(),
        {"slope": "Slope \\ aspect|g", **{f"{row['aspect']:g}": f"{row['aspect']:g}|s" for row in report["slopes"]}},
    )


def _say_against(days: pl.DataFrame, path: Path, as_json: bool) -> None:
    reference = read_series(path, {"reference": ("et0", "eto", "et", "lysimeter", "reference")})
    dekads = evaporation.by_dekad_against(days, reference.select(pl.col("time").dt.date().alias("date"), "reference"))
    if not dekads.height:
        raise MastwatchError(f"No day in {path} has an ET0 at the station. Check the period.")
    found = score(dekads["et0"].to_numpy(), dekads["reference"].to_numpy())
    if as_json:
        return say_json({"dekads": dekads, "score": asdict(found)})
    say_table(plain(dekads), {"start": "Dekad", "days": "Days|d", "et0": "ET0 [mm]|.1f", "reference": "Reference|.1f"})
    return say(
        f"\nOver {found.count} dekads [mm]: "
        f"bias {found.bias:+.2f}, MAE {found.mae:.2f}, RMSE {found.rmse:.2f}, R2 {found.r2:.3f}"
    )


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
        report = selection.report("radiation")
    fits = {str(formula): report[formula]["fit"] for formula in FORMULAS if report[formula]["fit"]}
    if not fits:
        raise MastwatchError(
            f"{report['sunshine']['lacking']} The station needs solar_radiation, and sunshine_duration or cloud_cover."
        )
    if as_json:
        return say_json(fits)
    columns = {
        "formula": "Formula",
        "a": "a|.3f",
        "a_error": "+-|.3f",
        "b": "b|.3f",
        "b_error": "+-|.3f",
        "days": "Days|d",
    }
    rows = ({"formula": formula, **found} for formula, found in fits.items())
    say_table(rows, columns | {"rmse": "RMSE on days left out [MJ/m2]|.2f", "default_rmse": "With FAO's|.2f"})
    return _say_settings({formula: (found["a"], found["b"]) for formula, found in fits.items()})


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
    maps = [coefficient_map(formula, stations, step=step) for formula in formulas or FORMULAS]
    with writing(output.with_suffix(".csv")) as path:
        path.write_bytes(to_csv(pl.concat(one["grid"].with_columns(formula=pl.lit(one["formula"])) for one in maps)))
    with writing(output.with_suffix(".html")) as path:
        rows = [coefficient_charts(plain(one)) for one in maps]
        path.write_text(
            document("Coefficients of global radiation", f"Mastwatch {__version__}", rows), encoding="utf-8"
        )
    say(f"Wrote {output.with_suffix('.csv')} and {output.with_suffix('.html')}.")
    for one in maps:
        say(f"Leave-one-out error for {one['formula']}: {one['a_error']:.3f} in a, {one['b_error']:.3f} in b.")
