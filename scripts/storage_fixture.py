"""Keeps a small data folder of the present storage format, from simulated data, for later releases to open.

Run it once for each new format, from the top of the checkout: python -m scripts.storage_fixture
"""

import json
import tarfile
import tempfile
from pathlib import Path

from mastwatch.compute.model.amendment import Proposal
from mastwatch.compute.model.timeline import DAY, HOUR, MINUTE, SECOND, Period, to_datetime
from mastwatch.engine.monitor import Monitor, now
from mastwatch.ingest.faults import SimulatedFault
from mastwatch.ingest.mqtt.batch import Message
from mastwatch.ingest.mqtt.decoder import Decoder
from mastwatch.ingest.mqtt.publisher import records
from mastwatch.ingest.mqtt.topics import Router
from mastwatch.ingest.simulator import LOGGER_INTERVAL, Simulator, simulated_station
from mastwatch.storage.combining import Incoming
from mastwatch.storage.folder import DataFolder
from mastwatch.storage.journal import Entry
from mastwatch.storage.migrations import STEPS
from tests.support.rig import mastwatch

START = 20_000 * DAY


def fill(folder: DataFolder) -> None:
    """Summaries, old and recent samples, an event, a swap, amendments and a refused message."""
    mast = Simulator(
        simulated_station(simulated=True),
        faults=(SimulatedFault("stuck", "dir10", START + 3 * HOUR, 90, end=START + 9 * HOUR),),
    )
    name, switch = mast.station.id, START + DAY + 6 * HOUR
    with Monitor(folder, [mast.station]) as monitor:
        monitor.add_samples(name, Incoming(mast.samples(Period(START - HOUR, START)), SECOND))
        monitor.tidy(keep_samples=now() - START)
        monitor.add_samples(name, Incoming(mast.logged(Period(START, switch)), LOGGER_INTERVAL, unfinished=["p"]))
        rows = json.dumps(list(records(mast.station, mast.samples(Period(switch, switch + 10 * MINUTE))))).encode()
        monitor.accept(
            Decoder(Router([mast.station])).decode(
                Message(f"mastwatch/{name}", payload, now()) for payload in (rows, b"{")
            )
        )
        monitor.write_journal(name, Entry.SWAP, "dir10", "new vane", START + 9 * HOUR)
        warm = Proposal(kind="correct", sensors=("t2",), start=to_datetime(START - DAY), offset=-0.2, reason="warm")
        iced = Proposal(kind="exclude", sensors=("u2",), start=to_datetime(START), reason="iced")
        monitor.undo(name, monitor.amend(name, [warm, iced])[1].id)
        monitor.refresh(name)


if __name__ == "__main__":
    target = Path(__file__).parents[1] / "tests" / "storage" / f"format-{len(STEPS)}.tar.xz"
    with tempfile.TemporaryDirectory() as scratch, tarfile.open(target, "x:xz") as archive:
        fill(folder := DataFolder(Path(scratch, "data")))
        Path(scratch, "expected").mkdir()
        for table in ("samples", "windows", "days", "drift", "events"):
            Path(scratch, "expected", f"{table}.csv").write_text(
                mastwatch("export", table, "--data-dir", folder.root).stdout
            )
        for name in ("data", "expected"):
            archive.add(Path(scratch, name), name)
