"""Masts with several levels and booms, in neutral air whose profile is known exactly."""

import math

import numpy as np
import pytest
from pydantic import ValidationError
from pytest import approx

from mastwatch import compute
from mastwatch.compute.model.timeline import MINUTE
from tests.support import BASIC, one_window, samples, station
from tests.support.records import derived

COUNT = 4 * 144
FRICTION = 0.5 + 0.1 * np.sin(np.arange(COUNT) / 9)
DIRECTION = np.arange(COUNT) * 5.03 % 360
LAST_DAY = slice(-144, None)


def cup(height, **settings):
    return {"quantity": "wind_speed", "height": height, **settings}


def logarithmic(height, roughness=0.1, displacement=0):
    return FRICTION / 0.4 * math.log((height - displacement) / roughness)


def windows(cups, speeds, thermometers=(2, 10), **settings):
    air = {f"t{height}": {"quantity": "air_temperature", "height": height} for height in thermometers}
    mast = station({**cups, **air, "dir10": BASIC["dir10"]}, interval="10min", **settings)
    neutral = {f"t{height}": 15 + FRICTION - height * 9.81 / 1005 for height in thermometers}
    return derived(mast, samples(10 * MINUTE, dir10=DIRECTION, **neutral | speeds)).windows


def missing_on_last_day(values):
    return np.where(np.arange(COUNT) < COUNT - 144, values, np.nan)


CUPS = {f"u{height}": cup(height) for height in (10, 20, 40)}
SPEEDS = {f"u{height}": logarithmic(height) for height in (10, 20, 40)}


@pytest.mark.parametrize(
    ("out", "levels"), [((), "10 20 40"), (("u40",), "10 20"), (("u20",), "10 40"), (("u20", "u40"), "10")]
)
def test_the_levels_at_hand_give_the_flux_and_the_wind_between_and_above_them(out, levels):
    speeds = SPEEDS | {name: missing_on_last_day(SPEEDS[name]) for name in out}
    rows = windows(CUPS, speeds, wind_heights=[30, 300])[LAST_DAY]
    assert rows["levels"].unique().to_list() == [f"wind: {levels}; temperature: 2 10"]
    assert rows["friction_velocity"].to_numpy() == approx(FRICTION[LAST_DAY], rel=0.001)
    assert rows["wind_at_30m"].to_numpy() == approx(logarithmic(30)[LAST_DAY], rel=0.01)
    assert rows["wind_at_300m"].to_numpy() == approx(logarithmic(300)[LAST_DAY], rel=0.03)
    assert rows["quality_reason"].str.contains("upper anemometer out").all() == ("u40" in out)
    assert rows["gradient_friction_velocity"].count() == (0 if "u40" in out else 144)


def test_with_thermometers_out_it_falls_back_to_the_next_pair_and_then_to_one_level():
    cups = CUPS | {"net": {"quantity": "net_radiation"}}
    solutions = []
    for out in (["t20"], ["t10", "t20"], ["t2", "t10", "t20"]):
        blank = {name: missing_on_last_day(15 + FRICTION - int(name[1:]) * 9.81 / 1005) for name in out}
        row = windows(cups, SPEEDS | blank | {"net": 100 * FRICTION}, thermometers=(2, 10, 20)).row(-1, named=True)
        solutions.append((row["solution"], row["quality_reason"], row["wind_at_50m"] is not None))
    assert solutions == [
        ("anchored", "passed every check", True),
        ("one-level", "one thermometer", True),
        (None, "neutral air assumed", True),
    ]


def test_the_lowest_wind_is_estimated_without_any_boom_of_its_level():
    cups, speeds = CUPS | {"twin": cup(10)}, SPEEDS | {"twin": SPEEDS["u10"]}
    wrong = {
        name: np.where(np.arange(COUNT) < COUNT - 144, speeds[name], 0.9 * speeds[name]) for name in ("u10", "twin")
    }
    assert windows(cups, speeds | wrong)["wind_estimate"].equals(windows(cups, speeds)["wind_estimate"])


@pytest.mark.parametrize("booms", [({"boom": 0}, {"boom": "south"}), ({}, {})], ids=["stated", "learned"])
@pytest.mark.parametrize("south", ["sound", "out"])
def test_a_boom_in_the_shadow_is_left_out_or_if_it_is_the_last_is_scaled_up(booms, south):
    def shaded(bearing):
        return SPEEDS["u40"] * np.where(np.abs((DIRECTION - bearing + 180) % 360 - 180) < 20, 0.6, 1)

    cups = {"u10": cup(10), "north": cup(40, **booms[0]), "south": cup(40, **booms[1])}
    speeds = {
        "u10": SPEEDS["u10"],
        "north": shaded(180),
        "south": shaded(0) if south == "sound" else missing_on_last_day(shaded(0)),
    }
    rows = windows(cups, speeds, wind_heights=[40])[LAST_DAY]
    assert rows["wind_at_40m"].to_numpy() == approx(SPEEDS["u40"][LAST_DAY], rel=0.001)
    assert rows["quality_reason"].str.contains("through the mast").any() == (south == "out")


