from datetime import date

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import stats

from mastwatch.compute.model.flags import Reason
from mastwatch.compute.model.timeline import MINUTE, bounds, to_date, to_day
from mastwatch.compute.reports.climate import plausible_heat_flux, wind_summary
from mastwatch.compute.scores import NORMAL_90, score, student_90
from mastwatch.ingest.simulator import LOGGER_INTERVAL, Simulator, simulated_station
from tests.support import days, samples, station
from tests.support.records import derived


@pytest.mark.parametrize(
    ("span", "day", "first", "following"),
    [
        ("dekad", "2024-02-10", "2024-02-01", "2024-02-11"),
        ("dekad", "2024-02-29", "2024-02-21", "2024-03-01"),
        ("dekad", "2024-01-31", "2024-01-21", "2024-02-01"),
        ("season", "2024-02-29", "2023-12-01", "2024-03-01"),
        ("season", "2024-06-01", "2024-06-01", "2024-09-01"),
        ("year", "1969-12-31", "1969-01-01", "1970-01-01"),
    ],
)
def test_days_fall_into_their_dekads_seasons_and_years(span, day, first, following):
    found = bounds(np.array([to_day(date.fromisoformat(day))]), span)
    assert [str(to_date(edge[0])) for edge in found] == [first, following]


def test_scores_by_hand():
    found = score([2, 2, 6, np.nan], [1, 3, 5, 9])
    assert (found.count, found.bias, found.mae, found.rmse, found.r2) == approx((3, 1 / 3, 1, 1, 1 - 3 / 8))


def test_intervals_are_those_of_90_per_cent():
    assert stats.norm.ppf(0.95) == approx(NORMAL_90, abs=1e-4)
    assert student_90([2, 5, 30]) == approx(stats.t.ppf(0.95, [2, 5, 30]), rel=0.013)


def test_the_rose_pools_directions_around_north_as_north():
    mast = station(interval="10min")
    windows = derived(mast, samples(10 * MINUTE, u10=3, dir10=[350, 10, 0])).windows
    assert wind_summary(mast, windows).rose.select("direction", "share").rows() == [(0, 100)]


def test_the_wind_s_climate_is_that_of_the_upper_level_s_clear_booms():
    tower = Simulator(simulated_station(twin_booms=True))
    logged = tower.logged(days(0, 1)).with_columns(u10=pl.Series([3.0] * 96 + [None] * 48), u10b=4.0)
    logged = logged.with_columns(dir10=pl.Series([90.0] * 48 + [0.0] * 48 + [90.0] * 48), **{"u10b.max": 9.0})
    logged = logged.with_columns(pl.col("u10", "u10b", "dir10") + pl.int_range(pl.len()) % 2 / 100)
    speeds = wind_summary(tower.station, derived(tower.station, logged, LOGGER_INTERVAL).windows).speed["speed"]
    both, behind_the_mast, out = 3.5, 4, 4
    assert speeds.to_list() == approx(np.repeat([both, behind_the_mast, out], 48), abs=0.011)


def test_more_heat_than_the_radiation_supplies_is_not_drawn():
    reasons = [0, (Reason.FREE_CONVECTION | Reason.MORE_HEAT_THAN_THE_RADIATION_SUPPLIES).value, 0]
    windows = samples(10 * MINUTE, sensible_heat_flux=[20.0, 988.0, 30.0]).with_columns(
        quality_reason=pl.Series(reasons)
    )
    assert plausible_heat_flux(station(), windows)["sensible_heat_flux"].to_list() == [20, None, 30]
