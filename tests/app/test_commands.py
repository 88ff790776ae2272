import json
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import xarray
from pytest import approx

from mastwatch.compute.model.columns import Table
from mastwatch.compute.text import to_csv
from mastwatch.ingest.simulator import Simulator, simulated_station
from tests.support import csv, days
from tests.support.cf import failed_cf_checks
from tests.support.rig import write_config

MAST = Simulator(
    simulated_station("sim", interval="10min", timezone="UTC", slopes={"vines": {"angle": 20, "aspect": 180}})
)


def write_logged(name, period):
    Path(name).write_bytes(to_csv(MAST.logged(period).rename(MAST.station.channels)))


@pytest.fixture
def loaded(cli, tmp_path_factory):
    """Forty days. They are imported once, and copied for the other tests."""
    original = tmp_path_factory.getbasetemp() / "loaded"
    if not original.exists():
        write_config(Path("mastwatch.toml"), [MAST.station])
        write_logged("june.csv", days(0, 40))
        cli("import", "june.csv")
        shutil.copytree(".", original)
    shutil.copytree(original, ".", dirs_exist_ok=True)
    return cli


def test_import_sums_up_and_twice_changes_nothing(cli):
    write_config(Path("mastwatch.toml"), [MAST.station])
    write_logged("a.csv", days(0, 1))
    assert "2,160 new" in cli("import", "a.csv", "--dry-run")
    assert not Path("mastwatch-data").exists()
    assert "read 144 rows from 1 file," in cli("import", "a.csv")
    before = cli("export", "windows")
    assert "0 new, 2,160 already there" in cli("import", "a.csv")
    assert cli("export", "windows") == before

    pl.read_csv("a.csv").with_columns(p=1000).write_csv("b.csv")
    assert "--replace" in cli("import", "b.csv")
    assert "replaced" in cli("import", "b.csv", "--replace")
    assert csv(cli("export", "windows"))["p_mean"].unique().to_list() == [1000]


def test_one_bad_file_does_not_stop_the_others(cli):
    write_config(Path("mastwatch.toml"), [MAST.station])
    write_logged("b.csv", days(0, 1))
    Path("a.csv").touch()
    assert "a.csv is empty" in cli("import", "a.csv", "b.csv", status=2)
    assert csv(cli("export", "windows")).height == 144


def test_older_means_join_a_1_hz_station(cli):
    write_config(Path("mastwatch.toml"), [simulated_station()])
    write_logged("a.csv", days(0, 1))
    cli("import", "a.csv", "--dry-run")
    assert "give that interval to the import" in cli.errors
    assert "do not fill" in cli("import", "a.csv", "--interval", "1h", status=2)
    cli("import", "a.csv", "--interval", "10min")
    assert csv(cli("export", "windows"))["u10_gust"].count() == 144


def test_every_table_in_every_format_and_its_provenance(loaded):
    for table in Table:
        rows = csv(loaded("export", table))
        loaded("export", table, "-o", "a.parquet")
        assert pl.read_parquet("a.parquet").shape == rows.shape
        assert len(loaded("export", table, "--format", "jsonl").splitlines()) == rows.height
    assert json.loads(pl.read_parquet_metadata("a.parquet")["mastwatch"])["stations"][0]["settings"]["id"] == "sim"
    loaded("export", "windows", "--from", "2024-06-02", "--to", "2024-06-02", "-o", "a.csv")
    assert pl.read_csv("a.csv")["time"].gather([0, -1]).to_list() == ["2024-06-02T00:10:00Z", "2024-06-03T00:00:00Z"]
    assert json.loads(Path("a.csv.provenance").read_text())["stations"][0]["fingerprint"] == MAST.station.fingerprint


