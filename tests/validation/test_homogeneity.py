"""Breaks, trends between them, and the homogenised wind. `benchmarks.homogeneity` has the full scores."""

import json
from datetime import date

import numpy as np
import polars as pl
import pytest
from pytest import approx

from mastwatch.compute.estimates.roughness_record import RoughnessRecord
from mastwatch.compute.homogeneity.segmentation import Panel, find_steps
from mastwatch.compute.model.timeline import DAY, time_series, to_date
from mastwatch.compute.surface.roughness import sector_name
from mastwatch.compute.text import to_csv
from mastwatch.ingest.simulator import LOGGER_INTERVAL, Simulator
from tests.support import at, csv, days, long_records, station
from tests.support.long_records import derived_record, dutch, history, wind_trend
from tests.support.records import altered, analysed, derived
from tests.support.rig import write_config

DAYS = at("2000-01-01T00:00") // DAY + np.arange(round(12 * 365.25))
MOVED = at("2006-04-01T00:00") // DAY


def daily_station(number, **anemometer):
    sensors = {"u": {"quantity": "wind_speed", "height": 10, **anemometer}}
    place = {"id": f"s{number}", "latitude": 50 + 0.2 * number, "select": {"site": f"s{number}"}}
    return station(sensors, interval="1d", window="1d", **place)


def simulated_wind(number, factor=1.0):
    """The region's wind falls by about 10 % a decade, and all stations share its weather."""
    weather = np.convolve(np.random.default_rng(0).normal(0, 0.2, len(DAYS) + 9), 0.7 ** np.arange(10), "valid")
    local = np.random.default_rng(number).normal(0, 0.08, len(DAYS))
    wind = 4 * np.exp(weather + local - 0.12 * (DAYS - DAYS[0]) / 3652.5) * factor
    return pl.DataFrame([time_series((DAYS + 1) * DAY), pl.Series("u", wind.round(2))])


def history_among_neighbours(factor, **anemometer):
    neighbours = [derived_record(daily_station(number), simulated_wind(number))[1] for number in range(2, 6)]
    return history(derived_record(daily_station(1, **anemometer), simulated_wind(1, factor))[0], neighbours)


@pytest.mark.parametrize(
    ("factor", "breaks"),
    [(1.0, 0), (np.where(DAYS < MOVED, 1.15, 1), 1), (np.exp(0.1 * (DAYS[-1] - DAYS) / 3652.5), 0)],
    ids=["unchanged", "moved", "slowly sheltered"],
)
@pytest.mark.sample(1)
def test_a_local_change_is_removed_and_the_regional_trend_survives(factor, breaks):
    found, unchanged = history_among_neighbours(factor), history_among_neighbours(1.0)
    assert len(found.breaks) == breaks
    assert all(change.earliest <= MOVED <= change.latest for change in found.breaks)
    regional = wind_trend(unchanged, "wind_measured")
    assert regional < -3
    assert wind_trend(found, "wind_homogenised") == approx(regional, abs=1)


def test_a_known_date_is_tested_first():
    small = np.where(DAYS < MOVED, 1.045, 1)
    assert not history_among_neighbours(small).breaks
    (change,) = history_among_neighbours(small, changes=[{"at": "2006-04-01T00:00:00Z", "height": 8}]).breaks
    assert (to_date(change.day), change.cause) == (date(2006, 4, 1), "height")


def test_a_step_is_told_from_steady_growth_and_from_a_crop():
    dekads, noise = np.arange(360), np.random.default_rng(0).normal(0, 0.03, (1, 360))

    def steps(signal):
        return find_steps(Panel(dekads * 365.25 / 36, signal + noise, np.ones((1, 360)), np.array([0.012])))

    crop = 0.2 * np.sin(2 * np.pi * dekads / 36)
    assert steps(crop) == steps(crop + 0.3 * dekads / 360) == []
    assert steps(crop + 0.15 * (dekads >= 200)) == [200]


def test_a_step_in_the_middle_of_two_years_is_not_taken_for_a_season_and_a_trend():
    dekads, noise = np.arange(72), np.random.default_rng(0).normal(0, 0.03, (1, 72))
    values = 0.1 * np.sin(2 * np.pi * dekads / 36) + 0.5 * (dekads >= 36) + noise
    assert find_steps(Panel(dekads * 365.25 / 36, values, np.ones((1, 72)), np.array([0.012]))) == [36]


@pytest.mark.long
def test_one_import_gives_the_breaks_and_the_homogenised_wind_of_a_network(cli, tmp_path):
    write_config(tmp_path / "mastwatch.toml", map(daily_station, range(1, 5)))
    factors = {1: np.where(DAYS < MOVED, 1.2, 1)}
    frames = (simulated_wind(own, factors.get(own, 1)).with_columns(site=pl.lit(f"s{own}")) for own in range(1, 5))
    (tmp_path / "all.csv").write_bytes(to_csv(pl.concat(frames)))
    cli("import", tmp_path / "all.csv")
    (row,) = csv(cli("export", "breaks")).to_dicts()
    assert (row["station"], row["time"][:10], row["sector"]) == ("s1", "2006-04-01", None)
    assert row["wind_low"] < 1 / 1.2 < row["wind_high"]
    assert row["wind_factor"] == row["wind_ratio"]
    months = csv(cli("export", "months", "--station", "s1"))
    ratios = months["wind_homogenised"] / months["wind_measured"]
    assert (ratios[0], ratios[-1]) == approx((1 / 1.2, 1), abs=0.02)
    report = json.loads(cli("roughness", "--changes", "--station", "s1", "--json"))
    assert ([change["date"] for change in report["breaks"]], len(report["wind"])) == (["2006-04-01"], 12)
    assert "2006-04-01" in cli("roughness", "--changes", "--station", "s1")


