"""Mastwatch from Python."""

import subprocess
import sys
from datetime import date
from pathlib import Path

import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mastwatch
from mastwatch.compute.model.timeline import instants
from tests.support import at, station
from tests.support.rig import Service, write_config

TABLES = ("windows", "days", "roughness", "events")
MAST = station(interval="10min")
ROWS = {"time": ["2024-06-01 10:00", "2024-06-01 10:10"], "u2": [3.0, 3.5], "u10": [4.0, 4.5]}


def test_a_file_its_frames_and_its_folder_give_the_rows_of_export(data, cli, tmp_path):
    config, file = data / "cases99/station.toml", data / "cases99/cases99.csv"
    cli("import", file, "-c", config)
    for name in TABLES:
        cli("export", name, "-c", config, "-o", f"{name}.parquet")
    exported = {name: pl.read_parquet(f"{name}.parquet") for name in TABLES}
    assert exported["windows"]["friction_velocity"].count() > 1000

    mast = mastwatch.load_station(str(config))
    pandas = pd.read_csv(file, float_precision="round_trip")
    indexed = pandas.set_index(pd.to_datetime(pandas.pop(mast.clock.field)))
    polars = pl.read_csv(file, infer_schema_length=None)
    for record in (str(file), [file], pd.read_csv(file), indexed, polars, polars.lazy(), polars.to_arrow()):
        results = mastwatch.analyse(record, mast)
        for name in TABLES:
            assert_frame_equal(getattr(results, name), exported[name], check_exact=True)

    with mastwatch.connect(config, data_dir="mastwatch-data") as site:
        assert all(site.table(name).equals(exported[name]) for name in TABLES)
        with Service(config, tmp_path / "mastwatch-data"):
            assert all(site.table(name, station=mast.id).equals(exported[name]) for name in TABLES)
            assert site.table("days", start="1999-10-10", end=date(1999, 10, 12))["date"].dt.day().to_list() == [
                10,
                11,
                12,
            ]


def test_what_a_frame_has_that_cannot_be_read_is_told():
    frame = pd.DataFrame({**ROWS, "u2": [3.0, "broken"], "t2": ["NAN", 20], 7: [0, 0]})
    results = mastwatch.analyse(frame, MAST)
    assert results.windows.select("u2_mean", "t2_mean").rows() == [(3.0, None), (None, 20.0)]
    assert "the frame, line 1: u2: 'broken' is not a number" in results.problems
    assert any("There is no column 't10'" in problem for problem in results.problems)


def test_an_index_without_a_name_holds_the_times_in_its_own_zone():
    times = pd.to_datetime(ROWS["time"]).tz_localize("Europe/Zagreb")
    windows = mastwatch.analyse(pd.DataFrame({"u10": ROWS["u10"]}, index=times), MAST).windows
    assert instants(windows).tolist() == [at("2024-06-01T08:00"), at("2024-06-01T08:10")]


def test_a_daily_record_s_midnights_name_their_days():
    frame = pd.DataFrame({"time": pd.to_datetime(["2024-06-01", "2024-06-02"]), "t2": [15, 16]})
    days = mastwatch.analyse(frame, station(interval="1d", window="1d")).days
    assert days["date"].to_list() == [date(2024, 6, 1), date(2024, 6, 2)]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: mastwatch.analyse(ROWS, MAST), "A dict is not a record"),
        (lambda: mastwatch.analyse(pl.DataFrame(ROWS), "a.toml"), "load_station"),
        (lambda: mastwatch.analyse(pl.DataFrame(ROWS).clear(), MAST), "no row that can be used"),
        (lambda: mastwatch.analyse(pl.DataFrame(ROWS).drop("time"), MAST), "no time column"),
        (lambda: mastwatch.analyse("absent.csv", MAST), "No data file at absent.csv"),
        (lambda: mastwatch.load_station("a.toml", "must"), "Did you mean 'mast'"),
        (lambda: mastwatch.connect("a.toml", "elsewhere"), "There is no data in"),
    ],
)
def test_a_mistake_is_named(call, words, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    write_config(Path("a.toml"), [MAST])
    with pytest.raises(mastwatch.MastwatchError, match=words):
        call()
    assert [path.name for path in tmp_path.iterdir()] == ["a.toml"]


def test_the_help_imports_no_science_and_the_library_no_pandas():
    def imported(code):
        command = [sys.executable, "-P", "-c", f"import sys; {code}; print(*sys.modules)"]
        return set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())

    assert not {"polars", "numpy", "pydantic"} & imported("import mastwatch.cli; mastwatch.cli.build()")
    assert {"polars", "pandas"} & imported("from mastwatch import analyse") == {"polars"}
