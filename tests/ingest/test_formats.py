"""Each format's variations, the ways of writing a time, and damaged files of every format."""

import contextlib
import gzip
import math
import random
import sqlite3

import netCDF4
import pytest
from pytest import approx

from mastwatch.cli.init import ask
from mastwatch.compute.aggregate.samples import standard_samples
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.timeline import instants, to_text
from mastwatch.ingest.files.guess import Guess, guess_file
from mastwatch.ingest.files.sources import find_sources
from tests.ingest.test_files import read
from tests.support import at, station
from tests.support.fuzzing import INPUTS, SAMPLES, guessed, station_for, try_damaged

LATER = at("2026-01-01T00:00")
WIND = {"u": {"quantity": "wind_speed", "height": 10}}


def last_row(path, content=None):
    """By a guessed configuration, in standard units."""
    if content is not None:
        path.write_bytes(content.encode())
    mast = guessed(path)
    samples = standard_samples(mast, read(path, mast=mast, now=LATER)[0], mast.interval)
    return to_text(int(instants(samples)[-1])), samples.drop("time").row(-1, named=True)


def times_of(tmp_path, content, **settings):
    samples, report = read(
        tmp_path / "a.csv", content, station(WIND, **{"interval": "15min", "window": "15min"} | settings)
    )
    return [to_text(time)[5:16] for time in instants(samples).tolist()], report


@pytest.mark.parametrize(
    ("content", "time", "values"),
    [
        (
            "# STN,YYYYMMDD,   HH,   DD,   FH,    T,   RH\n\n  260,20240101,   23,  200,   30,   55,    0\n"
            "  260,20240101,   24,  990,   40,   61,   -1\n",
            "2024-01-02T00:00:00Z",
            {"u10": 4, "dir10": None, "t1p5": 6.1, "rain": 0},
        ),
        (
            "STATIONS_ID;MESS_DATUM;  QN;PP_10;TT_10;RF_10;eor\n 44;202401010000; 3; 990.1; 5.5; 80;eor\n"
            " 44;202401010010; 3; 990.2; -999; 81;eor\n",
            "2024-01-01T00:10:00Z",
            {"p": 990.2, "t2": None, "rh2": 81},
        ),
        (
            "YY MM DD hh WD WSPD GST BAR ATMP\n98 01 01 00 270 5.0 6.0 1015.0 9.0\n"
            "98 01 01 01 999 5.5 99.0 9999.0 9.5\n",
            "1998-01-01T01:00:00Z",
            {"u10": 5.5, "u10_max": None, "dir10": None, "p_sea": None},
        ),
        (
            "TIMESTAMP_START,TA_F,TA_F_QC,TA_ERA,WS_F,PA_F\n202401010000,5.5,0,9,3,99\n202401010030,6.5,0,9,4,99.1\n",
            "2024-01-01T01:00:00Z",
            {"t2": 6.5, "u10": 4, "p": 991},
        ),
        (
            "SMET 1.1 ASCII\n[HEADER]\nnodata = -99 # gaps\ntz = 5.5\nfields = timestamp TA VW\n"
            "units_offset = 0 273.15 0\n"
            "units_multiplier = 1 0.1 1\n[DATA]\n2024-01-01T05:30 55 3\n2024-01-01T06:30 65 -99\n",
            "2024-01-01T01:00:00Z",
            {"t2": 6.5, "u10": None},
        ),
        (
            "\t\tTemp\tWind\t\nDate\tTime\tOut\tSpeed\tBar\n1/13/24\t11:50 a\t49\t9\t29.9\n"
            "1/13/24\t12:00 p\t50\t10\t30\n",
            "2024-01-13T12:00:00Z",
            {"t2": 10, "u10": 4.47, "p_sea": 1015.9},
        ),
        (
            "dateTime,usUnits,windSpeed,outTemp,rain\n1704067200,16,18,5,0\n1704067800,16,36,6,0.1\n1704068400,1,9,50,0\n",
            "2024-01-01T00:10:00Z",
            {"u10": 10, "t2": 6, "rain": 1},
        ),
        (
            'a/b {"ts": 1704067200, "wind": {"speed": 3}}\na/b {"ts": 1704067800, "wind": {"speed": 4}}\n{"ts": 17',
            "2024-01-01T00:10:00Z",
            {"u10": 4},
        ),
        (
            "time,WS_mph_S_WVT,WindDir_D1_WVT,WindDir_SD1_WVT,CS215_Temp,Rain_in_Tot\n2024-01-01 00:00,5,90,9,4,0\n"
            "2024-01-01 00:10,10,95,8,5,0\n",
            "2024-01-01T00:10:00Z",
            {"u10": 4.47, "dir10": 95, "dir10_std": 8, "t2": 5},
        ),
    ],
    ids=[
        "KNMI hourly",
        "DWD 10 min",
        "old NDBC",
        "FLUXNET",
        "SMET",
        "US Davis",
        "metric WeeWX",
        "JSON Lines",
        "Short Cut",
    ],
)
def test_a_format_s_other_forms(tmp_path, content, time, values):
    found_time, row = last_row(tmp_path / "a.txt", content)
    assert (found_time, {name: row[name] for name in values}) == (time, approx(values, abs=0.05))


