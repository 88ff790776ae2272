"""Wrong clocks, messages that waited, counters in the stored record, and folders that cannot be written."""

import json
import subprocess
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from pytest import approx

from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.timeline import DAY, HOUR, MINUTE, instants, to_text
from mastwatch.engine import monitor as monitor_module
from mastwatch.engine.monitor import Monitor
from mastwatch.ingest.mqtt.batch import Message
from mastwatch.ingest.mqtt.decoder import Decoder
from mastwatch.ingest.mqtt.topics import Router
from mastwatch.storage.folder import DataFolder
from tests.support import START, at, csv, samples
from tests.support.records import table
from tests.support.rig import MASTWATCH
from tests.support.site import STEP, contents, mast, weather

GAUGE = {"rain": {"quantity": "precipitation", "counter": "total"}}


def send(monitor, records, received, **flags):
    decoder = Decoder(Router([monitor["m"].configured]), monitor.newest_sample)
    batch = decoder.decode([Message("mastwatch/m", json.dumps(own).encode(), received, **flags) for own in records])
    monitor.accept(batch)
    return [rejection.reason for rejection in batch.rejections]


def stored(monitor, name=Table.SAMPLES):
    monitor.refresh_all()
    return table(monitor, name)


@pytest.mark.parametrize(("clock_steps", "kept"), [([2 * DAY], 288), (range(HOUR, 2 * DAY, HOUR), 144)])
def test_records_far_ahead_are_stored_only_if_the_host_s_clock_jumps_to_them(tmp_path, clock_steps, kept):
    with Monitor(DataFolder(tmp_path), [mast()]) as monitor:
        send(monitor, [{"time": to_text(START + step * STEP), "u2": 3} for step in range(1, 289)], START)
    with Monitor(DataFolder(tmp_path), [mast()]) as monitor:
        for step in clock_steps:
            monitor.stream.release_held(START + step)
        assert stored(monitor).height == kept


def test_a_host_s_clock_that_is_years_ahead_removes_nothing(site, monkeypatch):
    site.load(weather(6000))
    files = contents(site.data / "samples")
    monkeypatch.setattr(monitor_module, "now", lambda: START + 1024 * 7 * DAY)
    with Monitor(DataFolder(site.data), [site.station]) as monitor:
        send(monitor, [{"u2": 3}], monitor_module.now())
        monitor.tidy(730 * DAY)
    assert contents(site.data / "samples") == files


def test_a_message_with_no_time_that_has_waited_is_set_aside_for_that(tmp_path):
    with Monitor(DataFolder(tmp_path), [mast()]) as monitor:
        assert send(monitor, [{"u2": 3}, {"u2": 4}], START, has_waited=True) == ["no_time"] * 2


@pytest.mark.parametrize("before_the_stop", [0, 4, 8, 14])
def test_local_stamps_keep_their_times_if_the_service_is_down_in_the_repeated_hour(tmp_path, before_the_stop):
    berlin, first = mast(clock={"timezone": "Europe/Berlin"}), at("2024-10-26T23:10")
    times = list(range(first, first + 24 * STEP, STEP))
    offsets = (HOUR * (1 + (time < at("2024-10-27T01:00"))) for time in times)
    records = [{"time": to_text(time + offset)[:-1], "u2": 3} for time, offset in zip(times, offsets, strict=True)]
    with Monitor(DataFolder(tmp_path), [berlin]) as monitor:
        for time, record in zip(times[:before_the_stop], records, strict=False):
            send(monitor, [record], time)
    with Monitor(DataFolder(tmp_path), [berlin]) as monitor:
        send(monitor, records[before_the_stop:], times[-1], has_waited=True)
        assert instants(stored(monitor)).tolist() == times


