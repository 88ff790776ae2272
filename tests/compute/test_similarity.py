import math
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq

from mastwatch import compute
from mastwatch.compute import Similarity

SETS = pytest.mark.parametrize("similarity", Similarity)
ANY = st.floats(allow_nan=False, allow_infinity=False)
MAST = {"wind_heights": (2, 10), "temperature_heights": (2, 10)}
NEUTRAL_DROP = 8 * 9.81 / 1005


def keyps(zeta):
    return brentq(lambda phi: phi**4 - 18 * zeta * phi**3 - 1, 1e-9, 2 + 18 * max(zeta, 0), xtol=1e-14)


def holtslag(zeta, power):
    return 1 + zeta * ((1 + 2 * zeta / 3) ** power + 0.667 * (6 - 0.35 * zeta) * math.exp(-0.35 * zeta))


# As published: φm unstable, φh unstable, φm stable, φh stable.
PHI = {
    "beljaars_holtslag": (
        lambda z: (1 - 16 * z) ** -0.25,
        lambda z: (1 - 16 * z) ** -0.5,
        lambda z: holtslag(z, 0),
        lambda z: holtslag(z, 0.5),
    ),
    "businger": (
        lambda z: (1 - 15 * z) ** -0.25,
        lambda z: 0.74 * (1 - 9 * z) ** -0.5,
        lambda z: 1 + 4.7 * z,
        lambda z: 0.74 + 4.7 * z,
    ),
    "hogstrom": (
        lambda z: (1 - 19.3 * z) ** -0.25,
        lambda z: 0.95 * (1 - 11.6 * z) ** -0.5,
        lambda z: 1 + 6 * z,
        lambda z: 0.95 + 7.8 * z,
    ),
    "simplified": (
        lambda z: (1 - 15 * z) ** -0.25,
        lambda z: (1 - 15 * z) ** -0.5,
        lambda z: 1 + 5 * z,
        lambda z: 1 + 5 * z,
    ),
    "keyps": (keyps,) * 4,
}


def integral(similarity, heat, low, high, inverse_length):
    phi = PHI[similarity][heat + 2 * (inverse_length >= 0)]
    return quad(lambda log: phi(math.exp(log) * inverse_length), math.log(low), math.log(high))[0]


def test_the_reference_solutions_are_matched():
    table = {column.name: column.to_numpy() for column in pl.read_csv(Path(__file__).with_name("gradient-method.csv"))}
    layer = compute.solve_two_level(
        wind=(table["wind_low"], table["wind_high"]),
        wind_heights=(table["wind_low_height"], table["wind_high_height"]),
        temperature=(table["temperature_low"], table["temperature_high"]),
        temperature_heights=(table["temperature_low_height"], table["temperature_high_height"]),
        pressure=table["pressure"],
    )
    for name in ("obukhov_length", "friction_velocity", "temperature_scale", "sensible_heat_flux"):
        assert getattr(layer, name) == approx(table[name], rel=2e-4)


@SETS
@given(zeta=st.floats(-50, 20), heat=st.booleans())
def test_each_psi_is_the_integral_of_its_phi(similarity, zeta, heat):
    function, phi = similarity.heat if heat else similarity.momentum, PHI[similarity][heat + 2 * (zeta >= 0)]
    assert function.phi(zeta) == approx(phi(zeta), rel=1e-9)
    expected = quad(lambda log: phi(0) - phi(zeta * math.exp(log)), -40, 0, points=[-10, -3])[0]
    assert function.psi(zeta) == approx(expected, rel=1e-6, abs=1e-7)