def test_a_person_s_decisions_on_breaks_are_kept_and_a_figure_is_drawn(cli, tmp_path):
    write_config(tmp_path / "mastwatch.toml", [daily_station(1)])
    wind = simulated_wind(1, np.where(DAYS < MOVED, 1.6, 1)).with_columns(site=pl.lit("s1"))
    (tmp_path / "wind.csv").write_bytes(to_csv(wind))
    cli("import", tmp_path / "wind.csv")

    def dates():
        return [time[:10] for time in csv(cli("export", "breaks"))["time"]]

    (found,) = dates()
    assert "does not include 2030-05-17" in cli("breaks", "move", found, "2030-05-17", status=2)
    assert dates() == [found]
    cli("breaks", "move", found, "2006-05-17")
    assert dates() == ["2006-05-17"]
    for name, start in (("a.svg", b"<?xml"), ("a.pdf", b"%PDF"), ("a.png", b"\x89PNG")):
        cli("roughness", "--figure", name)
        assert (tmp_path / name).read_bytes().startswith(start)
    cli("breaks", "reject", "2006-05-17")
    assert dates() == []
    months = csv(cli("export", "months"))
    assert months["wind_homogenised"].to_list() == months["wind_measured"].to_list()
    assert "is not a date" in cli("breaks", "confirm", "April", status=2)
    assert "does not include 1980-01-01" in cli("breaks", "confirm", "1980-01-01", status=2)


def test_sectors_can_be_centred_on_north():
    mast = altered(Simulator().station, sectors=4, sectors_centred_on_north=True)
    lengths = (0.3, 0.01, 0.01, 0.01, 0.01, 0.01, 0.01, 0.3)  # Rough from 315° to 45°.
    windows = derived(mast, Simulator(roughness=lengths).logged(days(0, 120)), LOGGER_INTERVAL).windows
    rows = RoughnessRecord.of(mast, windows).table().filter(method="sigma").drop_nulls("sector")
    assert rows["sector"].to_list() == [0, 90, 180, 270]
    assert rows["roughness_length"].to_list() == approx([0.3, 0.01, 0.01, 0.01], rel=0.5)
    assert sector_name(0, 4) == "315-45°"


def test_de_bilt_s_break_of_1993_is_in_all_four_quadrants_of_the_table_and_is_one_event(data):
    results = analysed("debilt-gusts")
    rows = results.breaks.filter(pl.col("time").dt.year() == 1993, pl.col("ratio") < 1)
    assert set(rows["sector"] // 90) == {0, 1, 2, 3}
    (event,) = results.events.filter(kind="roughness_change", started=rows["time"][0]).to_dicts()
    assert event["message"].startswith("Around 1993-03")


def test_a_sector_s_wind_factor_is_the_exposure_correction_of_all_its_later_breaks(data):
    rows = history(dutch("debilt-gusts")).table().filter(sector=247.5)

    def share_of_the_wind_at_60_m(roughness):
        return np.log(10 / roughness.to_numpy()) / np.log(60 / roughness.to_numpy())

    steps = share_of_the_wind_at_60_m(rows["after"]) / share_of_the_wind_at_60_m(rows["before"])
    assert len(steps) > 1
    assert rows["sector_wind_factor"].to_list() == approx(np.cumprod(steps[::-1])[::-1], rel=0.01)


def test_knmi_cabauw_s_changes_are_believable_dated_and_too_old_for_a_visit(data):
    events = analysed("knmi-cabauw").events.filter(pl.col("kind").str.starts_with("roughness"))
    assert events.height
    for event in events.to_dicts():
        assert 1 / 5 < event["magnitude"] < 5
        assert event["severity"] == "note"
        assert f"{event['started']:%Y-%m}" in event["message"]
        assert " 0.0000" not in event["evidence"]


def test_the_rose_and_the_trend_do_not_reach_across_a_splice(cli, data):
    where = ("-c", data / "knmi-cabauw-hupsel/station.toml", "--data-dir", "data")
    cli("import", data / "knmi-cabauw-hupsel/mast.csv.gz", *where)
    rose = json.loads(cli("roughness", "--json", *where))
    assert (rose["since"], rose["sectors"][0]["start"][:10]) == ("2018-01-01", "2018-01-01")
    trends = json.loads(cli("roughness", "--changes", "--json", *where))["trends"]
    assert next(row for row in trends if row["sector"] is None)["factor_per_decade"] == approx(1, abs=0.3)


@pytest.mark.long
def test_splices_are_dated_and_their_steps_are_no_trend(data):
    scores = list(long_records.splices())
    assert np.mean([score["dated"] for score in scores]) >= 0.9
    assert np.median([score["left"] for score in scores]) < 0.2
    assert len(history(dutch("knmi-cabauw-hupsel")).breaks) <= 2
    assert np.median([score["trend"] for score in scores]) < 1.4
