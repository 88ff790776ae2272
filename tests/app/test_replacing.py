"""Imports that could lose or spoil samples."""

from pathlib import Path

import polars as pl
import pytest

from mastwatch.ingest.files import delimited
from tests.support import BASIC
from tests.support.rig import Service
from tests.support.site import renamed, weather

VALUES = pl.exclude("time")


def test_a_gap_in_a_file_removes_nothing(site):
    record = weather(8640)
    site.load(record)
    corrected = pl.concat([record[:1], record[-144:]]).with_columns(pl.col("t2") + 1)
    assert "145 replaced, 0 removed" in site.load(corrected, "--replace")
    assert site.table("samples").equals(record.update(corrected, on="time"))


@pytest.mark.parametrize("rows", [range(108, 144), range(36), range(144)], ids=["last", "first", "all"])
@pytest.mark.sample(1)
def test_a_blank_row_blanks_its_values_which_are_counted_and_kept_aside(site, rows):
    record, blank = weather(144), pl.int_range(pl.len()).is_in(rows)
    site.load(record)
    blanked = record.with_columns(pl.when(~blank).then(VALUES))
    assert f"0 replaced, {5 * len(rows)} removed" in site.load(blanked, "--replace", "--dry-run")
    site.load(blanked, status=2 if len(rows) == record.height else 0)
    assert site.table("samples").equals(record)
    assert f"0 replaced, {5 * len(rows)} removed" in site.load(blanked, "--replace")
    assert site.table("samples").equals(record.filter(~blank))
    assert site.table("windows")["time"].equals(record.filter(~blank)["time"])
    assert pl.read_parquet(site.data / "set-aside/replaced/**/*.parquet").equals(record.filter(blank))
    assert "is sound" in site.cli("check")


def test_a_running_service_replaces_the_same_and_only_the_file_s_columns(site):
    record = weather(144)
    site.load(record)
    corrected = record.select("time", t2=pl.when(pl.int_range(pl.len()) >= 10).then(pl.col("t2") + 1))
    with Service(site.config, site.data):
        assert "134 replaced, 10 removed" in site.load(corrected, "--replace")
    assert site.table("samples").equals(record.with_columns(corrected))


def test_replacing_reaches_the_values_under_a_former_id(site):
    site.load(record := weather(20))
    site.configure(renamed(BASIC, "u10", "top", field="u10"))
    assert "0 new, 100 already there" in site.load(record)
    site.load(record.with_columns(u10=pl.Series([None] * 10 + [9.0] * 10)), "--replace")
    assert site.table("samples")["top"].to_list() == [None] * 10 + [9] * 10


WHOLE = "time,u2,t2\n2024-06-01T00:10Z,3,15.5\n2024-06-01T00:20Z,4.25,14.83"


@pytest.mark.parametrize("flags", [(), ("--replace",)])
def test_a_file_that_is_imported_as_it_grows_ends_up_whole(site, flags):
    for cut in (14, 9, 6, 5, 4, 1, 0, 4, 5):
        Path("growing.csv").write_text(WHOLE[: len(WHOLE) - cut])
        site.cli("import", "growing.csv", *flags)
    assert site.table("samples").select("u2", "t2").rows() == [(3, 15.5), (4.25, 14.83)]
    assert site.table("windows")["t2_mean"].to_list() == [15.5, 14.83]


def test_a_value_from_a_line_with_no_end_yields_only_to_its_own_completion(site):
    for ending, flags, expected in (("14.83", (), 14.83), ("99\n", (), 14.83), ("12", ("--replace",), 12)):
        Path("a.csv").write_text(WHOLE.replace("14.83", ending))
        site.cli("import", "a.csv", *flags)
        assert site.table("samples")["t2"][-1] == expected


def test_a_time_that_is_cut_off_is_not_taken_for_another(site):
    Path("a.csv").write_text("u2,time\n3,2024-06-01 10:10\n4,2024-06-01 1")
    site.cli("import", "a.csv")
    assert "line 3: the file ends within its time" in site.cli.errors
    assert site.table("samples")["u2"].to_list() == [3]


@pytest.mark.parametrize("damaged", [0, -1], ids=["early", "late"])
def test_an_import_in_blocks_ends_at_the_first_that_cannot_be_stored(site, monkeypatch, damaged):
    record = weather(45 * 144)
    site.load(record[[0, -1]])
    files = sorted(site.data.glob("samples/*/*/*.parquet"))
    sound, before = files[1 + damaged], files[1 + damaged].read_bytes()
    files[damaged].write_bytes(b"spoiled")
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 50_000)
    assert "is damaged" in site.load(record, status=2)
    assert (sound.read_bytes() == before) == (damaged == 0)
