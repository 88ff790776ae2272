"""Exports that can be published, the report's methods, and US units."""

import re
from pathlib import Path

import polars as pl
import pytest
import xarray
from pytest import approx

from mastwatch.compute.display_units import UnitSystem
from mastwatch.compute.model.timeline import HOUR
from mastwatch.compute.text import to_csv
from mastwatch.dashboard import figures
from mastwatch.dashboard.parts import Chart, Grid
from mastwatch.dashboard.units import page_in_units
from mastwatch.ingest.simulator import Simulator
from tests.support import csv, days, station
from tests.support.cf import failed_cf_checks
from tests.support.rig import write_config
from tests.support.sonics import SENSORS, sonic_rows, sonic_station

CREDIT = {"author": "Flux group", "institution": "An observatory", "licence": "CC-BY-4.0"}
LOGGED = Simulator().logged(days(0, 4)).select("time", "u2", "u10", "dir10", "t2", "t10")


@pytest.fixture
def with_a_gap(cli):
    """Four days of a mast in Zagreb's time zone, without the third day of UTC."""
    write_config(Path("mastwatch.toml"), [station(interval="10min", timezone="Europe/Zagreb")])
    Path("a.csv").write_bytes(to_csv(pl.concat([LOGGED[:288], LOGGED[432:]])))
    cli("import", "a.csv")
    return cli


def test_columns_can_be_chosen_and_the_time_axis_made_regular(with_a_gap):
    rows = csv(with_a_gap("export", "windows", "--columns", "u10_mean,time", "--regular"))
    assert (rows.columns, rows.height, rows["u10_mean"].null_count()) == (["u10_mean", "time"], 576, 144)
    rows = csv(with_a_gap("export", "days", "--regular", "--from", "2024-05-30", "--to", "2024-06-08"))
    assert (rows["date"][0], rows["date"][-1], rows.height, rows["station"].count()) == (
        "2024-05-30",
        "2024-06-08",
        10,
        10,
    )
    assert csv(with_a_gap("export", "months", "--regular", "--from", "2024", "--to", "2024")).height == 12
    assert "Did you mean 'u10_mean'" in with_a_gap("export", "windows", "--columns", "u10_maen", status=2)
    assert "no regular time axis" in with_a_gap("export", "events", "--regular", status=2)


def test_ameriflux_s_format_has_every_half_hour_in_standard_time(with_a_gap):
    rows, windows = csv(with_a_gap("export", "windows", "--format", "ameriflux")), csv(with_a_gap("export", "windows"))
    assert rows.select("TIMESTAMP_START", "TIMESTAMP_END").row(0) == (202406010100, 202406010130)
    assert (rows.height, (rows["WS_1_1_1"] == -9999).sum()) == (192, 48)
    first = windows.head(3).select("u10_mean", "t2_mean", "sensible_heat_flux").mean().row(0)
    assert rows.select("WS_1_1_1", "TA_1_2_1", "H").row(0) == approx(first)


def test_a_sonic_s_netcdf_has_its_credit_heights_and_linked_flags_and_its_report_the_methods(cli):
    others = {"latitude": {"quantity": "other", "unit": "degrees, roughly"}, "rain": {"quantity": "precipitation"}}
    write_config(Path("mastwatch.toml"), [sonic_station(SENSORS | others, publication=CREDIT)])
    Path("a.csv").write_bytes(to_csv(sonic_rows(HOUR // 3_000_000).with_columns(latitude=45.0, rain=0.0)))
    cli("import", "a.csv")
    for table in ("samples", "windows"):
        cli("export", table, "-o", f"{table}.nc")
        assert failed_cf_checks(f"{table}.nc") == []
    with xarray.open_dataset("windows.nc") as dataset:
        assert [dataset.attrs[name] for name in ("creator_name", "institution", "license")] == list(CREDIT.values())
        assert dataset["eddy_latent_heat_flux"].attrs["ancillary_variables"].split() == [
            "eddy_latent_heat_flux_uncertainty",
            "eddy_latent_heat_flux_quality",
        ]
        assert "sensible_heat_flux_uncertainty" in dataset["sensible_heat_flux"].attrs["ancillary_variables"]
        assert dataset[dataset["ts_mean"].encoding["coordinates"].split()[-1]].item() == 4
        assert dataset["rain_sum"].attrs["standard_name"] == "lwe_thickness_of_precipitation_amount"
        assert "units" not in dataset["latitude_mean"].attrs
    cli("report", "-o", "report.html")
    methods = Path("report.html").read_text().partition("<h2>Methods</h2>")[2].partition("</ul>")[0]
    assert re.search(r"sonic at 4 m, sampled at 20 Hz.*<li>Schotanus, P\.", methods)
    assert "Webb" not in methods


def test_us_units_change_the_printed_tables_and_not_the_exports(with_a_gap):
    def second_day():
        heading, *rows = with_a_gap("et0", "--from", "2024-06-02", "--to", "2024-06-02").splitlines()
        return heading.split()[2], float(rows[0].split()[1]), with_a_gap("export", "days")

    unit, depth, exported = second_day()
    write_config(Path("mastwatch.toml"), [station(interval="10min", timezone="Europe/Zagreb", units="us")])
    assert (unit, *second_day()) == ("[mm]", "[in]", approx(depth / 25.4, abs=0.001), exported)
    assert "reprocess" not in with_a_gap.errors


def test_us_units_convert_each_axis_and_column_by_its_own_unit():
    traces = [figures.line([0, None], [4.4704, 0], "", "red"), figures.line([0], [25.4], "", "red", yaxis="y2")]
    figure = figures.plot(
        traces, figures.axis("T [°C]", range=[0, 100]), "Wind [m/s]", yaxis2=figures.axis("Rain [mm a day]")
    )
    parts = Chart("", "", figure), Grid("", "", [{"a": 25.4, "b": 2.0}], {"a": "ET0 [mm]|.1f", "b": "z0 [m]|.1f"})
    ((chart, grid),) = page_in_units([parts], UnitSystem.US)
    (wind, rain), layout = chart.figure["data"], chart.figure["layout"]
    assert (wind["x"], wind["y"], rain["y"], layout["xaxis"]["range"]) == (
        [32, None],
        approx([10, 0]),
        approx([1]),
        [32, 212],
    )
    assert layout["yaxis2"]["title"]["text"] == "Rain [in a day]"
    assert re.search(r"ET0 \[in\].*z0 \[m\].*>1\.00<.*>2\.0<", grid.markup)
