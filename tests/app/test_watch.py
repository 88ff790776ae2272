"""Files that a logger's program appends to, rewrites and moves aside."""

import gzip
import os
import random
import resource
import signal
import time
from contextlib import ExitStack
from itertools import pairwise

import pytest

from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.timeline import DAY, MINUTE, SECOND, instants, to_text
from mastwatch.engine.monitor import now
from mastwatch.service import file_intake, watched_files
from tests.support import START, at, station
from tests.support.following import Watched, age, import_and_follow
from tests.support.records import table
from tests.support.rig import Service, wait_for, write_config

WIND = {"u": {"quantity": "wind_speed", "height": 10}}
HEADER = '"TOA5","a","CR1000"\r\n"TIMESTAMP","RECORD","u"\r\n"TS","RN","m/s"\r\n"","","Smp"\r\n'


def lines(numbers, start=START):
    return "".join(f'"{to_text(start + n * SECOND)[:-1].replace("T", " ")}",{n},{speed(n)}\r\n' for n in numbers)


def speed(number):
    return 3 + number % 997 / 1000


def append(path, text):
    with path.open("ab") as file:
        file.write(text.encode())


@pytest.fixture
def watch(tmp_path):
    """Starts to follow, and stops what followed before."""
    with ExitStack() as stack:

        def start(**settings):
            stack.close()
            watched = Watched(tmp_path, **settings)
            stack.enter_context(watched.monitor)
            return watched

        yield start


def test_only_what_is_new_is_read_and_a_cut_line_waits(watch, tmp_path):
    watched, path = watch(), tmp_path / "mast.dat"
    assert (watched.speeds(), list(watched.station.warnings)) == ([], ["watch"])
    append(path, HEADER[:30])
    assert (watched.speeds(), watched.station.warnings) == ([], {})
    append(path, HEADER[30:] + lines(range(1, 101)) + lines([101])[:-4])
    assert len(watched.speeds()) == 100
    append(path, lines([101])[-4:])
    assert watched.speeds() == watched.speeds() == [speed(number) for number in range(1, 102)]
    assert watched.offered == [100, 1]


def test_the_end_of_a_file_that_was_moved_aside_under_any_name_is_not_lost(watch, tmp_path):
    watched, path = watch(), tmp_path / "mast.dat"
    append(path, HEADER + lines([1, 2]))
    watched.speeds()
    append(path, lines([3]).strip())
    path.rename(tmp_path / "yesterday.txt")
    append(path, HEADER + lines([4]))
    assert watched.speeds() == [speed(number) for number in (1, 2, 4)]
    age(tmp_path / "yesterday.txt", 60)
    assert watched.speeds() == [speed(number) for number in range(1, 5)]


def test_a_rewritten_file_and_a_new_header_are_followed(watch, tmp_path):
    watched, path = watch(), tmp_path / "mast.dat"
    append(path, HEADER + lines([1, 2]))
    watched.speeds()
    path.write_bytes((HEADER + lines([2, 3, 4])).encode())
    assert len(watched.speeds()) == 4
    append(path, HEADER.replace('"RECORD","u"', '"u","RECORD"').replace('"RN","m/s"', '"m/s","RN"') + lines([5]))
    watched.speeds()
    append(path, lines([6]))
    assert watched.speeds()[3:] == [speed(4), 5, 6]


def test_the_repeated_hour_of_autumn_is_told_apart_line_by_line(watch, tmp_path):
    watched = watch(interval="30min", window="30min", clock={"timezone": "Europe/Berlin"})
    append(tmp_path / "mast.dat", "time,u\n")
    for clock in ("01:30", "02:00", "02:30", "02:00", "02:30", "03:00"):
        append(tmp_path / "mast.dat", f"2024-10-27 {clock},3\n")
        watched.speeds()
    times = instants(table(watched.monitor, Table.SAMPLES)).tolist()
    assert times == list(range(at("2024-10-26T23:30"), at("2024-10-27T02:01"), 30 * MINUTE))


def test_a_long_history_and_a_packed_file_are_read_too(watch, tmp_path):
    watched, path = watch(), tmp_path / "mast.dat"
    path.write_bytes(gzip.compress((HEADER + lines([1])).encode()))
    assert len(watched.speeds()) == 1
    path.write_bytes((HEADER + lines(range(1, 150_001))).encode())
    assert len(watched.speeds()) == 150_000


