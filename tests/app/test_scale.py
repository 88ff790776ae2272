"""More than one machine, as processes on this one: shards beside a real Mosquitto, and a real Dask cluster."""

import signal
import sys

import distributed
import duckdb
import polars as pl
import pytest

from mastwatch.compute.model.timeline import SECOND
from mastwatch.ingest.simulator import Simulator
from mastwatch.service.shards import Shard
from tests.support import START, csv, days, station
from tests.support.rig import (
    Process,
    Service,
    free_port,
    listening,
    program,
    publish,
    wait_for,
    write_config,
)

NAMES = [f"mast{number}" for number in range(6)]
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def seconds(first, last):
    records = [{"time": START // SECOND + second, "u2": 3} for second in range(first + 1, last + 1)]
    return [(f"mastwatch/{name}", records) for name in NAMES]


@pytest.fixture
def network(tmp_path):
    return write_config(tmp_path / "a.toml", [station(id=name) for name in NAMES], mqtt={"client_id": "network"})


def test_one_more_shard_takes_its_share_and_moves_no_other_station():
    names = [f"mast{number}" for number in range(1000)]
    four, five = ([set(filter(Shard(k, n).holds, names)) for k in range(1, n + 1)] for n in (4, 5))
    assert sorted(name for share in five for name in share) == sorted(names)
    assert all(after <= before for before, after in zip(four, five, strict=False))
    assert all(150 < len(share) < 250 for share in five)


def test_stations_move_to_a_second_shard_without_loss_as_the_manual_says(cli, broker, network, tmp_path):
    with Service(network, tmp_path / "one", broker.url, "--shard", "1/1") as one:
        publish(broker.port, seconds(0, 700))
        moved = next(filter(Shard(2, 2).holds, NAMES))
        cli("alerts", "log", "greased", "--station", moved, *one.where)
        with Service(network, tmp_path / "two", broker.url, "--shard", "2/2") as two:
            publish(broker.port, seconds(700, 900))
            wait_for(lambda: one.metric("messages_accepted_total") == 2 * len(NAMES))
            cli("backup", tmp_path / "copy", *one.where)
            one.stop()
            publish(broker.port, seconds(900, 1000))
            with Service(network, tmp_path / "one", broker.url, "--shard", "1/2") as one:
                publish(broker.port, seconds(1000, 1200))
                assert f"{moved}: 700 new, 200 already there" in cli("merge", tmp_path / "copy", *two.where)
                assert "is in use" in cli("merge", one.data, *two.where, status=2)

                def counts():
                    windows = pl.concat(csv(cli("export", "windows", *its.where)) for its in (one, two))
                    return sorted(windows.select("station", "u2_count").rows())

                assert wait_for(lambda: counts() == [(name, 600) for name in NAMES for _ in range(2)])
                assert two.get(f"stations/{moved}/reports/health")["maintenance"][0]["note"] == "greased"


def worker(address, tmp_path, *more):
    command = [sys.executable, "-P", "-m", "dask", "worker", address, "--no-nanny", "--nthreads", 1, *LOOPBACK, *more]
    return Process(command, tmp_path / "workers.log")


@pytest.fixture
def scheduler(tmp_path):
    with Process([program("dask"), "scheduler", "--port", port := free_port(), *LOOPBACK], tmp_path / "scheduler.log"):
        wait_for(lambda: listening(port))
        yield f"tcp://127.0.0.1:{port}"


@pytest.mark.long
def test_dask_gives_the_rows_of_a_local_run_also_when_a_worker_is_killed(cli, scheduler, tmp_path):
    mast = Simulator()
    where = ("-c", write_config(tmp_path / "a.toml", [mast.station]), "--data-dir", tmp_path / "data")
    pl.concat(mast.samples(days(day, day + 0.1)) for day in range(90)).write_parquet(tmp_path / "a.parquet")
    cli("import", tmp_path / "a.parquet", *where)
    local = cli("export", "windows", *where)
    (tmp_path / "data/mastwatch.duckdb").unlink()
    assert cli("export", "windows", *where) == local
    with duckdb.connect(tmp_path / "data/mastwatch.duckdb") as database:
        database.execute("DELETE FROM windows")
    assert not csv(cli("export", "windows", *where)).height

    with worker(scheduler, tmp_path) as doomed, worker(scheduler, tmp_path), distributed.Client(scheduler) as client:
        client.wait_for_workers(2, 60)
        with Process(
            [program("mastwatch"), "reprocess", *where, "--scheduler", scheduler], tmp_path / "log"
        ) as command:
            wait_for(lambda: all(client.processing().values()) and all(client.has_what().values()))
            doomed.stop(signal.SIGKILL)
            assert command.child.wait(120) == 0, command.log.read_text()
        assert cli("export", "windows", *where) == local

        client.run(exec, "import mastwatch; mastwatch.__version__ = '0.0.1'")
        assert "and has 0.0.1" in cli("reprocess", *where, "--scheduler", scheduler, status=2)
