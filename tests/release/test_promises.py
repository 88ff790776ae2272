"""A program that was written against a release still works. Each `surface-*.json` lists a release's names, for good."""

import inspect
import json
import re
import subprocess
import sys
import tarfile
from operator import attrgetter
from pathlib import Path

import pytest

import mastwatch
from mastwatch import compute

HERE = Path(__file__).parent
FORMATS = {"0.1.0": 1, "0.2.0": 2}
pytestmark = pytest.mark.parametrize("release", FORMATS)


def surface(release):
    return json.loads((HERE / f"surface-{release}.json").read_text())


def names_by_heading(page):
    """The names in the first column of each section's tables."""
    sections = (section.partition("\n") for section in page.split("\n## ")[1:])
    cells = {heading: re.findall(r"^\| `([^`]+)`", body, re.MULTILINE) for heading, _, body in sections}
    return {heading: [name for cell in own for name in cell.split(", ")] for heading, own in cells.items()}


def test_every_command_flag_key_column_route_and_metric_is_still_there(release):
    missing = []
    for page, sections in surface(release)["pages"].items():
        present = names_by_heading((HERE.parents[1] / "docs" / "reference" / page).read_text())
        missing += [
            (heading, name) for heading, names in sections.items() for name in names if name not in present[heading]
        ]
    assert missing == []


def test_every_function_takes_the_arguments_that_it_took(release):
    functions = {f"compute.{name}": old for name, old in surface(release)["functions"].items()}
    for name, old in (functions | surface(release).get("library", {})).items():
        present = list(inspect.signature(attrgetter(name)(mastwatch)).parameters.values())
        assert [
            [parameter.name, parameter.kind.name, parameter.default is parameter.empty]
            for parameter in present[: len(old)]
        ] == old, name
        assert all(parameter.default is not parameter.empty for parameter in present[len(old) :]), name
    assert set(surface(release)["names"]) <= set(compute.__all__)


def test_a_program_for_the_release_runs_on_a_folder_that_it_wrote(tmp_path, release):
    with tarfile.open(HERE.parent / "storage" / f"format-{FORMATS[release]}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    done = subprocess.run(
        [sys.executable, "-P", HERE / f"program-{release}.py"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=False,
    )
    assert (done.returncode, done.stdout) == (0, f"All is as in {release}\n"), done.stderr
