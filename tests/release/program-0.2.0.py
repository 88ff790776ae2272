"""A user's program for 0.2.0, which passes under that release too. It wants one of its data folders in `data`."""

import subprocess
import sys

import polars as pl

import mastwatch


def command(line):
    words = [sys.executable, "-P", "-m", "mastwatch", *line.split(), "--data-dir", "data"]
    return subprocess.run(words, stdout=subprocess.PIPE, text=True, check=True).stdout


def windows():
    with mastwatch.connect(data_dir="data") as site:
        return site.table("windows", site.stations[0])


before = windows()
assert before.select("u2_check", "dir10_fault", "quality_reason", "levels").dtypes == [pl.String] * 4
assert "flat line" in before["dir10_fault"].to_list()
command("correct t10 --from 2000 --offset 1 --reason cold")
assert ((windows()["t10_mean"] - before["t10_mean"]).round(6) == 1).all()  # The command has waited for the results.
command("exclude u10 --from 2000 --reason iced")
assert set(windows()["u10_fault"]) == {"excluded"}
assert "is sound" in command("check")

station = mastwatch.Station(
    id="north",
    latitude=45,
    longitude=16,
    interval="10min",
    sensors={"u": {"quantity": "wind_speed", "height": 10}},
)
assert (station.id, station.latitude, station.sensors["u"].height) == ("north", 45, 10)
results = mastwatch.analyse(pl.DataFrame({"time": ["2026-06-21T10:00Z", "2026-06-21T10:10Z"], "u": [3, 4]}), station)
assert (results.windows["u_mean"].to_list(), results.problems) == ([3, 4], ())
assert results.events.select("sensors", "evidence", "command").dtypes == [pl.String] * 3
print("All is as in 0.2.0")
