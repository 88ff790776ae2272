"""A file format from another package, which is built and installed for the test."""

import os
import subprocess
import sys
import zipfile

import pytest

from tests.support import csv, station
from tests.support.rig import mastwatch, write_config

PROJECT = """
[project]
name = "acme-format"
version = "1"
[project.entry-points."mastwatch.formats"]
acme = "acme:read"
broken = "acme:absent"
"""
MODULE = """
import struct
import polars as pl

def read(file):
    if file.read(4) != b"ACME":
        return None
    return pl.DataFrame(list(struct.iter_unpack("<qd", file.read())), ["time", "u2"], orient="row")
"""


@pytest.mark.long
def test_an_installed_package_adds_a_format_and_a_broken_one_is_named(tmp_path):
    (package := tmp_path / "package").mkdir()
    (package / "pyproject.toml").write_text(PROJECT)
    (package / "acme.py").write_text(MODULE)
    subprocess.run([sys.executable, "-m", "build", "-wn", package], check=True, capture_output=True)
    with zipfile.ZipFile(next(package.glob("dist/*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    write_config(tmp_path / "mastwatch.toml", [station(interval="10min")])
    record = (1_717_200_600).to_bytes(8, "little") + bytes.fromhex("0000000000000c40")  # 3.5
    (tmp_path / "a.bin").write_bytes(b"ACME" + record)
    (tmp_path / "cut.bin").write_bytes(b"ACME" + record[:9])
    (tmp_path / "b.csv").write_text("time,u2\n2024-06-01 00:20,4\n")
    installed = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(tmp_path / "site")}}

    assert mastwatch("import", "a.bin", cwd=tmp_path, check=False).returncode == 2
    assert "The file format broken cannot be loaded" in mastwatch("import", "a.bin", "b.csv", **installed).stderr
    assert "cannot be read as the format acme" in mastwatch("import", "cut.bin", check=False, **installed).stderr
    rows = csv(mastwatch("export", "samples", cwd=tmp_path).stdout).select("time", "u2").rows()
    assert rows == [("2024-06-01T00:10:00Z", 3.5), ("2024-06-01T00:20:00Z", 4)]
