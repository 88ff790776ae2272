"""The drift check that `soil_temperature` gets from its entry among the variables. The probes are simulated."""

import numpy as np
import pytest
from pytest import approx

from mastwatch.compute.model.timeline import DAY, HOUR, instants
from tests.support import START, samples, station
from tests.support.records import derived

DEPTHS = {"a": 0.1, "b": 0.1, "c": 0.1, "deep": 0.5}
SITE = station(
    {name: {"quantity": "soil_temperature", "depth": depth} for name, depth in DEPTHS.items()},
    interval="1h",
    window="1h",
)
DAYS = np.arange(1, 100 * 24 + 1) / 24


def events(**offsets):
    """Both waves are damped with depth. Each offset begins after 70 days."""
    chance, probes = np.random.default_rng(0), {}
    for name, depth in DEPTHS.items():
        yearly = 10 * np.exp(-depth / 2) * np.sin(2 * np.pi * DAYS / 365 - depth / 2)
        daily = 8 * np.exp(-depth / 0.1) * np.sin(2 * np.pi * DAYS - depth / 0.1)
        probes[name] = 10 + yearly + daily + chance.normal(0, 0.05, len(DAYS)) + offsets.get(name, 0) * (DAYS > 70)
    return derived(SITE, samples(HOUR, **probes)).events


def test_a_probe_that_drifts_from_the_others_at_its_depth_is_named_with_a_correction():
    found = events(b=1.5)
    assert found.select("kind", "sensors", "magnitude").rows() == [
        ("soil_temperature_drift", "b", approx(1.5, abs=0.1))
    ]
    assert instants(found, "started")[0] == approx(START + 70 * DAY, abs=2 * DAY)
    assert "correct b" in found["command"][0]


@pytest.mark.parametrize("offsets", [{}, {"deep": 1.5}])
def test_probes_at_different_depths_are_not_compared(offsets):
    assert events(**offsets).height == 0
