"""A station's life in any order, against a plain model of what must still be there."""

import copy
import itertools
import json
import os
import shutil
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl
import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

from mastwatch.compute.model.amendment import Proposal
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.timeline import ALWAYS, DAY, TIME, instants, to_datetime, to_text
from mastwatch.engine.monitor import Monitor, now
from mastwatch.ingest.mqtt.batch import Message
from mastwatch.ingest.mqtt.decoder import Decoder
from mastwatch.ingest.mqtt.topics import Router
from mastwatch.storage.backup import back_up
from mastwatch.storage.combining import Incoming
from mastwatch.storage.folder import DataFolder
from tests.support import START
from tests.support.records import remove_samples
from tests.support.site import STEP, mast

# Two records in each of three files, of which retention reaches the first two.
TIMES = [START + day * DAY + step * STEP for day in (29, 30, 61) for step in (1, 2)]
KEPT_AFTER = START + 61 * DAY
HEIGHTS = (2, 10, 40)
"""A sensor is known to the model by its height, whatever its id."""

heights, times, values = st.sampled_from(HEIGHTS), st.sampled_from(TIMES), st.integers(1, 9).map(float)
readings = st.dictionaries(st.tuples(times, heights), values, min_size=2, max_size=8)


@dataclass
class Model:
    samples: dict = field(default_factory=dict)
    summarised: dict = field(default_factory=dict)
    amendments: dict = field(default_factory=dict)
    undone: set = field(default_factory=set)

    def means(self):
        means = self.summarised | self.samples
        for one, height in (pair for name, pair in self.amendments.items() if name not in self.undone):
            for key in [key for key in means if key[1] == height and key[0] in one.period]:
                means[key] = None if one.kind == "exclude" or means[key] is None else means[key] + one.offset
        return {key: mean for key, mean in means.items() if mean is not None}


