"""Files that a logger's program appends to, rewrites and moves aside."""

import gzip
import os
import random
import signal
import time
from contextlib import ExitStack
from itertools import pairwise

import pytest

from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.timeline import ALWAYS, MINUTE, SECOND, instants, to_text
from mastwatch.engine.monitor import Monitor, now
from mastwatch.ingest.mqtt.decoder import Decoder
from mastwatch.ingest.mqtt.topics import Router
from mastwatch.service.intake import Intake
from mastwatch.service.watched_files import WatchedFiles
from mastwatch.storage.folder import DataFolder
from tests.support import START, at, station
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


class Watched:
    def __init__(self, monitor):
        self.monitor, self.station = monitor, monitor["mast"]
        self.intake = Intake(monitor, Decoder(Router([self.station.station])))
        self.files, self.offered = WatchedFiles(monitor, self.station, self.intake, bool), []
        accept = monitor.accept
        monitor.accept = lambda batch: (self.offered.append(len(batch.rows)), accept(batch))

    def speeds(self):
        self.files.poll()
        return [value for frame in self.monitor.table("mast", Table.SAMPLES, ALWAYS) for value in frame["u"]]


@pytest.fixture
def watch(tmp_path):
    with ExitStack() as stack:

        def start(**settings):
            mast = station(WIND, watch=[str(tmp_path / "mast.dat")], **settings)
            return Watched(stack.enter_context(Monitor(DataFolder(tmp_path / "data"), [mast])))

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
