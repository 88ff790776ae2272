"""The snapshot: errors that this program once had on the real records, and that must not grow unnoticed."""

import json
from pathlib import Path

import pytest

SNAPSHOT = Path(__file__).with_name("snapshot.json")
_MARGIN = 1.01
"""An error may be so much larger than its snapshot, which has four digits and may come from another processor."""


@pytest.fixture
def snapshot(request):
    """Give a check that an error is no worse than its snapshot. `pytest --update-snapshot` stores it instead."""

    def check(name, error):
        stored = json.loads(SNAPSHOT.read_text())
        if request.config.getoption("--update-snapshot"):
            SNAPSHOT.write_text(json.dumps(stored | {name: float(f"{error:.4g}")}, indent=1, sort_keys=True) + "\n")
        else:
            assert error <= stored[name] * _MARGIN, f"{name} has grown from {stored[name]}"

    return check