@pytest.mark.parametrize(
    ("clock", "record", "time"),
    [
        ({"field": ["d", "t"], "parts": ["stamp", "hhmm"]}, {"d": "2024-06-01", "t": 10}, "00:10"),
        ({"field": ["y", "d", "h"], "parts": ["year", "day_of_year", "hour"]}, {"y": 24, "d": 153, "h": 1.5}, "01:30"),
        ({"field": "t", "parts": ["date_hour"]}, {"t": 2024060103}, "03:00"),
        ({"twelve_hour": True}, {"time": "2024-06-01 01:50"}, "13:50"),
    ],
)
def test_the_parts_of_a_time_mean_in_a_message_what_they_mean_in_a_file(tmp_path, clock, record, time):
    with Monitor(DataFolder(tmp_path), [mast(clock=clock)]) as monitor:
        send(monitor, [{**record, "u2": 3}], START + 14 * HOUR)
        assert instants(stored(monitor)).tolist() == [at(f"2024-06-01T{time}")]


def test_a_counter_loses_no_rain_between_steps_files_late_records_and_retention(site):
    site.configure(GAUGE, interval="1min")
    totals = samples(MINUTE, START - HOUR, rain=np.arange(121) * 0.2 + 300)  # They pass from one file to the next.
    with Monitor(DataFolder(site.data), [site.station]) as monitor:
        for rows in (totals[:59], totals[60:90], totals[90:], totals[59:60]):
            send(monitor, [{"time": time.isoformat(), "rain": rain} for time, rain in rows.rows()], START + 2 * HOUR)
            sums = stored(monitor, Table.WINDOWS)["rain_sum"].to_list()
    assert sums[:12] == approx([1.8, *[2] * 11])
    site.remove_samples()
    site.cli("reprocess")
    assert (site.table("windows")["rain_sum"].to_list(), site.files()) == (approx(sums), [])


def test_a_running_total_that_arrives_live_is_doubted_until_it_is_configured(tmp_path):
    records = [{"time": to_text(START + step * STEP), "rain": 318.6 + step // 5} for step in range(1, 20)]
    with Monitor(DataFolder(tmp_path), [mast({"rain": {"quantity": "precipitation"}})]) as monitor:
        send(monitor, records, START + DAY)
        monitor.refresh_all()
        assert 'set counter = "total"' in " ".join(monitor.describe("m").notices)
        monitor.configure([mast(GAUGE)])
        monitor.refresh_all()
        assert "counter" not in " ".join(monitor.describe("m").notices)


def test_replacing_with_blanks_says_that_it_cannot_reach_removed_samples(site):
    site.load(weather(144))
    site.remove_samples()
    site.load(weather(144).with_columns(pl.when(pl.int_range(144) >= 36).then("u2")), "--replace")
    assert "36 blank cells cannot remove a value" in site.cli.errors


def test_a_folder_that_cannot_be_written_is_backed_up_and_exported(site, needs, tmp_path):
    needs("root", "unshare")
    site.load(weather(144))
    mount = f"mount --bind {site.data} {site.data} && mount -o remount,ro,bind {site.data}"
    script = f'{mount} && ! touch {site.data}/x && "$@" backup copy && "$@" export windows -o windows.csv'
    subprocess.run(["unshare", "--mount", "sh", "-c", script, "sh", *MASTWATCH], check=True, stdout=subprocess.PIPE)
    assert csv(Path("windows.csv").read_text()).height == 144
    assert site.cli("export", "samples", "--data-dir", "copy") == site.cli("export", "samples")


def test_a_folder_on_a_full_disk_is_backed_up(site, needs):
    needs("root", "unshare")
    site.load(weather(144))
    fill = "mkdir small && mount -t tmpfs -o size=16m none small && cp -r mastwatch-data small/"
    site.configure(name="Settings that would have to be written")
    script = f'{fill} && ! cat /dev/zero > small/x && "$@" backup copy --data-dir small/mastwatch-data'
    subprocess.run(["unshare", "--mount", "sh", "-c", script, "sh", *MASTWATCH], check=True, stdout=subprocess.PIPE)
    assert site.cli("export", "samples", "--data-dir", "copy") == site.cli("export", "samples")


def test_init_adds_a_station_and_keeps_the_rest(cli):
    cli("init")
    before = Path("mastwatch.toml").read_text()
    weather(20).write_csv("north.csv")
    assert "another id" in cli("init", "--add", status=2)
    cli("init", "--add", "--station", "north", "--from", "north.csv")
    assert "20 rows" in cli("import", "north.csv", "--station", "north")
    assert Path("mastwatch.toml").read_text().startswith(before)
