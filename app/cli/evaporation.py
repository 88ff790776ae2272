"""The command for reference evapotranspiration."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

import polars as pl
import typer

from mastwatch.answers.base import plain
from mastwatch.answers.reports import SlopesReport
from mastwatch.cli import options
from mastwatch.cli.output import say, say_json, say_table
from mastwatch.compute.display_units import UnitSystem
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.columns import Table, stored_names
from mastwatch.compute.model.settings import parse_bearing
from mastwatch.compute.model.station import Slope
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.reports import evaporation
from mastwatch.compute.scores import score
from mastwatch.compute.text import counted, format_value, in_units, with_unit
from mastwatch.ingest.files.series import read_series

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
    aspect: Annotated[str | None, typer.Option(help="The bearing that the slope faces: 180, south or S.")] = None,
    albedo: Annotated[float, typer.Option(min=0, max=1, help="The albedo of the ground that the slope faces.")] = 0.23,
    table: Annotated[bool, typer.Option("--table", help="Show the mean year's total over slopes and aspects.")] = False,
    against: Annotated[
        Path | None, typer.Option(help="Compare by dekad with a file with a date and a depth in mm.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Depths are for each row's period, and radiation in MJ/m2. A negative ET0 is dew, and lowers the totals."""
    if (slope is None) != (aspect is None) and slope != 0:
        raise MastwatchError("A slope needs both --slope and --aspect, such as --slope 20 --aspect 180.")
    if slope is not None and step in ("window", "hour"):
        raise MastwatchError("Radiation on a slope is worked out for whole days. Use --step day, dekad, month or year.")
    try:
        ground = None if slope is None else Slope(angle=slope, aspect=parse_bearing(aspect or 0), albedo=albedo)
    except ValueError as error:
        raise MastwatchError(str(error)) from None
    with options.selected(config, data_dir, station, start, end) as selection:
        if table:
            return _say_slopes(selection.report(SlopesReport), selection.station.units, as_json)
        fine = {"window": Table.WINDOWS, "hour": Table.HOURS}.get(step) if not against else None
        names = ["time", "et0", "et0_basis"] if fine else [*stored_names(selection.station, Table.DAYS), "etr"]
        rows = selection.table(fine or Table.DAYS, names)
    level, units = rows, selection.station.units
    if ground:
        rows = evaporation.on_slope(selection.station, rows, ground)
    if against:
        return _say_against(rows, against, units, as_json)

    columns = {"time": "Ending", "et0": "ET0 [mm]|.3f"}
    if step == "day":
        columns = {
            "date": "Date",
            "et0": "ET0 [mm]|.2f",
            "etr": "ETr [mm]|.2f",
            "solar_radiation": "Solar|.2f",
            **(_SLOPE_PARTS if slope is not None else {}),
        }
    elif step in ("dekad", "month", "year"):
        rows, level = (evaporation.period_totals(selection.station, days, step) for days in (rows, level))
        columns = {
            "start": "From",
            "end": "To",
            "et0": "ET0 [mm]|.1f",
            "etr": "ETr [mm]|.1f",
            "solar_radiation": "Solar|.1f",
        }
    if ground:
        rows, columns = rows.with_columns(et0_level=level["et0"]), columns | {"et0_level": "Level ground [mm]|.2f"}
    elif not fine:
        columns |= {f"et0_{name}": f"{name} [mm]|.2f" for name in selection.station.slopes}
        if selection.station.layout.find(Quantity.PRECIPITATION):
            columns |= {"precipitation": "Precipitation [mm]|.1f", "water_balance": "Balance [mm]|+.1f"}
    rows = rows.select(*columns, "et0_basis")
    if as_json:
        total = rows["et0"].sum() if rows["et0"].count() else None
        return say_json({"rows": rows, "total": total, "rows_without_et0": rows["et0"].null_count()})
    if not rows.height:
        return say("There are no samples in this period.")
    say_table(plain(rows), columns | {"et0_basis": "Basis"}, units)
    if not rows["et0"].count():
        return say("\nNo row has an ET0. It needs temperature for four fifths of a period, and below a day also wind.")
    whole = with_unit(float(rows["et0"].sum()), "mm", ".1f", units)
    say(f"\nTotal {whole} over {counted(rows['et0'].count(), 'row')}; {rows['et0'].null_count():,} more with no ET0.")
    if (negative := rows["et0"].filter(rows["et0"] < 0)).len():
        say(
            f"A negative ET0 is dew or frost, and is subtracted from every total. "
            f"Here that is {with_unit(-float(negative.sum()), 'mm', '.2f', units)} "
            f"in {counted(negative.len(), 'row')}."
        )
    return None


def _say_slopes(report: SlopesReport, units: UnitSystem, as_json: bool) -> None:
    if as_json:
        return say_json(report)
    by_slope: dict[float, dict[str, float | str]] = {}
    for row in report.slopes:
        change = f"{format_value(row.change, '+.1f')} %"
        cell = f"{in_units(row.period_et0 if report.level is None else row.et0, 'mm', '.0f', units)[0]} ({change})"
        by_slope.setdefault(row.slope, {"slope": row.slope})[f"{row.aspect:g}"] = cell
    if report.level is None:
        say("ET0 of this period's days, and its change from level ground. A yearly total needs all twelve months.")
    else:
        level, unit = in_units(report.level, "mm", ".0f", units)
        say(f"ET0 of a mean year [{unit}], against {level} on level ground")
    aspects = {f"{row.aspect:g}": f"{row.aspect:g}|s" for row in report.slopes}
    return say_table(by_slope.values(), {"slope": "Slope \\ aspect|g", **aspects})


def _say_against(days: pl.DataFrame, path: Path, units: UnitSystem, as_json: bool) -> None:
    reference = read_series(path, {"reference": ("et0", "eto", "et", "lysimeter", "reference")})
    dekads = evaporation.by_dekad_against(days, reference.select(pl.col("time").dt.date().alias("date"), "reference"))
    if not dekads.height:
        raise MastwatchError(f"No day in {path} has an ET0 at the station. Check the period.")
    found = score(dekads["et0"].to_numpy(), dekads["reference"].to_numpy())
    if as_json:
        return say_json({"dekads": dekads, "score": asdict(found)})
    say_table(
        plain(dekads),
        {"start": "Dekad", "days": "Days|d", "et0": "ET0 [mm]|.1f", "reference": "Reference [mm]|.1f"},
        units,
    )
    return say(
        f"\nOver {found.count} dekads [mm]: "
        f"bias {found.bias:+.2f}, MAE {found.mae:.2f}, RMSE {found.rmse:.2f}, R2 {found.r2:.3f}"
    )
