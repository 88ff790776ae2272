"""Eddy covariance against other programs, and the sums of fluxes. `benchmarks.totals` has the full scores."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

import mastwatch
from mastwatch.compute.model.columns import Table
from mastwatch.engine.periods import parse_period
from mastwatch.library.results import DerivedRecord, Results
from tests.support import sums
from tests.support.flux_sites import measured_fluxes
from tests.support.records import analysed, imported

pytestmark = pytest.mark.usefixtures("data")


def august(months):
    return months.filter(pl.col("start").dt.month() == 8).row(0, named=True)


def test_the_gold_files_give_pbl_met_s_fluxes():
    rows = sums.against_reference("sonic-gold")
    assert rows.height == 16
    for flux, floor in (("friction_velocity", 0.005), ("buoyancy_flux", 0.001)):
        reference = rows[f"reference_{flux}"].to_numpy()
        errors = np.abs(rows[f"eddy_{flux}"].to_numpy() - reference)
        assert np.mean(errors <= np.maximum(0.03 * np.abs(reference), floor)) >= 0.9


def test_hohes_holz_gives_eddypro_s_fluxes_and_lag():
    (row,) = sums.against_reference("sonic-hohesholz").to_dicts()
    limits = {"friction_velocity": 0.06, "buoyancy_flux": 0.06, "sensible_heat_flux": 0.08, "latent_heat_flux": 0.15}
    for flux, limit in limits.items():
        assert row[f"eddy_{flux}"] == approx(row[f"reference_{flux}"], rel=limit)
    assert row["h2o_lag"] == approx(row["reference_h2o_time_lag"])


def test_finse_s_raw_file_gives_its_reference_fluxes():
    rows = sums.against_reference("finse")
    assert rows.height == 8
    for flux in ("friction_velocity", "sensible_heat_flux"):
        assert rows[f"eddy_{flux}"].to_list() == approx(rows[f"reference_{flux}"].to_list(), rel=0.03)


def test_a_real_ghg_file_is_set_up_and_read(cli, data):
    cli("init", "--from", data / "sonic-ghg")
    station = mastwatch.load_station("mastwatch.toml")
    assert (station.latitude, station.layout.sonic.anemometer.height) == (51.0997467, 3.8)
    (row,) = mastwatch.analyse(data / "sonic-ghg", station).windows.to_dicts()
    assert (f"{row['time']:%F %R}", row["u3p8_count"], row["h2o_count"]) == ("2016-12-11 19:30", 36_000, 36_000)
    assert 0.05 < row["eddy_friction_velocity"] / row["u3p8_mean"] < 0.15
    assert row["eddy_sensible_heat_flux"] < 0


def test_cabauw_s_august_evaporation_by_the_profile_is_near_the_measured():
    cycle = measured_fluxes("cabauw").group_by(pl.col("time").dt.time()).agg(pl.mean("latent_heat_flux"))
    measured = cycle["latent_heat_flux"].mean() * 31 * 86_400 / 2.46e6
    results = analysed("cabauw")
    month = august(results.months)
    assert month["evaporation"] == approx(measured, rel=0.13)
    assert abs(month["evaporation"] - measured) < month["evaporation_uncertainty"] < measured / 3
    assert results.days["evaporation"].sum() == approx(month["evaporation"])
    assert month["unstable_by_day"] > 0.5 > month["unstable_by_night"]


def test_gaps_in_supplied_fluxes_hardly_change_the_month_and_no_flux_verifies_itself():
    whole, with_gaps = (DerivedRecord.of(*sums.with_supplied_fluxes("cabauw", share)) for share in (0, 0.3))
    before, after = (august(own.exported(Table.MONTHS)) for own in (whole, with_gaps))
    assert after["evaporation"] == approx(before["evaporation"], rel=0.05)
    assert after["sensible_heat_flux"] == approx(before["sensible_heat_flux"], abs=1)
    assert after["latent_heat_flux_filled"] > before["latent_heat_flux_filled"] + 0.2
    assert 0.7 < before["energy_balance_closure"] < 1.05
    assert set(with_gaps.windows["latent_heat_flux_source"].drop_nulls()) == {"supplied", "profile"}
    scores = Results.of(whole, ()).verify().fluxes.filter(method="best", group="all")
    assert scores.height == 3
    assert (scores["r2"] < 0.97).all()

    with imported(*sums.with_supplied_fluxes("cabauw", 0.3)) as monitor:
        (day,) = monitor.table("cabauw", Table.DAYS, parse_period(whole.station, "2014-08-20", "2014-08-20"))
    assert_frame_equal(day, with_gaps.exported(Table.DAYS).filter(date=day["date"][0]))


def test_etr_at_fallon_is_agrimet_s(data):
    agrimet = pl.read_csv(data / "fallon/fallon-daily.csv", null_values="NO RECORD")["ETRS"] * 25.4
    results = analysed("fallon-daily")
    assert (results.days["etr"] - agrimet).abs().mean() < 0.2
    assert results.years["etr"].item() == approx(agrimet.sum(), rel=0.01)
