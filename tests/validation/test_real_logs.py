"""Events on real records, against their operators' logs."""

from datetime import UTC, datetime

import polars as pl
import pytest

from tests.support import logs
from tests.support.records import analysed

pytestmark = pytest.mark.usefixtures("data")


@pytest.mark.long
def test_the_greenland_faults_are_caught_without_flagging_much_else(snapshot):
    rows = [logs.score(name) for name in logs.GREENLAND]
    whole = logs.together(rows)
    assert whole["faults"] > 0
    snapshot("Greenland: logged faults that are missed", whole["faults"] - whole["caught"])
    snapshot("Greenland: share of unlogged hours that are flagged", whole["flagged"])
    snapshot("Greenland: most events a year beyond the log", max(row["yearly"] for row in rows))


def test_knmi_s_records_have_no_opposite_breaks_within_two_years():
    for name in ("knmi-cabauw-hupsel", "knmi-lelystad"):
        events = analysed(name).events
        changes = events.filter(kind="roughness_change").sort("started")
        assert changes.height > 0
        opposite = (pl.col("magnitude") > 1) != (pl.col("magnitude") > 1).shift()
        assert not changes.filter(opposite, pl.col("started").diff().dt.total_days() <= 730).height
        assert events.filter(kind="resolution_change")["started"].to_list() == [datetime(1996, 7, 1, tzinfo=UTC)]


def test_the_splice_is_a_change_and_a_few_wild_days_at_cabauw_are_no_excursion():
    events = analysed("knmi-cabauw-hupsel").events
    near_the_splice = (pl.col("started") - datetime(2018, 1, 1, tzinfo=UTC)).dt.total_days().abs() < 60
    assert events.filter(near_the_splice, pl.col("magnitude") > 2)["kind"].to_list() == ["roughness_change"]
    assert events.filter(kind="roughness_excursion").is_empty()


@pytest.mark.parametrize("name", ["gcnet-summit", "gcnet-saddle", "gcnet-nasa-e"])
@pytest.mark.long
def test_good_windows_on_the_ice_sheet_are_believable(name):
    good = analysed(name).windows.filter(quality="good")
    assert good.height >= 3000
    assert good["friction_velocity"].max() <= 2
    assert good["sensible_heat_flux"].abs().max() <= 300
    assert good["roughness_length"].max() <= 0.1
    assert (good["friction_velocity_uncertainty"] <= good["friction_velocity"]).all()
