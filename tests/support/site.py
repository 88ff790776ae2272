"""A station `m` in a test's working folder, handled as a user would: by its configuration, files and commands."""

from pathlib import Path

import numpy as np
import polars as pl

from mastwatch.compute.model.timeline import MINUTE
from mastwatch.config.file import DEFAULT_DATA
from mastwatch.engine.monitor import Monitor, now
from mastwatch.ingest.mqtt.publisher import records
from mastwatch.storage.folder import DataFolder
from tests.support import BASIC, START, samples, station
from tests.support.records import remove_samples
from tests.support.rig import write_config

STEP = 10 * MINUTE


def weather(count, step=STEP, start=START, **others):
    """Records with a sound profile, no two of them alike."""
    wave = np.sin(np.arange(count) / 7)
    channels = {"u2": 3 + wave, "u10": 4.5 + 1.4 * wave, "dir10": 200 + 40 * wave, "t2": 15 + wave, "t10": 14.8 + wave}
    return samples(step, start, **{name: np.round(values, 2) for name, values in {**channels, **others}.items()})


def mast(sensors=BASIC, **settings):
    return station(sensors, **{"id": "m", "interval": "10min", **settings})


def renamed(sensors, old, new, **settings):
    return {name: sensor for name, sensor in sensors.items() if name != old} | {new: {**sensors[old], **settings}}


def messages(frame, topic="mastwatch/m"):
    return [(topic, row) for row in records(mast(), frame)]


class Site:
    def __init__(self, cli):
        self.cli, self.data = cli, DEFAULT_DATA.resolve()
        self.configure()

    def configure(self, sensors=BASIC, others=(), top=None, **settings):
        self.station = mast(sensors, **settings)
        self.config = write_config(Path("mastwatch.toml").resolve(), [self.station, *others], **(top or {}))

    def load(self, frame, *flags, status=0):
        frame.write_csv("logger.csv")
        return self.cli("import", "logger.csv", "--station", "m", *flags, status=status)

    def table(self, name, *flags):
        self.cli("export", name, "--station", "m", "-o", "table.parquet", *flags)
        return pl.read_parquet("table.parquet").drop("station")

    def remove_samples(self):
        """As the service does with `keep_samples`, once there are much newer samples."""
        with Monitor(DataFolder(self.data), [self.station]) as monitor:
            remove_samples(monitor, now())

    def files(self):
        return sorted((self.data / "samples" / "m").rglob("*.parquet"))


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}
