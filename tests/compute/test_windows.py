"""The columns of one station's windows, against hand calculations from the published equations."""

import math

import numpy as np
import pytest
from pytest import approx

from mastwatch import compute
from mastwatch.compute.estimates import fitted
from mastwatch.compute.model.timeline import HOUR, MINUTE
from tests.support import BASIC, one_window, samples, station
from tests.support.records import derived

LAPSE = 8 * 9.81 / 1005
HYGROMETERS = {f"q{height}": {"quantity": "specific_humidity", "height": height} for height in (2, 10)}


def psi_heat(zeta):
    return 2 * math.log((1 + math.sqrt(1 - 16 * zeta)) / 2)


def test_specific_humidity_gives_the_bowen_ratio_of_the_gradients():
    row = one_window(BASIC | HYGROMETERS, u2=3, u10=4.2, t2=20.25, t10=19.75, q2=12.3, q10=12)
    expected = 1005 * (LAPSE - 0.5) / ((2.501e6 - 2361 * 20) * -0.3e-3)
    assert (row["bowen_ratio"], row["sensible_heat_flux"] / row["latent_heat_flux"]) == approx((expected,) * 2)


def test_a_station_can_count_the_buoyancy_of_vapour():
    means = {"u2": 3, "u10": 4.2, "t2": 20, "t10": 20 - LAPSE + 0.02, "q2": 12.3, "q10": 12}
    dry, moist = (one_window(BASIC | HYGROMETERS, {"humidity_buoyancy": on}, **means)["zeta"] for on in (False, True))
    assert moist / dry == approx(1 - 0.61 * 0.3e-3 * 293.12 / 0.02, rel=0.1)


def test_humidity_above_100_is_kept_and_used_as_100():
    sensors = BASIC | {"rh": {"quantity": "relative_humidity", "height": 2}, "sun": {"quantity": "solar_radiation"}}
    fog, over = (one_window(sensors, u2=3, u10=4, t2=10, t10=10, sun=100, rh=rh) for rh in (100, 104))
    assert (over["rh_mean"], over["et0"]) == (104, approx(fog["et0"], rel=1e-9))


def test_potential_wind_and_gusts_over_rough_ground():
    row = one_window({"u10": BASIC["u10"]}, {"roughness": 0.5}, u10=10)
    factor = math.log(60 / 0.5) / math.log(10 / 0.5) * math.log(10 / 0.03) / math.log(60 / 0.03)
    assert row["potential_wind"] == approx(10 * factor)
    assert row["expected_gust"] == approx(10 + 10 * (1.42 + 0.3013 * math.log(29)) / math.log(20))


@pytest.mark.parametrize(
    ("u2", "u10", "length", "counts"),
    [(4, 6, 250, True), (4, 6, 160, False), (1.4, 2.1, 1e5, True), (1.3, 1.9, 1e5, False)],
)
def test_roughness_needs_wind_above_2_and_a_length_above_200(u2, u10, length, counts):
    profile = math.log(5) + 5 * 8 / length
    difference = 293.15 * (u10 - u2) ** 2 / (9.81 * length * profile)
    row = one_window(settings={"similarity": "simplified"}, u2=u2, u10=u10, t2=20, t10=20 + difference - LAPSE)
    expected = 10 * math.exp(50 / length - u10 / (u10 - u2) * profile)
    assert row["roughness_profile"] == (approx(expected, rel=2e-3) if counts else None)


def test_an_hour_s_gust_factor_is_first_brought_to_that_of_ten_minutes():
    mast = station({"u": BASIC["u10"] | {"max_field": "gust"}}, interval="1h", window="1h")
    gust = 1.1 * 10 * (1 + (1.42 + 0.3013 * math.log(29)) / math.log(100))
    assert derived(mast, samples(HOUR, u=10, u__max=gust)).windows["roughness_gust"][0] == approx(0.1)


def test_in_free_convection_the_heat_flux_is_that_of_its_onset():
    row = one_window(u2=0.45, u10=0.6, t2=25.5, t10=24.5)
    scale = 0.4 * (LAPSE - 1) / (math.log(5) - psi_heat(-2) + psi_heat(-0.4))
    friction = math.sqrt(-5 * 9.81 * 0.4 * scale / 298.15)
    assert row["sensible_heat_flux"] == approx(-101_300 / (287.05 * 298.15) * 1005 * friction * scale, rel=1e-3)


def test_the_depth_of_a_stable_surface_layer_is_a_tenth_of_zilitinkevich_s():
    row = one_window(u2=2, u10=3.5, t2=5, t10=6)
    coriolis = 2 * 7.292e-5 * math.sin(math.radians(45))
    depth = 0.4 * math.sqrt(row["friction_velocity"] * row["obukhov_length"] / coriolis)
    assert row["surface_layer_depth"] == approx(depth / 10)


def test_a_one_level_night_takes_its_cloud_from_the_day_s_last_sunlight():
    sensors = {"u10": BASIC["u10"], "t2": BASIC["t2"], "sun": {"quantity": "sunshine_duration", "unit": "fraction"}}
    drift = np.arange(140) / 100
    record = samples(10 * MINUTE, u10=7 + drift, t2=15 + drift, sun=0.25)
    rows = derived(station(sensors, interval="10min"), record).windows
    clearness = (0.25 + 0.5 * 0.25) / 0.75
    cloud = ((1 - clearness) / 0.75) ** (1 / 3.4)  # Kasten and Czeplak
    net = compute.net_radiation_from_solar(0, temperature=15 + drift[-1], cloud=cloud)
    assert rows["temperature_scale"][-1] == approx(fitted.NIGHT_SCALE * (60 - net))