@SETS
@given(
    friction=st.floats(0.05, 1.5),
    zeta=st.floats(-10, 2),
    low=st.floats(0.5, 5),
    ratio=st.floats(2, 10),
    roughness=st.floats(1e-4, 0.1),
)
def test_fluxes_turned_into_profiles_come_back(similarity, friction, zeta, low, ratio, roughness):
    k, high = 0.35 if similarity == "businger" else 0.4, low * ratio
    scale = zeta / high * 288.15 * friction**2 / (9.81 * k)
    rise = scale / k * integral(similarity, True, low, high, zeta / high) - (high - low) * 9.81 / 1005
    assume(abs(rise) < 100)
    winds = [friction / k * integral(similarity, False, roughness, z, zeta / high) for z in (low, high)]
    air = {
        "temperature": (15 - rise / 2, 15 + rise / 2),
        "temperature_heights": (low, high),
        "pressure": 1000,
        "similarity": similarity,
    }
    layers = [compute.solve_two_level(wind=winds, wind_heights=(low, high), **air)]
    if zeta < 0.2:  # Further on, two anchored solutions can have one and the same profile.
        layers.append(compute.solve_anchored(wind=winds[1], wind_height=high, roughness=roughness, **air))
    for layer in layers:
        assert layer.friction_velocity == approx(friction, rel=1e-5)
        assert layer.sensible_heat_flux == approx(
            -1e5 / (287.05 * 288.15) * 1005 * friction * scale, rel=1e-5, abs=1e-7
        )


@SETS
@pytest.mark.filterwarnings("ignore:.* It seems to be in")
@given(st.lists(ANY | st.floats(0, 30), min_size=9, max_size=9))
def test_no_finite_input_raises_warns_or_gives_infinity(similarity, x):
    given = {"wind": x[:2], "wind_heights": x[2:4], "temperature": x[4:6], "temperature_heights": x[6:8]}
    one = {"wind": x[0], "wind_height": x[2], "roughness": x[3], "pressure": x[8], "similarity": similarity}
    profile = {"measured_at": x[1], "height": x[2]}
    layer = compute.solve_two_level(**given, pressure=x[8], similarity=similarity)
    results = [
        *vars(layer).values(),
        *vars(compute.solve_anchored(**one, temperature=x[4:6], temperature_heights=x[6:8])).values(),
        *vars(compute.solve_one_level(**one, temperature=x[4], net_radiation=x[5], cloud=x[6])).values(),
        compute.latent_heat_flux(layer, humidity=x[:2], heights=x[2:4], temperature=x[4]),
        compute.richardson_number(**given),
        compute.inverse_length_by_lee(x[0], wind_heights=x[1:3]),
        compute.inverse_length_from_richardson(x[0], wind_heights=x[1:3]),
        compute.wind_by_monin_obukhov(x[0], **profile, roughness=x[3], inverse_length=x[4], similarity=similarity),
        compute.wind_by_power_law(x[0], **profile, exponent=x[3]),
        compute.wind_by_fao56(x[0], **profile),
        compute.expected_gust(x[0], height=x[1], roughness=x[2]),
        compute.exposure_correction(height=x[0], roughness=x[1]),
        compute.roughness_from_profile(x[:2], heights=x[2:4], inverse_length=x[4]),
        compute.roughness_from_gust_factor(x[0], wind=x[1], height=x[2]),
    ]
    assert not np.isinf(results).any()


@pytest.mark.parametrize("similarity", list(compute.Similarity))
@pytest.mark.parametrize("low", [2, 0.001])
def test_a_long_record_solved_from_a_table_has_the_solutions_of_its_single_rows(similarity, low):
    chance, size = np.random.default_rng(0), 50_000
    shear, lapse = 10 ** chance.uniform(-3, 1, size), 10 ** chance.uniform(-9, 1, size) * chance.choice([-1, 1], size)
    shear[:10] = np.nan
    given = {"wind": (0, shear), "temperature": (10, 10 + lapse - 8 * 9.81 / 1005), "temperature_heights": (2, 10)}
    shared, each = (
        compute.solve_two_level(**given, wind_heights=(height, 10), similarity=similarity)
        for height in (low, np.full(size, low))
    )
    for name, values in vars(each).items():
        np.testing.assert_allclose(getattr(shared, name), values, rtol=1e-8)