def test_netcdf_with_heights_bounds_packing_and_gaps(tmp_path):
    with netCDF4.Dataset(path := tmp_path / "a.nc", "w") as file:
        for name, size in (("time", 2), ("height", 2), ("ends", 2)):
            file.createDimension(name, size)
        file.createVariable("time", "i4", ("time",)).setncatts(
            {"units": "minutes since 2024-01-01 01:00 +01:00", "bounds": "edges"}
        )
        file.createVariable("edges", "i4", ("time", "ends"))[:] = [[0, 10], [10, 20]]
        file.createVariable("height", "f4", ("height",))[:] = [10, 40]
        wind = file.createVariable("ws", "i2", ("height", "time"), fill_value=-1)
        wind.setncatts({"standard_name": "wind_speed", "units": "knots", "scale_factor": 0.1})
        file["time"][:], wind[0, 0], wind[1, :] = [5, 15], 8, [9, 10]
    assert last_row(path) == ("2024-01-01T00:20:00Z", {"u10": None, "u40": approx(5.144, abs=0.001)})


def test_a_packed_weewx_database_and_one_of_another_program(tmp_path):
    (tmp_path / "a.sdb.gz").write_bytes(gzip.compress((INPUTS / "weewx-sqlite/input.sdb").read_bytes()))
    assert last_row(tmp_path / "a.sdb.gz") == last_row(INPUTS / "weewx-sqlite/input.sdb")
    with contextlib.closing(sqlite3.connect(tmp_path / "b.db")) as database:
        database.execute("CREATE TABLE other (a)")
    with pytest.raises(MastwatchError, match="not a whole WeeWX database"):
        last_row(tmp_path / "b.db")


@pytest.mark.parametrize(
    "cells",
    [
        ("12.75", "13", "13.25"),
        ("1245", "1300", "1315"),
        ("124500", "130000", "131500"),
        ("12.45", "13.00", "13.15"),
        ("765", "780", "795"),
        ("0.53125", "0.541667", "0.552083"),
        ("12:45", "1:00 PM", "13:15:00"),
    ],
)
def test_a_time_of_day_is_read_in_the_way_that_fits_the_interval(tmp_path, cells):
    content = "Date,Time,u\n" + "".join(f"2024-05-14,{cell},3\n" for cell in cells)
    assert times_of(tmp_path, content)[0] == ["05-14T12:45", "05-14T13:00", "05-14T13:15"]


def test_parts_say_what_a_file_cannot(tmp_path):
    assert times_of(tmp_path, "Year,DOY,u\n2024,135.25,3\n2024,135.260417,3\n")[0] == ["05-14T06:00", "05-14T06:15"]
    clock = {"field": [1, 2, 3], "parts": ["year", "day_of_year", "minute"]}
    times, report = times_of(tmp_path, "a,b,c,u\n24,135,15,3\n24,135,1500,3\n", clock=clock)
    assert times == ["05-14T00:15"]
    assert "line 3: its b or c is no time of day" in report.problems[0]


def test_a_date_with_no_time_of_day_is_refused(tmp_path):
    with pytest.raises(MastwatchError, match="no time of day"):
        times_of(tmp_path, "Date,Stunde,u\n2024-05-14,1,3\n2024-05-14,2,4\n")