def test_a_file_that_cannot_be_read_is_named(watch, tmp_path):
    append(tmp_path / "mast.dat", "time,wind\n2024-06-01 00:00,3\n")
    os.utime(tmp_path / "mast.dat", (0, 0))
    watched = watch()
    assert watched.speeds() == []
    assert "none of the sensors' columns" in "".join(watched.station.warnings.values())


def test_hhmm_is_decided_by_the_whole_file_and_not_by_each_line(watch, tmp_path):
    watched = watch(interval="10min")
    append(tmp_path / "mast.dat", "Date,Time,u\n")
    for hhmm in (10, 20, 30, 40, 50, 100, 110):
        append(tmp_path / "mast.dat", f"2024-06-01,{hhmm},3\n")
        assert all(stored < "06-01T01:11" for stored in watched.times())
    assert (watched.times()[0], len(watched.times())) == ("06-01T00:10", 7)


def test_day_or_month_first_stays_open_until_a_date_shows_it(watch, tmp_path):
    watched = watch(interval="10min")
    append(tmp_path / "mast.dat", "time,u\n" + "".join(f"03/03/2025 {n // 6}:{n % 6}0,3\n" for n in range(100)))
    assert len(watched.times()) == 100
    append(tmp_path / "mast.dat", "03/04/2025 0:10,3\n")
    assert watched.times()[-1] == "03-04T00:10"


@pytest.mark.parametrize(
    ("line", "stored", "set_aside"), [('"2000-01-01 00:00:07",3,3.003\r\n', 2, 1), ("\0" * 100 + lines([3]), 3, 0)]
)
def test_a_line_after_a_reset_or_a_power_cut_is_treated_as_import_does(watch, tmp_path, line, stored, set_aside):
    watched = watch()
    append(tmp_path / "mast.dat", HEADER + lines([1, 2]))
    watched.speeds()
    append(tmp_path / "mast.dat", line)
    assert (len(watched.speeds()), watched.intake.rejected["bad_row"]) == (stored, set_aside)
    assert all("line 7" in rejected.detail for rejected in watched.monitor.rejections(5))


