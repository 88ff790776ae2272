"""Folders that earlier releases wrote. Their fixtures are never made again."""

import shutil
import tarfile
from pathlib import Path

import duckdb
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.support import csv, interruptions
from tests.support.site import contents

FIXTURES = sorted(Path(__file__).parent.glob("format-*.tar.xz"))


def unpack(fixture):
    with tarfile.open(fixture) as archive:
        archive.extractall(filter="data")
    return {path.stem: csv(path.read_text()) for path in Path("expected").iterdir()}


def assert_whole(cli, folder, expected, *, derived_again, reprocessed=False):
    """A later release may estimate better, but what was measured stays."""
    for name, rows in expected.items():
        found = csv(cli("export", name, "--data-dir", folder))
        if name == "windows" and derived_again:
            rows = rows.select("time", f"^({'|'.join(expected['samples'].columns)})_[a-z]+$", "^gradient_.*$")
        if name == "events" and derived_again:  # Their proposals may now be narrower.
            rows = rows.drop("command", strict=False)
        if name == "drift" and reprocessed:  # There may be more comparisons, and other days may count as clear.
            rows = rows.filter(pl.col("statistic") != "pyranometer_gain")
            found = found.filter(pl.col("statistic").is_in(rows["statistic"].implode()))
        if name == "events" and reprocessed:  # They may now be joined into fewer.
            assert set(found["kind"]) == set(rows["kind"])
            assert found["acknowledged"].count() == rows["acknowledged"].count()
            continue
        # Processors differ in a logarithm's last bit.
        assert_frame_equal(found.select(rows.columns), rows, check_exact=name == "samples", rel_tol=1e-9, abs_tol=1e-12)


def journal(folder):
    with duckdb.connect(Path(folder, "mastwatch.duckdb"), read_only=True) as database:
        return database.sql("SELECT epoch_us(time), kind, subject, note FROM journal ORDER BY ALL").fetchall()


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: path.name)
def test_a_folder_of_each_released_format_opens_whole_and_can_be_merged(cli, fixture):
    expected, entries = unpack(fixture), journal("data")
    untouched = contents("data")
    Path("merged").mkdir()
    shutil.copy("data/stations.json", "merged")
    cli("merge", "data", "--data-dir", "merged")
    assert contents("data") == untouched
    with duckdb.connect("data/mastwatch.duckdb", read_only=True) as database:
        ((has_recent,),) = database.sql("SELECT count(*) > 0 FROM recent").fetchall()
    assert_whole(cli, "data", expected, derived_again=has_recent)
    cli("check", "--data-dir", "data")
    cli("reprocess", "--data-dir", "data")
    for folder in ("data", "merged"):
        assert_whole(cli, folder, expected, derived_again=True, reprocessed=True)
        assert journal(folder) == entries


@pytest.mark.parametrize("work", interruptions.WORK)
@pytest.mark.sample(2)
def test_a_kill_in_the_midst_of_work_on_files_loses_nothing(tmp_path, work):
    assert interruptions.run(tmp_path, work, kills=2, seed=1) == []
