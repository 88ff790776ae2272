"""Sensors that are renamed, added and taken down, and other changes of configuration."""

import polars as pl
import polars.testing
import pytest

from mastwatch.compute.model.timeline import DAY, MINUTE, SECOND
from tests.support import BASIC, START, station
from tests.support.records import RECORDS, record
from tests.support.rig import write_config
from tests.support.site import mast, renamed, weather

U40 = {"u40": {"quantity": "wind_speed", "height": 40}}


def as_named(frame, old, new):
    return frame.rename(lambda name: name.replace(f"{old}_", f"{new}_", 1) if name.startswith(f"{old}_") else name)


def assert_keeps(found, earlier):
    found = found.head(earlier.height)
    assert [name for name in earlier.columns if not found[name].equals(earlier[name])] == []


@pytest.mark.parametrize("samples", ["kept", "removed"])
@pytest.mark.parametrize("how", [{"field": "u10"}, {"formerly": "u10"}], ids=["plainly", "formerly"])
@pytest.mark.sample(1)
def test_the_history_follows_a_renamed_sensor_there_and_back(site, samples, how):
    site.load(weather(432))
    before = site.table("windows")
    if samples == "removed":
        site.remove_samples()
        assert site.table("samples").height == 0
    site.configure(renamed(BASIC, "u10", "wind10", **how))
    site.cli("reprocess")
    assert_keeps(site.table("windows"), as_named(before, "u10", "wind10"))
    site.configure()
    site.cli("reprocess")
    assert site.table("windows").equals(before)


@pytest.mark.parametrize("samples", ["kept", "removed before", "removed meanwhile"])
def test_a_sensor_that_is_left_out_of_the_configuration_is_named_and_can_come_back(site, samples):
    site.load(weather(432))
    before = site.table("windows")
    if samples == "removed before":
        site.remove_samples()
    site.configure({name: sensor for name, sensor in BASIC.items() if name != "u10"})
    site.cli("reprocess")
    assert "No sensor reads what is stored of 'u10'" in site.cli.errors
    if samples == "removed meanwhile":
        site.remove_samples()
    site.configure()
    site.cli("reprocess")
    assert site.table("windows").equals(before)


def test_kept_statistics_are_never_replaced_by_poorer_ones(site):
    site.configure(interval="1s")
    site.load(weather(7200, SECOND))
    before = site.table("windows")
    site.remove_samples()
    site.load(weather(12), "--interval", "10min")
    assert before["u10_gust"].count() == 12
    assert site.table("windows").equals(before)
    site.remove_samples()
    site.cli("reprocess")
    assert site.table("windows").equals(before)


def test_retention_waits_while_the_settings_are_not_those_of_the_results(site):
    site.load(record := weather(144))
    site.configure(BASIC | {"t2": BASIC["t2"] | {"unit": "K"}})
    site.remove_samples()
    site.configure()
    assert site.table("samples").equals(record)


def test_summaries_join_into_longer_windows_and_a_shorter_one_is_refused(site):
    site.configure(interval="1min")
    site.load(weather(360, MINUTE))
    site.configure(interval="1min", window="30min")
    site.cli("reprocess")
    from_samples = site.table("windows").select("time", "u10_mean", "u10_std", "u10_count", "t2_min")
    site.configure(interval="1min")
    site.cli("reprocess")
    before = site.table("windows")
    site.remove_samples()
    site.configure(interval="1min", window="30min")
    site.cli("reprocess")
    pl.testing.assert_frame_equal(site.table("windows").select(from_samples.columns), from_samples)
    site.configure(interval="1min", window="5min")
    assert "do not fit into windows of 5min" in site.cli("reprocess", status=2)
    site.configure(interval="1min")
    site.cli("reprocess")
    assert site.table("windows").equals(before)


def test_a_new_sensor_changes_nothing_before_its_first_sample(site):
    site.load(weather(432))
    before = site.table("windows")
    site.configure(BASIC | U40)
    site.cli("reprocess")
    assert before["gradient_friction_velocity"].count() > 400
    assert_keeps(site.table("windows"), before)
    site.load(weather(144, start=START + 3 * DAY, u40=weather(144)["u10"] + 2))
    assert_keeps(site.table("windows"), before)
    assert site.table("events").height == 0


