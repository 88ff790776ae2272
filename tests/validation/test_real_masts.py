"""The figures of the masts with many levels, held to their limits."""

import polars as pl
import pytest

from mastwatch.compute.scores import score
from tests.support import flux_sites, masts
from tests.support.records import analysed, analysed_as, derived, record

pytestmark = pytest.mark.usefixtures("data")

WIND = {
    "cabauw": [10, 80, 200],
    "kettleponds": [2, 20],
    "nrelm5": [3, 87],
    "owez": [21, 116],
    "goettingen": [0.5],
    "brightwind": [40, 80],
}


def holds(row):
    return 0.8 <= row["within_interval"] <= 0.98


@pytest.mark.parametrize("name", WIND)
@pytest.mark.sample(1)
def test_wind(name, snapshot):
    rows = masts.wind(name)
    assert [row["height"] for row in rows] == WIND[name]
    assert [row for row in rows if row["coverage"] < 0.97 or not holds(row)] == []
    for row in rows:
        snapshot(f"{name}: RMSE of the wind at {row['height']:g} m", row["rmse"])


@pytest.mark.parametrize("name", flux_sites.SITES)
@pytest.mark.sample(1)
def test_fluxes_with_each_configuration(name, snapshot):
    """Hupsel has no fluxes in its calms, which are 3.4 % of its windows."""
    windows = analysed(name).windows
    assert windows["sensible_heat_flux"].count() >= 0.96 * windows["roughness_length"].count()
    for case, station in flux_sites.configurations(name).items():
        for flux, errors in flux_sites.errors_of_table(name, analysed_as(name, station).windows).items():
            snapshot(f"{name}, {case}: RMSE of {flux}", errors.rmse())
            snapshot(f"{name}, {case}: share of {flux} outside its interval", 1 - errors.within_interval)
            assert case != "supplied" or 0.7 < errors.within_interval < 0.99


@pytest.mark.long
def test_a_second_sample_of_days_bears_out_the_intervals_of_z0():
    rows = list(masts.roughness_intervals(["cabauw", "nrelm5", "owez"]))
    assert holds(
        {
            "within_interval": sum(row["within_interval"] * row["count"] for row in rows)
            / sum(row["count"] for row in rows)
        }
    )


def test_no_sector_is_smoother_than_a_polished_wall():
    results = analysed("owez")
    assert min(results.windows["roughness_length"].min(), results.roughness["roughness_length"].min()) >= 1e-6
    assert results.roughness["note"].str.starts_with("smoother than any surface").any()


def test_cabauw_keeps_its_friction_velocity_through_a_week_without_its_top_level():
    station, samples = record("cabauw")
    week = pl.col("time").dt.day().is_between(15, 21)
    blank = samples.with_columns(pl.when(~week).then(pl.col("^(u|t|q|dir)40.*$")).name.keep())
    whole, without = (rows.filter(week) for rows in (analysed("cabauw").windows, derived(station, blank).windows))
    assert without["u40_mean"].count() == 0
    assert without["friction_velocity"].count() >= 0.99 * whole["friction_velocity"].count()
    assert score(without["friction_velocity"], whole["friction_velocity"]).rmse < 0.02
