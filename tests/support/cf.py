"""The IOOS compliance checker's test of the CF conventions."""

from functools import cache
from unittest.mock import patch

from compliance_checker.cf import util
from compliance_checker.suite import CheckSuite

_HIGH_PRIORITY = 3


def failed_cf_checks(path):
    """Return the messages of the required checks that a NetCDF file fails, and any crash of the checker."""
    # Each of these goes through all the variables, and is called for each of them.
    quicker = {name: cache(getattr(util, name)) for name in ("get_auxiliary_coordinate_variables", "get_z_variables")}
    suite = CheckSuite()
    suite.load_all_available_checkers()
    with patch.multiple(util, **quicker):
        results, crashes = suite.run_all(suite.load_dataset(str(path)), ["cf:1.8"])["cf:1.8"]
    assert len(results) > 5
    failed = (own for own in results if own.weight == _HIGH_PRIORITY and own.value[0] != own.value[1])
    return [*crashes, *((own.name, own.msgs[:3]) for own in failed)]
