"""The roughness length in use where the surface changes or the methods disagree, in exactly neutral simulated air."""

import numpy as np
import pytest
from pydantic import ValidationError
from pytest import approx

from mastwatch.compute.estimates.roughness_record import RoughnessRecord
from mastwatch.compute.model.flags import flags_from_text
from mastwatch.compute.model.timeline import DAY, MINUTE, to_datetime
from mastwatch.compute.reports.setup_check import check_setup
from tests.support import BASIC, START, samples, station
from tests.support.records import derived

DAYS = 30
FRICTION = 0.5 + 0.1 * np.sin(np.arange(DAYS * 144) / 9)
ELAPSED = np.arange(1, DAYS * 144 + 1) / 144
WITH_SIGMA = BASIC | {"u10": BASIC["u10"] | {"std_field": "sd"}}


def simulated(mast, roughness, displacement=0, **channels):
    winds = {f"u{height}": FRICTION / 0.4 * np.log((height - displacement) / roughness) for height in (2, 10)}
    air = {"t2": 15 + FRICTION, "t10": 15 + FRICTION - 8 * 9.81 / 1005, "dir10": 200 + FRICTION}
    given = {name: values for name, values in (winds | air | channels).items() if name.split("__")[0] in mast.sensors}
    return derived(mast, samples(10 * MINUTE, **given)).windows


def on_day(day, height):
    return {"at": to_datetime(START + round(day * DAY)), "height": height}


@pytest.mark.parametrize("sensors", [BASIC, WITH_SIGMA, {"u10": BASIC["u10"], "t2": BASIC["t2"], "t10": BASIC["t10"]}])
def test_z0_and_the_displacement_follow_a_configured_crop_through_its_harvest(sensors):
    mast = station(sensors, interval="10min", canopy_height=[on_day(0, 0.1), on_day(20, 1), on_day(20.001, 0)])
    canopy = np.where(ELAPSED <= 20, 0.1 + 0.9 * ELAPSED / 20, 0.03)
    turbulence = {"u10__std": 2.5 * FRICTION} if sensors is WITH_SIGMA else {}
    rows = simulated(mast, 0.1 * canopy, 0.7 * canopy, **turbulence)
    assert rows["displacement"].to_numpy() == approx(0.7 * canopy)
    assert rows["roughness_length"].to_numpy() == approx(0.1 * canopy, rel=0.02)
    assert rows["friction_velocity"].to_numpy() == approx(FRICTION, rel=0.01)
    assert type(mast).model_validate(mast.settings).fingerprint == mast.fingerprint


@pytest.mark.parametrize("canopy", [[], [{"height": 1}], [on_day(0, -1)], 0])
def test_a_canopy_needs_dates_and_heights(canopy):
    with pytest.raises(ValidationError, match="canopy_height"):
        station(canopy_height=canopy)


def test_the_interval_widens_while_an_unconfigured_crop_grows_and_still_holds():
    mast, turbulence = station(WITH_SIGMA, interval="10min"), {"u10__std": 2.5 * FRICTION}
    steady = simulated(mast, 0.1, **turbulence).row(-1, named=True)
    growing = simulated(mast, 0.003 * (0.1 / 0.003) ** (ELAPSED / DAYS), **turbulence).row(-1, named=True)
    relative = [row["friction_velocity_uncertainty"] / row["friction_velocity"] for row in (steady, growing)]
    assert relative[1] > 1.3 * relative[0]
    assert abs(growing["friction_velocity"] - FRICTION[-1]) < growing["friction_velocity_uncertainty"]


def test_methods_that_disagree_are_named_and_not_averaged():
    mast = station(WITH_SIGMA, interval="10min")
    shear_of_a_hedge = FRICTION / 0.4 * np.log(10 / 0.01) * np.log(2 / 0.3) / np.log(10 / 0.3)
    rows = simulated(mast, 0.01, u10__std=2.5 * FRICTION, u2=shear_of_a_hedge)
    assert (rows["roughness_length"][-1], rows["quality_reason"][-1]) == (approx(0.01), "roughness methods disagree")
    whole = RoughnessRecord.of(mast, flags_from_text(rows)).table().filter(days=DAYS).drop_nulls("sector")
    assert whole["note"].to_list() == ["disagrees with the sigma method", "disagrees with the profile method"]
    assert check_setup(mast, flags_from_text(rows)).warnings[0].startswith("The methods for z0 disagree")


def test_a_z0_near_the_anemometer_s_height_is_null_and_doubtful():
    mast = station({name: WITH_SIGMA[name] for name in ("u10", "t2", "t10")}, interval="10min")
    row = simulated(mast, 2, u10=FRICTION * 15, u10__std=FRICTION * 15 * 0.495).row(-1, named=True)
    assert (row["roughness_length"], row["potential_wind"]) == (None, None)
    assert row["quality_reason"] == "implausible roughness"


@pytest.mark.parametrize(("lower", "finding"), [(14, 'u2 fails the check "swapped"'), (10.5, "falls with height")])
def test_the_set_up_check_sees_exchanged_anemometers(lower, finding):
    mast = station(interval="10min")
    rows = simulated(mast, 0.03, u2=FRICTION * lower, u10=FRICTION * 10)
    assert finding in check_setup(mast, flags_from_text(rows)).warnings[0]


def test_bright_cold_ground_is_snow_and_its_radiation_does_not_heat_the_air():
    sensors = {name: BASIC[name] for name in ("u10", "t2")}
    sensors |= {"solar": {"quantity": "solar_radiation"}, "net": {"quantity": "net_radiation"}}
    hours = np.arange(1, 217) / 6
    solar, noise = np.maximum(0, -700 * np.cos((hours + 1) * np.pi / 12)), np.sin(hours * 3) / 5
    mast, heat = station(sensors, interval="10min"), {}
    for albedo in (0.2, 0.65):
        record = samples(10 * MINUTE, u10=5 + noise, t2=noise, solar=solar, net=(1 - albedo) * solar - 60 + noise)
        row = derived(mast, record).windows.row(-1, named=True)
        heat[albedo] = (row["sensible_heat_flux"] > 20, row["quality"])
    assert heat == {0.2: (True, "good"), 0.65: (False, "doubtful")}
