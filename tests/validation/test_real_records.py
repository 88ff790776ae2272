"""The figures that the docs give, held to their limits on the real records."""

from datetime import UTC, datetime
from itertools import pairwise

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

from mastwatch.compute.aggregate.plausibility import doubts
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.timeline import HOUR, Period, instants
from mastwatch.storage.combining import Incoming
from tests.support import detection, validation
from tests.support.detection import Trial
from tests.support.records import RECORDS, analysed, derived, imported, record, table

pytestmark = pytest.mark.usefixtures("data")
POSSIBLE = {
    ("windows", "friction_velocity"): (0, 5),
    ("windows", "sensible_heat_flux"): (-1361, 1361),
    ("windows", "latent_heat_flux"): (-1361, 1361),
    ("windows", "roughness_length"): (0, 10),
    ("windows", "wind_estimate"): (0, 75),
    ("days", "et0"): (-2, 20),
}
"""Physical bounds, such as the solar constant. A division by nearly zero goes beyond them."""


@pytest.mark.parametrize("name", RECORDS)
@pytest.mark.sample(2)
def test_each_record_fills_every_table_with_possible_values_and_as_python_gives_it(name):
    with imported(*record(name)) as monitor:
        tables = {name: table(monitor, name) for name in Table}
    for kind in ("windows", "days", "roughness", "events"):
        assert_frame_equal(getattr(analysed(name), kind), tables[kind], check_exact=True)
    assert tables["windows"]["quality_reason"].null_count() == 0
    for (name_of_table, column), (least, most) in POSSIBLE.items():
        assert tables[name_of_table][column].is_between(least, most).all(), column
    if name == "ebex":
        assert tables["windows"]["wind_gust"].count() == 39
        assert not any(
            tables["windows"][column].count()
            for column in ("obukhov_length", "sensible_heat_flux", "et0", "wind_estimate")
        )
    if name == "caldern":
        assert tables["windows"]["u10_gust"].count() == tables["windows"]["u10_std"].count() == 0
        assert (
            "may not be typical"
            in tables["roughness"].filter(pl.col("sector").is_null(), period="all", method="profile")["note"][0]
        )


@pytest.mark.parametrize("name", ["caldern", "hupsel2011", "goettingen"])
def test_a_day_that_arrives_in_pieces_always_has_the_rows_of_a_whole_run(name):
    """In the evening a day's temperature extremes change its earlier windows, as does a fitted displacement."""
    station, samples = record(name)
    midnight = station.timeline.day_start(station.timeline.day(int(instants(samples)[0])) + 10)
    with imported(station, Period(end=midnight + 12 * HOUR).select(samples)) as monitor:
        for start, end in pairwise(midnight + hour * HOUR for hour in (12, 15, 18, 21, 23, 25)):
            monitor.add_samples(station.id, Incoming(Period(start, end).select(samples), station.interval))
            monitor.refresh(station.id)
            whole = derived(station, Period(end=end).select(samples))
            assert table(monitor, Table.WINDOWS).drop("station").equals(whole.windows)
            assert table(monitor, Table.DAYS).select(whole.days.columns).equals(whole.days)


def test_wind_estimates(snapshot):
    rows = list(validation.wind())
    assert len(rows) == 5
    for row in rows:
        snapshot(f"{row['record']}: RMSE of the wind at {row['height']:g} m", row["rmse"])
        assert row["coverage"] >= 0.98
        assert 0.8 <= row["within_interval"] <= 0.97
        assert row["fit"] == ("poorly" if row["record"] == "Caldern" else "well")


def test_good_windows_have_smaller_errors():
    rows = [row for row in validation.fluxes_by_quality() if row["record"] in ("sheba", "cases99")]
    assert len(rows) == 4
    assert [row for row in rows if row["good"] >= 0.7 * row["other"]] == []
    for row in validation.wind_by_quality():
        assert row["heat"] < 600
        assert row["good"] < 0.75 * row["other"]


def test_et0_at_fallon():
    daily, high_sun = validation.fallon_daily(), next(validation.fallon_hourly())
    assert (daily["count"], daily["largest"]) == (364, approx(0, abs=0.02))
    assert high_sun["largest"] < 0.01
    windows = analysed("fallon-hourly").windows
    hours = windows.group_by(
        (pl.col("time") - pl.duration(minutes=30)).dt.convert_time_zone("America/Los_Angeles").dt.date().cast(str)
    ).len()
    assert dict(hours.iter_rows())["2015-03-08"] == 23


def test_de_bilt_s_coefficients():
    assert [(row["a"], row["b"]) for row in validation.radiation()] == [
        approx((0.182, 0.575), abs=0.005),
        approx((0.198, 0.553), abs=0.005),
    ]


@pytest.mark.parametrize(
    "trial",
    [
        Trial("sheba", "offset", "t10", 0.3, 14),
        Trial("caldern", "offset", "t10", -0.5, 14),
        Trial("caldern", "offset", "t10", 1, 54, 90),
        Trial("sheba", "gain", "u2", -0.1, 21),
        Trial("caldern", "gain", "u10", -0.15, 21),
    ],
    ids=lambda trial: f"{trial.record} {trial.label}",
)
@pytest.mark.sample(1)
def test_simulated_faults_are_caught(trial):
    row = detection.run_trial(trial, every=15)
    assert (row["caught"] if trial.ramp_days else row["sized"]) >= 0.9


def test_the_lowered_sonic_is_raised_unless_its_move_is_recorded():
    assert 0 < detection.lowered_sonic(recorded=False) <= 48
    assert detection.lowered_sonic(recorded=True) is None


@pytest.mark.parametrize("name", ["sheba", "caldern"])
def test_untouched_records_are_quiet(name):
    row = detection.untouched(name)
    assert row["events"] <= 2
    assert row["flagged"] < 0.005


def test_de_bilt_s_change_of_1993():
    started = detection.untouched("debilt-gusts")["rows"].filter(kind="roughness_change")["started"]
    assert (started - datetime(1993, 7, 1, tzinfo=UTC)).abs().dt.total_days().min() < 365


@pytest.mark.parametrize("name", ["cabauw", "debilt", "ebex", "fallon-hourly", "hupsel2011", "iowa", "sheba"])
def test_the_plausibility_step_has_no_doubt_about_a_sound_record(name):
    station, samples = record(name)
    stretches = (samples, *samples.iter_slices(max(samples.height // 10, 24)))
    assert [str(doubt) for stretch in stretches for doubt in doubts(station, stretch, station.interval)] == []
