"""The quantities beyond the profile's, from a logger's file to the tables."""

import json

import numpy as np
import polars as pl
from pytest import approx

from tests.support import BASIC
from tests.support.site import weather

SUN = np.maximum(0, -800 * np.cos(np.arange(1, 289) * np.pi / 72))


def with_sensors(site, record, **sensors):
    site.configure(
        BASIC | {name: sensor if isinstance(sensor, dict) else {"quantity": sensor} for name, sensor in sensors.items()}
    )
    site.load(record)


def test_rain_is_summed_and_gives_a_water_balance(site):
    tips = np.where(np.arange(1440) % 12, 0, 0.1)
    site.configure(BASIC | {"rain": {"quantity": "precipitation", "unit": "in"}}, window="30min")
    site.load(weather(1440, rain=tips))
    assert site.table("windows")["rain_sum"].to_list()[:5] == [2.54, 0, 0, 0, 2.54]
    day, dekad = (site.table(name).row(0, named=True) for name in ("days", "dekads"))
    assert (day["precipitation"], dekad["precipitation"]) == approx((30.48, 304.8))
    assert (day["water_balance"], dekad["water_balance"]) == approx((30.48 - day["et0"], 304.8 - dekad["et0"]))
    assert "Balance" in site.cli("et0")


def test_et0_takes_a_measured_sky_and_soil_and_says_so(site):
    sky = 300 + np.arange(288) % 2
    with_sensors(site, weather(288, solar=SUN), solar="solar_radiation")
    estimated = site.table("windows")["et0"]
    with_sensors(
        site, weather(288, down=sky, soil=SUN / 2), solar="solar_radiation", down="longwave_down", soil="soil_heat_flux"
    )
    windows, day = site.table("windows"), site.table("days").row(0, named=True)
    assert windows["et0_basis"][72].endswith("longwave: measured; soil heat: measured")
    assert windows["et0"][72] < 0.6 * estimated[72]
    # 0.98 (σ 288.2⁴ − 300.5) W/m² for a day
    assert (day["net_longwave_radiation"], day["et0_basis"].endswith("longwave: measured")) == (
        approx(7.67, abs=0.05),
        True,
    )


def test_sea_level_pressure_is_brought_to_the_station_and_anything_else_is_kept(site):
    sensors = {"qnh": {"quantity": "sea_level_pressure"}, "co2": {"quantity": "other", "unit": "ppm", "scale": 10}}
    site.configure(BASIC | sensors | {"volts": {"quantity": "battery_voltage"}}, elevation=1800)
    site.load(weather(144, qnh=1013 + np.arange(144) % 2 / 100, co2=41.5, volts=12.6))
    assert site.table("days")["pressure"][0] == approx(818, abs=0.5)  # FAO-56 example 2
    assert site.table("windows").select("co2_mean", "volts_mean", "co2_flag").unique().rows() == [(415, 12.6, 1)]
    site.cli("export", "windows", "-o", "a.nc")


def test_a_station_s_own_eddy_covariance_is_scored_and_changes_no_estimate(site):
    site.load(record := weather(288))
    before = site.table("windows")
    measured = {"ustar": before["friction_velocity"] + 0.05, "h": before["sensible_heat_flux"] - 10}
    with_sensors(site, record.with_columns(**measured), ustar="friction_velocity", h="sensible_heat_flux")
    assert site.table("windows").select(before.columns).equals(before)
    scores = pl.DataFrame(json.loads(site.cli("verify", "--json"))["fluxes"]).filter(method="best", group="all")
    assert dict(scores.select("flux", "bias").rows()) == approx({"friction_velocity": -0.05, "sensible_heat_flux": 10})


def test_an_assumed_roughness_is_told_of_and_each_sector_says_how_far_to_look(site):
    site.load(weather(10))
    assert "0.03 m is assumed" in site.cli.errors
    record = weather(720)
    site.load(record.with_columns(u2=pl.col("u10") * 0.65, t10=pl.col("t2") - 0.08), "--replace")
    assert "assumed" not in site.cli.errors
    row = site.table("roughness").filter(pl.col("sector").is_null(), period="all", method="profile").row(0, named=True)
    assert row["footprint_peak"] == approx(0.87 * 10 * np.log(10 / row["roughness_length"]) / 0.99)
    assert "80 % within" in site.cli("roughness")