@pytest.mark.parametrize(("roughness", "displacement"), [(1.5, 14), (0.05, 0)], ids=["forest", "grass"])
def test_three_levels_show_the_displacement(roughness, displacement):
    heights = (22, 30, 45)
    speeds = {f"u{height}": logarithmic(height, roughness, displacement) for height in heights}
    rows = windows({f"u{height}": cup(height) for height in heights}, speeds, thermometers=(22, 45))[LAST_DAY]
    assert rows["displacement"].to_numpy() == approx(displacement, abs=0.2)
    assert rows["friction_velocity"].to_numpy() == approx(FRICTION[LAST_DAY], rel=0.02)


def test_snow_raises_the_ground_and_buries_a_level():
    cups = CUPS | {"u1": cup(1), "snow": {"quantity": "snow_depth", "unit": "cm"}}
    speeds = {name: logarithmic(int(name[1:]), 0.001, 1.5) for name in CUPS} | {"u1": 0.3, "snow": 150}
    rows = windows(cups, speeds, roughness=0.001)
    assert rows["levels"][-1].startswith("wind: 10 20 40")
    assert rows["friction_velocity"].to_numpy() == approx(FRICTION, rel=0.001)


def test_z0_is_called_assumed_with_a_wide_interval_unless_it_or_the_canopy_is_given():
    sensors, means = (
        {"u": cup(42), "t2": BASIC["t2"] | {"height": 42}, "net": {"quantity": "net_radiation"}},
        {"u": 5, "t2": 15, "net": 400},
    )
    assumed, grass, forest, stated = (
        one_window(sensors, settings, **means)
        for settings in ({}, {"roughness": 0.03}, {"canopy_height": 20}, {"roughness": 2, "displacement": 14})
    )
    assert [row["roughness_basis"] for row in (assumed, grass, forest)] == ["assumed", "configured", "configured"]
    assert assumed["friction_velocity"] == grass["friction_velocity"]
    assert assumed["friction_velocity_uncertainty"] > assumed["friction_velocity"]
    assert (assumed["quality_reason"], forest["quality"]) == ("large uncertainty", "good")
    assert grass["friction_velocity_uncertainty"] < 0.4 * assumed["friction_velocity_uncertainty"]
    assert forest["friction_velocity"] == approx(stated["friction_velocity"])
    with pytest.raises(ValidationError, match="no anemometer is clear of canopy_height"):
        station(sensors, canopy_height=60)


def test_a_thermometer_in_the_grass_counts_for_little():
    sensors = BASIC | {"t2": BASIC["t2"] | {"height": 0.05}, "net": {"quantity": "net_radiation"}}
    row = one_window(sensors, {"roughness": 0.03}, u2=3, u10=4.1, t2=26, t10=20, net=300)
    assert row["gradient_sensible_heat_flux"] > 150
    # (0.665 / (1.447 + 0.665)) 0.9 × 300 − 20 at 20 °C, by Holtslag and van Ulden.
    assert row["sensible_heat_flux"] == approx(66, abs=3)


def test_le_is_what_h_and_the_soil_leave_of_a_net_radiation_that_may_come_in_parts():
    parts = {"solar_radiation": 600, "reflected_radiation": 120, "longwave_down": 330, "longwave_up": 410}

    def row(**measured):
        sensors = BASIC | {name: {"quantity": name} for name in measured}
        return one_window(sensors, u2=3, u10=4.2, t2=20, t10=19.5, **measured)

    for soil, one in ((40, row(net_radiation=400)), (40, row(**parts)), (90, row(**parts, soil_heat_flux=90))):
        assert one["latent_heat_flux"] + one["sensible_heat_flux"] == approx(400 - soil)
        assert 30 < one["latent_heat_flux_uncertainty"] < one["latent_heat_flux"]
    assert row(solar_radiation=600)["latent_heat_flux"] is None


def test_the_footprint_by_hand():
    # S = 20 × 0.4 × 5 / 0.4 / (1 − 20/2000) = 101.01 m
    given = {"height": 20, "wind": 5, "friction_velocity": 0.4, "boundary_layer_depth": 2000}
    assert compute.footprint_distance(**given) == approx(87.88, abs=0.01)
    assert compute.footprint_distance(**given, share=0.8) == approx(675.5, abs=0.1)
    assert np.isnan(compute.footprint_distance(**given | {"boundary_layer_depth": 15}))


def test_each_window_has_the_footprint_of_its_top_within_the_method_s_limits():
    row = windows(CUPS, SPEEDS).row(-1, named=True)
    scale = 40 * math.log(400) / (1 - 4 / row["surface_layer_depth"])
    assert (row["footprint_peak"], row["footprint_80"]) == approx((0.87 * scale, 6.688 * scale), rel=0.002)
    assert one_window(u2=0.8, u10=1.6, t2=2, t10=5)["footprint_peak"] is None