def test_exactly_neutral_air_has_no_heat_flux():
    layer = compute.solve_two_level(wind=(3, 4), temperature=(9.81 / 1005 * 8, 0), **MAST)
    assert (layer.inverse_obukhov_length, layer.sensible_heat_flux) == (0, 0)
    assert layer.friction_velocity == approx(0.4 / math.log(5))


def test_a_very_stable_night_converges_from_float32_and_leaves_its_input_alone():
    wind = np.array([[0.4], [0.7]], dtype=np.float32)
    layer = compute.solve_two_level(wind=wind, temperature=np.float32([[-5], [-2]]), pressure=1000, **MAST)
    assert layer.obukhov_length == approx([0.038025], rel=1e-4)
    assert wind[0, 0] == np.float32(0.4)


@pytest.mark.parametrize("similarity", ["businger", "hogstrom", "simplified"])
def test_linear_stable_forms_have_no_solution_past_the_critical_number(similarity):
    layer = compute.solve_two_level(wind=(1, 2), temperature=(5, np.array([5.3, 7])), similarity=similarity, **MAST)
    assert np.isnan(layer.friction_velocity).tolist() == [False, True]


def test_wind_that_does_not_rise_with_height_has_only_an_anchored_solution():
    air = {"temperature": (20, 19.5), "temperature_heights": (2, 10)}
    assert np.isnan(
        compute.solve_two_level(wind=(3, np.array([3, 2])), wind_heights=(2, 10), **air).friction_velocity
    ).all()
    assert compute.solve_anchored(wind=3, wind_height=10, roughness=0.03, **air).sensible_heat_flux > 0


def test_latent_heat_follows_the_bowen_ratio_of_the_gradients():
    layer = compute.solve_two_level(wind=(3, 4), temperature=(20.5, 19.5), **MAST)
    latent = compute.latent_heat_flux(layer, humidity=(0.0105, 0.01), heights=(2, 10), temperature=20)
    assert layer.sensible_heat_flux / latent == approx(1005 * (1 - NEUTRAL_DROP) / (2.45378e6 * 0.0005))


def test_buoyancy_from_humidity_counts_as_that_of_virtual_temperature():
    moist = compute.solve_two_level(
        wind=(3, 4), temperature=(20 + NEUTRAL_DROP / 2, 20 - NEUTRAL_DROP / 2), humidity_difference=-0.001, **MAST
    )
    rise = -0.61 * 0.001 * 293.15 - NEUTRAL_DROP
    dry = compute.solve_two_level(wind=(3, 4), temperature=(20 - rise / 2, 20 + rise / 2), **MAST)
    assert moist.obukhov_length == approx(dry.obukhov_length)


def test_the_richardson_number_and_its_simple_relations():
    richardson = compute.richardson_number(wind=(2, 4), temperature=(14.5, 15.5), **MAST)
    assert richardson == approx(9.81 / 288.15 * 20**0.5 * math.log(5) * (1 + NEUTRAL_DROP) / 4)
    zeta = compute.inverse_length_from_richardson([-0.3, 0.1, 0.2], wind_heights=(2, 8)) * 4
    assert zeta == approx([-0.3, 0.2, np.nan], nan_ok=True)


@pytest.mark.parametrize(("rise", "tolerance"), [(-1.5, 0.05), (-0.3, 0.05), (0.1, 0.25), (0.5, 0.25), (1, 0.25)])
def test_lee_comes_close_to_the_iteration(rise, tolerance):
    given = {"wind": (2, 3.5), "temperature": (15, 15 + rise), **MAST}
    by_lee = compute.inverse_length_by_lee(compute.richardson_number(**given), wind_heights=(2, 10))
    assert by_lee == approx(compute.solve_two_level(**given).inverse_obukhov_length, rel=tolerance)


