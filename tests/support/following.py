"""Simulated logger files of many layouts, delivered in pieces to a service that follows them."""

import os
import random
import time
from datetime import datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import polars as pl

from mastwatch import MastwatchError
from mastwatch.compute.aggregate.samples import NO_SAMPLES, merge_samples
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.timeline import ALWAYS, TIME, instants, to_text
from mastwatch.engine.monitor import Monitor
from mastwatch.ingest.mqtt.decoder import Decoder
from mastwatch.ingest.mqtt.topics import Router
from mastwatch.service.intake import Intake
from mastwatch.service.watched_files import WatchedFiles
from mastwatch.storage.folder import DataFolder
from tests.support import station
from tests.support.records import read

WIND = {"u": {"quantity": "wind_speed", "height": 10}}
_STAMPS = {
    ("time",): lambda moment: [f"{moment:%Y-%m-%d %H:%M:%S}"],
    ("timestamp",): lambda moment: [f"{moment:%m/%d/%Y %H:%M}"],
    ("Date", "Time"): lambda moment: [f"{moment:%Y-%m-%d}", str(int(f"{moment:%H%M}"))],
    ("Datum", "Zeit"): lambda moment: [f"{moment:%d/%m/%Y}", f"{moment:%H:%M}"],
    ("Year", "DOY", "Hour"): lambda moment: [f"{moment:%Y}", f"{moment:%j}", str(int(f"{moment:%H%M}"))],
    ("YR", "MO", "DA", "HR", "MI"): lambda moment: list(map(str, moment.timetuple()[:5])),
}
_STARTS = ("2025-03-03 20:00", "2024-10-26 22:00", "2025-01-31 23:00")
"""In UTC. The rows pass a date that reads both ways, the end of daylight saving, and the end of a month."""


def age(path, seconds):
    os.utime(path, (time.time() - seconds,) * 2)


class Watched:
    """A service that only follows files."""

    def __init__(self, folder, pattern="mast.dat", sensors=WIND, **settings):
        self.mast = station(sensors, watch=[str(folder / pattern)], **settings)
        self.monitor = monitor = Monitor(DataFolder(folder / "data"), [self.mast])
        self.station, self.intake = monitor["mast"], Intake(monitor, Decoder(Router([self.mast])))
        self.files, self.offered = WatchedFiles(monitor, self.station, self.intake, bool), []
        accept = monitor.accept
        monitor.accept = lambda batch: (self.offered.append(len(batch.rows)), accept(batch))

    def samples(self, keep_samples=None):
        self.files.poll(keep_samples)
        return pl.concat([NO_SAMPLES, *self.monitor.table("mast", Table.SAMPLES, ALWAYS)], how="diagonal")

    def speeds(self):
        return self.samples().get_column("u", default=pl.Series([])).to_list()

    def times(self):
        return [to_text(instant)[5:16] for instant in instants(self.samples()).tolist()]


def _simulated_file(chance, first, zone):
    """Return a file with 40 records from `first` on, in a random layout and with some awkward lines."""
    names, delimiter = chance.choice(list(_STAMPS)), chance.choice(",;\t")
    decimal, end = chance.choice("." if delimiter == "," else ".,"), chance.choice(["\n", "\r\n"])
    header = delimiter.join([*names, "n", "u"]) + end + chance.choice(["", delimiter * (len(names) + 1) + "m/s" + end])
    lines = [header]
    for number in range(40):
        moment = (first + timedelta(minutes=10 * number)).astimezone(zone)
        speed = chance.choice([f"{chance.uniform(0, 20):.{chance.choice([0, 1, 2, 3])}f}"] * 9 + ["NAN"])
        row = delimiter.join([*_STAMPS[names](moment), str(number), speed.replace(".", decimal)]) + end
        after_reset = delimiter.join([*_STAMPS[names](datetime(2000, 1, 1, 0, 10)), "0", "1"]) + end  # noqa: DTZ001
        lines += chance.choices(["", end, header, "\0" * 100, after_reset], [40, 1, 1, 1, 1]) * (number > 3)
        lines.append(row)
    text = "".join(lines)
    return (text if chance.random() < 0.5 else text.rstrip()).encode(
        chance.choice(["utf-8"] * 3 + ["utf-8-sig", "utf-16"])
    )


def import_and_follow(folder, seed):
    """Return the samples of two files as imported, and as followed in pieces with a rotation, pauses and restarts."""
    chance = random.Random(seed)
    zone, first = chance.choice(["UTC", "Europe/Berlin"]), datetime.fromisoformat(chance.choice(_STARTS) + "Z")
    settings = {"interval": "10min", "clock": {"timezone": zone}}
    watched, path, written = Watched(folder, **settings), folder / "mast.dat", []
    try:
        for number, name in enumerate([chance.choice(["mast.dat.1", "moved.txt"]), "mast.dat"]):
            content = _simulated_file(chance, first + timedelta(days=number), ZoneInfo(zone))
            cuts = sorted([0, *chance.sample(range(1, len(content)), 7), len(content)])
            moving, target = chance.randrange(2, 8), path
            for piece, (begin, end) in enumerate(pairwise(cuts)):
                with target.open("ab") as file:
                    file.write(content[begin:end])
                target = target.rename(folder / name) if piece == moving else target
                age(target, chance.choice([0, 0, 60]))
                if chance.random() < 0.1:
                    watched.monitor.close()
                    watched = Watched(folder, **settings)
                watched.files.poll()
            written.append(target)
        for target in written:
            age(target, 86_400)
        imported, followed = pl.DataFrame(schema={"time": TIME, "u": pl.Float64}), watched.samples()
        for number, target in enumerate(written):
            try:
                imported = merge_samples(imported, read(watched.mast, target))
            except MastwatchError:  # Its dates read both ways. The rows before the first such date may be stored.
                start = first + timedelta(days=number)
                followed = followed.filter(~pl.col("time").is_between(start, start + timedelta(hours=7)))
        return imported, followed.drop("station", strict=False)
    finally:
        watched.monitor.close()