class Life(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.scratch = Path(tempfile.mkdtemp())
        self.folder, self.ids = DataFolder(self.scratch / "data"), {2: "u2", 10: "u10"}
        self.model, self.backups, self.monitor = Model(), [], None
        self.numbers = itertools.count()
        self.start()

    def teardown(self):
        try:
            assert self.monitor.check() == []
        finally:
            self.monitor.close()
            shutil.rmtree(self.scratch)

    def start(self):
        if self.monitor:
            self.monitor.close()
        sensors = {name: {"quantity": "wind_speed", "height": at, "field": f"f{at}"} for at, name in self.ids.items()}
        self.station = mast(sensors)
        self.monitor = Monitor(self.folder, [self.station])
        if self.monitor["m"].needs_reprocess:
            self.reprocess()

    def configured(self, given):
        return {key: value for key, value in given.items() if key[1] in self.ids}

    def frame(self, given):
        stamps, columns = sorted({time for time, _ in given}), {height for _, height in given}
        cells = {
            self.ids[at]: pl.Series([given.get((time, at)) for time in stamps], dtype=pl.Float64) for at in columns
        }
        return pl.DataFrame({"time": pl.Series(stamps).cast(TIME), **cells})

    @rule(given=readings)
    def import_a_file(self, given):
        if given := self.configured(given):
            self.monitor.add_samples("m", Incoming(self.frame(given), STEP))
            self.model.samples = given | self.model.samples

    @rule(given=readings)
    def replace(self, given):
        if given := self.configured(given):
            covered = {(time, height) for time, _ in given for _, height in given}
            added = self.monitor.add_samples("m", Incoming(self.frame(given), STEP, replace=True))
            assert added.removed == len(covered & self.model.samples.keys() - given.keys())
            self.model.samples = {key: value for key, value in self.model.samples.items() if key not in covered} | given

    @rule(given=readings)
    def publish(self, given):
        payloads = [json.dumps({"time": to_text(time), f"f{at}": value}) for (time, at), value in given.items()]
        batch = Decoder(Router([self.station])).decode(
            Message("mastwatch/m", payload.encode(), now()) for payload in payloads
        )
        self.monitor.accept(batch)
        self.model.samples = self.configured(given) | self.model.samples

    @rule(height=st.sampled_from((2, 10)), prefix=st.sampled_from("uvw"))
    def rename(self, height, prefix):
        self.ids[height] = f"{prefix}{height}"
        self.start()

    @precondition(lambda self: 40 not in self.ids)
    @rule()
    def add_a_sensor(self):
        self.ids[40] = "u40"
        self.start()

    @rule(
        height=st.sampled_from((2, 10)), first=times, lasts=st.sampled_from((STEP, 2 * DAY, None)), shift=st.booleans()
    )
    def amend(self, height, first, lasts, shift):
        # No two corrections are alike, since a merge would rightly count those once.
        how = {"kind": "correct", "offset": 1 / 2 ** next(self.numbers)} if shift else {"kind": "exclude"}
        period = {"start": to_datetime(first - STEP), "end": lasts and to_datetime(first - STEP + lasts)}
        for made in self.monitor.amend("m", [Proposal(sensors=[self.ids[height]], reason="x", **how, **period)]):
            self.model.amendments[made.id] = made, height

    @precondition(lambda self: self.model.amendments.keys() - self.model.undone)
    @rule(number=st.integers(0, 9))
    def undo(self, number):
        in_force = [name for name in self.model.amendments if name not in self.model.undone]
        self.model.undone.add(self.monitor.undo("m", in_force[number % len(in_force)]).id)

    @rule()
    def retention(self):
        remove_samples(self.monitor, KEPT_AFTER)
        self.model.summarised |= {key: value for key, value in self.model.samples.items() if key[0] <= KEPT_AFTER}
        self.model.samples = {key: value for key, value in self.model.samples.items() if key[0] > KEPT_AFTER}

    @rule()
    def reprocess(self):
        assert self.monitor.reprocess("m", ALWAYS) == []

    @rule()
    def backup(self):
        path = self.scratch / str(len(self.backups))
        assert back_up(self.folder, path, self.monitor.copy_database) == []
        self.backups.append((path, copy.deepcopy(self.model)))

    @precondition(lambda self: self.backups)
    @rule(number=st.integers(0, 9))
    def restore(self, number):
        """What the folder held becomes one more backup."""
        path, model = self.backups[number % len(self.backups)]
        self.monitor.close()
        self.backups.append((self.folder.root.rename(self.scratch / str(len(self.backups))), self.model))
        shutil.copytree(path, self.folder.root)
        self.model = copy.deepcopy(model)
        self.start()

    @precondition(lambda self: self.backups)
    @rule(number=st.integers(0, 9))
    def merge(self, number):
        path, other = self.backups[number % len(self.backups)]
        self.monitor.merge("m", path)
        own = self.model
        in_force = {
            (amendment.effect[2:], at) for name, (amendment, at) in own.amendments.items() if name not in own.undone
        }
        for name, (one, height) in other.amendments.items():
            if name in other.undone or (one.effect[2:], height) not in in_force:
                own.amendments[name] = one, height
        own.samples, own.summarised = other.samples | own.samples, other.summarised | own.summarised
        own.undone |= other.undone

    def stored(self, table, suffix):
        found = {}
        for frame in self.monitor.table("m", table, ALWAYS):
            for height, name in self.ids.items():
                pairs = zip(instants(frame).tolist(), frame[name + suffix], strict=True)
                found |= {(time, height): value for time, value in pairs if value is not None}
        return found

    @invariant()
    def everything_is_there(self):
        self.monitor.refresh("m")
        assert self.monitor["m"].failure is None
        assert self.stored(Table.SAMPLES, "") == self.model.samples
        assert self.stored(Table.WINDOWS, "_mean") == pytest.approx(self.model.means())


TestLife = Life.TestCase
# Shrinking a failure would take many minutes. Its steps are printed as they are.
TestLife.settings = settings(
    max_examples=int(os.environ.get("MASTWATCH_LIVES", "4")), stateful_step_count=30, phases=[Phase.generate]
)
