"""Mastwatch from Python."""

import subprocess
import sys
from datetime import date
from pathlib import Path

import pandas as pd
import polars as pl
import pytest
import xarray
from polars.testing import assert_frame_equal

import mastwatch
from mastwatch import compute
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.timeline import instants
from tests.support import at, station
from tests.support.rig import Service, write_config

TABLES = ("windows", "days", "roughness", "events")
OTHER_TABLES = [table for table in Table if table not in TABLES]
MAST = station(interval="10min")
ROWS = {"time": ["2024-06-01 10:00", "2024-06-01 10:10"], "u2": [3.0, 3.5], "u10": [4.0, 4.5]}
LEVELS = {"wind": (3, 4), "wind_heights": (2, 10), "temperature": (25, 24), "temperature_heights": (2, 10)}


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
    for record in (str(file), indexed, indexed.to_xarray(), polars.lazy(), polars.to_arrow()):
        results = mastwatch.analyse(record, mast)
        for name in TABLES:
            assert_frame_equal(getattr(results, name), exported[name], check_exact=True)

    with mastwatch.connect(config, data_dir="mastwatch-data") as site:
        assert all(site.table(name).equals(exported[name]) for name in TABLES)
        for name in OTHER_TABLES:
            assert_frame_equal(getattr(results, name), site.table(name, station=[mast.id]))
        assert site.to_xarray("days").equals(results.to_xarray("days"))
        assert results.to_xarray()["sensible_heat_flux"].attrs["units"] == "W/m2"
        assert_frame_equal(site.verify().wind, results.verify().wind)
        assert len(repr(results)) < 200 > len(repr(mast))
        with Service(config, tmp_path / "mastwatch-data") as service:
            assert mastwatch.connect(f"http://127.0.0.1:{service.port}").table("days").equals(exported["days"])
            assert all(site.table(name, station=mast.id).equals(exported[name]) for name in TABLES)
            assert site.table("days", start="1999-10-10", end=date(1999, 10, 12))["date"].dt.day().to_list() == [
                10,
                11,
                12,
            ]


def test_what_a_frame_has_that_cannot_be_read_is_told():
    frame = pd.DataFrame({**ROWS, "u2": [3.0, "broken"], "t2": ["NAN", 20], 7: [0, 0]})
    with pytest.warns(UserWarning, match="There is no column|could not be read") as warned:
        results = mastwatch.analyse(frame, MAST)
    assert any("There is no column 't10'" in str(warning.message) for warning in warned)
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
        (lambda: mastwatch.Station(id="a", latitude=91), "latitude: it should be less than"),
        (lambda: MAST.with_settings(windwo="1h"), "Did you mean 'window'"),
        (lambda: compute.richardson_number(**LEVELS | {"wind": pd.DataFrame(ROWS)}), "wind needs two columns"),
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


def test_a_setting_can_be_varied_after_an_analysis():
    frame = pl.DataFrame(ROWS)
    assert mastwatch.analyse(frame, MAST).windows.height == 2
    longer = mastwatch.analyse(
        frame.with_columns(time=pl.Series(["2024-06-01 10:10", "2024-06-01 10:20"])), MAST.with_settings(window="20min")
    )
    assert longer.windows["u10_mean"].to_list() == [4.25]


def test_the_array_functions_keep_labels_and_take_a_frame_for_two_levels():
    winds = pd.DataFrame({"low": [3, 3], "high": [4, 5]}, index=["a", "b"])
    layer, plain = (compute.solve_two_level(**LEVELS | {"wind": wind}) for wind in (winds, (3, [4, 5])))
    assert layer.obukhov_length.to_dict() == dict(zip("ab", plain.obukhov_length, strict=True))
    assert layer.friction_velocity.index.equals(winds.index)
    speed, height = xarray.DataArray([5, 6], {"time": [1, 2]}), xarray.DataArray([10, 20, 40], {"z": [10, 20, 40]})
    found = compute.wind_by_log_law(speed, measured_at=10, height=height, roughness=0.1)
    assert found.sel(z=10).values.tolist() == [5, 6]
    assert found.dims == ("time", "z")


def test_the_help_imports_no_science_and_the_library_no_pandas():
    def imported(code):
        command = [sys.executable, "-P", "-c", f"import sys; {code}; print(*sys.modules)"]
        return set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())

    assert not {"polars", "numpy", "pydantic"} & imported("import mastwatch.cli; mastwatch.cli.build()")
    assert {"polars", "pandas"} & imported("from mastwatch import analyse") == {"polars"}
