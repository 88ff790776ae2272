import os
from collections import Counter

import pytest
from hypothesis import HealthCheck, settings

from tests.support import rig
from tests.support.records import DATA

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=100, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

PACKAGES = {
    "mosquitto_pub": "mosquitto-clients",
    "promtool": "prometheus",
    "nginx": "nginx-light",
    "systemd-analyze": "systemd",
}


_SLOWEST = (
    "tests/dashboard",
    "tests/deploy",
    "tests/release",
    "tests/validation",
    "tests/test_inputs",
    "tests/app",
    "tests/storage",
    "",
)


def _tier(item, earlier_cases):
    sample = item.get_closest_marker("sample")
    if item.get_closest_marker("long") or (sample and earlier_cases >= sample.args[0]):
        return "long"
    if item.nodeid.startswith("tests/validation") or "data" in item.fixturenames:
        return "validation"
    return "unit" if item.nodeid.startswith(("tests/compute", "tests/ingest")) else "system"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark each test with its tier. The slowest come first, so that no worker is left with one of them at the end."""
    cases = Counter()
    for item in items:
        test = item.nodeid.partition("[")[0]
        item.add_marker(_tier(item, cases[test]))
        cases[test] += 1
    items.sort(key=lambda item: [item.nodeid.startswith(start) for start in _SLOWEST].index(True))


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="Fail a test that would be skipped.")
    parser.addoption("--update-snapshot", action="store_true", help="Store the present errors on the real records.")


@pytest.fixture(scope="session")
def needs(request):
    """Skips the test, saying how to enable it, unless these programs, or the `records`, are here."""
    give_up = pytest.fail if request.config.getoption("--no-skips") else pytest.skip

    def check(*names):
        for name in names:
            if name == "records" and not DATA.is_dir():
                give_up("The real records are absent. Set MASTWATCH_DATA to their folder.")
            if name == "root" and os.geteuid():
                pytest.skip("Only root can make a private view of the machine.")
            if name not in ("records", "root") and not rig.program(name):
                give_up(f"{name} is not installed. On Debian: apt-get install {PACKAGES.get(name, name)}")

    return check


@pytest.fixture(scope="session")
def data(needs):
    needs("records")
    return DATA


@pytest.fixture
def broker(needs, tmp_path):
    needs("mosquitto")
    with rig.Mosquitto(tmp_path) as mosquitto:
        yield mosquitto


@pytest.fixture
def cli(capfd, monkeypatch, tmp_path):
    """Runs a command in this process and in an empty folder. Gives its standard output, or else its error."""
    from mastwatch.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        monkeypatch.setattr("sys.argv", ["mastwatch", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        run.output, run.errors = capfd.readouterr()
        assert status in (None, ended.value.code or 0), run.errors
        return run.errors if status else run.output

    return run


@pytest.fixture
def site(cli):
    from tests.support.site import Site

    return Site(cli)