def test_a_clock_that_restarts_in_2000_is_set_aside_but_a_record_of_2000_is_not(tmp_path):
    times, report = times_of(tmp_path, "time,u\n2024-05-14 10:00,3\n2000-01-01 00:15,4\n")
    assert (times, report.skipped_rows) == (["05-14T10:00"], 1)
    assert len(times_of(tmp_path, "time,u\n2000-01-01 00:15,3\n2000-01-01 00:30,4\n")[0]) == 2


def test_joined_downloads_follow_each_header_and_its_units(tmp_path):
    def toa5(names, units, row):
        return f'"TOA5","a","CR1000"\n"TIMESTAMP",{names}\n"TS",{units}\n"","Avg","Avg"\n"2024-05-14 {row}\n'

    content = toa5('"u","v"', '"m/s",""', '10:00:00",3,9') + toa5('"u","v"', '"m/s",""', '10:15:00",4,9')
    samples, report = read(
        tmp_path / "a.dat",
        content + toa5('"v","u"', '"","mph"', '10:30:00",9,5'),
        station(WIND, interval="15min", window="15min"),
    )
    assert (samples["u"].to_list(), report.problems) == ([3, 4, 5], [])
    assert [warning[:31] for warning in report.warnings] == [
        "Its header changes at line 12, ",
        "The file gives u in mph, but it",
    ]


@pytest.mark.parametrize("column", ["device_id", "Messort"])
def test_several_senders_are_refused_whatever_their_column_is_called(tmp_path, column):
    content = f"time,{column},u\n" + "".join(
        f"2024-05-14 1{hour}:00,{name},{hour + len(name)}\n" for hour in range(4) for name in ("a", "bb")
    )
    with pytest.raises(MastwatchError, match=f"several stations or devices: the column '{column}' has a, bb"):
        times_of(tmp_path, content)
    times, report = times_of(tmp_path, content, select={column: "BB"})
    assert (len(times), report.other_rows) == (4, 4)
    with pytest.raises(MastwatchError, match="all its rows to other devices"):
        times_of(tmp_path, content, select={column: "c"})


def test_a_file_whose_sensors_have_no_reading_is_an_error(tmp_path):
    with pytest.raises(MastwatchError, match="empty in every row"):
        times_of(tmp_path, "time,u,other\n2024-05-14 10:00,NAN,1\n2024-05-14 10:15,,2\n")


def test_init_shows_what_it_read_and_whether_noon_is_right(cli, tmp_path):
    hours = "".join(f"2024-03-20 {hour:02}:30,{300 * (9 <= hour < 21)},{hour / 2},0.2,ok\n" for hour in range(24))
    head = (
        "SMET 1.1 ASCII\n[HEADER]\nlatitude = 45\nlongitude = 7\ntz = 0\nfields = timestamp ISWR VW PSUM NOTE\n[DATA]\n"
    )
    (tmp_path / "a.smet").write_text(head + hours.replace(" ", "T").replace(",", " "))
    cli("init", "--from", "a.smet")
    assert "u10: wind_speed at 10 m, from 'VW' in m/s: 0 to 11.5 m/s" in cli.errors
    assert "rain: precipitation" in cli.errors
    assert "Columns left out: NOTE." in cli.errors
    # The light is 170 minutes late, and a record stamped at half past counts in the window that ends 30 minutes later.
    assert "CHECK: Solar noon is 200 minutes late. Check clock.timezone" in cli.errors


def test_at_a_terminal_answers_take_the_place_of_guesses(monkeypatch):
    guess, place = (
        guess_file(find_sources([INPUTS / "cr10x-mixed-array/input.dat"])[0]),
        Guess({"latitude": 0}, {"latitude": "north"}),
    )
    answers = iter(["91", "47.5", "Europe/Nowhere", "Etc/GMT-1", "", "wind_speed", "3", "", ""])
    monkeypatch.setattr("typer.prompt", lambda *_, **__: next(answers))
    ask(place, guess)
    assert (place.settings, place.warnings, guess.clock.settings["timezone"]) == ({"latitude": 47.5}, {}, "Etc/GMT-1")
    assert guess.sensors["u3"].settings == {"quantity": "wind_speed", "field": "5", "height": 3}
    assert guess.sensors["x_6"].warnings


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.parent.name)
def test_a_damaged_file_or_message_gives_readings_or_a_named_error(tmp_path, sample):
    chance, mast = random.Random(sample.parent.name), station_for(sample)
    assert all(math.isfinite(value) for _ in range(4) for value in try_damaged(sample, mast, chance, tmp_path))
