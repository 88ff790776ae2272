"""Damaged files: `check`, its repair, and backups and merges, which must not hide or spread damage."""

import os
import shutil
import sys
from pathlib import Path

import duckdb
import polars as pl
import polars.testing
import pyarrow.parquet as parquet
import pytest

from mastwatch.compute.model.timeline import DAY, SECOND
from mastwatch.storage.checksum import DamagedError, read_verified, write_with_checksum
from tests.support import BASIC, START
from tests.support.rig import Service, publish, wait_for
from tests.support.site import contents, mast, messages, weather


def flip(path, place):
    content = bytearray(path.read_bytes())
    content[place] ^= 4
    path.write_bytes(content)


HARMS = {
    "cut": lambda path: os.truncate(path, 1000),
    "emptied": lambda path: os.truncate(path, 0),
    "flipped": lambda path: flip(path, path.stat().st_size // 3),
    "deleted": Path.unlink,
    "another day's": lambda path: shutil.copyfile(min(path.parent.iterdir()), path),
}


@pytest.fixture
def three_days(site):
    """An hour of each, at 1 Hz."""
    site.configure(interval="1s")
    site.load(record := pl.concat(weather(3600, SECOND, START + day * DAY) for day in range(3)))
    return record


def test_a_flipped_bit_anywhere_in_a_file_is_noticed_and_any_tool_reads_a_sound_one(tmp_path):
    write_with_checksum(path := tmp_path / "a.parquet", record := weather(20))
    assert pl.read_parquet(path).equals(record)
    assert pl.DataFrame(parquet.read_table(path, page_checksum_verification=True)).equals(record)
    assert duckdb.read_parquet(str(path)).pl().drop("time").equals(record.drop("time"))
    for place in range(path.stat().st_size):
        flip(path, place)
        with pytest.raises(DamagedError):
            read_verified(path)
        flip(path, place)


@pytest.mark.parametrize("harm", HARMS)
def test_each_kind_of_damage_is_found_and_set_aside(site, harm):
    site.load(weather(2, start=START).vstack(weather(2, start=START + 40 * DAY)))
    HARMS[harm](path := site.files()[1])
    site.cli("check", status=1)
    assert str(path) in site.cli.output
    assert str(path) in site.cli("check", "--repair")
    assert len(contents(site.data / "set-aside")) == (harm != "deleted")


@pytest.mark.parametrize("harm", ["flipped", "deleted"])
def test_a_damaged_file_is_named_costs_only_its_samples_and_is_repaired(site, three_days, harm):
    site.cli("correct", "t2", "--from", "2024", "--offset", 1, "--reason", "cold")
    before, path = site.table("windows"), site.files()[1]
    assert "is sound" in site.cli("check")
    HARMS[harm](path)
    damaged = path.read_bytes() if path.exists() else None
    assert str(path) in site.cli("export", "samples", "-o", "rest.parquet", status=1)
    assert pl.read_parquet("rest.parquet").height == 7200
    assert site.table("samples", "--from", "2024-06-03").height == 3600
    site.cli("reprocess")
    assert str(path) in site.cli.errors
    assert site.table("windows").equals(before)
    assert str(path) in site.load(three_days[3600:3700], status=2)
    site.cli("check", status=1)
    assert str(path) in site.cli.output

    assert str(path) in site.cli("check", "--repair")
    assert "is sound" in site.cli("check")
    assert list(contents(site.data / "set-aside").values()) == ([] if damaged is None else [damaged])
    site.cli("reprocess")
    pl.testing.assert_frame_equal(site.table("windows"), before)
    site.load(three_days)
    assert site.table("windows").equals(before)


def test_a_damaged_summary_is_made_again_from_the_results(site, three_days):
    before = site.table("windows")
    site.remove_samples()
    HARMS["flipped"](next((site.data / "summaries").rglob("*.parquet")))
    site.cli("reprocess")
    site.cli("check", status=1)
    site.cli("check", "--repair")
    site.cli("reprocess")
    assert site.table("windows").equals(before)


def test_the_service_goes_on_beside_a_damaged_newest_file(site, broker):
    site.configure(others=[mast(id="other")])
    site.load((record := weather(300))[:200])
    HARMS["cut"](path := site.files()[-1])
    with Service(site.config, site.data, broker.url) as service:
        publish(broker.port, [*messages(record[200:]), *messages(record, "mastwatch/other")])
        wait_for(lambda: service.table("other", "windows").height == service.table("m", "windows").height == 300)
        assert [len(state["damaged_files"]) for state in service.get("stations")] == [1, 0]
        assert service.metric("damaged_files") == 1
        assert str(path) in site.cli("status")
        site.cli("check", "--repair")
        assert service.metric("damaged_files") == 0
        assert service.table("m", "samples").height == 100
        assert service.table("m", "windows")["u2_mean"].to_list() == record["u2"].to_list()


def test_stray_files_in_the_archive_are_passed_over(site, three_days):
    for name in ("1s/2024-06-01 (copy).parquet", "1s/20240601.parquet", "1 old/2024-06-01.parquet"):
        (stray := site.data / "samples/m" / name).parent.mkdir(exist_ok=True)
        stray.write_text("x")
    assert site.table("samples").equals(three_days)


@pytest.mark.parametrize(
    "sql",
    [
        "UPDATE sensor_windows SET mean = 9 WHERE sensor = 'u2' AND hour(time) = 1",
        "DELETE FROM windows",
        "DELETE FROM days",
    ],
)
def test_results_that_do_not_follow_from_the_samples_are_found_and_derived_again(site, three_days, sql):
    before = site.table("windows"), site.table("days")
    with duckdb.connect(site.data / "mastwatch.duckdb") as database:
        database.execute(f"SET TimeZone = 'UTC'; {sql}")
    site.cli("check", status=1)
    assert "do not agree with its samples" in site.cli.output
    site.cli("check", "--repair")
    assert site.table("windows").equals(before[0])
    assert site.table("days").equals(before[1])


def test_a_repair_keeps_results_whose_samples_vanished_unlisted(site, three_days):
    before = site.table("windows")
    site.files()[0].unlink()
    with duckdb.connect(site.data / "mastwatch.duckdb") as database:
        database.execute("DELETE FROM files")
    site.cli("check", "--repair")
    assert site.table("windows").equals(before)


def spoil_the_windows(path):
    with duckdb.connect(path) as database:
        database.execute(
            "INSERT INTO windows (station, time, zeta) SELECT 'x', now(), random() FROM range(200000); CHECKPOINT"
        )
        sql = "SELECT max(block_id) FROM pragma_storage_info('windows') WHERE column_name = 'zeta'"
        ((block,),) = database.execute(sql).fetchall()
    flip(path, 3 * 4096 + block * 262_144 + 1000)


@pytest.mark.parametrize("harm", [HARMS["cut"], Path.unlink, spoil_the_windows], ids=["cut", "deleted", "one table"])
def test_a_damaged_database_is_made_again_with_what_can_be_saved(site, three_days, harm):
    site.cli("alerts", "log", "cleaned")
    before = site.table("windows")
    harm(site.data / "mastwatch.duckdb")
    site.cli("check", status=1)
    assert "mastwatch.duckdb is" in site.cli.output
    is_lost = "Lost with it: the amendments and the log" in site.cli("check", "--repair")
    assert site.table("windows").equals(before)
    with duckdb.connect(site.data / "mastwatch.duckdb") as database:
        notes = database.execute("SELECT note FROM journal WHERE kind = 'maintenance'").fetchall()
    assert (is_lost, notes) == ((False, [("cleaned",)]) if harm is spoil_the_windows else (True, []))


def test_a_backup_names_damage_and_still_copies_the_rest(site, three_days):
    HARMS["flipped"](site.files()[0])
    (missing := site.files()[1]).unlink()
    refusal = site.cli("backup", "copy", status=1)
    assert f"{site.files()[0]} is damaged" in refusal
    assert f"{missing} is missing" in refusal
    assert site.table("samples", "--data-dir", "copy", "--from", "2024-06-03").height == 3600


def test_a_copy_that_does_not_read_back_is_no_backup(site, three_days, monkeypatch):
    monkeypatch.setattr(
        shutil, "copyfile", lambda path, copy: copy.write_bytes(path.read_bytes().replace(b"u2", b"u3"))
    )
    assert "does not read back" in site.cli("backup", "copy", status=2)
    assert not list(Path().glob("copy*"))


def test_every_new_file_and_folder_is_synced(site, monkeypatch):
    synced, fsync = set(), os.fsync
    monkeypatch.setattr(os, "fsync", lambda descriptor: (synced.add(os.fstat(descriptor).st_ino), fsync(descriptor)))
    site.load(weather(10))
    site.cli("backup", "new/copy")
    written = [site.data, *(site.data / "samples").rglob("*"), site.data / "samples", Path(), *Path("new").rglob("*")]
    assert [path for path in [*written, Path("new")] if path.stat().st_ino not in synced] == []


def test_a_backup_is_written_by_its_command_since_the_service_may_see_other_folders(site, three_days):
    # As with a private /tmp, a backup that this service makes cannot be seen from outside.
    code = "import mastwatch.storage.backup as b; b.back_up = lambda *_: []; from mastwatch.cli import main; main()"
    with Service(site.config, site.data, launcher=(sys.executable, "-P", "-c", code)):
        site.cli("backup", "copy")
    assert site.table("samples", "--data-dir", "copy").equals(three_days)
    assert not list(site.data.glob(".copy*"))


def test_a_merge_only_reads_its_source_and_names_its_damage(site, three_days):
    site.cli("exclude", "u2", "--from", "2024-06-03", "--reason", "iced")
    site.cli("backup", "copy")
    site.configure(BASIC | {"u40": {"quantity": "wind_speed", "height": 40}}, interval="1s")
    HARMS["flipped"](min(Path("copy/samples").rglob("*.parquet")))
    before = contents("copy")
    assert "2024-06-01.parquet is damaged" in site.cli("merge", "copy", "--data-dir", "new", status=2)
    assert contents("copy") == before
    assert site.table("windows", "--data-dir", "new")["u2_flag"].to_list() == [1] * 6 + [4] * 6