def test_text_that_a_spreadsheet_would_run_is_neutralised():
    assert (
        to_csv(pl.DataFrame({"a": ["=1+1", " @x", "-", "ok"], "b": -1.5}))
        == b"a,b\n'=1+1,-1.5\n' @x,-1.5\n'-,-1.5\nok,-1.5\n"
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("table", ["samples", "windows", "days", "months"])
@pytest.mark.sample(2)
def test_netcdf_opens_in_xarray_and_passes_the_cf_check(loaded, table):
    loaded("export", table, "-o", "a.nc")
    rows, name = csv(loaded("export", table)), {"samples": "u10", "windows": "sensible_heat_flux"}.get(table, "et0")
    with xarray.open_dataset("a.nc") as dataset:
        assert dataset[name].to_numpy() == approx(rows[name].to_numpy(), nan_ok=True)
        assert dataset["time_bounds"][0, 0] == np.datetime64("2024-06-01")
    assert failed_cf_checks("a.nc") == []


def test_a_missing_extra_gives_the_install_command(loaded, monkeypatch):
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    assert "pip install 'mastwatch[netcdf]'" in loaded("export", "days", "-o", "a.nc", status=2)


def test_the_reports_agree_with_the_tables(loaded):
    days_et0 = csv(loaded("export", "days", "--to", "2024-06"))
    for step in ("day", "dekad", "month"):
        assert json.loads(loaded("et0", "--step", step, "--to", "2024-06", "--json"))["total"] == approx(
            days_et0["et0"].sum()
        )
    on_slope = json.loads(loaded("et0", "--slope", 20, "--aspect", "south", "--to", "2024-06", "--json"))
    assert on_slope["total"] == approx(days_et0["et0_vines"].sum())
    assert [row["et0_level"] for row in on_slope["rows"]] == days_et0["et0"].to_list()
    assert f"Total {days_et0['et0_running'].sum():.1f} mm over 720 rows" in loaded(
        "et0", "--step", "hour", "--to", "2024-06"
    )
    assert "A yearly total needs all twelve" in loaded("et0", "--table")

    days_et0.select("date", lysimeter=pl.col("et0") - 0.1).write_csv("lysimeter.csv")
    assert "Over 3 dekads [mm]: bias +1.00" in loaded("et0", "--against", "lysimeter.csv")
    assert re.search(r"135-180° +0\.2\d+ .* rough", loaded("roughness"))
    assert "Breaks, by the sigma method: none" in loaded("roughness", "--changes")
    assert loaded("verify").startswith("Wind: Similarity theory fits this site well")
    assert "2024-07-11T00:00:00Z, " in loaded("status")
    assert "Still learning the baseline of: anemometer_gain" in loaded("alerts", "list")


def test_fitted_coefficients_can_be_pasted_into_the_configuration(loaded):
    line = loaded("radiation", "fit").splitlines()[-1]
    config = Path("mastwatch.toml")
    config.write_text(config.read_text().replace('"id" = "sim"', f'"id" = "sim", {line}'))
    assert "Run `mastwatch reprocess`" in loaded("status")
    for command in (["et0"], ["export", "days"]):
        loaded(*command)
        assert "Run `mastwatch reprocess`" in loaded.errors
    loaded("reprocess")
    assert "reprocess" not in loaded("status")


def test_coefficients_at_a_point_and_on_a_map(cli):
    assert (
        cli("radiation", "at", 44.78, 20.53).splitlines()[-1]
        == "radiation = { sunshine = [0.190, 0.510], cloud = [0.180, 0.530] }"
    )
    assert "FAO's defaults are used" in cli("radiation", "at", -33.9, -70.6)
    Path("own.csv").write_text("Station;Latitude;Longitude;an;bn\nOst;50;10;0,2;0,5\nWest;50;8;0,3;0,6\n")
    found = json.loads(cli("radiation", "at", 50, 9, "--table", "own.csv", "--json"))["sunshine"]
    assert (found["a"], found["b"], found["a_error"]) == approx((0.25, 0.55, 0.1))
    assert "Leave-one-out error for cloud" in cli("radiation", "map")
    assert pl.read_csv("radiation-map.csv").filter(latitude=42.65, longitude=21.15, formula="cloud")["b"][0] == approx(
        0.55, abs=0.002
    )
    assert "Zlatibor" in Path("radiation-map.html").read_text()


def test_a_backup_is_a_data_folder(loaded):
    loaded("alerts", "log", "cleaned the dome", "--sensor", "solar")
    loaded("backup", "copy")
    assert "not empty" in loaded("backup", "copy", status=2)
    Path("mastwatch.toml").unlink()
    assert all(loaded("export", table, "--data-dir", "copy") == loaded("export", table) for table in Table)


def test_the_archive_alone_gives_the_results_again(loaded):
    before = {table: loaded("export", table) for table in (Table.WINDOWS, Table.DAYS)}
    Path("mastwatch-data/mastwatch.duckdb").unlink()
    loaded("reprocess")
    assert {table: loaded("export", table) for table in before} == before


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ("export windows --station smi", "Did you mean 'sim'"),
        ("export windows --from yesterday", "Write it like 2026"),
        ("export windows --from 2025 --to 2024", "must come before"),
        ("export windows -o absent/a.csv", "a folder that exists"),
        ("export windows --data-dir absent", "Name the folder with --data-dir"),
        ("export events -o a.nc", "Use --format csv"),
        ("import absent.csv", "Check the path"),
        ("status -c absent.toml", "mastwatch init"),
        ("et0 --slope 20", "both --slope and --aspect"),
        ("et0 --slope 20 --aspect 400", "from 0 to 360"),
        ("alerts test", "notify = "),
        ("merge absent", "Name a backup"),
        ("alerts ack abc", "has no event 'abc'"),
        ("alerts log swapped --swap --sensor u3", "has no sensor 'u3'"),
        ("run --mqtt http://broker", "mqtt://host:1883"),
        ("run --shard 3/2", "counting from 1"),
        ("init", "--force"),
        ("demo --data-dir mastwatch-data", "holds a real station"),
    ],
)
def test_a_mistake_gets_status_2_and_a_remedy(cli, arguments, remedy):
    write_config(Path("mastwatch.toml"), [MAST.station])
    cli("status")
    assert remedy in cli(*arguments.split(), status=2)