def test_dates_of_service_choose_the_sensors_and_a_retired_one_is_not_silent(site):
    site.load(weather(432))
    without = site.table("windows")["gradient_friction_velocity"]
    site.configure(BASIC | {"u40": U40["u40"] | {"since": "2024-06-02", "until": "2024-06-03"}})
    site.load(weather(432, u40=8 + weather(432)["u2"].to_numpy()))
    site.cli("reprocess")
    windows = site.table("windows")
    assert (windows["gradient_friction_velocity"] != without).arg_true().to_list() == list(range(144, 288))
    assert (windows["u40_mean"].count(), site.table("samples")["u40"].count()) == (144, 432)
    assert site.table("events").height == 0


def test_a_new_logger_program_gives_a_sensor_another_field_and_unit(site):
    change = {"at": "2024-06-02", "field": "WS_kmh", "unit": "km/h"}
    site.configure(BASIC | {"u10": BASIC["u10"] | {"changes": [change]}})
    record = weather(288)
    site.load(record[:144])
    site.load(record[144:].with_columns(WS_kmh=pl.col("u10") * 3.6, u10=pl.lit(77)))
    assert "no column" not in site.cli.errors
    assert site.table("windows")["u10_mean"].to_list() == pytest.approx(record["u10"].to_list())


@pytest.mark.parametrize(
    ("first", "then", "told"),
    [
        ({}, {"clock": {"timezone": "Europe/Zagreb"}}, "clock.timezone was UTC"),
        ({"interval": "1min"}, {}, "interval was 1min"),
        ({}, {"sensors": BASIC | {"u2": BASIC["u2"] | {"field": "u10"}}}, "u2's field was u2"),
    ],
)
def test_reprocess_says_what_it_cannot_reach_and_what_to_do(site, first, then, told):
    site.configure(**first)
    site.load(weather(144))
    site.configure(**then)
    assert "see the warnings" in site.cli("reprocess")
    assert told in site.cli.errors
    assert "import their files again" in site.cli.errors


def test_an_acknowledgement_outlasts_a_rename(site):
    site.load(weather(144, t2=12))
    site.cli("alerts", "ack", site.table("events").filter(sensors="t2")["id"][0])
    site.configure(renamed(BASIC, "t2", "low", field="t2"))
    site.cli("reprocess")
    assert site.table("events").filter(sensors="low")["acknowledged"].count() == 1


def test_ids_that_differ_in_case_are_each_their_station_s(site):
    thermometer = {"quantity": "air_temperature", "height": 2, "field": "t2"}
    others = [mast({name: thermometer}, id=f"s{number}") for number, name in enumerate(("Tü", "TÜ", "tü"))]
    site.configure(others=others)
    for value, other in enumerate(others):
        weather(6, t2=value).write_csv("a.csv")
        site.cli("import", "a.csv", "--station", other.id)
        site.cli("export", "windows", "--station", other.id, "-o", "a.parquet")
        assert pl.read_parquet("a.parquet")[f"{next(iter(other.sensors))}_mean"].to_list() == [value] * 6
    site.cli("check")


@pytest.mark.long
def test_sheba_keeps_every_result_when_a_sensor_is_renamed_and_a_higher_one_added_years_later(site, data):
    sheba, samples = record("sheba")
    write_config(site.config, [sheba])
    site.cli("import", data / RECORDS["sheba"][1])

    def tables():
        for name in ("windows", "days", "drift", "roughness", "events"):
            site.cli("export", name, "-o", "table.parquet")
            yield name, pl.read_parquet("table.parquet")

    before, top = dict(tables()), sheba.layout.find("wind_speed")[1]
    sensors = renamed(sheba.settings["sensors"], top.id, "renamed", field=top.fields["value"])
    sensors["high"] = {"quantity": "wind_speed", "height": 40}
    later = station(**{**sheba.settings, "sensors": sensors, "clock": {}})
    write_config(site.config, [later])
    years_later = samples[2000:2500].rename(sheba.channels).with_columns(pl.col("time").dt.offset_by("4y"), high=9)
    years_later.write_csv("later.csv")
    site.cli("import", "later.csv")
    site.cli("reprocess")
    after = dict(tables())
    assert after["windows"]["high_mean"].count() == 500
    assert_keeps(after["windows"], as_named(before["windows"], top.id, "renamed"))
    for name in ("days", "drift"):
        assert_keeps(after[name], before[name].head(-1))
    of_its_months = before["roughness"].filter(period="month")
    assert of_its_months["count"].sum() > 100
    assert_keeps(after["roughness"].filter(period="month"), of_its_months)
    assert set(before["events"]["raised"]) <= set(after["events"]["raised"])