def test_finished_files_need_no_last_line_end(watch, tmp_path):
    for first in range(1, 145, 6):
        append(path := tmp_path / f"{first}.dat", (HEADER + lines(range(first, first + 6))).strip())
        age(path, 7 * 86_400)
    assert watch(pattern="*.dat").speeds() == [speed(number) for number in range(1, 145)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("pause", [0, 60])
def test_a_half_written_line_gives_its_whole_value_also_if_its_file_is_renamed(watch, tmp_path, encoding, pause):
    content = "time,u\n2024-06-01 00:00:01,3.5\n2024-06-01 00:00:02,14.83\n2024-06-01 00:00:03,4\n".encode(encoding)
    cut = content.index("4.83".encode(encoding)[-4 * (1 + (encoding != "utf-8")) :])
    watched, path = watch(), tmp_path / "mast.dat"
    path.write_bytes(content[:cut])
    watched.speeds()
    age(path := path.rename(tmp_path / "old.txt"), pause)
    assert watched.speeds() == [3.5, 1][: 1 + bool(pause)]
    with path.open("ab") as file:
        file.write(content[cut:])
    assert watched.speeds() == [3.5, 14.83, 4]


def test_what_was_read_keeps_its_times_when_the_zone_and_the_sensors_change(watch, tmp_path):
    append(tmp_path / "mast.dat", "time,u,v\n2024-06-01 12:00,3,4\n2024-06-01 12:10,3,4\n")
    assert watch(interval="10min", clock={"timezone": "Europe/Berlin"}).times() == ["06-01T10:00", "06-01T10:10"]
    append(tmp_path / "mast.dat", "2024-06-01 10:20,3,4\n")
    assert watch(interval="10min").times() == ["06-01T10:00", "06-01T10:10", "06-01T10:20"]
    both = WIND | {"v": {"quantity": "wind_speed", "height": 20}}
    assert watch(interval="10min", sensors=both).samples()["v"].to_list() == [4, 4, 4]


def test_a_gap_that_is_filled_in_the_middle_is_read_although_the_size_stays(watch, tmp_path):
    watched, path, text = watch(), tmp_path / "mast.dat", HEADER + lines(range(1, 1001))
    path.write_bytes(text.replace(",501,3.501", ',501,"NAN"').encode())
    assert len(watched.speeds()) == 999
    path.write_bytes(text.encode())
    assert len(watched.speeds()) == 1000


def test_a_file_that_could_not_be_read_is_tried_again_with_new_settings(watch, tmp_path):
    append(tmp_path / "mast.dat", "time,u\n03/04/2025 0:10,3\n")
    age(tmp_path / "mast.dat", 86_400)
    assert watch().times() == []
    assert watch(clock={"day_first": True}).times() == ["04-03T00:10"]


def test_a_new_line_writes_one_bookmark_and_deleted_files_are_each_looked_for_once(watch, tmp_path, monkeypatch):
    for number in range(1, 61):
        append(tmp_path / f"{number}.dat", HEADER + lines([number]))
    watched, written, opened = watch(pattern="*.dat"), [], []
    watched.speeds()
    note, head = watched.station.metadata.note_bookmarks, watched_files._head
    monkeypatch.setattr(watched.station.metadata, "note_bookmarks", lambda new: (written.append(len(new)), note(new)))
    monkeypatch.setattr(watched_files, "_head", lambda path: opened.append(path) or head(path))
    append(tmp_path / "60.dat", lines([61]))
    watched.speeds()
    for number in range(1, 31):
        (tmp_path / f"{number}.dat").unlink()
    watched.speeds()
    assert (written, len(opened) < 70, len(watched.station.metadata.bookmarks)) == ([1, 30], True, 30)


def test_samples_that_retention_has_removed_do_not_come_back_with_a_packed_file(watch, tmp_path):
    def write(count):
        rows = "".join(f"{to_text(START + number * DAY // 4)},3\n" for number in range(1, count))
        (tmp_path / "mast.dat").write_bytes(gzip.compress(f"time,u\n{rows}".encode()))

    watched = watch(interval="10min")
    write(400)
    watched.samples(30 * DAY)
    watched.monitor.tidy(30 * DAY)
    kept = watched.samples(30 * DAY).height
    write(401)
    assert watched.samples(30 * DAY).height == kept + 1 < 300


def test_rows_that_were_ahead_of_the_host_s_clock_are_stored_when_it_is_put_right(watch, tmp_path, monkeypatch):
    append(tmp_path / "mast.dat", HEADER + lines(range(600, 288 * 600 + 1, 600)))
    monkeypatch.setattr(file_intake, "now", lambda: START)
    assert len(watch(interval="10min").speeds()) == 144
    (watched := watch(interval="10min")).monitor.stream.release_held(START + 2 * DAY)
    assert len(watched.speeds()) == 288


def test_a_full_disk_shows_in_the_health_check_without_any_message(tmp_path):
    config = write_config(tmp_path / "a.toml", [station(WIND, watch=["mast.dat"])])
    with Service(config, tmp_path / "data") as service:
        resource.prlimit(service.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
        append(tmp_path / "mast.dat", HEADER + lines([1, 2]))
        wait_for(lambda: service.metric("storage_writable") == 0)
        assert service.http.get("/healthz").status_code == 503
        resource.prlimit(service.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        assert wait_for(lambda: service.ready().table("mast", "samples").height == 2)


@pytest.mark.parametrize("seed", range(8, 17))
@pytest.mark.sample(4)
def test_any_file_in_any_pieces_gives_the_samples_that_import_gives(tmp_path, seed):
    imported, followed = import_and_follow(tmp_path, seed)
    assert followed.rows() == imported.rows()


@pytest.mark.long
def test_pieces_rotations_and_kills_store_each_row_once(broker, tmp_path):
    (tmp_path / "logger").mkdir()
    config, path = (
        write_config(tmp_path / "a.toml", [station(WIND, watch=["logger/mast.dat"])]),
        tmp_path / "logger/mast.dat",
    )
    chance, start = random.Random(1), now() // SECOND * SECOND - 1500 * SECOND
    with Service(config, tmp_path / "data", broker.url) as service:
        for turn, first in enumerate(range(1, 1501, 500)):
            text = HEADER + lines(range(first, first + 500), start)
            cuts = sorted([0, *chance.sample(range(len(text)), 8), len(text)])
            for number, (begin, end) in enumerate(pairwise(cuts)):
                append(path, text[begin:end])
                time.sleep(chance.uniform(0, 0.6))
                if number == 5 and turn < 2:
                    service.stop(signal.SIGKILL)
            if turn < 2:
                path.rename(path.with_name(("mast.dat.1.backup", "old.txt")[turn]))
                service.start().ready()
        wait_for(lambda: service.table("mast", "samples").height >= 1500)
        assert service.table("mast", "samples")["u"].to_list() == [speed(number) for number in range(1, 1501)]
        wait_for(lambda: service.get("stations/mast/live")["window"])
        assert service.metric("messages_rejected_total") == 0