@pytest.mark.parametrize(
    ("ratio", "bulk", "shape"),
    [
        (10, -1, -1 / 1.023),
        (1e4, -1, -1 / 1.1),
        (10, 0.5, 2.08125 / 0.85625),
        (1e4, 0.5, 1.00625 / 0.85625),
        (10, 1.01, np.nan),
    ],
)
def test_lee_has_the_published_coefficients(ratio, bulk, shape):
    gradient = bulk * ratio**0.5 * math.log(ratio) / (ratio - 1)
    zeta = compute.inverse_length_by_lee(gradient, wind_heights=(1, ratio)) * ratio
    assert zeta == approx(ratio * math.log(ratio) / (ratio - 1) * shape, nan_ok=True)


def test_classes():
    assert compute.stability_class([-0.06, -0.04, 0.04, 0.06, np.nan]).tolist() == [
        "unstable",
        "neutral",
        "neutral",
        "stable",
        "",
    ]
    assert compute.mixing_regime([-1.1, -0.9, 0.24, 0.26, 1.1]).tolist() == [
        "free convection",
        "strong",
        "strong",
        "transitional",
        "weak",
    ]
    lengths = np.array([-7, -15, -50, 1e9, 45, 12])
    assert "".join(compute.pasquill_class(1 / lengths, roughness=0.1)) == "ABCDEF"
    # Over 0.01 m Golder's lines are at 1/L = −0.154, −0.095, −0.038, 0, 0.040 and 0.107, and classes meet midway.
    edges = np.array([-0.1245, -0.0665, -0.019, 0.02, 0.0735])
    assert ["".join(compute.pasquill_class(edges + side, roughness=0.01)) for side in (-1e-3, 1e-3)] == [
        "ABCDE",
        "BCDEF",
    ]


def test_the_one_level_scheme_by_day_and_by_night():
    given = {"wind": 6, "wind_height": 10, "roughness": 0.03, "temperature": 20, "pressure": 1013, "cloud": 0.5}
    day, night = (compute.solve_one_level(net_radiation=net, **given) for net in (400, -60))
    assert day.sensible_heat_flux == approx(0.0674 / (0.0674 + 0.1447) * 0.9 * 400 - 20, abs=0.1)
    dry = compute.solve_one_level(net_radiation=400, moisture=0.65, **given)
    assert dry.sensible_heat_flux == approx((0.35 * 0.1447 + 0.0674) / (0.0674 + 0.1447) * 0.9 * 400 - 13, abs=0.1)
    assert night.temperature_scale == approx(0.09 * (1 - 0.5 * 0.25))
    for layer in (day, night):
        profile = integral("beljaars_holtslag", False, 0.03, 10, float(layer.inverse_obukhov_length))
        assert layer.friction_velocity * profile / 0.4 == approx(6)
        assert layer.obukhov_length == approx(
            293.15 * layer.friction_velocity**2 / (9.81 * 0.4 * layer.temperature_scale)
        )
    assert compute.net_radiation_from_solar(500, temperature=15, cloud=0.5) == approx(
        (385 + 303.96 - 390.89 + 30) / 1.12, abs=0.02
    )


@SETS
def test_a_nearly_calm_night_still_has_a_one_level_solution(similarity):
    layer = compute.solve_one_level(
        wind=0.8, wind_height=10, roughness=0.03, temperature=5, net_radiation=-70, cloud=0, similarity=similarity
    )
    assert -2 < layer.sensible_heat_flux < 0


def test_an_unknown_set_of_functions_gets_the_list_of_known_ones():
    with pytest.raises(ValueError, match="Choose from: beljaars_holtslag, businger"):
        compute.Similarity("dyer")


def test_properties_of_air():
    assert compute.potential_temperature(20, 850) == approx(307.08, abs=0.01)
    assert compute.air_density(15, 1013.25) == approx(1.225, abs=1e-3)
    assert compute.standard_pressure(1800) == approx(818, abs=0.5)  # FAO-56 example 2
    assert compute.saturation_vapour_pressure(24.5) == approx(30.75, abs=0.005)  # example 3
    assert compute.specific_humidity(20, 1000) == approx(0.012535, abs=1e-6)