def test_the_demo_refuses_a_wrong_url_before_it_simulates(cli):
    assert "not a URL that Apprise knows" in cli("demo", "--notify", "nowhere", "--data-dir", "demo", status=2)
    assert not Path("demo").exists()


def test_plain_init_describes_the_standard_mast(cli):
    cli("init")
    (station,) = json.loads(cli("status", "--json"))["stations"]
    assert [sensor["id"] for sensor in station["sensors"]] == ["u2", "u10", "dir10", "t2", "t10"]
    assert "latitude and longitude are both 0" in station["notices"][0]
    assert cli("et0") == "There are no samples in this period.\n"
    assert "latitude and longitude are both 0" in cli.errors
    assert json.loads(cli("et0", "--json"))["total"] is None


@pytest.mark.parametrize(
    ("file", "time", "values"),
    [
        (
            "formats/gcnet-toa5.dat",
            "2022-05-16T12:40:00Z",
            {"u2": 0.689, "dir2": 2.411, "t2": 17.9, "rh2": 43.8, "p": 1018, "solar": 912, "t10": None},
        ),
        (
            "formats/toa5-saved-by-a-spreadsheet.csv",
            "2016-01-09T15:40:00Z",
            {"u80": 8.25, "u80_2": 7.961, "u80_std": 0.897, "u40_max": 10.35, "dir78": 114.4, "t2": 0.63},
        ),
        (
            "formats/windographer.txt",
            "2016-01-09T15:50:00Z",
            {"u80": 8.25, "u60": 8.1, "dir38": 109.8, "rh2": 100, "p2": 935},
        ),
        (
            "caldern/caldern-one-day.csv",
            "2018-06-21T00:10:00Z",
            {"t2": 14.26, "rh10": 89.3, "u10": 0.286, "dir10": 261.9, "solar": -0.373, "net": -38.53},
        ),
        ("cases99/cases99.csv", "1999-10-03T00:10:00Z", {"u1p5": 4.047, "u10_std": 0.834, "t15": 9.302, "p": 967.755}),
        ("sheba/sheba.txt", "1998-05-31T23:00:00Z", {"u2p5": 4.27, "t10": -1.41, "q10": 2.927, "solar": 398.4}),
    ],
)
@pytest.mark.sample(2)
def test_real_files_load_with_a_guessed_configuration(cli, data, file, time, values):
    cli("init", "--from", data / file)
    assert "Skipped: 0 rows, 0 unreadable" in cli("import", data / file)
    row = csv(cli("export", "samples")).row(by_predicate=pl.col("time") == time, named=True)
    assert {name: row[name] for name in values} == values


def test_the_logger_s_own_file_gives_the_window_of_the_csv(cli, data):
    windows = []
    for file in ("iowa-1hz.csv", "iowa-1hz.tob1"):
        where = ("-c", data / "iowa/station.toml", "--data-dir", file)
        cli("import", data / "iowa" / file, *where)
        windows.append(csv(cli("export", "windows", *where)).select(pl.col(pl.Float64)).row(0, named=True))
    assert windows[1] == approx(windows[0], rel=2e-3, abs=6e-4)


def test_verify_scores_fluxes_against_a_file(cli, data):
    where = ("-c", data / "cases99/station.toml")
    cli("import", data / "cases99/cases99.csv", *where)
    printed = cli("verify", *where, "--fluxes", data / "cases99/eddy-covariance.csv")
    assert re.search(r"friction_velocity +two_level +all +10\d\d +\+0.06\d +\S+ +0.088", printed)
    assert "Wind at u50, by stability" in printed
